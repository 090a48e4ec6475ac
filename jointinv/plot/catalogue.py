"""Which figures each kind of result has."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from jointinv.plot import array, ensemble, posterior, resolution, sweep
from jointinv.plot.fits import fits
from jointinv.plot.style import Plate, styled
from jointinv.results.result import ROOT, Result, groups_of, stage_groups


def figures(result: Result, max_depth: float | None = None) -> dict[str, Figure]:
    """All figures of a result, by name, to show, change or save. Profiles end at `max_depth` km."""
    with styled():
        return {plate.name: plate.draw() for plate in plates(result, max_depth)}


def plates(result: Result, max_depth: float | None) -> Iterator[Plate]:
    """The figures of a result, in the order of its report."""
    kinds = {
        "inversion": _ensemble,
        "checkerboard": _checkerboard,
        "resolution": _resolution,
        "sweep": _sweep,
        "array": _array,
    }
    return (_posterior if "posterior" in result.groups else kinds[result.kind])(result, max_depth)


def _ensemble(result: Result, max_depth: float | None) -> Iterator[Plate]:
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


def _checkerboard(result: Result, max_depth: float | None) -> Iterator[Plate]:
    for index, test in enumerate(result.summary["tests"]):
        draw = partial(
            resolution.checkerboard, groups_of(result)["checkerboard"], index, test.get("recovered_km", []), max_depth
        )
        yield Plate(f"checkerboard_{index + 1}", test["sentence"], draw)


def _resolution(result: Result, max_depth: float | None) -> Iterator[Plate]:
    group = groups_of(result)["resolution"]
    for name, caption, draw in (
        ("matrix", "Each row shows which true depths are averaged into one recovered layer.", resolution.matrices),
        (
            "kernels",
            "Averaging kernels of all iterations, their widths, and the errors that the noise causes.",
            resolution.kernels,
        ),
        ("sensitivity", "What each data type is sensitive to.", resolution.sensitivities),
    ):
        yield Plate(f"resolution_{name}", caption, partial(draw, group, max_depth))


def _sweep(result: Result, max_depth: float | None) -> Iterator[Plate]:
    group = groups_of(result)["sweep"]
    yield Plate("sweep_l_curves", "The trade-off between fit and roughness.", partial(sweep.l_curves, group))
    if len(sweep.varied_keys(group)) > 1:
        yield Plate(
            "sweep_map", "Scores over two keys; lighter is better, and ★ is recommended.", partial(sweep.maps, group)
        )
    yield Plate("sweep_profiles", "The mean profile of each point.", partial(sweep.profiles, group, max_depth))


def _posterior(result: Result, max_depth: float | None) -> Iterator[Plate]:
    groups = groups_of(result)
    draw = partial(posterior.density, groups["by_depth"], groups[ROOT], groups["best"], max_depth)
    yield Plate("profile", "The posterior of Vs and of the interfaces, given the prior's layers.", draw)
    draw = partial(fits, groups["predictions"], "", posterior.predictive_band)
    yield Plate("posterior_fits", "The data, and the predictions of models from the posterior.", draw)
    yield Plate("posterior_corner", "Trade-offs between parameters.", partial(posterior.corner, groups["posterior"]))
    if "trace" in groups:
        caption = "Two walkers of each ensemble, a colour for each ensemble; the grey steps are discarded."
        yield Plate("posterior_chains", caption, partial(posterior.chains, groups["trace"]))
    else:
        yield Plate("posterior_searches", "The progress of each search.", partial(posterior.searches, groups["search"]))


def _array(result: Result, max_depth: float | None) -> Iterator[Plate]:
    group = groups_of(result)["array"]
    if array.located(group).any():
        yield Plate("array_map", "Moho depth and fit at each station that has coordinates.", partial(array.maps, group))
    if (group["status"] == "ok").any():
        yield Plate(
            "array_section",
            "Mean Vs of the stations, projected on the profile.",
            partial(array.section, group, max_depth),
        )
