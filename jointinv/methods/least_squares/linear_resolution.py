"""The resolution matrix of damped least squares, and the errors that noise causes."""

import numpy as np

from jointinv.earth.model import LayeredModel, centres
from jointinv.earth.parameterization import LayerVelocities
from jointinv.methods.least_squares.descent import Stage
from jointinv.methods.least_squares.linear import Linearization, Regularization, damping_at, linearize
from jointinv.methods.resolving import Answer, counted_thickness, kernel_widths, resolution_group
from jointinv.methods.tables import StepKeys
from jointinv.posterior.likelihood.noise import noise_of
from jointinv.results.group import Group
from jointinv.vectors import Array


def stage_resolution(stage: Stage, model: LayeredModel) -> Group:
    """The resolution of one step of a stage at `model`, and of all its iterations if they were linear."""
    problem = stage.problem
    earth = LayerVelocities(model, stage.coupling)
    local = earth.local(earth.initial)
    linear = linearize(problem, local, stage.settings)
    jacobians = [problem.linearize(model, data, local.directions)[1][0] for data in problem.data]
    noise = np.zeros(linear.matrix.shape)  # the covariance of Aᵀd
    for data, jacobian, weights in zip(problem.data, jacobians, linear.row_weights, strict=True):
        rows = jacobian[:, earth.layers] * (weights**2 * data.errors)[:, None]
        noise += rows.T @ noise_of(data).correlate(rows)
    regularization = Regularization(stage.settings, stage.weights[earth.layers], earth.initial)
    for_water = (earth.layers.start, 0)  # a first row and column of zeros, if there is any
    answers = {}
    for suffix, inverse in zip(("", "_iterated"), _inverses(stage.settings, regularization, linear), strict=True):
        matrix = np.pad(inverse @ linear.matrix, for_water)
        width = kernel_widths(matrix, centres(model), counted_thickness(model))
        variance = np.sum((inverse @ noise) * inverse, axis=1)
        answers[suffix] = Answer(matrix, width, np.pad(variance, for_water))
    group = resolution_group(problem, model, model, jacobians, answers)
    group.attrs |= {"name": stage.name, "weighting": stage.settings.weighting}
    return group


def _inverses(settings: StepKeys, regularization: Regularization, linear: Linearization) -> tuple[Array, Array]:
    """The matrices that take Aᵀd to the change of Vs, in the last step and in all steps together."""
    dampings = [damping_at(settings, iteration) for iteration in range(max(settings.iterations, 1))]
    last = regularization.inverse(linear, dampings[-1])
    if not regularization.of_update:  # a penalty on the model has one minimum, however it is reached
        return last, last
    total = np.zeros_like(last)
    for damping in dampings:
        step = last if damping == dampings[-1] else regularization.inverse(linear, damping)
        total += step - step @ (linear.matrix @ total)
    return last, total
