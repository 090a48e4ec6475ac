"""What a prior is told of a station, and what a posterior asks of a prior."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jointinv.earth.attenuation import Attenuation
from jointinv.earth.model import LayeredModel, unpacked
from jointinv.earth.parameterization import LocalEarth, Parameterization
from jointinv.earth.relations import DensityRule
from jointinv.posterior.likelihood.term import VarianceComponent
from jointinv.vectors import Array

Quantities = dict[str, tuple[Array, str]]  # by name: a value for each draw, and the units
_ROUGH = "roughness"  # begins the name of each group of parameters whose variance is inferred


class Site(NamedTuple):
    """What a station and its data decide of any prior's models."""

    water: float = 0.0  # km above the station
    attenuation: Attenuation | None = None
    is_anisotropic: bool = False  # whether ξ is free
    sees_lid: bool = False  # whether the data can place a drop of Vs in the mantle
    needs_rotation: bool = False  # whether traces were rotated by an angle that must be inferred
    has_traces: bool = False  # whether the data can show the sediments' Q
    spherical: bool = True
    vp_vs: float = 1.75  # of layers for which a prior says nothing
    density: DensityRule = "brocher"


class DepthGrid(NamedTuple):
    """Where a result samples the models, km."""

    profile: Array
    layer_tops: Array  # of the mean model, beneath any water


class Peak(NamedTuple):
    """A mode, as far as a prior needs it to suggest further starts."""

    parameters: Array
    log_mass: float


class Prior(Parameterization, ABC):
    """A smooth map from independent parameters about 0 to a layered model.

    `groups` names the parameters, in order, and counts them. Most are standard normal. Those of a group whose name
    begins with "roughness" have a factor that is inferred, and most are Student-t; `Posterior` has their density.
    """

    site: Site
    groups: dict[str, int]
    roughness_spread: float  # of the logarithm of those factors

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(self.groups.values())

    def where(self, group: str) -> slice:
        """The place of a group among the parameters."""
        names = list(self.groups)
        start = sum(self.groups[name] for name in names[: names.index(group)])
        return slice(start, start + self.groups[group])

    def components(self) -> list[VarianceComponent]:
        """The variances of the parameters: first the fixed ones, and then a component for each rough group."""
        owners = np.repeat(list(self.groups), list(self.groups.values()))
        is_rough = np.char.startswith(owners, _ROUGH)
        names = dict.fromkeys(owners[is_rough].tolist())
        rough = [VarianceComponent(name, 1.0 * (owners == name), self.roughness_spread) for name in names]
        return [VarianceComponent("fixed", 1.0 * ~is_rough, 0.0), *rough]

    def has_heavy_tails(self) -> Array:
        """Which parameters are Student-t."""
        return np.repeat([name.startswith(_ROUGH) for name in self.groups], list(self.groups.values()))

    # From parameters to a model.

    @abstractmethod
    def packed(self, parameters: Array) -> Array:
        """The model as the kernels take it."""

    def model(self, parameters: Array) -> LayeredModel:
        return unpacked(self.packed(parameters), self.site.spherical)

    @abstractmethod
    def local(self, parameters: Array) -> LocalEarth:
        """The model, and the chain rule from derivatives by its layers' logarithms back to the parameters."""

    # Where to look for modes.

    @abstractmethod
    def starts(self) -> Array:
        """`[start, parameter]`: where the search begins."""

    def restarts(self, peaks: Sequence[Peak], stage: int) -> Iterable[tuple[int, Array]]:
        """Starts that no optimization could reach from a stage's peaks, each with the index of the peak it is from."""
        return ()

    def last_starts(self, first: Sequence[Peak], best: Array) -> Iterable[Array]:
        """Starts for the last stage, from all peaks of the first stage and the best parameters so far."""
        return ()

    def is_duplicate(self, parameters: Array) -> bool:
        """Whether this is a second way of writing an Earth that the prior means to write otherwise."""
        return False

    # What to report of drawn models, which are packed.

    @abstractmethod
    def monitored(self, models: Array) -> Array:
        """`[draw, quantity]` on which chains must agree: Vs at many depths, and last the main quantity."""

    @abstractmethod
    def quantities(self, models: Array, main: Array) -> Quantities:
        """All that a summary reports of the Earth, given the last of the `monitored` quantities."""

    @abstractmethod
    def depth_grid(self, models: Array) -> DepthGrid:
        """Depths that suit the models."""

    @abstractmethod
    def describe_layers(self) -> str:
        """In words."""
