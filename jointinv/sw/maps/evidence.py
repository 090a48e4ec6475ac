"""The prior's length and amplitude, the noise and the outliers, from the paths' marginal likelihood (the evidence).

The paths' relative slownesses d are normal with the covariance C = m² + a² G R Gᵀ + N. G averages along paths, R is the
field's correlation, a its amplitude, m the spread of its mean, and N the diagonal noise: a sum of known shapes times
unknown variances. Many paths are split into groups of neighbours, whose evidences are multiplied.
"""

from typing import Any, NamedTuple

import numpy as np

from jointinv.sw.maps.sphere import chords, midpoints
from jointinv.vectors import Array

_MEAN_VARIANCE = 1.0  # of relative slowness: as good as unknown
_AMPLITUDE = 0.03  # of relative slowness, before the data
_NOISE = 0.005  # likewise, where no error is stated
_FLOOR = 0.001  # likewise, beside a stated error
_SPREAD = 2.0  # of the logarithm of each variance, before the data
_GROUP = 320  # paths, at most
_GROUPS = 8  # that choose the hyperparameters, at most
_LENGTHS = 8  # tried, at most
_OUTLIER = 4.0  # standard deviations from what the other paths predict
_MEDIAN_DEVIATION = 0.6745  # of a unit normal variable
_ROUNDS = 4  # of seeking outliers
_STEPS = 30  # of Newton's method, at most
_SMALL_GAIN = 0.02  # in the log evidence
_LEAST_WEIGHT = 0.05  # of a prior that is kept, over that of the best


class Kernel(NamedTuple):
    """A Matérn correlation, which falls to 1/e at `length`: exponential if rough, else with a slope (ν = 3/2)."""

    length: float
    is_rough: bool

    def __call__(self, distances: Array) -> Array:
        if self.is_rough:
            return np.asarray(np.exp(distances * (-1 / self.length)))
        scaled = distances * (2.146 / self.length)  # (1 + x) exp(-x) is 1/e at this x
        return np.asarray((1 + scaled) * np.exp(-scaled))


class Candidate(NamedTuple):
    """A kernel with its best variances: the field's, and then that of each shape of noise."""

    kernel: Kernel
    variances: Array
    uncertainty: float  # the variance of ln a²
    log_evidence: float


class Choice(NamedTuple):
    """The likely priors, best first, and what follows from the best for each path."""

    candidates: list[Candidate]
    weights: Array
    shapes: Array  # [shape, path]
    excess: Array  # the variance that an outlier has beyond the noise, and else 0
    scores: Array  # misfits to what the other paths predict, in standard deviations

    def noise(self, candidate: Candidate) -> Array:
        """The variance of each path, outliers aside."""
        return np.asarray(candidate.variances[1:] @ self.shapes)


def inverse(matrix: Array) -> tuple[Array, float]:
    """Of a positive definite matrix, which is overwritten; and the logarithm of its determinant."""
    from scipy.linalg import cholesky, lapack

    factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    result = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
    result += np.triu(result, 1).T
    return result, float(log_determinant)


def noise_shapes(errors: Array, lengths: Array) -> Array:
    """The shapes `[shape, path]` of the noise's variance, scaled so that each factor is 1 before the data.

    A stated error gets a factor and a floor. Without one, a path has an error in velocity and one in travel time.
    """
    is_stated = errors > 0
    shapes = [
        np.where(is_stated, errors, 0),
        is_stated * _FLOOR,
        ~is_stated * _NOISE,
        ~is_stated * _NOISE * np.median(lengths) / lengths,
    ]
    return np.array([shape**2 for shape in shapes if shape.any()])


def choose(ends: Array, vertices: Array, averaging: Any, data: Array, errors: Array) -> Choice:
    """Seek outliers and hyperparameters in turn. `data` and `errors` are in relative slowness."""
    lengths = chords(ends)
    shapes = noise_shapes(errors, lengths)
    groups = [_Group(rows, vertices, averaging, data, shapes) for rows in _neighbours(ends, np.arange(len(data)))]
    chosen = groups
    if len(groups) > _GROUPS:
        chosen = [groups[index] for index in (midpoints(_GROUPS) * len(groups)).astype(int)]
    width = np.linalg.norm(np.ptp(ends.reshape(-1, 3), axis=0))
    shortest = np.quantile(lengths, 0.05) / 3
    ladder = np.geomspace(shortest, 2 * width, _LENGTHS)
    excess, scores = np.zeros((2, len(data)))

    def tried(kernel: Kernel, start: Array) -> Candidate:
        return _optimized(kernel, chosen, excess, start)

    def screen(candidate: Candidate, some: list[_Group]) -> bool:
        before = excess > 0
        for group in some:
            excess[group.rows], scores[group.rows] = group.outliers(candidate)
        return bool(np.any(before != (excess > 0)))

    centre = np.append(_AMPLITUDE**2, np.ones(len(shapes)))
    best = tried(Kernel(ladder[_LENGTHS // 2], True), centre)
    for _ in range(_ROUNDS):
        if not screen(best, chosen):
            break
        best = tried(best.kernel, best.variances)
    candidates = []
    for is_rough in (True, False):
        start = best.variances
        for length in ladder:
            candidates.append(tried(Kernel(length, is_rough), start))
            start = candidates[-1].variances
    candidates.sort(key=lambda one: -one.log_evidence)
    screen(candidates[0], groups)
    weights = np.exp([one.log_evidence - candidates[0].log_evidence for one in candidates])
    weights = weights[weights > _LEAST_WEIGHT]
    return Choice(candidates[: len(weights)], weights / weights.sum(), shapes, excess, scores)


def _neighbours(ends: Array, rows: Array) -> list[Array]:
    """Groups of paths with similar middles, by halving."""
    if len(rows) <= _GROUP:
        return [rows]
    middles = ends[rows].mean(axis=1)
    order = np.argsort(middles[:, middles.std(axis=0).argmax()], kind="stable")
    return [group for half in np.array_split(rows[order], 2) for group in _neighbours(ends, half)]


class _Group:
    """Some paths, with the vertices that they touch."""

    def __init__(self, rows: Array, vertices: Array, averaging: Any, data: Array, shapes: Array) -> None:
        self.rows = rows
        self.data = data[rows]
        self.shapes = shapes[:, rows]
        touched = np.unique(averaging[rows].indices)
        self._averaging = averaging[rows][:, touched]
        self._vertices = vertices[touched]

    def correlation(self, kernel: Kernel) -> Array:
        """G R Gᵀ."""
        from scipy.spatial.distance import cdist

        half = self._averaging @ kernel(cdist(self._vertices, self._vertices))
        return np.asarray(self._averaging @ half.T)

    def precision(self, correlation: Array, variances: Array, excess: Array) -> tuple[Array, float]:
        """C⁻¹ and ln det C."""
        covariance = variances[0] * correlation + _MEAN_VARIANCE
        covariance[np.diag_indices_from(covariance)] += variances[1:] @ self.shapes + excess + 1e-12
        return inverse(covariance)

    def outliers(self, candidate: Candidate) -> tuple[Array, Array]:
        """Each path's excess variance and score. Its misfit to what the others predict is (C⁻¹d)ᵢ / C⁻¹ᵢᵢ.

        The worst path gets the variance that its misfit shows, and the rest are judged anew. While outliers still
        inflate the noise, the scores' median shows it, and they are measured by that.
        """
        excess = np.zeros(len(self.data))
        precision, _ = self.precision(self.correlation(candidate.kernel), candidate.variances, excess)
        while True:
            misfits = precision @ self.data / precision.diagonal()
            scores = misfits * np.sqrt(precision.diagonal())
            scale = min(1.0, np.median(np.abs(scores)) / _MEDIAN_DEVIATION + 1 / np.sqrt(len(scores)))
            worst = np.argmax(np.abs(scores) * (excess == 0))
            if abs(scores[worst]) < _OUTLIER * scale or excess[worst]:
                return excess, scores * (excess == 0)
            excess[worst] = misfits[worst] ** 2
            column = precision[worst].copy()
            precision -= np.outer(column, column / (1 / excess[worst] + column[worst]))


def _optimized(kernel: Kernel, groups: list[_Group], excess: Array, start: Array) -> Candidate:
    """Newton's method in the logarithms θ of the variances, with the average information for the curvature.

    With α = C⁻¹d and Vₖ = ∂C/∂θₖ, the log evidence has the slope (αᵀVₖα − tr C⁻¹Vₖ)/2, and the curvature is about
    (Vⱼα)ᵀC⁻¹(Vₖα)/2.
    """
    correlations = [group.correlation(kernel) for group in groups]
    centre = np.log(np.append(_AMPLITUDE**2, np.ones(len(start) - 1)))
    logs = np.log(start)
    step = np.zeros(len(logs))
    best = Candidate(kernel, start, 0.0, -np.inf)
    highest = -np.inf
    for _ in range(_STEPS):
        variances = np.exp(logs + step)
        slope = (centre - logs - step) / _SPREAD**2
        value = -np.sum((slope * _SPREAD) ** 2) / 2
        curvature = np.eye(len(logs)) / _SPREAD**2
        for group, correlation in zip(groups, correlations, strict=True):
            precision, log_determinant = group.precision(correlation, variances, excess[group.rows])
            alpha = precision @ group.data
            pulls = variances[:, None] * np.vstack([correlation @ alpha, group.shapes * alpha])
            traces = variances * np.append(np.vdot(precision, correlation), group.shapes @ precision.diagonal())
            value -= (alpha @ group.data + log_determinant) / 2
            slope += (pulls @ alpha - traces) / 2
            curvature += pulls @ precision @ pulls.T / 2
        if value < highest:
            step /= 2
            continue
        highest = value
        logs += step
        covariance, log_determinant = inverse(curvature)
        best = Candidate(kernel, variances, covariance[0, 0], value - log_determinant / 2)
        step = covariance @ slope
        if step @ slope / 2 < _SMALL_GAIN:
            break
        step /= max(1, np.abs(step).max() / _SPREAD)
    return best
