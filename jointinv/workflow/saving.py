"""A result's folder: its files, figures and report."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from jointinv.earth.model import packed, unpacked
from jointinv.errors import InputError, require_choice, warn
from jointinv.io.model_files import read_model, write_model
from jointinv.manifest import FIGURES, RESULT, read_manifest
from jointinv.results import netcdf
from jointinv.results.csv_files import write_csv
from jointinv.results.folder import OutputFolder
from jointinv.results.group import Group
from jointinv.results.older_releases import of_older_release
from jointinv.results.result import PRIOR, ROOT, Result, groups_of, main_table, write_json
from jointinv.results.volume_file import VOLUME, VOLUME_FILE, volume_to_bytes
from jointinv.rf.archive import EVENT_COLUMNS, write_events, write_rows
from jointinv.rf.computing.station import GROUP, from_group
from jointinv.workflow.station_files import FILES

_SUFFIXES = ("png", "pdf", "svg")
_OF_KIND = {
    "inversion": ["profile.csv", "model.txt", "model.mod"],
    "array": ["stations.csv", "profiles.csv", "profiles.nc", f"{FILES}.csv"],
}
REPORT = "report.html"
STATIONS = "stations"  # the folder of an array's stations' folders
_TRACES, _EVENTS = "receiver_functions", "events.csv"  # the folder of those made from raw records, and its table


def require_room(
    folder: OutputFolder, kind: str, overwrite: bool, stations: Iterable[str] = (), has_volume: bool = False
) -> None:
    """Refuse, before the work, a folder in which this kind of result and its stations could not be stored."""
    names = [netcdf.FILE_NAME, "summary.json", *_OF_KIND.get(kind, [f"{kind}.csv"])]
    if has_volume:
        names.append(VOLUME_FILE)
    folder.require_free(names, overwrite, folder.written(RESULT, FIGURES))
    for station in stations:
        require_room(folder.inner(f"{STATIONS}/{station}"), "inversion", overwrite)


def save_result(result: Result, out: str | os.PathLike[str], *, figures: bool = True, overwrite: bool = False) -> None:
    """Write a result's folder, as `run(..., out=...)` would have.

    Parameters
    ----------
    result
        Of a run or a study.
    out
        The folder.
    figures
        Whether it gets the figures and the report.
    overwrite
        Whether earlier results there may be replaced.

    Examples
    --------
    >>> import jointinv as ji
    >>> config = ji.write_example("station")
    >>> save_result(ji.run(config), "run", figures=False)
    >>> sorted(path.name for path in Path("run").glob("[!.]*"))
    ['model.mod', 'model.txt', 'profile.csv', 'result.nc', 'summary.json']
    """
    folder = OutputFolder(Path(out))
    with folder.locked():
        require_room(folder, result.kind, overwrite, has_volume=VOLUME in result.groups)
        write_files(result, folder)
        if figures:
            write_figures(result, folder)
        else:
            warn_of_stale_report(folder)


def warn_of_stale_report(folder: OutputFolder) -> None:
    """Say so if the folder's report is not of its result."""
    if _has_stale_report(folder):
        report = folder.path / REPORT
        warn(f"{report} and its figures show the replaced result; `jointinv plot {folder.path}` draws this one")


def _has_stale_report(folder: OutputFolder) -> bool:
    """An older release's report is not on record, so it stays when its result is replaced."""
    manifest = read_manifest(folder.path)
    return netcdf.FILE_NAME in manifest and REPORT not in manifest and bool(of_older_release([folder.path / REPORT]))


def write_files(result: Result, folder: OutputFolder) -> None:
    """Replace what a locked folder holds by the result's data files."""
    array = groups_of(result).get("array")
    with folder.staged(RESULT, folder.written(RESULT, FIGURES)) as staging:
        (staging / netcdf.FILE_NAME).write_bytes(netcdf.to_bytes(result))
        write_json(staging / "summary.json", result.summary)
        name, columns = main_table(result)
        write_csv(staging / f"{name}.csv", columns)
        if array:
            _write_profiles(array, result, staging)
        if volume := groups_of(result).get(VOLUME):
            (staging / VOLUME_FILE).write_bytes(volume_to_bytes(volume, _made_by(result)))
        if files := groups_of(result).get(FILES):
            write_csv(staging / f"{FILES}.csv", files.along("row"))
        for name, group in groups_of(result).items():
            if name.startswith(GROUP):
                station = from_group(group)
                traces = staging / name.replace(GROUP, _TRACES)
                write_events(station, traces)
                write_rows(traces / _EVENTS, station.events, EVENT_COLUMNS)
        if prior := groups_of(result).get(PRIOR):
            heading = "# The prior that this run used. Copy it, edit it, and name the copy in `prior.preset`.\n"
            (staging / "prior_used.toml").write_text(heading + prior.attrs["toml"], encoding="utf-8")
        if result.kind == "inversion":
            write_model(result.model, staging / "model.txt")
            write_model(unpacked(packed(result.model), result.model.spherical), staging / "model.mod")  # for CPS


def _write_profiles(array: Group, result: Result, folder: Path) -> None:
    """All profiles as a long table, and as a NetCDF file without groups, which any program opens."""
    station, depth = np.isfinite(array["vs_mean"]).nonzero()
    rows = {"station": array["station"].astype(object)[station], "depth": array["depth"][depth]}
    rows |= {name: values[station, depth] for name, (dims, values, _) in array.variables.items() if len(dims) == 2}
    write_csv(folder / "profiles.csv", rows)
    (folder / "profiles.nc").write_bytes(netcdf.profiles_to_bytes(array, _made_by(result)))


def _made_by(result: Result) -> dict[str, str]:
    return {key: groups_of(result)[ROOT].attrs[key] for key in ("method", "jointinv_version")}


def write_figures(
    result: Result, folder: OutputFolder, suffix: str = "png", max_depth: float | None = None, workers: int | None = 1
) -> None:
    """Add the figures and the report to a locked folder. They come last, so that a fault here loses nothing."""
    from jointinv.plot.report import write_report

    with folder.staged(FIGURES, may_skip=True) as staging:
        write_report(result, staging, suffix, max_depth, _reports_of_stations(result, folder.path), workers)


def _reports_of_stations(result: Result, path: Path) -> dict[str, str]:
    """By each station's code, where its report is, if it has one beneath an array's folder."""
    array = groups_of(result).get("array")
    folders = zip(array["station"].tolist(), array["folder"].tolist(), strict=True) if array else ()
    reports = {code: f"{STATIONS}/{folder}/{REPORT}" for code, folder in folders if folder}
    return {code: report for code, report in reports.items() if (path / report).exists()}


def redraw(
    stored: Path,
    out: Path | None,
    suffix: str,
    max_depth: float | None,
    overwrite: bool,
    sections: Sequence[str] = (),
    rfs: Path | None = None,
) -> Path:
    """Draw a stored result again. Its own folder's figures are replaced; another folder's only if asked.

    The stations of an array get their reports too, where they have none of their present results. A 3-D model is
    cut along the `sections`, with the migrated `rfs` over them.
    """
    from jointinv.plot.catalogue import WithSections
    from jointinv.plot.section_lines import chosen_lines

    _check_drawing(suffix, max_depth)
    result = netcdf.load_result(stored)
    if sections or rfs:
        result = WithSections(result, chosen_lines(result, sections, rfs))
    home = stored if stored.is_dir() else stored.parent
    folder = OutputFolder(out or home)
    with folder.locked():
        is_home = folder.path.resolve() == home.resolve()
        folder.require_free([REPORT], overwrite or is_home, folder.written(FIGURES))
        if result.kind == "array":
            for station in folder.path.glob(f"{STATIONS}/*/{netcdf.FILE_NAME}"):
                if not station.with_name(REPORT).exists() or _has_stale_report(OutputFolder(station.parent)):
                    redraw(station, None, suffix, None, overwrite=False)
        write_figures(result, folder, suffix, max_depth, workers=None)
    return folder.path


def draw_comparison(
    stored: list[Path], truth: Path | None, out: Path, suffix: str, max_depth: float | None, overwrite: bool
) -> Path:
    """Write one figure with the profiles of several stored results."""
    from jointinv.plot import compare
    from jointinv.plot.style import styled

    _check_drawing(suffix, max_depth)
    homes = [path if path.is_dir() else path.parent for path in stored]
    labels = [home.name for home in homes] if len({home.name for home in homes}) == len(homes) else map(str, stored)
    results = dict(zip(labels, map(netcdf.load_result, stored), strict=True))
    figure = compare(results, max_depth, truth=read_model(truth) if truth else None)
    name = f"comparison.{suffix}"
    with OutputFolder(out).writing("comparison", overwrite) as staging, styled():
        figure.savefig(staging / name)
    return out / name


def _check_drawing(suffix: str, max_depth: float | None) -> None:
    require_choice("--format", suffix, _SUFFIXES)
    if max_depth is not None and not max_depth > 0:
        raise InputError(f"--max-depth is {max_depth:g}; it must be positive, in km")
