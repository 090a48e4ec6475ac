"""A checkerboard's pattern, and how well it was recovered, in numbers and in a sentence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jointinv.earth.model import LayeredModel, centres, split_at
from jointinv.earth.relations import with_vs
from jointinv.methods.resolving import AMPLITUDE_RATIOS, MIN_CORRELATION, WINDOW_CELLS
from jointinv.vectors import Array, rms

POLARITIES = (1, -1)
_TRACE = 0.5  # a correlation that shows a trace of the pattern
_ASYMMETRY = 0.5  # beyond this, one polarity is recovered much worse than the other
_FEWEST_DRAWS = 40  # independent ones, of a run that has converged


@dataclass(frozen=True)
class Pattern:
    """Cells of alternating sign between two depths, the first of them fast; a spike is a single cell."""

    size: float
    amplitude: float
    top: float
    bottom: float
    spike: float | None = None

    def at(self, depth: Array) -> Array:
        """The perturbation, as a fraction of Vs."""
        signs = 1 - 2 * (np.floor((depth - self.top) / self.size + 1e-9) % 2)
        return np.where((depth >= self.top) & (depth < self.bottom), self.amplitude * signs, 0.0)

    def applied(self, background: LayeredModel, polarity: int) -> LayeredModel:
        """The perturbed model. Layers are split at the cells' edges; Vp and density change in proportion."""
        model = split_at(background, [*np.arange(self.top, self.bottom, self.size), self.bottom])
        return with_vs(model, model.vs * (1 + polarity * self.at(centres(model) + 1e-9)), "ratios")


def agreement(given: Array, recovered: Array) -> tuple[float, float]:
    """The correlation of two patterns, and the slope of `recovered` against `given`."""
    known = np.isfinite(recovered)
    if not known.any() or not np.ptp(given[known]):
        return np.nan, np.nan
    x, y = (values[known] - values[known].mean() for values in (given, recovered))
    correlation = float(x @ y / np.sqrt((x @ x) * (y @ y))) if y.any() else 0.0
    return correlation, float(x @ y / (x @ x))


@dataclass(frozen=True)
class Recovery:
    """One pattern and what came back of it, `recovered[polarity, depth]`, besides the inversion's `bias`.

    `spread` is that of the draws, or of the members, without the pattern. All are fractions of Vs.
    """

    pattern: Pattern
    depth: Array
    recovered: Array
    bias: Array
    spread: Array

    @property
    def given(self) -> Array:
        """The input, `[polarity, depth]`."""
        return np.outer(POLARITIES, self.pattern.at(self.depth))

    @property
    def spacing(self) -> float:
        """Of the depths, km. They are the middles of equal intervals from the surface."""
        return 2 * self.depth[0]

    @property
    def inside(self) -> Array:
        """The depths that the pattern covers."""
        return self.given[0] != 0

    def over(self, where: Array) -> Array:
        """`[polarity, (correlation, amplitude ratio)]` over some depths."""
        return np.array([agreement(x[where], y[where]) for x, y in zip(self.given, self.recovered, strict=True)])

    def by_depth(self) -> Array:
        """`[(correlation, amplitude ratio), polarity, depth]` in a sliding window; NaN outside the pattern."""
        half = WINDOW_CELLS * self.pattern.size / 2
        known = np.isfinite(self.bias)
        counted = known & self.inside if self.pattern.spike is None else known
        start, end = np.searchsorted(self.depth, [self.depth - half, self.depth + half + 1e-9])

        def total(values: Array) -> Array:
            running = np.cumsum(np.insert(np.where(counted, values, 0.0), 0, 0.0, axis=-1), axis=-1)
            return running[..., end] - running[..., start]

        count = np.maximum(total(np.ones(len(self.depth))), 1)
        x, y = self.given, self.recovered
        xx, xy, yy = (total(a * b) - total(a) * total(b) / count for a, b in ((x, x), (x, y), (y, y)))  # covariances
        xx = np.where(self.inside & known & (xx > 1e-6 * self.pattern.amplitude**2), xx, np.nan)
        return np.array([xy / np.sqrt(xx * np.maximum(yy, 1e-12 * xx)), xy / xx])

    def ranges(self, scores: Array) -> list[tuple[float, float]]:
        """The depths at which both polarities pass. A run of less than one cell could be chance."""
        correlation, ratio = scores
        lowest, highest = AMPLITUDE_RATIOS
        passed = np.all((correlation >= MIN_CORRELATION) & (ratio >= lowest) & (ratio <= highest), axis=0)
        edges = np.flatnonzero(np.diff(passed, prepend=False, append=False)) * self.spacing
        return [(float(a), float(b)) for a, b in edges.reshape(-1, 2).round(9) if b - a >= self.pattern.size - 1e-9]

    def asymmetry(self, correlation: Array) -> float:
        """With the bias left in, the rms of what both polarities have in common over that of their difference.

        The common part helps one polarity and spoils the other. Only depths at which something of the
        pattern comes back are counted.
        """
        where = correlation.mean(axis=0) >= _TRACE
        common = self.recovered.mean(axis=0) + self.bias
        opposite = (self.recovered[0] - self.recovered[1]) / 2
        enough = where.sum() * self.spacing >= 2 * self.pattern.size
        return rms(common[where]) / rms(opposite[where]) if enough else np.nan

    def sampling_error(self) -> tuple[float, float]:
        """The error that a sampler's finite draws leave in `recovered`: as it appears, and at most.

        It appears as what both polarities have in common, but so does a nonlinear response; hence the bound. Both are
        rms values over the best-determined quarter of the pattern's depths.
        """
        known = self.inside & np.isfinite(self.bias)
        if not known.any():
            return 0.0, 0.0
        best = known & (self.spread <= np.quantile(self.spread[known], 0.25))
        bound = rms(self.spread[best]) * np.sqrt(2 / _FEWEST_DRAWS)  # of the difference of two means
        return min(rms(self.recovered.mean(axis=0)[best]), bound), bound

    def summary(self, scores: Array) -> dict[str, Any]:
        """The figures of one pattern, with its `sentence`."""
        pattern = self.pattern
        facts: dict[str, Any] = {"size": pattern.size, "amplitude": pattern.amplitude}
        if pattern.spike is not None:
            return facts | self._spike(pattern.spike)
        ranges = self.ranges(scores)
        asymmetry = self.asymmetry(scores[0])
        facts |= {"recovered_km": ranges, "correlation": self.over(self.inside)[:, 0].min()}
        facts |= {"asymmetry": asymmetry, "asymmetric": bool(asymmetry > _ASYMMETRY)}
        cells = f"{pattern.size:g} km cells of {100 * pattern.amplitude:g} %"
        return facts | {"sentence": f"{cells} are {self._verdict(ranges)}."}

    def _verdict(self, ranges: list[tuple[float, float]]) -> str:
        def told(spans: list[tuple[float, float]]) -> str:
            correlation = self.over(_within(self.depth, spans))[:, 0].min()
            return " and ".join(f"from {a:g} to {b:g} km" for a, b in spans) + f" (correlation {correlation:.2f})"

        edges = [self.pattern.top, *np.ravel(ranges), min(self.pattern.bottom, self.depth[-1] + self.spacing / 2)]
        gaps = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > self.pattern.size]
        if not ranges:
            return f"not recovered at any depth {told(gaps)}"
        return f"recovered {told(ranges)}" + (f", and not recovered {told(gaps)}" if gaps else "")

    def _spike(self, at: float) -> dict[str, Any]:
        response = np.nan_to_num(self.recovered[0] - self.recovered[1]) / (2 * self.pattern.amplitude)
        peak = int(response.argmax())
        low = np.flatnonzero(np.concatenate([[True], response < response[peak] / 2, [True]])) - 1
        half_height = self.depth[low[low < peak].max() + 1 : low[low > peak].min()]
        ratio = float(response[self.inside].mean())
        centre = float(half_height[0] + half_height[-1]) / 2
        width = float(len(half_height) * self.spacing)
        start = f"A {self.pattern.size:g} km spike of {100 * self.pattern.amplitude:g} % at {at:g} km is"
        is_recovered = ratio >= AMPLITUDE_RATIOS[0] and abs(centre - at) <= self.pattern.size
        verdict = "recovered" if is_recovered else "not recovered"
        sentence = (
            f"{start} {verdict}: {ratio:.0%} of it comes back there, and the largest response is {width:g} km wide "
            f"at {centre:g} km."
        )
        return {
            "spike_depth": at,
            "amplitude_ratio": ratio,
            "peak_depth_km": centre,
            "width_km": width,
            "sentence": sentence,
        }


def _within(depth: Array, ranges: list[tuple[float, float]]) -> Array:
    inside = np.zeros(len(depth), bool)
    for top, bottom in ranges:
        inside |= (depth >= top) & (depth < bottom)
    return inside
