"""Means of receiver functions, weighted by their noise, with bootstrap errors."""

from collections import defaultdict
from collections.abc import Sequence
from math import floor
from typing import Any

import numpy as np

from jointinv.data.receiver_function.trace import ReceiverFunction
from jointinv.errors import InputError
from jointinv.io.producers import NOISE
from jointinv.vectors import Array, rms

RESAMPLES = 400
_FEW = 3  # traces, up to which their scatter alone is not trusted
_POOLED = 3  # degrees of freedom given to the whole trace's scatter, beside each sample's own
_FLOOR = 0.01  # of the peak: the least error of one trace, for where all traces agree, as on zeros before P


def slowness_stacks(rfs: Sequence[ReceiverFunction], width: float, seed: int = 0) -> list[ReceiverFunction]:
    """Stacks without moveout in slowness bins that are `width` s/km wide and begin at its multiples.

    Only traces of one Gaussian, component, band and sampling interval are stacked together. They are weighted only
    where `compute` has measured their noise.
    """
    groups: dict[tuple[Any, ...], dict[int, list[ReceiverFunction]]] = defaultdict(lambda: defaultdict(list))
    for rf in rfs:
        groups[(*kind_of(rf), float(f"{rf.dt:.4g}"))][floor(rf.slowness / width + 1e-9)].append(rf)
    stacks = []
    for number, bins in enumerate(groups.values(), 1):
        for index, members in sorted(bins.items()):
            suffix = f"_a{members[0].gauss:g}_set{number}" if len(groups) > 1 else ""
            name = f"p{index * width:.5f}-{(index + 1) * width:.5f}{suffix}"
            is_weighted = all(NOISE in rf.meta for rf in members)
            stacks.append(mean_trace(members, name, seed, "no moveout", is_weighted))
    return stacks


def noise_weights(rfs: Sequence[ReceiverFunction]) -> Array:
    """Each trace's share of a mean: by its errors or its measured noise, or else by what precedes its P wave."""
    if all(rf.sigma is not None for rf in rfs):
        variances = np.array([np.mean(rf.errors**2) for rf in rfs])
    elif all(NOISE in rf.meta for rf in rfs):
        variances = np.array([rf.meta[NOISE] ** 2 for rf in rfs])
    else:  # a few seconds give a rough level, and some deconvolutions leave them empty
        before = [rf.quiet(1.0) for rf in rfs]
        peak = np.median([np.abs(rf.values).max() for rf in rfs])
        variances = np.array([max(rms(part) if len(part) else 0.0, _FLOOR * peak, 1e-12) ** 2 for part in before])
        variances += 0.5 * np.median(variances)
    return (1 / variances) / np.sum(1 / variances)


def resampling_weights(weights: Array, seed: int) -> Array:
    """The share of each trace (columns) in each bootstrap mean (rows)."""
    count = len(weights)
    drawn = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLES) * weights
    return drawn / drawn.sum(axis=1, keepdims=True)


def kind_of(rf: ReceiverFunction) -> tuple[Any, ...]:
    """What traces must share for a model to predict their mean."""
    return float(f"{rf.gauss:.4g}"), rf.component, rf.band, rf.incidence is None, rf.regularization


def by_kind(rfs: Sequence[ReceiverFunction]) -> list[list[ReceiverFunction]]:
    """The traces in groups that can be stacked."""
    groups = defaultdict(list)
    for rf in rfs:
        groups[kind_of(rf)].append(rf)
    return list(groups.values())


def mean_trace(
    rfs: Sequence[ReceiverFunction], name: str, seed: int, note: str, is_weighted: bool = True
) -> ReceiverFunction:
    """The mean over the times that all traces cover, on the samples of the finest."""
    finest = min(rfs, key=lambda rf: round(rf.dt, 6))
    start = max(rf.time[0] for rf in rfs) - 1e-3 * finest.dt
    end = min(rf.time[-1] for rf in rfs) + 1e-3 * finest.dt
    time = finest.time[(finest.time >= start) & (finest.time <= end)]
    if len(time) < 2:
        raise InputError(f"{finest.name} and the traces to be stacked with it share no span of time")
    traces = np.array([np.interp(time, rf.time, rf.values) for rf in rfs])
    weights = noise_weights(rfs) if is_weighted else np.full(len(rfs), 1 / len(rfs))
    sigma, is_guess, how = _errors([rf.with_errors() for rf in rfs], time, traces, weights, seed)
    meta = {key: value for key, value in finest.meta.items() if all(rf.meta.get(key) == value for rf in rfs)}
    if any(rf.meta.get("moveout") for rf in rfs):
        meta["moveout"] = True
    noun = "traces" if len(rfs) > 1 else "trace"
    return finest.changed(
        time=time,
        values=weights @ traces,
        sigma=np.maximum(sigma, 1e-12),
        sigma_estimated=is_guess,
        slowness=float(weights @ [rf.slowness for rf in rfs]),
        incidence=None if finest.incidence is None else float(weights @ [rf.incidence or 0 for rf in rfs]),
        name=f"{finest.component}_{name}",
        notes=(f"stack of {len(rfs)} {noun}", note, f"errors from {how}"),
        meta=meta | {"count": len(rfs)},
    )


def _errors(
    rfs: Sequence[ReceiverFunction], time: Array, traces: Array, weights: Array, seed: int
) -> tuple[Array, bool, str]:
    """The standard error of the traces' mean, whether it rests on a guess, and where it came from."""
    own = np.sqrt(weights**2 @ [np.interp(time, rf.time, rf.errors) ** 2 for rf in rfs])
    is_guess = any(rf.sigma_estimated for rf in rfs)
    whence = "each trace's noise" if is_guess else "the traces' own"
    count = round(1 / (weights @ weights), 6)  # as many equal traces would be worth as much
    if count < 1.5:
        return own, is_guess, whence
    offsets = (traces - weights @ traces) * weights[:, None] * len(rfs)  # in which every trace is as noisy as the next
    variance = (resampling_weights(np.ones(len(rfs)), seed) @ offsets).var(axis=0) * count / (count - 1)
    # A few traces cross by chance, and such samples would rule an inversion.
    sigma = np.sqrt(((count - 1) * variance + _POOLED * variance.mean()) / (count - 1 + _POOLED))
    if count <= _FEW:
        return np.maximum(sigma, own), is_guess, f"the bootstrap, or {whence} where larger"
    least = _FLOOR * np.abs(weights @ traces).max() / np.sqrt(count)
    if sigma.max() < least:  # copies of one trace say nothing about its error
        return own, is_guess, whence
    return np.maximum(sigma, least), False, "the bootstrap"
