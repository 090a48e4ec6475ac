"""SAC files and ObsPy traces as samples with a plain header."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from jointinv.errors import InputError
from jointinv.vectors import Array

_HEADER_BYTES, _HEADER_LINES = 632, 30  # in the binary and in the text form
_FLOATS, _INTEGERS, _WORDS, _UNSET = 70, 40, 24, -12345  # the header's slots, and the value of an empty one
_NVHDR, _NPTS = slice(304, 308), slice(316, 320)  # the bytes of the header's version and of the number of samples
_BYTE_ORDERS: dict[bytes, Literal["little", "big"]] = {  # by NVHDR, which is 6 or 7
    b"\6\0\0\0": "little",
    b"\7\0\0\0": "little",
    b"\0\0\0\6": "big",
    b"\0\0\0\7": "big",
}
PYGLIMER_TYPES = ("time", "depth", "stastack")  # a trace's `type`, which its SAC files have in KUSER0
_ATTRIBUTES = {  # of a trace's stats, and the slots that they would have
    "slowness": "user1",
    "inclination": "user0",
    "phase": "kuser1",
    "moveout": "kuser2",
    "back_azimuth": "baz",
    "distance": "gcarc",
    "station_latitude": "stla",
    "station_longitude": "stlo",
    "station_elevation": "stel",
    "local_depth": "stdp",  # as ObsPy's get_coordinates calls it
    "event_latitude": "evla",
    "event_longitude": "evlo",
    "event_depth": "evdp",
    "event_magnitude": "mag",
    "slow": "user0",
    "baz": "baz",
}


@dataclass
class Waveform:
    """Samples with the SAC header values that are set, by their lower-case names, and any `processing`."""

    name: str
    values: Array
    header: dict[str, Any]


def is_alphanumeric(text: str) -> bool:
    """Whether text is SAC's own text form."""
    lines = text.split("\n", 31)
    return (
        len(lines) > _HEADER_LINES
        and "-12345" in lines[1] + lines[2]
        and all(len(line.split()) == 5 for line in lines[:20])
    )


def parse_sac(path: Path, content: bytes, alphanumeric: bool = False) -> Waveform:
    """The content of a SAC file of either byte order."""
    from obspy.io.sac import SacError, arrayio

    if alphanumeric:
        try:  # ObsPy reads these samples only if the last line of them is full
            arrays = arrayio.read_sac_ascii(io.BytesIO(content), headonly=True)[:3]
            values = np.array(b" ".join(content.splitlines()[_HEADER_LINES:]).split(), dtype=float)
        except (SacError, ValueError) as error:
            raise InputError(f"this SAC file is damaged ({error})") from None
        header = _header(*arrays)
    else:
        _check_size(content)
        header = parse_header(content)
        values = np.frombuffer(content, f"{_mark(content)}f4", header["npts"], _HEADER_BYTES)
    if len(values) != header.get("npts"):
        raise InputError(f"this SAC file is truncated: it holds {len(values)} of {header.get('npts')} samples")
    return Waveform(path.name, np.asarray(values, dtype=float), header)


def parse_header(content: bytes) -> dict[str, Any]:
    """The values that are set in the header of a binary SAC file that begins so."""
    floats = np.frombuffer(content, f"{_mark(content)}f4", _FLOATS)
    integers = np.frombuffer(content, f"{_mark(content)}i4", _INTEGERS, floats.nbytes)
    return _header(floats, integers, np.frombuffer(content, "S8", _WORDS, floats.nbytes + integers.nbytes))


def _mark(content: bytes) -> str:
    return ">" if byte_order(content) == "big" else "<"


def _header(floats: Array, integers: Array, words: Array) -> dict[str, Any]:
    from obspy.io.sac.header import FLOATHDRS, INTHDRS, STRHDRS

    given = {FLOATHDRS[i]: floats[i] for i in np.flatnonzero(floats != _UNSET)}
    given |= {INTHDRS[i]: int(integers[i]) for i in np.flatnonzero(integers != _UNSET)}
    texts = zip(STRHDRS, words.tolist(), strict=True)
    given |= {key: text.decode("latin-1") for key, text in texts if not text.startswith(b"-12345")}
    if "kevnm2" in given:  # the event's name takes two words
        given["kevnm"] = given.get("kevnm", "") + given.pop("kevnm2")
    header = _plain(given)
    if header.get("leven") == 0 or header.get("iftype", 1) != 1 or not header.get("delta", 0) > 0:
        raise InputError("this SAC file is not an evenly sampled time series (LEVEN, IFTYPE, DELTA)")
    return header


def byte_order(content: bytes) -> Literal["little", "big"] | None:
    """The byte order of a binary SAC file that begins so; None if it is not one."""
    return _BYTE_ORDERS.get(content[_NVHDR])


def word(content: bytes, slot: Literal["kuser0", "kcmpnm"]) -> str:
    """One text of a binary header; "" if it is not set."""
    start = {"kuser0": 576, "kcmpnm": 600}[slot]
    return content[start : start + 8].decode("latin-1").split("\0")[0].strip().removeprefix("-12345")


def _check_size(content: bytes) -> None:
    if len(content) >= _NPTS.stop and (order := byte_order(content)):
        count = int.from_bytes(content[_NPTS], order, signed=True)
        held = max(len(content) - _HEADER_BYTES, 0) // 4
        if held < count or count < 2:
            raise InputError(f"this SAC file is truncated: it holds {held} of {count} samples; copy it again")
    elif len(content) < _HEADER_BYTES:
        raise InputError(f"this file is truncated: its {len(content)} bytes are less than a SAC header; copy it again")
    else:
        raise InputError("this is neither a SAC file nor text; convert it, or read it with ObsPy and pass the stream")


def _plain(header: Any) -> dict[str, Any]:
    """Python values for those that are set. A float32 gives the shortest decimal that it stands for."""
    values = {}
    for key, value in header.items():
        if isinstance(value, np.generic):
            value = float(str(value)) if isinstance(value, np.float32) else value.item()
        if isinstance(value, str):
            value = value.split("\0")[0].strip()
        if value not in (-12345, "-12345", "", None) and value == value:  # not NaN
            values[key] = value
    return values


def from_trace(trace: Any) -> Waveform:
    """An ObsPy or `rf` trace, with the header that it would have as a SAC file."""
    from obspy import UTCDateTime
    from obspy.io.sac.util import SacHeaderTimeError, get_sac_reftime

    stats = trace.stats
    header = _plain(stats.get("sac", {}))
    if "b" in header:  # ObsPy leaves B as it was when a trace is cut
        try:
            reference = get_sac_reftime(stats.sac)
        except SacHeaderTimeError:
            reference = UTCDateTime(0)
        header["b"] = stats.starttime - reference
    header |= _plain({"delta": stats.delta, "kcmpnm": stats.channel, "kstnm": stats.station})
    # The attributes of `rf` and of RfPy are newer than any SAC header beside them.
    header |= _plain({slot: stats[name] for name, slot in _ATTRIBUTES.items() if name in stats})
    for name, slot in (("onset", "a"), ("event_time", "o")):
        if isinstance(stats.get(name), UTCDateTime):
            header[slot] = header.setdefault("b", 0.0) + (stats[name] - stats.starttime)
    if "onset" in stats:
        kind = stats.get("type") or header.get("kuser0")
        header["kuser0"] = kind if kind in PYGLIMER_TYPES else "rf"
    if stats.get("pol") == "h" and str(stats.get("phase")).endswith("P"):  # PyGLImER's transverse component
        header["kcmpnm"] = "RFT"
    header["processing"] = " ".join(stats.get("processing", []))
    return Waveform(trace.id, np.ma.filled(trace.data.astype(float), np.nan), header)


def write_sac(path: Path, values: Array, header: dict[str, Any]) -> None:
    """Write a little-endian SAC file."""
    from obspy.io.sac import SACTrace
    from obspy.io.sac.header import FLOATHDRS

    trace = SACTrace(data=values.astype(np.float32), lcalda=False)
    for key, value in header.items():
        if value is not None and key.startswith("resp"):  # ObsPy has no attributes for these, and would drop them
            trace._hf[FLOATHDRS.index(key)] = value
        elif value is not None:
            setattr(trace, key, value.encode("ascii", "replace").decode()[:8] if isinstance(value, str) else value)
    with path.open("wb") as file:
        trace.write(file, byteorder="little")
