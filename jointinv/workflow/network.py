"""Inverting every station of an array. One station is one task, so a bad file costs that station alone."""

import logging
import tempfile
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.data.dispersion_table import mean_curves
from jointinv.errors import InputError, RunError, collect_warnings, naming, warn
from jointinv.forward.codes import load_kernels
from jointinv.io.text import recording_reads
from jointinv.manifest import FIGURES, MANIFEST, RESULT
from jointinv.methods import METHODS, prepare
from jointinv.methods.problem import Inputs
from jointinv.parallel import Runner, Task
from jointinv.results.folder import OutputFolder, files_in, safe_name
from jointinv.results.group import Group
from jointinv.results.netcdf import FILE_NAME
from jointinv.results.result import ROOT, Findings, groups_of, to_json
from jointinv.rf.computing.station import GROUP
from jointinv.workflow.batch import Output, run_batch, write_contents
from jointinv.workflow.config import Config
from jointinv.workflow.inputs import Gathered, gather_inputs, station_place
from jointinv.workflow.job import Job, assemble, provenance
from jointinv.workflow.network_result import FACTS, PROFILES, network_findings
from jointinv.workflow.saving import REPORT, STATIONS, save_result
from jointinv.workflow.station_files import FILES, announce_files, files_group
from jointinv.workflow.station_values import StationEntry
from jointinv.workflow.stations import first_few, list_stations, station_config
from jointinv.workflow.together import Neighbours, Together, invert_alone, require_joinable

_ALONE = "alone "  # begins the task of a station's first inversion; no folder's name has a space
_IN_PLACE = "in_place"  # marks the output of a station whose folder has been written


class Network:
    """The stations of a config, and the way to each one's inversion."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.stations = list_stations(config)
        if "method" not in config.inversion.model_fields_set:  # a start may stand in the stations' table alone
            config.inversion.method = config.implied_method({key for one in self.stations for key in one.values})
        if config.array.together:
            require_joinable(config)
        self.means = self._mean_dispersion() if config.array.mean_dispersion else {}

    def _mean_dispersion(self) -> dict[int, list[Any]]:
        """The mean curves of each dispersion table whose files differ between stations. A file counts once."""
        found: dict[int, dict[tuple[str, ...], list[Any]]] = {}
        for index, station in enumerate(self.stations):
            try:
                own = station_config(self.config, station)
                for number, table in enumerate(own.data.dispersion):
                    if tuple(table.files) not in found.setdefault(number, {}):
                        found[number][tuple(table.files)] = table.load(own.directory)
            except InputError as error:
                self.stations[index] = StationEntry(station.code, station.latitude, station.longitude, fault=str(error))
        with naming("array.mean_dispersion"):
            means = {
                number: mean_curves(list(chain(*sets.values()))) for number, sets in found.items() if len(sets) > 1
            }
            if not means:
                raise InputError(f"fewer than two stations have a usable curve of their own. {self.stations[0].fault}")
        return means

    def gather(self, station: StationEntry) -> tuple[Gathered, list[str]]:
        """A station's inputs, and the warnings on reading them."""
        with collect_warnings(quiet=True) as warnings:
            config = station_config(self.config, station)
            for number, curves in self.means.items():
                config.data.dispersion[number] = config.data.dispersion[number].changed(files=[], curves=curves)
            return gather_inputs(config), warnings


def network_job(config: Config, figures: bool) -> Job:
    """The job of an array. Every station is read once beforehand, for its checksums, and again in its turn."""
    example = None
    faults = []
    in_memory: dict[str, str] = {}
    assigned = []
    with recording_reads() as files:
        network = Network(config)
        for station in network.stations:
            try:
                gathered = network.gather(station)[0]
                in_memory |= {f"{station.code}: {key}": value for key, value in gathered.inputs.in_memory.items()}
                assigned += announce_files(station.code, gathered.config)
                if example is None:  # so that what no station could do is refused before the work
                    with collect_warnings(quiet=True):
                        example = prepare(gathered.config, gathered.completed()).inputs
            except InputError as error:
                faults.append(f"{station.code}: {error}")
    if example is None:
        raise InputError(f"no station can be read; {faults[0]}")
    inputs = Inputs(example.entries, files=files, in_memory=in_memory)
    taken: set[str] = set()
    by_name = {safe_name(station.code, taken): station for station in network.stations}
    names = list(by_name)

    def work(runner: Runner, folder: OutputFolder | None) -> Findings:
        def arguments(name: str) -> Task:
            station = by_name[name.removeprefix(_ALONE)]
            try:
                return station.code, *network.gather(station), None if folder is None else figures
            except InputError as error:
                return "", str(error), [], None

        def on_finished(name: str, output: Output) -> Output:
            """Write a station's folder at once, unless it would replace part of an earlier result."""
            if folder is None or (folder.path / FILE_NAME).exists():
                return output
            return _put_in_place(folder, name, output)

        load_kernels(inputs.data)
        together = None
        if config.array.together:
            alone = run_batch(runner, "Stations alone", [_ALONE + name for name in names], invert_alone, arguments)
            together = Together(by_name, ((name.removeprefix(_ALONE), output) for name, output in alone))

        def with_neighbours(name: str) -> Task:
            return *arguments(name), together and together.for_station(name)

        batch = run_batch(runner, "Stations", names, _invert_station, with_neighbours, on_finished)
        outputs = [_put_in_place(folder, name, output) if folder else output for name, output in batch]
        if folder:
            _warn_of_other_stations(folder.path / STATIONS, names)
        summary, groups = network_findings(config, network.stations, names, outputs)
        if together:
            together.add_columns(groups["array"], names)
            summary["together"] = together.summary()
            groups["volume"] = together.volume(config, runner)
        else:
            _mention_together(config, groups["array"])
        return Findings(summary, groups | {FILES: files_group(assigned)})

    return Job(provenance("array", config, inputs), files, work, names)


def _mention_together(config: Config, array: Group) -> None:
    is_placed = np.isfinite(array["latitude"] + array["longitude"])
    if METHODS[config.inversion.method].joins_networks and is_placed.sum() > 2:
        logging.getLogger("jointinv").info(
            "Each station was inverted alone; --set array.together=true joins them, and gives a 3-D model"
        )


def _warn_of_other_stations(path: Path, names: list[str]) -> None:
    if others := {result.parent.name for result in path.glob(f"*/{FILE_NAME}")} - set(names):
        warn(f"{path} keeps the earlier results of {first_few(sorted(others))}, which this run's tables do not list")


def _invert_station(
    code: str, gathered: Gathered | str, read_warnings: list[str], figures: bool | None, neighbours: Neighbours | None
) -> Output:
    """One station's facts and profile and, unless `figures` is None, the files of its folder.

    A station that could not be read comes as the message of its fault.
    """
    if isinstance(gathered, str):
        return Output(to_json({"cause": gathered, "bad_input": True}))
    place = dict(zip(("latitude", "longitude"), station_place(gathered.inputs, gathered.records) or (), strict=False))
    try:
        with collect_warnings(quiet=True) as warnings:
            warnings += read_warnings
            inputs = gathered.completed()
            inputs.neighbours = neighbours and neighbours.message
            summary, groups = prepare(gathered.config, inputs).solve(Runner())
            if neighbours:
                neighbours.add_to(summary, groups)
            attributes = provenance("inversion", gathered.config, inputs) | {"station": code}
            result = assemble(attributes, Findings(summary, groups | inputs.groups), warnings)
    except MemoryError:
        raise
    except Exception as error:  # noqa: BLE001 - whatever it is, it is listed, and the other stations go on
        cause = str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"
        return Output(to_json({"cause": cause, "bad_input": isinstance(error, InputError), **place}))
    facts = {key: value for key, value in result.summary.items() if key in FACTS} | place
    if inputs.groups:
        facts["events"] = inputs.groups[GROUP]["kept"].sum()
    root = groups_of(result)[ROOT]
    profile = {name: root[name] for name in ("depth", *PROFILES) if name in root}
    if figures is None:
        return Output(to_json(facts), profile)
    with tempfile.TemporaryDirectory() as scratch:
        save_result(result, scratch, figures=figures)
        files = {name: path.read_bytes() for name, path in files_in(Path(scratch)).items() if name != MANIFEST}
    return Output(to_json(facts), profile, files)


def _put_in_place(folder: OutputFolder, station: str, output: Output) -> Output:
    """Write a station's folder, unless that has been done, and return the rest of its output.

    A station that failed has no files, and so loses those of an earlier result.
    """
    if _IN_PLACE in output.arrays:
        return output
    own = folder.inner(f"{STATIONS}/{station}")
    drawn = {name: content for name, content in output.files.items() if name == REPORT or name.startswith("figures/")}
    with own.staged(RESULT, own.written(RESULT, FIGURES)) as staging:
        write_contents({name: content for name, content in output.files.items() if name not in drawn}, staging)
    with own.staged(FIGURES, may_skip=True) as staging:
        write_contents(drawn, staging)
    return Output(output.facts, {**output.arrays, _IN_PLACE: np.array(True)})
