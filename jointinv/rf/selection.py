"""The quality parameters of Wilde-Piórko (2015), and the verdict on them."""

from collections.abc import Mapping
from math import inf

import numpy as np

from jointinv.rf.deconvolution import Spectra, lag_range
from jointinv.rf.settings import PARAMETERS, Bounds
from jointinv.vectors import Array, rms

# Quality is measured on the same kind of trace, whatever the user's method and Gaussian, so that limits keep a meaning.
GAUSS = 2.5
DAMPING = 0.01
_PEAKS = {"ex0a": (-80, -1), "ex0b": (1, 80)}
_RMS = {"ex1": (-70, -30), "ex2": (-30, -10), "ex3": (-10, 0), "ex4": (0, 10), "ex5": (10, 30), "ex6": (30, 70)}
_RMS["ex8"] = (-70, 70)
_LONG_PERIODS = (0.01, 0.03)  # Hz, of ex9


def columns_of(parameter: str) -> list[str]:
    """The names under which a parameter is reported: one, or one each for Q and T."""
    return [parameter] if parameter == "snr" or parameter in _PEAKS else [f"{parameter}_q", f"{parameter}_t"]


COLUMNS = [column for parameter in PARAMETERS for column in columns_of(parameter)]


def describe(parameter: str) -> str:
    """A parameter's meaning, short enough for an axis."""
    if parameter in _PEAKS:
        return "{}: peak of |L|, {} to {} s".format(parameter, *_PEAKS[parameter])
    if parameter in _RMS:
        return "{}: rms of Q or T, {} to {} s".format(parameter, *_RMS[parameter])
    return "snr: signal over noise on Z" if parameter == "snr" else "ex9: Q or T at 0.01 to 0.03 Hz (s)"


def signal_to_noise(grid: Spectra, vertical: Array, time: Array) -> float:
    """The rms of a vertical spectrum's trace from −2 to 20 s over that from −30 to −5 s, at periods under 10 s."""
    fourth = (grid.omega / (2 * np.pi * 0.1)) ** 4
    trace = grid.back(vertical * grid.gaussian(GAUSS) * fourth / (1 + fourth))[: len(time)]
    noise = rms(trace[(time >= -30) & (time <= -5)])
    return rms(trace[(time >= -2) & (time <= 20)]) / noise if noise else inf


def measure(grid: Spectra, lqt: Array, span: tuple[float, float]) -> dict[str, float]:
    """ex0a to ex9 of the unit-peak RFs of the spectra `lqt`. Only times within the record's `span` count."""
    traces = grid.unit_peak(lqt, lqt[0], grid.wiener(lqt[0], DAMPING) * grid.gaussian(GAUSS))

    def part(start: float, end: float) -> Array:
        return traces[:, lag_range((max(start, span[0]), min(end, span[1])), grid.dt)]

    values = {name: float(np.abs(part(*window)[0]).max()) for name, window in _PEAKS.items()}
    for name, window in _RMS.items():
        if (samples := part(*window)).shape[1] * grid.dt >= 1:
            values |= zip(columns_of(name), map(rms, samples[1:]), strict=True)
    frequency = grid.omega / (2 * np.pi)
    band = (frequency >= _LONG_PERIODS[0]) & (frequency <= _LONG_PERIODS[1])
    spectrum = np.abs(grid.of(part(-100, 100)[1:]))[:, band] * grid.dt
    return values | dict(zip(columns_of("ex9"), spectrum.max(axis=1).tolist(), strict=True))


def objections(values: Mapping[str, float], bounds: Bounds) -> list[str]:
    """Each limit that `values` break. A parameter that the record is too short for breaks none."""
    found = []
    for parameter, (low, high) in bounds.items():
        for column in columns_of(parameter):
            if column in values and not low <= (value := values[column]) <= high:
                found.append(f"{column} {value:.3g} is " + (f"below {low:g}" if value < low else f"above {high:g}"))
    return found
