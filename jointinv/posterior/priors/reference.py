"""`prior.reference`: a preset whose centres are those of a given model."""

from typing import Any

import numpy as np

from jointinv.earth.model import LayeredModel, solid_part
from jointinv.earth.moho import moho_depth
from jointinv.earth.thresholds import NO_MOHO
from jointinv.errors import InputError
from jointinv.posterior.priors.preset import CrustPreset, Preset, SoilPreset, at_depth
from jointinv.vectors import Array

_POINTS = 61  # at which a part of the model is sampled
_FADING = 100.0  # km for which a model's half-space holds, and over which it then gives way to the preset's mantle
_BASIN_SPREADS = {"sediment_spread": 0.25, "sediment_vs_spread": 0.4}  # for a basin that the model has
_BARE_ROCK = 0.15  # km: the median thickness of sediments where the model has none
_UPPER_TAIL = 1.645  # standard deviations
_UNIFORM = 1e-3  # a Vp/Vs that varies less was filled in by a rule, and says nothing of the mantle
_EDGE = 1e-6  # km


def centred_on(preset: Preset, reference: LayeredModel) -> Preset:
    """The preset with a model's basin, crust, Moho and mantle as its centres. Depths count from beneath any water.

    A model from a 3-D one marks its `mantle`, and where it had `vp_given`; without that, the preset's Vp/Vs stay.
    """
    solid, water = solid_part(reference)
    if isinstance(preset, SoilPreset):
        return preset.changed(soil_vs=_steps(solid, 0.0).tolist())
    moho = moho_depth(reference) - water
    if "mantle" in solid.properties:
        moho = solid.top[solid.properties["mantle"].argmax()]
    if np.isnan(moho):
        raise InputError(f"prior.reference has no Moho: {NO_MOHO}")
    ice = solid.top[np.argmax(solid.rho > 1)] if preset.ice else 0.0
    basement = min(solid.top[np.argmax(solid.vs >= preset.basement_vs)], (moho + ice) / 2)
    in_crust = np.linspace(basement + _EDGE, moho - _EDGE, _POINTS)
    keys: dict[str, Any] = {
        "moho_median": moho,
        "crust_vs": solid.vs_at(in_crust),
        "weathering_drop": 0.0,
        "mantle_vs": _continued(_steps(solid, moho), preset.mantle_vs),
    }
    has_vp = np.any(solid.properties.get("vp_given", True))
    if has_vp:
        keys["crust_vp_vs"] = _vp_vs_at(solid, in_crust)
    if has_vp and np.ptp(solid.vp / solid.vs) > _UNIFORM:
        keys["mantle_vp_vs"] = _vp_vs_at(solid, moho + np.linspace(_EDGE, _FADING, _POINTS)).mean()
    keys |= _basin(solid, ice, basement) if basement > ice else _bare_rock(preset)
    return preset.changed(**{key: np.round(value, 6).tolist() for key, value in keys.items()})


def _vp_vs_at(model: LayeredModel, depth: Array) -> Array:
    return (model.vp / model.vs)[np.searchsorted(model.top, depth, side="right") - 1]


def _steps(model: LayeredModel, top: float) -> Array:
    """Rows of [depth, Vs] on both sides of each of a model's boundaries, from `top` down."""
    tops = model.top[model.top > top]
    depths = np.concatenate([[top], np.repeat(tops, 2)])
    sides = np.concatenate([[_EDGE], np.tile([-_EDGE, _EDGE], len(tops))])
    return np.column_stack([depths, model.vs_at(depths + sides)])


def _continued(rows: Array, usual: list[tuple[float, float]]) -> Array:
    """Rows of [depth, Vs], whose half-space holds for a while and then gives way to the `usual` rows."""
    base, vs = rows[-1]
    resumed = base + 2 * _FADING
    later = np.array([resumed, *(depth for depth, _ in usual if depth > resumed)])
    return np.vstack([rows, (base + _FADING, vs), np.column_stack([later, at_depth(usual, later)])])


def _basin(model: LayeredModel, top: float, base: float) -> dict[str, Any]:
    """The keys of sediments between two depths. Their Vs is listed evenly in the square root of the S wave's delay."""
    depth = np.linspace(top + _EDGE, base - _EDGE, 10 * _POINTS)
    vs = model.vs_at(depth)
    delay = np.cumsum(1 / vs)
    listed = np.interp(np.linspace(0, 1, _POINTS) ** 2, delay / delay[-1], vs)
    return {"sediment_median": base - top, "sediment_vs": listed, **_BASIN_SPREADS}


def _bare_rock(preset: CrustPreset) -> dict[str, Any]:
    """Thin sediments, with thick ones as possible as before: a global model says nothing of a station's basin."""
    median = min(_BARE_ROCK, preset.sediment_median)
    spread = preset.sediment_spread + np.log(preset.sediment_median / median) / _UPPER_TAIL
    compaction = preset.sediment_compaction * preset.sediment_spread / spread
    return {"sediment_median": median, "sediment_spread": min(spread, 3.0), "sediment_compaction": compaction}
