"""The one reader of text tables, as people and spreadsheets save them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jointinv.errors import InputError, naming, warn
from jointinv.io.headings import find_labels, split_cells, split_slots
from jointinv.vectors import Array

_NO_CELL_ERROR = r"(?!N/A|VALUE!|DIV/0!|REF!|NAME\?|NUM!|NULL!)"  # a spreadsheet's, which begins no comment
_COMMENT = re.compile(rf'^"?\s*(#{_NO_CELL_ERROR}|%|!|//)+')
_TRAILING_COMMENT = re.compile(rf'(\s+(#|!|//)|(?<=\d)#){_NO_CELL_ERROR}[^"]*$')
_DECLARATION = re.compile(r'"?#\s*(\w+)\s*=\s*([^#"]*?)[\s,;"]*(#.*)?')
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")
# A comma that is no decimal mark: it is beside a space or a letter, or in one word with another comma or a point.
_SEPARATING_COMMA = r",\s|\s,|,[^\s,]*,|\.\d*,|,[^\s,]*\.|,[^\d]|[^\d\s+-],"
ERROR_NAMES = ("sigma", "σ", "error", "err", "errors", "std", "stdev", "std_dev", "sd", "stderr", "uncertainty", "unc")
ESTIMATED = "sigma_estimated"  # the comment that marks a file's errors as guesses
MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": ""})


@dataclass(frozen=True)
class Row:
    """The cells of one line."""

    line: int
    cells: list[str]
    slots: int  # with the empty cells at its end


@dataclass
class TextTable:
    """Rows of cells, with the lines that stood above them."""

    path: Path
    rows: list[Row]
    heading: list[str]  # comments, titles and column names
    delimiter: str | None
    notes: list[str] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)  # comments between the rows, each as one cell
    titles: dict[str, str] = field(default_factory=dict)  # once `columns` has run: each role's heading
    units: dict[str, str] = field(default_factory=dict)  # what stood in brackets after it
    unused: dict[int, str] = field(default_factory=dict)  # and the headings of the other columns
    _decimal: tuple[str, int] | None = None  # the decimal mark, and the line where it was first seen

    def error(self, line: int, message: str) -> InputError:
        """An error at a line of the file."""
        return InputError(f"{self.path}, line {line}: {message}")

    def number(self, cell: str, line: int) -> float:
        """The value of a cell; NaN if it is empty. A file keeps to one decimal mark."""
        if cell.lower() in MISSING:
            return np.nan
        if not _NUMBER.fullmatch(cell):
            raise self.error(line, f"{cell!r} is not a number; mend it, or begin the line with #")
        if mark := next((mark for mark in ",." if mark in cell), None):
            self._decimal = self._decimal or (mark, line)
            if mark != self._decimal[0]:
                raise self.error(
                    line,
                    f"{cell!r} is ambiguous, since line {self._decimal[1]} has {self._decimal[0]!r} as the "
                    "decimal mark; use one mark, and no thousands separators",
                )
        return float(cell.replace(",", ".").lower().replace("d", "e"))

    def column(self, index: int) -> Array:
        """The numbers of one column."""
        return np.array([self.number(row.cells[index], row.line) for row in self.rows])

    def columns(self, names: Mapping[str, Sequence[str]], order: Sequence[str], required: int) -> dict[str, Array]:
        """Columns by their role, in this package's units.

        A role takes the column whose heading is among its `names`. Without one, it takes its place in
        `order`, of which the first `required` must be there. A role outside `order` stands in for the first.
        """
        width = self._squared()
        heading = [(_COMMENT.sub("", line), bool(_COMMENT.match(line))) for line in self.heading]
        with naming(self.path):
            labels = find_labels(heading, names, order, width)
            places = {label.role: i for i, label in enumerate(labels) if label.role}
            in_place = all(role not in order or order.index(role) == i for role, i in places.items())
            for i, role in enumerate(order):
                if role in places or (i == 0 and set(places) - set(order)):
                    continue
                is_free = in_place and i < width and not labels[i].role
                if is_free and (i < required or not labels[i].text or not any(label.role for label in labels)):
                    labels[i].stand_in_for(role, names)
                    places[role] = i
                elif i < required:
                    raise self.error(
                        self.rows[0].line, f"no column gives the {role}; the columns are {', '.join(order)}"
                    )
                elif is_free:
                    warn(
                        f"{self.path}: the column {labels[i].text!r} is not used; name it `{names[role][0]}` if it "
                        f"is the {role}"
                    )
            factors = {role: labels[i].factor() for role, i in places.items()}
        self.titles = {role: labels[i].text for role, i in places.items()}
        self.units = {role: labels[i].unit for role, i in places.items()}
        self.unused = {i: labels[i].text for i in range(width) if i not in places.values()}
        if self.unused:
            self.notes.append(f"column {', '.join(str(i + 1) for i in self.unused)} not used")
        self.notes.append("columns: " + ", ".join(sorted(places, key=places.__getitem__)))
        return {role: self.column(i) * factors[role] for role, i in places.items()}

    def _squared(self) -> int:
        """Make all rows equally long, and return that length."""
        usual = Counter(row.slots for row in self.rows).most_common(1)[0][0]
        example = next(row for row in self.rows if row.slots == usual)
        width = max(len(row.cells) for row in self.rows)
        for row in self.rows:
            if len(row.cells) > usual or (len(row.cells) < usual and not self.delimiter):
                raise self.error(
                    row.line,
                    f"{len(row.cells)} values, where line {example.line} has {usual}; "
                    "write nan for a missing one, and begin other lines with #",
                )
            row.cells.extend([""] * (width - len(row.cells)))
        return width


def _delimiter(lines: list[str]) -> str | None:
    """The separator that most lines have; None for runs of white space."""
    lines = [re.sub(r'"[^"]*"', '""', line) for line in lines]

    def most(test: str) -> bool:
        return 2 * sum(bool(re.search(test, line)) for line in lines) > len(lines)

    for mark in ";|":
        if most(re.escape(mark)):
            return mark
    if most("\t"):  # tabs that only line up columns vary in number, or stand beside spaces
        aligned = len({line.count("\t") for line in lines}) > 1 and any("\t\t" in line.strip() for line in lines)
        if aligned or most(r"\d +[-+.\d]") or most(r"^\t"):
            return None
        return "," if most(r",\t") else "\t"
    decimal_commas = most(r"^\s*(\S+\s+)+\S") and not most(_SEPARATING_COMMA)  # within cells that spaces separate
    return "," if most(",") and not decimal_commas else None


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a line is a row of numbers, even one with a slip in it, rather than a title."""
    numeric = [bool(re.match(r"[+-]?[.,]?\d", cell)) for cell in cells if cell.lower() not in MISSING]
    if not any(_NUMBER.fullmatch(cell) for cell in cells):
        return False
    return 2 * sum(numeric) + numeric[0] > len(numeric) and (len(cells) == width or all(numeric) or numeric[0])


def parse_table(path: Path, text: str, *, first_line: int = 1, numeric: bool = True) -> TextTable:
    """Split text into a heading and rows. Unless `numeric`, every line that is no comment is a row."""
    lines = [
        (number, line, _TRAILING_COMMENT.sub("", line) if numeric else line)
        for number, line in enumerate(text.translate(_PLAIN).split("\n"), first_line)
        if line.strip(' \t,;|"\f') and not re.fullmatch(r'"?sep=."?\s*|\s*[-=_*+| ]{4,}', line)  # blanks and rules
    ]
    body = [content for _, line, content in lines if content and not _COMMENT.match(line)]
    if numeric:  # the delimiter is judged on the lines with more digits than letters
        body = [line for line in body if len(re.findall(r"\d", line)) > len(re.findall(r"[^\W\d]", line))] or body
    table = TextTable(path, [], [], _delimiter(body[-200:]))
    width = len(split_cells(body[-1], table.delimiter)) if body else 0
    for number, line, content in lines:
        cells = [] if _COMMENT.match(line) else split_cells(content, table.delimiter)
        if cells and (table.rows or not numeric or _is_data(cells, width)):
            table.rows.append(Row(number, cells, len(split_slots(content, table.delimiter))))
        elif table.rows:
            table.remarks.append(Row(number, [line], 1))
        else:
            table.heading.append(line)
            if cells:
                table.notes.append(f"line {number} taken as a heading")
            if len(cells) == width and any(map(_NUMBER.fullmatch, cells)):
                warn(f"{path}, line {number}: {line.strip()!r} is taken as a title; begin it with # if it is one")
    if not table.rows:
        raise InputError(f"{path}: no rows of {'numbers' if numeric else 'values'} were found")
    return table


def declared(table: TextTable, keys: Collection[str]) -> dict[str, str]:
    """The `# key = value` comments above the rows, in which this package writes what columns cannot say."""
    matches = (_DECLARATION.fullmatch(line.strip()) for line in table.heading)
    said = {match[1].lower(): match[2] for match in matches if match and match[1].lower() in keys}
    for remark in table.remarks:
        match = _DECLARATION.fullmatch(remark.cells[0].strip())
        if match and match[1].lower() in keys and said.get(match[1].lower()) != match[2]:
            raise table.error(remark.line, f"`{match[1]}` changes within the file; put each block in a file of its own")
    return said


def declared_flag(table: TextTable, key: str, default: bool) -> bool:
    """The value of a `# key = true` or `false` comment."""
    said = declared(table, [key]).get(key, str(default)).lower()
    if said not in ("true", "false"):
        raise InputError(f"{table.path}: `# {key} = {said}` should be true or false")
    return said == "true"


def format_table(facts: Mapping[str, object], columns: Mapping[str, Array | None]) -> str:
    """Text that `parse_table` reads back. Facts and columns that are None are left out."""
    given = {name: values for name, values in columns.items() if values is not None}
    lines = [f"# {key} = {value}" for key, value in facts.items() if value is not None]
    lines.append("#" + " ".join(f"{name:>15}" for name in given)[1:])
    lines += [" ".join(f"{value:15.9g}" for value in row) for row in zip(*given.values(), strict=True)]
    return "\n".join(lines) + "\n"
