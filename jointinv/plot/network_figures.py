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
        heading = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
        heading *= np.sign(heading[np.abs(heading).argmax()])
        distance = points @ heading - (points @ heading).min()
    return usable, distance, f"Distance towards {np.degrees(np.arctan2(*heading)) % 360:.0f}° (km)"


def _has_room(x: Array, y: Array) -> bool:
    """Whether the stations are few, and far enough apart for labels."""
    if len(x) > _NAMED:
        return False
    gaps = np.hypot(x - x[:, None], y - y[:, None])
    return bool(np.median(np.where(gaps > 0, gaps, np.inf).min(axis=1)) > 0.07 * gaps.max())


def maps(group: Group) -> Figure:
    """Moho depth and fit at each station."""
    shown = located(group)
    x, y = _unwrapped(group, group["longitude"][shown]), group["latitude"][shown]
    known = (one for one in FIT_MEASURES if one.name in group and np.isfinite(group[one.name]).any())
    measure = next(known, FIT_MEASURES[0])
    fit = (measure.name, measure.heading, "cividis" if measure.perfect else "cividis_r")
    figure, failed = new_figure(9.0, 4.6), group["status"][shown] != "ok"
    for axes, (name, label, colours) in zip(
        figure.subplots(1, 2), [("moho_depth_km", "Moho depth (km)", "viridis_r"), fit], strict=True
    ):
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
            axes.plot(
                _unwrapped(group, np.array(ends)[:, 1]),
                np.array(ends)[:, 0],
                "--",
                color="grey",
                linewidth=0.8,
                zorder=0,
            )
        for code, *place in zip(group["station"][shown], x, y, strict=True) if _has_room(x, y) else ():
            axes.annotate(code[:12], tuple(place), xytext=(5, 5), textcoords="offset points", fontsize=6.5)
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.set_aspect(1 / max(np.cos(np.radians(y.mean())), 0.05), adjustable="datalim")
        axes.margins(0.12)
        axes.locator_params(nbins=5)
    return figure


def section(group: Group, max_depth: float | None) -> Figure:
    """Each station's profile, out to halfway to its neighbours; nothing is interpolated."""
    usable, distance, label = _along_profile(group)
    order = np.argsort(distance, kind="stable")
    usable, distance, depth = usable[order], distance[order], group["depth"]
    bottom, margin = max_depth or min(depth[-1], _SECTION_DEPTH), (np.ptp(distance) or 1.0) / len(distance) / 2
    edges = np.concatenate([[distance[0] - margin], (distance[1:] + distance[:-1]) / 2, [distance[-1] + margin]])
    figure, vs = new_figure(9.0, 4.4), group["vs_mean"][usable][:, :-1][:, depth[:-1] < bottom]
    axes, (low, high) = figure.subplots(), np.nanpercentile(vs, [2, 99.5])
    mesh = axes.pcolormesh(edges, depth[: vs.shape[1] + 1], vs.T, cmap="viridis", vmin=low, vmax=high, rasterized=True)
    figure.colorbar(mesh, ax=axes, label="Vs (km/s)", extend="both")
    axes.plot(
        distance,
        group["moho_depth_km"][usable],
        "o",
        color="white",
        markeredgecolor="black",
        markersize=4,
        label="Moho",
    )
    depth_axis(axes, bottom, label)
    axes.legend(loc="lower left")
    if len(usable) <= _NAMED:
        apart = np.diff(distance, prepend=-np.inf) > (edges[-1] - edges[0]) / 70
        names = [code[:12] if clear else "" for code, clear in zip(group["station"][usable], apart, strict=True)]
        axes.secondary_xaxis("top").set_xticks(distance, names, rotation=90, fontsize=7)
    return figure
