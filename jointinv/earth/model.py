"""A stack of flat, isotropic, elastic layers over a half-space."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from jointinv import limits
from jointinv.arrays import Array, as_vector
from jointinv.errors import InputError

EARTH_RADIUS = 6370.0  # km, the value of CPS
MIN_VP_VS = float(np.sqrt(4 / 3))  # below it the bulk modulus is negative
MAX_VELOCITY = 20.0  # km/s
MAX_DENSITY = 20.0  # g/cm³


class LayeredModel:
    """Layers from the surface down; the last one is the half-space.

    Parameters
    ----------
    thickness
        km. The half-space's entry is ignored, and may be left out.
    vp, vs
        km/s. `vs = 0` makes the top layer water.
    rho
        g/cm³.
    spherical
        Whether dispersion is computed for a spherical Earth. Receiver functions are always flat.

    Examples
    --------
    >>> model = LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> model.vs_at([10, 50]).tolist()
    [3.6, 4.5]
    """

    def __init__(
        self, thickness: ArrayLike, vp: ArrayLike, vs: ArrayLike, rho: ArrayLike, spherical: bool = True
    ) -> None:
        self.thickness = as_vector(thickness, "thickness")
        self.vp = as_vector(vp, "vp")
        self.vs = as_vector(vs, "vs")
        self.rho = as_vector(rho, "rho")
        self.spherical = bool(spherical)
        if len(self.thickness) == len(self.vs) - 1:
            self.thickness = np.append(self.thickness, 0.0)
        sizes = [len(self.thickness), len(self.vp), len(self.vs), len(self.rho)]
        if len(set(sizes)) > 1 or not sizes[0]:
            raise InputError(f"thickness, vp, vs and rho need one value for each layer, but have {sizes}")
        limits.require_at_most(len(self), limits.LAYERS, "layers", "use thicker layers")
        if fault := first_fault(self.thickness, self.vp, self.vs, self.rho):
            raise InputError(f"layer {fault[0] + 1}: {fault[1]}")

    def __len__(self) -> int:
        return len(self.vs)

    def __repr__(self) -> str:
        return f"<LayeredModel: {len(self) - 1} layers over a half-space at {self.top[-1]:g} km>"

    @property
    def top(self) -> Array:
        """Depth of the top of each layer, km."""
        return tops(self.thickness)

    def vs_at(self, depth: ArrayLike) -> Array:
        """Vs at these depths (km); a depth on a boundary belongs to the layer beneath."""
        return self.vs[layer_at(self.top, depth)]


def unchecked(thickness: Array, vp: Array, vs: Array, rho: Array, spherical: bool) -> LayeredModel:
    """A model on the given float64 arrays, for callers that have checked them."""
    model = object.__new__(LayeredModel)
    model.thickness, model.vp, model.vs, model.rho, model.spherical = thickness, vp, vs, rho, spherical
    return model


def tops(thickness: Array) -> Array:
    """Depth of the top of each layer, along the last axis."""
    top = np.zeros_like(thickness)
    np.cumsum(thickness[..., :-1], axis=-1, out=top[..., 1:])
    return top


def centres(model: LayeredModel) -> Array:
    """Depth of the middle of each layer, and of the top of the half-space."""
    return model.top + np.append(model.thickness[:-1], 0.0) / 2


def layer_at(top: Array, depth: ArrayLike) -> Array:
    """Index of the layer that holds each depth. The margin absorbs rounding in summed thicknesses."""
    return np.maximum(np.searchsorted(top, np.asarray(depth) + 1e-9, side="right") - 1, 0)


def depth_grid(base: float) -> Array:
    """Depths from the surface to `base`: 1 km apart, or closer in a model of less than 100 km."""
    base = base or 1.0
    step = next(step for step in np.outer(10.0 ** -np.arange(9), [1, 0.5, 0.2]).flat if base / step >= 100 - 1e-6)
    return np.round(step * np.arange(np.ceil(base / step - 1e-6) + 1), 9)


def resampled(model: LayeredModel, thickness: Array) -> LayeredModel:
    """`model` on other layers, each with the values at its middle."""
    at = layer_at(model.top, tops(thickness) + np.append(thickness[:-1], 0.0) / 2)
    return unchecked(thickness, model.vp[at], model.vs[at], model.rho[at], model.spherical)


def split_at(model: LayeredModel, depths: ArrayLike) -> LayeredModel:
    """The same Earth with boundaries at these depths too."""
    top = np.unique(np.round(np.concatenate([model.top, np.atleast_1d(depths)]), 9))
    return resampled(model, np.append(np.diff(top), 0.0))


def upper_layers(model: LayeredModel, count: int) -> LayeredModel:
    """The first `count` layers, the last of them as the half-space."""
    thickness = np.append(model.thickness[: count - 1], 0.0)
    return unchecked(thickness, model.vp[:count], model.vs[:count], model.rho[:count], model.spherical)


def cut_at(model: LayeredModel, depth: float) -> LayeredModel:
    """The same Earth down to `depth`, over a half-space of what lies just beneath."""
    model = split_at(model, depth)
    return upper_layers(model, 1 + int(layer_at(model.top, depth)))


def first_fault(thickness: Array, vp: Array, vs: Array, rho: Array) -> tuple[int, str] | None:
    """The first layer that no Earth could have, and what is wrong with it."""
    finite = np.append(np.ones(len(vs) - 1, bool), False)
    may_be_water = finite & (np.arange(len(vs)) == 0)
    checks = (
        (~np.isfinite(vp + vs + rho) | finite & ~np.isfinite(thickness), "a value is missing or not finite"),
        (vp > MAX_VELOCITY, "Vp is {vp:g}, which is no velocity in km/s; divide m/s by 1000"),
        (rho > MAX_DENSITY, "the density is {rho:g}, which is not in g/cm³; divide kg/m³ by 1000"),
        (
            finite & (thickness <= 0),
            "the thickness is {h:g} km; it must be positive above the half-space (give thicknesses, not depths)",
        ),
        ((vp <= 0) | (vs < 0) | (rho <= 0), "Vp, Vs and density must be positive: {vp:g}, {vs:g}, {rho:g}"),
        (vs >= vp, "Vs ({vs:g}) is not below Vp ({vp:g}); the order is thickness, Vp, Vs, density"),
        (vs * MIN_VP_VS >= vp, "Vp/Vs ({vp:g}/{vs:g}) is below 1.155, so the bulk modulus is negative"),
        ((vs == 0) & ~may_be_water, "Vs is 0, but only one layer, on top of solid ones, can be water"),
        (
            finite & (np.cumsum(thickness) >= EARTH_RADIUS - 1),
            "the layer ends below the centre of the Earth; thicknesses are in km",
        ),
    )
    for bad, message in checks:
        if bad.any():
            i = int(bad.argmax())
            return i, message.format(h=thickness[i], vp=vp[i], vs=vs[i], rho=rho[i])
    return None
