"""The command `forward`."""

from glob import escape
from pathlib import Path
from typing import Annotated, Any

import typer

import jointinv as ji
from jointinv.cli.options import Out, Overwrite, numbers, output_folder
from jointinv.errors import InputError, warn


def _periods(text: str) -> Any:
    import numpy as np

    from jointinv import limits

    if ":" not in text:
        return numbers("--periods", [text])
    try:
        first, last, count = text.split(":")
        return np.geomspace(float(first), float(last), min(int(count), limits.SAMPLES + 1))
    except ValueError:
        raise InputError(f"--periods {text}: give a list such as 10,20,40, or FIRST:LAST:COUNT") from None


def forward(
    model: Annotated[Path, typer.Argument(help="A model96 file, or text columns.", show_default=False)],
    out: Out = None,
    slowness: Annotated[list[float] | None, typer.Option(help="s/km; repeatable. Default: 0.06.")] = None,
    gauss: Annotated[list[float] | None, typer.Option(help="Gaussian width a; repeatable. Default: 2.5.")] = None,
    dt: Annotated[float, typer.Option(help="Sampling interval, s.")] = 0.05,
    window: Annotated[tuple[float, float], typer.Option(help="s after the direct P wave.")] = (-10.0, 40.0),
    component: Annotated[str, typer.Option(help="R or Q.")] = "R",
    periods: Annotated[
        str, typer.Option(help="s: a list such as 10,20,40, or FIRST:LAST:COUNT, even in log.")
    ] = "5:100:30",
    wave: Annotated[list[str] | None, typer.Option(help="rayleigh (default) or love; repeatable.")] = None,
    kind: Annotated[list[str] | None, typer.Option(help="phase (default) or group; repeatable.")] = None,
    mode: Annotated[int, typer.Option(help="0 is the fundamental mode.")] = 0,
    flat: Annotated[bool, typer.Option("--flat", help="Dispersion for a flat Earth.")] = False,
    rf_noise: Annotated[float, typer.Option(min=0, help="Std of noise, filtered like the trace.")] = 0.0,
    dispersion_noise: Annotated[float, typer.Option(min=0, help="Std of noise, km/s.")] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Make synthetic receiver functions (SAC) and dispersion curves (text) from a model."""
    import numpy as np

    from jointinv.results.folder import OutputFolder

    earth, random = ji.read_model(model), np.random.default_rng(seed)
    rfs, curves = {}, {}
    if earth.vs[0] == 0 and not (slowness or gauss):
        warn("the model has a water layer, so only dispersion is computed")
    else:
        for p in slowness or [0.06]:
            for a in gauss or [2.5]:
                rf = ji.synthetic_rf(earth, p, a, dt, window, component=component.upper())  # type: ignore[arg-type]
                rfs[f"rf_p{p:g}_a{a:g}.{rf.component}.sac"] = ji.add_noise(rf, rf_noise, random) if rf_noise else rf
    for one_wave in wave or ["rayleigh"]:
        for one_kind in kind or ["phase"]:
            names: Any = (one_wave.lower(), one_kind.lower())
            curve = ji.synthetic_dispersion(earth, _periods(periods), names[0], names[1], mode, False if flat else None)
            if missing := int(np.isnan(curve.values).sum()):
                warn(f"{curve.describe()}: the mode does not exist at {missing} of them, which are written as nan")
            name = f"{curve.wave}_{curve.kind}{f'_mode{mode}' if mode else ''}.txt"
            curves[name] = ji.add_noise(curve, dispersion_noise, random) if dispersion_noise else curve

    folder = OutputFolder(output_folder(out, model, "_synthetic"), map(escape, [*rfs, *curves]))
    with folder.locked():
        folder.require_free(overwrite, [model])
        with folder.staged(replace_earlier=False) as staging:
            for name, rf in rfs.items():
                ji.write_rf(rf, staging / name)
            for name, curve in curves.items():
                ji.write_dispersion(curve, staging / name)
    typer.echo(f"Wrote {', '.join([*rfs, *curves])} in {folder.path}")
