"""Running a linear resolution analysis."""

from typing import Unpack

import numpy as np

from jointinv.config.loading import ConfigLike
from jointinv.config.schema import Config
from jointinv.earth.model import resampled, unchecked, upper_layers
from jointinv.earth.relations import with_vs
from jointinv.errors import ForwardError, InputError
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.planning import build_plan
from jointinv.inversion.validation import is_sampler
from jointinv.parallel import Runner
from jointinv.resolution.depth import check_depth
from jointinv.resolution.matrix import linear_resolution
from jointinv.resolution.sweep import with_chosen_damping
from jointinv.results.datasets import add_data
from jointinv.results.result import ROOT, Result
from jointinv.workflow.assembly import Findings, model_group
from jointinv.workflow.background import ModelLike, as_model, background_model, files_of
from jointinv.workflow.execution import Options, Out, execute, station_job


def resolution_matrix(
    config: ConfigLike, out: Out = None, *, model: ModelLike | None = None, **options: Unpack[Options]
) -> Result:
    """The resolution matrix of the last stage, with kernel widths, linearised errors and sensitivities.

    `model` is where to linearise: a model, a result, or the path of either. By default the real data
    are inverted first. The other arguments are those of `run`.
    """
    given = None if model is None else as_model(model)

    def work(config: Config, inputs: Inputs, runner: Runner) -> Findings:
        if is_sampler(config):
            raise InputError(
                "a resolution matrix needs least squares; a sampler's posterior shows its resolution itself"
            )
        config, _ = with_chosen_damping(config, inputs, runner)
        plan = build_plan(config, inputs)
        stage = plan.stages[-1]
        layering = upper_layers(plan.starts.models[0], len(stage.weights))
        at = resampled(background_model(given, config, inputs, runner), layering.thickness)
        if not np.array_equal(at.vs == 0, layering.vs == 0):
            raise InputError("the model's water differs from that of the config; give a model on the same layers")
        at = with_vs(unchecked(at.thickness, at.vp, at.vs, at.rho, layering.spherical), at.vs, stage.coupling)
        try:
            group = linear_resolution(stage, at)
        except ForwardError as error:
            raise InputError(f"model: {error}") from None
        add_data(group, stage.problem.data, np.concatenate(stage.problem.predict(at))[None], "model")
        summary = {
            "stage": stage.name,
            "layers": len(at),
            "resolved_parameters": group["diagonal"].sum(),
            "resolved_parameters_iterated": group["diagonal_iterated"].sum(),
            "needed_depth_km": check_depth(at, stage.problem.data, "the model"),
        }
        return Findings(summary, {ROOT: model_group(at), "resolution": group})

    arguments = {"model": given}
    return execute(
        config, out, options, lambda loaded: station_job("resolution", loaded, work, arguments, files_of(model))
    )
