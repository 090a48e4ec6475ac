"""The stored form and the summary of a least-squares ensemble."""

from typing import Any

import numpy as np

from jointinv.arrays import Array, rms
from jointinv.earth.model import depth_grid, layer_at, unchecked
from jointinv.earth.moho import moho_depth
from jointinv.errors import warn
from jointinv.inversion.ensemble import Outcome, Plan, misfit_weights
from jointinv.inversion.linear import damping_at
from jointinv.results.datasets import add_data
from jointinv.results.group import Group
from jointinv.results.result import ROOT
from jointinv.workflow.assembly import add_profile, model_group, warn_of_poor_fit

_MEMBER_VARIABLES = {
    "vs": ("member layer", "km/s"),
    "vp": ("member layer", "km/s"),
    "rho": ("member layer", "g/cm3"),
    "vs_history": ("member iteration layer", "km/s"),
    "misfit": ("member iteration", "1"),
    "rf_fit_percent": ("member iteration", "%"),
    "dispersion_rms": ("member iteration", "km/s"),
    "step_fraction": ("member iteration", "1"),
    "iterations": ("member", ""),
    "stop_reason": ("member", ""),
    "failure": ("member", ""),
}
_STRAY = 4.0  # a member whose misfit is this many times the median, and above the noise, has gone astray


def ensemble_groups(plan: Plan, outcomes: list[Outcome]) -> dict[str, Group]:
    """The root group, with the last stage's mean and profile, and a group for each stage."""
    last = outcomes[-1]
    root = model_group(last.mean_model())
    depth = depth_grid(last.layering.top[-1])
    layers = layer_at(last.layering.top, depth)
    add_profile(root, depth, {name: values[layers] for name, values in _statistics(last).items()})
    return {ROOT: root} | {f"stage_{number}": _stage_group(plan, outcome) for number, outcome in enumerate(outcomes, 1)}


def _statistics(outcome: Outcome) -> dict[str, Array]:
    vs = outcome.members["vs"][outcome.finished]
    return {
        "vs_mean": outcome.mean_model().vs,
        "vs_std": outcome.spread(),
        "vs_min": vs.min(axis=0),
        "vs_max": vs.max(axis=0),
        "vs_arithmetic_mean": vs.mean(axis=0),
        "vs_weighted_mean": misfit_weights(outcome.members["misfit"][outcome.finished, -1]) @ vs,
        "vp_mean": outcome.mean_model().vp,
    }


def _stage_group(plan: Plan, outcome: Outcome) -> Group:
    stage, statistics = outcome.stage, _statistics(outcome)
    group = Group({"name": stage.name, "weighting": stage.settings.weighting, "influence": stage.settings.influence})
    group.add("thickness", "layer", outcome.layering.thickness, "km")
    group.add("top", "layer", outcome.layering.top, "km")
    group.add("layer_weight", "layer", stage.weights, "1")
    for name in ("vs_mean", "vs_std"):
        group.add(name, "layer", statistics[name], "km/s")
    dampings = [damping_at(stage.settings, iteration) for iteration in range(stage.settings.iterations)]
    group.add("damping", "iteration", [np.nan, *dampings], "1")
    group.add("label", "member", plan.starts.labels)
    group.add("member_weight", "member", outcome.weights, "1")
    for name, (dims, units) in _MEMBER_VARIABLES.items():
        group.add(name, dims, outcome.members[name], units)
    add_data(group, stage.problem.data, outcome.members["predicted"], "member")
    return group


def _moho(outcome: Outcome) -> dict[str, float] | None:
    """The Moho of the mean model. Its `std` is the members' spread, and at least half of a layer there."""
    mean = outcome.mean_model()
    if np.isnan(depth := moho_depth(mean)):
        return None
    members = [
        moho_depth(unchecked(mean.thickness, mean.vp, vs, mean.rho, True))
        for vs in outcome.members["vs"][outcome.finished]
    ]
    known, layer = np.array(members)[np.isfinite(members)], int(layer_at(mean.top, depth))
    return {
        "mean": depth,
        "std": max(rms(known - depth) if len(known) else 0.0, mean.thickness[layer - 1 : layer + 1].max() / 2),
    }


def ensemble_summary(plan: Plan, outcomes: list[Outcome]) -> dict[str, Any]:
    """The figures of `summary.json`. Issues a warning for whatever should make a user doubt the mean."""
    last = outcomes[-1]
    failures = [
        {"member": member, "start": plan.starts.labels[member], "cause": str(cause)}
        for member, cause in enumerate(last.members["failure"])
        if cause
    ]
    if failures:
        warn(
            f"{len(failures)} of {len(last.finished)} members failed and are not in the mean; the first: "
            f"{failures[0]['cause']}"
        )
    misfit, fit = last.members["misfit"][last.finished, -1], last.fit()
    if plan.mean == "arithmetic" and (strays := int(np.sum(misfit > _STRAY * max(np.median(misfit), 1)))):
        warn(
            f"{strays} members fit far worse than the rest and distort the mean; narrow the starts, or set "
            'ensemble.mean = "weighted"'
        )
    if lacking := int(np.isnan(last.members["predicted"][last.finished]).any(axis=1).sum()):
        warn(
            f"{lacking} final models lack the mode at some observed periods; the half-space's Vs stands in for it in "
            "the misfit"
        )
    warn_of_poor_fit(fit)
    return fit | {
        "members": len(last.finished),
        "failed_members": len(failures),
        "moho_depth_km": _moho(last),
        "failures": failures,
        "stages": [{"name": outcome.stage.name, **outcome.fit()} for outcome in outcomes],
    }
