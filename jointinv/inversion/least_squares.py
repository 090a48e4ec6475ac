"""Iterated damped least squares from one starting model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jointinv.arrays import Array
from jointinv.config.schema import Settings
from jointinv.earth.model import MAX_VELOCITY, MIN_VP_VS, LayeredModel
from jointinv.earth.relations import Coupling, with_vs
from jointinv.errors import ForwardError
from jointinv.inversion.linear import Linearization, Regularization, damping_at, linearize, solid
from jointinv.inversion.lost_modes import rescue
from jointinv.inversion.problem import Fit, Problem
from jointinv.parallel import Record

_HALVINGS = 12
_STUCK = 0.95  # a step that leaves this much of the objective has achieved little
_SLOWEST = 0.1  # km/s, unless the start is nearly as slow


@dataclass(frozen=True)
class Stage:
    """One run of iterations: its data, its settings, and a weight for each layer that it has."""

    name: str
    problem: Problem
    settings: Settings
    weights: Array
    coupling: Coupling


class _Descent:
    """The current model of one member in one stage, and the way to the next."""

    def __init__(self, stage: Stage, start: LayeredModel) -> None:
        self.stage, self.settings, self.start, self.unknown = stage, stage.settings, start, solid(start)
        self.regularization = Regularization(stage.settings, stage.weights[self.unknown], start.vs[self.unknown])
        self.slowest = min(_SLOWEST, 0.3 * start.vs[self.unknown].min())
        default = "physical" if stage.settings.weighting == "cps" else "misfit"
        self.must_descend = (stage.settings.step_control or default) == "misfit"
        # An analytic Jacobian is cheap enough to compute with a trial that will probably be kept.
        self.analytic = all(hasattr(stage.problem.codes[family], "linearize") for family in stage.problem.sizes)
        self.fit, self.linear = self._evaluate(with_vs(start, start.vs, stage.coupling), self.analytic)
        self.fraction = 1.0

    def _evaluate(self, model: LayeredModel, with_jacobian: bool) -> tuple[Fit, Linearization | None]:
        if with_jacobian:
            linear = linearize(self.stage.problem, model, self.settings, self.stage.coupling)
            return linear.fit, linear
        return Fit(self.stage.problem, model, self.stage.problem.predict(model)), None

    def _model(self, solid_vs: Array) -> LayeredModel | None:
        """The model with these velocities, if it is physical."""
        if not (solid_vs > self.slowest).all():
            return None
        vs = self.start.vs.copy()
        vs[self.unknown] = solid_vs
        model = with_vs(self.start, vs, self.stage.coupling)
        return model if ((model.vp > MIN_VP_VS * vs) & (model.vp < MAX_VELOCITY)).all() else None

    def advance(self, damping: float, is_last: bool) -> bool:
        """Take one step. False if no part of it could be taken."""
        if self.linear is None:
            self.linear = linearize(self.stage.problem, self.fit.model, self.settings, self.stage.coupling)
        linear, vs = self.linear, self.fit.model.vs[self.unknown]
        step, factor = self.regularization.step(linear, vs, damping)

        def objective(fit: Fit) -> float:
            return linear.objective(fit) + factor * self.regularization.penalty(fit.model.vs[self.unknown])

        before, hopeful = objective(self.fit), self.analytic and self.fraction == 1 and not is_last
        moved = self._take(step, objective, before if self.must_descend else np.inf, hopeful)
        if objective(self.fit) > _STUCK * before and not is_last:
            forced = rescue(self.fit.model, self.stage.problem.data, self.fit.predictions)
            if forced is not None:
                moved |= self._take(
                    (forced * np.minimum(self.stage.weights, 1))[self.unknown], objective, np.inf, False
                )
        return moved

    def _take(self, step: Array, objective: Callable[[Fit], float], ceiling: float, hopeful: bool) -> bool:
        """Halve a step until its model is physical and its objective is within the ceiling."""
        if self.settings.max_step and np.abs(step).max() > self.settings.max_step:
            step = step * self.settings.max_step / np.abs(step).max()
        for halvings in range(_HALVINGS):
            if (model := self._model(self.fit.model.vs[self.unknown] + step / 2**halvings)) is None:
                continue
            try:
                fit, linear = self._evaluate(model, hopeful and not halvings)
                value = objective(fit)
            except ForwardError:  # no prediction there, so the step was too long
                continue
            if value <= ceiling:
                self.fit, self.linear, self.fraction = fit, linear, 0.5**halvings
                return True
        self.fraction = 0.0
        return False


def invert(stage: Stage, start: LayeredModel) -> Record:
    """The models and fits of every iteration. After an early stop, the last ones are repeated."""
    settings, descent = stage.settings, _Descent(stage, start)
    history: dict[str, list[float | Array]] = {}

    def note() -> float:
        measures = descent.fit.measures(settings.influence)
        state: dict[str, float | Array] = {
            "vs_history": descent.fit.model.vs,
            "step_fraction": descent.fraction,
            **measures,
        }
        for name, value in state.items():
            history.setdefault(name, []).append(value)
        return measures["misfit"]

    misfit, reason = note(), "iterations"
    scheduled = np.size(settings.damping)
    for iteration in range(settings.iterations):
        if settings.stop == "noise" and misfit <= 1:
            reason = "noise"
            break
        damping = damping_at(settings, iteration)
        moved = descent.advance(damping, iteration == settings.iterations - 1)
        previous, misfit = misfit, note()
        if iteration + 1 >= scheduled:
            if not moved and damping == damping_at(settings, iteration + 1):
                reason = "stalled"  # every further iteration would be this one again
                break
            if settings.stop == "converged" and abs(previous - misfit) <= settings.tolerance * previous:
                reason = "converged"
                break

    done, model = len(history["misfit"]) - 1, descent.fit.model
    repeated = np.minimum(np.arange(settings.iterations + 1), done)
    record = {name: np.array(values)[repeated] for name, values in history.items()}
    record["step_fraction"][0] = record["step_fraction"][done + 1 :] = np.nan
    record |= {"vs": model.vs, "vp": model.vp, "rho": model.rho, "predicted": np.concatenate(descent.fit.predictions)}
    return record | {"iterations": np.array(done), "stop_reason": np.array(reason)}
