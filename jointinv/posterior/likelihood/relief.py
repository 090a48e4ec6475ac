"""Relief: the delay of conversions and multiples that sample the Earth away from the station.

Ps leaves the Moho some 10 km from the station, and its multiples 30 km or more. Where interfaces and velocities vary,
each arrives a little earlier or later than the Earth beneath the station predicts. The prediction F(t) becomes

    F(t − δ(t)),        δ(t) = 0.35 s u(t) √(1 + 3 R²) t Σₖ aₖ bₖ(t)

The sum is a smooth random function of ln t, with the principal components bₖ and the amplitudes aₖ. A flat model could
absorb any such delay, so residuals cannot show it. Its size is therefore tied to what they do show: the scattering
s u(t), as a share of a unit spike's peak, which the same heterogeneity causes. R is the length of the events' mean
direction, from 0 to 1: the delays by a dip cancel between opposite sides, and those by a bend do not.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from jointinv.vectors import Array

AMPLITUDES = 4
# These two are fitted to finite-difference synthetics, as benchmarks/random_lines.py makes them.
_STRETCH = 0.35
_ONE_SIDED = 3.0
_LOG_TIMES = np.linspace(np.log(1.0), np.log(40.0), 40)  # b is constant before 1 s and after 40 s
_LOG_LENGTH = 0.9  # Ps and PpPs then correlate by 0.4, and PpPs and PpSs by 0.96
_APART = 1e-6  # samples; the interpolation divides by the distance from a sample


@cache
def _components() -> Array:
    """b `[amplitude, ln t]`, so that Σₖ bₖ² is 1."""
    variances, vectors = np.linalg.eigh(np.exp(-0.5 * ((_LOG_TIMES[:, None] - _LOG_TIMES) / _LOG_LENGTH) ** 2))
    components = (vectors * np.sqrt(np.abs(variances)))[:, -AMPLITUDES:].T
    return components * np.sign(components[:, -1:]) / np.linalg.norm(components, axis=0)


def delay_patterns(time: Array, scattering: Array | float, one_sidedness: float) -> Array:
    """The delay of each sample for each unit amplitude, `[amplitude, sample]`, in samples.

    `time` is evenly spaced, in s. `scattering` is s u(t), and `one_sidedness` is R.
    """
    after = np.maximum(time, 1e-9)
    stretch = np.array([np.interp(np.log(after), _LOG_TIMES, one) for one in _components()])
    return _STRETCH * scattering * np.sqrt(1 + _ONE_SIDED * one_sidedness**2) * stretch * after / (time[1] - time[0])


@lru_cache(maxsize=16)
def _lags(length: int) -> tuple[Array, Array]:
    """n − m, and (−1)ⁿ⁻ᵐ, as `[m, n]`."""
    lags = np.arange(length) - np.arange(length)[:, None]
    return 1.0 * lags, 1.0 - 2 * (lags % 2)


class Delay(NamedTuple):
    """Band-limited interpolation at delayed times: with d in samples, F′ₙ = Σₘ Fₘ sinc(n − m − dₙ)."""

    matrix: Array  # [m, n]
    slopes: Array  # its derivative by dₙ
    patterns: Array  # ∂d/∂a

    @classmethod
    def of(cls, amplitudes: Array, patterns: Array) -> "Delay":
        """For the amplitudes a of some `delay_patterns`."""
        samples = amplitudes @ patterns
        lags, signs = _lags(len(samples))
        samples = np.where(np.abs(samples - np.round(samples)) < _APART, np.round(samples) + _APART, samples)
        inverse = 1 / (lags - samples)
        alternating = signs * inverse
        matrix = alternating * (-np.sin(np.pi * samples) / np.pi)
        return cls(matrix, matrix * inverse - alternating * np.cos(np.pi * samples), patterns)

    def by_amplitudes(self, traces: Array) -> Array:
        """∂F′/∂a `[amplitude, set, sample]`, from the traces F `[set, sample]`."""
        return self.patterns[:, None] * (traces @ self.slopes)
