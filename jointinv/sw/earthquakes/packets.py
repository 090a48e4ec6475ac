"""One earthquake's Rayleigh wave at each station and period, as the complex amplitudes of a narrow-band packet.

A record's spectrum S(f) is filtered by G(f) = exp[−α (f/f₀ − 1)²], and shifted to zero frequency:

    b(t) = ∫ S(f) G(f) exp[2πi (f − f₀) t] df,

with t counted from the origin. At the group arrival, the phase of b is that of S(f₀), but for a term that nearby
stations share. So the phase delay between two stations is the difference of their phases, as it is in the windowed,
filtered cross-correlation of Jin and Gaherty (2015), at the cost of one transform for each station.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointinv.sw.earthquakes.survey import DT, FASTEST, SLOWEST
from jointinv.vectors import Array

_ALPHA = 80.0
_DURATION = np.sqrt(2 * _ALPHA) / (2 * np.pi)  # periods: the standard deviation of the filter in time
_HALF_BAND = 3 / np.sqrt(_ALPHA)  # of f₀; the filter passes nothing beyond it
_OVERSAMPLING = 4
_TAPER = 100.0  # s
_QUARTILE = np.sqrt(np.log(4 / 3))  # the lower quartile of the envelope of Gaussian noise, over its rms
_LEAST_SNR = 3.0
_LARGEST_SHIFT = 0.06  # of f₀, by which a packet's own frequency may differ from it

REASONS = ("", "no Rayleigh wave stands above the noise", "the record is too short for a wave of this period")


class Trace(NamedTuple):
    """A station's ground motion `[(up, north, east) or (up,), sample]`, from `start` s after the origin."""

    start: float
    motion: Array
    distance: float  # km


class Packets(NamedTuple):
    """Each has the axes `[station, period]`, after `[event]` once events are stacked. NaN marks what is missing."""

    up: Array  # complex amplitudes, in units that only one station's three components share
    north: Array
    east: Array
    noise: Array  # the rms of the noise in `up`, over |up|
    horizontal_noise: Array  # that in either horizontal, over |up|
    flaw: Array  # why a recorded wave is of no use, as an index to `REASONS`


def measure_packets(traces: Sequence[Trace], periods: Array) -> Packets:
    """The packets of one event at the stations that recorded it."""
    from scipy.fft import next_fast_len

    distances = np.array([trace.distance for trace in traces])
    spans = np.array([(trace.start, trace.start + DT * trace.motion.shape[1]) for trace in traces])
    zero = spans.min()
    size = next_fast_len(int((spans.max() - zero + 4 * _DURATION * periods.max()) / DT), real=True)
    frequencies = np.fft.rfftfreq(size, DT)
    spectra = np.full((len(traces), 3, len(frequencies)), np.nan, complex)
    for spectrum, trace in zip(spectra, traces, strict=True):
        delay = np.exp(-2j * np.pi * frequencies * (trace.start - zero))
        spectrum[: len(trace.motion)] = np.fft.rfft(_tapered(trace.motion), size) * delay
    columns = [_at_period(spectra, frequencies, period, zero, spans, distances) for period in periods]
    return Packets(*(np.stack(part, axis=1) for part in zip(*columns, strict=True)))


def _tapered(motion: Array) -> Array:
    samples = np.arange(motion.shape[1])
    from_end = DT * np.minimum(samples, samples[::-1])
    return motion * np.sin(np.pi / 2 * np.minimum(from_end / _TAPER, 1)) ** 2


def _at_period(
    spectra: Array, frequencies: Array, period: float, zero: float, spans: Array, distances: Array
) -> Packets:
    """The packets of one period. The spectra count time from `zero`, and the records cover `spans` (s)."""
    band = np.abs(frequencies * period - 1) < _HALF_BAND
    offsets = frequencies[band] * period - 1
    filtered = spectra[..., band] * np.exp(-_ALPHA * offsets**2)
    count = _OVERSAMPLING * len(offsets)
    envelopes = np.abs(np.fft.ifft(filtered, count, norm="forward"))
    time = zero + np.arange(count) / (count * frequencies[1])

    is_recorded = (time >= spans[:, :1]) & (time <= spans[:, 1:])
    ranked = np.sort(np.where(is_recorded[:, None], envelopes, np.inf))
    noise = ranked[np.arange(len(ranked)), :, is_recorded.sum(axis=1) // 4] / _QUARTILE

    arrivals, is_peak = _group_arrivals(envelopes[:, 0], time, distances, _DURATION * period)
    terms = filtered * np.exp(2j * np.pi * offsets / period * (arrivals - zero)[:, None, None])
    up, north, east = terms.sum(axis=2).T
    shift = (terms[:, 0] @ offsets / up).real
    is_clear = is_peak & (np.abs(up) > _LEAST_SNR * noise[:, 0]) & (np.abs(shift) < _LARGEST_SHIFT)
    is_whole = np.minimum(arrivals - spans[:, 0], spans[:, 1] - arrivals) > _TAPER / 2 + _DURATION * period
    flaw = np.select([~is_whole, ~is_clear], [2, 1], 0).astype(np.int8)
    up[flaw > 0] = np.nan
    horizontal_noise = np.sqrt(np.mean(noise[:, 1:] ** 2, axis=1))
    return Packets(up, north, east, noise[:, 0] / np.abs(up), horizontal_noise / np.abs(up), flaw)


def _group_arrivals(envelopes: Array, time: Array, distances: Array, duration: float) -> tuple[Array, bool]:
    """The times (s) of the strongest packet that crosses the array, and whether it peaks at a Rayleigh wave's speed.

    They lie on a line, t = t₀ + p (distance − its mean), so that all stations measure the same part of the wave.
    The line of the largest stacked envelope is refined by the peaks near it, whose `duration` is in s.
    """
    step = time[1] - time[0]
    offsets = distances - distances.mean()
    centres = np.arange(distances.mean() / FASTEST, distances.mean() / SLOWEST + step, step)
    slopes = np.linspace(1 / FASTEST, 1 / SLOWEST, 3 + int(np.ptp(offsets) / SLOWEST / duration))
    scaled = envelopes / envelopes.max(axis=1, keepdims=True)
    stacks = np.zeros((len(slopes), len(centres)))
    for envelope, offset in zip(scaled, offsets, strict=True):
        stacks += np.interp(centres + slopes[:, None] * offset, time, envelope)
    best_slope, best_centre = np.unravel_index(stacks.argmax(), stacks.shape)

    arrivals = centres[best_centre] + slopes[best_slope] * offsets
    order = np.argsort(offsets)
    near, far = order[: len(order) // 2], order[(len(order) + 1) // 2 :]
    for _ in range(3):  # each step moves to the centroids of the energy about the line
        energy = scaled**2 * np.exp(-(((time - arrivals[:, None]) / duration) ** 2) / 2)
        peaks = energy @ time / energy.sum(axis=1)
        slope = slopes[best_slope]
        if len(near) and (offsets[far] > offsets[near]).all():
            slope = np.median((peaks[far] - peaks[near]) / (offsets[far] - offsets[near]))
        slope = np.clip(slope, 1 / FASTEST, 1 / SLOWEST)
        arrivals = np.median(peaks - slope * offsets) + slope * offsets
    return arrivals, bool(0 < best_centre < len(centres) - 1)
