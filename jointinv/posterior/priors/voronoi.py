"""The prior of the transdimensional sampler: any number of uniform layers, about what is usual at their depths."""

from typing import TYPE_CHECKING

import numpy as np

from jointinv.earth.model import COLUMNS, PHYSICS, WATER, depth_integral, tops
from jointinv.earth.relations import brocher_density
from jointinv.errors import RunError
from jointinv.posterior.priors.crustal_fields import FILM
from jointinv.posterior.priors.crustal_models import SOUND_SPREAD
from jointinv.posterior.priors.preset import CONTINENTAL, ICE_LAYER, OCEANIC, CrustPreset, preset_of, shipped
from jointinv.posterior.priors.prior import Site
from jointinv.vectors import Array

if TYPE_CHECKING:
    from jointinv.kernels.sharp_layers import LayerPrior

# Depth (km), a ceiling of Vs, its median (km/s), and the spread of ln ln(ceiling/Vs), which gives a tail of slow rock.
_CRUST = [
    (0, 4.2, 2.1, 0.65),
    (1, 4.3, 2.65, 0.6),
    (3, 4.5, 3.15, 0.5),
    (8, 4.8, 3.4, 0.33),
    (18, 5.2, 3.62, 0.26),
    (30, 5.5, 3.85, 0.28),
    (45, 5.5, 4.3, 0.3),
]
_MUD = [(0, 3.5, 0.35, 0.3), (0.4, 4.0, 0.9, 0.5)]
_MANTLE = [
    (70, 5.5, 4.45, 0.25),
    (150, 5.5, 4.43, 0.22),
    (230, 5.6, 4.5, 0.17),
    (390, 6.0, 4.82, 0.12),
    (430, 6.3, 5.11, 0.12),
    (640, 6.9, 5.57, 0.1),
    (760, 7.6, 6.2, 0.1),
    (1600, 8.2, 6.73, 0.1),
]
_ODDS = 0.93  # of one layer more
_POINTS = 200  # of the trend's table
_CORRELATION = ([45, 80], [0.88, 0.95])  # across an interface, by its depth; large steps are rare in the mantle
_SCALE = 5.0  # km, under a continent's crust; interfaces grow rarer beneath about this depth


def layer_prior(preset: CrustPreset, site: Site, layers: tuple[int, int], base: float) -> "LayerPrior":
    """For so many layers with the half-space, and interfaces down to `base` km beneath any cover."""
    from jointinv.kernels.sharp_layers import LayerPrior

    thinning = _usual_moho(OCEANIC, site.water) / _usual_moho(CONTINENTAL, 0.0) if site.water else 1.0
    knots = [(depth * thinning, *rest) for depth, *rest in _CRUST] + _MANTLE
    if site.water:
        knots = [*_MUD, *((_MUD[-1][0] + depth, *rest) for depth, *rest in knots[1:])]
    scale = _SCALE * thinning
    depths, ceiling, median, spread = np.array(knots).T
    levels = np.linspace(0, np.log1p(base / scale), _POINTS)
    columns = np.log(ceiling), np.log(np.log(ceiling / median)), spread
    trend = np.column_stack([np.interp(levels, np.log1p(depths / scale), column) for column in columns])
    trend = np.column_stack([trend, np.interp(scale * np.expm1(levels), *_CORRELATION)])
    losses = np.empty((0, 0))
    if site.attenuation:
        bounds, of_p = depth_integral(site.attenuation.top, site.attenuation.losses[0])
        _, of_s = depth_integral(site.attenuation.top, site.attenuation.losses[1])
        losses = np.array([bounds, of_p, of_s])
    rows = len(COLUMNS)
    if site.is_anisotropic or site.attenuation:
        rows += len(PHYSICS)
    shallowest, deepest = preset.moho_range
    lengths = scale, float(base), float(shallowest), float(deepest)
    return LayerPrior(*layers, _ODDS, *lengths, trend, _cover(preset, site), losses, brocher_density.terms, rows)


def _usual_moho(name: str, water: float) -> float:
    return dict(preset_of(shipped(name), water))["moho_median"]


def _cover(preset: CrustPreset, site: Site) -> Array:
    """The water, the ice, or a film whose Vs stands for the traces' unknown rotation."""
    if site.water:
        return np.array([(site.water, *WATER), (0, SOUND_SPREAD, 0, 0)])
    if preset.ice:
        thinnest, thickest = preset.ice
        low, high = np.log([max(thinnest, thickest / 10), thickest])
        return np.array([(np.exp((low + high) / 2), *ICE_LAYER), ((high - low) / 4, 0, 0, 0)])
    if site.needs_rotation:
        return np.array([(FILM, 4.6, 2.5, 2.5), (0, 0.3, 0.4, 0)])
    return np.zeros((2, 4))


def models_of(prior: "LayerPrior", states: Array, sizes: Array) -> Array:
    """Packed models of equal length, which end in repeats of their half-spaces."""
    from jointinv.kernels.sharp_layers import fill_models

    covers = int(prior.cover[0, 0] > 0)
    layers = covers + sizes.max() - 1  # a state's first row is no layer
    models = np.empty((len(states), prior.rows, layers))
    fill_models(prior, np.ascontiguousarray(states), np.ascontiguousarray(sizes), models)
    return models


def without_repeats(model: Array) -> Array:
    """One of those models, down to its half-space."""
    return model[:, : 1 + np.count_nonzero(model[0])].copy()


def draw_states(
    prior: "LayerPrior", columns: int, layers: tuple[int, int], count: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """At most `count` states from the prior, with a number of layers in this range; and how many rows each has."""
    from jointinv.kernels.sharp_layers import MANTLE_VS

    numbers = np.arange(layers[0], layers[1] + 1)
    weights = prior.odds**numbers
    tries = 20 * count if prior.deepest_moho < np.inf else count
    sizes = 1 + random.choice(numbers, tries, p=weights / weights.sum())
    states = _unconstrained(prior, columns, sizes, random)
    models = models_of(prior, states, sizes)
    mantle = np.where(models[:, 2] >= MANTLE_VS, tops(models[:, 0]), np.inf).min(axis=1)
    allowed = np.flatnonzero((mantle >= prior.shallowest_moho) & (mantle <= prior.deepest_moho))[:count]
    if not len(allowed):
        raise RunError("hardly any model has its Moho within prior.moho_depth; widen that")
    return states[allowed], sizes[allowed]


def _unconstrained(prior: "LayerPrior", columns: int, sizes: Array, random: np.random.Generator) -> Array:
    from jointinv.kernels.sharp_layers import DELAY, LOG_VS

    states = random.standard_normal((len(sizes), prior.most + 1, columns))
    is_interface = np.arange(2, prior.most + 1) < sizes[:, None]
    shares = np.sort(np.where(is_interface, random.random(is_interface.shape), 1.0), axis=1)
    bounds = np.column_stack([np.zeros(len(sizes)), shares, np.ones(len(sizes))])
    middles = (bounds[:, 1:] + bounds[:, :-1]) / 2
    ceiling, mean, spread = (np.interp(middles, np.linspace(0, 1, _POINTS), column) for column in prior.trend.T[:3])
    kept = np.interp(bounds, np.linspace(0, 1, _POINTS), prior.trend[:, 3])
    normal = states[:, 1:, LOG_VS]
    for j in range(1, prior.most):
        normal[:, j] = kept[:, j] * normal[:, j - 1] + np.sqrt(1 - kept[:, j] ** 2) * normal[:, j]
    states[:, 1:, LOG_VS] = ceiling - np.exp(mean - spread * normal)
    models = models_of(prior, states, np.full(len(sizes), prior.most + 1))
    vp, vs = models[:, 1:3, -prior.most :].transpose(1, 0, 2)  # beneath any cover
    thickness = np.diff(prior.scale * (1 + prior.base / prior.scale) ** bounds, axis=1)
    states[:, 2:, DELAY] = np.cumsum(thickness * (1 / vs - 1 / vp), axis=1)[:, :-1]
    return states
