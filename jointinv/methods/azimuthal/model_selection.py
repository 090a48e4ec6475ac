"""Model selection among flat, dipping and anisotropic layers, from how R and T change with back-azimuth.

Each hypothesis is fitted by least squares, and its evidence is taken from Laplace's approximation at the best fit. The
three kinds have equal prior probabilities, which the hypotheses of a kind share equally.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jointinv.data import ReceiverFunction
from jointinv.earth.model import LayeredModel
from jointinv.earth.moho import moho_depth
from jointinv.earth.thresholds import NO_MOHO
from jointinv.errors import InputError, warn
from jointinv.methods.azimuthal.flatness import has_harmonics, is_not_flat
from jointinv.methods.azimuthal.gathers import GAUSS_LIMITS, Gather, Whitening, without_the_flat_part
from jointinv.methods.azimuthal.hypotheses import DELAY, RATIO, FlatLayers, Hypothesis, hypotheses_for
from jointinv.parallel import one_blas_thread
from jointinv.results.result import Result
from jointinv.rf.analysis.pairs import Pair, paired
from jointinv.vectors import Array

_FEWEST = 4  # bins
_RATIO_STARTS = (-2.0, -1.0, 1.0, 2.0)
_GAIN = 0.1  # the spread of its logarithm
_TURN = 20.0  # degrees; the spread of the sensor's, about a first estimate
_FINALISTS = {"flat": 1, "dipping": 2, "anisotropic": 4}
_CAUTION = 2.0  # on the variance of the noise, since what a few layers leave out is alike from event to event
_NOT_FLAT = 0.01  # the probability of flat layers beneath which they are given up
_DECIDED = 0.95
_DRAWS = 4000


@dataclass(repr=False)
class Structure:
    """What explains how a station's R and T change with back-azimuth.

    Attributes
    ----------
    verdict, sentence
        `flat`, `dipping`, `anisotropic`, or `undecided` if the data show no more than that it is not flat; and the same
        in words, with the figures.
    probabilities
        Of `flat`, `dipping` and `anisotropic`, for even prior odds.
    explanations
        The hypotheses, the most probable first. Each has its `kind`, `where` it is, its `probability`, and
        `moho_depth_km` and `sensor_turn`; then `strike` and `dip`, or `anisotropy` (per cent; negative for a slow
        axis), its `trend` and `plunge`, and the `fast_direction`. These have a `value` and an `interval_90`; angles are
        in degrees.
    model
        That of the first hypothesis, as `synthetic_rf` takes it.
    time, back_azimuth, observed, predicted
        What changes with back-azimuth, `[(R, T), bin, sample]` in 1/s, and the first hypothesis's prediction of it.
    warnings
        What was said about the fit.
    """

    verdict: str
    sentence: str
    probabilities: dict[str, float]
    explanations: list[dict[str, Any]]
    model: LayeredModel
    time: Array
    back_azimuth: Array
    observed: Array
    predicted: Array
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Structure: {self.sentence}>"

    def summary(self) -> dict[str, Any]:
        """The contents of `structure.json`."""
        return {key: getattr(self, key) for key in ("verdict", "sentence", "probabilities", "explanations", "warnings")}


class _Mode(NamedTuple):
    """The most probable unknowns of one hypothesis, with the Gaussian approximation of the posterior there."""

    unknowns: Array
    covariance: Array  # of those that were free
    log_evidence: float


class _Fitter:
    """Fits one hypothesis. The unknowns are the flat layers', its own, the traces' gain and the sensor's turn."""

    def __init__(self, gather: Gather, layers: FlatLayers, hypothesis: Hypothesis) -> None:
        self.gather = gather
        self.layers = layers
        self.hypothesis = hypothesis
        self.own = slice(layers.size, -2)
        self.first_turn = gather.first_turn()
        self._predicted = lru_cache(maxsize=32)(lambda earth: gather.predicted(self.model(np.array([*earth, 0, 0]))))

    def model(self, unknowns: Array) -> LayeredModel:
        """The layered model of the unknowns."""
        return self.hypothesis.model(self.layers.model(unknowns), unknowns[self.own])

    def turn(self, unknowns: Array) -> Any:
        """The sensor's turn, in degrees clockwise of its stated azimuth."""
        return self.first_turn + _TURN * unknowns[..., -1]

    def traces(self, unknowns: Array) -> tuple[Array, Array]:
        """The observed traces corrected for the sensor's turn, and the predicted ones times the gain; both in 1/s."""
        gain = np.exp(_GAIN * np.clip(unknowns[-2], -9, 9))
        return self.gather.unturned(self.turn(unknowns)), gain * self._predicted(tuple(unknowns[:-2]))

    def noise_left_by(self, unknowns: Array) -> Whitening:
        """The whitening that takes the residuals of these unknowns as noise."""
        return Whitening.of(self.gather, np.subtract(*self.traces(unknowns)))

    def _residuals(self, unknowns: Array, whitening: Whitening) -> Array:
        """r: the data's whitened residuals over √`_CAUTION`, then the prior's. The log posterior is −½ |r|²."""
        of_prior = unknowns.copy()
        of_prior[self.own] = self.hypothesis.prior(unknowns[self.own])
        return np.concatenate([whitening(np.subtract(*self.traces(unknowns))) / _CAUTION**0.5, of_prior])

    def best_start(self, whitening: Whitening) -> Array:
        """The start of least misfit. Several Vp/Vs are tried, since a misplaced multiple makes a local minimum."""

        def misfit(start: Array) -> float:
            return float(np.sum(self._residuals(start, whitening) ** 2))

        starts = np.pad(self.hypothesis.starts(), ((0, 0), (self.layers.size, 2)))
        best = sorted(starts, key=misfit)[:2]
        others = [start + ratio * np.eye(len(start))[RATIO] for start in best for ratio in _RATIO_STARTS]
        return min([best[0], *others], key=misfit)

    def optimize(self, start: Array, whitening: Whitening, is_rough: bool) -> _Mode:
        """The mode nearest to a start, with Laplace's approximation of the evidence Z.

            ln Z = −½ |r|² − ½ ln det(JᵀJ + I),    covariance = (JᵀJ + I)⁻¹

        r are the residuals at the mode, and J is the Jacobian of those of the data. A rough search frees only two
        unknowns of the flat layers: the crust's delay and its Vp/Vs.
        """
        from scipy.optimize import least_squares

        free = [DELAY, RATIO, *range(self.layers.size, len(start))] if is_rough else list(range(len(start)))

        def moved(step: Array) -> Array:
            unknowns = start.copy()
            unknowns[free] += step
            return unknowns

        def residuals(step: Array) -> Array:
            return self._residuals(moved(step), whitening)

        def jacobian(step: Array) -> Array:  # a ray that is dropped or kept must not pass for a slope
            here = residuals(step)
            return np.transpose([(residuals(step + nudge) - here) / 0.01 for nudge in 0.01 * np.eye(len(step))])

        found = least_squares(
            residuals, np.zeros(len(free)), jacobian, ftol=1e-3 if is_rough else 2e-4, max_nfev=6 if is_rough else 12
        )
        slopes = found.jac[: -len(start)]
        precision = slopes.T @ slopes + np.eye(len(free))
        return _Mode(moved(found.x), np.linalg.inv(precision), -found.cost - 0.5 * np.linalg.slogdet(precision)[1])

    def described(self, mode: _Mode, probability: float) -> dict[str, Any]:
        """A hypothesis as `Structure.explanations` lists it, with 90 % intervals from draws of the Gaussian."""
        draws = np.random.default_rng(0).multivariate_normal(mode.unknowns, mode.covariance, _DRAWS)
        draws[0] = mode.unknowns
        mohos = np.array([self.layers.model(one).top[-1] for one in draws[: _DRAWS // 8]])
        found = {
            "moho_depth_km": mohos,
            "sensor_turn": self.turn(draws),
            **self.hypothesis.quantities(draws[:, self.own]),
        }
        facts = {"kind": self.hypothesis.kind, "where": self.hypothesis.where, "probability": probability}
        return facts | {
            name: {"value": float(values[0]), "interval_90": np.percentile(values, [5, 95]).tolist()}
            for name, values in found.items()
        }


def _profile_and_moho(flat: Result | LayeredModel) -> tuple[LayeredModel, float]:
    """The model of a flat inversion, and its Moho's depth in km."""
    model = flat.model if isinstance(flat, Result) else flat
    stated = flat.summary.get("moho_depth_km") if isinstance(flat, Result) else None
    moho = stated.get("median", stated["mean"]) if stated else moho_depth(model)
    if np.isnan(moho):
        raise InputError(f"the flat model has no Moho: {NO_MOHO}")
    return model, moho


def _best_modes(smooth: Gather, gather: Gather, layers: FlatLayers) -> list[tuple[_Fitter, _Mode]]:
    """The modes of the finalists: the hypotheses of each kind that did best in a rough search on the `smooth` traces.

    All are fitted with one noise covariance, estimated from the residuals of the best, so that their evidences compare.
    """
    fitters = [_Fitter(smooth, layers, hypothesis) for hypothesis in hypotheses_for(layers)]
    whitening = fitters[0].noise_left_by(np.zeros(layers.size + 2))
    rough = [(one.hypothesis, one.optimize(one.best_start(whitening), whitening, is_rough=True)) for one in fitters]
    places = Counter(_FINALISTS)
    finalists = []
    for hypothesis, mode in sorted(rough, key=lambda pair: -pair[1].log_evidence):
        places[hypothesis.kind] -= 1
        if places[hypothesis.kind] >= 0:
            finalists.append((_Fitter(gather, layers, hypothesis), mode))
    leader, mode = finalists[0]
    finalists[0] = leader, leader.optimize(mode.unknowns, leader.noise_left_by(mode.unknowns), is_rough=False)
    whitening = leader.noise_left_by(finalists[0][1].unknowns)
    return [(fitter, fitter.optimize(mode.unknowns, whitening, is_rough=False)) for fitter, mode in finalists]


def _report_text(one: dict[str, Any]) -> str:
    """A clause that states one hypothesis's values and their intervals."""

    def told(name: str, unit: str = "°") -> str:
        digits = 1 if name in ("dip", "anisotropy") else 0
        value, low, high = (f"{number:.{digits}f}" for number in (one[name]["value"], *one[name]["interval_90"]))
        return f"{value}{unit} ({low} to {high})"

    if one["kind"] == "dipping":
        return f"{one['where']} dips by {told('dip')}, with a strike of {told('strike')}"
    axis = "fast" if one["anisotropy"]["value"] > 0 else "slow"
    return (
        f"{one['where']} has {told('anisotropy', ' %')} of anisotropy, about a {axis} axis that trends {told('trend')} "
        f"and plunges {told('plunge')}"
    )


def _verdict(probabilities: dict[str, float], hypotheses: list[dict[str, Any]], has_lobes: bool) -> tuple[str, str]:
    """The verdict and the sentence of a `Structure`."""
    best, *others = (one for one in hypotheses if one["kind"] != "flat")
    if probabilities["flat"] >= _NOT_FLAT and has_lobes:
        return "undecided", "R and T change with back-azimuth, but no one dip or anisotropy explains how."
    if probabilities["flat"] >= _NOT_FLAT:
        hint = f", though they hint that {_report_text(best)}" if probabilities["flat"] < 1 / 3 else ""
        return "flat", f"The data do not call for dip or anisotropy{hint}."
    if probabilities[best["kind"]] < _DECIDED:
        other = next(one for one in others if one["kind"] != best["kind"])
        return "undecided", f"The data cannot tell dip from anisotropy: {_report_text(best)}; or {_report_text(other)}."
    alternative = next((one for one in others if one["probability"] > 0.1), None)
    second = ""
    if alternative:
        second = f"; or, with a probability of {alternative['probability']:.0%}, {_report_text(alternative)}"
    ruled_out = "flat" if best["kind"] == "dipping" else "isotropic"
    return best["kind"], f"The layers are not {ruled_out}: {_report_text(best)}{second}."


def structure(
    rfs: Sequence[ReceiverFunction], transverse: Sequence[ReceiverFunction], flat: Result | LayeredModel
) -> Structure:
    """Invert R and T for an interface's strike and dip, or a layer's anisotropy, and compare both with flat layers.

    The sensor's turn is inverted for too, so that it cannot pass for a dip.

    Parameters
    ----------
    rfs, transverse
        One station's R and T receiver functions, of one Gaussian, each with its `back_azimuth`.
    flat
        A result of a flat inversion there, or a model. It becomes a few layers, which may then change a little.

    Returns
    -------
    Structure
        With angles in degrees, and depths in km beneath the station.

    Examples
    --------
    >>> import jointinv as ji
    >>> layers = [35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3]
    >>> earth = ji.LayeredModel(*layers, properties={"strike": [0, 20], "dip": [0, 10]})
    >>> radial, transverse = (
    ...     [ji.synthetic_rf(earth, 0.06, 1.0, component=letter, back_azimuth=90 * i) for i in range(4)]
    ...     for letter in "RT"
    ... )
    >>> best = structure(radial, transverse, ji.LayeredModel(*layers)).explanations[0]
    >>> best["where"], round(best["strike"]["value"])
    ('the Moho', 20)
    """
    pairs = paired(rfs, transverse)
    if rfs[0].component != "R":
        raise InputError(f"{rfs[0].name} is Q, but a sensor's turn can be found only on R; compute the components ZRT")
    if moved := [rf for rf in rfs if rf.meta.get("moveout")]:
        raise InputError(f"{moved[0].name} has had moveout, which misplaces the multiples; give single events")
    profile, moho = _profile_and_moho(flat)
    found, leaves_harmonics = _selected(pairs, FlatLayers(profile, moho))
    if leaves_harmonics and (deeper := FlatLayers.with_deeper_moho(profile, moho)):
        alternative, leaves_harmonics = _selected(pairs, deeper)
        if not leaves_harmonics:
            found = alternative
            depth = found.explanations[0]["moho_depth_km"]["value"]
            found.warnings.append(
                f"only a Moho near {depth:.0f} km explains the changes with back-azimuth, but the flat model has it at "
                f"{moho:.0f} km; repeat the flat inversion with prior.moho_depth, or with dispersion"
            )
    if leaves_harmonics:
        found.warnings.append(
            "no one interface or layer explains all that changes with back-azimuth, so the intervals are too narrow; "
            "compare the traces with those of `jointinv forward` for a model of your own"
        )
    for message in found.warnings:
        warn(message)
    return found


def _selected(pairs: Sequence[Pair], layers: FlatLayers) -> tuple[Structure, bool]:
    """The selection among the hypotheses for these layers, and whether the best one leaves significant harmonics.

    A finalist's probability is proportional to its evidence over the number of hypotheses of its kind.
    """
    smooth, gather = (Gather.of(pairs, layers.last_multiple + 5, gauss_limit) for gauss_limit in GAUSS_LIMITS)
    if len(set(gather.back_azimuth.round(-1))) < _FEWEST:
        raise InputError(
            f"the events come from fewer than {_FEWEST} directions, which cannot tell dip from a turned sensor"
        )
    with one_blas_thread():
        finalists = _best_modes(smooth, gather, layers)
    alike = Counter(one.kind for one in hypotheses_for(layers))
    log_evidences = np.array([mode.log_evidence for _, mode in finalists])
    shares = np.exp(log_evidences - log_evidences.max()) / [alike[fitter.hypothesis.kind] for fitter, _ in finalists]
    order = np.argsort(-np.log(np.maximum(shares, 1e-300)) - 1e-9 * log_evidences)
    shares /= shares.sum()
    described = [fitter.described(mode, float(share)) for (fitter, mode), share in zip(finalists, shares, strict=True)]
    hypotheses = [described[i] for i in order]
    probabilities = {kind: sum(one["probability"] for one in hypotheses if one["kind"] == kind) for kind in alike}
    fitter, mode = finalists[order[0]]
    observed, predicted = (without_the_flat_part(gather, traces) for traces in fitter.traces(mode.unknowns))
    leaves_harmonics = has_harmonics(observed - predicted, gather)
    found = Structure(
        *_verdict(probabilities, hypotheses, is_not_flat(pairs)),
        probabilities,
        hypotheses,
        fitter.model(mode.unknowns),
        gather.like.time,
        gather.back_azimuth,
        observed,
        predicted,
    )
    return found, leaves_harmonics
