"""The stations of an array, each with a config of its own."""

import glob
import re
from dataclasses import replace
from typing import Any

import numpy as np

from jointinv import limits
from jointinv.data import TYPES
from jointinv.data.data_set import DataTable
from jointinv.errors import InputError, naming, warn
from jointinv.io.correlation_stacks import name_of_place
from jointinv.io.files import locate
from jointinv.io.volume_files import is_volume
from jointinv.keys import key_path
from jointinv.methods.network.members import positions
from jointinv.workflow.config import Config, load_config
from jointinv.workflow.station_values import StationEntry, read_station_table

PLACEHOLDER = "{station}"
_OF_MAPS = 16  # places that stand in for stations


def _patterns(config: Config) -> list[str]:
    paths = [path for _, table in config.data.labelled() for path in table.files]
    return [
        path
        for path in [*paths, config.model.file, config.prior.reference, config.prior.preset]
        if isinstance(path, str) and PLACEHOLDER in path
    ]


def is_array(config: Config) -> bool:
    """Whether the config is for a list of stations."""
    return bool(any(value for _, value in config.array) or _patterns(config))


def first_few(codes: list[str]) -> str:
    """Up to five stations' codes, for a message."""
    return ", ".join(codes if len(codes) <= 5 else [*codes[:5], "…"])


def list_stations(config: Config) -> list[StationEntry]:
    """The stations of the table, or of `array.stations`, or else those whose files match the first pattern."""
    if config.array.table:
        with naming("array.table"):
            stations = read_station_table(locate(config.array.table, config.directory))
        listed = {station.code for station in stations}
        if unknown := set(config.array.stations) - listed:
            raise InputError(f"array.stations names {min(unknown)}, which is not in the table")
        if not config.array.stations and (unused := sorted(set(config.array.values) - listed)):
            warn(f"{config.array.table} does not list {first_few(unused)} of array.values; add a row to invert each")
        stations = _without_empty_tables(config, stations)
        if config.array.stations:
            stations = [station for station in stations if station.code in config.array.stations]
    elif config.array.together and not (config.array.stations or config.array.values or _patterns(config)):
        stations = _spread_over_maps(config)
    else:
        codes = config.array.stations or _implied_codes(config)
        stations = [StationEntry(code) for code in dict.fromkeys(codes)]
    stations = [replace(one, values=one.values | config.array.values.get(one.code, {})) for one in stations]
    limits.require_at_most(len(stations), limits.STATIONS, "stations", "split the array")
    differ = _patterns(config) or any(station.values or station.fault for station in stations)
    regional = (table.is_regional(config.directory) for _, table in config.data.labelled())
    if len(stations) > 1 and not differ and not any(regional):
        raise InputError(
            f"all stations would get the same data; put {PLACEHOLDER} in a path, or an `rf` column in the table"
        )
    return stations


def regional_tables(config: Config) -> list[DataTable]:
    """The tables of maps, cut down to those files. `invert` hands its maps to each station; the first's count."""
    first = next(iter(config.array.values.values()), {})
    own = {key: value for key, value in first.items() if key.removeprefix("data.") in TYPES}
    tables = []
    for _, table in config.with_values(own).data.labelled():
        files = [name for name in table.files if PLACEHOLDER not in name]
        files = [name for name in files if table.changed(files=[name]).is_regional(config.directory)]
        tables += [table.changed(files=files, **{table.objects_key: []})] if files and table.weight else []
    return tables


def _spread_over_maps(config: Config) -> list[StationEntry]:
    """Maps alone have no stations. Some of their nodes, as far apart as can be, stand in for them."""
    nodes = [table.places(config.directory) for table in regional_tables(config)]
    if not nodes:
        raise InputError(f"array.together needs stations or maps; give array.table, or put {PLACEHOLDER} in a path")
    places = np.concatenate(nodes)
    points = positions(places)
    chosen = []
    gaps = np.linalg.norm(points - points.mean(axis=0), axis=1)
    for number in range(min(_OF_MAPS, len(places))):
        chosen.append(places[gaps.argmax()].tolist())
        distances = np.linalg.norm(points - points[gaps.argmax()], axis=1)
        gaps = np.minimum(gaps, distances) if number else distances
    return [StationEntry(name_of_place(*place), *place) for place in chosen]


def _has_data(table: DataTable) -> bool:
    return bool(table.files or getattr(table, table.objects_key))


def _without_empty_tables(config: Config, stations: list[StationEntry]) -> list[StationEntry]:
    """Where only a column of the station table names files, a station with an empty cell has no data of that type."""
    for family, tables in config.data:
        column = f"data.{family}.files"
        if any(map(_has_data, tables)) or not any(column in station.values for station in stations):
            continue
        for number, station in enumerate(stations):
            keys = [*station.values, *config.array.values.get(station.code, {})]
            own = [key for key in keys if key_path(key)[:2] == ["data", family]]
            if not own:
                stations[number] = replace(station, values=station.values | {f"data.{family}": []})
    return stations


def _implied_codes(config: Config) -> list[str]:
    """Those of the first pattern and of `array.values`; of the latter alone, where it hands out a table's data."""
    named = list(config.array.values)
    is_handed_out = any(not _has_data(table) for _, table in config.data.labelled())
    if named and (is_handed_out or not _patterns(config)):
        return named
    return _discover(config) + named


def _discover(config: Config) -> list[str]:
    if not _patterns(config):
        raise InputError(f"[array] has no stations; give array.table, or put {PLACEHOLDER} in a path")
    pattern = _patterns(config)[0].removeprefix("./")
    wildcards = {re.escape(PLACEHOLDER): "(?P=code)", r"\*\*/": "(?:.*/)?", r"\*": "[^/]*", r"\?": "[^/]"}
    expression = re.escape(pattern).replace(re.escape(PLACEHOLDER), "(?P<code>[^/]+?)", 1)
    for wildcard, meaning in wildcards.items():
        expression = expression.replace(wildcard, meaning)
    names = glob.glob(pattern.replace(PLACEHOLDER, "*"), root_dir=config.directory, recursive=True)  # noqa: PTH207
    codes = {match["code"] for name in names if (match := re.fullmatch(expression, name.replace("\\", "/")))}
    if not codes or f"{PLACEHOLDER}*" in pattern or f"*{PLACEHOLDER}" in pattern:
        raise InputError(f"no stations can be told from {pattern}; check the path, or list them in array.stations")
    return sorted(codes)


def _order(item: tuple[str, Any]) -> tuple[int, bool]:
    """Whole tables are set first, then the files that may begin a table, and then its other keys."""
    path = key_path(item[0])
    return min(len(path), 3), path[-1] != "files"


def station_config(config: Config, station: StationEntry) -> Config:
    """The config of one station alone. Its code is matched to the letter, even if it looks like a glob."""
    if station.fault:
        raise InputError(station.fault)
    for family, tables in config.data:
        if f"data.{family}.files" in station.values and len(tables) > 1:
            raise InputError(
                f"the config has several [[data.{family}]] tables; name the table's column data.{family}.0.files, "
                "and so on"
            )
    own = load_config(config, {"array": {}} | dict(sorted(station.values.items(), key=_order)))

    def filled(path: str) -> str:
        is_glob = re.search(r"[*?\[]", path)
        return path.replace(PLACEHOLDER, glob.escape(station.code) if is_glob else station.code)

    for _, tables in own.data:
        for number, table in enumerate(tables):
            table.files = [filled(path) for path in table.files]
            if np.isfinite(station.latitude + station.longitude):
                tables[number] = table.at((station.latitude, station.longitude))
    if isinstance(own.model.file, str):
        own.model.file = own.model.file.replace(PLACEHOLDER, station.code)
    for key in ("reference", "preset"):
        if isinstance(path := getattr(own.prior, key), str):
            setattr(own.prior, key, path.replace(PLACEHOLDER, station.code))
    if isinstance(reference := own.prior.reference, str) and not own.prior.location:
        place = [station.latitude, station.longitude]
        if np.isfinite(place).all() and is_volume(locate(reference, own.directory)):
            own.prior.location = place if np.isnan(station.elevation) else [*place, station.elevation]
    return own


def only_station(config: Config) -> Config:
    """The config of a study, which is for one station."""
    if not is_array(config):
        return config
    stations = list_stations(config)
    if len(stations) > 1 or config.array.mean_dispersion:
        advice = f"choose it with --set array.stations={stations[0].code}"
        if config.array.mean_dispersion:
            advice += ", and use `mean` in [[data.dispersion]] in place of array.mean_dispersion"
        raise InputError(f"a study is for one station; {advice}")
    return station_config(config, stations[0])
