"""What an unlabelled file holds."""

import re
from pathlib import Path

import numpy as np

from jointinv.errors import InputError, collect_warnings
from jointinv.io import sac
from jointinv.io.table import parse_table
from jointinv.io.text import decode, read_bytes

_WORDS = {  # in the lines above a table, the most telling first
    "model": r"\b(thickness|rho|density)\b|\bvp\b.*\bvs\b",
    "ratios": r"ellipticity|\b[hvzr]/[hvz]\b|\b(hv|zh)(\b|_)",
    "trace": r"slowness\s*[=:]|gauss\s*[=:]|\btime|amplitude|receiver",
    "velocities": r"period|freq|veloc|phase|group|rayleigh|love",
}


def content_of(path: Path) -> str:
    """`trace`, `velocities`, `ratios` or `model`. Unlabelled curves count as velocities, whose reader then asks."""
    text = decode(read_bytes(path))
    if text is None or sac.is_alphanumeric(text):
        return "trace"
    if re.search(r'^\s*"?SURF96\b', text, re.MULTILINE | re.IGNORECASE):
        return "velocities"
    if text.lstrip().upper().startswith("MODEL.01"):
        return "model"
    with collect_warnings(quiet=True):  # the file's own reader says them
        table = parse_table(path, text)
    first = table.column(0)
    if len(first) > 10 and (first < 0).any():  # no period or thickness is negative
        return "trace"
    for line in reversed(table.heading):  # the nearest names the columns
        words = line.lower().replace("_", " ")
        if found := next((kind for kind, pattern in _WORDS.items() if re.search(pattern, words)), None):
            return found
    if len(table.rows[0].cells) == 4 and first[-1] == 0:
        return "model"
    if len(first) > 10 and first[0] == 0 and np.ptp(np.diff(first)) < 0.5 * np.diff(first).mean():
        return "trace"
    if (first > 0).all():
        return "velocities"
    raise InputError(f"{path}: this is no receiver function or curve that can be recognised; give it a header row")
