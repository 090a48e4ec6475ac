"""Predictors of a block of receiver functions.

The plan holds each trace's ray, as (slowness, angle, regularization, kind); the rotation across the traces; and then
four arrays for each transform: its (step, damping, horizon), weights, lags, and the matrix from its spectrum to the
rotated samples. The traces of all transforms but the last add up to that of a causal response. The last serves any
other. The first ray, which has the largest slowness, decides which a model has. The matrices are in single precision.
"""

import numpy as np
from numba import carray

from jointinv.kernels.body_waves import spectra
from jointinv.kernels.callbacks import Pointer, given, part_of
from jointinv.kernels.complex_layers import Sounding, complex_spectra
from jointinv.kernels.jit import Array, in_single_precision, pasted, predictor
from jointinv.kernels.rotations import OF_P, mixes

_HEAD = 2  # arrays before the first transform
_EACH = 4


@pasted
def _any_spectrum(
    plan: Pointer, at: int, models: Array, ray: Array, directions: Array, out: Array, slopes: Array
) -> None:
    """By the kernel that takes S waves, water and attenuation."""
    step, damping, horizon = part_of(plan, at)
    first = int(models[0, 2, 0] == 0.0)
    shares = mixes(ray[0], int(ray[3]), ray[1], models[0, 1, first], models[0, 2, first]).reshape((1, 3, 4))
    wave = Sounding(ray[0], ray[3] != OF_P, step, damping, horizon, ray[2])
    weights = part_of(plan, at + 1).view(np.complex128)
    lags = part_of(plan, at + 2).view(np.complex128)
    complex_spectra(models, wave, shares, weights, lags, directions, out, slopes, np.empty((0, 0)))


@pasted
def _add_transform(
    plan: Pointer, at: int, models: Array, solid: Array | None, directions: Array, traces: Array
) -> bool:
    """Add one transform's part to `traces[(trace, row), sample]`; False if it is short, and a response is acausal.

    `solid` is the model without its water, which decides that; None if the plain kernel takes the model itself.
    """
    rays = part_of(plan, 0).reshape((-1, 4))
    step, damping, horizon = part_of(plan, at)
    weights = part_of(plan, at + 1).view(np.complex128)
    lags = part_of(plan, at + 2).view(np.complex128)
    is_short = horizon < np.inf
    rows = len(traces) // len(rays)
    found = np.zeros((len(traces), len(weights)), np.complex128)
    acausal = np.zeros(1, np.bool_)
    for i in range(len(rays)):
        p, angle = rays[i, 0], rays[i, 1]
        out = found[i * rows : i * rows + 1]
        slopes = found[i * rows + 1 : (i + 1) * rows].reshape((len(directions), models.shape[2], len(weights)))
        verdict = acausal[: int(is_short and at == _HEAD and i == 0)]
        if solid is None:
            spectra(models, p, angle, step, damping, horizon, weights, lags, directions, out, slopes, verdict)
        else:
            if len(verdict):
                spectra(solid, p, angle, step, damping, 0.0, weights, lags, directions[:0], out, slopes[:0], verdict)
            _any_spectrum(plan, at, models, rays[i], directions, out, slopes)
        if acausal[0]:
            return False
    matrix = part_of(plan, at + 3).view(np.float32).reshape((2 * len(weights), -1))
    sampled = np.dot(in_single_precision(found.view(np.float64)), matrix)
    for row in range(len(traces)):
        for sample in range(traces.shape[1]):
            traces[row, sample] += sampled[row, sample]
    return True


@pasted
def _predict(plan: Pointer, models: Array, solid: Array | None, directions: Array, out: Pointer) -> None:
    count = len(part_of(plan, 0)) // 4
    samples = 2 * len(part_of(plan, _HEAD + 3)) // len(part_of(plan, _HEAD + 1))
    rows = 1 + len(directions) * models.shape[2]
    traces = np.zeros((count * rows, samples))
    last = int(plan[0]) - 1 - _EACH
    is_causal = last > _HEAD
    for at in range(_HEAD, last + 1, _EACH):
        if is_causal == (at < last):
            is_causal = _add_transform(plan, at, models, solid, directions, traces)
    across = part_of(plan, 1)
    rotated = carray(out, (rows, count, samples))
    for row in range(rows):
        for i in range(count):
            for sample in range(samples):
                rotated[row, i, sample] = 0.0
            for j in range(count):
                for sample in range(samples):
                    rotated[row, i, sample] += across[i * count + j] * traces[j * rows + row, sample]


@predictor("blocks of receiver functions")
def plain_traces(
    plan: Pointer, model: Pointer, rows: int, layers: int, directions: Pointer, count: int, out: Pointer
) -> None:
    """Of P waves in elastic layers on land."""
    models, along = given(model, rows, layers, directions, count)
    _predict(plan, models, None, along, out)


@predictor("blocks of receiver functions of S waves, under water or with attenuation")
def any_traces(
    plan: Pointer, model: Pointer, rows: int, layers: int, directions: Pointer, count: int, out: Pointer
) -> None:
    """Of any others."""
    models, along = given(model, rows, layers, directions, count)
    _predict(plan, models, models[:, :, int(models[0, 2, 0] == 0.0) :].copy(), along, out)
