"""The loss of a sedimentary cover, which damps its reverberations in receiver functions.

A model's row `COVER_LOSS` holds 1/Qs of a few layers near the top, and 0 beneath them. Their Qp is 2.25 Qs. The kernel
for elastic layers lets it act on their delays τ alone, and leaves their interfaces elastic:

    τ(ω) = τ (1 − L/Q),        L = ln(iω/ω₀)/π

That is the causal operator of a constant Q (Liu et al. 1976), to first order in 1/Q. L is called the lag.
Surface waves do not feel this loss, so the layers' velocities are those at the period 2π/ω₀ = 5 s, near which curves
sense them.
"""

from math import log, pi

from jointinv.kernels.jit import COVER_LOSS, Array, inline

P_SHARE = 1 / 2.25  # 1/Qp over 1/Qs, in a Poisson solid without bulk losses
LAG_SHIFT = log(5.0) / pi  # L, less the lag of velocities that are given at 1 Hz
LOSS_RATE = 5  # the row of a direction that holds the rate of ln(1/Qs)


@inline
def cover_layers(model: Array, count: int) -> int:
    """How many layers there are down to the last with such a loss, among the first `count` but the half-space."""
    layers = 0
    if len(model) > COVER_LOSS:
        for j in range(count - 1):
            if model[COVER_LOSS, j] > 0.0:
                layers = j + 1
    return layers


@inline
def loss_rate(directions: Array, number: int, j: int) -> float:
    """How fast ln(1/Qs) of layer `j` changes along one direction."""
    return directions[number, LOSS_RATE, j] if directions.shape[1] > LOSS_RATE else 0.0
