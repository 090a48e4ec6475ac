"""A stack of flat layers over a half-space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jointinv import limits
from jointinv.errors import InputError
from jointinv.exports import drawing
from jointinv.vectors import Array, as_vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EARTH_RADIUS = 6370.0  # km, the value of CPS
KM_PER_DEGREE = 111.195
MIN_VP_VS = float(np.sqrt(4 / 3))  # below it the bulk modulus is negative
MAX_VELOCITY = 20.0  # km/s
MAX_DENSITY = 20.0  # g/cm³
COLUMNS = ("thickness", "vp", "vs", "rho")  # what every layer has, in the order of a packed model
# The further properties that the forward codes use, and their values where a model has none. A packed model that has
# any holds them all in further rows, with 1/Q in place of Q.
PHYSICS = {"xi": 1.0, "phi": 1.0, "eta": 1.0, "qp": np.inf, "qs": np.inf}
ANISOTROPY, LOSSES = slice(4, 7), slice(7, 9)  # those rows
# The Bayesian default's models have a last row, the property `cover_loss`: a further 1/Qs of the sediments, which only
# receiver functions feel. It is no part of a model that a user gets.
COVER_LOSS = 9
WATER = (1.5, 0.0, 1.03)  # Vp, Vs and density
REFERENCE_FREQUENCY = 1.0  # Hz, at which an attenuating model has its velocities
_RANGES = {"xi": (0.25, 4.0), "phi": (0.4, 2.0), "eta": (0.2, 2.0), "qp": (4.0, np.inf), "qs": (4.0, np.inf)}
# The properties that only receiver functions with a back-azimuth depend on, and their largest sizes: ° or per cent.
AZIMUTHAL = {"strike": 360.0, "dip": 60.0, "anisotropy": 40.0, "trend": 360.0, "plunge": 90.0}
_QP_OVER_QS = 2.25  # of a Poisson solid without bulk losses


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
        Whether surface waves are computed for a spherical Earth. Receiver functions are always flat.
    properties
        Further values of each layer, by name. They stay with their layers through an inversion and in its
        result, and a wrapped forward code may use them. Ours use `qp` and `qs`, with velocities at 1 Hz, and radial
        anisotropy: `xi` = (Vsh/Vsv)², `phi` = (Vpv/Vph)² and `eta`. `vp` and `vs` are then Vpv and Vsv. Any `vpv`,
        `vph`, `vsv` and `vsh` are converted to that form. A receiver function with a back-azimuth also sees the
        `strike` and the `dip` of each layer's top, which deepens towards `strike` + 90°; or an `anisotropy`, in per
        cent and positive if fast, about an axis of some `trend` and `plunge`. Angles are in degrees.

    Examples
    --------
    >>> model = LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> model.vs_at([10, 50]).tolist()
    [3.6, 4.5]
    """

    def __init__(
        self,
        thickness: ArrayLike,
        vp: ArrayLike,
        vs: ArrayLike,
        rho: ArrayLike,
        spherical: bool = True,
        *,
        properties: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.thickness = as_vector(thickness, "thickness")
        self.vp = as_vector(vp, "vp")
        self.vs = as_vector(vs, "vs")
        self.rho = as_vector(rho, "rho")
        self.spherical = bool(spherical)
        self.properties = {name: as_vector(values, name) for name, values in (properties or {}).items()}
        if len(self.thickness) == len(self.vs) - 1:
            self.thickness = np.append(self.thickness, 0.0)
        require_physical(self)
        if self.properties:
            _in_standard_form(self)
            _check_properties(self)

    def __len__(self) -> int:
        return len(self.vs)

    def __repr__(self) -> str:
        return f"<LayeredModel: {len(self) - 1} layers over a half-space at {self.top[-1]:g} km>"

    @property
    def top(self) -> Array:
        """Depth of the top of each layer, km."""
        return tops(self.thickness)

    def vs_at(self, depth: ArrayLike) -> Array:
        """Vs (km/s) at these depths (km); a depth on a boundary belongs to the layer beneath."""
        return self.vs[layer_at(self.top, depth)]

    def plot(self, max_depth: float | None = None) -> Figure:
        """Draw the velocities and the density, down to `max_depth` km."""
        return drawing("quick_looks").of_model(self, max_depth)


def require_physical(model: LayeredModel) -> None:
    """Refuse a model that no Earth could be."""
    for name in model.properties:
        if not (name.isascii() and name.isidentifier() and name.islower()) or name in (*COLUMNS, "layer"):
            raise InputError(f"a further property cannot be named {name!r}; choose a lower-case word such as qs")
    sizes = {name: len(values) for name, values in columns(model).items()}
    if len(set(sizes.values())) > 1 or not len(model):
        raise InputError(f"{', '.join(sizes)} need one value for each layer, but have {list(sizes.values())}")
    limits.require_at_most(len(model), limits.LAYERS, "layers", "use thicker layers")
    if fault := first_fault(model.thickness, model.vp, model.vs, model.rho):
        raise InputError(f"layer {fault[0] + 1}: {fault[1]}")


def _in_standard_form(model: LayeredModel) -> None:
    """Turn a new model's velocities by direction into ratios, and complete its Q."""
    own = model.properties
    model.vp = own.pop("vpv", model.vp)
    model.vs = own.pop("vsv", model.vs)
    require_physical(model)
    is_solid = model.vs > 0
    for name, ratio, vertical, power in (("vsh", "xi", model.vs, 2), ("vph", "phi", model.vp, -2)):
        if name in own:
            over_vertical = own.pop(name) / np.where(is_solid, vertical, 1.0)
            own[ratio] = np.maximum(over_vertical, 1e-9) ** power
    if "qs" in own:
        own.setdefault("qp", _QP_OVER_QS * own["qs"])
    if "qp" in own:
        own.setdefault("qs", 1 / _QP_OVER_QS * own["qp"])
        for name in ("qp", "qs"):
            own[name][own[name] == 0] = np.inf  # files mark an elastic layer by 0
    for name, neutral in PHYSICS.items():
        if name in own:
            own[name][~is_solid] = neutral


def _check_properties(model: LayeredModel) -> None:
    """Refuse anisotropy, Q or dips that are out of range or incomplete."""
    own = model.properties
    for name, (low, high) in _RANGES.items():
        if name not in own:
            continue
        wrong = ~((own[name] >= low) & (own[name] <= high))
        if wrong.any():
            allowed = f"from {low:g} to {high:g}" if high < np.inf else f"Q itself, at least {low:g}, or 0 for none"
            raise InputError(f"layer {wrong.argmax() + 1}: {name} is {own[name][wrong][0]:g}; it must be {allowed}")
    for name, largest in AZIMUTHAL.items():
        if name not in own:
            continue
        wrong = ~(np.abs(own[name]) <= largest)
        if wrong.any():
            raise InputError(
                f"layer {wrong.argmax() + 1}: {name} is {own[name][wrong][0]:g}; it must be within ± {largest:g}"
            )
    for name, direction in (("dip", "strike"), ("anisotropy", "trend")):
        if has(model, name) and direction not in own:
            raise InputError(f"the layers have a `{name}`, but no `{direction}`; give that too")
    over_phi = 1 / own.get("phi", 1.0)
    coupling = own.get("eta", 1.0) * (over_phi - 2 * (model.vs / model.vp) ** 2)  # F/C
    is_unstable = (model.vs > 0) & (coupling**2 >= over_phi)
    if is_unstable.any():
        raise InputError(f"layer {is_unstable.argmax() + 1}: its eta and Vph make F² exceed A C, as in no solid")


def has(model: LayeredModel, name: str) -> bool:
    """Whether any layer has a further property that is not 0."""
    return bool(np.any(model.properties.get(name, 0.0)))


def columns(model: LayeredModel) -> dict[str, Array]:
    """All that the model says of each layer, by name."""
    return {name: getattr(model, name) for name in COLUMNS} | model.properties


def changed(model: LayeredModel, **values: Any) -> LayeredModel:
    """An unchecked copy with new values for some of its `columns`, or for `spherical`."""
    new = object.__new__(type(model))
    vars(new).update(vars(model), properties=dict(model.properties))
    for name, value in values.items():
        if name in COLUMNS or name == "spherical":
            setattr(new, name, value)
        else:
            new.properties[name] = value
    return new


def relayered(model: LayeredModel, layers: Array, thickness: Array) -> LayeredModel:
    """A model of these thicknesses, whose layers are copies of those numbered `layers`."""
    copied = {name: values[layers] for name, values in columns(model).items()}
    copied["thickness"] = thickness
    return changed(model, **copied)


def packed(model: LayeredModel) -> Array:
    """`[(thickness, Vp, Vs, ρ), layer]`, as the kernels take it."""
    return np.array([model.thickness, model.vp, model.vs, model.rho], dtype=float)


def with_physics(model: LayeredModel) -> Array:
    """`packed`, with the further rows if the model is anisotropic or attenuates."""
    if model.properties.keys().isdisjoint(PHYSICS):
        return packed(model)
    rows = extended(packed(model))
    for row, name in enumerate(PHYSICS, len(COLUMNS)):
        if name in model.properties:
            rows[row] = model.properties[name] ** (-1 if name.startswith("q") else 1)
    return rows


def extended(models: Array) -> Array:
    """Packed models with the further rows, which are those of isotropic, elastic layers unless they were there."""
    if models.shape[-2] > len(COLUMNS):
        return models
    whole = np.zeros((*models.shape[:-2], len(COLUMNS) + len(PHYSICS), models.shape[-1]))
    whole[..., : len(COLUMNS), :] = models
    whole[..., ANISOTROPY, :] = 1.0
    return whole


def with_cover_loss(rows: Array, loss: Array) -> Array:
    """A packed model with all further rows, and then that of each layer's `loss`."""
    whole = np.zeros((COVER_LOSS + 1, len(loss)))
    whole[ANISOTROPY] = 1.0
    whole[: len(rows)] = rows
    whole[COVER_LOSS] = loss
    return whole


def unpacked(rows: Array, spherical: bool) -> LayeredModel:
    """The reverse of `packed` and of `with_physics`, unchecked. Further rows that have no effect are left out."""
    properties = {}
    if len(rows) > len(COLUMNS):
        properties = {name: row for name, row in zip(PHYSICS, rows[ANISOTROPY], strict=False) if (row != 1).any()}
        if rows[LOSSES].any():
            qp, qs = np.divide(1.0, rows[LOSSES], out=np.full(rows[LOSSES].shape, np.inf), where=rows[LOSSES] > 0)
            properties |= {"qp": qp, "qs": qs}
    model = object.__new__(LayeredModel)
    vars(model).update(zip(COLUMNS, rows, strict=False), spherical=spherical, properties=properties)
    return model


def solid_part(model: LayeredModel) -> tuple[LayeredModel, float]:
    """The model beneath any water, and that water's depth, km."""
    if model.vs[0] > 0:
        return model, 0.0
    return relayered(model, np.arange(1, len(model)), model.thickness[1:]), float(model.thickness[0])


def beneath_water(model: LayeredModel, depth: float) -> LayeredModel:
    """A model that has water as it is; any other beneath `depth` km of it."""
    if model.vs[0] == 0 or not depth:
        return model
    lowered = relayered(model, np.append(0, np.arange(len(model))), np.append(depth, model.thickness))
    of_water = dict(zip(COLUMNS[1:], WATER, strict=True)) | PHYSICS
    for name, values in columns(lowered).items():
        values[0] = of_water.get(name, values[0])
    return lowered


def radius_of(spherical: bool) -> float:
    """The Earth's radius as the kernels take it, km: infinite if it is flat."""
    return EARTH_RADIUS if spherical else np.inf


def tops(thickness: Array) -> Array:
    """Depth of the top of each layer, along the last axis."""
    top = np.zeros_like(thickness)
    np.cumsum(thickness[..., :-1], axis=-1, out=top[..., 1:])
    return top


def depth_integral(top: Array, values: Array) -> tuple[Array, Array]:
    """The boundaries of layers (km), the last far down the half-space; and the integral of their values to each."""
    bounds = np.append(top, 1e4)
    return bounds, np.append(0.0, np.cumsum(np.diff(bounds) * values))


def centres(model: LayeredModel) -> Array:
    """Depth of the middle of each layer, and of the top of the half-space."""
    return model.top + np.append(model.thickness[:-1], 0.0) / 2


def layer_at(top: Array, depth: ArrayLike) -> Array:
    """Index of the layer that holds each depth. The margin absorbs rounding in summed thicknesses."""
    return np.maximum(np.searchsorted(top, np.asarray(depth) + 1e-9, side="right") - 1, 0)


def depth_grid(base: float) -> Array:
    """Depths from the surface to `base`: 1 km apart, or closer in a model of less than 100 km."""
    base = base or 1.0
    round_steps = np.outer(10.0 ** -np.arange(9), [1, 0.5, 0.2]).ravel()  # 1, 0.5, 0.2, 0.1, 0.05, … km
    step = next(step for step in round_steps if base / step >= 100 - 1e-6)
    return np.round(step * np.arange(np.ceil(base / step - 1e-6) + 1), 9)


def resampled(model: LayeredModel, thickness: Array) -> LayeredModel:
    """`model` on other layers, each with the values at its middle."""
    at = layer_at(model.top, tops(thickness) + np.append(thickness[:-1], 0.0) / 2)
    return relayered(model, at, thickness)


def split_at(model: LayeredModel, depths: ArrayLike) -> LayeredModel:
    """The same Earth with boundaries at these depths too."""
    top = np.unique(np.round(np.concatenate([model.top, np.atleast_1d(depths)]), 9))
    return resampled(model, np.append(np.diff(top), 0.0))


def upper_layers(model: LayeredModel, count: int) -> LayeredModel:
    """The first `count` layers, the last of them as the half-space."""
    return relayered(model, np.arange(count), np.append(model.thickness[: count - 1], 0.0))


def cut_at(model: LayeredModel, depth: float) -> LayeredModel:
    """The same Earth down to `depth`, over a half-space of what lies just beneath."""
    model = split_at(model, depth)
    return upper_layers(model, 1 + int(layer_at(model.top, depth)))


def first_fault(thickness: Array, vp: Array, vs: Array, rho: Array) -> tuple[int, str] | None:
    """The first layer that no Earth could have, and what is wrong with it."""
    has_base = np.arange(len(vs)) < len(vs) - 1
    may_be_water = has_base & (np.arange(len(vs)) == 0)
    checks = (
        (~np.isfinite(vp + vs + rho) | (has_base & ~np.isfinite(thickness)), "a value is missing or not finite"),
        (vp > MAX_VELOCITY, "Vp is {vp:g}, which is no velocity in km/s; divide m/s by 1000"),
        (rho > MAX_DENSITY, "the density is {rho:g}, which is not in g/cm³; divide kg/m³ by 1000"),
        (
            has_base & (thickness <= 0),
            "the thickness is {h:g} km; it must be positive above the half-space (give thicknesses, not depths)",
        ),
        ((vp <= 0) | (vs < 0) | (rho <= 0), "Vp, Vs and density must be positive: {vp:g}, {vs:g}, {rho:g}"),
        (vs >= vp, "Vs ({vs:g}) is not below Vp ({vp:g}); the order is thickness, Vp, Vs, density"),
        (vs * MIN_VP_VS >= vp, "Vp/Vs ({vp:g}/{vs:g}) is below 1.155, so the bulk modulus is negative"),
        ((vs == 0) & ~may_be_water, "Vs is 0, but only one layer, on top of solid ones, can be water"),
        (
            has_base & (np.cumsum(thickness) >= EARTH_RADIUS - 1),
            "the layer ends below the centre of the Earth; thicknesses are in km",
        ),
    )
    for bad, message in checks:
        if bad.any():
            i = int(bad.argmax())
            return i, message.format(h=thickness[i], vp=vp[i], vs=vs[i], rho=rho[i])
    return None
