"""The array type used throughout, and conversion to it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jointinv.errors import InputError

Array = NDArray[Any]


def as_vector(values: ArrayLike, name: str) -> Array:
    """A private one-dimensional float64 copy of `values`; masked entries become NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        vector = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers") from None
    if vector.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has the shape {vector.shape}")
    return vector


def rms(values: Array) -> float:
    """Root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
