"""Reading a 3-D model in NetCDF, as the EarthScope Earth Model Collaboration (EMC) publishes them and we write them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from jointinv import limits
from jointinv.errors import InputError, naming
from jointinv.io.map_variables import decoded, plain_unit
from jointinv.io.quantities import QUANTITIES, RELATIVE
from jointinv.io.text import note_read, stamp_of
from jointinv.io.volume import Volume
from jointinv.manifest import checksum
from jointinv.vectors import Array

# By role, patterns for a variable's name in lower case and without separators; the first that matches wins.
_MEAN = "(mean|median|av[eg]|average|iso|isotropic|voigt|abs|absolute|kmps|kms)*"
_NAMES = {
    "latitude": ["lat(itude)?s?"],
    "longitude": ["lon(g|gitude)?s?"],
    "depth": ["dep(th)?s?(km|m)?", "z|radius|elevation|height|altitude"],
    "vs": [f"{_MEAN}{name}{_MEAN}" for name in ("vsv", "(vs|beta|(s|shear)(wave)?(vel|velocity|speed))")],
    "vp": [f"{_MEAN}{name}{_MEAN}" for name in ("vpv", "(vp|alpha|p(wave)?(vel|velocity|speed))")],
    "rho": ["rho|density"],
    "elevation": ["(surface)?(elevation|elev|topo|topography)(km|m)?"],
    "sediments": ["sed(iments?)?thick(ness)?(km|m)?"],
    "moho": [f"{_MEAN}(depth(to|of)?)?moho(depth)?{_MEAN}(km|m)?"],
    "crust": ["crust(al)?thick(ness)?(km|m)?"],
    "moho_p5": ["mohop5"],
    "moho_p95": ["mohop95"],
}
_AXES = ("depth", "latitude", "longitude")
_FIELDS = {"vs": 9.0, "vp": 15.0, "rho": 9.0}  # km/s and g/cm³; larger values mark nodes that have none
_SEA_LEVEL = re.compile(r"sea.?(level|surface)|\b[ab]?msl\b|\bbsl\b|geoid|ellipsoid")
_KM_PER_UNIT = dict(QUANTITIES["depth"].units or {})
_RADIUS = 6371.0  # km
_LONGEST = {"depth": _RADIUS, "elevation": 11.0, "sediments": 25.0}  # km; a length without a unit is in m if longer
_LONGEST_CRUST = 100.0  # km; likewise
_SLOWEST = 1.2  # km/s; a Vs that is nowhere faster is a perturbation or a ratio
_BLURRED = 5.0  # km at most on either side of an uncertain Moho, within which Vs is a mixture of crust and mantle


def is_volume(path: Path) -> bool:
    """Whether a file is NetCDF with a variable on an axis of depth and two others."""
    return path.is_file() and _is_volume(path, stamp_of(path))


def read_volume(path: Path) -> Volume:
    """Its Vs (Vsv if it has that), any Vp and density, and any interfaces. The last files are remembered."""
    volume, sha256 = _read(path, stamp_of(path))
    note_read(path, sha256)
    return volume


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The dataset, of which only what is asked for is read: published models can be large."""
    import xarray

    try:
        with path.open("rb") as file:
            engine = {b"CDF": "scipy", b"\x89HD": "h5netcdf"}[file.read(3)]
        options = {"phony_dims": "sort"} if engine == "h5netcdf" else {}
        with xarray.open_dataset(path, engine=engine, decode_cf=False, backend_kwargs=options) as data:
            yield data
    except InputError:
        raise
    except (OSError, ValueError, TypeError, IndexError, KeyError) as fault:
        raise InputError(f"this is not a whole NetCDF file ({fault})") from None


@lru_cache(maxsize=1024)
def _is_volume(path: Path, stamp: tuple[int, ...]) -> bool:
    if path.suffix.lower() not in (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".grd"):
        return False
    try:
        with _opened(path) as data:
            depth = _named(data, "depth", 1)
            if depth is None or re.search("period|frequency", _words(depth)):
                return False
            is_length = _unit(depth) in _KM_PER_UNIT or (not _unit(depth) and depth.name.lower().startswith("dep"))
            return is_length and any(one.ndim > 2 and depth.dims[0] in one.dims for one in data.variables.values())
    except InputError:  # the reader that gets it will say what is wrong with it
        return False


def _named(data: Any, role: str, dimensions: int) -> Any:
    """The variable of a role, without further axes of one node; None if there is none."""
    for pattern in _NAMES[role]:
        for name in data.variables:
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower())):
                variable = data[name] if data[name].ndim == dimensions else data[name].squeeze(drop=True)
                if variable.ndim == dimensions:
                    return variable
    return None


def _unit(variable: Any) -> str:
    """Its first word, since a datum may follow."""
    return plain_unit(re.split(r"[\s(,]", str(variable.attrs.get("units", "")).strip())[0])


def _words(variable: Any) -> str:
    """What a variable's attributes say of it."""
    keys = ("long_name", "display_name", "standard_name", "description", "comment", "datum", "units")
    return " ".join(str(variable.attrs.get(key, "")) for key in keys).lower()


def _lengths(variable: Any, longest: float) -> Array:
    """In km."""
    values = decoded(variable.values, variable.attrs, is_axis=variable.ndim == 1)
    if unit := _unit(variable):
        if unit not in _KM_PER_UNIT:
            raise InputError(f"{variable.name} is in {unit!r}; it must be in km or m")
        return values * _KM_PER_UNIT[unit]
    return values / 1000 if np.nanmax(np.abs(values), initial=0.0) > longest else values


def _depths(variable: Any) -> Array:
    """In km, downward."""
    values = _lengths(variable, _LONGEST["depth"])
    if variable.name.lower() == "radius":
        return _RADIUS - values
    is_upward = str(variable.attrs.get("positive", "")).lower() == "up" or -values.min() > values.max()
    return -values if is_upward else values


def _longitudes(values: Array) -> tuple[Array, Array]:
    """Ascending without a jump, and where each one stands in the file. A grid around the globe is closed."""
    east, order = np.unique(values.round(4) % 360, return_index=True)
    gaps = np.diff(east, append=east[0] + 360)
    first = (gaps.argmax() + 1) % len(east)
    is_global = len(east) > 2 and gaps.max() < 1.5 * np.median(gaps)
    turns, nodes = np.divmod(first + np.arange(len(east) + is_global), len(east))
    return east[nodes] + 360 * turns, order[nodes]


def _field(variable: Any, largest: float) -> Array:
    """In km/s or g/cm³. Whether they are given so, or 1,000 times as large, the values tell better than their unit."""
    limits.require_at_most(variable.size, limits.VALUES, f"values of {variable.name}", "cut out your region")
    values = decoded(variable.values, variable.attrs, is_axis=False).astype(np.float32)
    positive = values[(values > 0) & (values < 1000 * largest)]
    if len(positive) and np.percentile(positive, 10) > largest:
        values /= 1000
    return np.where(np.abs(values) < largest, values, np.nan)


def _require_vs(data: Any, vs: Array | None) -> None:
    """Refuse a model without Vs itself. Negative values that are all alike only mark nodes that have none."""
    advice = "prior.reference needs Vs itself, in km/s or m/s, in a variable named vs or vsv"
    if vs is None:
        held = ", ".join(str(name) for name, one in data.variables.items() if one.ndim > 2)
        raise InputError(f"it has only {held}, and perturbations or other quantities will not do; {advice}")
    variable = _named(data, "vs", 3)
    if _unit(variable) in RELATIVE or len(np.unique(vs[vs < 0])) > 2 or not np.any(vs > _SLOWEST):
        raise InputError(f"its {variable.name} holds perturbations, or no values; {advice}")


@lru_cache(maxsize=2)
def _read(path: Path, stamp: tuple[int, ...]) -> tuple[Volume, str]:
    with naming(path), _opened(path) as data:
        axes = [_named(data, role, 1) for role in _AXES]
        if any(axis is None for axis in axes) or len({axis.dims for axis in axes}) < len(axes):
            raise InputError("its grid has no axes `latitude` and `longitude`; interpolate a projected one onto those")
        dims = [axis.dims[0] for axis in axes]
        depth = _depths(axes[0])
        north, east = (decoded(axis.values, axis.attrs, is_axis=True) for axis in axes[1:])
        levels = np.arange(len(depth))[:: 1 if depth[0] < depth[-1] else -1]  # a depth may stand twice, at a step
        levels = levels[np.argsort(depth[levels], kind="stable")]
        latitude, rows = np.unique(north, return_index=True)
        longitude, columns = _longitudes(east)

        fields = {}
        for role, largest in _FIELDS.items():
            if (variable := _named(data, role, 3)) is not None:
                fields[role] = _field(variable.transpose(*dims), largest)[np.ix_(levels, rows, columns)]
        _require_vs(data, fields.get("vs"))
        maps = {}
        for role in ("elevation", "sediments", "moho", "crust", "moho_p5", "moho_p95"):
            if (variable := _named(data, role, 2)) is not None:
                longest = _LONGEST.get(role, _LONGEST_CRUST)
                values = _lengths(variable.transpose(*dims[1:]), longest)[np.ix_(rows, columns)]
                maps[role] = np.where(np.abs(values) <= longest, values, np.nan)
        # Many files say "below earth surface" and yet begin above 0, which only sea level allows.
        is_from_sea_level = bool(depth.min() < 0 or _SEA_LEVEL.search(_words(axes[0])))
        moho_words = _words(_named(data, "moho", 2)) if "moho" in maps else ""
        interfaces = _interfaces(maps, is_from_sea_level, moho_words)
    if "elevation" in maps and not np.nan_to_num(maps["elevation"]).any():  # a model without topography
        is_from_sea_level = False
    volume = Volume(depth[levels], latitude, longitude, fields, interfaces, is_from_sea_level)
    if {"moho", "moho_p5", "moho_p95"} <= maps.keys():
        _clear_about_moho(volume, maps["moho"] - maps["moho_p5"], maps["moho_p95"] - maps["moho"])
    return volume, checksum(path)


def _interfaces(maps: dict[str, Array], is_from_sea_level: bool, moho_words: str) -> dict[str, Array]:
    """Their depths beneath the datum of the depth axis. The Moho has that datum too, unless it states another."""
    elevation = maps.get("elevation", 0.0)
    surface = -elevation if is_from_sea_level else 0.0
    interfaces = {}
    if is_from_sea_level and "elevation" in maps:
        interfaces["surface"] = -maps["elevation"]
    if "sediments" in maps and (interfaces or not is_from_sea_level):
        interfaces["basement"] = surface + maps["sediments"]
    if "moho" in maps:
        interfaces["moho"] = np.abs(maps["moho"])  # some give its elevation
        if _SEA_LEVEL.search(moho_words):
            interfaces["moho"] += surface + elevation
        elif re.search("surface|thickness", moho_words):
            interfaces["moho"] += surface
    elif "crust" in maps and (interfaces or not is_from_sea_level):
        interfaces["moho"] = surface + maps["crust"]
    return interfaces


def _clear_about_moho(volume: Volume, above: Array, beneath: Array) -> None:
    """Remove the values within the Moho's interval (km above and beneath it), where a mean of models blurs the step."""
    offset = volume.depth[:, None, None] - volume.interfaces["moho"]
    thickness = volume.interfaces["moho"] - volume.interfaces.get("surface", 0.0)
    widest = np.minimum(_BLURRED, thickness / 4)
    for values in volume.fields.values():
        values[(offset > -np.minimum(above, widest)) & (offset < np.minimum(beneath, widest))] = np.nan
