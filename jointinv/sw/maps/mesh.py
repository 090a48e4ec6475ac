"""Triangles that are small where paths are dense. Slowness is linear in each, between its values at the vertices."""

from typing import Any

import numpy as np

from jointinv.sw.maps.sphere import along, chords, walk
from jointinv.vectors import Array

_PADDING = 1.4  # the mesh's width over that of the paths
_LEVELS = 14  # of halving
_FINEST = 1 / 8  # of the shortest path: no smaller square is split
_ALL_SAMPLES = 20_000  # that show the density of paths, if these are few
_SAMPLES = (16, 256)  # the fewest and the most along a path


class Mesh:
    """About `size` vertices around the paths with `ends[path, 2, 3]`, on a stereographic plane about their centre.

    A square is split in four while its side times the number of paths in it is among the largest. A path counts by
    the share of its length, so that a small array within a large one gets small triangles.
    """

    def __init__(self, ends: Array, size: int) -> None:
        from scipy.spatial import Delaunay

        count = int(np.clip(_ALL_SAMPLES // len(ends), *_SAMPLES))
        samples = along(ends, np.linspace(0, 1, count)).reshape(-1, 3)
        centre = samples.mean(axis=0)
        self._frame = np.linalg.svd(centre[None])[2]  # the centre's direction, and two at right angles to it
        self._frame[0] *= np.sign(self._frame[0] @ centre)
        plane = self._projected(samples)
        self._width = _PADDING * np.ptp(plane, axis=0).max()
        self._corner = (plane.min(axis=0) + plane.max(axis=0) - self._width) / 2
        finest = _FINEST * chords(ends).min() / self._width
        corners, self._spacing = _quadtree((plane - self._corner) / self._width, size, finest)
        self._triangles = Delaunay(corners)
        self.vertices = self._on_sphere(corners * self._width + self._corner)

    def _projected(self, points: Array) -> Array:
        turned = points @ self._frame.T
        return np.asarray(2 * turned[:, 1:] / (1 + turned[:, :1]))

    def _on_sphere(self, plane: Array) -> Array:
        square = np.sum(plane**2, axis=1, keepdims=True) / 4
        return np.asarray(np.hstack([1 - square, plane]) / (1 + square) @ self._frame)

    def interpolation(self, points: Array) -> tuple[Array, Array]:
        """The vertices `[point, 3]` about each point, and their weights. Beyond the mesh, its edge serves."""
        inside = np.clip((self._projected(points) - self._corner) / self._width, 1e-6, 1 - 1e-6)
        triangles = self._triangles.find_simplex(inside)
        affine = self._triangles.transform[triangles]
        weights = np.einsum("pij,pj->pi", affine[:, :2], inside - affine[:, 2])
        return self._triangles.simplices[triangles], np.column_stack([weights, 1 - weights.sum(axis=1)])

    def averaging(self, ends: Array) -> Any:
        """The sparse matrix G `[path, vertex]` that averages along great circles."""
        from scipy import sparse

        blocks, order = [], []
        for rows, samples in walk(ends, np.clip(2 * chords(ends) / (self._spacing * self._width), *_SAMPLES)):
            vertices, weights = self.interpolation(samples.reshape(-1, 3))
            count = samples.shape[1]
            entries = weights.ravel() / count, (np.repeat(np.arange(len(rows)), 3 * count), vertices.ravel())
            blocks.append(sparse.csr_array(entries, (len(rows), len(self.vertices))))
            order.append(rows)
        return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]


def _quadtree(samples: Array, size: int, finest: float) -> tuple[Array, float]:
    """The corners of the squares into which samples split the unit square, and the squares' median side."""
    levels = []
    for level in range(_LEVELS):
        side = 0.5**level
        if side < finest:
            break
        cells = (samples / side).astype(int)
        numbers, counts = np.unique(cells[:, 0] * 2**level + cells[:, 1], return_counts=True)
        squares = np.column_stack([*np.divmod(numbers, 2**level), np.ones(len(numbers)), counts]) * side
        levels.append(squares[np.argsort(-counts, kind="stable")[:size]])
    squares = np.concatenate(levels)  # west, south, side, score
    squares = squares[np.argsort(-squares[:, 3], kind="stable")[:size]]
    offsets = np.indices((3, 3)).reshape(2, 9).T / 2
    corners = (squares[:, None, :2] + squares[:, None, 2:3] * offsets).reshape(-1, 2)
    first = np.sort(np.unique(corners, axis=0, return_index=True)[1])[:size]
    return corners[first], float(np.median(squares[first // len(offsets), 2]) / 2)
