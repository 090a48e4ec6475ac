"""The map of one period: the posterior of a Gaussian process in slowness.

With Q the prior's precision at the mesh's vertices and A = Gᵀ N⁻¹ G, the posterior has the covariance Σ = (Q + A)⁻¹
and the mean Σ Gᵀ N⁻¹ d. Σ holds both the noise that reaches the map, Σ A Σ, and the structure that smoothing loses.
"""

from typing import Any

import numpy as np

from jointinv.parallel import TaskOutput, one_blas_thread
from jointinv.sw.maps.evidence import NEGLIGIBLE, Candidate, Kernel, candidates, inverse
from jointinv.sw.maps.mesh import Mesh
from jointinv.sw.maps.noise import OUTLIER, noise_shapes, reweighed
from jointinv.sw.maps.sphere import RADIUS, chords, midpoints, walk
from jointinv.vectors import Array

_VERTICES_PER_ROOT = 40  # times the square root of the number of paths
_VERTICES = (200, 3000)  # the fewest and the most
_NUGGET = 1e-7  # keeps a smooth correlation invertible
_CHOOSING = 400  # paths that choose the kernel, at most
_ROUNDS = 2  # in which any more paths then correct the variances
_COVERING = 8000  # paths that show where the map has values, at most
_PROBES = 64  # ends of paths at which the noise's share of the error is found
_CUBE_NUMBER = np.array([1, 1e3 * 2**0.5, 1e6 * 3**0.5])  # times its three indices
_ROWS = 256  # of a matrix of distances, held at once


def map_period(ends: Array, velocities: Array, errors: Array, points: Array, reach: float) -> TaskOutput:
    """Velocity, error (km/s) and resolution (km) at `points`; what was chosen; and what tells of each path.

    `ends[path, 2, 3]` and `points[point, 3]` are unit vectors. Points within `reach` (radians) of a path have values.
    """
    with one_blas_thread():
        return _map_period(ends, velocities, errors, points, reach)


def _map_period(ends: Array, velocities: Array, errors: Array, points: Array, reach: float) -> TaskOutput:
    reference = np.median(velocities)
    data = reference / velocities - 1
    mesh = Mesh(ends, int(np.clip(_VERTICES_PER_ROOT * np.sqrt(len(data)), *_VERTICES)))
    averaging = mesh.averaging(ends)
    shapes = noise_shapes(errors * reference / velocities**2, chords(ends))
    priors, weights = _likely_priors(ends, mesh.vertices, averaging, data, shapes)
    targets = mesh.interpolation(points)
    probes = mesh.interpolation(ends.reshape(-1, 3)[(midpoints(_PROBES) * 2 * len(ends)).astype(int)])
    mean, square, field, freedom, noise_share = (np.zeros(()) for _ in range(5))
    for (kernel, variances, uncertainty, _), weight in zip(priors[::-1], weights[::-1], strict=True):  # the best last
        posterior = _Posterior(mesh.vertices, averaging, data, kernel)
        if len(data) > _CHOOSING:
            variances = variances._replace(shapes=shapes, excess=np.zeros(len(data)))
            variances = reweighed(posterior.solve, data, variances, _ROUNDS)
        posterior.update(variances.field * np.exp(uncertainty / 2), variances.noise + variances.excess)
        own = _interpolated(posterior.mean, *targets)
        mean = mean + weight * own
        square = square + weight * (own**2 + posterior.variance(points, *targets))
        field = field + weight * posterior.mean
        freedom = freedom + weight * posterior.freedom()
        noise_share = noise_share + weight * posterior.noise_share(*probes)
    widths = _resolution(mesh.vertices, freedom)
    typical = np.median(_interpolated(widths, *probes))
    reach = max(reach, min(kernel.length, typical) / 2)
    slowness = np.where(_are_near(points, ends, averaging, reach) & (mean > -1), 1 + mean, np.nan)
    fit = averaging @ field
    is_outlier = np.abs(variances.scores) > OUTLIER
    return {
        "velocity": reference / slowness,
        "error": reference * np.sqrt(square - mean**2) / slowness**2,
        "resolution": np.where(np.isnan(slowness), np.nan, RADIUS * _interpolated(widths, *targets)),
        "length": np.array(RADIUS * kernel.length),
        "amplitude": reference * np.sqrt(variances.field),
        "noise": reference * np.sqrt(np.median(variances.noise)),
        "noise_share": noise_share,
        "is_outlier": is_outlier,
        "scores": np.where(is_outlier, 0, variances.scores),
        "fit": fit - fit.mean(),
        "pull": (data - fit) / (variances.noise + variances.excess),
    }


def _are_near(points: Array, ends: Array, averaging: Any, reach: float) -> Array:
    """Which points lie within `reach` of a path, or a little more. Of very many paths, the loneliest tell."""
    from scipy.spatial import KDTree

    samples = [np.unique(ends.reshape(-1, 3), axis=0)]
    crowding = np.maximum(np.bincount(averaging.indices, minlength=averaging.shape[1]), 1)
    lonely = ends[np.argsort(-(averaging @ (1 / crowding)))[:_COVERING]]
    for _, own in walk(lonely, 2 * chords(lonely) / reach):
        cubes = np.floor(own.reshape(-1, 3) * (8 / reach)) @ _CUBE_NUMBER  # one sample serves each small cube
        samples.append(own.reshape(-1, 3)[np.unique(cubes, return_index=True)[1]])
    tree = KDTree(np.concatenate(samples), balanced_tree=False)
    return np.asarray(tree.query(points, distance_upper_bound=1.25 * reach)[0] < np.inf)


def _interpolated(values: Array, corners: Array, weights: Array) -> Array:
    return np.asarray(np.sum(values[corners] * weights, axis=1))


def _likely_priors(
    ends: Array, vertices: Array, averaging: Any, data: Array, shapes: Array
) -> tuple[list[Candidate], Array]:
    """Those to average over, the best first, and their weights. Of many paths, a fixed random sample chooses."""
    rows = np.sort(np.random.default_rng(0).permutation(len(data))[:_CHOOSING])
    width = np.linalg.norm(np.ptp(ends.reshape(-1, 3), axis=0))
    lengths = np.array([np.quantile(chords(ends), 0.05) / 3, 2 * width])
    priors = candidates(vertices, averaging[rows], data[rows], shapes[:, rows], lengths)
    weights = np.exp([prior.log_evidence - priors[0].log_evidence for prior in priors])
    if len(data) > _CHOOSING:
        return [priors[0]._replace(uncertainty=0.0)], weights[:1]
    weights = weights[weights > np.exp(-NEGLIGIBLE)]
    return priors[: len(weights)], weights / weights.sum()


class _Posterior:
    """At the vertices, for one kernel. Nothing is assumed of the field's mean."""

    def __init__(self, vertices: Array, averaging: Any, data: Array, kernel: Kernel) -> None:
        from scipy.spatial.distance import cdist

        self._vertices = vertices
        self._averaging = averaging
        self._data = data
        self._kernel = kernel
        correlation = kernel(cdist(vertices, vertices))
        correlation[np.diag_indices_from(correlation)] += _NUGGET
        self._precision = inverse(correlation)[0]
        sums = self._precision.sum(axis=0)
        self._precision -= np.outer(sums, sums / sums.sum())

    def update(self, field: float, noise: Array) -> None:
        """For these variances of the field and of each path."""
        self._variance = field
        self._information = (self._averaging.T @ (self._averaging / noise[:, None])).toarray().T
        self._covariance = inverse(self._precision / field + self._information)[0]
        self.mean = self._covariance @ (self._averaging.T @ (self._data / noise))

    def solve(self, field: float, noise: Array) -> tuple[Array, Array]:
        """C⁻¹d and the diagonal of C⁻¹ = N⁻¹ − N⁻¹ G Σ Gᵀ N⁻¹."""
        self.update(field, noise)
        blocks = (self._averaging[first : first + _ROWS] for first in range(0, len(noise), _ROWS))
        explained = np.concatenate([block.multiply(block @ self._covariance).sum(axis=1) for block in blocks])
        return (self._data - self._averaging @ self.mean) / noise, np.maximum(1 - explained / noise, _NUGGET) / noise

    def freedom(self) -> Array:
        """The diagonal of the resolution matrix Σ A."""
        return np.asarray(np.einsum("ij,ij->i", self._covariance, self._information))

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
    """At each vertex, the diameter of a disc in which the data determine one number.

    The diagonal of the resolution matrix sums to 1 in such a disc. Its radius is taken as the rms distance of the
    nearest sum of 2, which is the same for even coverage, and does not jump from vertex to vertex.
    """
    from scipy.spatial.distance import cdist

    sources = np.flatnonzero(freedom > 0)
    squares = []
    for some in np.array_split(vertices, len(vertices) // _ROWS + 1):
        distances = cdist(some, vertices[sources], "sqeuclidean")
        order = distances.argsort(axis=1)
        weights = np.diff(np.minimum(freedom[sources][order].cumsum(axis=1), 2), prepend=0)
        squares.append(np.average(np.take_along_axis(distances, order, axis=1), axis=1, weights=weights))
    return np.asarray(2 * np.sqrt(np.concatenate(squares)))
