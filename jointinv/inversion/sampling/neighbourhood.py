"""The neighbourhood algorithm: Sambridge's search (1999a) and appraisal (1999b).

Distances are measured in the covariance of the best models, not in the prior's widths. The posterior
is a narrow, tilted valley, which cells of a fixed shape follow poorly.
"""

from math import ceil

import numpy as np

from jointinv.arrays import Array
from jointinv.config.sampling import NeighbourhoodSection
from jointinv.errors import RunError, warn
from jointinv.inversion.sampling.diagnostics import r_hat
from jointinv.inversion.sampling.posterior import Posterior
from jointinv.inversion.sampling.samples import NO_VALID_MODEL, Samples, total_counts
from jointinv.inversion.sampling.voronoi import gibbs_walk, walk_in_cells
from jointinv.parallel import Record, Runner
from jointinv.results.group import Group

_WALKS = 4
_BURN_IN = 30
_APPRAISED = 4000  # of the searches' models, evenly by rank: most crowd round the best one and add only cost
_RIVAL = 8.0  # searches that end within this much log probability found equally good models
_AGREED = 1.1  # R-hat between the appraisal's walks


class _Metric:
    """Coordinates in which some points are uncorrelated and of unit variance."""

    def __init__(self, points: Array) -> None:
        covariance = np.atleast_2d(np.cov(points.T, ddof=0))
        powers, vectors = np.linalg.eigh(covariance + 1e-3 * np.diag(np.diag(covariance)))
        self.axes = np.ascontiguousarray((vectors * np.sqrt(np.maximum(powers, 1e-14))).T)

    def sites(self, points: Array) -> Array:
        return np.linalg.inv(self.axes).T @ points.T

    def points(self, x: Array) -> Array:
        return np.clip(x @ self.axes, 0, 1)


def _best(points: Array, heights: Array, count: int) -> Array:
    return points[np.argsort(-heights, kind="stable")[:count]]


def search(posterior: Posterior, section: NeighbourhoodSection, seed: list[int]) -> Record:
    """One search: each round puts `samples` new models into the `cells` best cells."""
    posterior, random = posterior.counter(), np.random.default_rng(seed)
    points = posterior.prior.draw(random, section.initial)
    heights = posterior.log_probability(points)
    for _ in range(section.rounds):
        cells = np.sort(np.resize(np.argsort(-heights, kind="stable")[: section.cells], section.samples))
        metric = _Metric(_best(points, heights, max(4 * section.cells, 15 * posterior.size)))
        new = np.empty((section.samples, posterior.size))
        walk_in_cells(metric.sites(points), metric.axes, cells, random.random(new.shape), new)
        new = metric.points(new)
        points, heights = np.vstack([points, new]), np.append(heights, posterior.log_probability(new))
    return {"points": points, "heights": heights, "counts": posterior.counts()}


def _resample(
    posterior: Posterior, points: Array, heights: Array, metric: _Metric, start: Array, count: int, seed: list[int]
) -> Record:
    """One walk of the appraisal, and the true log probability of its points."""
    posterior, walk = posterior.counter(), np.empty((_BURN_IN + count, posterior.size))
    uniform = np.random.default_rng(seed).random(walk.shape)
    gibbs_walk(metric.sites(points), metric.axes, heights, metric.sites(start), uniform, walk)
    walk = metric.points(walk[_BURN_IN:])
    return {"points": walk, "heights": posterior.log_probability(walk), "counts": posterior.counts()}


def load_walks() -> None:
    """Compile or load both kernels, so that forked workers do not each do so."""
    one, none = np.ones((1, 1)), np.empty((0, 1))
    walk_in_cells(one, one, np.empty(0, np.intp), none, none)
    gibbs_walk(one, one, one[0], one[0], none, none)


def sample(posterior: Posterior, section: NeighbourhoodSection, seed: int, runner: Runner) -> Samples:
    """Independent searches, then the appraisal of all their models.

    A search leaves large cells at the edge of its best models, which the appraisal would overrate. Each
    refinement therefore adds a short appraisal's own points, with their true probability, to the models.
    """
    load_walks()
    records = runner.map("Searches", search, [(posterior, section, [seed, 0, i]) for i in range(section.searches)])
    peaks, counts = np.array([r["heights"].max() for r in records]), total_counts(records)
    if not np.isfinite(peaks).any():
        raise RunError(NO_VALID_MODEL)
    group = Group()
    group.add("search", "model", np.repeat(np.arange(len(records)), [len(r["heights"]) for r in records]))
    points, heights = (np.concatenate([r[key] for r in records]) for key in ("points", "heights"))
    group.add("lp", "model", heights, "1")
    for parameter, values in zip(posterior.prior.free, posterior.prior.values(points).T, strict=True):
        group.add(parameter.name, "model", values, parameter.units)

    typical = points[
        heights >= min(heights.max() - posterior.size, np.sort(heights)[-min(15 * posterior.size, len(heights))])
    ]
    starts = [
        records[i]["points"][records[i]["heights"].argmax()]
        for i in np.resize(np.flatnonzero(peaks >= peaks.max() - _RIVAL), _WALKS)
    ]
    best = points[heights.argmax()]
    ranked = np.argsort(-heights, kind="stable")[:: ceil(len(heights) / _APPRAISED)]
    points, heights = points[ranked], heights[ranked]
    for number in range(1, section.refinements + 2):
        count = section.resamples // _WALKS // (1 if number > section.refinements else 3)
        metric = _Metric(typical)
        records = runner.map(
            None,
            _resample,
            [(posterior, points, heights, metric, start, count, [seed, number, i]) for i, start in enumerate(starts)],
        )
        runner.progress("Appraisals", number, section.refinements + 1)
        walks, found = (np.array([r[key] for r in records]) for key in ("points", "heights"))
        points, heights = np.vstack([points, *walks]), np.append(heights, found)
        counts, starts = counts + total_counts(records), list(walks[:, -1])
        typical = _best(walks.reshape(-1, posterior.size), found.ravel(), found.size // 2)

    # Cells reach across the prior's constraints and into models without a prediction; such points are dropped.
    valid = np.isfinite(found)
    if (length := valid.sum(axis=1).min()) < 4:
        raise RunError(
            "the appraisal found too few valid models; raise neighbourhood.rounds and neighbourhood.refinements"
        )
    kept = np.array([np.flatnonzero(row)[:length] for row in valid])
    walks, found = np.take_along_axis(walks, kept[..., None], 1), np.take_along_axis(found, kept, 1)
    r_hats = {parameter.name: r_hat(walks[:, None, :, i]) for i, parameter in enumerate(posterior.prior.free)}
    agreeing, worst = int(np.sum(peaks >= peaks.max() - _RIVAL)), max(r_hats.values())
    if worst >= _AGREED:
        warn(f"the appraisal has NOT converged: R-hat between its walks is {worst:.2f}; raise neighbourhood.resamples")
    if agreeing == 1 < section.searches:
        warn(
            "only one search reached the best fit, so a better one may have been missed; raise neighbourhood.rounds "
            "and neighbourhood.cells"
        )
    facts = {"converged": worst < _AGREED, "max_r_hat": worst, "searches_at_best_fit": agreeing, "r_hat": r_hats}
    return Samples(
        walks,
        found,
        best if peaks.max() >= heights.max() else points[heights.argmax()],
        counts,
        facts,
        {"search": group},
    )
