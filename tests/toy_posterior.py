"""A posterior of two parameters, one of them rough, whose exact draws come from weighting draws of its prior."""

import numpy as np
from scipy import stats

from jointinv.earth.parameterization import LocalEarth
from jointinv.posterior.likelihood.term import VarianceComponent
from jointinv.posterior.posterior import Posterior
from jointinv.posterior.priors.prior import Prior, Site

NOISE_SPREAD, ROUGHNESS_SPREAD = 0.7, 0.6


class ToyPrior(Prior):
    """Its "model" is the parameters themselves."""

    site = Site()
    groups = {"smooth": 1, "roughness": 1}  # noqa: RUF012
    roughness_spread = ROUGHNESS_SPREAD

    def packed(self, parameters):
        return parameters

    def local(self, parameters):
        return LocalEarth(2, parameters, [], lambda jacobians: jacobians)

    def starts(self):
        return np.array([[-1.5, 0.0], [1.5, 0.0], [1.2, 0.5]])

    def monitored(self, models):
        return models[:, ::-1]

    def quantities(self, models, main):
        return {"moho_depth": (30 + 5 * main, "km")}

    def depth_grid(self, models):
        return None

    def describe_layers(self):
        return ""


class ToyLikelihood:
    """Data of zero, with the standard deviation `sigma` times an inferred factor, and `predict(a, b)`."""

    def __init__(self, predict, sigma):
        self.predict, self.sigma = predict, sigma
        self.count = len(predict(0.0, 0.0))
        self.size = 1  # a nuisance parameter without effect

    def components(self):
        noise = VarianceComponent("noise", np.append(np.full(self.count, self.sigma**2), 0.0), NOISE_SPREAD)
        return [noise, VarianceComponent("gain", np.eye(self.count + 1)[-1], 0.0)]

    def residuals(self, model, nuisance):
        return -np.array(self.predict(*model))

    def linearize(self, model, nuisance, directions=None, chain=None):
        """By a complex step."""
        slopes = [np.imag(self.predict(*(model + 1e-20j * unit))) / 1e-20 for unit in np.eye(2)]
        return self.residuals(model, nuisance), np.column_stack([*slopes, np.zeros(self.count)])

    def residuals_and_adjoint(self, model, nuisance):
        residuals, jacobian = self.linearize(model, nuisance)
        return residuals, lambda weights: (weights @ jacobian[:, :2], np.zeros(1))


def toy(predict, sigma):
    return Posterior(ToyPrior(), ToyLikelihood(predict, sigma))


def exact_draws(posterior, count, tries=600_000):
    """x, h and λ, by the manual's equations and SciPy's distributions alone."""
    random = np.random.default_rng(0)
    smooth, gain, of_noise, of_roughness = random.standard_normal((4, tries))
    scales = stats.invgamma(1.5, scale=0.75).rvs(tries, random)
    rough = np.exp(ROUGHNESS_SPREAD * of_roughness) * np.sqrt(scales) * random.standard_normal(tries)
    likelihood = posterior.likelihood
    noise = stats.norm(0, likelihood.sigma * np.exp(NOISE_SPREAD * of_noise))
    weights = np.exp(sum(noise.logpdf(values) for values in likelihood.predict(smooth, rough)))
    chosen = random.choice(tries, count, p=weights / weights.sum())
    all_scales = np.ones((count, likelihood.count + 3))
    all_scales[:, -2] = scales[chosen]
    return {
        "parameters": np.column_stack([smooth, rough, gain])[chosen],
        "hyperparameters": np.column_stack([of_noise, of_roughness])[chosen],
        "scales": all_scales,
    }
