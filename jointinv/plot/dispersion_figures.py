"""Figures of measured dispersion: a pair's frequency–time image, and all curves of a network."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jointinv.data.period_curve import PeriodCurve
from jointinv.io.correlation import Correlation
from jointinv.io.path_averages import PathAverages
from jointinv.plot.map_figures import plot_coverage, plot_map
from jointinv.plot.style import ACCENT, DARK, legend_beneath, log_axis, new_figure, styled
from jointinv.results.folder import safe_name
from jointinv.sw.findings import SurfaceWaves
from jointinv.sw.noise.pairs import WAVES, MeasuredPair
from jointinv.sw.noise.velocities import KINDS
from jointinv.vectors import Array

_MOST_CURVES = 2000
_MARGIN = 1.5  # the factor on velocity that an image shows beyond its picks


def figures_of(found: SurfaceWaves, examples: Iterable[tuple[Any, ...]]) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Each figure's name, with the function that draws it and its arguments."""
    if found.paths:
        yield "curves", (plot_curves, list(found.paths.values()), found.mean_curve)
    if found.ellipticity:
        yield "ellipticity", (plot_ellipticity, found.ellipticity)
    for name, maps in found.maps.items():
        yield f"{name}_coverage", (plot_coverage, found.paths[name])
        for period in maps.periods[np.isfinite(maps.length)]:
            yield f"{name}_{period:g}s", (plot_map, maps, period)
    taken: set[str] = set()
    for example in examples:
        yield safe_name("_".join(["ftan", *example[0].stations, example[0].component]), taken), (plot_ftan, *example)


def _period_axis(axes: Axes, label: str) -> None:
    axes.set(xscale="log", xlabel="Period (s)", ylabel=label)
    log_axis(axes.xaxis)


@styled()
def plot_ftan(correlation: Correlation, measured: MeasuredPair, periods: Array, is_reversed: bool) -> Figure:
    """The correlation, and the envelope under each filter with the picks."""
    image, picks = measured.image, measured.picks[is_reversed]
    title = f"{' – '.join(correlation.stations)}, {correlation.component}, {correlation.distance:.4g} km"
    figure = new_figure(6.5, 5.6, f"{title}: {WAVES[correlation.component].capitalize()} wave")
    above, axes = figure.subplots(2, height_ratios=[1, 4])
    known = picks.velocity[np.isfinite(picks.velocity)]
    slowest, fastest = (known.min(), known.max()) if len(known) else (1.5, 1 / image.slowness[0])
    shown = image.slowness < max(_MARGIN / slowest, image.slowness[2])
    lags = correlation.dt * (np.arange(len(correlation.values)) - len(correlation.values) // 2)
    is_near = np.abs(lags) < 2 * _MARGIN * correlation.distance / slowest
    above.plot(lags[is_near], correlation.values[is_near], color="black", linewidth=0.5)
    above.set(xlabel="Lag (s)", yticks=[])
    envelope = image.snr[:, shown] / image.snr[:, shown].max(axis=1, keepdims=True)
    mesh = axes.pcolormesh(image.bank.periods, 1 / image.slowness[shown], envelope.T, cmap="Blues", vmin=0, vmax=1.3)
    figure.colorbar(mesh, ax=axes, label="Envelope, relative to its peak at each period").ax.set_ylim(0, 1)
    for kind, velocity, error, style in zip(KINDS, picks.velocity, picks.error, ("s", "o"), strict=True):
        colour = "black" if kind == "phase" else ACCENT
        axes.errorbar(
            periods, velocity, 2 * error, fmt=style, color=colour, markersize=4, label=f"{kind} velocity, ± 2σ"
        )
    axes.plot(image.bank.periods, correlation.distance / image.bank.periods / 2, "k:", label="two wavelengths")
    axes.set(xlim=image.bank.periods[[0, -1]], ylim=(slowest / _MARGIN, min(_MARGIN * fastest, 1 / image.slowness[0])))
    _period_axis(axes, "Velocity (km/s)")
    legend_beneath(figure, axes)
    return figure


def _bundle(axes: Axes, periods: Array, values: Array, label: str) -> None:
    """Curves `[curve, period]` as thin lines, with their median."""
    shown = values[:: -(-len(values) // _MOST_CURVES)]
    lines = np.stack(np.broadcast_arrays(periods, shown), axis=-1)
    alpha = float(np.clip(3 / np.sqrt(len(shown)), 0.08, 0.8))
    axes.add_collection(LineCollection(list(lines), color=DARK, linewidth=0.5, alpha=alpha))
    axes.plot(*lines.reshape(-1, 2).T, ".", color=DARK, markersize=2, alpha=alpha, markeredgewidth=0)
    axes.plot([], [], color=DARK, linewidth=0.5, label=label)
    axes.plot(periods, np.ma.median(np.ma.masked_invalid(values), axis=0), "o-", color=ACCENT, ms=3, label="median")


@styled()
def plot_curves(tables: list[PathAverages], mean_curve: PeriodCurve | None) -> Figure:
    """All paths' curves, with a panel for each wave and kind."""
    rows = -(-len(tables) // 2)
    figure = new_figure(min(len(tables), 2) * 4.4, 0.4 + 3.6 * rows)
    for number, paths in enumerate(tables, 1):
        axes = figure.add_subplot(rows, min(len(tables), 2), number)
        _bundle(axes, paths.periods, paths.velocities, "a path")
        if mean_curve and paths.name == "rayleigh_phase":
            points = mean_curve.periods, mean_curve.values, 2 * mean_curve.errors
            axes.errorbar(*points, fmt="ks", markersize=3, zorder=5, label="the array's mean from earthquakes, ± 2σ")
        axes.set_title(f"{paths.wave.capitalize()}: {np.isfinite(paths.velocities).any(axis=1).sum()} paths")
        _period_axis(axes, f"{paths.kind.capitalize()} velocity (km/s)")
    legend_beneath(figure, *figure.axes)
    return figure


@styled()
def plot_ellipticity(curves: Mapping[str, PeriodCurve]) -> Figure:
    """Every station's H/V."""
    periods = np.unique(np.concatenate([curve.periods for curve in curves.values()]))
    values = np.full((len(curves), len(periods)), np.nan)
    for row, curve in zip(values, curves.values(), strict=True):
        row[periods.searchsorted(curve.periods)] = curve.values
    figure = new_figure(4.8, 4, f"Rayleigh ellipticity: {len(curves)} stations")
    axes = figure.subplots()
    _bundle(axes, periods, values, "a station")
    _period_axis(axes, "H/V")
    legend_beneath(figure, axes)
    return figure
