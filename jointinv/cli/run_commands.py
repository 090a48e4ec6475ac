"""The commands `init`, `check`, `run`, `invert` and `plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jointinv as ji
from jointinv.cli.options import ConfigFile, Overwrite, Set, Shared, Stations, parse_values, with_shared_options
from jointinv.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(help="A .toml file, or a folder for jointinv.toml.")] = Path(),
    least_squares: Annotated[
        bool, typer.Option("--least-squares", help="The template of damped least squares.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented config to start from, with example data."""
    config = ji.write_example(path, overwrite=overwrite, least_squares=least_squares)
    typer.echo(f"Wrote {config} and its example data. Next: jointinv run {config}")


def check(config: ConfigFile, set_: Set = None) -> None:
    """Show what a config reads, and which conventions are recognised."""
    typer.echo(ji.check(ji.load_config(config, parse_values(set_))))


@with_shared_options
def run(config: ConfigFile, shared: Shared) -> None:
    """Invert the data of a config, and write the run's folder."""
    with shared.options(config) as options:
        result = ji.run(config, **options)
    _conclude(result, shared)


@with_shared_options
def invert(
    files: Annotated[
        list[str],
        typer.Argument(
            help="Raw records or receiver functions, and curves, maps, noise correlations or tables of paths: files, "
            "globs or folders.",
            show_default=False,
        ),
    ],
    shared: Shared,
    surface_waves: Annotated[
        bool, typer.Option("--surface-waves", help="Measure dispersion and ellipticity on the earthquake records too.")
    ] = False,
    stations: Stations = None,
) -> None:
    """Find the profile and its error bars from files alone, and write the config that repeats the run."""
    with shared.options(Path("invert")) as options:
        result = ji.invert(files, surface_waves=surface_waves, stations=stations, **options)
    _conclude(result, shared)


def _conclude(result: "ji.Result", shared: Shared) -> None:
    summary = result.summary
    choices = [f"Used {choice}" for choice in summary.get("choices", [])]
    shared.conclude(*choices, _headline(summary, result.config["inversion"]["method"]))
    if summary.get("failed_stations"):
        raise typer.Exit(2 if all(failure["bad_input"] for failure in summary["failures"]) else 1)


def _headline(summary: dict[str, Any], method: str) -> str:
    from jointinv.data import FIT_MEASURES
    from jointinv.methods import METHODS

    if "stations" in summary:
        parts = [f"{summary['stations'] - summary['failed_stations']} of {summary['stations']} stations finished"]
        if summary["doubtful_stations"]:
            parts.append(f"{summary['doubtful_stations']} are doubtful")
    else:
        parts = METHODS[method].headline(summary)
    fits = (one for one in FIT_MEASURES if summary.get(one.name) is not None)
    return "; ".join(parts + [f"{one.label} {summary[one.name]:.{one.digits}f} {one.units}" for one in fits])


def plot(
    results: Annotated[list[Path], typer.Argument(help="Runs' folders, or their result.nc.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the run's folder.")] = None,
    format_: Annotated[str, typer.Option("--format", help="png, pdf or svg.")] = "png",
    max_depth: Annotated[float | None, typer.Option(metavar="KM", help="Where profiles end.")] = None,
    truth: Annotated[Path | None, typer.Option(metavar="MODEL", help="Overlay the results on this model.")] = None,
    section: Annotated[
        list[str] | None,
        typer.Option(metavar="ENDS", help="Cut the 3-D model along LAT1,LON1,LAT2,LON2 or CODE1,CODE2. Repeatable."),
    ] = None,
    rfs: Annotated[Path | None, typer.Option(metavar="DIR", help="Lay `rf migrate`'s output over a section.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a stored result's figures and report again, or overlay several."""
    from jointinv.workflow.saving import draw_comparison, redraw

    if len(results) > 1 or truth:
        if section or rfs:
            raise InputError("--section and --rfs are for one result, and without --truth")
        typer.echo(f"Wrote {draw_comparison(results, truth, out or Path(), format_, max_depth, overwrite)}")
    else:
        folder = redraw(results[0], out, format_, max_depth, overwrite, section or (), rfs)
        typer.echo(f"Figures and report are in {folder}")
