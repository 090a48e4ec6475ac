"""Measures of a P receiver function's first pulses, against what rock and sediments would give."""

from math import asin, log, sqrt, tan

import numpy as np

from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.vectors import Array, rms

LATEST_PS = 8.0  # s; the conversion at the base of the deepest basins comes earlier
ROCK_VS = (2.3, 4.0)  # km/s at the surface
_LEAST_NOISE = 0.004  # at unit peak
_BEFORE_MOHO = 1.5  # s after a direct wave, in which rock has no strong conversion
_LATER_LEEWAY = 1.5  # for a pulse in that time, since rock has weak ones
_LONGEST_RINGING = 12.0  # s from a basin's first pulse to its trough; the Moho's trough comes later
_SIGNS_OF_BASIN = ((1.3, 4.0), (0.15, 0.4))  # a pulse's delays in s, and the least shares of its height that they have


class Pulses:
    """A trace at unit peak. `error` (1/s) is the least that its noise can be."""

    def __init__(self, rf: ReceiverFunction, error: float) -> None:
        self.rf = rf
        self.time = rf.time
        self.values = rf.values / peak_to_area(rf.gauss)
        self.width = 1 / rf.gauss  # s
        self.at_zero = float(np.interp(0.0, self.time, self.values))
        self.peak_time, self.peak = self.strongest(-20.0, LATEST_PS)
        # Deconvolution often spoils the last samples.
        self.largest_time, self.largest = self.strongest(-np.inf, self.time[-1] - 3)
        self.is_prompt = abs(self.peak_time) <= 0.3 * self.width + rf.dt / 2
        self._error = error / peak_to_area(rf.gauss)
        self.noise = self.noise_before(0.0)
        self.area_noise = 2 * sqrt(rf.gauss) * self.noise

    def noise_before(self, time: float) -> float:
        """The rms noise, with the direct wave at `time`, or at zero if the trace begins too late to tell."""
        before = self.between(-20, min(time, 0.0) - 1 - 3 * self.width)
        if len(before) <= 4 and time < 0:
            return self.noise
        late = self.between(20, 60)
        # Iterative deconvolution can leave the time before P empty, whatever the noise.
        levels = [rms(before) if len(before) > 4 else 0.02, 0.4 * rms(late) if len(late) else 0.0]
        return min(max(*levels, self._error, _LEAST_NOISE), np.abs(self.values).max())

    def between(self, start: float, end: float) -> Array:
        """The samples from one time to another."""
        return self.values[(self.time >= start) & (self.time <= end)]

    def strongest(self, start: float, end: float) -> tuple[float, float]:
        """The time and the value of the largest amplitude of either sign."""
        inside = np.where((self.time >= start) & (self.time <= end), self.values, 0.0)
        at = np.abs(inside).argmax()
        return float(self.time[at]), float(inside[at])

    def areas(self, end: float) -> Array:
        """The running integral of the unit-area trace, from just before P."""
        return np.append(0.0, np.cumsum(self.between(-3 * self.width, end))) * self.rf.dt * peak_to_area(self.rf.gauss)

    def direct(self, vs: float) -> float:
        """The height of the direct P wave on R, over rock of this Vs (km/s)."""
        return tan(2 * asin(min(self.rf.slowness * vs, 0.65)))

    def trough(self, start: float, end: float) -> float:
        """The depth of the deepest trough between two times; 0 if there is none."""
        return -float(self.between(start, end).min(initial=0.0))

    def is_of_rock(self, time: float) -> bool:
        """Whether the pulse at `time` can only be a direct P wave on rock, and not the conversion beneath a basin.

        That wave has a rock's height and the Gaussian's shape, and nothing precedes it. A basin's conversion follows
        its own direct wave, and either rings or is widened by a gradient or by attenuation. These signs grow with the
        delay. Noise could hide them, so it counts against rock.
        """
        height = float(np.interp(time, self.time, self.values))
        if not self.direct(ROCK_VS[0]) < height < self.direct(ROCK_VS[1]):
            return False
        rest = self.values - height * np.exp(-(((self.time - time) / self.width) ** 2))
        end = time + 1.5 * self.width
        is_near = (self.time > min(time, 0.0) - self.width) & (self.time < end)
        misshapen = np.abs(rest[is_near]).max()
        ringing = self.trough(time, time + min(4 * abs(time) + 1, _LONGEST_RINGING))
        is_later = (self.time >= end) & (self.time < time + _BEFORE_MOHO)
        multiple = rest[is_later].max(initial=0.0) / _LATER_LEEWAY
        least_of_basin = np.interp(abs(time), *_SIGNS_OF_BASIN)
        return bool(max(misshapen, ringing, multiple) + self.noise_before(time) < least_of_basin * height)

    def gaussians(self, time: float) -> tuple[float, float]:
        """The a that a pulse's rise implies, and its fall, each from the time that it takes to halve."""
        at = int(np.abs(self.time - time).argmin())
        found = []
        for side in (self.values[at::-1], self.values[at:]):
            shares = side / side[0]
            beyond = int(np.argmax(shares < 0.5))
            samples = np.interp(0.5, shares[[beyond, beyond - 1]], [beyond, beyond - 1]) if beyond else np.nan
            found.append(sqrt(log(2)) / (samples * self.rf.dt))
        return found[0], found[1]
