"""The config values that a table of stations gives each of them."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.data import TYPES
from jointinv.io.station_table import read_stations
from jointinv.keys import parse_value
from jointinv.workflow.config import Config

_FILES = {family: f"data.{family}.files" for family in TYPES} | {"model": "model.file"}
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


@dataclass(frozen=True)
class StationEntry:
    """A station's code, place and own config values; `fault` is what is wrong with its row of the table."""

    code: str
    latitude: float = np.nan
    longitude: float = np.nan
    values: dict[str, Any] = field(default_factory=dict)
    fault: str = ""
    elevation: float = np.nan  # km above sea level


def read_station_table(path: Path) -> list[StationEntry]:
    """One entry for each station, with its values in the config's units."""
    rows, factors = read_stations(path, _config_key)
    entries = []
    for row in rows:
        values = {key: _scaled(_value(key, cell), factors[key]) for key, cell in row.cells.items()}
        entries.append(StationEntry(row.code, row.latitude, row.longitude, values, row.fault, row.elevation))
    return entries


def _config_key(name: str) -> str:
    """The dotted key that a column sets; "" if it sets none."""
    head, dot, _ = name.lower().partition(".")
    if dot and head.partition("[")[0] in Config.model_fields:
        return name if name.startswith(head) else name.lower()  # the case of a stage's name counts
    return _FILES.get(name.lower(), "")


def _value(key: str, cell: str) -> Any:
    """A cell as the value of a config key. A single path stays text, even if it looks like a number."""
    if key.endswith(("file", "files")) and not cell.startswith("["):
        return cell
    if _DECIMAL_COMMA.fullmatch(cell):
        cell = cell.replace(",", ".")
    return parse_value(cell)


def _scaled(value: Any, factor: float) -> Any:
    """A number, or the numbers of a list or a table, times a factor."""
    if factor == 1 or isinstance(value, bool):
        return value
    if isinstance(value, list):
        return [_scaled(item, factor) for item in value]
    if isinstance(value, dict):
        return {key: _scaled(item, factor) for key, item in value.items()}
    if isinstance(value, str):  # TOML has no numbers such as .5 and 5.
        try:
            return float(value) * factor
        except ValueError:
            return value
    return value * factor if isinstance(value, int | float) else value
