"""From an inversion's unknowns to a model, and the chain rule back."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from jointinv.earth.model import COLUMNS, LayeredModel, changed, columns
from jointinv.earth.relations import Coupling, along_vs, with_vs
from jointinv.vectors import Array

# How fast some properties of each layer change together, by name. `{"vs": ones}` asks for derivatives by Vs.
Direction = Mapping[str, Array]
_CRUSTAL_VS = 3.6  # km/s
_XI_SCALE = 2.0  # km/s; half of a usual Vs


class LocalEarth(NamedTuple):
    """A model, and how it follows small changes of the unknowns."""

    size: int  # the number of unknowns
    model: LayeredModel
    directions: list[Direction]  # the ways in which a layer can change; each costs the forward code one Jacobian
    chain: Callable[[Array], Array]  # from the data's Jacobians [direction, sample, layer] to [sample, unknown]


class Parameterization(Protocol):
    """What a method that uses derivatives needs to know of its unknowns."""

    def model(self, unknowns: Array) -> LayeredModel:
        """The Earth that the unknowns stand for."""

    def local(self, unknowns: Array) -> LocalEarth:
        """The same, with the chain rule back."""


def by_logarithms(model: LayeredModel) -> list[Direction]:
    """The directions of ln thickness, ln Vp, ln Vs and ln density, each alone; then of any ln ξ and cover's loss."""
    own = columns(model)
    return [{name: own[name]} for name in (*COLUMNS, "xi", "cover_loss") if name in own]


class LayerVelocities(Parameterization):
    """The Vs of each solid layer of `start`, which Vp and density follow by a coupling.

    The Vp of the first `crust` layers is `vp_factor` times larger still. With `frees_vp`, that factor is the last
    unknown, scaled so that a change of it is as large as the same relative change of a crustal Vs. With `frees_xi`,
    each layer's ξ is one too, scaled as the change of Vsh that it makes.
    """

    def __init__(
        self,
        start: LayeredModel,
        coupling: Coupling,
        crust: int = 0,
        vp_factor: float = 1.0,
        frees_vp: bool = False,
        frees_xi: bool = False,
    ) -> None:
        self.start = start
        self.coupling = coupling
        self.layers = slice(int(start.vs[0] == 0), None)  # all but water
        self.count = len(start.vs[self.layers])
        self.in_crust = (np.arange(len(start)) < crust) & (start.vs > 0)
        self.frees_vp = frees_vp
        self.frees_xi = frees_xi
        self._scaled_factor = _CRUSTAL_VS * np.log(vp_factor)
        self.initial = start.vs[self.layers].copy()
        if frees_xi:
            xi = start.properties.get("xi", np.ones(len(start)))
            self.initial = np.append(self.initial, _XI_SCALE * np.log(xi[self.layers]))
        if frees_vp:
            self.initial = np.append(self.initial, self._scaled_factor)

    def vp_factor(self, unknowns: Array) -> float:
        """On the crust's Vp."""
        scaled = unknowns[-1] if self.frees_vp else self._scaled_factor
        return math.exp(scaled / _CRUSTAL_VS)

    def _coupled(self, unknowns: Array) -> LayeredModel:
        vs = self.start.vs.copy()
        vs[self.layers] = unknowns[: self.count]
        model = with_vs(self.start, vs, self.coupling)
        if not self.frees_xi:
            return model
        xi = np.ones(len(vs))
        xi[self.layers] = np.exp(np.clip(unknowns[self.count : 2 * self.count] / _XI_SCALE, -1.3, 1.3))
        return changed(model, xi=xi)

    def _with_factor(self, coupled: LayeredModel, factor: float) -> LayeredModel:
        if factor == 1:
            return coupled
        return changed(coupled, vp=np.where(self.in_crust, factor * coupled.vp, coupled.vp))

    def model(self, unknowns: Array) -> LayeredModel:
        return self._with_factor(self._coupled(unknowns), self.vp_factor(unknowns))

    def local(self, unknowns: Array) -> LocalEarth:
        coupled = self._coupled(unknowns)
        factor = self.vp_factor(unknowns)
        model = self._with_factor(coupled, factor)
        by_vs = along_vs(coupled, self.coupling)
        by_vs["vp"][self.in_crust] *= factor
        directions: list[Direction] = [by_vs]
        if self.frees_xi:
            directions.append({"xi": model.properties["xi"] / _XI_SCALE})
        if self.frees_vp:
            directions.append({"vp": model.vp * self.in_crust / _CRUSTAL_VS})
        return LocalEarth(len(unknowns), model, directions, self._chain)

    def _chain(self, jacobians: Array) -> Array:
        slopes = jacobians[0][:, self.layers]
        if self.frees_xi:
            slopes = np.column_stack([slopes, jacobians[1][:, self.layers]])
        if self.frees_vp:
            slopes = np.column_stack([slopes, jacobians[-1].sum(axis=1)])
        return slopes
