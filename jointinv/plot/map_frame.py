"""What all maps share: their extent, shores and borders, degrees on the axes, a scale bar, and stations."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jointinv.earth.model import KM_PER_DEGREE
from jointinv.plot.coastlines import borders, coastlines
from jointinv.vectors import Array

HALO = [withStroke(linewidth=2.2, foreground="white")]  # keeps a black line visible on any colour
BACKING = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.75, "linewidth": 0}  # and text, as text
_LEAST_SQUEEZE = 0.05  # the length of a degree of longitude near a pole, in degrees of latitude
_LEAST_SIZE = 0.02  # degrees
_NARROWEST = 0.6  # a map's shorter side, as a share of its longer one
_MARGIN = 0.09  # of the longer side
_LONGEST_BAR = 0.3  # of a map's width


class Box(NamedTuple):
    """A map's extent in degrees. Longitudes may pass ±180."""

    south: float
    north: float
    west: float
    east: float

    @property
    def squeeze(self) -> float:
        """The length of a degree of longitude at the middle latitude, in degrees of latitude."""
        return max(float(np.cos(np.radians((self.south + self.north) / 2))), _LEAST_SQUEEZE)

    @property
    def shape(self) -> float:
        """Its height over its width."""
        return (self.north - self.south) / (self.squeeze * (self.east - self.west))


def unwrapped(longitudes: Array, near: float) -> Array:
    """Longitudes counted so that they lie within 180° of one."""
    return near + (longitudes - near + 180) % 360 - 180


def box_around(latitudes: Array, longitudes: Array, narrowest: float = _NARROWEST) -> Box:
    """With a margin about some places, whose longitudes have no jump."""
    tight = Box(latitudes.min(), latitudes.max(), longitudes.min(), longitudes.max())
    sides = np.array([tight.north - tight.south, tight.squeeze * (tight.east - tight.west)])
    longer = max(sides.max(), _LEAST_SIZE)
    height, width = np.maximum(sides, narrowest * longer) / 2 + _MARGIN * longer
    north, east = (tight.south + tight.north) / 2, (tight.west + tight.east) / 2
    width /= tight.squeeze
    return Box(max(north - height, -90), min(north + height, 90), east - width, east + width)


def frame(axes: Axes, box: Box, ticks: int = 4) -> None:
    """Make a panel a map, in which a kilometre east is as long as one north at the middle latitude."""
    for lines, colour, width in ((borders(*box), "#737373", 0.4), (coastlines(*box), "#262626", 0.6)):
        path = Path.make_compound_path(*map(Path, lines))
        axes.add_artist(PathPatch(path, fill=False, edgecolor=colour, linewidth=width, zorder=1.5, in_layout=False))
    axes.set(xlim=(box.west, box.east), ylim=(box.south, box.north), aspect=1 / box.squeeze)
    axes.grid(False)
    for axis, hemispheres in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 3, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _, letters=hemispheres: in_degrees(value, letters)))
    _scale_bar(axes, box)


def in_degrees(value: float, hemispheres: str, decimals: int = 3) -> str:
    """Such as 27.5°S, for the `hemispheres` "NS"."""
    value = round((value + 180) % 360 - 180, decimals)
    letter = hemispheres[int(value < 0)] if value % 180 else ""
    return f"{abs(value):g}°{letter}"


def _scale_bar(axes: Axes, box: Box) -> None:
    """A round length in the lower right corner, true at the middle latitude."""
    width = (box.east - box.west) * box.squeeze * KM_PER_DEGREE
    lengths = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(_LONGEST_BAR * width))
    length = lengths[lengths <= _LONGEST_BAR * width].max(initial=lengths[0])
    ends = 0.95 - np.array([length / width, 0])
    style: dict[str, Any] = {"transform": axes.transAxes, "color": "black", "zorder": 4}
    axes.plot(ends, [0.035, 0.035], linewidth=1.6, solid_capstyle="butt", gid="scale", path_effects=HALO, **style)
    axes.text(ends.mean(), 0.052, f"{length:g} km", size=7, ha="center", va="bottom", bbox=BACKING, **style)


def mark_stations(axes: Axes, longitudes: Array, latitudes: Array, largest: float = 6.0) -> None:
    """Triangles, which are smaller where there are many."""
    size = np.clip(40 / np.sqrt(len(latitudes) + 1), 1, largest)
    axes.plot(longitudes, latitudes, "^", color="black", markersize=size, mec="white", markeredgewidth=size / 12)
