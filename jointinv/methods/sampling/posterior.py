"""The posterior of a prior of layers, for many points at once."""

from copy import copy
from typing import Self

import numpy as np

from jointinv.methods.problem import Problem
from jointinv.methods.sampling.prior import Prior
from jointinv.vectors import Array

NO_VALID_MODEL = (
    "no model within the prior predicts all the data; a P wave must be able to cross every layer, "
    "and a mode exists only if the half-space is faster than the observed velocities"
)
_BATCH = 256


class Posterior:
    """The posterior over the prior's unit cube. `noises` has each data set's, or none if the data are off."""

    def __init__(self, prior: Prior, problem: Problem, infer_noise: bool, prior_only: bool) -> None:
        self.prior = prior
        self.problem = problem
        self.size = len(prior.free)
        self.noises = [] if prior_only else [data.noise(infer_noise or data.sigma_estimated) for data in problem.data]
        self.independent_values = sum(noise.size for noise in self.noises)
        self.counts = np.zeros(2, int)  # models evaluated, and those of them without a valid prediction

    def whitened(self, points: Array) -> list[Array]:
        """Each data set's whitened residuals, `[point, residual]`."""
        if len(points) > _BATCH:
            parts = [self.whitened(points[start : start + _BATCH]) for start in range(0, len(points), _BATCH)]
            return [np.vstack(blocks) for blocks in zip(*parts, strict=True)]
        models = self.prior.models(points)
        pairs = zip(self.problem.data, self.noises, strict=False)
        return [noise.whiten(data.residuals(self.problem.predict_many(models, data))) for data, noise in pairs]

    def chi2(self, points: Array) -> list[Array]:
        """Each data set's sum of squared whitened residuals at each point."""
        return [noise.chi2(whitened) for noise, whitened in zip(self.noises, self.whitened(points), strict=True)]

    def log_probability(self, points: Array) -> Array:
        """Up to a constant; −inf outside the prior, and for models without a valid prediction, which are counted."""
        result = np.full(len(points), -np.inf)
        allowed = self.prior.allows(points)
        if allowed.any():
            total = np.zeros(np.count_nonzero(allowed))
            for noise, chi2 in zip(self.noises, self.chi2(points[allowed]), strict=True):
                total += noise.log_likelihood(chi2)
            valid = np.isfinite(total)
            self.counts += (len(total), len(total) - np.count_nonzero(valid))
            result[allowed] = np.where(valid, total, -np.inf)
        return result

    def counter(self) -> Self:
        """A copy that counts from zero, for one task."""
        copied = copy(self)
        copied.counts = np.zeros(2, int)
        return copied
