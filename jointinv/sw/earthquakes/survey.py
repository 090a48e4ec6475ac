"""An array's records of Rayleigh waves, read one earthquake at a time."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import InputError
from jointinv.results.folder import safe_name
from jointinv.sw.measurements import Dropped
from jointinv.waveforms.events import group_by_event, header_facts, is_same_event, origin_time, site_in_headers
from jointinv.waveforms.ground_motion import GroundMotion, Window, ground_motions
from jointinv.waveforms.metadata import StationMetadata
from jointinv.waveforms.reading import Codes, Segment, WaveformIndex, segments_between
from jointinv.waveforms.records import EventRecord, Survey, add_geometry, time_label
from jointinv.waveforms.sensors import wanted_segments

DT = 2.0  # s, the sampling interval of the ground motion
FASTEST, SLOWEST = 4.4, 2.5  # km/s, the group velocities between which the fundamental mode is sought
_MUST_PASS = 3.2  # km/s; a record must last until waves of this group velocity have arrived
_ROOM = 900.0  # s that are kept before the fastest wave and after the slowest, for the filters and the noise level
_DISTANCES = (15.0, 150.0)  # degrees: nearer, overtones have not run ahead; farther, the major arc's wave interferes
_DEEPEST = 100.0  # km; deeper events excite overtones more than the fundamental mode
_SMALLEST = 5.0  # magnitude
_FLAT = 30.0  # s of equal samples that mark a filled gap

NO_DATA = "no data at the time of the event"


class Event(NamedTuple):
    """An earthquake's POSIX origin time, what else is known of it, and the files or segments that may hold it."""

    origin: float
    facts: dict[str, Any]
    sources: list[Path | Segment]


class RayleighSurvey(Survey):
    """`earthquakes` has the events that may be of use, by name, and `dropped` the reasons against the others."""

    def __init__(self, index: WaveformIndex, channel: str | None = None, location: str | None = None) -> None:
        super().__init__(index, channel, location)
        self.dropped = [Dropped(name, "", "", "", reason) for name, reason in index.unreadable.items()]
        self.earthquakes: dict[str, Event] = {}
        self._metadata: dict[Codes, StationMetadata] = {}
        labels: set[str] = set()
        for event in self._in_catalogue() if index.events else self._in_headers():
            name = safe_name(time_label(event.origin), labels)
            if reason := _reason_against(event):
                self.dropped.append(Dropped(name, "", "", "", reason))
            else:
                self.earthquakes[name] = event

    def _in_catalogue(self) -> list[Event]:
        """The catalogue's events, each with the sources that overlap its waves in time."""
        sources = list(self.index.extents)
        starts, ends = np.transpose(list(self.index.extents.values()))
        events = []
        for origin, facts in self.events:
            start, end = _widest_span(origin)
            events.append(Event(origin, facts, [sources[i] for i in np.flatnonzero((starts < end) & (ends > start))]))
        return events

    def _in_headers(self) -> list[Event]:
        """The events that the headers of event-cut records name."""
        cuts = []
        for name, codes in self.codes.items():
            for group in group_by_event(self.index.segments(codes)):
                origin = origin_time(group)
                facts = {key: value for key, value in header_facts(group).items() if key.startswith(("event", "mag"))}
                if origin is None or not {"event_latitude", "event_longitude"} <= set(facts):
                    reason = "surface waves need the origin time and the epicentre: set O, EVLA and EVLO"
                    self.dropped.append(Dropped(group[0].source, name, "", "", reason))
                    continue
                sources = [one if one in self.index.extents else Path(one.source) for one in group]
                cuts.append(Event(origin, facts, sources))
        events: list[Event] = []
        for cut in sorted(cuts, key=lambda cut: cut.origin):
            same = next((event for event in reversed(events) if is_same_event(cut[:2], event[:2])), None)
            if same is None:
                events.append(cut)
            else:
                same.sources.extend(cut.sources)
        return events

    def records_of(self, name: str) -> dict[str, EventRecord]:
        """One event's record at each station. One that is of no use has no segments, and a `reason` among its facts."""
        event = self.earthquakes[name]
        held: dict[Codes, list[Segment]] = defaultdict(list)
        damaged: dict[Path | Segment, str] = {}
        for source in dict.fromkeys(event.sources):
            try:
                for segment in segments_between(source, *_widest_span(event.origin)):
                    held[segment.codes].append(segment)
            except InputError as error:
                damaged[source] = str(error)
        records = {}
        for station, codes in self.codes.items():
            segments = sorted(held.pop(codes, []), key=lambda segment: segment.start)
            site = site_in_headers(segments)
            if codes not in self._metadata or (site and not self._metadata[codes].epochs):
                place = site.get("station_latitude"), site.get("station_longitude")
                self._metadata[codes] = StationMetadata(self.index.epochs, *codes, place)
            record = EventRecord(segments, self._metadata[codes], event.origin, site | event.facts, not self.events)
            try:
                if not segments:
                    own = (reason for source, reason in damaged.items() if source in self.index.stations[codes])
                    raise InputError(next(own, NO_DATA))
                record.segments = wanted_segments(segments, self.channel, self.location)
                add_geometry(record)
                self.cut(record)
            except InputError as error:
                record.facts["reason"] = str(error)
                record.segments = []
            records[station] = record
        return records

    def cut(self, record: EventRecord) -> None:
        assert record.origin is not None
        distance = record.facts["distance"]
        if not _DISTANCES[0] <= distance <= _DISTANCES[1]:
            raise InputError("distance {:.1f}° is outside {:g} to {:g}°".format(distance, *_DISTANCES))
        recorded = max(segment.end for segment in record.segments) - record.origin
        needed = distance * KM_PER_DEGREE / _MUST_PASS
        if recorded < needed:
            raise InputError(
                f"the record ends {recorded:.0f} s after the origin, but the Rayleigh waves last until {needed:.0f} s; "
                "records that were cut for receiver functions are too short"
            )
        record.onset = record.origin + distance * KM_PER_DEGREE / FASTEST
        record.keep(_window(distance).cut)


def _widest_span(origin: float) -> tuple[float, float]:
    """The POSIX times between which any station may need an event's record."""
    return origin, origin + _DISTANCES[1] * KM_PER_DEGREE / SLOWEST + _ROOM


def _reason_against(event: Event) -> str:
    """Why an event is of no use at any station; empty if it may be."""
    depth = event.facts.get("event_depth", 0.0)
    magnitude = event.facts.get("magnitude")  # SAC writers put 0 for unknown
    if depth > _DEEPEST:
        return f"depth {depth:.0f} km is more than {_DEEPEST:g} km, so overtones are strong"
    if magnitude and magnitude < _SMALLEST:
        return f"magnitude {magnitude:.1f} is below {_SMALLEST:g}"
    return "" if event.sources else NO_DATA


def _window(distance: float) -> Window:
    """The part of a record that is wanted at a distance (°). Its onset is the arrival of the fastest wave."""
    first, needed, last = (round(distance * KM_PER_DEGREE / speed) for speed in (FASTEST, _MUST_PASS, SLOWEST))
    return Window(
        phase="the fastest Rayleigh",
        cut=(-_ROOM, last - first + _ROOM),
        shortest=(-10 * DT, needed - first),
        dt=DT,
        highpass=0.0,
        counts=None,
        highest_omega=np.pi / (2.5 * DT),
        purpose="surface waves",
        flat=_FLAT,
        zero_phase=True,
    )


def best_motion(record: EventRecord) -> tuple[GroundMotion, str]:
    """A record's three components, from a broadband sensor if there is one; or else its vertical, and the reason."""
    if "reason" in record.facts:
        raise InputError(record.facts["reason"])
    window = _window(record.facts["distance"])
    motions, of_three = ground_motions(record, window)
    if not motions or min(map(_is_narrowband, motions)):
        alone, faults = ground_motions(record, window._replace(vertical_only=True))
        motions += alone
        if not motions:
            raise InputError("; ".join(faults))
    return min(motions, key=_is_narrowband), "; ".join(of_three)


def _is_narrowband(motion: GroundMotion) -> bool:
    """Whether the SEED code is that of a short-period sensor or an accelerometer."""
    code = motion.channels[0].upper()
    return len(code) == 3 and (code[0] in "GDES" or code[1] in "NGP")
