"""Figures of an array: maps, and a section along a profile."""

import json
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jointinv.data import FIT_MEASURES
from jointinv.earth.model import KM_PER_DEGREE
from jointinv.plot.map_frame import box_around, frame, unwrapped
from jointinv.plot.style import ACCENT, depth_axis, legend_beneath, link, new_figure, spaced_names
from jointinv.results.group import Group
from jointinv.vectors import Array

_NAMED = 60  # stations at most that get a label
_SECTION_DEPTH = 120.0  # km


def located(group: Group) -> Array:
    """Which stations have coordinates."""
    return np.isfinite(group["latitude"] + group["longitude"])


def _unwrapped(group: Group, longitude: Array) -> Array:
    """Longitudes without a jump within the array, even across the date line."""
    return unwrapped(longitude, group["longitude"][located(group)][0])


def _plane(group: Group, latitude: Array, longitude: Array) -> Array:
    """East and north in km, near the array."""
    squeeze = np.cos(np.radians(group["latitude"][located(group)].mean()))
    return KM_PER_DEGREE * np.column_stack([_unwrapped(group, longitude) * squeeze, latitude])


def _along_profile(group: Group) -> tuple[Array, Array, str]:
    """The stations on the profile, their distances along it, and the axis label."""
    usable = np.flatnonzero(located(group) & (group["status"] != "failed"))
    points = _plane(group, group["latitude"][usable], group["longitude"][usable]) if len(usable) else np.zeros((1, 2))
    if not np.ptp(points, axis=0).any():
        usable = np.flatnonzero(group["status"] != "failed")
        return usable, np.arange(1.0, len(usable) + 1), "Station, in the order given"
    if ends := json.loads(group.attrs["profile"]):
        start, end = _plane(group, *np.array(ends).T)
        heading = (end - start) / np.linalg.norm(end - start)
        distance = (points - start) @ heading
    else:
        heading = np.linalg.svd(points - points.mean(axis=0), full_matrices=False).Vh[0]  # the array's long axis
        heading *= np.sign(heading[np.abs(heading).argmax()])  # rather east or north than west or south
        distance = points @ heading - (points @ heading).min()
    return usable, distance, f"Distance towards {np.degrees(np.arctan2(*heading)) % 360:.0f}° (km)"


def _with_room(x: Array, y: Array) -> list[int]:
    """The stations whose labels would overprint no earlier one; none if they are many."""
    span = max(np.ptp(x), np.ptp(y))
    named: list[int] = []
    for i in range(len(x) if len(x) <= _NAMED else 0):
        if all(abs(x[i] - x[j]) > 0.09 * span or abs(y[i] - y[j]) > 0.04 * span for j in named):
            named.append(i)
    return named


def _moho_range(group: Group) -> tuple[Array, Array]:
    """The ends of each station's 90 % interval or, where the method gives none, of its members' spread."""
    if "moho_p5_km" in group:
        return group["moho_p5_km"], group["moho_p95_km"]
    return group["moho_depth_km"] - group["moho_std_km"], group["moho_depth_km"] + group["moho_std_km"]


def maps(group: Group) -> Figure:
    """Moho depth, its uncertainty, and the fit at each station."""
    shown = located(group)
    x = _unwrapped(group, group["longitude"][shown])
    y = group["latitude"][shown]
    known = (one for one in FIT_MEASURES if one.name in group and np.isfinite(group[one.name]).any())
    measure = next(known, FIT_MEASURES[0])
    low, high = _moho_range(group)
    width = "Half of its 90 % interval (km)" if "moho_p5_km" in group else "Its spread, which is no error (km)"
    panels = [
        (group["moho_depth_km"], "Moho depth (km)", "viridis_r"),
        ((high - low) / 2, width, "magma_r"),
        (group[measure.name], measure.heading, "cividis" if measure.perfect else "cividis_r"),
    ]
    status = group["status"][shown]
    size = 60 if len(x) <= 20 else 36 if len(x) <= _NAMED else 22
    figure = new_figure(12.0, 5.4)
    for axes, (values, label, colours) in zip(figure.subplots(1, 3, sharex=True, sharey=True), panels, strict=True):
        dots = axes.scatter(x, y, c=values[shown], cmap=colours, s=size, edgecolors="black", linewidths=0.4, zorder=2)
        figure.colorbar(dots, ax=axes, label=label, location="top", shrink=0.85)
        marks: tuple[tuple[Array, dict[str, Any]], ...] = (
            (status == "doubtful", {"marker": "s", "s": 2 * size, "facecolors": "none", "edgecolors": ACCENT}),
            (status == "failed", {"marker": "x", "c": "black"}),
            (np.isnan(values[shown]) & (status != "failed"), {"marker": "+", "c": "black"}),
        )
        for (marked, style), meaning in zip(marks, ("Doubtful", "Failed", "No value"), strict=True):
            if marked.any():
                axes.scatter(x[marked], y[marked], label=meaning, zorder=2, **style)
        if ends := json.loads(group.attrs["profile"]):
            latitudes, longitudes = np.array(ends).T
            axes.plot(_unwrapped(group, longitudes), latitudes, "--", color="grey", linewidth=0.8, zorder=0)
        codes = group["station"][shown]
        for code, east, north in zip(codes, x, y, strict=True):
            link(axes, east, north, code)
        for i in _with_room(x, y):
            axes.annotate(codes[i][:12], (x[i], y[i]), xytext=(0, 5), textcoords="offset points", size=6, ha="center")
        frame(axes, box_around(y, x, narrowest=1.0))
    if figure.axes[0].get_legend_handles_labels()[0]:
        legend_beneath(figure, figure.axes[0])
    return figure


def section(group: Group, max_depth: float | None) -> Figure:
    """Each station's profile and its uncertainty, out to halfway to its neighbours; nothing is interpolated."""
    usable, distance, label = _along_profile(group)
    order = np.argsort(distance, kind="stable")
    usable = usable[order]
    distance = distance[order]
    margin = (np.ptp(distance) or 1.0) / len(distance) / 2
    edges = np.concatenate([[distance[0] - margin], (distance[1:] + distance[:-1]) / 2, [distance[-1] + margin]])
    bottom = max_depth or min(group["depth"][-1], _SECTION_DEPTH)
    layers = np.count_nonzero(group["depth"][:-1] < bottom)
    has_interval = "vs_p5" in group
    spread = (group["vs_p95"] - group["vs_p5"]) / 2 if has_interval else group["vs_std"]
    panels = [
        (group["vs_mean"], "Vs (km/s)", "viridis"),
        (spread, "Half of its 90 % interval (km/s)" if has_interval else "Its spread, no error (km/s)", "magma_r"),
    ]
    moho = group["moho_depth_km"][usable]
    shallowest, deepest = (end[usable] for end in _moho_range(group))
    is_doubtful = group["status"][usable] == "doubtful"

    figure = new_figure(10.0, 7.2)
    top, lower = figure.subplots(2, 1, sharex=True, height_ratios=[3, 2])
    for axes, (values, name, colours) in zip((top, lower), panels, strict=True):
        shown = values[usable, :layers]
        low, high = np.nanpercentile(shown, [2, 98.5])
        mesh = axes.pcolormesh(
            edges, group["depth"][: layers + 1], shown.T, cmap=colours, vmin=low, vmax=high, rasterized=True
        )
        figure.colorbar(mesh, ax=axes, label=name, extend="both")
        depth_axis(axes, bottom, label if axes is lower else "")
    meaning = "its 90 % interval" if "moho_p5_km" in group else "its spread"
    top.vlines(distance, shallowest, deepest, color="black", linewidth=0.8, label=f"Moho, with {meaning}")
    top.plot(distance[~is_doubtful], moho[~is_doubtful], "o", color="white", mec="black", markersize=4)
    if is_doubtful.any():
        top.plot(distance[is_doubtful], moho[is_doubtful], "s", color=ACCENT, mec="black", ms=4, label="Doubtful")
    legend_beneath(figure, top)
    for code, at, depth in zip(group["station"][usable], distance, np.nan_to_num(moho), strict=True):
        link(top, at, depth, code)
    if len(usable) <= _NAMED:
        names = spaced_names(group["station"][usable], distance, (edges[-1] - edges[0]) / 75)
        top.secondary_xaxis("top").set_xticks(distance, names, rotation=90, fontsize=7)
    return figure
