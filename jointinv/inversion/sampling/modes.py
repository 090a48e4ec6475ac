"""Starts for MCMC: linearised inversions from many points of the prior, which find the posterior's modes."""

import numpy as np

from jointinv.arrays import Array
from jointinv.errors import RunError
from jointinv.inversion.sampling.posterior import Posterior
from jointinv.inversion.sampling.samples import NO_VALID_MODEL

_DRAWS = 3000
_SCHEDULE = ((96, 12), (32, 14), (12, 24))  # how many of the best points go on, and for how many iterations
_STEP = 1e-4  # of finite differences, in the unit cube
_PRIOR_PRECISION = 12.0  # of a uniform distribution over 0 to 1
_RIVAL = 8.0  # modes within this much log probability of the best get walkers


def _normal_equations(posterior: Posterior, points: Array) -> tuple[Array, Array]:
    """The Gauss-Newton Hessian and the gradient of the log probability at each point."""
    count, size = points.shape
    steps = np.where(points > 0.5, -_STEP, _STEP)
    probes = np.concatenate([points[:, None], points[:, None] + steps[:, :, None] * np.eye(size)], axis=1)
    hessian, gradient = np.zeros((count, size, size)), np.zeros((count, size))
    for term, whitened in zip(posterior.terms, posterior.whitened(probes.reshape(-1, size)), strict=True):
        whitened = whitened.reshape(count, size + 1, -1)
        slopes = np.nan_to_num((whitened[:, 1:] - whitened[:, :1]) / steps[:, :, None])
        weight = term.size / term.chi2(whitened[:, 0]) if term.infers_noise else np.ones(count)
        hessian += weight[:, None, None] * (slopes @ slopes.transpose(0, 2, 1))
        gradient -= weight[:, None] * (slopes @ whitened[:, 0, :, None])[..., 0]
    return hessian, gradient


def _climb(posterior: Posterior, points: Array, heights: Array, iterations: int) -> None:
    """Levenberg-Marquardt on all points at once, in place. A parameter pushed against a bound stays there."""
    damping, identity = np.full(len(points), 100.0), np.eye(points.shape[1])
    for _ in range(iterations):
        hessian, gradient = _normal_equations(posterior, points)
        moves = ~((points <= 0) & (gradient < 0) | (points >= 1) & (gradient > 0))
        hessian, origin, chosen = hessian * moves[:, :, None] * moves[:, None, :], points.copy(), damping * 100
        for factor in (0.1, 1.0, 10.0):
            step = np.linalg.solve(
                hessian + (factor * damping)[:, None, None] * identity, (gradient * moves)[..., None]
            )
            trial = np.clip(origin + step[..., 0], 0, 1)
            found = posterior.log_probability(trial)
            better = found > heights
            points[better], heights[better], chosen[better] = trial[better], found[better], factor * damping[better]
        damping = np.clip(chosen, 0.1, 1e12)


def first_walkers(posterior: Posterior, count: int, random: np.random.Generator) -> Array:
    """Walkers scattered about the best modes, as widely as the linearised errors."""
    points = posterior.prior.draw(random, _DRAWS)
    heights = posterior.log_probability(points)
    if not np.isfinite(heights).any():
        raise RunError(NO_VALID_MODEL)
    for kept, iterations in _SCHEDULE if posterior.terms else ():
        best = np.argsort(-heights)[: min(kept, np.isfinite(heights).sum())]
        points, heights = points[best], heights[best]
        _climb(posterior, points, heights, iterations)
    centres = random.choice(points[heights >= heights.max() - _RIVAL], count)
    precision = _normal_equations(posterior, centres)[0] + _PRIOR_PRECISION * np.eye(posterior.size)
    shape, walkers, floor = (
        np.linalg.inv(np.linalg.cholesky(precision)),
        centres.copy(),
        heights.max() - _RIVAL - 2 * posterior.size,
    )
    pending = np.arange(count)
    for attempt in range(200):
        offsets = (random.standard_normal((len(pending), 1, posterior.size)) @ shape[pending])[:, 0]
        trial = 1 - np.abs(1 - np.abs(centres[pending] + 0.93**attempt * offsets))  # reflected into the cube
        placed = posterior.log_probability(trial) > floor
        walkers[pending[placed]], pending = trial[placed], pending[~placed]
        if not len(pending):
            break
    return walkers
