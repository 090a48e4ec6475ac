"""What correlations and earthquakes both give: path averages, curves, faulty stations, and what was dropped."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jointinv.data.period_curve import PeriodCurve
from jointinv.io.correlation_stacks import name_of_place
from jointinv.io.path_averages import PathAverages
from jointinv.vectors import Array

Place = tuple[float, float]  # latitude and longitude, degrees


class Dropped(NamedTuple):
    """A row of `dropped.csv`: something that could not be measured, at some periods or at all."""

    source: str  # a file, or an event
    stations: str  # one code, or two with a space between them
    measurement: str  # such as `rayleigh_phase` or `ellipticity`; empty for all
    periods: str  # s, with spaces between them; empty for all
    reason: str


class StationFault(NamedTuple):
    """A row of `faults.csv`: an error of a station that was found and corrected."""

    station: str
    fault: str  # `clock`, `polarity` or `orientation`
    value: float  # s by which the clock is ahead; −1; or degrees by which the sensor is turned clockwise
    error: float
    found_in: str  # such as `ZZ correlations`


@dataclass
class Measurements:
    """Of one kind of input. `dropped` may be read only once, so that it need not be held in memory."""

    paths: list[PathAverages] = field(default_factory=list)
    stations: dict[str, Place] = field(default_factory=dict)
    mean_curve: PeriodCurve | None = None  # the array's mean phase velocity from earthquakes
    ellipticity: dict[str, PeriodCurve] = field(default_factory=dict)  # H/V, by station
    faults: list[StationFault] = field(default_factory=list)
    dropped: Iterable[Dropped] = ()


def listed(periods: Iterable[float]) -> str:
    """Periods as `Dropped` has them."""
    return " ".join(f"{period:g}" for period in periods)


def dropped_rows(paths: PathAverages, codes: Array, reasons: Mapping[Any, str]) -> Iterator[Dropped]:
    """A row for each path and each reason among its `codes[path, period]`, of which 0 is none."""
    for row in np.flatnonzero(codes.any(axis=1)):
        ends = zip(paths.stations[row], paths.ends[row].reshape(2, 2), strict=True)
        stations = " ".join(name or name_of_place(*place) for name, place in ends)
        for code in sorted(set(codes[row].tolist()) - {0}):
            yield Dropped(
                paths.files[row], stations, paths.name, listed(paths.periods[codes[row] == code]), reasons[code]
            )
