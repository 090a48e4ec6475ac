"""Curves against period, from CPS, SEIS_FILO, aftan and Geopsy, and as text columns."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointinv.earth.model import MAX_VELOCITY
from jointinv.errors import InputError, warn
from jointinv.io import aftan, geopsy, seis_filo
from jointinv.io.columns import read_columns
from jointinv.io.comments import ERROR_CORRELATION, ESTIMATED, checked_correlation, declared, declared_flag
from jointinv.io.curve_identity import IDENTITY, Identity, blocks, hinted, side_by_side
from jointinv.io.noise_ratio import doubt_noise_ratio, refuse_noise_ratio
from jointinv.io.quantities import MISSING_MARKS, RATIOS
from jointinv.io.table import TextTable, parse_table
from jointinv.io.text import read_text
from jointinv.vectors import Array

_SLOWEST = 0.015  # km/s; not even peat is slower, but slownesses in s/m are
_WAVES = {"R": "rayleigh", "L": "love"}
_KINDS = {"C": "phase", "U": "group"}
_OF_DO_MFT = ("MFT96", "PHV96")  # its rows of group and of phase velocity
_NO_WAVE = "A"  # in those rows, if the user chose none
_EXPECTED = "expected SURF96, R or L, C or U, a flag, mode, period, velocity and error"


class FileCurve(NamedTuple):
    """Points in order of period (s), and what their file says of them. `errors` is None where it gives none."""

    periods: Array
    values: Array
    errors: Array | None
    is_estimated: bool
    said: dict[str, Any]
    notes: tuple[str, ...]
    hinted: Identity | None = None  # what only a title says; None where the format itself says all
    error_correlation: tuple[float, float] | None = None  # between periods


def is_surf96(text: str) -> bool:
    """Whether text has rows of that format, or those of do_mft, which are much like them."""
    return bool(re.search(r'^[ \t]*"?(SURF|MFT|PHV)96\b', text, re.MULTILINE | re.IGNORECASE))


def read_velocities(path: Path, use_errors: bool, axis: str | None) -> list[FileCurve]:
    """The dispersion curves of a file, in km/s. `axis` says whether text columns begin with period or frequency."""
    text = read_text(path)
    if is_surf96(text):
        return _surf96(parse_table(path, text, numeric=False), use_errors)
    if seis_filo.is_dispersion(text):
        table, found = seis_filo.read_dispersion(path, text)
        return [
            _curve(table, points, "velocity", use_errors)._replace(said=said, notes=("SEIS_FILO",))
            for said, points in found
        ]
    table = parse_table(path, text)
    refuse_noise_ratio(table)
    if aftan.is_aftan(table):
        return _of_program("aftan, at the observed periods", table, aftan.read_aftan(table), use_errors)
    is_bare = axis == "frequency" and geopsy.has_slownesses(table, _SLOWEST)  # Geopsy's columns, with no header
    if geopsy.is_geopsy(table) or is_bare:
        return _of_program("Geopsy's frequencies and slownesses", table, geopsy.read_geopsy(table), use_errors)
    return [curve for part in side_by_side(table) for curve in _in_columns(part, use_errors, axis)]


def _of_program(name: str, table: TextTable, found: list[tuple[Identity, Array]], use_errors: bool) -> list[FileCurve]:
    """Checked curves from each one's identity and its rows of (line, period, velocity, error)."""
    facts: dict[str, Any] = {"notes": (name, *table.notes), "hinted": hinted(table)}
    return [_curve(table, points, "velocity", use_errors)._replace(said=said, **facts) for said, points in found]


def _in_columns(table: TextTable, use_errors: bool, axis: str | None) -> list[FileCurve]:
    points = _points(table, "velocity", axis)
    is_axis_known = axis or table.titles.get("period") or table.units.get("period") or "frequency" in table.titles
    correlation = checked_correlation(declared(table, [ERROR_CORRELATION]).get(ERROR_CORRELATION))
    curves = []
    for said, rows in blocks(table, points[:, 1]):
        _require_one_branch(table, points[rows])
        curve = _curve(table, points[rows], "velocity", use_errors)._replace(error_correlation=correlation)
        if not is_axis_known:
            _require_periods(curve)
        curves.append(curve._replace(said=said, notes=("text columns", *table.notes), hinted=hinted(table)))
    return curves


def read_ratios(path: Path, use_errors: bool, axis: str | None) -> FileCurve:
    """Text columns of ellipticity. `said` has the `ratio`, H/V or Z/H, if a heading or a comment gives it."""
    table = parse_table(path, read_text(path))
    refuse_noise_ratio(table)
    curve = _curve(table, _points(table, "ratio", axis), "ratio", use_errors)
    doubt_noise_ratio(table)
    title = f"{table.titles['ratio']} {table.units['ratio']}".strip()
    above = " ".join(table.heading).lower()  # which may say what the column's own heading does not
    if re.search(r"log|\bln|angle|deg|°|vel", title) or re.search(r"\b(log(10)?|ln)\W*(of )?[hvzr]/?[hvz]\b", above):
        raise InputError(
            "the second column is no plain ratio, but a logarithm, an angle or a velocity; give H/V itself"
        )
    words = {*title.split(), *re.split(r"[\s_]+", title)} & set(RATIOS) or re.findall(r"\b[hvzr]/[hvz]\b", above)
    if not words and (named := {"zh", "vh"} & set(re.split(r"[\W_]+", path.stem.lower()))):
        words = {"h/v", *named}  # a name alone is not trusted, but makes it a question
    ratios = {RATIOS[word] for word in words if word in RATIOS}
    return curve._replace(said={"ratio": " and ".join(sorted(ratios))}, notes=("text columns", *table.notes))


def _velocity_fault(velocity: float, error: float) -> str:
    if not _SLOWEST < velocity <= MAX_VELOCITY:
        if velocity > 1:
            mend = "divide m/s by 1000"
        elif velocity > 0:
            mend = "invert slownesses, or set `axis` to frequency if this is Geopsy's Hz and s/m"
        else:
            mend = "write nan if missing"
        return (
            f"the velocity is {velocity:g}, which is no velocity in km/s; {mend}, or name the columns and their units"
        )
    if error < 0 or error >= velocity / 2:
        return (
            f"the error is {error:g}; it must be positive, and well below the velocity. Say what the column is in a "
            "header row, such as `error (%)`, `period phase group` or `min max`, or set `sigma`"
        )
    return ""


def _ratio_fault(ratio: float, error: float) -> str:
    if not 0 < ratio < np.inf:
        return f"the ratio is {ratio:g}; give its size, without a sign or a logarithm, and nan for a missing one"
    return f"the error is {error:g}; it must be positive. Mend it, or set `sigma`" if error < 0 else ""


def _points(table: TextTable, role: str, axis: str | None) -> Array:
    """Rows of (line, period, value, error) from text columns."""
    columns = read_columns(table, ("period", role, "error"), ("frequency", "lower", "upper"), expected=2)
    found = "period" if "period" in columns else "frequency"
    if axis and axis != found:
        if table.titles[found] or table.units[found]:
            raise InputError(f"the file says that it gives the {found}, but `axis` is {axis}; mend one of them")
        table.notes.append("the first column is the frequency, by the config")
    with np.errstate(divide="ignore", over="ignore"):
        periods = columns[found] if (axis or found) == "period" else 1 / columns[found]
    errors = columns.get("error", np.full(len(periods), np.nan))
    return np.column_stack([[row.line for row in table.rows], periods, columns[role], errors])


def _require_periods(curve: FileCurve) -> None:
    """Ask about an unnamed first column where waves would be faster the shorter they are, as on no Earth."""
    third = max(len(curve.values) // 3, 1)
    first, last = np.median(curve.values[:third]), np.median(curve.values[-third:])
    is_short = curve.periods.max() <= 1 and last > 2
    is_steady = len(curve.values) > 4 and np.mean(np.diff(curve.values) < 0) > 0.85
    if (is_short and first > 1.02 * last) or (is_steady and last < 2 and first > 1.2 * last):
        raise InputError(
            f"the velocity falls from {first:g} to {last:g} km/s as the first column rises from {curve.periods[0]:g} "
            f'to {curve.periods[-1]:g}; are these frequencies in Hz? Set `axis` to "frequency" or "period"'
        )


def _require_one_branch(table: TextTable, points: Array) -> None:
    """Refuse a curve that starts over with quite other velocities, under no heading that says what they are."""
    lines, periods, values, _ = points[(points[:, 2] > 0) & np.isfinite(points[:, 1:3]).all(axis=1)].T
    steps = np.sign(np.diff(periods))
    runs = np.split(np.arange(len(periods)), 1 + np.flatnonzero(steps == -np.sign(steps.sum() or 1)))
    if not 1 < len(runs) <= 6 or min(map(len, runs)) < 2:
        return
    first = runs[0][np.argsort(periods[runs[0]])]
    for run in runs[1:]:
        ratios = values[run] / np.interp(periods[run], periods[first], values[first], left=np.nan, right=np.nan)
        is_apart = lines[run[0]] > lines[run[0] - 1] + 1 or np.isin(periods[run], periods[first]).any() or len(run) > 4
        if is_apart and np.isfinite(ratios).sum() > 1 and abs(np.nanmedian(ratios) - 1) > 0.06:
            raise table.error(
                int(lines[run[0]]),
                "another curve seems to begin here; put a line such as `# mode = 1` or `# kind = group` above it",
            )


def _surf96(table: TextTable, use_errors: bool) -> list[FileCurve]:
    """The curves in rows of SURF96 or of do_mft.

    The periods of do_mft are its filters', as in CPS's own conversion to SURF96. Its error of a group velocity is
    U T/t, for a travel time t: the filter's resolution, so only an estimate. That of a phase velocity is a constant.
    """
    groups: dict[tuple[str, str, str, int], list[list[float]]] = {}
    skipped: list[int] = []
    for row in table.rows:
        cells = [cell.upper() for cell in row.cells]
        form = cells[0]
        if form in _OF_DO_MFT:
            if cells[3:4] == ["-1"]:
                raise table.error(row.line, "these are all the peaks that sacmft96 found; pick the curve in do_mft")
            cells.insert(3, "X")  # SURF96's flag
        elif form != "SURF96":
            if groups or form.startswith("SURF") or len(cells) == 8:
                raise table.error(row.line, _EXPECTED)
            table.notes.append(f"line {row.line} taken as a heading")
            continue
        if cells[2:3] == ["G"]:
            skipped.append(row.line)
            continue
        if len(cells) < 7 or cells[1] not in (*_WAVES, _NO_WAVE) or cells[2] not in _KINDS or not cells[4].isdecimal():
            raise table.error(row.line, _EXPECTED)
        period, velocity, error = (table.number(cell, row.line) for cell in [*cells, ""][5:8])
        point = [row.line, period, velocity, np.nan if form == "PHV96" else error]
        groups.setdefault((form, _WAVES.get(cells[1], ""), _KINDS[cells[2]], int(cells[4][:9])), []).append(point)
    if skipped:
        warn(f"{table.path}: {len(skipped)} rows of attenuation (G), from line {skipped[0]} on, are not used")
    curves = []
    for (form, *identity), points in groups.items():
        curve = _curve(table, np.array(points), "velocity", use_errors)
        said = {key: value for key, value in zip(IDENTITY, identity, strict=True) if value != ""}
        name = "do_mft, at the filters' periods" if form in _OF_DO_MFT else form
        is_estimated = curve.is_estimated or form == "MFT96"
        curves.append(curve._replace(said=said, is_estimated=is_estimated, notes=(name, *table.notes)))
    return curves


def _curve(table: TextTable, points: Array, role: str, use_errors: bool) -> FileCurve:
    """A checked curve from rows of (line, period, value, error). The `role` of its values is velocity or ratio."""
    fault_of = _velocity_fault if role == "velocity" else _ratio_fault
    is_mark = np.isin(points, [0, -1, *MISSING_MARKS])
    is_mark[:, :2] = False  # only values and errors can be missing
    points = np.where(is_mark, np.nan, points)
    empty = np.isnan(points[:, 2])
    if empty.all():
        raise table.error(int(points[0, 0]), f"no row of this curve has a {role}")
    if empty.any():
        lines = ", ".join(f"{line:.0f}" for line in points[empty, 0][:10])
        warn(f"{table.path}: {empty.sum()} rows have no {role} and are left out (line {lines})")
    points = points[~empty]
    is_rare = np.mean(points[:, 3] >= points[:, 2] / 2) < 0.25  # then a huge error only marks a poor point
    for line, period, value, error in points:
        if not 0 < period < np.inf:
            raise table.error(int(line), f"the period is {period:g}; it must be a positive number of seconds")
        is_judged = use_errors and not (is_rare and 0 < error < np.inf)
        if fault := fault_of(value, error if is_judged else np.nan):
            raise table.error(int(line), fault)
    order = np.lexsort((points[:, 3], points[:, 2], points[:, 1]))  # by period, then value, then error
    _, periods, values, errors = points[order].T
    unknown = np.isnan(errors) | (not use_errors)
    if unknown.any() and not unknown.all():
        errors[unknown] = np.nanmax(errors)
        warn(f"{table.path}: {unknown.sum()} rows have no error, and get the curve's largest, {errors.max():g}")
    return FileCurve(periods, values, None if unknown.all() else errors, declared_flag(table, ESTIMATED, False), {}, ())


def format_surf96(wave: str, kind: str, mode: int, periods: Array, velocities: Array, errors: Array | None) -> str:
    """The rows of one curve in SURF96."""
    if errors is None or np.isnan(velocities).any():
        raise InputError("SURF96 needs a velocity and an error at each period; write text columns instead")
    start = f"SURF96 {wave[0].upper()} {'C' if kind == 'phase' else 'U'} X {mode}"
    rows = zip(periods, velocities, errors, strict=True)
    return "".join(f"{start} {period:12.6g} {value:10.6f} {error:10.6f}\n" for period, value, error in rows)
