"""Linear resolution at a model: the resolution matrix, averaging kernels, errors and sensitivities."""

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Data, ReceiverFunction
from jointinv.earth.model import LayeredModel, centres
from jointinv.earth.relations import direction
from jointinv.forward.noise import noise_correlation
from jointinv.inversion.least_squares import Stage
from jointinv.inversion.linear import Linearization, Regularization, damping_at, linearize, solid
from jointinv.inversion.problem import errors_of
from jointinv.results.group import Group


def linear_resolution(stage: Stage, model: LayeredModel) -> Group:
    """The resolution of one step of a stage at `model`, and of all its iterations if they were linear."""
    unknown, count = solid(model), len(model)
    linear = linearize(stage.problem, model, stage.settings, stage.coupling)
    along = direction(model, stage.coupling)
    jacobians = [stage.problem.linearize(model, data, along)[1] for data in stage.problem.data]
    noise = sum(
        _noise_through(data, jacobian[:, unknown] * (weights**2 * errors_of(data))[:, None])
        for data, jacobian, weights in zip(stage.problem.data, jacobians, linear.row_weights, strict=True)
    )
    # The half-space has no thickness; for widths and for values per km it counts as one more layer.
    thickness = np.append(model.thickness[:-1], model.thickness[-2] if count > 1 else 1.0)
    group = Group({"name": stage.name, "weighting": stage.settings.weighting})
    group.add("top", "layer", model.top, "km")
    group.add("thickness", "layer", thickness, "km")
    group.add("vs", "layer", model.vs, "km/s")
    for suffix, inverse in zip(("", "_iterated"), _inverses(stage, model, linear), strict=True):
        matrix, error = np.zeros((count, count)), np.zeros(count)
        matrix[unknown, unknown] = inverse @ linear.matrix
        error[unknown] = np.sqrt(np.maximum(np.sum((inverse @ noise) * inverse, axis=1), 0))
        group.add(f"matrix{suffix}", "layer true_layer", matrix, "1")
        group.add(f"diagonal{suffix}", "layer", np.diag(matrix), "1")
        group.add(f"width{suffix}", "layer", kernel_widths(matrix, centres(model), thickness), "km")
        group.add(f"error{suffix}", "layer", error, "km/s")
    for family in stage.problem.sizes:
        pairs = [pair for pair in zip(stage.problem.data, jacobians, strict=True) if pair[0].family == family]
        kernel = np.vstack([jacobian for _, jacobian in pairs])
        scaled = kernel / np.concatenate([errors_of(data) for data, _ in pairs])[:, None]
        group.add(f"{family}_kernel", f"{family}_sample layer", kernel, "1/km" if family == "rf" else "1")
        group.add(f"{family}_sensitivity", "layer", np.sqrt(np.mean(scaled**2, axis=0)) / thickness, "s/km2")
    return group


def _inverses(stage: Stage, model: LayeredModel, linear: Linearization) -> tuple[Array, Array]:
    """The matrices that take Aᵀd to the change of Vs, in the last step and in all steps together."""
    unknown, settings = solid(model), stage.settings
    regularization = Regularization(settings, stage.weights[unknown], model.vs[unknown])
    dampings = [damping_at(settings, iteration) for iteration in range(max(settings.iterations, 1))]
    last = regularization.inverse(linear, dampings[-1])
    if not regularization.of_update:  # a penalty on the model has one minimum, however it is reached
        return last, last
    total = np.zeros_like(last)
    for damping in dampings:
        step = last if damping == dampings[-1] else regularization.inverse(linear, damping)
        total += step - step @ (linear.matrix @ total)
    return last, total


def _noise_through(data: Data, rows: Array) -> Array:
    """rowsᵀ C rows, where C is the correlation matrix of the noise of `data`."""
    if not isinstance(data, ReceiverFunction):
        return rows.T @ rows
    from scipy.linalg import matmul_toeplitz

    return rows.T @ matmul_toeplitz(noise_correlation(data), rows)


def kernel_widths(matrix: Array, depth: Array, thickness: Array) -> Array:
    """√12 times the rms distance of each squared averaging kernel from its own layer; NaN for a zero row.

    A boxcar centred on the layer gets its own width, and a kernel that lies elsewhere a larger one.
    """
    power = matrix**2 / thickness
    spread = 12 * (depth - depth[:, None]) ** 2 + thickness**2
    total = power.sum(axis=1)
    return np.sqrt(np.divide((power * spread).sum(axis=1), total, out=np.full(len(total), np.nan), where=total > 0))
