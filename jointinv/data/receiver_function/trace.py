"""The receiver function as a data type."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from jointinv import limits
from jointinv.data.condensed import Block
from jointinv.data.data_set import NO_DIRECTIONS, Axis, DataSet, FitMeasure, Gradient, Range
from jointinv.data.forward import synthesized
from jointinv.data.noise import FilteredNoise, Noise
from jointinv.data.receiver_function.prediction import EXACT, Accuracy, Band, Recording, butterworth
from jointinv.earth.model import LayeredModel, split_at
from jointinv.errors import ForwardError, InputError, require_choice
from jointinv.io.producers import NOISE
from jointinv.io.quantities import slowness_of
from jointinv.results.group import Group
from jointinv.vectors import Array, rms

_DEFAULT_WINDOW = (-5.0, 30.0)  # s
_ERROR_FLOOR = 0.02  # of the peak: deconvolution can leave the time before P empty, whatever the noise
_ERROR_DEFAULT = 0.05  # of the peak
_DEEPEST = 3000.0  # km


@dataclass(frozen=True, eq=False, repr=False)
class ReceiverFunction(DataSet):
    """A P receiver function of unit area: a spike of 1 peaks at `gauss`/√π.

    Parameters
    ----------
    time
        Evenly spaced, s after the direct P wave.
    values, sigma
        Amplitudes and their standard errors, 1/s. `sigma` may be one number, or None if unknown.
    sigma_estimated
        Whether `sigma` is only a guess, so that a sampler should infer the noise level.
    slowness
        s/km.
    gauss
        The `a` of the filter exp(−ω²/4a²), 1/s.
    component
        `R` or `Q`; a `T` trace can be held and plotted, but not inverted.
    incidence
        The angle through which Q was rotated, degrees. None: 2 asin(p Vs) of the model's top layer.
    band
        A Butterworth filter that the data carry.
    name, notes, meta
        A label, what was recognised on reading, and facts such as `station` and `back_azimuth`.

    Examples
    --------
    >>> time = np.arange(-50, 301) * 0.1
    >>> ReceiverFunction(time, np.exp(-((2.5 * time) ** 2)), 0.06, 2.5).cut(-2, 10).describe()
    'R, slowness 0.0600 s/km, Gaussian 2.5, 121 samples from -2 to 10 s'
    """

    family = "rf"
    title = "Receiver functions"
    axis = Axis("time", "time", "Time after P (s)", "window")
    units = "1/s"
    kernel_units = "1/km"
    fit_measure = FitMeasure("rf_fit_percent", "RF fit", "%", 1, perfect=100.0, tolerable=40.0, is_always_listed=True)
    is_surface_wave = False
    is_trace = True
    accuracy: ClassVar[Accuracy] = EXACT
    stored_fields: ClassVar[Mapping[str, str]] = {"component": "", "slowness": "s/km", "gauss": "1/s"}

    time: Array
    values: Array
    slowness: float
    gauss: float
    _: KW_ONLY
    sigma: Array | None = None
    sigma_estimated: bool = False
    component: Literal["R", "Q", "T"] = "R"
    incidence: float | None = None
    band: Band | None = None
    name: str = "rf"
    notes: tuple[str, ...] = ()
    meta: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.band is not None:
            vars(self).update(band=(band := Band(*self.band)))
            if not 0 <= band.low < band.high or not 1 <= band.corners <= 10:
                raise InputError(f"band is {tuple(band)}; it needs 0 ≤ low < high, in Hz, and 1 to 10 corners")
        check_rf_settings(self.slowness, self.gauss, self.incidence)
        require_choice("component", self.component, ("R", "Q", "T"))
        time = self.time
        if len(time) < 2 or not time[-1] > time[0]:
            raise InputError("a receiver function needs at least two samples, in order of time")
        steps = time[1:] - time[:-1]
        if not np.abs(steps - self.dt).max() <= 1e-3 * self.dt:
            worst = int(np.abs(steps - np.median(steps)).argmax())
            raise InputError(f"the samples are not evenly spaced after {time[worst]:g} s; resample the trace")
        if not np.isfinite(self.values).all():
            at = time[np.isfinite(self.values).argmin()]
            raise InputError(f"the amplitude at {at:g} s is missing or not finite")

    @property
    def dt(self) -> float:
        """The sampling interval, s."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    def describe(self) -> str:
        return (
            f"{self.component}, slowness {self.slowness:.4f} s/km, Gaussian {self.gauss:.3g}, "
            f"{len(self.time)} samples from {self.time[0]:.4g} to {self.time[-1]:.4g} s"
        )

    def cut(self, start: float, end: float) -> Self:
        """The samples from `start` to `end` s, both included."""
        if start < self.time[0] - 1.001 * self.dt or end > self.time[-1] + 1.001 * self.dt:
            raise InputError(
                f"the window {start:g} to {end:g} s lies outside the trace, which runs from "
                f"{self.time[0]:.6g} to {self.time[-1]:.6g} s; set `window` within that"
            )
        keep = (self.time >= start - 1e-3 * self.dt) & (self.time <= end + 1e-3 * self.dt)
        if keep.sum() < 2:
            raise InputError(f"the window {start:g} to {end:g} s holds fewer than two samples; widen `window`")
        return self.subset(keep)

    def labels(self) -> tuple[str, str]:
        return f"{self.component}, a = {self.gauss:.3g}, p = {self.slowness:.4f} s/km", "Amplitude (1/s)"

    def station_code(self) -> str:
        return str(self.meta.get("station", ""))

    def write(self, path: Path) -> None:
        from jointinv.data.receiver_function.rf_table import write_rf

        write_rf(self, path)

    def station_place(self) -> tuple[float | None, float | None]:
        return self.meta.get("station_latitude"), self.meta.get("station_longitude")

    def surface_vs(self) -> float:
        """Vs (km/s) from the amplitude A₀ at time zero and unit peak: sin(½ atan A₀)/p (Saul et al. 2000)."""
        angle = np.arctan(np.interp(0.0, self.time, self.values) / peak_to_area(self.gauss))
        turned = np.radians(self.incidence or 0.0) if self.component == "Q" else 0.0
        return float(np.sin((angle + turned) / 2) / self.slowness)

    def with_errors(self) -> Self:
        if self.sigma is not None:
            return self
        if NOISE in self.meta:
            return self.with_guessed_errors(self.meta[NOISE], "the rms of T, and of the time before the P wave")
        peak = float(np.abs(self.values).max()) or 1e-12
        before = self.values[(self.time < -3 / self.gauss) & (self.time > -20)]
        if len(before) * self.dt < 2 / self.gauss or len(before) < 5:
            how = f"{_ERROR_DEFAULT:.0%} of the peak, since too little precedes the P wave"
            return self.with_guessed_errors(_ERROR_DEFAULT * peak, how)
        floor = _ERROR_FLOOR * peak
        how = f"{_ERROR_FLOOR:.0%} of the peak, which exceeds " if rms(before) < floor else ""
        return self.with_guessed_errors(max(rms(before), floor), how + "the rms before the P wave")

    def selected(self, own: Range | None, of_stage: Range | None) -> Self:
        default = max(_DEFAULT_WINDOW[0], self.time[0]), min(_DEFAULT_WINDOW[1], self.time[-1])
        part = self.cut(*(of_stage or own or default))
        if not part.values.any():
            raise InputError("the trace is all zeros within the window; leave it out, or mend `window`")
        return part

    def spanning(self, window: Range) -> Self:
        start, end = (np.array(window) - self.time[0]) / self.dt
        limits.require_at_most(max(end, 0) - min(start, 0), limits.SAMPLES, "samples", "shorten the RF window")
        time = self.time[0] + self.dt * np.arange(min(np.floor(start), 0), max(np.ceil(end) + 1, len(self.time)))
        values, sigma = (np.interp(time, self.time, column) for column in (self.values, self.errors))
        return self.changed(time=time, values=values, sigma=sigma)

    def require_predictable(self, model: LayeredModel) -> None:
        if self.component == "T":
            raise ForwardError("flat isotropic layers have no transverse receiver function; use R or Q")
        if model.vs[0] == 0:
            raise ForwardError("receiver functions under water are not modelled; remove the water layer")
        if not self.slowness * model.vp.max() < 1:
            layer = int(np.argmax(self.slowness * model.vp >= 1))
            raise ForwardError(
                f"a P wave of slowness {self.slowness:.4g} s/km cannot cross layer {layer + 1}, at "
                f"{model.top[layer]:g} km with Vp {model.vp[layer]:.3f} km/s; end the model above it"
            )

    @cached_property
    def _recording(self) -> Recording:
        return Recording(float(self.time[0]), self.dt, len(self.time), self.gauss, self.band, self.accuracy)

    @property
    def _angle(self) -> float:
        return 0.0 if self.component == "R" else np.nan if self.incidence is None else np.radians(self.incidence)

    def compute(self, models: Array, spherical: bool, directions: Array = NO_DIRECTIONS) -> tuple[Array, Array]:
        return self._recording.traces(models, float(self.slowness), self._angle, directions)

    @classmethod
    def differentiated(cls, sets: Sequence[Self], model: Array, spherical: bool) -> tuple[Array, Gradient]:
        return sets[0]._recording.traces_and_gradient(model, [(float(rf.slowness), rf._angle) for rf in sets])

    def layer_cost(self) -> float:
        return 0.04 * self.gauss * float(np.ptp(self.time))

    def needed_depth(self, model: LayeredModel) -> tuple[float, str, str]:
        """The depth whose Ps conversion arrives at the end of the window."""
        deep = split_at(model, max(_DEEPEST, model.top[-1]))
        s, p = (np.sqrt(np.maximum(velocity[:-1] ** -2.0 - self.slowness**2, 0)) for velocity in (deep.vs, deep.vp))
        delays = np.append(0.0, np.cumsum(deep.thickness[:-1] * (s - p)))
        depth = float(np.interp(self.time[-1], delays, deep.top))
        return depth, f"a receiver function to {self.time[-1]:.3g} s holds conversions", "end `window` earlier"

    def response(self, omega: Array) -> Array:
        """The amplitude response of the trace's filters at angular frequencies."""
        gaussian = np.exp(-((omega / (2 * self.gauss)) ** 2))
        return gaussian if self.band is None else gaussian * np.abs(butterworth(self.band, omega))

    def noise(self, is_inferred: bool = False) -> Noise:
        memory = 10 / self.gauss + (3 / self.band.low if self.band and self.band.low else 0)
        return FilteredNoise(self.errors, is_inferred, self.dt, memory, self.response)

    @classmethod
    def measure_fit(cls, sets: Sequence[Self], residuals: Sequence[Array]) -> float:
        """100 (1 − Σ(residual/a)² / Σ(data/a)²)."""
        left = sum(residual @ residual / rf.gauss**2 for rf, residual in zip(sets, residuals, strict=True))
        total = sum(rf.values @ rf.values / rf.gauss**2 for rf in sets)
        return float(100 * (1 - left / total))

    @classmethod
    def condensed(cls, sets: Sequence[Self], ranges: Sequence[Range | None], sharpness: float) -> list[Block]:
        from jointinv.data.receiver_function.condensing import condense

        return condense(sets, ranges, sharpness)

    def cps_errors(self) -> Array:
        return np.full(len(self.values), self.gauss)

    @classmethod
    def store(cls, group: Group, sets: Sequence[Self], predicted: Array, dim: str) -> None:
        super().store(group, sets, predicted, dim)
        group.add("rf_incidence", "rf", np.array([rf.incidence for rf in sets], float), "degree")
        group.add("rf_band", "rf band_field", np.array([rf.band or [np.nan] * 4 for rf in sets], float))


def peak_to_area(gauss: float) -> float:
    """The factor from unit-peak to unit-area amplitudes."""
    return gauss / float(np.sqrt(np.pi))


def smoothed(values: Array, dt: float, gauss: float) -> Array:
    """Samples filtered by exp(−ω²/4a²)."""
    margin = min(int(4.5 / (gauss * dt)) + 8, len(values))
    padded = np.pad(values, margin, mode="edge")
    omega = 2 * np.pi * np.fft.rfftfreq(len(padded), dt)
    return np.fft.irfft(np.fft.rfft(padded) * np.exp(-((omega / (2 * gauss)) ** 2)), len(padded))[margin:-margin]


def check_slowness(slowness: float) -> None:
    """Refuse a slowness that cannot be in s/km."""
    if slowness > limits.SLOWNESS:
        converted, unit = slowness_of(slowness)
        mend = f'; if it is in {unit}, give {converted:.5f} or "{slowness:g} {unit}"' if unit != "s/km" else ""
        raise InputError(f"slowness is {slowness:g}, which no teleseismic P wave has in s/km{mend}")
    if not slowness > 0:
        raise InputError(f"slowness is {slowness:g}; it must be positive, in s/km")


def check_rf_settings(slowness: float, gauss: float, incidence: float | None) -> None:
    """Refuse settings that no receiver function has."""
    check_slowness(slowness)
    if not 0.05 <= gauss <= 200:
        raise InputError(f"gauss is {gauss:g}; it is the a of exp(−ω²/4a²), from 0.05 to 200 (often 1 to 5)")
    if incidence is not None and not 0 <= incidence < 90:
        raise InputError(f"incidence is {incidence:g}; it must be from 0 to 90 degrees")


def synthetic_rf(
    model: LayeredModel,
    slowness: float,
    gauss: float,
    dt: float = 0.05,
    window: tuple[float, float] = (-5.0, 35.0),
    *,
    component: Literal["R", "Q"] = "R",
    incidence: float | None = None,
    band: Band | tuple[float, float] | None = None,
) -> ReceiverFunction:
    """The receiver function of a plane P wave under flat layers.

    Parameters
    ----------
    model
        The Earth, without water. The P wave must be able to cross every layer.
    slowness
        s/km.
    gauss
        The a of the filter exp(−ω²/4a²), 1/s.
    dt, window
        The sampling interval, and the first and last time after the direct P wave, s.
    component, incidence
        R/Z, or Q/L rotated through `incidence` degrees; by default 2 asin(p Vs) of the top layer.
    band
        A further Butterworth filter, or its corners in Hz.

    Returns
    -------
    ReceiverFunction
        Of unit area, in 1/s: a spike of 1 peaks at a/√π.

    Examples
    --------
    The Moho conversion of a 35 km crust:

    >>> model = LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> rf = synthetic_rf(model, slowness=0.06, gauss=2.5, window=(2, 10))
    >>> print(f"{rf.time[rf.values.argmax()]:.2f} s")
    4.35 s
    """
    start, end = window
    if not (dt > 0 and end > start):
        raise InputError(f"dt ({dt:g}) must be positive, and the window ({start:g}, {end:g}) must ascend")
    limits.require_at_most((end - start) / dt, limits.SAMPLES, "samples", "raise dt or shorten the window")
    time = start + dt * np.arange(int((end - start) / dt + 1e-6) + 1)
    carried = None if band is None else Band(*band)
    rf = ReceiverFunction(
        time, np.zeros(len(time)), slowness, gauss, component=component, incidence=incidence, band=carried
    )
    return synthesized(model, rf)
