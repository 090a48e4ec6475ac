"""`volume.nc`: a result's 3-D model in the layout of the EarthScope Earth Model Collaboration (EMC).

That is NetCDF-4 Classic under the CF conventions, with variables on (depth, latitude, longitude). The attributes that
name authors, a paper and a repository are left to whoever publishes the model.
"""

import io
from typing import Any

import numpy as np

from jointinv.results.group import Group

VOLUME = "volume"  # the group
VOLUME_FILE = "volume.nc"

_MISSING = np.float32(99999.0)
_AXES = {
    "depth": {"units": "km", "positive": "down", "axis": "Z"},
    "latitude": {"long_name": "Latitude; positive north", "units": "degrees_north", "axis": "Y"},
    "longitude": {"long_name": "Longitude; positive east", "units": "degrees_east", "axis": "X"},
}
_EXTENTS = {"depth": "vertical", "latitude": "lat", "longitude": "lon"}
_QUANTITIES = {
    "vs": "S-wave velocity",
    "moho": "Moho depth, from the same datum as depth",
    "sediment_thickness": "Sediment thickness",
    "elevation": "Elevation of the solid surface above sea level",
}
_STATISTICS = {"std": "standard deviation", "p5": "5th percentile", "p95": "95th percentile"}
_FIXED = {
    "title": "S-wave velocity of the crust and the upper mantle beneath a seismic network",
    "id": "jointinv_volume",
    "model": "jointinv_volume",
    "model_type": "3-D Tomography Earth Model",
    "model_subtype": "Shear-wave velocity (km/s)",
    "data_revision": "r0.0",
    "summary": "Posterior S-wave velocity and interfaces, with 90 % intervals. Unconstrained nodes are missing.",
    "Conventions": "CF-1.0",
    "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
    "grid_ref": "latitude_longitude",
    "grid_dim": "3D",
    "data_layout": "vertex",
    "geospatial_vertical_positive": "down",
}


def zero_of(volume: Group) -> str:
    """What its depths are below, in short. A model has no topography if no station's elevation was known."""
    if np.nan_to_num(volume["elevation"]).any():
        return "sea level"
    return "the surface"


def volume_to_bytes(volume: Group, made_by: dict[str, Any]) -> bytes:
    """The file, with the further global attributes `made_by`."""
    import h5netcdf

    datum = volume.attrs["datum"]
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w", format="NETCDF4_CLASSIC") as file:
        file.attrs.update(_texts(_FIXED | made_by | {"datum": datum}))
        file.dimensions = {name: len(volume[name]) for name in _AXES}
        for name, marks in _AXES.items():
            values = volume[name].astype(float)
            if name == "longitude":  # EMC has them from -180 to 180 or, across the date line, from 0 to 360
                values -= 360 * ((values[0] + 180) // 360)
            file.create_variable(name, (name,), data=values).attrs.update(_texts(marks | {"standard_name": name}))
            step = np.ptp(values) / max(len(values) - 1, 1)
            extent = {"min": values[0], "max": values[-1], "units": marks["units"], "resolution": step}
            file.attrs.update(_texts({f"geospatial_{_EXTENTS[name]}_{key}": value for key, value in extent.items()}))
        file["depth"].attrs.update(_texts({"long_name": f"depth below {zero_of(volume)}", "datum": datum}))
        for name, (dims, values, units) in volume.variables.items():
            if name not in _AXES:
                stored = np.where(np.isfinite(values), values, _MISSING).astype(np.float32)
                variable = file.create_variable(name, dims, data=stored, fillvalue=_MISSING, compression="gzip")
                variable.attrs.update(_texts(_described(name, units)))
    return buffer.getvalue()


def _described(name: str, units: str) -> dict[str, Any]:
    """The attributes of a variable such as `vs` or `moho_p5`."""
    quantity, _, statistic = name.rpartition("_")
    long_name = _QUANTITIES.get(name, name)
    if statistic in _STATISTICS:
        long_name = f"{_QUANTITIES.get(quantity, quantity)}, {_STATISTICS[statistic]}"
    return {
        "long_name": long_name,
        "display_name": f"{long_name} ({units})",
        "units": units.replace("km/s", "km.s-1"),
        "missing_value": _MISSING,
        "source": "data-derived",
    }


def _texts(attributes: dict[str, Any]) -> dict[str, Any]:
    """With text as bytes of UTF-8, since the classic format has no strings."""
    return {key: np.bytes_(value.encode()) if isinstance(value, str) else value for key, value in attributes.items()}
