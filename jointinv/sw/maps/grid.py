"""The latitudes and longitudes at which maps are stored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointinv.errors import InputError
from jointinv.io.path_averages import PathAverages
from jointinv.sw.maps.sphere import along, chords, places_of, unit_vectors
from jointinv.vectors import Array

_STEPS_PER_SPACING = 5  # between close stations
_STEPS = (64, 320)  # the fewest and the most across an array, before rounding
_MARGIN = 0.05  # of the array's width
_ROUND = np.outer(10.0 ** np.arange(-5, 1), [1, 2, 2.5, 5]).ravel()  # degrees; each divides 90
_CHORDS = (1e-8, 1.999)  # of paths: from 6 cm, to 4° short of the antipode


class Grid(NamedTuple):
    """Ascending, in degrees. Longitudes pass 180 where a map crosses the date line."""

    latitudes: Array
    longitudes: Array

    def points(self) -> Array:
        """Unit vectors `[node, 3]`, row by row."""
        return unit_vectors(np.stack(np.meshgrid(*self, indexing="ij"), axis=-1)).reshape(-1, 3)

    def sampled(self, values: Array, latitudes: Array, longitudes: Array) -> Array:
        """`values[period, latitude, longitude]` at some places, bilinearly, as `[..., period]`. NaN outside."""
        from scipy.interpolate import RegularGridInterpolator

        interpolator = RegularGridInterpolator(self, np.moveaxis(values, 0, -1), bounds_error=False)
        return np.asarray(interpolator((latitudes, self.unwrapped(longitudes))))

    def unwrapped(self, longitudes: Array) -> Array:
        """Within one turn east of the grid's western edge."""
        return np.asarray((longitudes - self.longitudes[0]) % 360 + self.longitudes[0])

    def diagonal(self) -> float:
        """Of the largest cell, in radians."""
        north, east = (np.diff(axis).max(initial=0) for axis in self)
        return float(np.radians(np.hypot(north, east * np.cos(np.radians(self.latitudes)).max())))


def measured_ends(paths: PathAverages) -> tuple[Array, Array]:
    """The rows of the paths that have a velocity, and their ends `[path, 2, 3]` as unit vectors."""
    rows = np.flatnonzero(~np.isnan(paths.velocities).all(axis=1))
    ends = unit_vectors(paths.ends[rows].reshape(-1, 2, 2))
    velocities = paths.velocities[rows]
    faults = {
        "has no latitude and longitude at one end": np.isnan(chords(ends)),
        "has a latitude beyond 90°": (np.abs(paths.ends[rows, ::2]) > 90).any(axis=1),
        "has both ends at one place": chords(ends) < _CHORDS[0],
        "joins antipodes, so that its great circle is unknown": chords(ends) > _CHORDS[1],
        "has a velocity that is no positive number": ((velocities <= 0) | np.isinf(velocities)).any(axis=1),
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            row = rows[is_faulty.argmax()]
            name = "-".join(filter(None, paths.stations[row])) or f"number {row + 1}"
            raise InputError(f"the {paths.name} path {name} {fault}; fix or remove it")
    return rows, ends


def grid_for(tables: Sequence[PathAverages]) -> Grid:
    """A grid of round steps that holds all the paths, with cells much smaller than the stations' spacing."""
    from scipy.spatial import KDTree

    ends = np.concatenate([np.empty((0, 2, 3)), *(measured_ends(table)[1] for table in tables)])
    if not len(ends):
        raise InputError("no path has a velocity, so there is nothing to map")
    latitudes, longitudes = places_of(along(ends, np.linspace(0, 1, 9)).reshape(-1, 3))
    west, east = shortest_span(longitudes)
    south, north = latitudes.min(), latitudes.max()
    squeeze = np.cos(np.radians(np.abs(latitudes).min()))
    diameter = np.degrees(np.linalg.norm(np.ptp(ends.reshape(-1, 3), axis=0)))
    width = min(max(north - south, (east - west) * squeeze), diameter)  # the latter about a pole
    stations = np.unique(ends.reshape(-1, 3), axis=0)
    spacing = np.degrees(np.quantile(KDTree(stations).query(stations, 2)[0][:, 1], 0.25))
    step = np.clip(spacing / _STEPS_PER_SPACING, width / _STEPS[1], width / _STEPS[0])
    margin = _MARGIN * width
    rows = round_axis(south - margin, north + margin, step)
    columns = round_axis(west - margin / squeeze, east + margin / squeeze, step / squeeze)
    if np.abs(rows).max() >= 90 or np.ptp(columns) >= 360:  # all the way round
        columns = round_axis(-180, 180, step / squeeze)[:-1]
    if columns[0] < -180:
        columns += 360
    if columns[-1] > 360:
        columns -= 360
    return Grid(rows[np.abs(rows) <= 90], columns.round(7))


def shortest_span(longitudes: Array) -> tuple[float, float]:
    """The west and east ends of the shortest stretch that holds them all."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    west = ordered[gaps.argmax()]
    return west, west + 360 - gaps.max()


def round_axis(first: float, last: float, step: float) -> Array:
    step = _ROUND[np.abs(np.log(_ROUND / step)).argmin()]
    return np.asarray((np.arange(np.floor(first / step), np.ceil(last / step) + 1) * step).round(7))
