"""The prior's correlation, chosen by the marginal likelihood (the evidence) of a few hundred paths.

The paths' relative slownesses d are normal with the covariance C = m² + a² G R Gᵀ + N. G averages along paths, R is the
field's correlation, a its amplitude, m the spread of its mean, and N the diagonal variance of the noise.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from jointinv.sw.maps.noise import AMPLITUDE, SPREAD, Variances, reweighed
from jointinv.vectors import Array

_MEAN_VARIANCE = 1.0  # of relative slowness: as good as unknown
_LEAST_VARIANCE = 1e-12  # keeps C invertible for exact data
# By ν: the x at which p(x) exp(−x) is 1/e, and the polynomial p
_MATERN = {0.5: (1.0, [1.0]), 1.5: (2.146, [1.0, 1.0]), 3.5: (3.513, [1 / 15, 2 / 5, 1.0, 1.0])}
_FARTHEST = 50.0  # x beyond which the correlation falls no further, since subnormal numbers are slow
_LENGTHS = 9  # on the ladder
NEGLIGIBLE = 3.0  # a fall in the log evidence
_ROUNDS = 8  # of seeking outliers
_STEPS = 30  # of Newton's method, at most
_SMALL_GAIN = 0.02  # in the log evidence


class Kernel(NamedTuple):
    """A Matérn correlation of `order` ν, which falls to 1/e at `length`. The higher ν, the smoother the field."""

    length: float
    order: float

    def __call__(self, distances: Array) -> Array:
        scale, polynomial = _MATERN[self.order]
        scaled = np.minimum(distances * (scale / self.length), _FARTHEST)
        correlation = np.full_like(scaled, polynomial[0])
        for coefficient in polynomial[1:]:  # in place, as the matrices are large
            correlation *= scaled
            correlation += coefficient
        correlation /= np.exp(scaled, out=scaled)
        return correlation


class Candidate(NamedTuple):
    """A kernel with its best variances."""

    kernel: Kernel
    variances: Variances
    uncertainty: float  # the variance of ln a²
    log_evidence: float


def inverse(matrix: Array) -> tuple[Array, float]:
    """Of a positive definite matrix, which is overwritten; and the logarithm of its determinant."""
    from scipy.linalg import cholesky, lapack

    factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    half[np.diag_indices_from(half)] /= 2
    return np.add(half, half.T, order="C"), float(log_determinant)


def candidates(vertices: Array, averaging: Any, data: Array, shapes: Array, lengths: Array) -> list[Candidate]:
    """Kernels with lengths between the two `lengths`, the best first.

    Outliers are sought with the roughest. Each order then climbs both ways on a ladder, until its evidence falls away.
    """
    from scipy.spatial.distance import cdist

    touched = np.unique(averaging.indices)
    averaging = averaging[:, touched]
    distances = cdist(vertices[touched], vertices[touched])
    ladder = np.geomspace(lengths[0], lengths[-1], _LENGTHS)

    @cache
    def correlation(kernel: Kernel) -> Array:
        return np.asarray(averaging @ (averaging @ kernel(distances)).T)

    def tried(kernel: Kernel, start: Variances) -> Candidate:
        return _optimized(kernel, correlation(kernel), data, start)

    none = np.zeros(len(data))
    middle = _LENGTHS // 2
    first = tried(Kernel(ladder[middle], 0.5), Variances(AMPLITUDE**2, np.ones(len(shapes)), shapes, none, none))
    screened = reweighed(partial(_solved, correlation(first.kernel), data), data, first.variances, _ROUNDS)
    found: list[Candidate] = []
    for order in _MATERN:
        family = [tried(Kernel(ladder[middle], order), screened)]
        for onward in ladder[:middle][::-1], ladder[middle + 1 :]:
            last = family[0]
            for length in onward:
                before = last.log_evidence
                last = tried(Kernel(length, order), last.variances)
                family.append(last)
                if last.log_evidence < min(before, max(one.log_evidence for one in found + family) - NEGLIGIBLE):
                    break
        found += family
    return sorted(found, key=lambda one: -one.log_evidence)


def _precision(correlation: Array, field: float, noise: Array) -> tuple[Array, float]:
    """C⁻¹ and ln det C."""
    covariance = field * correlation + _MEAN_VARIANCE
    covariance[np.diag_indices_from(covariance)] += noise + _LEAST_VARIANCE
    return inverse(covariance)


def _solved(correlation: Array, data: Array, field: float, noise: Array) -> tuple[Array, Array]:
    precision = _precision(correlation, field, noise)[0]
    return precision @ data, precision.diagonal()


def _optimized(kernel: Kernel, correlation: Array, data: Array, start: Variances) -> Candidate:
    """Newton's method in the logarithms θ of the variances, and Laplace's approximation to the integral over them.

    With α = C⁻¹d and Vₖ = ∂C/∂θₖ, the log evidence has the slope (αᵀVₖα − tr C⁻¹Vₖ)/2, and the curvature is about
    (Vⱼα)ᵀC⁻¹(Vₖα)/2.
    """
    centre = np.log(np.append(AMPLITUDE**2, np.ones(len(start.factors))))
    logs = np.log(np.append(start.field, start.factors))
    step = np.zeros(len(logs))
    highest = -np.inf
    for _ in range(_STEPS):
        sizes = np.exp(logs + step)
        variances = start._replace(field=sizes[0], factors=sizes[1:])
        precision, log_determinant = _precision(correlation, variances.field, variances.noise + variances.excess)
        alpha = precision @ data
        offsets = (logs + step - centre) / SPREAD
        value = -(alpha @ data + log_determinant + offsets @ offsets) / 2
        if value < highest:
            step /= 2
            continue
        highest = value
        logs += step
        pulls = sizes[:, None] * np.vstack([correlation @ alpha, start.shapes * alpha])
        traces = sizes * np.append(np.vdot(precision, correlation), start.shapes @ precision.diagonal())
        slope = (pulls @ alpha - traces) / 2 - offsets / SPREAD
        covariance, log_determinant = inverse(pulls @ precision @ pulls.T / 2 + np.eye(len(logs)) / SPREAD**2)
        best = Candidate(kernel, variances, covariance[0, 0], value - log_determinant / 2)
        step = covariance @ slope
        if step @ slope / 2 < _SMALL_GAIN:
            break
        step /= max(1, np.abs(step).max() / SPREAD)
    return best
