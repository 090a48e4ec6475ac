"""Which figures each kind of result has."""

from collections.abc import Iterator
from functools import partial
from string import ascii_uppercase

import numpy as np
from matplotlib.figure import Figure

from jointinv.limits import require_at_most
from jointinv.methods import METHODS
from jointinv.plot import (
    ensemble_figures,
    network_figures,
    posterior_figures,
    resolution_figures,
    sweep_figures,
    volume_maps,
)
from jointinv.plot.fit_figures import fits
from jointinv.plot.rf_figures import plot_events
from jointinv.plot.section_lines import Line, default_line
from jointinv.plot.style import Plate, styled
from jointinv.plot.summary_figure import summary
from jointinv.plot.volume_section import along_line
from jointinv.posterior.summary import OF_MOHO
from jointinv.results.result import ROOT, Result, groups_of, stage_groups
from jointinv.results.volume_file import VOLUME, zero_of
from jointinv.rf.computing.station import GROUP, from_group


class WithSections(Result):
    """A result whose 3-D model is to be cut along these lines, in place of the default one."""

    def __init__(self, result: Result, lines: list[Line]) -> None:
        require_at_most(len(lines), len(ascii_uppercase), "sections", "draw the others into another folder")
        super().__init__(groups_of(result))
        self.lines = lines


def figures(result: Result, max_depth: float | None = None) -> dict[str, Figure]:
    """Draw all figures of a result.

    Parameters
    ----------
    result
        Of a run or a study.
    max_depth
        Where profiles end, km; by default at the model's base.

    Returns
    -------
    dict
        Matplotlib figures by name, to show, change or save. They are unknown to pyplot.

    Examples
    --------
    >>> import jointinv as ji
    >>> config = ji.write_example("station")
    >>> list(figures(ji.run(config)))
    ['summary', 'profile', 'stage_1_models', 'stage_1_fits', 'stage_1_convergence']
    """
    with styled():
        return {plate.name: plate.draw() for plate in plates(result, max_depth)}


def plates(result: Result, max_depth: float | None) -> Iterator[Plate]:
    """The figures of a result, in the order of its report: an inversion's by its method, a study's by its kind."""
    method = groups_of(result)[ROOT].attrs["method"]
    if result.kind == "inversion":
        caption = "The profile, the crust enlarged, and the fit by the median and the middle 90 % of the predictions."
        yield Plate("summary", caption, partial(summary, result, max_depth))
    for name in METHODS[method].figures if result.kind == "inversion" else [result.kind]:
        yield from _SETS[name](result, max_depth)
    if "xi_mean" in (root := groups_of(result)[ROOT]):
        caption = "Radial anisotropy. Vs in the other figures is Vsv."
        yield Plate("anisotropy", caption, partial(posterior_figures.anisotropy, root, max_depth))
    for name, group in groups_of(result).items():
        if name.startswith(GROUP) and len(group["time"]):
            caption = "The receiver functions of the raw records, event by event."
            yield Plate(name, caption, partial(plot_events, from_group(group)))


def _ensemble(result: Result, max_depth: float | None) -> Iterator[Plate]:
    stages = stage_groups(result)
    yield Plate(
        "profile",
        "The final profile. The spread of the members shows how much the start matters; it is not an error bar.",
        partial(ensemble_figures.profile, stages[-1], max_depth),
    )
    for number, stage in enumerate(stages, 1):
        name = stage.attrs["name"]
        yield Plate(
            f"stage_{number}_models",
            f"Stage {name}: each member's start and end, in the same colour.",
            partial(ensemble_figures.models, stage, max_depth),
        )
        yield Plate(
            f"stage_{number}_fits",
            f"Stage {name}: the data and each member's predictions.",
            partial(fits, stage, f"Stage: {name}"),
        )
        yield Plate(
            f"stage_{number}_convergence", f"Stage {name}: convergence.", partial(ensemble_figures.convergence, stage)
        )


def _checkerboard(result: Result, max_depth: float | None) -> Iterator[Plate]:
    for index, test in enumerate(result.summary["tests"]):
        draw = partial(
            resolution_figures.checkerboard,
            groups_of(result)["checkerboard"],
            index,
            test.get("recovered_km", []),
            max_depth,
        )
        yield Plate(f"checkerboard_{index + 1}", test["sentence"], draw)


def _resolution(result: Result, max_depth: float | None) -> Iterator[Plate]:
    group = groups_of(result)["resolution"]
    widths = "Averaging kernels of all iterations, their widths"
    if resolution_figures.has_cell_widths(group):
        widths = "Averaging kernels, the smallest cells that are resolved"
    for name, caption, draw in (
        (
            "matrix",
            "Each row shows which true depths are averaged into one recovered layer.",
            resolution_figures.matrices,
        ),
        ("kernels", f"{widths}, and the errors that the noise causes.", resolution_figures.kernels),
        ("sensitivity", "What each data type is sensitive to.", resolution_figures.sensitivities),
    ):
        yield Plate(f"resolution_{name}", caption, partial(draw, group, max_depth))


def _sweep(result: Result, max_depth: float | None) -> Iterator[Plate]:
    group = groups_of(result)["sweep"]
    yield Plate("sweep_l_curves", "The trade-off between fit and roughness.", partial(sweep_figures.l_curves, group))
    if len(sweep_figures.varied_keys(group)) > 1:
        yield Plate(
            "sweep_map",
            "Scores over two keys; lighter is better, and ★ is recommended.",
            partial(sweep_figures.maps, group),
        )
    yield Plate("sweep_profiles", "The mean profile of each point.", partial(sweep_figures.profiles, group, max_depth))


def _posterior(result: Result, max_depth: float | None) -> Iterator[Plate]:
    groups = groups_of(result)
    draw = partial(posterior_figures.density, groups["by_depth"], groups[ROOT], groups["best"], max_depth)
    yield Plate("profile", "The posterior of Vs and of the interfaces, given the prior's layers.", draw)
    draw = partial(fits, groups["predictions"], "", posterior_figures.predictive_band)
    yield Plate("posterior_fits", "The data, and the predictions of models from the posterior.", draw)
    yield Plate(
        "posterior_corner", "Trade-offs between parameters.", partial(posterior_figures.corner, groups["posterior"])
    )


def _intervals(result: Result, max_depth: float | None) -> Iterator[Plate]:
    groups = groups_of(result)
    caption = "Vs and the prior with their 90 % intervals, any Moho, and how much the data have narrowed the prior."
    yield Plate("profile", caption, partial(posterior_figures.intervals, groups[ROOT], result.summary, max_depth))
    if groups["predictions"].variables:
        draw = partial(fits, groups["predictions"], "", posterior_figures.predictive_band)
        yield Plate("posterior_fits", "The data as they were fitted, and the predictions of the posterior.", draw)
    unreached = () if result.summary.get("moho_depth_km") else OF_MOHO
    draw = partial(posterior_figures.corner, groups["posterior"], 7, (*unreached, "sediment_qs"))  # Q spans decades
    yield Plate("posterior_corner", "Trade-offs between the main quantities.", draw)


def _layers(result: Result, max_depth: float | None) -> Iterator[Plate]:
    groups = groups_of(result)
    draw = partial(
        posterior_figures.layers, groups["by_depth"], groups[ROOT], groups["models"], groups["posterior"], max_depth
    )
    yield Plate("posterior_layers", "The densities of Vs, of the interfaces and of the number of layers.", draw)


def _chains(result: Result, max_depth: float | None) -> Iterator[Plate]:
    caption = "A colour for each independent run, of which at most two walkers are shown; the grey steps are discarded."
    yield Plate("posterior_chains", caption, partial(posterior_figures.chains, groups_of(result)["trace"]))


def _searches(result: Result, max_depth: float | None) -> Iterator[Plate]:
    draw = partial(posterior_figures.searches, groups_of(result)["search"])
    yield Plate("posterior_searches", "The progress of each search.", draw)


def _volume(result: Result, max_depth: float | None) -> Iterator[Plate]:
    group = groups_of(result)[VOLUME]
    chosen = result.lines if isinstance(result, WithSections) else [default_line(result)]
    lines = dict(zip(ascii_uppercase, chosen, strict=False))
    if "moho" in group and np.isfinite(group["moho"]).any():
        caption = "The Moho and its uncertainty. Triangles are stations, and the data do not constrain the white parts."
        yield Plate("volume_moho", caption, partial(volume_maps.interface, result, "moho", lines))
    if "sediment_thickness" in group and np.any(group["sediment_thickness"] >= volume_maps.THINNEST_BASIN):
        draw = partial(volume_maps.interface, result, "sediment_thickness", lines)
        yield Plate("volume_sediments", "The thickness of the sediments, and its uncertainty.", draw)
    if len(levels := volume_maps.slice_levels(group, max_depth)):
        caption = f"Vs below {zero_of(group)}, each depth in its own colours. ± is half of the median 90 % interval."
        yield Plate("volume_slices", caption, partial(volume_maps.slices, result, levels))
    for letter, line in lines.items():
        caption = f"Vs and its uncertainty along {letter}–{letter}′, with the stations near that line."
        yield Plate(f"volume_section_{letter}", caption, partial(along_line, result, letter, line, max_depth))


def _array(result: Result, max_depth: float | None) -> Iterator[Plate]:
    if VOLUME in result.groups and np.isfinite(groups_of(result)[VOLUME]["vs"]).any():
        yield from _volume(result, max_depth)
    group = groups_of(result)["array"]
    if network_figures.located(group).any():
        yield Plate(
            "array_map",
            "Moho depth, its uncertainty and the fit at each station that has coordinates.",
            partial(network_figures.maps, group),
        )
    if (group["status"] != "failed").any():
        yield Plate(
            "array_section",
            "Mean Vs of the stations and its uncertainty, projected on the profile.",
            partial(network_figures.section, group, max_depth),
        )


_SETS = {
    "ensemble": _ensemble,
    "posterior": _posterior,
    "intervals": _intervals,
    "layers": _layers,
    "chains": _chains,
    "searches": _searches,
    "checkerboard": _checkerboard,
    "resolution": _resolution,
    "sweep": _sweep,
    "array": _array,
}
