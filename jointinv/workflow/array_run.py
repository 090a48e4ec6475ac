"""Inverting every station of an array. One station is one task, so a bad file costs that station alone."""

import json
import tempfile
from itertools import chain
from pathlib import Path

import numpy as np

from jointinv.config.schema import Config
from jointinv.data import DispersionCurve, ReceiverFunction
from jointinv.errors import InputError, RunError, collect_warnings, naming
from jointinv.forward.native import load_kernels
from jointinv.inversion.data_errors import mean_curves
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.validation import validate
from jointinv.io.dispersion import load_curves
from jointinv.parallel import Record, Runner, Task
from jointinv.results.folder import TASKS, OutputFolder, safe_name
from jointinv.results.netcdf import FILE_NAME
from jointinv.results.result import ROOT, groups_of, to_json
from jointinv.text import recording_reads
from jointinv.workflow.array_result import array_findings
from jointinv.workflow.assembly import Findings, assemble, checksums, provenance, relative_paths
from jointinv.workflow.execution import Job, Work
from jointinv.workflow.reading import read_inputs
from jointinv.workflow.saving import STATIONS, result_folder, save_result
from jointinv.workflow.stations import Station, list_stations, station_config

_KEPT = ("rf_fit_percent", "dispersion_rms", "misfit", "moho_depth_km", "failed_members", "converged", "warnings")


class StationArray:
    """The stations of a config, and the way to each one's inputs."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.stations = list_stations(config)
        self.means = self._mean_dispersion() if config.array.mean_dispersion else {}

    def _mean_dispersion(self) -> dict[int, list[DispersionCurve]]:
        """The mean curves of each dispersion table whose files differ between stations. A file counts once."""
        found: dict[int, dict[tuple[str, ...], list[DispersionCurve]]] = {}
        for index, station in enumerate(self.stations):
            try:
                own = station_config(self.config, station)
                for table, source in enumerate(own.data.dispersion):
                    if tuple(source.files) not in found.setdefault(table, {}):
                        found[table][tuple(source.files)] = load_curves(source, own.directory)
            except InputError as error:
                self.stations[index] = Station(station.code, station.latitude, station.longitude, fault=str(error))
        with naming("array.mean_dispersion"):
            means = {table: mean_curves(list(chain(*sets.values()))) for table, sets in found.items() if len(sets) > 1}
            if not means:
                raise InputError(f"fewer than two stations have a usable curve of their own. {self.stations[0].fault}")
        return means

    def prepare(self, station: Station) -> tuple[Config, Inputs, list[str]]:
        """A station's config, its checked inputs, and the warnings on reading them."""
        with collect_warnings(quiet=True) as warnings:
            config = station_config(self.config, station)
            for table, curves in self.means.items():
                config.data.dispersion[table] = config.data.dispersion[table].changed(files=[], curves=curves)
            inputs = read_inputs(config)
            validate(config, inputs)
        return config, inputs, warnings


def array_job(config: Config, invert: Work, figures: bool) -> Job:
    """The job of an array. Every station is read once beforehand, for its checksums, and again in its turn."""
    example, faults = None, []
    with recording_reads() as files:
        array = StationArray(config)
        for station in array.stations:
            try:
                _, example, _ = array.prepare(station)
            except InputError as error:
                faults.append(f"{station.code}: {error}")
    if example is None:
        raise InputError(f"no station can be read; {faults[0]}")
    sets, taken = [data for data, _ in example.data], set[str]()
    names = [safe_name(station.code, taken) for station in array.stations]

    def work(runner: Runner, folder: OutputFolder | None) -> Findings:
        def task(index: int) -> Task:
            try:
                return invert, array.prepare(array.stations[index]), None if folder is None else figures
            except InputError as error:
                return invert, str(error), None

        load_kernels(sets)
        folders = _StationFolders(folder, names)
        records = runner.stream("Stations", _invert_station, len(array.stations), task, folders.keep)
        folders.finish()
        return array_findings(config, array.stations, names, records)

    return Job(provenance("array", config, relative_paths(config, files) | example.in_memory), files, work)


def _invert_station(invert: Work, prepared: tuple[Config, Inputs, list[str]] | str, figures: bool | None) -> Record:
    """One station's facts and profile and, unless `figures` is None, the files of its folder.

    The files travel back as bytes, since a worker need not see the client's disk.
    """
    if isinstance(prepared, str):
        return _failure(prepared, bad_input=True)
    config, inputs, read_warnings = prepared
    try:
        with collect_warnings(quiet=True) as warnings:
            warnings += read_warnings
            result = assemble(
                provenance("inversion", config, checksums(config, inputs)), invert(config, inputs, Runner()), warnings
            )
    except MemoryError:
        raise
    except Exception as error:  # noqa: BLE001 - whatever it is, it is listed, and the other stations go on
        cause = str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"
        return _failure(cause, bad_input=isinstance(error, InputError))
    facts = {key: value for key, value in result.summary.items() if key in _KEPT}
    for name in ("latitude", "longitude"):
        places = (data.meta.get(f"station_{name}") for data, _ in inputs.data if isinstance(data, ReceiverFunction))
        facts[name] = next((place for place in places if place is not None), None)
    record = {name: groups_of(result)[ROOT][name] for name in ("depth", "vs_mean", "vs_std")}
    if figures is not None:
        with tempfile.TemporaryDirectory() as scratch:
            save_result(result, scratch, figures=figures)
            record |= {f"file:{name}": content for name, content in _contents(Path(scratch)).items()}
    return record | {"facts": np.frombuffer(to_json(facts).encode(), np.uint8)}


def _failure(cause: str, bad_input: bool) -> Record:
    return {"facts": np.frombuffer(json.dumps({"cause": cause, "bad_input": bad_input}).encode(), np.uint8)}


class _StationFolders:
    """Writes each station's folder when it is finished or, over an earlier result, when all are."""

    def __init__(self, folder: OutputFolder | None, names: list[str]) -> None:
        self.folder, self.names = folder, names
        self.waiting = folder.work / TASKS / STATIONS if folder and (folder.path / FILE_NAME).exists() else None

    def keep(self, index: int, record: Record) -> Record:
        """Write a record's files, and return the rest of it."""
        files = {key.removeprefix("file:"): record.pop(key) for key in list(record) if key.startswith("file:")}
        if self.folder:
            self._write((self.waiting or self.folder.path / STATIONS) / self.names[index], files)
        return record

    def finish(self) -> None:
        """Put the waiting folders in place. They are copied, so that this can be interrupted and repeated."""
        if self.folder and self.waiting:
            for name in self.names:
                self._write(self.folder.path / STATIONS / name, _contents(self.waiting / name))

    def _write(self, path: Path, files: Record) -> None:
        assert self.folder is not None
        own = result_folder(path)
        own.work = self.folder.work  # under the array's lock
        with own.staged(replace_earlier=True) as staging:
            for name, content in files.items():
                (staging / name).parent.mkdir(exist_ok=True)
                (staging / name).write_bytes(content.tobytes())


def _contents(folder: Path) -> Record:
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): np.fromfile(path, np.uint8) for path in files}
