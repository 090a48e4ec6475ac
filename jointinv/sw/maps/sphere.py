"""Places as unit vectors, and the great circles between them. Distances are chords of the unit sphere."""

from collections.abc import Iterator

import numpy as np

from jointinv.vectors import Array

RADIUS = 6371.0  # km
_MOST_SAMPLES = 200_000  # along paths, held at once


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


def walk(ends: Array, least: Array) -> Iterator[tuple[Array, Array]]:
    """Some rows of `ends` at a time, with even samples `[row, sample, 3]`: at least so many for each path."""
    counts = 2 ** np.ceil(np.log2(np.maximum(least, 1))).astype(int)
    for count in np.unique(counts):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, len(alike) * count // _MOST_SAMPLES + 1):
            yield rows, along(ends[rows], midpoints(count))


def midpoints(count: int) -> Array:
    """The middles of equal parts of the interval from 0 to 1."""
    return (np.arange(count) + 0.5) / count
