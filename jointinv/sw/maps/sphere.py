"""Places as unit vectors, and the great circles between them. Distances are chords of the unit sphere."""

import numpy as np

from jointinv.vectors import Array

RADIUS = 6371.0  # km


def unit_vectors(places: Array) -> Array:
    """`[..., 3]` from latitudes and longitudes `[..., 2]` in degrees."""
    latitude, longitude = np.radians(np.moveaxis(places, -1, 0))
    parts = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    return np.stack(parts, axis=-1)


def places_of(points: Array) -> tuple[Array, Array]:
    """Latitudes and longitudes, in degrees."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def chords(ends: Array) -> Array:
    """Between the two ends `[path, 2, 3]` of each path."""
    return np.asarray(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=-1))


def along(ends: Array, fractions: Array) -> Array:
    """The points `[path, fraction, 3]` at fractions of the way along each great circle."""
    arcs = 2 * np.arcsin(chords(ends) / 2)[:, None]
    first = np.sin((1 - fractions) * arcs) / np.sin(arcs)
    second = np.sin(fractions * arcs) / np.sin(arcs)
    return np.asarray(first[..., None] * ends[:, None, 0] + second[..., None] * ends[:, None, 1])


def midpoints(count: int) -> Array:
    """The middles of equal parts of the interval from 0 to 1."""
    return (np.arange(count) + 0.5) / count
