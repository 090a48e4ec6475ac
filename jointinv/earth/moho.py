"""The Moho of a smooth model."""

import numpy as np

from jointinv.earth.model import LayeredModel
from jointinv.vectors import Array

_REACH = 4.0  # km on either side of a boundary over which Vs is averaged
_MANTLE_VS = 4.1  # km/s
_LEAST_STEP = 0.1  # km/s
_DEPTHS = (5.0, 90.0)  # km


def moho_depth(model: LayeredModel) -> float:
    """The boundary with the largest rise of Vs from crustal to mantle values, km; NaN if there is none."""
    depths = model.top[(model.top >= _DEPTHS[0]) & (model.top <= _DEPTHS[1])]
    offsets = _REACH * (np.arange(16) + 0.5) / 16

    def mean(sign: int, reach: float) -> Array:
        return model.vs_at(depths[:, None] + sign * reach * offsets).mean(axis=1)

    # The wider averages tell the Moho from a fast streak in the crust and from a step within the mantle.
    is_candidate = (mean(1, 3) >= _MANTLE_VS) & (mean(-1, 3) < _MANTLE_VS + 0.1)
    steps = np.where(is_candidate, mean(1, 1) - mean(-1, 1), 0.0)
    return float(depths[steps.argmax()]) if steps.max(initial=0.0) >= _LEAST_STEP else np.nan
