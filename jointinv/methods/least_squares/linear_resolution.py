"""Linear resolution at a model: the resolution matrix, averaging kernels, errors and sensitivities."""

import numpy as np

from jointinv.earth.model import LayeredModel, centres
from jointinv.earth.parameterization import LayerVelocities
from jointinv.methods.least_squares.descent import Stage
from jointinv.methods.least_squares.linear import Linearization, Regularization, damping_at, linearize
from jointinv.methods.tables import StepKeys
from jointinv.results.group import Group
from jointinv.vectors import Array


def resolution_group(stage: Stage, model: LayeredModel) -> Group:
    """The resolution of one step of a stage at `model`, and of all its iterations if they were linear."""
    problem = stage.problem
    earth = LayerVelocities(model, stage.coupling)
    linear = linearize(problem, earth, earth.initial, stage.settings)
    jacobians = [problem.linearize(model, data, earth.directions(earth.initial))[1][0] for data in problem.data]
    noise = np.zeros(linear.matrix.shape)  # the covariance of Aᵀd
    for data, jacobian, weights in zip(problem.data, jacobians, linear.row_weights, strict=True):
        rows = jacobian[:, earth.layers] * (weights**2 * data.errors)[:, None]
        noise += rows.T @ data.noise().correlate(rows)
    # The half-space has no thickness; for widths and for values per km it counts as one more layer.
    thickness = np.append(model.thickness[:-1], model.thickness[-2] if len(model) > 1 else 1.0)
    group = Group({"name": stage.name, "weighting": stage.settings.weighting})
    group.add("top", "layer", model.top, "km")
    group.add("thickness", "layer", thickness, "km")
    group.add("vs", "layer", model.vs, "km/s")
    regularization = Regularization(stage.settings, stage.weights[earth.layers], earth.initial)
    water = (earth.layers.start, 0)
    for suffix, inverse in zip(("", "_iterated"), _inverses(stage.settings, regularization, linear), strict=True):
        matrix = np.pad(inverse @ linear.matrix, water)
        variance = np.pad(np.sum((inverse @ noise) * inverse, axis=1), water)
        group.add(f"matrix{suffix}", "layer true_layer", matrix, "1")
        group.add(f"diagonal{suffix}", "layer", np.diag(matrix), "1")
        group.add(f"width{suffix}", "layer", kernel_widths(matrix, centres(model), thickness), "km")
        group.add(f"error{suffix}", "layer", np.sqrt(np.maximum(variance, 0)), "km/s")
    for kind, own in problem.by_type.items():
        kernel = np.vstack([jacobians[i] for i in own])
        scaled = kernel / np.concatenate([problem.data[i].errors for i in own])[:, None]
        group.add(f"{kind.family}_kernel", f"{kind.family}_sample layer", kernel, kind.kernel_units)
        group.add(f"{kind.family}_sensitivity", "layer", np.sqrt(np.mean(scaled**2, axis=0)) / thickness, "s/km2")
    problem.store(group, np.concatenate(linear.fit.predictions)[None], "model")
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


def kernel_widths(matrix: Array, depth: Array, thickness: Array) -> Array:
    """√12 times the rms distance of each squared averaging kernel from its own layer; NaN for a zero row.

    A boxcar centred on the layer gets its own width, and a kernel that lies elsewhere a larger one.
    """
    power = matrix**2 / thickness
    spread = 12 * (depth - depth[:, None]) ** 2 + thickness**2
    total = power.sum(axis=1)
    return np.sqrt(np.divide((power * spread).sum(axis=1), total, out=np.full(len(total), np.nan), where=total > 0))
