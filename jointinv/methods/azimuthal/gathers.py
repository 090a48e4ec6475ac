"""R and T in bins of back-azimuth and slowness, and the noise against which their changes are judged."""

from collections import defaultdict
from collections.abc import Sequence
from math import floor
from typing import NamedTuple

import numpy as np

from jointinv.data.receiver_function.stacks import noise_weights
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.earth.model import LayeredModel
from jointinv.forward.receiver_function.azimuthal import ratios, surface_spectra, turned
from jointinv.forward.receiver_function.transforms import ROUGH, Recording, long_transform
from jointinv.posterior.likelihood.noise import noise_of
from jointinv.posterior.likelihood.traces import resampled
from jointinv.rf.analysis.stacking import fact
from jointinv.vectors import Array

GAUSS_LIMITS = (0.9, 1.8)  # the largest Gaussian widths of the two rounds; sharper pulses are mostly scattered
_BIN = (15.0, 0.015)  # degrees, and s/km
_PERIODS = 3.0  # of the transform, in windows
_FAINTEST = 1e-3  # ray, against the incident wave
_KEPT = 1e-2  # of the filter's largest variance
_FLOOR = 0.004  # of a unit spike's peak: what a few layers and their rays leave out
_EVENT_ERRORS = (0.1, 0.035)  # of one bin's gain, and of its rotation in radians
_MEMORY = 8.0  # s over which noise may be correlated
_SWELL = 2.0  # s over which its level may change
_COMMON = 0.5  # the variance of the part of T that all events share, over one event's own


class Gather(NamedTuple):
    """`traces[(R, T), bin, sample]` in 1/s at the times of `like`, with each bin's back-azimuth (°), slowness (s/km)
    and weight. The weights sum to 1.
    """

    like: ReceiverFunction
    traces: Array
    back_azimuth: Array
    slowness: Array
    weights: Array

    @classmethod
    def of(cls, pairs: Sequence[Sequence[ReceiverFunction]], end: float, gauss_limit: float) -> "Gather":
        """The noise-weighted mean of the events in each bin, up to `end` s, at a Gaussian width of at most
        `gauss_limit`. Events may have R alone.
        """
        rfs = [pair[0] for pair in pairs]
        gauss = min(rfs[0].gauss, gauss_limit)
        start = max(-3 / gauss, *(rf.time[0] for rf in rfs))
        time = np.arange(start, min(end, *(rf.time[-1] for rf in rfs)), ROUGH.interval(gauss))
        traces = np.array([[resampled(rf, time, gauss) for rf in pair] for pair in pairs])
        places = np.array([(fact(rf, "back_azimuth") % 360, rf.slowness) for rf in rfs])
        weights = noise_weights(rfs)
        bins = defaultdict(list)
        for number, place in enumerate(places):
            bins[tuple(map(floor, place / _BIN))].append(number)
        members = [bins[key] for key in sorted(bins)]
        means, centres = (
            np.array([np.average(values[own], axis=0, weights=weights[own]) for own in members])
            for values in (traces, places)
        )
        like = ReceiverFunction(time, 0 * time, rfs[0].slowness, gauss, band=rfs[0].band)
        totals = np.array([weights[own].sum() for own in members])
        return cls(like, means.swapaxes(0, 1), centres[:, 0], centres[:, 1], totals)

    def predicted(self, model: LayeredModel) -> Array:
        """A model's R/Z and T/Z for each bin, shaped as `traces`; 0 where no ray arrives."""
        like = self.like
        recording = Recording(float(like.time[0]), like.dt, len(like.time), like.gauss, like.band, ROUGH)
        transform = long_transform(recording, _PERIODS * float(np.ptp(like.time)) + 20)
        with np.errstate(invalid="ignore"):
            spectra = ratios(
                surface_spectra(model, self.slowness, self.back_azimuth, transform.omega.real, _FAINTEST), 0.0
            )
        return transform.to_time(np.ascontiguousarray(np.nan_to_num(spectra) * transform.weights))

    def first_turn(self) -> float:
        """The sensor's turn (°, clockwise) with least power on the mean T: −½ atan2(2 R·T, R·R − T·T), to 3 s."""
        radial, transverse = (self.weights @ self.traces)[:, self.like.time < 3]
        return float(-np.degrees(np.arctan2(2 * radial @ transverse, radial @ radial - transverse @ transverse)) / 2)

    def unturned(self, turn: float) -> Array:
        """The traces corrected for a sensor that points `turn` degrees clockwise of its stated azimuth."""
        return np.array(turned(self.traces[0], self.traces[1], -turn))


class Whitening(NamedTuple):
    """For R and for T, the matrices A and B for which the elements of A r B are independent, with unit variance.

    r are the residuals `[bin, sample]`. The part of R that all back-azimuths share, or that changes linearly with
    slowness, is left out: a flat Earth of more layers can explain it, and has been fitted to it already.
    """

    across_bins: tuple[Array, Array]
    across_samples: tuple[Array, Array]

    def __call__(self, residuals: Array) -> Array:
        rows = zip(self.across_bins, residuals, self.across_samples, strict=True)
        return np.concatenate([(bins @ own @ samples).ravel() for bins, own, samples in rows])

    @classmethod
    def of(cls, gather: Gather, residuals: Array) -> "Whitening":
        """Estimated from some residuals: a variance for each bin, and one covariance in time.

        The covariance also has a floor, and a term along the mean R for each bin's error of gain (on R) or of rotation
        (on T).
        """
        left = without_the_flat_part(gather, residuals)
        own = np.mean(left**2, axis=(0, 2))
        expected = np.median(own * gather.weights) / gather.weights
        floor_variance = (_FLOOR * peak_to_area(gather.like.gauss)) ** 2
        precision = ((own + expected) / 2 + floor_variance) ** -0.5
        shared = _flat_terms(gather) * precision[:, None]
        of_radial = np.linalg.qr(shared, mode="complete")[0].T[shared.shape[1] :] * precision
        of_transverse = np.linalg.qr(precision[:, None], mode="complete")[0].T * precision
        of_transverse[0] /= np.sqrt(1 + _COMMON * len(precision))
        rows = np.vstack([of_radial @ residuals[0], of_transverse[1:] @ residuals[1]])
        typical = np.median(precision)
        filtered = noise_of(gather.like.changed(sigma=1.0)).correlate(np.eye(rows.shape[1]))
        covariance = _covariance(rows, gather.like.dt) + floor_variance * typical**2 * filtered
        powers, vectors = np.linalg.eigh(filtered)
        passed = vectors[:, powers > _KEPT * powers[-1]]
        mean = gather.weights @ gather.traces[0] * typical
        across_samples = []
        for error in _EVENT_ERRORS:
            root = np.linalg.cholesky(passed.T @ (covariance + error**2 * np.outer(mean, mean)) @ passed)
            across_samples.append(np.linalg.solve(root, passed.T).T)
        return cls((of_radial, of_transverse), (across_samples[0], across_samples[1]))


def _flat_terms(gather: Gather) -> Array:
    """`[bin, term]`: what flat layers can change from bin to bin: a constant, and the slowness if it varies."""
    terms = np.column_stack([np.ones(len(gather.slowness)), gather.slowness - gather.slowness.mean()])
    return terms if np.ptp(gather.slowness) > 0.002 else terms[:, :1]


def without_the_flat_part(gather: Gather, traces: Array) -> Array:
    """Traces less their weighted least-squares fit by a constant and a trend with slowness."""
    terms = _flat_terms(gather)
    roots = np.sqrt(gather.weights)[:, None]
    return traces - terms @ (np.linalg.pinv(terms * roots) @ (traces * roots))


def _covariance(rows: Array, dt: float) -> Array:
    """Cᵢⱼ = sᵢ sⱼ ρ(|i − j|): a smooth rms s, and an autocorrelation ρ that is tapered to 0 at `_MEMORY` s."""
    from scipy.linalg import toeplitz
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal.windows import parzen

    length = rows.shape[1]
    level = np.sqrt(gaussian_filter1d(np.mean(rows**2, axis=0), _SWELL / dt)) + 1e-9
    power = np.mean(np.abs(np.fft.rfft(rows / level, 2 * length)) ** 2, axis=0)
    half = min(round(_MEMORY / dt), length - 1)
    taper = np.pad(parzen(2 * half + 1)[half:], (0, length - half - 1))
    return toeplitz(np.fft.irfft(power)[:length] / length * taper) * np.outer(level, level)
