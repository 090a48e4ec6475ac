"""The map of one period: the posterior of a Gaussian process in slowness.

With Q the prior's precision at the mesh's vertices and A = Gᵀ N⁻¹ G, the posterior has the covariance Σ = (Q + A)⁻¹
and the mean Σ Gᵀ N⁻¹ d. Σ holds both the noise that reaches the map, Σ A Σ, and the structure that smoothing loses.
"""

from typing import Any

import numpy as np

from jointinv.parallel import TaskOutput, one_blas_thread
from jointinv.sw.maps.evidence import Candidate, Kernel, choose, inverse
from jointinv.sw.maps.mesh import Mesh
from jointinv.sw.maps.sphere import RADIUS, midpoints
from jointinv.vectors import Array

_VERTICES_PER_ROOT = 40  # times the square root of the number of paths
_VERTICES = (200, 3600)  # the fewest and the most
_NUGGET = 1e-7  # keeps a smooth correlation invertible
_MOST_WORK = 3e9  # the number of priors that are averaged, times the vertices cubed
_PROBES = 64  # ends of paths at which the noise's share of the error is found
_ROWS = 256  # of a matrix of distances, held at once


def map_period(ends: Array, velocities: Array, errors: Array, points: Array, reach: float) -> TaskOutput:
    """Velocity, error (km/s) and resolution (km) at `points`; what was chosen; and what tells of each path.

    `ends[path, 2, 3]` and `points[point, 3]` are unit vectors. Points within `reach` (radians) of a path have values.
    """
    with one_blas_thread():
        return _map_period(ends, velocities, errors, points, reach)


def _map_period(ends: Array, velocities: Array, errors: Array, points: Array, reach: float) -> TaskOutput:
    from scipy.spatial import KDTree

    reference = np.median(velocities)
    data = reference / velocities - 1
    mesh = Mesh(ends, int(np.clip(_VERTICES_PER_ROOT * np.sqrt(len(data)), *_VERTICES)))
    averaging = mesh.averaging(ends)
    choice = choose(ends, mesh.vertices, averaging, data, errors * reference / velocities**2)
    best = choice.candidates[0]
    weights = choice.weights[: max(1, int(_MOST_WORK / len(mesh.vertices) ** 3))]
    weights = weights / weights.sum()
    targets = mesh.interpolation(points)
    probes = mesh.interpolation(ends.reshape(-1, 3)[(midpoints(_PROBES) * 2 * len(ends)).astype(int)])
    mean, square, field, freedom, noise_share = (np.zeros(()) for _ in range(5))
    for candidate, weight in zip(choice.candidates, weights, strict=False):
        posterior = _Posterior(mesh.vertices, averaging, data, choice.noise(candidate) + choice.excess, candidate)
        own = _interpolated(posterior.mean, *targets)
        mean = mean + weight * own
        square = square + weight * (own**2 + posterior.variance(points, *targets))
        field = field + weight * posterior.mean
        freedom = freedom + weight * posterior.freedom
        noise_share = noise_share + weight * posterior.noise_share(*probes)
    widths = _resolution(mesh.vertices, freedom)
    typical = np.median(_interpolated(widths, *probes))
    reach = max(reach, min(best.kernel.length, typical) / 2)
    near = np.vstack([mesh.samples, ends.reshape(-1, 3)])
    is_constrained = KDTree(near).query(points, distance_upper_bound=reach)[0] < np.inf
    slowness = np.where(is_constrained & (mean > -1), 1 + mean, np.nan)
    fit = averaging @ field
    return {
        "velocity": reference / slowness,
        "error": reference * np.sqrt(square - mean**2) / slowness**2,
        "resolution": np.where(np.isnan(slowness), np.nan, RADIUS * _interpolated(widths, *targets)),
        "length": np.array(RADIUS * best.kernel.length),
        "amplitude": reference * np.sqrt(best.variances[0]),
        "noise": reference * np.sqrt(np.median(choice.noise(best))),
        "noise_share": noise_share,
        "is_outlier": choice.excess > 0,
        "scores": choice.scores,
        "fit": fit - fit.mean(),
        "pull": (data - fit) / (choice.noise(best) + choice.excess),
    }


def _interpolated(values: Array, corners: Array, weights: Array) -> Array:
    return np.asarray(np.sum(values[corners] * weights, axis=1))


class _Posterior:
    """At the vertices, for one prior. Nothing is assumed of the field's mean."""

    def __init__(self, vertices: Array, averaging: Any, data: Array, noise: Array, candidate: Candidate) -> None:
        from scipy.spatial.distance import cdist

        self._vertices = vertices
        self._kernel: Kernel = candidate.kernel
        self._variance = candidate.variances[0] * np.exp(candidate.uncertainty / 2)  # the mean of a², not its mode
        precision = self._kernel(cdist(vertices, vertices))
        precision[np.diag_indices_from(precision)] += _NUGGET
        precision = inverse(precision)[0]
        sums = precision.sum(axis=0)
        precision -= np.outer(sums, sums / sums.sum())
        precision /= self._variance
        self._information = (averaging.T @ (averaging / noise[:, None])).toarray()
        precision += self._information
        self._covariance = inverse(precision)[0]
        self.mean = self._covariance @ (averaging.T @ (data / noise))
        self.freedom = np.einsum("ij,ij->i", self._covariance, self._information)  # the resolution matrix's diagonal

    def variance(self, points: Array, corners: Array, weights: Array) -> Array:
        """That of the interpolated value, and the prior's of what a triangle is too large to hold."""
        places = self._vertices[corners]
        variance = np.full(len(points), self._variance)
        for corner, place, weight in zip(corners.T, places.swapaxes(0, 1), weights.T, strict=True):
            among = self._variance * self._kernel(np.linalg.norm(places - place[:, None], axis=2))
            variance += weight * np.sum(weights * (self._covariance[corner[:, None], corners] + among), axis=1)
            variance -= 2 * weight * self._variance * self._kernel(np.linalg.norm(points - place, axis=1))
        return variance

    def noise_share(self, corners: Array, weights: Array) -> float:
        """The part of the variance at some points that comes from noise, on average."""
        rows = np.einsum("pk,pkv->pv", weights, self._covariance[corners])
        whole = np.sum(weights * np.take_along_axis(rows, corners, axis=1), axis=1)
        return float(np.mean(np.sum(rows @ self._information * rows, axis=1) / whole))


def _resolution(vertices: Array, freedom: Array) -> Array:
    """At each vertex, the diameter of the disc in which the data determine one number.

    That is where the diagonal of the resolution matrix Σ A sums to 1.
    """
    from scipy.spatial.distance import cdist

    sources = np.flatnonzero(freedom > 0)
    wanted = min(1.0, freedom[sources].sum() * (1 - 1e-6))
    radii = []
    for some in np.array_split(vertices, len(vertices) // _ROWS + 1):
        distances = cdist(some, vertices[sources])
        order = distances.argsort(axis=1)
        sums = freedom[sources][order].cumsum(axis=1)
        last = np.maximum(np.argmax(sums >= wanted, axis=1), 1)
        radii.append(distances[np.arange(len(some)), order[np.arange(len(some)), last]])
    return 2 * np.concatenate(radii)
