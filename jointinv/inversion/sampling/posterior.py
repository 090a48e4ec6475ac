"""The likelihood, which respects the correlation of receiver-function noise, and the posterior."""

from copy import copy
from functools import lru_cache
from math import ceil

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Data, ReceiverFunction
from jointinv.forward.noise import noise_correlation
from jointinv.forward.protocol import predict_many
from jointinv.inversion.problem import Problem, errors_of
from jointinv.inversion.sampling.prior import Prior

_KEPT = 1e-2  # of the largest eigenvalue; beneath it, noise that the filter did not shape takes over
_NUGGET = 1e-3  # of the largest eigenvalue; white noise that is allowed for
_LEAST_NOISE = 0.05  # of the stated or estimated errors, so that exact data do not give an infinite likelihood
_MAX_SAMPLES = 1500  # longer traces are thinned before their covariance is factorised
_BATCH = 256


@lru_cache(maxsize=16)
def _whitening(correlation: bytes) -> Array:
    """W such that noise with this correlation by lag, times W, is independent and of unit variance."""
    by_lag = np.frombuffer(correlation)
    lags = np.arange(len(by_lag))
    powers, vectors = np.linalg.eigh(by_lag[np.abs(lags - lags[:, None])])
    kept = powers > _KEPT * powers[-1]
    return vectors[:, kept] / np.sqrt(powers[kept] + _NUGGET * powers[-1])


class Term:
    """One data set's share of the likelihood. An unknown noise level is integrated out under Jeffreys' prior."""

    def __init__(self, data: Data, infers_noise: bool) -> None:
        self.data, self.infers_noise, self.sigma = data, infers_noise, errors_of(data)
        self.stride, self.matrix, self.size = 1, None, len(data.values)
        if isinstance(data, ReceiverFunction):
            self.stride = ceil(len(data.values) / _MAX_SAMPLES)
            self.matrix = (
                _whitening(noise_correlation(data)[:: self.stride].tobytes()) / self.sigma[:: self.stride, None]
            )
            self.size = self.matrix.shape[1]

    def whitened(self, predicted: Array) -> Array:
        """Residuals that are independent, and of unit variance if the errors are right."""
        residual = self.data.values - predicted
        return residual / self.sigma if self.matrix is None else residual[:, :: self.stride] @ self.matrix

    def chi2(self, whitened: Array) -> Array:
        """The sum of squares, kept from zero where the noise level is inferred."""
        return np.einsum("ij,ij->i", whitened, whitened) + self.infers_noise * self.size * _LEAST_NOISE**2

    def log_likelihood(self, chi2: Array) -> Array:
        """Up to a constant."""
        return -0.5 * (self.size * np.log(chi2 / self.size) if self.infers_noise else chi2)

    def noise_levels(self, chi2: Array, random: np.random.Generator) -> Array:
        """A draw of the noise's standard deviation for each model."""
        return np.sqrt(np.mean(self.sigma**2) * chi2 / random.chisquare(self.size, len(chi2)))


class Posterior:
    """The posterior over the prior's unit cube, for many points at once."""

    def __init__(self, prior: Prior, problem: Problem, spherical: bool, infer_noise: bool, prior_only: bool) -> None:
        self.prior, self.problem, self.spherical, self.size = prior, problem, spherical, len(prior.free)
        self.terms = [] if prior_only else [Term(data, infer_noise or data.sigma_estimated) for data in problem.data]
        self.evaluated = self.invalid = 0

    def predict(self, models: Array, data: Data) -> Array:
        """`[model, sample]`; NaN where there is no prediction."""
        return predict_many(self.problem.codes[data.family], models, self.spherical, data)

    def whitened(self, points: Array) -> list[Array]:
        """Each term's whitened residuals, `[point, residual]`."""
        if len(points) > _BATCH:
            parts = [self.whitened(points[start : start + _BATCH]) for start in range(0, len(points), _BATCH)]
            return [np.vstack(blocks) for blocks in zip(*parts, strict=True)]
        models = self.prior.models(points)
        return [term.whitened(self.predict(models, term.data)) for term in self.terms]

    def log_probability(self, points: Array) -> Array:
        """Up to a constant; −inf outside the prior, and for models without a valid prediction, which are counted."""
        result, allowed = np.full(len(points), -np.inf), self.prior.allows(points)
        if allowed.any():
            total = np.zeros(np.count_nonzero(allowed))
            for term, whitened in zip(self.terms, self.whitened(points[allowed]), strict=True):
                total += term.log_likelihood(term.chi2(whitened))
            valid = np.isfinite(total)
            self.evaluated, self.invalid = (self.evaluated + len(total), self.invalid + int(np.sum(~valid)))
            result[allowed] = np.where(valid, total, -np.inf)
        return result

    def counter(self) -> "Posterior":
        """A copy that counts from zero, for one task."""
        copied = copy(self)
        copied.evaluated = copied.invalid = 0
        return copied

    def counts(self) -> Array:
        """How many models were evaluated, and how many of them had no valid prediction."""
        return np.array([self.evaluated, self.invalid])
