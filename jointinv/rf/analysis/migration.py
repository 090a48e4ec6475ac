"""A section of P or S receiver functions, migrated to depth by their common conversion points."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jointinv import limits
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.errors import InputError, require_choice, warn
from jointinv.rf.analysis.mantle import CONVERTED, Place, check_depth, converted_ray, unit_vector
from jointinv.rf.analysis.stacking import require_alike
from jointinv.rf.reference import RADIUS, from_station, ps_delays, turning_depth
from jointinv.vectors import Array

SEA_LEVEL, STATION = "sea level", "station"  # what depths can be measured from
_MANTLE_VELOCITY = {"P": 8.0, "S": 4.5}  # km/s
_POLARITY = {"P": 1, "S": -1}  # of a conversion's time and of its amplitude, by the incident wave
_GREATEST_RELIEF = 12_000.0  # m; no station is farther from sea level


@dataclass(frozen=True, eq=False, repr=False)
class Section:
    """Mean unit-peak `amplitude[i, j]` at `depth[i]` and `distance[j]` km, from `count[i, j]` traces; NaN from none.

    `stations` has the distance along the profile of each station beside it, km, by its code. Depths are beneath the
    `datum`, which is `sea level` or `station`. `phase` is the incident wave, `P` or `S`.
    """

    start: Place
    end: Place
    distance: Array
    depth: Array
    amplitude: Array
    count: Array
    stations: dict[str, float] = field(default_factory=dict)
    datum: str = STATION
    phase: str = "P"

    def datum_in_words(self) -> str:
        """What its depths are beneath."""
        return {SEA_LEVEL: "sea level", STATION: "the stations"}[self.datum]


def migrate(
    rfs: Sequence[ReceiverFunction],
    start: Place,
    end: Place,
    *,
    half_width: float = 100.0,
    depth: float = 800.0,
    step: tuple[float, float] = (10.0, 2.0),
    datum: str = "sea level",
) -> Section:
    """Map each sample to its Ps or Sp conversion point in iasp91, and average along a great circle.

    A sample is spread along the profile over its Fresnel zone. For a plane wave of slowness p, a conversion at
    depth z lies ∫ (√(Vs⁻² − p²/r²) − √(Vp⁻² − p²/r²)) dz after P, or as long before S, where r is the radius as a
    fraction of the Earth's. S traces are negated, so that a rise of Vs with depth is positive for both. A trace adds
    nothing beneath the depth at which its P wave is post-critical.

    Parameters
    ----------
    rfs
        P or S receiver functions of one Gaussian and component, with the `meta` that `piercing_point` needs.
    start, end
        The profile's ends as (latitude, longitude), degrees.
    half_width
        Points within this distance of the profile count, km.
    depth
        The section's bottom, km.
    step
        The size of a cell along the profile and in depth, km.
    datum
        What depths are measured from. For `sea level`, iasp91's upper crust reaches to each `station_elevation` (m)
        in `meta`. For `station`, or if no trace has an elevation, all stations are at depth 0.

    Returns
    -------
    Section
        Mean unit-peak amplitudes by depth and distance (km); NaN where no ray passes.

    Examples
    --------
    A pulse 44 s after P comes from the 410 km discontinuity:

    >>> import jointinv as ji
    >>> import numpy as np
    >>> time = np.arange(-5, 90, 0.1)
    >>> place = {"station_latitude": 0, "station_longitude": 1, "back_azimuth": 90}
    >>> rf = ji.ReceiverFunction(time, np.exp(-((time - 44) ** 2)), slowness=0.0576, gauss=1.0, meta=place)
    >>> section = ji.rf.migrate([rf], start=(0, 0), end=(0, 5), step=(10, 10))
    >>> float(section.depth[np.nansum(section.amplitude, axis=1).argmax()])
    410.0
    """
    require_alike(rfs)
    check_depth(depth)
    origin, target = unit_vector(*start), unit_vector(*end)
    pole = np.cross(origin, target)  # of the great circle
    if np.linalg.norm(pole) < 1e-5:
        raise InputError("the profile's start and end must be neither the same point nor opposite ones")
    if not (half_width > 0 and step[0] > 0 and 0 < step[1] <= depth):
        raise InputError("half_width and both steps must be positive, and the step in depth no larger than depth")
    length = RADIUS * np.arctan2(np.linalg.norm(pole), origin @ target)
    pole /= np.linalg.norm(pole)
    limits.require_at_most((length / step[0] + 1) * (depth / step[1] + 1), 5_000_000, "cells", "take larger steps")
    distance = np.arange(0, length + step[0] / 2, step[0])
    depths = np.arange(0, depth + 1e-6, step[1])
    phase = rfs[0].phase
    wavelength = _MANTLE_VELOCITY[CONVERTED[phase]] * 2 * np.pi / rfs[0].gauss  # at the frequency ω = a
    fresnel_radius = np.maximum(np.sqrt(wavelength * depths + wavelength**2 / 4), step[0])[:, None]
    elevations, datum = _elevations(rfs, datum)

    def on_profile(points: Array) -> tuple[Array, Array]:
        """The distances (km) of unit vectors along the profile, and from it."""
        along = np.arctan2(points @ np.cross(pole, origin), points @ origin)
        return RADIUS * along, RADIUS * np.abs(np.arcsin(points @ pole))

    stations = {}
    total, weight, count = np.zeros((3, len(depths), len(distance)))
    for rf, elevation in zip(rfs, elevations, strict=True):
        along, across = on_profile(converted_ray(rf, [0.0])[0])
        if across <= half_width and -step[0] <= along <= length + step[0]:
            stations[rf.station_code()] = float(along)
        along, across = on_profile(converted_ray(rf, depths, elevation))
        values = _at_depths(rf, depths, elevation)
        share = np.maximum(1 - np.abs(distance - along[:, None]) / fresnel_radius, 0)
        share *= (np.isfinite(values) & (across <= half_width))[:, None]
        total += share * np.nan_to_num(values)[:, None]
        weight += share
        count += share > 0
    if not count.any():
        raise InputError(f"no ray comes within {half_width:g} km of the profile; give latitude before longitude")
    amplitude = total / np.where(count > 0, weight, np.nan)
    return Section(start, end, distance, depths, amplitude, count.astype(int), stations, datum, phase)


def _at_depths(rf: ReceiverFunction, depths: Array, elevation: float) -> Array:
    """The unit-peak amplitude of the conversion from each depth (km); NaN where the trace holds none."""
    polarity = _POLARITY[rf.phase]
    time = polarity * from_station(ps_delays(rf.slowness), depths, elevation)
    values = polarity * np.interp(time, rf.time, rf.values, left=np.nan, right=np.nan) / peak_to_area(rf.gauss)
    return np.where((depths >= -elevation) & (depths <= turning_depth(rf.slowness)), values, np.nan)


def _elevations(rfs: Sequence[ReceiverFunction], datum: str) -> tuple[Array, str]:
    """Each sensor's height (km) above the datum, and the datum that the traces allow."""
    require_choice("datum", datum, (SEA_LEVEL, STATION))
    metres = np.array([rf.site().elevation for rf in rfs], float)
    if datum == STATION or np.isnan(metres).all():
        return np.zeros(len(rfs)), STATION
    is_known = np.abs(metres) <= _GREATEST_RELIEF
    if not is_known.all():
        warn(
            f"{np.sum(~is_known)} of {len(rfs)} traces, such as {rfs[is_known.argmin()].name}, have no possible "
            "elevation, and are placed at sea level; set STEL (m) in their headers, or set datum to station"
        )
    return np.where(is_known, metres / 1000, 0.0), SEA_LEVEL
