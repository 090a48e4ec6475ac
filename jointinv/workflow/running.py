"""Running an inversion."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from jointinv.config.loading import ConfigLike, load_config
from jointinv.errors import collect_warnings
from jointinv.forward.native import load_kernels
from jointinv.inversion.ensemble import run_ensemble
from jointinv.parallel import Progress, Runner, one_blas_thread
from jointinv.results.result import Result
from jointinv.workflow.assembly import assemble
from jointinv.workflow.ensemble_result import ensemble_groups, ensemble_summary
from jointinv.workflow.inputs import read_inputs
from jointinv.workflow.planning import build_plan
from jointinv.workflow.saving import result_folder, write_figures, write_files


def run(
    config: ConfigLike,
    out: str | os.PathLike[str] | None = None,
    *,
    values: Mapping[str, Any] | None = None,
    workers: int | None = None,
    figures: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Invert the data of a config: a TOML file, a dict or a `Config`."""
    with collect_warnings() as warnings, one_blas_thread(), ExitStack() as stack:
        config = load_config(config, values)
        runner, inputs = Runner(workers, progress), read_inputs(config)
        plan = build_plan(config, inputs)
        folder = None if out is None else result_folder(out)
        if folder:
            stack.enter_context(folder.locked())
            folder.require_free(overwrite, inputs.files)
        load_kernels(data for data, _ in inputs.data)
        outcomes = run_ensemble(plan, runner)
        summary = {"method": config.inversion.method} | ensemble_summary(plan, outcomes) | {"warnings": warnings}
        result = assemble("inversion", config, inputs, summary, ensemble_groups(plan, outcomes))
        if folder:
            write_files(result, folder)
            if figures:
                write_figures(result, folder)
    return result
