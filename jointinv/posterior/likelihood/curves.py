"""Likelihood terms of curves against period: those of one kind are pooled, and part of their error is smooth."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jointinv.data.data_set import Range
from jointinv.data.period_curve import FEWEST_FOR_SCATTER, MAD_TO_STD, PeriodCurve
from jointinv.forward.predictors import Rotation
from jointinv.posterior.likelihood.term import Term, VarianceComponent
from jointinv.vectors import Array

_MOST_PERIODS = 32
_LEAST_ERROR = 0.002  # of a value: anisotropy and attenuation move real curves by at least this
_CLOSE = 0.2  # in ln period, over which a curve is straight
_TOLERATED_SCATTER = 1.3  # of close points, in their errors
_CORRELATION = (0.5, 0.3)  # the smooth share of the errors and its length in ln period, unless a curve has its own
# Shares of the stated variance: the fixed `floor`, and the inferred `errors`. Estimated errors may shrink further.
_SHARES_OF_STATED = (0.8, 0.15)
_SHARES_OF_ESTIMATED = (0.05, 0.7)
_SCATTER = 0.03  # the share of further, independent variance
_ERRORS_SPREAD, _SCATTER_SPREAD = 1.2, 1.3


class _Means(NamedTuple):
    """A curve with close periods averaged."""

    periods: Array  # s
    values: Array
    of_mean: Array  # the error of each mean, if its points' errors were independent
    of_one: Array  # the typical error of one of its points


def curve_terms(sets: Sequence[PeriodCurve], ranges: Sequence[Range | None], gaussian_width: float) -> list[Term]:
    """One term for all curves of the same wave, kind and mode, since they may share their errors."""
    alike: dict[tuple[str, str], list[PeriodCurve]] = {}
    for curve, own in zip(sets, ranges, strict=True):
        alike.setdefault(curve.labels(), []).append(curve.cut(*own) if own else curve)
    terms = []
    for curves in alike.values():
        stated = _joined(curves)
        whole = stated.changed(sigma=_credible_errors(stated))
        means = _averaged(whole)
        term = _term(whole, means, np.zeros(len(means.periods)))
        if raised := np.sum(whole.errors > 1.1 * stated.errors):
            term.choices.append(f"errors of at least {whole.errors.min():.2g} in {whole.name}, which raises {raised}")
        terms.append(term)
    return terms


def _joined(curves: Sequence[PeriodCurve]) -> PeriodCurve:
    joined = curves[0].changed(
        periods=np.concatenate([curve.periods for curve in curves]),
        values=np.concatenate([curve.values for curve in curves]),
        sigma=np.concatenate([curve.errors for curve in curves]),
        name=", ".join(dict.fromkeys(curve.name for curve in curves)),
        sigma_estimated=all(curve.sigma_estimated for curve in curves),
    )
    if not any(curve.error_correlation for curve in curves):
        return joined
    correlations = [curve.error_correlation or _CORRELATION for curve in curves]
    sizes = [len(curve.periods) for curve in curves]
    return joined.changed(error_correlation=np.average(correlations, axis=0, weights=sizes))


def _credible_errors(curve: PeriodCurve) -> Array:
    """The errors, raised to what a flat Earth can predict, and until they explain the scatter of close points."""
    errors = np.maximum(curve.errors, _LEAST_ERROR * curve.values)
    if len(errors) < FEWEST_FOR_SCATTER:
        return errors
    triples, weights, span = curve.between_neighbours()
    triples = triples[span < _CLOSE]
    weights = weights[span < _CLOSE]
    offsets = np.abs(np.sum(weights * curve.values[triples], axis=1))
    while len(offsets) >= FEWEST_FOR_SCATTER:
        scatter = MAD_TO_STD * np.median(offsets / np.linalg.norm(weights * errors[triples], axis=1))
        if scatter < _TOLERATED_SCATTER:
            break
        errors = np.maximum(errors, 1.1 * errors.min())
    return errors


def _averaged(curve: PeriodCurve) -> _Means:
    """Repeated periods become one point; if there are still too many, so does each bin of ln period."""
    bins = np.log(curve.periods)
    if len(np.unique(bins)) > _MOST_PERIODS:
        bins = np.round((bins - bins.min()) / np.ptp(bins) * (_MOST_PERIODS - 1))
    rows = [_robust_mean(curve, bins == one) for one in np.unique(bins)]
    return _Means(*np.transpose(rows))


def _robust_mean(curve: PeriodCurve, close: Array) -> tuple[float, float, float, float]:
    """One row of `_Means`, from the points that are `close`."""
    values = curve.values[close]
    sigma = curve.errors[close]
    if len(values) > 2:  # their scatter may show that the errors are too small, or that one is far too small
        offsets = np.abs(values - np.median(values))
        sigma = np.maximum(sigma, np.maximum(MAD_TO_STD * np.median(offsets), offsets / 2))
    weights = sigma**-2.0
    period = np.exp(np.average(np.log(curve.periods[close]), weights=weights))
    return period, np.average(values, weights=weights), weights.sum() ** -0.5, weights.mean() ** -0.5


def _term(whole: PeriodCurve, means: _Means, least_errors: Array) -> Term:
    """The term of an averaged curve. With m the error of a mean and σ that of one point, its covariance is

        C = (floor + errors) S + scatter m²ᵢ δᵢⱼ,    Sᵢⱼ = (1 − s) m²ᵢ δᵢⱼ + s σᵢ σⱼ exp(−½ (ln(Tᵢ/Tⱼ) / ℓ)²)

    where each name stands for that component's share times the square of its factor, and (s, ℓ) is the curve's
    `error_correlation`.
    """
    share, length = whole.error_correlation or _CORRELATION
    of_mean = np.maximum(means.of_mean, least_errors)
    ratios = means.of_one / of_mean
    lags = np.log(means.periods[:, None] / means.periods) / length
    smooth, vectors = np.linalg.eigh(np.exp(-0.5 * lags**2) * np.outer(ratios, ratios))
    stated = 1 - share + share * np.maximum(smooth, 0)
    floor, errors = _SHARES_OF_ESTIMATED if whole.sigma_estimated else _SHARES_OF_STATED
    typical = np.median(means.of_one)
    scatter = np.full(len(stated), _SCATTER)
    components = [
        VarianceComponent("errors", errors * stated, _ERRORS_SPREAD, np.sqrt(errors) * typical),
        VarianceComponent("scatter", scatter, _SCATTER_SPREAD, np.sqrt(_SCATTER) * np.median(of_mean)),
        VarianceComponent("floor", floor * stated, 0.0, np.sqrt(floor) * typical),
    ]
    sigma = np.sqrt((1 - share) * of_mean**2 + share * means.of_one**2)
    curve = whole.changed(periods=means.periods, values=means.values, sigma=sigma)
    choice = whole.describe()
    if len(means.periods) < len(whole.periods):
        choice += f", averaged to {len(means.periods)}"
    if whole.error_correlation:
        choice += f", with {share:.0%} of the errors' variance correlated over {length:.2g} in ln period"
    rotation = Rotation(np.eye(1), vectors / of_mean[:, None])
    return Term([curve], rotation, components, [choice], with_least_errors=partial(_term, whole, means))
