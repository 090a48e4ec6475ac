"""Figures of checkerboard tests and of linear resolution."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from jointinv.data import TYPES
from jointinv.plot.style import ACCENT, BAND, DARK, depth_axis, log_axis, member_colours, new_figure, staircase
from jointinv.results.group import Group

_KERNELS = 6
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
    handles = sides[0].get_legend_handles_labels()[0] + correlation.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _bottom(group: Group, max_depth: float | None) -> float:
    return max_depth or min(group["top"][-1] + group["thickness"][-1], _DEFAULT_DEPTH)


def matrices(group: Group, max_depth: float | None) -> Figure:
    """The resolution matrix of one step, and of all iterations."""
    figure = new_figure(8.6, 4.0)
    bottom = _bottom(group, max_depth)
    edges = np.append(group["top"], group["top"][-1] + group["thickness"][-1])
    for axes, name, title in zip(
        figure.subplots(1, 2), ("matrix", "matrix_iterated"), ("One step", "All iterations"), strict=True
    ):
        limit = np.percentile(np.abs(group[name]).max(axis=1), 85) or 1.0
        mesh = axes.pcolormesh(edges, edges, group[name], cmap="PuOr_r", vmin=-limit, vmax=limit, rasterized=True)
        axes.set(
            title=title,
            xlabel="True depth (km)",
            ylabel="Recovered depth (km)",
            xlim=(0, bottom),
            ylim=(bottom, 0),
            aspect=1,
        )
        figure.colorbar(mesh, ax=axes, shrink=0.75, extend="both", label="Resolution")
    return figure


def kernels(group: Group, max_depth: float | None) -> Figure:
    """Averaging kernels at a few depths, their widths, and the errors."""
    top, bottom = group["top"], _bottom(group, max_depth)
    figure = new_figure(8.6, 5.2)
    shapes, widths, errors = figure.subplots(1, 3, sharey=True)
    depths = bottom * np.linspace(0.2, 0.85, _KERNELS) ** 2
    layers = np.unique(np.searchsorted(top, depths, side="right") - 1)
    for layer, colour in zip(layers, member_colours(len(layers)), strict=True):
        kernel = group["matrix_iterated"][layer] / group["thickness"]
        centre = top[layer] + group["thickness"][layer] / 2
        peak = np.abs(kernel[top >= top[layer] / 2]).max() or 1
        shapes.plot(*staircase(top, kernel / peak, bottom), color=colour, linewidth=1, label=f"{centre:.4g} km")
    shapes.legend(title="Layer at", loc="lower left")
    shapes.set_xlim(-1.3, 1.3)
    for suffix, style, label in (("", "--", "One step"), ("_iterated", "-", "All iterations")):
        widths.plot(*staircase(top, group[f"width{suffix}"], bottom), style, color=ACCENT, linewidth=1, label=label)
        errors.plot(*staircase(top, group[f"error{suffix}"], bottom), style, color=ACCENT, linewidth=1)
    depth_axis(shapes, bottom, "Averaging kernel, scaled")
    widths.set(xlabel="Kernel width (km)", xscale="log")
    log_axis(widths.xaxis)
    widths.legend(loc="lower left")
    errors.set(xlabel="Error of Vs from the noise (km/s)", xlim=(0, None))
    return figure


def sensitivities(group: Group, max_depth: float | None) -> Figure:
    """Each data type's sensitivity by depth, and the kernels of the first few curves of each."""
    kinds = [kind for kind in TYPES.values() if f"{kind.family}_sensitivity" in group]
    curves = [item for kind in kinds if not kind.is_trace for item in enumerate(kind.restore(group)[:_CURVES])]
    top = group["top"]
    bottom = max_depth or top[-1] or 1.0
    figure = new_figure(3.6 + 2.4 * len(curves), 5.2)
    overall, *panels = figure.subplots(1, 1 + len(curves), sharey=True, squeeze=False)[0]
    for kind, (style, colour) in zip(kinds, cycle([("-", ACCENT), ("--", "black"), (":", DARK)])):
        values = group[f"{kind.family}_sensitivity"]
        shown = np.where(values > 1e-5 * values.max(), values, np.nan)
        overall.plot(*staircase(top, shown, bottom), style, color=colour, label=kind.title)
    depth_axis(overall, bottom, "rms change of the data, in errors,\nfor 1 km/s over 1 km")
    overall.set_xscale("log")
    log_axis(overall.xaxis)
    overall.legend(loc="lower right")
    for axes, (index, (curve, _)) in zip(panels, curves, strict=True):
        kernel = group[f"{curve.family}_kernel"][group[f"{curve.family}_index"] == index] / group["thickness"]
        wanted = np.geomspace(curve.points.min(), curve.points.max(), _KERNELS)
        rows = list(dict.fromkeys(np.abs(curve.points - wanted[:, None]).argmin(axis=1)))
        for row, colour in zip(rows, member_colours(len(rows)), strict=True):
            scaled = kernel[row] / (np.abs(kernel[row, top < bottom]).max() or 1)
            axes.plot(*staircase(top, scaled, bottom), color=colour, linewidth=1, label=f"{curve.points[row]:.3g} s")
        axes.set(title=curve.labels()[0], xlabel="Kernel, scaled to its peak")
        axes.legend(loc="lower right")
    return figure
