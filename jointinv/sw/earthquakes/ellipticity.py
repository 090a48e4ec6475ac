"""One station's Rayleigh ellipticity, and the orientation of its sensor, from the packets of many earthquakes.

A retrograde wave's horizontal motion, away from the source, leads its upward motion by 90°. So the vector
h = Im[(north, east) / up] points the way that the wave travels, which orients the sensor. H/V is its radial
part, since Love waves spoil its length. The real part q holds no Rayleigh wave, and shows how much else there is.
"""

from typing import NamedTuple

import numpy as np

from jointinv.sw.earthquakes.averaging import FEWEST_EVENTS, robust_average, weighted_median
from jointinv.sw.earthquakes.packets import Packets
from jointinv.vectors import Array

_NOISIEST = 0.3  # of the station's usual H/V: the horizontal noise, over the vertical amplitude
_OUT_OF_PHASE = 0.48  # of H/V, the largest radial q: radial and vertical then correlate by 0.9 after a 90° shift
_ASTRAY = 25.0  # degrees by which an event's h may point away from its direction of travel
_LEAK = np.radians(3.0)  # the error of that direction, by which Love waves reach the radial
_LEAST_SCATTER = 0.02  # of H/V, from one event to the next
_SHARED_ERROR = 0.01  # of H/V: the bias of all waves from one sector, which no scatter shows
_SHARED_TURN = 5.0  # degrees, likewise
_LARGEST_TURN_ERROR = 10.0  # degrees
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
    noise = packets.horizontal_noise
    travel = np.exp(-1j * np.radians(directions))
    h = (north.imag + 1j * east.imag) * travel  # as radial + i transverse, if the sensor is not turned
    q = (north.real + 1j * east.real) * travel
    quiet = np.where(noise < _NOISIEST * _median(np.abs(h)), h, np.nan)
    turn, turn_error, is_astray = _orientation(quiet, np.abs(q) ** 2 + noise**2, sectors)

    radial = np.real(h * np.exp(1j * np.radians(turn)))
    q *= np.exp(1j * np.radians(turn))
    radial *= np.sign(_median(radial))  # over slow sediments, the motion is prograde at some periods
    usual = _median(radial)
    is_other = (np.abs(q.real) > _OUT_OF_PHASE * usual) | is_astray[:, None]
    flaws = np.select([np.isnan(h), noise > _NOISIEST * usual, is_other], [0, 1, 2], 0).astype(np.int8)
    variances = (noise**2 + q.real**2) / 2 + (_LEAK * q.imag) ** 2 + (_LEAST_SCATTER * usual) ** 2
    average = robust_average(np.where(flaws, np.nan, radial) / usual, variances / usual**2, _SHARED_ERROR, sectors)
    values = np.where(average.error < _LARGEST_ERROR * average.value, average.value * usual, np.nan)
    return Ellipticity(values, average.error * usual, turn, turn_error, flaws)


def _median(values: Array) -> Array:
    """Over events; NaN where there are none."""
    return weighted_median(values, np.isfinite(values) * 1.0)


def _orientation(h: Array, disturbance: Array, sectors: Array) -> tuple[float, float, Array]:
    """The sensor's clockwise turn and its error (°), and which events disagree with it.

    `h[event, period]` is relative to the direction of travel, and `disturbance` is the power of all else.
    """
    size = _median(np.abs(h)) ** 2
    weights = np.nan_to_num(1 / ((disturbance + _median(disturbance)) / size + _LEAK**2)) * np.isfinite(h)
    pointers = np.nan_to_num(np.exp(-1j * np.angle(h)))
    by_period = np.sum(weights * pointers, axis=0)
    senses = np.sign(np.real(by_period * np.conj(np.sum(np.exp(1j * np.angle(by_period)) * (by_period != 0)))))
    by_event = (weights * pointers) @ senses
    is_used = by_event != 0
    mean = np.sum(np.exp(1j * np.angle(by_event[is_used])))
    if abs(mean) <= _LEAST_AGREEMENT * is_used.sum():
        return np.nan, np.nan, is_used
    angles = np.where(is_used, np.angle(by_event / mean, deg=True), np.nan)
    average = robust_average(angles[:, None], np.ones((len(angles), 1)), _SHARED_TURN, sectors)
    if not average.error[0] < _LARGEST_TURN_ERROR:
        return np.nan, np.nan, is_used
    turn = (np.angle(mean, deg=True) + average.value[0] + 180) % 360 - 180
    return float(turn), float(average.error[0]), np.abs(angles - average.value) > _ASTRAY
