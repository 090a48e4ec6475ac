"""Figures of receiver functions and of what is derived from them. They are unknown to pyplot."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jointinv.data import ReceiverFunction
from jointinv.errors import InputError
from jointinv.plot.style import ACCENT, DARK, LIGHT, filled_trace, legend_beneath, new_figure, spaced_names, styled
from jointinv.rf.analysis.crust import Crust
from jointinv.rf.analysis.migration import Section
from jointinv.rf.analysis.stacking import BIN_WIDTHS, binned_stacks, stack
from jointinv.rf.computing.config import PARAMETERS
from jointinv.rf.computing.selection import columns_of, describe
from jointinv.rf.computing.station import Station


def _shown(rf: ReceiverFunction, window: tuple[float, float]) -> tuple[float, float]:
    """A window for P waves is mirrored for an S wave."""
    return (-window[1], -window[0]) if rf.phase == "S" and sum(window) > 0 else window


def _wiggle(axes: Any, rf: ReceiverFunction, base: float, gain: float, window: tuple[float, float]) -> None:
    shown = (rf.time >= window[0]) & (rf.time <= window[1])
    filled_trace(axes, rf.time[shown], gain * rf.values[shown], base)


@styled()
def plot_events(station: Station, window: tuple[float, float] = (-5.0, 30.0)) -> Figure:
    """Draw each event's receiver functions by its name, in order of back-azimuth, with the dropped ones marked.

    Parameters
    ----------
    station
        From `compute`.
    window
        The first and last time to show, s after P; for S waves it is mirrored.

    Returns
    -------
    Figure
        Of Matplotlib, and unknown to pyplot.

    Examples
    --------
    >>> import jointinv as ji
    >>> from dataclasses import replace
    >>> earth = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> rf = replace(ji.synthetic_rf(earth, 0.06, 2.5), name="ONE.20200101T000000.R")
    >>> event = {"event": "20200101T000000", "back_azimuth": 40.0, "kept": True}
    >>> ji.rf.plot_events(ji.rf.Station("ONE", [rf], events=[event])).savefig("events.png")
    """
    main, transverse = (
        {rf.name.rpartition(".")[0].removeprefix(f"{station.name}."): rf for rf in rfs}
        for rfs in (station.rfs + station.dropped, station.transverse)
    )
    rows = sorted((row for row in station.events if row["event"] in main), key=lambda row: row["back_azimuth"])
    if not rows:
        raise InputError(f"{station.name} has no receiver functions to draw")
    example = main[rows[0]["event"]]
    window = _shown(example, window)
    title = f"{station.name}: {len(station.rfs)} of {len(station.events)} events kept"
    if unseen := len(station.events) - len(rows):
        title += f"; {unseen} gave no trace"
    spacing = min(0.32, 60 / len(rows))  # inches
    figure = new_figure(10, 1.6 + spacing * (len(rows) + 2), title)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    gain = 1.3 / np.median([np.abs(rf.values).max() for rf in station.rfs or station.dropped])
    size = min(8, 55 * spacing)
    for level, row in enumerate(rows):
        rf = main[row["event"]]
        if row["kept"]:
            _wiggle(left, rf, level, gain, window)
        else:
            left.plot(rf.time, level + np.clip(gain * rf.values, -1, 1.3), color=ACCENT, linewidth=0.7)
            reason = textwrap.shorten(f"dropped: {row['reason']}", 75, placeholder=" …")
            right.text(window[0] + 0.3, level, reason, color=ACCENT, va="center", fontsize=size, in_layout=False)
        if row["event"] in transverse:
            _wiggle(right, transverse[row["event"]], level, gain, window)
    labels = [f"{'' if row['kept'] else '× '}{row['event']}  {row['back_azimuth']:03.0f}°" for row in rows]
    left.set_yticks(range(len(rows)), labels, fontsize=size)
    for label, row in zip(left.get_yticklabels(), rows, strict=True):
        label.set_color("black" if row["kept"] else ACCENT)
    left.set(title=example.ratio_name, xlim=window, ylim=(-1, len(rows) + 1), ylabel="Origin time and back-azimuth")
    right.set(title="T" if example.phase == "P" else "")
    for axes in (left, right):
        axes.set_xlabel(example.axis_label())
        axes.grid(False, axis="y")
    return figure


@styled()
def plot_rfs(
    rfs: Sequence[ReceiverFunction],
    transverse: Sequence[ReceiverFunction] = (),
    by: Literal["back_azimuth", "slowness"] = "back_azimuth",
    width: float | None = None,
    window: tuple[float, float] = (-5.0, 30.0),
) -> Figure:
    """Draw stacks in half-overlapping bins, beneath the stack of all traces.

    Parameters
    ----------
    rfs
        One station's R or Q receiver functions.
    transverse
        Its T receiver functions, which are drawn beside them on the same scale.
    by
        `back_azimuth`, which each trace's `meta` must then have, or `slowness`.
    width
        Of a bin; by default 20 degrees, or 0.005 s/km.
    window
        The first and last time to show, s after P; for S waves it is mirrored.

    Returns
    -------
    Figure
        Of Matplotlib, and unknown to pyplot.

    Examples
    --------
    >>> import jointinv as ji
    >>> earth = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> rfs = [ji.synthetic_rf(earth, slowness, 2.5) for slowness in (0.05, 0.06, 0.07)]
    >>> ji.rf.plot_rfs(rfs, by="slowness").savefig("slowness.png")
    """
    width = BIN_WIDTHS.get(by, 0.0) if width is None else width
    groups = [rfs, transverse] if len(transverse) else [rfs]
    binned = [binned_stacks(group, by, width) for group in groups]
    window = _shown(rfs[0], window)
    figure = new_figure(2 + 3.5 * len(groups), 7, f"{rfs[0].meta.get('station', '')}  {len(rfs)} events".strip())
    panels = figure.subplots(2, len(groups), sharex=True, sharey="row", squeeze=False, height_ratios=[1, 5])
    height = 1.5 if rfs[0].component == "R" else 0.6  # in bins; R's peak is the direct P wave, which may overlap
    gain = height * width / np.median([np.abs(one.values).max() for one in binned[0]])
    for (top, main), group, stacks in zip(panels.T, groups, binned, strict=True):
        _wiggle(top, stack(group), 0, 1, window)
        top.set(title=f"{group[0].ratio_name}, all with moveout", xlim=window)
        for one in stacks:
            _wiggle(main, one, one.meta["bin_centre"], gain, window)
        main.set_xlabel(rfs[0].axis_label())
    panels[0, 0].set_ylabel("Amplitude (1/s)")
    panels[1, 0].set_ylabel("Back-azimuth (°)" if by == "back_azimuth" else "Slowness (s/km)")
    if by == "back_azimuth":
        panels[1, 0].set(ylim=(-width, 360 + 2.5 * width), yticks=range(0, 361, 60))
    return figure


@styled()
def plot_hk(crust: Crust) -> Figure:
    """Draw an H-κ stack with its maximum, the 95 % intervals and any rival.

    Parameters
    ----------
    crust
        From `hk`.

    Returns
    -------
    Figure
        Of Matplotlib, and unknown to pyplot.

    Examples
    --------
    >>> import jointinv as ji
    >>> earth = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> rfs = [ji.synthetic_rf(earth, slowness, 2.5) for slowness in (0.04, 0.05, 0.06, 0.07, 0.08)]
    >>> ji.rf.plot_hk(ji.rf.hk(rfs, depth=(25, 45))).savefig("hk.png")
    """
    title = f"{crust.station}  H = {crust.depth_km:.1f} km, Vp/Vs = {crust.vp_vs:.2f} for Vp = {crust.vp:g} km/s"
    if crust.sediment_km:
        title += f", under {crust.sediment_km:.1f} km of sediments"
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
    legend_beneath(figure, axes)
    return figure


def _columns(name: str) -> Sequence[str]:
    return columns_of(name) if name in PARAMETERS else [name]


def _events_with(station: Station, name: str) -> list[dict[str, Any]]:
    """The events at which a selection parameter was measured."""
    return [row for row in station.events if np.isfinite(row.get(_columns(name)[0], np.nan))]


@styled()
def plot_selection(station: Station) -> Figure:
    """Draw a histogram of each measured selection parameter, kept and dropped events apart, with its limits.

    Parameters
    ----------
    station
        From `compute`, with at least one event.

    Returns
    -------
    Figure
        Of Matplotlib, and unknown to pyplot.

    Examples
    --------
    >>> import jointinv as ji
    >>> events = [{"snr": snr, "kept": snr >= 2} for snr in (1.2, 3.5, 4.0, 9.0)]
    >>> station = ji.rf.Station("ONE", events=events, limits={"snr": (2, float("inf"))})
    >>> figure = ji.rf.plot_selection(station)
    >>> figure.axes[0].get_xlabel()
    'snr: signal over noise'
    """
    if not station.events:
        raise InputError(f"{station.name} has no events to draw")
    shown = [name for name in [*PARAMETERS, "misorientation"] if _events_with(station, name)] or ["snr"]
    down, across = math.ceil(len(shown) / 4), min(len(shown), 4)
    title = f"{station.name}: {len(station.rfs)} of {len(station.events)} events kept"
    figure = new_figure(2 + 2.25 * across, 1.1 + 2.1 * down, title)
    panels = [figure.add_subplot(down, across, place + 1) for place in range(len(shown))]
    for axes, name in zip(panels, shown, strict=True):
        rows = _events_with(station, name)
        values = np.array([max(row[column] for column in _columns(name)) for row in rows])
        kept = np.array([row["kept"] for row in rows], bool)
        lines = [limit for limit in station.limits.get(name, ()) if 0 < limit < np.inf]
        axes.set_xlabel(describe(name) if name in PARAMETERS else "Misorientation (°)", fontsize=9)
        if not rows:
            axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            continue
        edges = np.histogram_bin_edges([0, *values, *lines], 24)
        axes.hist([values[kept], values[~kept]], edges.tolist(), stacked=True, color=[DARK, LIGHT])
        for limit in lines:
            axes.axvline(limit, color="black", linestyle="--", linewidth=1)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.xaxis.set_major_locator(MaxNLocator(4))
    figure.supylabel("Events", fontsize=10)
    keys = [panels[0].fill([], [], color=colour)[0] for colour in (DARK, LIGHT)]
    dashes = panels[0].plot([], [], "k--", linewidth=1)
    figure.legend([*keys, *dashes], ["Kept", "Dropped", "Limit"], loc="outside lower center", ncols=3, frameon=False)
    return figure


@styled()
def plot_section(section: Section) -> Figure:
    """Draw a migrated section. Colours saturate at amplitudes typical of its deeper part; hatching marks no rays.

    Parameters
    ----------
    section
        From `migrate`.

    Returns
    -------
    Figure
        Of Matplotlib, and unknown to pyplot.

    Examples
    --------
    >>> import jointinv as ji
    >>> import numpy as np
    >>> time = np.arange(-5, 90, 0.1)
    >>> place = {"station_latitude": 0, "station_longitude": 1, "back_azimuth": 90}
    >>> rf = ji.ReceiverFunction(time, np.exp(-((time - 44) ** 2)), slowness=0.0576, gauss=1.0, meta=place)
    >>> ji.rf.plot_section(ji.rf.migrate([rf], start=(0, 0), end=(0, 5))).savefig("section.png")
    """
    ends = "{:.2f}°, {:.2f}° to {:.2f}°, {:.2f}°".format(*section.start, *section.end)
    figure = new_figure(9, 6, f"{section.phase} receiver functions from {ends}")
    bottom = section.depth[section.count.any(axis=1)].max(initial=section.depth[1])  # Sp seldom reaches far
    axes = figure.subplots()
    deep = section.amplitude[section.depth >= bottom / 5]
    limit = np.nanpercentile(np.abs(deep if np.isfinite(deep).any() else section.amplitude), 98)
    axes.patch.set(hatch="///", edgecolor="#bbbbbb")
    axes.grid(False)  # it would cut through the hatching
    image = axes.pcolormesh(
        section.distance, section.depth, section.amplitude, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    figure.colorbar(image, label="Amplitude (unit peak); positive where Vs rises with depth", extend="both")
    for depth in (410, 660):
        axes.axhline(depth, color="black", linestyle="--", linewidth=0.8)
    if section.stations:
        codes, distances = map(np.array, zip(*sorted(section.stations.items(), key=lambda pair: pair[1]), strict=True))
        axes.plot(distances, 0 * distances, marker=7, linestyle="", color="black", clip_on=False, scalex=False)
        names = axes.secondary_xaxis("top")
        names.set_xticks(
            distances, spaced_names(codes, distances, np.ptp(section.distance) / 65), rotation=90, fontsize=7
        )
        names.tick_params(length=0, pad=9)
    axes.set(xlabel="Distance along the profile (km)", ylim=(bottom, 0))
    axes.set_ylabel(f"Depth below {section.datum_in_words()} (km)")
    return figure
