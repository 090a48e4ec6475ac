"""The 3-D model: at each node of a grid, draws of the prior that the stations around it imply.

Where maps give a node a dispersion curve, the draws are from Laplace's approximation to the posterior of that curve.
"""

import tomllib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jointinv.data import TYPES
from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import ForwardError
from jointinv.methods.network.fields import spacing_of
from jointinv.methods.network.members import Member
from jointinv.methods.network.spatial_prior import SpatialPrior
from jointinv.posterior.likelihood.likelihood import Likelihood
from jointinv.posterior.likelihood.term import Term
from jointinv.posterior.linearization import Gaussian, Linearization
from jointinv.posterior.messages import Message
from jointinv.posterior.modes import optimize
from jointinv.posterior.posterior import Posterior
from jointinv.posterior.priors.crustal import CrustalPrior
from jointinv.posterior.priors.preset import CrustPreset, preset_of
from jointinv.posterior.priors.prior import Site
from jointinv.posterior.priors.shared import shared_values
from jointinv.posterior.profiles import at_depths
from jointinv.results.group import Group
from jointinv.sw.maps.grid import Grid, round_axis, shortest_span
from jointinv.vectors import Array

_NODES_PER_STATION = 32
_NODES = (200, 10_000)  # the fewest and the most, unless the user gives a step
_REACH = 2.0  # spacings, to which stations constrain the nodes in any case
_DRAWS = 200
_ITERATIONS = 8
_BASE = 400.0  # km beneath the Moho, of a node's models
_PERCENTILES = {"_p5": 5, "_p95": 95}


def reach_of(network: SpatialPrior) -> float:
    """How far (km) from the nearest station a node counts as constrained."""
    width = np.linalg.norm(np.ptp(network.points, axis=0))
    return float(max(_REACH * spacing_of(network.points), min(network.fields[0].length / 2, width / 8)))


def grid_about(members: Sequence[Member], reach: float, step: float | None) -> Grid:
    """With a margin of `reach` km, and about `step` km between nodes."""
    latitudes, longitudes = np.transpose([(one.latitude, one.longitude) for one in members])
    west, east = shortest_span(longitudes)
    squeeze = np.cos(np.radians(np.abs(latitudes).min()))
    margin = reach / KM_PER_DEGREE
    height, width = np.ptp(latitudes) + 2 * margin, (east - west) * squeeze + 2 * margin
    count = np.clip(_NODES_PER_STATION * len(members), *_NODES)
    degrees = step / KM_PER_DEGREE if step else np.sqrt(height * width / count)
    rows = round_axis(latitudes.min() - margin, latitudes.max() + margin, degrees)
    columns = round_axis(west - margin / squeeze, east + margin / squeeze, degrees / squeeze)
    return Grid(rows[np.abs(rows) <= 90], columns[columns < columns[0] + 360])


class Node(NamedTuple):
    """All that a worker needs of one."""

    preset: str  # that of the nearest station, as TOML
    water: float  # km above it, likewise
    top: float  # km above sea level, from which its depths count
    message: Message
    terms: list[Term]  # of its curves


def surface_at(network: SpatialPrior, point: Array) -> tuple[Member, float]:
    """The nearest station, and the elevation (km) of the top: a mean of the stations', by inverse distance cubed."""
    near = network.nearest(point)
    weights = (np.linalg.norm(network.points[near] - point, axis=1) + 1e-3) ** -3
    nearest = network.members[near[0]]
    return nearest, 0.0 if nearest.water else float(np.average([network.members[i].top for i in near], weights=weights))


@lru_cache(maxsize=8)
def _prior(preset: str, water: float, spherical: bool) -> tuple[CrustalPrior, Array]:
    keys = preset_of(tomllib.loads(preset), water)
    assert isinstance(keys, CrustPreset)
    prior = CrustalPrior(keys, Site(water, spherical=spherical), _BASE, 0.0, 0.0)
    return prior, shared_values(prior)


def _approximated(posterior: Posterior) -> Gaussian:
    """About its peak. Without curves it is linear."""
    centre = np.zeros(posterior.size)
    linear = Linearization(centre, np.append(posterior.pull.target, centre), posterior.pull.matrix)
    if not posterior.likelihood.terms:
        return linear.gaussian(posterior.variances.at(np.zeros(posterior.hyperparameters)))
    start = linear.gaussian(np.ones(len(linear.residuals))).mean
    mode = optimize(posterior, start, None, _ITERATIONS)
    return mode.linearization.gaussian(posterior.variances.at(mode.hyperparameters))


def node_values(node: Node, depth: Array, spherical: bool) -> dict[str, Array]:
    """By the names of the volume's variables. `depth` is km below sea level. All nodes use the same random numbers,
    so that sampling noise does not speckle the maps."""
    prior, shared = _prior(node.preset, node.water, spherical)
    likelihood = Likelihood(node.terms, dict.fromkeys(TYPES), spherical)
    posterior = Posterior(prior, likelihood, node.message.as_pull(shared))
    try:
        gaussian = _approximated(posterior)
    except ForwardError:
        return {}
    whitened = np.random.default_rng(0).standard_normal((_DRAWS // 2, posterior.size))
    whitened /= np.sqrt(np.mean(whitened**2, axis=0))
    models = np.array([posterior.packed(gaussian.point(one)) for one in (*whitened, *-whitened)])
    moho = np.array([prior.nominal_moho(model[0])[0] for model in models])
    vs = at_depths(models, depth + node.top, 2)
    vs[:, depth + node.top < node.water] = np.nan
    draws = {"vs": vs, "moho": moho - node.top}
    draws["sediment_thickness"] = prior.quantities(models, moho).get("sediment_thickness", (0 * moho,))[0]
    values = {"vs_std": vs.std(axis=0), "elevation": np.array(node.top - node.water)}
    for name, own in draws.items():
        values[name] = own.mean(axis=0) if name == "vs" else np.median(own)
        values |= zip(
            (name + end for end in _PERCENTILES), np.percentile(own, [*_PERCENTILES.values()], axis=0), strict=True
        )
    return values


def volume_group(grid: Grid, depth: Array, nodes: Iterator[tuple[int, dict[str, Array]]], datum: str) -> Group:
    """From the values of some nodes, by their numbers along the grid's rows. The others are NaN."""
    group = Group({"datum": datum})
    group.add("depth", "depth", depth, "km")
    group.add("latitude", "latitude", grid.latitudes, "degrees_north")
    group.add("longitude", "longitude", grid.longitudes, "degrees_east")
    for number, values in nodes:
        for name, own in values.items():
            if name not in group:
                empty = np.full((*own.shape, *map(len, grid)), np.nan, np.float32)
                group.add(name, "depth " * own.ndim + "latitude longitude", empty, "km/s" if own.ndim else "km")
            group[name][..., *divmod(number, len(grid.longitudes))] = own
    return group
