"""The commands of `jointinv rf` that start from receiver functions: `stack`, `hk`, `piercing` and `migrate`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import jointinv as ji
from jointinv.cli.options import Out, Overwrite
from jointinv.errors import InputError, naming, require_choice

Pair = tuple[float, float]
Files = Annotated[list[str], typer.Argument(help="R or Q receiver functions: files, folders, globs or a CPS .lst.")]
SlownessHeader = Annotated[str | None, typer.Option(metavar="NAME", help="The SAC header with the slowness.")]
OnsetHeader = Annotated[str | None, typer.Option(metavar="NAME", help="The SAC header with the time of P.")]
Gauss = Annotated[float | None, typer.Option(help="Gaussian width a, if the files do not give it.")]
Amplitude = Annotated[str | None, typer.Option(help="area or peak, if the files do not give it.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the bootstrap.")]
Figures = Annotated[bool, typer.Option(help="Draw the figures.")]


def stack(
    files: Files,
    out: Out = None,
    by: Annotated[str, typer.Option(help="all, back-azimuth or slowness.")] = "all",
    width: Annotated[float | None, typer.Option(help="Of a bin. Default: 20 degrees, or 0.005 s/km.")] = None,
    overlap: Annotated[float, typer.Option(help="The part of a bin that the next one shares.")] = 0.5,
    slowness: Annotated[
        float | None, typer.Option(help="Moveout to this, s/km. Default: the mean; none in slowness bins.")
    ] = None,
    slowness_header: SlownessHeader = None,
    onset_header: OnsetHeader = None,
    gauss: Gauss = None,
    amplitude: Amplitude = None,
    seed: Seed = 0,
    figures: Figures = True,
    overwrite: Overwrite = False,
) -> None:
    """Stack each station's receiver functions, with bootstrap errors that the inversion reads."""
    from jointinv.results.folder import OutputFolder
    from jointinv.rf import archive
    from jointinv.rf.analysis.stacking import BIN_WIDTHS

    require_choice("--by", by.replace("_", "-"), ("all", "back-azimuth", "slowness"))
    key: Any = by.replace("-", "_")
    out = out or Path("runs", "rf_stacks")
    keys: dict[str, Any] = {
        "gauss": gauss,
        "amplitude": amplitude,
        "slowness_header": slowness_header,
        "onset_header": onset_header,
    }
    stations, paths = archive.read_stations(files, **keys)
    beside = {
        name: archive.transverse_beside((rf.meta["path"] for rf in rfs), **keys) for name, rfs in stations.items()
    }
    prefix = {"all": "all", "back_azimuth": "baz", "slowness": "p"}[key]
    remade = []  # the stacks of other components, and in other bins, stay
    for name, rfs in stations.items():
        remade += [f"{name}/stacks/{rf.component}_{prefix}" for rf in (*rfs, *beside[name])]
        remade.append(f"{name}/stacks/{key}.png")
    output = OutputFolder(out, paths)
    earlier = [name for name in output.written(archive.STACKS) if name.startswith(tuple(set(remade)))]
    with output.writing(archive.STACKS, overwrite, earlier) as staging:
        for name, rfs in stations.items():
            folder = staging / name / "stacks"
            folder.mkdir(parents=True)
            transverse = [rf for rf in beside[name] if rf.station_code() == rfs[0].station_code()]
            for group in filter(None, (transverse, rfs)):
                if key == "all":
                    stacks = [ji.rf.stack(group, slowness, seed)]
                else:
                    size = BIN_WIDTHS[key] if width is None else width
                    stacks = ji.rf.binned_stacks(group, key, size, overlap, slowness, seed)
                for one in stacks:
                    ji.write_rf(one, folder / f"{one.name}.sac")
            if figures and key != "all":
                ji.rf.plot_rfs(rfs, transverse, key, width).savefig(folder / f"{key}.png")
            typer.echo(f"{name}: {len(rfs)} traces in {len(stacks)} {'stacks' if len(stacks) > 1 else 'stack'}")
    typer.echo(f"Results are in {out}")


def _with_interval(value: float, interval: Pair | None, digits: int) -> str:
    return f"{value:.{digits}f}" + (f" ({interval[0]:.{digits}f}–{interval[1]:.{digits}f})" if interval else "")


def _in_words(crust: "ji.rf.Crust") -> str:
    parts = [
        f"H {_with_interval(crust.depth_km, crust.depth_km_interval, 1)} km",
        f"Vp/Vs {_with_interval(crust.vp_vs, crust.vp_vs_interval, 2)}",
        f"Poisson's ratio {_with_interval(crust.poisson, crust.poisson_interval, 3)}",
    ]
    if crust.surface_vs is not None:
        parts.append(f"near-surface Vs {_with_interval(crust.surface_vs, crust.surface_vs_interval, 2)} km/s")
    if crust.sediment_km:
        parts.append(f"sediments {crust.sediment_km:.1f} km at {crust.sediment_vs:.1f} km/s")
    return ", ".join([*parts, f"n = {crust.count}"])


def hk(
    files: Files,
    vp: Annotated[float, typer.Option(help="The crust's mean Vp, km/s.")] = 6.3,
    depth: Annotated[Pair, typer.Option(help="Thicknesses to try, km.")] = (20.0, 70.0),
    vp_vs: Annotated[Pair, typer.Option(help="Ratios to try.")] = (1.6, 2.0),
    weights: Annotated[tuple[float, float, float], typer.Option(help="Of Ps, PpPs and PpSs.")] = (0.6, 0.3, 0.1),
    vp_error: Annotated[float, typer.Option(help="The standard error of --vp, which the intervals include.")] = 0.2,
    sediments: Annotated[bool, typer.Option(help="Look for sediments, and allow for them.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each station's result, figure and starting crust.")
    ] = None,
    slowness_header: SlownessHeader = None,
    onset_header: OnsetHeader = None,
    gauss: Gauss = None,
    amplitude: Amplitude = None,
    seed: Seed = 0,
    figures: Figures = True,
    overwrite: Overwrite = False,
) -> None:
    """Find each station's crustal thickness, Vp/Vs and near-surface Vs, with 95 % intervals."""
    from jointinv.rf import archive

    stations, paths = archive.read_stations(
        files,
        timing_only=True,
        gauss=gauss,
        amplitude=amplitude,
        slowness_header=slowness_header,
        onset_header=onset_header,
    )
    crusts = {}
    for name, rfs in stations.items():
        with naming(name):
            crusts[name] = ji.rf.hk(
                rfs, vp, depth=depth, vp_vs=vp_vs, weights=weights, seed=seed, vp_error=vp_error, sediments=sediments
            )
    results = {name: crust.summary() for name, crust in crusts.items()}
    if out:
        with archive.writing(out, archive.H_KAPPA, overwrite, paths, stations) as staging:
            for name, crust in crusts.items():
                (staging / name).mkdir()
                (staging / name / "hk.json").write_text(json.dumps(results[name], indent=2) + "\n", encoding="utf-8")
                archive.write_crust(crust, staging / name / "crust.txt")
                if figures:
                    ji.rf.plot_hk(crust).savefig(staging / name / "hk.png")
    if as_json:
        typer.echo(json.dumps({"stations": results} if len(results) > 1 else results.popitem()[1], indent=2))
        return
    for name, crust in crusts.items():
        typer.echo(f"{name}: {_in_words(crust)}")
    if out:
        typer.echo(f"Results are in {out}")


def piercing(
    files: Files,
    out: Out = None,
    depth: Annotated[float, typer.Option(help="Of the piercing points, km.")] = 535.0,
    radius: Annotated[float, typer.Option(help="Of a bin, km.")] = 100.0,
    spacing: Annotated[float | None, typer.Option(help="Between bins, km. Default: the radius.")] = None,
    min_count: Annotated[int, typer.Option(min=1, help="The fewest traces in a bin.")] = 5,
    stacks: Annotated[bool, typer.Option(help="Stack by piercing point, and pick the 410 and the 660.")] = True,
    slowness_header: SlownessHeader = None,
    onset_header: OnsetHeader = None,
    gauss: Gauss = None,
    amplitude: Amplitude = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """List piercing points, and stack by them for the delays of P410s and P660s against iasp91."""
    from jointinv.rf import archive

    out = out or Path("runs", "rf_piercing")
    stations, paths = archive.read_stations(
        files, gauss=gauss, amplitude=amplitude, slowness_header=slowness_header, onset_header=onset_header
    )
    rfs = [one for group in stations.values() for one in group]
    columns = ("file", "depth", "latitude", "longitude")
    points = [dict(zip(columns, (one.name, depth, *ji.rf.piercing_point(one, depth)), strict=True)) for one in rfs]
    bins = {}
    if stacks:
        bins["all"] = whole = ji.rf.piercing_stacks(rfs, depth, None, seed=seed)[0]
        found = ji.rf.piercing_stacks(rfs, depth, radius, spacing, min_count, seed)
        bins |= {f"{number:04}": one for number, one in enumerate(found, 1)}
    with archive.writing(out, archive.PIERCING, overwrite, paths) as new:
        archive.write_rows(new / "piercing_points.csv", points, columns)
        if bins:
            rows = [{"bin": name} | vars(one) for name, one in bins.items()]
            archive.write_rows(new / "mantle_bins.csv", rows, list(rows[0])[:-1])  # all but the stack itself
            (new / "bins").mkdir()
        for name, one in bins.items():
            ji.write_rf(one.rf, new / "bins" / f"bin_{name}.sac")
    if bins:
        for phase, delay, anomaly in (
            ("P410s", whole.delay_410, whole.anomaly_410),
            ("P660s", whole.delay_660, whole.anomaly_660),
        ):
            verdict = f"at {delay:.1f} s, {anomaly:+.1f} s from iasp91" if delay > 0 else "has no peak"
            typer.echo(f"{phase} {verdict} in the stack of all {whole.count} traces")
    typer.echo(f"Results are in {out}")


def migrate(
    files: Annotated[list[str], typer.Argument(help="P or S receiver functions: files, folders, globs or a CPS .lst.")],
    start: Annotated[Pair | None, typer.Option(metavar="LAT LON", help="The profile's start.")] = None,
    end: Annotated[Pair | None, typer.Option(metavar="LAT LON", help="The profile's end.")] = None,
    out: Out = None,
    half_width: Annotated[float, typer.Option(help="km either side of the profile.")] = 100.0,
    depth: Annotated[float, typer.Option(help="The section's bottom, km.")] = 800.0,
    step: Annotated[Pair, typer.Option(help="Cell size along the profile and in depth, km.")] = (10.0, 2.0),
    datum: Annotated[
        str, typer.Option(help="Depths are beneath sea-level, if the files give elevations, or each station.")
    ] = "sea-level",
    slowness_header: SlownessHeader = None,
    onset_header: OnsetHeader = None,
    gauss: Gauss = None,
    amplitude: Amplitude = None,
    figures: Figures = True,
    overwrite: Overwrite = False,
) -> None:
    """Migrate P or S receiver functions to depth along a profile."""
    import numpy as np

    from jointinv.results.csv_files import write_csv
    from jointinv.results.result import write_json
    from jointinv.rf import archive

    if not (start and end):
        raise InputError("give the profile as --start LAT LON --end LAT LON")
    require_choice("--datum", datum.replace(" ", "-"), ("sea-level", "station"))
    out = out or Path("runs", "rf_section")
    stations, paths = archive.read_stations(
        files, gauss=gauss, amplitude=amplitude, slowness_header=slowness_header, onset_header=onset_header
    )
    rfs = [one for group in stations.values() for one in group]
    section = ji.rf.migrate(
        rfs, start, end, half_width=half_width, depth=depth, step=step, datum=datum.replace("-", " ")
    )
    distances, depths = np.meshgrid(section.distance, section.depth)
    grids = {"distance": distances, "depth": depths, "amplitude": section.amplitude, "count": section.count}
    with archive.writing(out, archive.SECTION, overwrite, paths) as staging:
        write_csv(staging / "section.csv", {name: grid.ravel() for name, grid in grids.items()})
        write_json(staging / "section.json", {key: getattr(section, key) for key in ("start", "end", "phase", "datum")})
        if figures:
            ji.rf.plot_section(section).savefig(staging / "section.png")
    typer.echo(
        f"Migrated {len(rfs)} {section.phase} receiver functions; depths are km below {section.datum_in_words()}"
    )
    typer.echo(f"Results are in {out}")
