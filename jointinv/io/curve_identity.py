"""Which wave, kind and mode the rows of a text table are."""

import re
from collections.abc import Iterable

import numpy as np

from jointinv.errors import InputError
from jointinv.io.table import TextTable
from jointinv.vectors import Array

IDENTITY = ("wave", "kind", "mode")
Identity = dict[str, str]

_WORDS = {
    "rayleigh": ("wave", "rayleigh"),
    "love": ("wave", "love"),
    **dict.fromkeys(["phase", "phv", "vph"], ("kind", "phase")),
    **dict.fromkeys(["group", "grv", "vg"], ("kind", "group")),
    "fundamental": ("mode", "0"),
}
_LETTERS = {"r": "rayleigh", "l": "love", "c": "phase", "u": "group"}
_ORDINALS = {"first": "1", "1st": "1", "second": "2", "2nd": "2", "third": "3", "3rd": "3"}
_DECLARED = re.compile(r'"?#\s*(wave|kind|mode)\s*=\s*([^#"]*?)[\s,;"]*(#.*)?', re.IGNORECASE)


def mentioned(lines: Iterable[str]) -> Identity:
    """What some lines of prose say without contradicting each other."""
    text = re.sub(r"[\W_]+", " ", " ".join(lines).lower())
    pairs = {_WORDS[word] for word in text.split() if word in _WORDS}
    pairs |= {("mode", number) for number in re.findall(r"\b(?:mode|overtone)(?: number| no)? ?(\d{1,4})\b", text)}
    pairs |= {("mode", _ORDINALS.get(word, "")) for word in re.findall(r"(\w+) (?:overtone|higher)", text)}
    pairs.discard(("mode", ""))
    keys = [key for key, _ in pairs]
    return {key: value for key, value in pairs if keys.count(key) == 1}


def hinted(table: TextTable) -> Identity:
    """What the titles say."""
    return mentioned(table.heading)


def _declared(lines: Iterable[str]) -> Identity:
    matches = (_DECLARED.fullmatch(line.strip()) for line in lines)
    return {match[1].lower(): _LETTERS.get(match[2].lower(), match[2].lower()) for match in matches if match}


def blocks(table: TextTable, periods: Array) -> list[tuple[Identity, Array]]:
    """The rows of each curve, with all that the file states of it: in headings, in columns, or between its blocks."""
    title = table.titles["velocity"]
    said = mentioned([_LETTERS["u"] if "u" in title.split("_") else title]) | _declared(table.heading)
    each = [said] * len(table.rows)
    lines = np.array([row.line for row in table.rows])
    for remark in table.remarks:
        at = int(lines.searchsorted(remark.line))
        starts_over = 0 < at < len(lines) and _starts_over(periods, at)
        if news := _declared(remark.cells) or (mentioned(remark.cells) if starts_over else {}):
            earlier = {key: value for key, value in _first_titles(table).items() if key in news}
            each = [earlier | one if i < at else one | news for i, one in enumerate(each)]
    for index, heading in table.unused.items():
        if heading in (*IDENTITY, "type"):
            each = [one | _in_cell(heading, row.cells[index]) for one, row in zip(each, table.rows, strict=True)]
    rows: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for number, one in enumerate(each):
        rows.setdefault(tuple(sorted(one.items())), []).append(number)
    return [(dict(one), np.array(own)) for one, own in rows.items()]


def _first_titles(table: TextTable) -> Identity:
    """Of the first block; the line nearest to it holds."""
    return {key: value for line in table.heading for key, value in mentioned([line]).items()}


def _starts_over(periods: Array, at: int) -> bool:
    """Whether the periods turn back at a row, or a block of one or two ends there."""
    return at < 2 or bool((periods[at] - periods[at - 1]) * (periods[at - 1] - periods[at - 2]) <= 0)


def _in_cell(heading: str, cell: str) -> Identity:
    word = _LETTERS.get(cell.lower(), cell.lower())
    said = mentioned([f"mode {word}" if heading == "mode" else word])
    if not said and heading != "type":
        raise InputError(f"the column `{heading}` holds {cell!r}; write R or L, phase or group, or a mode's number")
    return said
