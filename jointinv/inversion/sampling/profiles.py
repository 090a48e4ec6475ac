"""Sampled models by depth."""

import numpy as np

from jointinv.arrays import Array
from jointinv.earth.model import LayeredModel, depth_grid, unchecked

_MEAN_LAYERS = 190  # so that CPS, which takes 200, can read the mean model


def at_depths(models: Array, depth: Array, row: int) -> Array:
    """One row of `models[model, (thickness, Vp, Vs, ρ), layer]` at each depth, `[model, depth]`."""
    layer = np.zeros((len(models), len(depth)), np.intp)
    for bottom in np.cumsum(models[:, 0, :-1], axis=1).T:
        layer += depth + 1e-9 >= bottom[:, None]
    return np.take_along_axis(models[:, row], layer, axis=1)


def mean_model(models: Array, base: float, spherical: bool) -> tuple[LayeredModel, Array]:
    """The mean of Vp, Vs and density on thin layers, and the standard deviation of each layer's Vs."""
    top = depth_grid(base)
    if len(top) > _MEAN_LAYERS:
        top = np.append(top[:100], np.linspace(top[100], top[-1], _MEAN_LAYERS - 100))
    thickness = np.append(np.diff(top), 0.0)
    vp, vs, rho = (at_depths(models, top + thickness / 2, row) for row in (1, 2, 3))
    return unchecked(thickness, vp.mean(axis=0), vs.mean(axis=0), rho.mean(axis=0), spherical), vs.std(axis=0)
