"""Figures of checkerboard tests and of linear resolution."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jointinv.data import TYPES
from jointinv.plot.style import (
    ACCENT,
    BAND,
    DARK,
    depth_axis,
    depth_ranges,
    legend_beneath,
    legend_under,
    log_axis,
    member_colours,
    new_figure,
    staircase,
)
from jointinv.results.group import Group
from jointinv.vectors import Array

_KERNELS = 5
_CURVES = 3
_DEFAULT_DEPTH = 400.0  # km


def checkerboard(group: Group, test: int, recovered_km: list[list[float]], max_depth: float | None) -> Figure:
    """Both polarities of one test, and their scores by depth."""
    depth = group["depth"]
    bottom = max_depth or min(depth[-1] + depth[0], max([_DEFAULT_DEPTH, *(1.2 * end for _, end in recovered_km)]))
    size, amplitude, spike = (group[name][test] for name in ("size", "amplitude", "spike_depth"))
    what = f"{size:g} km cells" if np.isnan(spike) else f"A {size:g} km spike at {spike:g} km,"
    figure = new_figure(8.6, 5.6, f"{what} of {100 * amplitude:g} %")
    *sides, correlation, ratio = figure.subplots(1, 4, sharey=True, width_ratios=[3, 3, 2, 2])
    for side, (axes, title, style) in enumerate(zip(sides, ("Fast first", "Slow first"), ("-", "--"), strict=True)):
        axes.fill_betweenx(depth, 100 * group["input"][test, side], color=BAND, step="mid", linewidth=0, label="Input")
        axes.plot(100 * group["recovered"][test, side], depth, color=ACCENT, linewidth=1.2, label="Recovered")
        axes.plot(100 * group["bias"], depth, ":", color="black", linewidth=0.8, label="Bias (taken off)")
        axes.set(title=title, xlabel="Change of Vs (%)", xlim=(-250 * amplitude, 250 * amplitude))
        for panel, name in ((correlation, "correlation"), (ratio, "amplitude_ratio")):
            panel.plot(group[name][test, side], depth, style, color=DARK, linewidth=1, label=title)
    for i, (start, end) in enumerate(recovered_km):
        correlation.axhspan(
            start, end, color="#fde68a", alpha=0.6, linewidth=0, label=None if i else "Counts as recovered"
        )
    correlation.set(xlabel="Correlation", xlim=(-1, 1.05))
    ratio.set(xlabel="Amplitude ratio", xlim=(-0.5, 1.5))
    depth_axis(sides[0], bottom, "Change of Vs (%)")
    legend_beneath(figure, sides[0], correlation)
    return figure


def _bottom(group: Group, max_depth: float | None) -> float:
    return max_depth or min(group["top"][-1] + group["thickness"][-1], _DEFAULT_DEPTH)


def has_cell_widths(group: Group) -> bool:
    """Whether the widths are the smallest cells that are resolved, as the Bayesian default's are."""
    return group.attrs.get("width") == "smallest_cell"


def _answers(group: Group) -> dict[str, str]:
    """The suffix and the label of each distinct matrix. The Bayesian default has no iterations, and so only one."""
    if np.array_equal(group["matrix"], group["matrix_iterated"]):
        return {"": ""}
    return {"": "One step", "_iterated": "All iterations"}


def matrices(group: Group, max_depth: float | None) -> Figure:
    """The resolution matrix of one step and of all iterations; or the only one, whole and for the crust."""
    bottom = _bottom(group, max_depth)
    edges = np.append(group["top"], group["top"][-1] + group["thickness"][-1])
    panels = [(group[f"matrix{suffix}"], title, bottom) for suffix, title in _answers(group).items()]
    if len(panels) == 1:
        panels = [(group["matrix"], "", one) for one in depth_ranges(bottom / 1.05, max_depth)]
    figure = new_figure(1.6 + 3.5 * len(panels), 4.0)
    limit = max(np.percentile(np.abs(matrix).max(axis=1), 85) for matrix, *_ in panels) or 1.0
    for axes, (matrix, title, bottom) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        mesh = axes.pcolormesh(edges, edges, matrix, cmap="PuOr_r", vmin=-limit, vmax=limit, rasterized=True)
        axes.set(
            title=title,
            xlabel="True depth (km)",
            ylabel="Recovered depth (km)",
            xlim=(0, bottom),
            ylim=(bottom, 0),
            aspect=1,
        )
    figure.colorbar(mesh, ax=figure.axes, shrink=0.75, extend="both", label="Resolution")
    return figure


def _averaging_kernels(axes: Axes, group: Group, bottom: float) -> None:
    """Side by side, each scaled to its peak beneath half of its depth, and with a dot at its own layer."""
    top = group["top"]
    depths = bottom * np.linspace(0.3, 0.9, _KERNELS) ** 2
    layers = np.unique(np.searchsorted(top, depths, side="right") - 1)
    centres = top[layers] + group["thickness"][layers] / 2
    for place, layer in enumerate(layers):
        kernel = group["matrix_iterated"][layer] / group["thickness"]
        peak = np.abs(kernel[top >= top[layer] / 2]).max() or 1
        shape, depth = staircase(top, 0.45 * np.clip(kernel / peak, -1, 1), bottom)
        axes.fill_betweenx(depth, place, place + shape, facecolor=BAND, edgecolor=DARK, linewidth=0.6)
    axes.plot(range(len(layers)), centres, "o", color=ACCENT, markersize=3.5)
    axes.set_xticks(range(len(layers)), [f"{centre:.3g}" for centre in centres])
    depth_axis(axes, bottom, "Averaging kernel of the layer at this depth (km),\nscaled and clipped")


def kernels(group: Group, max_depth: float | None) -> Figure:
    """Averaging kernels at a few depths, their widths, and the errors; of a deep model, for the crust too."""
    bottoms = depth_ranges(_bottom(group, max_depth) / 1.05, max_depth)[::-1]
    figure = new_figure(8.6, 1.4 + 3.4 * len(bottoms))
    top = group["top"]
    answers = _answers(group)
    width_label = "Smallest cell\nresolved (km)" if has_cell_widths(group) else "Kernel width (km)"
    rows = figure.subplots(len(bottoms), 3, sharey="row", width_ratios=[2, 1, 1], squeeze=False)
    for (shapes, widths, errors), bottom in zip(rows, bottoms, strict=True):
        _averaging_kernels(shapes, group, bottom)
        for suffix, label in answers.items():
            style = "--" if label and not suffix else "-"
            widths.plot(*staircase(top, group[f"width{suffix}"], bottom), style, color=ACCENT, linewidth=1, label=label)
            errors.plot(*staircase(top, group[f"error{suffix}"], bottom), style, color=ACCENT, linewidth=1)
        widths.set(xlabel=width_label, xscale="log")
        errors.set(xlabel="Error of Vs from\nthe noise (km/s)", xlim=(0, None))
        log_axis(widths.xaxis)
        if np.isnan(group["width"]).all():
            widths.tick_params(axis="x", which="both", bottom=False, labelbottom=False)
            widths.text(0.5, 0.5, "None", ha="center", transform=widths.transAxes)
        errors.locator_params(axis="x", nbins=4)
    if len(answers) > 1:
        legend_beneath(figure, widths)
    return figure


def _curve_kernels(axes: Axes, periods: Array, kernels: Array, top: Array, bottom: float) -> None:
    """Those of a few periods, without the half-space, which has no thickness to spread its share over."""
    wanted = np.geomspace(periods.min(), periods.max(), _KERNELS)
    chosen = list(dict.fromkeys(np.abs(periods - wanted[:, None]).argmin(axis=1)))
    for row, colour in zip(chosen, member_colours(len(chosen)), strict=True):
        in_layers = kernels[row, :-1]
        scaled = np.append(in_layers / (np.abs(in_layers).max(initial=0.0) or 1), np.nan)
        axes.plot(*staircase(top, scaled, bottom), color=colour, linewidth=1, label=f"{periods[row]:.3g} s")


def sensitivities(group: Group, max_depth: float | None) -> Figure:
    """Each data type's sensitivity by depth, and the kernels of the first few curves of each."""
    kinds = [kind for kind in TYPES.values() if f"{kind.family}_sensitivity" in group]
    curves = [item for kind in kinds if not kind.is_trace for item in enumerate(kind.restore(group)[:_CURVES])]
    top = group["top"]
    bottoms = depth_ranges(top[-1] / 1.05, max_depth)[::-1]
    figure = new_figure(3.6 + 2.4 * len(curves), 1.6 + 3.2 * len(bottoms))
    rows = figure.subplots(len(bottoms), 1 + len(curves), sharey="row", squeeze=False)
    for (overall, *panels), bottom in zip(rows, bottoms, strict=True):
        for kind, (style, colour) in zip(kinds, cycle([("-", ACCENT), ("--", "black"), (":", DARK)])):
            values = group[f"{kind.family}_sensitivity"]
            shown = np.where(values > 1e-5 * values.max(), values, np.nan)
            overall.plot(*staircase(top, shown, bottom), style, color=colour, label=kind.title)
        depth_axis(overall, bottom, "rms change of the data, in errors,\nfor 1 km/s over 1 km")
        overall.set_xscale("log")
        log_axis(overall.xaxis)
        for axes, (index, (curve, _)) in zip(panels, curves, strict=True):
            kernel = group[f"{curve.family}_kernel"][group[f"{curve.family}_index"] == index] / group["thickness"]
            _curve_kernels(axes, curve.points, kernel, top, bottom)
            axes.set(title=curve.labels()[0] if bottom == bottoms[0] else "", xlabel="Kernel, scaled to its peak")
    for axes in rows[-1]:
        legend_under(axes, columns=1 if axes is rows[-1, 0] else 2)
    return figure
