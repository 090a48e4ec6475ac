"""The likelihood of a layered model: Gaussian terms, each with its data, its forward code and its covariance.

A term's rotated residuals are r = A (d − g F(m) − P a) B, with the data d, the forward code F, the model m and the
`Rotation` (A, B). They are independent, with the variances of the term's components.

The likelihood has parameters of its own, the nuisance parameters. First come the amplitudes a of any shared patterns P.
Then, with P receiver functions, those of the delays by `relief`, which F includes. The last sets the gain g, since
deconvolution shrinks a trace by an unknown factor. For curves, g is 1.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from jointinv.data.data_set import DataSet, Range
from jointinv.data.period_curve import PeriodCurve
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.earth.model import MAX_VELOCITY, MIN_VP_VS, LayeredModel
from jointinv.earth.parameterization import Direction
from jointinv.errors import ForwardError
from jointinv.forward import codes as forward
from jointinv.forward.predictors import Rotation
from jointinv.posterior.likelihood import relief
from jointinv.posterior.likelihood.curves import curve_terms
from jointinv.posterior.likelihood.term import SharedComponent, Term, VarianceComponent
from jointinv.posterior.likelihood.trace_covariance import SCATTERING
from jointinv.posterior.likelihood.traces import trace_terms
from jointinv.vectors import Array, rms

GAIN = 0.98  # the median of g
GAIN_SPREAD = 0.06  # the standard deviation of ln g
_SLOWEST = 0.02  # km/s
_LEVEL_SPREAD = 0.7  # of the noise of a data type that has no term of its own
_PROPERTIES = 6  # ln thickness, ln Vp, ln Vs, ln density, ln ξ and ln of the cover's loss

# From weights w on the rotated residuals to the gradient of −w·r: by [property, layer], and by the nuisance.
Adjoint = Callable[[Array], tuple[Array, Array]]


def gain_of(parameter: Any) -> Any:
    """g = 0.98 exp(0.06 z), for its standard normal parameter z."""
    return GAIN * np.exp(GAIN_SPREAD * parameter)


def _independent_terms(sets: Sequence[DataSet], ranges: Sequence[Range | None], gaussian_width: float) -> list[Term]:
    """A term for each set, with independent errors of an inferred level."""
    terms = []
    for whole, own in zip(sets, ranges, strict=True):
        if (data := whole.selected(own, None)) is not None:
            level = VarianceComponent("level", np.ones(len(data.values)), _LEVEL_SPREAD, rms(data.errors))
            terms.append(Term([data], Rotation(np.eye(1), np.diag(1 / data.errors)), [level], [data.describe()]))
    return terms


_BUILDERS: dict[type, Callable[..., list[Term]]] = {
    ReceiverFunction: trace_terms,
    PeriodCurve: curve_terms,
    DataSet: _independent_terms,
}


def terms_of(sets: Sequence[DataSet], ranges: Sequence[Range | None], gaussian_width: float) -> list[Term]:
    """The terms of uncut sets of one type, each within its range. No trace keeps a width above `gaussian_width`."""
    build = next(_BUILDERS[kind] for kind in type(sets[0]).__mro__ if kind in _BUILDERS)
    return build(sets, ranges, gaussian_width)


def is_physical(vp: Array, vs: Array) -> bool:
    """Whether layers, of which the first may be water, are within what the forward codes can treat."""
    of_solids = vs[1:] if vs[0] == 0 else vs
    return bool(of_solids.min() > _SLOWEST and vp.max() < MAX_VELOCITY and (vp > MIN_VP_VS * vs).all())


class Likelihood:
    """Terms, and the forward code of each data type. Throughout, `nuisance` is its own parameters."""

    def __init__(self, terms: Sequence[Term], codes: Mapping[str, forward.Code], spherical: bool) -> None:
        self.terms = terms
        self.codes = codes
        self.spherical = spherical
        ends = np.cumsum([0, *(len(term.components[0].variances) for term in terms)])
        self.rows = [slice(start, end) for start, end in pairwise(ends)]  # each term's rotated residuals
        self.count = int(ends[-1])
        self.shared = list({one.name: one for term in terms for one in term.shared}.values())
        self.patterns = np.hstack([np.empty((self.count, 0)), *map(self._rotated_patterns, self.shared)])
        # The term whose scattering sets the size of the relief's delays: the sharpest of those that are delayed.
        delayed = [term for term in terms if term.delays is not None]
        self._sharpest = max(delayed, key=lambda term: term.gaussian_width, default=None)
        self.amplitudes = slice(self.patterns.shape[1])
        self.relief = slice(self.amplitudes.stop, self.amplitudes.stop + (relief.AMPLITUDES if self._sharpest else 0))
        self.size = self.relief.stop + 1  # of the nuisance parameters

    def components(self) -> list[VarianceComponent]:
        """The variances of r and, after those, of the nuisance parameters."""

        def placed(values: Array | float, rows: slice) -> Array:
            variances = np.zeros(self.count + self.size)
            variances[rows] = values
            return variances

        components = []
        for term, rows in zip(self.terms, self.rows, strict=True):
            for one in term.components:
                variances = placed(one.variances, rows)
                if term is self._sharpest and one.name == SCATTERING:
                    variances[self.count :][self.relief] = 1.0
                components.append(one._replace(variances=variances))
        start = self.count
        for shared in self.shared:
            rows = slice(start, start + len(shared.patterns))
            components.append(VarianceComponent(shared.name, placed(1.0, rows), shared.spread))
            start = rows.stop
        return [*components, VarianceComponent("gain", placed(1.0, slice(-1, None)), 0.0)]

    def named(self, factors: Array) -> list[dict[str, Array]]:
        """`factors[…, inferred component]` for each term, by its components' names. A fixed component has 1."""
        inferred = iter(np.moveaxis(factors, -1, 0))
        ones = np.ones(factors.shape[:-1])
        return [{one.name: next(inferred) if one.spread else ones for one in term.components} for term in self.terms]

    def scattering(self, factors: Array) -> Array:
        """Its size over a unit spike's peak, for `factors[draw, inferred component]`; 0 unless P traces infer it."""
        for term, own in zip(self.terms, self.named(factors), strict=True):
            for one in term.components:
                if term is self._sharpest and one.name == SCATTERING and one.spread:
                    return own[SCATTERING] * one.size / peak_to_area(term.gaussian_width)
        return np.zeros(len(factors))

    def held_at(self, factors: Array) -> list[Term]:
        """The terms with these factors on their inferred components, which are then fixed."""
        terms = []
        for term, own in zip(self.terms, self.named(factors), strict=True):
            components = [one._replace(variances=own[one.name] ** 2 * one.variances) for one in term.components]
            delays = None if term.delays is None else own[SCATTERING] * term.delays
            terms.append(term._replace(components=components, delays=delays).with_fixed_noise())
        return terms

    def _rotated_patterns(self, component: SharedComponent) -> Array:
        """`[residual, pattern]` of a shared component over all terms; 0 in those that do not have it."""
        columns = np.zeros((self.count, len(component.patterns)))
        for term, rows in zip(self.terms, self.rows, strict=True):
            for own in term.shared:
                if own.name == component.name:
                    columns[rows] = term.rotation.apply(own.patterns).T
        return columns

    @property
    def sets(self) -> list[DataSet]:
        """Those of all terms."""
        return [data for term in self.terms for data in term.sets]

    def with_terms(self, terms: Sequence[Term]) -> "Likelihood":
        """Other terms, with the same forward codes."""
        return Likelihood(terms, self.codes, self.spherical)

    def _delay(self, term: Term, nuisance: Array) -> relief.Delay | None:
        """What relief does to the predictions of a term, if anything."""
        return None if term.delays is None else relief.Delay.of(nuisance[self.relief], term.delays)

    def predictions(self, model: Array, nuisance: Array) -> list[Array]:
        """g F(m) for a packed model, as `[set, sample]` of each term; NaN where there is none."""
        if not is_physical(model[1], model[2]):
            return [term.observed * np.nan for term in self.terms]
        predictions = []
        for term in self.terms:
            code = self.codes[term.family]
            rows = np.vstack([forward.predict_many(code, model[None], self.spherical, data) for data in term.sets])
            if delay := self._delay(term, nuisance):
                rows = rows @ delay.matrix
            predictions.append(rows * _factor(term, nuisance))
        return predictions

    def fitted(self, model: Array, nuisance: Array) -> list[Array]:
        """The predictions as a result shows them, with whatever their terms leave to the data."""
        return list(map(Term.with_free_part, self.terms, self.predictions(model, nuisance)))

    def residuals(self, model: Array, nuisance: Array) -> Array:
        """r of all terms, end to end, for a packed model."""
        pairs = zip(self.terms, self.predictions(model, nuisance), strict=True)
        rotated = [term.rotation.apply(term.residuals(predicted)) for term, predicted in pairs]
        return np.concatenate([[], *rotated]) - self.patterns @ nuisance[self.amplitudes]

    def residuals_and_adjoint(self, model: LayeredModel, nuisance: Array) -> tuple[Array, Adjoint]:
        """r, and the way to the gradient of any weighted sum of it, which costs far less than its Jacobian.

        Raises `ForwardError` for a model without a prediction.
        """
        if not is_physical(model.vp, model.vs):
            raise ForwardError("the model is not physical")
        residuals = -self.patterns @ nuisance[self.amplitudes]
        passes = []
        for term, rows in zip(self.terms, self.rows, strict=True):
            flat, gradient_of = forward.differentiated(self.codes[term.family], model, term.sets)
            if not np.isfinite(flat.sum()):
                raise ForwardError("a mode does not exist")
            flat *= _factor(term, nuisance)
            delay = self._delay(term, nuisance)
            predicted = flat @ delay.matrix if delay else flat
            residuals[rows] += term.rotation.apply(term.residuals(predicted))
            passes.append((flat, delay, predicted, gradient_of))

        def adjoint(weights: Array) -> tuple[Array, Array]:
            by_layer = np.zeros((_PROPERTIES, len(model)))
            by_nuisance = np.zeros(self.size)
            by_nuisance[self.amplitudes] = weights @ self.patterns
            for term, rows, (flat, delay, predicted, gradient_of) in zip(self.terms, self.rows, passes, strict=True):
                by_sample = term.rotation.transposed(weights[rows]) * term.sets[0].residual_slope(predicted)
                if term.has_gain:
                    by_nuisance[-1] += GAIN_SPREAD * np.vdot(by_sample, predicted)
                if delay:
                    by_nuisance[self.relief] += np.sum(by_sample * delay.by_amplitudes(flat), axis=(1, 2))
                    by_sample = by_sample @ delay.matrix.T
                of_term = gradient_of(by_sample)
                by_layer[: len(of_term)] += _factor(term, nuisance) * of_term
            return by_layer, by_nuisance

        return residuals, adjoint

    def linearize(
        self, model: LayeredModel, nuisance: Array, directions: Sequence[Direction], chain: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """r, and J = −∂r/∂x as `[residual, parameter]`: by the parameters that `chain` leads to, and then the nuisance.

        A mode that does not exist has its data type's stand-in, so that an optimization can carry on.
        """
        parts = []
        for term in self.terms:
            factor = _factor(term, nuisance)
            delay = self._delay(term, nuisance)
            of_sets = []
            for data in term.sets:
                values, jacobians = self.jacobians(model, data, directions)
                values = factor * data.completed(model, values)
                by_earth = factor * chain(jacobians).T
                by_nuisance = np.zeros((self.size, len(values)))
                if delay:
                    by_nuisance[self.relief] = delay.by_amplitudes(values[None])[:, 0]
                    by_earth = by_earth @ delay.matrix
                    values = values @ delay.matrix
                if term.has_gain:
                    by_nuisance[-1] = GAIN_SPREAD * values
                of_sets.append(np.vstack([by_earth, by_nuisance, data.residuals(values)]))
            parts.append(term.rotation.apply(np.stack(of_sets, axis=1)))
        whole = np.hstack(parts)
        if not np.isfinite(whole).all():
            raise ForwardError("the Jacobian is not finite")
        jacobian = whole[:-1].T
        jacobian[:, -self.size :][:, self.amplitudes] = self.patterns
        return whole[-1] - self.patterns @ nuisance[self.amplitudes], jacobian

    def jacobians(self, model: LayeredModel, data: DataSet, directions: Sequence[Direction]) -> tuple[Array, Array]:
        """One set's F(m), and how fast its residuals fall, `[direction, sample, layer]`."""
        values, jacobians = forward.linearize(self.codes[data.family], model, data, directions)
        return values, data.slopes(model, values, jacobians, directions)


def _factor(term: Term, nuisance: Array) -> float:
    return float(gain_of(nuisance[-1])) if term.has_gain else 1.0
