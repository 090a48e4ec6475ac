"""Scattering by lateral heterogeneity: the error that receiver functions from one direction share.

It is a random field over the incident waves' horizontal slowness vectors p, with the variance s² and the correlation

    ρᵢⱼ = exp(−|pᵢ − pⱼ| / 0.02 s/km)

So events from one source region share it, however many are stacked, and events from opposite sides do not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointinv.data.receiver_function.trace import ReceiverFunction
from jointinv.earth.model import tops
from jointinv.vectors import Array

_LENGTH = 0.02  # s/km; over this, a conversion point at the Moho moves by about 3 km
_CELL = 0.001  # s/km; events this close count as one direction, so that the matrices stay small
_MOVEOUT = 0.015  # s/km over which the traces of flat layers stay alike
_FEWEST = 5  # traces
_SIGNIFICANT = 2.0  # standard errors
_UNSEEN = 0.8  # fitted to finite-difference synthetics, as benchmarks/random_lines.py makes them
_BODY_LENGTH = 3.0  # km


class Directions(NamedTuple):
    """The directions from which some traces came. A trace without a back-azimuth has a direction of its own."""

    members: Array  # [direction, trace]: 1 where the trace came from there
    slowness: Array  # of each direction, s/km
    bearing: Array  # exp(i back-azimuth) of each direction; 0 if unknown
    correlation: Array  # ρ between the directions

    @classmethod
    def of(cls, rfs: Sequence[ReceiverFunction]) -> "Directions":
        """From the traces' slownesses and back-azimuths."""
        slowness = np.array([rf.slowness for rf in rfs])
        if any(rf.back_azimuth is None for rf in rfs):
            return cls(np.eye(len(rfs)), slowness, np.zeros(len(rfs)), np.eye(len(rfs)))
        vectors = slowness * np.exp(1j * np.radians([float(rf.back_azimuth or 0.0) for rf in rfs]))
        cells, cell_of = np.unique(_CELL * np.round(vectors / _CELL), return_inverse=True)
        members = 1.0 * (cell_of == np.arange(len(cells))[:, None])
        correlation = np.exp(-np.abs(cells[:, None] - cells) / _LENGTH)
        return cls(members, np.abs(cells), np.exp(1j * np.angle(cells)), correlation)

    def neighbours(self) -> Array:
        """Σⱼ ρᵢⱼ − 1: with how many other traces each one shares its scattering."""
        return self.members.sum(axis=1) @ self.correlation @ self.members - 1

    def one_sidedness(self, weights: Array) -> float:
        """The length of the traces' weighted mean direction: 1 if all came from one side."""
        return float(np.abs(self.bearing @ self.members @ weights) / weights.sum())

    def between_stacks(self, shares: Array) -> Array:
        """W ρ Wᵀ: the covariance over s² of stacks with the `shares[stack, trace]` W."""
        by_direction = shares @ self.members.T
        return by_direction @ self.correlation @ by_direction.T


def measured_scattering(traces: Array, noise: Array, directions: Directions, independent_samples: float) -> float:
    """s, in the units of `traces[trace, sample]`; 0 if traces from one direction are no more alike than others.

    With the traces' deviations e from their mean, the mean product of two different traces is

        ⟨eᵢ eⱼ⟩ = s² ρᵢⱼ + c₀ + c₁ pᵢ pⱼ + c₂ exp(−(pᵢ − pⱼ)² / (0.015 s/km)²)

    Noise adds only to the constant. The last two terms are what flat layers do with the slowness p. The four factors
    are fitted by least squares, weighted by each trace's `noise`.
    """
    if len(traces) < _FEWEST:
        return 0.0
    weights = noise**-2.0
    weighted = weights[:, None] * (traces - weights @ traces / weights.sum())
    sums = directions.members @ weighted
    masses = directions.members @ weights
    # Both are sums over all pairs of traces from two directions, without those of a trace with itself.
    products = (sums @ sums.T - np.diag(directions.members @ np.sum(weighted**2, axis=1))) / traces.shape[1]
    pairs = np.outer(masses, masses) - np.diag(directions.members @ weights**2)
    slowness = directions.slowness / _MOVEOUT
    shapes = [directions.correlation, np.outer(slowness, slowness), np.exp(-((slowness[:, None] - slowness) ** 2))]
    centring = np.eye(len(masses)) - masses / masses.sum()
    design = np.array([*(centring @ shape @ centring.T for shape in shapes), np.ones_like(pairs)]).reshape(4, -1)
    information = (design * pairs.ravel()) @ design.T
    inverse = np.linalg.inv(information + 1e-9 * np.trace(information) * np.eye(len(design)))
    variance = inverse[0] @ design @ products.ravel()
    error = np.sqrt(2 * inverse[0, 0] / independent_samples)
    return float(np.sqrt(variance)) if variance > _SIGNIFICANT * error else 0.0


def beneath_the_station(models: Array, mohos: Array, scattering: Array, random: np.random.Generator) -> Array:
    """Packed models that the data see, with the small bodies that lie beneath the station itself.

    Waves average the crust over several km sideways, so the bodies that scatter them are missing from any flat model
    that fits. Each draw gets its own: above its Moho (km), ln Vp and ln Vs gain a random field along depth, with an
    exponential correlation, and a standard deviation of 0.8 times the draw's `scattering` over a unit spike's peak.
    """
    thickness = models[:, 0]
    correlation = np.exp(-(thickness[:, 1:] + thickness[:, :-1]) / (2 * _BODY_LENGTH))  # of each layer with the next
    field = random.standard_normal(thickness.shape)
    for layer, kept in enumerate(correlation.T):
        field[:, layer + 1] = kept * field[:, layer] + np.sqrt(1 - kept**2) * field[:, layer + 1]
    is_crust = (tops(thickness) + thickness / 2 < mohos[:, None]) & (models[:, 2] > 0) & (thickness > 0)
    local = models.copy()
    local[:, 1:3] *= np.exp(_UNSEEN * scattering[:, None] * field * is_crust)[:, None]
    return local
