"""From draws of a posterior's parameters to drawn models."""

from collections.abc import Mapping

import numpy as np

from jointinv.posterior.mixture import Mixture
from jointinv.posterior.posterior import Posterior, log_density
from jointinv.posterior.summary import Draws
from jointinv.vectors import Array


def models_of(posterior: Posterior, parameters: Array) -> Array:
    """The packed model of each draw."""
    return np.array([posterior.packed(one) for one in parameters])


def as_draws(posterior: Posterior, drawn: Mapping[str, Array], mixture: Mixture, peak: Array) -> Draws:
    """`drawn` has `parameters`, `hyperparameters`, `log_density` and `monitored`, with a row for each draw."""
    prior = posterior.prior
    models = models_of(posterior, drawn["parameters"])
    quantities = prior.quantities(models, drawn["monitored"][:, -1])
    factors = posterior.variances.factors(drawn["hyperparameters"])
    rough = [component.name for component in prior.components() if component.spread]
    of_noise, of_roughness = np.split(factors, [posterior.hyperparameters - len(rough)], axis=1)
    quantities |= {name: (values, "1") for name, values in zip(rough, of_roughness.T, strict=True)}
    return Draws(
        site=prior.site,
        likelihood=posterior.likelihood,
        mixture=mixture,
        models=models,
        nuisance=drawn["parameters"][:, posterior.nuisance],
        noise_factors=of_noise,
        log_density=drawn["log_density"],
        monitored=drawn["monitored"],
        quantities=quantities,
        grid=prior.depth_grid(models[mixture.resampled.ravel()]),
        best=(posterior.packed(peak), peak[posterior.nuisance]),
        prior_models=lambda count, random: models_of(posterior, posterior.draw_prior(count, random)[0]),
        drawn=drawn,
    )


def draws_of_prior(posterior: Posterior, shape: tuple[int, int], random: np.random.Generator) -> Draws:
    """Independent draws, as (chains, draws), of a posterior that has no data."""
    parameters, hyperparameters = posterior.draw_prior(shape[0] * shape[1], random)
    pairs = zip(parameters, hyperparameters, strict=True)
    drawn = {
        "parameters": parameters,
        "hyperparameters": hyperparameters,
        "log_density": np.array([log_density(x, posterior.variances.at(h), h) for x, h in pairs]),
        "monitored": posterior.prior.monitored(models_of(posterior, parameters)),
    }
    return as_draws(posterior, drawn, Mixture([shape]), np.zeros(posterior.size))
