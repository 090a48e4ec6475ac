"""Whether S receiver functions have the sign and the direction of time that they are said to have.

Programs differ in both, so each convention is tried against simple crusts.
"""

import numpy as np

from jointinv.data.receiver_function.trace import MIRRORED, ReceiverFunction, peak_to_area, smoothed
from jointinv.errors import cast_doubt
from jointinv.forward.receiver_function.transforms import ROUGH
from jointinv.io.producers import ASSUMED_ANGLE

_REACH = 14.0  # s on either side of the S wave
_CLEARLY = 0.2  # more of the trace's power that another convention must explain
_NO_DIRECT_WAVE = 0.04  # on L/Q at unit peak: what a rotation that is 2.3° off leaves
_FAULTS = {  # by the direction of time, and the sign
    (1, 1): "",
    (1, -1): "has the other sign",
    (-1, 1): "runs backwards",
    (-1, -1): "has a positive Moho at positive times",
}
_CRUSTS = np.array(  # packed
    [
        [[cover, moho - cover, 0.0], [3.6, 6.3, 8.0], [1.9, 3.6, 4.5], [2.3, 2.8, 3.3]]
        for cover in (0.01, 1.0, 2.5, 5.0)
        for moho in np.arange(16.0, 70.0, 2.0)
    ]
)


class _Template(ReceiverFunction):
    accuracy = ROUGH


def check_s_waves(stack: ReceiverFunction, scale: float) -> None:
    """Doubt the stack of some traces of one kind. `scale` is what their table has already applied."""
    if doubt := _doubt(stack, scale) or _doubt_of_angle(stack):
        cast_doubt(f"{stack.name}: {doubt}")


def _doubt_of_angle(rf: ReceiverFunction) -> str:
    """A direct wave on L shows that no search for the angle removed it. Without one, the angle is in question."""
    direct = np.interp(0.0, rf.time, rf.values) / peak_to_area(rf.gauss)
    if ASSUMED_ANGLE not in rf.meta or abs(direct) > _NO_DIRECT_WAVE:
        return ""
    return (
        "L has no direct S wave, as after seispy's srf -i, which searches for the angle of rotation and does not store "
        'it; set `incidence = "searched"` if that option was used, or `incidence = "iasp91"` if not'
    )


def _doubt(rf: ReceiverFunction, scale: float) -> str:
    if not 0.02 < np.abs(rf.values).max() / peak_to_area(rf.gauss) < 3:
        return "its amplitudes are those of no S receiver function; check `amplitude` and `scale`"
    time = np.arange(-_REACH, _REACH + 0.1, 0.2)
    template = _Template(
        time, 0 * time, rf.slowness, min(rf.gauss, 1.0), phase="S", component=rf.component, band=rf.band
    )
    predicted = np.nan_to_num(template.compute(_CRUSTS, False)[0])
    values = smoothed(rf.values, rf.dt, (1 - rf.gauss**-2) ** -0.5) if rf.gauss > 1.01 else rf.values
    explained = {}
    for direction, sign in _FAULTS:
        observed = sign * np.interp(direction * time, rf.time, values, left=np.nan, right=np.nan)
        used = np.isfinite(observed) & (np.abs(time) > 1.5)  # a rotation may have left any direct wave
        sizes = np.linalg.norm(predicted[:, used], axis=1) * np.linalg.norm(observed[used]) + 1e-12
        explained[direction, sign] = max((predicted[:, used] @ observed[used] / sizes).max(), 0.0) ** 2
    direct = np.interp(0.0, rf.time, rf.values)
    if rf.component == "Z" and abs(direct) > 0.1 * peak_to_area(rf.gauss):
        explained = {(direction, sign): share for (direction, sign), share in explained.items() if sign * direct < 0}
    best = max(explained, key=explained.__getitem__)
    if explained[best] < explained.get((1, 1), -1.0) + _CLEARLY:
        return ""
    direction, sign = best
    keys = []
    if direction < 0:
        keys.append(f"`mirrored = {str(MIRRORED not in rf.meta).lower()}`")
    if sign < 0:
        keys.append(f"`scale = {-scale:g}`")
    return (
        "on Z/R the S wave is negative, and on any component so is the Moho's Sp, before it; "
        f"this trace {_FAULTS[best]}, so set {' and '.join(keys)}"
    )
