"""The Moho of a model, whether that is smooth or has a few sharp layers."""

from collections.abc import Callable
from functools import cache

import numpy as np

from jointinv.earth.model import LayeredModel, changed, depth_integral, solid_part
from jointinv.earth.thresholds import LEAST_MOHO_STEP, MANTLE_VS, MOHO_DEPTHS
from jointinv.vectors import Array

_REACH = 4.0  # km on either side of a boundary over which Vs is averaged
_STEP = 0.25  # km
_GRID = np.arange(0.0, 110.0, _STEP)
_ACROSS = np.arange(-3.5, 3.6, 0.5)  # km about a rise
_KEPT = 0.6  # of the largest rise: an expected Moho with this much stays the Moho
_THIN = 24.0  # km; the thinnest crust that those lengths suit


def at_any_scale(read: Callable[..., float], model: LayeredModel, crust: float, *depths: float) -> float:
    """A reader's depth for a model under water, which is first stretched to make `crust` km as thick as on land."""
    solid, water = solid_part(model)
    if not water:
        return read(model, *depths)
    stretch = max(1.0, _THIN / crust)
    stretched = changed(solid, thickness=stretch * solid.thickness)
    return water + read(stretched, *(stretch * (depth - water) for depth in depths)) / stretch


def _rough_crust(model: LayeredModel) -> float:
    """The thickness of the solid layers above the first that is clearly mantle, km; at least 4."""
    solid, _ = solid_part(model)
    return max(solid.top[np.argmax(solid.vs >= MANTLE_VS + 0.1)], 4.0)


def moho_depth(model: LayeredModel) -> float:
    """The boundary with the largest rise of Vs from crustal to mantle values, km; NaN if there is none."""
    if model.vs[0] == 0:
        return at_any_scale(moho_depth, model, _rough_crust(model))
    depths = model.top[(model.top >= MOHO_DEPTHS[0]) & (model.top <= MOHO_DEPTHS[1])]
    offsets = _REACH * (np.arange(16) + 0.5) / 16

    def mean(reaches: int) -> Array:
        """Of Vs over so many reaches beneath each boundary; above it, if negative."""
        return model.vs_at(depths[:, None] + reaches * offsets).mean(axis=1)

    # The wider averages tell the Moho from a fast streak in the crust and from a step within the mantle.
    is_candidate = (mean(3) >= MANTLE_VS) & (mean(-3) < MANTLE_VS + 0.1)
    steps = np.where(is_candidate, mean(1) - mean(-1), 0.0)
    return float(depths[steps.argmax()]) if steps.max(initial=0.0) >= LEAST_MOHO_STEP else np.nan


@cache
def _spans(top: float, bottom: float) -> tuple[Array, Array, Array]:
    """The grid's points at two offsets (km) from each of its points, as far as it reaches; and the km between them."""
    upper = np.clip(np.arange(len(_GRID)) + round(top / _STEP), 0, len(_GRID) - 1)
    lower = np.clip(np.arange(len(_GRID)) + round(bottom / _STEP), 1, len(_GRID) - 1)
    return upper, lower, (lower - upper) * _STEP


def _rises(model: LayeredModel) -> Array:
    """The rise of Vs (km/s) across each depth of the grid, as far as it leads from crust to mantle.

    Beneath a depth, Vs must be that of mantle. Above it, no rock may be faster than a mafic lower crust, unless the
    rock beneath is clearly faster still. And slow rock beneath mantle, such as a slab's crust, is not the crust.
    """
    depth = _GRID
    bounds = np.append(model.top, 1e4)
    delay = np.interp(depth, bounds, np.append(0.0, np.cumsum((bounds[1:] - bounds[:-1]) / model.vs)))

    def mean(top: float, bottom: float) -> Array:
        """The harmonic mean of Vs between two offsets from each depth."""
        upper, lower, length = _spans(top, bottom)
        return length / np.maximum(delay[lower] - delay[upper], 1e-9)

    above = mean(-_REACH, 0.0)
    fastest_above = np.maximum.accumulate(mean(-9.0, -3.0) * (depth > 3))
    beneath = mean(1.0, 9.0)
    is_mantle = np.clip((beneath - 3.9) / 0.3, 0, 1)
    is_crust = np.clip((np.clip(beneath - 0.1, 4.35, 4.55) - fastest_above) / 0.2, 0, 1)
    is_crust *= (fastest_above < 4.12) | (np.minimum(above, mean(-9.0, -3.0)) > fastest_above - 0.2)
    is_in_range = (depth >= MOHO_DEPTHS[0]) & (depth <= MOHO_DEPTHS[1])
    return (mean(0.0, _REACH) - above) * is_mantle * is_crust * is_in_range


def shallowest_moho(model: LayeredModel, top: float = np.nan, bottom: float = np.nan) -> float:
    """The middle of the first large rise of Vs to mantle values, km; NaN if there is none.

    Unlike `moho_depth`, it passes over a larger rise beneath mantle rock, as at the base of a slab's crust. If the Moho
    is expected from `top` to `bottom` km, and Vs rises nearly as much there, it is the middle of those. Among similar
    models, the Moho then does not jump between two steps of about the same size.
    """
    depth = _GRID
    rises = _rises(model)
    if rises.max() < LEAST_MOHO_STEP / 2:
        return np.nan
    if rises[(depth >= top - _STEP) & (depth <= bottom + _STEP)].max(initial=0.0) >= _KEPT * rises.max():
        return (top + bottom) / 2
    near = np.maximum(rises - 0.7 * rises.max(), 0) * (np.abs(depth - depth[rises.argmax()]) < 1.5 * _REACH)
    return float(depth @ near / near.sum())


def moho_of_layers(model: LayeredModel) -> float:
    """The Moho of a few sharp layers, km. If no rise reaches mantle values, the largest one stands in."""
    if model.vs[0] == 0:
        return at_any_scale(moho_of_layers, model, _rough_crust(model))
    depths = np.clip(model.top[1:], *MOHO_DEPTHS)
    is_out_of_range = depths != model.top[1:]
    rises = np.diff(model.vs) - 10 * is_out_of_range  # those rank behind all others
    near = shallowest_moho(model)
    if np.isnan(near):
        near = depths[rises.argmax()]
    close = np.maximum(rises, 0) * (np.abs(depths - near) < _REACH / 2)
    return middle_of_rise(model, np.average(depths, weights=close) if close.any() else near)


def middle_of_rise(model: LayeredModel, near: float) -> float:
    """The depth of the one step that stands for a gradual rise of Vs about `near`, km; if it is sharp, `near`."""
    bounds, integral = depth_integral(model.top, model.vs)

    def means(*offsets: float) -> list[float]:
        """Of Vs between successive offsets from the depth so far."""
        sums = np.interp([near + offset for offset in offsets], bounds, integral).tolist()
        return [(sums[i + 1] - sums[i]) / (offsets[i + 1] - offsets[i]) for i in range(len(offsets) - 1)]

    for _ in range(3):
        local = np.interp(near + _ACROSS, bounds, integral)
        steepest = (local[6:] - 2 * local[3:-3] + local[:-6]).max() / 1.5**2  # 1/s
        above, _, beneath = means(-7, -4, 4, 7)
        reach = min(0.85 * (beneath - above) / max(steepest, 1e-9) - 1, 7.0, near - 2)  # km on either side
        if near < 7 or reach < 0.5:
            break
        above, within, beneath = means(-reach - 2, -reach, reach, reach + 2)
        if beneath - above < LEAST_MOHO_STEP:
            break
        near += reach * min(max(1 - 2 * (within - above) / (beneath - above), -1.0), 1.0)
    return float(near)
