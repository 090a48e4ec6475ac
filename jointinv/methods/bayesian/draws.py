"""From draws of the unknowns to the quantities, the diagnostics and the groups of a result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jointinv.earth.model import ANISOTROPY, LayeredModel, tops, unpacked
from jointinv.earth.moho import at_any_scale, middle_of_rise
from jointinv.methods.bayesian.hierarchy import Hierarchy, gain_of
from jointinv.methods.problem import Problem
from jointinv.methods.sampling.diagnostics import effective_size, r_hat
from jointinv.methods.sampling.posterior_result import (
    at_depths,
    interval,
    lid_summary,
    mean_on_layers,
    posterior_profile,
)
from jointinv.results.group import Group
from jointinv.results.result import ROOT, Findings, model_group
from jointinv.vectors import Array

AGREED = 1.1  # R-hat
_JUDGED = np.arange(0.5, 150.0, 2.0)  # km; the depths at which chains must agree
_PREDICTED = 100  # draws whose predictions are stored
_PRIOR_DRAWS = 1000
_NARROWED = 0.3  # the data speak where they take this much off the width of the prior's 90 % interval
_VALLEY = 0.3  # two solutions are parted where the Moho's density falls to this share of the lower peak
_RIVAL_SHARE = 0.03
_HEADLINE = {
    "moho_depth": "km",
    "moho_width": "km",
    "sediment_thickness": "km",
    "ice_thickness": "km",
    "crust_thickness": "km",
}
_MANTLE_BASE = 150.0  # km; `mantle_xi` is the mean from the Moho to here


def prior_draws(hierarchy: Hierarchy, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Unknowns and levels from the prior."""
    levels = random.standard_normal((count, len(hierarchy.inferred)))
    deviations = np.sqrt([hierarchy.variances(one) * hierarchy.draw_tails(random) for one in levels])[
        :, hierarchy.count :
    ]
    return deviations * random.standard_normal(deviations.shape), levels


@dataclass(frozen=True)
class Draws:
    """`[chain, draw, …]` of a posterior."""

    hierarchy: Hierarchy
    unknowns: Array
    levels: Array
    log_density: Array

    @property
    def flat(self) -> Array:
        """`[draw, unknown]`, chain after chain."""
        return self.unknowns.reshape(-1, self.hierarchy.size)

    @cached_property
    def models(self) -> Array:
        """Packed."""
        return np.array([self.hierarchy.earth.packed(unknowns[:-1]) for unknowns in self.flat])

    @cached_property
    def moho(self) -> Array:
        """Of each draw, km. A gradual one is read off the profile, in which the prior's parts trade freely."""
        earth = self.hierarchy.earth
        depths = []
        for model in self.models[:, :4]:
            near = earth.moho_of(model)
            depths.append(
                at_any_scale(middle_of_rise, unpacked(model, earth.spherical), near - earth.known.water, near)
            )
        return np.clip(depths, *earth.known.moho_depth or (0.0, np.inf))

    def _as_chains(self, values: Array) -> Array:
        return values.reshape(len(self.unknowns), 1, -1)

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        """The chains must agree on Vs at nine depths in ten, and on the Moho."""
        profiles = [
            self._as_chains(vs) for vs in at_depths(self.models, self.hierarchy.earth.known.water + _JUDGED, 2).T
        ]
        worst = max(np.percentile([r_hat(vs) for vs in profiles], 90), r_hat(self._as_chains(self.moho)))
        size = np.percentile([effective_size(vs) for vs in profiles], 10)
        return {"converged": bool(worst <= AGREED), "max_r_hat": worst, "min_effective_size": size}

    def mean_model(self) -> tuple[LayeredModel, Array]:
        """On layers that are thin near the surface, and few enough for CPS; and the spread of each one's Vs."""
        base = max(tops(self.models[:, 0])[:, -1].min(), 160.0)
        crust = np.concatenate([np.arange(0, 2, 0.25), np.arange(2, 6, 0.5), np.arange(6.0, 80)])
        mantle = np.unique(np.geomspace(80, 10 * np.floor(base / 10), 80).round())
        return mean_on_layers(self.models, np.append(crust, mantle), self.hierarchy.earth.spherical)

    def quantities(self) -> dict[str, tuple[Array, str]]:
        """Samples of all that a summary reports, with its units."""
        earth = self.hierarchy.earth
        thickness, vp, vs = self.models[:, :3].transpose(1, 0, 2)
        vs = np.where(vs > 0, vs, np.inf)  # water delays no S wave
        basement = np.clip(self.moho[:, None] - tops(thickness), 0, thickness)
        sediments = thickness * earth.sediments_of(self.models)
        basement[:, earth.crust.start] = thickness[:, earth.crust.start]
        basement[:, : earth.crust.start] = 0.0
        found = {
            "moho_depth": (self.moho, "km"),
            "moho_width": (thickness[:, earth.moho].sum(axis=1), "km"),
            "crust_vp_vs": ((basement / vs).sum(axis=1) / (basement / vp).sum(axis=1), "1"),
            "crust_vs": (basement.sum(axis=1) / (basement / vs).sum(axis=1), "km/s"),
        }
        if earth.known.sediment_thickness != (0, 0):
            found["sediment_thickness"] = sediments.sum(axis=1), "km"
            found["sediment_vs"] = sediments.sum(axis=1) / (sediments / vs).sum(axis=1), "km/s"
        if earth.known.ice_thickness:
            found["ice_thickness"] = thickness[:, 0], "km"
        if earth.known.water:
            found["crust_thickness"] = self.moho - earth.known.water, "km"
        if earth.known.is_anisotropic:
            lid = np.clip(_MANTLE_BASE - tops(thickness), 0, thickness) * (tops(thickness) >= self.moho[:, None])
            for name, part in (("crust_xi", basement), ("mantle_xi", lid)):
                found[name] = np.average(self.models[:, ANISOTROPY.start], axis=1, weights=part + 1e-12), "1"
        if any(block.has_gain for block in self.hierarchy.blocks):
            found["rf_gain"] = gain_of(self.flat), "1"
        return found | self._noise_and_roughness()

    def _noise_and_roughness(self) -> dict[str, tuple[Array, str]]:
        """Each block's noise, the part of it that its traces share, and the factors on the prior's roughness."""
        factors = iter(self.hierarchy.factors(self.levels.reshape(len(self.flat), -1)).T)
        found: dict[str, tuple[Array, str]] = {}
        families: list[str] = []
        for block in self.hierarchy.blocks:
            data = block.sets[0]
            name = f"noise_{data.family}_{families.count(data.family)}"
            families.append(data.family)
            variances: dict[str, Any] = {}
            for one in block.components:
                key = name + "_common" * one.name.startswith("common")
                variances[key] = variances.get(key, 0) + (one.size * (next(factors) if one.spread else 1.0)) ** 2
            found |= {key: (np.sqrt(total) + 0 * self.moho, data.units) for key, total in variances.items()}
        rough = (one.name for one in self.hierarchy.earth.components() if one.spread)
        return found | {name: (values, "1") for name, values in zip(rough, factors, strict=True)}

    def solutions(self) -> list[dict[str, Any]]:
        """Groups of draws whose Mohos lie apart, the most probable first."""
        order = np.argsort(self.moho)
        groups = np.split(order, np.searchsorted(self.moho[order], _valleys(self.moho)))
        quantities = self.quantities()
        return [
            {"probability": len(group) / len(order)}
            | {
                _key(name): np.median(quantities[name][0][group])
                for name in ("moho_depth", "crust_vp_vs", "sediment_thickness")
                if name in quantities
            }
            for group in sorted(groups, key=len, reverse=True)
            if len(group) >= _RIVAL_SHARE * len(order)
        ]

    def findings(self, best: Array, fitted: Problem, seed: int) -> Findings:
        """All that a result holds, but for its figures of fit. `fitted` are the condensed data."""
        summary: dict[str, Any] = {"members": len(self.flat), "failed_members": 0, **self.diagnostics}
        posterior = Group()
        for axis, size in zip(("chain", "draw"), self.unknowns.shape, strict=False):
            posterior.add(axis, axis, np.arange(size))
        parameters = []
        for name, (values, units) in self.quantities().items():
            posterior.add(name, "chain draw", values.reshape(self.unknowns.shape[:2]), units)
            chains = self._as_chains(values)
            diagnostics = {"r_hat": r_hat(chains), "effective_size": effective_size(chains)}
            parameters.append({"name": name, "units": units, **interval(values), **diagnostics})
            if name in (*_HEADLINE, "crust_vp_vs", "rf_gain", "crust_xi", "mantle_xi"):
                summary[_key(name)] = interval(values)
        if self.hierarchy.earth.known.sees_lid:
            summary |= lid_summary(self.models, self.moho)
        root = self._profile(seed)
        speaks = root["depth"][root["narrowing"] >= _NARROWED]
        summary |= {
            "constrained_to_km": speaks.max(initial=0.0),
            "solutions": self.solutions(),
            "parameters": parameters,
        }

        groups = {ROOT: root, "posterior": posterior, "sample_stats": Group(), "predictions": Group()}
        groups["sample_stats"].add("lp", "chain draw", self.log_density, "1")
        groups["best"] = model_group(self.hierarchy.earth.model(best[:-1]))
        if self.hierarchy.blocks:
            chosen = self.flat[np.linspace(0, len(self.flat) - 1, _PREDICTED).astype(int)]
            predicted = [np.concatenate([rows.ravel() for rows in self.hierarchy.fitted(one)]) for one in chosen]
            fitted.store(groups["predictions"], np.array(predicted), "sample")
        groups["profiles"] = Group()
        groups["profiles"].add("depth", "depth", root["depth"], "km")
        groups["profiles"].add(
            "vs_samples", "sample depth", at_depths(self.models, root["depth"], 2).astype(np.float32), "km/s"
        )
        return Findings(summary, groups)

    def _profile(self, seed: int) -> Group:
        """The root group, with how far the data have narrowed the prior at each depth."""
        mean = self.mean_model()[0]
        fine = 5 + np.ceil(self.hierarchy.earth.known.water)  # km
        depth = np.concatenate(
            [np.arange(0, fine, 0.1).round(1), np.arange(fine, 150, 0.5), np.arange(150, mean.top[-1] + 1)]
        )
        root = posterior_profile(self.models, mean, depth)
        unknowns = prior_draws(self.hierarchy, _PRIOR_DRAWS, np.random.default_rng([seed, 4]))[0]
        prior = at_depths(np.array([self.hierarchy.earth.packed(one[:-1]) for one in unknowns]), depth, 2)
        for name, values in zip(("vs_prior_p5", "vs_prior_p95"), np.percentile(prior, [5, 95], axis=0), strict=True):
            root.add(name, "depth", values, "km/s")
        prior_width = root["vs_prior_p95"] - root["vs_prior_p5"]
        ratio = np.divide(root["vs_p95"] - root["vs_p5"], prior_width, out=np.ones(len(depth)), where=prior_width > 0)
        root.add("narrowing", "depth", 1 - ratio, "1")
        return root


def _valleys(depths: Array) -> Array:
    """Where the smoothed density of some depths falls into a valley between two peaks, km."""
    grid = np.linspace(depths.min(), depths.max(), 200)
    width = max(0.7, 0.25 * depths.std())
    density = np.exp(-0.5 * ((grid[:, None] - depths) / width) ** 2).sum(axis=1)
    lower_peak = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    is_minimum = (density < np.roll(density, 1)) & (density <= np.roll(density, -1))
    return grid[is_minimum & (density < _VALLEY * lower_peak)]


def _key(name: str) -> str:
    """A quantity's key in a summary."""
    return f"{name}_km" if name in _HEADLINE else name
