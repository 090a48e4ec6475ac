"""Noise correlations in SAC files, and in MSNoise 1.6's miniSEED."""

import io
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from jointinv import limits
from jointinv.errors import InputError
from jointinv.io.correlation_names import (
    Places,
    code_of,
    component_in_name,
    component_pair,
    place_of,
    says_correlation,
    split_pair,
    stations_in_name,
)
from jointinv.io.correlation_stacks import Ends, StoredPair, geodesic
from jointinv.io.producer_marks import has_mark
from jointinv.io.raw_files import is_miniseed
from jointinv.vectors import Array

Header = dict[str, Any]

_TELESEISMIC = 2800.0  # km, or 25°, where the earthquakes of receiver functions begin
_DAY = 86400  # s
_SLOWEST_PEAK = 1.0  # km/s; a slower peak in the middle of a trace may be near zero lag instead
_SAID_FOLDED = re.compile(r"sym|fold|caus|sac_s$", re.IGNORECASE)
_CHANNEL, _START = slice(15, 18), slice(20, 27)  # the bytes of a miniSEED record's channel and time


def is_sac_correlation(path: Path, header: Header) -> bool:
    """Whether a header and a name show a correlation. A trace that could be anything else is not one."""
    distance = geodesic(_ends(header))[0]
    if np.isnan(distance):
        distance = header.get("dist", np.nan)
    has_earthquake = "mag" in header or header.get("evdp", 0) > 0 or "a" in header
    is_far = distance > _TELESEISMIC or header.get("gcarc", 0) > _TELESEISMIC / 111
    if has_mark(header) or 0 < header.get("user0", 0) < limits.SLOWNESS or (has_earthquake and is_far):
        return False
    channel = header.get("kcmpnm", "").upper()
    components = component_pair(channel)
    if components in ("ZZ", "RR", "TT") or (components and len(channel) > 2) or _is_of_msnoise(header):
        return True
    if has_earthquake or is_far or not re.fullmatch(r"(?!RF)(..)?[ZRTNE12]|", "" if components else channel):
        return False
    is_centred = _is_centred(header)
    if says_correlation(path) and header.get("kstnm") != path.name[:3]:  # COR is also a station
        return is_centred or distance > 0
    named = stations_in_name(path)
    if components or (named and component_in_name(path)):
        return is_centred
    # A receiver function may be centred too, but is not vertical, and is not named after its earthquake alone.
    is_pair = named is not None and {*map(code_of, named)} == {header.get("kevnm"), header.get("kstnm")}
    return is_centred and distance > 0 and (is_pair or channel[-1:] in "Z")


def sac_pair(path: Path, header: Header, values: Array, places: Places) -> StoredPair:
    """Station 1 is in EVLA, EVLO and KEVNM, and zero lag at time 0, unless the header shows a known producer."""
    channel = header.get("kcmpnm", "").upper()
    letter = channel[-1] if re.fullmatch("(..)?[ZRTNE12]", channel) else "Z"
    component = component_pair(channel) or component_in_name(path) or 2 * letter
    dt, first_lag = header["delta"], header.get("b", 0.0)
    middle = dt * (len(values) - 1) / 2
    pair = StoredPair("SAC", None, dt, ends=_ends(header), distance=header.get("dist") or np.nan)
    if _is_of_msnoise(header):
        pair.producer, pair.stations, first_lag = "MSNoise", stations_in_name(path), -middle
    elif "-" in header.get("knetwk", "") and "-" in channel:
        pair.producer, pair.stations = "SeisMIC", _seismic_stations(path, header)
        pair.ends = (*pair.ends[2:], *pair.ends[:2])
        first_lag = first_lag if first_lag < 0 else -middle
    else:
        pair.stations = _stations(path, header, places)
        if not _is_centred(header):
            first_lag -= header.get("o", 0.0)
        if abs(first_lag) < dt and not _SAID_FOLDED.search(path.name):
            _require_one_side(pair, values, places)
    pair.windows[component] = [(first_lag, values)]
    return pair


def _ends(header: Header) -> Ends:
    latitude1, longitude1, latitude2, longitude2 = (header.get(key, np.nan) for key in ("evla", "evlo", "stla", "stlo"))
    return latitude1, longitude1, latitude2, longitude2


def _is_centred(header: Header) -> bool:
    """Whether time 0 is the middle of the trace, to within a sample or two."""
    return bool(abs(header.get("b", 0.0) / header["delta"] + (header["npts"] - 1) / 2) < 2)


def _is_of_msnoise(header: Header) -> bool:
    """MSNoise 1.6 names no channel, and centres the trace on the start of 1970."""
    if "kcmpnm" in header or (header.get("nzyear"), header.get("nzjday")) != (1969, 365):
        return False
    clock = np.dot([header.get(key, 0) for key in ("nzhour", "nzmin", "nzsec", "nzmsec")], [3600, 60, 1, 1e-3])
    return _is_centred(header | {"b": header.get("b", 0.0) + clock - _DAY}) and "kstnm" in header


def _seismic_stations(path: Path, header: Header) -> tuple[str, str] | None:
    """SeisMIC joins the codes as NET-NET.A-B. KSTNM has 8 letters, so the file's name is asked first."""
    if match := re.search(r"([^\W_]*)-(\w*)\.(\w+)-([^\W_]+)", path.name):
        return f"{match[1]}.{match[3]}", f"{match[2]}.{match[4]}"
    codes = header.get("kstnm", "")
    return stations_in_name(path) or (split_pair(codes) if len(codes) < 8 else None)


def _stations(path: Path, header: Header, places: Places) -> tuple[str, str] | None:
    """The names of the stations at EVLA and at STLA."""
    source, receiver = (code_of(header.get(key, "")) for key in ("kevnm", "kstnm"))
    named = stations_in_name(path)
    if named is None:
        is_given = source and receiver and source != receiver and not split_pair(source)
        return (source, receiver) if is_given else split_pair(source) or split_pair(receiver)
    first, second = map(code_of, named)
    if source and receiver and source != receiver and not {source, receiver} & {first, second}:
        return named if split_pair(source) or split_pair(receiver) else (source, receiver)
    if receiver in (first, second) or source in (first, second):
        is_reversed = receiver == first or (source == second and receiver != second)
    else:
        listed = np.array(place_of(named[0], places) or (np.nan, np.nan))
        misses = np.abs((np.reshape(_ends(header), (2, 2)) - listed + 180) % 360 - 180).sum(axis=1)
        is_reversed = misses[1] < misses[0]
    return (named[1], named[0]) if is_reversed else named


def _require_one_side(pair: StoredPair, values: Array, places: Places) -> None:
    """Refuse a trace that begins at time 0 but looks two-sided, as ObsPy writes one unless it is told B."""
    ends = pair.ends
    if np.isnan(sum(ends)) and pair.stations:
        first, second = (place_of(name, places) or (np.nan, np.nan) for name in pair.stations)
        ends = (*first, *second)
    distance = np.fmax(geodesic(ends)[0], pair.distance)
    peak = np.abs(values).argmax()
    if len(values) / 3 < peak < 2 * len(values) / 3 and distance < _SLOWEST_PEAK * peak * pair.dt:
        raise InputError(
            "the trace begins at time 0, but peaks near its middle as if it had both sides; set B to the first lag, "
            "or end its name in _sym.sac if it has one side"
        )


def is_msnoise_miniseed(path: Path, head: bytes) -> bool:
    """MSNoise 1.6 names no channel and starts at 1970, so only the file's name and folders tell the pair."""
    starts = [struct.pack(f"{order}HH3x", 1970, 1) for order in "<>"]
    is_bare = is_miniseed(head) and head[_START] in starts and not head[_CHANNEL].strip()
    return is_bare and stations_in_name(path) is not None


def miniseed_pair(path: Path, content: bytes) -> StoredPair:
    """One of MSNoise's stacks, whose middle sample is zero lag."""
    import obspy

    try:
        (trace,) = obspy.read(io.BytesIO(content), format="MSEED")
    except Exception as error:  # noqa: BLE001  ObsPy raises many kinds
        raise InputError(f"this is not one whole trace of miniSEED ({error})") from None
    dt, count = trace.stats.delta, trace.stats.npts
    if count % 2 == 0:
        raise InputError(f"this stack is truncated, as its {count} samples have no middle one; copy it again")
    windows = [(-dt * (count // 2), trace.data)]
    return StoredPair("MSNoise", stations_in_name(path), dt, {component_in_name(path) or "ZZ": windows})
