"""`measure_earthquakes`: an array's records in; Rayleigh phase velocities and ellipticities out.

One event is read at a time, and is one task. What it leaves is a few numbers for each station and period.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import chain

import numpy as np

from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import Doubt, InputError, collect_warnings, warn
from jointinv.io.path_periods import standard_periods
from jointinv.parallel import Runner, Task
from jointinv.sw.earthquakes.combining import SOURCE, ArrayWaves, combine
from jointinv.sw.earthquakes.packets import Packets, Trace, measure_packets
from jointinv.sw.earthquakes.survey import NO_DATA, RayleighSurvey, best_motion
from jointinv.sw.measurements import Dropped, Measurements, listed
from jointinv.vectors import Array
from jointinv.waveforms.reading import WaveformIndex
from jointinv.waveforms.records import EventRecord
from jointinv.workflow.batch import Output, run_batch

_TASK = "event-"
_USUAL = (15.0, 150.0)  # s; these periods are always measured, since faults and whole cycles are found from them
_POSSIBLE = (10.0, 250.0)  # s
_SITE = ("station_latitude", "station_longitude", "distance", "back_azimuth")


def measure_earthquakes(
    index: WaveformIndex, periods: Array | None, runner: Runner, channel: str | None = None, location: str | None = None
) -> Measurements:
    """Rayleigh phase velocities between nearby stations, their mean, and each station's H/V.

    Without `periods` (s), the standard ones from 15 to 150 s are tried. `channel` and `location` choose among a
    station's sensors. If nothing can be measured, the result is empty but for `dropped`, and a warning says why.
    """
    survey = RayleighSurvey(index, channel, location)
    dropped = list(survey.dropped)
    asked = standard_periods(*_USUAL) if periods is None else np.unique(periods)
    is_possible = (asked >= _POSSIBLE[0]) & (asked <= _POSSIBLE[1])
    if not is_possible.all():
        others = listed(asked[~is_possible])
        dropped.append(Dropped(SOURCE, "", "", others, "earthquakes give periods of {:g} to {:g} s".format(*_POSSIBLE)))
    measured = np.union1d(standard_periods(*_USUAL), asked[is_possible])

    def arguments(name: str) -> Task:
        event = name.removeprefix(_TASK)
        return event, survey.records_of(event), measured

    found = Measurements()
    with collect_warnings(quiet=True) as warnings:  # what holds for every event is said once
        names = [_TASK + event for event in survey.earthquakes if is_possible.any()]
        outputs = run_batch(runner, "Earthquakes", names, _measure_event, arguments)
        if waves := _gathered(outputs, list(survey.codes), measured, np.isin(measured, asked), dropped):
            found = combine(waves)
    _warn_together(warnings, survey.codes)
    found.dropped = chain(dropped, found.dropped)
    if not found.paths and not found.ellipticity:
        found.dropped = list(found.dropped)
        warn(f"the earthquakes give no surface-wave measurement; most often, {_commonest_reason(found.dropped)}")
    return found


def _measure_event(event: str, records: Mapping[str, EventRecord], periods: Array) -> Output:
    """One event's packets, at the stations that have a sound vertical."""
    stations, traces, sites, dropped = [], [], [], []
    with collect_warnings(quiet=True) as warnings:
        for station, record in records.items():
            try:
                motion, against_horizontals = best_motion(record)
            except InputError as error:
                dropped.append(Dropped(event, station, "", "", str(error)))
                continue
            if len(motion.zne) == 1:
                dropped.append(Dropped(event, station, "ellipticity", "", against_horizontals))
            assert record.origin is not None
            start = record.onset - record.origin + motion.time[0]
            stations.append(station)
            traces.append(Trace(start, motion.zne, record.facts["distance"] * KM_PER_DEGREE))
            sites.append([*(record.facts[key] for key in _SITE), motion.is_oriented])
            warnings += motion.warnings
    facts = json.dumps({"stations": stations, "dropped": dropped, "warnings": warnings})
    if not traces:
        return Output(facts)
    return Output(facts, measure_packets(traces, periods)._asdict() | {"sites": np.array(sites)})


def _gathered(
    outputs: Iterable[tuple[str, Output]], stations: list[str], periods: Array, wanted: Array, dropped: list[Dropped]
) -> ArrayWaves | None:
    """The outputs as arrays over all events and the stations that recorded any. Their rows are added to `dropped`."""
    recorded = {}
    for name, output in outputs:
        facts = json.loads(output.facts)
        dropped += [Dropped(*row) for row in facts["dropped"]]
        for message in facts["warnings"]:
            warn(message)
        if facts["stations"]:
            recorded[name.removeprefix(_TASK)] = facts["stations"], output.arrays
    if not recorded:
        return None
    used = {name for names, _ in recorded.values() for name in names}
    numbers = {name: i for i, name in enumerate(filter(used.__contains__, stations))}

    def stacked(key: str, missing: complex) -> Array:
        example = next(iter(recorded.values()))[1][key]
        whole = np.full((len(recorded), len(numbers), example.shape[1]), missing, example.dtype)
        for part, (names, arrays) in zip(whole, recorded.values(), strict=True):
            part[[numbers[name] for name in names]] = arrays[key]
        return whole

    sites = stacked("sites", np.nan)
    _, _, distances, back_azimuths, is_oriented = np.moveaxis(sites, 2, 0)
    return ArrayWaves(
        events=list(recorded),
        stations=list(numbers),
        periods=periods,
        wanted=wanted,
        places=np.nanmedian(sites[..., :2], axis=0),
        distances=distances * KM_PER_DEGREE,
        back_azimuths=back_azimuths,
        is_oriented=np.nanmin(is_oriented, axis=0) > 0,
        packets=Packets(*(stacked(key, 0 if key == "flaw" else np.nan) for key in Packets._fields)),
    )


def _warn_together(messages: Iterable[str], stations: Collection[str]) -> None:
    """Issue warnings. Those that differ only in the station that they begin with become one."""
    named: dict[str, list[str]] = defaultdict(list)
    for message in messages:
        station, _, text = message.partition(": ")
        if station in stations and not isinstance(message, Doubt):
            named[text].append(station)
        else:
            warn(message)
    for text, own in named.items():
        warn(f"{', '.join(own)}: {text}")


def _commonest_reason(dropped: list[Dropped]) -> str:
    """An example of the reason that most rows give, but for its numbers. Absent data explain least."""
    dropped = [row for row in dropped if row.reason != NO_DATA]
    if not dropped:
        return NO_DATA
    kinds = ["".join(filter(str.isalpha, row.reason)) for row in dropped]
    ((commonest, _),) = Counter(kinds).most_common(1)
    return dropped[kinds.index(commonest)].reason
