"""What can be said of an inversion by any method before it runs."""

from jointinv.config.schema import Config
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.planning import build_plan


def is_sampler(config: Config) -> bool:
    """Whether the config's method gives a posterior."""
    return config.inversion.method != "least-squares"


def validate(config: Config, inputs: Inputs) -> float:
    """Refuse whatever the method cannot do, and return the depth of its final model's base, km."""
    if is_sampler(config):
        from jointinv.inversion.sampling.methods import build_posterior

        return build_posterior(config, inputs).prior.base
    plan = build_plan(config, inputs)
    return float(plan.starts.models[0].top[len(plan.stages[-1].weights) - 1])
