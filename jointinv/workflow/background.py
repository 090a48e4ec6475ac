"""The model that a study begins from."""

import os
from pathlib import Path

from jointinv.config.schema import Config
from jointinv.earth.model import LayeredModel
from jointinv.inversion.inputs import Inputs
from jointinv.io.models import read_model
from jointinv.parallel import Runner
from jointinv.resolution.reruns import estimate_all, required
from jointinv.results.netcdf import FILE_NAME, load_result
from jointinv.results.result import Result

ModelLike = LayeredModel | Result | str | os.PathLike[str]


def as_model(source: ModelLike) -> LayeredModel:
    """A model, a model file's, or the mean model of a result or of its folder."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        source = load_result(path) if path.is_dir() or path.suffix == ".nc" else read_model(path)
    return source.model if isinstance(source, Result) else source


def files_of(source: ModelLike | None) -> list[Path]:
    """The file that `as_model` reads, so that a study does not replace it."""
    if not isinstance(source, str | os.PathLike):
        return []
    return [Path(source) / FILE_NAME if Path(source).is_dir() else Path(source)]


def background_model(given: LayeredModel | None, config: Config, inputs: Inputs, runner: Runner) -> LayeredModel:
    """`given`, or the mean model of the real inversion."""
    return given or required(estimate_all([(config, inputs)], runner, "Background")[0]).model
