"""A stack of like receiver functions that a minority of bad ones cannot move."""

from collections.abc import Sequence

import numpy as np

from jointinv.data.receiver_function.trace import ReceiverFunction
from jointinv.vectors import Array

MANY = 5  # traces, from which on their scatter is known well enough to act on
_COMPARED = {"P": (-5.0, 35.0), "S": (-35.0, 5.0)}  # s; what inversions usually fit
_DIRECT = (-1.0, 3.0)  # s; the direct wave, and the first pulses of a basin
_FIRST_SECONDS = (-1.0, 8.0)  # s; also the Moho's Ps, since Q has no direct wave
_ITERATIONS = 20


class Gather:
    """Traces of one kind on common samples, and their robust stack.

    Amplitudes grow nearly in proportion to slowness, so each trace is first scaled to the median slowness. The stack is
    a mean with the weights 1/max(d, m)², where d is a trace's rms difference from the stack and m is the median d.
    Whole traces are weighted because a median of each sample shrinks the sparse pulses of iterative deconvolution.
    """

    def __init__(self, rfs: Sequence[ReceiverFunction]) -> None:
        self.rfs = rfs
        usual = sorted(rfs, key=lambda rf: rf.slowness)[len(rfs) // 2]
        self._usual = usual
        self.slowness = usual.slowness  # s/km
        self.gauss = usual.gauss  # 1/s
        self.time = sorted(rfs, key=lambda rf: rf.time[0])[(len(rfs) - 1) // 2].time  # s
        self.gains = np.array([usual.slowness / rf.slowness for rf in rfs])
        resampled = [np.interp(self.time, rf.time, rf.values, left=np.nan, right=np.nan) for rf in rfs]
        self.traces = self.gains[:, None] * resampled  # NaN beyond a trace's ends
        self.is_compared = self._within(*_COMPARED[usual.phase])
        self.is_direct = self._within(*_DIRECT)
        self.stack = np.nanmedian(self.traces, axis=0)
        for _ in range(_ITERATIONS):
            differences = self.differences(self.is_compared)
            least = max(np.quantile(differences, 0.5, method="lower"), 1e-9)
            weights = np.maximum(differences, least) ** -2.0
            self.shares = weights / weights.sum()
            self.stack = weights @ np.nan_to_num(self.traces) / (weights @ np.isfinite(self.traces))

    def _within(self, start: float, end: float) -> Array:
        """Which samples lie between two times; all of them, if none does."""
        inside = (self.time >= start) & (self.time <= end)
        return inside if inside.any() else ~inside

    def differences(self, window: Array) -> Array:
        """Each trace's rms difference from the stack, in 1/s, over those of some samples that it has."""
        squares = (self.traces[:, window] - self.stack[window]) ** 2
        return np.sqrt(np.nansum(squares, axis=1) / np.maximum(np.isfinite(squares).sum(axis=1), 1))

    def standard_error(self) -> float:
        """That of the stack about its direct wave, in 1/s, from the traces' scatter."""
        return float(np.linalg.norm(self.shares * self.differences(self.is_direct)))

    def resemblance(self, onset: float) -> float:
        """The median correlation of a trace with the stack of the others, just after `onset` (s); 1 if it is alone."""
        if len(self.rfs) == 1:
            return 1.0
        traces = np.nan_to_num(self.traces[:, self._within(*np.add(onset, _FIRST_SECONDS))])
        others = self.shares @ traces - self.shares[:, None] * traces
        sizes = np.linalg.norm(traces, axis=1) * np.linalg.norm(others, axis=1)
        return float(np.median(np.sum(traces * others, axis=1) / np.maximum(sizes, 1e-300)))

    def stacked(self) -> ReceiverFunction:
        """The stack as a trace, which is named after them all."""
        more = f" and {len(self.rfs) - 1} more" if len(self.rfs) > 1 else ""
        return self._usual.changed(time=self.time, values=self.stack, sigma=None, name=self.rfs[0].name + more)
