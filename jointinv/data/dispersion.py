"""Dispersion curves: the phase or group velocities of Rayleigh or Love waves."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from jointinv import limits
from jointinv.data.data_set import FitMeasure
from jointinv.data.period_curve import FEWEST_FOR_SCATTER, PeriodCurve
from jointinv.earth.attenuation import dispersion_lags
from jointinv.earth.model import ANISOTROPY, COLUMNS, LOSSES, MAX_VELOCITY, LayeredModel, radius_of
from jointinv.earth.parameterization import Direction
from jointinv.errors import InputError, naming, require_choice, warn
from jointinv.forward.codes import synthesized
from jointinv.forward.disba_code import DisbaCode
from jointinv.forward.gradients import NO_DIRECTIONS, Gradient, logarithms
from jointinv.forward.predictors import Predictor, Rotation, plan_of
from jointinv.io.curve_files import format_surf96
from jointinv.io.curve_identity import IDENTITY
from jointinv.results.group import Group
from jointinv.vectors import Array, as_vector, rms

Wave = Literal["rayleigh", "love"]
Kind = Literal["phase", "group"]
_ERROR_FLOOR = 0.005  # of the velocity: published curves are often smoothed
_ERROR_DEFAULT = 0.01  # of the velocity
_STORED_CORRELATION = ("dispersion_error_share", "dispersion_error_length")


@dataclass(frozen=True, eq=False, repr=False)
class DispersionCurve(PeriodCurve):
    """Surface-wave velocities of one wave, kind and mode.

    Parameters
    ----------
    periods
        s, in any order; repeats are allowed.
    values, sigma
        Velocities and their standard errors, km/s. A velocity is NaN where the mode does not exist.
        `sigma` may be one number, or None if unknown.
    sigma_estimated
        Whether `sigma` is only a guess, so that a sampler should infer the noise level.
    error_correlation
        (share, length), if the errors at two periods are known to be correlated by
        share × exp(−½ (ln(T₁/T₂) / length)²). The Bayesian methods otherwise take (0.5, 0.3).
    wave, kind, mode
        `rayleigh` or `love`; `phase` or `group`; 0 for the fundamental mode.
    name, notes
        A label, and what was recognised on reading.

    Examples
    --------
    >>> DispersionCurve([10, 20, 40], [3.2, 3.5, 3.9], sigma=0.02).cut(15, 50).describe()
    'Rayleigh phase velocity, mode 0, 2 periods from 20 to 40 s'
    """

    family = "dispersion"
    title = "Dispersion curves"
    units = "km/s"
    kernel_units = "1"
    fit_measure = FitMeasure("dispersion_rms", "dispersion rms", "km/s", digits=4, is_always_listed=True)
    stored_fields: ClassVar[Mapping[str, str]] = dict.fromkeys(IDENTITY, "")
    other_codes: ClassVar[Mapping[str, Any]] = {"disba": DisbaCode()}

    periods: Array
    values: Array
    _: KW_ONLY
    sigma: Array | None = None
    sigma_estimated: bool = False
    error_correlation: tuple[float, float] | None = None
    wave: Wave = "rayleigh"
    kind: Kind = "phase"
    mode: int = 0
    name: str = "dispersion"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("wave", self.wave, ("rayleigh", "love"))
        require_choice("kind", self.kind, ("phase", "group"))
        if not isinstance(self.mode, int | np.integer) or not 0 <= self.mode <= limits.MODE:
            raise InputError(f"mode is {self.mode!r}; it must be a whole number, 0 for the fundamental mode")
        if (self.values > MAX_VELOCITY).any():
            raise InputError(f"a velocity is {np.nanmax(self.values):g}, which is not km/s; divide m/s by 1000")

    def describe(self) -> str:
        return f"{self.wave.capitalize()} {self.kind} velocity, mode {self.mode}, {self.describe_periods()}"

    def labels(self) -> tuple[str, str]:
        return f"{self.wave.capitalize()} {self.kind}, mode {self.mode}", f"{self.kind.capitalize()} velocity (km/s)"

    @property
    def polarization(self) -> str:
        return "SH" if self.wave == "love" else "SV"

    def write(self, path: Path) -> None:
        write_dispersion(self, path)

    def with_errors(self) -> Self:
        if self.sigma is not None:
            return self
        if len(self.values) < FEWEST_FOR_SCATTER:
            how = f"{_ERROR_DEFAULT:.0%} of the velocity, since there are few points"
            return self.with_guessed_errors(_ERROR_DEFAULT * self.values.mean(), how)
        scatter = self.scatter(self.values)
        floor = _ERROR_FLOOR * self.values.mean()
        how = f"{_ERROR_FLOOR:.1%} of the velocity, which exceeds " if scatter < floor else ""
        return self.with_guessed_errors(max(scatter, floor), how + "the scatter between neighbouring periods")

    def compute(self, models: Array, spherical: bool, directions: Array = NO_DIRECTIONS) -> tuple[Array, Array]:
        return self._velocities(models, spherical, directions, is_rough=False)

    @classmethod
    def differentiated(cls, sets: Sequence[Self], model: Array, spherical: bool) -> tuple[Array, Gradient]:
        (curve,) = sets
        directions = logarithms(model.shape[1], min(len(model), 5))
        values, jacobians = curve._velocities(model[None], spherical, directions, is_rough=True)
        return values, lambda weights: weights[0] @ jacobians

    def _velocities(self, models: Array, spherical: bool, directions: Array, is_rough: bool) -> tuple[Array, Array]:
        from jointinv.kernels.surface_waves import velocities

        periods, guesses, back = self._searched
        values = np.empty((len(models), len(periods)))
        jacobians = np.empty((len(directions), models.shape[2], len(periods)))
        rows = jacobians.reshape(-1, len(periods))
        lags = self._lags(models, periods)
        velocities(models, periods, guesses, lags, *self._settings(spherical), is_rough, directions, values, rows)
        return values[:, back], jacobians[:, :, back].transpose(0, 2, 1)

    @classmethod
    def predictor(cls, sets: Sequence[Self], rotation: Rotation, like: Array, spherical: bool) -> Predictor:
        from jointinv.kernels.curve_predictors import any_dispersion, plain_dispersion

        curve = sets[0]
        lags = curve._lags(like[None], curve.periods)
        _, guesses, _ = curve._searched
        parts = curve.periods, rotation.across_samples, (*curve._settings(spherical), True), guesses
        observed = rotation.apply(curve.values[None])
        if lags is None:
            return Predictor(plain_dispersion, plan_of(*parts), observed)
        return Predictor(any_dispersion, plan_of(*parts, lags), observed)

    def _settings(self, spherical: bool) -> tuple[bool, bool, int, float]:
        return self.wave == "love", self.kind == "group", int(self.mode), radius_of(spherical)

    @cached_property
    def _searched(self) -> tuple[Array, Array, Array | slice]:
        """The distinct periods, where their root searches start, and the way back to the curve's own periods.

        Observed phase velocities are the starts. Unlike the last model's roots, they make a prediction depend on the
        model alone, and so not on the order of the work.
        """
        periods, first, back = self.distinct_periods()
        is_start = (self.values > 0) & (self.kind == "phase")
        return periods, np.where(is_start, self.values, np.nan)[first], back

    def _lags(self, models: Array, periods: Array) -> Array | None:
        """What the kernel needs where layers attenuate, or a Rayleigh wave feels their anisotropy."""
        if models.shape[1] == len(COLUMNS):
            return None
        from jointinv.kernels.simd import WIDTH

        is_anisotropic = self.wave == "rayleigh" and (models[:, ANISOTROPY][:, 1:] != 1).any()
        if not (is_anisotropic or models[:, LOSSES].any()):
            return None
        return np.pad(dispersion_lags(periods), (0, -len(periods) % WIDTH), mode="edge")

    def completed(self, model: LayeredModel, predicted: Array) -> Array:
        """The half-space's Vs stands in. A mode is cut off at that velocity, so the misfit goes on without a jump."""
        return np.where(np.isfinite(predicted), predicted, model.vs[-1])

    def slopes(self, model: LayeredModel, predicted: Array, jacobians: Array, directions: Sequence[Direction]) -> Array:
        """The rows of periods without the mode lead to models that have it.

        If the observed velocity is above the half-space's Vs, only raising that can help. If it is below,
        the layers within reach of the wave must be slower.
        """
        lost = ~np.isfinite(jacobians[0] @ np.ones(len(model)))
        if lost.any():
            within_reach = -np.diff(np.exp(-model.top / self._reach(lost)[:, None]), axis=1, append=0.0)
            half_space = np.arange(len(model)) == len(model) - 1
            rows = np.where(self.values[lost, None] >= model.vs[-1], half_space, within_reach)
            jacobians[:, lost] = [rows * direction.get("vs", 0.0) for direction in directions]
        return jacobians

    def rescue(self, model: LayeredModel, predicted: Array) -> Array | None:
        """Deepen the waveguide."""
        lost = ~np.isfinite(predicted)
        if lost.mean() <= 0.5:
            return None
        change = -0.1 * model.vs * np.exp(-model.top / self._reach(lost).mean())
        needed = self.values.max() * (1.05 if self.kind == "phase" else 1.2)
        change[-1] = max(needed - model.vs[-1], 0.0)
        return change

    def _reach(self, lost: Array) -> Array:
        """Roughly how deep the wave goes at each lost period, km."""
        return self.values[lost] * self.periods[lost] * (self.mode + 1) / 3

    @classmethod
    def measure_fit(cls, sets: Sequence[Self], residuals: Sequence[Array]) -> float:
        """Unweighted."""
        return rms(np.concatenate(residuals))

    @classmethod
    def store(cls, group: Group, sets: Sequence[Self], predicted: Array, dim: str) -> None:
        super().store(group, sets, predicted, dim)
        if any(curve.error_correlation for curve in sets):
            columns = np.transpose([curve.error_correlation or (np.nan, np.nan) for curve in sets])
            for name, column in zip(_STORED_CORRELATION, columns, strict=True):
                group.add(name, cls.family, column)

    @classmethod
    def restore(cls, group: Group) -> list[tuple[Self, Array]]:
        pairs = super().restore(group)
        columns = [group[name] for name in _STORED_CORRELATION if name in group.variables]
        for number, (share, length) in enumerate(zip(*columns, strict=True)):
            curve, predicted = pairs[number]
            if np.isfinite(share):
                pairs[number] = curve.changed(error_correlation=(share, length)), predicted
        return pairs


def synthetic_dispersion(
    model: LayeredModel,
    periods: ArrayLike,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool | None = None,
) -> DispersionCurve:
    """The dispersion curve of a model.

    Parameters
    ----------
    model
        The Earth; it may attenuate and be radially anisotropic, and its top layer may be water.
    periods
        s, in any order.
    wave, kind, mode
        `rayleigh` or `love`; `phase` or `group`; 0 for the fundamental mode.
    spherical
        By default the model's own setting, which is True unless its file says `FLAT EARTH`.

    Returns
    -------
    DispersionCurve
        Velocities in km/s, in the order of `periods`; NaN where the mode does not exist.

    Examples
    --------
    A Poisson half-space has a Rayleigh velocity of 0.9194 Vs:

    >>> half_space = LayeredModel([0], [3**0.5], [1], [2])
    >>> synthetic_dispersion(half_space, [10], spherical=False).values.round(4).tolist()
    [0.9194]
    """
    periods = as_vector(periods, "periods")
    return synthesized(model, DispersionCurve(periods, periods * np.nan, wave=wave, kind=kind, mode=mode), spherical)


def write_dispersion(curve: DispersionCurve, path: str | os.PathLike[str]) -> None:
    """Write a curve so that `read_dispersion` needs no further keys.

    Parameters
    ----------
    curve
        For SURF96 it needs a velocity and an error at each period.
    path
        A name that ends in `.dsp` gives SURF96, and any other text columns in s and km/s.

    Examples
    --------
    >>> import jointinv as ji
    >>> write_dispersion(DispersionCurve([10, 20], [3.2, 3.5], sigma=0.02), "curve.dsp")
    >>> ji.read_dispersion("curve.dsp")[0].values.tolist()
    [3.2, 3.5]
    """
    path = Path(path)
    if path.suffix.lower() != ".dsp":
        text = curve.as_text({key: getattr(curve, key) for key in IDENTITY}, "velocity_km/s", "sigma_km/s")
    else:
        with naming(path):
            text = format_surf96(curve.wave, curve.kind, curve.mode, curve.periods, curve.values, curve.sigma)
        if curve.sigma_estimated:
            warn(f"{path}: SURF96 cannot say that these errors are estimates; text columns would")
        if curve.error_correlation:
            warn(f"{path}: SURF96 cannot hold the correlation of these errors; text columns would")
    path.write_text(text, encoding="utf-8")
