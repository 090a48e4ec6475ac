"""Robust averages over earthquakes, with errors that allow for what earthquakes from one direction share."""

from typing import NamedTuple

import numpy as np

from jointinv.data.period_curve import MAD_TO_STD
from jointinv.vectors import Array

FEWEST_EVENTS = 3
_BIWEIGHT = 4.685  # standard deviations beyond which a value has no weight; 95 % efficient for Gaussian errors
_SECTOR = 20.0  # degrees of back-azimuth within which waves have crossed the same structure
_PRIOR_EVENTS = 4  # how many events' worth of trust the scatter of all columns gets, beside a column's own


class Average(NamedTuple):
    """Of each column. `shares[event, column]` are the weights, and `pulls` what each event adds to the error."""

    value: Array
    error: Array
    shares: Array
    pulls: Array


def sectors_of(back_azimuths: Array) -> Array:
    """`[sector, event]`: 1 where an event lies in a sector of back-azimuth (°), and otherwise 0."""
    numbers = np.nan_to_num(back_azimuths % 360) // _SECTOR
    return (np.unique(numbers)[:, None] == numbers).astype(float)


def weighted_median(values: Array, weights: Array) -> Array:
    """Along the first axis."""
    order = np.argsort(values, axis=0)
    below = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    middle = (below >= below[-1] / 2).argmax(axis=0)
    return np.take_along_axis(values, np.take_along_axis(order, middle[None], axis=0), axis=0)[0]


def robust_average(values: Array, variances: Array, biases: Array | float, sectors: Array) -> Average:
    """Tukey's biweight mean of `values[event, column]`, of which NaN are missing. NaN where too few agree.

    The `variances` need be right only in proportion, since the scatter sets their scale. `biases` are the standard
    deviations of a further error, which the events of one of the `sectors` share. So by generalized least squares,
    a sector's weights w are divided by 1 + Σ w b². The error is no less than the scatter between sectors shows.
    """
    is_known = np.isfinite(values + variances)
    weights = np.where(is_known, 1 / variances, 0.0)
    values = np.where(is_known, values, 0.0)
    biases = np.where(is_known, biases, 0.0)
    mean = weighted_median(values, weights)
    sizes = np.abs(values - mean) * np.sqrt(weights)
    counts = is_known.sum(axis=0)
    informative = sizes[sizes > 0]
    common = np.median(informative) if informative.size else 1.0
    own = weighted_median(sizes, (sizes > 0) * 1.0)
    scale = MAD_TO_STD * np.sqrt((counts * own**2 + _PRIOR_EVENTS * common**2) / (counts + _PRIOR_EVENTS))
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(5):
            kept = weights * np.maximum(1 - weights * ((values - mean) / (_BIWEIGHT * scale)) ** 2, 0) ** 2
            shares = kept / (scale**2 + sectors.T @ (sectors @ (kept * biases**2)))
            shares = np.nan_to_num(shares / shares.sum(axis=0))
            mean = np.sum(shares * values, axis=0)
        pulls = shares * (values - mean)
        of_events = scale * np.sqrt(np.nansum(shares**2 / kept, axis=0))
    of_sectors = np.linalg.norm(sectors @ (shares * biases), axis=0)
    error = np.fmax(np.hypot(of_events, of_sectors), error_of_groups(pulls, shares, sectors))
    is_enough = (np.sum(kept > 0, axis=0) >= FEWEST_EVENTS) & (np.sum(kept > 0, axis=0) > counts / 2)
    return Average(np.where(is_enough, mean, np.nan), error, shares * is_enough, pulls * is_enough)


def error_of_groups(pulls: Array, shares: Array, groups: Array) -> Array:
    """The standard error of a weighted mean, from the scatter between `groups[group, event]` of its events.

    A group that has a share h of the weight draws the mean to itself, so its squared pull is divided by 1 − h.
    """
    freedom = np.maximum(1 - groups @ shares, 1e-6)
    return np.sqrt(np.sum((groups @ pulls) ** 2 / freedom, axis=0))
