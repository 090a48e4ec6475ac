"""What all figures share. Colours differ in lightness too, so that they survive printing in grey."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from jointinv.vectors import Array

ACCENT = "#c2410c"
DARK = "#1e3a8a"
LIGHT = "#f2b880"
BAND = "#d4d4d4"
VS_LABEL = "Vs (km/s)"
CRUST_DEPTH = 80.0  # km; deeper models get a second panel for the crust
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
    "text.parse_math": False,  # names from users stay text
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}
_LINK = "station:"
_turn = threading.RLock()
if hasattr(os, "register_at_fork"):  # a worker must not inherit the turn of a thread that it does not have
    os.register_at_fork(before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release)


class Plate(NamedTuple):
    """A figure that has yet to be drawn, with its file name and caption."""

    name: str
    caption: str
    draw: Callable[[], Figure]


@contextmanager
def styled() -> Iterator[None]:
    """Our settings while inside; also a decorator. Matplotlib has one set for all threads, so they take turns."""
    with _turn:
        theirs = {key: mpl.rcParams[key] for key in _SETTINGS}
        mpl.rcParams.update(_SETTINGS)
        try:
            yield
        finally:
            mpl.rcParams.update(theirs)


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """A figure of this size in inches, unknown to pyplot."""
    figure = Figure(figsize=(width, height), layout="constrained", dpi=130)
    if title:
        figure.suptitle(title)
    return figure


def link(axes: Axes, x: float, y: float, station: str) -> None:
    """Mark a point from which a report leads on to that station's."""
    axes.text(x, y, "", gid=f"{_LINK}{station}", in_layout=False)


def links(figure: Figure) -> Iterator[tuple[str, float, float]]:
    """Each such station of a drawn figure, with its point as shares of the width and the height from the top left."""
    for text in (text for axes in figure.axes for text in axes.texts if (text.get_gid() or "").startswith(_LINK)):
        x, y = (text.get_transform() - figure.transFigure).transform(text.get_position())
        yield str(text.get_gid()).removeprefix(_LINK), x, 1 - y


def member_colours(count: int) -> Array:
    """One colour for each member, the same in every figure."""
    return mpl.colormaps["viridis"](np.linspace(0.05, 0.8, count) if count > 1 else [0.45])


def staircase(top: Array, values: Array, bottom: float) -> tuple[Array, Array]:
    """The corners (values, depths) of layered profiles, down to `bottom`."""
    shown = top < bottom
    edges = np.append(top[shown], bottom)
    return np.repeat(values[..., shown], 2, axis=-1), np.repeat(edges, 2)[1:-1]


def depth_axis(axes: Axes, bottom: float, label: str = VS_LABEL) -> None:
    """Depth downward from the surface."""
    axes.set(ylim=(bottom, 0), ylabel="Depth (km)", xlabel=label)


def depth_ranges(base: float, max_depth: float | None) -> list[float]:
    """The bottoms of the panels for a model: the whole and, if that is deep, the crust."""
    whole = max_depth or 1.05 * base or 1.0
    return [whole, CRUST_DEPTH] if whole > 1.8 * CRUST_DEPTH else [whole]


def log_axis(axis: Any) -> None:
    """Plain numbers on a logarithmic axis."""
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps) if high > 4 * low else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
