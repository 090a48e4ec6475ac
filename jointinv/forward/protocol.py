"""What the solvers ask of a forward code, and finite differences for codes without derivatives."""

from typing import Protocol, runtime_checkable

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Data
from jointinv.earth.model import LayeredModel, unchecked
from jointinv.errors import ForwardError

_STEP = 2e-3  # relative; wide enough for codes that work in single precision


@runtime_checkable
class ForwardCode(Protocol):
    """Anything with a `predict` method is a forward code.

    It may also have `linearize(model, data, direction)`, which returns the prediction and the Jacobian
    `[sample, layer]`: the rate of change as one layer's (Vp, Vs, ρ) moves along its column of
    `direction[3, layer]`. A code without it gets finite differences.
    """

    def predict(self, model: LayeredModel, data: Data) -> Array:
        """One value for each sample of `data`, whose own values are the observed ones.

        Return NaN where a mode does not exist, and raise `ForwardError` if the model cannot be handled.
        """


def predict(code: ForwardCode, model: LayeredModel, data: Data) -> Array:
    """The code's prediction, checked for its shape."""
    values = np.asarray(code.predict(model, data), dtype=float)
    if values.shape != data.values.shape:
        raise TypeError(
            f"{type(code).__name__}.predict gave the shape {values.shape} for the {len(data.values)} samples "
            f"of {data.name}; it must give one value for each, NaN where there is none"
        )
    return values


def predict_many(code: ForwardCode, models: Array, spherical: bool, data: Data) -> Array:
    """Predictions for `models[model, (thickness, Vp, Vs, ρ), layer]`; NaN where the code has none."""
    if batched := getattr(code, "_predict_many", None):
        return batched(models, spherical, data)
    return np.array([_predict_or_nan(code, unchecked(h, vp, vs, rho, spherical), data) for h, vp, vs, rho in models])


def linearize(code: ForwardCode, model: LayeredModel, data: Data, direction: Array) -> tuple[Array, Array]:
    """The prediction and the Jacobian `[sample, layer]`, from the code or by central differences."""
    if analytic := getattr(code, "linearize", None):
        return analytic(model, data, direction)
    values = predict(code, model, data)
    properties = np.array([model.vp, model.vs, model.rho])
    jacobian = np.zeros((len(values), len(model)))
    for j in np.flatnonzero(direction.any(axis=0)):
        moving = direction[:, j] != 0
        step = _STEP * np.abs(properties[moving, j] / direction[moving, j]).min()
        slopes = []
        for signed in (step, -step):
            vp, vs, rho = moved = properties.copy()
            moved[:, j] += signed * direction[:, j]
            beside = _predict_or_nan(code, unchecked(model.thickness, vp, vs, rho, model.spherical), data)
            slopes.append((beside - values) / signed)
        known = np.isfinite(slopes).sum(axis=0)  # one side serves where the mode is cut off on the other
        jacobian[:, j] = np.nansum(slopes, axis=0) / np.where(known, known, np.nan)
    return values, jacobian


def _predict_or_nan(code: ForwardCode, model: LayeredModel, data: Data) -> Array:
    try:
        return predict(code, model, data)
    except ForwardError:
        return np.full(len(data.values), np.nan)
