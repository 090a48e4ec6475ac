"""Phase velocities between nearby stations, from the phase delays of many earthquakes.

By the eikonal equation, a wave that crosses a pair of length L at an angle ψ is delayed by t = s L cos ψ, where s is
the mean slowness between the stations. Waves stray from the great circle, so ψ is measured too, from the delays of
the pairs around. Each event then gives s, best if it runs along the pair.
"""

from typing import NamedTuple

import numpy as np

from jointinv.data.period_curve import MAD_TO_STD
from jointinv.sw.earthquakes.averaging import FEWEST_EVENTS, Average, error_of_groups, robust_average
from jointinv.sw.earthquakes.pairs import Pairs
from jointinv.vectors import Array

_SLOWNESSES = 1 / np.geomspace(5.4, 2.3, 86)  # s/km, among which the array's is sought
# Periods (s), and phase velocities (km/s) well below and above those of any region of the Earth.
_EARTHLY = np.transpose([(10, 2.3, 4.4), (30, 2.8, 4.4), (100, 3.5, 4.6), (250, 4.3, 5.4)])
_STEEPEST = 0.5  # the largest |d ln c / d ln T| of the array's curve
_MOST_WAVELENGTHS = 4.0  # in a pair; in a longer one, whole cycles are in doubt
_FEW_PAIRS = 6  # around a pair, itself included; fewer do not check each other's cycles, and may be only half as long
_DEVIATIONS = np.radians(np.arange(-30, 31, 2))  # from the great circle, among which a wave's direction is sought
_USUAL_DEVIATION = np.radians(7.0)
_USUAL_ANOMALY = 0.1  # of one wave's local slowness
_LEAST_BENDING = np.radians(1.0)  # by which the direction at a pair differs from that around it
_LEAST_PHASE_ERROR = 0.03  # radians
_LEAST_COHERENCE = 0.7  # the mean cosine of the phase residuals, of an event or of a pair
ALIGNED = 0.5  # the least |cos ψ| at which a wave is used for a pair
_SHARED_ERROR = 0.005  # of the slowness: the bias of all waves from one sector, which no scatter shows
_LEAST_STRUCTURE = (
    0.01  # of the slowness: the rms by which pairs are taken to differ, where they are too few to show it
)
_LARGEST_ERROR = 0.05  # of the slowness

REASONS = (
    "",
    "the stations are too many wavelengths apart to count whole cycles",
    f"fewer than {FEWEST_EVENTS} clear waves ran along this pair",
    "the events disagree on the phase delay",
    f"the error is more than {100 * _LARGEST_ERROR:g} %",
    "the array's phases fit no Rayleigh wave; a clock, a polarity or a response may be wrong",
)


class Delays(NamedTuple):
    """At one period: `phases[event, pair]` by which the second station lags (radians, wrapped; NaN if unknown)."""

    omega: float  # rad/s
    phases: Array
    variances: Array

    def residuals(self, times: Array) -> Array:
        """exp[i (phase − ω t)] for predicted delays t (s), and 0 where the phase is unknown."""
        return np.nan_to_num(np.exp(1j * (self.phases - self.omega * times)))


class PathFit(NamedTuple):
    """The velocities of one period, km/s."""

    velocities: Array  # [pair]
    errors: Array
    flaws: Array  # [pair], an index to `REASONS`
    mean: float
    mean_error: float
    is_incoherent: Array  # [event]
    deviations: Array  # [event, station], degrees clockwise of the great circle; 0 where unknown


def delays_between(pairs: Pairs, up: Array, noise: Array, period: float) -> Delays:
    """From the complex amplitudes `up[event, station]`, and their relative `noise`."""
    variances = noise**2 / 2 + _LEAST_PHASE_ERROR**2
    phases = np.angle(up[:, pairs.first] * up[:, pairs.second].conj())
    return Delays(2 * np.pi / period, phases, variances[:, pairs.first] + variances[:, pairs.second])


def is_too_long(pairs: Pairs, omega: float, slowness: float) -> Array:
    """Which pairs are too many wavelengths long."""
    wavelengths = omega * slowness * pairs.lengths / (2 * np.pi)
    is_checked = pairs.summed_nearby((wavelengths <= _MOST_WAVELENGTHS) * 1.0) >= _FEW_PAIRS
    return wavelengths > np.where(is_checked, _MOST_WAVELENGTHS, _MOST_WAVELENGTHS / 2)


def _is_earthly(omega: float, slownesses: Array | float) -> Array:
    """Whether a region's Rayleigh waves can have these slownesses."""
    slowest, fastest = (np.interp(2 * np.pi / omega, _EARTHLY[0], bound) for bound in _EARTHLY[1:])
    return np.logical_and(slownesses * slowest < 1, slownesses * fastest > 1)


def reference_slownesses(pairs: Pairs, delays: list[Delays]) -> Array:
    """The smooth curve of slowness (s/km), at ascending periods, that best predicts all phases along great circles.

    It settles whole cycles. A pair counts mostly by the size of its summed residuals, which a wrong clock leaves alone.
    """
    from scipy.ndimage import maximum_filter1d

    omegas = np.array([one.omega for one in delays])
    reaches = np.ceil(_STEEPEST * -np.diff(np.log(omegas)) / np.log(_SLOWNESSES[1] / _SLOWNESSES[0])).astype(int)
    some = slice(None, None, 1 + len(pairs.lengths) // 200)
    scores = np.zeros((len(delays), len(_SLOWNESSES)))
    for score, one in zip(scores, delays, strict=True):
        phases = one.phases[:, some]
        is_known = np.isfinite(phases)
        columns = np.nonzero(is_known)[1]
        known, along = phases[is_known], pairs.along[:, some][is_known]
        for i, slowness in enumerate(_SLOWNESSES):
            residuals = known - one.omega * slowness * along
            cosines, sines = np.bincount(columns, np.cos(residuals)), np.bincount(columns, np.sin(residuals))
            score[i] = np.sum(3 * np.hypot(cosines, sines) + cosines)
        score[~_is_earthly(one.omega, _SLOWNESSES)] = -np.inf
    for i, reach in enumerate(reaches):  # dynamic programming: each score becomes that of the best curve up to it
        scores[i + 1] += maximum_filter1d(scores[i], 2 * reach + 1)
    chosen = [scores[-1].argmax()]
    for score, reach in zip(scores[-2::-1], reaches[::-1], strict=True):
        is_near = np.abs(np.arange(len(score)) - chosen[-1]) <= reach
        chosen.append(np.where(is_near, score, -np.inf).argmax())
    return _SLOWNESSES[chosen[::-1]]


def fit_paths(pairs: Pairs, delays: Delays, reference: float, sectors: Array, clock_errors: Array) -> PathFit:
    """Each pair's velocity and the array's mean, starting from a `reference` slowness (s/km).

    `clock_errors[station]` (s) are what may be left of the errors of clocks that were corrected.
    """
    of_clocks = abs(pairs.incidence) @ clock_errors**2
    too_long = is_too_long(pairs, delays.omega, reference)
    delays = delays._replace(phases=np.where(too_long, np.nan, delays.phases))
    is_known = np.isfinite(delays.phases)
    deviations = _beam_directions(pairs, delays, reference)[:, None]
    slownesses = np.full(len(pairs.lengths), reference)
    noise = delays.variances / delays.omega**2  # s²
    variances = noise
    for _ in range(3):
        predicted = slownesses * pairs.extent(deviations)
        residuals = delays.residuals(predicted)
        is_incoherent = residuals.real.sum(axis=1) < _LEAST_COHERENCE * is_known.sum(axis=1)
        times = predicted + np.angle(residuals) / delays.omega
        times[~is_known | is_incoherent[:, None]] = np.nan
        deviations, doubts = _local_directions(pairs, times, variances, slownesses)

        extents = pairs.extent(deviations) * np.exp(-doubts / 2)  # the mean of L cos ψ, given the doubt in ψ
        misfits = times - slownesses * extents
        is_aligned = np.abs(extents) > ALIGNED * pairs.lengths
        bending = _bending(misfits / (slownesses * pairs.lengths), is_aligned)
        sideways = slownesses * (pairs.across * np.cos(deviations) - pairs.along * np.sin(deviations))  # s per radian
        geometric = sideways**2 * (doubts + bending**2)
        variances = noise + _excess(misfits, noise + geometric)
        extents[~is_aligned] = np.nan
        shared = (bending * sideways) ** 2 + of_clocks  # s²; waves from one sector are bent alike
        biases = np.sqrt(shared / extents**2 + (_SHARED_ERROR * reference) ** 2)
        average = robust_average(times / extents, (variances + geometric) / extents**2, biases, sectors)
        is_good = average.error < _LARGEST_ERROR * average.value
        if is_good.any():
            reference = np.median(average.value[is_good])
        slownesses = np.where(is_good, average.value, reference)

    is_used = is_known & np.isfinite(extents) & ~is_incoherent[:, None]
    coherence = np.sum(delays.residuals(slownesses * extents).real * is_used, axis=0)
    disagree = np.isnan(average.value) | (coherence < _LEAST_COHERENCE * is_used.sum(axis=0))
    flaws = np.select([too_long, is_used.sum(axis=0) < FEWEST_EVENTS, disagree, ~is_good], [1, 2, 3, 4], 0)
    errors, mean, mean_error = _errors_and_mean(average, flaws == 0, doubts, sectors)
    if not _is_earthly(delays.omega, mean) or is_known[is_incoherent].sum() > is_known.sum() / 2:
        flaws[flaws == 0] = 5
        mean = np.nan
    velocities = np.where(flaws == 0, 1 / slownesses, np.nan)
    ends = abs(pairs.incidence)
    at_stations = np.degrees(deviations @ ends / np.maximum(ends.sum(axis=0), 1))
    return PathFit(
        velocities, errors * velocities**2, flaws, 1 / mean, mean_error / mean**2, is_incoherent, at_stations
    )


def _beam_directions(pairs: Pairs, delays: Delays, slowness: float) -> Array:
    """The likeliest deviation (radians) of each event's wave from the great circle, over the whole array."""
    beams = [delays.residuals(slowness * pairs.extent(angle)).real.sum(axis=1) for angle in _DEVIATIONS]
    return _DEVIATIONS[np.argmax(np.transpose(beams) - (_DEVIATIONS / _USUAL_DEVIATION) ** 2 / 4, axis=1)]


def _local_directions(pairs: Pairs, times: Array, variances: Array, slownesses: Array) -> tuple[Array, Array]:
    """Each wave's deviation from the great circle at each pair (radians), and its variance.

    The delays of the pairs around are fitted by t / s = a · along + b · across, so that the deviation is atan(b / a).
    The priors a ≈ 1 and b ≈ 0 decide only where the stations cannot, as on a line.
    """
    weights = np.where(np.isfinite(times), slownesses**2 / variances, 0.0)
    x, y, paths = (np.nan_to_num(values) for values in (pairs.along, pairs.across, times / slownesses))
    xx, xy, yy, xt, yt = (pairs.summed_nearby(weights * term) for term in (x * x, x * y, y * y, x * paths, y * paths))
    xx += _USUAL_ANOMALY**-2
    xt += _USUAL_ANOMALY**-2
    yy += _USUAL_DEVIATION**-2
    return np.arctan2(xx * yt - xy * xt, yy * xt - xy * yt), xx / (xx * yy - xy**2)


def _bending(angles: Array, is_aligned: Array) -> float:
    """The rms angle (radians) between a wave's direction at a pair and that around it.

    `angles` are the misfits of the delays, over s L. Bending adds to those of waves that cross a pair from the side.
    """
    sizes = [np.abs(angles[np.isfinite(angles) & chosen]) for chosen in (~is_aligned, is_aligned)]
    from_the_side, aligned = (MAD_TO_STD * np.median(own) if own.size else 0.0 for own in sizes)
    return float(np.sqrt(max(from_the_side**2 - aligned**2, _LEAST_BENDING**2)))


def _excess(residuals: Array, expected: Array) -> Array:
    """`[event, 1]`: the variance (s²) of each event's delays beyond the expected, as interfering waves cause it."""
    is_known = np.isfinite(residuals)
    weights = np.where(is_known, expected**-2, 0.0)
    surplus = np.sum(weights * np.nan_to_num(residuals**2 - expected), axis=1, keepdims=True)
    return np.maximum(surplus, 0) / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)


def _errors_and_mean(average: Average, is_kept: Array, doubts: Array, sectors: Array) -> tuple[Array, float, float]:
    """The errors of the pairs' slownesses, the array's mean slowness, and its error (s/km).

    Pairs share stations and waves, but a map takes them as independent. So their errors are raised until they give
    the array's mean the error that the scatter between events shows it to have.
    """
    errors = np.full(len(is_kept), np.nan)
    if not is_kept.any():
        return errors, np.nan, np.nan
    values, own = average.value[is_kept], average.error[is_kept]
    shares, pulls = average.shares[:, is_kept], average.pulls[:, is_kept]
    structure = max(np.average((values - np.median(values)) ** 2 - own**2, weights=own**-2), 0)
    weights = 1 / (own**2 + structure)
    weights /= weights.sum()
    mean = weights @ values

    groupings = sectors, np.eye(len(shares))
    scatter = max(float(error_of_groups(pulls @ weights, shares @ weights, groups)) for groups in groupings)
    if_independent = float(np.linalg.norm(weights * own))
    of_direction = mean * np.sum(shares * doubts[:, is_kept], axis=0) / 2  # as much as cos ψ was corrected by
    errors[is_kept] = np.hypot(own * max(scatter / if_independent, 1), of_direction)
    of_sectors = mean * _SHARED_ERROR * np.linalg.norm(sectors @ shares @ weights)
    of_sampling = np.sqrt(max(structure, (_LEAST_STRUCTURE * mean) ** 2) * np.sum(weights**2))
    return (
        errors,
        mean,
        float(np.linalg.norm([max(scatter, if_independent), weights @ of_direction, of_sectors, of_sampling])),
    )
