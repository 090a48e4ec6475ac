"""A network's typical group and phase velocities, from a sample of its pairs. They guide each pair's measurement.

The group slowness u = dk/dω has no ambiguity, and gives the wavenumber k = k₀ + ∫ u dω but for one constant.
That constant is the one under which the pairs' phases are most likely.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointinv.data.period_curve import MAD_TO_STD
from jointinv.sw.noise.cycles import Reference, Scatter, best_first, candidates, points_of, radians, resolved
from jointinv.sw.noise.filters import WIDTH, filter_periods
from jointinv.sw.noise.ridges import Guide, Reason, Ridge, runs, smoothed
from jointinv.vectors import Array

_LEAST_SHARE = 0.05  # of the pairs at the best period, which must have a wave at any other
_GROUP_SPREAD, _PHASE_SPREAD = 0.08, 0.03  # the least spreads between paths, relative
_FEW = 3.0  # pairs, which weigh as much as the first guess
_RATIOS = np.geomspace(0.8, 3.0, 133)  # of phase to group velocity at the longest period, which are tried
# ln(c/U): its usual range, and its spreads below and above that. Phase velocity rarely falls with period.
_DISPERSION, _DISPERSION_SPREADS = (0.02, 0.2), (0.04, 0.15)
_SHARES = (0.15, 0.5)  # of the group velocities' spread, which that of the phase velocities may have
_CLEAR_SNR = 5.0  # noise alone does not reach it
_REFINEMENTS = 3
_SHIFTS = np.array([0.0, 0.5, 1.0, 1.5]) * np.pi  # rad that a producer may have added to all phases
_OF_GREENS_FUNCTION = 3  # among those: the shift that −dC/dt needs
_SHIFT_ODDS = (10.0, 0.2)  # in ln probability: by which a shift must win, in all and for each pair
_REVERSED = 0.1  # the share of pairs that may have the opposite sign
_RIVAL = 3.0  # in ln probability, within which another curve makes the choice uncertain


class NetworkCurves(NamedTuple):
    """`shift` (rad) is added to every phase. If not `is_certain`, a curve that is a cycle off fits about as well."""

    guide: Guide
    reference: Reference
    shift: float
    is_certain: bool


def _on(periods: Array, ridge: Ridge, values: Array) -> Array:
    """A ridge's values where it is kept, at other filters' periods; NaN elsewhere."""
    kept = np.where(ridge.reason == Reason.KEPT, values, np.nan)
    nearest = np.minimum(ridge.periods.searchsorted(periods * 0.999), len(kept) - 1)
    return np.where(np.isclose(ridge.periods[nearest], periods), kept[nearest], np.nan)


def _centre_and_spread(values: Array, prior_weight: float = 0.0) -> tuple[Array, Array]:
    """Smooth medians of `values[pair, period]`, and robust standard deviations. NaN counts for nothing."""
    known = np.ma.masked_invalid(values)
    counts = known.count(axis=0)
    centre = np.ma.median(known, axis=0)
    spread = MAD_TO_STD * np.ma.median(np.abs(known - centre), axis=0)
    shrunk = centre.filled(0.0) * counts / np.maximum(counts + prior_weight, 1)
    return smoothed(shrunk, np.sqrt(counts + 1e-6), WIDTH / 2), smoothed(spread.filled(0.0), counts + 1e-6, 2 * WIDTH)


def guide_of(ridges: Sequence[Ridge]) -> Guide | None:
    """The median group slowness, over the band in which the network has waves; None if it has none."""
    clear = sum(ridge.snr[ridge.reason == Reason.KEPT].max(initial=0) > _CLEAR_SNR for ridge in ridges)
    if not clear > _LEAST_SHARE * len(ridges):
        return None
    periods = filter_periods(min(ridge.periods[0] for ridge in ridges), max(ridge.periods[-1] for ridge in ridges))
    slowness = np.array([_on(periods, ridge, ridge.delay / ridge.distance) for ridge in ridges])
    counts = np.isfinite(slowness).sum(axis=0)
    bands = runs(np.where(counts > _LEAST_SHARE * counts.max(), Reason.KEPT, Reason.WEAK))
    band = max(bands, key=lambda band: counts[band].sum())
    centre, spread = _centre_and_spread(np.log(slowness[:, band]))
    return Guide(periods[band], np.exp(centre), np.hypot(spread, _GROUP_SPREAD))


def _trial_curves(guide: Guide) -> Array:
    """`[trial, period]`: the phase slownesses that have the guide's group slowness."""
    from scipy.integrate import cumulative_trapezoid

    frequencies = 1 / guide.periods[::-1]
    integral = cumulative_trapezoid(guide.slowness[::-1], frequencies, initial=0)
    constants = frequencies[0] * guide.slowness[-1] / _RATIOS
    return ((constants[:, None] + integral) / frequencies)[:, ::-1]


def _log_prior(trials: Array, guide: Guide, given: Array | None) -> Array:
    """Of each trial curve: by its dispersion, or by its distance from a `given` curve."""
    if given is not None:
        return -0.5 * np.nanmean(np.log(trials / given) ** 2, axis=1) / _PHASE_SPREAD**2
    log_ratios = np.log(guide.slowness / trials)
    excess = log_ratios - np.clip(log_ratios, *_DISPERSION)
    octaves = max(np.log2(guide.periods[-1] / guide.periods[0]), 1)
    return -0.5 * octaves * np.mean((excess / np.where(excess < 0, *_DISPERSION_SPREADS)) ** 2, axis=1)


def _log_likelihoods(ridge: Ridge, component: str, guide: Guide, trials: Array, share: float) -> Array:
    """`[shift, trial]` of one pair's best run, summed over its whole cycles, for a `share` of the guide's spread."""
    run = best_first(ridge)[0]
    points = points_of(run)
    kr = radians(ridge, component)
    scatter = Scatter(ridge, points, Reference(guide.periods, guide.slowness, share * guide.spread))
    nearest = np.minimum(guide.periods.searchsorted(ridge.periods[points] * 0.999), len(guide.periods) - 1)
    added = _SHIFTS[:, None] + 2 * np.pi * candidates(ridge, kr, run)
    log_densities = scatter.log_density(kr[points] + added[:, :, None, None], trials[:, nearest])
    return np.logaddexp.reduce(log_densities, axis=1)


def _of_network(by_pair: Array) -> Array:
    """The sum of `by_pair[pair, shift, trial]`. Among enough pairs, some may be of a reversed station."""
    if len(by_pair) >= _FEW:
        by_pair = np.logaddexp(by_pair + np.log1p(-_REVERSED), np.roll(by_pair, 2, axis=1) + np.log(_REVERSED))
    return by_pair.sum(axis=0)


def network_curves(
    ridges: Sequence[Ridge], component: str, guide: Guide, given: Array | None = None, are_greens: bool | None = None
) -> NetworkCurves:
    """From some ridges that have runs. `given` is a user's phase slowness at the guide's periods, or NaN at some.

    Green's functions are a quarter of a cycle from correlations. Unless `are_greens` says, the data decide.
    """
    trials = _trial_curves(guide)
    by_share = [[_log_likelihoods(ridge, component, guide, trials, share) for ridge in ridges] for share in _SHARES]
    log_posterior = np.logaddexp.reduce([_of_network(np.array(by_pair)) for by_pair in by_share])
    log_posterior += _log_prior(trials, guide, given)
    usual = _OF_GREENS_FUNCTION if are_greens else 0
    fits = log_posterior.max(axis=1)
    fits[usual] += max(_SHIFT_ODDS[0], _SHIFT_ODDS[1] * len(ridges))
    if are_greens is not None:
        fits[[usual - 1, usual - 3]] = -np.inf
    shift = _SHIFTS[fits.argmax()]
    log_posterior = log_posterior[fits.argmax()]
    cycles = trials[:, -1] * np.median([ridge.distance for ridge in ridges]) / guide.periods[-1]
    rivals = log_posterior[np.abs(cycles - cycles[log_posterior.argmax()]) > 0.5]
    is_certain = given is not None or rivals.max(initial=-np.inf) < log_posterior.max() - _RIVAL
    reference = Reference(guide.periods, trials[log_posterior.argmax()], guide.spread / 2)
    for _ in range(_REFINEMENTS):
        reference = _refined(reference, ridges, component, shift)
    return NetworkCurves(guide, reference, shift, bool(is_certain))


def _refined(reference: Reference, ridges: Sequence[Ridge], component: str, shift: float) -> Reference:
    """The median and the spread of the curves that a reference gives the pairs."""
    anomalies = []
    for ridge in ridges:
        kr = resolved(ridge, radians(ridge, component) + shift, reference).kr
        slowness = _on(reference.periods, ridge, kr * ridge.periods / (2 * np.pi * ridge.distance))
        anomalies.append(slowness / reference.slowness - 1)
    centre, spread = _centre_and_spread(np.array(anomalies), _FEW)
    return Reference(reference.periods, reference.slowness * (1 + centre), np.hypot(spread, _PHASE_SPREAD))
