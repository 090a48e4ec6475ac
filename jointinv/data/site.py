"""Where a sensor lies: beneath how much ground, and beneath how much water."""

from collections.abc import Mapping, Sequence
from math import isclose
from typing import Any, NamedTuple

SITE_KEYS = ("station_elevation", "sensor_depth", "water_level", "may_be_buried")  # `Site`'s fields, in a `meta`
# Depth (m) times Gaussian width, from which burial matters. At 50 m and a = 2.5, a receiver function changes by 1 % in
# rock, and by 22 % in soil of 0.3 km/s.
_BURIED = 125.0
_SAME_DEPTH = 0.03  # relative


class Site(NamedTuple):
    """In metres; None where it is not stated. Elevations are above sea level."""

    elevation: float | None = None  # of the sensor
    sensor_depth: float | None = None  # beneath the ground or the seafloor
    water_level: float | None = None  # the elevation of the water's surface
    may_be_buried: bool | None = None  # the program that wrote the trace drops the sensor's depth

    @classmethod
    def of(cls, facts: Mapping[str, Any]) -> "Site":
        """From a trace's `meta`, or an event's row."""
        return cls(*(facts.get(key) for key in SITE_KEYS))

    @property
    def ground(self) -> float | None:
        """The elevation of the ground above the sensor."""
        return None if self.elevation is None else self.elevation + abs(self.sensor_depth or 0.0)

    @property
    def submergence(self) -> float | None:
        """How far the ground lies beneath the water level or, if none is stated, beneath sea level."""
        return None if self.ground is None else (self.water_level or 0.0) - self.ground

    def is_buried(self, gauss: float) -> bool:
        """Whether the sensor is too deep to be taken as on the surface, at this Gaussian width (1/s)."""
        return abs(self.sensor_depth or 0.0) * gauss >= _BURIED


def deepest_site(metas: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The site of a stack, whose traces may be from several sensors: that of the deepest."""
    deepest = max(metas, key=lambda meta: (abs(meta.get("sensor_depth", 0.0)), "station_elevation" in meta), default={})
    return {key: deepest[key] for key in SITE_KEYS if key in deepest}


def burial_doubt(buried: Sequence[Site], water: float = 0.0) -> str | None:
    """What to say of a station's buried sensors, if anything. Some headers give the `water`'s depth (km) as theirs."""
    site = max(buried, key=lambda site: abs(site.sensor_depth or 0.0), default=Site())
    depth = abs(site.sensor_depth or 0.0)
    is_at_sea_level = site.submergence is not None and abs(site.submergence) <= _SAME_DEPTH * depth
    if not depth or (is_at_sea_level and isclose(depth, 1000 * water, rel_tol=_SAME_DEPTH)):
        return None
    text = (
        f"the sensor is buried at a depth of {depth:.0f} m, but is modelled as if at the surface, so shallow "
        "velocities may be wrong and interfaces misplaced; if the station has a shallower sensor, choose it by its "
        "`location`"
    )
    if site.submergence == 0 and not water:
        text += f". If that is the depth of water above it, invert with model.water_depth = {depth / 1000:g}"
    return text
