"""The mass of a mode, Z = ∫ p(x, h, λ) over the region that its chains sample, with its standard error.

A chain's `Approximation` is a normalized density q. Annealed paths lead from draws of q to the posterior, and from
the chain's own draws back to q (Neal 2001), through densities of z that are proportional to q^(1−β) p^β. Each path
adds up the work W = Σ Δβ ln(p/q). Bennett's acceptance ratio (1976) combines both directions into ln Z.

Modes that differ in few parameters are compared more closely by jumps. A draw of one is moved to the same place in the
other's q, and the work is the change of ln(p/q). The same ratio then gives the difference of their ln Z.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jointinv.methods.bayesian.hmc import Chain, State
from jointinv.posterior.approximation import log_prior_of_scales
from jointinv.vectors import Array

_POWERS = np.linspace(0, 1, 9) ** 2  # β; the steps are shortest near q, where ln(p/q) varies most
_LEAST_ERROR = 0.01  # of any one estimate of ln Z
_LARGEST_WORK = 1e4  # stands for the infinite work of a path that begins without a prediction


class LogMass(NamedTuple):
    """ln Z, up to a constant that all modes share, and its standard error."""

    value: float
    error: float


def _work(chain: Chain, state: State, powers: Array, step: float, random: np.random.Generator) -> float:
    """W along one path, counted from q to the posterior in either direction. h and λ stay as they are."""
    work = chain.approximation.log_ratio(chain.posterior, state.frame.hyperparameters, state.frame.scales)
    for number, (before, after) in enumerate(pairwise(powers)):
        if number:
            state = chain.move_parameters(state, step, random, before)[0]
        work += abs(after - before) * state.excess
        if work == -np.inf:
            return -_LARGEST_WORK
    return work


def forward_work(chain: Chain, step: float, random: np.random.Generator) -> float:
    """Of a path from a new draw of q."""
    frame = chain.frame(*chain.approximation.draw(chain.posterior, random))
    return _work(chain, chain.state(frame, random.standard_normal(chain.posterior.size)), _POWERS, step, random)


def reverse_work(chain: Chain, state: State, step: float, random: np.random.Generator) -> float:
    """Of a path from a draw of the posterior."""
    return _work(chain, state, _POWERS[::-1], step, random)


def jump_work(chain: Chain, state: State, other: Chain) -> float:
    """Of a jump from a draw of one mode to the other. z stays; h is shifted, and λ scaled, as their means differ."""
    own, theirs, posterior = chain.approximation, other.approximation, chain.posterior
    factors = (theirs.shape / theirs.rate) / (own.shape / own.rate)  # on each 1/λ
    scales = state.frame.scales.copy()
    scales[posterior.is_rough] /= factors
    end = other.state(other.frame(state.frame.hyperparameters + theirs.centre - own.centre, scales), state.whitened)
    work = end.log_target - state.log_target + np.log(factors).sum()
    work += log_prior_of_scales(posterior, scales) - log_prior_of_scales(posterior, state.frame.scales)
    return work if work > -_LARGEST_WORK else -_LARGEST_WORK


def _bennett(forward: Array, reverse: Array) -> LogMass:
    """The ln Z at which Σ_forward σ(W − ln Z) = Σ_reverse σ(ln Z − W), for as many paths in each direction.

    σ is the logistic function. For independent paths, the variance is 1 / Σ_all σ (1 − σ) − 2/n (Shirts et al. 2003).
    """
    from scipy.optimize import brentq
    from scipy.special import expit, log_expit, logsumexp

    def imbalance(log_mass: float) -> float:
        return float(logsumexp(log_expit(forward - log_mass)) - logsumexp(log_expit(log_mass - reverse)))

    works = np.concatenate([forward, reverse])
    value = brentq(imbalance, works.min() - 1, works.max() + 1)
    overlap = np.sum(expit(works - value) * expit(value - works))
    return LogMass(value, np.sqrt(max(1 / max(overlap, 1e-6) - 2 / len(forward), 0.0)))


def log_mass(forward: Array, reverse: Array) -> LogMass:
    """From the works `[chain, path]`.

    Reverse paths of one chain are correlated, so the error is the jackknife's over chains where that is larger.
    """
    whole = _bennett(forward.ravel(), reverse.ravel())
    chains = range(len(forward))
    partial = [_bennett(np.delete(forward, i, 0).ravel(), np.delete(reverse, i, 0).ravel()).value for i in chains]
    return LogMass(whole.value, max(whole.error, np.sqrt((len(forward) - 1) * np.var(partial))))


def combined(masses: Sequence[LogMass], differences: Mapping[tuple[int, int], LogMass]) -> tuple[Array, Array]:
    """Each mode's ln Z and its error, by least squares. `differences[i, j]` are of mode j less mode i.

    Only differences matter, so the errors are those of independent values that would give the differences' errors.
    """
    unit = np.eye(len(masses))
    values, errors = np.transpose([*masses, *differences.values()])
    errors = np.maximum(errors, _LEAST_ERROR)
    design = np.vstack([unit, *(unit[j] - unit[i] for i, j in differences)]) / errors[:, None]
    covariance = np.linalg.inv(design.T @ design)
    best = covariance @ design.T @ (values / errors)
    heaviest = best.argmax()
    from_heaviest = covariance.diagonal() + covariance[heaviest, heaviest] - 2 * covariance[heaviest]
    shared = np.delete(from_heaviest, heaviest).min() / 2
    return best, np.sqrt(np.maximum(from_heaviest - shared, shared))
