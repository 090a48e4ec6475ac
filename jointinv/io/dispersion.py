"""Dispersion curves in CPS's SURF96 format and as text columns."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.arrays import Array
from jointinv.config.sources import DispersionSource
from jointinv.data import DispersionCurve
from jointinv.earth.model import MAX_VELOCITY
from jointinv.errors import InputError, naming, warn
from jointinv.io.files import expand
from jointinv.io.table import Table, declared, format_table, parse_table
from jointinv.text import read_text

ERROR_NAMES = ("sigma", "σ", "error", "err", "errors", "std", "stdev", "std_dev", "sd", "stderr", "uncertainty", "unc")
_NAMES = {
    "period": ("period", "periods", "per", "t"),
    "velocity": (
        *("velocity", "vel", "v", "c", "u", "value", "speed", "phase", "group", "phv", "grv", "vph", "vg"),
        *("phase_velocity", "group_velocity", "phase_vel", "group_vel"),
    ),
    "error": (*ERROR_NAMES, "dc", "dv", "du", "standard_deviation", "velocity_error"),
    "frequency": ("frequency", "frequencies", "freq", "f"),
}
_IDENTITY = ("wave", "kind", "mode")
_WORDS = {"rayleigh": ("wave", "rayleigh"), "love": ("wave", "love")}
_WORDS |= dict.fromkeys(["phase", "phv", "vph"], ("kind", "phase")) | dict.fromkeys(
    ["group", "grv", "vg", "u"], ("kind", "group")
)
_WAVES, _KINDS = {"R": "rayleigh", "L": "love"}, {"C": "phase", "U": "group"}


def read_dispersion(source: Any, **keys: Any) -> list[DispersionCurve]:
    """Read SURF96 files or text columns (period, velocity and, if there, error).

    `source` is a path, a glob or a list of them, and `keys` are those of a `[[data.dispersion]]` table.
    Text columns need `wave` and `kind`. A SURF96 file gives a curve for each wave, kind and mode.
    """
    settings = DispersionSource(files=source, **keys)
    if settings.mean:
        raise InputError("`mean` is applied by a run, and not on reading; set it in the config")
    curves = load_curves(settings, Path())
    return [curve.cut(*settings.periods) for curve in curves] if settings.periods else curves


def load_curves(source: DispersionSource, directory: Path) -> list[DispersionCurve]:
    """The curves of one `[[data.dispersion]]` table."""
    curves = []
    for path in expand(source.files, directory):
        text = read_text(path)
        is_surf96 = re.search(r'^\s*"?SURF96\b', text, re.MULTILINE | re.IGNORECASE)
        with naming(path):
            curves += _select(_surf96(path, text, source), source) if is_surf96 else [_columns(path, text, source)]
    if not all(isinstance(curve, DispersionCurve) for curve in source.curves):
        raise InputError("`curves` takes DispersionCurve objects; name files under `files`")
    if source.curves:
        curves += [_observed(curve, source.sigma) for curve in _select(source.curves, source)]
    return curves


def _select(curves: list[DispersionCurve], source: DispersionSource) -> list[DispersionCurve]:
    """Where the curves say what they are, `wave`, `kind` and `mode` choose among them."""
    asked = {key: value for key in ("wave", "kind", "mode") if (value := getattr(source, key)) is not None}
    chosen = [curve for curve in curves if all(getattr(curve, key) == value for key, value in asked.items())]
    others = "; ".join(curve.describe() for curve in curves if curve not in chosen)
    if not chosen:
        raise InputError(f"no curve has {asked}; remove these keys to use what is there: {others}")
    if others:
        warn(f"{chosen[0].name}: {asked} leaves out {others}")
    return chosen


def _observed(curve: DispersionCurve, sigma: float | None) -> DispersionCurve:
    """A curve from memory, without the periods that have no velocity."""
    keep = ~np.isnan(curve.values)
    if not keep.any() or (curve.values <= 0).any():
        raise InputError(f"{curve.name}: the curve needs velocities, and they must be positive")
    if not keep.all():
        warn(f"{curve.name}: {np.sum(~keep)} periods have no velocity and are left out")
    errors = np.array([sigma]) if sigma else None if curve.sigma is None else curve.sigma[keep]
    return replace(curve, periods=curve.periods[keep], values=curve.values[keep], sigma=errors)


def _stated(table: Table) -> dict[str, str]:
    """The wave, kind and mode, as far as the velocity's heading, a comment or a column tells them."""
    said = dict(_WORDS[word] for word in table.titles["velocity"].split("_") if word in _WORDS)
    said |= {key: value.lower() for key, value in declared(table, _IDENTITY).items()}
    for index, title in table.unused.items():
        if title in (*_IDENTITY, "type"):
            first, *others = dict.fromkeys(row.cells[index].lower() for row in table.rows)
            if others:
                raise InputError(
                    f"the column `{title}` holds several curves; give each a file of its own, or use SURF96"
                )
            key, value = _WORDS.get({"r": "rayleigh", "l": "love", "c": "phase"}.get(first, first), ("mode", first))
            said |= {key: value} if title == "mode" or key != "mode" else {}
    return said


def _columns(path: Path, text: str, source: DispersionSource) -> DispersionCurve:
    table = parse_table(path, text)
    columns = table.columns(_NAMES, ("period", "velocity", "error"), required=2)
    identity: dict[str, Any] = dict.fromkeys(_IDENTITY) | _stated(table)
    for key in _IDENTITY:
        if (asked := getattr(source, key)) is not None:
            if identity[key] not in (None, str(asked)):
                raise InputError(
                    f"the file says that its {key} is {identity[key]}, but `{key}` is {asked}; mend one of them"
                )
            identity[key] = asked
    if not identity["wave"] or not identity["kind"]:
        raise InputError(
            'text columns do not say what they hold; set `wave` ("rayleigh" or "love") and `kind` ("phase" or "group")'
        )
    mode = str(identity["mode"] or 0)
    identity["mode"] = int(mode) if mode.isdecimal() else mode
    with np.errstate(divide="ignore"):
        periods = columns["period"] if "period" in columns else 1 / columns["frequency"]
    errors = columns.get("error", np.full(len(periods), np.nan))
    points = np.column_stack([[row.line for row in table.rows], periods, columns["velocity"], errors])
    return _curve(table, points, source.sigma, ("text columns", *table.notes), **identity)


def _surf96(path: Path, text: str, source: DispersionSource) -> list[DispersionCurve]:
    table = parse_table(path, text, numeric=False)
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
        warn(f"{path}: {len(skipped)} rows of attenuation (G), from line {skipped[0]} on, are not used")
    notes = ("SURF96", *table.notes)
    return [
        _curve(table, np.array(points), source.sigma, notes, wave=wave, kind=kind, mode=mode)
        for (wave, kind, mode), points in groups.items()
    ]


def _curve(
    table: Table, points: Array, sigma: float | None, notes: tuple[str, ...], **identity: Any
) -> DispersionCurve:
    """A curve in order of period, from rows of (line, period, velocity, error)."""
    empty = np.isnan(points[:, 2])
    if empty.any():
        lines = ", ".join(f"{line:.0f}" for line in points[empty, 0][:10])
        warn(f"{table.path}: {empty.sum()} rows have no velocity and are left out (line {lines})")
    points = points[~empty]
    for line, period, velocity, error in points:
        if not 0 < period < np.inf:
            raise table.error(int(line), f"the period is {period:g}; it must be a positive number of seconds")
        if not 0 < velocity <= MAX_VELOCITY:
            mend = "divide m/s by 1000" if velocity > 0 else "write nan for a missing one"
            raise table.error(int(line), f"the velocity is {velocity:g}, which is no velocity in km/s; {mend}")
        if sigma is None and (error <= 0 or error >= velocity / 2):
            raise table.error(
                int(line),
                f"the error is {error:g}; it must be positive, in km/s, and well below the velocity. Mend it, or set "
                "`sigma`",
            )
    _, periods, velocities, errors = points[np.lexsort(points.T[:0:-1])].T
    unknown = np.isnan(errors)
    if sigma is None and unknown.any() and not unknown.all():
        errors[unknown] = np.nanmax(errors)
        warn(f"{table.path}: {unknown.sum()} rows have no error, and get the curve's largest, {errors.max():g} km/s")
    known = np.array([sigma]) if sigma else None if unknown.all() else errors
    notes += (f"errors from {'the config' if sigma else 'the file'}",) if known is not None else ()
    return DispersionCurve(periods, velocities, sigma=known, name=table.path.name, notes=notes, **identity)


def write_dispersion(curve: DispersionCurve, path: str | os.PathLike[str]) -> None:
    """Write SURF96 if the name ends in `.dsp`, else text columns that say their wave, kind and mode."""
    path = Path(path)
    if path.suffix.lower() != ".dsp":
        columns = {"period_s": curve.periods, "velocity_km/s": curve.values}
        columns |= {} if curve.sigma is None else {"sigma_km/s": curve.sigma}
        text = format_table({"wave": curve.wave, "kind": curve.kind, "mode": curve.mode}, columns)
    elif curve.sigma is None or np.isnan(curve.values).any():
        raise InputError(f"{path}: SURF96 needs a velocity and an error at each period; write text columns instead")
    else:
        start = f"SURF96 {curve.wave[0].upper()} {'C' if curve.kind == 'phase' else 'U'} X {curve.mode}"
        rows = zip(curve.periods, curve.values, curve.sigma, strict=True)
        text = "".join(f"{start} {period:12.6g} {value:10.6f} {error:10.6f}\n" for period, value, error in rows)
    path.write_text(text, encoding="utf-8")
