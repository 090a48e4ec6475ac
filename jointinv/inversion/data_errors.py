"""Errors for data that come without them."""

from dataclasses import replace

import numpy as np

from jointinv.arrays import rms
from jointinv.data import DispersionCurve, ReceiverFunction

_RF_FLOOR = 0.02  # of the peak: deconvolution can leave the time before P empty, whatever the noise
_RF_DEFAULT = 0.05  # of the peak
_DISPERSION_FLOOR = 0.005  # of the velocity: published curves are often smoothed
_DISPERSION_DEFAULT = 0.01  # of the velocity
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
