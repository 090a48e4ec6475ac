"""Stations whose clock is wrong, or whose polarity is reversed.

If station 2's clock is ahead of station 1's by δ, the whole correlation is late by δ: the wave at positive lags comes δ
later, and that at negative lags δ sooner. A reversed station adds half a cycle to the phase of all its pairs.
"""

from typing import NamedTuple

import numpy as np

from jointinv.data.period_curve import MAD_TO_STD
from jointinv.io.correlation import Correlation
from jointinv.sw.noise.images import bank_for, is_within, whitened_sides
from jointinv.vectors import Array

_UPSAMPLING = 4
_ABOVE_NOISE = 2.0  # envelopes that are fewer times the noise's are suppressed
_LEAST_COHERENCE = 0.5  # of the two sides, for a pair to say anything of its clocks
_FEWEST_PAIRS = 3  # of a station that is to be judged
_SWEEPS = 20
_SIGNIFICANT = 5.0  # standard errors
_SOURCES_CYCLES = 0.04  # the largest shift that uneven sources can feign, in the waves' periods
_MOST_ODDS, _NEEDED_ODDS = 3.0, 8.0  # ln odds of reversal: the most that one pair gives, and what a station needs


class Lateness(NamedTuple):
    """By how many s a correlation is late, and the mean period (s) of the waves that show it. NaN if none do."""

    seconds: float
    period: float


def lateness(correlation: Correlation, periods: Array) -> Lateness:
    """Half of the lag at which its two sides match best, within the band of some filters' periods."""
    from scipy.fft import fft, ifft

    if correlation.is_folded or not is_within(correlation, periods):
        return Lateness(np.nan, np.nan)
    bank = bank_for(correlation, periods)
    passed = (bank.frequencies > 1 / bank.periods[-1]) & (bank.frequencies < 1 / bank.periods[0])
    # Each octave has the same weight.
    spectra = whitened_sides(correlation, bank) * passed / np.sqrt(np.maximum(bank.frequencies, bank.frequencies[1]))
    waves = ifft(spectra, bank.coarse_size)
    power = np.abs(waves) ** 4
    noise = np.median(power[:, : bank.coarse_size // 2], axis=1, keepdims=True) * (_ABOVE_NOISE**2 / np.log(2)) ** 2
    later, sooner = fft(waves * power / (power + noise))[:, : len(passed)]
    size = _UPSAMPLING * bank.coarse_size
    match = ifft(later * sooner.conj(), size, norm="forward").real / np.linalg.norm(later) / np.linalg.norm(sooner)
    peak = int(match.argmax())
    before, top, after = match[[peak - 1, peak, (peak + 1) % size]]
    if not top > _LEAST_COHERENCE:
        return Lateness(np.nan, np.nan)
    place = (peak + size // 2) % size - size // 2 + (before - after) / (2 * (before - 2 * top + after))
    return Lateness(place * bank.span / size / 2, 1 / np.average(bank.frequencies, weights=np.abs(later * sooner)))


def _pairs_of_stations(pairs: Array) -> dict[int, tuple[Array, Array]]:
    """For each station with enough of `pairs[pair, end]`: its pairs, and which end of each it is."""
    order = np.argsort(pairs, axis=None, kind="stable")
    stations, starts = np.unique(pairs.ravel()[order], return_index=True)
    groups = zip(stations.tolist(), np.split(order, starts[1:]), strict=False)
    return {station: np.divmod(own, 2) for station, own in groups if len(own) >= _FEWEST_PAIRS}


def clock_errors(pairs: Array, late: Array, periods: Array) -> dict[int, tuple[float, float]]:
    """The stations whose clocks are ahead, with the s and their standard error. Most clocks are taken to be right.

    `pairs[pair, end]` number the stations, and the others are each pair's `Lateness`. Each clock is in turn set to the
    median of what its pairs imply, so that single pairs may be wrong by whole cycles.
    """
    is_known = np.isfinite(late)
    of_station = _pairs_of_stations(pairs[is_known])
    if not of_station:
        return {}
    clocks, errors = np.zeros((2, pairs.max() + 1))
    pairs, late = pairs[is_known], late[is_known]
    for _ in range(_SWEEPS):
        for station, (own, end) in of_station.items():
            implied = clocks[pairs[own, 1 - end]] + (2 * end - 1) * late[own]
            clocks[station] = np.median(implied)
            errors[station] = MAD_TO_STD * np.median(np.abs(implied - clocks[station]))
        clocks[list(of_station)] -= np.median(clocks[list(of_station)])
    found = {}
    for station, (own, _) in of_station.items():
        scatter = max(errors[station], np.median(errors[list(of_station)]))
        error = scatter * np.sqrt(np.pi / 2 / len(own))  # of a median
        if abs(clocks[station]) > max(_SIGNIFICANT * error, _SOURCES_CYCLES * np.nanmedian(periods)):
            found[station] = float(clocks[station]), float(error)
    return found


def reversed_stations(pairs: Array, log_odds: Array) -> list[int]:
    """Those whose reversal best explains each pair's ln odds of being half a cycle off. Most stations are right."""
    of_station = _pairs_of_stations(pairs)
    odds = np.clip(log_odds, -_MOST_ODDS, _MOST_ODDS)
    found: set[int] = set()
    while of_station:
        station = max(of_station, key=lambda station: odds[of_station[station][0]].sum())
        own = of_station[station][0]
        if odds[own].sum() < max(_NEEDED_ODDS, np.abs(odds[own]).sum() / 2):
            break
        odds[own] *= -1
        found ^= {station}
    return sorted(found)
