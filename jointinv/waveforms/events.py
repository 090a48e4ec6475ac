"""Earthquakes and their origin times, from a catalogue or from the SAC headers of event-cut seismograms."""

from collections import ChainMap
from typing import Any

from jointinv.errors import warn
from jointinv.io.producers import lacks_sensor_depth
from jointinv.waveforms.reading import Segment

_SITE_FROM_SAC = {
    "station_latitude": "stla",
    "station_longitude": "stlo",
    "station_elevation": "stel",
    "sensor_depth": "stdp",
}
_FROM_SAC = {
    "event_latitude": "evla",
    "event_longitude": "evlo",
    "event_depth": "evdp",
    "magnitude": "mag",
    "distance": "gcarc",
    "back_azimuth": "baz",
}
DEEPEST_EVENT = 800.0  # km; a larger EVDP is in metres
_REFERENCE_IS_ORIGIN = 11  # IZTYPE


def catalogue_events(events: list[Any]) -> list[tuple[float, dict[str, Any]]]:
    """The POSIX origin time of each ObsPy event, with its place (°), depth (km) and magnitude, in order of time.

    An event that is listed twice, within 5 s and 1°, is taken once.
    """
    found = []
    for event in events:
        origin = event.preferred_origin() or next(iter(event.origins), None)
        if origin is None or any(value is None for value in (origin.time, origin.latitude, origin.longitude)):
            warn(f"the event {event.resource_id} has no origin time or place, and is left out")
            continue
        facts = {
            "event_latitude": origin.latitude,
            "event_longitude": origin.longitude,
            "event_depth": origin.depth and origin.depth / 1000,
            "magnitude": _magnitude(event),
        }
        found.append((origin.time.timestamp, {key: float(value) for key, value in facts.items() if value is not None}))
    once: list[tuple[float, dict[str, Any]]] = []
    for time, facts in sorted(found, key=lambda entry: entry[0]):
        if any(is_same_event((time, facts), earlier) for earlier in once[-5:]):
            warn("some events are listed twice, within 5 s and 1°; each is used once")
        else:
            once.append((time, facts))
    return once


def is_same_event(one: tuple[float, dict[str, Any]], other: tuple[float, dict[str, Any]]) -> bool:
    """Whether two origin times are within 5 s, and the epicentres among their facts within 1°."""
    return abs(one[0] - other[0]) < 5 and _degrees_apart(one[1], other[1]) < 1


def _magnitude(event: Any) -> float | None:
    """The preferred magnitude; else the largest Mw; else the largest of any kind, since the others saturate."""
    preferred = event.preferred_magnitude()
    if preferred is not None and preferred.mag is not None:
        return preferred.mag
    known = [one for one in event.magnitudes if one.mag is not None]
    of_moment = [one for one in known if (one.magnitude_type or "").lower().startswith("mw")]
    return max((one.mag for one in of_moment or known), default=None)


def _degrees_apart(one: dict[str, Any], other: dict[str, Any]) -> float:
    """The great-circle distance between two epicentres, in degrees."""
    from obspy.geodetics import locations2degrees

    places = [(facts["event_latitude"], facts["event_longitude"]) for facts in (one, other)]
    return float(locations2degrees(*places[0], *places[1]))


def _place(segment: Segment) -> tuple[float, ...] | None:
    """Where the segment's header puts the event."""
    for slots in (("evla", "evlo"), ("gcarc", "baz")):
        if all(slot in segment.header for slot in slots):
            return tuple(round(segment.header[slot], 2) for slot in slots)
    return None


def group_by_event(segments: list[Segment]) -> list[list[Segment]]:
    """Event-cut segments, grouped in order of time. A group has one source, and one origin time or an overlap."""
    groups: list[list[Segment]] = []
    latest: dict[tuple[float, ...] | None, list[list[Segment]]] = {}  # by place: the only group that may still grow
    for segment in sorted(segments, key=lambda segment: _place(segment) is None):  # those without a place join last
        place = _place(segment)
        candidates = groups if place is None else latest.get(place, [])
        group = next((group for group in candidates if _same_time(segment, group[0])), None)
        if group is None:
            group = []
            groups.append(group)
            latest[place] = [group]
        group.append(segment)
    return sorted(groups, key=lambda group: group[0].start)


def _same_time(one: Segment, other: Segment) -> bool:
    """Whether two segments overlap, or have origin times within 1 s."""
    first, second = one.time_of("o"), other.time_of("o")
    return (one.start <= other.end and other.start <= one.end) or bool(first and second and abs(first - second) < 1)


def _vertical_first(segments: list[Segment]) -> list[Segment]:
    """The segments, with those of the Z channel first."""
    return sorted(segments, key=lambda segment: not segment.channel.endswith("Z"))


def merged_header(segments: list[Segment]) -> ChainMap[str, Any]:
    """The segments' headers as one; where they differ, the vertical's holds."""
    return ChainMap(*(segment.header for segment in _vertical_first(segments)))


def site_in_headers(segments: list[Segment]) -> dict[str, Any]:
    """The station's place and the sensor's depth, as far as SAC headers give them."""
    header = merged_header(segments)
    site = {name: header[slot] for name, slot in _SITE_FROM_SAC.items() if slot in header}
    if lacks_sensor_depth(header):
        site["may_be_buried"] = True
    return site


def header_facts(segments: list[Segment]) -> dict[str, Any]:
    """What SAC headers say of the station and the event. Angles are in degrees, and the event's depth in km."""
    header = merged_header(segments)
    facts = site_in_headers(segments) | {name: header[slot] for name, slot in _FROM_SAC.items() if slot in header}
    if abs(facts.get("event_depth", 0)) > DEEPEST_EVENT:
        facts["event_depth"] /= 1000
    return facts


def header_time(segments: list[Segment], slot: str) -> float | None:
    """The POSIX time in a SAC header variable: the vertical's, else that of any segment that has it."""
    times = (segment.time_of(slot) for segment in _vertical_first(segments))
    return next((time for time in times if time is not None), None)


def origin_time(segments: list[Segment]) -> float | None:
    """The event's POSIX origin time: O, or else the reference time if IZTYPE says that this is the origin."""
    origin = header_time(segments, "o")
    if origin is None and segments[0].header.get("iztype") == _REFERENCE_IS_ORIGIN:
        return segments[0].start - segments[0].header.get("b", 0.0)
    return origin
