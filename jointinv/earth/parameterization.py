"""From an inversion's unknowns to a model, and the chain rule back."""

from collections.abc import Mapping
from typing import Protocol

from jointinv.earth.model import LayeredModel
from jointinv.earth.relations import Coupling, along_vs, with_vs
from jointinv.vectors import Array

# How fast some properties of each layer change together, by name. `{"vs": ones}` asks for derivatives by Vs.
Direction = Mapping[str, Array]


class Parameterization(Protocol):
    """What a method that uses derivatives needs to know of its unknowns."""

    def model(self, unknowns: Array) -> LayeredModel:
        """The Earth that the unknowns stand for."""

    def directions(self, unknowns: Array) -> list[Direction]:
        """The ways in which a layer can change there. Each costs the forward code one Jacobian."""

    def chain(self, unknowns: Array, jacobians: Array) -> Array:
        """`[sample, unknown]` from the data's `jacobians[direction, sample, layer]`."""


class LayerVelocities:
    """The Vs of each solid layer of `start`, which Vp and density follow by a coupling."""

    def __init__(self, start: LayeredModel, coupling: Coupling) -> None:
        self.start = start
        self.coupling = coupling
        self.layers = slice(int(start.vs[0] == 0), None)  # all but water
        self.initial = start.vs[self.layers]

    def model(self, unknowns: Array) -> LayeredModel:
        vs = self.start.vs.copy()
        vs[self.layers] = unknowns
        return with_vs(self.start, vs, self.coupling)

    def directions(self, unknowns: Array) -> list[Direction]:
        return [along_vs(self.model(unknowns), self.coupling)]

    def chain(self, unknowns: Array, jacobians: Array) -> Array:
        return jacobians[0][:, self.layers]
