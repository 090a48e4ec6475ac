"""Receiver functions of flat layers in the time domain, from the kernels' spectra.

    r(t) = 1/2π ∫ [R(ω)/Z(ω)] exp(−ω²/4a²) B(ω) exp(iωt) dω

in 1/s, where a is the Gaussian width and B any Butterworth filter. Other components have other ratios.

A complex frequency keeps the transform short, but is exact only for a causal response. S waves, a regularized division
and some slow sediments are acausal, and get an undamped transform so long that nothing wraps round.

Two ratios have poles on the real axis, and ring for ever: R/Z under water, and Z/R over a half-space in which P is
evanescent. A little damping selects the solution whose ringing follows the direct wave.
"""

from collections.abc import Callable, Sequence
from math import ceil, log2

import numpy as np
from numpy.typing import ArrayLike

from jointinv.forward.gradients import NO_DIRECTIONS, Gradient, varied_in_traces
from jointinv.forward.predictors import Predictor, Rotation, plan_of
from jointinv.forward.receiver_function.rays import Ray
from jointinv.forward.receiver_function.transforms import (
    EXACT,
    LONGEST,
    Recording,
    Transform,
    is_plain,
    long_transform,
    short_transforms,
)
from jointinv.vectors import Array

_LEAST_PEAK = 0.12  # over a: the S wave's own pulse counts, though a rotation removes it
_LARGEST_MAP = 2**21  # values that `mapped` may transform to make its matrix
_FIXED_PERIOD = 360.0  # s; the least of the one long transform that a compiled loop has


def traces(recording: Recording, models: Array, ray: Ray, directions: Array) -> tuple[Array, Array]:
    """Traces `[model, sample]` in 1/s of packed models, and Jacobians `[direction, sample, layer]`.

    A trace is NaN where the incident wave cannot pass. With any direction there is only one model.
    """
    directions = np.ascontiguousarray(directions)
    values, transforms, slopes = _traces(recording, models, ray, directions)
    jacobians = np.zeros((len(directions), models.shape[2], recording.length))
    if not len(directions):
        return values, jacobians.transpose(0, 2, 1)
    for number, transform in enumerate(transforms):
        own = slopes[number] if slopes else transform.spectra(models, ray, directions)[1]
        chunk = max(1, 2**17 // transform.size)  # long transforms are taken a few layers at a time, to bound memory
        for first in range(0, own.shape[1], chunk):
            part = own[:, first : first + chunk]
            rows = jacobians[:, first : first + part.shape[1]]
            if number:
                rows += transform.to_time(part)
            else:
                transform.to_time(part, out=rows)
    return values, jacobians.transpose(0, 2, 1)


def mapped(recording: Recording, ray: Ray, linear: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The function from packed models to `linear(traces)`, for a linear map such as a whitening.

    Where the transform is short, it and the map are combined into one matrix, which is applied to the spectra.
    """

    def through_samples(models: Array) -> Array:
        return linear(traces(recording, models, ray, NO_DIRECTIONS)[0])

    if ray.is_s or ray.regularization:
        return through_samples
    short, *of_poles = short_transforms(recording)
    parts = 2 * len(short.weights)  # real and imaginary
    if of_poles or parts * short.size > _LARGEST_MAP:
        return through_samples
    matrix = linear(short.to_time(np.eye(parts).view(complex)))

    def from_spectra(models: Array) -> Array:
        spectrum, _, needs_long = short.spectra(models, ray, NO_DIRECTIONS)
        values = spectrum.view(float) @ matrix
        for i in needs_long.nonzero()[0]:
            values[i] = linear(_long(recording, models[i], ray)[1])
        return values

    return from_spectra


def traces_and_gradient(recording: Recording, model: Array, rays: Sequence[Ray]) -> tuple[Array, Gradient]:
    """One model's traces r `[ray, sample]` in 1/s, and the function from weights w to the gradient of Σ w r."""
    if is_plain(model[None], rays[0]):
        short, *of_poles = short_transforms(recording)
        if short.matrix is not None and not of_poles and (found := short.together(model, rays)):
            return found
    values, transforms, _ = zip(*(_traces(recording, model[None], ray, NO_DIRECTIONS) for ray in rays), strict=True)

    def gradient(weights: Array) -> Array:
        out = np.zeros((varied_in_traces(model), model.shape[1]))
        for ray, own, of_ray in zip(rays, weights, transforms, strict=True):
            for transform in of_ray:
                transform.add_gradient(model, ray, own, out)
        return out

    return np.concatenate(values), gradient


def compiled(recording: Recording, rays: Sequence[Ray], observed: Array, rotation: Rotation, like: Array) -> Predictor:
    """The callback by which a compiled sampler predicts these traces, rotated.

    Its long transform is chosen once, to suit the packed model `like`.
    """
    from jointinv.kernels.trace_predictors import any_traces, plain_traces

    order = np.argsort([-one.slowness for one in rays])
    rays = [rays[i] for i in order]
    ray = rays[0]
    long = _long(recording, like, ray)[0]
    if not long.damping:
        long = long_transform(recording, max(2 * np.pi / long.step, _FIXED_PERIOD))
    parts: list[ArrayLike] = [
        [(one.slowness, one.angle, one.regularization, one.kind) for one in rays],
        rotation.across_sets[:, order],
    ]
    short = [] if ray.is_s or ray.regularization else short_transforms(recording)
    for transform in [*short, long]:
        matrix = np.array([transform.from_time(column).conj().view(float) for column in rotation.across_samples.T]).T
        parts += [
            (transform.step, transform.damping, transform.horizon),
            transform.weights,
            transform.lags,
            matrix.astype(np.float32),
        ]
    return Predictor(
        plain_traces if is_plain(like[None], ray) else any_traces, plan_of(*parts), rotation.apply(observed)
    )


def _traces(
    recording: Recording, models: Array, ray: Ray, directions: Array
) -> tuple[Array, list[Transform], list[Array]]:
    """The traces, the transforms that gave the last one, and its Jacobians' spectra if they came with it."""
    if ray.is_s or ray.regularization:
        values = np.empty((len(models), recording.length))
        needs_long = np.ones(len(models), bool)
    else:
        transforms = short_transforms(recording)
        spectrum, own, needs_long = transforms[0].spectra(models, ray, directions)
        values = transforms[0].to_time(spectrum)
        slopes = [own]
        for transform in transforms[1:]:
            spectrum, own, _ = transform.spectra(models, ray, directions)
            values += transform.to_time(spectrum)
            slopes.append(own)
    for i in needs_long.nonzero()[0]:
        transform, values[i] = _long(recording, models[i], ray)
        transforms = [transform]
        slopes = []
    return values, transforms, slopes


def _long(recording: Recording, model: Array, ray: Ray) -> tuple[Transform, Array]:
    """A transform so long that nothing wraps round, and one packed model's trace from it.

    The period is doubled until the trace has fallen to `accuracy.tail` of its peak, far from the direct wave.
    """
    accuracy = recording.accuracy
    has_water = model[2, 0] == 0
    is_trapped = ray.component == "Z" and ray.slowness * model[1, -1] >= 1
    if is_trapped or (has_water and not ray.regularization) or (ray.is_s and accuracy != EXACT):
        return _slightly_damped(recording, model, ray)
    solid = slice(1 if has_water else 0, -1)
    delay = np.sum(model[0, solid] / model[2, solid])
    period = 2.0 ** (ceil(2 * log2(recording.least_period(delay))) / 2)  # a power of √2, which models can share
    while True:
        transform = long_transform(recording, period)
        whole = np.fft.irfft(transform.spectra(model[None], ray, NO_DIRECTIONS)[0][0], transform.size)
        start, end = (10, 12) if ray.is_s else (6, 10)  # sixteenths; an S wave's coda is longer than its precursors
        tail = np.abs(whole[start * transform.size // 16 : end * transform.size // 16]).max()
        peak = max(np.abs(whole).max(), _LEAST_PEAK * recording.gauss if ray.is_s else 0.0)
        if not tail > accuracy.tail * peak or (period > LONGEST and ray.component != "Z"):
            return transform, whole[transform.samples]
        if period > LONGEST:
            return _slightly_damped(recording, model, ray)
        period *= 2


def _slightly_damped(recording: Recording, model: Array, ray: Ray) -> tuple[Transform, Array]:
    """A long transform with a little damping, and the trace from it, for a response that rings for ever."""
    period = max(recording.accuracy.ringing, 4 * (recording.end - recording.start))
    transform = long_transform(recording, period, True)
    return transform, transform.to_time(transform.spectra(model[None], ray, NO_DIRECTIONS)[0][0])
