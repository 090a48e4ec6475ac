"""`compute`: seismograms in; receiver functions, and on request a folder of them, out."""

import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from jointinv.data import require_choice
from jointinv.errors import collect_warnings
from jointinv.results.folder import OutputFolder
from jointinv.rf.archive import COMPUTED, write_stations, writing
from jointinv.rf.processing import Station, process
from jointinv.rf.reading import gather
from jointinv.rf.settings import Settings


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
        require_choice("a setting's name", key, tuple(item.name for item in fields(Settings)))
    checked = Settings(**settings)
    if out is not None:
        OutputFolder(Path(out), COMPUTED).require_free(overwrite)  # before the work, rather than after it
    with collect_warnings():  # so that what holds for every event is said once
        held = gather(sources)
        stations = process(held, checked, progress)
    if out is not None:
        with writing(Path(out), COMPUTED, overwrite, held.paths) as staging:
            write_stations(staging, stations, held.unreadable, figures, progress)
    return stations
