"""One correlation's surface wave: its group delay against period, and its phase but for whole cycles.

The group arrival is followed through the frequency–time image. The wave is then compressed into a pulse by a
phase-matched filter, and measured there, where dispersion no longer biases the filters.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from jointinv.sw.noise.filters import STEP, WIDTH
from jointinv.sw.noise.images import VELOCITY_STEP, Image
from jointinv.vectors import Array

CYCLES = (1.25, 80.0)  # the range of the group delay, in periods, in which a wave is followed
# A ridge's score is Σ ½ ln(1 + SNR²) over the filters, less these costs.
_BEND_COST = 16.0  # for each unit by which ln velocity changes otherwise than the guide's
_GUIDE_COST = 0.15  # times ln(1 + ¼ z²), where z is the distance from the guide in spreads
_MATCHINGS = 2
_MATCHED_WIDTHS = (0.9 * WIDTH, 0.3 * WIDTH)  # over which the matched filter's delays are smoothed
_MANY_CYCLES = 20.0
_CODA = np.arange(3, 9)  # periods behind the wave, where its own noise is measured
_CODA_WIDTH = 3 * WIDTH
_OFF_PEAK = 0.8  # periods, by which a delay may differ from the matched filter's
_LEAST_SNR, _RUN_SNR = 2.0, 3.0  # at every period of a run, and at its best
_SHORTEST_RUN = 6  # filters, which is three of their widths


class Reason(IntEnum):
    """Why a pair has no velocity at a period."""

    KEPT = 0
    OUT_OF_RANGE = 1
    TOO_SHORT = 2
    WEAK = 3
    BROKEN = 4
    AMBIGUOUS = 5
    NO_WAVES = 6


REASONS = {
    Reason.OUT_OF_RANGE: f"the file's sampling or lags do not allow it, or the path is over {CYCLES[1]:g} wavelengths",
    Reason.TOO_SHORT: "the path is shorter than two wavelengths",
    Reason.WEAK: "the wave is too weak for the noise",
    Reason.BROKEN: "the group arrival cannot be followed from one period to the next",
    Reason.AMBIGUOUS: "the number of whole cycles in the phase is uncertain",
    Reason.NO_WAVES: "hardly any pair has a wave at this period",
}


class Guide(NamedTuple):
    """A network's group slowness (s/km) at the filters' periods, and the spread of its logarithm between paths."""

    periods: Array
    slowness: Array
    spread: Array


class Ridge(NamedTuple):
    """Each field but the first is by period."""

    distance: float  # km
    periods: Array
    delay: Array  # s, of the group
    phase: Array  # rad by which the wave lags; continuous within each of `runs`
    snr: Array
    asymmetry: Array  # the phase of the positive lags less that of the negative, rad
    balance: Array  # the share of the wave's amplitude that is at positive lags
    reason: Array


def runs(reason: Array) -> list[slice]:
    """The unbroken runs of periods that are kept."""
    edges = np.flatnonzero(np.diff(reason == Reason.KEPT, prepend=False, append=False))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def smoothed(values: Array, weights: Array, width: float) -> Array:
    """The weighted mean over neighbouring filters, under a Gaussian of this width in ln period."""
    reach = int(4 * width / STEP)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * STEP / width) ** 2)
    total, weight = (np.convolve(one, kernel)[reach:-reach] for one in (values * weights, weights))
    return total / weight


def _best_path(scores: Array, step_cost: float) -> Array:
    """The column of each row that gives the largest sum of scores, less a cost for each step aside (Viterbi)."""
    costs = step_cost * np.arange(scores.shape[1])
    totals = [scores[0]]
    for row in scores[1:]:
        from_left = np.maximum.accumulate(totals[-1] + costs) - costs
        from_either = np.maximum.accumulate((from_left - costs)[::-1])[::-1] + costs
        totals.append(row + from_either)
    path = [totals[-1].argmax()]
    for total in totals[-2::-1]:
        path.append((total - np.abs(costs - costs[path[-1]])).argmax())
    return np.array(path[::-1])


def _followed(image: Image, distance: float, guide: Guide | None) -> Array:
    """The delay (s) of the strongest continuous arrival at each period."""
    periods = image.bank.periods
    cycles = image.slowness * distance / periods[:, None]
    scores = np.log1p(np.where((cycles > CYCLES[0]) & (cycles < CYCLES[1]), image.snr, 1.0) ** 2) / 2
    columns = np.arange(len(image.slowness))
    shifts = np.zeros((len(periods), 1), int)
    if guide is not None:
        expected = np.log(np.interp(periods, guide.periods, guide.slowness))[:, None]
        spread = np.interp(periods, guide.periods, guide.spread)[:, None]
        scores -= _GUIDE_COST * np.log1p(((np.log(image.slowness) - expected) / spread) ** 2 / 4)
        shifts = np.round((expected - np.median(expected)) / VELOCITY_STEP).astype(int)
    sheared = np.clip(columns + shifts, 0, columns[-1])  # a curve of the guide's shape is a straight line in these
    path = _best_path(np.take_along_axis(scores, sheared, axis=1), _BEND_COST * VELOCITY_STEP)
    return distance * image.slowness[sheared[np.arange(len(periods)), path]]


def _smoothed_delay(delay: Array, weights: Array, periods: Array) -> Array:
    """On a path of many cycles, the curve's own bends exceed its noise, and it is smoothed less."""
    wide, narrow = (smoothed(delay, weights, width) for width in _MATCHED_WIDTHS)
    return narrow + (wide - narrow) / (1 + (wide / periods / _MANY_CYCLES) ** 2)


def _matched(image: Image, delay: Array) -> tuple[Array, Array]:
    """Each side's complex amplitude `[side, period]` once group delays are undone; and the phase ∫ delay dω."""
    bank = image.bank
    delays = bank.spread(delay)
    phase = 2 * np.pi * bank.frequencies[1] * (np.cumsum(delays) - delays / 2)
    return bank.means(image.sides * np.exp(1j * phase)), np.interp(1 / bank.periods, bank.frequencies, phase)


def _coda(image: Image, distance: float, delay: Array) -> Array:
    """How many times stronger the noise is just behind the wave than at all lags, by period; at least 1."""
    later = delay[:, None] + image.bank.periods[:, None] * _CODA
    columns = np.log(np.maximum(later / distance / image.slowness[0], 1)) / VELOCITY_STEP
    is_inside = columns < len(image.slowness)
    envelopes = np.take_along_axis(image.snr, np.where(is_inside, columns, 0).astype(int), axis=1)
    log_ratios = np.log(envelopes) + np.euler_gamma / 2  # the mean of that is 0 for Gaussian noise
    means = np.mean(np.where(is_inside, log_ratios, 0), axis=1)
    return np.exp(np.maximum(smoothed(means, np.ones(len(means)), _CODA_WIDTH), 0))


def ridge_of(image: Image, distance: float, guide: Guide | None) -> Ridge:
    """The wave in the image of a path of this length (km)."""
    periods = image.bank.periods
    delay = _followed(image, distance, guide)
    weights = np.ones(len(periods))
    for _ in range(_MATCHINGS):
        model = _smoothed_delay(delay, weights, periods)
        sides, undone = _matched(image, model)
        whole = sides.sum(axis=0)
        left = -np.unwrap(np.angle(whole))
        delay = model + np.clip(np.gradient(left, 2 * np.pi / periods), -periods, periods)
        weights = np.abs(whole) ** 2
    snr = np.abs(whole) / image.noise / _coda(image, distance, model)
    reason = np.full(len(periods), Reason.KEPT, np.uint8)
    reason[np.abs(delay - model) > _OFF_PEAK * periods] = Reason.BROKEN
    reason[snr < _LEAST_SNR] = Reason.WEAK
    reason[delay < CYCLES[0] * periods] = Reason.TOO_SHORT
    reason[delay > np.minimum(CYCLES[1] * periods, image.bank.duration - 2 * periods)] = Reason.OUT_OF_RANGE
    for run in runs(reason):
        if snr[run].max() < _RUN_SNR:
            reason[run] = Reason.WEAK
        elif run.stop - run.start < _SHORTEST_RUN:
            reason[run] = Reason.BROKEN
    asymmetry = np.angle(sides[1] * sides[0].conj())
    balance = np.abs(sides[0]) / np.abs(sides).sum(axis=0)
    return Ridge(distance, periods, delay, undone + left, snr, asymmetry, balance, reason)
