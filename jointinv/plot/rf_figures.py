"""Figures of receiver functions and of what is derived from them. They are unknown to pyplot."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jointinv.data import ReceiverFunction
from jointinv.errors import InputError
from jointinv.plot.style import ACCENT, DARK, LIGHT, new_figure, styled
from jointinv.rf.crust import Crust
from jointinv.rf.mantle import Section
from jointinv.rf.processing import Station
from jointinv.rf.selection import columns_of, describe
from jointinv.rf.settings import PARAMETERS
from jointinv.rf.stacking import BIN_WIDTHS, binned_stacks, stack


def _wiggle(axes: Any, rf: ReceiverFunction, base: float, gain: float, window: tuple[float, float]) -> None:
    shown = (rf.time >= window[0]) & (rf.time <= window[1])
    time, values = rf.time[shown], base + gain * rf.values[shown]
    axes.fill_between(time, base, np.maximum(values, base), color=DARK, linewidth=0)
    axes.fill_between(time, base, np.minimum(values, base), color=LIGHT, linewidth=0)
    axes.plot(time, values, color="black", linewidth=0.4)


@styled()
def plot_rfs(
    rfs: Sequence[ReceiverFunction],
    transverse: Sequence[ReceiverFunction] = (),
    by: Literal["back_azimuth", "slowness"] = "back_azimuth",
    width: float | None = None,
    window: tuple[float, float] = (-5.0, 30.0),
) -> Figure:
    """Stacks of R or Q, and of T on the same scale, in half-overlapping bins, beneath the stack of all."""
    width = BIN_WIDTHS.get(by, 0.0) if width is None else width
    groups = [rfs, transverse] if len(transverse) else [rfs]
    binned = [binned_stacks(group, by, width) for group in groups]
    figure = new_figure(2 + 3.5 * len(groups), 7, f"{rfs[0].meta.get('station', '')}  {len(rfs)} events".strip())
    panels = figure.subplots(2, len(groups), sharex=True, sharey="row", squeeze=False, height_ratios=[1, 5])
    height = 1.5 if rfs[0].component == "R" else 0.6  # in bins; R's peak is the direct P wave, which may overlap
    gain = height * width / np.median([np.abs(one.values).max() for one in binned[0]])
    for (top, main), group, stacks in zip(panels.T, groups, binned, strict=True):
        _wiggle(top, stack(group), 0, 1, window)
        top.set(title=f"{group[0].component}, all with moveout", xlim=window)
        for one in stacks:
            _wiggle(main, one, one.meta["bin_centre"], gain, window)
        main.set_xlabel("Time after P (s)")
    panels[0, 0].set_ylabel("Amplitude (1/s)")
    panels[1, 0].set_ylabel("Back-azimuth (°)" if by == "back_azimuth" else "Slowness (s/km)")
    if by == "back_azimuth":
        panels[1, 0].set(ylim=(-width, 360 + 2.5 * width), yticks=range(0, 361, 60))
    return figure


@styled()
def plot_hk(crust: Crust) -> Figure:
    """The H-κ stack with its maximum, the 95 % intervals and any rival."""
    title = f"{crust.station}  H = {crust.depth_km:.1f} km, Vp/Vs = {crust.vp_vs:.2f} for Vp = {crust.vp:g} km/s"
    figure = new_figure(7, 5.2, title.strip())
    axes = figure.subplots()
    image = axes.pcolormesh(crust.depths, crust.ratios, crust.stack.T, cmap="Blues", vmin=0, rasterized=True)
    figure.colorbar(image, label="Stack over its maximum")
    axes.plot(crust.depth_km, crust.vp_vs, "o", color="white", mec="black", label="Maximum", zorder=3, clip_on=False)
    if crust.depth_km_interval and crust.vp_vs_interval:
        axes.plot(crust.depth_km_interval, [crust.vp_vs] * 2, "|-", color=ACCENT, label="95 % intervals")
        axes.plot([crust.depth_km] * 2, crust.vp_vs_interval, "_-", color=ACCENT)
    if crust.rival:
        axes.plot(*crust.rival[:2], "X", color="white", mec="black", ms=9, label="Rival", clip_on=False)
    axes.set(xlabel="Crustal thickness H (km)", ylabel="Vp/Vs", xlim=crust.depths[[0, -1]], ylim=crust.ratios[[0, -1]])
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


@styled()
def plot_selection(station: Station) -> Figure:
    """A histogram of each selection parameter, kept and dropped events apart, with its limits."""
    figure = new_figure(11, 7.5, f"{station.name}: {len(station.rfs)} of {len(station.events)} events kept")
    panels = figure.subplots(3, 4).ravel()
    if not station.events:
        raise InputError(f"{station.name} has no events to draw")
    for axes, name in zip(panels, [*PARAMETERS, "misorientation"], strict=True):
        columns = columns_of(name) if name in PARAMETERS else [name]
        rows = [row for row in station.events if np.isfinite(row.get(columns[0], np.nan))]
        values = np.array([max(row[column] for column in columns) for row in rows])
        kept = np.array([row["kept"] for row in rows], bool)
        lines = [limit for limit in station.limits.get(name, ()) if 0 < limit < np.inf]
        axes.set_xlabel(describe(name) if name in PARAMETERS else "Misorientation (°)", fontsize=9)
        if not rows:
            axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            continue
        edges = np.histogram_bin_edges([0, *values, *lines], 24)
        axes.hist([values[kept], values[~kept]], edges, stacked=True, color=[DARK, LIGHT])
        for limit in lines:
            axes.axvline(limit, color="black", linestyle="--", linewidth=1)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.xaxis.set_major_locator(MaxNLocator(4))
    figure.supylabel("Events", fontsize=10)
    keys = [panels[0].fill([], [], color=colour)[0] for colour in (DARK, LIGHT)]
    keys += panels[0].plot([], [], "k--", linewidth=1)
    figure.legend(keys, ["Kept", "Dropped", "Limit"], loc="outside lower center", ncols=3, frameon=False)
    return figure


@styled()
def plot_section(section: Section) -> Figure:
    """A migrated section. Colours saturate at amplitudes typical of its deeper part; hatching marks no rays."""
    ends = ["{:.2f}°, {:.2f}°".format(*place) for place in (section.start, section.end)]
    figure = new_figure(9, 6, f"From {ends[0]} to {ends[1]}")
    axes = figure.subplots()
    deep = section.amplitude[len(section.depth) // 5 :]
    limit = np.nanpercentile(np.abs(deep if np.isfinite(deep).any() else section.amplitude), 98)
    axes.patch.set(hatch="///", edgecolor="#bbbbbb")
    style: dict[str, Any] = {"cmap": "cividis_r", "vmin": -limit, "vmax": limit, "rasterized": True}
    image = axes.pcolormesh(section.distance, section.depth, section.amplitude, **style)
    figure.colorbar(image, label="Amplitude (unit peak); positive where Vs rises with depth", extend="both")
    for depth in (410, 660):
        axes.axhline(depth, color="white", linestyle="--", linewidth=0.8)
    axes.set(xlabel="Distance along the profile (km)", ylabel="Depth (km)", ylim=(section.depth[-1], 0))
    return figure
