"""A normalized density q(h) q(λ) q(x | h, λ) that is close to the posterior about one mode.

q(x | h, λ) is the Gaussian of a linearization, q(h) is Gaussian, and each 1/λ has a gamma distribution.
Chains move in its coordinates, and a mode's mass is measured against it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jointinv.posterior.linearization import Linearization
from jointinv.posterior.modes import Mode
from jointinv.posterior.posterior import FREEDOM, SUM_OF_SQUARES, Posterior
from jointinv.vectors import Array

_AVERAGED = 16  # linearizations


def _log_gamma_density(values: Array, shape: Array | float, rate: Array | float) -> float:
    from scipy.special import gammaln

    return float(np.sum(shape * np.log(rate) - gammaln(shape) + (shape - 1) * np.log(values) - rate * values))


def log_prior_of_scales(posterior: Posterior, scales: Array) -> float:
    """ln p(1/λ) of the rough parameters."""
    return _log_gamma_density(1 / scales[posterior.is_rough], FREEDOM / 2, SUM_OF_SQUARES / 2)


class Approximation(NamedTuple):
    """h = `centre` + `factor` u for a standard normal u; each rough parameter's 1/λ has a `shape` and a `rate`."""

    linearization: Linearization
    centre: Array
    factor: Array  # lower triangular
    shape: Array
    rate: Array

    @classmethod
    def at_peak(cls, posterior: Posterior, mode: Mode) -> "Approximation":
        """From the curvature at a mode's peak, with the prior's λ."""
        information = mode.linearization.scoring_equations(posterior.variances, mode.hyperparameters)[1]
        ones = np.ones(posterior.is_rough.sum())
        factor = np.linalg.cholesky(np.linalg.inv(information))
        return cls(mode.linearization, mode.hyperparameters, factor, ones * FREEDOM / 2, ones * SUM_OF_SQUARES / 2)

    @classmethod
    def of_draws(cls, posterior: Posterior, peak: Linearization, drawn: Mapping[str, Array]) -> "Approximation":
        """Fitted to `parameters` and `hyperparameters`, each with a row for every draw.

        The linearization is halfway between the `peak`'s and the mean of those at some draws. The peak's alone is too
        narrow along a curved valley, and the mean alone so wide that trajectories need short steps.
        """
        from scipy.special import digamma

        parameters, hyperparameters = drawn["parameters"], drawn["hyperparameters"]
        chosen = parameters[np.linspace(0, len(parameters) - 1, _AVERAGED).astype(int)]
        of_draws = (np.mean(own, axis=0) for own in zip(*map(posterior.linearized, chosen), strict=True))
        linearization = Linearization(*((mean + own) / 2 for mean, own in zip(of_draws, peak, strict=True)))
        centre = hyperparameters.mean(axis=0)
        information = linearization.scoring_equations(posterior.variances, centre)[1]
        covariance = (np.linalg.inv(information) + np.cov(hyperparameters.T)) / 2
        # Given x and h, 1/λ has a gamma distribution of the shape 2. The fit matches the mean and the mean logarithm
        # of the mixture of those, by a closed form that is within 1.5 % of the exact solution.
        variances = np.array([posterior.variances.at(one)[posterior.is_rough] for one in hyperparameters])
        rates = (SUM_OF_SQUARES + parameters[:, posterior.is_rough[posterior.count :]] ** 2 / variances) / 2
        mean = np.mean((FREEDOM + 1) / 2 / rates, axis=0)
        gap = np.log(mean) - np.mean(digamma((FREEDOM + 1) / 2) - np.log(rates), axis=0)
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return cls(linearization, centre, np.linalg.cholesky(covariance), shape, shape / mean)

    def draw(self, posterior: Posterior, random: np.random.Generator) -> tuple[Array, Array]:
        """h and λ."""
        scales = np.ones(len(posterior.is_rough))
        scales[posterior.is_rough] = self.rate / random.gamma(self.shape)
        return self.centre + self.factor @ random.standard_normal(len(self.centre)), scales

    def whitened(self, hyperparameters: Array) -> Array:
        """u."""
        return np.linalg.solve(self.factor, hyperparameters - self.centre)

    def log_ratio(self, posterior: Posterior, hyperparameters: Array, scales: Array) -> float:
        """ln p(λ) − ln q(λ) − ln q(h), up to a constant that depends on the size of h alone."""
        precisions = 1 / scales[posterior.is_rough]
        of_scales = log_prior_of_scales(posterior, scales)
        of_scales -= _log_gamma_density(precisions, self.shape, self.rate)
        whitened = self.whitened(hyperparameters)
        return of_scales + whitened @ whitened / 2 + float(np.log(self.factor.diagonal()).sum())
