"""The stored form and the summary of a posterior."""

from typing import Any

import numpy as np

from jointinv.arrays import Array
from jointinv.config.schema import Config
from jointinv.earth.model import depth_grid
from jointinv.errors import warn
from jointinv.inversion.sampling.methods import best_fit
from jointinv.inversion.sampling.posterior import Posterior
from jointinv.inversion.sampling.prior import Prior
from jointinv.inversion.sampling.profiles import at_depths, mean_model
from jointinv.inversion.sampling.samples import Samples
from jointinv.resolution.depth import check_depth
from jointinv.results.datasets import add_data
from jointinv.results.group import Group
from jointinv.results.result import ROOT
from jointinv.workflow.assembly import Findings, add_profile, model_group, warn_of_poor_fit

_PERCENTILES = (2.5, 5, 16, 50, 84, 95, 97.5)
_PROFILED, _PREDICTED, _VS_BINS = 8000, 200, 150
_EDGE, _CROWDED = 0.03, 0.35  # a share of the prior at one bound, and the share of samples that may lie in it
_UNDERSTATED = 4.0  # chi-squared per independent sample beyond which given errors are too small


def _spread(points: Array, count: int) -> Array:
    return points[np.linspace(0, len(points) - 1, min(count, len(points))).astype(int)]


def _interval(values: Array) -> dict[str, Any]:
    low95, low90, median, high90, high95 = np.percentile(values, [2.5, 5, 50, 95, 97.5])
    return {
        "mean": values.mean(),
        "std": values.std(),
        "median": median,
        "interval_90": [low90, high90],
        "interval_95": [low95, high95],
    }


def posterior_findings(config: Config, posterior: Posterior, samples: Samples) -> Findings:
    """Everything that a sampler's result holds."""
    prior, points, fit = posterior.prior, samples.points.reshape(-1, posterior.size), best_fit(posterior, samples)
    draws, stats = _draws(posterior, samples, np.random.default_rng([config.inversion.seed, 3])), Group()
    stats.add("lp", "chain draw", samples.log_probability, "1")
    predictive, models = Group(), prior.models(_spread(points, _PREDICTED))
    predictions = np.hstack([posterior.predict(models, data) for data in posterior.problem.data])
    add_data(predictive, posterior.problem.data, predictions, "sample")

    facts, (evaluated, invalid) = dict(samples.facts), samples.counts
    diagnostics = {key: facts.pop(key) for key in ("r_hat", "effective_size") if key in facts}
    summary: dict[str, Any] = {"method": config.inversion.method, **fit.measures(config.inversion.influence)}
    summary |= {
        "members": len(points),
        "failed_members": 0,
        **facts,
        "models_evaluated": evaluated,
        "invalid_models": invalid,
    }
    for key, name in (("moho_depth_km", "moho_depth"), ("crust_vp_vs", "crust_vp_vs")):
        if name in draws:
            summary[key] = _interval(draws[name])
    summary["parameters"] = [
        {
            "name": name,
            "units": units,
            **_interval(values),
            **{key: table.get(name) for key, table in diagnostics.items()},
        }
        for name, (_, values, units) in draws.variables.items()
        if values.ndim == 2
    ]
    if posterior.terms:
        _warn_of_doubts(posterior, points, samples.best)
        warn_of_poor_fit(summary)
        summary["needed_depth_km"] = check_depth(fit.model, posterior.problem.data, "the stack of prior layers")
    groups = _by_depth(prior, _spread(points, _PROFILED), posterior.spherical)
    groups |= {"posterior": draws, "sample_stats": stats, "predictions": predictive, "best": model_group(fit.model)}
    return Findings(summary, groups | samples.groups)


def _draws(posterior: Posterior, samples: Samples, random: np.random.Generator) -> Group:
    """Parameters, derived quantities and inferred noise levels, laid out as ArviZ expects."""
    group, shape, points = Group(), samples.points.shape[:2], samples.points.reshape(-1, posterior.size)
    group.add("chain", "chain", np.arange(shape[0]))
    group.add("draw", "draw", np.arange(shape[1]))
    for parameter, values in zip(posterior.prior.free, posterior.prior.values(points).T, strict=True):
        group.add(parameter.name, "chain draw", values.reshape(shape), parameter.units)
    for name, values in posterior.prior.crust(points).items():
        group.add(name, "chain draw", values.reshape(shape), "km" if name == "moho_depth" else "1")
    if any(term.infers_noise for term in posterior.terms):
        chi2 = np.hstack(
            [
                [term.chi2(whitened) for term, whitened in zip(posterior.terms, posterior.whitened(part), strict=True)]
                for part in np.array_split(points, 1 + len(points) // 1000)
            ]
        )
        for index, term in enumerate(posterior.terms):
            if term.infers_noise:
                family = term.data.family
                name = f"noise_{family}_{sum(other.data.family == family for other in posterior.terms[:index])}"
                group.add(
                    name,
                    "chain draw",
                    term.noise_levels(chi2[index], random).reshape(shape),
                    "1/s" if family == "rf" else "km/s",
                )
    return group


def _by_depth(prior: Prior, points: Array, spherical: bool) -> dict[str, Group]:
    models, depth = prior.models(points), depth_grid(prior.base)
    root, vs = model_group(mean_model(models, prior.base, spherical)[0]), at_depths(models, depth, 2)
    columns = {"vs_mean": vs.mean(axis=0), "vs_std": vs.std(axis=0)}
    columns |= {
        f"vs_p{p:g}".replace(".", "_"): row
        for p, row in zip(_PERCENTILES, np.percentile(vs, _PERCENTILES, axis=0), strict=True)
    }
    add_profile(root, depth, columns | {"vp_mean": at_depths(models, depth, 1).mean(axis=0)})
    edges, density = np.linspace(vs.min() - 0.1, vs.max() + 0.1, _VS_BINS + 1), Group()
    density.add("depth", "depth", depth, "km")
    density.add("vs", "vs", (edges[1:] + edges[:-1]) / 2, "km/s")
    density.add("vs_density", "depth vs", [np.histogram(column, edges, density=True)[0] for column in vs.T], "s/km")
    density.add("interface", "interface", np.array([f"top of {name}" for name in prior.names[1:]], str))
    density.add("interface_depth", "sample interface", prior.interfaces(points), "km")
    return {ROOT: root, "by_depth": density}


def _warn_of_doubts(posterior: Posterior, points: Array, best: Array) -> None:
    crowded = [
        f"{parameter.name} ({bound:g})"
        for parameter, u in zip(posterior.prior.free, points.T, strict=True)
        for bound, distance in ((parameter.low, u), (parameter.high, 1 - u))
        if np.mean(distance < _EDGE) > _CROWDED
    ]
    if crowded:
        warn(
            f"the posterior is pressed against the prior's bound for {', '.join(crowded)}; widen the bounds, or add "
            "a layer"
        )
    for term, whitened in zip(posterior.terms, posterior.whitened(best[None]), strict=True):
        if not term.infers_noise and term.chi2(whitened)[0] > _UNDERSTATED * term.size:
            warn(
                f"even the best model misfits {term.data.name} by over twice its errors, so the intervals are too "
                "narrow; set inversion.infer_noise = true"
            )
