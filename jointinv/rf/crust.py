"""The crust from receiver functions: H-κ stacking, near-surface Vs, and a starting model from the two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from jointinv import limits
from jointinv.data.receiver_function.stacks import RESAMPLES, resampling_weights
from jointinv.data.receiver_function.trace import ReceiverFunction, peak_to_area
from jointinv.earth.model import MIN_VP_VS, LayeredModel
from jointinv.earth.relations import density
from jointinv.errors import InputError, warn
from jointinv.rf.settings import require_range
from jointinv.vectors import Array

_DEPTH_STEP, _RATIO_STEP = 0.1, 0.005  # of the grid: km, and in Vp/Vs
_RIVAL = 0.85  # of the maximum: another peak as high as this is a rival
_APART = (3.0, 0.1)  # km, and in Vp/Vs: nearer peaks are one and the same
_FEWEST = 3  # traces for a bootstrap
_LAYER = 2.0  # km, in a starting crust
_MANTLE = (8.04, 4.47)  # Vp and Vs beneath it, km/s
_GRADIENT_DEPTH = 6.0  # km over which a starting crust leaves its near-surface Vs
_SEDIMENT_VS = 2.6  # km/s; a lower near-surface Vs means a cover that delays all three phases
ConfidenceInterval = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Crust:
    """The result of `hk`. Intervals hold 95 % of the bootstrap's maxima, and are None for under three traces.

    `stack[i, j]` belongs to `depths[i]` (km) and `ratios[j]` (Vp/Vs), and peaks at 1. `rival` is the depth, Vp/Vs and
    relative height of a second maximum. `surface_vs` (km/s) is None where the amplitudes' scale is unknown.
    """

    station: str
    count: int
    vp: float
    depth_km: float
    depth_km_interval: ConfidenceInterval
    vp_vs: float
    vp_vs_interval: ConfidenceInterval
    poisson: float
    poisson_interval: ConfidenceInterval
    surface_vs: float | None
    surface_vs_interval: ConfidenceInterval
    on_edge: bool
    rival: tuple[float, float, float] | None
    warnings: tuple[str, ...]
    depths: Array = field(repr=False)
    ratios: Array = field(repr=False)
    stack: Array = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """All but the arrays, as plain values."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.repr}

    def model(self) -> LayeredModel:
        """A starting crust over iasp91's mantle, for a config's `model.file`; its `layers` replace that mantle.

        Vs runs from `surface_vs` to a constant within 6 km, and keeps the vertical S time that H-κ found.
        """
        count = max(round(self.depth_km / _LAYER), 2)
        thickness = self.depth_km / count
        mean_vs = self.vp / self.vp_vs
        top_vs = float(np.clip(self.surface_vs or mean_vs, 0.5 * mean_vs, mean_vs))
        # Each layer's S slowness is a mixture of the top's and of a deep one, which makes up the travel time.
        top_share = np.maximum(1 - np.arange(count) * thickness / min(_GRADIENT_DEPTH, self.depth_km / 2), 0)
        deep_slowness = (count / mean_vs - top_share.sum() / top_vs) / (count - top_share.sum())
        vs = 1 / (top_share / top_vs + (1 - top_share) * max(deep_slowness, 1 / (1.15 * mean_vs)))
        vp = np.append(vs * self.vp_vs, _MANTLE[0])
        return LayeredModel(np.full(count, thickness), vp, np.append(vs, _MANTLE[1]), density(vp, "gardner-berteussen"))


def near_surface_vs(rf: ReceiverFunction) -> float:
    """The S velocity just beneath the station, from the direct P wave's amplitude (Saul et al. 2000).

    With A₀ that amplitude at unit peak, Vs = sin(½ atan A₀)/p. It is an average over about a wavelength.

    Parameters
    ----------
    rf
        An R or Q receiver function that includes time zero.

    Returns
    -------
    float
        km/s. NaN if the trace cannot tell: its scale or Q's angle is unknown, it carries a band-pass, or A₀ is
        not positive.

    Examples
    --------
    >>> import jointinv as ji
    >>> earth = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> round(ji.rf.near_surface_vs(ji.synthetic_rf(earth, slowness=0.06, gauss=2.5)), 2)
    3.6
    """
    has_angle = rf.component == "R" or (rf.component == "Q" and rf.incidence is not None)
    has_amplitude = not rf.meta.get("unscaled") and not rf.band and rf.time[0] <= 1e-6 <= rf.time[-1]
    vs = rf.surface_vs() if has_angle and has_amplitude else np.nan
    return vs if vs > 0 else np.nan


def hk(
    rfs: Sequence[ReceiverFunction],
    vp: float = 6.3,
    *,
    depth: tuple[float, float] = (20.0, 70.0),
    vp_vs: tuple[float, float] = (1.6, 2.0),
    weights: tuple[float, float, float] = (0.6, 0.3, 0.1),
    seed: int = 0,
) -> Crust:
    """One station's crustal thickness and Vp/Vs, by H-κ stacking (Zhu and Kanamori 2000).

    The traces are summed at the delays of Ps, PpPs and, negated, PpSs + PsPs.

    Parameters
    ----------
    rfs
        R or Q receiver functions, without moveout.
    vp
        The crust's mean Vp, km/s.
    depth
        The least and the greatest thickness to try, km.
    vp_vs
        The lowest and the highest ratio to try.
    weights
        Of the three phases, in the order above.
    seed
        Of the bootstrap.

    Returns
    -------
    Crust
        The thickness (km), Vp/Vs and near-surface Vs (km/s) with their 95 % intervals, and the stack itself.

    Examples
    --------
    >>> import jointinv as ji
    >>> earth = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> rfs = [ji.synthetic_rf(earth, slowness, 2.5, window=(-5, 40)) for slowness in (0.04, 0.05, 0.06, 0.07, 0.08)]
    >>> crust = ji.rf.hk(rfs, vp=6.3)
    >>> print(f"{crust.depth_km:.0f} km, {crust.vp_vs:.2f}")
    35 km, 1.75
    """
    _check(rfs, vp, depth, vp_vs, weights)
    depths, ratios = _axis(*depth, _DEPTH_STEP), _axis(*vp_vs, _RATIO_STEP)
    limits.require_at_most(len(depths) * len(ratios), limits.VALUES // RESAMPLES, "grid points", "narrow the ranges")

    # The first row of `shares`, and so of `sums`, is the plain mean. The others are the bootstrap's.
    shares = np.vstack([np.full(len(rfs), 1 / len(rfs)), resampling_weights(len(rfs), seed)]).astype(np.float32)
    sums = np.zeros((len(shares), len(depths) * len(ratios)), np.float32)
    for start in range(0, len(rfs), 100):  # in batches, to bound the memory
        grids = [_summed(rf, vp, depths, ratios, weights).ravel() for rf in rfs[start : start + 100]]
        sums += shares[:, start : start + 100] @ np.array(grids, np.float32)
    if not sums[0].max() > 0:
        raise InputError("the H-κ stack is nowhere positive; check the traces' sign and time zero")
    rows, columns = np.unravel_index(sums.argmax(axis=1), (len(depths), len(ratios)))
    stack = (sums[0] / sums[0].max()).reshape(len(depths), -1).astype(float)
    best = float(depths[rows[0]]), float(ratios[columns[0]])

    rival = _rival(stack, depths, ratios, best)
    held = [best]  # the peaks that the intervals must hold
    if rival:
        cells = sums.reshape(-1, *stack.shape)
        lead = cells[:, rows[0], columns[0]] - cells[:, depths.searchsorted(rival[0]), ratios.searchsorted(rival[1])]
        if lead[0] < 2 * lead[1:].std():  # the data cannot tell the two apart, though a third peak may win the draws
            held.append(rival[:2])
    held_depths, held_ratios = zip(*held, strict=True)
    enough = len(rfs) >= _FEWEST
    ratio_interval = _interval(ratios[columns[1:]], held_ratios, _RATIO_STEP / 2) if enough else None

    surface, surface_interval = _surface_vs(rfs, seed)
    on_edge = rows[0] in (0, len(depths) - 1) or columns[0] in (0, len(ratios) - 1)
    doubts = tuple(_doubts(rfs, vp, surface, on_edge, rival, latest_multiple=depths[-1] * (ratios[-1] + 1) / vp))
    station = str(rfs[0].meta.get("station", ""))
    for doubt in doubts:
        warn(f"{station}: {doubt}" if station else doubt)
    return Crust(
        station=station,
        count=len(rfs),
        vp=vp,
        depth_km=best[0],
        depth_km_interval=_interval(depths[rows[1:]], held_depths, _DEPTH_STEP / 2) if enough else None,
        vp_vs=best[1],
        vp_vs_interval=ratio_interval,
        poisson=_poisson(best[1]),
        poisson_interval=ratio_interval and (_poisson(ratio_interval[0]), _poisson(ratio_interval[1])),
        surface_vs=surface,
        surface_vs_interval=surface_interval,
        on_edge=on_edge,
        rival=rival,
        warnings=doubts,
        depths=depths,
        ratios=ratios,
        stack=stack,
    )


def _check(rfs: Sequence[ReceiverFunction], vp: float, depth: Any, vp_vs: Any, weights: Any) -> None:
    if not len(rfs) or any(rf.component == "T" for rf in rfs):
        raise InputError("H-κ stacking needs at least one receiver function, and only R or Q ones")
    if not 0.5 <= vp < (fastest := 1 / max(rf.slowness for rf in rfs)):
        raise InputError(f"vp is {vp:g}; it must be in km/s, and below {fastest:.1f} for these slownesses")
    require_range("depth", depth)
    require_range("vp_vs", vp_vs)
    if not 0 < depth[0] < depth[1] <= 300 or not MIN_VP_VS < vp_vs[0] < vp_vs[1] <= 10:
        raise InputError(f"depth must lie within 0 to 300 km, and vp_vs within {MIN_VP_VS:.3f} to 10")
    if len(weights) != 3 or not all(0 <= weight < np.inf for weight in weights) or np.count_nonzero(weights) < 2:
        raise InputError(f"weights are {tuple(weights)}; give three, none negative and at least two positive")


def _axis(low: float, high: float, step: float) -> Array:
    return np.linspace(low, high, max(round((high - low) / step), 2) + 1).round(6)


def _summed(rf: ReceiverFunction, vp: float, depths: Array, ratios: Array, weights: Sequence[float]) -> Array:
    """One trace's weighted unit-peak amplitudes at the three phases' delays, by depth and Vp/Vs."""
    eta_p = np.sqrt(vp**-2 - rf.slowness**2)  # vertical slownesses, s/km
    eta_s = np.sqrt((ratios / vp) ** 2 - rf.slowness**2)
    ps, ppps, ppss = (
        np.interp(np.outer(depths, delay_per_km), rf.time, rf.values, left=0, right=0)
        for delay_per_km in (eta_s - eta_p, eta_s + eta_p, 2 * eta_s)
    )
    scale = np.abs(rf.values).max() if rf.meta.get("unscaled") else peak_to_area(rf.gauss)
    return weights[0] / scale * ps + weights[1] / scale * ppps - weights[2] / scale * ppss


def _poisson(ratio: float) -> float:
    return round((ratio**2 - 2) / (2 * ratio**2 - 2), 4)


def _interval(draws: Array, held: Sequence[float], margin: float) -> tuple[float, float]:
    """The middle 95 % of `draws`, widened to take in the values `held`, and then by `margin`."""
    low, high = np.percentile(draws, [2.5, 97.5])
    return round(float(min(low, *held) - margin), 4), round(float(max(high, *held) + margin), 4)


def _surface_vs(rfs: Sequence[ReceiverFunction], seed: int) -> tuple[float | None, ConfidenceInterval]:
    """The median over the traces, and its interval, if at least half of them can tell."""
    values = [vs for vs in map(near_surface_vs, rfs) if np.isfinite(vs)]
    if 2 * len(values) < len(rfs):
        return None, None
    median = round(float(np.median(values)), 4)
    draws = np.median(np.random.default_rng(seed).choice(values, (RESAMPLES, len(values))), axis=1)
    return median, _interval(draws, [median], 0) if len(values) >= _FEWEST else None


def _rival(stack: Array, depths: Array, ratios: Array, best: tuple[float, float]) -> tuple[float, float, float] | None:
    """The highest other peak, if it is nearly as high, and not a ripple on the best one's ridge."""
    from scipy.ndimage import maximum_filter

    peaks = (stack == maximum_filter(stack, size=(31, 15), mode="nearest")) & (stack >= _RIVAL)
    peaks &= (np.abs(depths - best[0]) > _APART[0])[:, None] | (np.abs(ratios - best[1]) > _APART[1])
    if not peaks.any():
        return None
    i, j = np.unravel_index(np.where(peaks, stack, 0).argmax(), stack.shape)
    return float(depths[i]), float(ratios[j]), round(float(stack[i, j]), 3)


def _doubts(
    rfs: Sequence[ReceiverFunction], vp: float, surface: float | None, on_edge: bool, rival: Any, latest_multiple: float
) -> Iterator[str]:
    if on_edge:
        yield "the maximum lies on the grid's edge, so it may not be the Moho; widen depth or vp_vs"
    if rival:
        yield "a rival maximum at {:.1f} km and Vp/Vs {:.2f} is {:.0%} as high".format(*rival)
    if len(rfs) < 5:
        yield f"{len(rfs)} trace{'s are' if len(rfs) > 1 else ' is'} too few for trustworthy intervals"
    if (end := min(rf.time[-1] for rf in rfs)) < 0.9 * latest_multiple:
        yield f"traces end as early as {end:.0f} s, before the multiples of the grid's thickest crusts"
    if surface is not None and surface < min(_SEDIMENT_VS, vp / 2):
        yield f"a near-surface Vs of {surface:.1f} km/s suggests sediments, which bias both results"
    if surface is not None and surface > 5:
        yield f"a near-surface Vs of {surface:.1f} km/s is too high; check gains and the amplitudes' scale"
    direct = [np.interp(np.linspace(0, 1, 11), rf.time, rf.values).sum() for rf in rfs if rf.component == "R"]
    if 2 * sum(value < 0 for value in direct) > len(rfs):
        yield "the direct P wave is negative on most traces; check their sign and time zero"
    if any(rf.meta.get("moveout") for rf in rfs):
        yield "traces have had moveout, which misplaces the multiples; use them as they were"
    if len({rf.meta.get("station") for rf in rfs}) > 1:
        yield "the traces are from several stations"
