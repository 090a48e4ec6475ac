"""A station as the network sees it, and how far two stations' curves share their errors."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jointinv.data.data_set import DataSet
from jointinv.posterior.messages import Message
from jointinv.sw.maps.sphere import RADIUS, unit_vectors
from jointinv.vectors import Array

Curves = Mapping[str, Any]  # by kind of curve: its periods, ascending, with their values and errors


class Member(NamedTuple):
    """`of_traces` is its message without its curves."""

    code: str
    latitude: float
    longitude: float
    elevation: float  # km of its solid surface above sea level; NaN if unknown
    water: float  # km above it
    preset: str  # its prior, as TOML
    moho_rate: float  # km by which its Moho sinks for a unit of u
    curves: Curves
    message: Message
    of_traces: Message

    @property
    def top(self) -> float:
        """The elevation from which its depths count, km."""
        return 0.0 if self.water else float(np.nan_to_num(self.elevation))

    def weighed(self, weight: float) -> Message:
        """Its message, with this weight on its curves."""
        return Message(
            *(weight * whole + (1 - weight) * part for whole, part in zip(self.message, self.of_traces, strict=True))
        )


def positions(places: Sequence[tuple[float, float]] | Array) -> Array:
    """`[place, 3]` in km, from latitudes and longitudes. Distances are taken as chords."""
    return RADIUS * unit_vectors(np.reshape(places, (-1, 2)))


def curves_of(sets: Sequence[DataSet]) -> dict[str, Any]:
    """Of the sets of a likelihood, which has one for each kind of curve."""
    return {data.labels()[0]: np.array([data.points, data.values, data.errors]) for data in sets if not data.is_trace}


def shared_errors(first: Curves, second: Curves) -> float:
    """The correlation ρ of two stations' errors, from 0 to 1.

    Curves from one map differ by less than their errors. Over the same ground, (d₁ − d₂)² / (σ₁² + σ₂²) is 1 − ρ on
    average. Where the ground differs more than the errors do, ρ is missed; but such neighbours say little anyway.
    """
    squares = [np.empty(0)]
    for label in first.keys() & second.keys():
        periods, values, errors = first[label]
        other, other_errors = (np.interp(periods, second[label][0], one, np.nan, np.nan) for one in second[label][1:])
        squares.append((values - other) ** 2 / (np.square(errors) + other_errors**2))
    common = np.sort(np.concatenate(squares))
    common = common[np.isfinite(common)]
    return max(1 - float(common.mean()), 0.0) if len(common) else 0.0
