"""What is reported of drawn models with a crust and a mantle, whichever prior drew them. Models are packed."""

import numpy as np

from jointinv.earth.model import ANISOTROPY, COVER_LOSS, tops
from jointinv.posterior.priors.prior import DepthGrid, Quantities, Site
from jointinv.posterior.profiles import at_depths
from jointinv.vectors import Array

_MONITORED = np.arange(0.5, 150.0, 2.0)  # km beneath any water
_MANTLE_BASE = 150.0  # km; `mantle_xi` is the mean from the Moho to here


def monitored_profiles(models: Array, site: Site) -> Array:
    """Vs `[draw, depth]` at the depths where chains must agree."""
    return at_depths(models, site.water + _MONITORED, 2)


def crustal_grid(base: float, site: Site) -> DepthGrid:
    """Fine near the surface, down to `base` km. The mean model has few enough layers for CPS."""
    bottom = 10 * np.floor(max(base, 160.0) / 10)
    crust = np.concatenate([np.arange(0, 2, 0.25), np.arange(2, 6, 0.5), np.arange(6.0, 80)])
    mantle = np.unique(np.geomspace(80, bottom, 80).round())
    fine = 5 + np.ceil(site.water)
    depths = np.arange(0, fine, 0.1).round(1), np.arange(fine, 150, 0.5), np.arange(150, site.water + bottom + 1)
    return DepthGrid(np.concatenate(depths), np.append(crust, mantle))


def s_delay(models: Array, thickness: Array) -> Array:
    """Σ h/Vs of each model, s, over the thicknesses `[draw, layer]` of some part of it."""
    vs = models[:, 2]
    return np.sum(thickness / np.where(vs > 0, vs, np.inf), axis=1)


def cover_q(models: Array, layers: slice) -> Array:
    """Qs of some layers together: their S wave's delay over its t* = Σ h/(Vs Qs)."""
    delays = models[:, 0, layers] / models[:, 2, layers]
    return 1 / np.average(models[:, COVER_LOSS, layers], axis=1, weights=delays)


def rock_quantities(models: Array, basement: Array, moho: Array, site: Site, ice_layers: int) -> Quantities:
    """Given the thickness `[draw, layer]` that lies between the sediments and the Moho. Means are by travel time."""
    delay = s_delay(models, basement)
    found = {
        "crust_vp_vs": (delay / np.sum(basement / models[:, 1], axis=1), "1"),
        "crust_vs": (basement.sum(axis=1) / delay, "km/s"),
    }
    if ice_layers:
        found["ice_thickness"] = models[:, 0, :ice_layers].sum(axis=1), "km"
    if site.water:
        found["crust_thickness"] = moho - site.water, "km"
    if site.is_anisotropic:
        lid = np.diff(np.clip(tops(models[:, 0]), moho[:, None], _MANTLE_BASE), append=_MANTLE_BASE)
        for name, part in (("crust_xi", basement), ("mantle_xi", lid)):
            found[name] = np.average(models[:, ANISOTROPY.start], axis=1, weights=part + 1e-12), "1"
    return found
