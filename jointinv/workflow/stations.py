"""The stations of an array, each with a config of its own."""

import glob
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jointinv import limits
from jointinv.data import TYPES
from jointinv.errors import InputError, naming, warn
from jointinv.io.files import locate
from jointinv.io.table import MISSING, Row, TextTable, parse_table
from jointinv.io.text import read_text
from jointinv.keys import parse_value
from jointinv.workflow.config import Config, load_config

PLACEHOLDER = "{station}"
_CODE = ("station", "code", "name", "sta", "station_code")
_COORDINATES = {"latitude": ("latitude", "lat", "stla"), "longitude": ("longitude", "lon", "long", "stlo")}
_FILES = {family: f"data.{family}.files" for family in TYPES} | {"model": "model.file"}
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")


@dataclass(frozen=True)
class StationEntry:
    """A station's code, place and own config values; `fault` is what is wrong with its row of the table."""

    code: str
    latitude: float = np.nan
    longitude: float = np.nan
    values: dict[str, Any] = field(default_factory=dict)
    fault: str = ""


def _patterns(config: Config) -> list[str]:
    paths = [path for _, table in config.data.labelled() for path in table.files]
    return [path for path in [*paths, config.model.file] if isinstance(path, str) and PLACEHOLDER in path]


def is_array(config: Config) -> bool:
    """Whether the config is for a list of stations."""
    return bool(any(value for _, value in config.array) or _patterns(config))


def list_stations(config: Config) -> list[StationEntry]:
    """The stations of the table, or of `array.stations`, or else those whose files match the first pattern."""
    if config.array.table:
        with naming("array.table"):
            stations = _read_table(config)
        if unknown := set(config.array.stations) - {station.code for station in stations}:
            raise InputError(f"array.stations names {min(unknown)}, which is not in the table")
        stations = [station for station in stations if station.code in (config.array.stations or [station.code])]
    else:
        stations = [
            StationEntry(code)
            for code in dict.fromkeys(config.array.stations or config.array.values or _discover(config))
        ]
    stations = [replace(one, values=one.values | config.array.values.get(one.code, {})) for one in stations]
    limits.require_at_most(len(stations), limits.STATIONS, "stations", "split the array")
    if len(stations) > 1 and not _patterns(config) and not any(station.values or station.fault for station in stations):
        raise InputError(
            f"all stations would get the same data; put {PLACEHOLDER} in a path, or an `rf` column in the table"
        )
    return stations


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


def _read_table(config: Config) -> list[StationEntry]:
    path = locate(str(config.array.table), config.directory)
    table = parse_table(path, read_text(path, has_names=True), numeric=False)
    start = next((i for i, row in enumerate(table.rows) if _is_header(row)), None)
    if start is None or start == len(table.rows) - 1:
        raise InputError(f"{path}: it needs a header row with a `station` column, and a row for each station")
    header, *rows = table.rows[start:]
    keys = [_key(cell) for cell in header.cells]
    for cell, key in zip(header.cells, keys, strict=True):
        if key and keys.count(key) > 1:
            raise table.error(header.line, f"two columns give `{key}`; keep one")
        if not key and cell:
            warn(f"{path}: the column {cell!r} is not used; config keys are written in full, as in inversion.damping")
    stations = [_station(table, keys, row) for row in rows]
    seen: set[str] = set()
    for station, row in zip(stations, rows, strict=True):
        if not station.code or station.code in seen:
            raise table.error(row.line, f"the station code {station.code!r} is empty or repeated")
        seen.add(station.code)
    return stations


def _key(heading: str) -> str:
    """What a column holds; "" if it is unknown."""
    name = re.sub(r"[\s-]+", "_", re.sub(r"[(\[].*", "", heading).strip().lower())
    if name in _CODE:
        return "code"
    coordinate = next((key for key, names in _COORDINATES.items() if name in names), "")
    is_config_key = "." in heading and heading.partition(".")[0].partition("[")[0] in Config.model_fields
    return coordinate or _FILES.get(name) or (heading if is_config_key else "")


def _is_header(row: Row) -> bool:
    keys = list(map(_key, row.cells))
    return "code" in keys and (len(keys) == 1 or sum(map(bool, keys)) > 1 or len(keys) == 2)


def _station(table: TextTable, keys: list[str], row: Row) -> StationEntry:
    cells = {key: cell for key, cell in zip(keys, row.cells, strict=False) if key and cell}
    code = cells.pop("code", "")
    try:
        if len(row.cells) > len(keys) or (len(row.cells) < len(keys) and not table.delimiter):
            raise table.error(
                row.line, f"{len(row.cells)} values under {len(keys)} headings; quote any that hold the separator"
            )
        latitude, longitude = (table.number(cells.pop(key, ""), row.line) for key in _COORDINATES)
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise table.error(row.line, f"latitude {latitude:g}, longitude {longitude:g} is no place; give degrees")
    except InputError as error:
        return StationEntry(code, fault=str(error))
    values = {
        key: cell
        if key.endswith(("file", "files")) and not cell.startswith("[")
        else parse_value(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)
        for key, cell in cells.items()
        if cell.lower() not in MISSING
    }
    return StationEntry(code, latitude, longitude, values)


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
    own = load_config(config, {"array": {}} | station.values)

    def filled(path: str) -> str:
        plain = path.replace(PLACEHOLDER, station.code)
        return path.replace(PLACEHOLDER, glob.escape(station.code)) if re.search(r"[*?\[]", path) else plain

    for _, table in own.data.labelled():
        table.files = [filled(path) for path in table.files]
    if isinstance(own.model.file, str):
        own.model.file = own.model.file.replace(PLACEHOLDER, station.code)
    return own


def only_station(config: Config) -> Config:
    """The config of a study, which is for one station."""
    if not is_array(config):
        return config
    stations = list_stations(config)
    if len(stations) > 1 or config.array.mean_dispersion:
        raise InputError(
            f"a study is for one station; choose it with --set array.stations={stations[0].code}"
            + ", and use `mean` in [[data.dispersion]] in place of array.mean_dispersion" * config.array.mean_dispersion
        )
    return station_config(config, stations[0])
