"""Whether receiver functions look as their stated conventions imply. A wrong one gives a plausible, wrong Earth.

A radial trace begins with a positive pulse at time zero, of the Gaussian's width and of the height tan(2 asin(p Vs)) at
unit peak. Slow sediments delay and lower it, but its area soon rises to that of the rock beneath. Q has no such pulse.

A convention holds for a whole table, so it is judged on the robust stack of each kind of trace. What sediments could
cause is no fault, and a key's value is advised only where the stack shows it.
"""

from collections.abc import Sequence
from math import asin, tan

import numpy as np

from jointinv.data.receiver_function.pulses import LATEST_PS, ROCK_VS, Pulses
from jointinv.data.receiver_function.robust_stack import MANY, Gather
from jointinv.data.receiver_function.s_waves import check_s_waves
from jointinv.data.receiver_function.stacks import by_kind
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.errors import InputError, cast_doubt, warn

_S_SLOWNESS = 0.09  # s/km; teleseismic P waves have less, and S waves more
_USUAL_VS = 3.4  # km/s
_LEAST_VS = ROCK_VS[0]
_LEAST_RESEMBLANCE = 0.5  # a correlation; traces that are less alike do not show their conventions
_ONSET = "`onset`, the seconds from the first sample to the direct P wave"


class _Stack(Pulses):
    """The robust stack of some traces, with the `scale` that their table has already applied."""

    def __init__(self, gather: Gather, scale: float) -> None:
        super().__init__(gather.stacked(), gather.standard_error())
        self.gather = gather
        self.scale = scale

    def onset_advice(self, time: float) -> str:
        """How to bring the pulse at `time` to zero, if it is the direct wave."""
        if not self.is_of_rock(time):
            return f"set {_ONSET}, which under sediments precedes the peak"
        if np.ptp([rf.time[0] for rf in self.gather.rfs]) > self.rf.dt:
            return f"the traces begin at different times, so correct each one's time zero by {time:.2f} s"
        return f"set `onset = {time - self.time[0]:.2f}`"

    def scale_advice(self, height: float) -> str:
        """How to give a direct wave of this height, at unit peak, the usual one."""
        scale = self.scale * self.direct(_USUAL_VS) / height
        return f"`scale = {scale:.3g}` would give a surface Vs of {_USUAL_VS} km/s"


def unusable(rf: ReceiverFunction, trusted_onset: bool) -> InputError | None:
    """Why a trace cannot be a P receiver function at all, whatever the others are."""
    if rf.phase == "S":
        return None
    near = rf.values[(rf.time >= -1) & (rf.time <= 3)]
    is_meant_to_begin_late = rf.time[0] > 3 and (trusted_onset or _is_on_seafloor(rf))
    if not len(near) and not is_meant_to_begin_late:
        return InputError(
            f"{rf.name}: the trace runs from {rf.time[0]:g} to {rf.time[-1]:g} s, but time zero must be the "
            f"direct P wave; set {_ONSET}"
        )
    largest = np.abs(rf.values).argmax()
    spike = peak_to_area(rf.gauss)
    if np.abs(near).max(initial=0.0) > 10 * spike or abs(rf.values[largest]) > 30 * spike:
        return InputError(
            f"{rf.name}: the amplitude of {rf.values[largest]:.5g} at {rf.time[largest]:.4g} s is no ratio of R to Z; "
            "mend it if it marks a gap, or set `scale`"
        )
    return None


def check_direct_waves(rfs: Sequence[ReceiverFunction], trusted_onset: bool, scale: float) -> None:
    """Refuse traces that cannot be what they are said to be, and doubt those that hardly can.

    `trusted_onset` says that the user has set `onset`, and `scale` is the value of that key.
    """
    for group in by_kind([rf for rf in rfs if rf.phase == "S" or rf.time[0] <= 3]):
        gather = Gather(group)
        if group[0].phase == "S":
            check_s_waves(gather.stacked(), scale)
        else:
            _check_p_waves(_Stack(gather, scale), trusted_onset)


def _check_p_waves(stack: _Stack, trusted_onset: bool) -> None:
    rf = stack.rf
    is_on_seafloor = _is_on_seafloor(rf)  # the water's ringing hides what the P wave should show
    refusal = _of_s_wave(stack)
    if not (trusted_onset or is_on_seafloor):
        refusal = refusal or _missing(stack)
    doubt = None
    if rf.time[0] <= rf.dt and not is_on_seafloor:
        doubt = _normalised(stack) or _doubt(stack)
    seeming_onset = stack.largest_time if refusal else min(stack.peak_time, 0.0)
    resemblance = stack.gather.resemblance(seeming_onset)
    can_tell = len(stack.gather.rfs) >= MANY or resemblance < 0  # a few may differ by chance, but are not opposed
    should_be_alike = rf.component == "R" and not is_on_seafloor and can_tell
    if resemblance < _LEAST_RESEMBLANCE and (should_be_alike or refusal or doubt):
        cast_doubt(
            f"{rf.name}: the traces have little in common (a median correlation of {resemblance:.2f}), so many may "
            "hold noise alone, which weakens their stack; give only the events that have a clear P wave"
        )
    elif refusal:
        raise InputError(f"{rf.name}: {refusal}")
    elif doubt:
        cast_doubt(f"{rf.name}: {doubt}")
    elif not (trusted_onset or is_on_seafloor) and _begins_late(stack):
        warn(
            f"{rf.name}: no direct P wave shows before the pulse at {stack.peak_time:.1f} s, which is taken as the "
            "conversion beneath a very deep basin; if there is no such basin, the files have a wrong time zero"
        )


def _is_on_seafloor(rf: ReceiverFunction) -> bool:
    return bool(rf.regularization) or (rf.station_elevation() or 0.0) < -0.1


def _of_s_wave(stack: _Stack) -> str | None:
    _, strongest = stack.strongest(-1.0, 3.0)
    if stack.rf.component == "R" and stack.rf.slowness > _S_SLOWNESS and stack.at_zero < 0.5 * strongest < 0:
        return 'by its slowness and its negative pulse, this is an S receiver function; set `phase = "S"`'
    return None


def _missing(stack: _Stack) -> str | None:
    """A radial trace whose first pulse is not where even a basin could put it."""
    time = stack.largest_time
    may_be_basin = time > 0 and stack.time[0] < -stack.rf.dt  # a trace that begins at 0 more likely has no time zero
    _, first = stack.strongest(-1.0, LATEST_PS if may_be_basin else 3.0)
    if stack.rf.component != "R" or abs(first) >= 0.25 * abs(stack.largest):
        return None
    fault = f"there is no direct P wave near time zero, and the largest peak is at {time:.3g} s"
    if stack.is_of_rock(time):
        return f"{fault}; `onset` counts seconds from the first sample, so {stack.onset_advice(time)}"
    return f'{fault}; unless the trace is noise alone, or is Q and needs `component = "Q"`, {stack.onset_advice(time)}'


def _begins_late(stack: _Stack) -> bool:
    """Whether a radial trace has nothing but noise in its first seconds, and then a clear pulse."""
    _, first = stack.strongest(-1.0, 3.0)
    is_late = abs(first) < 0.25 * stack.peak and stack.peak > 5 * stack.noise
    return stack.rf.component == "R" and is_late and stack.at_zero < 2 * stack.noise


def _normalised(stack: _Stack) -> str | None:
    """A maximum of exactly 1, in either convention of amplitudes."""
    largest = np.array([np.abs(rf.values).max() for rf in stack.gather.rfs])
    is_one = np.minimum(np.abs(largest - 1), np.abs(largest / peak_to_area(stack.rf.gauss) - 1)) < 2e-5
    if is_one.mean() <= 0.5:
        return None
    text = "it peaks at exactly 1, so it was normalised, which loses the velocities; use the trace as it was before"
    if stack.rf.component == "R" and stack.is_prompt and stack.peak > 0:
        text += f", or else {stack.scale_advice(stack.peak)}"
    return text


def _doubt(stack: _Stack) -> str | None:
    """The first of a stack's faults; the later ones may only follow from it."""
    if stack.rf.component == "Q":
        return _sign_of_q(stack) or (None if stack.rf.band else _size_of_q(stack))
    if stack.rf.band:
        return _sign(stack)
    return _time(stack) or _sign(stack) or _side_lobes(stack) or _width(stack) or _size(stack)


def _sign(stack: _Stack) -> str | None:
    """Whatever the cover, a radial trace's area rises to that of rock. After a band-pass, only its pulse can tell."""
    if stack.rf.band:
        is_reversed = stack.peak < 0 and stack.at_zero < min(0.5 * stack.peak, -3 * stack.noise)
    else:
        areas = stack.areas(LATEST_PS)
        is_hollow = -areas.min() > max(2 * areas.max(), stack.direct(_LEAST_VS), 3 * stack.area_noise)
        is_reversed = is_hollow and stack.trough(-stack.width, LATEST_PS) > 4 * stack.noise
    if not is_reversed:
        return None
    fault = "the direct P wave is negative, but R must point away from the source, and Z up"
    return f"{fault}; set `scale = {-stack.scale:g}`"


def _time(stack: _Stack) -> str | None:
    """Nothing can precede the direct wave, but a late pulse may be a basin's."""
    delay = stack.peak_time
    is_clear = stack.peak > max(5 * stack.noise_before(delay), stack.direct(_LEAST_VS))
    if not is_clear or abs(delay) < 0.7 * stack.width + stack.rf.dt:
        return None
    if delay > 0 and not stack.is_of_rock(delay):
        return None
    return f"the first pulse comes at {delay:.2f} s and not at 0; {stack.onset_advice(delay)}"


def _width(stack: _Stack) -> str | None:
    if not stack.is_prompt or stack.peak < 6 * stack.noise:
        return None
    rise, fall = stack.gaussians(stack.peak_time)
    stated = stack.rf.gauss
    found = float(np.nanmean([rise, fall])) if np.isfinite([rise, fall]).any() else stated
    if found > 1.45 * stated:
        how = f"{found / stated:.1f} times narrower"
    elif max(rise, fall) < stated / 2.1:  # real records lack high frequencies
        how = f"{stated / found:.1f} times wider"
    else:
        return None
    return (
        f"the direct P wave is {how} than its Gaussian width of {stated:g} implies; it suits `gauss = {found:.2g}`, "
        "the a of exp(−ω²/4a²), which is π√2 times the rf package's"
    )


def _size(stack: _Stack) -> str | None:
    keys = "check `amplitude`, `gauss` and `slowness`"
    if stack.is_prompt and stack.at_zero - 3 * stack.noise > stack.direct(4.45):
        fault = f"the direct P wave implies a surface Vs of {stack.rf.surface_vs():.1f} km/s"
        return f"{fault}; {keys}, or else {stack.scale_advice(stack.at_zero)}"
    largest = max(stack.areas(LATEST_PS).max() + 2 * stack.area_noise, stack.peak)
    if stack.time[-1] < LATEST_PS or largest > stack.direct(_LEAST_VS):
        return None
    if stack.is_prompt and stack.peak > 0.8 * np.abs(stack.values).max():
        fault = f"the whole trace is as weak as if the crust had a Vs under {_LEAST_VS} km/s"
        return f"{fault}; {keys}, or else {stack.scale_advice(stack.peak)}"
    fault = "it is too weak for a radial trace, and has no direct P wave"
    return f'{fault}; if it is Q, set `component = "Q"`, or else {keys}'


def _side_lobes(stack: _Stack) -> str | None:
    trough = stack.trough(-6 * stack.width - 2, -stack.width)
    is_clear = stack.is_prompt and stack.noise < 0.055 * stack.peak
    if not is_clear or trough < 0.1 * stack.peak + 2 * stack.noise:
        return None
    return (
        f"a trough of {trough / stack.peak:.0%} precedes the direct P wave, so long periods are missing; set `band` "
        "to the filter that was applied, or deconvolve with a lower water level"
    )


def _sign_of_q(stack: _Stack) -> str | None:
    """Velocity rises with depth, so the conversions have a positive area."""
    conversions = stack.between(-stack.width, 9.0)
    first = conversions[np.argmax(np.abs(conversions) > 0.6 * np.abs(conversions).max())]
    if first > -3 * stack.noise or stack.time[-1] < 6:
        return None
    areas = stack.areas(22.0)
    is_hollow = areas[len(areas) // 5 :].mean() < -max(0.03, stack.area_noise) and -areas.min() > 1.5 * areas.max()
    if not (is_hollow or (stack.rf.band and -conversions.min() > 1.5 * conversions.max() and not stack.is_prompt)):
        return None
    return (
        "the conversions on Q are negative, which is the sign of ObsPy's rotation to LQT; here the Moho's is "
        f"positive, so set `scale = {-stack.scale:g}`"
    )


def _size_of_q(stack: _Stack) -> str | None:
    unturned = 0.0  # the height of a direct wave that too small a rotation may leave
    if stack.rf.incidence is not None:
        unturned = tan(2 * asin(stack.rf.slowness * 3.9) - np.radians(stack.rf.incidence))
    is_of_cover = stack.trough(stack.peak_time, 3.5) > 0.22 * stack.peak
    is_whole = stack.areas(1.5).max() > stack.direct(3.0) and not is_of_cover
    if stack.is_prompt and is_whole and stack.at_zero - 2 * stack.noise > max(stack.direct(_LEAST_VS), unturned):
        return 'it has a direct P wave, which Q has not; if it is radial, set `component = "R"`'
    time, pulse = stack.strongest(1.0, 20.0)
    if stack.time[-1] > 10 and 0 < abs(pulse) < 0.3 * stack.rf.slowness:
        return "its conversions are weaker than any Moho's; check `amplitude` and `scale`"
    around = stack.between(time - 2 * stack.width, time + 2 * stack.width)
    is_alone = (around * pulse).min(initial=0.0) > -0.3 * pulse**2
    if abs(pulse) > 8 * stack.noise and is_alone and (found := min(stack.gaussians(time))) > 1.8 * stack.rf.gauss:
        how = f"{found / stack.rf.gauss:.1f} times narrower than its Gaussian width of {stack.rf.gauss:g} implies"
        return f"its pulses are {how}; they suit `gauss = {found:.2g}`"
    return None
