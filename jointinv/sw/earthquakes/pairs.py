"""The pairs of nearby stations between which phase delays are measured, and how each wave crosses them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jointinv.vectors import Array

_DIRECTIONS = 6  # a station is paired with one neighbour in each; more pairs would only repeat the same delays
_SHORTEST = 60.0  # km, unless the array is smaller; over less, a delay is mostly noise
_LONGEST = 1200.0  # km


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pair p runs from station `first[p]` to `second[p]`, over `lengths[p]` km.

    `along[event, pair]` is its extent (km) along the great circle from the event, and `across` that to the right of it.
    """

    stations: int
    first: Array
    second: Array
    lengths: Array
    along: Array
    across: Array

    @cached_property
    def incidence(self) -> Any:
        """The sparse matrix `[pair, station]` that has −1 at a pair's first station and +1 at its second."""
        from scipy.sparse import eye_array

        identity = eye_array(self.stations, format="csr")
        return identity[self.second] - identity[self.first]

    def extent(self, deviation: Array) -> Array:
        """The km along a wave that travels `deviation` radians clockwise of the great circle."""
        return self.along * np.cos(deviation) + self.across * np.sin(deviation)

    def summed_nearby(self, values: Array) -> Array:
        """The sum of `values[event, pair]` over each pair and those that share a station with it."""
        ends = abs(self.incidence)
        return values @ ends @ ends.T - values


def nearby_pairs(places: Array, distances: Array, back_azimuths: Array) -> Pairs:
    """The pairs among `places[station, (latitude, longitude)]`.

    `distances[event, station]` are in km, and `back_azimuths` in degrees.
    """
    from obspy.geodetics import gps2dist_azimuth

    first, second = _neighbours(places).T
    geodesics = [gps2dist_azimuth(*places[i], *places[j]) for i, j in zip(first, second, strict=True)]
    metres, forward, backward = np.reshape(geodesics, (-1, 3)).T
    lengths = metres / 1000
    at_first = np.sin(np.radians(back_azimuths[:, first] - forward))
    at_second = np.sin(np.radians(backward - back_azimuths[:, second]))
    along = distances[:, second] - distances[:, first]
    return Pairs(len(places), first, second, lengths, along, lengths * (at_first + at_second) / 2)


def _neighbours(places: Array) -> Array:
    """`[pair, (first, second)]`: each station with the nearest in each direction that is not too near."""
    from obspy.geodetics import degrees2kilometers, locations2degrees

    latitudes, longitudes = places.T
    apart = degrees2kilometers(locations2degrees(latitudes[:, None], longitudes[:, None], latitudes, longitudes))
    own, other = np.radians(latitudes[:, None]), np.radians(latitudes)
    turn = np.radians(longitudes - longitudes[:, None])
    northward = np.cos(own) * np.sin(other) - np.sin(own) * np.cos(other) * np.cos(turn)
    azimuths = np.arctan2(np.sin(turn) * np.cos(other), northward)
    directions = np.round(azimuths / (2 * np.pi) * _DIRECTIONS) % _DIRECTIONS
    widest = np.max(apart, initial=0.0, where=apart <= _LONGEST)
    is_allowed = (apart > min(_SHORTEST, widest / 3)) & (apart <= _LONGEST)
    chosen = np.zeros(apart.shape, bool)
    for direction in range(_DIRECTIONS):
        candidates = np.where(is_allowed & (directions == direction), apart, np.inf)
        chosen[np.arange(len(places)), candidates.argmin(axis=1)] |= np.isfinite(candidates.min(axis=1))
    return np.argwhere(np.triu(chosen | chosen.T))
