"""Markov chains about the modes, in coordinates where the linearised posterior is a standard Gaussian.

A state is a mode, the tails' factors, a normal vector that stands for the levels, and one that stands for the
unknowns given all those.
Were the problem linear, every move below would be accepted, and each would give an independent draw; the
accepting and rejecting corrects for the rest. So that overlapping modes do not count twice, each has a share of
every point of the posterior, which falls with the distance from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtrs

from jointinv.methods.bayesian.hierarchy import Gaussian, Hierarchy, log_density
from jointinv.methods.bayesian.search import Mode
from jointinv.parallel import TaskOutput
from jointinv.vectors import Array

DRAWN = ("unknowns", "levels", "log_density")
_TURNS = (1.3, 2.4)  # radians; a quarter of an oscillation makes a Gaussian forget its position
_FIRST_STEP = 0.45
_STEPS = (0.04, 0.8)
_MOST_LEAPS = 12
_ACCEPTANCE = 0.72  # of trajectories, at which their step is aimed
_SOFTNESS = 20.0  # of the border between modes, in squared standard deviations


class _Frame(NamedTuple):
    """All of a state but its unknowns, and the Gaussian that they have within it."""

    mode: int
    of_levels: Array
    tails: Array
    levels: Array
    variances: Array
    gaussian: Gaussian


class _State(NamedTuple):
    frame: _Frame
    of_unknowns: Array
    unknowns: Array
    residuals: Array
    gradient: Array | None  # of the log density, once it is known
    log_density: float  # of the posterior
    log_target: float  # of the state

    @property
    def force(self) -> Array:
        """The gradient of what the Gaussian leaves out."""
        return dtrtrs(self.frame.gaussian.root, self.gradient, trans=1)[0] + self.of_unknowns


class Chains:
    """The moves for one posterior and its modes."""

    def __init__(self, hierarchy: Hierarchy, modes: Sequence[Mode]) -> None:
        self.hierarchy = hierarchy
        self.modes = modes
        self.roots = np.array([mode.tangent.gaussian(hierarchy.variances(mode.levels)).root for mode in modes])
        self.peaks = np.array([mode.tangent.unknowns for mode in modes])
        informations = (mode.tangent.level_equations(hierarchy, mode.levels)[1] for mode in modes)
        self.level_shapes = [np.linalg.cholesky(np.linalg.inv(information)) for information in informations]
        self.level_steps = 2 / np.sqrt(1 + 2 * np.sum(hierarchy.shares(modes[0].levels) ** 2, axis=1))
        visits = np.exp([(mode.log_mass - modes[0].log_mass) / 2 for mode in modes])
        self.visits = visits / visits.sum()

    def _frame(self, mode: int, of_levels: Array, tails: Array) -> _Frame:
        levels = self.modes[mode].levels + self.level_shapes[mode] @ of_levels
        variances = self.hierarchy.variances(levels) * tails
        return _Frame(mode, of_levels, tails, levels, variances, self.modes[mode].tangent.gaussian(variances))

    def _state(self, frame: _Frame, of_unknowns: Array, with_gradient: bool = False) -> _State:
        unknowns = frame.gaussian.point(of_unknowns)
        if with_gradient:
            return self._scored(
                frame, of_unknowns, unknowns, *self.hierarchy.residuals_and_gradient(unknowns, frame.variances)
            )
        return self._scored(frame, of_unknowns, unknowns, self.hierarchy.residuals(unknowns), None)

    def _scored(
        self, frame: _Frame, of_unknowns: Array, unknowns: Array, residuals: Array, gradient: Array | None
    ) -> _State:
        height = log_density(residuals, frame.variances, frame.levels)
        log_target = height + frame.gaussian.log_volume
        if len(self.modes) > 1:
            nearness = -np.sum((self.roots @ (unknowns - self.peaks)[:, :, None]) ** 2, axis=(1, 2)) / _SOFTNESS
            log_target += nearness[frame.mode] - np.logaddexp.reduce(nearness)
            log_target += np.log(self.level_shapes[frame.mode].diagonal()).sum()
        return _State(frame, of_unknowns, unknowns, residuals, gradient, height, log_target)

    def _trajectory(self, state: _State, step: float, random: np.random.Generator) -> tuple[_State, float]:
        """A Hamiltonian proposal for the unknowns, whose Gaussian part is followed exactly; and its log ratio."""
        step *= random.uniform(0.6, 1.3)
        momentum = random.standard_normal(self.hierarchy.size)
        before = state.log_target - momentum @ momentum / 2
        if state.gradient is None:
            state = self._state(state.frame, state.of_unknowns, with_gradient=True)
        for _ in range(min(round(random.uniform(*_TURNS) / step), _MOST_LEAPS)):
            momentum = momentum + step / 2 * state.force
            position = np.cos(step) * state.of_unknowns + np.sin(step) * momentum
            momentum = np.cos(step) * momentum - np.sin(step) * state.of_unknowns
            state = self._state(state.frame, position, with_gradient=True)
            if not state.log_target > before - 200:  # it has left the posterior, and would be rejected
                return state, -np.inf
            momentum = momentum + step / 2 * state.force
        return state, state.log_target - momentum @ momentum / 2 - before

    def _with_new_variances(self, state: _State, random: np.random.Generator) -> _State:
        """Gibbs steps of the tails and the levels, which leave the Earth as it is and so need no prediction."""
        old = state.frame
        tails = self.hierarchy.draw_tails(random, state.residuals**2 * old.tails / old.variances)
        levels = self.hierarchy.moved_levels(old.levels, state.residuals / np.sqrt(tails), self.level_steps, random)
        of_levels = dtrtrs(self.level_shapes[old.mode], levels - self.modes[old.mode].levels, lower=1)[0]
        frame = self._frame(old.mode, of_levels, tails)
        change = (state.residuals * (1 / frame.variances - 1 / old.variances))[self.hierarchy.count :]
        gradient = None if state.gradient is None else state.gradient + change
        of_unknowns = frame.gaussian.root @ (state.unknowns - frame.gaussian.mean)
        return self._scored(frame, of_unknowns, state.unknowns, state.residuals, gradient)

    def _other_levels(self, state: _State, random: np.random.Generator) -> tuple[_State, float]:
        """A Crank-Nicolson proposal for the levels, which the unknowns follow."""
        mode, old, tails = state.frame[:3]
        angle = random.uniform(0.3, 1.0)
        new = np.cos(angle) * old + np.sin(angle) * random.standard_normal(len(old))
        proposed = self._state(self._frame(mode, new, tails), state.of_unknowns)
        return proposed, proposed.log_target - state.log_target + (new @ new - old @ old) / 2

    def _other_mode(self, state: _State, random: np.random.Generator) -> tuple[_State, float]:
        """The same place in another mode."""
        old, of_levels, tails = state.frame[:3]
        others = np.where(np.arange(len(self.modes)) == old, 0.0, self.visits)
        new = int(random.choice(len(others), p=others / others.sum()))
        proposed = self._state(self._frame(new, of_levels, tails), state.of_unknowns)
        here, there = self.visits[[old, new]]
        return proposed, proposed.log_target - state.log_target + np.log(here * (1 - here) / (there * (1 - there)))

    def begin(self, mode: int, seed: list[int]) -> TaskOutput:
        """A chain that starts from a draw of a mode's Gaussian, drawn in until the posterior allows it."""
        random = np.random.default_rng(seed)
        tails = np.ones(self.hierarchy.count + self.hierarchy.size)
        frame = self._frame(mode, random.standard_normal(len(self.hierarchy.inferred)), tails)
        of_unknowns = random.standard_normal(self.hierarchy.size)
        peak = self._state(frame, 0 * of_unknowns).log_target
        for _ in range(30):
            if self._state(frame, of_unknowns).log_target > peak - of_unknowns @ of_unknowns / 2 - 8:
                break
            of_unknowns *= 0.7
        return _end(frame, of_unknowns, _FIRST_STEP)

    def advance(self, end: TaskOutput, discarded: int, kept: int, seed: list[int]) -> TaskOutput:
        """More draws of a chain, and its new end. The step is tuned during those that are discarded."""
        random = np.random.default_rng(seed)
        state = self._state(self._frame(int(end["mode"]), end["of_levels"], end["tails"]), end["of_unknowns"])
        step = float(end["step"])
        draws = []
        for number in range(discarded + kept):
            proposed, log_ratio = self._trajectory(state, step, random)
            chance = np.exp(min(np.nan_to_num(log_ratio, nan=-np.inf), 0.0))
            state = proposed if random.random() < chance else state
            if number < discarded:
                step = float(np.clip(step * np.exp((chance - _ACCEPTANCE) * 1.5 / (3 + number / 2)), *_STEPS))
            state = self._with_new_variances(state, random)
            for move in (self._other_levels, self._other_mode)[: len(self.modes)]:
                proposed, log_ratio = move(state, random)
                state = proposed if -random.exponential() < log_ratio else state
            draws.append((state.unknowns, state.frame.levels, state.log_density))
        columns = map(np.array, zip(*draws[discarded:], strict=True))
        return dict(zip(DRAWN, columns, strict=True)) | _end(state.frame, state.of_unknowns, step)


def _end(frame: _Frame, of_unknowns: Array, step: float) -> TaskOutput:
    """What a chain needs to go on."""
    arrays = {"of_levels": frame.of_levels, "tails": frame.tails, "of_unknowns": of_unknowns}
    return arrays | {"mode": np.array(frame.mode), "step": np.array(step)}
