"""One step of damped least squares: the weighted normal equations, and their regularised solution."""

from dataclasses import dataclass

import numpy as np

from jointinv.arrays import Array
from jointinv.config.schema import Settings
from jointinv.data import Data, ReceiverFunction
from jointinv.earth.model import LayeredModel
from jointinv.earth.relations import Coupling, direction
from jointinv.errors import ForwardError
from jointinv.inversion.lost_modes import completed
from jointinv.inversion.problem import Fit, Problem, errors_of

_CPS_NORM = 10.0  # the Frobenius norm that joint96 gives the matrix of a step


def solid(model: LayeredModel) -> slice:
    """The layers whose Vs are the unknowns: all but water."""
    return slice(int(model.vs[0] == 0), None)


@dataclass(frozen=True)
class Linearization:
    """AᵀA and Aᵀd at a model, where A is the Jacobian and d the residual, both times `row_weights`."""

    fit: Fit
    matrix: Array
    gradient: Array
    row_weights: list[Array]

    def objective(self, fit: Fit) -> float:
        """|d|² of any model, under these weights."""
        return sum(float(np.square(w * r).sum()) for w, r in zip(self.row_weights, fit.residuals, strict=True))


def _row_weights(data: Data, weighting: str) -> Array:
    if weighting == "cps" and isinstance(data, ReceiverFunction):
        return np.full(len(data.values), 1 / data.gauss)
    return 1 / errors_of(data)


def linearize(problem: Problem, model: LayeredModel, settings: Settings, coupling: Coupling) -> Linearization:
    """The normal equations, summed one data set at a time so that the whole Jacobian never exists."""
    along, unknown = direction(model, coupling), solid(model)
    count = len(model.vs[unknown])
    matrices = {family: np.zeros((count, count)) for family in problem.sizes}
    gradients = {family: np.zeros(count) for family in problem.sizes}
    largest_row = dict.fromkeys(problem.sizes, 0.0)
    predictions, weights = [], [_row_weights(data, settings.weighting) for data in problem.data]
    for data, weight in zip(problem.data, weights, strict=True):
        values, jacobian = problem.linearize(model, data, along)
        predictions.append(values)
        reach = 1 + int(np.flatnonzero(jacobian[:, unknown].any(axis=0)).max(initial=0))
        rows = jacobian[:, unknown][:, :reach] * weight[:, None]  # a short window sees few layers
        matrices[data.family][:reach, :reach] += rows.T @ rows
        gradients[data.family][:reach] += (weight * (data.values - completed(model, data, values))) @ rows
        if settings.weighting == "cps":
            largest_row[data.family] = max(largest_row[data.family], np.abs(rows, out=rows).sum(axis=1).max())
    scales = {
        family: share / (largest_row[family] or 1.0) ** 2
        for family, share in problem.shares(settings.influence).items()
    }
    gradient = np.sum([scales[family] * gradients[family] for family in scales], axis=0)
    if not np.isfinite(gradient).all():
        raise ForwardError("the Jacobian is not finite")
    return Linearization(
        Fit(problem, model, predictions),
        np.sum([scales[family] * matrices[family] for family in scales], axis=0),
        gradient,
        [weight * np.sqrt(scales[data.family]) for data, weight in zip(problem.data, weights, strict=True)],
    )


def damping_at(settings: Settings, iteration: int) -> float:
    """θ² at an iteration, counted from 0."""
    from_start = settings.regularization == "start"
    default = 100.0 if from_start else 1.0 if settings.weighting == "cps" else 10.0
    schedule = np.atleast_1d(default if settings.damping is None else settings.damping)
    decay = settings.damping_decay or (0.3 if from_start and len(schedule) == 1 else 1.0)
    return float(schedule[min(iteration, len(schedule) - 1)]) * decay**iteration


class Regularization:
    """Turns normal equations into an update Δm = S y, which minimises |A S y − d|² + θ² × a penalty.

    The penalty of `update` is |y|², with S made of the Toeplitz matrix T and the layer weights W. The
    penalties on the model have S = I. There a weight w holds a layer to its start, 1/w times as firmly.
    """

    def __init__(self, settings: Settings, weights: Array, start: Array) -> None:
        self.weights, self.start = weights, start
        self.is_cps, self.of_update = settings.weighting == "cps", settings.regularization == "update"
        if self.of_update:
            return
        firmness = 1 / np.where(weights > 0, weights, 1.0)
        self.anchor = firmness**2 if settings.regularization == "start" else np.maximum(firmness - 1, 0) ** 2
        second = np.diff(np.eye(len(start)), 2, axis=0)
        self.roughness = second.T @ second * (settings.regularization == "roughness")

    def _spread(self, y: Array) -> Array:
        """S y, for columns y. T⁻¹ sums from the half-space upward."""
        weights = self.weights[:, None]
        if not self.of_update:
            return y * (weights > 0)
        return np.cumsum((weights * y)[::-1], 0)[::-1] if self.is_cps else weights * np.cumsum(y[::-1], 0)[::-1]

    def _gather(self, x: Array) -> Array:
        """Sᵀ x, for columns x."""
        weights = self.weights[:, None]
        if not self.of_update:
            return x * (weights > 0)
        return weights * np.cumsum(x, 0) if self.is_cps else np.cumsum(weights * x, 0)

    def _system(self, matrix: Array, damping: float) -> tuple[Array, float]:
        """The damped matrix for y, and θ² in its units. Scaling B to a norm is scaling θ² the other way."""
        system = self._gather(self._gather(matrix).T)
        size = float(np.trace(system))
        if self.is_cps:
            damping *= size / _CPS_NORM**2
        if not self.of_update:
            system += damping * self._gather(self._gather(self.roughness + np.diag(self.anchor)).T)
        floor = 1e-13 * size or 1.0  # keeps the matrix regular without damping, and for frozen layers
        system.flat[:: len(system) + 1] += max(damping * self.of_update, floor)
        return system, damping

    def step(self, linear: Linearization, vs: Array, damping: float) -> tuple[Array, float]:
        """The update from `vs`, and the factor of `penalty` in the objective that it lowers."""
        system, damping = self._system(linear.matrix, damping)
        pull = 0.0 if self.of_update else self.roughness @ vs + self.anchor * (vs - self.start)
        y = np.linalg.solve(system, self._gather((linear.gradient - damping * pull)[:, None]))
        return self._spread(y)[:, 0], damping

    def penalty(self, vs: Array) -> float:
        """The penalty on a model; 0 where only the update is penalised."""
        return 0.0 if self.of_update else float(vs @ self.roughness @ vs + self.anchor @ (vs - self.start) ** 2)

    def inverse(self, linear: Linearization, damping: float) -> Array:
        """The matrix that takes Aᵀd to the update."""
        system, _ = self._system(linear.matrix, damping)
        return self._spread(np.linalg.solve(system, self._gather(np.eye(len(system)))))
