"""What every run and study goes through: config, inputs, output folder, workers, result."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, TypedDict

from jointinv.config.loading import ConfigLike, load_config
from jointinv.config.schema import Config
from jointinv.errors import collect_warnings
from jointinv.forward.native import load_kernels
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.validation import validate
from jointinv.parallel import Progress, Runner, one_blas_thread
from jointinv.results.result import Result
from jointinv.workflow.assembly import Findings, assemble
from jointinv.workflow.reading import read_inputs
from jointinv.workflow.saving import result_folder, write_figures, write_files

Out = str | os.PathLike[str] | None


class Options(TypedDict, total=False):
    """The keyword arguments that runs and studies share; `run` describes them."""

    values: Mapping[str, Any] | None
    workers: int | None
    figures: bool
    overwrite: bool
    progress: Progress | None


Work = Callable[[Config, Inputs, Runner], Findings]


def execute(kind: str, source: ConfigLike, out: Out, options: Options, work: Work) -> Result:
    """Do `work` once the input and the folder are known to be usable, and store its result if asked."""
    if unknown := set(options) - set(Options.__annotations__):
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    with collect_warnings() as warnings, one_blas_thread(), ExitStack() as stack:
        config = load_config(source, options.get("values"))
        runner, inputs = Runner(options.get("workers"), options.get("progress")), read_inputs(config)
        validate(config, inputs)
        folder = None if out is None else result_folder(out)
        if folder:
            stack.enter_context(folder.locked())
            folder.require_free(options.get("overwrite", False), inputs.files)
        load_kernels(data for data, _ in inputs.data)
        findings = work(config, inputs, runner)
        result = assemble(kind, config, inputs, findings.summary | {"warnings": warnings}, findings.groups)
        if folder:
            write_files(result, folder)
            if options.get("figures", True):
                write_figures(result, folder)
    return result
