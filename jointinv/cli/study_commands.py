"""The commands `checkerboard`, `resolution` and `sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jointinv as ji
from jointinv.cli.options import ConfigFile, Shared, numbers, with_shared_options
from jointinv.errors import InputError

Background = Annotated[
    Path | None,
    typer.Option("--model", "--result", metavar="PATH", help="A model file or a stored result. Default: invert first."),
]
Depths = Annotated[tuple[float, float] | None, typer.Option(metavar="TOP BOTTOM", help="A depth range, km.")]


@with_shared_options
def checkerboard(
    config: ConfigFile,
    shared: Shared,
    size: Annotated[
        list[str] | None, typer.Option(metavar="KM", help="Of the cells; a list, or repeated. Default: 20.")
    ] = None,
    amplitude: Annotated[
        list[str] | None, typer.Option(metavar="FRACTION", help="Of Vs; likewise. Default: 0.01.")
    ] = None,
    model: Background = None,
    depths: Depths = None,
    spike: Annotated[
        list[str] | None, typer.Option(metavar="KM", help="Test single cells at these depths instead.")
    ] = None,
    rf_window: Annotated[
        tuple[float, float] | None, typer.Option(metavar="FROM TO", help="For the last stage's synthetics, s.")
    ] = None,
    noise: Annotated[bool, typer.Option(help="Add noise as large as the data's errors.")] = False,
) -> None:
    """Show which depths recover cells of each size, in both polarities."""
    with shared.options(config, "_checkerboard") as options:
        result = ji.checkerboard(
            config,
            size=numbers("--size", size) or 20,
            amplitude=numbers("--amplitude", amplitude) or 0.01,
            model=model,
            depths=depths,
            spike=numbers("--spike", spike),
            rf_window=rf_window,
            noise=noise,
            **options,
        )
    shared.conclude(*(test["sentence"] for test in result.summary["tests"]))


@with_shared_options
def resolution(config: ConfigFile, shared: Shared, model: Background = None) -> None:
    """Compute the resolution matrix, its widths, errors and sensitivities."""
    with shared.options(config, "_resolution") as options:
        summary = ji.resolution_matrix(config, model=model, **options).summary
    of_iterations = (
        f"Of {summary['layers']} layers, the inversion resolves {summary['resolved_parameters_iterated']:.1f} "
        f"independent combinations, and its last step {summary['resolved_parameters']:.1f}."
    )
    shared.conclude(summary.get("sentence", of_iterations))


def _axis(text: str) -> tuple[str, list[Any]]:
    from jointinv.keys import parse_value, split_assignment

    key, values = split_assignment(text)
    parsed = parse_value(f"[{values}]")
    if isinstance(parsed, str):  # bare words
        return key, [parse_value(word) for word in values.strip("[] ").split(",")]
    if len(parsed) == 1 and isinstance(parsed[0], list):  # the values are in brackets already, or are one range
        is_range = key.endswith(("window", "periods")) and not any(isinstance(item, list) for item in parsed[0])
        return key, parsed if is_range else parsed[0]
    return key, parsed


@with_shared_options
def sweep(
    config: ConfigFile,
    shared: Shared,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2", help="Values of a key; repeatable. Default: a grid of damping and influence."
        ),
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Invert this model's synthetics, and score against it.")
    ] = None,
    synthetic: Annotated[bool, typer.Option(help="With --truth: replace the config's data.")] = True,
    noise: Annotated[bool, typer.Option(help="Add noise to the synthetics.")] = True,
    depths: Depths = None,
    checkerboard_size: Annotated[float | None, typer.Option(metavar="KM", help="Also score a checkerboard.")] = None,
    checkerboard_amplitude: Annotated[float, typer.Option(metavar="FRACTION")] = 0.01,
) -> None:
    """Invert for a grid of settings, and recommend one."""
    axes = dict(map(_axis, grid or ["damping=0.1,1,10,100,1000", "influence=0.1,0.5,0.9"]))
    if grid and len(axes) < len(grid):
        raise InputError("--grid names a key twice; give all its values at once, as KEY=V1,V2")
    with shared.options(config, "_sweep") as options:
        result = ji.sweep(
            config,
            grid=axes,
            truth=truth,
            synthetic=synthetic,
            noise=noise,
            depths=depths,
            checkerboard_size=checkerboard_size,
            checkerboard_amplitude=checkerboard_amplitude,
            **options,
        )
    settings = ", ".join(f"{key} = {value}" for key, value in result.summary["recommended"].items())
    table = result.table.to_string(index=False, float_format="{:.4g}".format)
    shared.conclude(table, f"Recommended: {settings}", result.summary["rule"])
