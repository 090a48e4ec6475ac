"""The great circles along which a 3-D model is cut, and migrated receiver functions to lay over a cut."""

import json
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointinv.errors import InputError
from jointinv.io.volume import Place, Volume, cell_at
from jointinv.results.group import Group
from jointinv.results.result import Result, groups_of
from jointinv.results.volume_file import VOLUME
from jointinv.rf.analysis.migration import Section
from jointinv.sw.maps.sphere import RADIUS, places_of, unit_vectors
from jointinv.vectors import Array

_POINTS = 240  # along a line
_SHORTEST = 0.1  # km
_BEYOND = 0.04  # of its length, by which the default line passes the outermost stations
_NEAR = 0.05  # of a line's length; receiver functions that were migrated along another are shown as far off as this
_PARALLEL = np.cos(np.radians(15))  # and only if that one runs as nearly in its direction


class Line(NamedTuple):
    """A great circle between two places, with any receiver functions that were migrated along it or beside it."""

    start: Place
    end: Place
    rfs: Section | None = None

    def _axes(self) -> Array:
        """Unit vectors to the start, to a quarter of a circle further on, and to the circle's pole."""
        start, end = unit_vectors(np.array([self.start, self.end]))
        pole = np.cross(start, end)
        if RADIUS * np.linalg.norm(pole) < _SHORTEST:
            raise InputError("a section's ends must be neither the same place nor opposite ones")
        pole /= np.linalg.norm(pole)
        return np.array([start, np.cross(pole, start), pole])

    def projected(self, places: Array) -> tuple[Array, Array]:
        """For rows of latitude and longitude, the km along the line and the km off it."""
        x, y, z = self._axes() @ unit_vectors(places).T
        return RADIUS * np.arctan2(y, x), RADIUS * np.abs(np.arcsin(z))

    def places(self, distances: Array) -> Array:
        """Rows of latitude and longitude, so many km along it."""
        arcs = distances / RADIUS
        return np.column_stack(places_of(np.column_stack([np.cos(arcs), np.sin(arcs)]) @ self._axes()[:2]))

    @property
    def distances(self) -> Array:
        """Even steps from the start to the end, km."""
        return np.linspace(0, self.projected(np.array([self.end]))[0][0], _POINTS)

    def beside(self, rfs: Section) -> tuple[Array, Array]:
        """The columns of a migrated section that can be projected on this line, and their km along it."""
        own = Line(rfs.start, rfs.end)
        along, off = self.projected(own.places(rfs.distance))
        length = self.distances[-1]
        is_parallel = abs(own._axes()[2] @ self._axes()[2]) > _PARALLEL
        columns = np.flatnonzero(is_parallel & (off <= _NEAR * length) & (np.abs(along / length - 0.5) < 0.501))
        return columns, along[columns]


def volume_of(group: Group) -> Volume:
    """A result's 3-D model, to be sampled."""
    interfaces = {"surface": -group["elevation"]}
    if "sediment_thickness" in group:
        interfaces["basement"] = group["sediment_thickness"] - group["elevation"]
    if "moho" in group:
        interfaces["moho"] = group["moho"]
    fields = {"vs": group["vs"], "spread": (group["vs_p95"] - group["vs_p5"]) / 2}
    return Volume(group["depth"], group["latitude"], group["longitude"], fields, interfaces)


def nodes_of(group: Group) -> Array:
    """Rows of the latitude and longitude of those that have values."""
    rows, columns = np.nonzero(np.isfinite(group["vs"]).any(axis=0))
    return np.column_stack([group["latitude"][rows], group["longitude"][columns]])


def stations_of(result: Result) -> tuple[Array, Array]:
    """The codes of those that have a result and a place, and rows of their latitude and longitude."""
    array = groups_of(result).get("array")
    if array is None:
        return np.zeros(0, str), np.zeros((0, 2))
    places = np.column_stack([array["latitude"], array["longitude"]])
    is_shown = np.isfinite(places).all(axis=1) & (array["status"] != "failed")
    return array["station"][is_shown], places[is_shown]


def default_line(result: Result) -> Line:
    """That of `array.profile`, or else the long axis of the stations or, if they are too few, of the model."""
    groups = groups_of(result)
    if "array" in groups and (ends := json.loads(groups["array"].attrs["profile"])):
        return Line(tuple(ends[0]), tuple(ends[1]))
    places = np.unique(stations_of(result)[1], axis=0)
    if len(places) < 2:
        places = nodes_of(groups[VOLUME])
    points = unit_vectors(places)
    centre = points.mean(axis=0)
    heading = np.linalg.svd(points - centre, full_matrices=False).Vh[0]
    east = np.cross([0, 0, 1], centre)
    towards = np.array([east, np.cross(centre, east)]) @ heading
    heading *= np.sign(towards[np.abs(towards).argmax()])  # rather east or north than west or south
    along = (points - centre) @ heading
    reach = np.array([along.min(), along.max()]) + _BEYOND * np.ptp(along) * np.array([-1, 1])
    start, end = zip(*places_of(centre + np.outer(reach, heading)), strict=True)
    return Line(start, end)


def chosen_lines(result: Result, named: Sequence[Any], rfs: Section | Path | str | None) -> list[Line]:
    """The lines that a user names, as text or as pairs of ends; else that of `rfs`; else the default.

    The receiver functions are laid over each line that runs beside theirs.
    """
    if VOLUME not in result.groups:
        raise InputError("this result has no 3-D model to cut; invert an array with array.together = true")
    migrated = _read_migrated(Path(rfs)) if isinstance(rfs, Path | str) else rfs
    lines = [_line(result, ends) for ends in named]
    if migrated is None:
        return lines or [default_line(result)]
    ends = f"{migrated.start[0]:g},{migrated.start[1]:g},{migrated.end[0]:g},{migrated.end[1]:g}"
    lines = lines or [_line(result, ends)]
    lines = [line._replace(rfs=migrated) if len(line.beside(migrated)[0]) > 1 else line for line in lines]
    if not any(line.rfs for line in lines):
        raise InputError(
            f"the receiver functions were migrated along {ends}, which is too far from the section's line, or crosses "
            "it; migrate them between its ends, or name no ends to take theirs"
        )
    return lines


def _line(result: Result, ends: Any) -> Line:
    """From two ends, each a station's code or (latitude, longitude); or from those as text with commas."""
    parts = [part.strip() for part in ends.split(",")] if isinstance(ends, str) else list(ends)
    if len(parts) == 4:
        parts = [parts[:2], parts[2:]]
    if len(parts) != 2:
        raise InputError(f"the section {ends} is neither LAT1,LON1,LAT2,LON2 nor two stations, as in CODE1,CODE2")
    line = Line(_place(result, parts[0]), _place(result, parts[1]))
    volume = volume_of(groups_of(result)[VOLUME])
    fastest = np.fmax.reduce(volume.fields["vs"])
    if not any(np.isfinite(cell_at(volume, place).mean(fastest)) for place in line.places(line.distances)):
        south, north, west, east = *volume.latitude[[0, -1]], *volume.longitude[[0, -1]]
        raise InputError(
            f"the section {ends} misses the model, which lies within latitudes {south:g} to {north:g} and longitudes "
            f"{west:g} to {east:g}; give latitude before longitude"
        )
    return line


def _place(result: Result, end: Any) -> Place:
    if isinstance(end, str):
        codes, places = stations_of(result)
        if end not in codes:
            similar = "".join(f"; did you mean {code}?" for code in get_close_matches(end, codes.tolist(), 1))
            raise InputError(f"a section's end, {end}, is no station with a place and a result{similar}")
        end = places[codes == end][0]
    try:
        latitude, longitude = map(float, end)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"a section's end, {end}, is not a latitude and a longitude in degrees")
    return latitude, longitude


def _read_migrated(path: Path) -> Section:
    """What `jointinv rf migrate` wrote, by its folder or one of its files."""
    folder = path.parent if path.is_file() else path
    try:
        facts = json.loads((folder / "section.json").read_bytes())
        rows = np.genfromtxt(folder / "section.csv", delimiter=",", names=True)
        distance, depth = np.unique(rows["distance"]), np.unique(rows["depth"])
        amplitude, count = (rows[name].reshape(len(depth), len(distance)) for name in ("amplitude", "count"))
        return Section(facts["start"], facts["end"], distance, depth, amplitude, count, datum=facts["datum"])
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{folder} has no whole section.json and section.csv ({error}); name the folder of `jointinv rf migrate`, "
            "and run that again if it is of an older release"
        ) from None
