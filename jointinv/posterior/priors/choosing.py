"""The prior of a run: a preset, chosen from the data unless the user names one, with the user's changes."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import create_model

from jointinv.data.data_set import DataSet
from jointinv.earth.model import LayeredModel
from jointinv.errors import InputError, naming, warn
from jointinv.keys import PathText
from jointinv.posterior.priors import preset as presets
from jointinv.posterior.priors.layered import PriorTable
from jointinv.posterior.priors.preset import CrustPreset, Preset
from jointinv.posterior.priors.reference import centred_on

# The near-surface preset is for curves that begin below the first period and end below the second, s.
_NEAR_SURFACE_PERIODS = (0.3, 5.0)
_LEAST_BASEMENT = 2.0  # km
_DEEPEST_MOHO = 100.0  # km

_OPTIONAL: dict[str, Any] = {name: (field.rebuild_annotation() | None, None) for name, field in presets.KEYS.items()}
PresetKeys: Any = create_model("PresetKeys", __base__=PriorTable, preset=(PathText | None, None), **_OPTIONAL)


def name_for(sets: Sequence[DataSet], water: float) -> str:
    """The preset that suits a station's data."""
    shortest = min(data.points.min() for data in sets)
    longest = max(data.points.max() for data in sets)
    only_curves = not any(data.is_trace for data in sets)
    if only_curves and shortest < _NEAR_SURFACE_PERIODS[0] and longest <= _NEAR_SURFACE_PERIODS[1]:
        return presets.NEAR_SURFACE
    return presets.OCEANIC if water else presets.CONTINENTAL


def chosen_preset(
    name: str, keys: Mapping[str, Any], table: Any, reference: LayeredModel | None, water: float
) -> Preset:
    """The preset of a file's `keys`, centred on any reference model, and then with the keys of `[prior]`."""
    with naming(f"prior.preset: {name}"):
        preset = presets.preset_of(keys, water)
    changes = {key: value for key, value in table if key in presets.KEYS and value is not None}
    if idle := [key for key in changes if key not in type(preset).model_fields]:
        listed = ", ".join(f"prior.{key}" for key in idle)
        warn(f"the prior {name} does not use {listed}; remove that, or choose another prior.preset")
    changes = {key: value for key, value in changes.items() if key not in idle}
    preset = preset.changed(**changes)
    if isinstance(preset, CrustPreset) and preset.ice:
        with naming(f"prior.preset: {name}"):
            preset = presets.preset_of(keys, water, has_ice=True).changed(**changes)
    if reference is not None:
        preset = centred_on(preset, reference).changed(**changes)
    if isinstance(preset, CrustPreset):
        # Unless the Moho's median was given, the mean ice and sediments of the ranges lie on top of a usual crust.
        if reference is None and "moho_median" not in {**keys, **changes}:
            preset = preset.changed(moho_median=preset.moho_median + preset.most_cover / 2)
        _require_room_for_a_crust(preset, water)
    return preset


def _require_room_for_a_crust(preset: CrustPreset, water: float) -> None:
    shallowest = water + preset.most_cover + _LEAST_BASEMENT
    if preset.moho_depth and not shallowest <= preset.moho_depth[0] < preset.moho_depth[1] <= _DEEPEST_MOHO:
        raise InputError(
            f"prior.moho_depth must lie from {shallowest:g} km, {_LEAST_BASEMENT:g} km beneath any water, ice and "
            f"sediments, to {_DEEPEST_MOHO:g} km"
        )
    if preset.ice and water:
        raise InputError(
            "ice on the seafloor is not modelled; remove prior.ice_thickness, or set model.water_depth = 0"
        )
