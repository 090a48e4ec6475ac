"""Errors for data that come without them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jointinv.arrays import rms
from jointinv.data import DispersionCurve, ReceiverFunction
from jointinv.errors import InputError, warn

_RF_FLOOR = 0.02  # of the peak: deconvolution can leave the time before P empty, whatever the noise
_RF_DEFAULT = 0.05  # of the peak
_DISPERSION_FLOOR = 0.005  # of the velocity: published curves are often smoothed
_DISPERSION_DEFAULT = 0.01  # of the velocity
_SPREAD_FLOOR = 0.001  # of the velocity: curves that cross have no spread there
_MAD_TO_STD = 1.4826


def with_rf_errors(rf: ReceiverFunction) -> ReceiverFunction:
    """An uncut trace with errors: its own, or the rms of the 20 s before the direct P wave."""
    if rf.sigma is not None:
        return rf
    peak = float(np.abs(rf.values).max())
    before = rf.values[(rf.time < -3 / rf.gauss) & (rf.time > -20)]
    if len(before) * rf.dt < 2 / rf.gauss or len(before) < 5:
        sigma, how = (_RF_DEFAULT * peak, f"{_RF_DEFAULT:.0%} of the peak, since too little precedes the P wave")
    elif rms(before) < _RF_FLOOR * peak:
        sigma, how = _RF_FLOOR * peak, f"{_RF_FLOOR:.0%} of the peak, which exceeds the rms before the P wave"
    else:
        sigma, how = rms(before), "the rms before the P wave"
    return replace(rf, sigma=np.array([sigma]), sigma_estimated=True, notes=(*rf.notes, f"errors estimated as {how}"))


def with_dispersion_errors(curve: DispersionCurve) -> DispersionCurve:
    """A curve with errors: its own, or the scatter of each point about the line through its neighbours."""
    if curve.sigma is not None:
        return curve
    order = np.argsort(curve.periods, kind="stable")
    x, v = np.log(curve.periods[order]), curve.values[order]
    if len(v) < 7:
        sigma, how = (
            _DISPERSION_DEFAULT * v.mean(),
            f"{_DISPERSION_DEFAULT:.0%} of the velocity, since there are few points",
        )
    else:
        span = x[2:] - x[:-2]
        share = np.divide(x[2:] - x[1:-1], span, out=np.full(len(span), 0.5), where=span > 0)
        offsets = (v[1:-1] - share * v[:-2] - (1 - share) * v[2:]) / np.sqrt(1 + share**2 + (1 - share) ** 2)
        sigma, how = _MAD_TO_STD * np.median(np.abs(offsets)), "the scatter between neighbouring periods"
        if sigma < _DISPERSION_FLOOR * v.mean():
            sigma, how = (_DISPERSION_FLOOR * v.mean(), f"{_DISPERSION_FLOOR:.1%} of the velocity, which exceeds {how}")
    return replace(
        curve, sigma=np.array([sigma]), sigma_estimated=True, notes=(*curve.notes, f"errors estimated as {how}")
    )


def mean_curves(curves: Sequence[DispersionCurve]) -> list[DispersionCurve]:
    """For each wave, kind and mode, the mean of several curves, with their standard deviation as its error.

    The periods are those of all curves that at least two of them span; none is extrapolated.
    """
    alike: dict[tuple[str, str, int], list[DispersionCurve]] = {}
    for curve in curves:
        alike.setdefault((curve.wave, curve.kind, curve.mode), []).append(curve)
    return [_mean_curve(group) if len(group) > 1 else group[0] for group in alike.values()]


def _mean_curve(curves: list[DispersionCurve]) -> DispersionCurve:
    periods = np.unique(np.concatenate([curve.periods for curve in curves]))
    most = max(len(curve.periods) for curve in curves)
    if len(periods) > 2 * most:  # each curve has periods of its own
        periods = np.quantile(periods, np.linspace(0, 1, most), method="nearest")
    rows = []
    for curve in curves:
        own, which = np.unique(curve.periods, return_inverse=True)
        rows.append(
            np.interp(periods, own, np.bincount(which, curve.values) / np.bincount(which), left=np.nan, right=np.nan)
        )
    shared = np.isfinite(rows).sum(axis=0) > 1
    if not shared.any():
        raise InputError(f"the curves have no periods in common ({curves[0].describe()}); do not average them")
    if not shared.all():
        warn(f"{np.sum(~shared)} periods that only one curve has are left out of the mean ({curves[0].describe()})")
    values = np.array(rows)[:, shared]
    mean, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    note = f"errors are the standard deviation of the curves, but at least {_SPREAD_FLOOR:.1%} of the velocity"
    sigma, name = np.maximum(spread, _SPREAD_FLOOR * mean), f"mean of {len(curves)} curves"
    return replace(curves[0], periods=periods[shared], values=mean, sigma=sigma, name=name, notes=(note,))
