"""The reference Earth, iasp91: onsets, and the delays and positions of conversions between P and S."""

from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np

from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import InputError
from jointinv.vectors import Array

RADIUS = 6371.0  # km
REFERENCE_SLOWNESS = 6.4 / KM_PER_DEGREE  # s/km
SURFACE_VS = 3.36  # km/s
DEPTHS = np.arange(0.0, 1501.0)  # km; where conversions are tabulated


def _taup_file(name: str) -> str:
    """The whole path, since ObsPy looks for a bare name in the working folder first."""
    return str(files("obspy") / "taup" / "data" / name)


@cache
def _taup() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel(_taup_file("iasp91.npz")).model


@lru_cache(maxsize=1024)
def _branches(depth: int, phase: str) -> list[tuple[Array, Array, Array]]:
    """TauP's sampled rays from one source depth: distance (°), time (s) and slowness (s/°)."""
    from obspy.taup.seismic_phase import SeismicPhase

    model = _taup().depth_correct(float(depth))
    phases = [SeismicPhase(name, model) for name in (phase.lower(), phase, f"{phase}diff")]
    return [(np.degrees(one.dist), one.time, np.radians(one.ray_param)) for one in phases if one.dist is not None]


def first_arrival(distance: float, depth: float, phase: str = "P") -> tuple[float, float]:
    """Travel time (s) and slowness (s/km) of the first P or S wave at `distance`° from a source `depth` km deep.

    The rays of each source depth are traced once and then interpolated, since an array shares its events.
    """
    arrivals = []
    for reach, time, slowness in _branches(max(round(depth), 0), phase):
        brackets = (reach[:-1] - distance) * (reach[1:] - distance) <= 0  # neighbouring rays that land on either side
        for i in np.flatnonzero(brackets & (reach[:-1] != reach[1:])):
            step = distance - reach[i]
            here = slowness[i] + (slowness[i + 1] - slowness[i]) * step / (reach[i + 1] - reach[i])
            arrivals.append((float(time[i] + step * (slowness[i] + here) / 2), float(here / KM_PER_DEGREE)))
    if not arrivals:
        raise InputError(f"no direct {phase} wave reaches {distance:.1f}°")
    return min(arrivals)


@cache
def _shells() -> tuple[Array, Array, Array]:
    """Radius (as a fraction of the Earth's), Vp and Vs in the middle of each step of `DEPTHS`."""
    depth, vp, vs, _ = np.loadtxt(_taup_file("iasp91.tvel"), skiprows=2, unpack=True)
    middle = (DEPTHS[1:] + DEPTHS[:-1]) / 2
    return 1 - middle / RADIUS, np.interp(middle, depth, vp), np.interp(middle, depth, vs)


def _vertical(slowness: float, radius: Array, velocity: Array) -> Array:
    """The vertical slowness in each shell, s/km; zero where the wave cannot enter."""
    return np.sqrt(np.maximum(velocity**-2 - (slowness / radius) ** 2, 0.0))


def _downward(per_km: Array) -> Array:
    """The integral from the surface to each of `DEPTHS`."""
    return np.append(0.0, np.cumsum(per_km * np.diff(DEPTHS)))


def ps_delays(slowness: float) -> Array:
    """The delay (s) after P of a conversion at each of `DEPTHS`, for a plane wave in a spherical Earth."""
    radius, vp, vs = _shells()
    return _downward(_vertical(slowness, radius, vs) - _vertical(slowness, radius, vp))


def turning_depth(slowness: float) -> float:
    """The depth (km) beneath which a P wave of this slowness does not pass, and so converts nothing."""
    radius, vp, _ = _shells()
    blocked = _vertical(slowness, radius, vp) == 0
    return float(DEPTHS[blocked.argmax() if blocked.any() else -1])


def offsets(slowness: float, wave: str) -> Array:
    """How far from the station (km along the surface) a `P` or `S` wave crosses each of `DEPTHS`."""
    radius, vp, vs = _shells()
    velocity = {"P": vp, "S": vs}[wave]
    return _downward(slowness / radius**2 / np.maximum(_vertical(slowness, radius, velocity), 1e-3))


def from_station(table: Array, depths: Array | list[float], elevation: float) -> Array:
    """Delays or offsets, tabulated at `DEPTHS`, at these depths (km) for a station `elevation` km above depth 0.

    The uniform upper crust is continued up to the station or, for one beneath sea level, cut off at it.
    """
    return np.interp(depths, DEPTHS, table) + elevation * table[1] / DEPTHS[1]
