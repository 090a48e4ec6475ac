"""A map of surface-wave velocity, and what the names and titles of any format say about it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jointinv.errors import InputError, cast_doubt, warn
from jointinv.io.curve_identity import Identity
from jointinv.io.headings import Label, label_of
from jointinv.vectors import Array

ROLES = ("longitude", "latitude", "period", "velocity", "error")
Variables = Mapping[str, str | int]  # the user's name, or column number, for each role

ANOMALY = re.compile(r"anomal|perturb|(?<![a-z])(dln[cuv]|[dδ]([cuv])s?[/_]\2)", re.IGNORECASE)
PER_CENT = re.compile(r"%|per[ _]?cent|(?<![a-z])pct", re.IGNORECASE)
REFERENCE = (
    r"(?:ref|reference|mean|average|background|prem)[ _.-]*(?:(?:phase|group)[ _-]?)?(?:velocity|vel|speed|[cuv])|"
    r"(?:velocity|vel|[cuv])[ _]?(?:ref|reference)|[cuv]_?0|[pg]vel(?:0|ref)"
)
_DIFFERENCE = re.compile(r"d[cuv]s?|(\w+_)?(dev|deviation|variation|change)")
# Words that make a quantity something other than the measured velocity or its error.
OTHER_QUANTITY = re.compile(
    r"(^|_)(unused|n?hits?|counts?|n?rays?|n?paths?|number|density|coverage|resolution|res|mask|flag|size|weight|"
    r"gradient|azimuth|direction|aniso\w*|initial|starting|prior|remarks?|notes?|comments?|bounds|bnds)(_|$)"
)

_NUMBER = r"(?<![\d.])(\d+(?:[.p]\d+)?)"
_SECONDS = r"[ _-]?(?:s|secs?|seconds?)(?![a-z/])"
_AFTER_NAME = r"(?:period(?: ?[(\[]s\w*[)\]]|_s)?[^a-z\d]{0,4}|(?<![a-z\d])(?:per|t)(?: ?[=:] ?|[_.-]?)|^\W*t +)"
_PERIOD = re.compile(rf"(?!(?:19|20)\d0s){_NUMBER}{_SECONDS}|{_AFTER_NAME}{_NUMBER}")  # the 1990s are none
_FREQUENCY = re.compile(rf"{_NUMBER}[ _-]?(m?hz)(?![a-z])")
_DECLARED = re.compile(r"\W*(period|frequency|t)\b[^=:]{0,8}[=:]")
_RANGE = re.compile(
    rf"(?<![a-z\d.])(?P<first>(?!0\d|0-)\d+(?:[.p]\d+)?)(?: ?(?:s|sec|m?hz))?"
    rf"(?:(?: ?[-–~] ?|[ _]?to[ _]?|, | and |, and )(?P<last>\d+(?:[.p]\d+)?)(?:{_SECONDS})?)+"
)
_SAME_PERIOD = 0.02  # relative; names round their periods


class VelocityMap(NamedTuple):
    """Velocities (km/s) of one period (s) at some places (°). `errors` are NaN where the file gives none."""

    path: Path
    period: float
    longitudes: Array
    latitudes: Array
    velocities: Array
    errors: Array
    said: Identity  # what the file or its name states
    hinted: Identity  # and what only a title does
    has_named_axes: bool = True
    note: str = ""  # how the velocities were obtained
    error_correlation: tuple[float, float] | None = None  # between periods


def map_label(name: str) -> Label:
    """What a column's heading or a variable's name says.

    Maps have three further roles: `anomaly`, its `reference` velocity, and `mean`. A mean velocity, or c0, is the
    reference where there are anomalies, and else the velocity itself.
    """
    label = label_of(name, (*ROLES, "frequency", "lower", "upper"))
    if PER_CENT.search(name):
        label = label._replace(text=label.text.strip("_%"), unit="%")
    if re.fullmatch(rf"{REFERENCE}|ref|reference", label.text):
        return label._replace(role="reference" if re.search("ref|prem|background", label.text) else "mean")
    if OTHER_QUANTITY.search(label.text):
        return label._replace(role=None)
    if label.role != "error" and (ANOMALY.search(label.text) or is_difference(label)):
        return label._replace(role="anomaly")
    return label


def is_difference(label: Label) -> bool:
    """Whether a name such as `dv` or `dc/c` may be the anomaly. Beside a velocity, it is the error."""
    is_spread = "standard" in label.text or "std" in label.text
    return bool(_DIFFERENCE.fullmatch(label.text) or ANOMALY.match(label.text)) and not is_spread


def _number(text: str) -> float:
    return float(text.replace("p", "."))


def stated_period(text: str) -> float | None:
    """The one period (s) in a name or a line of text; None if it has none, several or a range."""

    def without_range(match: re.Match[str]) -> str:
        return " " if _number(match["first"]) < _number(match["last"]) else match[0]

    text = _RANGE.sub(without_range, text.lower())
    periods = {_number(before or after) for before, after in _PERIOD.findall(text)}
    if not periods:
        hertz = {_number(number) * (1e-3 if unit == "mhz" else 1) for number, unit in _FREQUENCY.findall(text)}
        periods = {1 / (frequency or np.nan) for frequency in hertz}
    return periods.pop() if len(periods) == 1 else None


def period_in_name(path: Path) -> float | None:
    """The period (s) that a file's name states."""
    return stated_period(_name(path))


def _name(path: Path) -> str:
    return path.stem if path.suffix[1:].isalpha() else path.name  # in 12.5s, the .5s is no suffix


def differ(period: float, other: float) -> bool:
    """Whether two periods differ by more than rounding."""
    return abs(period - other) > _SAME_PERIOD * period


def period_of(path: Path, titles: Sequence[str]) -> float:
    """Of a file for one period: from a line `period = …`, else its name, else a title, else its folder's name."""
    stated = {line: period for line in reversed(titles) if (period := stated_period(line)) is not None}
    declared = {line: period for line, period in stated.items() if _DECLARED.match(line.lower())}
    named = period_in_name(path)
    candidates = [*declared.values(), named, *stated.values(), stated_period(path.parent.name)]
    period = next((period for period in candidates if period is not None), None)
    if period is None:
        return _number_in_name(path)
    in_seconds = {line: own for line, own in stated.items() if _PERIOD.search(line.lower())}
    others = declared or in_seconds
    if named is not None and others and all(differ(named, other) for other in others.values()):
        cast_doubt(
            f"{path}: its name says {named:g} s, but it has {next(iter(others)).strip()!r}; it is read as the map "
            f"for {period:g} s. Fix the name or that text"
        )
    return period


def _number_in_name(path: Path) -> float:
    numbers = re.findall(r"\d+(?:\.\d+)?", _name(path))
    if len(numbers) != 1:
        raise InputError(
            "this map does not say its period; put it in the name, as in 20s.txt, or add `# period = 20 s`"
        )
    warn(f"{path.parent}: the number in each map's name is taken as its period in s; a name as in 20s.txt says so")
    return float(numbers[0])
