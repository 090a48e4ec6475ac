"""disba as a forward code."""

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Data, DispersionCurve
from jointinv.earth.model import EARTH_RADIUS, LayeredModel
from jointinv.errors import ForwardError
from jointinv.forward.kernels.dispersion import flattened

_STEPS = (1e-3, 1e-4)  # of disba's root search, relative to the slowest Vs; the second is for a retry


class DisbaCode:
    """Dispersion by disba, which has flat layers, no derivatives, and a search that can miss a mode.

    Here it gains sphericity. A period that it drops or fails on, and a root faster than the
    half-space's Vs, become NaN.
    """

    def predict(self, model: LayeredModel, data: Data) -> Array:
        """One velocity for each period of `data`."""
        if not isinstance(data, DispersionCurve):
            raise ForwardError("disba computes dispersion only")
        layers = np.array([model.thickness, model.vp, model.vs, model.rho])
        if model.spherical:
            layers = flattened(layers, data.wave == "love")
        periods, back = np.unique(data.periods, return_inverse=True)
        phase = _velocities(layers, periods, data, "phase")
        phase[phase >= layers[2, -1]] = np.nan
        values = phase
        if data.kind == "group":
            values = np.where(np.isnan(phase), np.nan, _velocities(layers, periods, data, "group"))
        if model.spherical:
            bend = (3 if data.wave == "love" else 1) * phase * periods / (4 * np.pi * EARTH_RADIUS)
            values = values * np.hypot(1, bend) ** (1 if data.kind == "group" else -1)
        return values[back]


def _velocities(layers: Array, periods: Array, curve: DispersionCurve, kind: str) -> Array:
    """disba's velocities at ascending periods. One failure costs it the whole curve, so that is halved and retried."""
    import disba

    solver = disba.PhaseDispersion if kind == "phase" else disba.GroupDispersion
    values = np.full(len(periods), np.nan)
    for step in _STEPS if len(periods) == 1 else _STEPS[:1]:
        try:
            found = solver(*layers, dc=step * float(layers[2, layers[2] > 0].min()))(periods, curve.mode, curve.wave)
        except (disba.DispersionError, ZeroDivisionError):
            continue
        values[np.searchsorted(periods, found.period)] = found.velocity
        return values
    if len(periods) == 1:
        return values
    return np.concatenate([_velocities(layers, half, curve, kind) for half in np.array_split(periods, 2)])
