"""Rotation angles from the receiver function itself, and a sensor's misorientation from many of them."""

import numpy as np

from jointinv.data.receiver_function.prediction import Band, butterworth
from jointinv.rf.deconvolution import Spectra, lag_range
from jointinv.vectors import Array

_SEARCH_BAND = Band(0.1, 0.5)  # periods of 2 to 10 s
_SEARCH_DAMPING = 1.0  # a few per cent of the power within that band
_NARROW, _WIDE = (-0.05, 0.05), (0.0, 1.0)  # s; the published windows
_POLARISATIONS = np.radians(np.arange(0.0, 50.01, 0.25))
_OUTLYING = 45.0  # degrees from the median


def to_rt(north: Array, east: Array, back_azimuth: float) -> tuple[Array, Array]:
    """R, away from the source, and T, 90° clockwise from it, as in ObsPy; for traces or their spectra."""
    cos, sin = np.cos(np.radians(back_azimuth)), np.sin(np.radians(back_azimuth))
    return -north * cos - east * sin, north * sin - east * cos


def to_lq(vertical: Array, radial: Array, incidence: float) -> tuple[Array, Array]:
    """L, along the P wave's motion, and Q, on which the Moho conversion is positive."""
    cos, sin = np.cos(np.radians(incidence)), np.sin(np.radians(incidence))
    return vertical * cos + radial * sin, radial * cos - vertical * sin


def search_back_azimuth(grid: Spectra, zne: Array, window: tuple[float, float] | None) -> float:
    """The back-azimuth (°) at which the radial RF of the spectra `zne`, averaged over `window`, is largest.

    That mean is −n cos φ − e sin φ, with n and e those of the two horizontals' RFs, so its maximum needs no scan.
    Without a `window`, the narrow one is taken where the direct P wave stands out, and else the wide one. Microseisms
    disturb the narrow one far less, but sediments delay the pulse out of it.
    """
    band = butterworth(_SEARCH_BAND, grid.omega)
    traces = grid.back(zne[1:] * band * grid.wiener(zne[0] * band, _SEARCH_DAMPING))
    narrow, wide = (
        traces[:, np.arange(round(start / grid.dt), round(end / grid.dt) + 1)].mean(axis=1)
        for start, end in (window or _NARROW, window or _WIDE)
    )
    north, east = narrow if narrow @ narrow > wide @ wide and narrow @ wide > 0 else wide
    return float(np.degrees(np.arctan2(-east, -north)) % 360)


def search_incidence(grid: Spectra, vertical: Array, radial: Array, inverse: Array) -> float:
    """The polarisation angle (°) that clears Q of the direct P wave from −2 to 0 s.

    The scan stops where Q's power is least or, before that, where Q turns negative: where the sum of its negative
    amplitudes falls at over half the rate of a wholly negative pulse. Noise alone makes that sum fall more slowly.
    """
    traces = grid.unit_peak(np.array([vertical, radial]), vertical, inverse)
    z, r = traces[:, lag_range((-2.0, 0.0), grid.dt)]
    q = np.outer(np.cos(_POLARISATIONS), r) - np.outer(np.sin(_POLARISATIONS), z)
    fall = -np.diff(np.minimum(q, 0).sum(axis=1)) / np.diff(_POLARISATIONS)
    first_negative = np.append(fall > 0.5 * np.maximum(z, 0).sum(), True).argmax()
    least_power = (q**2).sum(axis=1).argmin()
    return float(np.degrees(_POLARISATIONS[min(first_negative, least_power)]))


def wrapped(angle: Array | float) -> Array:
    """Angles from −180° to 180°."""
    return (np.asarray(angle) + 180) % 360 - 180


def typical_angle(angles: Array, weights: Array) -> tuple[float, float | None, float]:
    """The weighted mean of the angles near their circular median, its standard error, and the rms of all about it."""
    separations = np.abs(wrapped(angles[:, None] - angles))
    median = angles[(separations @ weights).argmin()]
    near = np.where(np.abs(wrapped(angles - median)) <= _OUTLYING, weights, 0)
    mean = float(wrapped(median + np.average(wrapped(angles - median), weights=near)))
    squares = wrapped(angles - mean) ** 2
    count = near.sum() ** 2 / (near**2).sum()  # the effective number of angles
    error = float(np.sqrt(np.average(squares, weights=near) / (count - 1))) if count > 1.01 else None
    return mean, error, float(np.sqrt(np.average(squares, weights=weights)))
