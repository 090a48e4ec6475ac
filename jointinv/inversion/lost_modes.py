"""How an inversion carries on through models that lack a mode at some observed periods."""

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Data, DispersionCurve
from jointinv.earth.model import LayeredModel
from jointinv.errors import ForwardError


def completed(model: LayeredModel, data: Data, values: Array) -> Array:
    """A prediction with the half-space's Vs wherever the mode does not exist.

    That is the velocity at which a mode is cut off, so the misfit goes on without a jump in phase
    velocity, and no period is ever left out of it.
    """
    if np.isfinite(values).all():
        return values
    if not isinstance(data, DispersionCurve):
        raise ForwardError(f"the prediction of {data.name} is not finite")
    return np.where(np.isfinite(values), values, model.vs[-1])


def _reach(curve: DispersionCurve, lost: Array) -> Array:
    """Roughly how deep the wave goes at each lost period, km."""
    return curve.values[lost] * curve.periods[lost] * (curve.mode + 1) / 3


def stand_in_rows(model: LayeredModel, curve: DispersionCurve, lost: Array) -> Array:
    """Jacobian rows for the periods without the mode, which lead to models that have it.

    If the observed velocity is above the half-space's Vs, only raising that can help. If it is below,
    the layers within reach of the wave must be slower.
    """
    rows = -np.diff(np.exp(-model.top / _reach(curve, lost)[:, None]), axis=1, append=0.0) * (model.vs > 0)
    return np.where(curve.values[lost, None] >= model.vs[-1], np.arange(len(model)) == len(model) - 1, rows)


def rescue(model: LayeredModel, sets: tuple[Data, ...], predictions: list[Array]) -> Array | None:
    """A change of Vs that deepens the waveguide, if most of some curve is lost; otherwise None.

    The misfit is nearly flat there, so no step that must lower it would lead out.
    """
    for curve, values in zip(sets, predictions, strict=True):
        lost = ~np.isfinite(values)
        if isinstance(curve, DispersionCurve) and lost.mean() > 0.5:
            change = -0.1 * model.vs * np.exp(-model.top / _reach(curve, lost).mean())
            needed = curve.values.max() * (1.05 if curve.kind == "phase" else 1.2)
            change[-1] = max(needed - model.vs[-1], 0.0)
            return change
    return None
