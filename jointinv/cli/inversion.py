"""The commands `init`, `check`, `run` and `plot`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jointinv as ji
from jointinv.cli.options import ConfigFile, Overwrite, Set, Shared, parse_values, with_shared_options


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


@with_shared_options
def run(config: ConfigFile, shared: Shared) -> None:
    """Invert the data of a config, and write the run's folder."""
    with shared.options(config) as options:
        result = ji.run(config, **options)
    shared.conclude(_headline(result.summary))


def _headline(summary: dict[str, Any]) -> str:
    parts = [f"{summary['members'] - summary['failed_members']} of {summary['members']} members finished"]
    if summary["rf_fit_percent"] is not None:
        parts.append(f"RF fit {summary['rf_fit_percent']:.1f} %")
    if summary["dispersion_rms"] is not None:
        parts.append(f"dispersion rms {summary['dispersion_rms']:.4f} km/s")
    parts += [f"damping of {name} chosen as {value:.3g}" for name, value in summary.get("chosen_damping", {}).items()]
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
