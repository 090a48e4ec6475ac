"""Doubts about a sampled posterior of the crust: it may be wrong beyond its intervals, or is too loose to use.

Each doubt names what to change. `checks` has those that come from the residuals.
"""

from collections.abc import Mapping
from math import log
from typing import Any

import numpy as np

from jointinv.earth.thresholds import MANTLE_VS
from jointinv.errors import cast_doubt
from jointinv.posterior.moho_steps import Step
from jointinv.posterior.priors.preset import CrustPreset
from jointinv.results.group import Group

Summary = Mapping[str, Any]

_WIDEST_MOHO = (9.0, 0.45)  # its 90 % interval: in km, and as a share of the crust's thickness
_ELSEWHERE = 3.0  # km beyond that interval
_FAR_RATIO = 2.6  # standard deviations of the prior; 1 % of it lies further out
_FAR_VS = 4.0  # more, since there are many depths
_FAR_THICKNESS = 5.0  # km of such depths
_DEEPEST = 150.0  # km
_NORMAL_95 = 1.645
_RANGES = {  # keys of the prior, and the quantities of a summary that they bound
    "moho_depth": "moho_depth_km",
    "sediment_thickness": "sediment_thickness_km",
    "ice_thickness": "ice_thickness_km",
    "vp_vs": "crust_vp_vs",
}


def doubt_moho(summary: Summary, preset: CrustPreset) -> None:
    """Doubt a Moho that receiver functions leave open, or that the profile has elsewhere."""
    moho = summary["moho_depth_km"]
    low, high = moho["interval_90"]
    crust = moho["median"] - summary.get("water_depth_km", 0.0)
    if high - low > min(_WIDEST_MOHO[0], _WIDEST_MOHO[1] * crust):
        cast_doubt(
            f"the Moho is poorly constrained, and may lie anywhere from {low:.0f} to {high:.0f} km; add events or "
            "dispersion, or set prior.moho_depth if its depth is known from other data"
        )
        return
    steps = [Step(**step) for step in summary["moho_steps"]]
    others = [step for step in steps if not low - _ELSEWHERE < step.depth_km < high + _ELSEWHERE]
    at_moho = max((step.rise for step in steps if step not in others), default=0.0)
    rival = max((step for step in others if step.vs_beneath > MANTLE_VS), key=lambda step: step.rise, default=None)
    if not rival or rival.rise < at_moho:
        return
    found = f"the Moho is given at {moho['median']:.0f} km, but Vs rises more at {rival.depth_km:.0f} km"
    if not preset.moho_range[0] < rival.depth_km < preset.moho_range[1]:
        cast_doubt(f"{found}, which prior.moho_depth rules out; remove that key, or widen it")
    else:
        cast_doubt(f"{found}, and either step may be the Moho; look at the profile, and at moho_steps in the summary")


def doubt_bounds(summary: Summary, preset: CrustPreset) -> None:
    """Doubt a quantity that is pressed against a bound of the user's.

    If the data's peak is at the bound, the median lies 1.1 standard deviations from it. It lies nearer if the peak is
    beyond the bound, and 1.7 away if the data say nothing.
    """
    for key, name in _RANGES.items():
        bounds, found = getattr(preset, key), summary.get(name)
        if not bounds or not found or bounds[0] == bounds[1]:
            continue
        for bound, distance in (bounds[0], found["median"] - bounds[0]), (bounds[1], bounds[1] - found["median"]):
            if bound > 0 and distance <= found["std"]:
                side = "lower" if bound == bounds[0] else "upper"
                cast_doubt(
                    f"{name} is pressed against the {side} bound of prior.{key}, {bound:g}, so the data call for a "
                    "value beyond it; widen that range"
                )


def doubt_far_values(summary: Summary, profile: Group, preset: CrustPreset) -> None:
    """Doubt a Vp/Vs or a Vs far out in the prior: either the data mislead, or the prior holds the result back."""
    ratio = summary["crust_vp_vs"]["median"]
    if not preset.vp_vs and abs(log(ratio / np.mean(preset.crust_vp_vs))) > _FAR_RATIO * preset.crust_vp_vs_spread:
        cast_doubt(
            f"the crust's Vp/Vs of {ratio:.2f} is rare, so another arrival may have been taken for the Moho's "
            "multiple; add events from other directions, or set prior.vp_vs to the range that you expect here"
        )
    depth, centre = profile["depth"], profile["vs_prior_p50"]
    offsets = profile["vs_p50"] - centre
    reach = np.where(offsets > 0, profile["vs_prior_p95"] - centre, centre - profile["vs_prior_p5"])
    is_far = (np.abs(offsets) * _NORMAL_95 > _FAR_VS * reach + 1e-9) & (depth < _DEEPEST)
    if np.gradient(depth) @ is_far > _FAR_THICKNESS:
        worst = np.argmax(np.abs(offsets) * is_far)
        cast_doubt(
            f"Vs is {profile['vs_p50'][worst]:.2f} km/s at {depth[worst]:.0f} km, far from the prior's "
            f"{centre[worst]:.2f}, so the intervals there are too narrow; if such rock is expected here, give "
            "prior.reference a model that has it"
        )
