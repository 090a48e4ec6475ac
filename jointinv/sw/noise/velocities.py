"""A pair's phase and group velocities at the periods that are asked for, with their errors."""

from typing import NamedTuple

import numpy as np

from jointinv.sw.noise.filters import WIDTH
from jointinv.sw.noise.ridges import Reason, Ridge, runs, smoothed
from jointinv.vectors import Array

KINDS = ("phase", "group")
_FEWEST_WAVELENGTHS = 2.0
# The phase's error (rad) is √((0.85/SNR)² + (1.5/kr)² + 0.03²): from noise, from uneven sources, and from the filters.
_OF_NOISE, _OF_SOURCES, _OF_FILTERS = 0.85, 1.5, 0.03
_DELAY_PER_RADIAN = 0.75  # the group delay's error in periods, for each radian of the phase's: 1 / (2π √2 WIDTH)
_SCATTER_WIDTH = 2 * WIDTH  # over which the two sides' difference is averaged


class Picks(NamedTuple):
    """Each is `[kind, period]`. Velocities and errors are in km/s, and NaN unless the reason is `KEPT`."""

    velocity: Array
    error: Array
    reason: Array


def phase_errors(ridge: Ridge) -> Array:
    """In rad, by period. They are raised where the positive and the negative lags differ by more than they imply."""
    kr = 2 * np.pi * np.maximum(ridge.delay / ridge.periods, 1)
    of_noise = (_OF_NOISE / ridge.snr) ** 2
    of_others = (_OF_SOURCES / kr) ** 2 + _OF_FILTERS**2
    of_asymmetry = of_noise / 2 * (ridge.balance**-2 + (1 - ridge.balance) ** -2) + 4 * of_others
    squares = np.where(ridge.reason == Reason.KEPT, ridge.asymmetry**2 / of_asymmetry, 1.0)
    scatter = smoothed(squares, np.ones(len(kr)), _SCATTER_WIDTH)
    return np.sqrt((of_noise + of_others) * np.maximum((1 + scatter) / 2, 1))


def picks_of(ridge: Ridge, kr: Array, periods: Array) -> Picks:
    """`kr` (rad) is at the ridge's periods, and NaN where its whole cycles are unknown."""
    errors = phase_errors(ridge)
    delays = np.array([kr * ridge.periods / (2 * np.pi), ridge.delay])
    delay_errors = errors * ridge.periods * np.array([[1 / (2 * np.pi)], [_DELAY_PER_RADIAN]])
    reasons = np.array([ridge.reason, ridge.reason])
    reasons[0, np.isnan(kr) & (ridge.reason == Reason.KEPT)] = Reason.AMBIGUOUS
    if np.isfinite(kr).any():  # a run that does not fit the others is more likely another arrival
        for run in runs(ridge.reason):
            reasons[1, run] = reasons[0, run]

    place = np.interp(np.log(periods), np.log(ridge.periods), np.arange(len(kr)), left=-1, right=-1).round(4)
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = place - before
    delay, error = (one[:, before] * (1 - share) + one[:, after] * share for one in (delays, delay_errors))
    reason = np.maximum(reasons[:, before], reasons[:, after])
    is_short = np.where(np.isfinite(delay[0]), delay[0], delay[1]) < _FEWEST_WAVELENGTHS * periods
    reason[(reason == Reason.KEPT) & is_short] = Reason.TOO_SHORT
    reason[:, place < 0] = Reason.OUT_OF_RANGE
    velocity = ridge.distance / np.where(reason == Reason.KEPT, delay, np.nan)
    return Picks(velocity, velocity * error / delay, reason)
