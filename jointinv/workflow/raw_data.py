"""Raw records in a config's table of traces: finding them, sharing them out by station, and their traces."""

from pathlib import Path
from typing import Any, NamedTuple

from jointinv.data.data_set import DataTable
from jointinv.errors import Doubt, InputError, cast_doubt, collect_warnings, naming, warn
from jointinv.io.files import expand_folders
from jointinv.io.raw_files import split_raw
from jointinv.io.text import note_read
from jointinv.methods.azimuthal.flatness import warn_if_not_flat
from jointinv.results.group import Group
from jointinv.rf.computing.arrivals import BodyWaveSurvey
from jointinv.rf.computing.config import ComputeConfig
from jointinv.rf.computing.processing import process
from jointinv.rf.computing.station import as_group
from jointinv.waveforms.reading import gather
from jointinv.waveforms.records import EventRecord
from jointinv.workflow.config import Config
from jointinv.workflow.stations import PLACEHOLDER, first_few

# The keys of a table that still mean something. The others say what a receiver function's file does not.
_SETTINGS = ("phase", "gauss", "onset_header", "slowness_header")  # these are also keys of `compute`
_OF_RECORDS = ("files", "traces", "compute", "station", "component", *_SETTINGS)
_OF_TRACES = ("regularization", "window", "sigma", "weight", "slowness_bin")
_COMPONENTS = {"R": "ZRT", "Z": "ZRT", "Q": "LQT", "L": "LQT", "P": "PSV"}
_FEWEST = 3  # events


class Records(NamedTuple):
    """One station's raw records of one table, read and cut, so that a worker can go on from here."""

    table: DataTable
    name: str
    events: list[EventRecord]
    config: ComputeConfig
    checksums: dict[str, str]  # of what was given in memory

    @property
    def place(self) -> tuple[float | None, float | None]:
        """The station's latitude and longitude."""
        facts = next((event.facts for event in self.events if "station_latitude" in event.facts), {})
        return facts.get("station_latitude"), facts.get("station_longitude")

    def computed(self) -> tuple[DataTable, Group]:
        """The table with receiver functions in place of the records, and all that a result keeps of those."""
        station = process(self.name, self.events, self.config)
        for message in station.warnings:
            warn(message if station.rfs else Doubt(message))
        if 0 < len(station.rfs) < _FEWEST:
            count = f"{len(station.rfs)} of {len(station.events)}"
            cast_doubt(f"{self.name}: only {count} events can be used, too few to show a faulty one; add events")
        warn_if_not_flat(station.rfs, station.transverse)
        keys = {key: value for key, value in self.table.given().items() if key in _OF_TRACES}
        keys[self.table.objects_key] = station.rfs
        return type(self.table)(**keys), as_group(station)


def _survey(table: DataTable, directory: Path) -> BodyWaveSurvey | None:
    """The table's raw records, if that is what it holds."""
    if not table.holds.is_trace:
        return None
    with collect_warnings(quiet=True):  # whoever reads the files says the same
        sources = [*expand_folders(table.files, directory), *getattr(table, table.objects_key)]
    if not split_raw(sources)[0]:
        return None
    keys = {key: value for key, value in table.given().items() if value is not None}
    if idle := [key for key in table.differences() if key not in (*_OF_RECORDS, *_OF_TRACES)]:
        raise InputError(f"`{idle[0]}` describes receiver functions, but these are raw records; remove it")
    settings = {key: keys[key] for key in _SETTINGS if key in keys}
    if "component" in keys:
        settings["components"] = _COMPONENTS[keys["component"]]
    with naming("compute"):
        checked = ComputeConfig.of(settings | keys.get("compute", {}))
    return BodyWaveSurvey(gather(sources), checked)


def read_records(table: DataTable, directory: Path) -> Records | None:
    """The raw records of a table for one station; None if it holds none."""
    if (survey := _survey(table, directory)) is None:
        return None
    names = list(survey.codes)
    name = table.given().get("station") or (names[0] if len(names) == 1 else None)
    name = next((own for own in names if name in (own, ".".join(survey.codes[own]))), None)
    if name is None:
        raise InputError(f"the records are of {first_few(names)}; set `station` to one of these")
    for path, checksum in survey.index.checksums.items():
        note_read(path, checksum)
    in_memory = {key: value for key, value in survey.checksums(name).items() if Path(key) not in survey.index.checksums}
    return Records(table, name, survey.records(name), survey.config, in_memory)


def by_station(config: Config) -> Config:
    """The config of an array, if a table holds the raw records of several stations. Each then names its own."""
    values: dict[str, dict[str, Any]] = {}
    emptied: dict[str, Any] = {}
    for label, table in config.data.labelled():
        is_shared = not table.given().get("station") and not any(PLACEHOLDER in path for path in table.files)
        with naming(label):
            survey = _survey(table, config.directory) if is_shared else None
        if survey is None or len(survey.codes) < 2:
            continue
        emptied |= {f"{label}.files": [], f"{label}.{table.objects_key}": []}
        for name, codes in survey.codes.items():
            objects = [
                item
                for item in getattr(table, table.objects_key)
                if not hasattr(item, "stats") or (item.stats.network, item.stats.station) == codes
            ]
            own = {
                "files": [_as_named(path, config.directory) for path in survey.index.files_of(codes)],
                table.objects_key: objects,
                "station": name if name == codes[1] else ".".join(codes),
            }
            values.setdefault(name, {}).update({f"{label}.{key}": value for key, value in own.items()})
    if not values:
        return config
    merged = {name: values.get(name, {}) | config.array.values.get(name, {}) for name in values | config.array.values}
    return config.with_values(emptied | {"array.values": merged})


def _as_named(path: Path, directory: Path) -> str:
    """As a config in that folder would."""
    return str(path.relative_to(directory) if path.is_relative_to(directory) else path)
