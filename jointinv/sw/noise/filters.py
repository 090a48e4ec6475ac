"""The Gaussian filters of frequency–time analysis (FTAN): G(f) = exp(−α (f T − 1)²) for the period T."""

from functools import lru_cache

import numpy as np

from jointinv.vectors import Array

ALPHA = 20.0
WIDTH = (2 * ALPHA) ** -0.5  # a filter's standard deviation in ln period; in time it is about one period
PER_DECADE = 30
STEP = np.log(10) / PER_DECADE  # between neighbouring filters, in ln period
_REACH = 3.5 * WIDTH  # beyond it a filter passes nothing
_PER_BLOCK = 10  # filters that share a stretch of the spectrum, and so a coarser time axis
_OVERSAMPLING = 1.5


def filter_periods(shortest: float, longest: float) -> Array:
    """The filters' periods within a range (s), ascending."""
    steps = np.arange(np.ceil(np.log(shortest) / STEP - 1e-6), np.floor(np.log(longest) / STEP + 1e-6) + 1)
    return np.exp(STEP * steps)


class FilterBank:
    """The filters of some periods, for the one-sided spectra of traces of `count` samples."""

    def __init__(self, periods: Array, count: int, dt: float) -> None:
        from scipy.fft import next_fast_len

        self.periods = periods
        self.duration = (count - 1) * dt
        self.size = next_fast_len(2 * count, real=True)
        self.span = self.size * dt
        frequencies = np.fft.rfftfreq(self.size, dt)
        self.frequencies = frequencies[frequencies < (1 + _REACH) / periods[0]]
        self.coarse_size = 2 * next_fast_len(len(self.frequencies), real=True)  # samples that hold those frequencies
        self.blocks = []
        for own in np.array_split(periods, -(-len(periods) // _PER_BLOCK)):
            part = slice(*self.frequencies.searchsorted([(1 - _REACH) / own[-1], (1 + _REACH) / own[0]]))
            gains = np.exp(-ALPHA * (self.frequencies[part] * own[:, None] - 1) ** 2)
            self.blocks.append((part, gains / gains.sum(axis=1, keepdims=True)))

    def means(self, spectra: Array) -> Array:
        """`[…, period]`: the mean of spectra under each filter. That is the filtered analytic trace at time zero."""
        return np.concatenate([spectra[..., part] @ gains.T for part, gains in self.blocks], axis=-1)

    def spread(self, values: Array) -> Array:
        """Values at the filters' periods, interpolated to the frequencies."""
        return np.interp(self.frequencies, 1 / self.periods[::-1], values[::-1])

    def envelopes(self, spectrum: Array, times: Array) -> tuple[Array, Array]:
        """`[period, time]` at some times (s); and the rms of each period's noise, from its median over all times."""
        from scipy.fft import ifft, next_fast_len

        envelopes = []
        noise = []
        for part, gains in self.blocks:
            size = next_fast_len(int(_OVERSAMPLING * gains.shape[1]) + 16)
            recorded = int(size * self.duration / self.span) + 2
            own = np.abs(ifft(gains * spectrum[part], size, norm="forward")[:, :recorded])
            before, share = np.divmod(times * size / self.span, 1)
            before = np.minimum(before.astype(int), recorded - 2)
            envelopes.append(own[:, before] * (1 - share) + own[:, before + 1] * share)
            noise.append(np.partition(own, recorded // 2)[:, recorded // 2] / np.sqrt(np.log(2)))
        return np.vstack(envelopes), np.concatenate(noise)


@lru_cache(maxsize=16)
def filter_bank(shortest: float, longest: float, count: int, dt: float) -> FilterBank:
    """The pairs of a network share a few banks."""
    return FilterBank(filter_periods(shortest, longest), count, dt)
