"""From a record's segments to three checked, calibrated traces, up, north and east, on one time axis."""

from functools import cache
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from jointinv.errors import InputError, collect_warnings
from jointinv.vectors import Array
from jointinv.waveforms import instruments
from jointinv.waveforms.events import site_in_headers
from jointinv.waveforms.metadata import MetadataEpoch
from jointinv.waveforms.reading import Segment
from jointinv.waveforms.records import MARGIN, EventRecord
from jointinv.waveforms.sensors import Channels, sensor_name, sensors_among, triples, verticals

_TAPER = 5.0  # s
_NO_NOISE = 1e-12  # of the largest sample: smaller steps are the tail of a synthetic pulse, and no noise
_SLACK = 0.5  # s by which a record may fall short of the times that it must cover
_DEAD = 0.03  # a channel's whole signal, over the noise on the others, below which it is dead


class Window(NamedTuple):
    """Which part of a record is wanted, and how it is to be sampled. Times are s after the record's onset."""

    phase: str  # the wave that arrives at the onset, for messages
    cut: tuple[float, float]  # the times to use, as far as they were recorded
    shortest: tuple[float, float]  # the times that must have been recorded, without a gap
    dt: float  # the sampling interval of the result, s
    highpass: float  # the corner of a causal two-pole Butterworth filter, Hz; 0 for none
    counts: bool | None  # whether the samples are raw counts; None to judge by the samples
    highest_omega: float  # rad/s; a channel whose Nyquist frequency is lower is refused
    purpose: str  # what needs that frequency, for the message
    flat: float = 2.0  # s of equal samples that mark a filled gap
    zero_phase: bool = False  # whether the instrument's phase is removed, so that stations can be compared
    vertical_only: bool = False  # whether the horizontals are left out


class GroundMotion(NamedTuple):
    """One sensor's record of one event: `zne[(up, north, east), sample]`, scaled so that its largest value is 1.

    If the window asks for the vertical only, that is the one row.
    """

    sensor: str
    channels: tuple[str, ...]
    time: Array  # s after the onset
    zne: Array
    is_oriented: bool  # if not, N is the first horizontal, wherever that points
    site: dict[str, float]  # the sensor's elevation and depth, and the water level
    warnings: list[str]  # they matter only if this sensor is used


def ground_motions(record: EventRecord, window: Window) -> tuple[list[GroundMotion], list[str]]:
    """The motion of each sensor that has three sound channels, and what is wrong with each of the others."""
    start = record.onset + window.cut[0]
    end = record.onset + window.cut[1]
    sensors = sensors_among([segment for segment in record.segments if segment.start < end and segment.end > start])
    if not sensors:
        return [], [f"no data at the time of the {window.phase} wave"]
    motions = []
    faults = []
    for channels in sensors:
        try:
            motions.append(_first_sound(channels, record, window))
        except InputError as error:
            location = next(iter(channels.values()))[0].location
            faults.append(f"{error} (location {location})" if location and len(sensors) > 1 else str(error))
    return motions, faults


def _first_sound(channels: Channels, record: EventRecord, window: Window) -> GroundMotion:
    """The motion from the first three channels that are sound. A sensor may be stored as Z, N, E and as Z, 1, 2."""
    errors = []
    choices = verticals if window.vertical_only else triples
    for three in choices(channels):
        try:
            with collect_warnings(quiet=True) as warnings:
                return _ground_motion(three, record, window, warnings)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _site(segments: list[Segment], entry: MetadataEpoch | None, record: EventRecord) -> dict[str, float]:
    """A sensor's place, elevation and depth: by its own entry in the StationXML, else as `site_at` finds them."""
    if entry is not None and entry.format == "StationXML":
        return entry.site
    stated = (entry.site if entry else {}) | site_in_headers(segments)
    site = record.metadata.site_at(record.onset, stated)
    if site.get("station_elevation") != stated.get("station_elevation"):  # the StationXML's, which is the ground's
        site["station_elevation"] -= site.get("sensor_depth", 0.0)
        site.pop("may_be_buried", None)
    return site


def _ground_motion(channels: Channels, record: EventRecord, window: Window, warnings: list[str]) -> GroundMotion:
    """Join, resample, equalise and filter three channels, and rotate them to up, north and east."""
    runs = [_joined(name, segments, record.onset, window) for name, segments in channels.items()]
    firsts = [segments[0] for segments in channels.values()]
    locations = {segment.location for segment in record.segments}
    entries = [record.metadata.channel_at(one.location, one.channel, record.onset, locations) for one in firsts]
    if not any(entries):
        record.metadata.warn_of_no_match([f"{one.location}.{one.channel}".lstrip(".") for one in firsts])
    angles, is_oriented = instruments.directions(firsts, entries)
    samples = [values for _, _, values in runs]
    responses = instruments.responses(firsts, samples, entries, window.counts)
    if window.zero_phase and instruments.are_below_a_count(samples) and np.abs(responses).max(axis=1).min() > 1e3:
        responses = np.ones_like(responses)  # they have been removed already

    dt = window.dt
    anchor = runs[0][0]  # the axis falls on one channel's samples, which then need no interpolation
    begin = max(window.cut[0], *(start for start, _, _ in runs))
    end = min(window.cut[1], *(start + step * (len(values) - 1) for start, step, values in runs))
    time = anchor + dt * np.arange(ceil((begin - anchor) / dt - 0.01), floor((end - anchor) / dt + 0.01) + 1)
    resampled = np.array([_resampled(*run, time, dt) for run in runs])
    traces = _filtered(resampled, responses, window)

    zne = _rotated(traces, time, angles, channels)
    site = _site(firsts, next(filter(None, entries), None), record)
    return GroundMotion(
        sensor_name(firsts), tuple(channels), time, zne / np.abs(zne).max(), is_oriented, site, warnings
    )


def _rotated(traces: Array, time: Array, angles: list[tuple[float, float]], channels: Channels) -> Array:
    """Three live traces as up, north and east; or one as up."""
    from obspy.signal.rotate import rotate2zne

    if len(traces) == 1:
        return traces * -np.sign(angles[0][1])
    noise = traces[:, time < -2].std(axis=1)
    for i, name in enumerate(channels):
        if traces[i].std() < _DEAD * np.delete(noise, i).min():
            raise InputError(f"dead channel: {name} is far weaker than the noise on the others")
    try:
        return np.array(rotate2zne(traces[0], *angles[0], traces[1], *angles[1], traces[2], *angles[2]))
    except ValueError:
        raise InputError(f"the azimuths and dips of {', '.join(channels)}, {angles}, are not independent") from None


class _Break(NamedTuple):
    """A time (s after the onset) in which a channel has no sound samples, and why."""

    start: float
    end: float
    reason: str


def _joined(name: str, segments: list[Segment], onset: float, window: Window) -> tuple[float, float, Array]:
    """One channel's unbroken samples about the onset: the first one's time after it (s), their interval, and them."""
    nearest = min(segments, key=lambda segment: max(segment.start - onset, onset - segment.end))
    dt = nearest.dt
    time, values, breaks = _merged(name, segments, nearest, onset, window)
    breaks += _filled_gaps(name, time, values, window)
    first, last = window.shortest
    for fault in breaks:
        if fault.end > first + _SLACK and fault.start < last - _SLACK:
            raise InputError(fault.reason)
    begin = max((fault.end for fault in breaks if fault.end < 0), default=-np.inf)
    end = min((fault.start for fault in breaks if fault.start > 0), default=np.inf)
    inside = (time > begin) & (time < end)
    time = time[inside]
    values = values[inside]
    if len(time) < 2 or time[0] > first + _SLACK + dt or time[-1] < last - _SLACK - dt:
        raise InputError(f"too short: {name} does not cover {first:g} to {last:g} s about {window.phase}")
    if not np.ptp(values):
        raise InputError(f"dead channel: {name} is constant")
    if np.pi / dt < window.highest_omega:
        raise InputError(f"too slow: {name} has {1 / dt:g} samples a second, too few for {window.purpose}")
    return time[0], dt, values


def _merged(
    name: str, segments: list[Segment], nearest: Segment, onset: float, window: Window
) -> tuple[Array, Array, list[_Break]]:
    """The segments within the cut on the time axis of the `nearest`; and the gaps and the clashes between them."""
    dt = nearest.dt
    origin = nearest.start - onset
    first = ceil((window.cut[0] - MARGIN - origin) / dt)
    time = origin + dt * np.arange(first, floor((window.cut[1] + MARGIN - origin) / dt) + 1)
    values = np.full(len(time), np.nan)
    is_clash = np.zeros(len(time), bool)
    for segment in segments:
        if abs(segment.dt / dt - 1) > 1e-4:
            continue
        samples = np.asarray(segment.load(), float)
        places = round((segment.start - nearest.start) / dt) - first + np.arange(len(samples))
        usable = (places >= 0) & (places < len(time)) & np.isfinite(samples)
        places = places[usable]
        is_clash[places] |= np.isfinite(values[places]) & (values[places] != samples[usable])
        values[places] = samples[usable]
    held = np.flatnonzero(np.isfinite(values))
    if not len(held):
        raise InputError(f"gap: {name} has no numbers about {window.phase}")
    time, values, is_clash = (array[held[0] : held[-1] + 1] for array in (time, values, is_clash))
    breaks = []
    for start, end in _stretches(time, np.isnan(values)):
        breaks.append(_Break(start, end, f"gap: {name} breaks off at {start:.1f} s after {window.phase}"))
    for start, end in _stretches(time, is_clash):
        reason = f"overlap: {name} has two different records at {start:.1f} s after {window.phase}"
        breaks.append(_Break(start, end, reason))
    return time, values, breaks


def _stretches(time: Array, is_inside: Array, shortest: float = 0.0) -> Array:
    """`[stretch, (first time, last time)]` where a condition holds, for at least `shortest` s."""
    edges = np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
    spans = np.column_stack([time[edges[::2]], time[edges[1::2] - 1]])
    return spans[spans[:, 1] - spans[:, 0] >= shortest]


def _filled_gaps(name: str, time: Array, values: Array, window: Window) -> list[_Break]:
    """Stretches of equal samples. In a record without noise, such as a synthetic, those are real."""
    steps = np.abs(np.diff(values, prepend=np.nan))
    repeats = steps == 0
    is_quiet = steps <= _NO_NOISE * np.nanmax(np.abs(values))
    before = is_quiet[(time < -2) & np.isfinite(values)]
    just_before = is_quiet[(time > -10) & (time < -2)]  # a filled gap may take up most of the time before that
    if all(not len(part) or part.mean() >= 0.7 for part in (before, just_before)):
        return []
    dt = time[1] - time[0]
    phase = window.phase
    return [
        _Break(start - 1.5 * dt, end, f"gap: {name} is constant from {start - dt:.1f} to {end:.1f} s after {phase}")
        for start, end in _stretches(time, repeats, window.flat - dt)
    ]


@cache
def _butterworth(corners: int, frequency: float, kind: str, dt: float) -> Array:
    """The second-order sections of a digital Butterworth filter with its corner at `frequency` Hz."""
    from scipy.signal import butter

    return butter(corners, frequency, kind, fs=1 / dt, output="sos")


def _resampled(start: float, step: float, values: Array, time: Array, dt: float) -> Array:
    """The samples at `time`, by a quintic spline, after a low-pass at 0.4/`dt` Hz if they are denser than that.

    No phase is shifted, so channels of different rates stay comparable.
    """
    from scipy.interpolate import make_interp_spline
    from scipy.signal import sosfiltfilt

    position = (time - start) / step
    first = round(position[0])
    if np.abs(position - first - np.arange(len(time))).max() < 0.011:  # the samples are there already
        return values[first : first + len(time)]
    if step < 0.99 * dt:
        values = sosfiltfilt(_butterworth(8, 0.4 / dt, "lowpass", step), values)
    return make_interp_spline(np.arange(len(values)), values, k=5)(position)


def _filtered(traces: Array, responses: Array, window: Window) -> Array:
    """The traces detrended, tapered, equalised and high-passed, so that all three carry one and the same filter."""
    from scipy.signal import sosfilt

    count = traces.shape[1]
    ramp = np.linspace(-1, 1, count)
    traces = traces - traces.mean(axis=1, keepdims=True) - np.outer(traces @ ramp / (ramp @ ramp), ramp)
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1]) * window.dt  # s to the nearer end
    taper = np.sin(np.pi / 2 * np.minimum(from_end / _TAPER, 1)) ** 2
    traces = instruments.equalised(traces * taper, responses, window.dt, window.zero_phase)
    if window.highpass:
        traces = sosfilt(_butterworth(2, window.highpass, "highpass", window.dt), traces)
        traces[:, count // 2 :] *= taper[count // 2 :]  # the filter rings on past the taper
    return traces
