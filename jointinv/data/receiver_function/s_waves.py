"""Whether S receiver functions have the sign and the direction of time that they are said to have.

In natural time, Z/R has a negative pulse at zero, and the Moho's Sp is negative and comes first.
"""

from collections.abc import Sequence

import numpy as np

from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.errors import warn
from jointinv.vectors import rms

_MOHO = 9.0  # s; the latest Sp of a crust
_MEND = "`mirrored` says whether the file has Sp at positive times, and `scale = -1` turns the sign"


def check_s_waves(rfs: Sequence[ReceiverFunction]) -> None:
    """Doubt the mean of some traces of one kind."""
    time = rfs[0].time
    values = np.mean([np.interp(time, rf.time, rf.values, left=0, right=0) for rf in rfs], axis=0)
    if doubt := _doubt(rfs[0].changed(values=values)):
        warn(f"{rfs[0].name}{f' and {len(rfs) - 1} more' * (len(rfs) > 1)}: {doubt}")


def _doubt(rf: ReceiverFunction) -> str:
    values = rf.values / peak_to_area(rf.gauss)
    direct = float(np.interp(0.0, rf.time, values, left=0, right=0))
    if rf.time[-1] > -2 * rf.time[0]:
        return f"the trace runs from {rf.time[0]:g} to {rf.time[-1]:g} s, but Sp comes before the S wave; {_MEND}"
    if rf.component == "Z" and direct > 0.1:
        return f"the direct S wave is positive, but on Z/R it is negative; {_MEND}"
    if abs(direct) > 1.5 or np.abs(values).max() < 0.02:
        return "its amplitudes are those of no S receiver function; check `amplitude`, or set `scale`"
    is_near = (np.abs(rf.time) > 2 / rf.gauss + 0.5) & (np.abs(rf.time) < _MOHO)
    noise = rms(np.append(values[rf.time < -15], 0.01))
    is_clear = is_near & (np.abs(values) > max(0.7 * np.abs(values[is_near]).max(initial=0.0), 4 * noise))
    if not is_clear.any() or values[(rf.time > -6.5) & (rf.time < 0) & is_near].min(initial=0.0) < -0.04:
        return ""
    first = np.flatnonzero(is_clear)[np.abs(rf.time[is_clear]).argmin()]
    if rf.time[first] < 0 and values[first] < 0:
        return ""
    sign = "positive" if values[first] > 0 else "negative"
    return (
        f"the first conversion is {sign} at {rf.time[first]:.1f} s, but the Moho's is negative and before zero; {_MEND}"
    )
