"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from jointinv.cli.console import progress_bars
from jointinv.errors import InputError

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML config.", show_default=False)]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder. Default: under runs/.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a config key, such as inversion.damping=5. Repeatable."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes to use. Default: all cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")]
Stations = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table or StationXML of the places that correlations or paths lack."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Finish an interrupted run.")]


def parse_values(assignments: list[str] | None) -> dict[str, Any]:
    """The keys and values of `--set`."""
    from jointinv.keys import parse_value, split_assignment

    return {key: parse_value(value) for key, value in map(split_assignment, assignments or [])}


def output_folder(out: Path | None, config: Path, suffix: str = "") -> Path:
    """`--out`, or a folder named after the config."""
    return out or Path("runs") / f"{config.stem}{suffix}"


def numbers(flag: str, texts: list[str] | None) -> list[float]:
    """The numbers of a flag that may be repeated, and may hold a list."""
    try:
        return [float(word) for text in texts or [] for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag} takes numbers such as 10 or 10,20,40, not {' '.join(texts or [])!r}") from None


@dataclass
class Shared:
    """The options of every command that inverts."""

    out: Out = None
    set_: Set = None
    workers: Workers = None
    scheduler: Scheduler = None
    figures: Annotated[bool, typer.Option(help="Draw the figures and the report.")] = True
    overwrite: Overwrite = False
    resume: Resume = False

    @contextmanager
    def options(self, config: Path, suffix: str = "") -> Iterator[dict[str, Any]]:
        """The same as keyword arguments of the Python call, with progress bars while inside."""
        self.out = output_folder(self.out, config, suffix)
        options = dict(vars(self))
        options["values"] = parse_values(options.pop("set_"))
        with progress_bars() as options["progress"]:
            yield options

    def conclude(self, *lines: str) -> None:
        """Print the findings, and where the rest is."""
        typer.echo("\n".join([*lines, f"Results are in {self.out}"]))


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Shared` in place of a command's `shared` parameter."""
    fields = inspect.signature(Shared).parameters

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        shared = Shared(**{name: arguments.pop(name) for name in fields})
        command(shared=shared, **arguments)

    parameters = {**inspect.signature(command).parameters, **fields}
    del parameters["shared"]
    wrapper.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    wrapper.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return wrapper
