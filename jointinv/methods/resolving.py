"""The widths and the stored form of a linear resolution analysis, by any method."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jointinv.earth.model import LayeredModel
from jointinv.methods.problem import Problem
from jointinv.results.group import Group
from jointinv.vectors import Array

# Cells count as recovered where, over a window of this many, the response has this correlation and amplitude ratio.
WINDOW_CELLS = 3
MIN_CORRELATION = 0.7
AMPLITUDE_RATIOS = (0.3, 2.0)
_SIZES = 8  # of cells, in each doubling
_MOST = 6  # of the sizes from one to twice it; single sizes pass by chance, or fail by resonating with the multiples
_SHIFTS = 16  # positions of the cells' edges


class Answer(NamedTuple):
    """A resolution matrix, and for each layer its width (km) and the variance of Vs that noise causes ((km/s)²)."""

    matrix: Array
    width: Array
    variance: Array


def counted_thickness(layers: LayeredModel) -> Array:
    """km. The half-space has none; for widths and for values per km it counts as one more layer."""
    return np.append(layers.thickness[:-1], layers.thickness[-2] if len(layers) > 1 else 1.0)


def layer_edges(layers: LayeredModel) -> Array:
    """The tops of the layers, and the bottom of the last by `counted_thickness`, km."""
    return np.append(layers.top, layers.top[-1] + counted_thickness(layers)[-1])


def resolution_group(
    problem: Problem,
    model: LayeredModel,
    layers: LayeredModel,
    jacobians: Sequence[Array],
    answers: Mapping[str, Answer],
) -> Group:
    """`layers` is `model` on the layers of each set's `jacobians` by Vs, and of the `answers`, which are by suffix."""
    thickness = counted_thickness(layers)
    group = Group()
    group.add("top", "layer", layers.top, "km")
    group.add("thickness", "layer", thickness, "km")
    group.add("vs", "layer", layers.vs, "km/s")
    for suffix, (matrix, width, variance) in answers.items():
        group.add(f"matrix{suffix}", "layer true_layer", matrix, "1")
        group.add(f"diagonal{suffix}", "layer", np.diag(matrix), "1")
        group.add(f"width{suffix}", "layer", width, "km")
        group.add(f"error{suffix}", "layer", np.sqrt(np.maximum(variance, 0)), "km/s")
    for kind, own in problem.by_type.items():
        kernel = np.vstack([jacobians[i] for i in own])
        scaled = kernel / np.concatenate([problem.data[i].errors for i in own])[:, None]
        group.add(f"{kind.family}_kernel", f"{kind.family}_sample layer", kernel, kind.kernel_units)
        per_km = np.sqrt(np.mean(scaled**2, axis=0)) / np.where(thickness > 1e-6, thickness, np.inf)
        group.add(f"{kind.family}_sensitivity", "layer", per_km, "s/km2")
    problem.store(group, np.concatenate(problem.fit(model).predictions)[None], "model")
    return group


def kernel_widths(matrix: Array, depth: Array, thickness: Array) -> Array:
    """√12 times the rms distance of each squared averaging kernel from its own layer; NaN for a zero row.

    A boxcar centred on the layer gets its own width, and a kernel that lies elsewhere a larger one.
    """
    power = matrix**2 / thickness
    spread = 12 * (depth - depth[:, None]) ** 2 + thickness**2
    total = power.sum(axis=1)
    return np.sqrt(np.divide((power * spread).sum(axis=1), total, out=np.full(len(total), np.nan), where=total > 0))


def smallest_cells(matrix: Array, layers: LayeredModel) -> Array:
    """The smallest cells that the matrix recovers in each layer, as it does most up to twice that size, km; or NaN.

    A checkerboard x, as a fraction of Vs, has the response y = R x. With ⟨⟩ the mean over the positions of its edges,
    a layer's amplitude ratio is ⟨xy⟩. The correlation is ⟨xy⟩ / √⟨y²⟩, with both also averaged over the window of a
    checkerboard's scores. Unlike `kernel_widths`, this is not swayed by the distant ripples that multiples put into a
    kernel, which cancel within a cell.
    """
    solid = layers.vs > 0
    edges = layer_edges(layers)[:, None]
    thickness = np.diff(edges, axis=0)
    middles = edges[:-1] + thickness / 2
    relative = matrix * layers.vs / np.where(solid, layers.vs, np.inf)[:, None]
    shifts = (np.arange(_SHIFTS) + 0.5) / _SHIFTS
    sizes = thickness.min() * 2 ** np.arange(0, np.log2(2 * edges[-1, 0] / thickness.min()), 1 / _SIZES)
    is_recovered = []
    for size in sizes:
        cells = np.sign((middles / size + shifts) % 2 - 1)
        integral = size * np.abs((edges / size + shifts) % 2 - 1)
        response = relative @ (np.diff(integral, axis=0) / thickness)
        ratio = np.mean(cells * response, axis=1)
        power = np.mean(response**2, axis=1)
        half = WINDOW_CELLS * size / 2
        window = solid * np.diff(np.clip(edges.T, middles - half, middles + half))  # km of each layer, about each
        is_correlated = window @ ratio >= MIN_CORRELATION * np.sqrt((window @ power) * window.sum(axis=1))
        is_recovered.append(is_correlated & (ratio >= AMPLITUDE_RATIOS[0]))
    up_to_twice = sliding_window_view(is_recovered, _SIZES + 1, axis=0)
    is_resolved = up_to_twice[..., 0] & (up_to_twice.sum(axis=-1) >= _MOST)
    return np.where(is_resolved.any(axis=0), sizes[is_resolved.argmax(axis=0)], np.nan)
