"""The variables of a NetCDF map: their values and their roles, by the CF conventions first and then by their names.

Section numbers are those of the NetCDF Climate and Forecast (CF) Metadata Conventions.
"""

import io
import re
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from jointinv.errors import InputError
from jointinv.io.headings import Label
from jointinv.io.quantities import FRACTION, NO_UNIT, QUANTITIES, RELATIVE
from jointinv.io.velocity_map import OTHER_QUANTITY, Variables, map_label
from jointinv.vectors import Array

# What the NetCDF library leaves where nothing was written (NC_FILL_* in netcdf.h). Bytes have no value to spare.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.9692099683868690e36,
    "f8": 9.9692099683868690e36,
}
_CF_AXES = {"longitude": re.compile(r"degrees?_?e(ast)?"), "latitude": re.compile(r"degrees?_?n(orth)?")}  # 4.1, 4.2
_PLAIN_AXES = {"x": "longitude", "y": "latitude"}
_DESCRIBING = ("bounds", "climatology", "grid_mapping", "cell_measures")  # they name variables that hold no data
_NOT_GEOGRAPHIC = re.compile(r"projection_|grid_l(at|on)|rotated")


class Evidence(IntEnum):
    """How a variable's role is known. The lowest wins."""

    KEY = 0
    CF = 1
    NAME = 2
    WORD_IN_NAME = 3
    LONG_NAME = 4
    UNIT = 5
    NONE = 6


class GridVariable(NamedTuple):
    """One variable, decoded, with its role and unit."""

    array: Any  # an xarray.DataArray
    label: Label
    evidence: Evidence


def load_variables(content: bytes, keys: Variables) -> tuple[dict[str, GridVariable], dict[str, Any]]:
    """The variables that may hold a map's data, by name, and the file's attributes."""
    import xarray

    engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
    try:
        data = xarray.load_dataset(io.BytesIO(content), engine=engine, decode_cf=False)
    except (OSError, ValueError, TypeError, IndexError, KeyError) as fault:
        raise InputError(f"this is not a whole NetCDF file ({fault})") from None
    attributes = [data[name].attrs for name in data.variables]
    describing = {word for own in attributes for key in _DESCRIBING for word in str(own.get(key, "")).split()}
    chosen = {str(name): role for role, name in keys.items()}
    variables = {}
    for name, stored in data.variables.items():
        if name in describing and name not in chosen:
            continue
        values = stored.values
        if values.dtype.kind in "iuf":
            values = decoded(values, stored.attrs, is_axis=stored.dims == (name,))
        array = xarray.DataArray(values, dims=stored.dims, name=name, attrs=stored.attrs)
        label, evidence = _role(array)
        if name in chosen:
            if values.dtype.kind != "f":
                raise InputError(f"{name} holds no numbers; set `variables.{chosen[name]}` to a variable that does")
            if (label.role, chosen[name]) != ("anomaly", "velocity"):
                label = label._replace(role=chosen[name])
            evidence = Evidence.KEY
        variables[str(name)] = GridVariable(array, label, evidence)
    return variables, dict(data.attrs)


def decoded(stored: Array, attributes: dict[str, Any], is_axis: bool) -> Array:
    """Values unpacked (8.1), with NaN for those that are missing or invalid (2.5.1). An axis has none such."""
    kind = stored.dtype

    def numbers(key: str) -> Array:
        try:
            given = np.atleast_1d(attributes.get(key, []))
            return given if given.dtype.kind in "iuf" else np.array(" ".join(given).replace(",", " ").split(), float)
        except (ValueError, TypeError):
            raise InputError(f"the attribute {key} is {attributes[key]!r}, which is no number") from None

    def as_floats(values: Array) -> Array:
        if values.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
            return values.astype(f"u{kind.itemsize}").astype(float)
        with np.errstate(over="ignore"):
            return (values.astype(kind) if kind.kind == "f" else values).astype(float)  # compared at one precision

    packed = as_floats(stored)
    values = packed * np.prod(numbers("scale_factor").astype(float)) + np.sum(numbers("add_offset").astype(float))
    if is_axis:
        return values
    marks = [*as_floats(numbers("_FillValue")), *as_floats(numbers("missing_value"))]
    if "_FillValue" not in attributes and kind.str[1:] in _DEFAULT_FILL:
        marks += list(as_floats(np.array([_DEFAULT_FILL[kind.str[1:]]], kind)))
    is_missing = np.isin(packed, marks)
    lowest = [*numbers("valid_range")[:1], *numbers("valid_min"), -np.inf][0]
    highest = [*numbers("valid_range")[1:], *numbers("valid_max"), np.inf][0]
    lowest, highest = (as_floats(np.array(limit)) for limit in (lowest, highest))
    is_valid = (packed >= lowest) & (packed <= highest)
    # The limits belong to the packed values, but some writers give them unpacked, and then as floats.
    are_floats = any(numbers(key).dtype.kind == "f" for key in attributes if key.startswith("valid_"))
    is_valid_unpacked = (values >= lowest) & (values <= highest)
    if are_floats and kind.kind != "f" and np.any(is_valid_unpacked & ~is_missing):
        is_valid = is_valid_unpacked
    return np.where(is_valid & ~is_missing, values, np.nan)


def plain_unit(text: str) -> str:
    """A unit as UDUNITS spells it, such as `km s-1` or `meters per second`, in the spelling of our table."""
    unit = re.sub(r"\s+per\s+(?=s)", "/", text.strip().lower())
    unit = re.sub(r"\s|\*|\^|·", "", unit)
    unit = re.sub(r"met(er|re)s?", "m", unit).replace("kilom", "km").replace("hertz", "hz")
    unit = re.sub(r"(?<=[/m.])sec(onds?)?", "s", unit)
    return {"1": FRACTION, "percent": "%", "dimensionless": FRACTION}.get(unit, unit)


def _fits(role: str | None, unit: str) -> bool:
    """Whether a quantity can have this unit."""
    if role in _CF_AXES:
        return unit in NO_UNIT or unit.startswith(("deg", "°", "dec"))
    if role in ("period", "frequency"):
        return unit in NO_UNIT or unit in (QUANTITIES[role].units or ())
    return role is not None


def _role(array: Any) -> tuple[Label, Evidence]:
    name = str(array.name)
    by_name = map_label(name)
    standard_name, long_name = (str(array.attrs.get(key, "")).strip() for key in ("standard_name", "long_name"))
    by_long_name = map_label(re.sub(r"(?i)\bper\b(?! ?cent)", "", long_name))
    unit = plain_unit(str(array.attrs.get("units", ""))) or by_name.unit or _known_unit(by_long_name.unit)

    def found(role: str | None, evidence: Evidence) -> tuple[Label, Evidence]:
        if role == "velocity" and by_long_name.role in ("anomaly", "reference"):
            role = by_long_name.role
        return Label(name, role, unit), evidence

    quantity, _, modifier = standard_name.lower().partition(" ")
    is_flag = "flag_meanings" in array.attrs or modifier in ("status_flag", "number_of_observations")  # 3.3, 3.5
    if array.dtype.kind != "f" or is_flag or _NOT_GEOGRAPHIC.match(quantity):
        return found(None, Evidence.CF)
    if modifier == "standard_error":
        return found("error", Evidence.CF)
    for role, units in _CF_AXES.items():
        if (units.fullmatch(unit) or quantity == role) and not OTHER_QUANTITY.search(by_name.text):
            return found(role, Evidence.CF)
    is_whole_name = by_name.role in QUANTITIES and by_name.text in QUANTITIES[by_name.role].names
    axis = str(array.attrs.get("axis", name)).lower()
    guesses = [
        (map_label(standard_name).role, Evidence.CF),
        (by_name.role, Evidence.NAME if is_whole_name else Evidence.WORD_IN_NAME),
        (None if OTHER_QUANTITY.search(by_name.text) else by_long_name.role, Evidence.LONG_NAME),
        (_PLAIN_AXES.get(axis), Evidence.UNIT),
    ]
    for guess, evidence in guesses:
        if _fits(guess, unit):
            return found(guess, evidence)
    if OTHER_QUANTITY.search(by_name.text) or OTHER_QUANTITY.search(by_long_name.text):
        return found(None, Evidence.NAME)
    for role in ("velocity", "period", "frequency"):
        if unit in (QUANTITIES[role].units or ()) and (role == "velocity" or array.dims == (name,)):
            return found(role, Evidence.UNIT)
    return found(None, Evidence.NONE)


def _known_unit(text: str) -> str:
    """Brackets in a long name may hold any remark."""
    unit = plain_unit(text)
    is_known = unit in RELATIVE or any(unit in (one.units or ()) for one in QUANTITIES.values())
    return unit if is_known else ""
