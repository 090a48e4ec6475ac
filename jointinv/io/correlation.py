"""A stacked noise correlation, whatever program made it."""

from typing import NamedTuple

from jointinv.vectors import Array


class Correlation(NamedTuple):
    """`values` have an odd length, with zero lag in the middle. A positive lag travels from station 1 to station 2.

    A file that holds only one side, or the sum of both, is mirrored and marked `is_folded`.
    """

    file: str
    stations: tuple[str, str]
    ends: tuple[float, float, float, float]  # latitude 1, longitude 1, latitude 2, longitude 2; NaN if unknown
    distance: float  # km
    component: str  # ZZ, RR or TT
    dt: float  # s
    values: Array
    is_folded: bool = False
    producer: str = ""
