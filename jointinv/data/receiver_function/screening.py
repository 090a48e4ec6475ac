"""Leaving out the traces of an unselected archive that are plainly bad.

A trace is plainly bad if it differs from the robust stack of its kind both by far more than the other traces do, and by
more than a whole receiver function. Neither noise that all share nor a dipping, anisotropic or slow crust does both.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jointinv.data.receiver_function.robust_stack import Gather
from jointinv.data.receiver_function.stacks import by_kind
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.errors import InputError, cast_doubt, warn
from jointinv.vectors import Array, rms

_FEWEST = 5  # traces of one kind; of fewer, none is left out for differing from the others
_OUTLYING = 4.0  # times the usual rms difference from the stack
_ROCK_VS = 3.0  # km/s; the direct wave on such rock is the least that counts as a whole receiver function
_TOLERATED = 1 / 3  # the share of bad traces beyond which the rest are in doubt
_ALIKE = 0.7  # a correlation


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
        if len(group) >= _FEWEST:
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
    is_bad = _is_outlying(gather, gather.is_compared, noise=0.0)
    # A wrong direct wave is a small part of a noisy trace, so it is also compared by itself.
    noise = gather.differences(gather.is_compared & ~gather.is_direct)
    is_bad |= _is_outlying(gather, gather.is_direct, noise)
    return {rfs[i]: _described(gather, i) for i in range(len(rfs)) if is_bad[i]}


def _is_outlying(gather: Gather, window: Array, noise: Array | float) -> Array:
    """Which traces are plainly unlike the stack within a window. `noise` is the rms that each may differ by anyway."""
    differences = gather.differences(window)
    from_the_others = differences / (1 - gather.shares)  # a trace draws the stack towards itself
    usual = np.maximum(np.quantile(from_the_others, 0.5, method="lower"), noise)
    height = 2 * gather.slowness * _ROCK_VS * peak_to_area(gather.gauss)
    direct_wave = height * np.exp(-((gather.gauss * gather.time) ** 2))
    whole = max(rms(gather.stack[window]), rms(direct_wave[window]))
    return (differences > _OUTLYING * usual) & (differences > whole)


def _described(gather: Gather, index: int) -> str:
    """How a bad trace differs from the stack."""
    trace = np.nan_to_num(gather.traces[index, gather.is_compared])
    stack = gather.stack[gather.is_compared]
    correlations = np.correlate(trace, stack, "full") / (np.linalg.norm(trace) * np.linalg.norm(stack) + 1e-30)
    unshifted = correlations[len(stack) - 1]
    if unshifted < -_ALIKE:
        return "Reversed"
    if unshifted > _ALIKE:
        return "Too large" if rms(trace) > rms(stack) else "Too small"
    if correlations.max() > _ALIKE:
        return "Shifted in time"
    return "Noisy, ringing or otherwise unlike the rest"
