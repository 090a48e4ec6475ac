"""What all sections of the config share: strict keys, value types, and errors in plain words."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from jointinv.errors import InputError


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def listed(value: Any) -> Any:
    """One value where a list is allowed, as a list of one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple) else [value]


def _pair(value: Any) -> Any:
    if len(values := listed(value)) != 2:
        raise ValueError("should be two numbers, [from, to]")
    return values


def _bounds(value: Any) -> Any:
    values = listed(value)
    return _pair(values * 2 if len(values) == 1 else values)


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError("the first number must be below the second")
    return pair


def _not_descending(pair: tuple[float, float]) -> tuple[float, float]:
    return pair if pair[0] == pair[1] else _ascending(pair)


def _in_km_per_s(value: float) -> float:
    if value > 10:
        raise ValueError("no rock has such an S velocity in km/s; divide m/s by 1000")
    return value


Number = Annotated[float, BeforeValidator(_no_flag), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_no_flag), Field(ge=0)]
Velocity = Annotated[Positive, AfterValidator(_in_km_per_s)]
VpVs = Annotated[Number, Field(gt=1.155, le=20)]
Interval = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ascending)]

# [from, to], or one value that fixes the quantity
_AS_BOUNDS = (BeforeValidator(_bounds), AfterValidator(_not_descending))
Bounds = Annotated[tuple[Number, Number], *_AS_BOUNDS]
PositiveBounds = Annotated[tuple[Positive, Positive], *_AS_BOUNDS]
VelocityBounds = Annotated[tuple[Velocity, Velocity], *_AS_BOUNDS]


class Section(BaseModel):
    """A table of the config. Building or changing it with a bad value raises `InputError`."""

    model_config = ConfigDict(extra="forbid", validate_assignment=True, defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    # pydantic would call a custom __init__ for nested tables too, and lose the path to a bad key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __setattr__(self, name: str, value: Any) -> None:
        try:
            self._refuse_unknown({name: value})  # type: ignore[operator]
            super().__setattr__(name, value)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping):
            for key in keys:
                if key not in cls.model_fields:
                    raise InputError(f"unknown key `{key}`; {cls.suggestion(str(key))}")
        return keys

    @classmethod
    def suggestion(cls, key: str) -> str:
        """What the user may have meant by an unknown key."""
        if close := difflib.get_close_matches(key.lower(), cls.model_fields, n=1):
            return f"did you mean `{close[0]}`?"
        homes = [name for name in cls.model_fields if (inner := cls.section(name)) and key in inner.model_fields]
        return f"it belongs under [{homes[0]}]" if homes else f"the keys here are {', '.join(cls.model_fields)}"

    @classmethod
    def section(cls, key: str) -> "type[Section] | None":
        """The class of the table, or of the list of tables, at `key`."""
        pending = [cls.model_fields[key].annotation]
        while pending:
            kind = pending.pop()
            if isinstance(kind, type) and not get_args(kind) and issubclass(kind, Section):
                return kind
            pending += get_args(kind)
        return None

    def given(self) -> dict[str, Any]:
        """The keys that were set, as nested dicts and lists. Objects in memory are shared, not copied."""

        def plain(value: Any) -> Any:
            if isinstance(value, Section):
                return value.given()
            return [plain(item) for item in value] if isinstance(value, list) else value

        keys = {name: plain(value) for name, value in self}
        return {
            name: value
            for name, value in keys.items()
            if name in self.model_fields_set or (self.section(name) and value)
        }

    def changed(self, **keys: Any) -> Self:
        """A copy with some keys of this table replaced."""
        return type(self)(**self.given() | keys)


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
    message = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if first["type"] == "missing":
        return f"{path} is missing; add it"
    if first["type"] == "model_type":
        message = "should be a table of keys"
    if isinstance(first["input"], Mapping | Section):
        return f"{path}: {message}" if path else message
    return f"{path} = {first['input']!r}: {message}"
