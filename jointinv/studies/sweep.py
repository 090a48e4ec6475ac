"""An inversion for each point of a grid of settings, and the one that is recommended."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import Any, Unpack

import numpy as np

from jointinv import limits
from jointinv.data import TYPES
from jointinv.earth.model import LayeredModel, layer_at
from jointinv.errors import InputError, RunError, warn
from jointinv.keys import listed
from jointinv.methods import is_idle, prepare
from jointinv.methods.criterion import RULE, criteria, roughness
from jointinv.methods.method import Estimate
from jointinv.methods.problem import MEASURES, Problem
from jointinv.methods.tables import StepKeys
from jointinv.parallel import Runner
from jointinv.results.group import Group
from jointinv.results.result import Findings, Result, to_json
from jointinv.studies.checkerboard import patterns, recover, sample_depths
from jointinv.studies.reruns import Inversion, ModelLike, as_model, estimate_all, files_of, on_synthetics
from jointinv.vectors import Array, rms
from jointinv.workflow.config import Config, ConfigLike, load_config
from jointinv.workflow.inputs import read_inputs
from jointinv.workflow.job import Options, OutPath, execute, station_job

_SCORED_DEPTH = 300.0  # km
_UNITS = MEASURES | dict.fromkeys(["roughness", "spread", "model_error"], "km/s")
_RANGE_KEYS = {kind.axis.range_key for kind in TYPES.values()}


def sweep(
    config: ConfigLike,
    out: OutPath = None,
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
    config, out, options
        As for `run`.
    grid
        Values to try, by dotted config key. A setting's bare name, such as `damping`, `periods` or
        `window`, means that of the last stage.
    truth, synthetic, noise
        A known model. Its synthetics replace the real data, with `noise` as large as their errors,
        and each point gets its error against it. With `synthetic=False` the config's data are kept.
    depths
        The range over which the error, the spread and the checkerboard are scored, km; by default the
        upper 300.
    checkerboard_size, checkerboard_amplitude
        With a size in km, each point also gets a checkerboard's correlation, which costs three more inversions.

    Returns
    -------
    Result
        Its `table` has a row for each point, and `summary["recommended"]` the values to give to `run`.

    Examples
    --------
    >>> import jointinv as ji
    >>> config = ji.write_example("station")
    >>> sweep(config, grid={"damping": [10, 10_000]}).summary["recommended"]
    {'inversion.damping': 10}
    """
    known = None if truth is None else as_model(truth)
    axes = {key: listed(list(values) if isinstance(values, range) else values) for key, values in grid.items()}
    if not axes or not all(axes.values()):
        raise InputError("the grid needs at least one key, with at least one value for each")
    limits.require_at_most(prod(map(len, axes.values())), limits.MEMBERS, "points in the grid", "try fewer values")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]

    def work(inversion: Inversion, runner: Runner) -> Findings:
        _check_keys(inversion, list(axes))
        trials = [_trial(inversion, point, known if synthetic else None, noise) for point in points]
        base = max(trial.base for trial in trials)
        depth = sample_depths(base)
        top, bottom = depths or (0.0, min(base, _SCORED_DEPTH))
        scored = (depth >= top) & (depth <= bottom)
        if not scored.any():
            raise InputError(f"the depth range {top:g} to {bottom:g} km holds none of the model")
        cells = patterns([checkerboard_size], [checkerboard_amplitude], None, [], base) if checkerboard_size else []
        trials = [trial.tuned(runner) for trial in trials]
        estimates = estimate_all(trials, runner, "Sweep")
        chi2, criterion = criteria(_widest_problem(trials), estimates)
        scores = [_scores(estimate, depth[scored], known) for estimate in estimates]
        if cells:
            usable = {i: (trials[i], one.model) for i, one in enumerate(estimates) if isinstance(one, Estimate)}
            for i, (test,) in zip(usable, recover(list(usable.values()), cells, depth, False, runner), strict=True):
                scores[i]["checkerboard"] = test.over(scored)[:, 0].min()
        best = int(np.nanargmin(criterion))
        _warn_of_edges(axes, points[best])
        group = _group(points, estimates, scores, depth, known)
        group.add("chi2", "point", chi2, "1")
        group.add("criterion", "point", criterion, "1")
        group.add("recommended", "point", np.arange(len(points)) == best)
        summary = {
            "method": inversion.name,
            "points": len(points),
            "rule": RULE,
            "recommended": _values(inversion.config, points[best]),
            "data": "synthetic" if known and synthetic else "the config's",
            "scored_km": [top, bottom],
        }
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


def _full_keys(config: Config, key: str) -> list[str]:
    """The dotted keys that a key of the grid stands for."""
    name = key.removeprefix("rf_")
    if name not in (*StepKeys.model_fields, *_RANGE_KEYS):
        return [key]
    if config.stage:
        return [f"stage.{len(config.stage) - 1}.{name}"]
    if name not in _RANGE_KEYS:
        return [f"inversion.{name}"]
    families = [family for family, tables in config.data if tables and TYPES[family].axis.range_key == name]
    if not families:
        raise InputError(f"the grid has `{key}`, but the config has no data with that key")
    return [f"data.{family}.{name}" for family in families]


def _values(config: Config, point: dict[str, Any]) -> dict[str, Any]:
    return {full: value for key, value in point.items() for full in _full_keys(config, key)}


def _check_keys(inversion: Inversion, keys: list[str]) -> None:
    for key in keys:
        name = key.rpartition(".")[2]
        if name in StepKeys.model_fields and is_idle(f"inversion.{name}", type(inversion)):
            raise InputError(
                f"{key} has no effect on {inversion.noun}; sweep keys such as `window`, `periods` or the prior's"
            )
    full = [one for key in keys for one in _full_keys(inversion.config, key)]
    if len(set(full)) < len(full):
        raise InputError(f"two keys of the grid name the same setting: {', '.join(keys)}; keep one")


def _trial(inversion: Inversion, point: dict[str, Any], truth: LayeredModel | None, noise: bool) -> Inversion:
    """One point's inversion. All points with the same data get the same noise."""
    values = _values(inversion.config, point)
    config = load_config(inversion.config, values)
    must_read = any(
        key.startswith(("data", "model", "directory", "prior.reference", "prior.location")) for key in values
    )
    trial = prepare(config, read_inputs(config) if must_read else inversion.inputs)
    random = np.random.default_rng([config.inversion.seed, 2]) if noise else None
    return trial if truth is None else on_synthetics(trial, truth, random)


def _widest_problem(trials: Sequence[Inversion]) -> Problem:
    """The data by which all points are judged: of each type, those of the point that uses the most."""
    problems = [trial.problem for trial in trials]
    sets = []
    for family in TYPES:
        widest = problems[np.argmax([problem.sizes.get(family, 0) for problem in problems])]
        sets += [data for data in widest.data if data.family == family]
    return Problem(sets, [1.0] * len(sets), problems[0].codes, problems[0].spherical)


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
        is_range_of_dampings = key.endswith("damping") and len(values) > 2 and _is_numeric(values)
        if is_range_of_dampings and best[key] in (min(values), max(values)):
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
        if not _is_numeric(values):
            values = [value if isinstance(value, str) else to_json(value) for value in values]
        group.add(key, "point", values)
    for name in dict.fromkeys(name for row in scores for name in row):
        group.add(name, "point", [row.get(name, np.nan) for row in scores], _UNITS.get(name, "1"))
    group.add("depth", "depth", depth, "km")
    profiles = [item.model.vs_at(depth) if isinstance(item, Estimate) else depth * np.nan for item in estimates]
    group.add("vs_mean", "point depth", profiles, "km/s")
    if truth is not None:
        group.add("vs_true", "depth", truth.vs_at(depth), "km/s")
    return group
