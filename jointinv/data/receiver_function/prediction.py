"""Receiver functions in the time domain, from the kernel's spectra."""

from collections.abc import Sequence
from functools import lru_cache, partial
from math import ceil, inf, pi
from typing import NamedTuple

import numpy as np

from jointinv.data.data_set import NO_DIRECTIONS, Gradient, logarithms
from jointinv.vectors import Array

Ray = tuple[float, float]  # a slowness, and the angle of the rotation to Q

_PULSE = 4.5  # in units of 1/a: the pulse has fallen to 2e-9
_TAIL = 2e-4  # an undamped trace must fall to this fraction of its peak, half a period away
_SMALL = 16_000  # frequencies times samples
_LONGEST = 6000.0  # s; the period beyond which an undamped transform is not doubled again


class Accuracy(NamedTuple):
    """What a short, damped transform leaves out."""

    band_edge: float  # the highest angular frequency, in units of a
    padding: float  # the period over the window's length
    wrap: float  # what the damping leaves of a late arrival that wraps round

    def interval(self, gauss: float) -> float:
        """The longest sampling interval that holds the band, s."""
        return pi / (1.0501 * self.band_edge * gauss)


EXACT = Accuracy(8.6, 1.4, 1e-5)  # errs by 1e-5 of the peak
ROUGH = Accuracy(4.2, 1.25, 0.02)  # by about 3e-3 of it, nearly all above 3a rad/s, in two fifths of the time


class Band(NamedTuple):
    """A Butterworth filter that a receiver function carries besides its Gaussian.

    `low` and `high` are corner frequencies in Hz; `low = 0` is a low-pass, `high = inf` a high-pass.
    `corners` and `zerophase` are as in ObsPy.
    """

    low: float
    high: float
    corners: int = 2
    zerophase: bool = True


def butterworth(band: Band, omega: Array) -> Array:
    """The response of the analogue Butterworth filter at real angular frequencies."""
    s = 1j * np.maximum(omega, 1e-12)
    low = 2 * pi * band.low
    high = 2 * pi * band.high
    prototype = low / s if high == inf else (s * s + low * high) / (s * (high - low))
    poles = np.exp(1j * pi * (2 * np.arange(band.corners) + band.corners + 1) / (2 * band.corners))
    response = 1 / np.prod(prototype[:, None] - poles, axis=1)
    return np.abs(response) ** 2 if band.zerophase else response


class _Transform(NamedTuple):
    """One choice of frequencies, and the way from there to the samples of a trace."""

    size: int
    step: float
    damping: float
    horizon: float
    weights: Array
    samples: slice
    gain: Array
    matrix: Array | None = None  # of `to_time`, on real and imaginary parts, where that is faster than an FFT

    def spectra(self, models: Array, slowness: float, angle: float, directions: Array) -> tuple[Array, Array, Array]:
        """The models' spectra, those of the last one's Jacobians as deep as any matters, and which are acausal."""
        from jointinv.kernels.body_waves import spectra

        out = np.empty((len(models), len(self.weights)), complex)
        slopes = np.empty((len(directions), models.shape[2], len(self.weights)), complex)
        acausal = np.zeros(len(models), bool)
        grid = (self.step, self.damping, self.horizon, self.weights)
        count = spectra(models, slowness, angle, *grid, directions, out, slopes, acausal)
        return out, slopes[:, :count], acausal

    def to_time(self, spectrum: Array, out: Array | None = None) -> Array:
        if self.matrix is not None:
            return np.matmul(spectrum.view(float), self.matrix, out=out)
        return np.multiply(np.fft.irfft(spectrum, self.size)[..., self.samples], self.gain, out=out)

    def from_time(self, weights: Array) -> Array:
        """The transpose of `to_time`: the factors on spectra whose sums' real parts are `weights` times the traces."""
        if self.matrix is not None:
            return (weights @ self.matrix.T).view(complex).conj()
        whole = np.zeros((len(weights), self.size))
        whole[:, self.samples] = weights * (self.gain * (2 / self.size))
        spectrum = np.fft.rfft(whole)[:, : len(self.weights)]
        factors = np.zeros((len(weights), len(self.weights)), complex)
        factors[:, : spectrum.shape[1]] = spectrum.conj()
        factors[:, 0] /= 2
        return factors

    def gradient(self, model: Array, rays: Sequence[Ray], weights: Array) -> Array:
        """The derivatives by the logarithms of a model's properties of a weighted sum of the rays' traces."""
        from jointinv.kernels.body_waves import summed_gradient

        out = np.zeros(model.shape)
        for ray, factors in zip(rays, self.weights * self.from_time(weights), strict=True):
            summed_gradient(
                model, *ray, self.step, self.damping, self.horizon, factors, logarithms(model.shape[1]), out
            )
        return out


class Recording(NamedTuple):
    """The samples of a trace, from `start` s after the direct P wave, and its filters."""

    start: float
    dt: float
    length: int
    gauss: float
    band: Band | None
    accuracy: Accuracy

    def traces(self, models: Array, slowness: float, angle: float, directions: Array) -> tuple[Array, Array]:
        """Traces `[model, sample]`, NaN where P cannot pass, and Jacobians `[direction, sample, layer]`.

        `angle` is that of the rotation to Q, in radians: 0 for R, NaN for that of the top layer. A complex
        frequency keeps the transform short, but is exact only for a causal response. Slow sediments and
        zero-phase filters break that, and get a long undamped transform.
        """
        plan = _transform(self, 0.0)
        values = np.empty((len(models), self.length))
        needs_long = np.ones(len(models), bool)
        if self.band is None:
            spectrum, slopes, needs_long = plan.spectra(models, slowness, angle, directions)
            values = plan.to_time(spectrum)
        for i in needs_long.nonzero()[0]:
            plan, values[i] = self._undamped(models[i], slowness, angle)
            if len(directions):
                slopes = plan.spectra(models, slowness, angle, directions)[1]
        jacobians = np.zeros((len(directions), models.shape[2], self.length))
        chunk = max(1, 2**17 // plan.size)  # long transforms are taken a few layers at a time, to bound memory
        for first in range(0, slopes.shape[1] if len(directions) else 0, chunk):
            part = slopes[:, first : first + chunk]
            plan.to_time(part, out=jacobians[:, first : first + part.shape[1]])
        return values, jacobians.transpose(0, 2, 1)

    def traces_and_gradient(self, model: Array, rays: Sequence[Ray]) -> tuple[Array, Gradient]:
        """One model's traces `[ray, sample]`, and the gradient of any weighted sum of their samples."""
        short = _transform(self, 0.0)
        spectra, _, acausal = zip(*(short.spectra(model[None], *ray, NO_DIRECTIONS) for ray in rays), strict=True)
        if not (self.band or any(acausal)):
            return short.to_time(np.concatenate(spectra)), partial(short.gradient, model, rays)
        plans, values = zip(*(self._undamped(model, *ray) for ray in rays), strict=True)

        def gradient(weights: Array) -> Array:
            parts = zip(plans, rays, weights, strict=True)
            return np.sum([plan.gradient(model, [ray], own[None]) for plan, ray, own in parts], axis=0)

        return np.array(values), gradient

    def _undamped(self, model: Array, slowness: float, angle: float) -> tuple[_Transform, Array]:
        """A transform so long that nothing wraps round, and the trace from it."""
        farthest = max(abs(self.start), abs(self.start + self.dt * (self.length - 1)))
        needed = 4 * np.sum(model[0, :-1] / model[2, :-1]) + 4 * farthest + 8 * _PULSE / self.gauss
        period = 2.0 ** ceil(np.log2(needed))
        while True:
            plan = _transform(self, period)
            whole = np.fft.irfft(plan.spectra(model[None], slowness, angle, NO_DIRECTIONS)[0][0], plan.size)
            tail = np.abs(whole[3 * plan.size // 8 : 5 * plan.size // 8]).max()
            if not tail > _TAIL * np.abs(whole).max() or period > _LONGEST:
                return plan, whole[plan.samples]
            period *= 2


@lru_cache(maxsize=64)
def _transform(recording: Recording, period: float) -> _Transform:
    """The undamped transform of at least this period or, for a period of 0, the short damped one."""
    from scipy.fft import next_fast_len

    from jointinv.kernels.lanes import WIDTH

    start, dt, count, gauss, band, (band_edge, padding, wrap) = recording
    end = start + dt * (count - 1)
    is_damped = period == 0
    if is_damped:
        length = max(end, 0.0) - min(start, 0.0)
        period = max(padding * length, length + 2 * _PULSE / gauss, 3 * _PULSE / gauss)
    stride = ceil(1.05 * band_edge * gauss * dt / pi)  # coarse samples are picked from a finer trace
    size = next_fast_len(ceil(period * stride / dt), real=True)
    period = size * dt / stride
    step = 2 * pi / period
    damping = -np.log(wrap) / period if is_damped else 0.0
    omega = step * np.arange(WIDTH * ceil(band_edge * gauss / step / WIDTH)) - 1j * damping
    weights = np.exp(-((omega / (2 * gauss)) ** 2) + 1j * omega * start) * stride / dt
    if band is not None:
        weights *= butterworth(band, omega.real)
    gain = np.exp(damping * dt * np.arange(count))
    plan = _Transform(size, step, damping, end + _PULSE / gauss, weights, slice(0, count * stride, stride), gain)
    if len(weights) * count > _SMALL:
        return plan
    return plan._replace(matrix=plan.to_time(np.eye(2 * len(weights)).view(complex)))
