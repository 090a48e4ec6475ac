"""Whether a model is deep enough for its data (§3.3 of the paper)."""

import numpy as np

from jointinv.data import Data, DispersionCurve, ReceiverFunction
from jointinv.earth.model import LayeredModel, split_at
from jointinv.earth.relations import direction
from jointinv.errors import warn
from jointinv.forward.native import NativeCode

_MARGIN = 1.1  # the base may fall this much short without a warning
_TOLERATED = 0.1  # the share of a wave's sensitivity that may lie beneath the base
_DEEPEST = 3000.0  # km


def needed_depth(model: LayeredModel, data: Data) -> float:
    """The depth to which `data` see, km, if the half-space's velocities go on downward."""
    if isinstance(data, ReceiverFunction):
        return _conversion_depth(model, data)
    return _sensitive_depth(model, data) if isinstance(data, DispersionCurve) else 0.0


def _conversion_depth(model: LayeredModel, rf: ReceiverFunction) -> float:
    """The depth whose Ps conversion arrives at the end of the window."""
    deep = split_at(model, max(_DEEPEST, model.top[-1]))
    vertical = [np.sqrt(np.maximum(v[:-1] ** -2.0 - rf.slowness**2, 0)) for v in (deep.vs, deep.vp)]
    delays = np.append(0.0, np.cumsum(deep.thickness[:-1] * (vertical[0] - vertical[1])))
    return float(np.interp(rf.time[-1], delays, deep.top))


def _sensitive_depth(model: LayeredModel, curve: DispersionCurve) -> float:
    """The depth above which each period has all but the tolerated share of its sensitivity."""
    wavelength = curve.periods.max() * model.vs[-1] * (curve.mode + 1)
    extra = np.linspace(0, min(2 * wavelength, max(_DEEPEST - model.top[-1], 0)), 41)
    deep = split_at(model, model.top[-1] + extra)
    _, jacobian = NativeCode().linearize(deep, curve, direction(deep, "ratios"))
    beneath = np.cumsum(np.abs(jacobian[np.isfinite(jacobian).all(axis=1), ::-1] * deep.vs[::-1]), axis=1)[:, ::-1]
    share = (beneath / beneath[:, :1]).max(axis=0, initial=0.0)
    return float(np.interp(-_TOLERATED, -share, deep.top))


def check_depth(model: LayeredModel, sets: tuple[Data, ...], what: str) -> float:
    """Warn if the data see beneath the base of `model`, and return the depth that they need."""
    base, (needed, data) = (
        model.top[-1],
        max(((needed_depth(model, data), data) for data in sets), key=lambda pair: pair[0]),
    )
    if needed > _MARGIN * base:
        step = 10 ** np.floor(np.log10(needed) - 0.7)
        if isinstance(data, ReceiverFunction):
            seen, mend = f"a receiver function to {data.time[-1]:.3g} s holds conversions", "end `window` earlier"
        else:
            seen, mend = f"dispersion to {data.periods.max():.3g} s has sensitivity", "shorten `periods`"
        warn(
            f"{what} is too shallow: its base is at {base:.4g} km, but {seen} from greater depth, and any structure "
            f"there is mapped into the layers above; a depth of {np.ceil(needed / step) * step:g} km would do, or "
            f"{mend}"
        )
    return needed
