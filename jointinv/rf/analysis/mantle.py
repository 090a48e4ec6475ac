"""Where conversions happen: piercing points, and stacks binned by them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np

from jointinv.data.receiver_function.stacks import noise_weights, resampling_weights
from jointinv.data.receiver_function.trace import ReceiverFunction
from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import InputError, warn
from jointinv.rf.analysis.stacking import fact, moveout, require_alike, require_p, stack
from jointinv.rf.reference import DEPTHS, RADIUS, REFERENCE_SLOWNESS, from_station, offsets, ps_delays, turning_depth
from jointinv.vectors import Array

_SEARCH = 5.0  # s either side of iasp91's delay
_PICK_GAUSS = 1.0  # mantle discontinuities are picked on traces no sharper than this
CONVERTED = {"P": "S", "S": "P"}  # the wave that reaches the station, by the incident one
Place = tuple[float, float]


@dataclass(frozen=True, eq=False)
class MantleStack:
    """A stack at 6.4 s/° of the traces that pierce one bin, with the delays of P410s and P660s.

    An `anomaly` is the delay minus iasp91's, and an `error` the bootstrap's standard deviation, all in s. They are NaN
    where the stack has no positive peak within 5 s of iasp91's delay; errors also for under three traces.
    """

    latitude: float
    longitude: float
    count: int
    delay_410: float
    anomaly_410: float
    error_410: float
    delay_660: float
    anomaly_660: float
    error_660: float
    rf: ReceiverFunction = field(repr=False)


def unit_vector(latitude: float, longitude: float) -> Array:
    """The unit vector from the Earth's centre to a place."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"{latitude:g}, {longitude:g} is not a latitude and a longitude in degrees")
    lat, lon = np.radians([latitude, longitude])
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _place(vector: Array) -> Place:
    """The latitude and longitude (°) of a vector from the Earth's centre."""
    x, y, z = vector
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def converted_ray(rf: ReceiverFunction, depths: Array | list[float], elevation: float = 0.0) -> Array:
    """Unit vectors to where the converted wave crosses each depth (km), for a station `elevation` km above depth 0."""
    longitude = fact(rf, "station_longitude")
    azimuth = np.radians(fact(rf, "back_azimuth"))
    up = unit_vector(fact(rf, "station_latitude"), longitude)
    east = np.array([-np.sin(np.radians(longitude)), np.cos(np.radians(longitude)), 0])
    to_source = np.cos(azimuth) * np.cross(up, east) + np.sin(azimuth) * east
    arc = from_station(offsets(rf.slowness, CONVERTED[rf.phase]), depths, elevation) / RADIUS
    return np.outer(np.cos(arc), up) + np.outer(np.sin(arc), to_source)


def check_depth(depth: float) -> None:
    """Refuse a depth (km) outside the table of conversions."""
    if not 0 <= depth <= DEPTHS[-1]:
        raise InputError(f"depth is {depth:g}; it must be from 0 to {DEPTHS[-1]:g} km")


def piercing_point(rf: ReceiverFunction, depth: float) -> Place:
    """Where a receiver function's converted wave crosses a depth, in iasp91: the S of Ps, or the P of Sp.

    Parameters
    ----------
    rf
        Its `meta` must have `station_latitude`, `station_longitude` and `back_azimuth`, in degrees.
    depth
        km beneath the station, from 0 to 1500. For Sp, no deeper than a P wave of its slowness passes.

    Returns
    -------
    latitude, longitude : float
        Degrees.

    Examples
    --------
    A wave from the east converts east of the station:

    >>> import jointinv as ji
    >>> from dataclasses import replace
    >>> earth = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> place = {"station_latitude": 50, "station_longitude": 20, "back_azimuth": 90}
    >>> rf = replace(ji.synthetic_rf(earth, slowness=0.06, gauss=2.5), meta=place)
    >>> print("{:.1f}, {:.1f}".format(*ji.rf.piercing_point(rf, depth=410)))
    50.0, 21.7
    """
    check_depth(depth)
    if rf.phase == "S" and depth > (deepest := turning_depth(rf.slowness)):
        raise InputError(
            f"{rf.name} has no Sp from {depth:g} km: at its slowness, P is post-critical beneath {deepest:g} km"
        )
    return _place(converted_ray(rf, [depth])[0])


def piercing_stacks(
    rfs: Sequence[ReceiverFunction],
    depth: float = 535.0,
    radius: float | None = 100.0,
    spacing: float | None = None,
    min_count: int = 5,
    seed: int = 0,
) -> list[MantleStack]:
    """Stack receiver functions by their piercing points, and pick P410s and P660s in each stack.

    Parameters
    ----------
    rfs
        Of one Gaussian and component, with the `meta` that `piercing_point` needs. Those that end too early for
        P660s are left out.
    depth
        Of the piercing points, km.
    radius
        Of a bin, km. With None, all traces make one stack.
    spacing
        Between the bins' centres, km. The default is the radius, so bins overlap.
    min_count
        Bins with fewer traces are not stacked.
    seed
        Of the bootstrap.

    Returns
    -------
    list of MantleStack
        Each bin's centre (degrees), its stack at 6.4 s/°, and the two delays (s).

    Examples
    --------
    >>> import jointinv as ji
    >>> import numpy as np
    >>> time = np.arange(-5, 90, 0.1)
    >>> pulses = np.exp(-((time - 43) ** 2)) + np.exp(-((time - 68) ** 2))
    >>> place = {"station_latitude": 50, "station_longitude": 20, "back_azimuth": 90}
    >>> rf = ji.ReceiverFunction(time, pulses, slowness=6.4 / 111.195, gauss=1.0, meta=place)
    >>> (whole,) = ji.rf.piercing_stacks([rf], radius=None)
    >>> print(f"P410s at {whole.delay_410:.1f} s, {whole.anomaly_410:+.0f} s from iasp91")
    P410s at 43.0 s, -1 s from iasp91
    """
    require_alike(rfs)
    require_p(rfs, "imaging the mantle")
    check_depth(depth)
    needed = np.interp(660, DEPTHS, ps_delays(REFERENCE_SLOWNESS)) + _SEARCH + 1
    usable = [rf for rf in rfs if moveout(rf, REFERENCE_SLOWNESS).time[-1] >= needed]
    if not usable:
        raise InputError(f"no trace reaches {needed:.0f} s after moveout, as P660s needs; compute longer ones")
    if len(usable) < len(rfs):
        warn(f"{len(rfs) - len(usable)} traces end too early for P660s, and are left out of the mantle stacks")
    points = np.array([converted_ray(rf, [depth])[0] for rf in usable])
    if radius is None:
        return [_mantle_stack(usable, _place(points.mean(axis=0)), seed)]
    spacing = radius if spacing is None else spacing
    if not (1 <= radius <= 2000 and radius / 10 <= spacing <= 2000):
        raise InputError("radius must be from 1 to 2000 km, and spacing from a tenth of it to 2000 km")
    bins = defaultdict(list)
    for rf, point in zip(usable, points, strict=True):
        for centre in _centres_near(point, radius, spacing):
            bins[centre].append(rf)
    stacks = [_mantle_stack(bins[centre], centre, seed) for centre in sorted(bins) if len(bins[centre]) >= min_count]
    if not stacks:
        warn(f"no bin holds {min_count} traces; raise radius, or lower min_count")
    return stacks


def _centres_near(point: Array, radius: float, spacing: float) -> list[Place]:
    """The nodes within `radius` km of a point, on parallels `spacing` km apart that are divided about as finely."""
    latitude, longitude = _place(point)
    step = spacing / KM_PER_DEGREE
    reach = ceil(radius / spacing) + 1  # in nodes
    nodes = set()
    for row in range(round(latitude / step) - reach, round(latitude / step) + reach + 1):
        if abs(row * step) <= 90:
            count = max(round(360 * np.cos(np.radians(row * step)) / step), 1)  # of nodes on this parallel
            nearest = round(longitude / 360 * count)
            columns = {column % count for column in range(nearest - 3 * reach, nearest + 3 * reach + 1)}
            nodes |= {(row * step, (360 * column / count + 180) % 360 - 180) for column in columns}
    return [node for node in nodes if unit_vector(*node) @ point >= np.cos(radius / RADIUS)]


def _mantle_stack(rfs: Sequence[ReceiverFunction], place: Place, seed: int) -> MantleStack:
    """The stack of one bin, with P410s and P660s picked at a Gaussian width of at most `_PICK_GAUSS`."""
    from scipy.ndimage import gaussian_filter1d

    mean = stack(rfs, REFERENCE_SLOWNESS, seed)
    moved = (moveout(rf, REFERENCE_SLOWNESS) for rf in rfs)
    traces = np.array([np.interp(mean.time, rf.time, rf.values) for rf in moved])
    if mean.gauss > _PICK_GAUSS:
        traces = gaussian_filter1d(traces, np.sqrt((_PICK_GAUSS**-2 - mean.gauss**-2) / 2) / mean.dt)
    weights = noise_weights(rfs)
    upper, lower = (_pick(depth, mean.time, traces, weights, seed) for depth in (410, 660))
    return MantleStack(*place, len(rfs), *upper, *lower, rf=mean)


def _pick(depth: float, time: Array, traces: Array, weights: Array, seed: int) -> tuple[float, float, float]:
    """The delay, anomaly and error (s) of the mean trace's peak near iasp91's conversion from `depth` km."""
    expected = float(np.interp(depth, DEPTHS, ps_delays(REFERENCE_SLOWNESS)))
    near = np.abs(time - expected) <= _SEARCH
    mean = weights @ traces[:, near]
    if not (0 < mean.argmax() < len(mean) - 1 and mean.max() > 0):
        return np.nan, np.nan, np.nan
    delay = float(time[near][mean.argmax()])
    resampled = resampling_weights(weights, seed) @ traces[:, near]
    error = float(time[near][resampled.argmax(axis=1)].std()) if len(traces) >= 3 else np.nan
    return delay, delay - expected, error
