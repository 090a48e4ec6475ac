"""Draws of sharp layers: the quantities that they stand for, and the groups that only this sampler has."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jointinv.earth.model import COLUMNS, tops
from jointinv.methods.transdimensional.parallel_tempering import DRAWS, powers_of
from jointinv.methods.transdimensional.target import Target
from jointinv.parallel import TaskOutput, stacked
from jointinv.posterior.mixture import Mixture
from jointinv.posterior.priors.crustal_quantities import crustal_grid, monitored_profiles, rock_quantities
from jointinv.posterior.priors.prior import Quantities
from jointinv.posterior.priors.voronoi import draw_states, models_of, without_repeats
from jointinv.posterior.profiles import interval
from jointinv.posterior.summary import Draws
from jointinv.results.group import Group
from jointinv.vectors import Array

_DISCARDED = 0.2  # of the rounds
_MOST_SEDIMENTS = 0.9  # of the crust


class SharpDraws:
    """Of the coldest rung of every run, from `rounds[round][run]`. The first rounds are discarded."""

    def __init__(self, target: Target, rounds: Sequence[Sequence[TaskOutput]]) -> None:
        self.target = target
        self.rounds = rounds
        self.first = round(_DISCARDED * len(rounds))
        self.log_likelihood = self._drawn("heights", self.first)
        self.mixture = Mixture([self.log_likelihood.shape])  # tempering mixes the modes, so they count as one
        self.states = np.concatenate(self._drawn("states", self.first))
        self.layers = self._drawn("sizes", self.first).ravel() - 1
        self.moho = self._drawn("mohos", self.first).ravel()
        self.models = models_of(target.prior, self.states, self.layers + 1)

    def _drawn(self, key: str, first: int) -> Array:
        """`[run, draw, …]` from a round on."""
        return np.concatenate([stacked(runs, f"drawn_{key}") for runs in self.rounds[first:]], axis=1)

    @cached_property
    def monitored(self) -> Array:
        """`[draw, quantity]` on which the runs must agree."""
        return np.column_stack([monitored_profiles(self.models, self.target.site), self.moho])

    def prior_models(self, count: int, random: np.random.Generator) -> Array:
        """Packed."""
        prior = self.target.prior
        return models_of(prior, *draw_states(prior, self.target.columns, (prior.fewest, prior.most), count, random))

    def as_draws(self) -> Draws:
        """The best is that of the largest likelihood: densities of different numbers of layers cannot be compared."""
        from jointinv.kernels.sharp_layers import GAIN

        target = self.target
        nuisance = np.zeros((len(self.states), target.likelihood.size))  # this sampler leaves out the relief
        nuisance[:, -1] = self.states[:, 0, GAIN]
        best = int(self.log_likelihood.argmax())
        return Draws(
            site=target.site,
            likelihood=target.likelihood,
            mixture=self.mixture,
            models=self.models,
            nuisance=nuisance,
            noise_factors=target.noise.factors(np.concatenate(self._drawn("levels", self.first))),
            log_density=self.log_likelihood.ravel(),
            monitored=self.monitored,
            quantities=self._quantities(),
            grid=crustal_grid(target.prior.base, target.site),
            best=(without_repeats(self.models[best]), nuisance[best]),
            prior_models=self.prior_models,
        )

    def _quantities(self) -> Quantities:
        """Sediments are the layers at the top that are slower than rock."""
        target = self.target
        thickness, _, vs = self.models[:, :3].transpose(1, 0, 2)
        top = tops(thickness)
        cover = target.covers
        is_slow = np.logical_and.accumulate(vs[:, cover:] < target.preset.basement_vs, axis=1)
        sediments = (thickness[:, cover:] * is_slow).sum(axis=1)
        sediments = np.minimum(sediments, _MOST_SEDIMENTS * (self.moho - top[:, cover]))
        within = np.clip(top, (top[:, cover] + sediments)[:, None], self.moho[:, None])
        basement = np.diff(within, append=self.moho[:, None])
        found = {"moho_depth": (self.moho, "km")}
        found |= rock_quantities(
            self.models, basement, self.moho, target.site, ice_layers=1 if target.preset.ice else 0
        )
        return found | {"sediment_thickness": (sediments, "km"), "layers": (self.layers, "1")}

    def facts(self) -> dict[str, Any]:
        """What this sampler adds to a summary."""
        tallies = sum(stacked(runs, "tallies") for runs in self.rounds)
        tried, accepted = np.sum(tallies, axis=(0, 2))[0]
        steps = int(np.sum(tallies, axis=(0, 1, 2))[0])
        return {"layers": interval(self.layers), "steps": steps, "acceptance": accepted / tried}

    def models_group(self) -> Group:
        """Every draw's layers; NaN beneath its half-space."""
        group = Group()
        group.attrs |= {"fewest_layers": self.target.prior.fewest, "most_layers": self.target.prior.most}
        is_there = np.arange(self.models.shape[2]) < self.layers[:, None] + self.target.covers
        for row, (name, units) in enumerate(zip(COLUMNS, ("km", "km/s", "km/s", "g/cm3"), strict=True)):
            values = np.where(is_there, self.models[:, row], np.nan).astype(np.float32)
            group.add(name, "chain draw layer", values.reshape(*self.log_likelihood.shape, -1), units)
        return group

    def trace_group(self) -> Group:
        """Each run's whole path, and its ladder."""
        group = Group()
        every = self.rounds[0][0]["tallies"][0, :, 0].sum() / DRAWS
        group.add("step", "step", (every * np.arange(1, len(self.rounds) * DRAWS + 1)).astype(int))
        group.attrs["first_kept_step"] = int(every * DRAWS * self.first)
        group.add("lp", "ensemble walker step", self._drawn("heights", 0)[:, None], "1")
        group.add("moho_depth", "ensemble walker step", self._drawn("mohos", 0)[:, None], "km")
        group.add("layers", "ensemble walker step", self._drawn("sizes", 0)[:, None] - 1, "1")
        group.add("temperature", "ensemble rung", [1 / powers_of(run) for run in self.rounds[-1]], "1")
        tried, accepted = np.sum([stacked(runs, "swaps") for runs in self.rounds[self.first :]], axis=0).T
        group.add("swap_acceptance", "ensemble gap", (accepted / tried).T, "1")
        return group
