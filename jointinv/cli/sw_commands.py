"""The group `jointinv sw`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jointinv.cli.console import progress_bars, reporting
from jointinv.cli.options import Out, Overwrite, Resume, Scheduler, Stations, Workers, numbers
from jointinv.errors import InputError

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="From noise correlations and earthquakes to dispersion maps."
)
Figures = Annotated[bool, typer.Option(help="Draw the curves, the maps and some frequency–time images.")]
_OPTIONS = ("figures", "overwrite", "workers", "scheduler", "resume")


def measure(
    files: Annotated[
        list[str], typer.Argument(help="Noise correlations, or earthquake records: files, globs or folders.")
    ],
    out: Out = None,
    periods: Annotated[
        list[str] | None, typer.Option(metavar="S,S,…", help="The periods to measure. Default: from the data.")
    ] = None,
    stations: Stations = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A rough phase velocity curve or model, if a warning asks.")
    ] = None,
    greens_functions: Annotated[
        bool | None, typer.Option(help="Whether the correlations have been differentiated. Default: recognised.")
    ] = None,
    channel: Annotated[str | None, typer.Option(help="The earthquakes' channels to use, such as LH or BH,HH.")] = None,
    location: Annotated[str | None, typer.Option(help="Their location codes to use, such as 00.")] = None,
    draw: Annotated[
        list[str] | None, typer.Option(metavar="PAIR", help="Draw this pair's image, such as A_B or 'A_*'. Repeatable.")
    ] = None,
    figures: Figures = True,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Measure dispersion and ellipticity, and map them."""
    from jointinv.workflow.surface_wave_inputs import recognised

    settings: dict[str, Any] = {"periods": numbers("--periods", periods) or None}
    settings |= {"stations": stations, "reference": reference}
    settings |= {"greens_functions": greens_functions, "channel": channel, "location": location, "draw": draw or ()}
    _run(recognised(files), out, settings, figures, overwrite, workers, scheduler, resume)


def map_(
    paths: Annotated[list[str], typer.Argument(help="Tables of velocities along paths.")],
    out: Out = None,
    stations: Stations = None,
    wave: Annotated[str | None, typer.Option(help="rayleigh or love, if the table does not say.")] = None,
    kind: Annotated[str | None, typer.Option(help="phase or group, likewise.")] = None,
    figures: Figures = True,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Map path averages that you already have."""
    from jointinv.workflow.surface_wave_inputs import tables_among

    settings = {"stations": stations, "wave": wave and wave.lower(), "kind": kind and kind.lower()}
    _run(tables_among(paths), out, settings, figures, overwrite, workers, scheduler, resume)


def _run(sources: Any, out: Path | None, settings: dict[str, Any], *values: Any) -> None:
    from jointinv.errors import collect_warnings
    from jointinv.workflow.surface_waves import Survey

    out = out or Path("runs", "sw")
    options: Any = dict(zip(_OPTIONS, values, strict=True))
    with collect_warnings(), progress_bars() as options["progress"]:
        found = Survey(sources, settings).measure(out, options)
    if found and not found.describe():
        raise InputError(f"nothing could be measured; {out / 'dropped.csv'} gives the reasons")
    for line in found.describe() if found else ():
        typer.echo(line)
    typer.echo(f"Results are in {out}; dropped.csv says what was left out, and why")


app.command("measure")(reporting(measure))
app.command("map")(reporting(map_))
