"""Which figures each kind of result has."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from jointinv.plot import ensemble
from jointinv.plot.fits import fits
from jointinv.plot.style import Plate, styled
from jointinv.results.result import Result, stage_groups


def figures(result: Result, max_depth: float | None = None) -> dict[str, Figure]:
    """All figures of a result, by name, to show, change or save. Profiles end at `max_depth` km."""
    with styled():
        return {plate.name: plate.draw() for plate in plates(result, max_depth)}


def plates(result: Result, max_depth: float | None) -> Iterator[Plate]:
    """The figures of a result, in the order of its report."""
    stages = stage_groups(result)
    yield Plate(
        "profile",
        "The final profile. The spread of the members shows how much the start matters; it is not an error bar.",
        partial(ensemble.profile, stages[-1], max_depth),
    )
    for number, stage in enumerate(stages, 1):
        name = stage.attrs["name"]
        yield Plate(
            f"stage_{number}_models",
            f"Stage {name}: each member's start and end, in the same colour.",
            partial(ensemble.models, stage, max_depth),
        )
        yield Plate(
            f"stage_{number}_fits",
            f"Stage {name}: the data and each member's predictions.",
            partial(fits, stage, f"Stage: {name}"),
        )
        yield Plate(f"stage_{number}_convergence", f"Stage {name}: convergence.", partial(ensemble.convergence, stage))
