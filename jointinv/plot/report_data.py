"""The numbers that the script of a network's report draws: the map's layers and the stations' profiles, as JSON."""

import base64
from typing import Any

import matplotlib as mpl
import numpy as np

from jointinv.plot.report_map import Frame
from jointinv.results.group import Group
from jointinv.results.result import to_json
from jointinv.vectors import Array

_MISSING = 2**16 - 1  # the code of NaN; those beneath it span an array's values
_SHADES = 32  # of a colour bar
_SPREAD_COLOURS = "magma_r"
# A layer's name, units and colours; then the names of its value and its interval's ends, in a volume and by station.
_LAYERS = (
    ("Vs", "km/s", "RdYlBu", "vs vs_p5 vs_p95", "vs_mean vs_p5 vs_p95"),
    ("Moho depth", "km", "viridis_r", "moho moho_p5 moho_p95", "moho_depth_km moho_p5_km moho_p95_km"),
    (
        "Sediment thickness",
        "km",
        "YlOrBr",
        "sediment_thickness sediment_thickness_p5 sediment_thickness_p95",
        "sediment_thickness_km sediment_thickness_p5_km sediment_thickness_p95_km",
    ),
)


def page_data(array: Group, volume: Group | None, frame: Frame | None) -> str:
    """The map shows the volume if there is one, and else the stations. The text holds nothing that a user wrote."""
    kept = _round_depths(array["depth"])
    data: dict[str, Any] = {"depths": array["depth"][kept].round(6), "together": _profiles(array, "", kept)}
    if "alone_vs_mean" in array:
        data["alone"] = _profiles(array, "alone_", kept)
    if frame:
        data["map"] = _of_volume(volume, frame) if volume else _of_stations(array, kept)
    return to_json(data)


def _round_depths(depths: Array) -> Array:
    """The indices of those nearest to numbers of two digits: at most one a km from 10 km, and one in 10 from 100."""
    wanted = np.unique([float(f"{depth:.2g}") for depth in depths])
    return np.unique(np.abs(depths - wanted[:, None]).argmin(axis=1))


def _packed(values: Array) -> dict[str, Any]:
    """In two bytes each, row by row: a value is `low` + `step` × its code."""
    is_known = np.isfinite(values)
    known = values[is_known] if is_known.any() else np.zeros(1)
    step = np.ptp(known) / (_MISSING - 1) or 1.0
    codes = np.where(is_known, np.round((values - known.min()) / step), _MISSING).astype("<u2")
    return {"low": known.min(), "step": step, "codes": base64.b64encode(codes.tobytes()).decode()}


def _profiles(array: Group, prefix: str, kept: Array) -> dict[str, Any]:
    """Vs by station and depth, and the Moho by station; each as its lower end, its centre and its upper end."""
    quantities = {}
    for name, centre, low, high, spread in (
        ("vs", "vs_mean", "vs_p5", "vs_p95", "vs_std"),
        ("moho", "moho_depth_km", "moho_p5_km", "moho_p95_km", "moho_std_km"),
    ):
        if prefix + low in array:
            three = np.array([array[prefix + one] for one in (low, centre, high)])
        elif prefix + spread in array:
            three = array[centre] + np.multiply.outer([-1, 0, 1], array[spread])
        else:
            three = np.full((3, *array[centre].shape), np.nan)
        quantities[name] = [_packed(one[:, kept] if name == "vs" else one) for one in three]
    return quantities


def _of_stations(array: Group, kept: Array) -> dict[str, Any]:
    values = array.along("station")
    values |= {name: array[name][:, kept].T for name in ("vs_mean", "vs_p5", "vs_p95") if name in array}
    return {"depths": array["depth"][kept].round(6), "layers": _layers(values, is_volume=False)}


def _of_volume(volume: Group, frame: Frame) -> dict[str, Any]:
    """With the edges of its cells in pixels. Depths at which nothing is known are left out."""
    kept = _round_depths(volume["depth"])
    kept = kept[np.isfinite(volume["vs"][kept]).any(axis=(1, 2))]
    values = {name: one.values[kept] if "depth" in one.dims else one.values for name, one in volume.variables.items()}
    steps = np.concatenate([np.diff(volume["latitude"]), np.diff(volume["longitude"]), [frame.north - frame.south]])
    edges = {}
    for name in ("latitude", "longitude"):
        nodes = volume[name]
        step = nodes[1] - nodes[0] if len(nodes) > 1 else steps.min()
        edges[name] = nodes[0] + step * (np.arange(len(nodes) + 1) - 0.5)
    west = volume["longitude"][0]
    x, y = frame.x(edges["longitude"] - west + frame.unwrapped(west)), frame.y(edges["latitude"])
    return {"depths": values["depth"].round(6), "layers": _layers(values, is_volume=True), "x": x, "y": y}


def _layers(values: dict[str, Array], is_volume: bool) -> list[dict[str, Any]]:
    """Each quantity that is known somewhere, followed by its uncertainty. Any depth is the first axis."""
    layers = []
    for title, units, colours, of_volume, of_stations in _LAYERS:
        centre, low, high = (of_volume if is_volume else of_stations).split()
        if centre not in values or not np.isfinite(values[centre]).any():
            continue
        shown = [(title, values[centre], colours)]
        if low in values:
            shown.append((f"{title}, half of its 90 % interval", (values[high] - values[low]) / 2, _SPREAD_COLOURS))
        for name, numbers, colour_map in shown:
            shades = [mpl.colors.to_hex(one) for one in mpl.colormaps[colour_map](np.linspace(0, 1, _SHADES))]
            layer = {"name": name, "units": units, "shades": shades, "hasDepth": title == "Vs"}
            layers.append(layer | {"values": _packed(numbers)})
    return layers
