"""The two data types: receiver functions and dispersion curves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from jointinv import limits
from jointinv.arrays import Array, as_vector
from jointinv.earth.model import MAX_VELOCITY
from jointinv.errors import InputError

KM_PER_DEGREE = 111.195
MAX_SLOWNESS = 0.2  # s/km; no P wave from the mantle is slower
Wave = Literal["rayleigh", "love"]
Kind = Literal["phase", "group"]
Component = Literal["R", "Q", "T"]


class Band(NamedTuple):
    """A Butterworth filter that a receiver function carries besides its Gaussian.

    `low` and `high` are corner frequencies in Hz; `low = 0` is a low-pass, `high = inf` a high-pass.
    `corners` and `zerophase` are as in ObsPy.
    """

    low: float
    high: float
    corners: int = 2
    zerophase: bool = True


@dataclass(frozen=True, eq=False, repr=False)
class ReceiverFunction:
    """A P receiver function of unit area: a spike of 1 peaks at `gauss`/√π.

    Attributes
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
    """

    family: ClassVar[str] = "rf"

    time: Array
    values: Array
    slowness: float
    gauss: float
    _: KW_ONLY
    sigma: Array | None = None
    sigma_estimated: bool = False
    component: Component = "R"
    incidence: float | None = None
    band: Band | None = None
    name: str = "rf"
    notes: tuple[str, ...] = ()
    meta: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _set_columns(self, "time")
        if self.band is not None:
            object.__setattr__(self, "band", checked_band(self.band))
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

    def __repr__(self) -> str:
        return f"<ReceiverFunction {self.name}: {self.describe()}>"

    @property
    def dt(self) -> float:
        """The sampling interval, s."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    def describe(self) -> str:
        """One line on what this is."""
        return (
            f"{self.component}, slowness {self.slowness:.4f} s/km, Gaussian {self.gauss:.3g}, "
            f"{len(self.time)} samples from {self.time[0]:.4g} to {self.time[-1]:.4g} s"
        )

    def cut(self, start: float, end: float) -> ReceiverFunction:
        """The samples from `start` to `end` s, both included."""
        if start < self.time[0] - 1.001 * self.dt or end > self.time[-1] + 1.001 * self.dt:
            raise InputError(
                f"the window {start:g} to {end:g} s lies outside the trace, which runs from "
                f"{self.time[0]:.6g} to {self.time[-1]:.6g} s; set `window` within that"
            )
        keep = (self.time >= start - 1e-3 * self.dt) & (self.time <= end + 1e-3 * self.dt)
        if keep.sum() < 2:
            raise InputError(f"the window {start:g} to {end:g} s holds fewer than two samples; widen `window`")
        sigma = None if self.sigma is None else self.sigma[keep]
        return replace(self, time=self.time[keep], values=self.values[keep], sigma=sigma)


@dataclass(frozen=True, eq=False, repr=False)
class DispersionCurve:
    """Surface-wave velocities of one wave, kind and mode.

    Attributes
    ----------
    periods
        s, in any order; repeats are allowed.
    values, sigma
        Velocities and their standard errors, km/s. A velocity is NaN where the mode does not exist.
        `sigma` may be one number, or None if unknown.
    sigma_estimated
        Whether `sigma` is only a guess, so that a sampler should infer the noise level.
    wave, kind, mode
        `rayleigh` or `love`; `phase` or `group`; 0 for the fundamental mode.
    name, notes
        A label, and what was recognised on reading.
    """

    family: ClassVar[str] = "dispersion"

    periods: Array
    values: Array
    _: KW_ONLY
    sigma: Array | None = None
    sigma_estimated: bool = False
    wave: Wave = "rayleigh"
    kind: Kind = "phase"
    mode: int = 0
    name: str = "dispersion"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _set_columns(self, "periods")
        require_choice("wave", self.wave, ("rayleigh", "love"))
        require_choice("kind", self.kind, ("phase", "group"))
        if not isinstance(self.mode, int | np.integer) or not 0 <= self.mode <= limits.MODE:
            raise InputError(f"mode is {self.mode!r}; it must be a whole number, 0 for the fundamental mode")
        if not len(self.periods):
            raise InputError("a dispersion curve needs at least one period")
        usable = (self.periods >= 1e-4) & (self.periods <= 1e4)
        if not usable.all():
            raise InputError(f"a period is {self.periods[usable.argmin()]:g}; it must be 0.0001 to 10000 s")
        if (self.values > MAX_VELOCITY).any():
            raise InputError(f"a velocity is {np.nanmax(self.values):g}, which is not km/s; divide m/s by 1000")

    def __repr__(self) -> str:
        return f"<DispersionCurve {self.name}: {self.describe()}>"

    def describe(self) -> str:
        """One line on what this is."""
        return (
            f"{self.wave.capitalize()} {self.kind} velocity, mode {self.mode}, "
            f"{len(self.periods)} periods from {self.periods.min():g} to {self.periods.max():g} s"
        )

    def cut(self, shortest: float, longest: float) -> DispersionCurve:
        """The points from `shortest` to `longest` s, both included."""
        keep = within(self.periods, shortest, longest)
        if not keep.any():
            raise InputError(f"no period lies from {shortest:g} to {longest:g} s ({self.describe()})")
        sigma = None if self.sigma is None else self.sigma[keep]
        return replace(self, periods=self.periods[keep], values=self.values[keep], sigma=sigma)


Data = ReceiverFunction | DispersionCurve


def within(periods: Array, shortest: float, longest: float) -> Array:
    """Which periods lie in a range, with room for those computed from rounded frequencies."""
    return (periods >= shortest * (1 - 1e-5)) & (periods <= longest * (1 + 1e-5))


def peak_to_area(gauss: float) -> float:
    """The factor from unit-peak to unit-area amplitudes."""
    return gauss / float(np.sqrt(np.pi))


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not among the choices."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")


def check_slowness(slowness: float) -> None:
    """Refuse a slowness that cannot be in s/km."""
    if slowness > MAX_SLOWNESS:
        raise InputError(
            f"slowness is {slowness:g}, which no teleseismic P wave has in s/km; "
            f"if it is in s/°, give {slowness / KM_PER_DEGREE:.5f}"
        )
    if not slowness > 0:
        raise InputError(f"slowness is {slowness:g}; it must be positive, in s/km")


def check_rf_settings(slowness: float, gauss: float, incidence: float | None) -> None:
    """Refuse settings that no receiver function has."""
    check_slowness(slowness)
    if not 0.05 <= gauss <= 200:
        raise InputError(f"gauss is {gauss:g}; it is the a of exp(−ω²/4a²), from 0.05 to 200 (often 1 to 5)")
    if incidence is not None and not 0 <= incidence < 90:
        raise InputError(f"incidence is {incidence:g}; it must be from 0 to 90 degrees")


def checked_band(values: tuple[Any, ...]) -> Band:
    """`values` as a `Band` with usable corners."""
    band = Band(*values)
    if not 0 <= band.low < band.high or not 1 <= band.corners <= 10:
        raise InputError(f"band is {tuple(band)}; it needs 0 ≤ low < high, in Hz, and 1 to 10 corners")
    return band


def _set_columns(data: Data, axis_name: str) -> None:
    """Replace the axis, the values and the errors by float arrays of one length."""
    axis, values = as_vector(getattr(data, axis_name), axis_name), as_vector(data.values, "values")
    limits.require_at_most(len(axis), limits.SAMPLES, "samples", "cut or resample the data")
    if len(axis) != len(values):
        raise InputError(f"{axis_name} has {len(axis)} entries, but values has {len(values)}")
    object.__setattr__(data, axis_name, axis)
    object.__setattr__(data, "values", values)
    if data.sigma is None:
        return
    sigma = as_vector(data.sigma, "sigma")
    if len(sigma) not in (1, len(axis)):
        raise InputError(f"{axis_name} has {len(axis)} entries, but sigma has {len(sigma)}")
    usable = np.isfinite(sigma) & (sigma > 0)
    if not usable.all():
        at = int(usable.argmin())
        raise InputError(f"the error at {axis[at]:g} s is {sigma[at]:g}; errors must be positive, or set `sigma`")
    object.__setattr__(data, "sigma", np.broadcast_to(sigma, axis.shape).copy())
