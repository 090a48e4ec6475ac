"""A 3-D model on a grid of depth, latitude and longitude, and its values at any place.

Between nodes, the interfaces are interpolated first. Each node's profile is then stretched to fit them, so that crust
is averaged only with crust, and mantle only with mantle.
"""

from typing import NamedTuple

import numpy as np

from jointinv.vectors import Array

Place = tuple[float, float]  # latitude and longitude, degrees

_HALF = 0.499  # of the weights must fall on nodes that have a value
_UNSTRETCHED = 50.0  # km beneath the deepest interface, from where all nodes are read at the same depth
_FAR = 1e4  # km


class Volume(NamedTuple):
    """The axes ascend, and longitudes have no jump. Depths are km beneath one datum, and NaN marks no value.

    `fields` such as `vs` are [depth, latitude, longitude]. `interfaces` are the depths [latitude, longitude] of
    `surface`, `basement` and `moho`, in that order, as far as the model has them.
    """

    depth: Array
    latitude: Array
    longitude: Array
    fields: dict[str, Array]
    interfaces: dict[str, Array]
    is_from_sea_level: bool = True  # or else from the surface


class Cell(NamedTuple):
    """The nodes about a place, and their bilinear weights."""

    rows: Array
    columns: Array
    weights: Array

    def mean(self, values: Array) -> Array:
        """Of values [..., latitude, longitude]."""
        return _weighted(values[..., self.rows, self.columns], self.weights)


def _weighted(values: Array, weights: Array) -> Array:
    """The mean over the last axis; NaN where under half of the weight has a value."""
    total = np.isfinite(values) @ weights
    return np.nan_to_num(values) @ weights / np.where(total > _HALF, total, np.nan)


def cell_at(volume: Volume, place: Place) -> Cell:
    """A grid reaches half a step beyond its last nodes. Further out, the weights are 0."""
    middle = (volume.longitude[0] + volume.longitude[-1]) / 2
    rows, north = _bracket(volume.latitude, place[0])
    columns, east = _bracket(volume.longitude, middle + (place[1] - middle + 180) % 360 - 180)
    return Cell(np.repeat(rows, 2), np.tile(columns, 2), np.outer(north, east).ravel())


def _bracket(axis: Array, value: float) -> tuple[Array, Array]:
    """The nodes on either side of a value, and their weights."""
    position = float(np.interp(value, axis, np.arange(len(axis))))
    nodes = np.array([np.floor(position), np.ceil(position)], int)
    steps = np.diff(axis) if len(axis) > 1 else np.zeros(1)
    is_inside = axis[0] - steps[0] / 2 <= value <= axis[-1] + steps[-1] / 2
    return nodes, np.array([1 - position % 1, position % 1]) * is_inside


def interfaces_at(volume: Volume, cell: Cell, surface: float | None = None) -> dict[str, float]:
    """The depths (km) of those that the model has there. A given `surface` takes the sediments along with it."""
    depths = {name: float(cell.mean(values)) for name, values in volume.interfaces.items()}
    depths = {name: depth for name, depth in depths.items() if np.isfinite(depth)}
    if surface is not None and "surface" in depths:
        rise = depths["surface"] - surface
        depths |= {name: depths[name] - rise for name in depths.keys() - {"moho"}}
    return depths


def profile_at(volume: Volume, name: str, cell: Cell, depth: Array, interfaces: dict[str, float]) -> Array:
    """A field at these depths (km), with steps at the `interfaces`. Above the first value, that value holds."""
    profiles = np.full((len(depth), len(cell.weights)), np.nan)
    wanted = np.maximum.accumulate([-_FAR, *interfaces.values()])[1:]
    for corner, (row, column, weight) in enumerate(zip(*cell, strict=True)):
        values = volume.fields[name][:, row, column]
        is_known = np.isfinite(values)
        if weight and is_known.any():
            own = np.array([volume.interfaces[key][row, column] for key in interfaces])
            own = np.maximum.accumulate(np.where(np.isfinite(own), own, wanted))
            profiles[:, corner] = _stretched(volume.depth[is_known], values[is_known], own, wanted, depth)
    return _weighted(profiles, cell.weights)


def _stretched(nodes: Array, values: Array, own: Array, wanted: Array, depth: Array) -> Array:
    """A profile with its `own` interfaces moved to the `wanted` depths. Nothing is interpolated across one."""
    deep = max([0.0, *own, *wanted]) + _UNSTRETCHED
    source = np.interp(depth, [-_FAR, *wanted, deep, _FAR], [-_FAR, *own, deep, _FAR])
    layer_of_node = np.searchsorted(own, nodes, side="right")
    layer_of_depth = np.searchsorted(wanted, depth, side="right")
    profile = np.full(len(depth), np.nan)
    for layer in np.unique(layer_of_depth[layer_of_depth <= layer_of_node[-1]]):
        sampled = layer_of_node[layer_of_node >= layer][0]  # a layer too thin to have a node is like the next one
        within = layer_of_node == sampled
        asked = layer_of_depth == layer
        profile[asked] = np.interp(source[asked], nodes[within], values[within])
    return np.where(np.minimum(source, depth) <= nodes[-1], profile, np.nan)
