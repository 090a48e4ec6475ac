"""Noise as real data have it."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from jointinv.arrays import Array, as_vector
from jointinv.data import DispersionCurve, ReceiverFunction
from jointinv.errors import InputError
from jointinv.forward.receiver import butterworth

AnyData = TypeVar("AnyData", bound=ReceiverFunction | DispersionCurve)


def add_noise(data: AnyData, sigma: ArrayLike | None = None, seed: int | np.random.Generator = 0) -> AnyData:
    """A copy with Gaussian noise of standard deviation `sigma` (default: the data's own errors).

    A receiver function's noise passes through its Gaussian and band, as real noise does, and so is
    strongly correlated. Dispersion noise is independent from period to period.
    """
    if sigma is not None:
        data = replace(data, sigma=as_vector(sigma, "sigma"))
    if data.sigma is None:
        raise InputError(f"{data.name} has no errors to draw noise from; give `sigma`")
    random = np.random.default_rng(seed)
    if not isinstance(data, ReceiverFunction):
        return replace(data, values=data.values + data.sigma * random.standard_normal(len(data.values)))
    size = _noise_size(data)
    response = _noise_response(data, size)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * response, size)
    noise /= np.sqrt(np.fft.irfft(response**2, size)[0])
    return replace(data, values=data.values + data.sigma * noise[: len(data.time)])


def noise_correlation(rf: ReceiverFunction) -> Array:
    """The correlation of a receiver function's filtered noise, at lags of 0, 1, 2 … samples."""
    size = _noise_size(rf)
    covariance = np.fft.irfft(_noise_response(rf, size) ** 2, size)
    return covariance[: len(rf.time)] / covariance[0]


def _noise_size(rf: ReceiverFunction) -> int:
    """A transform so long that the ends of the trace are not correlated with each other."""
    longest = 10 / rf.gauss + (3 / rf.band.low if rf.band and rf.band.low else 0)
    return 2 * len(rf.time) + 2 * int(longest / rf.dt)


def _noise_response(rf: ReceiverFunction, size: int) -> Array:
    """The amplitude response of a receiver function's filters, for a real FFT of this size."""
    omega = 2 * np.pi * np.fft.rfftfreq(size, rf.dt)
    response = np.exp(-((omega / (2 * rf.gauss)) ** 2))
    return response if rf.band is None else response * np.abs(butterworth(rf.band, omega))
