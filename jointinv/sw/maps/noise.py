"""The paths' noise and their outliers, from each path's misfit to what all the others predict.

With C the covariance of the data d, that misfit is (C⁻¹d)ᵢ / C⁻¹ᵢᵢ and its variance is 1 / C⁻¹ᵢᵢ.
Slownesses and their errors are relative to the median slowness.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jointinv.vectors import Array

OUTLIER = 4.0  # standard deviations of misfit
SPREAD = 2.0  # of the logarithm of each variance, before the data
AMPLITUDE = 0.03  # of the field, before the data
_NOISE = 0.005  # likewise of the noise, where no error is stated
_FLOOR = 0.001  # and beside a stated error
_TRUSTED = 3.0  # standard deviations of misfit, beyond which a path loses weight
_MEDIAN_DEVIATION = 0.6745  # of a unit normal variable
_INNER_ROUNDS = 10

Solver = Callable[[float, Array], tuple[Array, Array]]  # the field's and each path's variance → C⁻¹d and diag C⁻¹


class Variances(NamedTuple):
    """That of the field, and each path's: Σₖ factors[k] shapes[k, path] + excess[path]."""

    field: float
    factors: Array
    shapes: Array
    excess: Array  # of a path that misfits
    scores: Array  # misfits in standard deviations

    @property
    def noise(self) -> Array:
        """Of each path, were it no outlier."""
        return np.asarray(self.factors @ self.shapes)


def noise_shapes(errors: Array, lengths: Array) -> Array:
    """The shapes `[shape, path]` of the noise's variance, scaled so that each factor is 1 before the data.

    A stated error gets a factor and a floor. Without one, a path has an error in velocity, and one in travel time that
    grows as a random walk, as it does through structure too fine to map.
    """
    is_stated = errors > 0
    shapes = [
        np.where(is_stated, errors, 0),
        is_stated * _FLOOR,
        ~is_stated * _NOISE,
        ~is_stated * _NOISE * np.sqrt(np.median(lengths) / lengths),
    ]
    return np.array([shape**2 for shape in shapes if shape.any()])


def reweighed(solve: Solver, data: Array, variances: Variances, rounds: int) -> Variances:
    """Step toward the variances of highest evidence, while paths that misfit lose weight.

    A path that misfits by more than three standard deviations gets the excess variance that makes it three. In the
    first rounds, when outliers may still inflate the noise, the median misfit sets the standard deviation.
    """
    field, factors, shapes, excess, scores = variances
    belief = 2 / SPREAD**2  # the number of measurements that the values before the data are worth
    for number in range(rounds):
        noise = factors @ shapes + excess
        pulls, precisions = solve(field, noise)
        fit = data - noise * pulls
        freedom = np.sum(1 - noise * precisions) - 1  # the mean takes one
        field = (field * fit @ pulls + belief * AMPLITUDE**2) / (freedom + belief)
        misfits = pulls / precisions
        predictive = np.maximum(1 / precisions - noise, 0)
        for _ in range(_INNER_ROUNDS):
            expected = predictive + factors @ shapes
            scores = misfits / np.sqrt(expected)
            scale = 1.0
            if number < rounds // 2:
                scale = min(scale, np.median(np.abs(scores)) / _MEDIAN_DEVIATION + 2 / np.sqrt(len(scores)))
            excess = expected * np.maximum((scores / scale / _TRUSTED) ** 2 - 1, 0)
            shares = factors[:, None] * shapes / (expected + excess)
            factors = (factors * (shares @ (misfits**2 / (expected + excess))) + belief) / (shares.sum(axis=1) + belief)
    return Variances(field, factors, shapes, excess, scores)
