"""Files and ObsPy objects, sorted into pieces of seismogram, events and station metadata."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.io import sac
from jointinv.io.files import expand_folders
from jointinv.vectors import Array

_CORRECTIONS = re.compile(r"remove_response\(|remove_sensitivity\(|simulate\(")  # as ObsPy notes them


@dataclass(eq=False)
class Piece:
    """An unbroken run of one channel's samples. Times are POSIX seconds; `header` is its SAC header, if any."""

    network: str
    station: str
    location: str
    channel: str
    start: float
    dt: float
    count: int
    load: Callable[[], Array]
    source: str
    header: dict[str, Any] = field(default_factory=dict)
    is_corrected: bool = False  # it is known to be rid of its instrument's gain

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.start + self.dt * (self.count - 1)

    def time_of(self, slot: str) -> float | None:
        """The time in a SAC header, if it is set."""
        value = self.header.get(slot)
        return self.start - self.header.get("b", 0.0) + value if isinstance(value, int | float) else None


@dataclass
class Holdings:
    """All that was read. `unreadable` gives the reason for each file that was not."""

    pieces: list[Piece] = field(default_factory=list)
    events: list[Any] = field(default_factory=list)
    networks: list[Any] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)


def gather(sources: Any) -> Holdings:
    """Read paths, globs, folders and ObsPy streams, catalogues and inventories, in any mixture."""
    held = Holdings()
    patterns = []
    # Long records stay on disk until an event needs them; neighbouring events then share the last few files.
    whole_file = lru_cache(maxsize=12)(_read_stream)
    for source in _flattened(sources):
        if isinstance(source, str | os.PathLike):
            patterns.append(os.fspath(source))
        elif hasattr(source, "stats"):
            unbroken = source.split() if np.ma.isMaskedArray(source.data) else [source]
            held.pieces += [_piece(trace, partial(np.asarray, trace.data), trace.id) for trace in unbroken]
        elif hasattr(source, "origins"):
            held.events.append(source)
        elif hasattr(source, "networks"):
            held.networks += source.networks
        else:
            raise InputError(f"give paths, or ObsPy streams, catalogues and inventories, not {type(source).__name__}")
    held.paths = expand_folders(patterns)
    for path in held.paths:
        try:
            _add_file(held, path, whole_file)
        except Exception as error:  # noqa: BLE001  ObsPy's readers raise many kinds, and plain Exception too
            held.unreadable[str(path)] = f"unreadable: {error}"
            warn(f"{path} is left out: {error}")
    return held


def _flattened(source: Any) -> Iterator[Any]:
    """Each path, trace, event and inventory within lists, streams and catalogues."""
    members = getattr(source, "traces", getattr(source, "events", source))
    if isinstance(members, list | tuple | Iterator):
        for member in members:
            yield from _flattened(member)
    else:
        yield source


def _add_file(held: Holdings, path: Path, whole_file: Callable[[Path], Any]) -> None:
    import obspy

    with path.open("rb") as file:
        head = file.read(4096)
        file.seek(0)
        if sac.byte_order(head) and not head[:6].isdigit():  # miniSEED begins with a record number
            held.pieces.append(_sac_piece(path, sac.parse_sac(path, file.read())))
        elif head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<"):
            if b"quakeml" in head.lower():
                held.events += obspy.read_events(file).events
            else:
                held.networks += obspy.read_inventory(file).networks
        else:
            for trace in _read_stream(path, headonly=True):
                load = partial(_samples, whole_file, path, trace.id, trace.stats.starttime, trace.stats.npts)
                if trace.stats.sampling_rate:  # a log has none
                    held.pieces.append(_piece(trace, load, str(path)))


def _read_stream(path: Path, headonly: bool = False) -> Any:
    import obspy

    with path.open("rb") as file:  # given a name, ObsPy would expand it as a glob or fetch it as an address
        try:
            return obspy.read(file, headonly=headonly)
        except TypeError:
            raise InputError("it is not a seismogram, QuakeML or StationXML") from None


def _samples(whole_file: Callable[[Path], Any], path: Path, code: str, start: Any, count: int) -> Array:
    try:
        stream = whole_file(path)
    except Exception as error:  # noqa: BLE001  as in `gather`
        raise InputError(f"{path} is unreadable: {error}") from None
    for trace in stream:
        if trace.stats.starttime == start and trace.id == code and len(trace) == count:
            return trace.data
    raise InputError(f"{path} is damaged: it lacks samples that its headers announce")


def _piece(trace: Any, load: Callable[[], Array], source: str) -> Piece:
    stats = trace.stats
    return Piece(
        network=stats.network,
        station=stats.station,
        location=stats.location,
        channel=stats.channel,
        start=stats.starttime.timestamp,
        dt=stats.delta,
        count=stats.npts,
        load=load,
        source=source,
        header=sac.from_trace(trace).header if stats.keys() & {"sac", "onset", "event_time"} else {},
        is_corrected=bool(_CORRECTIONS.search(" ".join(stats.get("processing", [])))),
    )


def _sac_piece(path: Path, trace: sac.Waveform) -> Piece:
    from obspy.io.sac.util import get_sac_reftime

    header = trace.header
    reference = get_sac_reftime(header).timestamp if "nzyear" in header else 0.0
    return Piece(
        network=header.get("knetwk", ""),
        station=header.get("kstnm", ""),
        location=header.get("khole", ""),
        channel=header.get("kcmpnm") or path.name.upper().removesuffix(".SAC").rpartition(".")[2],
        start=reference + header.get("b", 0.0),
        dt=header["delta"],
        count=len(trace.values),
        load=partial(np.asarray, trace.values.astype(np.float32)),
        source=str(path),
        header=header,
    )
