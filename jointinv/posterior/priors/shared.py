"""What neighbouring stations have in common: a few linear functions u of the crustal prior's parameters.

They are the parameters of the Moho, of the sediments and of the crust's Vp/Vs, and cosine terms of ln Vs
through the crust and through the upper mantle. Depths stretch with the Moho, so sharing Vs does not blur it. Each u is
scaled to be standard normal and independent of the others under the prior, whatever layers a station's data call for.
"""

import numpy as np

from jointinv.posterior.priors.crustal_fields import CRUST_VP, MOHO, MOHO_WIDTH, SEDIMENTS, CrustalFields
from jointinv.vectors import Array

# Each field has a length and strengths of its own, and so many u.
FIELDS = {
    "moho": 1,
    "sediments": 1,
    "crust_vp_vs": 1,
    "moho_width": 1,
    "sediment_vs": 2,
    "crust_vs": 3,
    "crust_layers": 9,
    "crust_thin_layers": 14,
    "mantle_vs": 3,
    "mantle_layers": 4,
}
FIELD_OF = np.repeat(np.arange(len(FIELDS)), list(FIELDS.values()))  # each u
SIZE = len(FIELD_OF)
_SCALARS = [MOHO, SEDIMENTS, CRUST_VP, MOHO_WIDTH]
_MANTLE = 160.0  # km beneath the Moho
_POINTS = (np.arange(128) + 0.5) / 128
_ROUGH_VARIANCE = 1.5  # of a Student-t parameter whose factor is 1


def _cosine_terms(prior: CrustalFields, part: slice, depths: Array, count: int) -> Array:
    """`[term, parameter]` of ln Vs at some depths within one part, as its layers' `means` measure them."""
    thickness = prior.means[0, part]
    middles = np.cumsum(thickness) - thickness / 2
    at_points = np.array([np.interp(depths, middles, column) for column in prior.by_rock[part].T]).T
    return np.cos(np.pi * np.outer(np.arange(count), _POINTS)) @ at_points / len(_POINTS)


def _count(part: str) -> int:
    return sum(count for name, count in FIELDS.items() if name.startswith(part) and name != "crust_vp_vs")


def shared_values(prior: CrustalFields) -> Array:
    """The matrix `[u, parameter]`. A row is 0 where a prior lacks what it is of."""
    owners = np.repeat(list(prior.groups), list(prior.groups.values()))
    unit = np.eye(len(owners))
    of_sediments = np.resize(unit[owners == "sediment_vs"], (_count("sediment_vs"), len(owners)))
    crust = _cosine_terms(prior, prior.crust, _POINTS, _count("crust"))
    mantle = _cosine_terms(prior, prior.mantle, _MANTLE * _POINTS**2, _count("mantle"))  # finer near the Moho
    of_rock = np.vstack([crust, mantle]) @ unit[prior.first_of_rock : prior.first_of_xi]
    matrix = np.vstack([unit[_SCALARS], of_sediments, of_rock])
    covariance = matrix * np.where(np.char.startswith(owners, "roughness"), _ROUGH_VARIANCE, 1.0) @ matrix.T
    return np.linalg.solve(np.linalg.cholesky(covariance + 1e-12 * np.eye(SIZE)), matrix)
