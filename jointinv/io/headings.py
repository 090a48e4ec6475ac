"""The cells of a table's lines, and what the lines above its rows say about its columns."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jointinv.errors import InputError, warn

Names = Mapping[str, Sequence[str]]  # the headings of each role

_UNIT = re.compile(r"[(\[]\s*([^)\]]*?)\s*[)\]]")
_UNITS = {
    **dict.fromkeys(["km", "km/s", "km/sec", "kms", "km_s", "kms-1", "s", "sec", "secs", "seconds", "hz", "1/s"], 1.0),
    **dict.fromkeys(["g/cm3", "g/cc", "gm/cc", "g_cm3", "gcm-3", "1σ", "1sigma", "", "-"], 1.0),
    **dict.fromkeys(
        ["m", "metres", "meters", "m/s", "m/sec", "m_s", "ms-1", "mps", "kg/m3", "kg_m3", "kgm-3", "mhz"], 1e-3
    ),
}
_TWO_WORDS = re.compile(
    r"\b(phase|group|std\.?|standard|layer|top|bottom|cent(?:er|re)) (?=vel|dev|err|thick|depth|freq)", re.IGNORECASE
)
# Quantities that look like a column's own, and are not.
_LOOKALIKES = re.compile(
    r"depth|^z_?(top|bot)|^layer$|wavelength|wavenumber|lambda|slowness|omega|ratio|vp_?/?_?vs|poisson"
)


class Label(NamedTuple):
    """One column's heading, without its unit, and the role that it names, if any."""

    text: str
    role: str | None = None
    unit: str = ""

    def factor(self) -> float:
        """From the stated unit to this package's."""
        if self.unit not in _UNITS and self.role not in ("amplitude", "ratio"):
            raise InputError(f"the column {self.text!r} is in {self.unit}; convert it to km, s, km/s or g/cm³")
        return _UNITS.get(self.unit, 1.0)

    def stand_in_for(self, role: str, names: Names) -> None:
        """Object to an unknown heading on a column that only its position gives a role."""
        if _LOOKALIKES.search(self.text):
            raise InputError(f"the column {self.text!r} stands where the {role} belongs; give the {role} instead")
        if self.text:
            warn(f"the column {self.text!r} is taken as the {role}; name it `{names[role][0]}` if it is")


def split_slots(line: str, delimiter: str | None) -> list[str]:
    """The parts of a line as they stand, between delimiters or, for None, runs of white space."""
    if delimiter is None:
        return re.findall(r'"[^"]*"|\S+', line)
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without quotes, outer spaces and trailing empty cells."""
    cells = [cell.strip().strip("\"'").strip() for cell in split_slots(line, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _label(cell: str, roles: Mapping[str, str]) -> Label:
    text = unicodedata.normalize("NFKC", cell).lower().replace("^", "").replace("−", "-")
    unit = match[1].replace(" ", "") if (match := _UNIT.search(text)) else ""
    text = re.sub(r"[\s.\-]+", "_", _UNIT.sub("", text).strip()).strip("_:")
    suffixes = [known for known in _UNITS if known and text.endswith((f"_{known}", f"/{known}"))]
    if suffixes and text not in roles:  # a unit without brackets, as in vs_km/s
        unit = max(suffixes, key=len)
        text = text[: -len(unit) - 1].rstrip("_/")
    if text in roles or _LOOKALIKES.search(text):
        return Label(text, roles.get(text), unit)
    if unit.endswith("hz") and "frequency" in roles:
        return Label(text, "frequency", unit)
    named = {roles[word] for word in text.split("_") if len(word) > 2 and word in roles}
    if "error" in named:
        return Label(text, "error", unit)
    return Label(text, named.pop() if len(named) == 1 else None, unit)


def _cells(line: str, width: int) -> list[str]:
    """The line cut into `width` headings by whichever separator does so; else into words."""
    line = _UNIT.sub(lambda match: f"({match[1].replace(' ', '')})", line.strip())
    line = re.sub(r"(?<=\w) (?=[(\[])", "", line)  # a unit is one word with its name
    delimited = [split_cells(line, mark) for mark in "\t;,|" if mark in line]
    words = split_cells(_TWO_WORDS.sub(r"\1_", line), None)
    ways = [*delimited, re.split(r"\s{2,}", line), split_cells(line, None), words, re.split(r"(?<=\))\s+", line)]
    return next((cells for cells in ways if len(cells) == width), [*delimited, words][0])


def _labels(cells: list[str], roles: Mapping[str, str]) -> list[Label]:
    """A label for each cell. An exact name wins its role: beside "vs", "vs_start" is not the Vs."""
    labels = [_label(cell, roles) for cell in cells]
    exact = {label.role for label in labels if label.text in roles}
    return [label._replace(role=None) if label.role in exact and label.text not in roles else label for label in labels]


def _names_the_columns(line: str, labels: list[Label], order: Sequence[str], width: int, is_comment: bool) -> bool:
    """Whether a line with known names is the header. A near miss that would change the reading is not ignored."""
    found = [label.role for label in labels[:width] if label.role]
    in_order = all(label.role in (None, *order[i : i + 1]) for i, label in enumerate(labels[:width]))
    if len(set(found)) < len(found):
        if len(labels) <= width + 1:
            raise InputError(f"two columns of {line!r} give the same quantity; keep one")
    elif len(labels) == width and (in_order or not is_comment):
        return True
    elif len(labels) >= width and all(label.role for label in labels[: len(found)]):
        return True  # the names come first, and a remark may follow them
    if len(labels) <= width + 2 and (not in_order or any(_UNITS.get(label.unit) != 1 for label in labels)):
        if any(label.unit or label.role not in (None, *order) for label in labels):
            raise InputError(f"the heading {line!r} does not match the {width} columns; give each one word")
        warn(f"the heading {line!r} does not match the columns, which are taken as {', '.join(order)}")
    return False


def find_labels(heading: Sequence[tuple[str, bool]], names: Names, order: Sequence[str], width: int) -> list[Label]:
    """A label for each column, from the nearest of the lines `(text, is a comment)` that names columns."""
    roles = {name: role for role, aliases in names.items() for name in aliases}
    units: list[str] = []
    for distance, (line, is_comment) in enumerate(reversed(heading)):
        cells = [] if "=" in line else _cells(line, width)
        bare = [cell.strip("()[]").lower() for cell in cells]
        if len(cells) == width and all(cell in _UNITS for cell in bare):
            units = bare
            continue
        labels = _labels(cells, roles)
        is_adjacent = not is_comment and distance == (1 if units else 0)  # to the rows, or to their line of units
        has_names = len({label.role for label in labels[:width]} - {None}) > 1
        is_candidate = has_names or (len(labels) == width and (labels[0].role or is_adjacent))
        if is_candidate and _names_the_columns(line.strip(), labels, order, width, is_comment):
            return [label._replace(unit=unit) for label, unit in zip(labels, units, strict=False)] or labels[:width]
    return [Label("", None, unit) for unit in units or [""] * width]
