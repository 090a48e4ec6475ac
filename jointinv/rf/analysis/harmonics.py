"""Harmonic decomposition of receiver functions in back-azimuth φ (Bianchi et al. 2010).

    r(t, φ) = a₀(t) + a₁(t) cos φ + b₁(t) sin φ + a₂(t) cos 2φ + b₂(t) sin 2φ

The first harmonic has two lobes, and the second has four.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jointinv.data import ReceiverFunction
from jointinv.data.receiver_function.stacks import mean_trace, noise_weights
from jointinv.data.receiver_function.trace import peak_to_area
from jointinv.errors import InputError
from jointinv.rf.analysis.pairs import paired
from jointinv.rf.analysis.stacking import fact, moveout
from jointinv.vectors import Array

TERMS = ("constant", "cos", "sin", "cos2", "sin2")  # of the back-azimuth, and of twice that
_DEGREES = {"two": [1, 2], "four": [3, 4]}  # the terms of the first (two-lobed) and second (four-lobed) harmonics
FEWEST_EVENTS = 7
_INFLATION = 4.0  # how much larger a part's error may be than if the events came evenly from all round
TESTED = (-1.0, 8.0)  # s; later, moveout misplaces the multiples, and so slowness could pass for back-azimuth
_SHUFFLES = 1999
_CHANCE = 0.005
_NOTICEABLE = 0.03  # of a unit spike's peak: a quarter of a usual Moho's conversion
_POOLED = 4  # degrees of freedom given to the whole trace's scatter, beside each sample's own


class HarmonicTest(NamedTuple):
    """The p-value of a harmonic in a permutation test, and its largest amplitude less its error, at unit peak."""

    chance: float
    size: float

    @property
    def is_significant(self) -> bool:
        """Whether it is both unlikely to be noise and large enough to matter."""
        return self.chance <= _CHANCE and self.size >= _NOTICEABLE


@dataclass(repr=False)
class Harmonics:
    """One station's receiver functions as a sum of functions of the back-azimuth φ.

    Attributes
    ----------
    radial, transverse
        The factors of 1, cos φ, sin φ, cos 2φ and sin 2φ, by the names `constant`, `cos`, `sin`, `cos2` and `sin2`.
        Each is a receiver function with its standard error in `sigma`. Dips and plunging axes make two lobes, and
        anisotropy four. `radial["constant"]` is the best trace for an inversion of flat layers.
    tests
        For the `two` and the `four` lobes of both components from −1 to 8 s: the `chance` that noise gives as much,
        their largest `size` as a share of a unit spike's peak, and whether both make them `is_significant`.
    count
        Of events.
    """

    radial: dict[str, ReceiverFunction]
    transverse: dict[str, ReceiverFunction]
    tests: dict[str, HarmonicTest]
    count: int

    def __repr__(self) -> str:
        return f"<Harmonics of {self.count} events: {self.describe()}>"

    def describe(self) -> str:
        """The significant parts, in words."""
        found = [f"{name}-lobed part of {test.size:.2f}" for name, test in self.tests.items() if test.is_significant]
        return f"a {' and a '.join(found)} at unit peak" if found else "no significant change with back-azimuth"

    def summary(self) -> dict[str, Any]:
        """The contents of `harmonics.json`."""
        tests = {
            f"{name}_lobed": test._asdict() | {"significant": test.is_significant} for name, test in self.tests.items()
        }
        return {"count": self.count, "slowness": self.radial["constant"].slowness, **tests}


def _design(back_azimuth: Array) -> Array:
    """The design matrix `[event, term]` of 1, cos φ, sin φ, cos 2φ and sin 2φ, for φ in degrees."""
    angle = np.radians(back_azimuth)
    return np.column_stack([np.ones(len(angle)), *(part(k * angle) for k in (1, 2) for part in (np.cos, np.sin))])


def _inflation(design: Array, weights: Array) -> float:
    """The error of the worst-known combination of the five terms, over that for events from all directions alike."""
    information = design.T @ (design * weights[:, None]) + 1e-12 * np.eye(design.shape[1])
    scale = np.sqrt([1, 0.5, 0.5, 0.5, 0.5])
    return float(np.sqrt(np.linalg.eigvalsh(np.linalg.inv(information)[:5, :5] * np.outer(scale, scale))[-1]))


def covers_enough(back_azimuth: Array, weights: Array) -> bool:
    """Whether events from these directions (°), with these shares, can tell the five terms apart."""
    return len(weights) >= FEWEST_EVENTS and _inflation(_design(back_azimuth), weights) <= _INFLATION


def fit_harmonics(
    traces: Array, time: Array, back_azimuth: Array, slowness: Array, weights: Array, gauss: float
) -> tuple[Array, Array, dict[str, HarmonicTest]]:
    """The weighted least-squares harmonics of `traces[component, event, sample]`.

    Returns the terms and their standard errors, both `[component, term, sample]` in 1/s, and the test of each harmonic.
    A trend with slowness is fitted too, if the events can tell it from the harmonics.
    """
    design = _design(back_azimuth)
    with_slowness = np.column_stack([design, 100 * (slowness - weights @ slowness)])
    can_tell_slowness = len(weights) > FEWEST_EVENTS + 1 and np.ptp(slowness) > 0.005
    if can_tell_slowness and _inflation(with_slowness, weights) <= _INFLATION:
        design = with_slowness
    roots = np.sqrt(weights)[:, None]
    solver = np.linalg.pinv(design * roots)
    parts = solver @ (traces * roots)
    freedom = len(weights) - design.shape[1]
    variance = np.sum(((traces - design @ parts) * roots) ** 2, axis=1) / freedom
    variance = (freedom * variance + _POOLED * variance.mean(axis=1, keepdims=True)) / (freedom + _POOLED)
    errors = np.linalg.norm(solver, axis=1)[:, None] * np.sqrt(variance)[:, None]
    tested = (time >= TESTED[0]) & (time <= TESTED[1])
    tests = {}
    for name, own in _DEGREES.items():
        sizes = np.hypot(*parts[:, own].swapaxes(0, 1)) - np.hypot(*errors[:, own].swapaxes(0, 1))
        chance = _chance(design * roots, own, traces[:, :, tested] * roots)
        tests[name] = HarmonicTest(chance, float(sizes[:, tested].max(initial=0.0)) / peak_to_area(gauss))
    return parts[:, : len(TERMS)], errors[:, : len(TERMS)], tests


def _chance(design: Array, own: list[int], traces: Array) -> float:
    """The p-value of two columns of a design, by permuting the events' residuals (Freedman and Lane 1983).

    Layers put the harmonics of T a quarter of a period behind those of R, so R + iT has one complex factor for both.
    The statistic is the sum over time of the squared power that is explained, since a few pulses hold all of it.
    """
    others = np.linalg.qr(np.delete(design, own, axis=1)).Q
    left = traces - others @ (others.T @ traces)
    tested = design[:, own] - others @ (others.T @ design[:, own])
    if len(traces) > 1:
        left = left[0] + 1j * left[1]
        basis = np.linalg.qr(tested @ [[1], [-1j]]).Q
    else:
        left = left[0]
        basis = np.linalg.qr(tested).Q
    random = np.random.default_rng(0)
    orders = np.array([np.arange(len(left)), *(random.permutation(len(left)) for _ in range(_SHUFFLES))])
    explained = np.sum(np.abs(basis[orders].conj().swapaxes(1, 2) @ left) ** 2, axis=1)
    scores = np.sum(explained**2, axis=1)
    return float(np.mean(scores >= scores[0] * (1 - 1e-9)))


def _decomposed(components: Sequence[Sequence[ReceiverFunction]]) -> Harmonics:
    """The harmonics of R or Q, and of any T in the same order, after moveout to the mean slowness."""
    rfs = components[0]
    weights = noise_weights(rfs)
    back_azimuth = np.array([fact(rf, "back_azimuth") for rf in rfs])
    if not covers_enough(back_azimuth, weights):
        gaps = np.diff(np.sort(back_azimuth % 360), append=np.min(back_azimuth % 360) + 360)
        raise InputError(
            f"{len(rfs)} events, with a gap of {gaps.max():.0f}°, cover too few directions to tell two lobes "
            f"from four; that takes {FEWEST_EVENTS} events or more, from five or more directions well apart"
        )
    slowness = np.array([rf.slowness for rf in rfs])
    common = float(weights @ slowness)
    moved = [[moveout(rf, common) for rf in own] for own in components]
    means = [mean_trace(own, "", 0, "") for own in moved]
    time = means[0].time
    traces = np.array([[np.interp(time, rf.time, rf.values) for rf in own] for own in moved])
    traces[0] *= (common / slowness)[:, None]  # conversions grow with the slowness
    parts, errors, tests = fit_harmonics(traces, time, back_azimuth, slowness, weights, rfs[0].gauss)
    found: list[dict[str, ReceiverFunction]] = [{}, {}]
    notes = (f"harmonic of {len(rfs)} traces", f"moveout to {common:.4f} s/km", "errors from their scatter")
    for own, mean, own_parts, own_errors in zip(found, means, parts, errors, strict=False):
        mean = mean.changed(notes=notes, slowness=common, sigma_estimated=False)
        for term, values, sigma in zip(TERMS, own_parts, own_errors, strict=True):
            sigma = np.maximum(sigma, 1e-4 * mean.gauss)
            own[term] = mean.changed(values=values, sigma=sigma, name=f"{mean.component}_{term}")
    return Harmonics(found[0], found[1], tests, len(rfs))


def harmonics(rfs: Sequence[ReceiverFunction], transverse: Sequence[ReceiverFunction]) -> Harmonics:
    """Split one station's receiver functions into the parts that have no, two and four lobes in back-azimuth.

    Each trace gets moveout to the mean slowness, and a weight by its noise. Events from too few directions are refused.

    Parameters
    ----------
    rfs
        R or Q receiver functions of one Gaussian, each with its `back_azimuth`.
    transverse
        The T receiver functions of the same events.

    Returns
    -------
    Harmonics
        Amplitudes and their errors in 1/s.

    Examples
    --------
    >>> import jointinv as ji
    >>> axis = {"anisotropy": [6, 0], "trend": [30, 0]}
    >>> earth = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3], properties=axis)
    >>> radial, transverse = (
    ...     [ji.synthetic_rf(earth, 0.06, 2.5, component=letter, back_azimuth=30 * i) for i in range(12)]
    ...     for letter in "RT"
    ... )
    >>> harmonics(radial, transverse)
    <Harmonics of 12 events: a four-lobed part of 0.07 at unit peak>
    """
    return _decomposed(list(zip(*paired(rfs, transverse), strict=True)))
