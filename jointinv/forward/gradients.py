"""Gradients of weighted sums of predictions, and the directions along which the kernels differentiate.

A direction is an array `[property, layer]` of the rates at which the logarithms of a layer's thickness, Vp, Vs and ρ
change. Its Jacobian `[sample, layer]` is the rate of change of each sample as that one layer moves along it.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

import numpy as np

from jointinv.earth.model import COLUMNS, COVER_LOSS
from jointinv.vectors import Array

VARIED = (*COLUMNS, "xi", "cover_loss")  # the properties by which the kernels differentiate; the last two are optional
# From weights w[set, sample] to ∂(Σ w d)/∂m, for the logarithms m[property, layer] of those.
Gradient = Callable[[Array], Array]
NO_DIRECTIONS = np.empty((0, 4, 0))  # asks for predictions without derivatives


def varied_in_traces(model: Array) -> int:
    """How many of the `VARIED` properties the gradient of a packed model's traces has."""
    return len(VARIED) if len(model) > COVER_LOSS else len(COLUMNS)


@lru_cache(maxsize=8)
def logarithms(layers: int, rows: int = 4) -> Array:
    """The directions `[direction, property, layer]` of a `Gradient`: each changes the logarithm of one property."""
    return np.repeat(np.eye(rows)[:, :, None], layers, axis=2)


def summed(jacobians: Sequence[Array]) -> Gradient:
    """The gradient w → Σₛ wₛᵀ Jₛ, from each set's Jacobians Jₛ `[direction, sample, layer]`."""
    return lambda weights: reduce(np.add, map(np.matmul, weights, jacobians))
