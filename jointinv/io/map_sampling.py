"""The curves that maps give at one place. Nothing is extrapolated, or interpolated across a hole."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jointinv.errors import InputError, cast_doubt, warn
from jointinv.io.curve_files import FileCurve
from jointinv.io.velocity_map import VelocityMap
from jointinv.vectors import Array

Place = tuple[float, float]  # latitude and longitude, degrees

_NEIGHBOURS = 16
_LONGEST_SIDE = 3.0  # of a triangle of scattered nodes, in their usual spacings


def curves_at(maps: Sequence[VelocityMap], place: Place) -> list[FileCurve]:
    """One for each wave, kind and mode that has a value there."""
    where = f"latitude {place[0]:g}, longitude {place[1]:g}"
    _doubt_axes(maps[0], place)
    alike = defaultdict(list)
    for one in sorted(maps, key=lambda one: one.period):
        alike[tuple(sorted((one.hinted | one.said).items()))].append(one)
    curves = []
    for group in alike.values():
        first = group[0]
        periods = np.array([one.period for one in group])
        twice = np.flatnonzero(np.diff(periods) == 0)
        if len(twice):
            pair = " and ".join(str(one.path) for one in group[twice[0] : twice[0] + 2])
            raise InputError(f"{pair} are both for {periods[twice[0]]:g} s; say in their names what tells them apart")
        velocities, errors = np.array([_sampled(one, place) for one in group]).T
        has_value = np.isfinite(velocities)
        if not has_value.any():
            cast_doubt(f"{first.path}: the station, at {where}, lies outside this map, and gets no curve from it")
            continue
        if not has_value.all():
            missing = ", ".join(f"{period:g}" for period in periods[~has_value])
            warn(f"{first.path}: the maps have no value at {where} for {missing} s")
        known = errors[np.isfinite(errors)]
        errors = np.where(np.isfinite(errors), errors, known.max(initial=0.0))[has_value]
        notes = (f"{len(group)} maps, sampled at {where}", *filter(None, [first.note]))
        points = periods[has_value], velocities[has_value], errors if len(known) else None
        curves.append(FileCurve(*points, False, first.said, notes, first.hinted, first.error_correlation))
    return curves


def _doubt_axes(one: VelocityMap, place: Place) -> None:
    """Unnamed columns are longitude and then latitude. Say so where the other order would serve too."""
    swapped = one._replace(longitudes=one.latitudes, latitudes=one.longitudes)
    if one.has_named_axes or np.abs(one.longitudes).max() > 90 or np.isnan(_sampled(swapped, place)[0]):
        return
    advice = "add a header row, as in `lon lat velocity`"
    if np.isnan(_sampled(one, place)[0]):
        raise InputError(f"{one.path}: the station is in this map only if its first column is the latitude; {advice}")
    warn(f"{one.path}: the first column is taken as the longitude, though it could be the latitude; {advice}")


def _sampled(one: VelocityMap, place: Place) -> tuple[float, float]:
    """The velocity and its error. Neighbouring nodes err together, so interpolation does not lessen that."""
    east = ((one.longitudes - place[1] + 180) % 360 - 180).round(6)
    north = (one.latitudes - place[0]).round(6)
    nodes, weights = _on_grid(east, north) or _among_scattered(east * np.cos(np.radians(place[0])), north)
    has_value = np.isfinite(one.velocities[nodes])
    if weights @ has_value < 0.499:
        return np.nan, np.nan
    nodes = nodes[has_value & (weights > 0)]
    weights = weights[has_value & (weights > 0)]
    velocity = np.average(one.velocities[nodes], weights=weights)
    error = np.average(one.errors[nodes], weights=weights)
    return float(velocity), float(error)


def _on_grid(east: Array, north: Array) -> tuple[Array, Array] | None:
    """The nodes about the origin and their bilinear weights; None if they form no grid.

    Each node stands for its cell, so a grid reaches half a step beyond the last one.
    """
    lines = np.unique(east), np.unique(north)
    if min(map(len, lines)) < 2 or len(lines[0]) * len(lines[1]) > min(20, len(east) / 2) * len(east):
        return None
    steps = [_step(own) for own in lines]
    shares = [np.maximum(1 - np.abs(offsets) / step, 0) for offsets, step in zip((east, north), steps, strict=True)]
    nodes = np.flatnonzero(shares[0] * shares[1])
    nodes = nodes[np.unique([east[nodes], north[nodes]], axis=1, return_index=True)[1]]  # 0° and 360° are one
    weights = shares[0][nodes] * shares[1][nodes]
    is_in_a_cell = np.any(np.minimum(shares[0][nodes], shares[1][nodes]) > 0.499)
    return nodes, weights / weights.sum() if is_in_a_cell else 0 * weights


def _step(lines: Array) -> float:
    """Between the grid lines on either side of zero, unless they are the shores of a hole."""
    steps = np.diff(lines)
    at = int(np.clip(lines.searchsorted(0.0) - 1, 0, len(steps) - 1))
    usual = float(np.median(steps[max(at - 2, 0) : at + 3]))
    return float(steps[at]) if steps[at] < 1.9 * usual else usual


def _among_scattered(east: Array, north: Array) -> tuple[Array, Array]:
    """The corners of the Delaunay triangle about the origin, and their weights; or a node that is very near."""
    from scipy.spatial import Delaunay, QhullError

    nodes = np.argsort(np.hypot(east, north))[:_NEIGHBOURS]
    points = np.column_stack([east[nodes], north[nodes]])
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    spacing = np.median(np.sort(gaps, axis=1)[:, min(3, len(nodes) - 1)])
    is_near = np.linalg.norm(points[0]) <= 0.3 * spacing
    nearest = nodes[:1], np.array([1.0 if is_near else 0.0])
    try:
        triangles = Delaunay(points)
    except QhullError:  # the nodes lie on a line
        return nearest
    number = int(triangles.find_simplex([0.0, 0.0]))
    corners = triangles.simplices[number]
    if number < 0 or gaps[np.ix_(corners, corners)].max() > _LONGEST_SIDE * spacing:
        return nearest
    return nodes[corners], np.linalg.solve(np.vstack([points[corners].T, np.ones(3)]), [0.0, 0.0, 1.0])
