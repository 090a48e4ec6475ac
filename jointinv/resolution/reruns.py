"""Synthetic copies of real data, and many inversions at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jointinv import limits
from jointinv.arrays import Array
from jointinv.config.schema import Config
from jointinv.data import Data, DispersionCurve, ReceiverFunction
from jointinv.earth.model import LayeredModel, unchecked
from jointinv.errors import InputError, RunError, naming, warn
from jointinv.forward.noise import add_noise
from jointinv.forward.synthetic import predicted_values
from jointinv.inversion.ensemble import collect, run_ensembles
from jointinv.inversion.inputs import Inputs, default_window
from jointinv.inversion.planning import build_plan, build_problem, is_spherical
from jointinv.inversion.problem import errors_of
from jointinv.inversion.validation import is_sampler
from jointinv.parallel import Interrupted, Runner


@dataclass(frozen=True)
class Estimate:
    """What any method makes of some data: a mean model, the spread of each layer's Vs, and the fit."""

    model: LayeredModel
    spread: Array
    fit: dict[str, float]
    failed_members: int


def estimate_all(jobs: Sequence[tuple[Config, Inputs]], runner: Runner, label: str) -> list[Estimate | RunError]:
    """Invert each job exactly as `run` would. One that fails gives its error, and the others go on."""
    plans = {i: build_plan(*job) for i, job in enumerate(jobs) if not is_sampler(job[0])}
    records = dict(zip(plans, run_ensembles(list(plans.values()), runner, label), strict=True)) if plans else {}
    estimates: list[Estimate | RunError] = []
    for i, job in enumerate(jobs):
        try:
            if i in plans:
                last = collect(plans[i], records[i])[-1]
                estimates.append(Estimate(last.mean_model(), last.spread(), last.fit(), int(np.sum(~last.finished))))
            else:
                estimates.append(_sampled(*job, runner))
                runner.progress(label, i + 1, len(jobs))
        except Interrupted:
            raise
        except RunError as error:
            estimates.append(error)
    return estimates


def _sampled(config: Config, inputs: Inputs, runner: Runner) -> Estimate:
    from jointinv.inversion.sampling.methods import best_fit, build_posterior, draw_samples
    from jointinv.inversion.sampling.profiles import mean_model

    posterior = build_posterior(config, inputs)
    samples = draw_samples(config, posterior, runner)
    models = posterior.prior.models(samples.points.reshape(-1, posterior.size))
    model, spread = mean_model(models, posterior.prior.base, posterior.spherical)
    return Estimate(model, spread, best_fit(posterior, samples).measures(config.inversion.influence), 0)


def required(estimate: Estimate | RunError) -> Estimate:
    """An estimate that a study cannot do without."""
    if isinstance(estimate, RunError):
        raise estimate
    if estimate.failed_members:
        warn("some members failed, and are not in the means; `jointinv run` gives their causes")
    return estimate


def synthetic_inputs(config: Config, inputs: Inputs, truth: LayeredModel, noise: np.random.Generator | None) -> Inputs:
    """The data that `truth` predicts, with the sampling, slownesses and errors of the real ones."""
    truth = unchecked(truth.thickness, truth.vp, truth.vs, truth.rho, is_spherical(config, inputs))
    codes, copies = build_problem(config, ()).codes, []
    for data, own in inputs.data:
        with naming(data.name):
            copy: Data = replace(data, values=predicted_values(codes[data.family], truth, data))
            if isinstance(copy, DispersionCurve):
                copy = _existing(copy)
        if noise is None:  # a sampler would otherwise infer that there is no noise
            copy = replace(copy, sigma_estimated=False)
        copies.append((copy if noise is None else add_noise(copy, seed=noise), own))
    return replace(inputs, data=copies)


def _existing(curve: DispersionCurve) -> DispersionCurve:
    exists = np.isfinite(curve.values)
    if not exists.any():
        raise InputError("the model that the synthetics come from has this mode at no period; choose another model")
    if not exists.all():
        warn(f"{curve.name}: the synthetics lack the mode at {np.sum(~exists)} periods, which are left out")
    return replace(curve, periods=curve.periods[exists], values=curve.values[exists], sigma=errors_of(curve)[exists])


def with_window(config: Config, inputs: Inputs, window: tuple[float, float]) -> tuple[Config, Inputs]:
    """Another RF window for the last stage. Traces are padded to reach it, so this is for synthetics only.

    Earlier stages keep theirs, since their models are as shallow as those windows allow.
    """
    if not config.data.rf:
        raise InputError("an RF window was given, but the config has no receiver functions")
    config = config.with_values({"stage.-1.window" if config.stage else "data.rf.window": window})
    sets = []
    for data, own in inputs.data:
        if isinstance(data, ReceiverFunction):
            own = (own or default_window(data)) if config.stage else window
            start, end = (np.array(window) - data.time[0]) / data.dt
            limits.require_at_most(max(end, 0) - min(start, 0), limits.SAMPLES, "samples", "shorten the RF window")
            time = data.time[0] + data.dt * np.arange(min(np.floor(start), 0), max(np.ceil(end) + 1, len(data.time)))
            values, sigma = (np.interp(time, data.time, column) for column in (data.values, errors_of(data)))
            data = replace(data, time=time, values=values, sigma=sigma)
        sets.append((data, own))
    return config, replace(inputs, data=sets)
