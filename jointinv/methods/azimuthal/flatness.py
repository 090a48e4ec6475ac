"""Whether receiver functions change with back-azimuth as dipping or anisotropic layers make them.

`invert` and `rf structure` both ask here, so that they agree. Events from one direction share their scattering, so the
test is made on bins of direction and not on events. Scattering alone then seldom passes for harmonics.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jointinv.data import ReceiverFunction
from jointinv.errors import InputError, warn
from jointinv.methods.azimuthal.gathers import GAUSS_LIMITS, Gather
from jointinv.rf.analysis.harmonics import FEWEST_EVENTS, TESTED, covers_enough, fit_harmonics
from jointinv.rf.analysis.pairs import paired
from jointinv.rf.analysis.stacking import of_usual_kind
from jointinv.vectors import Array


def has_harmonics(traces: Array, gather: Gather) -> bool:
    """Whether `traces[(R, T), bin, sample]` change significantly with back-azimuth; False if too few bins tell."""
    if not covers_enough(gather.back_azimuth, gather.weights):
        return False
    like = gather.like
    tests = fit_harmonics(traces, like.time, gather.back_azimuth, gather.slowness, gather.weights, like.gauss)[2]
    return any(test.is_significant for test in tests.values())


def is_not_flat(events: Sequence[Sequence[ReceiverFunction]]) -> bool:
    """The same of single events, each with its R and any T."""
    gather = Gather.of(events, TESTED[1], GAUSS_LIMITS[-1])
    return has_harmonics(gather.traces, gather)


def warn_if_not_flat(rfs: Sequence[Any], transverse: Sequence[ReceiverFunction]) -> None:
    """Test the most numerous kind of P receiver functions. T is used too, if every one of them has it."""
    rfs = [rf for rf in rfs if getattr(rf, "back_azimuth", None) is not None and rf.phase == "P"]
    rfs = [rf for rf in rfs if rf.time[0] < 0 < TESTED[1] / 2 < rf.time[-1]]
    if len(rfs) < FEWEST_EVENTS:
        return
    rfs = of_usual_kind(rfs)
    events: Sequence[Sequence[ReceiverFunction]]
    try:
        events = paired(rfs, [rf for rf in transverse if np.isclose(rf.gauss, rfs[0].gauss)])
    except InputError:  # they do not pair up
        events = [[rf] for rf in rfs]
    if is_not_flat(events):
        warn(
            f"{rfs[0].name} and the traces beside it change with back-azimuth, so the layers are not flat and "
            "isotropic, and the profile is their mean; `jointinv rf structure` looks for a dip or anisotropy in R and T"
        )
