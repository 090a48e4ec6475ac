"""Moveout, and stacks with bootstrap errors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, floor, inf
from typing import Any, Literal

import numpy as np

from jointinv import limits
from jointinv.arrays import Array, rms
from jointinv.data import ReceiverFunction, check_slowness, require_choice
from jointinv.errors import InputError
from jointinv.rf.reference import ps_delays

RESAMPLES = 400
BIN_WIDTHS = {"back_azimuth": 20.0, "slowness": 0.005}  # where the user gives none
_FEW = 3  # traces, up to which their scatter alone is not trusted
_POOLED = 3  # degrees of freedom given to the whole trace's scatter, beside each sample's own
_FLOOR = 0.01  # of the peak: the least error of one trace, for where all traces agree, as on zeros before P
_FLOOR_ALONE = 0.02  # the same where only the noise before P tells the error
_UNKNOWN = 0.05  # the same where nothing does


def moveout(rf: ReceiverFunction, slowness: float) -> ReceiverFunction:
    """`rf` stretched so that its Ps conversions come when they would at `slowness` s/km in iasp91.

    Amplitudes and times before P are unchanged. Multiples move the wrong way.
    """
    check_slowness(slowness)
    own, wanted = ps_delays(rf.slowness), ps_delays(slowness)
    end = np.interp(rf.time[-1], own, wanted) if rf.time[-1] > 0 else rf.time[-1]
    time = rf.time[0] + rf.dt * np.arange(floor((end - rf.time[0]) / rf.dt + 1e-6) + 1)
    source = np.where(time > 0, np.interp(time, wanted, own), time)
    return replace(
        rf,
        time=time,
        values=np.interp(source, rf.time, rf.values),
        sigma=None if rf.sigma is None else np.interp(source, rf.time, rf.sigma),
        slowness=slowness,
        notes=(*rf.notes, f"moveout from {rf.slowness:.4f} s/km"),
    )


def stack(rfs: Sequence[ReceiverFunction], slowness: float | None = None, seed: int = 0) -> ReceiverFunction:
    """The mean of receiver functions after moveout to `slowness` s/km, with its bootstrap error in `sigma`.

    The default is their mean slowness, the only one at which the stack's amplitudes suit an inversion.
    """
    require_alike(rfs)
    target = float(np.mean([rf.slowness for rf in rfs])) if slowness is None else slowness
    note = f"moveout to {target:.4f} s/km, which misplaces multiples"
    return _mean([moveout(rf, target) for rf in rfs], "all", seed, note)


def binned_stacks(
    rfs: Sequence[ReceiverFunction],
    by: Literal["back_azimuth", "slowness"],
    width: float,
    overlap: float = 0.5,
    slowness: float | None = None,
    seed: int = 0,
) -> list[ReceiverFunction]:
    """A stack for each bin that holds a trace. Bins are `width` (° or s/km) wide and share the part `overlap`.

    Back-azimuth bins get moveout to `slowness`, by default each bin's mean. Slowness bins get none unless
    `slowness` is given, and so keep their multiples. `meta` has each stack's `count` and `bin_centre`.
    """
    require_alike(rfs)
    require_choice("by", by, ("back_azimuth", "slowness"))
    round_about = by == "back_azimuth"
    if not 0 < width <= (360 if round_about else 0.2):
        raise InputError(f"width is {width:g}; it must be above 0, and at most {'360°' if round_about else '0.2 s/km'}")
    if not 0 <= overlap <= 0.95:
        raise InputError(f"overlap is {overlap:g}; it must be from 0 to 0.95")
    step = width * (1 - overlap)
    if round_about:
        values, starts = np.array([fact(rf, "back_azimuth") for rf in rfs]), range(ceil(360 / step - 1e-9))
    else:
        values = np.array([rf.slowness for rf in rfs])
        starts = range(floor((values.min() - width) / step), floor(values.max() / step) + 2)
    limits.require_at_most(starts.stop - starts.start, 100_000, "bins", "widen them")
    stacks = []
    for number in starts:
        low = number * step
        offset = (values - low) / width + 1e-9
        offset = offset % (360 / width) if round_about else offset
        if not (members := [rfs[i] for i in np.flatnonzero((offset >= 0) & (offset < 1)).tolist()]):
            continue
        name = f"baz{low:05.1f}-{low + width:05.1f}" if round_about else f"p{low:.5f}-{low + width:.5f}"
        one = stack(members, slowness, seed) if round_about or slowness else _mean(members, name, seed, "no moveout")
        centre = low + width / 2
        meta = {"bin_centre": centre % 360} | ({"back_azimuth": centre % 360} if round_about else {})
        stacks.append(replace(one, name=f"{one.component}_{name}", meta={**one.meta, **meta}))
    return stacks


def slowness_stacks(rfs: Sequence[ReceiverFunction], width: float, seed: int = 0) -> list[ReceiverFunction]:
    """Stacks without moveout in slowness bins that are `width` s/km wide and begin at its multiples.

    Only traces of one Gaussian, component, band and sampling interval are stacked together.
    """
    groups = defaultdict(list)
    for rf in rfs:
        groups[(*_kind(rf), float(f"{rf.dt:.4g}"))].append(rf)
    stacks = []
    for number, group in enumerate(groups.values(), 1):
        suffix = f"_a{group[0].gauss:g}_set{number}" if len(groups) > 1 else ""
        stacks += [replace(s, name=s.name + suffix) for s in binned_stacks(group, "slowness", width, 0, seed=seed)]
    return stacks


def fact(rf: ReceiverFunction, key: str) -> float:
    """A number from `meta` that the caller cannot do without."""
    if key not in rf.meta:
        from jointinv.io.producers import META

        raise InputError(f"{rf.name} has no {key.replace('_', ' ')}; set {META[key].upper()} in its header")
    return float(rf.meta[key])


def resampling_weights(count: int, seed: int) -> Array:
    """The weight of each of `count` traces (columns) in each bootstrap mean (rows)."""
    return np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLES) / count


def _kind(rf: ReceiverFunction) -> tuple[Any, ...]:
    return float(f"{rf.gauss:.4g}"), rf.component, rf.band, rf.incidence is None


def require_alike(rfs: Sequence[ReceiverFunction]) -> None:
    """Refuse traces whose mean no model predicts."""
    if not len(rfs):
        raise InputError("there are no receiver functions to stack")
    for rf in rfs:
        if _kind(rf) != _kind(rfs[0]):
            raise InputError(
                f"{rf.name} and {rfs[0].name} differ in Gaussian, component, band or in having an incidence; "
                "stack each kind by itself"
            )


def _mean(rfs: Sequence[ReceiverFunction], name: str, seed: int, note: str) -> ReceiverFunction:
    """The mean over the times that all traces cover, on the samples of the finest."""
    first, count = min(rfs, key=lambda rf: round(rf.dt, 6)), len(rfs)
    start, end = max(rf.time[0] for rf in rfs), min(rf.time[-1] for rf in rfs)
    time = first.time[(first.time >= start - 1e-3 * first.dt) & (first.time <= end + 1e-3 * first.dt)]
    if len(time) < 2:
        raise InputError(f"{first.name} and the traces to be stacked with it share no span of time")
    traces = np.array([np.interp(time, rf.time, rf.values) for rf in rfs])
    sigma, how = _errors(rfs, time, traces, seed)
    meta = {key: value for key, value in first.meta.items() if all(rf.meta.get(key) == value for rf in rfs)}
    return replace(
        first,
        time=time,
        values=traces.mean(axis=0),
        sigma=np.maximum(sigma, 1e-12),
        slowness=float(np.mean([rf.slowness for rf in rfs])),
        incidence=None if first.incidence is None else float(np.mean([rf.incidence or 0 for rf in rfs])),
        name=f"{first.component}_{name}",
        notes=(f"stack of {count} trace{'s' * (count > 1)}", note, f"errors from {how}"),
        meta=meta | {"count": count},
    )


def _errors(rfs: Sequence[ReceiverFunction], time: Array, traces: Array, seed: int) -> tuple[Array, str]:
    """The standard error of the traces' mean, and where it came from."""
    count = len(rfs)
    own = np.sqrt(sum(_own_error(rf, time) ** 2 for rf in rfs)) / count
    whence = "the traces' own" if all(rf.sigma is not None for rf in rfs) else "the noise before P"
    if count == 1:
        return own, whence
    variance = (resampling_weights(count, seed) @ traces).var(axis=0) * count / (count - 1)
    # A few traces cross by chance, and such samples would rule an inversion.
    sigma = np.sqrt(((count - 1) * variance + _POOLED * variance.mean()) / (count - 1 + _POOLED))
    if count <= _FEW:
        return np.maximum(sigma, own), f"the bootstrap, or {whence} where larger"
    floor_ = _FLOOR * np.abs(traces.mean(axis=0)).max() / np.sqrt(count)
    if sigma.max() < floor_:  # copies of one trace say nothing about its error
        return own, whence
    return np.maximum(sigma, floor_), "the bootstrap"


def _own_error(rf: ReceiverFunction, time: Array) -> Array:
    if rf.sigma is not None:
        return np.interp(time, rf.time, rf.sigma)
    peak, before = np.abs(rf.values).max(), rf.values[rf.time < -3 / rf.gauss]
    noise = rms(before) if len(before) * rf.dt >= 2 / rf.gauss else inf
    return np.full(len(time), _UNKNOWN * peak if noise == inf else max(noise, _FLOOR_ALONE * peak))
