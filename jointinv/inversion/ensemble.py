"""An ensemble of starts, each taken through all stages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jointinv.arrays import Array
from jointinv.config.schema import StageSection
from jointinv.earth.model import LayeredModel, centres, layer_at, unchecked, upper_layers
from jointinv.earth.relations import with_vs
from jointinv.errors import InputError, RunError
from jointinv.inversion.least_squares import Stage, invert
from jointinv.inversion.starts import Starts
from jointinv.parallel import Record, Runner


@dataclass(frozen=True)
class Plan:
    """All that a least-squares inversion needs."""

    starts: Starts
    stages: list[Stage]
    mean: str


@dataclass(frozen=True)
class Outcome:
    """One stage of all members. `members` has a row for each; a failed one's is NaN, with its `failure`."""

    stage: Stage
    layering: LayeredModel
    members: Record
    weights: Array  # of each member in the mean

    @property
    def finished(self) -> Array:
        """Which members count."""
        return self.members["failure"] == ""

    def mean_model(self) -> LayeredModel:
        """The mean of Vp, Vs and density."""
        vp, vs, rho = (self.weights[self.finished] @ self.members[name][self.finished] for name in ("vp", "vs", "rho"))
        return unchecked(self.layering.thickness, vp, vs, rho, self.layering.spherical)

    def spread(self) -> Array:
        """The standard deviation of each layer's Vs about the mean."""
        vs, weights = self.members["vs"][self.finished], self.weights[self.finished]
        return np.sqrt(weights @ (vs - weights @ vs) ** 2)

    def fit(self) -> dict[str, float]:
        """The measures of fit after the last iteration, as plain means over the members."""
        names = ("rf_fit_percent", "dispersion_rms", "misfit")
        return {name: float(self.members[name][self.finished, -1].mean()) for name in names}


def layer_weights(section: StageSection, starts: Starts) -> Array:
    """The weight of each layer that a stage has."""
    model = starts.models[0]
    if section.depth is not None:
        if section.depth > model.top[-1] + 1e-6:
            raise InputError(f"depth is {section.depth:g} km, below the model's base at {model.top[-1]:g} km")
        model = upper_layers(model, 1 + int(np.searchsorted(model.top, section.depth - 1e-6)))
    weights = np.ones(len(model))
    if section.layer_weights:
        depths, values = np.array([(-1.0, 1.0), *section.layer_weights]).T
        weights = values[layer_at(depths, centres(model))]
    if section.crust_weight != 1 and not starts.crust:
        raise InputError("crust_weight needs to know the Moho; set model.crust_depth")
    weights[: starts.crust] *= section.crust_weight
    if not weights[model.vs > 0].any():
        raise InputError("every layer has the weight 0, so nothing can change; mend layer_weights or crust_weight")
    return weights


def invert_member(stages: list[Stage], start: LayeredModel, crust: int) -> Record:
    """One member's records, under keys `<stage index>.<name>`, and the cause of its failure, if any.

    It hands its crust on, and its mantle starts afresh. With no known crust it hands on every layer.
    """
    record, vs = {"failure": np.array("")}, start.vs.copy()
    for index, stage in enumerate(stages):
        count = len(stage.weights)
        try:
            finished = invert(stage, upper_layers(with_vs(start, vs.copy(), "ratios"), count))
        except MemoryError:
            raise
        except Exception as error:  # noqa: BLE001 - a wrapped code can raise anything; the cause is kept
            return record | {"failure": np.array(f"{stage.name}: {type(error).__name__}: {error}")}
        record |= {f"{index}.{name}": value for name, value in finished.items()}
        if crust:
            vs[: min(crust, count)] = finished["vs"][:crust]
        else:
            vs[:count] = finished["vs"]
    return record


def run_ensembles(plans: Sequence[Plan], runner: Runner, label: str) -> list[list[Record]]:
    """The records of each plan's members. All of them share the workers."""
    tasks = [(plan.stages, start, plan.starts.crust) for plan in plans for start in plan.starts.models]
    records = iter(runner.map(label, invert_member, tasks))
    return [[next(records) for _ in plan.starts.models] for plan in plans]


def collect(plan: Plan, records: list[Record]) -> list[Outcome]:
    """The members' records, by stage."""
    if all(record["failure"].item() for record in records):
        causes = dict.fromkeys(record["failure"].item() for record in records)
        raise RunError(f"no member finished: {'; '.join(list(causes)[:3])}")
    outcomes = []
    for index, stage in enumerate(plan.stages):
        prefix = f"{index}."
        reached = np.array([f"{prefix}vs" in record for record in records])
        members = {"failure": np.where(reached, "", [record["failure"] for record in records])}
        for key, example in records[reached.argmax()].items():
            if key.startswith(prefix):
                blank = np.full_like(example, {"f": np.nan, "i": 0, "U": ""}[example.dtype.kind])
                members[key.removeprefix(prefix)] = np.array([record.get(key, blank) for record in records])
        weights = misfit_weights(members["misfit"][:, -1]) if plan.mean == "weighted" else reached / reached.sum()
        outcomes.append(Outcome(stage, upper_layers(plan.starts.models[0], len(stage.weights)), members, weights))
    return outcomes


def misfit_weights(misfit: Array) -> Array:
    """Weights in inverse proportion to the misfit, which sum to 1; 0 for failed members."""
    inverse = np.nan_to_num(1 / np.maximum(misfit, 1e-12))
    return inverse / inverse.sum()
