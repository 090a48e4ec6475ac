"""A continuous section through a 3-D model."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jointinv.earth.thresholds import BASEMENT_VS
from jointinv.errors import InputError
from jointinv.io.volume import Place, cell_at, interfaces_at, profile_at
from jointinv.plot.map_frame import in_degrees
from jointinv.plot.section_lines import Line, chosen_lines, stations_of, volume_of
from jointinv.plot.style import VS_LABEL, link, new_figure, spaced_names, styled
from jointinv.plot.volume_maps import (
    LEAST_VS_RANGE,
    SPREAD_COLOURS,
    THINNEST_BASIN,
    VS_COLOURS,
    colour_scale,
    draw_lines,
    draw_map,
    model_box,
)
from jointinv.results.result import Result, groups_of
from jointinv.results.volume_file import VOLUME, zero_of
from jointinv.rf.analysis.migration import SEA_LEVEL, Section
from jointinv.vectors import Array

_BOTTOM = 120.0  # km
_ROWS = 360  # of the picture
_NEARBY = 0.08  # of the line's length; stations as far off it are shown
# Together they run from slow red to fast blue, and leave white for no value.
_CRUST_COLOURS = ListedColormap(colormaps["YlOrRd_r"](np.linspace(0.1, 0.95, 200)))
_MANTLE_COLOURS = ListedColormap(colormaps["GnBu"](np.linspace(0.15, 0.95, 200)))
_BESIDE_MOHO = 2.0  # km within which values do not set the colour scales, since they may mix crust and mantle
_WIGGLES = 45  # at most
_DIRECT_WAVE = 10.0  # km; amplitudes above this depth do not set the wiggles' scale


@styled()
def section(
    result: Result,
    start: Place | str | None = None,
    end: Place | str | None = None,
    *,
    rfs: Section | str | os.PathLike[str] | None = None,
    max_depth: float | None = None,
) -> Figure:
    """Draw a section through the 3-D model of an array that was inverted together.

    Parameters
    ----------
    result
        With the group `volume`.
    start, end
        Each a station's code, or (latitude, longitude) in degrees. By default the ends are those of `rfs`, or else
        of `array.profile`, or else of the network's long axis.
    rfs
        Receiver functions to lay over it: from `rf.migrate`, or the folder of `jointinv rf migrate`. Those of a
        nearby line are projected on this one, and any others are refused.
    max_depth
        km below sea level; 120 by default.

    Returns
    -------
    Figure
        Of Matplotlib, and unknown to pyplot.

    Examples
    --------
    >>> import jointinv as ji
    >>> result = ji.load_result("runs/network")  # doctest: +SKIP
    >>> section(result, (-30, 22), (-22, 31)).savefig("section.pdf")  # doctest: +SKIP
    """
    if (start is None) != (end is None):
        raise InputError("a section needs both its start and its end, or neither")
    if max_depth is not None and not max_depth > 0:
        raise InputError(f"max_depth is {max_depth:g}; it must be positive, in km")
    named = [] if start is None else [(start, end)]
    (line,) = chosen_lines(result, named, Path(rfs) if isinstance(rfs, str | os.PathLike) else rfs)
    return along_line(result, "A", line, max_depth)


def sampled(result: Result, line: Line, max_depth: float | None) -> dict[str, Array]:
    """`depth`; `vs` and its `spread` [depth, distance]; by distance, the `elevation`, the `moho` and so on."""
    group = groups_of(result)[VOLUME]
    volume = volume_of(group)
    cells = [cell_at(volume, place) for place in line.places(line.distances)]
    names = [name for name in ("elevation", "sediment_thickness", "moho", "moho_p5", "moho_p95") if name in group]
    found = {name: np.array([cell.mean(group[name]) for cell in cells]) for name in names}
    top = -np.nanmax(found["elevation"], initial=0.0)
    depth = np.linspace(top, min(max_depth or _BOTTOM, volume.depth[-1]), _ROWS)
    is_air = depth[:, None] < -found["elevation"]
    interfaces = [interfaces_at(volume, cell) for cell in cells]
    for name in volume.fields:
        profiles = [profile_at(volume, name, cell, depth, own) for cell, own in zip(cells, interfaces, strict=True)]
        found[name] = np.where(is_air, np.nan, np.transpose(profiles))
    return found | {"depth": depth}


def along_line(result: Result, letter: str, line: Line, max_depth: float | None) -> Figure:
    """The topography with the nearby stations, Vs, its uncertainty, and the line on a map."""
    cut = sampled(result, line, max_depth)
    distance, depth = line.distances, cut["depth"]
    figure = new_figure(10.5, 6.6)
    figure.set_layout_engine(None)  # the places are fixed, which takes half the time
    left, width = 0.085, 0.655
    lower = figure.add_axes((left, 0.08, width, 0.21))
    main = figure.add_axes((left, 0.32, width, 0.45), sharex=lower)
    relief = figure.add_axes((left, 0.785, width, 0.08), sharex=lower)

    def paint(axes: Axes, values: Array, scaled: Array, colours: Any, label: str, bottom: float) -> None:
        scale = colour_scale(scaled, LEAST_VS_RANGE)
        mesh = axes.pcolorfast(distance[[0, -1]], depth[[0, -1]], values, cmap=colours, norm=scale)
        bar = figure.add_axes((0.78, bottom, 0.2, 0.02))
        figure.colorbar(mesh, bar, orientation="horizontal", label=label, extend="both", ticks=MaxNLocator(4))

    vs = cut["vs"]
    beneath = depth[:, None] - cut.get("moho", np.nan * distance)
    if np.any(beneath > _BESIDE_MOHO):
        is_basement = (beneath < -_BESIDE_MOHO) & (vs > BASEMENT_VS)  # sediments would take up most of the scale
        crust, mantle = np.where(beneath >= 0, np.nan, vs), np.where(beneath >= 0, vs, np.nan)
        paint(main, crust, vs[is_basement], _CRUST_COLOURS, "Vs of the crust (km/s)", 0.46)
        paint(main, mantle, vs[beneath > _BESIDE_MOHO], _MANTLE_COLOURS, "Vs of the mantle (km/s)", 0.35)
    else:
        paint(main, vs, vs, VS_COLOURS, VS_LABEL, 0.46)
    paint(lower, cut["spread"], cut["spread"], SPREAD_COLOURS, "Half of its 90 % interval (km/s)", 0.23)
    if np.any(cut.get("sediment_thickness", 0.0) >= THINNEST_BASIN):
        ground = -cut["elevation"]
        main.fill_between(distance, ground, ground + cut["sediment_thickness"], facecolor="#c4b5fd", label="Sediments")
    if line.rfs:
        _wiggles(main, line, line.rfs, cut)
    if "moho" in cut:
        main.plot(distance, cut["moho"], color="black", linewidth=1.3, label="Moho")
        main.plot(distance, cut["moho_p5"], "--", color="black", linewidth=0.7, label="Its 90 % interval")
        main.plot(distance, cut["moho_p95"], "--", color="black", linewidth=0.7)
        lower.plot(distance, cut["moho"], color="white", linewidth=0.8)
    if main.get_legend_handles_labels()[0]:
        figure.legend(loc="lower left", bbox_to_anchor=(0.77, 0.0), frameon=False)
    for axes in (main, lower):
        axes.set(xlim=distance[[0, -1]], ylim=depth[[-1, 0]], ylabel="Depth (km)")
        axes.grid(False)
    main.set_ylabel(f"Depth below {zero_of(groups_of(result)[VOLUME])} (km)")
    main.tick_params(labelbottom=False)
    stretch = main.bbox.height / main.bbox.width * distance[-1] / np.ptp(depth)
    lower.set_xlabel(f"Distance (km); Vs is drawn with a vertical exaggeration of {stretch:.2g}")
    _relief(relief, result, letter, line, cut["elevation"])
    _small_map(figure.add_axes((0.795, 0.57, 0.19, 0.36)), result, letter, line)
    return figure


def _relief(axes: Axes, result: Result, letter: str, line: Line, elevation: Array) -> None:
    """The topography and any sea, the stations near the line, and the labels of its ends."""
    distance = line.distances
    low, high = np.nanmin(elevation, initial=0.0), np.nanmax(elevation, initial=0.0)
    room = max(high - low, 1.0) / 3
    axes.fill_between(distance, elevation, 0, where=elevation < 0, color="#bfdbfe", linewidth=0)
    axes.fill_between(distance, low - room / 3, elevation, facecolor="#d6d3d1", edgecolor="black", linewidth=0.6)
    axes.set(ylim=(low - room / 3, high + 1.5 * room), ylabel="Elevation\n(km)")
    axes.tick_params(labelbottom=False)
    axes.locator_params("y", nbins=3)
    axes.grid(False)
    codes, places = stations_of(result)
    along, off = line.projected(places)
    near = np.flatnonzero((off <= _NEARBY * distance[-1]) & (np.abs(along / distance[-1] - 0.5) < 0.501))
    near = near[np.argsort(along[near])]
    heights = np.nan_to_num(np.interp(along[near], distance, elevation))
    axes.plot(along[near], heights, marker=7, linestyle="", color="black", markersize=5, clip_on=False)
    for code, at, height in zip(codes[near], along[near], heights, strict=True):
        link(axes, at, height, code)
    for name, at in zip(spaced_names(codes[near], along[near], distance[-1] / 60), along[near], strict=True):
        if name:
            axes.text(at, 1.08, name, transform=axes.get_xaxis_transform(), rotation=90, size=6.5, ha="center")
    for side, label, (north, east) in (("left", letter, line.start), ("right", f"{letter}′", line.end)):
        place = f"({in_degrees(north, 'NS', 2)}, {in_degrees(east, 'EW', 2)})"
        text = f"{label}  {place}" if side == "left" else f"{place}  {label}"
        axes.text(float(side == "right"), 2.3, text, transform=axes.transAxes, ha=side, size=10, weight="bold")


def _small_map(axes: Axes, result: Result, letter: str, line: Line) -> None:
    """The line over the model's extent."""
    box = model_box(result, {letter: line})
    has_values = np.isfinite(groups_of(result)[VOLUME]["vs"]).any(axis=0)
    draw_map(axes, result, box, np.where(has_values, 0.2, np.nan), cmap="Greys", vmin=0, vmax=1)
    draw_lines(axes, box, {letter: line})
    axes.tick_params(labelsize=7)
    axes.locator_params(nbins=3)


def _wiggles(axes: Axes, line: Line, rfs: Section, cut: dict[str, Array]) -> None:
    """Migrated receiver functions as traces, filled where Vs rises with depth."""
    columns, along = line.beside(rfs)
    every = -(-len(columns) // _WIGGLES)
    columns, along = columns[::every], along[::every]
    amplitude = rfs.amplitude[:, columns]
    is_scaled = (rfs.depth > min(_DIRECT_WAVE, cut["depth"][-1] / 2)) & (rfs.depth <= cut["depth"][-1])
    largest = np.nanmax(np.abs(amplitude[is_scaled]), initial=0.0) or 1.0
    swing = np.clip(amplitude / largest, -1, 1) * max(abs(along[1] - along[0]), line.distances[-1] / _WIGGLES)
    ground = np.nan_to_num(np.interp(along, line.distances, cut["elevation"])) * (rfs.datum != SEA_LEVEL)
    traces, lobes = [], []
    for at, values, height in zip(along, swing.T, ground, strict=True):
        depth = np.linspace(rfs.depth[0], cut["depth"][-1] + height, _ROWS)
        values = np.interp(depth, rfs.depth, values, right=np.nan)
        traces.append(np.column_stack([at + values, depth - height]))
        filled = np.column_stack([at + np.fmax(values, 0), depth - height])
        lobes.append(np.vstack([(at, filled[0, 1]), filled, (at, filled[-1, 1])]))
    style: dict[str, Any] = {"facecolors": "black", "alpha": 0.45, "linewidths": 0}
    axes.add_collection(PolyCollection(lobes, label="Receiver functions: Vs rises", **style), autolim=False)
    axes.add_collection(LineCollection(traces, colors="black", linewidths=0.35, gid="wiggles"), autolim=False)
