"""The `[[data.rf]]` and `[[data.dispersion]]` tables."""

import os
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from jointinv import limits
from jointinv.config.base import Count, Interval, NotNegative, Number, Positive, Section, listed
from jointinv.data import Kind, Wave, check_slowness

Producer = Literal["cps", "iterdecon", "pwaveqn", "rf", "seispy", "rfpy"]


def _paths(value: Any) -> Any:
    return [os.fspath(item) if isinstance(item, os.PathLike) else item for item in listed(value)]


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _upper(value: Any) -> Any:
    return value.upper() if isinstance(value, str) else value


def _slowness(value: float) -> float:
    check_slowness(value)
    return value


def _objects(value: Any) -> Any:
    """A list of traces or curves from one of them, a stream, or a list of either."""
    return [item for part in listed(value) for item in getattr(part, "traces", [part])]


Paths = Annotated[list[str], BeforeValidator(_paths)]
Objects = Annotated[list[Any], BeforeValidator(_objects)]
Header = Annotated[str, BeforeValidator(_lower)]


class RFSource(Section):
    """Receiver functions, and what their files do not say about them."""

    files: Paths = Field(default_factory=list)
    traces: Objects = Field(default_factory=list)
    window: Interval | None = None
    sigma: Positive | None = None
    slowness: Annotated[Number, AfterValidator(_slowness)] | None = None
    gauss: Positive | None = None
    amplitude: Literal["area", "peak"] | None = None
    component: Annotated[Literal["R", "Q"], BeforeValidator(_upper)] | None = None
    incidence: NotNegative | None = None
    onset: Number | None = None
    band: Annotated[tuple[NotNegative, float], BeforeValidator(listed)] | None = None
    band_corners: Count = 2
    band_zerophase: bool = True
    producer: Annotated[Producer, BeforeValidator(_lower)] | None = None
    slowness_header: Header | None = None
    gauss_header: Header | None = None
    onset_header: Header | None = None
    slowness_bin: Annotated[Positive, Field(le=0.2)] | None = None


class DispersionSource(Section):
    """Dispersion curves, and what their files do not say about them."""

    files: Paths = Field(default_factory=list)
    curves: Objects = Field(default_factory=list)
    wave: Annotated[Wave, BeforeValidator(_lower)] | None = None
    kind: Annotated[Kind, BeforeValidator(_lower)] | None = None
    mode: Annotated[Count, Field(le=limits.MODE)] | None = None
    sigma: Annotated[Positive, Field(lt=5)] | None = None
    periods: Interval | None = None
    mean: bool = False


class DataSection(Section):
    """All data of one station."""

    rf: Annotated[list[RFSource], BeforeValidator(listed)] = Field(default_factory=list)
    dispersion: Annotated[list[DispersionSource], BeforeValidator(listed)] = Field(default_factory=list)
