"""The modes of a posterior: Levenberg–Marquardt from many starts, admitting low frequencies first."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jointinv.errors import ForwardError, RunError
from jointinv.posterior.linearization import Linearization
from jointinv.posterior.posterior import Posterior, log_density
from jointinv.posterior.priors.prior import Peak
from jointinv.vectors import Array

_SAME = 3.0  # the distance, in standard deviations of the posterior, within which two modes are one
_SETTLED = 0.3  # a step that gains less log density ends an optimization
_TRIALS = 6  # of one step, each with more damping
_HEAVY_DAMPING = 20.0  # beyond it, a small gain says nothing of the peak


class _Stage(NamedTuple):
    """One stage of the search."""

    iterations: int
    most: int  # modes that go on
    reach: float  # in log mass, from the heaviest


STAGES = (_Stage(6, 6, 60.0), _Stage(8, 4, 40.0), _Stage(15, 6, 10.0))


class Mode(NamedTuple):
    """A peak of the posterior, the hyperparameters that give it the most mass, and the logarithm of that mass.

    The mass is Laplace's, ln p + ln det U⁻¹, with Gaussian parameters. It only serves to rank the modes.
    """

    linearization: Linearization
    hyperparameters: Array
    log_mass: float

    @property
    def parameters(self) -> Array:
        """x at the peak."""
        return self.linearization.parameters


def optimize(posterior: Posterior, parameters: Array, hyperparameters: Array | None, iterations: int) -> Mode:
    """The nearest peak. The noise follows the fit, so a poor start is not held to a level that it cannot reach."""
    if hyperparameters is None:
        hyperparameters = np.zeros(posterior.hyperparameters)
    linearization = posterior.linearized(parameters)
    damping = 0.0
    for _ in range(iterations):
        hyperparameters = linearization.best_hyperparameters(posterior.variances, hyperparameters, 1)
        variances = posterior.variances.at(hyperparameters)
        present = log_density(linearization.residuals, variances, hyperparameters)
        for _ in range(_TRIALS):
            trial = linearization.gaussian(variances, damping).mean
            gained = log_density(posterior.residuals(trial), variances, hyperparameters) - present
            if gained > 0:
                break
            damping = 5 * damping + 2
        else:
            break
        linearization = posterior.linearized(trial)
        if gained < _SETTLED and damping < _HEAVY_DAMPING:
            break
        damping = damping / 6 if damping > 1 else 0.0
    hyperparameters = linearization.best_hyperparameters(posterior.variances, hyperparameters, 2)
    variances = posterior.variances.at(hyperparameters)
    peak = log_density(linearization.residuals, variances, hyperparameters)
    return Mode(linearization, hyperparameters, peak + linearization.gaussian(variances).log_volume)


def log_evidence(posterior: Posterior, mode: Mode) -> float:
    """Laplace's approximation with the hyperparameters integrated out too, up to a constant of the data."""
    information = mode.linearization.scoring_equations(posterior.variances, mode.hyperparameters)[1]
    return mode.log_mass - 0.5 * np.linalg.slogdet(information)[1]


def distinct(posterior: Posterior, modes: Sequence[Mode], most: int, reach: float) -> list[Mode]:
    """The heaviest modes, each once, within `reach` of the largest log mass."""
    kept: list[Mode] = []
    roots: list[Array] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_mass):
        if len(kept) == most or (kept and mode.log_mass < kept[0].log_mass - reach):
            break
        offsets = (root @ (mode.parameters - other.parameters) for root, other in zip(roots, kept, strict=True))
        if all(np.linalg.norm(offset) > _SAME for offset in offsets):
            kept.append(mode)
            roots.append(mode.linearization.gaussian(posterior.variances.at(mode.hyperparameters)).root)
    return kept


def _optimized(posterior: Posterior, starts: Iterable[Array], iterations: int, causes: list[str]) -> list[Mode]:
    """The peak near each start. `causes` gains the reason for each that has no prediction."""
    modes = []
    for start in starts:
        try:
            modes.append(optimize(posterior, start, None, iterations))
        except ForwardError as error:
            causes.append(str(error))
    return modes


def _peaks(posterior: Posterior, modes: Sequence[Mode]) -> list[Peak]:
    return [Peak(mode.parameters[posterior.earth], mode.log_mass) for mode in modes]


def find_modes(posteriors: Sequence[Posterior]) -> list[Mode]:
    """The modes of the last of `posteriors`, which hold the same data at ever higher frequencies; heaviest first.

    Peaks that the prior calls duplicates are left out, unless there are no others.
    """
    starts = [posteriors[0].completed(start) for start in posteriors[0].prior.starts()]
    first: list[Peak] = []
    for number, (posterior, stage) in enumerate(zip(posteriors, STAGES, strict=True)):
        prior = posterior.prior
        causes: list[str] = []
        found = _optimized(posterior, starts, stage.iterations, causes)
        if not found:
            raise RunError(f"no model near the prior predicts the data: {causes[0]}")
        modes = distinct(posterior, found, stage.most, stage.reach)
        restarts = prior.restarts(_peaks(posterior, modes), number)
        further = [np.append(start, modes[i].parameters[prior.size :]) for i, start in restarts]
        found += _optimized(posterior, further, stage.iterations, causes)
        if number == 0:
            first = _peaks(posterior, found)
        if number == len(STAGES) - 1:
            best = max(found, key=lambda mode: mode.log_mass)
            further = [
                posterior.completed(start) for start in prior.last_starts(first, best.parameters[posterior.earth])
            ]
            found += _optimized(posterior, further, stage.iterations, causes)
            found = [mode for mode in found if np.isfinite(posterior.residuals(mode.parameters)).all()]
            if not found:  # an optimization that cannot leave its start has stand-ins for what it cannot predict
                raise RunError("no model near the prior predicts all the data; check each curve's `wave` and `mode`")
        modes = distinct(posterior, found, stage.most, stage.reach)
        starts = [mode.parameters for mode in modes]
    return [mode for mode in modes if not prior.is_duplicate(mode.parameters[posterior.earth])] or modes
