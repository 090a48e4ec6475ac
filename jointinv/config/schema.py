"""The keys of a config. `docs/config.md` gives their meaning."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from jointinv import limits
from jointinv.config import overrides
from jointinv.config.base import (
    Bounds,
    Count,
    Interval,
    NotNegative,
    Number,
    Positive,
    PositiveBounds,
    Section,
    Velocity,
    VelocityBounds,
    VpVs,
    listed,
)
from jointinv.config.sampling import McmcSection, NeighbourhoodSection, PriorSection
from jointinv.config.sources import DataSection
from jointinv.earth.model import LayeredModel
from jointinv.earth.relations import Coupling, DensityRule

Family = Literal["homogeneous", "moho", "gradient", "sediment"]
Place = tuple[Number, Number]


def _path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _two_places(ends: tuple[Place, Place]) -> tuple[Place, Place]:
    if ends[0] == ends[1] or max(abs(latitude) for latitude, _ in ends) > 90:
        raise ValueError("should be two different places, each as [latitude, longitude]")
    return ends


def _model_source(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, LayeredModel):
        return value
    raise ValueError("should be a path or, from Python, a LayeredModel")


def _code(*names: str) -> PlainValidator:
    def validate(value: Any) -> Any:
        if value in names or (callable(getattr(value, "predict", None)) and not isinstance(value, type)):
            return value
        raise ValueError(f"should be {' or '.join(map(repr, names))} or, from Python, an object with `predict`")

    return PlainValidator(validate)


def _damping(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    values = listed(value)
    if not values or not all(type(item) is not bool and isinstance(item, int | float) for item in values):
        raise ValueError('should be a number, a list of numbers by iteration, or "auto"')
    if not all(0 <= item < float("inf") for item in values):
        raise ValueError("should be finite and not negative")
    return [float(item) for item in values] if len(values) > 1 else float(values[0])


def _descending_into_the_earth(rows: list[tuple[float, float]]) -> list[tuple[float, float]]:
    depths = [depth for depth, _ in rows]
    if depths != sorted(set(depths)):
        raise ValueError("each row is [from this depth in km, weight], and the depths must increase")
    return rows


class LayerRun(Section):
    """Layers of one thickness, down to a depth."""

    bottom: Annotated[Positive, Field(lt=6000)]
    thickness: Positive


class ModelSection(Section):
    """The layering, the starting values, and how Vp and density follow Vs."""

    file: Annotated[Any, PlainValidator(_model_source)] = None
    layers: Annotated[list[LayerRun], BeforeValidator(listed)] = Field(default_factory=list)
    vp_vs: VpVs = 1.73
    density: DensityRule = "gardner-berteussen"
    coupling: Coupling = "ratios"
    spherical: bool | None = None
    crust_depth: Positive | None = None
    crust_vs: Velocity | None = None


class ForwardSection(Section):
    """The forward code of each data type."""

    rf: Annotated[Any, _code("native")] = "native"
    dispersion: Annotated[Any, _code("native", "disba")] = "native"


class EnsembleSection(Section):
    """The starting models, and how their results are averaged."""

    vs: VelocityBounds | None = None
    members: Annotated[Count, Field(ge=1, le=limits.MEMBERS)] | None = None
    family: Annotated[list[Family], BeforeValidator(listed), Field(min_length=1)] = Field(default=["homogeneous"])
    moho_contrast: Bounds = (0.2, 1.2)
    gradient: Bounds = (0.0, 0.03)
    sediment_vs: VelocityBounds = (1.5, 3.0)
    sediment_thickness: PositiveBounds = (1.0, 4.0)
    mean: Literal["arithmetic", "weighted"] = "arithmetic"


class Settings(Section):
    """Settings of damped least squares: `[inversion]` gives them to all stages, a `[[stage]]` to itself."""

    weighting: Literal["sigma", "cps"] = "sigma"
    influence: Annotated[Number, Field(ge=0, le=1)] = 0.5
    damping: Annotated[Any, PlainValidator(_damping)] = None
    damping_decay: Annotated[Positive, Field(le=1)] | None = None
    iterations: Annotated[Count, Field(le=limits.ITERATIONS)] = 20
    regularization: Literal["update", "roughness", "start"] = "update"
    crust_weight: NotNegative = 1.0
    layer_weights: Annotated[list[tuple[NotNegative, NotNegative]], AfterValidator(_descending_into_the_earth)] = Field(
        default_factory=list
    )
    step_control: Literal["misfit", "physical"] | None = None
    max_step: Positive | None = None
    stop: Literal["iterations", "converged", "noise"] = "iterations"
    tolerance: Positive = 1e-3


class InversionSection(Settings):
    """The method, and the defaults of every stage."""

    method: Literal["least-squares", "mcmc", "neighbourhood"] = "least-squares"
    seed: Annotated[Count, Field(lt=2**63)] = 0
    infer_noise: bool = False
    prior_only: bool = False


class StageSection(Settings):
    """One stage: its share of the model and of the data, and settings of its own."""

    name: Annotated[str, Field(min_length=1)] | None = None
    depth: Positive | None = None
    periods: Interval | None = None
    window: Interval | None = None


class ArraySection(Section):
    """The stations of an array."""

    table: Annotated[str | None, BeforeValidator(_path)] = None
    stations: Annotated[list[Annotated[str, BeforeValidator(str), Field(min_length=1)]], BeforeValidator(listed)] = (
        Field(default_factory=list)
    )
    mean_dispersion: bool = False
    profile: Annotated[tuple[Place, Place], AfterValidator(_two_places)] | None = None


class Config(Section):
    """Everything that defines a run, with the keys of the TOML file as attributes.

    Examples
    --------
    >>> config = Config(inversion={"damping": 5})
    >>> config.inversion.influence = 0.2
    >>> config.with_values({"inversion.damping": 1}).inversion.damping
    1.0
    """

    directory: Path = Field(default_factory=Path)
    data: DataSection = Field(default_factory=DataSection)
    model: ModelSection = Field(default_factory=ModelSection)
    forward: ForwardSection = Field(default_factory=ForwardSection)
    ensemble: EnsembleSection = Field(default_factory=EnsembleSection)
    inversion: InversionSection = Field(default_factory=InversionSection)
    stage: Annotated[list[StageSection], BeforeValidator(listed)] = Field(default_factory=list)
    array: ArraySection = Field(default_factory=ArraySection)
    prior: PriorSection = Field(default_factory=PriorSection)
    mcmc: McmcSection = Field(default_factory=McmcSection)
    neighbourhood: NeighbourhoodSection = Field(default_factory=NeighbourhoodSection)

    @model_validator(mode="after")
    def _distinct_stages(self) -> Self:
        names = [stage.name for stage in self.stage if stage.name]
        if len(set(names)) < len(names):
            raise ValueError("two stages have the same `name`; rename one")
        return self

    def with_values(self, values: Mapping[str, Any]) -> "Config":
        """A copy with new values at dotted keys, as `--set` takes them.

        A key passes through a list of tables by index (`data.rf.0.window`), by name
        (`stage.mantle.damping`), or without either to reach all of them (`data.rf.window`).
        """
        keys = self.given()
        for key, value in values.items():
            overrides.assign(keys, Config, key, value)
        return Config(**keys)


def stage_sections(config: Config) -> list[StageSection]:
    """The stages, each with a name and with the settings that it inherits from `[inversion]`."""
    shared = {key: value for key, value in config.inversion.given().items() if key in Settings.model_fields}
    stages = config.stage or [StageSection(name="inversion")]
    return [
        StageSection(**shared | stage.given() | {"name": stage.name or f"stage {number}"})
        for number, stage in enumerate(stages, 1)
    ]
