"""Moveout, and stacks with bootstrap errors."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, floor
from typing import Literal

import numpy as np

from jointinv import limits
from jointinv.data.receiver_function.stacks import kind_of, mean_trace
from jointinv.data.receiver_function.trace import ReceiverFunction, check_slowness
from jointinv.errors import InputError, require_choice
from jointinv.io.producers import META
from jointinv.rf.reference import ps_delays

BIN_WIDTHS = {"back_azimuth": 20.0, "slowness": 0.005}  # where the user gives none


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
    return mean_trace([moveout(rf, target) for rf in rfs], "all", seed, note)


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
        one = (
            stack(members, slowness, seed) if round_about or slowness else mean_trace(members, name, seed, "no moveout")
        )
        centre = low + width / 2
        meta = {"bin_centre": centre % 360} | ({"back_azimuth": centre % 360} if round_about else {})
        stacks.append(replace(one, name=f"{one.component}_{name}", meta={**one.meta, **meta}))
    return stacks


def fact(rf: ReceiverFunction, key: str) -> float:
    """A number from `meta` that the caller cannot do without."""
    if key not in rf.meta:
        raise InputError(f"{rf.name} has no {key.replace('_', ' ')}; set {META[key].upper()} in its header")
    return float(rf.meta[key])


def require_alike(rfs: Sequence[ReceiverFunction]) -> None:
    """Refuse traces whose mean no model predicts."""
    if not len(rfs):
        raise InputError("there are no receiver functions to stack")
    for rf in rfs:
        if kind_of(rf) != kind_of(rfs[0]):
            raise InputError(
                f"{rf.name} and {rfs[0].name} differ in Gaussian, component, band or in having an incidence; "
                "stack each kind by itself"
            )
