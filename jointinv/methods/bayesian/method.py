"""The method `bayesian`: from a config to a posterior, its modes, its draws and its findings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, Field

from jointinv.data import TYPES
from jointinv.earth.model import LayeredModel, beneath_water, changed, unpacked
from jointinv.errors import InputError, cast_doubt, naming
from jointinv.forward.codes import for_given_model, predict
from jointinv.keys import ConfigTable, Count
from jointinv.methods.bayesian import convergence_loop, report_text
from jointinv.methods.bayesian.draws import draws_of_prior
from jointinv.methods.bayesian.neighbours import sent, with_neighbours
from jointinv.methods.bayesian.resolution import resolution_at
from jointinv.methods.method import Estimate, Method
from jointinv.methods.problem import Fit, Inputs, Problem, build_problem
from jointinv.methods.sampling.sampler import SamplerTables, convergence_in_words, without_effect_on_a_likelihood
from jointinv.methods.tables import ModelSource, StageTable, stage_tables
from jointinv.parallel import Runner, TaskOutput
from jointinv.posterior import checks, doubts
from jointinv.posterior.ice import warn_of_ice
from jointinv.posterior.likelihood.likelihood import Likelihood, terms_of
from jointinv.posterior.likelihood.term import Term
from jointinv.posterior.modes import Mode, find_modes
from jointinv.posterior.posterior import Posterior
from jointinv.posterior.priors.choosing import PresetKeys, chosen_preset, name_for
from jointinv.posterior.priors.crustal import CrustalPrior
from jointinv.posterior.priors.preset import KEYS, CrustPreset, as_toml
from jointinv.posterior.priors.prior import Prior, Site
from jointinv.posterior.priors.soil import SoilPrior
from jointinv.posterior.summary import MOHO, Draws, describe_modes, summarize, without_moho
from jointinv.results.group import Group
from jointinv.results.result import PRIOR, ROOT, Findings, Result
from jointinv.vectors import Array

_GAUSSIAN_WIDTHS = (0.7, 1.4, 3.0)  # at most, in each stage of the search; the last is that of the result
_PRIOR_DRAWS = 500  # of each chain
_USUAL = LayeredModel([36, 0], [6.4, 8.1], [3.65, 4.5], [2.8, 3.3])  # for judging how deep data see
_LEAST_DEPTH = 250.0  # km of mantle
_BEYOND_CURVES = 1.25  # times the depth to which curves are sensitive
_FARTHEST = (90.0, 360.0, 11.0)  # of a latitude (°), a longitude (°) and an elevation (km)
_THIN_CRUST = (20.0, 15.0)  # km taken off the traces' reach: for the model's base, and for its fine layers


def _a_place(numbers: list[float]) -> list[float]:
    if len(numbers) not in (2, 3) or not all(abs(one) <= most for one, most in zip(numbers, _FARTHEST, strict=False)):
        raise ValueError("should be [latitude, longitude] in degrees, or these and the elevation in km")
    return numbers


class BayesianPriorTable(PresetKeys):
    """`[prior]`, with the keys of the presets."""

    reference: ModelSource = None
    location: Annotated[list[float], AfterValidator(_a_place)] | None = None


class BayesianTable(ConfigTable):
    """`[bayesian]`: how long to sample."""

    draws: Annotated[Count, Field(ge=40, le=100_000)] = 280


class BayesianTables(SamplerTables):
    """The tables that the Bayesian default reads."""

    prior: BayesianPriorTable = Field(default_factory=BayesianPriorTable)
    bayesian: BayesianTable = Field(default_factory=BayesianTable)


class Search(NamedTuple):
    """A posterior, its modes with the heaviest first, and the log odds of anisotropy; NaN if that was not asked."""

    posterior: Posterior
    modes: list[Mode]
    odds: float


OwnTables = TypeVar("OwnTables", bound=BayesianTables)


class Bayesian(Method[OwnTables]):
    """Builds the posterior, finds its modes, and samples about them until the chains agree."""

    name = "bayesian"
    noun = "the Bayesian method"
    keys: ClassVar[Sequence[str]] = (
        *(f"prior.{key}" for key in (*KEYS, "preset", "reference", "location")),
        "inversion.prior_only",
        "bayesian",
    )
    figures: ClassVar[Sequence[str]] = ("intervals",)
    budget_key = "bayesian.draws"
    central = "median"  # the mean of several solutions is none of them
    joins_networks = True

    def __init__(self, config: OwnTables, inputs: Inputs) -> None:
        if inputs.model is not None and inputs.model.vs[0] == 0:
            raise InputError("model.file has a water layer, which this prior cannot have; use least squares")
        stage = stage_tables(config)[-1]
        curves = _terms(inputs, stage, 0.0)
        self.stages = [_terms(inputs, stage, width) + curves for width in _GAUSSIAN_WIDTHS]
        super().__init__(config, inputs, _problem_of(self.stages[-1], build_problem(config, inputs)))
        self.site = Site(
            water=inputs.water,
            attenuation=inputs.attenuation,
            is_anisotropic=bool(config.model.anisotropy),
            sees_lid=any(data.sees_lid for data in inputs.data),
            needs_rotation=any(data.is_rotated_by_model for data in inputs.data),
            has_traces=any(data.is_trace for data in inputs.data),
            spherical=self.problem.spherical,
        )
        suitable = name_for(self.problem.data, inputs.water)
        self.preset_name = config.prior.preset or suitable
        keys = {"based_on": self.preset_name} if inputs.preset is None else inputs.preset
        if "structure" not in keys:
            keys = {"based_on": suitable} | keys
        self.preset = chosen_preset(self.preset_name, keys, config.prior, inputs.reference, inputs.water)
        reach = {True: 0.0, False: 0.0}  # km to which traces, and curves, are sensitive in a usual Earth
        for data in self.problem.data:
            with naming(data.name), for_given_model():
                data.require_predictable(beneath_water(_USUAL, inputs.water))
            reach[data.is_trace] = max(reach[data.is_trace], data.needed_depth(_USUAL)[0])
        self.depth = max(_LEAST_DEPTH, _BEYOND_CURVES * reach[False], reach[True] - _THIN_CRUST[0])  # beneath the Moho
        self.seen = reach[True] - _THIN_CRUST[1]  # km beneath the Moho, to which traces see the steps between layers
        self.prior = self._prior(self.stages[-1])

    def _prior(self, terms: Sequence[Term]) -> Prior:
        """On layers that suit these terms."""
        if isinstance(self.preset, CrustPreset):
            width = max(term.gaussian_width for term in terms)
            return CrustalPrior(self.preset, self.site, self.depth, self.seen, width)
        if self.site.is_anisotropic or any(data.is_trace for data in self.problem.data):
            raise InputError(
                f"the prior {self.preset_name} is for curves alone, in isotropic soil; set prior.preset = continental"
            )
        periods = np.concatenate([data.points for data in self.problem.data])
        return SoilPrior(self.preset, self.site, periods.min(), periods.max())

    def likelihood(self, terms: Sequence[Term]) -> Likelihood:
        """Of some terms, with the config's forward codes."""
        return Likelihood(terms, self.problem.codes, self.problem.spherical)

    @property
    def base(self) -> float:
        if isinstance(self.preset, CrustPreset):
            return 10 * np.floor(self.depth / 10)
        return self.posteriors[-1].packed(checks.first_fit(self.posteriors[-1]).parameters)[0].sum()

    @classmethod
    def idle_keys(cls, config: OwnTables) -> list[str]:
        return without_effect_on_a_likelihood(config)

    def layering(self) -> str:
        """In words."""
        return self.prior.describe_layers()

    def choices(self, terms: Sequence[Term]) -> list[str]:
        """What was chosen for the user, in words."""
        return [*(choice for term in terms for choice in term.choices), self.layering()]

    def prior_in_words(self) -> str:
        """The preset, and what the user has changed in it."""
        parts = [self.preset_name, *report_text.changes_in_words(self.config.prior)]
        if self.inputs.reference:
            parts.append("about a reference model")
        if self.site.is_anisotropic:
            parts.append("radially anisotropic")
        return ", ".join(parts)

    def describe(self) -> list[str]:
        choices = (f"  {line}" for line in self.choices(self.stages[-1]))
        return [f"Method: {self.name}, which chooses", *choices, f"Prior: {self.prior_in_words()}"]

    @cached_property
    def posteriors(self) -> list[Posterior]:
        """The posterior in each stage of the search, once outliers are weakened."""
        curves = [term for term in self.stages[-1] if not term.gaussian_width]
        if curves and not self.inputs.exact_for:
            curves = checks.with_outliers_weakened(Posterior(self._prior(curves), self.likelihood(curves)))
        posteriors = []
        for stage in self.stages:
            terms = [term for term in stage if term.gaussian_width] + curves
            if self.inputs.exact_for:  # synthetics without noise must not be found to have none
                terms = [term.with_fixed_noise() for term in terms]
            posteriors.append(Posterior(self._prior(terms), self.likelihood(terms)))
        if self.inputs.exact_for and self.inputs.real_terms:
            exact = [self._predicted(term, self.inputs.exact_for) for term in self.inputs.real_terms]
            if all(exact):  # the model may lack a mode
                posteriors[-1] = Posterior(self.prior, self.likelihood([term for term in exact if term]))
        return posteriors

    def _predicted(self, term: Term, model: LayeredModel) -> Term | None:
        """The term with a model's predictions for its data; None if some do not exist."""
        values = [predict(self.problem.codes[term.family], model, data) for data in term.sets]
        if not np.isfinite(values).all():
            return None
        return term._replace(sets=[data.changed(values=own) for data, own in zip(term.sets, values, strict=True)])

    def with_inferred_noise(self, runner: Runner) -> Self:
        posterior, modes, _ = self.searched(runner)
        terms = posterior.likelihood.held_at(posterior.variances.factors(modes[0].hyperparameters))
        return type(self)(self.config, replace(self.inputs, real_terms=terms))

    @cached_property
    def _twin(self) -> Self | None:
        """The same inversion with ξ free, where that is not so already and the data could call for it."""
        has_both = {"SV", "SH"} <= {data.polarization for data in self.problem.data}
        if self.site.is_anisotropic or not has_both or not isinstance(self.preset, CrustPreset):
            return None
        return type(self)(self.config.changed(model=self.config.model.changed(anisotropy=True)), self.inputs)

    def _search(self) -> TaskOutput:
        """The modes; those of the twin if it is needed and allowed. `odds` are its own, as a logarithm."""
        modes = find_modes(self.posteriors)
        odds = np.nan
        if self._twin:
            odds = checks.odds_of_anisotropy(self.posteriors[-1], modes[0], self._twin.posteriors[-1])
            if odds > checks.CALLED_FOR and self.config.model.anisotropy is None:
                modes = find_modes(self._twin.posteriors)
        return {
            "parameters": np.array([mode.parameters for mode in modes]),
            "hyperparameters": np.array([mode.hyperparameters for mode in modes]),
            "log_mass": np.array([mode.log_mass for mode in modes]),
            "odds": np.array(odds),
        }

    def searched(self, runner: Runner) -> Search:
        """The posterior that the data call for, and its modes."""
        (found,) = runner.map("Finding modes", self._search, [()])
        posterior = self.posteriors[-1]
        if self._twin and found["parameters"].shape[1] > posterior.size:
            posterior = self._twin.posteriors[-1]
        rows = zip(found["parameters"], found["hyperparameters"], found["log_mass"], strict=True)
        modes = [Mode(posterior.linearized(parameters), *rest) for parameters, *rest in rows]
        return Search(posterior, modes, float(found["odds"]))

    def sample(self, search: Search | None, runner: Runner) -> Draws:
        """Draws of the posterior; without a search, of the prior."""
        seed = self.config.inversion.seed
        if search:
            return convergence_loop.sample(search.posterior, search.modes, self.config.bayesian.draws, seed, runner)
        shape = convergence_loop.CHAINS, _PRIOR_DRAWS
        return draws_of_prior(Posterior(self.prior, self.likelihood([])), shape, np.random.default_rng([seed, 0]))

    def findings(self, search: Search | None, runner: Runner) -> tuple[Draws, Findings]:
        """The draws, their summary, and the groups of the result."""
        draws = self.sample(search, runner)
        summary, groups = summarize(draws, self.config.inversion.seed)
        summary["modes"] = describe_modes(draws)
        groups["sample_stats"].add("mode", "chain draw", draws.mixture.mode_of[draws.mixture.resampled])
        prior = Group({"name": self.preset_name, "toml": as_toml(self.preset)})
        return draws, Findings(summary | {"prior": self.prior_in_words()}, groups | {PRIOR: prior})

    @property
    def needed_size(self) -> int:
        """The effective size that the draws must reach."""
        return convergence_loop.needed_size(self.config.bayesian.draws)

    def _convergence(self, draws: Draws) -> dict[str, Any]:
        """What the summary says of it, with a doubt if it fell short."""
        found = draws.mixture.diagnose(draws.monitored)
        if shortfall := found.shortfall(self.needed_size):
            cast_doubt(
                f"the chains have NOT converged, so the intervals cannot be trusted: {shortfall}; "
                f"raise {self.budget_key}, or give the [prior] what you know"
            )
        return {"converged": not shortfall, "max_r_hat": found.r_hat, "min_effective_size": found.effective_size}

    def _best_fit(self, draws: Draws) -> Fit:
        """Of the model that stands for the posterior's peak. Draws of the prior are compared with the data too."""
        rows, nuisance = draws.best
        likelihood = draws.likelihood
        if not likelihood.terms:
            likelihood = self.likelihood(self.stages[-1])
            nuisance = np.zeros(likelihood.size)
        predictions = [row for of_term in likelihood.fitted(rows, nuisance) for row in of_term]
        return Fit(_problem_of(likelihood.terms, self.problem), unpacked(rows, self.problem.spherical), predictions)

    def _doubt(self, best: Fit, summary: Mapping[str, Any], profile: Group) -> None:
        """Say if the fit is poor, or if the crust is too loose or at odds with its prior."""
        best.warn_if_unexplained(summary)
        if not isinstance(self.preset, CrustPreset):
            return
        if summary["moho_depth_km"] and any(data.is_trace for data in self.problem.data):
            doubts.doubt_moho(summary, self.preset)
        doubts.doubt_bounds(summary, self.preset)
        doubts.doubt_far_values(summary, profile, self.preset)

    def _within_reach(self, summary: dict[str, Any], draws: Draws, best: Fit) -> dict[str, Any]:
        """A summary that claims nothing beneath the depth to which the data are sensitive."""
        reach = np.inf  # km
        if draws.likelihood.terms:
            reach = max(data.needed_depth(best.model)[0] for data in self.problem.data)
            summary["constrained_to_km"] = min(summary["constrained_to_km"], float(f"{reach:.3g}"))
        if MOHO not in draws.quantities or reach < summary["moho_depth_km"]["interval_90"][0]:
            return without_moho(summary)
        return summary

    def for_neighbours(self, runner: Runner) -> tuple[dict[str, Any], dict[str, Array]]:
        if not isinstance(self.preset, CrustPreset):
            raise InputError(f"the prior {self.preset_name} is not shared between stations; remove array.together")
        search = self.searched(runner)
        draws, (summary, groups) = self.findings(search, runner)
        summary = self._within_reach(summary, draws, self._best_fit(draws))
        facts, arrays = sent(search.posterior, draws)
        facts |= {key: summary[key] for key in ("moho_depth_km", "constrained_to_km")}
        facts |= {"preset_name": name_for(self.problem.data, self.site.water), "preset": as_toml(self.preset)}
        return facts, arrays | groups[ROOT].along("depth")

    def solve(self, runner: Runner) -> Findings:
        search = None if self.config.inversion.prior_only else self.searched(runner)
        sampled = search
        if search and self.inputs.neighbours:  # the checks below are of the station's own data
            sampled = Search(*with_neighbours(self.inputs.neighbours, *search[:2], self.posteriors), search.odds)
        draws, (summary, groups) = self.findings(sampled, runner)
        best = self._best_fit(draws)
        summary = self._convergence(draws) | self._within_reach(summary, draws, best)
        summary |= self.inputs.site() | {"choices": self.choices(draws.likelihood.terms)}
        measures = best.measures(self.config.inversion.influence)
        if search:
            summary |= checks.warn_of_anisotropy(search.odds, draws.site.is_anisotropic, summary["choices"])
            summary |= checks.warn_of_residuals(search.posterior, search.modes[0])
            warn_of_ice(search.posterior, search.modes[0], self.inputs.data)
            self._doubt(best, measures | summary, groups[ROOT])
        return Findings({"method": self.name, **measures, **summary}, groups)

    def estimate(self, runner: Runner) -> Estimate:
        search = None if self.config.inversion.prior_only else self.searched(runner)
        draws = self.sample(search, runner)
        return Estimate(*draws.mean_model(), self._best_fit(draws).measures(self.config.inversion.influence))

    @staticmethod
    def headline(summary: Mapping[str, Any]) -> list[str]:
        return report_text.headline(summary)

    @classmethod
    def in_words(cls, result: Result) -> str:
        said = report_text.model_in_words(result, cls.keys)
        return " ".join([cls.sampling_in_words(result), *said, convergence_in_words(result)])

    @staticmethod
    def sampling_in_words(result: Result) -> str:
        """The first sentence of `in_words`."""
        return (
            "The posterior of a smooth prior was sampled by Hamiltonian Monte Carlo (Duane et al. 1987), in "
            f"{convergence_loop.CHAINS} chains about each mode that a search from many starts had found. "
            "Modes were weighted by their masses, from annealed paths (Neal 2001; Bennett 1976)."
        )

    def linear_resolution(self, given: LayeredModel | None, runner: Runner) -> Findings:
        """How the heaviest mode answers a change of Vs at each depth: of the real data, or of a given model's."""
        inversion = self if given is None else self._of_synthetics(changed(given, spherical=self.problem.spherical))
        posterior, modes, _ = inversion.searched(runner)
        return resolution_at(posterior, modes[0]).findings(_problem_of(posterior.likelihood.terms, self.problem))

    def _of_synthetics(self, truth: LayeredModel) -> Self:
        truth = self.inputs.with_losses(truth)
        with naming("model"), for_given_model():
            values = [predict(self.problem.codes[data.family], truth, data) for data in self.inputs.data]
        entries = [
            entry._replace(data=entry.data.changed(values=own).subset(np.isfinite(own)))
            for entry, own in zip(self.inputs.entries, values, strict=True)
        ]
        return type(self)(self.config, replace(self.inputs, entries=entries, exact_for=truth))


def _problem_of(terms: Sequence[Term], like: Problem) -> Problem:
    """The data as the terms hold them, with another problem's forward codes."""
    sets = [data for term in terms for data in term.sets]
    return Problem(sets, [1.0] * len(sets), like.codes, like.spherical)


def _terms(inputs: Inputs, stage: StageTable, gaussian_width: float) -> list[Term]:
    """Those of the traces, no sharper than a Gaussian width; for a width of 0, those of the other data."""
    terms = []
    for family, kind in TYPES.items():
        entries = [entry for entry in inputs.entries if entry.data.family == family]
        if entries and kind.is_trace == bool(gaussian_width):
            ranges = [one.data.fitted_range(one.range, stage.range_along(kind.axis)) for one in entries]
            terms += terms_of([entry.data for entry in entries], ranges, gaussian_width)
    return terms
