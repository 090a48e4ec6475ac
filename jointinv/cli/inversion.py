"""The commands `init`, `check`, `run` and `plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jointinv as ji
from jointinv.cli.console import progress_bars
from jointinv.cli.options import ConfigFile, Figures, Out, Overwrite, Set, Workers, output_folder, parse_values


def init(
    path: Annotated[Path, typer.Argument(help="A .toml file, or a folder for jointinv.toml.")] = Path(),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented config to start from, with example data."""
    config = ji.write_example(path, overwrite=overwrite)
    typer.echo(f"Wrote {config} and its example data. Next: jointinv run {config}")


def check(config: ConfigFile, set_: Set = None) -> None:
    """Show what a config reads, and which conventions are recognised."""
    typer.echo(ji.check(ji.load_config(config, parse_values(set_))))


def run(
    config: ConfigFile,
    out: Out = None,
    workers: Workers = None,
    set_: Set = None,
    figures: Figures = True,
    overwrite: Overwrite = False,
) -> None:
    """Invert the data of a config, and write the run's folder."""
    out = output_folder(out, config)
    with progress_bars() as progress:
        result = ji.run(
            config,
            out,
            values=parse_values(set_),
            workers=workers,
            figures=figures,
            overwrite=overwrite,
            progress=progress,
        )
    typer.echo(f"{_headline(result.summary)}\nResults are in {out}")


def _headline(summary: dict[str, Any]) -> str:
    parts = [f"{summary['members'] - summary['failed_members']} of {summary['members']} members finished"]
    if summary["rf_fit_percent"] is not None:
        parts.append(f"RF fit {summary['rf_fit_percent']:.1f} %")
    if summary["dispersion_rms"] is not None:
        parts.append(f"dispersion rms {summary['dispersion_rms']:.4f} km/s")
    return "; ".join(parts)


def plot(
    result: Annotated[Path, typer.Argument(help="A run's folder, or its result.nc.", show_default=False)],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the run's folder.")] = None,
    format_: Annotated[str, typer.Option("--format", help="png, pdf or svg.")] = "png",
    max_depth: Annotated[float | None, typer.Option(metavar="KM", help="Where profiles end.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw the figures and the report of a stored result again."""
    from jointinv.workflow.saving import redraw

    typer.echo(f"Figures and report are in {redraw(result, out, format_, max_depth, overwrite)}")
