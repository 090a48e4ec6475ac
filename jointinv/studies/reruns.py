"""What the studies share: a model to begin from, synthetic copies of real data, and many inversions at once."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jointinv.earth.model import LayeredModel, changed
from jointinv.errors import InputError, RunError, naming, warn
from jointinv.forward.codes import for_given_model, predict
from jointinv.io.model_files import read_model
from jointinv.methods import prepare
from jointinv.methods.method import Estimate, Method, required
from jointinv.parallel import Runner
from jointinv.posterior.likelihood.noise import add_noise
from jointinv.results.netcdf import FILE_NAME, is_stored_result, load_result
from jointinv.results.result import Result
from jointinv.workflow.config import Config

Inversion = Method[Config]
ModelLike = LayeredModel | Result | str | os.PathLike[str]


def as_model(source: ModelLike) -> LayeredModel:
    """A model, a model file's, or the mean model of a result or of its folder."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        source = load_result(path) if is_stored_result(path) else read_model(path)
    return source.model if isinstance(source, Result) else source


def files_of(source: ModelLike | None) -> list[Path]:
    """The file that `as_model` reads, so that a study does not replace it."""
    if not isinstance(source, str | os.PathLike):
        return []
    return [Path(source) / FILE_NAME if Path(source).is_dir() else Path(source)]


def background_model(given: LayeredModel | None, inversion: Inversion, runner: Runner) -> LayeredModel:
    """`given`, or the mean model of the real inversion."""
    return given or required(estimate_all([inversion], runner, "Background")[0]).model


def estimate_all(inversions: Sequence[Inversion], runner: Runner, label: str) -> list[Estimate | RunError]:
    """Solve each exactly as `run` would. One that fails gives its error, and the others go on."""
    found = {
        method: iter(method.estimate_all([one for one in inversions if type(one) is method], runner, label))
        for method in dict.fromkeys(type(one) for one in inversions)
    }
    return [next(found[type(one)]) for one in inversions]


def on_synthetics(inversion: Inversion, truth: LayeredModel, noise: np.random.Generator | None) -> Inversion:
    """The same inversion of what `truth` predicts, with the sampling, slownesses and errors of the real data."""
    truth = inversion.inputs.with_losses(changed(truth, spherical=inversion.problem.spherical))
    entries = []
    for entry in inversion.inputs.entries:
        with naming(entry.data.name), for_given_model():
            values = predict(inversion.problem.codes[entry.data.family], truth, entry.data)
            exists = np.isfinite(values)
            if not exists.any():
                raise InputError("the model that the synthetics come from has this mode at no period; choose another")
            if not exists.all():
                warn(
                    f"{entry.data.name}: the synthetics lack the mode at {np.sum(~exists)} periods, which are left out"
                )
            data = entry.data.changed(values=values).subset(exists)
        # Without noise, a sampler must not infer that there is none.
        data = data.changed(sigma_estimated=False) if noise is None else add_noise(data, seed=noise)
        entries.append(entry._replace(data=data))
    return prepare(
        inversion.config, replace(inversion.inputs, entries=entries, exact_for=truth if noise is None else None)
    )
