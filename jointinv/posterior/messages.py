"""What one station's data say of the shared values u, and what its neighbours' data say to it.

Both are Gaussian factors exp(−½ uᵀ Λ u + ηᵀ u), the messages of expectation propagation. Λ is singular
where nothing is known.
"""

from typing import NamedTuple

import numpy as np

from jointinv.posterior.posterior import Posterior, Pull
from jointinv.vectors import Array

_LINEARIZATIONS = 8
_NONLINEAR = 2.5  # a ratio of the draws' variance to the linearized one that chance does not reach
_LEAST_PRECISION = 0.02  # of the prior's; a mean of some hundred draws cannot show less


class Message(NamedTuple):
    """Λ and η."""

    precision: Array
    shift: Array

    @classmethod
    def between(cls, mean: Array, covariance: Array, prior_precision: Array) -> "Message":
        """The factor that turns a prior about 0 into this Gaussian, as far as that is narrower."""
        precision = np.linalg.inv(covariance)
        gains, vectors = np.linalg.eigh(precision - prior_precision)
        gains = np.maximum(gains, 0)
        shift = gains / (gains + _LEAST_PRECISION) * (precision @ mean @ vectors)
        return cls(vectors * gains @ vectors.T, vectors @ shift)

    def as_pull(self, shared: Array) -> Pull:
        """The same factor as further data on the parameters x of a prior, for u = `shared` x."""
        gains, vectors = np.linalg.eigh(self.precision)
        is_known = gains > _LEAST_PRECISION / 10
        roots, vectors = np.sqrt(gains[is_known]), vectors[:, is_known]
        return Pull((vectors * roots).T @ shared, self.shift @ vectors / roots)


def messages_of(posterior: Posterior, shared: Array, parameters: Array, hyperparameters: Array) -> list[Message]:
    """Those of all data, and of the traces alone, from draws `[draw, …]` of equal weight.

    The mean is that of the draws. The covariance is the mean of linearized ones, which has little sampling noise. It
    is widened where the draws spread clearly more, as they do over several modes.
    """
    from scipy.linalg import eigh

    shared = np.pad(shared, ((0, 0), (0, posterior.likelihood.size)))
    lacking = np.diag(~shared.any(axis=1))  # a u that the prior does not have stays standard normal
    of_curves = np.zeros(posterior.count + posterior.size, bool)
    for term, rows in zip(posterior.likelihood.terms, posterior.likelihood.rows, strict=True):
        of_curves[rows] = not term.gaussian_width
    priors, linearized, means = [], [], []
    for i in np.linspace(0, len(parameters) - 1, _LINEARIZATIONS).astype(int):
        linearization = posterior.linearized(parameters[i])
        variances = posterior.variances.at(hyperparameters[i])
        gaussians = [linearization.gaussian(own) for own in (variances, np.where(of_curves, np.inf, variances))]
        spreads = [np.linalg.solve(one.root.T, shared.T) for one in gaussians]
        priors.append(shared * variances[posterior.count :] @ shared.T + lacking)
        linearized.append([one.T @ one + lacking for one in spreads])
        means.append([shared @ one.mean for one in gaussians])
    covariances = np.mean(linearized, axis=0)
    drawn = parameters @ shared.T
    ratios, directions = eigh(np.cov(drawn.T), covariances[0])
    directions = covariances[0] @ directions
    covariances += directions * np.where(ratios > _NONLINEAR, ratios - 1, 0) @ directions.T
    centres = np.mean(means, axis=0)
    centres += drawn.mean(axis=0) - centres[0]
    prior_precision = np.linalg.inv(np.mean(priors, axis=0))
    return [Message.between(*own, prior_precision) for own in zip(centres, covariances, strict=True)]
