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
COMPUTED = [
    "selection.csv",
    "stations.csv",
    f"*/*.{'[0-9]' * 8}T{'[0-9]' * 6}*.[RQT].sac",
    "*/stacks/[RQT]_all.sac*",
    "*/back_azimuth.png",
    "*/slowness.png",
    "*/selection.png",
]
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
        Whether `out` gets each station's figures, and whether earlier results there may be replaced.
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
        {
            "station": station.name,
            "events": len(station.events),
            "kept": len(station.rfs),
            "misorientation": station.misorientation,
            "misorientation_error": station.misorientation_error,
        }
        for station in stations.values()
    ]
    write_rows(out / "stations.csv", summaries, columns=summaries[0])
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
