"""Paths between stations, and the maps of velocity that are made from them."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jointinv.errors import InputError
from jointinv.io.path_averages import PathAverages
from jointinv.io.velocity_map import differ
from jointinv.plot.map_frame import Box, frame, mark_stations
from jointinv.plot.style import new_figure, styled
from jointinv.sw.maps.grid import Grid, grid_for, measured_ends
from jointinv.sw.maps.sphere import along, chords, places_of
from jointinv.sw.maps.tomography import VelocityMaps
from jointinv.vectors import Array

_PANEL = 3.6  # inches wide
_VELOCITY_COLOURS = "RdYlBu"  # slow is red
_CLIPPED = 1  # per cent of the values, at each end of a colour scale
_MOST_PATHS = 16_000  # in one figure; more would only hide each other
_FIELDS = {
    "velocity": ("Velocity (km/s)", _VELOCITY_COLOURS),
    "error": ("Standard error (km/s)", "magma_r"),
    "resolution": ("Resolution length (km)", "viridis_r"),
}


@styled()
def plot_coverage(paths: PathAverages) -> Figure:
    """The stations and the great circles between them, coloured by velocity, at up to three periods."""
    grid = grid_for([paths])
    rows, ends = measured_ends(paths)
    order = np.argsort(-chords(ends))  # short paths show the most, so they lie on top
    north, east = places_of(along(ends[order], np.linspace(0, 1, 9)))
    east = np.unwrap(grid.unwrapped(east), period=360)
    lines = np.stack([east, north], axis=-1)
    counts = np.isfinite(paths.velocities).sum(axis=0)
    covered = np.flatnonzero(counts >= counts.max() / 4)
    columns = np.unique(covered[np.linspace(0, len(covered) - 1, 3).round().astype(int)])
    title = f"{paths.wave.capitalize()} {paths.kind} velocity along paths"
    figure, panels = _panels(len(columns), *grid, title)
    for axes, column in zip(panels, columns, strict=True):
        velocities = paths.velocities[rows[order], column]
        measured = np.flatnonzero(np.isfinite(velocities))
        shown = measured[:: 1 + len(measured) * len(columns) // _MOST_PATHS]
        width = np.clip(20 / np.sqrt(len(shown)), 0.25, 1.5)
        style = {
            "cmap": _VELOCITY_COLOURS,
            "norm": _scale(velocities),
            "linewidths": width,
            "zorder": 1,
            "rasterized": True,
        }
        drawn = axes.add_collection(LineCollection(list(lines[shown]), array=velocities[shown], **style), autolim=False)
        mark_stations(axes, *np.unique(lines[measured][:, [0, -1]].reshape(-1, 2).round(6), axis=0).T)
        axes.set(title=f"{paths.periods[column]:g} s, {len(measured):,} paths", facecolor="#8c8c8c")
        if len(shown) < len(measured):
            axes.set_title(f"{axes.get_title()} ({len(shown):,} drawn)")
        _colour_bar(axes, drawn, _FIELDS["velocity"][0])
    return figure


@styled()
def plot_map(maps: VelocityMaps | Path | str, period: float) -> Figure:
    """The velocity at one period (s), with its error and its resolution length. `maps` may be their NetCDF file."""
    import xarray

    data = maps.to_dataset() if isinstance(maps, VelocityMaps) else xarray.load_dataset(maps, engine="h5netcdf")
    one = data.sel(period=period, method="nearest")
    if differ(period, float(one.period)):
        raise InputError(f"no map is for {period:g} s; choose among {', '.join(f'{t:g}' for t in data.period.values)}")
    grid = Grid(one.latitude.values, one.longitude.values)
    figure, panels = _panels(len(_FIELDS), *grid, f"{data.title} at {float(one.period):g} s")
    stations = np.column_stack([grid.unwrapped(one.station_longitude.values), one.station_latitude.values])
    for axes, (name, (label, colours)) in zip(panels, _FIELDS.items(), strict=True):
        values = one[name].values
        drawn = axes.pcolormesh(*grid[::-1], values, cmap=colours, norm=_scale(values), rasterized=True)
        mark_stations(axes, *stations.T)
        axes.set_facecolor("#e6e6e6")
        _colour_bar(axes, drawn, label)
    return figure


def _panels(count: int, latitudes: Array, longitudes: Array, title: str) -> tuple[Figure, Array]:
    """Side by side, with a kilometre east as long as one north at the middle latitude."""
    aspect = 1 / np.cos(np.radians(latitudes.mean()))
    shape = np.clip(aspect * np.ptp(latitudes) / np.ptp(longitudes), 0.25, 1.5)
    width = max(_PANEL, 7 / count)
    figure = new_figure(width * count + 0.4, (width - 0.2) * shape + 1.8, title)
    panels = figure.subplots(1, count, sharex=True, sharey=True, squeeze=False)[0]
    for axes in panels:
        frame(axes, Box(*latitudes[[0, -1]], *longitudes[[0, -1]]))
    return figure, panels


def _scale(values: Array) -> Normalize:
    return Normalize(*np.nanpercentile(values, [_CLIPPED, 100 - _CLIPPED]))


def _colour_bar(axes: Axes, drawn: Any, label: str) -> None:
    axes.figure.colorbar(
        drawn, ax=axes, location="bottom", label=label, extend="both", ticks=MaxNLocator(5), pad=0.02, shrink=0.9
    )
