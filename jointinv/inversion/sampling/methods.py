"""From a config to its posterior, and to samples of it."""

from jointinv.config.schema import Config
from jointinv.data import DispersionCurve
from jointinv.earth.model import unchecked
from jointinv.errors import InputError
from jointinv.inversion.inputs import Inputs, last_data
from jointinv.inversion.planning import build_problem, is_spherical
from jointinv.inversion.problem import Fit
from jointinv.inversion.sampling import mcmc, neighbourhood
from jointinv.inversion.sampling.posterior import Posterior
from jointinv.inversion.sampling.prior import Prior, default_layers
from jointinv.inversion.sampling.samples import Samples
from jointinv.parallel import Runner


def build_posterior(config: Config, inputs: Inputs) -> Posterior:
    """The config's prior and likelihood. Impossible bounds are refused here."""
    if inputs.model is not None and inputs.model.vs[0] == 0:
        raise InputError("model.file has a water layer, which a sampler's prior cannot have; use least squares")
    data = last_data(config, inputs)
    longest = max((item.periods.max() for item in data if isinstance(item, DispersionCurve)), default=0.0)
    prior = Prior(config.prior.layer or default_layers(longest), config.prior, config.model)
    if config.inversion.method == "mcmc":
        mcmc.walker_count(config.mcmc, len(prior.free))
    settings = config.inversion
    return Posterior(
        prior, build_problem(config, data), is_spherical(config, inputs), settings.infer_noise, settings.prior_only
    )


def draw_samples(config: Config, posterior: Posterior, runner: Runner) -> Samples:
    """Samples by the config's method."""
    if config.inversion.method == "mcmc":
        return mcmc.sample(posterior, config.mcmc, config.inversion.seed, runner)
    return neighbourhood.sample(posterior, config.neighbourhood, config.inversion.seed, runner)


def best_fit(posterior: Posterior, samples: Samples) -> Fit:
    """The most probable model that was found, with its predictions."""
    models = posterior.prior.models(samples.best[None])
    h, vp, vs, rho = models[0]
    predictions = [posterior.predict(models, data)[0] for data in posterior.problem.data]
    return Fit(posterior.problem, unchecked(h, vp, vs, rho, posterior.spherical), predictions)
