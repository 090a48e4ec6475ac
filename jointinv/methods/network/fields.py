"""The spatial prior of a shared value u, and the length and strengths that the stations' data give it.

Each u is the sum of a network's mean, a regional field and a station's own part. At a distance d its covariance is

    C(d) = (1 − b − c) + b (1 + √3 d/L) exp(−√3 d/L) + c exp(−d/ℓ)

C(0) is 1, so each station by itself keeps its usual prior. ℓ is a fraction of the stations' spacing. Unrelated stations
have c = 1, and then say nothing to each other.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from jointinv.vectors import Array

_OWN_LENGTH = 0.2  # ℓ, in spacings
_LENGTHS = 6  # that are tried, from 1.5 spacings to the network's width
_VARIANCES = np.geomspace(1 / 2048, 1, 12)  # of b and c; all are equally likely beforehand
NOTHING = 1e4  # the variance of an estimate that says nothing
_BLOCK = 48  # stations, at most, whose likelihood is taken together


class Field(NamedTuple):
    """L and ℓ (km), b and c."""

    length: float
    own_length: float
    regional: float
    own: float

    def covariance(self, distances: Array) -> Array:
        """C(d)."""
        lags = np.sqrt(3) * distances / self.length
        of_regional = (1 + lags) * np.exp(-lags) - 1
        return 1 + self.regional * of_regional + self.own * (np.exp(-distances / self.own_length) - 1)


def spacing_of(points: Array) -> float:
    """The median distance (km) from a place with stations to the nearest other; 1 if there is none."""
    from scipy.spatial import KDTree

    distinct = np.unique(points.round(2), axis=0)
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])) if len(distinct) > 1 else 1.0


def _blocks(points: Array, rows: Array) -> Iterator[Array]:
    """Compact groups of stations, so that the cost grows only with their number."""
    if len(rows) <= _BLOCK:
        yield rows
        return
    along = points[rows, np.ptp(points[rows], axis=0).argmax()]
    for half in np.array_split(rows[np.argsort(along, kind="stable")], 2):
        yield from _blocks(points, half)


def _log_likelihood(covariance: Array, values: Array, variances: Array) -> float:
    """Of `values[u, station]` with errors of these `variances`, up to a constant."""
    count = len(covariance)
    bordered = np.zeros((len(values), count + 1, count + 1))  # the last row of its Cholesky factor is L⁻¹ values
    bordered[:, :count, :count] = covariance + variances[:, None] * np.eye(count)
    bordered[:, count, :count] = values
    bordered[:, count, count] = np.finfo(np.float32).max
    root = np.linalg.cholesky(bordered)
    return -0.5 * float(np.sum(root[:, count, :count] ** 2)) - np.log(root.diagonal(0, 1, 2)[:, :count]).sum()


def inferred_field(points: Array, values: Array, variances: Array, least_own: float = 0.0) -> Field:
    """From estimates `values[u, station]` and their error `variances`, at `points[station, 3]`.

    b and c are their posterior means, which are larger than their likeliest values where the stations are few.
    c is at least `least_own`.
    """
    from scipy.spatial.distance import cdist

    is_known = variances.min(axis=1) < NOTHING
    values, variances = values[is_known], variances[is_known]
    spacing = spacing_of(points)
    width = float(np.linalg.norm(np.ptp(points, axis=0)))
    lengths = np.geomspace(1.5 * spacing, max(width, 3 * spacing), _LENGTHS)
    strengths = [(min(regional, 1 - own), own) for regional, own in product(_VARIANCES[1::2], _VARIANCES)]
    trials = [Field(length, _OWN_LENGTH * spacing, *pair) for length, pair in product(lengths, strengths)]
    log_likelihoods = np.zeros(len(trials))
    for rows in _blocks(points, np.arange(len(points))) if len(values) else ():
        distances = cdist(points[rows], points[rows])
        data = values[:, rows], variances[:, rows]
        log_likelihoods += [_log_likelihood(trial.covariance(distances), *data) for trial in trials]
    weights = np.exp(log_likelihoods - log_likelihoods.max())
    length, own_length, regional, own = np.transpose(trials)
    log_length, regional, own = np.average([np.log(length), regional, own], axis=1, weights=weights).tolist()
    own = max(own, least_own)
    return Field(float(np.exp(log_length)), own_length[0], min(regional, 1 - own), own)
