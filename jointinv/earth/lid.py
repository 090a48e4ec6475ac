"""The drop of Vs beneath the mantle's lid."""

import numpy as np

from jointinv.earth.model import tops
from jointinv.vectors import Array

LEAST_DROP = 0.03  # of Vs
_REACH = 15.0  # km on either side over which Vs is averaged
_DEEPEST = 220.0  # km


def lid_base(model: Array, moho: float) -> tuple[float, float]:
    """The depth (km) of the largest fall of Vs in a packed model's mantle, and its size as a share of Vs."""
    bounds = np.append(tops(model[0]), 1e4)
    integral = np.append(0.0, np.cumsum(np.diff(bounds) * model[2]))
    depth = np.arange(moho + _REACH, _DEEPEST, 0.5)
    upper, middle, lower = (np.interp(depth + offset, bounds, integral) for offset in (-_REACH, 0.0, _REACH))
    drops = 1 - (lower - middle) / (middle - upper)
    largest = drops.max()
    near = np.maximum(drops - largest + 0.3 * abs(largest) + 1e-12, 0) * (
        np.abs(depth - depth[drops.argmax()]) < _REACH
    )
    return float(np.average(depth, weights=near)), float(largest)
