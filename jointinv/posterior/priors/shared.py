"""What neighbouring stations have in common: a few linear functions u of the crustal prior's parameters.

They are the parameters of the Moho, of the sediments and of the crust's Vp/Vs, and the first cosine terms of ln Vs
through the crust and through the upper mantle. Depths stretch with the Moho, so sharing Vs does not blur it. Each u is
scaled to be standard normal and independent of the others under the prior, whatever layers a station's data call for.
"""

import numpy as np

from jointinv.posterior.priors.crustal_fields import CRUST_VP, MOHO, SEDIMENTS, CrustalFields
from jointinv.vectors import Array

# Each field has a length and strengths of its own, and so many u.
FIELDS = {"moho": 1, "sediments": 1, "crust_vp_vs": 1, "crust_vs": 3, "crust_layers": 9, "mantle_vs": 4}
FIELD_OF = np.repeat(np.arange(len(FIELDS)), list(FIELDS.values()))  # each u
SIZE = len(FIELD_OF)
_MANTLE = 160.0  # km beneath the Moho
_POINTS = (np.arange(64) + 0.5) / 64  # through the crust or that mantle
_ROUGH_VARIANCE = 1.5  # of a Student-t parameter whose factor is 1


def _cosine_terms(prior: CrustalFields, part: slice, extent: float, count: int) -> Array:
    """`[term, parameter]` of ln Vs in the layers of one part."""
    thickness = prior.means[0, part]
    middles = (np.cumsum(thickness) - thickness / 2) / extent
    at_points = np.array([np.interp(_POINTS, middles, column) for column in prior.by_rock[part].T]).T
    return np.cos(np.pi * np.outer(np.arange(count), _POINTS)) @ at_points / len(_POINTS)


def shared_values(prior: CrustalFields) -> Array:
    """The matrix `[u, parameter]`."""
    owners = np.repeat(list(prior.groups), list(prior.groups.values()))
    matrix = np.zeros((SIZE, len(owners)))
    matrix[range(3), [MOHO, SEDIMENTS, CRUST_VP]] = 1.0
    crust = _cosine_terms(prior, prior.crust, 1.0, FIELDS["crust_vs"] + FIELDS["crust_layers"])
    mantle = _cosine_terms(prior, prior.mantle, _MANTLE, FIELDS["mantle_vs"])
    matrix[3:, prior.first_of_rock : prior.first_of_xi] = np.vstack([crust, mantle])
    covariance = matrix * np.where(np.char.startswith(owners, "roughness"), _ROUGH_VARIANCE, 1.0) @ matrix.T
    return np.linalg.solve(np.linalg.cholesky(covariance + 1e-12 * np.eye(SIZE)), matrix)
