"""The layered model that a 3-D model has beneath one station."""

from pathlib import Path

import numpy as np

from jointinv.earth.model import MIN_VP_VS, LayeredModel, beneath_water
from jointinv.earth.moho import moho_depth
from jointinv.earth.relations import brocher_vp, density
from jointinv.earth.thresholds import NO_MOHO
from jointinv.errors import InputError, cast_doubt, warn
from jointinv.io.volume import Cell, Place, Volume, cell_at, interfaces_at, profile_at
from jointinv.io.volume_files import read_volume
from jointinv.vectors import Array

# km beneath the ground: 0.1 km apart at first, and from 5 km down 2 % of their depth.
_TOPS = np.append(np.arange(0, 5, 0.1), np.geomspace(5, 800, 257))
_DEEPEST_START = 10.0  # km beneath the ground; a model that begins deeper says too little of the crust
_SEA = 0.5  # km; little land lies deeper


def model_beneath(path: Path, place: Place, elevation: float | None, water: float | None = None) -> LayeredModel | None:
    """The solid layers beneath ground that is `elevation` km above sea level; None, with a doubt, if there are none.

    A depth of `water` (km) that the user gave stands in for an unknown elevation.
    The property `mantle` is 1 beneath the Moho, and `vp_given` is 0 where Vp only follows Vs.
    """
    volume = read_volume(path)
    if volume.depth[0] > _DEEPEST_START:
        raise InputError(f"{path} begins at a depth of {volume.depth[0]:g} km; choose a model that has the crust too")
    where = f"latitude {place[0]:g}, longitude {place[1]:g}"
    cell = cell_at(volume, place)
    if elevation is None and water:
        elevation = -water
    ground = _ground(volume, cell, is_at_sea=(elevation or 0.0) < -_SEA)
    near, cell = _solid_nodes(volume, cell)
    if elevation is None and water is None and ground > _SEA:
        warn(f"{path} has {ground:.1f} km of water at {where}, which is not used; set model.water_depth, to 0 on land")
    if elevation is not None and volume.is_from_sea_level:
        ground = -elevation
    has_value = np.isfinite(cell.mean(near.fields["vs"]))
    if not has_value.any() or volume.depth[has_value][0] - ground > _DEEPEST_START:
        cast_doubt(f"{path} has no crust at {where}, where the station is, so the prior is not centred on it")
        return None

    interfaces = interfaces_at(near, cell, ground)
    tops = np.unique(np.round([*_TOPS, *(max(depth - ground, 0.0) for depth in interfaces.values())], 4))
    middles = ground + (tops[:-1] + tops[1:]) / 2
    values = {name: profile_at(near, name, cell, middles, interfaces) for name in near.fields}
    model = _layers(np.diff(tops), values)
    moho = interfaces.get("moho", np.nan) - ground
    if np.isnan(moho):  # a thin crust is recognised only beneath its water
        sea = max(ground, 0.0)
        moho = moho_depth(beneath_water(model, sea)) - sea
    if not 0 < moho < model.top[-1]:
        cast_doubt(f"{path} has no Moho at {where} ({NO_MOHO}), so the prior is not centred on it")
        return None
    model.properties["mantle"] = (model.top.round(3) >= np.floor(1000 * moho) / 1000).astype(float)
    return model


def _solid_nodes(volume: Volume, cell: Cell) -> tuple[Volume, Cell]:
    """The cell's nodes alone, as one row, and without their water."""
    nodes = (..., cell.rows[None], cell.columns[None])
    is_solid = volume.fields["vs"][nodes] > 0
    fields = {name: np.where(is_solid, values[nodes], np.nan) for name, values in volume.fields.items()}
    interfaces = {name: depths[nodes] for name, depths in volume.interfaces.items()}
    corners = np.arange(len(cell.weights))
    return volume._replace(fields=fields, interfaces=interfaces), Cell(0 * corners, corners, cell.weights)


def _ground(volume: Volume, cell: Cell, is_at_sea: bool) -> float:
    """The depth (km) of the model's own ground: by its elevations, or else where its air or water ends, or else 0."""
    if (surface := interfaces_at(volume, cell).get("surface")) is not None:
        return surface
    vs = volume.fields["vs"][:, cell.rows, cell.columns]
    first = np.argmax(vs > 0, axis=0)
    has_water = (np.cumsum(vs == 0, axis=0)[first, np.arange(len(first))]) > 0
    is_masked_above = (first > 0) & ((volume.depth[first] < 0) | is_at_sea)
    return float(np.where(has_water | is_masked_above, volume.depth[first], 0.0) @ cell.weights)


def _layers(thickness: Array, values: dict[str, Array]) -> LayeredModel:
    """Down to the last Vs. A Vp or a density that is missing, or that no rock has, follows from Vs."""
    count = np.argmin(np.append(np.isfinite(values["vs"]), False)) or 1
    vs, vp, rho = (values.get(name, thickness * np.nan)[:count] for name in ("vs", "vp", "rho"))
    is_given = vp > MIN_VP_VS * vs
    vp = np.where(is_given, vp, brocher_vp(vs))
    rho = np.where(rho > 0, rho, density(vp, "gardner-berteussen"))
    return LayeredModel(thickness[:count], vp, vs, rho, properties={"vp_given": is_given.astype(float)})
