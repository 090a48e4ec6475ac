"""Any number of receiver functions as a few slowness stacks, with the noise that real ones have."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from math import floor
from typing import Any

import numpy as np

from jointinv.data.condensed import Block, Component
from jointinv.data.data_set import Range
from jointinv.data.receiver_function.prediction import ROUGH
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area, smoothed
from jointinv.errors import InputError, naming
from jointinv.io.producers import NOISE
from jointinv.vectors import Array, rms

_END = 35.0  # s; the last multiple of a 65 km crust
_STACKS = 4  # at most, of each kind of trace
_BIN = 0.01  # s/km; across a wider bin the multiples would blur
_MULTIPLE = 0.2  # of a unit spike's peak: the multiples together
_MOVEOUT = 23.0  # s by which they move for each s/km
_UNSEEN = 1.5  # in χ²
_KEPT = 1e-2  # of the largest variance; beneath it, the filter has left too little of signal or noise
_AFTER_P = 1.4  # the noise after P over that before it
_FLOOR = 0.002  # of a unit spike's peak: the least noise that the stacks share
_COMMON = 0.004  # and how much they usually share


class _Stack(ReceiverFunction):
    """A trace whose prediction need only be far more accurate than its noise."""

    accuracy = ROUGH


def condense(rfs: Sequence[ReceiverFunction], windows: Sequence[Range | None], sharpness: float) -> list[Block]:
    """A block for each kind of trace. An event that comes at several Gaussian widths counts once."""
    kinds = defaultdict(list)
    repeats = _repeats(rfs)
    for number, (rf, window) in enumerate(zip(rfs, windows, strict=True)):
        with naming(rf.name):
            part = rf.cut(*(window or (max(rf.time[0], -3.0 / min(rf.gauss, sharpness)), min(rf.time[-1], _END))))
        if number not in repeats:
            span = (round(part.time[0]), 5 * round(part.time[-1] / 5))
            kind = (float(f"{min(rf.gauss, sharpness):.3g}"), rf.component, rf.band, rf.incidence is None, *span)
            kinds[kind].append((rf, part.time[0], part.time[-1]))
    blocks = []
    for members in kinds.values():
        traces, starts, ends = zip(*members, strict=True)
        blocks.append(_block(traces, max(starts), min(ends), min(traces[0].gauss, sharpness)))
    if repeats:
        blocks[0].choices.append(f"each event once: {len(repeats)} traces repeat one at a smaller Gaussian width")
    return blocks


def _repeats(rfs: Sequence[ReceiverFunction]) -> set[int]:
    """The traces whose slowness and back-azimuth a sharper trace has too, and no shorter one."""
    events: dict[Any, list[int]] = defaultdict(list)
    for number, rf in enumerate(rfs):
        events[round(rf.slowness, 5), round(rf.meta.get("back_azimuth", 0.0), 1)].append(number)
    return {
        i
        for same in events.values()
        for i in same
        if any(rfs[j].gauss > 1.01 * rfs[i].gauss and rfs[j].time[-1] >= min(rfs[i].time[-1], _END) - 2 for j in same)
    }


def _resampled(rf: ReceiverFunction, time: Array, gauss: float) -> Array:
    """The trace at other times, smoothed to a smaller Gaussian width if it is sharper."""
    from scipy.interpolate import CubicSpline

    excess = gauss**-2 - rf.gauss**-2
    values = smoothed(rf.values, rf.dt, excess**-0.5) if excess > 1e-6 * gauss**-2 else rf.values
    return CubicSpline(rf.time, values)(time)


def _levels(rfs: Sequence[ReceiverFunction], traces: Array, gauss: float) -> Array:
    """A first guess at each trace's noise: its errors, or else what precedes P; of many, also their scatter."""
    levels = []
    for rf in rfs:
        before = rf.values[(rf.time < -3 / rf.gauss) & (rf.time > -20)]
        is_measured = rf.sigma_estimated and len(before) * rf.dt > 4 / rf.gauss and rms(before) > 0.1 * rms(rf.errors)
        levels.append((_AFTER_P * rms(before) if is_measured else rms(rf.errors)) * np.sqrt(gauss / rf.gauss))
    typical = np.exp(np.log(levels).mean())
    if len(rfs) <= _STACKS:  # estimates from a few seconds differ by chance
        guessed = [rf.sigma_estimated for rf in rfs]
        return np.where(guessed, np.sqrt(np.multiply(levels, typical)), levels)
    scatter = np.sqrt(np.mean((traces - np.median(traces, axis=0)) ** 2, axis=1))
    measured = np.array([rf.meta[NOISE] for rf in rfs]) if all(NOISE in rf.meta for rf in rfs) else np.ones(len(rfs))
    expected = np.median(scatter / measured) * measured
    return np.sqrt((scatter**2 + expected**2) / 2 + (0.1 * typical) ** 2)


def _bins(slowness: Array, weights: Array, gauss: float) -> list[Array]:
    """The traces of each stack: alone if they are few, and else in as few bins of slowness as their noise allows."""
    bins = list(np.argsort(slowness, kind="stable")[:, None])
    if len(slowness) <= _STACKS:
        return bins
    most = min(1 + floor(np.ptp(slowness) / _BIN), _STACKS)
    masses = weights[np.concatenate(bins)]
    means = np.sort(slowness)
    while len(bins) > min(most, 2):
        # Neighbours are joined so that the weighted variance grows least (Ward 1963).
        i = int(np.argmin(np.diff(means) ** 2 / (1 / masses[1:] + 1 / masses[:-1])))
        joined = [*bins[:i], np.concatenate(bins[i : i + 2]), *bins[i + 2 :]]
        if len(bins) <= most and sum(_blur(slowness[one], weights[one], gauss) for one in joined) > _UNSEEN:
            break
        bins = joined
        means[i + 1] = np.average(means[i : i + 2], weights=masses[i : i + 2])
        masses[i + 1] += masses[i]
        means = np.delete(means, i)
        masses = np.delete(masses, i)
    return bins


def _blur(slowness: Array, weights: Array, gauss: float) -> float:
    """The χ² by which a stack's multiples fall short of those at its mean slowness, for a usual crust."""
    variance = np.average((slowness - np.average(slowness, weights=weights)) ** 2, weights=weights)
    shortfall = _MULTIPLE * peak_to_area(gauss) * variance * (gauss * _MOVEOUT) ** 2
    return float(weights.sum() * shortfall**2)


def _block(rfs: Sequence[ReceiverFunction], start: float, end: float, gauss: float) -> Block:
    """Stacks weighted by noise, on samples just close enough for their band."""
    dt = ROUGH.interval(gauss)
    time = start + dt * np.arange(floor((end - start) / dt + 1e-6) + 1)
    if len(time) < 4:
        raise InputError(f"{rfs[0].name}: {start:g} to {end:g} s holds too little of the trace; widen `window`")
    traces = np.array([_resampled(rf, time, gauss) for rf in rfs])
    weights = _levels(rfs, traces, gauss) ** -2.0
    shape = 1 + np.exp(-((time / max(1.0, 1.5 / gauss)) ** 2))  # twice as large at the direct P wave
    stacks: list[Any] = []
    for members in _bins(np.array([rf.slowness for rf in rfs]), weights, gauss):
        first = rfs[members[0]]
        share = weights[members] / weights[members].sum()
        slowness, incidence = share @ [(rfs[i].slowness, rfs[i].incidence or 0.0) for i in members]
        stacks.append(
            _Stack(
                time,
                share @ traces[members],
                slowness,
                gauss,
                sigma=shape / np.sqrt(weights[members].sum()),
                sigma_estimated=True,
                component=first.component,
                incidence=None if first.incidence is None else incidence,
                band=first.band,
                name=first.name if len(members) == 1 else f"stack of {len(members)} at {slowness:.4f} s/km",
                notes=first.notes,
            )
        )
    choice = f"{len(rfs)} {first.component} receiver function{'s' * (len(rfs) > 1)} from {start:.3g} to {end:.3g} s"
    choice += f", at a Gaussian width of {gauss:.3g}" + " (smoothed to that)" * any(
        rf.gauss > 1.01 * gauss for rf in rfs
    )
    choice += f", in {len(stacks)} slowness stacks weighted by noise" * (len(stacks) < len(rfs))
    return Block(stacks, *_noise(stacks, shape), [choice], sharpness=gauss, has_gain=True)


def _noise(stacks: list[ReceiverFunction], shape: Array) -> tuple[Array, Array, list[Component]]:
    """The rotations and the components. The first rotated trace, the stacks' mean, has all that they share."""
    powers, vectors = _spectrum(stacks[0].noise().correlate(np.eye(len(shape), 1)).tobytes())
    precision = np.array([shape[0] / stack.errors[0] for stack in stacks])
    rotation = np.linalg.qr(np.column_stack([precision, np.eye(len(stacks))]))[0].T
    own = np.ones(len(stacks))
    shared = np.eye(len(stacks))[0] * (precision @ precision)
    low = powers * (powers / powers.max()) ** 8  # as if filtered with a third of the Gaussian width
    level = rms(1 / precision)
    peak = peak_to_area(stacks[0].gauss)
    components = [
        Component("own", np.kron(own, powers), 0.7, level),
        Component("own_long_period", 0.1 * np.kron(own, low), 1.2, 0.18 * level),
        Component("own_white", 1e-3 * np.kron(own, powers * 0 + 1), 1.2, 0.03 * level),
        Component("common", (_COMMON * peak) ** 2 * np.kron(shared, powers), 1.0, _COMMON * peak),
        Component("common_long_period", (_COMMON * peak) ** 2 * np.kron(shared, low), 1.0, 0.58 * _COMMON * peak),
        Component("common_floor", (_FLOOR * peak) ** 2 * np.kron(shared, powers), 0.0, _FLOOR * peak),
    ]
    return rotation * precision, vectors / shape[:, None], components


@lru_cache(maxsize=16)
def _spectrum(correlation: bytes) -> tuple[Array, Array]:
    """The larger eigenvalues of a correlation matrix, given by lag, and their vectors."""
    from scipy.linalg import toeplitz

    powers, vectors = np.linalg.eigh(toeplitz(np.frombuffer(correlation)))
    kept = powers > _KEPT * powers[-1]
    return powers[kept], vectors[:, kept]
