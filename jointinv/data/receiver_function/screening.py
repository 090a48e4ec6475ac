"""Leaving out the traces of an unselected archive that are plainly bad.

A bad trace differs from the robust stack of its kind by far more than the other traces do. A lone event from another
direction can do that too, over a dipping, anisotropic or slow crust. So the difference must also be one that no Earth
gives: that of a wrong sign, time or gain, or noise that is larger than the receiver function itself.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jointinv.data.receiver_function.robust_stack import MANY, Gather
from jointinv.data.receiver_function.stacks import by_kind
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.errors import InputError, cast_doubt, warn
from jointinv.vectors import Array, rms

_SUSPECT = 3.0  # times the usual difference from the stack, for a wrong sign, time or gain to be sought
_PLAIN = 0.7  # and times the signal
_OUTLYING = 4.0  # times the usual difference, for a trace to be taken as noise
_GROSS = 2.0  # times the signal; two unrelated receiver functions of one size differ by √2 times it
_ROCK_VS = 3.0  # km/s
_LEAST_SHIFT = 0.5  # s; a basin's first pulse can move by less from one event to the next
_LEAST_GAIN = 2.5  # a factor
_UNEXPLAINED = 0.5  # the most that a simple fault may leave of the rms difference
_TOLERATED = 1 / 3  # the share of bad traces beyond which the rest are in doubt


def screened(found: Sequence[ReceiverFunction | InputError]) -> list[ReceiverFunction]:
    """The traces that are fit to invert. A warning names each of the others, with its fault.

    An error stands for a trace that could not be read. If half are such, the fault is the table's, and is raised.
    """
    errors = [one for one in found if isinstance(one, InputError)]
    rfs = [one for one in found if isinstance(one, ReceiverFunction)]
    if errors and len(errors) >= len(rfs):
        raise errors[0]
    bad: dict[ReceiverFunction, str] = {}
    is_doubtful = len(errors) > _TOLERATED * len(found)
    for group in by_kind(rfs):
        faults = _faults(group)
        if len(group) >= MANY:
            bad |= faults
            is_doubtful |= len(faults) > _TOLERATED * len(group)
        elif faults:
            cast_doubt(
                f"of {len(group)} traces, too few to choose among, these differ from the others: {_listed(faults)}; "
                "correct them, or leave them out"
            )
    if errors or bad:
        count = len(errors) + len(bad)
        reasons = ". ".join(filter(None, [_listed(bad), *map(str, errors)]))
        if is_doubtful or count > _TOLERATED * len(found):
            cast_doubt(f"{count} of {len(found)} traces are left out, so many that the rest may be bad too. {reasons}")
        else:
            warn(f"{count} of {len(found)} traces are left out. {reasons}")
    return [rf for rf in rfs if rf not in bad]


def _listed(faults: dict[ReceiverFunction, str]) -> str:
    names = defaultdict(list)
    for rf, fault in faults.items():
        names[fault].append(rf.name)
    return ". ".join(f"{fault}: {', '.join(own)}" for fault, own in names.items())


def _faults(rfs: Sequence[ReceiverFunction]) -> dict[ReceiverFunction, str]:
    """What is wrong with each plainly bad trace among some of one kind."""
    if len(rfs) < 3:  # there is no majority
        return {}
    gather = Gather(rfs)
    faults = dict.fromkeys(np.flatnonzero(_is_noise(gather)).tolist(), "Noisy, ringing or otherwise unlike the rest")
    windows = [gather.is_compared]
    if rfs[0].component in ("R", "Z"):  # a wrong direct wave is a small part of a noisy trace
        windows.insert(0, gather.is_direct)
    for window in windows:
        least = max(_SUSPECT * _usual_difference(gather, window), _PLAIN * _signal(gather, window))
        for index in np.flatnonzero(gather.differences(window) > least).tolist():
            if fault := _simple_fault(gather, index, window):
                faults[index] = fault
    return {rfs[index]: faults[index] for index in sorted(faults)}


def _usual_difference(gather: Gather, window: Array) -> float:
    """The median trace's rms difference from the stack of the others, in 1/s."""
    from_the_others = gather.differences(window) / (1 - gather.shares)  # a trace draws the stack towards itself
    return float(np.quantile(from_the_others, 0.5, method="lower"))


def _signal(gather: Gather, window: Array) -> float:
    """The rms of the stack, in 1/s, or that of a direct wave on rock if it is larger."""
    height = 2 * gather.slowness * _ROCK_VS * peak_to_area(gather.gauss)
    direct_wave = height * np.exp(-((gather.gauss * gather.time) ** 2))
    return max(rms(gather.stack[window]), rms(direct_wave[window]))


def _is_noise(gather: Gather) -> Array:
    """Which traces are outlying, and either dwarf the signal or are as strong before it can have begun."""
    window = gather.is_compared
    # Scaling a steep ray's trace up has also raised its noise and its effects of dip.
    differences = gather.differences(window) / np.maximum(gather.gains, 1)
    signal = _signal(gather, window)
    precursors = np.array([rms(part) if len(part := rf.quiet(1.0)) else 0.0 for rf in gather.rfs])
    is_outlying = differences > _OUTLYING * _usual_difference(gather, window)
    return is_outlying & ((differences > _GROSS * signal) | (precursors > signal))


def _simple_fault(gather: Gather, index: int, window: Array) -> str | None:
    """The wrong sign, time or gain, if any, that explains most of a trace's difference from the stack in a window."""
    trace = gather.traces[index]
    stack = gather.stack
    compared = gather.is_compared & np.isfinite(trace)
    if not (window & compared).any():
        return None
    spoiled = {"Reversed": -stack}
    lag = np.correlate(trace[compared], stack[compared], "full").argmax() - (compared.sum() - 1)  # samples
    delay = lag * (gather.time[1] - gather.time[0])
    if abs(delay) >= _LEAST_SHIFT:
        spoiled["Shifted in time"] = np.interp(gather.time - delay, gather.time, stack)
    gain = rms(trace[compared]) / max(rms(stack[compared]), 1e-300)
    if not 1 / _LEAST_GAIN < gain < _LEAST_GAIN:
        spoiled["Too large" if gain > 1 else "Too small"] = gain * stack
    left = {fault: rms((trace - values)[window & compared]) for fault, values in spoiled.items()}
    best = min(left, key=left.__getitem__)
    return best if left[best] < _UNEXPLAINED * rms((trace - stack)[window & compared]) else None
