"""The linear resolution of the Bayesian default, at one mode.

The prior's layers move with its parameters, so the Vs of one of them is not the Vs at any depth. All that is computed
here is for fixed layers, those of a result's mean model, which is also what a checkerboard compares.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrs, dtrtrs
from scipy.special import log_ndtr, ndtr

from jointinv.earth.model import LayeredModel, layer_at, relayered
from jointinv.earth.parameterization import LocalEarth
from jointinv.earth.relations import along_vs
from jointinv.methods.problem import Problem
from jointinv.methods.resolving import Answer, layer_edges, resolution_group, smallest_cells
from jointinv.posterior.modes import Mode
from jointinv.posterior.posterior import Posterior
from jointinv.posterior.profiles import mean_on_layers
from jointinv.results.result import ROOT, Findings, model_group
from jointinv.vectors import Array

_TINY = 1e-12  # stands for a depth, or a standard deviation, of 0
_FIRST_RANGE = 0.05  # of the model's depth, at least: the first range of depths that a summary names


class Resolution(NamedTuple):
    """How the posterior's mean answers a true change of Vs."""

    model: LayeredModel  # the mode's
    layers: LayeredModel  # the same on fixed layers, to which the rest refers
    jacobians: list[Array]  # of each data set, by the layers' Vs
    matrix: Array
    variance: Array  # of each layer's Vs, from the data's noise, (km/s)²

    def findings(self, problem: Problem) -> Findings:
        """There are no iterations, so the keys that least squares has for all of its own repeat the others."""
        widths = smallest_cells(self.matrix, self.layers)
        answers = dict.fromkeys(("", "_iterated"), Answer(self.matrix, widths, self.variance))
        group = resolution_group(problem, self.model, self.layers, self.jacobians, answers)
        group.attrs["width"] = "smallest_cell"
        resolved = np.trace(self.matrix)
        summary = {
            "layers": len(self.layers),
            "resolved_parameters": resolved,
            "resolved_parameters_iterated": resolved,
            "sentence": f"The data resolve {resolved:.1f} independent combinations of Vs. "
            + _cells_in_words(widths, self.layers.top),
        }
        return Findings(summary, {ROOT: model_group(self.model), "resolution": group})


def resolution_at(posterior: Posterior, mode: Mode) -> Resolution:
    """R = S C JᵀV⁻¹ K, with the noise and the roughness held as they are at the mode.

    K = −∂r/∂Vs carries a true change of Vs to the residuals, whose variances are V. J = −∂r/∂x and the posterior's
    covariance C = (JᵀV⁻¹J + V_prior⁻¹)⁻¹ carry that to the parameters, and S = ∂Vs/∂x back to the mean profile.
    """
    earth = posterior.prior.local(mode.parameters[posterior.earth])
    packed = posterior.packed(mode.parameters)[None]
    layers = mean_on_layers(packed, posterior.prior.depth_grid(packed).layer_tops, earth.model.spherical)[0]
    of_residuals, jacobians = _sensitivities(posterior, mode, earth.model, layers.top)
    variances = posterior.variances.at(mode.hyperparameters)
    deviations = np.sqrt(variances[: posterior.count, None])
    root = mode.linearization.gaussian(variances).root
    to_parameters = dpotrs(root, (mode.linearization.jacobian / deviations).T)[0]
    response = _profile_slopes(posterior, earth, root, layer_edges(layers)) @ to_parameters  # to whitened residuals
    matrix = response @ (of_residuals / deviations)
    return Resolution(earth.model, layers, jacobians, matrix, np.sum(response**2, axis=1))


def _sensitivities(posterior: Posterior, mode: Mode, model: LayeredModel, top: Array) -> tuple[Array, list[Array]]:
    """K, and each data set's Jacobian, by the Vs of layers with these tops. Vp and density change in proportion."""
    pieces = np.union1d(model.top, top)
    split = relayered(model, model.top.searchsorted(pieces, "right") - 1, np.append(np.diff(pieces), 0.0))
    along = [along_vs(split, "ratios")]

    def by_layer(by_piece: Array) -> Array:
        return np.add.reduceat(by_piece[0], pieces.searchsorted(top), axis=1)

    likelihood = posterior.likelihood
    nuisance = mode.parameters[posterior.nuisance]
    of_residuals = likelihood.linearize(split, nuisance, along, by_layer)[1][:, : len(top)]
    return of_residuals, [by_layer(likelihood.jacobians(split, data, along)[1]) for data in likelihood.sets]


def _profile_slopes(posterior: Posterior, earth: LocalEarth, root: Array, edges: Array) -> Array:
    """S: how the posterior's mean Vs between these depths changes with x, as `[layer, parameter]`.

    Beneath any water, a model is a sum of steps, Vs(z) = Σⱼ Δⱼ H(z − zⱼ), and x sets both their sizes Δ and their
    depths. In the posterior, ln zⱼ has the standard deviation sⱼ, which blurs the step. With the normal distribution
    Φ, the integral of the mean profile down to the depth z then changes by

        Σⱼ (z Φ(u) − zⱼ w) dΔⱼ − Δⱼ w dzⱼ,    u = ln(z/zⱼ) / sⱼ,    w = exp(sⱼ²/2) Φ(u − sⱼ)
    """
    model = earth.model

    def by_parameters(by_logarithms: list[float], values: Array) -> Array:
        slopes = earth.chain(np.multiply.outer(by_logarithms, np.diag(values)))
        return np.array([posterior.completed(row) for row in slopes])

    of_thickness = by_parameters([1, 0, 0, 0, 0], model.thickness)
    of_depths = np.cumsum(of_thickness, axis=0) - of_thickness
    of_steps = np.diff(by_parameters([0, 0, 1, 0, 0], model.vs), axis=0, prepend=0.0)
    steps = np.diff(model.vs, prepend=0.0)
    water = posterior.prior.site.water
    depths = np.maximum(model.top - water, _TINY)
    z = np.maximum(edges[:, None] - water, _TINY)
    spreads = np.maximum(np.linalg.norm(dtrtrs(root, of_depths.T, trans=1)[0], axis=0) / depths, _TINY)
    u = np.log(z / depths) / spreads
    w = np.exp(spreads**2 / 2 + log_ndtr(u - spreads))
    of_integrals = (z * ndtr(u) - depths * w) @ of_steps - (steps * w) @ of_depths
    return np.diff(of_integrals, axis=0) / np.diff(edges)[:, None]


def _cells_in_words(widths: Array, top: Array) -> str:
    """The median width in ranges of depth that end at round numbers."""
    if np.isnan(widths).all():
        return "They resolve no size of cell at any depth."
    rounded = np.outer(10.0 ** np.arange(-4, 4), [1, 2, 5]).ravel()
    ends = rounded[(rounded >= _FIRST_RANGE * top[-1]) & (rounded < top[-1])]
    parts = []
    for upper, lower in pairwise([0, *ends, top[-1]]):
        own = widths[layer_at(top, np.linspace(upper, lower, endpoint=False))]
        median = np.median(np.nan_to_num(own, nan=np.inf))
        size = f"about {float(f'{median:.2g}'):g} km" if np.isfinite(median) else "none"
        parts.append(f"from {upper:g} to {lower:.4g} km, {size}")
    return f"The smallest cells that they resolve: {'; '.join(parts)}."
