"""The 1-D checkerboard test (§4.2 of the paper): perturb a model, invert its synthetics, and subtract."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from jointinv import limits
from jointinv.earth.model import LayeredModel, cut_at, depth_grid, layer_at
from jointinv.errors import InputError, warn
from jointinv.methods import is_idle, prepare
from jointinv.methods.method import required
from jointinv.parallel import Runner
from jointinv.results.group import Group
from jointinv.results.result import ROOT, Findings, Result, model_group
from jointinv.studies.recovery import POLARITIES, Pattern, Recovery
from jointinv.studies.reruns import (
    Inversion,
    ModelLike,
    as_model,
    background_model,
    estimate_all,
    files_of,
    on_synthetics,
)
from jointinv.vectors import Array, as_vector
from jointinv.workflow.config import Config, ConfigLike
from jointinv.workflow.job import Options, OutPath, execute, station_job

_STRONGEST = 0.5  # the largest amplitude of cells
_CLEAR = 3.0  # times the sampling error: the amplitude of cells whose scores it does not spoil


def checkerboard(
    config: ConfigLike,
    out: OutPath = None,
    *,
    size: float | Sequence[float] = 20.0,
    amplitude: float | Sequence[float] = 0.01,
    model: ModelLike | None = None,
    depths: tuple[float, float] | None = None,
    spike: float | Sequence[float] = (),
    rf_window: tuple[float, float] | None = None,
    noise: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Perturb a model with cells of both polarities, invert its synthetics as the real data are, and subtract.

    Parameters
    ----------
    config, out, options
        As for `run`.
    size, amplitude
        The cells' thickness in km, and their fraction of Vs; every combination is tried.
    model
        The background: a model, a result, or the path of either. By default the real data are inverted first.
    depths
        The range that the cells cover, km; the whole model by default.
    spike
        Depths, km. Each gets a test with a single cell there, in place of the checkerboard.
    rf_window
        The synthetics' window in the last stage, s, to see what a longer or shorter one would resolve.
    noise
        Whether to add noise as large as the data's errors.

    Returns
    -------
    Result
        Its `table` has the input and what was recovered by depth, as fractions of Vs, and its `summary` a
        sentence on each test.

    Examples
    --------
    >>> import jointinv as ji
    >>> config = ji.write_example("station")
    >>> test = checkerboard(config, size=10, depths=(0, 30)).summary["tests"][0]
    >>> test["recovered_km"]
    [[0.0, 30.0]]
    """
    given = None if model is None else as_model(model)
    sizes = as_vector(size, "size").tolist()
    amplitudes = as_vector(amplitude, "amplitude").tolist()
    spikes = as_vector(spike, "spike").tolist()

    def work(inversion: Inversion, runner: Runner) -> Findings:
        tried = patterns(sizes, amplitudes, depths, spikes, max(inversion.base, given.top[-1] if given else 0))
        inversion = inversion.tuned(runner)
        if not (given or rf_window or noise):
            inversion = inversion.with_inferred_noise(runner)
        synthetic = _with_window(inversion, rf_window) if rf_window else inversion
        background = background_model(given, inversion, runner)
        synthetic.problem.check_depth(cut_at(background, inversion.base), "the model")
        (tests,) = recover([(synthetic, background)], tried, sample_depths(inversion.base), noise, runner)
        scores = [test.by_depth() for test in tests]
        facts = [test.summary(score) for test, score in zip(tests, scores, strict=True)]
        if is_idle("ensemble", type(inversion)):  # a sampler, which has no starts to centre
            _flag_sampling_error(tests)
        else:
            _flag_asymmetry(inversion.config, facts)
        summary = {"method": inversion.name, "noise": noise, "rf_window": rf_window, "tests": facts}
        return Findings(summary, {ROOT: model_group(background), "checkerboard": _group(tests, np.array(scores))})

    arguments = {
        "size": sizes,
        "amplitude": amplitudes,
        "model": given,
        "depths": depths,
        "spike": spikes,
        "rf_window": rf_window,
        "noise": noise,
    }
    return execute(
        config, out, options, lambda loaded: station_job("checkerboard", loaded, work, arguments, files_of(model))
    )


def patterns(
    sizes: Sequence[float],
    amplitudes: Sequence[float],
    depths: tuple[float, float] | None,
    spikes: Sequence[float],
    base: float,
) -> list[Pattern]:
    """One pattern for each size and amplitude or, with `spikes`, for each of those depths too."""
    top, bottom = depths or (0.0, base)
    if not 0 <= top < bottom or top >= base:
        raise InputError(
            f"the depth range {top:g} to {bottom:g} km must descend, and begin above the base, {base:g} km"
        )
    if not sizes or not all(depth_grid(base)[1] <= size < np.inf for size in sizes):
        raise InputError(f"each size must be at least {depth_grid(base)[1]:g} km, the spacing of the profile")
    if spikes and depths:
        raise InputError("a depth range is for checkerboards; spikes have their own depths")
    if not amplitudes or not all(0 < abs(amplitude) <= _STRONGEST for amplitude in amplitudes):
        raise InputError(f"each amplitude is a fraction of Vs, up to {_STRONGEST}; write 0.01 for 1 %")
    if not all(0 <= depth < base for depth in spikes):
        raise InputError(f"each spike must lie above the model's base, {base:g} km")
    limits.require_at_most((bottom - top) / min(sizes), limits.LAYERS, "cells", "raise the size")
    pairs = dict.fromkeys((size, abs(amplitude)) for size in sizes for amplitude in amplitudes)
    if spikes:
        return [
            Pattern(size, amplitude, max(depth - size / 2, 0.0), depth + size / 2, spike=depth)
            for size, amplitude in pairs
            for depth in dict.fromkeys(spikes)
        ]
    if 2 * max(sizes) > min(bottom, base) - top + 1e-9:
        raise InputError(
            f"two cells of {max(sizes):g} km do not fit from {top:g} to {min(bottom, base):g} km; lower the size"
        )
    return [Pattern(size, amplitude, top, bottom) for size, amplitude in pairs]


def sample_depths(base: float) -> Array:
    """The middles of the intervals of a profile, which avoid the edges of cells and layers."""
    edges = depth_grid(base)
    return (edges[1:] + edges[:-1]) / 2


def recover(
    trials: Sequence[tuple[Inversion, LayeredModel]], tried: list[Pattern], depth: Array, noise: bool, runner: Runner
) -> list[list[Recovery]]:
    """What each inversion recovers of each pattern on its background.

    An inversion does not return even the unperturbed background exactly. That bias, from one more
    inversion without noise, is taken off, which leaves the response to the pattern. Water is NaN.
    """
    reruns = []
    for inversion, background in trials:
        random = np.random.default_rng([inversion.config.inversion.seed, 1]) if noise else None
        models = (pattern.applied(background, polarity) for pattern in tried for polarity in POLARITIES)
        reruns.append(on_synthetics(inversion, background, None))
        reruns += [on_synthetics(inversion, model, random) for model in models]
    found = map(required, estimate_all(reruns, runner, "Checkerboard"))
    recoveries = []
    for _, background in trials:
        vs = background.vs_at(depth)
        vs = np.where(vs > 0, vs, np.nan)
        plain = next(found)
        bias = plain.model.vs_at(depth) / vs - 1
        spread = plain.spread[layer_at(plain.model.top, depth)] / vs
        own = []
        for pattern in tried:
            profiles = np.array([next(found).model.vs_at(depth) for _ in POLARITIES])
            own.append(Recovery(pattern, depth, profiles / vs - 1 - bias, bias, spread))
        recoveries.append(own)
    return recoveries


def _with_window(inversion: Inversion, window: tuple[float, float]) -> Inversion:
    """Another RF window for the last stage. Traces are padded to reach it, so this is for synthetics only.

    Earlier stages keep theirs, since their models are as shallow as those windows allow.
    """
    config = inversion.config
    if not any(data.is_trace for data in inversion.inputs.data):
        raise InputError("an RF window was given, but the config has no receiver functions")
    entries = []
    for entry in inversion.inputs.entries:
        if entry.data.is_trace:
            fitted = entry.data.selected(entry.range, None) or entry.data
            kept = (fitted.points[0], fitted.points[-1])
            entry = entry._replace(data=entry.data.spanning(window), range=kept if config.stage else window)
        entries.append(entry)
    config = config.with_values({"stage.-1.window": window}) if config.stage else config
    return prepare(config, replace(inversion.inputs, entries=entries))


def _flag_asymmetry(config: Config, tests: list[dict[str, Any]]) -> None:
    if sizes := dict.fromkeys(f"{test['size']:g}" for test in tests if test.get("asymmetric")):
        starts = f" (now {config.ensemble.vs[0]:g} to {config.ensemble.vs[1]:g} km/s)" if config.ensemble.vs else ""
        warn(
            f"polarity asymmetry for cells of {', '.join(sizes)} km: the inversion's own bias favours one polarity, "
            f"as it does when the starts are off-centre; centre them on the result{starts}, or use a weighted mean"
        )


def _flag_sampling_error(tests: list[Recovery]) -> None:
    """Name an amplitude that stands clear of it, where the cells do not."""
    weak = [test for test in tests if test.pattern.amplitude < _CLEAR * test.sampling_error()[0]]
    if weak:
        amplitudes = dict.fromkeys(f"{100 * test.pattern.amplitude:g}" for test in weak)
        error, bound = np.max([test.sampling_error() for test in weak], axis=0)
        warn(
            f"cells of {', '.join(amplitudes)} % are too weak to be scored: the posterior's mean has a sampling error "
            f"of {100 * error:.2g} %; raise the amplitude to {min(np.ceil(100 * _CLEAR * bound) / 100, _STRONGEST):g}"
        )


def _group(tests: list[Recovery], scores: Array) -> Group:
    group = Group()
    group.add("depth", "depth", tests[0].depth, "km")
    group.add("polarity", "polarity", POLARITIES)
    group.add("size", "test", [test.pattern.size for test in tests], "km")
    group.add("amplitude", "test", [test.pattern.amplitude for test in tests], "1")
    group.add("spike_depth", "test", np.array([test.pattern.spike for test in tests], float), "km")
    group.add("bias", "depth", tests[0].bias, "1")
    group.add("input", "test polarity depth", [test.given + 0.0 for test in tests], "1")  # + 0.0 turns −0 into 0
    group.add("recovered", "test polarity depth", [test.recovered for test in tests], "1")
    group.add("correlation", "test polarity depth", scores[:, 0], "1")
    group.add("amplitude_ratio", "test polarity depth", scores[:, 1], "1")
    return group
