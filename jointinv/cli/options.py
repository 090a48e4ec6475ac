"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML config.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder. Default: under runs/.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a config key, such as inversion.damping=5. Repeatable."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes to use. Default: all cores.")]
Figures = Annotated[bool, typer.Option(help="Draw the figures and the report.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]


def parse_values(assignments: list[str] | None) -> dict[str, Any]:
    """The keys and values of `--set`."""
    from jointinv.config.overrides import parse_value, split_assignment

    return {key: parse_value(value) for key, value in map(split_assignment, assignments or [])}


def output_folder(out: Path | None, config: Path, suffix: str = "") -> Path:
    """`--out`, or a folder named after the config."""
    return out or Path("runs") / f"{config.stem}{suffix}"
