"""Maps of a 3-D model: its interfaces with their uncertainty, and Vs at some depths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jointinv.plot.map_frame import BACKING, HALO, Box, box_around, frame, mark_stations, unwrapped
from jointinv.plot.section_lines import Line, nodes_of, stations_of
from jointinv.plot.style import VS_LABEL, link, new_figure
from jointinv.results.group import Group
from jointinv.results.result import Result, groups_of
from jointinv.results.volume_file import VOLUME, zero_of
from jointinv.vectors import Array

VS_COLOURS = "RdYlBu"  # slow is red
SPREAD_COLOURS = "magma_r"
THINNEST_BASIN = 0.3  # km; sediments that are nowhere as thick are not drawn
LEAST_VS_RANGE = 0.1  # km/s; a narrower colour scale would make much of nothing
_LEAST_DEPTH_RANGE = 0.1  # of the greatest depth
_INTERFACES = {
    "moho": ("Moho depth below {zero} (km)", "viridis_r"),
    "sediment_thickness": ("Sediment thickness (km)", "YlOrBr"),
}
_SLICES = (5, 15, 25, 60, 100, 150)  # km, where the model reaches them
_MARGINS = (0.65, 0.35, 0.3, 0.8)  # inches: left, at the bottom, between panels, and above each
_CLIPPED = 1  # per cent of the values, at each end of a colour scale


def colour_scale(values: Array, least: float) -> Normalize:
    """Over all but the most extreme values, and at least `least` wide."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known if len(known) else [0.0], [_CLIPPED, 100 - _CLIPPED])
    low = max(low - max(least - (high - low), 0) / 2, min(low, 0))
    return Normalize(low, max(high, low + least))


def model_box(result: Result, lines: Mapping[str, Line]) -> Box:
    """About the nodes that have values, the stations and the lines."""
    group = groups_of(result)[VOLUME]
    on_lines = [line.places(line.distances) for line in lines.values()]
    places = np.vstack([nodes_of(group), stations_of(result)[1], *on_lines])
    return box_around(places[:, 0], unwrapped(places[:, 1], group["longitude"].mean()))


def draw_map(axes: Axes, result: Result, box: Box, values: Array, **colours: Any) -> Any:
    """Values [latitude, longitude] with the shores and the stations; returns what a colour bar needs."""
    group = groups_of(result)[VOLUME]
    mesh = axes.pcolormesh(group["longitude"], group["latitude"], values, rasterized=True, **colours)
    frame(axes, box)
    north, east = stations_of(result)[1].T
    mark_stations(axes, unwrapped(east, group["longitude"].mean()), north, largest=5.5)
    return mesh


def draw_lines(axes: Axes, box: Box, lines: Mapping[str, Line]) -> None:
    """Each with its letter beyond its ends, as A and A′."""
    for letter, line in lines.items():
        north, east = line.places(line.distances).T
        points = np.column_stack([unwrapped(east, (box.west + box.east) / 2), north])
        axes.plot(*points.T, color="black", linewidth=1.0, path_effects=HALO, zorder=1.8)
        for label, (end, inner) in ((letter, points[:2]), (f"{letter}′", points[:-3:-1])):
            outward = (end - inner) * (box.squeeze, 1)
            place = {"xytext": 8 * outward / np.linalg.norm(outward), "textcoords": "offset points"}
            axes.annotate(label, end, ha="center", va="center", weight="bold", bbox=BACKING, **place)


def _panels(box: Box, rows: int, columns: int, width: float) -> tuple[Figure, Array]:
    """Maps of at most `width` inches either way, each with room for a title and a colour bar."""
    width /= max(box.shape, 1.0)
    height = width * box.shape
    left, bottom, gap, heading = _MARGINS
    across, up = left + columns * (width + gap), bottom + rows * (height + heading)
    figure = new_figure(across, up)
    figure.set_layout_engine(None)  # fixed places take half the time
    places = {"left": left / across, "right": 1 - gap / across, "bottom": bottom / up, "top": 1 - heading / up}
    places |= {"wspace": gap / width, "hspace": heading / height}
    return figure, figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False, gridspec_kw=places).ravel()


def _colour_bar(axes: Axes, mesh: Any, label: str) -> None:
    tenth = 0.1 * axes.figure.dpi / axes.bbox.height  # of an inch
    bar = axes.inset_axes((0.08, 1 + 0.8 * tenth, 0.84, tenth))
    axes.figure.colorbar(
        mesh, bar, location="top", label=label, extend="both", ticks=MaxNLocator(4, steps=[1, 2, 5, 10])
    )


def interface(result: Result, name: str, lines: Mapping[str, Line]) -> Figure:
    """The `moho` or the `sediment_thickness`, and the width of its interval."""
    group = groups_of(result)[VOLUME]
    box = model_box(result, lines)
    figure, panels = _panels(box, 1, 2, 4.4)
    fields = [
        (group[name], *_INTERFACES[name]),
        (group[f"{name}_p95"] - group[f"{name}_p5"], "Width of its 90 % interval (km)", SPREAD_COLOURS),
    ]
    codes, places = stations_of(result)
    for axes, (values, label, colours) in zip(panels, fields, strict=True):
        scale = colour_scale(values, _LEAST_DEPTH_RANGE * np.nanmax(values))
        _colour_bar(
            axes, draw_map(axes, result, box, values, cmap=colours, norm=scale), label.format(zero=zero_of(group))
        )
    for code, (north, east) in zip(codes, places, strict=True):
        link(panels[0], float(unwrapped(east, group["longitude"].mean())), north, code)
    draw_lines(panels[0], box, lines)
    return figure


def slice_levels(group: Group, max_depth: float | None) -> Array:
    """The indices of up to six depths that have values: the usual ones, scaled to a model that ends above them."""
    depth = group["depth"]
    usable = np.flatnonzero(np.isfinite(group["vs"]).any(axis=(1, 2)) & (depth <= (max_depth or np.inf)))
    if not len(usable):
        return usable
    base = depth[usable[-1]]
    wanted = np.array(_SLICES)
    if base < wanted[-1]:
        wanted = base * np.arange(1, len(wanted) + 1) / len(wanted)
    return np.unique(usable[np.abs(depth[usable, None] - wanted).argmin(axis=0)])


def slices(result: Result, levels: Array) -> Figure:
    """Vs at some depths, each with a colour scale of its own and its typical uncertainty."""
    group = groups_of(result)[VOLUME]
    box = model_box(result, {})
    columns = min(len(levels), 3)
    figure, panels = _panels(box, -(-len(levels) // columns), columns, 3.2)
    for axes, level in zip(panels, levels, strict=False):
        vs = group["vs"][level]
        mesh = draw_map(axes, result, box, vs, cmap=VS_COLOURS, norm=colour_scale(vs, LEAST_VS_RANGE))
        spread = np.nanmedian(group["vs_p95"][level] - group["vs_p5"][level]) / 2
        _colour_bar(axes, mesh, f"{VS_LABEL} at {group['depth'][level]:.3g} km, ± {spread:.2f}")
    for axes in panels[len(levels) :]:
        axes.remove()
    return figure
