"""The frequencies at which a receiver function is computed, and the transform from its spectrum to its samples."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, inf, pi
from typing import NamedTuple

import numpy as np

from jointinv.earth.model import COLUMNS, LOSSES, REFERENCE_FREQUENCY
from jointinv.forward.gradients import NO_DIRECTIONS, Gradient, logarithms, varied_in_traces
from jointinv.forward.receiver_function.band import Band, backward_poles, butterworth
from jointinv.forward.receiver_function.rays import Ray
from jointinv.vectors import Array

PULSE = 4.5  # in units of 1/a: the pulse has fallen to 2e-9
LONGEST = 6000.0  # s; the period beyond which an undamped transform is not doubled again
_SMALL = 16_000  # frequencies times samples
_FADED = 12.0  # a precursor has gone when it has decayed by this, in its logarithm
_NO_GRADIENT = np.empty((0, 0))
_NO_VERDICT = np.empty(0, bool)
_NO_JACOBIANS = np.empty((0, 0, 0), complex)


class Accuracy(NamedTuple):
    """The errors that a transform may make, in return for speed."""

    band_edge: float  # the highest angular frequency, in units of a
    padding: float  # the period of a damped one over the window's length
    wrap: float  # what the damping leaves of a late arrival that wraps round
    tail: float  # an undamped trace must fall to this fraction of its peak, half a period away
    patience: float  # its period is at least this many times the window's reach and the model's S time
    ringing: float  # s; the period of a slightly damped one, for a response that rings for ever

    def interval(self, gauss: float) -> float:
        """The longest sampling interval (s) whose Nyquist frequency exceeds `band_edge` times a by 5 %."""
        return pi / (1.0501 * self.band_edge * gauss)


EXACT = Accuracy(8.6, 1.4, 1e-5, 2e-4, 4.0, 3200.0)  # errs by 1e-5 of the peak
ROUGH = Accuracy(4.2, 1.25, 0.02, 3e-3, 2.0, 180.0)  # by about 3e-3 of it, nearly all above 3a rad/s


class Recording(NamedTuple):
    """The sampling of a trace, from `start` s after the direct wave in steps of `dt` s, and its filters."""

    start: float
    dt: float
    length: int
    gauss: float
    band: Band | None
    accuracy: Accuracy

    @property
    def end(self) -> float:
        """The time of the last sample, s."""
        return self.start + self.dt * (self.length - 1)

    def least_period(self, delay: float) -> float:
        """The shortest period (s) of an undamped transform, for a model that S waves cross in `delay` s."""
        farthest = max(abs(self.start), abs(self.end))
        return self.accuracy.patience * (delay + farthest + 2 * PULSE / self.gauss)


def is_plain(models: Array, ray: Ray) -> bool:
    """Whether a P wave crosses layers without `qp` and `qs` to a free surface, which has the faster kernel."""
    is_lossy = models.shape[1] > len(COLUMNS) and np.count_nonzero(models[:, LOSSES])
    return not (ray.is_s or ray.regularization or is_lossy or models[0, 2, 0] == 0)


def _lags(step: float, damping: float, count: int) -> Array:
    """ln(iωₖ/ω₀)/π, by which a constant Q makes a velocity complex. ω₀ is the reference frequency."""
    omega = step * np.arange(count) - 1j * damping
    omega[omega == 0] = -0.2j * step
    return np.log(1j * omega / (2 * pi * REFERENCE_FREQUENCY)) / pi


class Transform(NamedTuple):
    """An inverse Fourier transform at the complex frequencies ωₖ = k `step` − i `damping`, in rad/s.

        trace = gain · irfft(weights · ratio(ωₖ), size)[samples]

    `weights` hold the filters and the shift to the first sample. `gain` is exp(damping · t), with t from the first
    sample, which undoes the damping.
    """

    size: int
    step: float
    damping: float
    horizon: float  # s; later conversions do not matter
    weights: Array
    lags: Array  # of `_lags`
    samples: slice
    gain: Array
    matrix: Array | None = None  # of `to_time`, on real and imaginary parts, where that is faster than an FFT

    @property
    def omega(self) -> Array:
        """The complex angular frequencies, rad/s."""
        return self.step * np.arange(len(self.weights)) - 1j * self.damping

    def spectra(self, models: Array, ray: Ray, directions: Array) -> tuple[Array, Array, Array]:
        """The weighted spectra `[model, frequency]` of packed models, the last one's Jacobians, and which are acausal.

        The Jacobians `[direction, layer, frequency]` end at the deepest layer that matters before the `horizon`.
        """
        from jointinv.kernels.body_waves import spectra

        out = np.empty((len(models), len(self.weights)), complex)
        slopes = np.empty((len(directions), models.shape[2], len(self.weights)), complex)
        acausal = np.zeros(len(models), bool)
        grid = (ray.slowness, ray.angle, self.step, self.damping, self.horizon, self.weights, self.lags)
        if is_plain(models, ray):
            layers = spectra(models, *grid, directions, out, slopes, acausal)
            return out, slopes[:, :layers], acausal
        if self.horizon < inf:  # water leaves Z's zeros as they are, and attenuation hardly moves them
            solid = np.ascontiguousarray(models[:, : len(COLUMNS), int(models[0, 2, 0] == 0) :])
            spectra(solid, *grid[:4], 0.0, self.weights, self.lags, directions[:0], out, slopes[:0], acausal)
        layers = self._complex(models, ray, self.weights, directions, out, slopes, _NO_GRADIENT)
        return out, slopes[:, :layers], acausal

    def together(self, model: Array, rays: Sequence[Ray]) -> tuple[Array, Gradient] | None:
        """As `prediction.traces_and_gradient`, by a short transform with a matrix, for the plain kernel.

        None if the response is acausal, which the largest slowness decides for all.
        """
        from jointinv.kernels.body_waves import spectra, summed_gradient

        assert self.matrix is not None
        matrix = self.matrix
        grid = (self.step, self.damping, self.horizon)
        out = np.empty((len(rays), 1, len(self.weights)), complex)
        acausal = np.zeros(1, bool)
        flattest = max(rays)
        for ray, own in zip(rays, out, strict=True):
            verdict = acausal if ray is flattest else _NO_VERDICT
            wanted = NO_DIRECTIONS, own, _NO_JACOBIANS, verdict
            spectra(model[None], ray.slowness, ray.angle, *grid, self.weights, self.lags, *wanted)

        def gradient(weights: Array) -> Array:
            total = np.zeros((varied_in_traces(model), model.shape[1]))
            directions = logarithms(model.shape[1])
            factors = (weights @ matrix.T).view(complex).conj() * self.weights
            for ray, own in zip(rays, factors, strict=True):
                summed_gradient(model, ray.slowness, ray.angle, *grid, own, self.lags, directions, total)
            return total

        return None if acausal[0] else (out[:, 0].view(float) @ matrix, gradient)

    def _complex(self, models: Array, ray: Ray, weights: Array, *wanted: Array) -> int:
        """Fill the `wanted` arrays by the kernel that takes S waves, water and attenuation; return its layer count."""
        from jointinv.kernels.complex_layers import Sounding, complex_spectra

        top = models[:, :, int(models[0, 2, 0] == 0)]
        wave = Sounding(ray.slowness, ray.is_s, self.step, self.damping, self.horizon, ray.regularization)
        return complex_spectra(models, wave, ray.mixes(top[:, 1], top[:, 2]), weights, self.lags, *wanted)

    def to_time(self, spectrum: Array, out: Array | None = None) -> Array:
        """The samples (1/s) of weighted spectra, along the last axis."""
        if self.matrix is not None:
            return np.matmul(spectrum.view(float), self.matrix, out=out)
        return np.multiply(np.fft.irfft(spectrum, self.size)[..., self.samples], self.gain, out=out)

    def from_time(self, weights: Array) -> Array:
        """The transpose of `to_time`: factors f for which Re Σ f · spectrum = Σ `weights` · trace."""
        if self.matrix is not None:
            return (self.matrix @ weights).view(complex).conj()
        whole = np.zeros(self.size)
        whole[self.samples] = weights * (self.gain * (2 / self.size))
        spectrum = np.fft.rfft(whole)[: len(self.weights)]
        factors = np.zeros(len(self.weights), complex)
        factors[: len(spectrum)] = spectrum.conj()
        factors[0] /= 2
        return factors

    def add_gradient(self, model: Array, ray: Ray, weights: Array, out: Array) -> None:
        """Add to `out` the derivatives of Σ `weights` · trace by the logarithms of a packed model's properties."""
        from jointinv.kernels.body_waves import summed_gradient

        factors = self.weights * self.from_time(weights)
        directions = logarithms(model.shape[1])
        if is_plain(model[None], ray):
            grid = (self.step, self.damping, self.horizon, factors, self.lags)
            summed_gradient(model, ray.slowness, ray.angle, *grid, directions, out)
        else:
            unused = np.empty((1, len(factors)), complex)
            self._complex(model[None], ray, factors, directions[:0], unused, _NO_JACOBIANS, out)


@lru_cache(maxsize=64)
def long_transform(recording: Recording, period: float, is_damped: bool = False) -> Transform:
    """A transform with a period of at least `period` s, in which all layers matter.

    If it `is_damped`, the damping is −ln(`accuracy.wrap`) / period.
    """
    from scipy.fft import next_fast_len

    from jointinv.kernels.simd import WIDTH

    start, dt, count, gauss, band, accuracy = recording
    stride = ceil(1.05 * accuracy.band_edge * gauss * dt / pi)  # coarse samples are picked from a finer trace
    size = next_fast_len(ceil(period * stride / dt), real=True)
    period = size * dt / stride
    step = 2 * pi / period
    damping = -np.log(accuracy.wrap) / period if is_damped else 0.0
    omega = step * np.arange(WIDTH * ceil(accuracy.band_edge * gauss / step / WIDTH)) - 1j * damping
    weights = np.exp(-((omega / (2 * gauss)) ** 2) + 1j * omega * start) * stride / dt
    if band is not None:
        weights *= butterworth(band, omega)
    gain = np.exp(damping * dt * np.arange(count))
    lags = _lags(step, damping, len(weights))
    transform = Transform(size, step, damping, inf, weights, lags, slice(0, count * stride, stride), gain)
    if len(weights) * count > _SMALL:
        return transform
    return transform._replace(matrix=transform.to_time(np.eye(2 * len(weights)).view(complex)))


@lru_cache(maxsize=64)
def short_transforms(recording: Recording) -> list[Transform]:
    """The transforms whose traces add up to that of a causal response.

    The first is short and damped. It would turn a zero-phase filter's precursor into a growing coda, so each pole that
    makes a precursor adds a further transform, of the response at that one complex frequency.
    """
    length = max(recording.end, 0.0) - min(recording.start, 0.0)
    pulse = PULSE / recording.gauss
    period = max(recording.accuracy.padding * length, length + 2 * pulse, 3 * pulse)
    found = [_of_pole(recording, period, *pair) for pair in backward_poles(recording.band)] if recording.band else []
    poles = [one for one in found if one is not None]
    horizon = recording.end + pulse + max((_FADED / one.damping for one in poles), default=0.0)
    return [one._replace(horizon=horizon) for one in (long_transform(recording, period, True), *poles)]


def _of_pole(recording: Recording, period: float, pole: complex, residue: complex) -> Transform | None:
    """The correction for one pole: its true trace less that of the short transform. None if that is negligible."""
    from jointinv.kernels.simd import WIDTH

    unfiltered = recording._replace(band=None)
    matrix = np.zeros((2 * WIDTH, recording.length))
    exact = long_transform(unfiltered, period + 1.5 * _FADED / pole.real)
    for sign, transform in ((1, exact), (-1, long_transform(unfiltered, period, True))):
        upper = residue / (1j * transform.omega - pole)
        lower = np.conj(residue) / (1j * transform.omega - np.conj(pole))
        matrix[2:4] += sign * transform.to_time(np.array([upper + lower, 1j * (upper - lower)]) * transform.weights)
    if np.abs(matrix).max() < 0.1 * recording.accuracy.wrap * recording.gauss:
        return None
    step, damping = float(pole.imag), float(pole.real)
    lags = _lags(step, damping, WIDTH)
    return Transform(WIDTH, step, damping, inf, np.ones(WIDTH, complex), lags, slice(0), matrix[0], matrix)
