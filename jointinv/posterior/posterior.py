"""The posterior of the parameters x, the hyperparameters h and the Student-t scales λ. docs/bayesian.md derives it.

The prior's parameters count as further residuals, so that e = (r(x), −x) with the likelihood's rotated residuals r.
Up to a constant,

    ln p(x, h, λ) = −½ Σᵢ [eᵢ² / (λᵢ vᵢ(h)) + ln(λᵢ vᵢ(h))] − ½ |h|² + ln p(λ)

with the variances v of `Variances`. λ is 1 except for the prior's rough parameters, where it is 1.5/χ²₃: that makes
them Student-t with three degrees of freedom. After the prior's parameters come the likelihood's own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jointinv.errors import ForwardError
from jointinv.posterior.likelihood.likelihood import Likelihood
from jointinv.posterior.likelihood.term import VarianceComponent, Variances
from jointinv.posterior.linearization import Linearization
from jointinv.posterior.priors.prior import Prior
from jointinv.vectors import Array

FREEDOM = 3.0  # of the Student-t distribution
SUM_OF_SQUARES = 1.5  # that those degrees of freedom stand for
_WILD = 200.0  # standard deviations; a trial step this far out would overflow


def log_density(residuals: Array, variances: Array, hyperparameters: Array) -> float:
    """ln p(x, h | λ) up to a constant, for the residuals e and their variances λ v; −inf without a prediction."""
    misfit = residuals**2 @ (1 / variances) + np.log(variances).sum()
    value = -0.5 * float(misfit + hyperparameters @ hyperparameters)
    return -np.inf if math.isnan(value) else value


class Evaluation(NamedTuple):
    """The residuals e at some parameters, and ∂ ln p / ∂x there for any variances. NaN without a prediction."""

    residuals: Array
    gradient: Callable[[Array], Array]


class Pull(NamedTuple):
    """Further data on the prior's parameters, such as a station's neighbours give: target = matrix x + N(0, I)."""

    matrix: Array
    target: Array


class Posterior:
    """A prior and a likelihood. A sampler needs nothing else. The residuals of any `pull` follow the likelihood's."""

    def __init__(self, prior: Prior, likelihood: Likelihood, pull: Pull | None = None) -> None:
        self.prior = prior
        self.likelihood = likelihood
        self.size = prior.size + likelihood.size  # of x
        matrix, target = pull or (np.empty((0, prior.size)), np.empty(0))
        self.pull = Pull(np.pad(matrix, ((0, 0), (0, likelihood.size))), target)
        self.count = likelihood.count + len(target)  # of r
        self.earth = slice(prior.size)  # the prior's part of x
        self.nuisance = slice(prior.size, None)  # and the likelihood's
        self.variances = Variances.of([self._components()])
        self.hyperparameters = len(self.variances.inferred)  # the size of h
        self.is_rough = np.zeros(self.count + self.size, bool)
        self.is_rough[self.count :][self.earth] = prior.has_heavy_tails()

    def _components(self) -> list[VarianceComponent]:
        """The likelihood's, and then the prior's, each with a variance for every row of e."""
        components = []
        for one in self.likelihood.components():
            between = np.zeros(len(self.pull.target) + self.prior.size)
            components.append(one._replace(variances=np.insert(one.variances, self.likelihood.count, between)))
        of_pull = np.pad(np.ones(len(self.pull.target)), (self.likelihood.count, self.size))
        components.append(VarianceComponent("pull", of_pull, 0.0))
        for one in self.prior.components():
            components.append(one._replace(variances=np.pad(one.variances, (self.count, self.likelihood.size))))
        return components

    def completed(self, of_prior: Array) -> Array:
        """x, from the prior's parameters, with the likelihood's at 0."""
        return np.pad(of_prior, (0, self.size - len(of_prior)))

    def packed(self, parameters: Array) -> Array:
        """The model, as the kernels take it."""
        return self.prior.packed(parameters[self.earth])

    def predictions(self, parameters: Array) -> list[Array]:
        """`[set, sample]` of each term; NaN where there is none."""
        return self.likelihood.predictions(self.packed(parameters), parameters[self.nuisance])

    def fitted(self, parameters: Array) -> list[Array]:
        """The predictions as a result shows them."""
        return self.likelihood.fitted(self.packed(parameters), parameters[self.nuisance])

    def _with_the_rest(self, of_data: Array, parameters: Array) -> Array:
        """e, from the likelihood's residuals."""
        return np.concatenate([of_data, self.pull.target - self.pull.matrix @ parameters, -parameters])

    def residuals(self, parameters: Array) -> Array:
        """e."""
        return self._with_the_rest(
            self.likelihood.residuals(self.packed(parameters), parameters[self.nuisance]), parameters
        )

    def evaluate(self, parameters: Array) -> Evaluation:
        """e, with the gradient ∂ ln p / ∂x = Jᵀ (r/v) − x/v, where J = −∂r/∂x."""
        nothing = Evaluation(np.full(self.count + self.size, np.nan), lambda _: np.full(self.size, np.nan))
        if not np.abs(parameters).max() < _WILD:
            return nothing
        local = self.prior.local(parameters[self.earth])
        try:
            of_data, adjoint = self.likelihood.residuals_and_adjoint(local.model, parameters[self.nuisance])
        except ForwardError:
            return nothing
        residuals = self._with_the_rest(of_data, parameters)

        def gradient(variances: Array) -> Array:
            weights = residuals[: self.count] / variances[: self.count]
            by_layer, by_nuisance = adjoint(weights[: len(of_data)])
            by_parameter = (
                np.concatenate([local.chain(by_layer), by_nuisance]) + weights[len(of_data) :] @ self.pull.matrix
            )
            return by_parameter - parameters / variances[self.count :]

        return Evaluation(residuals, gradient)

    def linearized(self, parameters: Array) -> Linearization:
        """e and J at some parameters."""
        _, model, directions, chain = self.prior.local(parameters[self.earth])
        of_data, jacobian = self.likelihood.linearize(model, parameters[self.nuisance], directions, chain)
        return Linearization(
            parameters, self._with_the_rest(of_data, parameters), np.vstack([jacobian, self.pull.matrix])
        )

    def draw_scales(self, random: np.random.Generator, squares: Array | None = None) -> Array:
        """λ from its prior, 1.5/χ²₃; or, given each e²/v, from its conditional, (1.5 + e²/v)/χ²₄."""
        scales = np.ones(len(self.is_rough))
        count = self.is_rough.sum()
        if squares is None:
            scales[self.is_rough] = SUM_OF_SQUARES / random.chisquare(FREEDOM, count)
        else:
            scales[self.is_rough] = (SUM_OF_SQUARES + squares[self.is_rough]) / random.chisquare(FREEDOM + 1, count)
        return scales

    def draw_prior(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """x `[draw, parameter]` and h `[draw, hyperparameter]` from the prior."""
        hyperparameters = random.standard_normal((count, self.hyperparameters))
        variances = np.array([self.variances.at(one) * self.draw_scales(random) for one in hyperparameters])
        deviations = np.sqrt(variances[:, self.count :])
        return deviations * random.standard_normal(deviations.shape), hyperparameters
