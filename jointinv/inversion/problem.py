"""Data with errors, the codes that predict them, and measures of fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jointinv.arrays import Array, rms
from jointinv.data import Data, DispersionCurve, ReceiverFunction
from jointinv.earth.model import LayeredModel
from jointinv.forward import protocol
from jointinv.forward.protocol import ForwardCode
from jointinv.inversion.lost_modes import completed, stand_in_rows


@dataclass(frozen=True)
class Problem:
    """Data sets, all with errors, and the forward code of each family of them."""

    data: tuple[Data, ...]
    codes: Mapping[str, ForwardCode]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The number of samples of each family."""
        sizes: dict[str, int] = {}
        for data in self.data:
            sizes[data.family] = sizes.get(data.family, 0) + len(data.values)
        return sizes

    def shares(self, influence: float) -> dict[str, float]:
        """Each family's factor in the misfit, (1 − p)/N or p/N. A family on its own has the whole."""
        if len(self.sizes) == 1:
            return {family: 1 / size for family, size in self.sizes.items()}
        return {
            family: (influence if family == DispersionCurve.family else 1 - influence) / size
            for family, size in self.sizes.items()
        }

    def predict(self, model: LayeredModel) -> list[Array]:
        """The prediction of each data set, NaN where a mode does not exist."""
        return [protocol.predict(self.codes[data.family], model, data) for data in self.data]

    def linearize(self, model: LayeredModel, data: Data, direction: Array) -> tuple[Array, Array]:
        """One data set's prediction, and a finite Jacobian of what `completed` makes of it."""
        values, jacobian = protocol.linearize(self.codes[data.family], model, data, direction)
        if isinstance(data, DispersionCurve) and not np.isfinite(jacobian).all():
            lost = np.flatnonzero(~np.isfinite(jacobian).all(axis=1))
            jacobian[lost] = stand_in_rows(model, data, lost)
        return values, jacobian

    def with_values(self, values: Sequence[Array]) -> Problem:
        """The same problem with other observations."""
        data: list[Data] = [replace(data, values=new) for data, new in zip(self.data, values, strict=True)]
        return Problem(tuple(data), self.codes)


def errors_of(data: Data) -> Array:
    """The errors of a data set in a `Problem`, which always has them."""
    assert data.sigma is not None
    return data.sigma


@dataclass(frozen=True)
class Fit:
    """A model's predictions, and how well they match."""

    problem: Problem
    model: LayeredModel
    predictions: list[Array]

    @cached_property
    def residuals(self) -> list[Array]:
        """Observed less predicted, for each data set."""
        pairs = zip(self.problem.data, self.predictions, strict=True)
        return [data.values - completed(self.model, data, values) for data, values in pairs]

    def misfit(self, influence: float) -> float:
        """Eq. 2 of Chrapkiewicz et al.: 1 when the residuals are as large as the errors."""
        shares = self.problem.shares(influence)
        pairs = zip(self.problem.data, self.residuals, strict=True)
        return sum(shares[data.family] * float(np.square(residual / errors_of(data)).sum()) for data, residual in pairs)

    def rf_fit_percent(self) -> float:
        """100 (1 − Σ(residual/a)² / Σ(data/a)²); NaN without receiver functions."""
        left = total = 0.0
        for data, residual in zip(self.problem.data, self.residuals, strict=True):
            if isinstance(data, ReceiverFunction):
                left += float(residual @ residual) / data.gauss**2
                total += float(data.values @ data.values) / data.gauss**2
        return 100 * (1 - left / total) if total else np.nan

    def dispersion_rms(self) -> float:
        """Unweighted, km/s; NaN without dispersion."""
        pairs = zip(self.problem.data, self.residuals, strict=True)
        residuals = [residual for data, residual in pairs if isinstance(data, DispersionCurve)]
        return rms(np.concatenate(residuals)) if residuals else np.nan

    def measures(self, influence: float) -> dict[str, float]:
        """All three, by the names that results give them."""
        return {
            "rf_fit_percent": self.rf_fit_percent(),
            "dispersion_rms": self.dispersion_rms(),
            "misfit": self.misfit(influence),
        }
