"""`compute`: seismograms in; receiver functions, and on request a folder of them, out."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from jointinv.data.receiver_function.rf_table import write_rf
from jointinv.errors import collect_warnings, require_choice
from jointinv.results.folder import OutputFolder
from jointinv.rf.archive import write_rows, writing
from jointinv.rf.processing import Station, process
from jointinv.rf.reading import gather
from jointinv.rf.selection import COLUMNS
from jointinv.rf.settings import ComputeSettings
from jointinv.rf.stacking import stack

# All that `compute` writes. Stacks end otherwise than single events, so that no glob for those takes them too.
COMPUTED = ["selection.csv", "stations.csv", f"*/*.{'[0-9]' * 8}T{'[0-9]' * 6}*.[RQT].sac", "*/stacks/[RQT]_all.sac*"]
COMPUTED += ["*/back_azimuth.png", "*/slowness.png", "*/selection.png"]
_EVENT_COLUMNS = ["network", "station", "event", "kept", "reason", "sensor", "event_latitude", "event_longitude"]
_EVENT_COLUMNS += ["event_depth", "magnitude", "distance", "slowness", "back_azimuth", "found_back_azimuth"]
_EVENT_COLUMNS += ["misorientation", "incidence", *COLUMNS, "file"]


def compute(
    sources: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    figures: bool = False,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    **settings: Any,
) -> dict[str, Station]:
    """Compute and select the P receiver functions of every station in `sources`, and return them by station.

    Parameters
    ----------
    sources
        Event-cut SAC, or any seismograms that ObsPy reads together with QuakeML and StationXML: a path, a glob,
        a folder, an ObsPy stream, catalogue or inventory, or a list of these.
    out
        The folder to write. Without it, nothing is written.
    figures, overwrite
        Whether `out` gets each station's figures, and whether earlier results there may be replaced.
    progress
        Called with what is being done, how many parts are done, and how many there are.
    settings
        Such as `method`, `gauss`, `components`, `rotation` and `selection`; docs/rf.md lists them.
    """
    for key in settings:
        require_choice("a setting's name", key, tuple(item.name for item in fields(ComputeSettings)))
    checked = ComputeSettings(**settings)
    if out is not None:
        OutputFolder(Path(out), COMPUTED).require_free(overwrite)  # before the work, rather than after it
    with collect_warnings():  # so that what holds for every event is said once
        held = gather(sources)
        stations = process(held, checked, progress)
    if out is not None:
        with writing(Path(out), COMPUTED, overwrite, held.paths) as staging:
            write_stations(staging, stations, held.unreadable, figures, progress)
    return stations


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
    from jointinv.plot.rf_figures import plot_rfs, plot_selection

    if station.events:
        plot_selection(station).savefig(folder / "selection.png")
    if station.rfs:
        plot_rfs(station.rfs, station.transverse, "back_azimuth").savefig(folder / "back_azimuth.png")
        plot_rfs(station.rfs, station.transverse, "slowness").savefig(folder / "slowness.png")
