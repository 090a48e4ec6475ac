"""How many whole cycles lie in a pair's phase.

A correlation gives kr, the wavenumber times the distance, only up to 2πn. Each n makes another curve of phase
slowness s = kr / (ωr). The network's curves are taken to scatter smoothly about one reference s₀, with heavy tails:

    s − s₀ ~ Student's t,   Cᵢⱼ = σᵢ σⱼ s₀ᵢ s₀ⱼ Matérn(ln Tᵢ/Tⱼ) + the measurement's own covariance

A wrong n moves the curve by nT/r, which is unlikely by its size or by its shape.
"""

from typing import NamedTuple

import numpy as np

from jointinv.sw.noise.filters import WIDTH
from jointinv.sw.noise.ridges import Ridge, runs
from jointinv.vectors import Array

_FREEDOM = 4.0  # of Student's t
_LENGTH = 1.5  # in ln period, of a path's anomaly
_THINNING = 2  # filters; closer ones repeat each other
_ROUGH_ERROR = 0.15  # rad that a smooth curve leaves unexplained, besides noise
_CERTAINTY = 0.9  # the least probability of the n that is taken
_RATIOS = (0.8, 2.5)  # of phase to group velocity, between which n is sought


class Reference(NamedTuple):
    """A network's phase slowness s₀ (s/km) at the filters' periods, and the relative spread σ between paths."""

    periods: Array
    slowness: Array
    spread: Array


def radians(ridge: Ridge, component: str) -> Array:
    """kr but for whole cycles.

    The positive lags of ZZ follow the Hankel function H₀(kr), whose phase is kr − π/4 − 1/(8kr). Those of RR and TT
    follow H₀ − H₂, with kr − π/4 + 7/(8kr).
    """
    rough_kr = np.maximum(2 * np.pi * ridge.delay / ridge.periods, 2 * np.pi)
    return ridge.phase + np.pi / 4 + (1 if component == "ZZ" else -7) / (8 * rough_kr)


def candidates(ridge: Ridge, kr: Array, run: slice) -> Array:
    """The n that give a run a possible ratio of phase to group velocity."""
    cycles = (ridge.delay / ridge.periods)[run]
    known = kr[run] / (2 * np.pi)
    least = np.median(cycles / _RATIOS[1] - known)
    most = np.median(cycles / _RATIOS[0] - known)
    return np.arange(np.floor(least), np.ceil(most) + 1)


class Scatter:
    """The distribution above, at some of a ridge's periods."""

    def __init__(self, ridge: Ridge, points: Array, reference: Reference) -> None:
        periods = ridge.periods[points]
        self.per_radian = periods / (2 * np.pi * ridge.distance)  # s/km
        self.mean = np.interp(periods, reference.periods, reference.slowness)
        spread = np.interp(periods, reference.periods, reference.spread) * self.mean
        lags = np.abs(np.log(periods[:, None] / periods))
        scaled = np.sqrt(3) * lags / _LENGTH
        errors = np.hypot(1 / ridge.snr[points], _ROUGH_ERROR) * self.per_radian
        covariance = np.outer(spread, spread) * (1 + scaled) * np.exp(-scaled)
        covariance += np.outer(errors, errors) * (np.exp(-((lags / WIDTH) ** 2) / 4) + 0.1 * np.eye(len(periods)))
        self.whitener = np.linalg.inv(np.linalg.cholesky(covariance)).T

    def log_density(self, kr: Array, mean: Array | None = None) -> Array:
        """Of `kr[…, point]`, up to a constant; about the reference, or another `mean`."""
        offsets = kr * self.per_radian - (self.mean if mean is None else mean)
        squares = np.sum((offsets @ self.whitener) ** 2, axis=-1)
        return np.log(self.whitener.diagonal()).sum() - (_FREEDOM + len(self.mean)) / 2 * np.log1p(squares / _FREEDOM)


def points_of(run: slice) -> Array:
    """The filters of a run that are judged, from its longest period."""
    return np.arange(run.stop - 1, run.start - 1, -_THINNING)


def best_first(ridge: Ridge) -> list[slice]:
    """The runs, the one with the most signal first."""
    return sorted(runs(ridge.reason), key=lambda run: -np.log(ridge.snr[run]).sum())


class Resolved(NamedTuple):
    """kr (rad) by period, NaN where it is unknown; and the log likelihood of the best run, summed over n."""

    kr: Array
    log_likelihood: float


def resolved(ridge: Ridge, kr: Array, reference: Reference) -> Resolved:
    """Settle each run's n in turn, given the runs before it. A run whose n is uncertain is left out."""
    whole = np.full(len(kr), np.nan)
    settled = np.zeros(0, int)
    log_likelihoods = []
    for run in best_first(ridge):
        own = points_of(run)
        points = np.concatenate([settled, own])
        added = 2 * np.pi * candidates(ridge, kr, run)
        trials = np.hstack([np.tile(whole[settled], (len(added), 1)), kr[own] + added[:, None]])
        log_densities = Scatter(ridge, points, reference).log_density(trials)
        log_likelihoods.append(np.logaddexp.reduce(log_densities))
        if log_densities.max() - log_likelihoods[-1] > np.log(_CERTAINTY):
            whole[run] = kr[run] + added[log_densities.argmax()]
            settled = points
    return Resolved(whole, log_likelihoods[0] if log_likelihoods else 0.0)
