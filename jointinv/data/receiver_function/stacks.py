"""Means of receiver functions, with bootstrap errors."""

from collections import defaultdict
from collections.abc import Sequence
from math import floor
from typing import Any

import numpy as np

from jointinv.data.receiver_function.trace import ReceiverFunction
from jointinv.errors import InputError
from jointinv.vectors import Array

RESAMPLES = 400
_FEW = 3  # traces, up to which their scatter alone is not trusted
_POOLED = 3  # degrees of freedom given to the whole trace's scatter, beside each sample's own
_FLOOR = 0.01  # of the peak: the least error of one trace, for where all traces agree, as on zeros before P


def slowness_stacks(rfs: Sequence[ReceiverFunction], width: float, seed: int = 0) -> list[ReceiverFunction]:
    """Stacks without moveout in slowness bins that are `width` s/km wide and begin at its multiples.

    Only traces of one Gaussian, component, band and sampling interval are stacked together.
    """
    groups: dict[tuple[Any, ...], dict[int, list[ReceiverFunction]]] = defaultdict(lambda: defaultdict(list))
    for rf in rfs:
        groups[(*kind_of(rf), float(f"{rf.dt:.4g}"))][floor(rf.slowness / width + 1e-9)].append(rf)
    stacks = []
    for number, bins in enumerate(groups.values(), 1):
        for index, members in sorted(bins.items()):
            suffix = f"_a{members[0].gauss:g}_set{number}" if len(groups) > 1 else ""
            name = f"p{index * width:.5f}-{(index + 1) * width:.5f}{suffix}"
            stacks.append(mean_trace(members, name, seed, "no moveout"))
    return stacks


def resampling_weights(count: int, seed: int) -> Array:
    """The weight of each of `count` traces (columns) in each bootstrap mean (rows)."""
    return np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLES) / count


def kind_of(rf: ReceiverFunction) -> tuple[Any, ...]:
    """What traces must share for a model to predict their mean."""
    return float(f"{rf.gauss:.4g}"), rf.component, rf.band, rf.incidence is None


def mean_trace(rfs: Sequence[ReceiverFunction], name: str, seed: int, note: str) -> ReceiverFunction:
    """The mean over the times that all traces cover, on the samples of the finest."""
    finest = min(rfs, key=lambda rf: round(rf.dt, 6))
    start = max(rf.time[0] for rf in rfs) - 1e-3 * finest.dt
    end = min(rf.time[-1] for rf in rfs) + 1e-3 * finest.dt
    time = finest.time[(finest.time >= start) & (finest.time <= end)]
    if len(time) < 2:
        raise InputError(f"{finest.name} and the traces to be stacked with it share no span of time")
    traces = np.array([np.interp(time, rf.time, rf.values) for rf in rfs])
    sigma, is_guess, how = _errors([rf.with_errors() for rf in rfs], time, traces, seed)
    meta = {key: value for key, value in finest.meta.items() if all(rf.meta.get(key) == value for rf in rfs)}
    meta |= {"moveout": True} if any(rf.meta.get("moveout") for rf in rfs) else {}
    return finest.changed(
        time=time,
        values=traces.mean(axis=0),
        sigma=np.maximum(sigma, 1e-12),
        sigma_estimated=is_guess,
        slowness=float(np.mean([rf.slowness for rf in rfs])),
        incidence=None if finest.incidence is None else float(np.mean([rf.incidence or 0 for rf in rfs])),
        name=f"{finest.component}_{name}",
        notes=(f"stack of {len(rfs)} trace{'s' * (len(rfs) > 1)}", note, f"errors from {how}"),
        meta=meta | {"count": len(rfs)},
    )


def _errors(rfs: Sequence[ReceiverFunction], time: Array, traces: Array, seed: int) -> tuple[Array, bool, str]:
    """The standard error of the traces' mean, whether it rests on a guess, and where it came from."""
    count = len(rfs)
    own = np.sqrt(sum(np.interp(time, rf.time, rf.errors) ** 2 for rf in rfs)) / count
    is_guess = any(rf.sigma_estimated for rf in rfs)
    whence = "the noise before P" if is_guess else "the traces' own"
    if count == 1:
        return own, is_guess, whence
    variance = (resampling_weights(count, seed) @ traces).var(axis=0) * count / (count - 1)
    # A few traces cross by chance, and such samples would rule an inversion.
    sigma = np.sqrt(((count - 1) * variance + _POOLED * variance.mean()) / (count - 1 + _POOLED))
    if count <= _FEW:
        return np.maximum(sigma, own), is_guess, f"the bootstrap, or {whence} where larger"
    least = _FLOOR * np.abs(traces.mean(axis=0)).max() / np.sqrt(count)
    if sigma.max() < least:  # copies of one trace say nothing about its error
        return own, is_guess, whence
    return np.maximum(sigma, least), False, "the bootstrap"
