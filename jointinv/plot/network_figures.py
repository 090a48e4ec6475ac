"""Figures of an array: maps, and a section along a profile."""

import json

import numpy as np
from matplotlib.figure import Figure

from jointinv.data import FIT_MEASURES
from jointinv.earth.model import KM_PER_DEGREE
from jointinv.plot.style import depth_axis, new_figure
from jointinv.results.group import Group
from jointinv.vectors import Array

_NAMED = 40  # stations at most that get a label
_SECTION_DEPTH = 120.0  # km


def located(group: Group) -> Array:
    """Which stations have coordinates."""
    return np.isfinite(group["latitude"] + group["longitude"])


def _unwrapped(group: Group, longitude: Array) -> Array:
    """Longitudes without a jump within the array, even across the date line."""
    first = group["longitude"][located(group)][0]
    return first + (longitude - first + 180) % 360 - 180


def _plane(group: Group, latitude: Array, longitude: Array) -> Array:
    """East and north in km, near the array."""
    squeeze = np.cos(np.radians(group["latitude"][located(group)].mean()))
    return KM_PER_DEGREE * np.column_stack([_unwrapped(group, longitude) * squeeze, latitude])


def _along_profile(group: Group) -> tuple[Array, Array, str]:
    """The stations on the profile, their distances along it, and the axis label."""
    usable = np.flatnonzero(located(group) & (group["status"] == "ok"))
    points = _plane(group, group["latitude"][usable], group["longitude"][usable]) if len(usable) else np.zeros((1, 2))
    if not np.ptp(points, axis=0).any():
        usable = np.flatnonzero(group["status"] == "ok")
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


def _has_room(x: Array, y: Array) -> bool:
    """Whether the stations are few, and far enough apart for labels."""
    if len(x) > _NAMED:
        return False
    gaps = np.hypot(x - x[:, None], y - y[:, None])
    to_nearest = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
    return bool(np.median(to_nearest) > 0.07 * gaps.max())


def maps(group: Group) -> Figure:
    """Moho depth and fit at each station."""
    shown = located(group)
    x, y = _unwrapped(group, group["longitude"][shown]), group["latitude"][shown]
    known = (one for one in FIT_MEASURES if one.name in group and np.isfinite(group[one.name]).any())
    measure = next(known, FIT_MEASURES[0])
    panels = [
        ("moho_depth_km", "Moho depth (km)", "viridis_r"),
        (measure.name, measure.heading, "cividis" if measure.perfect else "cividis_r"),
    ]
    failed = group["status"][shown] != "ok"
    figure = new_figure(9.0, 4.6)
    for axes, (name, label, colours) in zip(figure.subplots(1, 2), panels, strict=True):
        values = group[name][shown]
        dots = axes.scatter(
            x, y, c=values, cmap=colours, s=70 if len(x) <= _NAMED else 28, edgecolors="black", linewidths=0.4
        )
        figure.colorbar(dots, ax=axes, label=label, shrink=0.8)
        for marked, marker, meaning in ((failed, "x", "Failed"), (np.isnan(values) & ~failed, "+", "No value")):
            if marked.any():
                axes.plot(x[marked], y[marked], marker, color="black", label=meaning)
                axes.legend()
        if ends := json.loads(group.attrs["profile"]):
            latitudes, longitudes = np.array(ends).T
            axes.plot(_unwrapped(group, longitudes), latitudes, "--", color="grey", linewidth=0.8, zorder=0)
        if _has_room(x, y):
            for code, east, north in zip(group["station"][shown], x, y, strict=True):
                axes.annotate(code[:12], (east, north), xytext=(5, 5), textcoords="offset points", fontsize=6.5)
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)", xmargin=0.12, ymargin=0.12)
        axes.set_aspect(1 / max(np.cos(np.radians(y.mean())), 0.05), adjustable="datalim")
        axes.locator_params(nbins=5)
    return figure


def section(group: Group, max_depth: float | None) -> Figure:
    """Each station's profile, out to halfway to its neighbours; nothing is interpolated."""
    usable, distance, label = _along_profile(group)
    order = np.argsort(distance, kind="stable")
    usable, distance = usable[order], distance[order]
    margin = (np.ptp(distance) or 1.0) / len(distance) / 2
    edges = np.concatenate([[distance[0] - margin], (distance[1:] + distance[:-1]) / 2, [distance[-1] + margin]])
    bottom = max_depth or min(group["depth"][-1], _SECTION_DEPTH)
    layers = np.count_nonzero(group["depth"][:-1] < bottom)
    vs = group["vs_mean"][usable, :layers]
    low, high = np.nanpercentile(vs, [2, 99.5])

    figure = new_figure(9.0, 4.4)
    axes = figure.subplots()
    mesh = axes.pcolormesh(
        edges, group["depth"][: layers + 1], vs.T, cmap="viridis", vmin=low, vmax=high, rasterized=True
    )
    figure.colorbar(mesh, ax=axes, label="Vs (km/s)", extend="both")
    axes.plot(distance, group["moho_depth_km"][usable], "o", color="white", mec="black", markersize=4, label="Moho")
    depth_axis(axes, bottom, label)
    axes.legend(loc="lower left")
    if len(usable) <= _NAMED:
        apart = np.diff(distance, prepend=-np.inf) > (edges[-1] - edges[0]) / 70
        names = [code[:12] if clear else "" for code, clear in zip(group["station"][usable], apart, strict=True)]
        axes.secondary_xaxis("top").set_xticks(distance, names, rotation=90, fontsize=7)
    return figure
