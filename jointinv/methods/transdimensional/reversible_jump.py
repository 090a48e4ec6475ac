"""The method `transdimensional`: independent runs of parallel tempering, in rounds until they agree."""

import time
from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from jointinv.earth.model import LayeredModel
from jointinv.errors import cast_doubt
from jointinv.keys import AS_BOUNDS, ConfigTable, Count
from jointinv.methods.bayesian.method import Bayesian, BayesianPriorTable, BayesianTables, Search
from jointinv.methods.method import Method
from jointinv.methods.problem import Inputs
from jointinv.methods.transdimensional import parallel_tempering
from jointinv.methods.transdimensional.sharp_draws import SharpDraws
from jointinv.methods.transdimensional.target import Target
from jointinv.parallel import Runner
from jointinv.posterior.mixture import MOST_R_HAT, Diagnostics
from jointinv.posterior.priors.choosing import name_for
from jointinv.posterior.priors.preset import CONTINENTAL, NEAR_SURFACE, OCEANIC, CrustPreset
from jointinv.posterior.priors.voronoi import layer_prior
from jointinv.posterior.profiles import density_group
from jointinv.posterior.summary import Draws, summarize
from jointinv.results.result import ROOT, Findings, Result

_SWEEPS = 3  # between draws
_FEWEST_ROUNDS = 4
_CRUST = 40.0  # km; the default's depth counts from the Moho
_CROWDED = 0.3  # the share of draws that may have the most layers

LayerCount = Annotated[Count, Field(ge=2, le=150)]


class TransdimensionalTable(ConfigTable):
    """`[transdimensional]`: how many layers there may be, and how long to sample."""

    layers: Annotated[tuple[LayerCount, LayerCount], *AS_BOUNDS] = (2, 50)
    runs: Annotated[Count, Field(ge=2, le=64)] = 4
    temperatures: Annotated[Count, Field(ge=1, le=64)] = 3
    effective_size: Count = 60
    max_steps: Annotated[Count, Field(ge=1000, le=10**8)] = 500_000


class TransdimensionalTables(BayesianTables):
    """The tables that the transdimensional sampler reads."""

    transdimensional: TransdimensionalTable = Field(default_factory=TransdimensionalTable)


class Transdimensional(Bayesian[TransdimensionalTables]):
    """The Bayesian default's data, noise and checks of them, with a prior and a sampler that owe it nothing."""

    name = "transdimensional"
    noun = "the transdimensional sampler"
    keys = ("prior.moho_depth", "prior.ice_thickness", "inversion.prior_only", "transdimensional")
    figures = ("intervals", "layers", "chains")
    joins_networks = False
    budget_key = "transdimensional.max_steps"

    def __init__(self, config: TransdimensionalTables, inputs: Inputs) -> None:
        used = BayesianPriorTable(moho_depth=config.prior.moho_depth, ice_thickness=config.prior.ice_thickness)
        used.preset = OCEANIC if inputs.water else CONTINENTAL  # for the checks of the data
        super().__init__(config.changed(prior=used), replace(inputs, reference=None, preset=None))
        if name_for(self.problem.data, inputs.water) == NEAR_SURFACE:
            cast_doubt(f"the prior of {self.noun} is for a crust, and too coarse for soil; use the Bayesian default")
        self.table = config.transdimensional

    @property
    def needed_size(self) -> int:
        return self.table.effective_size

    def layering(self) -> str:
        fewest, most = self.table.layers
        return f"{fewest} to {most} uniform layers, with interfaces to {self.depth + _CRUST:.0f} km"

    def target(self, search: Search | None) -> Target:
        """The posterior of the data as the search has weighted them; without one, the prior."""
        assert isinstance(self.preset, CrustPreset)
        site = search.posterior.prior.site if search else self.site
        prior = layer_prior(self.preset, site, self.table.layers, self.depth + _CRUST)
        if not search:
            return Target(self.preset, site, prior, self.likelihood([]), np.empty(0))
        like = search.posterior.packed(search.modes[0].parameters)
        return Target(self.preset, site, prior, search.posterior.likelihood, like)

    def sample(self, search: Search | None, runner: Runner) -> Draws:
        return self._tempered(search, runner).as_draws()

    def findings(self, search: Search | None, runner: Runner) -> tuple[Draws, Findings]:
        sharp = self._tempered(search, runner)
        draws = sharp.as_draws()
        summary, groups = summarize(draws, self.config.inversion.seed)
        groups["by_depth"] = density_group(groups[ROOT]["depth"], groups["profiles"]["vs_samples"])
        groups |= {"models": sharp.models_group(), "trace": sharp.trace_group()}
        return draws, Findings(summary | sharp.facts(), groups)

    def _tempered(self, search: Search | None, runner: Runner) -> SharpDraws:
        target = self.target(search)
        seed = self.config.inversion.seed
        indices = range(self.table.runs)
        parallel_tempering.load_sampler(target)
        starts = [(target, self.table.temperatures, [seed, 0, i]) for i in indices]
        runs = runner.map("Finding starts", parallel_tempering.begin, starts)
        # The first rung's steps in a round, for each sweep between draws.
        per_sweep = 2 * parallel_tempering.DRAWS * sum(parallel_tempering.MENU)
        sweeps = int(np.clip(self.table.max_steps // (_FEWEST_ROUNDS * per_sweep), 1, _SWEEPS))
        most = ceil(self.table.max_steps / (sweeps * per_sweep))
        rounds = []
        for number in range(1, most + 1):
            began = time.monotonic()
            tasks = [(target, runs[i], number, sweeps, [seed, number, i]) for i in indices]
            runs = runner.map(None, parallel_tempering.go_on, tasks)
            rounds.append(runs)
            draws = SharpDraws(target, rounds)
            diagnostics = draws.mixture.diagnose(draws.monitored)
            needed = min(self._rounds_needed(diagnostics, number), most)
            left = (needed - number) * (time.monotonic() - began)
            label = f"Rounds (R-hat {diagnostics.r_hat:.2f}, about {left:.0f} s left)"
            runner.progress(label, number, needed)
            if needed == number:
                break
        self._warn_of_crowding(draws)
        return draws

    def _rounds_needed(self, diagnostics: Diagnostics, number: int) -> int:
        """In all, by the diagnostics after so many: R-hat² − 1 falls, and the effective size grows, with the rounds."""
        disagreement = (diagnostics.r_hat**2 - 1) / (MOST_R_HAT**2 - 1)
        shortfall = self.table.effective_size / diagnostics.effective_size
        return max(ceil(number * np.clip(max(disagreement, shortfall), 1, 1e6)), _FEWEST_ROUNDS)

    def _warn_of_crowding(self, draws: SharpDraws) -> None:
        fewest, most = self.table.layers
        if draws.target.terms and fewest < most and np.mean(draws.layers == most) > _CROWDED:
            cast_doubt(
                f"the data ask for more than {most} layers, so the intervals are too narrow; "
                "raise transdimensional.layers"
            )

    @staticmethod
    def headline(summary: Mapping[str, Any]) -> list[str]:
        return [*Bayesian.headline(summary), "{:.0f} to {:.0f} layers".format(*summary["layers"]["interval_90"])]

    @staticmethod
    def sampling_in_words(result: Result) -> str:
        table = result.config["transdimensional"]
        return (
            "The number of layers was inferred by reversible jumps (Green 1995; Bodin et al. 2012), in "
            f"{table['runs']} independent runs of parallel tempering with {table['temperatures']} temperatures "
            f"(Syed et al. 2022), and {result.summary['steps']:,} steps in all."
        )

    def linear_resolution(self, given: LayeredModel | None, runner: Runner) -> Findings:
        return Method.linear_resolution(self, given, runner)
