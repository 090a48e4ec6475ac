"""From drawn models to the summary and the groups of a result, for the default and the transdimensional sampler."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jointinv.data import store_sets
from jointinv.earth.model import LayeredModel, unpacked
from jointinv.posterior.likelihood.likelihood import Likelihood, gain_of
from jointinv.posterior.likelihood.scattering import beneath_the_station
from jointinv.posterior.likelihood.trace_covariance import SCATTERING
from jointinv.posterior.mixture import Mixture, worst
from jointinv.posterior.moho_steps import moho_steps
from jointinv.posterior.priors.prior import DepthGrid, Quantities, Site
from jointinv.posterior.profiles import (
    at_depths,
    interval,
    lid_summary,
    mean_on_layers,
    posterior_profile,
    sampled_groups,
)
from jointinv.results.group import Group
from jointinv.results.result import ROOT, Findings
from jointinv.vectors import Array

MOHO = "moho_depth"
_PREDICTED = 100  # draws whose predictions are stored
_PRIOR_DRAWS = 1000
_NARROWED = 0.3  # the data constrain a depth where they take this much off the width of the prior's 90 % interval
_VALLEY = 0.3  # two solutions are parted where the Moho's density falls to this share of the lower peak
_SMOOTHING = (0.7, 0.25)  # of that density: in km, or as a share of the Moho's standard deviation if that is more
_LEAST_SOLUTION = 0.03  # probability
OF_MOHO = (MOHO, "moho_width", "crust_thickness")
_OWN_KEYS = {  # the quantities that a summary has at its top level, and under which keys
    **{name: f"{name}_km" for name in (MOHO, "moho_width", "sediment_thickness", "ice_thickness", "crust_thickness")},
    **{name: name for name in ("crust_vp_vs", "rf_gain", "crust_xi", "mantle_xi", "sediment_qs")},
    "vs30": "vs30_km_s",
}


class Draws(NamedTuple):
    """What a sampler has drawn. Each array has a row for every draw, and `mixture` gives their chains and weights."""

    site: Site
    likelihood: Likelihood
    mixture: Mixture
    models: Array  # packed
    nuisance: Array  # the likelihood's parameters
    noise_factors: Array  # [draw, inferred component of the likelihood]
    log_density: Array
    monitored: Array  # [draw, quantity] on which chains must agree
    quantities: Quantities  # those of the prior, with the main one first
    grid: DepthGrid
    best: tuple[Array, Array]  # the packed model that stands for the posterior's peak, and its nuisance
    prior_models: Callable[[int, np.random.Generator], Array]
    drawn: Mapping[str, Array] = {}  # the `parameters` and `hyperparameters` of a `Posterior`

    def mean_model(self) -> tuple[LayeredModel, Array]:
        """The posterior's mean on thin layers, and the standard deviation of each one's Vs."""
        return mean_on_layers(self.models[self.mixture.resampled.ravel()], self.grid.layer_tops, self.site.spherical)


def summarize(draws: Draws, seed: int) -> Findings:
    """All that a result holds, but for its figures of fit. The stored draws are of equal weight."""
    mixture = draws.mixture
    stored = mixture.resampled
    models = draws.models[stored.ravel()]
    summary: dict[str, Any] = {"members": stored.size, "failed_members": 0}
    groups = sampled_groups(draws.log_density[stored], unpacked(draws.best[0], draws.site.spherical))
    quantities = draws.quantities | _noise_quantities(draws)
    parameters = []
    for name, (values, units) in quantities.items():
        groups["posterior"].add(name, "chain draw", values[stored], units)
        diagnostics = {"r_hat": mixture.r_hat(values), "effective_size": mixture.effective_size(values)}
        parameters.append({"name": name, "units": units, **interval(values[stored]), **diagnostics})
        if name in _OWN_KEYS:
            summary[_OWN_KEYS[name]] = interval(values[stored])
    if draws.site.sees_lid:
        summary |= lid_summary(models, quantities[MOHO][0][stored.ravel()])
    if MOHO in quantities:
        mohos = quantities[MOHO][0][stored.ravel()]
        summary["moho_steps"] = [step._asdict() for step in moho_steps(models, mohos, draws.site.water)]
        scattering = draws.likelihood.scattering(draws.noise_factors[stored.ravel()])
        models = beneath_the_station(models, mohos, scattering, np.random.default_rng([seed, 5]))
    root = _profile(draws, models, seed)
    summary |= {
        "constrained_to_km": constrained_depth(root["depth"], root["narrowing"]),
        "solutions": solutions(mixture, quantities) if MOHO in quantities else [],
        "parameters": parameters,
    }
    if draws.likelihood.terms:
        chosen = stored.ravel()[np.linspace(0, stored.size - 1, _PREDICTED).astype(int)]
        store_sets(
            groups["predictions"], draws.likelihood.sets, np.array([_fitted(draws, i) for i in chosen]), "sample"
        )
    profiles = Group()
    profiles.add("depth", "depth", root["depth"], "km")
    profiles.add("vs_samples", "sample depth", at_depths(models, root["depth"], 2).astype(np.float32), "km/s")
    return Findings(summary, {ROOT: root, **groups, "profiles": profiles})


def _fitted(draws: Draws, draw: int) -> Array:
    """One draw's predictions of all sets, end to end."""
    model = draws.models[draw]
    down_to_half_space = model[:, : 1 + np.count_nonzero(model[0])].copy()
    return np.concatenate([rows.ravel() for rows in draws.likelihood.fitted(down_to_half_space, draws.nuisance[draw])])


def _noise_quantities(draws: Draws) -> Quantities:
    """Any gain; and as standard deviations, each term's noise, the part that its traces share, and their scattering."""
    terms = draws.likelihood.terms
    found: Quantities = (
        {"rf_gain": (gain_of(draws.nuisance[:, -1]), "1")} if any(term.has_gain for term in terms) else {}
    )
    factors = draws.likelihood.named(draws.noise_factors)
    for index, term in enumerate(terms):
        name = f"noise_{term.family}_{sum(other.family == term.family for other in terms[:index])}"
        variances: dict[str, Array] = {}
        for component in term.components:
            kind = component.name.split("_")[0]
            key = f"{name}_{kind}" if kind in ("common", SCATTERING) else name
            factor = factors[index][component.name]
            variances[key] = variances.get(key, 0) + (component.size * factor) ** 2
        found |= {key: (np.sqrt(total), term.sets[0].units) for key, total in variances.items()}
    return found


def _profile(draws: Draws, models: Array, seed: int) -> Group:
    """The root group, with the prior's interval, and 1 − (the posterior's width / the prior's) at each depth."""
    depth = draws.grid.profile
    root = posterior_profile(models, draws.mean_model()[0], depth)
    prior = at_depths(draws.prior_models(_PRIOR_DRAWS, np.random.default_rng([seed, 4])), depth, 2)
    low, median, high = np.percentile(prior, [5, 50, 95], axis=0)
    ratio = np.divide(root["vs_p95"] - root["vs_p5"], high - low, out=np.ones(len(depth)), where=high > low)
    root.add("vs_prior_p5", "depth", low, "km/s")
    root.add("vs_prior_p95", "depth", high, "km/s")
    root.add("narrowing", "depth", 1 - ratio, "1")
    root.add("vs_prior_p50", "depth", median, "km/s")
    return root


def constrained_depth(depth: Array, narrowing: Array) -> float:
    """The depth, km, that best parts what the data have narrowed from what they have not.

    The narrowing is noisy, and rises again wherever the prior has a step, so its last crossing says nothing.
    """
    surplus = np.cumsum(narrowing - _NARROWED)
    return float(depth[np.argmax(surplus)]) if surplus.max() > 0 else 0.0


def solutions(mixture: Mixture, quantities: Quantities) -> list[dict[str, Any]]:
    """Groups of draws whose Mohos lie apart, the most probable first, each with the error of its probability."""
    stored = mixture.resampled.ravel()
    moho = quantities[MOHO][0]
    group_of = np.searchsorted(_valleys(moho[stored]), moho)
    names = [name for name in (MOHO, "crust_vp_vs", "sediment_thickness") if name in quantities]
    found = []
    for group in np.unique(group_of[stored]):
        is_member = group_of == group
        members = stored[is_member[stored]]
        medians = {_OWN_KEYS[name]: np.median(quantities[name][0][members]) for name in names}
        error = mixture.standard_error(1.0 * is_member)
        found.append({"probability": len(members) / len(stored), **medians, "probability_error": error})
    found.sort(key=lambda solution: -solution["probability"])
    return [solution for solution in found if solution["probability"] >= _LEAST_SOLUTION]


def describe_modes(draws: Draws) -> list[dict[str, Any]]:
    """Each mode's weight with its standard error, the median of its main quantity, and its own diagnostics."""
    mixture = draws.mixture
    main = next(iter(draws.quantities))
    rows = []
    for mode, (weight, error) in enumerate(zip(mixture.weights, mixture.weight_errors(), strict=True)):
        row = {"probability": weight, "probability_error": error}
        row[_OWN_KEYS[main]] = np.median(draws.quantities[main][0][mixture.indices[mode]])
        row["r_hat"] = worst(mixture.r_hat_of(draws.monitored, mode))
        row["effective_size"] = -worst(-mixture.size_of(draws.monitored, mode))
        rows.append(row)
    return rows


def _valleys(depths: Array) -> Array:
    """Where the smoothed density of some depths falls into a valley between two peaks, km."""
    grid = np.linspace(depths.min(), depths.max(), 200)
    width = max(_SMOOTHING[0], _SMOOTHING[1] * depths.std())
    density = np.exp(-0.5 * ((grid[:, None] - depths) / width) ** 2).sum(axis=1)
    lower_peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    is_minimum = (density < np.roll(density, 1)) & (density <= np.roll(density, -1))
    return grid[is_minimum & (density < _VALLEY * lower_peak)]


def without_moho(summary: dict[str, Any]) -> dict[str, Any]:
    """A summary for data that do not reach the Moho, where its depth would be the prior's."""
    kept = {key: value for key, value in summary.items() if key not in map(_OWN_KEYS.get, OF_MOHO)}
    parameters = [one for one in summary["parameters"] if one["name"] not in OF_MOHO]
    if "modes" in kept:
        kept["modes"] = [{key: value for key, value in row.items() if key != _OWN_KEYS[MOHO]} for row in kept["modes"]]
    return kept | {_OWN_KEYS[MOHO]: None, "solutions": [], "moho_steps": [], "parameters": parameters}
