"""What a network's surface waves give, and its tables."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.data.dispersion import DispersionCurve
from jointinv.data.period_curve import PeriodCurve
from jointinv.io.path_averages import PathAverages
from jointinv.results.csv_files import write_lines
from jointinv.results.folder import safe_name
from jointinv.sw.maps.tomography import VelocityMaps, write_maps
from jointinv.sw.measurements import Dropped, Place, StationFault

PATHS, STATIONS, DROPPED = "paths.csv", "stations.csv", "dropped.csv"
ELLIPTICITY = "ellipticity"  # the folder of each station's curve, and the table of all
_OF_A_VELOCITY = ("wave", "kind", "period", "velocity", "error")
_OF_A_PATH = ("file", "station1", "station2", "lat1", "lon1", "lat2", "lon2")
_OF_A_STATION = ("station", "latitude", "longitude")


@dataclass(repr=False)
class SurfaceWaves:
    """The result of `sw.measure` and `sw.map`. Velocities are in km/s, and periods in s.

    Attributes
    ----------
    paths
        By name, such as `rayleigh_phase`: `periods`, `stations[path, end]`, `ends[path]` in degrees, and
        `velocities[path, period]` with their `errors`, which are NaN where nothing was measured.
    maps
        By the same names. Each one's `to_dataset()` is what its NetCDF file holds.
    stations
        Each station's latitude and longitude.
    curves
        Each station's dispersion curves, from the maps.
    ellipticity
        Each station's Rayleigh H/V, from earthquakes.
    mean_curve
        The array's mean Rayleigh phase velocity, from earthquakes.
    faults, dropped
        The rows of `faults.csv` and of `dropped.csv`, as named tuples.
    """

    paths: dict[str, PathAverages]
    maps: dict[str, VelocityMaps]
    stations: dict[str, Place]
    ellipticity: dict[str, PeriodCurve] = field(default_factory=dict)
    mean_curve: PeriodCurve | None = None
    faults: list[StationFault] = field(default_factory=list)
    dropped: Iterable[Dropped] = ()

    @property
    def curves(self) -> dict[str, list[DispersionCurve]]:
        found: dict[str, list[DispersionCurve]] = {}
        for maps in self.maps.values():
            keys: dict[str, Any] = {"wave": maps.wave, "kind": maps.kind, "error_correlation": maps.error_correlation}
            for name, values, errors in zip(maps.stations, maps.station_velocity.T, maps.station_error.T, strict=True):
                if (known := np.isfinite(values)).any():
                    curve = DispersionCurve(maps.periods[known], values[known], sigma=errors[known], name=name, **keys)
                    found.setdefault(str(name), []).append(curve)
        return found

    def describe(self) -> list[str]:
        """A line for each kind of measurement."""
        lines = []
        for paths in self.paths.values():
            known = np.isfinite(paths.velocities)
            shortest, longest = paths.periods[known.any(axis=0)][[0, -1]]
            counts = f"{known.sum()} values on {known.any(axis=1).sum()} of {len(known)} paths"
            lines.append(f"{paths.wave.capitalize()} {paths.kind} velocity: {counts}, {shortest:g} to {longest:g} s")
        if self.ellipticity:
            lines.append(f"Rayleigh ellipticity: {len(self.ellipticity)} stations")
        return lines

    def __repr__(self) -> str:
        return f"<SurfaceWaves: {'; '.join(self.describe())}>"


def _path_rows(tables: Iterable[PathAverages]) -> Iterator[tuple[Any, ...]]:
    for paths in tables:
        for path, column in zip(*np.isfinite(paths.velocities).nonzero(), strict=True):
            where = paths.files[path], *paths.stations[path], *paths.ends[path]
            values = paths.velocities[path, column], paths.errors[path, column]
            yield *where, paths.wave, paths.kind, paths.periods[column], *(float(f"{value:.6g}") for value in values)


def _points(curve: PeriodCurve) -> Iterator[tuple[float, float, float]]:
    return zip(curve.periods, curve.values, curve.errors, strict=True)


def write_tables(found: SurfaceWaves, folder: Path, with_paths: bool) -> None:
    """All files but the figures. This reads `dropped` through."""
    if with_paths:
        write_lines(folder / PATHS, (*_OF_A_PATH, *_OF_A_VELOCITY), _path_rows(found.paths.values()))
        write_lines(folder / "faults.csv", StationFault._fields, found.faults)
    write_lines(folder / DROPPED, Dropped._fields, found.dropped)
    write_lines(folder / STATIONS, _OF_A_STATION, ((name, *place) for name, place in found.stations.items()))
    curves = ((name, curve) for name, own in found.curves.items() for curve in own)
    rows = ((name, *found.stations[name], one.wave, one.kind, *at) for name, one in curves for at in _points(one))
    write_lines(folder / "curves.csv", (*_OF_A_STATION, *_OF_A_VELOCITY), rows)
    for name, maps in found.maps.items():
        write_maps(maps, folder / f"{name}.nc")
    if found.mean_curve:
        found.mean_curve.write(folder / "mean_curve.txt")
    if found.ellipticity:
        _write_ellipticity(found, folder)


def _write_ellipticity(found: SurfaceWaves, folder: Path) -> None:
    """One table, and for `invert` a file for each station."""
    rows = ((name, *point) for name, curve in found.ellipticity.items() for point in _points(curve))
    write_lines(folder / f"{ELLIPTICITY}.csv", ("station", "period", "ellipticity", "error"), rows)
    (folder / ELLIPTICITY).mkdir()
    taken: set[str] = set()
    for name, curve in found.ellipticity.items():
        path = folder / ELLIPTICITY / f"{safe_name(name, taken)}.txt"
        curve.write(path)
        path.write_text(f"# station = {name}\n{path.read_text(encoding='utf-8')}", encoding="utf-8")
