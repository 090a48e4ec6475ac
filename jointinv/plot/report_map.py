"""The map of a network's report, as SVG: shores, borders, a scale and the stations. Its script adds the colours."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from jointinv.earth.model import KM_PER_DEGREE
from jointinv.plot.coastlines import borders, coastlines
from jointinv.plot.map_frame import in_degrees, unwrapped
from jointinv.results.group import Group
from jointinv.vectors import Array

_WIDTH, _HEIGHT = 560, 440  # pixels, as are the next three
_RADIUS = (2.5, 7.0)  # of a station's dot, at least and at most
_LABEL = (60, 16)  # the room that a station's name takes
_INSET = 6  # of text from the frame
_MARGIN = 1.25  # the map's size over that of what it shows
_SMALLEST = 0.01  # degrees of latitude across the map
_LONE = 4.0  # the same, about a single place
_CROWDED = 0.2  # the share of the dots that may overlap a neighbour's
_NAMED = 60  # stations at most that get their names


class Frame(NamedTuple):
    """A map's edges in degrees. Its projection is equirectangular, and true to scale on its middle parallel."""

    south: float
    north: float
    west: float
    east: float

    def x(self, longitude: Array) -> Array:
        """Pixels from the left, of longitudes that are counted as `west` and `east` are."""
        return (longitude - self.west) / (self.east - self.west) * _WIDTH

    def y(self, latitude: Array) -> Array:
        """Pixels from the top."""
        return (self.north - latitude) / (self.north - self.south) * _HEIGHT

    def unwrapped(self, longitude: Array) -> Array:
        """The same longitudes, counted as `west` and `east` are."""
        return unwrapped(longitude, (self.west + self.east) / 2)


def frame_about(array: Group, volume: Group | None) -> Frame | None:
    """The frame that holds the stations and the volume's nodes; None if nothing has coordinates."""
    located = np.isfinite(array["latitude"] + array["longitude"])
    latitude, longitude = array["latitude"][located], array["longitude"][located]
    if volume:
        latitude, longitude = np.append(latitude, volume["latitude"]), np.append(longitude, volume["longitude"])
    if not len(latitude):
        return None
    around = np.sort(longitude % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)  # the map is cut in the widest
    across = (360 - gaps.max()).round(9)
    east = float(unwrapped(around[gaps.argmax()] + across / 2, 0))
    north = (latitude.min() + latitude.max()) / 2
    aspect = _WIDTH / _HEIGHT / np.cos(np.radians(min(abs(north), 89)))  # degrees of longitude to one of latitude
    height = max(_MARGIN * max(np.ptp(latitude), across / aspect) or _LONE, _SMALLEST)
    return Frame(north - height / 2, north + height / 2, east - aspect * height / 2, east + aspect * height / 2)


def svg_map(frame: Frame, array: Group, addresses: Sequence[str]) -> str:
    """Each station that has coordinates is a link to its address."""
    parts = [
        '<g id="cells"></g>',
        _path("border", frame, borders(*frame)),
        _path("shore", frame, coastlines(*frame)),
        *_graticule(frame),
        *_stations(frame, array, addresses),
        _scale(frame),
    ]
    return f'<svg id="map" viewBox="0 0 {_WIDTH} {_HEIGHT}" aria-label="Map of the stations">{"".join(parts)}</svg>'


def _path(kind: str, frame: Frame, lines: list[Array]) -> str:
    """Lines of (longitude, latitude), without the points that share a pixel with the one before."""
    moves = []
    for line in lines:
        points = np.column_stack([frame.x(line[:, 0]), frame.y(line[:, 1])])
        is_new = np.append(True, np.diff(points.round(), axis=0).any(axis=1))
        moves.append("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points[is_new]))
    return f'<path class="{kind}" d="{"".join(moves)}"/>'


def _graticule(frame: Frame) -> list[str]:
    """Round parallels and meridians, with their names at the left and at the top."""
    rounded = MaxNLocator(5, steps=[1, 2, 5, 10])
    parts = []
    for latitude in np.asarray(rounded.tick_values(frame.south, frame.north)):
        if abs(latitude) <= 90 and 3 * _LABEL[1] < (y := frame.y(latitude)) < _HEIGHT:
            parts.append(f'<path class="grid" d="M0,{y:.1f}H{_WIDTH}"/>')
            parts.append(f'<text x="{_INSET}" y="{y - _INSET / 2:.1f}">{in_degrees(latitude, "NS")}</text>')
    for longitude in np.asarray(rounded.tick_values(frame.west, frame.east)):
        if 0 < (x := frame.x(longitude)) < _WIDTH - _LABEL[0]:
            name = in_degrees(longitude, "EW")
            parts.append(f'<path class="grid" d="M{x:.1f},0V{_HEIGHT}"/>')
            parts.append(f'<text x="{x + _INSET / 2:.1f}" dy="1.1em">{name}</text>')
    return parts


def _scale(frame: Frame) -> str:
    """A bar of a round length, at the lower right."""
    km_per_pixel = (frame.north - frame.south) * KM_PER_DEGREE / _HEIGHT
    km = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, _WIDTH * km_per_pixel)[1]
    right, bottom = _WIDTH - 2 * _INSET, _HEIGHT - 2 * _INSET
    bar = f'<path d="M{right},{bottom}h{-km / km_per_pixel:.1f}"/>'
    return f'<g id="scale">{bar}<text x="{right}" y="{bottom - _INSET}" text-anchor="end">{km:g} km</text></g>'


def _radius(points: Array) -> float:
    """Of the dots at these pixels: smaller where they are close, so that each can be clicked."""
    from scipy.spatial import KDTree

    if len(points) < 2:
        return _RADIUS[1]
    to_nearest = KDTree(points).query(points, k=2)[0][:, 1]
    return float(np.clip(np.quantile(to_nearest, _CROWDED) / 2, *_RADIUS))


def _stations(frame: Frame, array: Group, addresses: Sequence[str]) -> list[str]:
    """The names that overprint no earlier one, and then the stations' dots."""
    points = np.column_stack([frame.x(frame.unwrapped(array["longitude"])), frame.y(array["latitude"])])
    located = np.flatnonzero(np.isfinite(points).all(axis=1)).tolist()
    radius = _radius(points[located])
    names, dots = [], []
    named: list[int] = []
    for i in located:
        x, y = points[i]
        code = str(array["station"][i])
        dot = f'<circle class="{array["status"][i]}" cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}"/>'
        dots.append(f'<a href="{addresses[i]}" data-station="{i}"><title>{escape(code)}</title>{dot}</a>')
        if len(located) <= _NAMED and (np.abs(points[named] - points[i]) > _LABEL).any(axis=1).all():
            named.append(i)
            names.append(f'<text class="name" x="{x:.1f}" y="{y - radius - _INSET / 2:.1f}">{escape(code[:12])}</text>')
    return names + dots
