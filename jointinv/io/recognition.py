"""What an unlabelled file holds."""

import re
from pathlib import Path

import numpy as np

from jointinv.errors import InputError, collect_warnings
from jointinv.io import aftan, geopsy, sac, seis_filo
from jointinv.io.containers import is_container
from jointinv.io.curve_files import is_surf96
from jointinv.io.depth_models import BY_NODES
from jointinv.io.map_files import is_map
from jointinv.io.model_files import is_model96
from jointinv.io.noise_ratio import is_noise_ratio
from jointinv.io.quantities import QUANTITIES
from jointinv.io.spreadsheets import is_workbook
from jointinv.io.table import NUMBER, TextTable, parse_table
from jointinv.io.text import decode, read_bytes, text_of
from jointinv.io.volume_files import is_volume
from jointinv.vectors import Array

_HEAD = 4000  # bytes in which a table's header is sought
_WORDS = {  # in the lines above a table, the most telling first
    "model": r"\b(thickness|rho|density)\b|\b(vp|depth|top|bottom)\b.*\bvs\b",
    "ratios": r"ellipticity|\b[hvzr]/[hvz]\b|\b(hv|zh)(\b|_)",
    "trace": r"slowness\s*[=:]|gauss\s*[=:]|\btime|amplitude|receiver",
    "velocities": r"period|freq|hz|veloc|phase|group|rayleigh|love",
}


def _lists_stations(path: Path) -> bool:
    """Whether a table has a column of stations, named rows, and no heading of a curve or a map."""
    content = read_bytes(path)
    with collect_warnings(quiet=True):
        text = text_of(path, content) if is_workbook(content) else decode(content[:_HEAD])
    lines = [line for line in (text or "").lower().split("\n")[:40] if line.strip()]
    for number, header in enumerate(lines):
        words = set(re.split(r"\W+", header))
        if not words & {*QUANTITIES["station"].names}:
            continue
        rows = lines[number + 1 : number + 4]
        has_names = number == 0 and rows and all(re.match(r'"?\d*[a-df-z]', row) for row in rows)
        has_axes = all(words & {*QUANTITIES[axis].names} for axis in ("latitude", "longitude"))
        is_title = any(map(str.isdecimal, words)) or any(row.startswith("#") for row in rows[:1])  # of one station
        if has_names or (has_axes and not is_title):
            return not re.search(_WORDS["velocities"], header) and not words & {*QUANTITIES["velocity"].names}
    return False


def _axis(table: TextTable) -> Array:
    """The first column of numbers; or the second, if the first counts the rows and the second could be an axis."""
    first = np.array([table.number(row.cells[0], row.line) for row in table.rows if not row.cells[0].isalpha()] or [1])
    is_counted = len(first) > 2 and first[0] in (0, 1) and (np.diff(first) == 1).all()
    if not is_counted or not all(len(row.cells) > 2 and NUMBER.fullmatch(row.cells[1]) for row in table.rows):
        return first
    second = table.column(1)
    steps = np.diff(second)
    return second if (steps > 0).all() or (steps < 0).all() else first


def content_of(path: Path) -> str:
    """`trace`, `velocities`, `map`, `ratios`, `model` or `stations`.

    Unlabelled curves count as velocities, whose reader then asks.
    """
    if path.suffix.lower() in BY_NODES or is_volume(path):
        return "model"
    if is_map(path):
        return "stations" if _lists_stations(path) else "map"
    with collect_warnings(quiet=True):
        text = text_of(path, read_bytes(path))
    if text is None or sac.is_alphanumeric(text) or is_container(path):
        return "trace"
    if is_surf96(text) or seis_filo.is_dispersion(text):
        return "velocities"
    if is_model96(text):
        return "model"
    if _lists_stations(path):
        return "stations"
    with collect_warnings(quiet=True):  # the file's own reader says them
        table = parse_table(path, text)
    if is_noise_ratio(table):
        return "ratios"  # whose reader explains why it cannot be used
    if aftan.is_aftan(table) or geopsy.is_geopsy(table):
        return "velocities"
    first = _axis(table)
    if len(first) > 10 and (first < 0).any():  # no period or thickness is negative
        return "trace"
    for line in reversed(table.heading):  # the nearest names the columns
        words = line.lower().replace("_", " ")
        for kind, pattern in _WORDS.items():
            if re.search(pattern, words):
                return kind
    if len(table.rows[0].cells) == 4 and first[-1] == 0:
        return "model"
    if len(first) > 10 and first[0] == 0 and np.ptp(np.diff(first)) < 0.5 * np.diff(first).mean():
        return "trace"
    if (first > 0).all():
        return "velocities"
    raise InputError(f"{path}: this is no receiver function or curve that can be recognised; give it a header row")
