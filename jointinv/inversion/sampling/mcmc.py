"""MCMC on emcee: independent ensembles, advanced in rounds until they agree."""

from math import ceil
from typing import Any

import numpy as np

from jointinv.arrays import Array
from jointinv.config.sampling import McmcSection
from jointinv.data import ReceiverFunction
from jointinv.errors import InputError, warn
from jointinv.inversion.sampling.diagnostics import effective_size, r_hat
from jointinv.inversion.sampling.modes import first_walkers
from jointinv.inversion.sampling.posterior import Posterior
from jointinv.inversion.sampling.samples import Samples, total_counts
from jointinv.parallel import Record, Runner
from jointinv.results.group import Group

_ROUND, _THIN = 500, 10  # steps between checks, and between kept positions
_BUDGET = 3e8  # microseconds
_MEMORIES = 5  # each walker must have forgotten its position this often, or the diagnostics mean little
_STUCK = 12.0  # how far a walker's log probability may stay below the others', besides their natural spread
_STORED, _TRACED = 100, 4  # draws of each walker; walkers of each ensemble whose whole path is stored
_CHECKED = 300  # positions of each walker that the diagnostics use


def walker_count(section: McmcSection, size: int) -> int:
    """Walkers in each ensemble."""
    if section.walkers and section.walkers < 2 * size:
        raise InputError(f"mcmc.walkers is {section.walkers}; {size} free parameters need at least {2 * size}")
    return section.walkers or max(64, 4 * size)


def step_budget(posterior: Posterior, section: McmcSection) -> int:
    """`max_steps`, or what fits in a few minutes. The cost is estimated, since timing it would make runs differ."""
    layers, microseconds = posterior.prior.models(np.zeros((1, posterior.size))).shape[2], 10.0
    for data in (term.data for term in posterior.terms):
        work = (
            0.04 * data.gauss * np.ptp(data.time)
            if isinstance(data, ReceiverFunction)
            else 0.1 * len(set(data.periods))
        )
        microseconds += 10 + layers * work
    affordable = _BUDGET / (microseconds * section.ensembles * walker_count(section, posterior.size))
    return section.max_steps or int(np.clip(affordable // _ROUND * _ROUND, 1000, 20_000))


def _start(posterior: Posterior, count: int, seed: list[int]) -> Record:
    posterior = posterior.counter()
    return {"walkers": first_walkers(posterior, count, np.random.default_rng(seed)), "counts": posterior.counts()}


def _advance(posterior: Posterior, walkers: Array, steps: int, seed: list[int]) -> Record:
    """One round of one ensemble. Differential evolution follows correlations, and a whole step swaps modes."""
    import emcee

    posterior, usual = posterior.counter(), 2.38 / np.sqrt(2 * posterior.size)
    moves = [(emcee.moves.DEMove(0.2, scale * usual), share) for scale, share in ((1.0, 0.35), (0.5, 0.4), (0.2, 0.2))]
    moves.append((emcee.moves.DEMove(1e-3, 1.0), 0.05))

    class Sampler(emcee.EnsembleSampler):
        def compute_log_prob(self, points: Array) -> tuple[Array, None]:
            return posterior.log_probability(points), None  # emcee's own unpacks each walker in Python

    sampler = Sampler(len(walkers), posterior.size, posterior.log_probability, moves=moves)
    random = np.random.RandomState(np.random.SeedSequence(seed).generate_state(4))
    sampler.run_mcmc(
        emcee.State(walkers, random_state=random.get_state()),
        steps // _THIN,
        thin_by=_THIN,
        skip_initial_state_check=True,
    )
    return {
        "points": sampler.get_chain().swapaxes(0, 1),
        "heights": sampler.get_log_prob().T,
        "acceptance": np.array(sampler.acceptance_fraction.mean()),
        "counts": posterior.counts(),
    }


def _replace_stuck(walkers: Array, heights: Array, random: np.random.Generator) -> Array:
    """Move walkers that spent a whole round far below the best ensemble onto others, and say which."""
    level = np.median(heights, axis=(1, 2)).max()
    stuck = heights.max(axis=2) < level - _STUCK - np.sqrt(walkers.shape[2])
    for ensemble in np.flatnonzero(stuck.any(axis=1)):
        donors = walkers[ensemble][~stuck[ensemble]] if stuck[ensemble].mean() < 0.5 else walkers[~stuck]
        count = stuck[ensemble].sum()
        walkers[ensemble, stuck[ensemble]] = random.choice(donors, count, replace=count > len(donors))
    return stuck


def sample(posterior: Posterior, section: McmcSection, seed: int, runner: Runner) -> Samples:
    """Sample until converged or out of steps. The first half of the steps is discarded."""
    count, ensembles = walker_count(section, posterior.size), range(section.ensembles)
    records = runner.map("Finding modes", _start, [(posterior, count, [seed, 0, e]) for e in ensembles])
    walkers, counts = np.array([r["walkers"] for r in records]), total_counts(records)
    points, heights = np.empty((*walkers.shape[:2], 0, posterior.size)), np.empty((*walkers.shape[:2], 0))
    budget = step_budget(posterior, section)
    length = min(_ROUND, budget // (4 * _THIN) * _THIN)
    rounds, moved, restarted, settled, converged = budget // length, 0, 0, 0, False
    for number in range(1, rounds + 1):
        records = runner.map(None, _advance, [(posterior, walkers[e], length, [seed, number, e]) for e in ensembles])
        runner.progress("Steps, at most", number * length, rounds * length)
        points = np.concatenate([points, [r["points"] for r in records]], axis=2)
        heights = np.concatenate([heights, [r["heights"] for r in records]], axis=2)
        walkers, counts = points[:, :, -1].copy(), counts + total_counts(records)
        if 2 * number <= rounds:
            stuck = _replace_stuck(walkers, heights[:, :, -length // _THIN :], np.random.default_rng([seed, number]))
            moved, restarted = moved + int(stuck.sum()), restarted + int(np.sum(stuck.mean(axis=1) >= 0.5))
            settled = number if stuck.any() else settled
        if number >= min(max(2 * settled, 2), rounds):  # so that the kept half begins after the last move
            first = points.shape[2] // 2
            r_hats, sizes = _diagnose(posterior, points[:, :, first:])
            needed = max(section.effective_size, _MEMORIES * count * section.ensembles)
            if converged := max(r_hats.values()) < section.r_hat and min(sizes.values()) > needed:
                break

    if restarted:
        warn(
            f"{restarted} ensembles began in a much poorer mode and were moved to the best; a still better one may "
            "have been missed"
        )
    if not converged:
        worst, slowest = max(r_hats, key=r_hats.__getitem__), min(sizes, key=sizes.__getitem__)
        warn(
            f"MCMC has NOT converged after {number * length} steps, so its intervals cannot be trusted: R-hat is "
            f"{r_hats[worst]:.3f} for {worst} (needed: below {section.r_hat:g}), and the effective size "
            f"{sizes[slowest]:.0f} for {slowest} (needed: {needed}); raise mcmc.max_steps, use fewer layers, or "
            "stack many traces with `slowness_bin`"
        )
    facts: dict[str, Any] = {"converged": converged, "steps": number * length, "max_r_hat": max(r_hats.values())}
    facts |= {"min_effective_size": min(sizes.values()), "stuck_walkers_moved": moved}
    facts |= {
        "acceptance": float(np.mean([r["acceptance"] for r in records])),
        "r_hat": r_hats,
        "effective_size": sizes,
    }
    kept = slice(first, None, ceil((points.shape[2] - first) / _STORED))
    return Samples(
        points[:, :, kept].reshape(section.ensembles, -1, posterior.size),
        heights[:, :, kept].reshape(section.ensembles, -1),
        points.reshape(-1, posterior.size)[heights.argmax()],
        counts,
        facts,
        {"trace": _trace(posterior, points[:, :_TRACED], heights[:, :_TRACED], first)},
    )


def _diagnose(posterior: Posterior, points: Array) -> tuple[dict[str, float], dict[str, float]]:
    points = points[:, :, :: ceil(points.shape[2] / _CHECKED)]
    series = {parameter.name: points[..., i] for i, parameter in enumerate(posterior.prior.free)}
    return {name: r_hat(x) for name, x in series.items()}, {name: effective_size(x) for name, x in series.items()}


def _trace(posterior: Posterior, points: Array, heights: Array, first: int) -> Group:
    group = Group({"first_kept_step": (first + 1) * _THIN})
    values = posterior.prior.values(points.reshape(-1, posterior.size)).reshape(points.shape)
    group.add("step", "step", _THIN * np.arange(1, points.shape[2] + 1))
    group.add("lp", "chain walker step", heights, "1")
    for i, parameter in enumerate(posterior.prior.free):
        group.add(parameter.name, "chain walker step", values[..., i], parameter.units)
    return group
