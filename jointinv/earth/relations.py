"""Empirical relations between Vs, Vp and density, and how an inversion couples them."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from jointinv.arrays import Array
from jointinv.earth.model import LayeredModel, unchecked

DensityRule = Literal["berteussen", "gardner", "gardner-berteussen", "brocher"]
Coupling = Literal["ratios", "brocher"]


class _Brocher:
    """A polynomial of Brocher (2005), continued as a straight line from the point `(x, y)`."""

    def __init__(self, coefficients: list[float], x: float, y: float, slope: float) -> None:
        self.polynomial, self.derivative = np.array(coefficients), polyder(coefficients)
        self.x, self.y, self.line_slope = x, y, slope

    def __call__(self, x: Array) -> Array:
        return np.where(x > self.x, self.y + (x - self.x) * self.line_slope, polyval(x, self.polynomial))

    def slope(self, x: Array) -> Array:
        return np.where(x > self.x, self.line_slope, polyval(x, self.derivative))


_brocher_vp = _Brocher([0.9408, 2.0947, -0.8206, 0.2683, -0.0251], 4.84, 8.5, 3.5 / 1.83)
_brocher_density = _Brocher([0.0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106], 8.5, 3.45, 1.32 / 3.5)


def _berteussen(vp: Array) -> Array:
    return 0.77 + 0.32 * vp


def _gardner(vp: Array) -> Array:
    return 1.741 * vp**0.25


def _gardner_berteussen(vp: Array) -> Array:
    """J. Saul's blend: Gardner's rule in sediments, Berteussen's beneath."""
    sediments = 0.68 * np.exp(-0.12 * (vp - 1.8) ** 2)
    return _berteussen(vp) + sediments - 0.09 * (vp - 5.5) * np.exp(-0.7 * (vp - 5.5) ** 2)


_DENSITY: dict[str, Callable[[Array], Array]] = {
    "berteussen": _berteussen,
    "gardner": _gardner,
    "gardner-berteussen": _gardner_berteussen,
    "brocher": _brocher_density,
}


def density(vp: Array, rule: DensityRule) -> Array:
    """Density in g/cm³ from Vp in km/s."""
    return _DENSITY[rule](vp)


def with_vs(reference: LayeredModel, vs: Array, coupling: Coupling) -> LayeredModel:
    """`reference` with new Vs, and the Vp and density that follow from it.

    A layer whose Vs is unchanged by `ratios`, and water under either coupling, stays exactly as it was.
    """
    water = reference.vs == 0
    if coupling == "ratios":
        factor = np.divide(vs, reference.vs, out=np.ones_like(vs), where=~water)
        vp, rho = reference.vp * factor, reference.rho * factor
    else:
        vp = np.where(water, reference.vp, _brocher_vp(vs))
        rho = np.where(water, reference.rho, _brocher_density(vp))
    return unchecked(reference.thickness, vp, vs, rho, reference.spherical)


def direction(model: LayeredModel, coupling: Coupling) -> Array:
    """Rows dVp/dVs, 1 and dρ/dVs for each layer under a coupling; zeros for water."""
    solid = model.vs > 0
    if coupling == "ratios":
        vs = np.where(solid, model.vs, 1.0)
        dvp, drho = model.vp / vs, model.rho / vs
    else:
        dvp = _brocher_vp.slope(model.vs)
        drho = _brocher_density.slope(model.vp) * dvp
    return np.array([dvp, np.ones(len(model)), drho]) * solid
