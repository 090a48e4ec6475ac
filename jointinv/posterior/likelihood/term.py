"""A term of the likelihood: data sets, and a covariance that is a sum of named components."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jointinv.data.data_set import DataSet
from jointinv.forward.predictors import Rotation
from jointinv.vectors import Array


class VarianceComponent(NamedTuple):
    """One source of variance, scaled by the square of a factor f = exp(`spread` h).

    Its hyperparameter h is standard normal, so f is log-normal about 1. A `spread` of 0 fixes the component.
    """

    name: str
    variances: Array  # of each rotated residual, or of each parameter of a prior, for f = 1
    spread: float
    size: float = 1.0  # the standard deviation of a sample for f = 1, in the data's units


class SharedComponent(NamedTuple):
    """A source of error with the covariance f² Σₖ pₖ pₖᵀ, for any patterns pₖ and a factor f as above.

    It need not be diagonal after a term's rotation. Terms that give it the same name share it: the error in all of
    them is Σₖ aₖ pₖ with the same amplitudes aₖ, which the posterior samples as further parameters.
    """

    name: str
    patterns: Array  # [pattern, set, sample]
    spread: float


class Variances(NamedTuple):
    """The variances of groups of residuals, end to end: v(h) = fixed + Σₖ exp(2 sₖ hₖ) partsₖ."""

    inferred: list[VarianceComponent]
    spreads: Array  # s
    parts: Array  # [inferred component, residual]
    fixed: Array

    @classmethod
    def of(cls, groups: Sequence[Sequence[VarianceComponent]]) -> "Variances":
        """From the components of each group."""
        from scipy.linalg import block_diag

        components = [one for group in groups for one in group]
        variances = block_diag(np.empty((0, 0)), *([one.variances for one in group] for group in groups))
        spreads = np.array([one.spread for one in components])
        inferred = [one for one in components if one.spread]
        return cls(inferred, spreads[spreads > 0], variances[spreads > 0], variances[spreads == 0].sum(axis=0))

    def factors(self, hyperparameters: Array) -> Array:
        """f = exp(s h), the factor on each inferred component's standard deviation."""
        return np.exp(self.spreads * hyperparameters)

    def at(self, hyperparameters: Array) -> Array:
        """v(h)."""
        return self.fixed + self.factors(hyperparameters) ** 2 @ self.parts

    def log_slopes(self, hyperparameters: Array) -> Array:
        """∂ ln √v / ∂h, as `[hyperparameter, residual]`."""
        return (self.spreads * self.factors(hyperparameters) ** 2)[:, None] * self.parts / self.at(hyperparameters)


class Term(NamedTuple):
    """Data sets of one type on the same samples, and a rotation that makes their covariance diagonal."""

    sets: list[DataSet]
    rotation: Rotation
    components: list[VarianceComponent]
    choices: list[str]  # in words, how the sets came from the user's data
    gaussian_width: float = 0.0  # of traces, 1/s; 0 for data that do not see the steps between layers
    has_gain: bool = False  # whether processing leaves the amplitudes' scale uncertain
    # The same term with errors of at least these sizes, for data that can hold single outliers.
    with_least_errors: Callable[[Array], "Term"] | None = None
    free: Array | None = None  # [sample, sample]; projects residuals on what the processing has shaped, not the Earth
    shared: tuple[SharedComponent, ...] = ()
    delays: Array | None = None  # `relief.delay_patterns`, for a factor of 1 on the scattering

    @property
    def family(self) -> str:
        """Of its sets."""
        return self.sets[0].family

    @property
    def observed(self) -> Array:
        """`[set, sample]`."""
        return np.array([data.values for data in self.sets])

    def residuals(self, predicted: Array) -> Array:
        """Observed less predicted, `[set, sample]`, on the scale of the sets' errors."""
        return np.array([data.residuals(row) for data, row in zip(self.sets, predicted, strict=True)])

    def with_free_part(self, predicted: Array) -> Array:
        """Predictions `[set, sample]` that follow the data where `free` says so."""
        if self.free is None:
            return predicted
        return predicted + (self.observed - predicted) @ self.free

    def with_fixed_noise(self) -> "Term":
        """The same term with every factor held at 1."""
        components = [component._replace(spread=0.0) for component in self.components]
        return self._replace(components=components, shared=tuple(one._replace(spread=0.0) for one in self.shared))
