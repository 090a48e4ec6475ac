"""What a data type is: a subclass of `DataSet` for its values, and one of `DataTable` for its config table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self, TypeVar, cast

import numpy as np
from pydantic import BeforeValidator, Field

from jointinv import limits
from jointinv.data.site import Site
from jointinv.earth.model import LayeredModel
from jointinv.earth.parameterization import Direction
from jointinv.errors import ForwardError, InputError
from jointinv.exports import drawing
from jointinv.forward.gradients import NO_DIRECTIONS, Gradient, logarithms, summed
from jointinv.forward.predictors import Predictor, Rotation
from jointinv.io.table import format_table
from jointinv.keys import AS_LIST, ConfigTable, NotNegative, PathText, Positive, listed
from jointinv.results.group import Group
from jointinv.vectors import Array, as_vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Range = tuple[float, float]
Whitener = Callable[[Array], Array]  # from packed models to whitened residuals [model, residual]
# Data in memory: one object, a stream, or a list of either.
Objects = Annotated[
    list[Any],
    BeforeValidator(lambda value: [item for part in listed(value) for item in getattr(part, "traces", [part])]),
]


class Axis(NamedTuple):
    """What a type's samples are ordered by."""

    field: str  # the attribute that holds it
    name: str  # in results
    label: str  # in figures
    range_key: str  # the key of a table that cuts it, and of a stage if that has one of the name
    units: str = "s"
    scale: str = "log"  # of a curve's figure


class FitMeasure(NamedTuple):
    """How results state the fit of one data type."""

    name: str
    label: str
    units: str
    digits: int
    perfect: float = 0.0
    tolerable: float = np.inf  # a fit further than this from perfect more often means misread data
    is_always_listed: bool = False  # as null, where a run has no such data

    @property
    def heading(self) -> str:
        """For an axis or a table."""
        return f"{self.label[0].upper()}{self.label[1:]} ({self.units})"


class DataSet(ABC):
    """One trace or curve. A subclass is a frozen dataclass with these fields, its axis, and any of its own.

    The methods that are not abstract suit independent measurements whose prediction always exists.
    """

    family: ClassVar[str]  # names the type's config table, and begins the names of its stored variables
    title: ClassVar[str]
    axis: ClassVar[Axis]
    units: ClassVar[str]
    kernel_units: ClassVar[str]  # of a derivative by Vs
    fit_measure: ClassVar[FitMeasure]
    is_surface_wave: ClassVar[bool]  # `influence` is the share of these
    is_trace: ClassVar[bool] = False  # traces are drawn one beneath another; curves get a panel each
    value_scale: ClassVar[str] = "linear"
    stored_fields: ClassVar[Mapping[str, str]] = {}  # that tell its sets apart, with their units
    other_codes: ClassVar[Mapping[str, Any]] = {}  # forward codes that a config can name

    values: Array
    sigma: Array | None
    sigma_estimated: bool
    name: str
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        """Make the axis, the values and the errors float arrays of one length."""
        points = as_vector(self.points, self.axis.field)
        values = as_vector(self.values, "values")
        limits.require_at_most(len(points), limits.SAMPLES, "samples", "cut or resample the data")
        if len(points) != len(values):
            raise InputError(f"{self.axis.field} has {len(points)} entries, but values has {len(values)}")
        vars(self).update({self.axis.field: points, "values": values})
        if self.sigma is None:
            return
        sigma = as_vector(self.sigma, "sigma")
        if len(sigma) not in (1, len(points)):
            raise InputError(f"{self.axis.field} has {len(points)} entries, but sigma has {len(sigma)}")
        usable = np.isfinite(sigma) & (sigma > 0)
        if not usable.all():
            at = int(usable.argmin())
            raise InputError(
                f"the error at {points[at]:g} {self.axis.units} is {sigma[at]:g}; "
                "errors must be positive, or set `sigma`"
            )
        vars(self).update(sigma=np.broadcast_to(sigma, points.shape).copy())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {self.describe()}>"

    @property
    def points(self) -> Array:
        """The times or periods of the samples."""
        return getattr(self, self.axis.field)

    @property
    def errors(self) -> Array:
        """`sigma`, once it is known to be there, as it is in any inversion."""
        assert self.sigma is not None
        return self.sigma

    def plot(self) -> Figure:
        """Draw the values, with any errors."""
        return drawing("quick_looks").of_data(self)

    def changed(self, **fields: Any) -> Self:
        """A checked copy with some fields replaced."""
        return replace(cast(Any, self), **fields)

    def subset(self, keep: Array) -> Self:
        """A copy with some of the samples."""
        sigma = None if self.sigma is None else self.sigma[keep]
        return self.changed(**{self.axis.field: self.points[keep]}, values=self.values[keep], sigma=sigma)

    def cut(self, start: float, end: float, /) -> Self:
        """The samples from `start` to `end` along the axis, both included."""
        return self.subset((self.points >= start) & (self.points <= end))

    def with_guessed_errors(self, sigma: Array | float, how: str) -> Self:
        """A copy whose errors are marked as estimates."""
        return self.changed(sigma=sigma, sigma_estimated=True, notes=(*self.notes, f"errors estimated as {how}"))

    def station_code(self) -> str:
        """The station's code, if the file gave it."""
        return ""

    def write(self, path: Path) -> None:
        """Write a text file that this type's table reads with no further keys."""
        path.write_text(format_table({}, {self.axis.name: self.points, "value": self.values, "sigma": self.sigma}))

    def station_place(self) -> tuple[float | None, float | None]:
        """The station's latitude and longitude, if the file gave them."""
        return None, None

    def site(self) -> Site:
        """The sensor's elevation and depth, and the water level, as far as the file gave them."""
        return Site()

    def is_buried(self) -> bool:
        """Whether the sensor lay so deep that these data differ from those at the surface."""
        return False

    def station_elevation(self) -> float | None:
        """km by which the ground lies above the sea, or above any stated water level; None if unknown."""
        submergence = self.site().submergence
        return None if submergence is None else -submergence / 1000

    def under_water(self, depth: float) -> Self:
        """The set, once it is known to be from beneath this many km of water."""
        return self

    def axis_label(self) -> str:
        """In figures."""
        return self.axis.label

    @property
    def is_rotated_by_model(self) -> bool:
        """Whether it was rotated by an unknown angle, for which that of the model's top layer stands."""
        return False

    @property
    def sees_lid(self) -> bool:
        """Whether it can place a drop of Vs in the mantle."""
        return False

    @property
    def polarization(self) -> str:
        """`SV` or `SH`, where it measures the speed of one of these waves."""
        return ""

    # What it is, and which part of it an inversion uses.

    @abstractmethod
    def describe(self) -> str:
        """One line on what this is."""

    @abstractmethod
    def labels(self) -> tuple[str, str]:
        """A title for this set in a figure, and the label of its values."""

    @abstractmethod
    def with_errors(self) -> Self:
        """The uncut set with errors: its own, or an estimate."""

    def fitted_range(self, own: Range | None, of_stage: Range | None) -> Range | None:
        """A stage's range replaces that of the table."""
        return of_stage or own

    @abstractmethod
    def selected(self, own: Range | None, of_stage: Range | None) -> Self | None:
        """The part within a stage's range, or else its table's. None if a stage has to go without it."""

    def spanning(self, window: Range) -> Self:
        """A copy whose samples reach over an RF window, for synthetics. Only traces have one."""
        return self

    # The forward problem.

    def require_predictable(self, model: LayeredModel) -> None:  # noqa: B027
        """Raise `ForwardError` if `compute` cannot predict this set for `model`."""

    @abstractmethod
    def compute(self, models: Array, spherical: bool, directions: Array = NO_DIRECTIONS) -> tuple[Array, Array]:
        """Predictions `[model, sample]`, NaN where there is none, and Jacobians `[direction, sample, layer]`.

        Models and directions are as the kernels take them. With any direction there is only one model.
        """

    def whitener(self, whiten: Callable[[Array], Array], spherical: bool) -> Whitener:
        """What a sampler calls at every step. A type may know a shorter way than through its samples."""
        return lambda models: whiten(self.residuals(self.compute(models, spherical)[0]))

    @classmethod
    def differentiated(cls, sets: Sequence[Self], model: Array, spherical: bool) -> tuple[Array, Gradient]:
        """A packed model's predictions `[set, sample]` of sets, and the gradient of any weighted sum of them.

        That may cost far less than the Jacobians.
        """
        directions = logarithms(model.shape[1], min(len(model), 5))
        found = [data.compute(model[None], spherical, directions) for data in sets]
        return np.array([values[0] for values, _ in found]), summed([jacobians for _, jacobians in found])

    @abstractmethod
    def layer_cost(self) -> float:
        """Roughly the microseconds that a prediction takes for each layer."""

    @abstractmethod
    def needed_depth(self, model: LayeredModel) -> tuple[float, str, str]:
        """The depth (km) to which this set sees, what sees that deep, and how to make it see less deep."""

    # Fit.

    @classmethod
    def predictor(cls, sets: Sequence[Self], rotation: Rotation, like: Array, spherical: bool) -> Predictor | None:
        """Compiled code for the rotated predictions of models such as `like`. Without it, Python is called."""
        return None

    def cps_errors(self) -> Array:
        """What `joint96` divides this set's rows by."""
        return self.errors

    def plus(self, noise: Array) -> Self:
        """A copy with a draw of noise added."""
        return self.changed(values=self.values + noise)

    def residuals(self, predicted: Array) -> Array:
        """Observed less predicted, along the last axis, on the scale of `sigma`."""
        return self.values - predicted

    def residual_slope(self, predicted: Array) -> Array | float:
        """How fast each residual falls as its prediction rises."""
        return 1.0

    def completed(self, model: LayeredModel, predicted: Array) -> Array:
        """A prediction with a stand-in for each NaN, so that least squares can carry on."""
        if not np.isfinite(predicted).all():
            raise ForwardError(f"the prediction of {self.name} is not finite")
        return predicted

    def slopes(self, model: LayeredModel, predicted: Array, jacobians: Array, directions: Sequence[Direction]) -> Array:
        """How fast the residuals of the completed prediction fall, from the Jacobians `[direction, sample, layer]`."""
        return jacobians

    def rescue(self, model: LayeredModel, predicted: Array) -> Array | None:
        """A change of Vs that leads out of a model for which most of the prediction is NaN."""
        return None

    @classmethod
    @abstractmethod
    def measure_fit(cls, sets: Sequence[Self], residuals: Sequence[Array]) -> float:
        """The value of `fit_measure` for all sets of this type."""

    # In results: the sets of a type end to end, with a table of what they are.

    @classmethod
    def store(cls, group: Group, sets: Sequence[Self], predicted: Array, dim: str) -> None:
        """Add the sets to a group, with `predicted[dim, sample]`."""
        family = cls.family
        for name, units in {"name": "", **cls.stored_fields, "sigma_estimated": ""}.items():
            group.add(f"{family}_{name}", family, [getattr(data, name) for data in sets], units)
        group.add(f"{family}_notes", family, ["; ".join(data.notes) for data in sets])
        samples = f"{family}_sample"
        group.add(f"{family}_index", samples, np.repeat(np.arange(len(sets)), [len(data.values) for data in sets]))
        group.add(f"{family}_{cls.axis.name}", samples, np.concatenate([data.points for data in sets]), cls.axis.units)
        group.add(f"{family}_observed", samples, np.concatenate([data.values for data in sets]), cls.units)
        group.add(f"{family}_sigma", samples, np.concatenate([data.errors for data in sets]), cls.units)
        group.add(f"{family}_predicted", f"{dim} {samples}", predicted, cls.units)

    @classmethod
    def restore(cls, group: Group) -> list[tuple[Self, Array]]:
        """Each set of this type that a group holds, as far as figures need it, with its predictions."""
        prefix = f"{cls.family}_"
        own = {name.removeprefix(prefix): group[name] for name in group.variables if name.startswith(prefix)}
        pairs = []
        for number in range(len(own.get("name", []))):
            at = own["index"] == number
            fields = {name: own[name][number].item() for name in ("name", *cls.stored_fields)}
            points, values, sigma = (own[key][at] for key in (cls.axis.name, "observed", "sigma"))
            pairs.append((cls.rebuilt(points, values, sigma=sigma, **fields), own["predicted"][:, at]))
        return pairs

    @classmethod
    def rebuilt(cls, points: Array, values: Array, **fields: Any) -> Self:
        """A set from its stored fields."""
        return cast(Any, cls)(points, values, **fields)


AnyData = TypeVar("AnyData", bound=DataSet)


class DataTable(ConfigTable):
    """A `[[data.<family>]]` table. A subclass adds the key of its type's range, and whatever files may not say."""

    holds: ClassVar[type[DataSet]]
    objects_key: ClassVar[str]  # the key that takes data in memory
    file_content: ClassVar[str] = ""  # what `io.recognition` calls its files

    files: Annotated[list[PathText], AS_LIST] = Field(default_factory=list)
    sigma: Positive | None = None
    weight: NotNegative = 1.0

    @property
    def range(self) -> Range | None:
        """The part of each set that is to be fitted."""
        return getattr(self, self.holds.axis.range_key)

    @abstractmethod
    def load(self, directory: Path) -> Sequence[DataSet]:
        """The sets as the files and objects have them, uncut, in this package's conventions."""

    def prepared(self, directory: Path, seed: int) -> Sequence[DataSet]:
        """The uncut sets that an inversion is to fit: checked, and combined if the table asks for that."""
        return self.load(directory)

    def is_regional(self, directory: Path) -> bool:
        """Whether its data depend on where the station is, as maps do."""
        return False

    def places(self, directory: Path) -> Array:
        """`[place, (latitude, longitude)]` at which a regional table has most of its data."""
        return np.empty((0, 2))

    def at(self, place: tuple[float, float]) -> Self:
        """The table for a station at this latitude and longitude."""
        return self

    def warn_of_range(self, sets: Sequence[DataSet], fitted: Range | None) -> None:
        """Say if a range that will be fitted does not suit the prepared sets. None is the method's own."""

    def read(self, *keys_of_a_run: str) -> list[Any]:
        """The sets for a user's own script, cut to the table's range."""
        for key in ("weight", *keys_of_a_run):
            if key in self.differences():
                raise InputError(f"`{key}` is applied by a run, and not on reading; set it in the config")
        return [data.cut(*self.range) if self.range else data for data in self.load(Path())]
