"""Receiver functions and their tables on disk: one folder a station."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from glob import escape
from pathlib import Path
from typing import Any

from jointinv.config.sources import RFSource
from jointinv.data import ReceiverFunction
from jointinv.io.files import expand
from jointinv.io.receiver import load_rfs, write_rf
from jointinv.results.folder import OutputFolder
from jointinv.results.tables import write_csv
from jointinv.rf.processing import Station, station_names
from jointinv.rf.selection import COLUMNS
from jointinv.rf.stacking import stack

# All that `compute` writes. Stacks end otherwise than single events, so that no glob for those takes them too.
COMPUTED = ["selection.csv", "stations.csv", f"*/*.{'[0-9]' * 8}T{'[0-9]' * 6}*.[RQT].sac", "*/stacks/[RQT]_all.sac*"]
COMPUTED += ["*/back_azimuth.png", "*/slowness.png", "*/selection.png"]
_EVENT_COLUMNS = ["network", "station", "event", "kept", "reason", "sensor", "event_latitude", "event_longitude"]
_EVENT_COLUMNS += ["event_depth", "magnitude", "distance", "slowness", "back_azimuth", "found_back_azimuth"]
_EVENT_COLUMNS += ["misorientation", "incidence", *COLUMNS, "file"]


@contextmanager
def writing(out: Path, patterns: Iterable[str], overwrite: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files replace those in `out` that match `patterns`, once all are written."""
    folder = OutputFolder(out, patterns)
    with folder.locked():
        folder.require_free(overwrite, inputs)
        with folder.staged(replace_earlier=True) as staging:
            yield staging


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]], columns: Iterable[str]) -> None:
    """Write a CSV file in which what a row lacks is an empty cell."""
    write_csv(path, {name: [row.get(name) for row in rows] for name in columns})


def write_stations(
    out: Path,
    stations: Mapping[str, Station],
    unreadable: Mapping[str, str],
    figures: bool,
    progress: Callable[[str, int, int], None] | None,
) -> None:
    """Write what `compute` found into an empty folder."""
    rows = [row for station in stations.values() for row in station.events]
    rows += [{"file": name, "kept": False, "reason": reason} for name, reason in unreadable.items()]
    write_rows(out / "selection.csv", rows, _EVENT_COLUMNS)
    summaries = [
        {"station": s.name, "events": len(s.events), "kept": len(s.rfs)}
        | {"misorientation": s.misorientation, "misorientation_error": s.misorientation_error}
        for s in stations.values()
    ]
    write_rows(out / "stations.csv", summaries, summaries[0])
    for done, station in enumerate(stations.values(), 1):
        folder = out / station.name
        (folder / "stacks").mkdir(parents=True)
        for rfs in filter(None, (station.rfs, station.transverse)):
            for rf in rfs:
                write_rf(rf, folder / f"{rf.name}.sac")
            write_rf(mean := stack(rfs), folder / "stacks" / f"{mean.name}.sac")
        if figures:
            _draw(station, folder)
        if progress:
            progress("Stations", done, len(stations))


def _draw(station: Station, folder: Path) -> None:
    from jointinv.rf.figures import plot_rfs, plot_selection

    if station.events:
        plot_selection(station).savefig(folder / "selection.png")
    if station.rfs:
        plot_rfs(station.rfs, station.transverse, "back_azimuth").savefig(folder / "back_azimuth.png")
        plot_rfs(station.rfs, station.transverse, "slowness").savefig(folder / "slowness.png")


def read_stations(
    files: Sequence[str], timing_only: bool = False, **keys: Any
) -> tuple[dict[str, list[ReceiverFunction]], list[Path]]:
    """Receiver functions of any producer by station name, and their paths. Each `meta` has its `path`."""
    paths = expand(files, Path())
    source = RFSource(files=list(map(str, paths)), **{key: value for key, value in keys.items() if value is not None})
    groups = defaultdict(list)
    for path, rf in zip(paths, load_rfs(source, Path(), timing_only=timing_only), strict=True):
        codes = rf.meta.get("network", ""), rf.meta.get("station", "")
        groups[codes].append(replace(rf, meta={**rf.meta, "path": path}))
    return {name: groups[codes] for codes, name in station_names(sorted(groups)).items()}, paths


def transverse_of(rfs: Sequence[ReceiverFunction]) -> list[ReceiverFunction]:
    """The `.T.sac` files that `compute` wrote beside these traces; none unless every trace has one."""
    paths = [rf.meta["path"].with_name(rf.name.removesuffix(f".{rf.component}.sac") + ".T.sac") for rf in rfs]
    if not all(path.is_file() and "jointinv" in rf.notes[0] for path, rf in zip(paths, rfs, strict=True)):
        return []
    # The reader serves the inversion, and so refuses T under its own name.
    return [replace(rf, component="T") for rf in load_rfs(RFSource(files=list(map(str, paths)), component="R"), Path())]


def in_folders(stations: Iterable[str], *patterns: str) -> list[str]:
    """Patterns for these files in each station's folder."""
    return [f"{escape(station)}/{pattern}" for station in stations for pattern in patterns]
