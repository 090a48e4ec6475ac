"""Running a checkerboard test."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from jointinv.arrays import Array, as_vector
from jointinv.config.loading import ConfigLike
from jointinv.config.schema import Config
from jointinv.earth.model import cut_at
from jointinv.errors import warn
from jointinv.inversion.inputs import Inputs, last_data
from jointinv.inversion.validation import validate
from jointinv.parallel import Runner
from jointinv.resolution.checkerboard import POLARITIES, Trial, patterns, recover, sample_depths
from jointinv.resolution.depth import check_depth
from jointinv.resolution.recovery import Recovery
from jointinv.resolution.reruns import with_window
from jointinv.resolution.sweep import with_chosen_damping
from jointinv.results.group import Group
from jointinv.results.result import ROOT, Result
from jointinv.workflow.assembly import Findings, model_group
from jointinv.workflow.background import ModelLike, as_model, background_model, files_of
from jointinv.workflow.execution import Options, Out, execute, station_job


def checkerboard(
    config: ConfigLike,
    out: Out = None,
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
    size, amplitude
        The cells' thickness in km, and their fraction of Vs; every combination is tried.
    model
        The background: a model, a result, or the path of either. By default the real data are inverted first.
    depths
        The range that the cells cover, km; the whole model by default.
    spike
        Depths, km. Each gets a test with a single cell there, in place of the checkerboard.
    rf_window
        The synthetics' window in the last stage, to see what a longer or shorter one would resolve.
    noise
        Whether to add noise as large as the data's errors.

    The other arguments are those of `run`.
    """
    given = None if model is None else as_model(model)
    sizes, amplitudes, spikes = (
        as_vector(*pair).tolist() for pair in ((size, "size"), (amplitude, "amplitude"), (spike, "spike"))
    )

    def work(config: Config, inputs: Inputs, runner: Runner) -> Findings:
        base = validate(config, inputs)
        tried = patterns(sizes, amplitudes, depths, spikes, max(base, given.top[-1] if given else 0))
        config, _ = with_chosen_damping(config, inputs, runner)
        synthetic = with_window(config, inputs, rf_window) if rf_window else (config, inputs)
        validate(*synthetic)
        background, depth = background_model(given, config, inputs, runner), sample_depths(base)
        check_depth(cut_at(background, base), last_data(*synthetic), "the model")
        ((bias, found),) = recover([Trial(*synthetic, background, tried)], depth, noise, runner)
        tests = [Recovery(pattern, depth, recovered, bias) for pattern, recovered in zip(tried, found, strict=True)]
        scores = [test.by_depth() for test in tests]
        facts = [test.summary(score) for test, score in zip(tests, scores, strict=True)]
        _flag_asymmetry(config, facts)
        summary = {"method": config.inversion.method, "noise": noise, "rf_window": rf_window, "tests": facts}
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


def _flag_asymmetry(config: Config, tests: list[dict[str, Any]]) -> None:
    if sizes := dict.fromkeys(f"{test['size']:g}" for test in tests if test.get("asymmetric")):
        starts = f" (now {config.ensemble.vs[0]:g} to {config.ensemble.vs[1]:g} km/s)" if config.ensemble.vs else ""
        warn(
            f"polarity asymmetry for cells of {', '.join(sizes)} km: the inversion's own bias favours one polarity, "
            "as it "
            f"does when the starts are off-centre; centre them on the result{starts}, or use a weighted mean"
        )


def _group(tests: list[Recovery], scores: Array) -> Group:
    group = Group()
    group.add("depth", "depth", tests[0].depth, "km")
    group.add("polarity", "polarity", POLARITIES)
    group.add("size", "test", [test.pattern.size for test in tests], "km")
    group.add("amplitude", "test", [test.pattern.amplitude for test in tests], "1")
    group.add("spike_depth", "test", np.array([test.pattern.spike for test in tests], float), "km")
    group.add("bias", "depth", tests[0].bias, "1")
    group.add("input", "test polarity depth", [test.given + 0.0 for test in tests], "1")
    group.add("recovered", "test polarity depth", [test.recovered for test in tests], "1")
    group.add("correlation", "test polarity depth", scores[:, 0], "1")
    group.add("amplitude_ratio", "test polarity depth", scores[:, 1], "1")
    return group
