"""A prior as data: its centres, spreads and lengths. docs/priors.md gives each key's meaning.

A preset is a TOML file of these keys. The config's `[prior]` takes the same keys, and they replace the preset's.
"""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Gt, Le, MinLen
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from jointinv.errors import InputError, naming, require_choice
from jointinv.keys import AS_BOUNDS, AS_LIST, ConfigTable, Interval, NotNegative, Positive, Velocity, VpVs, listed
from jointinv.vectors import Array

CONTINENTAL, OCEANIC, NEAR_SURFACE = NAMES = ("continental", "oceanic", "near-surface")
ICE_LAYER = (3.87, 1.95, 0.917)  # Vp, Vs and density of cold ice
_LEAST_Q = 10.0  # for each km/s


def _as_rows(value: Any) -> Any:
    """One number holds at every depth."""
    rows = listed(value)
    return [(0.0, rows[0])] if len(rows) == 1 and np.isscalar(rows[0]) else rows


def _ascending_depths(rows: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if (np.diff([depth for depth, _ in rows]) < 0).any():
        raise ValueError("should be rows of [depth, value], from the top down")
    return rows


def _is_q(value: float) -> float:
    if 0 < value < _LEAST_Q:
        raise ValueError(f"should be Qs for each km/s of Vs, at least {_LEAST_Q:g}; or 0 for elastic sediments")
    return value


_BY_DEPTH = (MinLen(1), BeforeValidator(_as_rows), AfterValidator(_ascending_depths))
Spread = Annotated[NotNegative, Le(3)]
ExtentSpread = Annotated[Positive, Le(3)]
VsByDepth = Annotated[list[tuple[NotNegative, Velocity]], *_BY_DEPTH]
SpreadByDepth = Annotated[list[tuple[NotNegative, Spread]], *_BY_DEPTH]
VsTopToBase = Annotated[list[Velocity], MinLen(1), AS_LIST]
SpreadTopToBase = Annotated[list[Spread], MinLen(1), AS_LIST]
Thickness = Annotated[tuple[Annotated[NotNegative, Le(30)], Annotated[NotNegative, Le(30)]], *AS_BOUNDS]


class CrustPreset(ConfigTable):
    """Sediments, a crust and a mantle."""

    model_config = ConfigDict(frozen=True)

    # Ranges, within which the quantity is uniform. Each replaces a median and a spread below.
    moho_depth: Interval | None = None
    sediment_thickness: Thickness | None = None
    ice_thickness: Thickness | None = None
    vp_vs: Annotated[tuple[VpVs, VpVs], *AS_BOUNDS] | None = None

    moho_median: Annotated[Positive, Gt(2), Le(120)]
    moho_spread: ExtentSpread
    moho_width_median: Annotated[Positive, Le(20)]
    moho_width_spread: Spread
    sediment_median: Annotated[Positive, Le(30)]
    sediment_spread: ExtentSpread
    sediment_vs: VsTopToBase
    sediment_vs_spread: Spread
    sediment_compaction: Spread
    sediment_vp: Literal["brocher", "mud"]
    sediment_vp_spread: Spread
    basement_vs: Velocity
    crust_vs: VsTopToBase
    crust_vs_spread: Spread
    crust_vs_length: Positive
    weathering_drop: NotNegative
    weathering_depth: Positive
    weathering_spread: Spread
    weathering_lengths: Annotated[list[Positive], MinLen(1), AS_LIST]
    crust_roughness: Spread
    crust_roughness_length: Positive
    crust_vp_vs: Annotated[list[VpVs], MinLen(1), AS_LIST]
    crust_vp_vs_spread: Spread
    crust_vp_vs_gradient: Spread
    crust_vp_vs_curvature: Spread
    mantle_vs: VsByDepth
    mantle_vs_spread: SpreadByDepth
    lithosphere_spread: SpreadByDepth
    mantle_vs_length: Positive
    mantle_roughness: Spread
    mantle_roughness_length: Positive
    mantle_vp_vs: VpVs
    mantle_vp_vs_spread: Spread
    mantle_density_spread: Spread
    roughness_spread: ExtentSpread
    lid_roughness: Spread
    lid_vp_vs_spread: Spread
    lid_length: Positive
    crust_xi_spread: Spread
    mantle_xi_spread: SpreadByDepth
    mantle_xi_length: Positive

    # The presets that release 0.2 stored lack these keys. The defaults are its elastic sediments and its fixed ice.
    sediment_q: Annotated[NotNegative, AfterValidator(_is_q)] = 0.0
    sediment_q_spread: Spread = 0.0
    firn_share: Annotated[NotNegative, Le(0.4)] = 0.0
    ice_vp: VsTopToBase = Field([ICE_LAYER[0]])
    ice_vs: VsTopToBase = Field([ICE_LAYER[1]])
    ice_vp_spread: SpreadTopToBase = Field([0.0])
    ice_vs_spread: SpreadTopToBase = Field([0.0])

    @property
    def allows_sediments(self) -> bool:
        """Unless they are ruled out."""
        return self.sediment_thickness != (0, 0)

    @property
    def ice(self) -> tuple[float, float] | None:
        """The range of the ice's thickness, km; None if there is none."""
        return None if self.ice_thickness == (0, 0) else self.ice_thickness

    @property
    def moho_range(self) -> tuple[float, float]:
        """The depths at which the Moho may lie, km."""
        return self.moho_depth or (0.0, np.inf)

    @property
    def most_cover(self) -> float:
        """The most ice and sediments that the ranges allow, km."""
        return sum(span[1] for span in (self.ice_thickness, self.sediment_thickness) if span)


class SoilPreset(ConfigTable):
    """Soil and rock near the surface, with no Moho."""

    model_config = ConfigDict(frozen=True)

    soil_vs: VsByDepth
    soil_vs_scale_spread: Spread
    soil_vs_spread: Spread
    soil_vs_length: Positive
    soil_roughness: Spread
    soil_roughness_length: Positive
    roughness_spread: ExtentSpread
    soil_vp_vs: VpVs
    soil_vp_vs_spread: Spread
    water_table_median: Positive
    water_table_spread: Spread
    soil_density: Annotated[Positive, Le(4)]
    soil_density_exponent: Annotated[NotNegative, Le(1)]


Preset = CrustPreset | SoilPreset
_STRUCTURES: dict[str, type[Preset]] = {"crust": CrustPreset, "soil": SoilPreset}
KEYS = {name: field for kind in _STRUCTURES.values() for name, field in kind.model_fields.items()}


def shipped(name: str) -> dict[str, Any]:
    """The keys in one of our own presets."""
    require_choice("based_on", name, NAMES)
    return tomllib.loads((files("jointinv.posterior.priors") / "presets" / f"{name}.toml").read_text(encoding="utf-8"))


def preset_of(keys: Mapping[str, Any], water: float = 0.0, has_ice: bool = False) -> Preset:
    """The preset of a file's keys, beneath `water` km or on ice. Those that it lacks come from `based_on`."""
    merged = _merged(keys, water, has_ice)
    structure = merged.pop("structure")
    require_choice("structure", structure, tuple(_STRUCTURES))
    return _STRUCTURES[structure](**merged)


def _merged(keys: Mapping[str, Any], water: float, has_ice: bool) -> dict[str, Any]:
    own = dict(keys)
    base = own.pop("based_on", None)
    beneath_ice = own.pop("beneath_ice", {})
    if not isinstance(beneath_ice, Mapping):
        raise InputError("beneath_ice should be a table of keys")
    if has_ice:
        own |= beneath_ice
    with naming("by_water_depth"):
        own = _at_water_depth(own.pop("by_water_depth", {}), water) | own
    return own if base is None else _merged(shipped(base), water, has_ice) | own


def _at_water_depth(table: Mapping[str, Any], water: float) -> dict[str, Any]:
    """Each key's value by linear interpolation in `water_depth`."""
    try:
        columns = {key: np.array(values, float) for key, values in table.items()}
        depths = columns.pop("water_depth") if columns else np.empty(0)
        weights = np.array([np.interp(water, depths, one) for one in np.eye(len(depths))])
        return {key: (weights @ values).round(6).tolist() for key, values in columns.items()}
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("give `water_depth` as a list, and each other key as a list of as many values") from None


def as_toml(preset: Preset) -> str:
    """The text of a preset file with every key."""
    import tomli_w

    structure = next(name for name, kind in _STRUCTURES.items() if isinstance(preset, kind))
    lines = []
    for key, value in {"structure": structure, **preset.model_dump(mode="json", exclude_none=True)}.items():
        lines.append(f"{key} = {value}\n" if isinstance(value, list) else tomli_w.dumps({key: value}))
    return "".join(lines)


def at_depth(rows: list[tuple[float, float]], depth: Array) -> Array:
    """Rows of [depth, value], interpolated linearly, and constant beyond their ends."""
    return np.interp(depth, *np.transpose(rows))


def top_to_base(values: list[float] | Array, share: Array) -> Array:
    """Evenly spaced values, interpolated linearly at shares from 0 to 1."""
    return np.interp(share, np.linspace(0, 1, len(values)), values)
