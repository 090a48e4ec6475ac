"""Likelihood terms of receiver functions: their windows, and a few slowness stacks."""

from collections import defaultdict
from collections.abc import Sequence
from math import floor
from typing import Any

import numpy as np

from jointinv.data.data_set import Range
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area, smoothed
from jointinv.errors import InputError, naming
from jointinv.forward.receiver_function.transforms import ROUGH
from jointinv.io.producers import NOISE, WATER
from jointinv.posterior.likelihood.relief import delay_patterns
from jointinv.posterior.likelihood.scattering import Directions, measured_scattering
from jointinv.posterior.likelihood.term import Term
from jointinv.posterior.likelihood.trace_covariance import (
    noise_components,
    noise_shape,
    scattering_component,
    with_ringing,
)
from jointinv.vectors import Array, rms

_END = 35.0  # s; the last multiple of a 65 km crust
_SEAFLOOR_END = 20.0  # s; that of a 35 km crust. Later sediment reverberations are not modelled.
_STACKS = 4  # at most, of each kind of trace
_BIN = {"P": 0.01, "S": 0.005}  # s/km; across a wider bin the late pulses would blur
_LATE = {"P": 0.2, "S": 0.06}  # of a unit spike's peak: the Moho's multiples together, and the Sp from 100 km
_MOVEOUT = {"P": 23.0, "S": 140.0}  # s by which they move for each s/km
_UNSEEN = 1.5  # in χ²
_AFTER_P = 1.4  # the noise after P over that before it
_LEAST_OWN = 0.2  # of the variance of the traces' scatter: what is first taken as their own noise, at least


class _Stack(ReceiverFunction):
    """A trace whose prediction need only be far more accurate than its noise."""

    accuracy = ROUGH


def trace_terms(rfs: Sequence[ReceiverFunction], windows: Sequence[Range | None], gaussian_width: float) -> list[Term]:
    """A term for each kind of trace, smoothed to at most `gaussian_width` (1/s), within `windows` (s).

    An event that comes at several Gaussian widths counts once.
    """
    kinds = defaultdict(list)
    repeats = _repeats(rfs)
    for number, (rf, window) in enumerate(zip(rfs, windows, strict=True)):
        with naming(rf.name):
            part = rf.cut(*(window or _own_window(rf, gaussian_width)))
        if number not in repeats:
            near, far = part.time[[0, -1] if rf.phase == "P" else [-1, 0]]
            span = (round(near), 5 * round(far / 5))
            kind = (float(f"{min(rf.gauss, gaussian_width):.3g}"), rf.component, rf.band, rf.incidence is None, *span)
            kinds[kind].append((rf, part.time[0], part.time[-1]))
    terms = []
    for members in kinds.values():
        traces, starts, ends = zip(*members, strict=True)
        terms.append(_term(traces, max(starts), min(ends), min(traces[0].gauss, gaussian_width)))
    if terms and (sensors := dict.fromkeys(rf.meta["sensor"] for rf in rfs if "sensor" in rf.meta)):
        terms[0].choices.append(f"the records of sensor {' and '.join(sensors)}")
    if repeats:
        terms[0].choices.append(f"each event once: {len(repeats)} traces repeat one at a smaller Gaussian width")
    return terms


def _own_window(rf: ReceiverFunction, gaussian_width: float) -> Range:
    """The conversions, and the whole direct pulse. What follows an S wave is mixed with its source's coda."""
    lead = 3.0 / min(rf.gauss, gaussian_width)
    last = _SEAFLOOR_END if WATER in rf.meta else _END
    start, end = (-lead, last) if rf.phase == "P" else (-_END, lead)
    return max(rf.time[0], start), min(rf.time[-1], end)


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


def resampled(rf: ReceiverFunction, time: Array, gauss: float) -> Array:
    """The trace at other times, smoothed to a smaller Gaussian width if it is sharper."""
    from scipy.interpolate import CubicSpline

    excess = gauss**-2 - rf.gauss**-2
    values = smoothed(rf.values, rf.dt, excess**-0.5) if excess > 1e-6 * gauss**-2 else rf.values
    return CubicSpline(rf.time, values)(time)


def _first_guesses(rfs: Sequence[ReceiverFunction], traces: Array, gauss: float) -> Array:
    """A first guess at each trace's noise: its errors, or else what precedes P; of many, also their scatter."""
    levels = []
    for rf in rfs:
        before = rf.quiet()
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


def _bins(slowness: Array, weights: Array, gauss: float, phase: str) -> list[Array]:
    """The traces of each stack: alone if they are few, and else in as few bins of slowness as their noise allows."""
    bins = list(np.argsort(slowness, kind="stable")[:, None])
    if len(slowness) <= _STACKS:
        return bins
    most = min(1 + floor(np.ptp(slowness) / _BIN[phase]), _STACKS)
    masses = weights[np.concatenate(bins)]
    means = np.sort(slowness)
    while len(bins) > min(most, 2):
        # Neighbours are joined so that the weighted variance grows least (Ward 1963).
        i = int(np.argmin(np.diff(means) ** 2 / (1 / masses[1:] + 1 / masses[:-1])))
        joined = [*bins[:i], np.concatenate(bins[i : i + 2]), *bins[i + 2 :]]
        if len(bins) <= most and sum(_blur(slowness[one], weights[one], gauss, phase) for one in joined) > _UNSEEN:
            break
        bins = joined
        means[i + 1] = np.average(means[i : i + 2], weights=masses[i : i + 2])
        masses[i + 1] += masses[i]
        means = np.delete(means, i)
        masses = np.delete(masses, i)
    return bins


def _blur(slowness: Array, weights: Array, gauss: float, phase: str) -> float:
    """The χ² by which moveout within a stack lowers its late pulses, for a usual Earth.

    A pulse of height A that moves by m s per s/km loses A a² m² var(p).
    """
    variance = np.average((slowness - np.average(slowness, weights=weights)) ** 2, weights=weights)
    shortfall = _LATE[phase] * peak_to_area(gauss) * variance * (gauss * _MOVEOUT[phase]) ** 2
    return float(weights.sum() * shortfall**2)


def _term(rfs: Sequence[ReceiverFunction], start: float, end: float, gauss: float) -> Term:
    """Stacks weighted by noise, on samples just close enough for their band."""
    dt = ROUGH.interval(gauss)
    time = start + dt * np.arange(floor((end - start) / dt + 1e-6) + 1)
    if len(time) < 4:
        raise InputError(f"{rfs[0].name}: {start:g} to {end:g} s holds too little of the trace; widen `window`")
    traces = np.array([resampled(rf, time, gauss) for rf in rfs])
    noise = _first_guesses(rfs, traces, gauss)
    directions = Directions.of(rfs)
    measured = measured_scattering(traces, noise, directions, gauss * np.ptp(time) * np.sqrt(2 / np.pi))
    weights = 1 / (noise**2 + measured**2 * directions.neighbours())  # events that share their scattering count less
    bins = _bins(np.array([rf.slowness for rf in rfs]), weights, gauss, rfs[0].phase)
    shape = noise_shape(time, gauss, traces, noise, bins)
    shares = np.zeros((len(bins), len(rfs)))  # of each trace in each stack
    stacks: list[Any] = []
    for row, members in zip(shares, bins, strict=True):
        row[members] = weights[members] / weights[members].sum()
        errors = shape / np.sqrt(weights[members].sum())
        stacks.append(_stack([rfs[i] for i in members], row[members], time, row @ traces, errors, gauss))

    own_share = max(1 - measured**2 * np.mean(noise**-2.0), _LEAST_OWN)
    rotation, components = noise_components(stacks, shape, np.sqrt(own_share * shares**2 @ noise**2))
    scattering = scattering_component(stacks[0], shape, rotation, directions.between_stacks(shares), measured)
    delays = None
    if rfs[0].phase == "P":
        delays = delay_patterns(time, shape * scattering.size / peak_to_area(gauss), directions.one_sidedness(weights))
    choice = _in_words(rfs, start, end, gauss, len(stacks))
    term = Term(stacks, rotation, [*components, scattering], [choice], gauss, has_gain=True, delays=delays)
    return with_ringing(term, rfs[0].meta[WATER]) if WATER in rfs[0].meta else term


def _stack(
    rfs: Sequence[ReceiverFunction], shares: Array, time: Array, values: Array, errors: Array, gauss: float
) -> _Stack:
    """The mean of some traces, at their mean slowness and angle of rotation."""
    first = rfs[0]
    slowness, incidence = shares @ [(rf.slowness, rf.incidence or 0.0) for rf in rfs]
    return _Stack(
        time,
        values,
        slowness,
        gauss,
        sigma=errors,
        sigma_estimated=True,
        component=first.component,
        incidence=None if first.incidence is None else incidence,
        phase=first.phase,
        band=first.band,
        name=first.name if len(rfs) == 1 else f"stack of {len(rfs)} at {slowness:.4f} s/km",
        notes=first.notes,
    )


def _in_words(rfs: Sequence[ReceiverFunction], start: float, end: float, gauss: float, stacks: int) -> str:
    noun = "receiver functions" if len(rfs) > 1 else "receiver function"
    words = f"{len(rfs)} {rfs[0].ratio_name} {noun} from {start:.3g} to {end:.3g} s, at a Gaussian width of {gauss:.3g}"
    if any(rf.gauss > 1.01 * gauss for rf in rfs):
        words += " (smoothed to that)"
    if stacks < len(rfs):
        words += f", in {stacks} slowness stacks weighted by noise"
    return words
