"""A correlation's whitened lags, and their frequency–time image."""

from typing import NamedTuple

import numpy as np

from jointinv.io.correlation import Correlation
from jointinv.sw.noise.filters import FilterBank, filter_bank
from jointinv.vectors import Array

FASTEST, SLOWEST = 5.0, 0.05  # km/s, of a group arrival
VELOCITY_STEP = 0.01  # of the image, in ln velocity
_MUTED = 2.0  # what is this many times faster than FASTEST is muted, such as a spike at zero lag
_END_TAPER = 0.05  # of the lags
_WATER_LEVEL = 1e-3  # of the largest spectral amplitude
_FEWEST_SAMPLES = 3.0  # to a period
_FEWEST_PERIODS = 4.0  # within the lags of one side


class Image(NamedTuple):
    """The envelope of the folded lags under each filter, over that of the noise."""

    bank: FilterBank
    slowness: Array  # s/km
    snr: Array  # [period, slowness]
    sides: Array  # from `whitened_sides`
    noise: Array  # [period], the rms amplitude


def period_range(correlation: Correlation) -> tuple[float, float]:
    """The periods (s) that its sampling and its lags allow."""
    return _FEWEST_SAMPLES * correlation.dt, len(correlation.values) // 2 * correlation.dt / _FEWEST_PERIODS


def fault_of(correlation: Correlation) -> str:
    """Why no wave can be sought in it; empty if one can."""
    lags = len(correlation.values) // 2 * correlation.dt
    if correlation.distance / lags > FASTEST / 2:
        return f"lags of {lags:g} s are too short for {correlation.distance:.4g} km"
    return ""


def is_within(correlation: Correlation, periods: Array) -> bool:
    """Whether its sampling and its lags allow an octave of some filters' periods, or all of them."""
    shortest, longest = period_range(correlation)
    allowed = periods[(periods >= shortest) & (periods <= longest)]
    return len(allowed) > 1 and (len(allowed) == len(periods) or allowed[-1] > 2 * allowed[0])


def bank_for(correlation: Correlation, periods: Array) -> FilterBank:
    """The filters of those among some filters' periods that the correlation allows."""
    shortest, longest = period_range(correlation)
    count = len(correlation.values) // 2 + 1
    return filter_bank(max(shortest, periods[0]), min(longest, periods[-1]), count, correlation.dt)


def _ramp(values: Array) -> Array:
    """It rises smoothly from 0 at 0 to 1 at 1."""
    return np.sin(np.pi / 2 * np.clip(values, 0, 1)) ** 2


def whitened_sides(correlation: Correlation, bank: FilterBank, late: float = 0.0) -> Array:
    """`[side, frequency]`: the spectra of the positive lags and of the reversed negative lags, once moved back by
    `late` s.

    The amplitude is flattened by its mean under the filters, so that each filter passes the period that it is for.
    With NumPy's sign, a delay t gives exp(−iωt).
    """
    count = len(correlation.values)
    tapered = correlation.values * _ramp((1 - np.abs(np.linspace(-1, 1, count))) / _END_TAPER)
    spectrum = np.fft.rfft(tapered, bank.size)[: len(bank.frequencies)]
    spectrum *= np.exp(2j * np.pi * bank.frequencies * (bank.duration + late))
    amplitude = np.sqrt(bank.means(np.abs(spectrum) ** 2))
    gain = np.exp(-bank.spread(np.log(amplitude + _WATER_LEVEL * amplitude.max())))
    gain *= _ramp(bank.frequencies * bank.periods[-1])
    trace = np.fft.irfft(spectrum * gain, bank.coarse_size)
    half = bank.coarse_size // 2
    lags = np.arange(half) * bank.span / bank.coarse_size
    muting = _ramp((lags * _MUTED * FASTEST / correlation.distance - 1) / (_MUTED - 1))
    sides = np.array([trace[:half], np.roll(trace[::-1], 1)[:half]]) * muting
    return np.fft.rfft(sides, bank.coarse_size)[:, : len(bank.frequencies)]


def image_of(correlation: Correlation, periods: Array, late: float = 0.0) -> Image:
    """At those of some filters' periods that the correlation allows."""
    bank = bank_for(correlation, periods)
    sides = whitened_sides(correlation, bank, late)
    slowest = min(1 / SLOWEST, bank.duration / correlation.distance)
    slowness = np.exp(np.arange(-np.log(FASTEST), np.log(slowest), VELOCITY_STEP))
    envelopes, noise = bank.envelopes(sides.sum(axis=0), slowness * correlation.distance)
    return Image(bank, slowness, envelopes / noise[:, None], sides, noise)
