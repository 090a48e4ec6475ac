"""Data with errors, the codes that predict them, and measures of fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointinv.data import FIT_MEASURES, TYPES, store_sets
from jointinv.data.data_set import DataSet, Range
from jointinv.earth.attenuation import Attenuation
from jointinv.earth.model import REFERENCE_FREQUENCY, LayeredModel, changed, packed, unpacked
from jointinv.earth.parameterization import Direction
from jointinv.errors import InputError, cast_doubt, naming, warn
from jointinv.forward.codes import Code, linearize, predict, predict_many
from jointinv.methods.tables import SharedTables, StageTable
from jointinv.posterior.messages import Message
from jointinv.results.group import Group
from jointinv.vectors import Array

_POOR_MISFIT = 25.0
_DEPTH_MARGIN = 1.1  # a model's base may fall this much short without a warning


class Entry(NamedTuple):
    """An uncut data set with errors, and the range and the weight that its table gives it."""

    data: DataSet
    range: Range | None
    weight: float


@dataclass
class Inputs:
    """The data and the model that a config names, before a stage takes its share of them."""

    entries: list[Entry] = field(default_factory=list)
    model: LayeredModel | None = None
    reference: LayeredModel | None = None  # of the prior
    preset: dict[str, Any] | None = None  # the keys in the file that `prior.preset` names
    water: float = 0.0  # km above the station
    attenuation: Attenuation | None = None
    exact_for: LayeredModel | None = None  # the model of which the data are synthetics without noise
    real_terms: Any = None  # the likelihood terms that a method inferred from the real data, for such synthetics
    neighbours: Message | None = None  # what the other stations of a network say
    files: dict[Path, str] = field(default_factory=dict)  # the SHA-256 of each file that was read
    in_memory: dict[str, str] = field(default_factory=dict)  # and of each object that was given
    groups: dict[str, Group] = field(default_factory=dict)  # what a result keeps of raw records

    @property
    def data(self) -> list[DataSet]:
        """The uncut sets."""
        return [entry.data for entry in self.entries]

    def with_losses(self, model: LayeredModel) -> LayeredModel:
        """A model with the run's attenuation in place of its own."""
        elastic = changed(model)
        elastic.properties = {name: values for name, values in model.properties.items() if name not in ("qp", "qs")}
        if self.attenuation is None:
            return elastic
        return changed(elastic, **unpacked(self.attenuation.added_to(packed(model)), model.spherical).properties)

    def site(self) -> dict[str, Any]:
        """What a summary says of the water and the attenuation, where there is any."""
        facts: dict[str, Any] = {"water_depth_km": self.water} if self.water else {}
        if self.attenuation:
            facts |= {"attenuation": self.attenuation.source, "reference_frequency_hz": REFERENCE_FREQUENCY}
        return facts


@dataclass(frozen=True)
class Problem:
    """The data sets to be fitted, with errors, a weight for each, and the forward code of each type."""

    data: Sequence[DataSet]
    weights: Sequence[float]
    codes: Mapping[str, Code]
    spherical: bool
    _shares: dict[float, list[float]] = field(default_factory=dict, init=False)  # every iteration asks for them

    @cached_property
    def by_type(self) -> dict[type[DataSet], list[int]]:
        """Where each type's sets stand in `data`."""
        places: dict[type[DataSet], list[int]] = {}
        for number, data in enumerate(self.data):
            places.setdefault(TYPES[data.family], []).append(number)
        return places

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The number of samples of each type."""
        return {kind.family: sum(len(self.data[i].values) for i in own) for kind, own in self.by_type.items()}

    def shares(self, influence: float) -> list[float]:
        """The factor of each set's squared residuals in the misfit. Over all samples they sum to 1.

        Surface waves together have the share `influence`, and the other types the rest. Types on one side
        share alike, and each set's weight multiplies its part.
        """
        if influence in self._shares:
            return self._shares[influence]
        sides = [kind.is_surface_wave for kind in self.by_type]
        of_side = {True: influence, False: 1 - influence} if len(set(sides)) > 1 else {sides[0]: 1.0}
        factors = [
            weight * of_side[data.is_surface_wave] / sides.count(data.is_surface_wave) / self.sizes[data.family]
            for data, weight in zip(self.data, self.weights, strict=True)
        ]
        total = sum(factor * len(data.values) for factor, data in zip(factors, self.data, strict=True))
        if not total:
            raise InputError("`influence` and the tables' `weight` leave no data to fit; raise one of them")
        self._shares[influence] = [factor / total for factor in factors]
        return self._shares[influence]

    def fit(self, model: LayeredModel) -> "Fit":
        """The prediction of each data set."""
        return Fit(self, model, [predict(self.codes[data.family], model, data) for data in self.data])

    def predict_many(self, models: Array, data: DataSet) -> Array:
        """`[model, sample]` for packed models; NaN where there is no prediction."""
        return predict_many(self.codes[data.family], models, self.spherical, data)

    def linearize(self, model: LayeredModel, data: DataSet, directions: Sequence[Direction]) -> tuple[Array, Array]:
        """One set's prediction, and how fast its residuals fall, `[direction, sample, layer]`."""
        values, jacobians = linearize(self.codes[data.family], model, data, directions)
        return values, data.slopes(model, values, jacobians, directions)

    def store(self, group: Group, predicted: Array, dim: str) -> None:
        """Add the data to a group, with `predicted[dim, sample]`, whose samples run through the sets in order."""
        store_sets(group, self.data, predicted, dim)

    def check_depth(self, model: LayeredModel, what: str, is_enough: bool = False) -> float:
        """Return the depth that the data need (km), with a warning if they see structure beneath `model`.

        There is none where the model `is_enough` to explain them.
        """
        needs = [(data.needed_depth(model), data.is_trace) for data in self.data]
        # Nothing in the mantle between the lithosphere's base and 410 km converts enough to matter.
        relevant = [need for need, is_trace in needs if not (is_trace and model.top[-1] >= 200 and need[0] < 410)]
        needed, seen, mend = max(relevant, default=(0.0, "", ""))
        if needed > _DEPTH_MARGIN * model.top[-1] and not is_enough:
            step = 10 ** np.floor(np.log10(needed) - 0.7)
            warn(
                f"{what} is too shallow: its base is at {model.top[-1]:.4g} km, but {seen} from greater depth, and "
                f"any structure there is mapped into the layers above; a depth of {np.ceil(needed / step) * step:g} "
                f"km would do, or {mend}"
            )
        return max(need[0] for need, _ in needs)


def build_problem(config: SharedTables, inputs: Inputs, stage: StageTable | None = None) -> Problem:
    """The data within a stage's ranges, which replace those of the tables; without a stage, uncut."""
    entries = inputs.entries if stage is None else _selected(inputs.entries, stage)
    codes = {
        family: TYPES[family].other_codes.get(code) if isinstance(code, str) else code
        for family, code in config.forward
    }
    spherical = config.model.spherical
    if spherical is None:
        spherical = inputs.model is None or inputs.model.spherical
    return Problem([entry.data for entry in entries], [entry.weight for entry in entries], codes, spherical)


def _selected(entries: list[Entry], stage: StageTable) -> list[Entry]:
    selected = []
    left_out = []
    for entry in entries:
        with naming(entry.data.name):
            part = entry.data.selected(entry.range, stage.range_along(entry.data.axis))
        if part is None:
            left_out.append(entry.data)
        else:
            selected.append(entry._replace(data=part))
    for data in left_out:
        span = "{:g} to {:g} ".format(*getattr(stage, data.axis.range_key)) + data.axis.units
        if not any(entry.data.axis == data.axis for entry in selected):
            raise InputError(f"no {data.family} lies within `{data.axis.range_key}`, {span}; widen it")
        warn(f"{data.name} ({data.describe()}) has no {data.axis.name} from {span}, so a stage goes without it")
    return selected


@dataclass(frozen=True)
class Fit:
    """A model's predictions, NaN where a mode does not exist, and how well they match."""

    problem: Problem
    model: LayeredModel
    predictions: list[Array]

    @cached_property
    def residuals(self) -> list[Array]:
        """Observed less predicted, for each data set."""
        pairs = zip(self.problem.data, self.predictions, strict=True)
        return [data.residuals(data.completed(self.model, values)) for data, values in pairs]

    @cached_property
    def chi2(self) -> Array:
        """Each set's sum of (residual/σ)²."""
        scaled = (residual / data.errors for data, residual in zip(self.problem.data, self.residuals, strict=True))
        return np.array([values @ values for values in scaled])

    @property
    def is_within_errors(self) -> bool:
        """Whether every set is fitted about as well as its errors allow."""
        return all(chi2 < 2 * len(data.values) for chi2, data in zip(self.chi2, self.problem.data, strict=True))

    def warn_if_unexplained(self, measures: Mapping[str, float]) -> None:
        """Doubt a type's fit that is far from perfect, unless the errors account for that and some signal is left."""
        for kind, own in self.problem.by_type.items():
            measure = kind.fit_measure
            shortfall = abs(measures[measure.name] - measure.perfect) / measure.tolerable
            if shortfall > (2.0 if self.is_within_errors else 1.0):
                more = f" and {len(own) - 1} more" if len(own) > 1 else ""
                cast_doubt(
                    f"{self.problem.data[own[0]].name}{more}: the {measure.label} is only {measures[measure.name]:.0f} "
                    f"{measure.units}, so the data are mostly noise or misread; leave out noisy ones, add events, and "
                    "look at what `jointinv check` recognised"
                )

    def measures(self, influence: float) -> dict[str, float]:
        """Each type's measure of fit, and the misfit: Eq. 2 of Chrapkiewicz et al., 1 at the noise level."""
        measures = {one.name: np.nan for one in FIT_MEASURES if one.is_always_listed}
        for kind, own in self.problem.by_type.items():
            sets = [self.problem.data[i] for i in own]
            measures[kind.fit_measure.name] = kind.measure_fit(sets, [self.residuals[i] for i in own])
        return measures | {"misfit": float(self.chi2 @ self.problem.shares(influence))}


# The units of everything that `Fit.measures` can give.
MEASURES = {one.name: one.units for one in FIT_MEASURES} | {"misfit": "1"}


def warn_of_poor_fit(measures: Mapping[str, Any]) -> None:
    """A fit this poor more often means misread data than a strange Earth."""
    is_poor = any(abs(measures.get(one.name, np.nan) - one.perfect) > one.tolerable for one in FIT_MEASURES)
    if is_poor or measures["misfit"] > _POOR_MISFIT:
        cast_doubt("the models do not explain the data; look at the fits, and at what `jointinv check` recognised")
