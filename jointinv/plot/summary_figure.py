"""One figure of an inversion by any method, two columns of a journal wide."""

from math import ceil
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from jointinv.data.data_set import DataSet
from jointinv.plot.fit_figures import Fitted, finely, stored_sets
from jointinv.plot.style import ACCENT, BAND, DARK, depth_axis, legend_beneath, log_axis, new_figure, shallow_bottom
from jointinv.results.group import Group
from jointinv.results.result import ROOT, Result, groups_of, stage_groups
from jointinv.vectors import Array

_DEEPEST = 250.0  # km, unless the user asks
_MOST_TRACES = 4
_MARKERS = "os^Dv<>p"
_ALONE = "#44403c"  # the colour of what a station's own data give
_SMALL = 7  # points


def fitted_group(result: Result) -> Group:
    """That with the data which the final model was fitted to; an empty one if there is none."""
    if stages := stage_groups(result):
        return stages[-1]
    return groups_of(result).get("predictions", Group())


def summary(result: Result, max_depth: float | None) -> Figure:
    """The whole profile and the crust, with their intervals and the Moho; and each kind of data with its fit."""
    root = groups_of(result)[ROOT]
    moho = result.summary.get("moho_depth_km")
    moho_alone = result.summary.get("neighbours", {}).get("alone_moho_depth_km")
    panels: dict[str, Fitted] = {}
    for is_trace in (True, False):
        for pair in stored_sets(fitted_group(result), is_trace):
            panels.setdefault(pair[0].axis_label() if is_trace else pair[0].family, []).append(pair)
    rows = max(len(panels), 1)
    figure = new_figure(7.2 if panels else 4.6, max(4.8, 0.9 + 1.7 * rows), _title(result))
    grid = figure.add_gridspec(rows, 2 + bool(panels), width_ratios=[1, 1, 1.7][: 2 + bool(panels)])
    whole = max_depth or shallow_bottom(result.summary) or min(root["depth"][-1], _DEEPEST)
    enlarged = min(60, whole / 4)
    if moho:
        deepest = max(_moho_range(one)[2] for one in (moho, moho_alone) if one)
        enlarged = min(10 * ceil(0.125 * deepest) + 10, whole)
    for column, (bottom, title) in enumerate(((whole, "Profile"), (enlarged, "Crust" if enlarged > 20 else "Top"))):
        axes = figure.add_subplot(grid[:, column], label=title)
        _profile(axes, root, moho, bottom)
        if "alone" in groups_of(result):
            _alone(axes, groups_of(result)["alone"], moho_alone, bottom)
    for row, fitted in enumerate(panels.values()):
        axes = figure.add_subplot(grid[row, 2], label=fitted[0][0].title)
        (_traces if fitted[0][0].is_trace else _curves)(axes, fitted)
    for letter, axes in zip(ascii_lowercase, figure.axes, strict=False):
        axes.set_title(f"({letter}) {axes.get_label()}", loc="left", fontsize=9)
    legend_beneath(figure, *figure.axes[1:3], columns=3)
    return figure


def _title(result: Result) -> str:
    """The station; and a mark on a profile that must not be taken at its word."""
    if result.config["inversion"].get("prior_only"):
        mark = "the prior alone"
    else:
        mark = "" if result.summary.get("converged", True) else "NOT converged"
    if "alone" in groups_of(result):
        mark = ", ".join(filter(None, ["together with its neighbours", mark]))
    return ": ".join(filter(None, [result.station, mark]))


def _moho_range(moho: dict[str, Any]) -> tuple[float, float, float]:
    """Its shallowest, central and deepest value, km."""
    if "interval_90" in moho:
        return moho["interval_90"][0], moho["median"], moho["interval_90"][1]
    return moho["mean"] - moho["std"], moho["mean"], moho["mean"] + moho["std"]


def _profile(axes: Axes, root: Group, moho: dict[str, Any] | None, bottom: float) -> None:
    shown = {name: values[root["depth"] <= 1.02 * bottom] for name, values in root.along("depth").items()}
    depth, mean, std = shown["depth"], shown["vs_mean"], shown["vs_std"]
    is_posterior = "vs_p5" in shown
    band = (shown["vs_p5"], shown["vs_p95"]) if is_posterior else (mean - std, mean + std)
    step: Any = None if is_posterior else "post"
    if is_posterior or std.any():
        meaning = "90 % interval" if is_posterior else "Spread of the members (no error bar)"
        axes.fill_betweenx(depth, *band, step=step, color=ACCENT, alpha=0.3, linewidth=0, label=meaning)
    axes.plot(mean, depth, drawstyle="default" if is_posterior else "steps-pre", color=ACCENT, lw=1.1, label="Mean Vs")
    if moho:
        low, central, high = _moho_range(moho)
        label = f"Moho, {central:.1f} km" + (f" ({low:.1f} to {high:.1f})" if is_posterior else "")
        axes.axhspan(low, high, color=DARK, alpha=0.2, linewidth=0)
        axes.axhline(central, color=DARK, linewidth=0.8, linestyle="--", label=label)
    depth_axis(axes, bottom)
    axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])


def _alone(axes: Axes, alone: Group, moho: dict[str, Any] | None, bottom: float) -> None:
    """What the station's data give without its neighbours: thin lines, and the Moho as a bar at the panel's left."""
    shown = {name: values[alone["depth"] <= 1.02 * bottom] for name, values in alone.along("depth").items()}
    axes.plot(shown["vs_mean"], shown["depth"], color=_ALONE, linewidth=0.7, label="Mean Vs alone")
    for end in ("vs_p5", "vs_p95"):
        axes.plot(shown[end], shown["depth"], ":", color=_ALONE, linewidth=0.7, label="90 % interval alone")
    if moho:
        low, central, high = _moho_range(moho)
        label = f"Moho alone, {central:.1f} km ({low:.1f} to {high:.1f})"
        style: dict[str, Any] = {"color": _ALONE, "linewidth": 1, "transform": axes.get_yaxis_transform()}
        axes.plot([0.06] * 3, [low, central, high], marker="o", markevery=[1], markersize=3, label=label, **style)


def _predictions(axes: Axes, x: Array, rows: Array) -> None:
    low, median, high = np.percentile(rows[np.isfinite(rows).any(axis=1)], [5, 50, 95], axis=0)
    axes.fill_between(x, low, high, color=ACCENT, alpha=0.3, linewidth=0, zorder=2)
    axes.plot(x, median, color=ACCENT, linewidth=0.9, label="Predicted")


def _traces(axes: Axes, fitted: Fitted) -> None:
    """On one scale, each a step beneath the last."""
    fitted = sorted(fitted, key=lambda pair: pair[0].labels())
    if len(fitted) > _MOST_TRACES:
        axes.set_label(f"{_MOST_TRACES} of {len(fitted)} {fitted[0][0].title.lower()}")
        fitted = [fitted[i] for i in np.linspace(0, len(fitted) - 1, _MOST_TRACES).round().astype(int)]
    largest = max(np.ptp(trace.values) for trace, _ in fitted)
    step = float(f"{0.9 * largest:.1g}")
    for row, (trace, predicted) in enumerate(fitted):
        time, (values, sigma, *rows) = finely(trace.points, np.vstack([trace.values, trace.errors, predicted]))
        values -= row * step
        axes.fill_between(time, values - sigma, values + sigma, color=BAND, linewidth=0, label="± 1 error")
        axes.plot(time, values, color="black", linewidth=0.7, label="Observed")
        _predictions(axes, time, np.array(rows) - row * step)
        if len(fitted) > 1:
            _name_trace(axes, trace, -row * step, step)
    if len(fitted) > 1:
        axes.set_ylabel(f"{trace.labels()[1]},\noffset by {step:g}")
        axes.yaxis.set_major_locator(MultipleLocator(step))
    else:
        axes.set_ylabel(trace.labels()[1])
        axes.set_label(trace.labels()[0])
    axes.set_xlabel(trace.axis_label())
    axes.margins(x=0, y=0.08)


def _name_trace(axes: Axes, trace: DataSet, level: float, step: float) -> None:
    """Above the end of the trace that is away from the direct wave."""
    x, side = (0.99, "right") if trace.points.mean() > 0 else (0.01, "left")
    is_far = np.abs(trace.points) > 0.3 * np.abs(trace.points).max()
    height = np.clip(trace.values[is_far].max(), 0.2 * step, 0.6 * step) + 0.03 * step
    place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "ha": side, "va": "bottom"}
    axes.text(x, level + height, trace.labels()[0], fontsize=_SMALL - 0.5, **place)


def _curves(axes: Axes, fitted: Fitted) -> None:
    keys = []
    for number, (curve, predicted) in enumerate(fitted):
        order = np.argsort(curve.points, kind="stable")
        x, values, sigma = (column[order] for column in (curve.points, curve.values, curve.errors))
        below = values - values / (1 + sigma / values) if curve.value_scale == "log" else sigma
        axes.vlines(x, values - below, values + sigma, color="#9a9a9a", linewidth=0.7, label="± 1 error")
        marker = _MARKERS[number % len(_MARKERS)]
        filling = "white" if number % 2 else "black"
        keys += axes.plot(x, values, marker, color="black", markersize=2.6, mfc=filling, mew=0.6, label="Observed")
        _predictions(axes, x, predicted[:, order])
    names = [curve.labels()[0].removesuffix(", mode 0") for curve, _ in fitted]
    labels = {curve.labels()[1] for curve, _ in fitted}
    value_label = labels.pop() if len(labels) == 1 else f"Velocity ({curve.units})"
    axes.set(xlabel=curve.axis.label, ylabel=value_label, xscale=curve.axis.scale, yscale=curve.value_scale)
    if len(fitted) == 1:
        axes.set_label(names[0])
    else:
        axes.legend(keys, names, loc="best", fontsize=_SMALL, frameon=False, handletextpad=0.1)
    every = np.concatenate([curve.values for curve, _ in fitted])
    if curve.value_scale == "log":
        log_axis(axes.yaxis)
    elif np.ptp(axes.get_ylim()) > 2.5 * np.ptp(every) > 0.3:  # one huge error must not flatten the curves
        axes.set_ylim(every.min() - 0.3 * np.ptp(every), every.max() + 0.3 * np.ptp(every))
    if curve.axis.scale == "log":
        log_axis(axes.xaxis)
