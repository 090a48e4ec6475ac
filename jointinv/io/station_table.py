"""A table of stations: a spreadsheet of one's own, or FDSN's station text."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.io.headings import label_of, split_cells
from jointinv.io.quantities import ALL_UNITS, NO_UNIT, QUANTITIES
from jointinv.io.table import DEGREES, GROUPED, MISSING, Row, TextTable, is_unit, parse_table
from jointinv.io.text import read_text

KeyOf = Callable[[str], str]  # from a column's name to the caller's key for it; "" if it has none

_HEMISPHERES = {"latitude": "ns", "longitude": "ew"}  # the positive, and the negative
_SAME_PLACE = 0.01  # degrees, between the epochs or channels of one station
_HIGHEST = 9.0  # km; elevations beyond it, such as -12345 m, mark that there is none
_NOT_NEEDED = re.compile(
    r"net(work)?|loc(ation)?|channel|elev(ation)?|depth|azimuth|dip|site_?name|(start|end)_?time|sensor\w*|"
    r"instrument|scale\w*|sample_?rate|remarks?|notes?|comments?|description"
)
_SUMMARY = re.compile(r"(grand |sub)?total:?|sum:|mean:|average:?", re.IGNORECASE)  # SUM and MEAN could be codes
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[](?!-?\d+\])([^()\[\]]*)[)\]]")  # the [0] of data.rf[0] is no unit
_COMMENT_MARK = re.compile(r'^(\s*"?)[#%!]+')
_PART_OF_ANGLE = re.compile(r"n/?_?s|e/?_?w|\w*hemi\w*|(lat|lon)\w*?_?(min|sec|m|s|dir)\w*")
_ANGLE = re.compile(
    r"([nsew]?) ?([+-]?[\d.,]+) ?[°º:d]? ?(?:([\d.,]+) ?['′:]? ?(?:([\d.,]+) ?(?:[\"″]|'')?)?)? ?([nsew]?)"
)


class StationRow(NamedTuple):
    """A station's code, its place in degrees, and its further cells by key. `fault` is what is wrong with the row."""

    code: str
    latitude: float
    longitude: float
    cells: dict[str, str]
    fault: str = ""
    elevation: float = np.nan  # km above sea level


def read_stations(path: Path, key_of: KeyOf) -> tuple[list[StationRow], dict[str, float]]:
    """A row for each station, and for each further column the factor from its unit to this package's.

    A station's further epochs and channels add nothing.
    """
    key = partial(_key, key_of=key_of)
    table, header, rows = _header_and_rows(path, key)
    keys = _keys(table, header, key)
    factors = {
        key: _factor(table, header.line, heading)
        for key, heading in zip(keys, header.cells, strict=True)
        if key not in ("", "station", *_HEMISPHERES)
    }
    if remark := re.search(r".*\b(lat\w*.* south|lon\w*.* west)\b.*", "\n".join(table.heading), re.IGNORECASE):
        warn(f"{path}: {remark[0].strip()!r} is ignored; say so in the header, as in `longitude (°W)`")
    stations: dict[str, StationRow] = {}
    for row in rows:
        if row is rows[-1] and _SUMMARY.fullmatch(next(filter(None, row.cells))):
            warn(f"{path}, line {row.line}: this row sums up the others, and is no station; remove it")
            continue
        station = _station(table, header, keys, row)
        earlier = stations.setdefault(station.code, station)
        distance = abs(earlier.latitude - station.latitude) + abs(earlier.longitude - station.longitude)
        is_the_same = earlier is station or (distance < _SAME_PLACE and earlier.cells == station.cells)
        if not station.code or not is_the_same:
            raise table.error(row.line, f"the station code {station.code!r} is empty or repeated")
    return list(stations.values()), factors


def _header_and_rows(path: Path, key: KeyOf) -> tuple[TextTable, Row, list[Row]]:
    """The table, its header with any row of units joined to it, and the rows of the stations."""
    text = read_text(path, has_names=True)
    table = parse_table(path, text, numeric=False)
    if not any(_is_header(row, key) for row in table.rows):  # FDSN's header is a comment
        table = parse_table(path, _uncommented_header(text, key), numeric=False)
    start = next((i for i, row in enumerate(table.rows) if _is_header(row, key)), None)
    if start is None or start == len(table.rows) - 1:
        raise InputError(f"{path}: it needs a header row with a `station` column, and a row for each station")
    header, *rows = table.rows[start:]
    if not table.delimiter:
        header, *rows = (_joined(row) for row in (header, *rows))
    rows = [row for row in rows if row.cells != header.cells]  # tables that were pasted together repeat it
    if len(rows) > 1 and all(map(is_unit, rows[0].cells)):
        return table, _with_units(table, header, rows[0].cells), rows[1:]
    if not rows:
        raise InputError(f"{path}: it needs a row for each station")
    for remark in table.remarks:
        units = split_cells(_COMMENT_MARK.sub(r"\1", remark.cells[0]), table.delimiter)
        if header.line < remark.line < rows[0].line and units and all(map(is_unit, units)):
            return table, _with_units(table, header, units), rows
    return table, header, rows


def _is_header(row: Row, key: KeyOf) -> bool:
    keys = list(map(key, row.cells))
    return "station" in keys and (len(keys) <= 2 or sum(map(bool, keys)) > 1)


def _uncommented_header(text: str, key: KeyOf) -> str:
    """The text without the mark before the last comment that names a station and more."""
    lines = text.split("\n")
    for i in reversed(range(min(len(lines), 200))):
        bare = _COMMENT_MARK.sub(r"\1", lines[i])
        keys = [key(cell) for cell in re.split(r'[\s|,;"]+', bare)]
        if bare != lines[i] and "station" in keys and sum(map(bool, keys)) > 1:
            return "\n".join([*lines[:i], bare, *lines[i + 1 :]])
    return text


def _joined(row: Row) -> Row:
    """Where spaces separate the cells, a unit or a hemisphere belongs to the word before it."""
    if all(map(is_unit, row.cells)):
        return row
    text = re.sub(r"\n(?=\(|\[(?![-+.\d]))", " ", "\n".join(row.cells))
    text = re.sub(r"(?i)(\.\d+°?|\b(?:lat|lon)\w*\.?)\n(?=[nsew](\n|$))", r"\1 ", text)
    return Row(row.line, text.split("\n"), row.slots)


def _with_units(table: TextTable, header: Row, cells: list[str]) -> Row:
    """The header with each column's unit in brackets after its name."""
    units = [cell.strip("()[]") for cell in cells]
    if not table.delimiter and len(units) == len(header.cells) - 1:  # nothing stands beneath the codes
        units.insert(0, "")
    if len(units) > len(header.cells) or (len(units) < len(header.cells) and not table.delimiter):
        raise table.error(header.line, "the row of units does not match the header; write - for a column without one")
    headings = list(header.cells)
    for i, unit in enumerate(units):
        if unit not in NO_UNIT:
            headings[i] += f" ({unit})"
    return Row(header.line, headings, header.slots)


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(heading)
    return (match[1], match[2].strip().lower()) if match else (heading, "")


def _factor(table: TextTable, line: int, heading: str) -> float:
    """From the unit in a heading to km, km/s, g/cm³, s or degrees."""
    unit = _name_and_unit(heading)[1]
    if unit in NO_UNIT or DEGREES.fullmatch(unit):
        return 1.0
    if unit not in ALL_UNITS and "." in heading:  # the brackets after a column of files hold a remark
        raise table.error(line, f"the unit of {heading!r} is not known; give the values in km, km/s or s")
    return ALL_UNITS.get(unit, 1.0)


def _key(heading: str, key_of: KeyOf) -> str:
    """What a column holds; "" if it is unknown."""
    if key := key_of(_name_and_unit(heading)[0]):
        return key
    name = label_of(heading, ()).text
    bare = re.sub(r"_+(deg\w*|dd|[nsew]|north|south|east|west)(?=_|$)", "", name.replace("°", "_")).strip("_")
    return next((role for role in ("station", *_HEMISPHERES) if bare in QUANTITIES[role].names), "")


def _keys(table: TextTable, header: Row, key_of: KeyOf) -> list[str]:
    """The key of each column."""
    keys = [key_of(cell) for cell in header.cells]
    names = [label_of(cell, ()).text for cell in header.cells]
    if keys.count("station") > 1:  # the code, and the site's name
        for i, name in enumerate(names):
            if keys[i] == "station" and re.search("name|site", name):
                keys[i] = ""
    for cell, name, key in zip(header.cells, names, keys, strict=True):
        if key and keys.count(key) > 1:
            raise table.error(header.line, f"two columns give `{key}`; keep one")
        if key in _HEMISPHERES and _name_and_unit(cell)[1] in ("m", "km", "rad", "radians"):
            raise table.error(header.line, f"the column {cell!r} is not in degrees; give degrees north and east")
        if not key and _PART_OF_ANGLE.fullmatch(name):
            raise table.error(
                header.line, f"the column {cell!r} cannot be read; give each coordinate in one, as 27°30'S"
            )
        if not key and cell and not _NOT_NEEDED.fullmatch(name.lstrip("#")) and name not in QUANTITIES["station"].names:
            warn(
                f"{table.path}: the column {cell!r} is not used; config keys are written in full, as in "
                "inversion.damping"
            )
    return keys


def degrees_in(table: TextTable, line: int, key: str, heading: str, cell: str) -> float:
    """North or east, from a cell such as -27.9, 27.9 S or 27°54'S, under a heading that may say °S."""
    letters = _HEMISPHERES[key]
    match = _ANGLE.fullmatch(cell.lower())
    if not match or cell.lower() in MISSING:
        value = table.number(cell, line)
        letter = ""
    else:
        degrees, minutes, seconds = (table.number(part or "0", line) for part in match.groups()[1:4])
        value = np.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)
        letter = match[1] or match[5]
    above = re.findall(r"(?<![a-z])(?:deg\w*?)?(?:([nsew])|(n)orth|(s)outh|(e)ast|(w)est)(?![a-z])", heading.lower())
    letter = letter or "".join(above[0] if len(above) == 1 else ())
    if letter and (letter not in letters or (letter == letters[1] and value < 0)):
        raise table.error(line, f"{cell!r} under {heading!r} is no {key}; give degrees north and east")
    return float(-value if letter == letters[1] else value)


def _station(table: TextTable, header: Row, keys: list[str], row: Row) -> StationRow:
    cells = {key: cell for key, cell in zip(keys, row.cells, strict=False) if key and cell}
    headings = dict(zip(keys, header.cells, strict=True))
    code = cells.pop("station", "")
    try:
        if len(row.cells) > len(keys) or (len(row.cells) < len(keys) and not table.delimiter):
            raise table.error(
                row.line, f"{len(row.cells)} values under {len(keys)} headings; quote any that hold the separator"
            )
        latitude, longitude = (
            degrees_in(table, row.line, key, headings.get(key, ""), cells.pop(key, "")) for key in _HEMISPHERES
        )
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise table.error(row.line, f"latitude {latitude:g}, longitude {longitude:g} is no place; give degrees")
        for cell in filter(GROUPED.fullmatch, cells.values()):
            table.number(cell, row.line)  # refuses 1,500 where the coordinates have decimal points
    except InputError as error:
        return StationRow(code, np.nan, np.nan, {}, str(error))
    if np.isnan(latitude) != np.isnan(longitude):
        warn(f"{table.path}, line {row.line}: {code} has only one coordinate, so its place is not known; add the other")
    filled = {key: cell for key, cell in cells.items() if cell.lower() not in MISSING}
    return StationRow(code, latitude, longitude, filled, elevation=_elevation(header, row))


def _elevation(header: Row, row: Row) -> float:
    """In km, from a column in metres or in a stated unit. NaN if it gives none, which no inversion needs."""
    for heading, cell in zip(header.cells, row.cells, strict=False):
        label = label_of(heading, ("elevation",))
        if label.role == "elevation" and re.fullmatch(r"[+-]?\d+(\.\d*|,\d\d?)?", cell):
            km = float(cell.replace(",", ".")) * (QUANTITIES["elevation"].units or {}).get(label.unit or "m", np.nan)
            return km if abs(km) <= _HIGHEST else np.nan
    return np.nan
