"""Tables of surface-wave velocities along paths between stations, and lists of the stations' places."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jointinv.errors import InputError, collect_warnings, naming, require_choice, warn
from jointinv.io.correlation_names import NO_PLACES, Places, place_of, split_pair
from jointinv.io.curve_identity import Identity, hinted, mentioned, stated
from jointinv.io.headings import Label, commented_unit
from jointinv.io.path_averages import PathAverages
from jointinv.io.path_columns import COORDINATES, column_label, find_header, identity_of, parse_paths, period_of
from jointinv.io.path_periods import on_shared_periods
from jointinv.io.quantities import MISSING_MARKS, RELATIVE
from jointinv.io.spreadsheets import is_workbook
from jointinv.io.station_table import degrees_in, read_stations
from jointinv.io.table import MISSING, TextTable
from jointinv.io.text import decode, read_bytes, text_of
from jointinv.vectors import Array

_CHOICES = {"wave": ("rayleigh", "love"), "kind": ("phase", "group")}  # the first is taken where nothing says
_HEAD_BYTES = 32_768
_SLOWEST, _FASTEST = 0.01, 15.0  # km/s; more can only be m/s
_PERIOD = re.compile(
    r"(?<![\d.a-z])(?:t|period)?(?P<number>\d+(?:[.p]\d+)?) ?(?P<unit>s|secs?|seconds?|m?hz)(?![a-z\d/])"
    r"|\b(?:period|t)(?: ?\(s\))?\s*[=:]\s*(?P<bare>\d+(?:\.\d+)?)[\s,;\"]*$"
)


def is_path_table(path: Path) -> bool:
    """Whether a file is a table of velocities along several paths. The curve of one pair of stations is not."""
    try:
        with path.open("rb") as file, collect_warnings(quiet=True):
            head = file.read(_HEAD_BYTES)
            text = _text(path) if is_workbook(head) else decode(head) or ""
    except (OSError, InputError):  # the reader of its own kind says what is wrong with it
        return False
    lines = text.split("\n")
    header = find_header(lines)
    if header is None:
        return False
    try:
        columns = _Columns(*parse_paths(path, "\n".join(lines[:-1] if len(head) == _HEAD_BYTES else lines)))
        has_ends = columns.has("latitude2") or bool((columns.stations() != "").any())
        return has_ends and (len(head) == _HEAD_BYTES or bool(columns.paths().max() > 0))
    except InputError:  # a faulty table of paths; or prose, which has the words path and velocity but names no end
        return bool({"latitude2", "station2"} & {column_label(cell).role for cell in header[1]})


def read_places(path: Path) -> dict[str, tuple[float, float]]:
    """The latitude and longitude of each station in a table of stations."""
    with collect_warnings(quiet=True):  # they are of columns that only an inversion uses
        rows, _ = read_stations(path, lambda _: "")
    if fault := next((row.fault for row in rows if row.fault), None):
        raise InputError(fault)
    places = {row.code: (row.latitude, row.longitude) for row in rows if np.isfinite(row.latitude + row.longitude)}
    if not places:
        raise InputError(f"{path}: no station has coordinates; it needs the columns station, latitude and longitude")
    return places


def read_paths(
    path: Path, places: Places = NO_PLACES, wave: str | None = None, kind: str | None = None
) -> list[PathAverages]:
    """A table for each wave and kind in a file. `places` has the stations that it names but does not place.

    `wave` and `kind` hold where no column tells them. Where one does, they choose among its rows.
    """
    asked = {key: value for key, value in (("wave", wave), ("kind", kind)) if value}
    for key, value in asked.items():
        require_choice(key, value, _CHOICES[key])
    with naming(path):
        columns = _Columns(*parse_paths(path, _text(path)))
        table = columns.table
        defaults = mentioned([path.stem]) | hinted(table) | stated(table.heading) | asked
        paths, stations = columns.paths(), columns.stations()
        ends = columns.ends(stations, places)
        files = columns.texts("file")
        found: dict[tuple[str, str], list[tuple[Array, Array, Array]]] = {}
        for said, rows, periods, values in columns.measurements():
            identity = _completed(path, defaults | said)
            if identity.get("mode", "0") != "0":
                warn(f"{path}: mode {identity['mode']} is left out, as only the fundamental mode, 0, is mapped")
            elif asked.items() <= identity.items():
                found.setdefault((identity["wave"], identity["kind"]), []).append((rows, periods, values))
        if not found:
            raise InputError(f"it holds no {' '.join([*asked.values(), 'velocities'])} of the fundamental mode")
        tables = []
        for name, parts in found.items():
            rows, periods, values = map(np.concatenate, zip(*parts, strict=True))
            periods, first, (velocities, errors) = on_shared_periods(path, paths[rows], periods, values)
            own = rows[first]
            tables.append(PathAverages(*name, periods, files[own], stations[own], ends[own], velocities, errors))
        return tables


def _text(path: Path) -> str:
    """The limit on the rows of other tables does not hold here."""
    content = read_bytes(path)
    text = text_of(path, content) if is_workbook(content) else decode(content)
    if text is None:
        raise InputError(f"{path}: this is not a text file; save it as plain text, CSV or .xlsx")
    return text


def _completed(path: Path, identity: Identity) -> Identity:
    assumed = {key: choices[0] for key, choices in _CHOICES.items() if key not in identity}
    if assumed:
        lines = " and ".join(f"`# {key} = {value}`" for key, value in assumed.items())
        warn(
            f"{path}: nothing tells the {' or '.join(assumed)}, so {' '.join(assumed.values())} is taken; "
            f"say it above the header, as in {lines}"
        )
    for key, choices in _CHOICES.items():
        require_choice(key, (assumed | identity)[key], choices)
    return assumed | identity


class _Columns:
    """The columns of a table of paths, in this package's units."""

    def __init__(self, table: TextTable, labels: list[Label]) -> None:
        self.table, self.labels = table, labels
        self.cells = list(zip(*(row.cells for row in table.rows), strict=True))

    def _of(self, role: str) -> list[int]:
        return [i for i, label in enumerate(self.labels) if label.role == role]

    def has(self, role: str) -> bool:
        """Whether a column gives it."""
        return bool(self._of(role))

    def _only(self, role: str) -> int | None:
        found = self._of(role)
        if len(found) > 1:
            raise InputError(f"the columns {' and '.join(self.labels[i].text for i in found)} both give the {role}")
        return found[0] if found else None

    def texts(self, role: str) -> Array:
        """The cells of a column; empty ones if there is none."""
        index = self._only(role)
        return np.full(len(self.table.rows), "") if index is None else np.array(self.cells[index])

    def _numbers(self, index: int) -> Array:
        """Each different cell is converted once."""
        cells, label = self.cells[index], self.labels[index]
        lines = dict(zip(cells[::-1], (row.line for row in self.table.rows[::-1]), strict=True))
        if label.role in COORDINATES:
            key, heading = label.role[:-1], " ".join([*re.findall("north|south|east|west", label.text), label.unit])
            known = {cell: degrees_in(self.table, line, key, heading, cell) for cell, line in lines.items()}
        else:
            known = {cell: self.table.number(cell, line) for cell, line in lines.items()}
        return np.array([known[cell] for cell in cells])

    def _require(self, is_right: Array, message: str) -> None:
        if not is_right.all():
            raise self.table.error(self.table.rows[is_right.argmin()].line, message)

    def paths(self) -> Array:
        """A number for each row, which the rows of one path share."""
        roles = (*COORDINATES, "network1", "station1", "network2", "station2", "pair", "file")
        keys = zip(*(self.cells[i] for role in roles for i in self._of(role)), strict=True)
        numbers: dict[tuple[str, ...], int] = {}
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys])

    def stations(self) -> Array:
        """The names at both ends of each row, or empty ones."""
        if self._of("station1") and self._of("station2"):
            names = [self.texts(f"station{end}") for end in "12"]
            if self._of("network1") and self._of("network2"):
                networks = [np.char.add(self.texts(f"network{end}"), ".") for end in "12"]
                names = list(np.char.lstrip(np.char.add(networks, names), "."))
            return np.column_stack(names)
        pairs, rows = np.unique(self.texts("pair"), return_inverse=True)
        return np.array([split_pair(pair) or ("", "") for pair in pairs.tolist()])[rows]

    def ends(self, stations: Array, places: Places) -> Array:
        """Latitude and longitude of both ends of each row: the table's, or else the list's."""
        ends = np.full((len(stations), 4), np.nan)
        for i, role in enumerate(COORDINATES):
            if (index := self._only(role)) is not None:
                if self.labels[index].unit in ("m", "km", "rad", "radians"):
                    raise InputError(f"the column {self.labels[index].text!r} is not in degrees; give degrees")
                ends[:, i] = self._numbers(index)
        points = ends.reshape(-1, 2)
        is_missing = np.isnan(points).any(axis=1)
        names, rows = np.unique(stations.ravel()[is_missing], return_inverse=True)
        listed = {name: place_of(name, places) for name in names.tolist()}
        if unknown := [name for name, place in listed.items() if name and place is None]:
            raise InputError(
                f"the coordinates of {', '.join(unknown[:5])}{' and more' * (len(unknown) > 5)} are not known; give a "
                "station list with --stations"
            )
        points[is_missing] = np.reshape([place or (np.nan, np.nan) for place in listed.values()], (-1, 2))[rows]
        self._require(
            np.isfinite(ends).all(axis=1), "an end has no coordinates and no name; give lat1, lon1, lat2, lon2"
        )
        self._require((np.abs(ends) <= (90, 360, 90, 360)).all(axis=1), "this is no place; are lat and lon exchanged?")
        points[points[:, 1] > 180, 1] -= 360
        return ends

    def _periods(self, velocity: Label) -> Array:
        for role in ("period", "frequency"):
            if (index := self._only(role)) is not None:
                values = self._numbers(index) * self._with_unit(index).factor(role)
                return values if role == "period" else 1 / np.where(values > 0, values, np.nan)
        period = period_of(velocity) or _stated_period(self.table)
        return np.full(len(self.table.rows), period)

    def _with_unit(self, index: int) -> Label:
        label = self.labels[index]
        return label._replace(unit=label.unit or commented_unit(self.table.heading_lines(), str(label.role)))

    def _values(self, index: int) -> Array:
        """Velocity and error (km/s) of each row. An error without a unit has that of its velocity."""
        velocities, label = self._numbers(index), self._with_unit(index)
        velocities[np.isin(velocities, (0, -1, *MISSING_MARKS))] = np.nan
        factor = label.factor("velocity")
        if not label.unit and np.mean(velocities > _FASTEST) > np.mean(velocities <= _FASTEST):
            factor = 1e-3
        velocities *= factor
        is_wrong = (velocities < _SLOWEST) | (velocities > _FASTEST)
        self._require(~is_wrong, f"`{label.text}` is no surface wave's velocity; check its unit, or write nan")
        errors = np.full(len(velocities), np.nan)
        if (own := self._error_column(index)) is not None:
            errors, label = self._numbers(own), self._with_unit(own)
            errors[~(errors > 0) | np.isin(errors, MISSING_MARKS)] = np.nan
            errors *= label.factor("error") if label.unit else factor
            errors *= velocities if label.unit in RELATIVE else 1
            self._require(
                ~(errors > velocities), f"`{label.text}` exceeds the velocity; give its unit, as in error (%)"
            )
        return np.column_stack([velocities, errors])

    def _error_column(self, index: int) -> int | None:
        """Of several, a velocity has the one that is named like it, or else the one in the same turn."""
        velocities, errors = self._of("velocity"), self._of("error")
        if len(velocities) == 1:
            return self._only("error")
        said = {
            i: (identity_of(re.sub("^d(?=[cu])", "", one.text)), period_of(one)) for i, one in enumerate(self.labels)
        }
        if len({str(said[i]) for i in velocities}) < len(velocities):
            raise InputError("several columns give the same velocity; keep one, or name them `phase` and `group`")
        if all(said[i] in [said[j] for j in velocities] for i in errors):
            return next((i for i in errors if said[i] == said[index]), None)
        if len(errors) != len(velocities):
            raise InputError("it is not clear which velocity has the errors; name them as in `phase_error`")
        return errors[velocities.index(index)]

    def measurements(self) -> Iterator[tuple[Identity, Array, Array, Array]]:
        """For each wave, kind and column of velocities: the rows that have one, their periods, and their values."""
        for index in self._of("velocity"):
            values, periods = self._values(index), self._periods(self.labels[index])
            is_given = np.isfinite(values[:, 0])
            self._require(~is_given | (periods > 0), "this velocity has no period above 0; give one, or remove the row")
            for said, is_own in self._identities():
                if len(rows := np.flatnonzero(is_given & is_own)):
                    yield identity_of(self.labels[index].text) | said, rows, periods[rows], values[rows]

    def _identities(self) -> Iterator[tuple[Identity, Array]]:
        """What the columns of waves, kinds and modes say, and of which rows."""
        roles = [role for role in ("wave", "kind", "mode") if self._of(role)]
        numbers: dict[tuple[str, ...], int] = {}
        keys = zip(*(self.cells[self._of(role)[0]] for role in roles), self.table.rows, strict=True)
        rows = np.array([numbers.setdefault(key[:-1], len(numbers)) for key in keys])
        for cells, number in numbers.items():
            said: Identity = {}
            for role, cell in zip(roles, cells, strict=True):
                news = mentioned([f"mode {cell}"]) if role == "mode" else identity_of(cell)
                if not news and cell.lower() not in MISSING:
                    self._require(rows != number, f"{cell!r} is no {role}; write R or L, phase or group, or a number")
                said |= news
            yield said, rows == number


def _stated_period(table: TextTable) -> float:
    """The one period (s) in the lines above the header, or else in the file's name."""
    for lines in (table.heading, [table.path.stem.replace("_", " ")]):
        periods = set()
        for match in (match for line in lines for match in _PERIOD.finditer(line.lower())):
            value = float((match["number"] or match["bare"]).replace("p", "."))
            hertz = {"hz": 1.0, "mhz": 1e-3}.get(match["unit"])
            periods.add(1 / (hertz * value) if hertz and value else value)
        if len(periods) == 1:
            return periods.pop()
    raise InputError("nothing tells the period; add a column `period`, or `# period = 10 s` above the header")
