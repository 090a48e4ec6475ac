"""What every run and study goes through: inputs, provenance, the output folder, workers, checkpoints, the result."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

from jointinv._version import __version__
from jointinv.earth.model import LayeredModel
from jointinv.errors import Doubt, InputError, RunError, collect_warnings
from jointinv.forward.codes import load_kernels
from jointinv.methods import prepare
from jointinv.methods.method import Method
from jointinv.methods.problem import Inputs
from jointinv.parallel import Interrupted, Progress, Runner, dask_executor, one_blas_thread
from jointinv.results.checkpoint import TaskStore
from jointinv.results.folder import TASKS, FileInTheWay, OutputFolder
from jointinv.results.group import Group
from jointinv.results.netcdf import FILE_NAME, load_result
from jointinv.results.result import ROOT, Findings, Result, groups_of, to_json
from jointinv.workflow.config import Config, ConfigLike, load_config, resolved
from jointinv.workflow.inputs import read_inputs
from jointinv.workflow.raw_data import by_station
from jointinv.workflow.run_config import warn_of_stale_config
from jointinv.workflow.saving import REPORT, require_room, warn_of_stale_report, write_figures, write_files
from jointinv.workflow.stations import only_station

OutPath = str | os.PathLike[str] | None


class Options(TypedDict, total=False):
    """The keyword arguments that runs and studies share; `run` describes them."""

    values: Mapping[str, Any] | None
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    figures: bool
    overwrite: bool
    resume: bool
    progress: Progress | None


@dataclass(frozen=True)
class Job:
    """Work whose input has been checked: what identifies it, the files that it read, and how to do it."""

    provenance: dict[str, Any]
    files: Iterable[Path]
    work: Callable[[Runner, OutputFolder | None], Findings]
    stations: Iterable[str] = ()  # the names of an array's folders


def provenance(kind: str, config: Config, inputs: Inputs, arguments: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The attributes that say how to make a result again. The fingerprint does not change if the files are moved."""
    keys = resolved(config)
    given = {
        name: vars(value) if isinstance(value, LayeredModel) else value for name, value in (arguments or {}).items()
    }
    checksums = {os.path.relpath(path, config.directory): checksum for path, checksum in inputs.files.items()}
    checksums |= inputs.in_memory
    identity = to_json([kind, __version__, keys | {"directory": None}, given, checksums])
    codes = {table.given().get("station") for _, table in config.data.labelled()}
    codes |= {data.station_code() for data in inputs.data}
    named = codes - {"", None}
    return {
        "kind": kind,
        "station": named.pop() if len(named) == 1 and kind != "array" else "",
        "method": config.inversion.method,
        "jointinv_version": __version__,
        "seed": config.inversion.seed,
        "config": to_json(keys),
        "arguments": to_json(given),
        "inputs": to_json(checksums),
        "fingerprint": hashlib.sha256(identity.encode(errors="backslashreplace")).hexdigest(),
    }


def assemble(attributes: Mapping[str, Any], findings: Findings, warnings: list[str]) -> Result:
    """A result from its provenance and its findings."""
    root = findings.groups.get(ROOT, Group())
    doubts = [text for text in warnings if isinstance(text, Doubt)]
    root.attrs |= {**attributes, "summary": to_json(findings.summary | {"warnings": warnings, "doubts": doubts})}
    return Result({ROOT: root} | findings.groups)


def station_job(
    kind: str,
    config: Config,
    work: Callable[[Method[Config], Runner], Findings],
    arguments: Mapping[str, Any] | None = None,
    files: Iterable[Path] = (),
) -> Job:
    """`work` on one station's inversion. `arguments` are whatever else decides its result, read from `files`."""
    config = only_station(by_station(config))
    inputs = read_inputs(config)
    inversion = prepare(config, inputs)

    def do(runner: Runner, folder: OutputFolder | None) -> Findings:
        load_kernels(inputs.data)
        summary, groups = work(inversion, runner)
        return Findings(summary, groups | inputs.groups)

    return Job(provenance(kind, config, inputs, arguments), [*inputs.files, *files], do)


def check_options(out: OutPath, options: Options) -> None:
    """Refuse what is no option, and those that do not go together."""
    if unknown := set(options) - set(Options.__annotations__):
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    if options.get("resume") and (out is None or options.get("overwrite")):
        raise InputError("resuming needs the run's folder as `out`, and cannot be combined with overwriting")


def use_executor(runner: Runner, options: Options, stack: ExitStack) -> None:
    """Send the runner's tasks where the options say, for as long as the stack is open."""
    address = options.get("scheduler")
    runner.executor = options.get("executor") or (stack.enter_context(dask_executor(address)) if address else None)


def execute(source: ConfigLike, out: OutPath, options: Options, make_job: Callable[[Config], Job]) -> Result:
    """Do a job once its input and its folder are known to be usable, and store its result if asked."""
    check_options(out, options)
    with collect_warnings(inherit=True) as warnings, one_blas_thread(), ExitStack() as stack:
        runner = stack.enter_context(Runner(options.get("workers"), options.get("progress")))
        job = make_job(load_config(source, options.get("values")))
        use_executor(runner, options, stack)
        if out is None:
            return assemble(job.provenance, job.work(runner, None), warnings)
        folder = OutputFolder(Path(out), job.files)
        stack.enter_context(folder.locked())
        runner.checkpoint = tasks = TaskStore(folder.work / TASKS)
        has_volume = bool(json.loads(job.provenance["config"])["array"].get("together"))
        check_room = partial(require_room, folder, job.provenance["kind"], stations=job.stations, has_volume=has_volume)
        finished = partial(_stored_fingerprint, folder)
        is_complete = claim(folder, tasks, job.provenance["fingerprint"], options, finished, check_room)
        if is_complete:
            result = load_result(folder.path)
        else:
            with resumable(folder, tasks):
                result = assemble(job.provenance, job.work(runner, folder), warnings)
                write_files(result, folder)
        if options.get("overwrite") and not isinstance(source, Config):
            warn_of_stale_config(folder.path, None if options.get("values") else source)
        if not options.get("figures", True):
            warn_of_stale_report(folder)
        elif not (is_complete and (folder.path / REPORT).exists()):
            write_figures(result, folder, workers=options.get("workers"))
        return result


def _stored_fingerprint(folder: OutputFolder) -> str | None:
    is_stored = (folder.path / FILE_NAME).exists()
    return groups_of(load_result(folder.path))[ROOT].attrs["fingerprint"] if is_stored else None


def claim(
    folder: OutputFolder,
    tasks: TaskStore,
    fingerprint: str,
    options: Options,
    finished: Callable[[], str | None],
    check_room: Callable[[bool], None],
) -> bool:
    """Make a locked folder ready for some work. True if that is to be resumed, and is complete.

    `finished` gives the fingerprint of the complete work that the folder holds, if any. `check_room(overwrite)`
    refuses a folder whose files are in the way.
    """
    begun = tasks.fingerprint()
    if options.get("resume") and (earlier := begun or finished()):
        if earlier != fingerprint:
            raise InputError(
                f"{folder.path} cannot be resumed: the config, the arguments, an input file or jointinv's version "
                "has changed since it began; restore them, or start afresh with --overwrite"
            )
        return not begun
    if tasks.has_work() and not options.get("overwrite"):
        raise InputError(f"{folder.path} holds an unfinished run; pass --resume to finish it, or --overwrite")
    check_room(options.get("overwrite", False))
    tasks.begin(fingerprint)
    return False


@contextmanager
def resumable(folder: OutputFolder, tasks: TaskStore) -> Iterator[None]:
    """The finished tasks are kept if the work inside is interrupted, and else forgotten."""
    try:
        yield
    except (Interrupted, OSError) as error:
        raise Interrupted(f"{error}; what was finished is kept in {folder.path}, and --resume does the rest") from error
    except FileInTheWay as error:
        raise FileInTheWay(f"{error}. What was finished is kept: once the file is moved, --resume stores it") from None
    except (InputError, RunError):
        tasks.clear()  # resuming would only meet the same error
        raise
    tasks.clear()
