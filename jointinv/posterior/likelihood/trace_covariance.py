"""The covariance of stacked receiver functions: noise, scattering, and any ringing of water."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.forward.predictors import Rotation
from jointinv.posterior.likelihood.noise import FilteredNoise, leading_modes, noise_of
from jointinv.posterior.likelihood.term import Term, VarianceComponent
from jointinv.vectors import Array, rms

SCATTERING = "scattering"  # the name of that component
# These are shares of a unit spike's peak.
_FLOOR = 0.002  # the least noise that the stacks share
_COMMON = 0.004  # and how much they usually share
_SCATTERING = 0.005  # the first guess at it, unless the traces show more
_RINGING = 0.02

_SCATTERING_SPREADS = (1.0, 0.7)  # about that guess, and about a measurement
_SOUND = 1.5  # km/s
_ECHOES = 6.0  # crossings of the water over which the envelope of its ringing holds
_SWELL = (2.5, 5.0)  # the level of the errors changes over so many s, or so many times 1/a if that is longer
_STEADY = 10.0  # independent samples' worth of belief that it does not


def noise_shape(time: Array, gauss: float, traces: Array, noise: Array, bins: Sequence[Array]) -> Array:
    """u(t), by which the errors change with time. It is twice as large at the direct wave.

    Scattering fades with the signal that feeds it, and relief makes the multiples differ. So u also follows the
    smoothed scatter of `traces[trace, sample]` about the mean of their bin, each divided by its `noise`.
    """
    from scipy.ndimage import gaussian_filter1d

    direct = 1 + np.exp(-((time / max(1.0, 1.5 / gauss)) ** 2))
    freedom = len(traces) - len(bins)
    power = np.zeros(len(time))
    for members in bins:
        mean = np.average(traces[members], axis=0, weights=noise[members] ** -2.0)
        power += np.sum(((traces[members] - mean) / noise[members, None]) ** 2, axis=0)
    if not freedom or power.mean() < 1e-6:  # copies of one trace say nothing
        return direct
    width = max(_SWELL[0], _SWELL[1] / gauss)
    smoothed = gaussian_filter1d([power / direct**2, direct**-2], width / (time[1] - time[0]), mode="constant")
    level = smoothed[0] / smoothed[1]
    samples = freedom * gauss * width * 2 * np.sqrt(2)  # independent ones, beneath that Gaussian
    return direct * np.sqrt((samples * level / level.mean() + _STEADY) / (samples + _STEADY))


def noise_components(
    stacks: list[ReceiverFunction], shape: Array, levels: Array
) -> tuple[Rotation, list[VarianceComponent]]:
    """The covariance of the stacks, as a rotation and the variances of the rotated residuals.

    Between sample s of stack i and sample t of stack j, with the stacks' noise `levels` σ and the `shape` u,

        C = u(s) u(t) [σᵢ² δᵢⱼ (own K + 0.1 own_long_period K⁹ + 0.001 own_white I)
                       + (a²/π) (0.004² (common K + common_long_period K⁹) + 0.002² K)]

    where each name stands for the square of that component's factor. K is the correlation of noise that has passed
    the trace's filters, and K⁹ = K (K/‖K‖)⁸ is that of a third of the Gaussian width a. The eigenvectors of K rotate
    the samples. The stacks are rotated so that the first, their weighted mean, holds all that they share.
    """
    powers, vectors = leading_modes(noise_of(stacks[0]).correlate(np.eye(len(shape), 1)).tobytes())
    precision = 1 / levels
    rotation = np.linalg.qr(np.column_stack([precision, np.eye(len(stacks))]))[0].T
    own = np.ones(len(stacks))
    shared = np.eye(len(stacks))[0] * (precision @ precision)
    low = powers * (powers / powers.max()) ** 8  # as if filtered with a third of the Gaussian width
    level = rms(levels)
    peak = peak_to_area(stacks[0].gauss)
    components = [
        VarianceComponent("own", np.kron(own, powers), 0.7, level),
        VarianceComponent("own_long_period", 0.1 * np.kron(own, low), 1.2, 0.18 * level),
        VarianceComponent("own_white", 1e-3 * np.kron(own, np.ones(len(powers))), 1.2, 0.03 * level),
        VarianceComponent("common", (_COMMON * peak) ** 2 * np.kron(shared, powers), 1.0, _COMMON * peak),
        VarianceComponent(
            "common_long_period", (_COMMON * peak) ** 2 * np.kron(shared, low), 1.0, 0.58 * _COMMON * peak
        ),
        VarianceComponent("common_floor", (_FLOOR * peak) ** 2 * np.kron(shared, powers), 0.0, _FLOOR * peak),
    ]
    return Rotation(rotation * precision, vectors / shape[:, None]), components


def scattering_component(
    stack: ReceiverFunction, shape: Array, rotation: Rotation, between_stacks: Array, measured: float
) -> VarianceComponent:
    """The diagonal, after the `rotation`, of the covariance s² (W ρ Wᵀ)ᵢⱼ u(s) u(t) K′(s, t).

    The first guess at its size s is any `measured` one, 1/s.
    K′ is the correlation of noise whose power grows in proportion to frequency, and has passed the trace's filters:
    long waves pass over small bodies.
    """
    size = max(measured, _SCATTERING * peak_to_area(stack.gauss))
    spread = _SCATTERING_SPREADS[measured > 0]
    spectrum = FilteredNoise(shape, False, stack.dt, stack.memory, lambda omega: np.sqrt(omega) * stack.response(omega))
    vectors = rotation.across_samples * shape[:, None]
    of_samples = np.sum(vectors * spectrum.correlate(vectors), axis=0)
    of_stacks = np.diag(rotation.across_sets @ between_stacks @ rotation.across_sets.T)
    return VarianceComponent(SCATTERING, size**2 * np.kron(of_stacks, of_samples), spread, size)


def with_ringing(term: Term, water: float) -> Term:
    """The term, with further noise at the frequencies at which the water leaves Z empty.

    R/Z rings for ever at those, and every deconvolution keeps its own share of that: all of it, or a fading half on
    either side of the P wave. The differences are the same notes under slowly changing envelopes.
    """
    from scipy.linalg import toeplitz

    stack: Any = term.sets[0]
    crossing = water * np.sqrt(_SOUND**-2 - stack.slowness**2)  # s
    notes = np.arange(0.5, 3.5 * stack.gauss * crossing / np.pi + 1) * np.pi / crossing
    lags = stack.time - stack.time[0]
    envelope = (1 + lags / (_ECHOES * crossing)) * np.exp(-lags / (_ECHOES * crossing))
    covariance = toeplitz(envelope * (np.cos(np.outer(lags, notes)) @ stack.response(notes) ** 2))
    size = term.rotation.across_samples.shape[1]
    of_noise = [one.variances.reshape(-1, size) for one in term.components]
    powers = of_noise[0][0]
    whitened = term.rotation.across_samples / np.sqrt(powers)
    ringing = whitened.T @ covariance @ whitened
    turn = np.linalg.eigh(ringing + 1e-3 * np.diag(powers / powers.max()))[1]  # the rest stays in order of frequency
    rung = np.maximum(np.sum(turn * (ringing @ turn), axis=0), 0.0)
    components = [
        one._replace(variances=((own / powers) @ turn**2).ravel())
        for one, own in zip(term.components, of_noise, strict=True)
    ]
    ones = np.ones(len(term.sets))
    shared = np.eye(len(ones))[0] * np.sum(term.rotation.across_sets**2)
    height = _RINGING * peak_to_area(stack.gauss) / np.sqrt(len(notes))
    components.append(VarianceComponent("common_ringing", height**2 * np.kron(shared, rung), 1.5, 0.0))
    components.append(VarianceComponent("own_ringing", np.kron(ones, rung), 1.5, 0.0))
    across = whitened @ turn
    is_free = rung > 0.01 * rung.max()
    term.choices.append(f"the ringing of {water:g} km of water, with as much of it left to the data as they need")
    free = across[:, is_free] @ np.linalg.pinv(across)[is_free]
    return term._replace(rotation=term.rotation._replace(across_samples=across), components=components, free=free)
