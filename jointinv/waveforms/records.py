"""Which segments of seismogram belong to one event at one station, and how far and in which direction it lies."""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import InputError
from jointinv.results.folder import safe_name
from jointinv.waveforms.events import catalogue_events, group_by_event, header_facts, origin_time, site_in_headers
from jointinv.waveforms.metadata import StationMetadata
from jointinv.waveforms.reading import Codes, Segment, WaveformIndex
from jointinv.waveforms.sensors import wanted_segments

MARGIN = 2.0  # s kept outside the cut for interpolation


@dataclass
class EventRecord:
    """One event at one station. Times are POSIX seconds."""

    segments: list[Segment]
    metadata: StationMetadata
    origin: float | None = None
    facts: dict[str, Any] = field(default_factory=dict)  # with a `reason`, once it is known to be of no use
    is_cut: bool = True  # its segments hold this event alone, and their headers describe it
    onset: float = np.nan

    def keep(self, span: tuple[float, float]) -> None:
        """Load the samples within a span of times (s after the onset) and `MARGIN` about it, and drop the rest."""
        start = self.onset + span[0] - MARGIN
        end = self.onset + span[1] + MARGIN
        self.segments = [one.within(start, end) for one in self.segments if one.start < end and one.end > start]


class Survey(ABC):
    """The stations of a waveform index, whose records are read one station at a time.

    `channel` and `location` are patterns that choose among a station's sensors. A subclass says in `cut` which part
    of each event's record it needs.
    """

    def __init__(self, index: WaveformIndex, channel: str | None = None, location: str | None = None) -> None:
        if not index.stations:
            raise InputError("no seismogram could be read; give event-cut SAC, or miniSEED with QuakeML and StationXML")
        if not index.events and not index.has_headers:
            raise InputError("these seismograms do not say which events they hold; add a QuakeML file")
        if not index.has_headers and not any("station_latitude" in epoch.site for epoch in index.epochs):
            raise InputError("these seismograms do not say where the stations are; add a StationXML file")
        self.index = index
        self.channel = channel
        self.location = location
        self.events = catalogue_events(index.events)
        self.codes = {name: codes for codes, name in station_names(sorted(index.stations)).items()}

    @abstractmethod
    def cut(self, record: EventRecord) -> None:
        """Set the record's onset and keep the samples about it. Raise `InputError` if the event is of no use."""

    def records(self, name: str) -> list[EventRecord]:
        """A station's records in order of time, each with its distance and back-azimuth, and cut by `cut`.

        A record that is of no use has no segments, and a `reason` among its facts.
        """
        network, code = self.codes[name]
        segments = self.index.segments((network, code))
        unmatched = None
        try:
            segments = wanted_segments(segments, self.channel, self.location)
        except InputError as error:
            unmatched = str(error)
        site = site_in_headers(segments)
        place = site.get("station_latitude"), site.get("station_longitude")
        metadata = StationMetadata(self.index.epochs, network, code, place)
        if self.index.events:
            records = [EventRecord(segments, metadata, time, site | facts, is_cut=False) for time, facts in self.events]
        else:
            groups = group_by_event(segments)
            records = [EventRecord(group, metadata, origin_time(group), header_facts(group)) for group in groups]
        labels: set[str] = set()
        for record in records:
            record.facts |= {"network": network, "station": code, "event": safe_name(_label(record), labels)}
            if record.is_cut:
                record.facts["file"] = record.segments[0].source
            try:
                if unmatched:
                    raise InputError(unmatched)
                add_geometry(record)
                self.cut(record)
            except InputError as error:
                record.facts["reason"] = str(error)
                record.segments = []
        return records

    def checksums(self, name: str) -> dict[str, str]:
        """The SHA-256 of a station's inputs. Catalogues and inventories in memory count by their contents."""
        sums = self.index.checksums_of(self.codes[name])
        if (self.events or self.index.epochs) and not self.index.metadata:
            own = [epoch for epoch in self.index.epochs if epoch.station == self.codes[name][1]]
            channels = [vars(epoch) | {"response": str(epoch.response)} for epoch in own]
            sums["metadata in memory"] = hashlib.sha256(repr((self.events, channels)).encode()).hexdigest()
        return sums


def station_names(codes: Sequence[Codes]) -> dict[Codes, str]:
    """A folder's name for each pair of network and station code."""
    networks_with = Counter(code for _, code in codes)
    taken: set[str] = set()
    return {
        (network, code): safe_name(code if networks_with[code] == 1 else f"{network}.{code}", taken)
        for network, code in codes
    }


def _label(record: EventRecord) -> str:
    """An event's name: its origin time, or else the start of its record, as in 20210131T235959."""
    return time_label(record.segments[0].start if record.origin is None else record.origin)


def time_label(seconds: float) -> str:
    """A POSIX time as a name."""
    if not abs(seconds) < 1e10:
        return "undated"
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(seconds, 3)):%Y%m%dT%H%M%S}"


def add_geometry(record: EventRecord) -> None:
    """Add the distance (°) and the back-azimuth (°) to a record's facts: from coordinates, else from its headers."""
    from obspy.geodetics import gps2dist_azimuth

    facts = record.facts
    facts |= record.metadata.site_at(record.origin or record.segments[0].start, facts)
    places = [facts.get(f"{who}_{what}") for who in ("station", "event") for what in ("latitude", "longitude")]
    if None not in places:
        try:
            metres, facts["back_azimuth"], _ = gps2dist_azimuth(*places)
        except ValueError as error:
            raise InputError(f"bad coordinates: {error}") from None
        facts["distance"] = metres / 1000 / KM_PER_DEGREE
    if "back_azimuth" not in facts:
        needed = "set STLA, STLO, EVLA and EVLO, or BAZ and GCARC" if record.is_cut else "the StationXML lacks it then"
        raise InputError(f"no coordinates of the station or the event: {needed}")
