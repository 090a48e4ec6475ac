"""The receiver function as a data type."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from jointinv import limits
from jointinv.data.data_set import Axis, DataSet, FitMeasure, Range, Whitener
from jointinv.data.site import Site
from jointinv.earth.model import LayeredModel, solid_part, split_at
from jointinv.errors import ForwardError, InputError, require_choice
from jointinv.forward.gradients import NO_DIRECTIONS, Gradient
from jointinv.forward.predictors import Predictor, Rotation
from jointinv.forward.receiver_function import prediction
from jointinv.forward.receiver_function.band import Band, butterworth
from jointinv.forward.receiver_function.rays import OF_P, OF_S, Ray
from jointinv.forward.receiver_function.transforms import EXACT, Accuracy, Recording
from jointinv.io.producers import NOISE, WATER, FileTrace
from jointinv.io.quantities import slowness_of
from jointinv.io.trace_files import write_trace
from jointinv.results.group import Group
from jointinv.vectors import Array, rms

_DEFAULT_WINDOWS = {"P": (-5.0, 30.0), "S": (-30.0, 5.0)}  # s
_BEFORE_SP = -35.0  # s; the conversions of the upper 250 km come later
STATED = "regularization_stated"  # in `meta`: the user has said it, even if it is 0
MIRRORED = "mirrored"  # in `meta`: its time was reversed on reading
_USUAL_REGULARIZATION = 0.2  # the nearest to iterative deconvolution, under 1 to 5 km of water
_ERROR_FLOOR = 0.02  # of the peak: deconvolution can leave the time before P empty, whatever the noise
_ERROR_DEFAULT = 0.05  # of the peak
_DEEPEST = 3000.0  # km


class _FromMeta(float):
    """A back-azimuth that a copy has only inherited, so that one in a new `meta` replaces it."""


@dataclass(frozen=True, eq=False, repr=False)
class ReceiverFunction(DataSet):
    """A P or S receiver function of unit area: a spike of 1 peaks at `gauss`/√π.

    Parameters
    ----------
    time
        Evenly spaced, s after the direct wave. Sp conversions have negative times.
    values, sigma
        Amplitudes and their standard errors, 1/s. `sigma` may be one number, or None if unknown.
    sigma_estimated
        Whether `sigma` is only a guess, so that a sampler should infer the noise level.
    slowness
        s/km.
    gauss
        The `a` of the filter exp(−ω²/4a²), 1/s.
    component
        Of a P wave, `R` (R/Z) or `Q` (Q/L). Of an S wave, `Z` (Z/R), `L` (L/Q) or `P` (P/SV). A `T` trace can be held
        and plotted, but not inverted.
    incidence
        The angle through which Q and L were rotated, degrees; for P/SV, the S wave's incidence that was assumed.
        None: that which suits the model's top layer.
    phase
        `P` or `S`, the incident wave.
    regularization
        ε, where the trace is R Z*/(|Z|² + ε) for an incident wave of unit displacement. It matters on the seafloor.
    band
        A Butterworth filter that the data carry.
    back_azimuth
        Of the source, degrees clockwise from north; None if unknown. It is in `meta` too, and can be given there.
    name, notes, meta
        A label, what was recognised on reading, and facts such as `station`.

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
    component: Literal["R", "Q", "T", "Z", "L", "P"] = "R"
    incidence: float | None = None
    phase: Literal["P", "S"] = "P"
    regularization: float = 0.0
    band: Band | None = None
    back_azimuth: float | None = None
    name: str = "rf"
    notes: tuple[str, ...] = ()
    meta: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle_back_azimuth()
        if self.band is not None:
            band = Band(*self.band)
            vars(self).update(band=band)
            if not 0 <= band.low < band.high or not 1 <= band.corners <= 10:
                raise InputError(f"band is {tuple(band)}; it needs 0 ≤ low < high, in Hz, and 1 to 10 corners")
        check_rf_settings(self.slowness, self.gauss, self.incidence)
        require_choice("phase", self.phase, ("P", "S"))
        if self.phase == "S":
            vars(self).update(component={"R": "Z", "Q": "L"}.get(self.component, self.component))
        require_choice("component", self.component, (*(OF_S if self.phase == "S" else OF_P), "T"))
        if not 0 <= self.regularization < 100 or (self.regularization and self.component not in "RT"):
            raise InputError(f"regularization is {self.regularization:g}; it must be from 0 to 100, and is for R alone")
        if self.component == "P" and self.incidence is not None and not 0 < self.incidence < 35:
            raise InputError(f"incidence is {self.incidence:g}; that of S on P/SV must be between 0 and 35 degrees")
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

    def _settle_back_azimuth(self) -> None:
        is_inherited = isinstance(self.back_azimuth, _FromMeta) and "back_azimuth" in self.meta
        if self.back_azimuth is not None and not is_inherited:
            if not abs(self.back_azimuth) <= 360:
                raise InputError(f"back_azimuth is {self.back_azimuth:g}; it must be from −360 to 360 degrees")
            vars(self).update(meta={**self.meta, "back_azimuth": float(self.back_azimuth) % 360})
        known = self.meta.get("back_azimuth")
        vars(self).update(back_azimuth=None if known is None else _FromMeta(known))

    def changed(self, **fields: Any) -> Self:
        if fields.get("back_azimuth") is not None:
            fields["back_azimuth"] = float(fields["back_azimuth"])  # even another trace's is meant
        elif "meta" in fields:
            fields["back_azimuth"] = None
        return super().changed(**fields)

    @property
    def dt(self) -> float:
        """The sampling interval, s."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    def describe(self) -> str:
        return (
            f"{self.ratio_name}, slowness {self.slowness:.4f} s/km, Gaussian {self.gauss:.3g}, "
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
        return f"{self.ratio_name}, a = {self.gauss:.3g}, p = {self.slowness:.4f} s/km", "Amplitude (1/s)"

    def axis_label(self) -> str:
        return f"Time after {self.phase} (s)"

    @property
    def is_rotated_by_model(self) -> bool:
        return self.component in "QLP" and self.incidence is None

    @property
    def sees_lid(self) -> bool:
        return self.phase == "S"  # no multiples hide it

    @property
    def ratio_name(self) -> str:
        """The component, and for an S wave what it is divided by."""
        return OF_S.get(self.component, self.component)

    def station_code(self) -> str:
        return str(self.meta.get("station", ""))

    def as_file_trace(self) -> FileTrace:
        """The trace as `io` reads and writes it, with unit area."""
        shared = ("values", "sigma", "sigma_estimated", "slowness", "gauss", "component", "incidence", "band", "phase")
        fields: dict[str, Any] = {name: getattr(self, name) for name in shared}
        fields |= {"regularization": self.regularization or None, "meta": dict(self.meta)}
        return FileTrace(self.name, "memory", self.dt, start=self.time[0], amplitude="area", **fields)

    def write(self, path: Path) -> None:
        write_trace(self.as_file_trace(), path)

    def station_place(self) -> tuple[float | None, float | None]:
        return self.meta.get("station_latitude"), self.meta.get("station_longitude")

    def site(self) -> Site:
        site = Site.of(self.meta)
        return site._replace(may_be_buried=False) if self.regularization else site  # only the seafloor needs that

    def is_buried(self) -> bool:
        return self.site().is_buried(self.gauss)

    def under_water(self, depth: float) -> Self:
        """A trace that rings before its P wave, as only a regularized division does, is predicted as one."""
        wet = self.changed(meta={**self.meta, WATER: depth})
        before = self.values[(self.time < -3 / self.gauss) & (self.time > -10)]
        later = self.values[(self.time > 8) & (self.time < 20)]
        is_two_sided = len(before) * self.dt > 1 and len(later) > 0 and rms(before) > 0.25 * rms(later)
        may_assume = self.component == "R" and not self.regularization and STATED not in self.meta
        if not may_assume or not (is_two_sided or NOISE in self.meta):
            return wet
        note = f"regularization taken as {_USUAL_REGULARIZATION:g}, since no causal ratio has such precursors"
        return wet.changed(regularization=_USUAL_REGULARIZATION, notes=(*self.notes, note))

    def quiet(self, margin: float = 0.0) -> Array:
        """The samples that hold noise alone. They end `margin` s earlier than the direct P wave needs."""
        if self.phase == "S":
            return self.values[self.time < _BEFORE_SP]
        if WATER in self.meta:  # the water may ring before the P wave too
            return np.empty(0)
        return self.values[(self.time < -margin - 3 / self.gauss) & (self.time > -20)]

    def surface_vs(self) -> float:
        """Vs (km/s) from the amplitude A₀ at time zero and unit peak: sin(½ atan A₀)/p (Saul et al. 2000)."""
        angle = np.arctan(np.interp(0.0, self.time, self.values) / peak_to_area(self.gauss))
        turned = np.radians(self.incidence or 0.0) if self.component == "Q" else 0.0
        return float(np.sin((angle + turned) / 2) / self.slowness)

    def with_errors(self) -> Self:
        if self.sigma is not None:
            return self
        if NOISE in self.meta:
            return self.with_guessed_errors(self.meta[NOISE], "the rms of T, and of the time before any signal")
        first = "P wave" if self.phase == "P" else "Sp conversions"
        peak = float(np.abs(self.values).max()) or 1e-12
        before = self.quiet()
        if len(before) * self.dt < 2 / self.gauss or len(before) < 5:
            how = f"{_ERROR_DEFAULT:.0%} of the peak, since too little precedes the {first}"
            return self.with_guessed_errors(_ERROR_DEFAULT * peak, how)
        floor = _ERROR_FLOOR * peak
        how = f"{_ERROR_FLOOR:.0%} of the peak, which exceeds " if rms(before) < floor else ""
        return self.with_guessed_errors(max(rms(before), floor), how + f"the rms before the {first}")

    def fitted_range(self, own: Range | None, of_stage: Range | None) -> Range | None:
        """A stage's window for P waves is mirrored for an S wave."""
        if of_stage and self.phase == "S" and sum(of_stage) > 0:
            return max(-of_stage[1], self.time[0]), min(-of_stage[0], self.time[-1])
        return of_stage or own

    def selected(self, own: Range | None, of_stage: Range | None) -> Self:
        start, end = _DEFAULT_WINDOWS[self.phase]
        window = self.fitted_range(own, of_stage) or (max(start, self.time[0]), min(end, self.time[-1]))
        part = self.cut(*window)
        if not part.values.any():
            raise InputError("the trace is all zeros within the window; leave it out, or mend `window`")
        return part

    def spanning(self, window: Range) -> Self:
        if self.phase == "S":
            window = (-window[1], -window[0])
        start, end = (np.array(window) - self.time[0]) / self.dt  # in samples
        limits.require_at_most(max(end, 0) - min(start, 0), limits.SAMPLES, "samples", "shorten the RF window")
        time = self.time[0] + self.dt * np.arange(min(np.floor(start), 0), max(np.ceil(end) + 1, len(self.time)))
        values, sigma = (np.interp(time, self.time, column) for column in (self.values, self.errors))
        return self.changed(time=time, values=values, sigma=sigma)

    def require_predictable(self, model: LayeredModel) -> None:
        if self.component == "T":
            raise ForwardError(
                "flat isotropic layers have no transverse receiver function; use R or Q, or `jointinv rf structure`"
            )
        if model.vs[0] == 0 and self.component != "R":
            raise ForwardError("under water, only the R component of P receiver functions is modelled; use that")
        speeds = model.vs if self.phase == "S" else model.vp
        if not self.slowness * speeds.max() < 1:
            layer = int(np.argmax(self.slowness * speeds >= 1))
            raise ForwardError(
                f"{'an S' if self.phase == 'S' else 'a P'} wave of slowness {self.slowness:.4g} s/km cannot cross "
                f"layer {layer + 1}, at {model.top[layer]:g} km with V{self.phase.lower()} {speeds[layer]:.3f} km/s; "
                "end the model above it"
            )
        if self.is_rotated_by_model and self.slowness * model.vp[0] >= 1:
            raise ForwardError("the P wave is evanescent in the top layer, which so gives no rotation; set `incidence`")

    @cached_property
    def recording(self) -> Recording:
        """Its samples and filters, as the transforms take them."""
        return Recording(float(self.time[0]), self.dt, len(self.time), self.gauss, self.band, self.accuracy)

    @property
    def _ray(self) -> Ray:
        if self.component in "RZ":
            angle = 0.0
        elif self.incidence is None:
            angle = np.nan
        else:
            angle = np.radians(self.incidence)
        return Ray(float(self.slowness), self.component, float(angle), float(self.regularization))

    def compute(self, models: Array, spherical: bool, directions: Array = NO_DIRECTIONS) -> tuple[Array, Array]:
        return prediction.traces(self.recording, models, self._ray, directions)

    def whitener(self, whiten: Callable[[Array], Array], spherical: bool) -> Whitener:
        observed = whiten(self.values)
        predict = prediction.mapped(self.recording, self._ray, whiten)
        return lambda models: observed - predict(models)

    @classmethod
    def differentiated(cls, sets: Sequence[Self], model: Array, spherical: bool) -> tuple[Array, Gradient]:
        return prediction.traces_and_gradient(sets[0].recording, model, [rf._ray for rf in sets])

    @classmethod
    def predictor(cls, sets: Sequence[Self], rotation: Rotation, like: Array, spherical: bool) -> Predictor:
        observed = np.array([rf.values for rf in sets])
        return prediction.compiled(sets[0].recording, [rf._ray for rf in sets], observed, rotation, like)

    def layer_cost(self) -> float:
        if self.phase == "S" or self.regularization:
            seconds = 1000.0  # of a long transform
        else:
            seconds = float(np.ptp(self.time)) * (3 if WATER in self.meta else 1)
        return 0.04 * self.gauss * seconds

    def needed_depth(self, model: LayeredModel) -> tuple[float, str, str]:
        """The depth whose conversion arrives at the window's far end, or at which the P wave turns."""
        solid, water = solid_part(model)
        deep = split_at(solid, max(_DEEPEST, solid.top[-1]))
        s, p = (np.sqrt(np.maximum(velocity[:-1] ** -2.0 - self.slowness**2, 0)) for velocity in (deep.vs, deep.vp))
        passed = np.logical_and.accumulate(p > 0).sum() + 1
        delays = np.append(0.0, np.cumsum(deep.thickness[:-1] * (s - p)))
        time = self.time[0] if self.phase == "S" else self.time[-1]
        mend = "begin `window` later" if self.phase == "S" else "end `window` earlier"
        depth = water + float(np.interp(abs(time), delays[:passed], deep.top[:passed]))
        return depth, f"a receiver function to {time:.3g} s holds conversions", mend

    def response(self, omega: Array) -> Array:
        """The amplitude response of the trace's filters at angular frequencies."""
        gaussian = np.exp(-((omega / (2 * self.gauss)) ** 2))
        return gaussian if self.band is None else gaussian * np.abs(butterworth(self.band, omega))

    @property
    def memory(self) -> float:
        """The lag, in s, beyond which noise that has passed through the trace's filters is uncorrelated."""
        of_high_pass = 3 / self.band.low if self.band and self.band.low else 0
        return 10 / self.gauss + of_high_pass

    @classmethod
    def measure_fit(cls, sets: Sequence[Self], residuals: Sequence[Array]) -> float:
        """100 (1 − Σ(residual/a)² / Σ(data/a)²)."""
        left = sum(residual @ residual / rf.gauss**2 for rf, residual in zip(sets, residuals, strict=True))
        total = sum(rf.values @ rf.values / rf.gauss**2 for rf in sets)
        return float(100 * (1 - left / total))

    def cps_errors(self) -> Array:
        return np.full(len(self.values), self.gauss)

    @classmethod
    def store(cls, group: Group, sets: Sequence[Self], predicted: Array, dim: str) -> None:
        super().store(group, sets, predicted, dim)
        group.add("rf_phase", "rf", [rf.phase for rf in sets])
        group.add("rf_regularization", "rf", [float(rf.regularization) for rf in sets], "1")
        group.add("rf_incidence", "rf", np.array([rf.incidence for rf in sets], float), "degree")
        group.add("rf_back_azimuth", "rf", np.array([rf.back_azimuth for rf in sets], float), "degree")
        group.add("rf_band", "rf band_field", np.array([rf.band or [np.nan] * 4 for rf in sets], float))

    @classmethod
    def rebuilt(cls, points: Array, values: Array, **fields: Any) -> Self:
        return cls(points, values, **fields, phase="S" if fields["component"] in OF_S else "P")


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
        raise InputError(f"slowness is {slowness:g}, which no teleseismic wave has in s/km{mend}")
    if not slowness > 0:
        raise InputError(f"slowness is {slowness:g}; it must be positive, in s/km")


def check_rf_settings(slowness: float, gauss: float, incidence: float | None) -> None:
    """Refuse settings that no receiver function has."""
    check_slowness(slowness)
    if not 0.05 <= gauss <= 200:
        raise InputError(f"gauss is {gauss:g}; it is the a of exp(−ω²/4a²), from 0.05 to 200 (often 1 to 5)")
    if incidence is not None and not 0 <= incidence < 90:
        raise InputError(f"incidence is {incidence:g}; it must be from 0 to 90 degrees")
