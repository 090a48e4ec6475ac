"""Recognising and reading maps of surface-wave velocity."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from jointinv.earth.model import MAX_VELOCITY
from jointinv.errors import InputError, collect_warnings, naming, warn
from jointinv.io.map_grids import is_netcdf, maps_in_netcdf
from jointinv.io.map_tables import is_map_table, maps_in_table
from jointinv.io.text import note_read, read_bytes, recording_reads, stamp_of
from jointinv.io.velocity_map import Variables, VelocityMap
from jointinv.io.volume_files import is_volume
from jointinv.vectors import Array

_Keys = tuple[tuple[str, str | int], ...]  # `Variables` as a cache can hold them

_FASTEST = 9.9  # km/s; larger values mark nodes that have none
_LARGEST_ERROR = 0.25  # of the velocity
_MOST_REPEATS = 0.3  # the share of a map's rows that may give another value for an earlier row's place


def is_map(path: Path, keys: Variables | None = None) -> bool:
    """Whether a file gives velocities at several places."""
    return path.is_file() and _is_map(path, stamp_of(path), tuple((keys or {}).items()))


def read_maps(path: Path, keys: Variables | None = None) -> list[VelocityMap]:
    """One for each period, wave, kind and mode. The stations of an array all ask, so the last files are remembered.

    `keys` name the variables or columns of some roles.
    """
    maps, checksum, warnings = _read(path, stamp_of(path), tuple((keys or {}).items()))
    note_read(path, checksum)
    for message in warnings:
        warn(message)
    return maps


@lru_cache(maxsize=1024)
def _is_map(path: Path, stamp: tuple[int, ...], keys: _Keys) -> bool:
    try:
        with collect_warnings(quiet=True):
            content = read_bytes(path)
            return is_netcdf(path, content) or is_map_table(path, content, dict(keys))
    except InputError:  # the reader of curves will say what is wrong with it
        return False


@lru_cache(maxsize=256)
def _read(path: Path, stamp: tuple[int, ...], keys: _Keys) -> tuple[list[VelocityMap], str, list[str]]:
    with recording_reads() as reads, collect_warnings(quiet=True) as warnings, naming(path):
        if not keys and is_volume(path):
            raise InputError("this is a 3-D model by depth, and no map by period; prior.reference takes such a file")
        content = read_bytes(path)
        reader = maps_in_netcdf if is_netcdf(path, content) else maps_in_table
        return [_checked(one) for one in reader(path, content, dict(keys))], reads[path], warnings


def _checked(one: VelocityMap) -> VelocityMap:
    """With NaN at the nodes that have no value, which maps also mark by 0, -1 or a number that no velocity has."""
    if not 0 < one.period < np.inf:
        raise InputError(f"a period is {one.period:g}; it must be a positive number of seconds")
    if not np.isfinite(one.latitudes + one.longitudes).all():
        raise InputError(f"at {one.period:g} s a value has no longitude or no latitude; fix or remove its row")
    if np.abs(one.latitudes).max(initial=0) > 90 or np.abs(one.longitudes).max(initial=0) > 360:
        raise InputError("its places are not in degrees north and east; name the columns, as in `lon lat velocity`")
    is_known = (one.velocities > 0) & (one.velocities < _FASTEST)
    if _has_negatives(one.velocities):
        raise InputError(
            f"at {one.period:g} s it has negative values, as anomalies do; give velocities in km/s, or name the values "
            "`anomaly (%)` and state `reference_velocity = …`"
        )
    positive = one.velocities[one.velocities > 0]
    if len(positive) and not is_known.any() and MAX_VELOCITY < np.median(positive) < 9000:
        raise InputError(f"the velocities are about {np.median(positive):g}, which is not km/s; name their unit")
    relative_errors = one.errors[is_known] / one.velocities[is_known]
    if np.nanmedian(np.append(relative_errors, 0)) > _LARGEST_ERROR or _has_negatives(one.errors[is_known]):
        raise InputError("its errors are not in km/s; name that column, as in `error (%)`, or 'unused'")
    _, first, place = np.unique((one.longitudes + 1j * one.latitudes)[is_known], return_index=True, return_inverse=True)
    known = one.velocities[is_known]
    if np.sum(known != known[first][place]) > _MOST_REPEATS * len(known):
        raise InputError(
            f"at {one.period:g} s it has several values for each place; give each map a file, or state their periods"
        )
    velocities = np.where(is_known, one.velocities, np.nan)
    errors = np.where((one.errors > 0) & (one.errors < _FASTEST), one.errors, np.nan)
    return one._replace(velocities=velocities, errors=errors)


def _has_negatives(values: Array) -> bool:
    """Whether any negative value (km/s) is not a mark: -1 km/s, -1 m/s, or -9 km/s and below."""
    return bool(np.any((values < 0) & (values > -9) & (values != -1) & (values != -0.001)))
