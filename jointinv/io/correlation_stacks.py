"""From correlations as a file stores them to ZZ, RR and TT stacks with zero lag in the middle."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jointinv.errors import InputError
from jointinv.io.correlation import Correlation
from jointinv.io.correlation_names import Places, place_of
from jointinv.vectors import Array

_USED = ("ZZ", "RR", "TT")
_HORIZONTAL = ("NN", "NE", "EN", "EE")
_FLOAT32 = 3e-7  # relative error of a ratio of two numbers in single precision
_ON_A_SAMPLE = 1e-3  # of a sample
_SHORTER_SIDE = 0.25  # of the longer; with less, a correlation counts as one-sided
_SAME_PLACE = 1e-4  # km
_FEWEST_LAGS = 8

Ends = tuple[float, float, float, float]
NOWHERE: Ends = (np.nan, np.nan, np.nan, np.nan)
Window = tuple[float, Array]  # the first lag (s), and the samples


@dataclass
class StoredPair:
    """What a file holds of two stations. `windows` are by component, and are read only if they are needed."""

    producer: str
    stations: tuple[str, str] | None
    dt: float
    windows: dict[str, Iterable[Window]] = field(default_factory=dict)
    ends: Ends = NOWHERE
    distance: float = np.nan  # km


def stacked(path: Path, pair: StoredPair, places: Places) -> tuple[list[Correlation], list[str]]:
    """The ZZ, RR and TT stacks of a pair, and the reasons for what is left out."""
    ends = _ends(pair, places)
    distance, azimuth, back_azimuth = geodesic(ends)
    if np.isnan(distance):
        distance = pair.distance
    stations = pair.stations or _named_by_place(path, ends)
    title = " and ".join(stations)
    if stations[0] == stations[1] or distance < _SAME_PLACE:
        return [], [f"{title}: an autocorrelation, or two stations at one place, has no path"]
    wanted = [name for name in _USED if name in pair.windows]
    if "RR" not in wanted and "TT" not in wanted and set(_HORIZONTAL) <= set(pair.windows):
        wanted += _HORIZONTAL
    if not wanted:
        return [], [f"{title}: only {', '.join(pair.windows)}; ZZ, RR or TT is needed, or NN, NE, EN and EE in a file"]
    if np.isnan(distance):
        unknown = " and ".join(name for name, latitude in zip(stations, ends[::2], strict=True) if np.isnan(latitude))
        raise InputError(f"the coordinates of {unknown} are not known; give a station list with --stations")
    stacks, reasons, is_folded = {}, [], False
    for name in wanted:
        values, is_folded, empty = _mean(pair.windows[name], pair.dt)
        if len(values):
            stacks[name] = values
        if empty:
            what = f"{empty} windows of {name} are" if len(values) else f"{name} is"
            reasons.append(f"{title}: {what} constant or not finite")
    if set(_HORIZONTAL) <= set(stacks) and np.isnan(azimuth):
        reasons.append(f"{title}: N and E cannot be rotated without coordinates; give a station list with --stations")
    elif set(_HORIZONTAL) <= set(stacks):
        stacks |= _rotated(stacks, azimuth, back_azimuth)
    return [
        Correlation(str(path), stations, ends, distance, name, pair.dt, stacks[name], is_folded, pair.producer)
        for name in _USED
        if name in stacks
    ], reasons


def geodesic(ends: Ends) -> tuple[float, float, float]:
    """Distance (km), azimuth and back-azimuth (degrees) on WGS84; NaN if an end is unknown."""
    from obspy.geodetics import gps2dist_azimuth

    if np.isnan(sum(ends)):
        return np.nan, np.nan, np.nan
    metres, azimuth, back_azimuth = gps2dist_azimuth(*ends)
    return metres / 1000, azimuth, back_azimuth


def _ends(pair: StoredPair, places: Places) -> Ends:
    """The file's coordinates, or else the list's, with longitudes within ±180°."""
    ends: list[float] = []
    for name, place in zip(pair.stations or ("", ""), (pair.ends[:2], pair.ends[2:]), strict=True):
        latitude, longitude = place
        if np.isnan(latitude + longitude) or not any(pair.ends):  # four zeros stand for no coordinates
            latitude, longitude = place_of(name, places) or (np.nan, np.nan)
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise InputError(f"latitude {latitude:g}, longitude {longitude:g} is no place; give degrees")
        ends += [latitude, longitude - 360 * (longitude > 180)]
    return ends[0], ends[1], ends[2], ends[3]


def _named_by_place(path: Path, ends: Ends) -> tuple[str, str]:
    """Names such as 31.88184N117.77276E. Without a place, no other file can be known to share a station."""
    names = []
    for end, (latitude, longitude) in enumerate((ends[:2], ends[2:]), 1):
        names.append(f"{path.stem}:{end}" if np.isnan(latitude) else name_of_place(latitude, longitude))
    return names[0], names[1]


def name_of_place(latitude: float, longitude: float) -> str:
    """For a station that has no other."""
    north, east = "NS"[bool(latitude < 0)], "EW"[bool(longitude < 0)]
    return f"{abs(latitude):.5f}{north}{abs(longitude):.5f}{east}"


def summed(parts: Sequence[Correlation]) -> Correlation:
    """The stack of one pair's correlations from several files, such as one a day, with either station first."""
    first = parts[0]
    half = min(len(part.values) for part in parts) // 2
    values = np.zeros(2 * half + 1)
    for part in parts:
        if not np.isclose(part.dt, first.dt):
            raise InputError(f"{first.file} and {part.file} are of one pair, but differ in sampling; give one of them")
        values += _middle(part.values, half)[:: 1 if part.stations == first.stations else -1]
    return first._replace(values=values, is_folded=any(part.is_folded for part in parts))


def _mean(windows: Iterable[Window], dt: float) -> tuple[Array, bool, int]:
    """The linear stack on the lags that all windows share, whether it is folded, and the number of empty windows."""
    total, count, empty, is_folded = np.empty(0), 0, 0, False
    for first_lag, samples in windows:
        if not 0 < np.ptp(samples) < np.inf:
            empty += 1
            continue
        values, is_folded = centred(np.asarray(samples, dtype=float), -first_lag / dt)
        if count:
            half = min(len(total), len(values)) // 2
            values = _middle(values, half) + _middle(total, half)
        total, count = values, count + 1
    return total / max(count, 1), is_folded, empty


def _middle(values: Array, half: int) -> Array:
    return values[len(values) // 2 - half : len(values) // 2 + half + 1]


def centred(values: Array, zero: float) -> tuple[Array, bool]:
    """Samples on equal sides of zero lag, which is at the index `zero`; and whether one side had to be mirrored."""
    if not -len(values) < zero < 2 * len(values):
        raise InputError("zero lag is far outside the trace; set its first time (B in SAC) to the first lag")
    nearest = round(zero)
    if abs(zero - nearest) > _ON_A_SAMPLE + _FLOAT32 * abs(zero):
        values = _advanced(values, zero - nearest)
    before, after = nearest, len(values) - 1 - nearest
    if max(before, after) < _FEWEST_LAGS:
        raise InputError(f"{len(values)} samples are too few for a correlation")
    half = min(before, after)
    if half >= _SHORTER_SIDE * max(before, after):
        return values[nearest - half : nearest + half + 1], False
    if before > after:
        values = values[::-1]
    side = np.concatenate([np.zeros(max(-half, 0)), values[max(half, 0) :]])
    return np.concatenate([side[:0:-1], side]), True


def _advanced(values: Array, samples: float) -> Array:
    """x(n + samples), by a Fourier phase. The trace is continued by its mirror image, so that its ends do not ring."""
    length = 2 * len(values)
    spectrum = np.fft.rfft(np.concatenate([values, values[::-1]]))
    return np.fft.irfft(spectrum * np.exp(2j * np.pi * np.fft.rfftfreq(length) * samples), length)[: len(values)]


def _rotated(stacks: dict[str, Array], azimuth: float, back_azimuth: float) -> dict[str, Array]:
    """RR and TT. At both stations R points from the first towards the second, and T 90° clockwise from it."""
    half = min(len(stacks[name]) for name in _HORIZONTAL) // 2
    tensor = np.array([_middle(stacks[name], half) for name in _HORIZONTAL])
    rotated = {}
    for name, turn in (("RR", 0), ("TT", 90)):
        first, second = np.radians([azimuth + turn, back_azimuth + 180 + turn])
        weights = np.outer([np.cos(first), np.sin(first)], [np.cos(second), np.sin(second)])
        rotated[name] = weights.ravel() @ tensor
    return rotated
