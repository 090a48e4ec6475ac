"""`compute`: seismograms in; receiver functions, and on request a folder of them, out."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from jointinv.data.receiver_function.rf_table import write_rf
from jointinv.errors import InputError, collect_warnings, require_choice, warn
from jointinv.results.folder import OutputFolder
from jointinv.rf.archive import in_folders, read_rows, write_rows, writing
from jointinv.rf.processing import Station, process, station_names
from jointinv.rf.reading import Holdings, gather
from jointinv.rf.selection import COLUMNS
from jointinv.rf.settings import ComputeSettings
from jointinv.rf.stacking import stack

Rows = list[dict[str, Any]]

_TABLES = ("selection.csv", "stations.csv")
# In a station's folder. Stacks end otherwise than single events, so that no glob for those takes them too.
_COMPUTED = (
    f"*.{'[0-9]' * 8}T{'[0-9]' * 6}*.[RQT].sac",
    "stacks/[RQT]_all.sac*",
    *("back_azimuth.png", "slowness.png", "selection.png"),
)
_DERIVED = (  # by other commands, from those
    *("stacks/[RQT]_p0.*.sac*", "stacks/[RQT]_baz*.sac*", "stacks/back_azimuth.png", "stacks/slowness.png"),
    *("hk.json", "hk.png", "crust.txt"),
)
_OF_ALL_STATIONS = ("piercing_points.csv", "mantle_bins.csv", "section.csv")
_STATION_COLUMNS = ("station", "events", "kept", "misorientation", "misorientation_error")
_EVENT_COLUMNS = [
    "network",
    "station",
    "event",
    "kept",
    "reason",
    "sensor",
    "event_latitude",
    "event_longitude",
    "event_depth",
    "magnitude",
    "distance",
    "slowness",
    "back_azimuth",
    "found_back_azimuth",
    "misorientation",
    "incidence",
    *COLUMNS,
    "file",
]


def compute(
    sources: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    figures: bool = False,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    **settings: Any,
) -> dict[str, Station]:
    """Compute and select the P receiver functions of every station in some seismograms.

    Parameters
    ----------
    sources
        Event-cut SAC, or any seismograms that ObsPy reads together with QuakeML and StationXML: a path, a glob,
        a folder, an ObsPy stream, catalogue or inventory, or a list of these.
    out
        The folder to write. Without it, nothing is written.
    figures, overwrite
        Whether `out` gets each station's figures, and whether these stations' earlier results there may be
        replaced. Other stations stay.
    progress
        Called with what is being done, how many parts are done, and how many there are.
    settings
        Such as `method`, `gauss` (1/s), `components`, `rotation` and `selection`; docs/rf.md lists them.

    Returns
    -------
    dict of Station
        By name: each station's receiver functions (unit area, 1/s), a row for each event, and the sensor's
        misorientation (degrees).

    Examples
    --------
    With files, this is `ji.rf.compute("data/*.sac", "rfs")`. Here a P wave from the north is made up, 60 s into
    its record:

    >>> import jointinv as ji
    >>> import numpy as np
    >>> import obspy
    >>> pulse = np.exp(-((0.2 * (np.arange(3000) - 1200)) ** 2))
    >>> header = {"station": "ONE", "delta": 0.05, "sac": {"a": 60.0, "baz": 0.0, "gcarc": 60.0}}
    >>> sizes = {"BHZ": 1.0, "BHN": -0.4, "BHE": 0.01}
    >>> traces = [obspy.Trace(size * pulse, header | {"channel": code}) for code, size in sizes.items()]
    >>> station = ji.rf.compute(traces, gauss=2.0)["ONE"]
    >>> station.rfs[0].describe()
    'R, slowness 0.0618 s/km, Gaussian 2, 2000 samples from -10 to 89.95 s'
    """
    for key in settings:
        require_choice("a setting's name", key, tuple(item.name for item in fields(ComputeSettings)))
    checked = ComputeSettings(**settings)
    with collect_warnings():  # so that what holds for every event is said once
        held = gather(sources)
        names = station_names(sorted({(piece.network, piece.station) for piece in held.pieces}))
        patterns = [*_TABLES, *in_folders(names.values(), *_COMPUTED, *_DERIVED)]
        if out is not None:  # before the work, rather than after it
            OutputFolder(Path(out), patterns).require_free(overwrite)
            _rows_of_others(Path(out), names)
        stations = process(held, checked, progress)
    if out is not None:
        stale = OutputFolder(Path(out), in_folders(stations, *_DERIVED)).earlier()
        with writing(Path(out), patterns, overwrite, held.paths) as staging:
            _write_tables(staging, stations, held, *_rows_of_others(Path(out), names))
            _write_stations(staging, stations, figures, progress)
        if stale:
            listed = ", ".join(str(path) for path in stale[:3]) + f" and {len(stale) - 3} more" * (len(stale) > 3)
            warn(f"{listed} came from the receiver functions that were replaced, and went with them")
        for path in OutputFolder(Path(out), _OF_ALL_STATIONS).earlier():
            warn(f"{path} is older than these receiver functions; make it again")
    return stations


def _rows_of_others(out: Path, names: Mapping[tuple[str, str], str]) -> tuple[Rows, Rows]:
    """The rows of the two tables that belong to stations which are not computed now."""
    events = read_rows(out / _TABLES[0], _EVENT_COLUMNS)
    summaries = read_rows(out / _TABLES[1], _STATION_COLUMNS)
    others = [row for row in events if (row["network"], row["station"]) not in names]
    for row in others:
        if row["station"] in names.values():
            raise InputError(f"{out} holds the station {row['station']} of another network; choose another folder")
    return others, [row for row in summaries if row["station"] not in names.values()]


def _write_tables(out: Path, stations: Mapping[str, Station], held: Holdings, events: Rows, summaries: Rows) -> None:
    """Of the new stations, after the rows of the others."""
    read_again = set(map(str, held.paths))
    events = [row for row in events if row["station"] or row["file"] not in read_again]
    events += [row for station in stations.values() for row in station.events]
    events += [{"file": name, "kept": False, "reason": reason} for name, reason in held.unreadable.items()]
    write_rows(out / _TABLES[0], events, _EVENT_COLUMNS)
    for one in stations.values():
        cells = (one.name, len(one.events), len(one.rfs), one.misorientation, one.misorientation_error)
        summaries.append(dict(zip(_STATION_COLUMNS, cells, strict=True)))
    write_rows(out / _TABLES[1], sorted(summaries, key=lambda row: row["station"]), _STATION_COLUMNS)


def _write_stations(
    out: Path, stations: Mapping[str, Station], figures: bool, progress: Callable[[str, int, int], None] | None
) -> None:
    for done, station in enumerate(stations.values(), 1):
        folder = out / station.name
        (folder / "stacks").mkdir(parents=True)
        for rfs in filter(None, (station.rfs, station.transverse)):
            for rf in rfs:
                write_rf(rf, folder / f"{rf.name}.sac")
            mean = stack(rfs)
            write_rf(mean, folder / "stacks" / f"{mean.name}.sac")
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
