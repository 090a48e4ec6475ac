"""Maps of one wave and kind at all periods, and their NetCDF file."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.io.comments import ERROR_CORRELATION
from jointinv.io.map_sampling import Place
from jointinv.io.path_averages import PathAverages
from jointinv.parallel import Runner, stacked
from jointinv.sw.maps.error_correlation import error_correlation
from jointinv.sw.maps.grid import Grid, grid_for, measured_ends
from jointinv.sw.maps.posterior import map_period
from jointinv.sw.maps.sphere import unit_vectors
from jointinv.vectors import Array

__all__ = ["Grid", "VelocityMaps", "grid_for", "map_paths", "write_maps"]


@dataclass(frozen=True, eq=False)
class VelocityMaps:
    """Velocities and their standard errors (km/s), and resolution lengths (km). NaN where the data say nothing.

    `periods` are those of the paths, so a period with no measurement has NaN throughout.
    """

    wave: str
    kind: str
    periods: Array  # s
    grid: Grid
    velocity: Array  # [period, latitude, longitude]
    error: Array
    resolution: Array
    stations: Array  # names
    places: Array  # [station, 2]: latitude and longitude
    station_velocity: Array  # [period, station]
    station_error: Array
    station_resolution: Array
    is_outlier: Array  # [path, period]; it misfits by z > 4 standard deviations, and keeps (3/z)² of its weight
    length: Array  # km, by period: the distance at which the prior's correlation is 1/e
    amplitude: Array  # km/s, by period: the prior's standard deviation
    noise: Array  # km/s, by period: the median path's standard error
    error_correlation: tuple[float, float] | None  # between periods: share, and length in ln period; None if unknown

    @property
    def name(self) -> str:
        """Such as `rayleigh_phase`."""
        return f"{self.wave}_{self.kind}"

    def to_dataset(self) -> Any:
        """As an `xarray.Dataset`, by the CF conventions."""
        import xarray

        def variable(dimensions: Any, values: Array, units: str, long_name: str, **more: str) -> tuple[Any, ...]:
            return dimensions, values, {"units": units, "long_name": long_name, **more}

        nodes = ("period", "latitude", "longitude")
        title = f"{self.wave.capitalize()} {self.kind} velocity"
        velocity, error, resolution = np.array([self.velocity, self.error, self.resolution], dtype=np.float32)
        variables = {
            "velocity": variable(nodes, velocity, "km/s", title, ancillary_variables="error"),
            "error": variable(nodes, error, "km/s", "standard error"),
            "resolution": variable(nodes, resolution, "km", "resolution length"),
            "prior_length": variable("period", self.length, "km", "distance at which the prior correlation is 1/e"),
            "prior_amplitude": variable("period", self.amplitude, "km/s", "standard deviation of the prior"),
            "path_noise": variable("period", self.noise, "km/s", "standard error of the median path"),
            "station_latitude": variable("station", self.places[:, 0], "degrees_north", "latitude of the station"),
            "station_longitude": variable("station", self.places[:, 1], "degrees_east", "longitude of the station"),
        }
        coordinates = {
            "period": variable("period", self.periods, "s", "period"),
            "latitude": variable("latitude", self.grid.latitudes, "degrees_north", "latitude"),
            "longitude": variable("longitude", self.grid.longitudes, "degrees_east", "longitude"),
            "station": self.stations,
        }
        attributes: dict[str, Any] = {"Conventions": "CF-1.8", "title": title, "wave": self.wave, "kind": self.kind}
        if self.error_correlation:
            attributes[ERROR_CORRELATION] = list(self.error_correlation)
        return xarray.Dataset(variables, coordinates, attributes).isel(period=np.isfinite(self.length))


def map_paths(
    paths: PathAverages, stations: Mapping[str, Place], runner: Runner, grid: Grid | None = None
) -> VelocityMaps:
    """A map at each period, on `grid` and at `stations`. Each period is a task."""
    rows, ends = measured_ends(paths)
    if not len(rows):
        raise InputError(f"no {paths.name} path has a velocity, so there is nothing to map")
    grid = grid or grid_for([paths])
    places = np.array(list(stations.values()), dtype=float).reshape(-1, 2)
    points = np.vstack([unit_vectors(places), grid.points()])
    is_measured = np.isfinite(paths.velocities)
    columns = np.flatnonzero(is_measured.any(axis=0))
    tasks = []
    for column in columns:
        own = is_measured[:, column]
        values = paths.velocities[own, column], paths.errors[own, column]
        tasks.append((ends[own[rows]], *values, points, grid.diagonal()))
    outputs = runner.map(f"Mapping {paths.wave.capitalize()} {paths.kind} velocity", map_period, tasks)

    def by_period(name: str) -> Array:
        values = np.full((len(paths.periods), *outputs[0][name].shape), np.nan)
        values[columns] = stacked(outputs, name)
        return values

    def by_path(name: str) -> Array:
        values = np.full(is_measured.shape, np.nan)
        values.T[is_measured.T] = np.concatenate([output[name] for output in outputs])
        return values

    fields = [by_period(name) for name in ("velocity", "error", "resolution")]
    on_grid = [field[:, len(places) :].reshape(-1, *map(len, grid)) for field in fields]
    at_stations = [field[:, : len(places)] for field in fields]
    maps = VelocityMaps(
        wave=paths.wave,
        kind=paths.kind,
        periods=paths.periods,
        grid=grid,
        velocity=on_grid[0],
        error=on_grid[1],
        resolution=on_grid[2],
        stations=np.array(list(stations), dtype=str),
        places=places,
        station_velocity=at_stations[0],
        station_error=at_stations[1],
        station_resolution=at_stations[2],
        is_outlier=by_path("is_outlier") == 1,
        length=by_period("length"),
        amplitude=by_period("amplitude"),
        noise=by_period("noise"),
        error_correlation=error_correlation(
            paths.periods, by_path("scores"), by_path("fit"), by_path("pull"), by_period("noise_share")
        ),
    )
    _warn_if_coarse(maps)
    return maps


def _warn_if_coarse(maps: VelocityMaps) -> None:
    """An even grid cannot follow a dense array that lies within a far larger one."""
    sampled = maps.grid.sampled(maps.velocity, *maps.places.T)
    is_missed = np.any(np.abs(sampled.T - maps.station_velocity) > maps.station_error, axis=0)
    if is_missed.any():
        warn(
            f"{maps.name}: the map's grid is too coarse at {is_missed.sum()} stations, such as "
            f"{maps.stations[is_missed][0]}, where it is over one error from their own values; use the stations' "
            "curves, or map the paths of the densest part by themselves"
        )


def write_maps(maps: VelocityMaps, path: Path) -> None:
    """As a NetCDF file that `read_dispersion` samples at any place. Periods with no measurement are left out."""
    packed = {name: {"zlib": True} for name in ("velocity", "error", "resolution")}
    content = io.BytesIO()  # HDF5 does not recover from a full disk
    maps.to_dataset().to_netcdf(content, engine="h5netcdf", encoding=packed)
    path.write_bytes(content.getvalue())
