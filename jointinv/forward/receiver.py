"""Receiver functions in the time domain, from the kernel's spectra."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, inf, nan, pi, radians

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Band, ReceiverFunction
from jointinv.forward.kernels.lanes import WIDTH
from jointinv.forward.kernels.receiver import ACAUSAL, spectra

_BAND_EDGE = 8.6  # in units of a: the Gaussian has fallen to 1e-8
_PULSE = 4.5  # in units of 1/a: the pulse has fallen to 2e-9
_PADDING = 1.4  # the damped transform's period over the window's length
_WRAP = 1e-5  # what the damping leaves of a late arrival that wraps round
_TAIL = 2e-4  # an undamped trace must fall to this fraction of its peak, half a period away
_LONGEST = 6000.0  # s; the period beyond which an undamped transform is not doubled again
NO_DIRECTION = np.empty((3, 0))


@dataclass(frozen=True)
class _Transform:
    """One choice of frequencies, and the way from there to the samples of a trace."""

    size: int
    step: float
    damping: float
    horizon: float
    weights: Array
    samples: slice
    gain: Array

    def to_time(self, spectrum: Array) -> Array:
        return np.fft.irfft(spectrum, self.size)[..., self.samples] * self.gain


def _smooth_size(minimum: float) -> int:
    """The smallest length of at least `minimum` that the FFT does quickly."""
    return min(factor << max(ceil(minimum / factor) - 1, 1).bit_length() for factor in (8, 10, 12, 15))


def butterworth(band: Band, omega: Array) -> Array:
    """The response of the analogue Butterworth filter at real angular frequencies."""
    s = 1j * np.maximum(omega, 1e-12)
    low, high = 2 * pi * band.low, 2 * pi * band.high
    prototype = low / s if high == inf else (s * s + low * high) / (s * (high - low))
    poles = np.exp(1j * pi * (2 * np.arange(band.corners) + band.corners + 1) / (2 * band.corners))
    response = 1 / np.prod(prototype[:, None] - poles, axis=1)
    return np.abs(response) ** 2 if band.zerophase else response


@lru_cache(maxsize=64)
def _transform(start: float, dt: float, count: int, gauss: float, band: Band | None, period: float) -> _Transform:
    """The undamped transform of at least this period or, for a period of 0, the short damped one."""
    end, damped = start + dt * (count - 1), period == 0
    if damped:
        length = max(end, 0.0) - min(start, 0.0)
        period = max(_PADDING * length, length + 2 * _PULSE / gauss, 3 * _PULSE / gauss)
    stride = ceil(1.05 * _BAND_EDGE * gauss * dt / pi)  # coarse samples are picked from a finer trace
    size = _smooth_size(period * stride / dt)
    period = size * dt / stride
    step, damping = 2 * pi / period, -np.log(_WRAP) / period if damped else 0.0
    omega = step * np.arange(WIDTH * ceil(_BAND_EDGE * gauss / step / WIDTH)) - 1j * damping
    weights = np.exp(-((omega / (2 * gauss)) ** 2) + 1j * omega * start) * stride / dt
    if band is not None:
        weights *= butterworth(band, omega.real)
    samples, gain = slice(0, count * stride, stride), np.exp(damping * dt * np.arange(count))
    return _Transform(size, step, damping, end + _PULSE / gauss, weights, samples, gain)


def _plan(rf: ReceiverFunction, period: float) -> _Transform:
    return _transform(float(rf.time[0]), rf.dt, len(rf.time), rf.gauss, rf.band, period)


def _spectra(models: Array, rf: ReceiverFunction, plan: _Transform, direction: Array) -> tuple[Array, Array, Array]:
    """The models' spectra, those of the last one's Jacobian, and each model's status."""
    angle = 0.0 if rf.component == "R" else nan if rf.incidence is None else radians(rf.incidence)
    out = np.empty((len(models), len(plan.weights)), complex)
    jacobian = np.empty((direction.shape[1], len(plan.weights)), complex)
    status = np.empty(len(models), np.int8)
    grid = (plan.step, plan.damping, plan.horizon, plan.weights)
    count = spectra(models, float(rf.slowness), angle, *grid, direction, out, jacobian, status)
    return out, jacobian[:count], status


def _undamped_plan(model: Array, rf: ReceiverFunction) -> tuple[_Transform, Array]:
    """A transform so long that nothing wraps round, and the trace from it."""
    needed = 4 * np.sum(model[0, :-1] / model[2, :-1]) + 4 * np.abs(rf.time).max() + 8 * _PULSE / rf.gauss
    period = 2.0 ** ceil(np.log2(needed))
    while True:
        plan = _plan(rf, period)
        whole = np.fft.irfft(_spectra(model[None], rf, plan, NO_DIRECTION)[0][0], plan.size)
        tail = np.abs(whole[3 * plan.size // 8 : 5 * plan.size // 8]).max()
        if not tail > _TAIL * np.abs(whole).max() or period > _LONGEST:
            return plan, whole[plan.samples]
        period *= 2


def traces(models: Array, rf: ReceiverFunction) -> Array:
    """Predictions of `rf` for `models[model, (thickness, Vp, Vs, ρ), layer]`; NaN where P cannot pass.

    A complex frequency keeps the transform short, but is exact only for a causal response. Slow
    sediments and zero-phase filters break that, and get a long undamped transform.
    """
    if rf.band is not None:
        return np.array([_undamped_plan(model, rf)[1] for model in models])
    plan = _plan(rf, 0.0)
    spectrum, _, status = _spectra(models, rf, plan, NO_DIRECTION)
    values = plan.to_time(spectrum)
    if status.any():
        for i in np.flatnonzero(status == ACAUSAL):
            values[i] = _undamped_plan(models[i], rf)[1]
    return values


def linearize(model: Array, rf: ReceiverFunction, direction: Array) -> tuple[Array, Array]:
    """One model's trace and Jacobian `[sample, layer]`, for columns (dlnVp, dlnVs, dlnρ) of `direction`."""
    plan = _plan(rf, 0.0) if rf.band is None else _undamped_plan(model, rf)[0]
    spectrum, slopes, status = _spectra(model[None], rf, plan, direction)
    if status[0] == ACAUSAL:
        plan = _undamped_plan(model, rf)[0]
        spectrum, slopes, _ = _spectra(model[None], rf, plan, direction)
    jacobian = np.zeros((model.shape[1], len(rf.time)))
    chunk = max(1, 2**17 // plan.size)  # long transforms are taken a few layers at a time, to bound memory
    for start in range(0, len(slopes), chunk):
        part = slopes[start : start + chunk]
        jacobian[start : start + len(part)] = plan.to_time(part)
    return plan.to_time(spectrum[0]), jacobian.T
