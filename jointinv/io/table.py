"""The one reader of text tables, as people and spreadsheets save them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jointinv import limits
from jointinv.errors import InputError, naming, warn
from jointinv.io.headings import Label, Roles, commented_unit, find_labels, names_all_but_one, split_cells, split_slots
from jointinv.io.quantities import FRACTION, MISSING_MARKS, QUANTITIES, RELATIVE
from jointinv.vectors import Array

_NO_CELL_ERROR = r"(?!N/A|VALUE!|DIV/0!|REF!|NAME\?|NUM!|NULL!)"  # a spreadsheet's, which begins no comment
_COMMENT = re.compile(rf'^"?\s*(#{_NO_CELL_ERROR}|%|!|//)+')
_TRAILING_COMMENT = re.compile(rf'(\s+(#|!|//)|(?<=\d)#){_NO_CELL_ERROR}[^"]*$')
_DECLARATION = re.compile(r'"?#\s*(\w+)\s*=\s*([^#"]*?)[\s,;"]*(#.*)?')
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
# A comma that is no decimal mark: it is beside a space or a letter, or in one word with another comma or a point.
_SEPARATING_COMMA = r",\s|\s,|,[^\s,]*,|\.\d*,|,[^\s,]*\.|,[^\d]|[^\d\s+-],"
# Lines that part a file's rows without being comments: blocks of curves, and the names of TauP's discontinuities.
_SECTION = re.compile(r"^\s*>|mode|rayleigh|love|fundamental|overtone|mantle|moho|core|cmb|icocb", re.IGNORECASE)
ESTIMATED = "sigma_estimated"  # the comment that marks a file's errors as guesses
MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "."}
_ENDLESS = {"inf", "+inf", "infinity", "∞", "halfspace", "half-space"}  # a half-space's thickness or bottom
_MAY_BE_MISSING = ("velocity", "ratio", "error", "amplitude", "vp", "vs", "vp_vs", "density")
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "±": " ", "’": "'"}
)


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
    count: int | None = None  # of the rows, where a line above them announces it
    _decimal: tuple[str, int] | None = None  # the decimal mark, and the line where it was first seen

    def error(self, line: int, message: str) -> InputError:
        """An error at a line of the file."""
        return InputError(f"{self.path}, line {line}: {message}")

    def number(self, cell: str, line: int) -> float:
        """The value of a cell; NaN if it is empty. A file keeps to one decimal mark."""
        if cell.lower() in MISSING or cell.lower() in _ENDLESS:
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
        value = float(cell.replace(",", ".").lower().replace("d", "e"))
        if abs(value) > 1e40:
            raise self.error(line, f"{cell} is too large for any quantity; write nan for a missing one")
        return value if abs(value) > 1e-100 else 0.0

    def column(self, index: int) -> Array:
        """The numbers of one column."""
        return np.array([self.number(row.cells[index], row.line) for row in self.rows])

    def columns(self, order: Roles, others: Roles, expected: int, optional: Roles = ()) -> dict[str, Array]:
        """Columns by their quantity, in this package's units; NaN where a mark stands for a missing value.

        A quantity takes the column that has its name. Without one, it takes its place in `order`, of which the
        first `expected` must be there, unless they are `optional` or one of the `others` replaces them.
        """
        roles = (*order, *others)
        self._drop_row_labels(roles)
        heading = [(_COMMENT.sub("", line), bool(_COMMENT.match(line))) for line in self.heading]
        with naming(self.path):
            labels = find_labels(heading, roles, order, self._squared())
            places = self._places(labels, order, expected, optional)
            self.titles = {role: labels[i].text for role, i in places.items()}
            self.units = {role: labels[i].unit or commented_unit(heading, role) for role, i in places.items()}
            self.unused = {i: label.text for i, label in enumerate(labels) if i not in places.values()}
            if self.unused:
                self.notes.append(f"column {', '.join(str(i + 1) for i in self.unused)} not used")
            columns = {role: self._converted(role, i) for role, i in places.items() if role != "index"}
            if "error" in columns and order[1] in columns:
                columns["error"] = self._absolute(columns["error"], order[1], columns[order[1]])
            if "error" not in columns and columns.keys() >= {"lower", "upper"}:
                columns["error"] = np.abs(columns["upper"] - columns["lower"]) / 2
                self.notes.append("errors taken as half the range")
        in_order = sorted(places, key=places.__getitem__)
        self.notes.append("columns: " + ", ".join(role + self._former_unit(role) for role in in_order))
        return columns

    def _former_unit(self, role: str) -> str:
        unit = self.units[role]
        return f" ({unit})" if unit in RELATIVE or Label("", role, unit).factor(role) != 1 else ""

    def _places(self, labels: list[Label], order: Roles, expected: int, optional: Roles) -> dict[str, int]:
        """The column of each quantity."""
        places = {label.role: i for i, label in enumerate(labels) if label.role}
        in_place = all(role not in order or order.index(role) == i for role, i in places.items())
        replaced = {QUANTITIES[role].instead_of for role in places}
        for i, role in enumerate(order):
            if role in places or role in replaced:
                continue
            is_free = in_place and i < len(labels) and not labels[i].role
            if is_free and (i < expected or not labels[i].text or not any(label.role for label in labels)):
                labels[i].stand_in_for(role, self.path)
                places[role] = i
            elif i < expected and role not in optional:
                raise self.error(self.rows[0].line, f"no column gives the {role}; the columns are {', '.join(order)}")
            elif is_free and not re.search(r"mode|wave|kind|type", labels[i].text):  # those tell curves apart
                name = QUANTITIES[role].names[0]
                what = "standard error" if role == "error" else role
                warn(f"{self.path}: the column {labels[i].text!r} is not used; name it `{name}` if it is the {what}")
        return places

    def _converted(self, role: str, index: int) -> Array:
        if role == "error" and any(row.cells[index].endswith("%") for row in self.rows):
            self.units[role] = "%"
            for row in self.rows:
                if not row.cells[index].endswith("%") and row.cells[index].lower() not in MISSING:
                    raise self.error(row.line, f"the error {row.cells[index]} has no %, unlike others; use one unit")
                row.cells[index] = row.cells[index].rstrip(" %")
        values = self.column(index)
        factor = Label(self.titles[role], role, self.units[role]).factor(role)
        if role in _MAY_BE_MISSING:
            values[np.isin(values, [mark for mark in MISSING_MARKS if mark < 0 or (mark > 100 and factor == 1)])] = (
                np.nan
            )
        return values * factor

    def _absolute(self, errors: Array, role: str, values: Array) -> Array:
        """Errors in the unit of the values that they belong to."""
        unit = self.units["error"]
        if unit == FRACTION and (errors > 0.1).mean() > 0.5:
            raise InputError(
                f"the relative errors of {self.titles['error']!r} may be fractions or per cent; name the column "
                "`error (%)` if they are per cent, or set `sigma`"
            )
        if unit in RELATIVE:
            return errors * np.abs(values)
        is_alike = not unit and (errors >= 1).mean() > 0.5  # no error in km/s, so in the values' own unit
        return errors * Label("", role, self.units[role]).factor(role) if is_alike else errors

    def _drop_row_labels(self, roles: Roles) -> None:
        """R and pandas write a label before each row, with no name above it, and number unnamed columns."""
        first = self.rows[0].cells
        numbers = [cell for cell in first if cell]
        if self.delimiter and len(first) > 2 <= len(self.rows) and numbers == list(map(str, range(len(numbers)))):
            self.heading.append(self.delimiter * (not first[0]))
            del self.rows[0]
        labels = [row.cells[0] for row in self.rows]
        width = len(self.rows[0].cells)
        if not self.heading or not all(map(str.isdecimal, labels)) or len(set(labels)) < len(labels):
            return
        above = self.heading[-1]
        is_counted = any(labels == [str(start + number) for number in range(len(labels))] for start in (0, 1))
        is_of_r = above.startswith('"') and len(split_cells(above, self.delimiter)) == width - 1
        if self.delimiter and is_counted and re.match(rf'(""|){re.escape(self.delimiter)}', above):
            self.heading[-1] = above.partition(self.delimiter)[2]
        elif not (is_of_r or (is_counted and width > 3 and names_all_but_one(above, roles, width))):
            return
        self.rows = [Row(row.line, row.cells[1:], row.slots - 1) for row in self.rows]
        self.notes.append("row labels not used")

    def _squared(self) -> int:
        """Make all rows equally long, and return that length."""
        if not self.delimiter and len({row.slots for row in self.rows}) > 1:
            self.rows = [_without_name(row) for row in self.rows]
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


def _without_name(row: Row) -> Row:
    """A row without the words that follow its numbers, such as a layer's name."""
    cells = list(row.cells)
    while (
        len(cells) > 2
        and re.fullmatch(r"[^\W\d]{2,}[\w.-]*", cells[-1])
        and cells[-1].lower() not in MISSING | _ENDLESS
    ):
        cells.pop()
    return Row(row.line, cells, len(cells))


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
    every = text.translate(_PLAIN).replace("+/-", " ").split("\n")
    with naming(path):
        limits.require_at_most(max(map(len, every)), limits.LINE, "characters in a line", "is this the right file?")
    lines = [
        (number, line, _TRAILING_COMMENT.sub("", line) if numeric else line)
        for number, line in enumerate(every, first_line)
        if line.strip(' \t,;|"\f')
        and not re.fullmatch(r'"?sep=."?\s*|[-=_*+|\s]{4,}|```\w*\s*', line)  # blanks and rules
    ]
    body = [content for _, line, content in lines if content and not _COMMENT.match(line)][-200:]
    if numeric:  # the delimiter is judged on the lines with more digits than letters
        body = [line for line in body if len(re.findall(r"\d", line)) > len(re.findall(r"[^\W\d]", line))] or body
    table = TextTable(path, [], [], _delimiter(body))
    width = len(split_cells(body[-1], table.delimiter)) if body else 0
    for number, line, content in lines:
        cells = [] if _COMMENT.match(line) else split_cells(content, table.delimiter)
        if not table.rows and numeric and len(cells) == 1 < width and cells[0].isdecimal():
            table.count = int(cells[0])
            table.notes.append(f"line {number} taken as the number of rows")
        elif cells and (not numeric or _is_row(table, line, cells, width)):
            table.rows.append(Row(number, cells, len(split_slots(content, table.delimiter))))
        elif table.rows:
            table.remarks.append(Row(number, [line], 1))
        else:
            table.heading.append(line)
            if cells:
                table.notes.append(f"line {number} taken as a heading")
            if len(cells) == width and any(map(_NUMBER.fullmatch, cells)) and not _SECTION.search(line):
                warn(f"{path}, line {number}: {line.strip()!r} is taken as a title; begin it with # if it is one")
    if not table.rows:
        raise InputError(f"{path}: no rows of {'numbers' if numeric else 'values'} were found")
    if table.count not in (None, len(table.rows)):
        raise InputError(
            f"{path}: a lone number above the rows announces {table.count} of them, but there are {len(table.rows)}; "
            "mend it, or begin its line with #"
        )
    return table


def _is_row(table: TextTable, line: str, cells: list[str], width: int) -> bool:
    """Once the rows have begun, all is one but a section's name or a repeated header."""
    if table.rows and _NUMBER.fullmatch(cells[0]):
        return True
    return _is_data(cells, width) or bool(table.rows and not _SECTION.search(line) and line not in table.heading)


def declared(table: TextTable, keys: Collection[str]) -> dict[str, str]:
    """The `# key = value` comments above the rows, in which this package writes what columns cannot say."""
    matches = (_DECLARATION.fullmatch(line.strip()) for line in table.heading)
    said = {match[1].lower(): match[2] for match in matches if match and match[1].lower() in keys}
    for remark in table.remarks:
        match = _DECLARATION.fullmatch(remark.cells[0].strip())
        if match and match[1].lower() in keys and said.get(match[1].lower()) != match[2]:
            raise table.error(remark.line, f"`{match[1]}` changes within the file; put each block in a file of its own")
    return said


def stated_number(table: TextTable, role: str) -> tuple[float, str] | None:
    """A number and its unit from the lines above the rows, as in "slowness: 6.4 s/deg" or "p = 0.06, a = 2.5"."""
    for name in QUANTITIES[role].names:
        between = r"\s*[=:]\s*" if len(name) < 3 else r"(?:\s*[=:]\s*|\s+)"
        pattern = re.compile(
            rf"(?<![\w/]){name.replace('_', '[ _]')}(?:\s*[(\[](?P<before>[^)\]]*)[)\]])?{between}"
            rf"(?P<number>{_NUMBER.pattern})(?![\d.])\s*(?P<range>(-|to)\s*\d)?\(?(?P<after>s\w*\s?/\s?[\w°]+|hz)?"
        )
        for line in table.heading:
            if match := pattern.search(line.lower()):
                unit = (match["before"] or match["after"] or "").replace(" ", "")
                if match["range"] or unit == "hz":
                    raise InputError(f"{line.strip()!r} gives no single {role} as we define it; set `{role}`")
                return float(match["number"].replace(",", ".").replace("d", "e")), unit
    return None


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
