"""Files and ObsPy objects, sorted into segments of seismogram, events and station metadata."""

import hashlib
import io
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from math import ceil, floor
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.io import sac
from jointinv.io.files import expand_folders
from jointinv.io.pole_zeros import parse_pole_zeros
from jointinv.io.raw_files import HEAD_BYTES, is_miniseed, is_xml, response_format
from jointinv.io.text import decode
from jointinv.vectors import Array
from jointinv.waveforms.metadata import MetadataEpoch, inventory_epochs, location_code, pole_zero_epoch

Codes = tuple[str, str]  # of a network and a station

_CORRECTIONS = re.compile(r"remove_response\(|remove_sensitivity\(|simulate\(")  # as ObsPy notes them


@dataclass(eq=False)
class Segment:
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
    def codes(self) -> Codes:
        """The codes of its network and its station."""
        return self.network, self.station

    def within(self, start: float, end: float) -> "Segment":
        """The part between two times, with its samples in memory, so that it can go to a worker."""
        first = max(floor((start - self.start) / self.dt), 0)
        samples = np.array(self.load()[first : ceil((end - self.start) / self.dt) + 1])
        return replace(self, start=self.start + first * self.dt, count=len(samples), load=partial(np.asarray, samples))

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.start + self.dt * (self.count - 1)

    def time_of(self, slot: str) -> float | None:
        """The POSIX time that a SAC header variable such as `o` or `a` holds, if it is set."""
        value = self.header.get(slot)
        return self.start - self.header.get("b", 0.0) + value if isinstance(value, int | float) else None


@dataclass
class WaveformIndex:
    """Where each station's seismograms are, with the events and the metadata. Files' samples and headers are not kept.

    `unreadable` gives the reason for each file that could not be read, and `checksums` the SHA-256 of every file.
    `extents` has the POSIX times of the first and the last sample of each file, and of each segment in memory.
    """

    stations: dict[Codes, list[Path | Segment]] = field(default_factory=lambda: defaultdict(list))
    events: list[Any] = field(default_factory=list)
    epochs: list[MetadataEpoch] = field(default_factory=list)
    metadata: list[Path] = field(default_factory=list)  # the files that those two came from
    checksums: dict[Path, str] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    extents: dict[Path | Segment, tuple[float, float]] = field(default_factory=dict)
    has_headers: bool = False

    def segments(self, codes: Codes) -> list[Segment]:
        """One station's segments, in order of time."""
        # Long records stay on disk until an event needs them; neighbouring events then share the last few files.
        whole_file = lru_cache(maxsize=12)(partial(_read_stream, codes=codes))
        found = []
        for source in self.stations[codes]:
            found += [source] if isinstance(source, Segment) else _segments_in(source, whole_file)
        return sorted((segment for segment in found if segment.codes == codes), key=lambda segment: segment.start)

    def files_of(self, codes: Codes) -> list[Path]:
        """One station's seismograms, the catalogues, and the metadata: those that list it, if any do."""
        listing = {epoch.source for epoch in self.epochs if epoch.station.upper() == codes[1].upper()}
        of_others = {epoch.source for epoch in self.epochs} - listing if listing else set()
        seismograms = [source for source in self.stations[codes] if isinstance(source, Path)]
        return seismograms + [path for path in self.metadata if str(path) not in of_others]

    def checksums_of(self, codes: Codes) -> dict[str, str]:
        """The SHA-256 of each of one station's files, and of its traces in memory."""
        sums = {str(path): self.checksums[path] for path in self.files_of(codes)}
        digest = hashlib.sha256()
        for segment in (source for source in self.stations[codes] if isinstance(source, Segment)):
            digest.update(
                repr((segment.source, segment.start, segment.dt, segment.header)).encode() + segment.load().tobytes()
            )
            sums["traces in memory"] = digest.hexdigest()
        return sums

    def _add(self, segments: list[Segment], path: Path | None = None) -> None:
        """Note the segments' stations: with the file that holds them, or else with the segments themselves."""
        self.has_headers |= any(segment.header for segment in segments)
        for segment in segments:
            sources = self.stations[segment.codes]
            if path is None or path not in sources[-1:]:
                sources.append(path or segment)
            start, end = self.extents.get(path or segment, (segment.start, segment.end))
            self.extents[path or segment] = min(start, segment.start), max(end, segment.end)


def gather(sources: Any) -> WaveformIndex:
    """Index paths, globs, folders and ObsPy streams, catalogues and inventories, in any mixture."""
    index = WaveformIndex()
    patterns = []
    for source in flattened(sources):
        if isinstance(source, str | os.PathLike):
            patterns.append(os.fspath(source))
        elif hasattr(source, "stats"):
            unbroken = source.split() if np.ma.isMaskedArray(source.data) else [source]
            index._add([_segment(trace, partial(np.asarray, trace.data), trace.id) for trace in unbroken])
        elif hasattr(source, "origins"):
            index.events.append(source)
        elif hasattr(source, "networks"):
            index.epochs += inventory_epochs(source, "the inventory")
        else:
            raise InputError(f"give paths, or ObsPy streams, catalogues and inventories, not {type(source).__name__}")
    for path in expand_folders(patterns, raw_only=True):
        try:
            with path.open("rb") as file:
                index.checksums[path] = hashlib.file_digest(file, "sha256").hexdigest()
            _add_file(index, path)
        except Exception as error:  # noqa: BLE001  ObsPy's readers raise many kinds, and plain Exception too
            index.unreadable[str(path)] = f"unreadable: {error}"
            warn(f"{path} is left out: {error}")
    return index


def flattened(source: Any) -> Iterator[Any]:
    """Each path, trace, event and inventory within lists, streams and catalogues."""
    members = getattr(source, "traces", getattr(source, "events", source))
    if isinstance(members, list | tuple | Iterator):
        for member in members:
            yield from flattened(member)
    else:
        yield source


def _add_file(index: WaveformIndex, path: Path) -> None:
    """Index a file as events, metadata or seismograms, as its first bytes show."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if is_xml(head) and b"quakeml" in head.lower():
        index.events += _read_events(path, index.checksums[path])
    elif is_xml(head):
        index.epochs += _read_stations(path, index.checksums[path])
    elif format_name := response_format(head):
        index.epochs += _read_responses(path, format_name)
    else:
        index._add(_segments_in(path, _read_stream), path)
        return
    index.metadata.append(path)


# The stations of an array all ask for the same files. The checksum tells one that has changed.
@lru_cache(maxsize=2)
def _read_events(path: Path, checksum: str) -> list[Any]:
    """The ObsPy events of a QuakeML file."""
    import obspy

    with path.open("rb") as file:
        return list(obspy.read_events(file))


@lru_cache(maxsize=2)
def _read_stations(path: Path, checksum: str) -> list[MetadataEpoch]:
    """The epochs of a StationXML file."""
    import obspy

    with path.open("rb") as file:
        return list(inventory_epochs(obspy.read_inventory(file), str(path)))


def _read_responses(path: Path, format_name: str) -> list[MetadataEpoch]:
    """The epochs of a RESP or pole-zero file."""
    import obspy

    text = decode(path.read_bytes())
    if text is None:
        raise InputError("it begins as a response file, but is not text throughout")
    if format_name == "SACPZ":
        return [pole_zero_epoch(response, str(path)) for response in parse_pole_zeros(path, text)]
    inventory = obspy.read_inventory(io.BytesIO(text.encode()), format="RESP")
    return list(inventory_epochs(inventory, str(path), "RESP"))


def segments_between(source: Path | Segment, start: float, end: float) -> list[Segment]:
    """What a file or a segment holds between two POSIX times, of all stations. A file is read once."""
    from obspy import UTCDateTime

    if isinstance(source, Segment):
        return [source]
    try:
        if whole := _sac_segments(source):
            return [segment.within(start, end) for segment in whole]
        stream = _read_stream(source, starttime=UTCDateTime(start), endtime=UTCDateTime(end))
    except Exception as error:  # noqa: BLE001  as in `gather`
        raise InputError(f"{source} is unreadable: {error}") from None
    return [_segment(trace, partial(np.asarray, trace.data), str(source)) for trace in stream if trace.stats.delta]


def _sac_segments(path: Path) -> list[Segment]:
    """The one segment of a SAC file; none for another format."""
    with path.open("rb") as file:
        head = file.read(4096)
        if sac.byte_order(head) and not is_miniseed(head):
            return [_sac_segment(path, sac.parse_sac(path, head + file.read()))]
    return []


def _segments_in(path: Path, whole_file: Callable[[Path], Any]) -> list[Segment]:
    """A file's segments. Except from SAC, their samples are read only when needed, by `whole_file`."""
    return _sac_segments(path) or [
        _segment(
            trace, partial(_samples, whole_file, path, trace.id, trace.stats.starttime, trace.stats.npts), str(path)
        )
        for trace in _read_stream(path, headonly=True)
        if trace.stats.sampling_rate  # a log has none
    ]


def _read_stream(path: Path, headonly: bool = False, codes: Codes | None = None, **selection: Any) -> Any:
    """A file as an ObsPy stream. With `codes`, no other station's miniSEED is unpacked."""
    import obspy

    with path.open("rb") as file:  # given a name, ObsPy would expand it as a glob or fetch it as an address
        if codes and "".join(codes).isalnum() and is_miniseed(file.read(8)):
            selection["sourcename"] = f"*.{codes[1]}.*"
        file.seek(0)
        try:
            return obspy.read(file, headonly=headonly, **selection)
        except TypeError:
            raise InputError("it is not a seismogram, QuakeML, StationXML, RESP or pole-zero file") from None


def _samples(whole_file: Callable[[Path], Any], path: Path, code: str, start: Any, count: int) -> Array:
    """The samples of the trace in a file that has this SEED code, start time and length."""
    try:
        stream = whole_file(path)
    except Exception as error:  # noqa: BLE001  as in `gather`
        raise InputError(f"{path} is unreadable: {error}") from None
    for trace in stream:
        if trace.stats.starttime == start and trace.id == code and len(trace) == count:
            return trace.data
    raise InputError(f"{path} is damaged: it lacks samples that its headers announce")


def _segment(trace: Any, load: Callable[[], Array], source: str) -> Segment:
    """The segment of an ObsPy trace."""
    stats = trace.stats
    return Segment(
        network=stats.network,
        station=stats.station,
        location=location_code(stats.location),
        channel=stats.channel,
        start=stats.starttime.timestamp,
        dt=stats.delta,
        count=stats.npts,
        load=load,
        source=source,
        header=sac.from_trace(trace).header if stats.keys() & {"sac", "onset", "event_time"} else {},
        is_corrected=bool(_CORRECTIONS.search(" ".join(stats.get("processing", [])))),
    )


def _sac_segment(path: Path, trace: sac.Waveform) -> Segment:
    """The segment of a SAC file. Without KCMPNM, the channel is taken from the file's name."""
    from obspy.io.sac.util import get_sac_reftime

    header = trace.header
    reference = get_sac_reftime(header).timestamp if "nzyear" in header else 0.0
    return Segment(
        network=header.get("knetwk", ""),
        station=header.get("kstnm", ""),
        location=location_code(header.get("khole", "")),
        channel=header.get("kcmpnm") or path.name.upper().removesuffix(".SAC").rpartition(".")[2],
        start=reference + header.get("b", 0.0),
        dt=header["delta"],
        count=len(trace.values),
        load=partial(np.asarray, trace.values.astype(np.float32)),
        source=str(path),
        header=header,
    )
