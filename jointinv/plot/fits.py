"""Observed data with their errors, and the predictions of a result's models."""

from collections.abc import Callable
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from jointinv.arrays import Array
from jointinv.data import DispersionCurve, ReceiverFunction
from jointinv.plot.style import BAND, log_axis, member_colours, new_figure
from jointinv.results.datasets import stored_curves, stored_rfs
from jointinv.results.group import Group

Predictions = Callable[[Axes, Array, Array], None]  # draws rows of predictions against an axis

_PER_COLUMN, _COLUMNS = 13, 3


def member_lines(axes: Axes, x: Array, rows: Array) -> None:
    """A line for each member."""
    for i, (row, colour) in enumerate(zip(rows, member_colours(len(rows)), strict=True)):
        label = "Predicted" if i == len(rows) // 2 else None
        axes.plot(x, row, color=colour, linewidth=0.7 if len(rows) > 1 else 1.3, label=label)


def fits(group: Group, title: str, draw: Predictions = member_lines) -> Figure:
    """All receiver functions above all dispersion curves."""
    rfs, curves = stored_rfs(group), stored_curves(group)
    heights = [max(2.6, 1.0 + 0.5 * min(len(rfs), _PER_COLUMN))] if rfs else []
    heights += [2.8 * ceil(len(curves) / 2)] if curves else []
    figure = new_figure(8.2, sum(heights) + 0.3, title)
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    if rfs:
        _receiver_functions(parts[0], rfs, draw)
    for i, (curve, predicted) in enumerate(curves):
        _dispersion(parts[-1].add_subplot(ceil(len(curves) / 2), min(len(curves), 2), i + 1), curve, predicted, draw)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)
    return figure


def _receiver_functions(part: SubFigure, rfs: list[tuple[ReceiverFunction, Array]], draw: Predictions) -> None:
    rfs = sorted(rfs, key=lambda pair: (pair[0].gauss, pair[0].slowness))
    if len(rfs) > _PER_COLUMN * _COLUMNS:
        part.suptitle(f"{_PER_COLUMN * _COLUMNS} of {len(rfs)} receiver functions", fontsize=9)
        rfs = [rfs[i] for i in np.linspace(0, len(rfs) - 1, _PER_COLUMN * _COLUMNS).astype(int)]
    columns = np.array_split(np.arange(len(rfs)), ceil(len(rfs) / _PER_COLUMN))
    for axes, column in zip(part.subplots(1, len(columns), squeeze=False)[0], columns, strict=True):
        for row, i in enumerate(column):
            rf, predicted = rfs[i]
            scale = 1.0 if len(rfs) == 1 else 0.8 / np.abs(rf.values).max()
            values, sigma = rf.values * scale - row, np.asarray(rf.sigma) * scale
            axes.fill_between(rf.time, values - sigma, values + sigma, color=BAND, linewidth=0, label="± 1 error")
            draw(axes, rf.time, predicted * scale - row)
            axes.plot(rf.time, values, color="black", linewidth=0.7, label="Observed")
            label = f"{rf.component}, p = {rf.slowness:.4f} s/km, a = {rf.gauss:.3g}"
            if len(rfs) == 1:
                axes.set(title=f"Receiver function: {label}", ylabel="Amplitude (1/s)")
            else:
                axes.text(0.99, 0.33 - row, label, transform=axes.get_yaxis_transform(), ha="right", fontsize=6.5)
                axes.set(yticks=[], ylim=(0.3 - len(columns[0]), 1.0))
        axes.set_xlabel("Time after P (s)")
        axes.margins(x=0)
    if len(rfs) > 1:
        part.axes[0].set_ylabel("Receiver functions, each scaled to its peak")


def _dispersion(axes: Axes, curve: DispersionCurve, predicted: Array, draw: Predictions) -> None:
    order = np.argsort(curve.periods, kind="stable")
    periods, values, sigma = curve.periods[order], curve.values[order], np.asarray(curve.sigma)[order]
    if len(np.unique(periods)) == len(periods) > 8:
        axes.fill_between(periods, values - sigma, values + sigma, color=BAND, linewidth=0, label="± 1 error")
    else:
        axes.errorbar(periods, values, sigma, fmt="none", ecolor=BAND, zorder=1, label="± 1 error")
    draw(axes, periods, predicted[:, order])
    axes.plot(periods, values, ".", color="black", markersize=2.5, label="Observed")
    axes.set(title=f"{curve.wave.capitalize()} wave, mode {curve.mode}", xlabel="Period (s)", xscale="log")
    axes.set_ylabel(f"{curve.kind.capitalize()} velocity (km/s)")
    log_axis(axes.xaxis)
