"""Wrong clocks, reversed verticals and wrong responses, found from the phase that a station adds to every wave.

Slow ground between two stations delays whichever is the farther from the event. A fault delays the same station for
waves from either side: by ω δ if its clock is δ s ahead, and by π if it is reversed.
"""

from typing import NamedTuple

import numpy as np

from jointinv.sw.earthquakes.averaging import FEWEST_EVENTS
from jointinv.sw.earthquakes.pairs import Pairs
from jointinv.sw.earthquakes.phase_velocity import ALIGNED, Delays, delays_between, is_too_long, reference_slownesses
from jointinv.vectors import Array

_CLOCKS = np.arange(-1200, 1201) / 20  # s, the errors that are tried
_SIGNIFICANT = 4.0**2  # χ² of a station's phase, as a mean over periods, since those share their errors
_EXPLAINED = 0.1  # the share of that χ² which a correction may leave
_FEWEST_WITNESSES = 3  # pairs, of which one counts twice if waves come from both sides
# By what share of a pair's delay structure can pass for a fault, if waves come from both ends, one, or neither.
_TWO_SIDED, _ONE_SIDED, _SIDEWAYS = 0.01, 0.05, 0.15
_ROUNDS = 6


class StationPhases(NamedTuple):
    """What is wrong with each station. `up` is corrected, and NaN where a station's phase is unexplained."""

    clocks: Array  # s ahead; 0 if sound
    clock_errors: Array
    is_reversed: Array
    is_unexplained: Array
    up: Array  # [event, station, period]


def correct_phases(pairs: Pairs, up: Array, noise: Array, periods: Array) -> StationPhases:
    """Find the faults in the amplitudes `up[event, station, period]`, whose relative noise is `noise`.

    A fault shows at the neighbours too. So each round takes only the stations that are worse than all their neighbours.
    """
    omegas = 2 * np.pi / periods
    clocks, clock_errors = np.zeros((2, pairs.stations))
    is_reversed = np.zeros(pairs.stations, bool)
    is_unexplained = np.zeros(pairs.stations, bool)

    def corrected() -> Array:
        factors = np.where(is_reversed, -1, 1)[:, None] * np.exp(1j * np.outer(clocks, omegas))
        return np.where(is_unexplained[:, None], np.nan, up * factors)

    for _ in range(_ROUNDS):
        lags, weights, witnesses = _station_lags(pairs, corrected(), noise, periods)
        counts = np.maximum(np.sum(weights > 0, axis=1), 1)
        misfits = np.sum(weights * lags**2, axis=1) / counts
        with np.errstate(divide="ignore"):
            errors = np.sqrt(counts / (weights @ omegas**2))
        for i in np.flatnonzero((clocks != 0) & (misfits < _SIGNIFICANT) & np.isfinite(errors)):
            clocks[i] += (weights[i] * lags[i]) @ omegas / (weights[i] @ omegas**2)  # now that the neighbours are right
        significant = np.flatnonzero(misfits > _SIGNIFICANT)
        if not len(significant):
            break
        for i in significant:
            neighbours = np.r_[pairs.first[pairs.second == i], pairs.second[pairs.first == i]]
            if misfits[i] < misfits[neighbours].max():
                continue
            if witnesses[i] < _FEWEST_WITNESSES:  # the fault may as well be a neighbour's
                is_unexplained[[i, *neighbours]] = True
            elif correction := _correction(lags[i], weights[i], omegas):
                clock, flips = correction
                is_reversed[i] ^= flips
                if not flips or clock**2 > _SIGNIFICANT * errors[i] ** 2:
                    clocks[i] += clock
                    clock_errors[i] = errors[i]
            else:
                is_unexplained[i] = True
    is_known = ~is_unexplained
    return StationPhases(clocks * is_known, clock_errors, is_reversed & is_known, is_unexplained, corrected())


def _correction(lags: Array, weights: Array, omegas: Array) -> tuple[float, bool] | None:
    """The clock error (s) and the reversal that explain a station's lags. None if none do, or if others do as well."""
    models = np.outer(_CLOCKS, omegas) + np.array([0, np.pi])[:, None, None]
    misfits = np.angle(np.exp(1j * (lags - models))) ** 2 @ weights
    flips, best = np.unravel_index(misfits.argmin(), misfits.shape)
    is_other_cycle = np.abs(_CLOCKS - _CLOCKS[best]) > np.pi / omegas[weights > 0].max()
    rival = min(misfits[1 - flips].min(), misfits[flips, is_other_cycle].min(initial=np.inf))
    is_explained = misfits.min() < _EXPLAINED * weights @ lags**2
    if is_explained and rival > misfits.min() + _SIGNIFICANT and 0 < best < len(_CLOCKS) - 1:
        return float(_CLOCKS[best]), bool(flips)
    return None


def _station_lags(pairs: Pairs, up: Array, noise: Array, periods: Array) -> tuple[Array, Array, Array]:
    """`[station, period]`: the phase (radians) by which each lags its neighbours, and its inverse variance.

    Last comes the number of witnesses of each station's lag.
    """
    delays = [delays_between(pairs, up[..., i], noise[..., i], period) for i, period in enumerate(periods)]
    slownesses = reference_slownesses(pairs, delays)
    found = [_pair_lags(pairs, one, slowness) for one, slowness in zip(delays, slownesses, strict=True)]
    lags, weights, sides = np.transpose(found, (1, 2, 0))
    ends = abs(pairs.incidence).T
    sums = ends @ (weights * np.cos(lags)) + 1j * (pairs.incidence.T @ (weights * np.sin(lags)))
    neighbours = ends @ (weights > 0).astype(float)
    witnesses = np.max(ends @ sides, axis=1)
    return np.angle(sums), np.abs(sums) / np.sqrt(np.maximum(neighbours, 1)), witnesses  # pairs share its noise


def _pair_lags(pairs: Pairs, delays: Delays, slowness: float) -> tuple[Array, Array, Array]:
    """The part of each pair's phase (radians) that waves from all sides share; its inverse variance; and the sides."""
    residuals = delays.residuals(slowness * pairs.along) * ~is_too_long(pairs, delays.omega, slowness)
    cosines = np.nan_to_num(pairs.along / pairs.lengths)
    is_used = np.array([cosines > ALIGNED, cosines < -ALIGNED, np.abs(cosines) <= ALIGNED]) & (residuals != 0)
    counts = is_used.sum(axis=1)  # [(forward, backward, sideways), pair]
    is_enough = counts >= FEWEST_EVENTS
    is_aligned = is_enough[:2].any(axis=0)
    is_enough[2] &= ~is_aligned
    sides = is_enough.sum(axis=0)
    means = np.sum(residuals * is_used, axis=1) / np.maximum(counts, 1)
    scatter = -2 * np.log(np.clip(np.abs(means), 1e-9, 1))  # the variance of a wrapped normal distribution
    of_noise = np.sum(is_enough * scatter / np.maximum(counts - 1, 1), axis=0) / np.maximum(sides, 1) ** 2
    share = np.select([sides == 2, is_aligned], [_TWO_SIDED, _ONE_SIDED], _SIDEWAYS)
    of_structure = (share * delays.omega * slowness * pairs.lengths) ** 2
    lags = np.angle(np.sum(is_enough * np.exp(1j * np.angle(means)), axis=0))
    return lags, (sides > 0) / (of_noise + of_structure), sides
