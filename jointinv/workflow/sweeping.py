"""Running an inversion for each point of a grid of settings."""

import itertools
from collections.abc import Iterable, Mapping
from math import prod
from typing import Any, Unpack

import numpy as np

from jointinv import limits
from jointinv.arrays import Array, rms
from jointinv.config.base import listed
from jointinv.config.loading import ConfigLike, load_config
from jointinv.config.schema import Config, Settings
from jointinv.earth.model import LayeredModel, layer_at
from jointinv.errors import InputError, RunError, warn
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.validation import is_sampler, validate
from jointinv.parallel import Runner
from jointinv.resolution.checkerboard import Trial, patterns, recover, sample_depths
from jointinv.resolution.recovery import Recovery
from jointinv.resolution.reruns import Estimate, estimate_all, synthetic_inputs
from jointinv.resolution.sweep import RULE, criteria, reference_problem, roughness, with_chosen_damping
from jointinv.results.group import Group
from jointinv.results.result import Result, to_json
from jointinv.workflow.assembly import Findings
from jointinv.workflow.background import ModelLike, as_model, files_of
from jointinv.workflow.execution import Options, Out, execute, station_job
from jointinv.workflow.reading import read_inputs

_SCORED_DEPTH = 300.0  # km
_UNITS = {"rf_fit_percent": "%", "dispersion_rms": "km/s", "roughness": "km/s", "spread": "km/s", "model_error": "km/s"}


def sweep(
    config: ConfigLike,
    out: Out = None,
    *,
    grid: Mapping[str, Iterable[Any]],
    truth: ModelLike | None = None,
    synthetic: bool = True,
    noise: bool = True,
    depths: tuple[float, float] | None = None,
    checkerboard_size: float | None = None,
    checkerboard_amplitude: float = 0.01,
    **options: Unpack[Options],
) -> Result:
    """Invert for each combination of settings, score them all, and recommend one without seeing the truth.

    Parameters
    ----------
    grid
        Values to try, by dotted config key. A setting's bare name, such as `damping`, `periods` or
        `window`, means that of the last stage.
    truth
        A known model. Its synthetics replace the real data, with `noise` as large as their errors,
        and each point gets its error against it. With `synthetic=False` the config's data are kept.
    depths
        The range over which the error, the spread and the checkerboard are scored; the upper 300 km by default.
    checkerboard_size, checkerboard_amplitude
        With a size, each point also gets a checkerboard's correlation, which costs three more inversions.

    The other arguments are those of `run`. `result.table` has a row for each point.
    """
    known = None if truth is None else as_model(truth)
    axes = {key: listed(list(values) if isinstance(values, range) else values) for key, values in grid.items()}
    if not axes or not all(axes.values()):
        raise InputError("the grid needs at least one key, with at least one value for each")
    limits.require_at_most(prod(map(len, axes.values())), limits.MEMBERS, "points in the grid", "try fewer values")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]

    def work(config: Config, inputs: Inputs, runner: Runner) -> Findings:
        if is_sampler(config) and (idle := [key for key in axes if key.rpartition(".")[2] in Settings.model_fields]):
            raise InputError(
                f"{idle[0]} has no effect on a sampler; sweep keys such as `window`, `periods` or the prior's"
            )
        if len({_full_key(config, key) for key in axes}) < len(axes):
            raise InputError(f"two keys of the grid name the same setting: {', '.join(axes)}; keep one")
        jobs = [_job(config, inputs, point, known if synthetic else None, noise) for point in points]
        base = max(validate(*job) for job in jobs)
        depth, (top, bottom) = sample_depths(base), depths or (0.0, min(base, _SCORED_DEPTH))
        scored = (depth >= top) & (depth <= bottom)
        if not scored.any():
            raise InputError(f"the depth range {top:g} to {bottom:g} km holds none of the model")
        cells = patterns([checkerboard_size], [checkerboard_amplitude], None, [], base) if checkerboard_size else []
        jobs = [(with_chosen_damping(*job, runner)[0], job[1]) for job in jobs]
        estimates = estimate_all(jobs, runner, "Sweep")
        chi2, criterion = criteria(reference_problem(jobs), estimates)
        scores = [_scores(estimate, depth[scored], known) for estimate in estimates]
        if cells:
            usable = {
                i: Trial(*jobs[i], item.model, cells) for i, item in enumerate(estimates) if isinstance(item, Estimate)
            }
            for i, (bias, found) in zip(usable, recover(list(usable.values()), depth, False, runner), strict=True):
                scores[i]["checkerboard"] = Recovery(cells[0], depth, found[0], bias).over(scored)[:, 0].min()
        best = int(np.nanargmin(criterion))
        _warn_of_edges(axes, points[best])
        group = _group(points, estimates, scores, depth, known)
        group.add("chi2", "point", chi2, "1")
        group.add("criterion", "point", criterion, "1")
        group.add("recommended", "point", np.arange(len(points)) == best)
        recommended = {_full_key(config, key): value for key, value in points[best].items()}
        summary: dict[str, Any] = {
            "method": config.inversion.method,
            "points": len(points),
            "rule": RULE,
            "recommended": recommended,
        }
        summary |= {"data": "synthetic" if known and synthetic else "the config's", "scored_km": [top, bottom]}
        return Findings(summary | scores[best], {"sweep": group})

    arguments = {
        "grid": axes,
        "truth": known,
        "synthetic": synthetic,
        "noise": noise,
        "depths": depths,
        "checkerboard": [checkerboard_size, checkerboard_amplitude],
    }
    return execute(config, out, options, lambda loaded: station_job("sweep", loaded, work, arguments, files_of(truth)))


def _full_key(config: Config, key: str) -> str:
    name = key.removeprefix("rf_")
    if name not in (*Settings.model_fields, "window", "periods"):
        return key
    if config.stage:
        return f"stage.{len(config.stage) - 1}.{name}"
    return {"window": "data.rf.window", "periods": "data.dispersion.periods"}.get(name, f"inversion.{name}")


def _job(
    config: Config, inputs: Inputs, point: dict[str, Any], truth: LayeredModel | None, noise: bool
) -> tuple[Config, Inputs]:
    """One point's inversion. All points with the same data get the same noise."""
    changed = load_config(config, {_full_key(config, key): value for key, value in point.items()})
    if any(_full_key(config, key).startswith(("data", "model", "directory")) for key in point):
        inputs = read_inputs(changed)
    if truth is not None:
        inputs = synthetic_inputs(
            changed, inputs, truth, np.random.default_rng([changed.inversion.seed, 2]) if noise else None
        )
    return changed, inputs


def _scores(estimate: Estimate | RunError, depth: Array, truth: LayeredModel | None) -> dict[str, Any]:
    if isinstance(estimate, RunError):
        warn(f"a point of the grid failed: {estimate}")
        return {}
    model = estimate.model
    scores = estimate.fit | {"roughness": roughness(model), "spread": rms(estimate.spread[layer_at(model.top, depth)])}
    if truth is not None:
        scores["model_error"] = rms(model.vs_at(depth) - truth.vs_at(depth))
    return scores | {"failed_members": estimate.failed_members}


def _is_numeric(values: Iterable[Any]) -> bool:
    return all(isinstance(value, int | float | np.number) and not isinstance(value, bool) for value in values)


def _warn_of_edges(axes: dict[str, list[Any]], best: dict[str, Any]) -> None:
    for key, values in axes.items():
        if (
            key.endswith("damping")
            and len(values) > 2
            and _is_numeric(values)
            and best[key] in (min(values), max(values))
        ):
            warn(f"the recommended {key}, {best[key]:g}, is at the edge of the grid; extend it")


def _group(
    points: list[dict[str, Any]],
    estimates: list[Estimate | RunError],
    scores: list[dict[str, Any]],
    depth: Array,
    truth: LayeredModel | None,
) -> Group:
    group = Group({"keys": to_json(list(points[0]))})
    for key in points[0]:
        values = [point[key] for point in points]
        group.add(
            key, "point", values if _is_numeric(values) else [v if isinstance(v, str) else to_json(v) for v in values]
        )
    for name in dict.fromkeys(name for row in scores for name in row):
        group.add(name, "point", [row.get(name, np.nan) for row in scores], _UNITS.get(name, "1"))
    group.add("depth", "depth", depth, "km")
    profiles = [item.model.vs_at(depth) if isinstance(item, Estimate) else depth * np.nan for item in estimates]
    group.add("vs_mean", "point depth", profiles, "km/s")
    if truth is not None:
        group.add("vs_true", "depth", truth.vs_at(depth), "km/s")
    return group
