"""Running an inversion."""

from typing import Any, Unpack

from jointinv.config.loading import ConfigLike
from jointinv.config.schema import Config
from jointinv.inversion.ensemble import collect, run_ensembles
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.planning import build_plan
from jointinv.inversion.validation import is_sampler
from jointinv.parallel import Runner
from jointinv.resolution.depth import check_depth
from jointinv.resolution.sweep import with_chosen_damping
from jointinv.results.result import Result
from jointinv.workflow.array_run import array_job
from jointinv.workflow.assembly import Findings
from jointinv.workflow.ensemble_result import ensemble_groups, ensemble_summary
from jointinv.workflow.execution import Job, Options, Out, execute, station_job
from jointinv.workflow.stations import is_array


def run(config: ConfigLike, out: Out = None, **options: Unpack[Options]) -> Result:
    """Invert the data of a config: a TOML file, a dict or a `Config`.

    For an array of stations, the result combines them, and lists any that failed.

    Parameters
    ----------
    out
        The folder to write. Without it, nothing is written.
    values
        Config values by dotted key, as `--set` takes them.
    workers
        How many cores to use; all by default. The result does not depend on it.
    executor, scheduler
        Any `concurrent.futures` executor, or the address of a Dask scheduler, to use instead.
    figures
        Whether `out` gets the figures and the report; True by default.
    overwrite
        Whether earlier results in `out` may be replaced.
    resume
        Finish the interrupted run in `out`, or return its result if it is complete.
    progress
        Called with what is being done, how many parts are done, and how many there are.
    """

    def prepare(loaded: Config) -> Job:
        if is_array(loaded):
            return array_job(loaded, invert_station, options.get("figures", True))
        return station_job("inversion", loaded, invert_station)

    return execute(config, out, options, prepare)


def invert_station(config: Config, inputs: Inputs, runner: Runner) -> Findings:
    """One station's inversion."""
    if is_sampler(config):
        from jointinv.inversion.sampling.methods import build_posterior, draw_samples
        from jointinv.workflow.posterior_result import posterior_findings

        posterior = build_posterior(config, inputs)
        return posterior_findings(config, posterior, draw_samples(config, posterior, runner))
    config, chosen = with_chosen_damping(config, inputs, runner)
    plan = build_plan(config, inputs)
    outcomes = collect(plan, run_ensembles([plan], runner, "Members")[0])
    summary: dict[str, Any] = {"method": config.inversion.method} | ensemble_summary(plan, outcomes)
    for facts, outcome in zip(summary["stages"], outcomes, strict=True):
        what = f'the model of stage "{outcome.stage.name}"' if config.stage else "the model"
        facts["needed_depth_km"] = check_depth(outcome.mean_model(), outcome.stage.problem.data, what)
    return Findings(summary | ({"chosen_damping": chosen} if chosen else {}), ensemble_groups(plan, outcomes))
