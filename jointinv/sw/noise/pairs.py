"""One pair of stations, from its correlation to its velocities, once the network's curves are known."""

from typing import NamedTuple

import numpy as np

from jointinv.io.correlation import Correlation
from jointinv.sw.noise.cycles import radians, resolved
from jointinv.sw.noise.images import Image, image_of
from jointinv.sw.noise.network_curves import NetworkCurves
from jointinv.sw.noise.ridges import Reason, ridge_of
from jointinv.sw.noise.velocities import Picks, picks_of
from jointinv.vectors import Array

WAVES = {"ZZ": "rayleigh", "RR": "rayleigh", "TT": "love"}


class MeasuredPair(NamedTuple):
    """Whether a station is reversed is known only after all pairs, so each is measured with both signs."""

    image: Image
    picks: tuple[Picks, Picks]  # as it is, and reversed
    log_odds: float  # that it is reversed


def measure_pair(correlation: Correlation, late: float, network: NetworkCurves, periods: Array) -> MeasuredPair:
    """At some periods (s), after moving it back by `late` s."""
    guide = network.guide
    image = image_of(correlation, guide.periods, late)
    ridge = ridge_of(image, correlation.distance, guide)
    kr = radians(ridge, correlation.component) + network.shift
    both = [resolved(ridge, kr + added, network.reference) for added in (0, np.pi)]
    upright, flipped = (picks_of(ridge, one.kr * (1 if network.is_certain else np.nan), periods) for one in both)
    for picks in (upright, flipped):
        picks.reason[:, (periods < guide.periods[0]) | (periods > guide.periods[-1])] = Reason.NO_WAVES
    return MeasuredPair(image, (upright, flipped), both[1].log_likelihood - both[0].log_likelihood)
