"""Receiver functions and their tables on disk: one folder a station."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from glob import escape
from pathlib import Path
from typing import Any

from jointinv.data import ReceiverFunction
from jointinv.data.receiver_function.rf_table import RFTable
from jointinv.io.files import expand
from jointinv.io.trace_files import errors_path
from jointinv.results.csv_files import write_csv
from jointinv.results.folder import OutputFolder
from jointinv.rf.processing import station_names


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


def read_stations(
    files: Sequence[str], *, timing_only: bool = False, **keys: Any
) -> tuple[dict[str, list[ReceiverFunction]], list[Path]]:
    """Receiver functions of any producer by station name, and their paths. Each `meta` has its `path`."""
    named = expand(files, Path())
    of_errors = set(map(errors_path, named))  # a wide glob finds these too
    paths = [path for path in named if path not in of_errors]
    rfs = RFTable(files=list(map(str, paths)), **keys).load(Path(), timing_only)
    groups = defaultdict(list)
    for path, rf in zip(paths, rfs, strict=True):
        codes = rf.meta.get("network", ""), rf.meta.get("station", "")
        groups[codes].append(replace(rf, meta={**rf.meta, "path": path}))
    return {name: groups[codes] for codes, name in station_names(sorted(groups)).items()}, paths


def transverse_of(rfs: Sequence[ReceiverFunction]) -> list[ReceiverFunction]:
    """The `.T.sac` files that `compute` wrote beside these traces; none unless every trace has one."""
    paths = [rf.meta["path"].with_name(rf.name.removesuffix(f".{rf.component}.sac") + ".T.sac") for rf in rfs]
    if not all(path.is_file() and "jointinv" in rf.notes[0] for path, rf in zip(paths, rfs, strict=True)):
        return []
    # The reader serves the inversion, and so refuses T under its own name.
    return [replace(rf, component="T") for rf in RFTable(files=list(map(str, paths)), component="R").load(Path())]


def in_folders(stations: Iterable[str], *patterns: str) -> list[str]:
    """Patterns for these files in each station's folder."""
    return [f"{escape(station)}/{pattern}" for station in stations for pattern in patterns]
