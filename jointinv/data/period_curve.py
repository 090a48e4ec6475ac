"""What surface-wave measurements against period share."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from jointinv.data.data_set import Axis, DataSet, DataTable, Objects, Range
from jointinv.earth.model import LayeredModel, split_at
from jointinv.earth.relations import along_vs
from jointinv.errors import InputError, naming, warn
from jointinv.forward.codes import linearize
from jointinv.io.comments import ERROR_CORRELATION, ESTIMATED, checked_correlation
from jointinv.io.curve_files import FileCurve
from jointinv.io.files import expand
from jointinv.io.table import format_table
from jointinv.keys import LOWER_CASE, Interval
from jointinv.vectors import Array

_TOLERATED = 0.1  # the share of a wave's sensitivity that may lie beneath a model's base
_DEEPEST = 3000.0  # km
MAD_TO_STD = 1.4826
FEWEST_FOR_SCATTER = 7


class PeriodCurve(DataSet):
    """Values of one mode at periods in any order; NaN where the mode does not exist."""

    axis = Axis("periods", "period", "Period (s)", "periods")
    is_surface_wave = True

    periods: Array
    mode: int = 0
    error_correlation: tuple[float, float] | None = None  # between periods: a share, and a length in ln period

    def __post_init__(self) -> None:
        super().__post_init__()
        if not len(self.periods):
            raise InputError("a curve needs at least one period")
        usable = (self.periods >= 1e-4) & (self.periods <= 1e4)
        if not usable.all():
            raise InputError(f"a period is {self.periods[usable.argmin()]:g}; it must be 0.0001 to 10000 s")
        vars(self).update(error_correlation=checked_correlation(self.error_correlation))

    def describe_periods(self) -> str:
        """The end of `describe`."""
        return f"{len(self.periods)} periods from {self.periods.min():g} to {self.periods.max():g} s"

    def _within(self, shortest: float, longest: float) -> Array:
        """Which periods lie in a range, with room for those computed from rounded frequencies."""
        return (self.periods >= shortest * (1 - 1e-5)) & (self.periods <= longest * (1 + 1e-5))

    def cut(self, shortest: float, longest: float) -> Self:
        """The points from `shortest` to `longest` s, both included."""
        keep = self._within(shortest, longest)
        if not keep.any():
            raise InputError(f"no period lies from {shortest:g} to {longest:g} s ({self.describe()})")
        return self.subset(keep)

    def selected(self, own: Range | None, of_stage: Range | None) -> Self | None:
        if of_stage and not self._within(*of_stage).any():
            return None
        chosen = of_stage or own
        return self.cut(*chosen) if chosen else self

    def distinct_periods(self) -> tuple[Array, Array | slice, Array | slice]:
        """The periods ascending and each once, where each first stands, and the way back to the curve's own."""
        if (self.periods[1:] > self.periods[:-1]).all():
            return self.periods, slice(None), slice(None)
        return np.unique(self.periods, return_index=True, return_inverse=True)

    def layer_cost(self) -> float:
        return 0.1 * len(set(self.periods))

    def between_neighbours(self) -> tuple[Array, Array, Array]:
        """For each inner point: it and its two neighbours, unit weights that cancel a line, and their span in ln T."""
        triples = sliding_window_view(np.argsort(self.periods, kind="stable"), 3)
        shorter, own, longer = np.log(self.periods[triples].T)
        span = longer - shorter
        share = np.divide(longer - own, span, out=np.full(len(span), 0.5), where=span > 0)
        weights = np.column_stack([-share, np.ones(len(span)), share - 1])
        return triples, weights / np.linalg.norm(weights, axis=1, keepdims=True), span

    def scatter(self, values: Array) -> float:
        """The robust scatter of each of `values` about the line through its neighbours."""
        triples, weights, _ = self.between_neighbours()
        return MAD_TO_STD * float(np.median(np.abs(np.sum(weights * values[triples], axis=1))))

    def needed_depth(self, model: LayeredModel) -> tuple[float, str, str]:
        """The depth above which each period has all but the tolerated share of its sensitivity."""
        wavelength = self.periods.max() * model.vs[-1] * (self.mode + 1)
        extra = np.linspace(0, min(2 * wavelength, max(_DEEPEST - model.top[-1], 0)), 41)
        deep = split_at(model, model.top[-1] + extra)
        (jacobian,) = linearize(None, deep, self, [along_vs(deep, "ratios")])[1]
        sensitivity = np.abs(jacobian[np.isfinite(jacobian).all(axis=1)] * deep.vs)
        beneath = np.cumsum(sensitivity[:, ::-1], axis=1)[:, ::-1]
        share = (beneath / beneath[:, :1]).max(axis=0, initial=0.0)
        depth = float(np.interp(-_TOLERATED, -share, deep.top))
        return depth, f"{self.family} to {self.periods.max():.3g} s has sensitivity", "shorten `periods`"

    def as_text(self, facts: dict[str, Any], value_heading: str, error_heading: str) -> str:
        """Text columns beneath `# key = value` comments."""
        columns = {"period_s": self.periods, value_heading: self.values, error_heading: self.sigma}
        correlation = self.error_correlation and " ".join(map(str, self.error_correlation))
        return format_table(facts | {ESTIMATED: self.sigma_estimated or None, ERROR_CORRELATION: correlation}, columns)


class CurveTable(DataTable):
    """The keys of all curves."""

    holds: ClassVar[type[PeriodCurve]]
    objects_key = "curves"

    curves: Objects = Field(default_factory=list)
    periods: Interval | None = None
    axis: Annotated[Literal["period", "frequency"], LOWER_CASE] | None = None

    @abstractmethod
    def from_file(self, path: Path) -> Sequence[PeriodCurve]:
        """The curves of one file."""

    def chosen(self, curves: Sequence[Any]) -> Sequence[Any]:
        """Those of some curves that the table's keys ask for."""
        return curves

    def from_files(self, paths: list[Path]) -> list[PeriodCurve]:
        """The curves of all files."""
        curves: list[PeriodCurve] = []
        for path in paths:
            with naming(path):
                curves += self.from_file(path)
        return curves

    def load(self, directory: Path) -> list[Any]:
        curves = self.from_files(expand(self.files, directory))
        if not all(isinstance(curve, self.holds) for curve in self.curves):
            raise InputError(f"`curves` takes {self.holds.__name__} objects; name files under `files`")
        if self.curves:
            curves += [_observed(curve) for curve in self.chosen(self.curves)]
        return [self.with_own_errors(curve) for curve in curves]

    def with_own_errors(self, curve: PeriodCurve) -> PeriodCurve:
        """`curve` with the table's `sigma`, if it has one."""
        if self.sigma is None:
            return curve
        notes = [note for note in curve.notes if not note.startswith("errors")]
        return curve.changed(sigma=self.sigma, sigma_estimated=False, notes=(*notes, "errors from the config"))

    def built(self, path: Path, curve: FileCurve, **fields: Any) -> Any:
        """A file's curve as this table's data type."""
        notes = curve.notes
        if curve.errors is not None:
            fields |= {"sigma": curve.errors, "sigma_estimated": curve.is_estimated}
            notes += ("errors from the file",)
        if curve.error_correlation:
            fields[ERROR_CORRELATION] = curve.error_correlation
        return self.holds(curve.periods, curve.values, name=path.name, notes=notes, **fields)  # type: ignore[call-arg]


def _observed(curve: PeriodCurve) -> PeriodCurve:
    """A curve from memory, without the periods that have no value."""
    keep = ~np.isnan(curve.values)
    if not keep.any() or (curve.values <= 0).any():
        raise InputError(f"{curve.name}: the curve needs values, and they must be positive")
    if not keep.all():
        warn(f"{curve.name}: {np.sum(~keep)} periods have no value and are left out")
    return curve.subset(keep)
