"""The `[prior]`, `[mcmc]` and `[neighbourhood]` tables."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from jointinv.config.base import Bounds, Count, Interval, Number, Positive, Section, listed


class Distribution(Section):
    """Uniform within `bounds`, or a Gaussian cut at them. Equal bounds fix the value."""

    bounds: Bounds | None = None
    mean: Number | None = None
    std: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.mean is None) != (self.std is None) or (self.mean is None and self.bounds is None):
            raise ValueError("give one value, [from, to], or { mean = …, std = … } with optional `bounds`")
        return self


def _distribution(value: Any) -> Any:
    return value if value is None or isinstance(value, Mapping | Distribution) else {"bounds": value}


Quantity = Annotated[Distribution, BeforeValidator(_distribution)]


class PriorLayer(Section):
    """What is known of one layer. The last one is the half-space, and has no thickness."""

    name: Annotated[str, Field(pattern=r"^\w[\w -]*$", max_length=60)] | None = None
    thickness: Quantity | None = None
    vs: Quantity
    vp_vs: Quantity | None = None
    gradient: Quantity | None = None


class PriorSection(Section):
    """The space that the samplers explore."""

    layer: Annotated[list[PriorLayer], BeforeValidator(listed), Field(max_length=100)] = Field(default_factory=list)
    mantle: str | None = None
    moho_depth: Interval | None = None
    monotonic: bool = False


class McmcSection(Section):
    """The size of the ensembles, the budget, and what counts as converged."""

    ensembles: Annotated[Count, Field(ge=2, le=64)] = 4
    walkers: Annotated[Count, Field(ge=8, le=2000)] | None = None
    max_steps: Annotated[Count, Field(ge=100, le=1_000_000)] | None = None
    r_hat: Annotated[Number, Field(gt=1)] = 1.05
    effective_size: Count = 400


class NeighbourhoodSection(Section):
    """The sizes of the search and of the appraisal."""

    searches: Annotated[Count, Field(ge=1, le=64)] = 4
    initial: Annotated[Count, Field(ge=10, le=100_000)] = 1000
    samples: Annotated[Count, Field(ge=1, le=2000)] = 60
    cells: Annotated[Count, Field(ge=1, le=2000)] = 30
    rounds: Annotated[Count, Field(le=2000)] = 150
    refinements: Annotated[Count, Field(le=100)] = 5
    resamples: Annotated[Count, Field(ge=100, le=1_000_000)] = 4000
