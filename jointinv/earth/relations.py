"""Empirical relations between Vs, Vp and density, and how an inversion couples them."""

from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyder

from jointinv.earth.model import LayeredModel, changed
from jointinv.vectors import Array

DensityRule = Literal["berteussen", "gardner", "gardner-berteussen", "brocher"]
Coupling = Literal["ratios", "brocher"]


def _horner(x: Array, coefficients: list[float]) -> Array:
    """A polynomial, lowest power first. NumPy's own takes several times as long on the few layers of a model."""
    value = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        value += coefficient
        value *= x
    return value + coefficients[0]


class _Brocher:
    """A polynomial of Brocher (2005), continued as a straight line from the point `(x, y)`."""

    def __init__(self, coefficients: list[float], x: float, y: float, slope: float) -> None:
        self.polynomial = coefficients
        self.derivative = polyder(coefficients).tolist()
        self.x = x
        self.line = [y - slope * x, slope]
        self.terms = np.array([x, *self.line, *coefficients])  # as kernels take it

    def __call__(self, x: Array) -> Array:
        return np.where(x > self.x, x * self.line[1] + self.line[0], _horner(x, self.polynomial))

    def continuous(self) -> "_Brocher":
        """The same, with the line moved so that it meets the polynomial."""
        return _Brocher(self.polynomial, self.x, float(self(np.array(self.x))), self.line[1])

    def slope(self, x: Array) -> Array:
        return np.where(x > self.x, self.line[1], _horner(x, self.derivative))


brocher_vp = _Brocher([0.9408, 2.0947, -0.8206, 0.2683, -0.0251], 4.84, 8.5, 3.5 / 1.83)
brocher_density = _Brocher([0.0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106], 8.5, 3.45, 1.32 / 3.5)
# That density drops by 0.026 g/cm³ at 8.5 km/s. Over a fast mantle, the jump would stop a sampler that follows gradients.
continuous_density = brocher_density.continuous()


def density(vp: Array, rule: DensityRule) -> Array:
    """Density in g/cm³ from Vp in km/s. J. Saul's blend is Gardner's rule in sediments, and Berteussen's beneath."""
    if rule == "brocher":
        return brocher_density(vp)
    if rule == "gardner":
        return 1.741 * vp**0.25
    berteussen = 0.77 + 0.32 * vp
    if rule == "berteussen":
        return berteussen
    return berteussen + 0.68 * np.exp(-0.12 * (vp - 1.8) ** 2) - 0.09 * (vp - 5.5) * np.exp(-0.7 * (vp - 5.5) ** 2)


def with_vs(reference: LayeredModel, vs: Array, coupling: Coupling) -> LayeredModel:
    """`reference` with new Vs, and the Vp and density that follow from it.

    A layer whose Vs is unchanged by `ratios`, and water under either coupling, stays exactly as it was.
    """
    water = reference.vs == 0
    if coupling == "ratios":
        factor = np.divide(vs, reference.vs, out=np.ones_like(vs), where=~water)
        return changed(reference, vs=vs, vp=reference.vp * factor, rho=reference.rho * factor)
    vp = np.where(water, reference.vp, brocher_vp(vs))
    return changed(reference, vs=vs, vp=vp, rho=np.where(water, reference.rho, brocher_density(vp)))


def along_vs(model: LayeredModel, coupling: Coupling) -> dict[str, Array]:
    """How fast each layer's Vp, Vs and density change with its Vs under a coupling; 0 for water."""
    solid = model.vs > 0
    if coupling == "ratios":
        per_vs = np.divide(1.0, model.vs, out=np.zeros(len(model)), where=solid)
        return {"vp": model.vp * per_vs, "vs": 1.0 * solid, "rho": model.rho * per_vs}
    vp = brocher_vp.slope(model.vs) * solid
    return {"vp": vp, "vs": 1.0 * solid, "rho": brocher_density.slope(model.vp) * vp}
