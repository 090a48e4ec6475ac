"""The header of a table of paths: which line it is, and what each column holds."""

import re
from dataclasses import replace
from pathlib import Path

from jointinv.errors import InputError
from jointinv.io.curve_identity import Identity, mentioned
from jointinv.io.headings import Label, heading_cells, label_of, split_cells
from jointinv.io.quantities import NO_UNIT
from jointinv.io.table import NUMBER, TextTable, is_unit, parse_table

COORDINATES = ("latitude1", "longitude1", "latitude2", "longitude2")
_TITLE_LINES = 200
_OF_AN_END = {
    "latitude": "lat|latitude|la|stla",
    "longitude": "lon|long|longitude|lng|lo|stlo",
    "network": "net|network",
    "station": "sta|stat|station|stn|st|name|code|site|",
}
_ENDS = {"1": "1|a|i|s|src|source|from|start|ev|evt|event", "2": "2|b|j|r|rec|rcv|receiver|to|end|st|sta|station"}
_ROLES = {
    **{
        role + number: re.compile(rf"(?:{words})({end})|(?:sta|station)?({end})(?:{words})")
        for role, words in _OF_AN_END.items()
        for number, end in _ENDS.items()
    },
    "pair": re.compile(r"(sta|station)?(pair|path)(name|id)?|stations"),
    "file": re.compile(r"file(name)?"),
    "wave": re.compile(r"wave(type)?"),
    "kind": re.compile(r"kind|(vel|velocity|data)?type"),
    "mode": re.compile(r"mode(number|no)?|overtone|branch"),
}
_ENDS_NAMED = re.compile("la|st|pa|so|src|name|code|site|from", re.IGNORECASE)  # spares other lines a closer look
_NO_END = re.compile(r"[a-z]|st|sta|stat|station|start|end|event|lat|las|los|lob|[12]")
_AT_PERIOD = re.compile(r"([a-z_]*?)_?(\d+(?:[.,]\d+)?) ?(s|sec)?")
_LETTERS = {"c": "phase", "u": "group", "r": "rayleigh", "l": "love", "zz": "rayleigh", "rr": "rayleigh", "tt": "love"}


def column_label(cell: str) -> Label:
    """What a heading says. The roles of an end are numbered, as in `latitude2`."""
    label = label_of(cell, ("period", "frequency", "velocity", "error"))
    bare = re.sub(r"_(deg\w*|[ne]$)|[_°#]", "", label.text)
    if not _NO_END.fullmatch(bare):
        for role, pattern in _ROLES.items():
            if pattern.fullmatch(bare):
                return label._replace(role=role)
    if re.fullmatch(r"[cu]_?(r|l|rayleigh|love|obs)|(rayleigh|love)(_[cu])?", label.text):
        return label._replace(role="velocity")
    if re.search(r"ref|pred|model|synth|resid|snr", label.text):  # what a measurement was compared with
        return label._replace(role=None)
    return label


def identity_of(text: str) -> Identity:
    """The wave and kind in a heading or a cell, such as `love_phase`, `U` or `R`."""
    words = re.split(r"[\W_]+", re.sub(r"^([cu])([rl])$", r"\1_\2", text.lower()))
    return mentioned(_LETTERS.get(word, word) for word in words)


def _is_header(labels: list[Label]) -> bool:
    roles = {label.role for label in labels}
    is_prose = any(label.text in ("the", "are", "is", "of", "and") for label in labels)
    has_names = {"station1", "station2"} <= roles or "pair" in roles
    has_ends = set(COORDINATES) <= roles or (has_names and not is_prose)
    return has_ends and "velocity" in roles


def _labels(cells: list[str]) -> list[Label]:
    """A column named by a period alone, such as `10s` or `c_10`, holds velocities."""
    labels = [column_label(cell) for cell in cells]
    if any(label.role in ("period", "frequency") for label in labels):
        return labels
    for i, cell in enumerate(cells):
        if not labels[i].role and (match := _AT_PERIOD.fullmatch(re.sub(r"\s*[(\[].*", "", cell.lower()))):
            role = column_label(match[1]).role if match[1] not in ("", "t") else "velocity"
            labels[i] = labels[i]._replace(role=role if role in ("velocity", "error") else None)
    return labels


def period_of(label: Label) -> float | None:
    """The period (s) in a heading such as `phase_10s`."""
    match = re.search(r"(\d+(?:[_,]\d+)?)_?(s|sec)?$", label.text)
    return float(re.sub("[_,]", ".", match[1])) if match else None


def _cells(line: str) -> list[str]:
    """Of a header, by the separator that gives most."""
    ways = [split_cells(line, mark) for mark in ",;\t|"]
    most = max(ways, key=len)
    return most if len(most) > 1 else heading_cells(line, 0)


def find_header(lines: list[str]) -> tuple[int, list[str]] | None:
    """The index and the cells of the last line above the rows that names both ends and a velocity."""
    found = None
    for number, line in enumerate(lines[:_TITLE_LINES]):
        cells = _cells(line.lstrip("#%! "))
        if _ENDS_NAMED.search(line) and _is_header(_labels(cells)):
            found = number, cells
        elif found and line[:1] not in "#%!" and any(map(NUMBER.fullmatch, cells)):
            break
    return found


def parse_paths(path: Path, text: str) -> tuple[TextTable, list[Label]]:
    """The rows below the header, with the lines above it as their heading; and a label for each column."""
    lines = text.split("\n", _TITLE_LINES)
    found = find_header(lines)
    if found is None:
        raise InputError(
            f"{path}: a table of paths needs a header with lat1, lon1, lat2 and lon2 (or station1 and station2), "
            "period and velocity"
        )
    number, cells = found
    table = parse_table(path, "\n".join(lines[number + 1 :]), first_line=number + 2, numeric=False)
    labels = _labels(cells)
    rows = [row for row in table.rows if row.cells != cells]  # tables that were pasted together repeat the header
    below = [split_cells(line, table.delimiter) for line, _ in table.heading_lines()]
    if rows and all(map(is_unit, rows[0].cells)):
        below.append(rows.pop(0).cells)
    for units in below:
        if all(map(is_unit, units)) and (table.delimiter or len(units) == len(labels)):
            for i, unit in enumerate(unit.strip("()[]").lower() for unit in units[: len(labels)]):
                labels[i] = labels[i] if unit in NO_UNIT else column_label(f"{labels[i].text} ({unit})")
    if rows and all(len(row.cells) == len(cells) + 1 for row in rows) and rows[0].cells[0] == "1":
        labels.insert(0, Label(""))  # R writes no heading above its row names
    for row in rows:
        if len(row.cells) > len(labels) or row.slots < len(labels) - bool(table.delimiter):
            raise table.error(row.line, f"{len(row.cells)} values under {len(labels)} headings; write nan for none")
        row.cells.extend([""] * (len(labels) - len(row.cells)))
    if not rows:
        raise InputError(f"{path}: it needs a row for each path")
    return replace(table, rows=rows, heading=[*lines[:number], *table.heading]), labels
