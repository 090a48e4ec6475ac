"""Scores for a grid of settings, and the rule that recommends one."""

from collections.abc import Sequence

import numpy as np

from jointinv.arrays import Array
from jointinv.config.schema import Config, stage_sections
from jointinv.data import Data, ReceiverFunction
from jointinv.earth.model import LayeredModel
from jointinv.errors import ForwardError, RunError, warn
from jointinv.forward.noise import noise_correlation
from jointinv.inversion.inputs import Inputs, last_data
from jointinv.inversion.planning import build_problem
from jointinv.inversion.problem import Fit, Problem, errors_of
from jointinv.inversion.starts import member_count
from jointinv.inversion.validation import is_sampler
from jointinv.parallel import Runner
from jointinv.resolution.reruns import Estimate, estimate_all

STEP_SCALE = 0.1  # km/s: a step of this size between two layers costs as much as one datum misfitted by its error
RULE = (
    "Lowest criterion: the mean model's chi-squared, counted over independent samples, plus the sum of its "
    f"squared Vs steps in units of {STEP_SCALE} km/s."
)
_AUTO_DAMPINGS = {"sigma": 10 ** np.arange(-1, 4.1, 0.5), "cps": 10 ** np.arange(-2.5, 2.1, 0.5)}
_AUTO_MEMBERS = 5


def roughness(model: LayeredModel) -> float:
    """The root of the sum of squared Vs steps between solid layers, km/s."""
    return float(np.linalg.norm(np.diff(model.vs[model.vs > 0])))


def _independent_samples(data: Data) -> float:
    """How many independent numbers a data set's chi-squared is worth. A filtered trace has far fewer than samples."""
    if isinstance(data, ReceiverFunction):
        return len(data.values) / (2 * float(np.sum(noise_correlation(data) ** 2)) - 1)
    return len(data.values)


def reference_problem(jobs: Sequence[tuple[Config, Inputs]]) -> Problem:
    """The data by which all points are judged: of each family, those of the point that uses the most."""
    widest: dict[str, list[Data]] = {}
    for config, inputs in jobs:
        sets = last_data(config, inputs)
        for family in dict.fromkeys(data.family for data in sets):
            own = [data for data in sets if data.family == family]
            if sum(len(data.values) for data in own) > sum(len(data.values) for data in widest.get(family, [])):
                widest[family] = own
    return build_problem(jobs[0][0], tuple(data for sets in widest.values() for data in sets))


def criteria(reference: Problem, estimates: Sequence[Estimate | RunError]) -> tuple[Array, Array]:
    """Each point's chi-squared per independent sample, and its criterion; NaN where it failed.

    Where no point fits a data type within its errors, those errors are taken to be as much larger.
    """
    counts = np.array([_independent_samples(data) for data in reference.data])
    chi2, penalty = np.full((len(estimates), len(counts)), np.nan), np.full(len(estimates), np.nan)
    for i, estimate in enumerate(estimates):
        if isinstance(estimate, Estimate):
            try:
                residuals = Fit(reference, estimate.model, reference.predict(estimate.model)).residuals
            except ForwardError as error:
                warn(f"a mean model predicts no data, and cannot be recommended: {error}")
                continue
            chi2[i] = counts * [
                np.mean((r / errors_of(data)) ** 2) for r, data in zip(residuals, reference.data, strict=True)
            ]
            penalty[i] = (roughness(estimate.model) / STEP_SCALE) ** 2
    if np.isnan(penalty).all():
        causes = [str(estimate) for estimate in estimates if isinstance(estimate, RunError)]
        raise RunError(f"no setting gave a model: {causes[0] if causes else 'none predicts the data'}")
    criterion = penalty.copy()
    for family in reference.sizes:
        own = np.array([data.family == family for data in reference.data])
        total = chi2[:, own].sum(axis=1)
        criterion += total / max(1.0, np.nanmin(total) / counts[own].sum())
    return chi2.sum(axis=1) / counts.sum(), criterion


def with_chosen_damping(config: Config, inputs: Inputs, runner: Runner) -> tuple[Config, dict[str, float]]:
    """The config with a number for each damping of "auto", and those numbers by stage.

    Stages are tuned in order, each by a sweep with a few members that span the ensemble.
    """
    chosen: dict[str, float] = {}
    for index, section in enumerate(stage_sections(config)):
        if section.damping != "auto" or is_sampler(config):
            continue
        key, dampings = (
            f"stage.{index}.damping" if config.stage else "inversion.damping",
            _AUTO_DAMPINGS[section.weighting],
        )
        if section.regularization == "start":
            dampings = dampings * 100
        short = config.changed(stage=config.stage[: index + 1])
        if member_count(config.ensemble) > _AUTO_MEMBERS:
            short.ensemble.members = _AUTO_MEMBERS
        jobs = [(short.with_values({key: damping}), inputs) for damping in dampings]
        best = int(
            np.nanargmin(
                criteria(reference_problem(jobs[:1]), estimate_all(jobs, runner, f"Damping of {section.name}"))[1]
            )
        )
        if best in (0, len(dampings) - 1):
            warn(
                f"the automatic damping, {dampings[best]:.3g}, is at the end of its range; look at a wider `jointinv "
                "sweep`"
            )
        chosen[str(section.name)] = float(dampings[best])
        config = config.with_values({key: dampings[best]})
    return config, chosen
