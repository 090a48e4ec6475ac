"""From all measurements of a network to its maps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from jointinv.data.period_curve import PeriodCurve
from jointinv.errors import warn
from jointinv.io.correlation_stacks import name_of_place
from jointinv.io.path_averages import PathAverages, joined
from jointinv.parallel import Runner
from jointinv.sw.earthquakes.combining import SOURCE
from jointinv.sw.findings import SurfaceWaves
from jointinv.sw.maps.grid import grid_for
from jointinv.sw.maps.tomography import VelocityMaps, map_paths
from jointinv.sw.measurements import Measurements, Place, dropped_rows

_OUTLIER = {True: "it contradicts the other paths of its map"}


def stations_of(tables: Sequence[PathAverages]) -> dict[str, Place]:
    """The ends of some paths. One without a name is called by its place."""
    stations: dict[str, Place] = {}
    for paths in tables:
        for name, (latitude, longitude) in zip(paths.stations.flat, paths.ends.reshape(-1, 2).tolist(), strict=True):
            stations.setdefault(str(name) or name_of_place(latitude, longitude), (latitude, longitude))
    return stations


def _placed(paths: PathAverages) -> PathAverages:
    """Without the velocities of paths whose ends are unknown."""
    is_unplaced = np.isnan(paths.ends.sum(axis=1))
    if is_unplaced.any():
        example = paths.files[is_unplaced.argmax()]
        warn(f"files such as {example} give a distance but no coordinates, so they are not mapped; pass --stations")
    return replace(paths, velocities=np.where(is_unplaced[:, None], np.nan, paths.velocities))


def _raise_errors(maps: VelocityMaps, paths: PathAverages, mean: PeriodCurve) -> None:
    """Where earthquakes give most paths, no place is known better than the array's mean.

    Their paths share the errors of the wavefronts, and a map takes paths to be independent.
    """
    is_measured = np.isfinite(paths.velocities)
    is_mostly_theirs = 2 * is_measured[paths.files == SOURCE].sum(axis=0) > is_measured.sum(axis=0)
    least = np.interp(maps.periods, mean.periods, mean.errors) * is_mostly_theirs
    np.maximum(maps.error, least[:, None, None], out=maps.error)
    np.maximum(maps.station_error, least[:, None], out=maps.station_error)


def mapped(parts: Sequence[Measurements], listed: Mapping[str, Place], runner: Runner) -> SurfaceWaves:
    """Paths of one wave and kind make one map, whatever they were measured on. The `listed` stations get curves too."""
    tables = [one for one in joined([one for part in parts for one in part.paths]) if np.isfinite(one.velocities).any()]
    found = SurfaceWaves({paths.name: paths for paths in tables}, {}, {})
    for part in parts:
        found.stations |= part.stations
        found.ellipticity |= part.ellipticity
        found.mean_curve = part.mean_curve or found.mean_curve
        found.faults += part.faults
        found.dropped = chain(found.dropped, part.dropped)
    found.stations = dict(sorted((dict(listed) | found.stations).items()))
    tables = [paths for paths in map(_placed, tables) if np.isfinite(paths.velocities).any()]
    grid = grid_for(tables) if tables else None
    for paths in tables:
        maps = map_paths(paths, found.stations, runner, grid)
        if found.mean_curve and paths.name == "rayleigh_phase":
            _raise_errors(maps, paths, found.mean_curve)
        found.maps[paths.name] = maps
        found.paths[paths.name].velocities[maps.is_outlier] = np.nan
        found.dropped = chain(found.dropped, dropped_rows(paths, maps.is_outlier, _OUTLIER))
    return found
