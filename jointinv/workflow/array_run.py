"""Inverting every station of an array. One station is one task, so a bad file costs that station alone."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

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
from jointinv.results.folder import OutputFolder, folder_names
from jointinv.results.result import ROOT, groups_of, to_json
from jointinv.text import recording_reads
from jointinv.workflow.array_result import array_findings
from jointinv.workflow.assembly import Findings, assemble, checksums, digest, provenance, relative_paths
from jointinv.workflow.execution import Job, Work
from jointinv.workflow.reading import read_inputs
from jointinv.workflow.saving import STATIONS, result_folder, save_result
from jointinv.workflow.stations import Station, list_stations, station_config

_KEPT = ("rf_fit_percent", "dispersion_rms", "misfit", "moho_depth_km", "failed_members", "converged", "warnings")


class StationArray:
    """The stations of a config, and the way to each one's inputs."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.shared: list[DispersionCurve] = []
        with recording_reads() as self.files:
            self.stations = list_stations(config)
            if config.array.mean_dispersion:
                self.shared = self._mean_dispersion()

    def _mean_dispersion(self) -> list[DispersionCurve]:
        curves = []
        for index, station in enumerate(self.stations):
            try:
                own = station_config(self.config, station)
                curves += [curve for source in own.data.dispersion for curve in load_curves(source, own.directory)]
            except InputError as error:
                self.stations[index] = Station(station.code, station.latitude, station.longitude, fault=str(error))
        if not curves:
            raise InputError(f"array.mean_dispersion: no station has a usable curve; {self.stations[0].fault}")
        with naming("array.mean_dispersion"):
            return mean_curves(curves)

    def prepare(self, station: Station) -> tuple[Config, Inputs, list[str]]:
        """A station's config, its checked inputs, and the warnings on reading them."""
        with collect_warnings(quiet=True) as warnings:
            config = station_config(self.config, station)
            if self.shared:
                first = config.data.dispersion[0]
                config.data.dispersion = [{"curves": self.shared, "periods": first.periods, "sigma": first.sigma}]  # type: ignore[list-item]
            inputs = read_inputs(config)
            validate(config, inputs)
        return config, inputs, warnings


def array_job(config: Config, invert: Work, figures: bool) -> Job:
    """The job of an array. Every station is read once beforehand, for its checksums, and again in its turn."""
    array, example, faults = StationArray(config), None, []
    inputs = relative_paths(config, array.files)
    for station in array.stations:
        try:
            own, example, _ = array.prepare(station)
            inputs[f"station {station.code}"] = digest(checksums(own, example))
        except InputError as error:
            faults.append(f"{station.code}: {error}")
            inputs[f"station {station.code}"] = "unreadable"
    if example is None:
        raise InputError(f"no station can be read; {faults[0]}")
    sets, names = [data for data, _ in example.data], folder_names([station.code for station in array.stations])

    def work(runner: Runner, folder: OutputFolder | None) -> Findings:
        def task(index: int) -> Task:
            try:
                return invert, array.prepare(array.stations[index]), None if folder is None else figures
            except InputError as error:
                return invert, str(error), None

        load_kernels(sets)
        keep = _keeper(folder, names)
        records = runner.stream("Stations", _invert_station, len(array.stations), task, keep)
        return array_findings(config, array.stations, names, records)

    return Job(provenance("array", config, inputs), array.files, work)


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
            files = (path for path in Path(scratch).rglob("*") if path.is_file())
            record |= {f"file:{path.relative_to(scratch).as_posix()}": np.fromfile(path, np.uint8) for path in files}
    return record | {"facts": np.frombuffer(to_json(facts).encode(), np.uint8)}


def _failure(cause: str, bad_input: bool) -> Record:
    return {"facts": np.frombuffer(json.dumps({"cause": cause, "bad_input": bad_input}).encode(), np.uint8)}


def _keeper(folder: OutputFolder | None, names: list[str]) -> Callable[[int, Record], Record]:
    """What writes a finished station's folder, and keeps only its small record."""

    def keep(index: int, record: Record) -> Record:
        files: dict[str, Any] = {key[5:]: record.pop(key) for key in list(record) if key.startswith("file:")}
        if folder is not None:
            own = result_folder(folder.path / STATIONS / names[index])
            own.work = folder.work  # under the array's lock
            with own.staged(replace_earlier=True) as staging:
                for name, content in files.items():
                    (staging / name).parent.mkdir(exist_ok=True)
                    (staging / name).write_bytes(content)
        return record

    return keep
