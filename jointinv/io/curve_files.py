"""Curves against period, in CPS's SURF96 format and as text columns."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointinv.earth.model import MAX_VELOCITY
from jointinv.errors import InputError, warn
from jointinv.io.table import ERROR_NAMES, ESTIMATED, TextTable, declared, declared_flag, parse_table
from jointinv.io.text import read_text
from jointinv.vectors import Array

IDENTITY = ("wave", "kind", "mode")
_AXES = {"period": ("period", "periods", "per", "t"), "frequency": ("frequency", "frequencies", "freq", "f")}
_VELOCITY_NAMES = {
    "velocity": (
        *("velocity", "vel", "v", "c", "u", "value", "speed", "phase", "group", "phv", "grv", "vph", "vg"),
        *("phase_velocity", "group_velocity", "phase_vel", "group_vel"),
    ),
    "error": (*ERROR_NAMES, "dc", "dv", "du", "standard_deviation", "velocity_error"),
}
_RATIOS = {
    **dict.fromkeys(["h/v", "hv", "h_v", "h/z", "hz_ratio", "r/z", "h/v_ratio", "hv_ratio"], "H/V"),
    **dict.fromkeys(["z/h", "zh", "z_h", "v/h", "vh", "z/r", "z/h_ratio", "zh_ratio", "v/h_ratio"], "Z/H"),
}
_RATIO_NAMES = {
    "ratio": (*_RATIOS, "ellipticity", "ell", "ratio", "value"),
    "error": (*ERROR_NAMES, "standard_deviation"),
}
_WORDS = {
    "rayleigh": ("wave", "rayleigh"),
    "love": ("wave", "love"),
    **dict.fromkeys(["phase", "phv", "vph"], ("kind", "phase")),
    **dict.fromkeys(["group", "grv", "vg", "u"], ("kind", "group")),
}
_WAVES = {"R": "rayleigh", "L": "love"}
_KINDS = {"C": "phase", "U": "group"}


class FileCurve(NamedTuple):
    """Points in order of period (s), and what their file says of them. `errors` is None where it gives none."""

    periods: Array
    values: Array
    errors: Array | None
    is_estimated: bool
    said: dict[str, Any]
    notes: tuple[str, ...]


def read_velocities(path: Path, use_errors: bool) -> tuple[list[FileCurve], bool]:
    """The dispersion curves of a file, in km/s, and whether it is SURF96."""
    text = read_text(path)
    if re.search(r'^\s*"?SURF96\b', text, re.MULTILINE | re.IGNORECASE):
        return _surf96(parse_table(path, text, numeric=False), use_errors), True
    table = parse_table(path, text)
    points = _points(table, _VELOCITY_NAMES, "velocity")
    curve = _curve(table, points, "velocity", _velocity_fault, use_errors)
    return [curve._replace(said=_stated(table), notes=("text columns", *table.notes))], False


def read_ratios(path: Path, use_errors: bool) -> FileCurve:
    """Text columns of ellipticity. `said` has the `ratio`, H/V or Z/H, if a heading or a comment gives it."""
    table = parse_table(path, read_text(path))
    curve = _curve(table, _points(table, _RATIO_NAMES, "ratio"), "ratio", _ratio_fault, use_errors)
    title = f"{table.titles['ratio']} {table.units['ratio']}".strip()
    above = " ".join(table.heading).lower()  # which may say what the column's own heading does not
    if re.search(r"log|\bln|angle|deg|°|vel", title) or re.search(r"\b(log(10)?|ln)\W*(of )?[hvzr]/?[hvz]\b", above):
        raise InputError(
            "the second column is no plain ratio, but a logarithm, an angle or a velocity; give H/V itself"
        )
    words = {*title.split(), *re.split(r"[\s_]+", title)} & set(_RATIOS) or re.findall(r"\b[hvzr]/[hvz]\b", above)
    ratios = {_RATIOS[word] for word in words if word in _RATIOS}
    return curve._replace(said={"ratio": " and ".join(sorted(ratios))}, notes=("text columns", *table.notes))


def _velocity_fault(velocity: float, error: float) -> str:
    if not 0 < velocity <= MAX_VELOCITY:
        mend = "divide m/s by 1000" if velocity > 0 else "write nan for a missing one"
        return f"the velocity is {velocity:g}, which is no velocity in km/s; {mend}"
    if error <= 0 or error >= velocity / 2:
        return f"the error is {error:g}; it must be positive, in km/s, and well below the velocity, or set `sigma`"
    return ""


def _ratio_fault(ratio: float, error: float) -> str:
    if not 0 < ratio < np.inf:
        return f"the ratio is {ratio:g}; give its size, without a sign or a logarithm, and nan for a missing one"
    return f"the error is {error:g}; it must be positive. Mend it, or set `sigma`" if error <= 0 else ""


def _points(table: TextTable, names: dict[str, Any], role: str) -> Array:
    """Rows of (line, period, value, error) from text columns."""
    columns = table.columns(_AXES | names, ("period", role, "error"), required=2)
    with np.errstate(divide="ignore"):
        periods = columns["period"] if "period" in columns else 1 / columns["frequency"]
    errors = columns.get("error", np.full(len(periods), np.nan))
    return np.column_stack([[row.line for row in table.rows], periods, columns[role], errors])


def _stated(table: TextTable) -> dict[str, str]:
    """The wave, kind and mode, as far as the velocity's heading, a comment or a column tells them."""
    said = dict(_WORDS[word] for word in table.titles["velocity"].split("_") if word in _WORDS)
    said |= {key: value.lower() for key, value in declared(table, IDENTITY).items()}
    for index, title in table.unused.items():
        if title in (*IDENTITY, "type"):
            first, *others = dict.fromkeys(row.cells[index].lower() for row in table.rows)
            if others:
                raise InputError(
                    f"the column `{title}` holds several curves; give each a file of its own, or use SURF96"
                )
            key, value = _WORDS.get({"r": "rayleigh", "l": "love", "c": "phase"}.get(first, first), ("mode", first))
            said |= {key: value} if title == "mode" or key != "mode" else {}
    return said


def _surf96(table: TextTable, use_errors: bool) -> list[FileCurve]:
    groups: dict[tuple[str, str, int], list[list[float]]] = {}
    skipped: list[int] = []
    for row in table.rows:
        cells = [cell.upper() for cell in row.cells]
        if cells[0] != "SURF96" and not groups and not cells[0].startswith("SURF") and len(cells) != 8:
            table.notes.append(f"line {row.line} taken as a heading")
        elif cells[0] == "SURF96" and cells[2:3] == ["G"]:
            skipped.append(row.line)
        elif (
            len(cells) < 7
            or cells[0] != "SURF96"
            or cells[1] not in _WAVES
            or cells[2] not in _KINDS
            or not cells[4].isdecimal()
        ):
            raise table.error(row.line, "expected SURF96, R or L, C or U, a flag, mode, period, velocity and error")
        else:
            point = [row.line, *(table.number(cell, row.line) for cell in [*cells, ""][5:8])]
            groups.setdefault((_WAVES[cells[1]], _KINDS[cells[2]], int(cells[4])), []).append(point)
    if skipped:
        warn(f"{table.path}: {len(skipped)} rows of attenuation (G), from line {skipped[0]} on, are not used")
    return [
        _curve(table, np.array(points), "velocity", _velocity_fault, use_errors)._replace(
            said=dict(zip(IDENTITY, identity, strict=True)), notes=("SURF96", *table.notes)
        )
        for identity, points in groups.items()
    ]


def _curve(
    table: TextTable, points: Array, role: str, fault_of: Callable[[float, float], str], use_errors: bool
) -> FileCurve:
    """A checked curve from rows of (line, period, value, error)."""
    empty = np.isnan(points[:, 2])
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
    _, periods, values, errors = points[np.lexsort(points.T[:0:-1])].T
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
