"""One station's Rayleigh ellipticity, and the orientation of its sensor, from the packets of many earthquakes.

A retrograde wave's horizontal motion, away from the source, leads its upward motion by 90°. So the vector
h = Im[(north, east) / up] points the way that the wave travels, and its length is H/V. The real part q holds no
Rayleigh wave, but as much noise and Love wave as h does.
"""

from typing import NamedTuple

import numpy as np

from jointinv.sw.earthquakes.averaging import FEWEST_EVENTS, independent_sectors, robust_average
from jointinv.sw.earthquakes.packets import Packets
from jointinv.vectors import Array

_NOISIEST = 0.3  # of the station's usual H/V: the horizontal noise, over the vertical amplitude
_OUT_OF_PHASE = 0.48  # of H/V, the largest radial q: radial and vertical then correlate by 0.9 after a 90° shift
_ASTRAY = np.radians(30.0)  # the largest angle between h and the direction of travel
_LEAST_SCATTER = 0.02  # of H/V or of a radian, from one event to the next
_SHARED_ERROR = 0.01  # of H/V: the bias of all waves from one sector, which no scatter shows
_SHARED_TURN = 5.0  # degrees, likewise
_LEAST_AGREEMENT = 0.7  # the length of the mean of the events' directions, as unit vectors
_LARGEST_ERROR = 0.1  # of H/V

REASONS = ("", "the horizontals are too noisy", "the motion is not that of a Rayleigh wave from the event")
TOO_FEW = f"fewer than {FEWEST_EVENTS} events agree on H/V, to {100 * _LARGEST_ERROR:g} %"
UNORIENTED = "the Rayleigh waves agree on no orientation: too few are clear, or one horizontal is reversed or dead"


class Ellipticity(NamedTuple):
    """H/V by period, NaN where unknown; and the degrees by which the sensor is turned clockwise, NaN if unknown."""

    values: Array
    errors: Array
    turn: float
    turn_error: float
    flaws: Array  # [event, period], an index to `REASONS`


def measure_ellipticity(packets: Packets, directions: Array, sectors: Array) -> Ellipticity:
    """From one station's `packets[event, period]`, whose waves travel towards `directions` (° from north)."""
    with np.errstate(invalid="ignore"):
        north, east = packets.north / packets.up, packets.east / packets.up
        travel = np.exp(1j * np.radians(directions))
        h = (north.imag + 1j * east.imag) / travel  # as radial + i transverse, if the sensor is not turned
        q = (north.real + 1j * east.real) / travel * np.exp(-1j * np.angle(h))  # along h + i across it
    is_recorded = np.isfinite(h)
    usual = np.ma.median(np.ma.masked_invalid(np.abs(h)), axis=0).filled(np.nan)
    is_quiet = packets.horizontal_noise < _NOISIEST * usual
    is_elliptical = np.abs(q.real) < _OUT_OF_PHASE * usual
    with np.errstate(invalid="ignore", divide="ignore"):
        variances = (packets.horizontal_noise**2 + np.abs(q) ** 2) / (2 * usual**2) + _LEAST_SCATTER**2
    turn, turn_error = _orientation(np.where(is_quiet & is_elliptical, h, np.nan), variances, sectors)

    # Over slow sediments the motion is prograde at some periods, and h points backward.
    is_aligned = np.abs(np.sin(np.angle(h) + np.radians(turn))) < np.sin(_ASTRAY)
    flaws = np.select([~is_recorded, ~is_quiet, ~is_elliptical | ~is_aligned], [0, 1, 2], 0).astype(np.int8)
    squares = np.abs(h) ** 2 - q.imag**2  # noise across h lengthens it, by as much as q shows
    squares[(flaws > 0) | (squares <= 0)] = np.nan
    average = robust_average(np.log(squares) / 2, variances, sectors)
    errors = np.hypot(average.error, _SHARED_ERROR / np.sqrt(independent_sectors(average.shares, sectors)))
    values = np.where(errors < _LARGEST_ERROR, np.exp(average.value), np.nan)
    return Ellipticity(values, errors * values, turn, turn_error, flaws)


def _orientation(h: Array, variances: Array, sectors: Array) -> tuple[float, float]:
    """The sensor's clockwise turn and its error (°), from `h[event, period]` relative to the direction of travel."""
    weights = np.where(np.isfinite(h), 1 / variances, 0.0)
    pointers = np.nan_to_num(np.exp(-1j * np.angle(h)))
    by_period = np.sum(weights * pointers, axis=0)
    senses = np.sign(np.real(by_period * np.conj(np.sum(np.exp(1j * np.angle(by_period)) * (by_period != 0)))))
    by_event = (weights * pointers) @ senses
    is_used = by_event != 0
    mean = np.sum(np.exp(1j * np.angle(by_event[is_used])))
    if abs(mean) <= _LEAST_AGREEMENT * is_used.sum():
        return np.nan, np.nan
    angles = np.where(is_used, np.angle(by_event / mean, deg=True), np.nan)
    average = robust_average(angles[:, None], np.ones((len(angles), 1)), sectors)
    shared = _SHARED_TURN / np.sqrt(independent_sectors(average.shares, sectors))
    turn = (np.angle(mean, deg=True) + average.value[0] + 180) % 360 - 180
    return float(turn), float(np.hypot(average.error, shared)[0])
