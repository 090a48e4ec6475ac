"""From an inversion's unknowns to a model, and the chain rule back."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from jointinv.earth.model import COLUMNS, LayeredModel, changed
from jointinv.earth.relations import Coupling, along_vs, with_vs
from jointinv.vectors import Array

# How fast some properties of each layer change together, by name. `{"vs": ones}` asks for derivatives by Vs.
Direction = Mapping[str, Array]
_CRUSTAL_VS = 3.6  # km/s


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
    """The directions of ln thickness, ln Vp, ln Vs and ln density, each alone."""
    return [{name: getattr(model, name)} for name in COLUMNS]


class LayerVelocities:
    """The Vs of each solid layer of `start`, which Vp and density follow by a coupling.

    The Vp of the first `crust` layers is `vp_factor` times larger still. With `frees_vp`, that factor is one more
    unknown, scaled so that a change of it is as large as the same relative change of a crustal Vs.
    """

    def __init__(
        self, start: LayeredModel, coupling: Coupling, crust: int = 0, vp_factor: float = 1.0, frees_vp: bool = False
    ) -> None:
        self.start = start
        self.coupling = coupling
        self.layers = slice(int(start.vs[0] == 0), None)  # all but water
        self.count = len(start.vs[self.layers])
        self.in_crust = (np.arange(len(start)) < crust) & (start.vs > 0)
        self._fixed = _CRUSTAL_VS * np.log(vp_factor)
        self.initial = np.append(start.vs[self.layers], [self._fixed] * frees_vp)

    def vp_factor(self, unknowns: Array) -> float:
        """On the crust's Vp."""
        return math.exp((unknowns[-1] if len(unknowns) > self.count else self._fixed) / _CRUSTAL_VS)

    def _coupled(self, unknowns: Array) -> LayeredModel:
        vs = self.start.vs.copy()
        vs[self.layers] = unknowns[: self.count]
        return with_vs(self.start, vs, self.coupling)

    def _with_factor(self, coupled: LayeredModel, factor: float) -> LayeredModel:
        return coupled if factor == 1 else changed(coupled, vp=coupled.vp * factor**self.in_crust)

    def model(self, unknowns: Array) -> LayeredModel:
        return self._with_factor(self._coupled(unknowns), self.vp_factor(unknowns))

    def local(self, unknowns: Array) -> LocalEarth:
        coupled = self._coupled(unknowns)
        factor = self.vp_factor(unknowns)
        model = self._with_factor(coupled, factor)
        by_vs = along_vs(coupled, self.coupling)
        by_vs["vp"][self.in_crust] *= factor
        by_factor = [{"vp": model.vp * self.in_crust / _CRUSTAL_VS}] if len(unknowns) > self.count else []
        return LocalEarth(len(unknowns), model, [by_vs, *by_factor], self._chain)

    def _chain(self, jacobians: Array) -> Array:
        by_vs = jacobians[0][:, self.layers]
        return np.column_stack([by_vs, jacobians[1].sum(axis=1)]) if len(jacobians) > 1 else by_vs
