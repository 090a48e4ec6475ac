"""The command line: arguments, progress and messages. Heavy modules are imported inside each command."""

from typing import Annotated

import typer

from jointinv._version import __version__
from jointinv.cli import forward_command, rf_compute, run_commands, study_commands, sw_commands
from jointinv.cli.console import reporting

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    run_commands.invert,
    run_commands.init,
    run_commands.check,
    run_commands.run,
    run_commands.plot,
    forward_command.forward,
    study_commands.checkerboard,
    study_commands.resolution,
    study_commands.sweep,
):
    app.command()(reporting(_command))
app.add_typer(rf_compute.app, name="rf")
app.add_typer(sw_commands.app, name="sw")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"jointinv {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Shear-wave velocity beneath a station, from receiver functions and surface-wave dispersion.

    Exit status: 0 done, 2 bad input, 1 otherwise.
    """


def main() -> None:
    """The `jointinv` command."""
    app(prog_name="jointinv")
