"""The whole config, from TOML files and dicts, and back to plain values."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from jointinv.data import TYPES
from jointinv.errors import InputError, naming, warn
from jointinv.io.text import read_text
from jointinv.keys import AS_LIST, ConfigTable, NoSuchEntry, Number, PathText, Positive, assign, listed
from jointinv.methods import MethodTables
from jointinv.methods.tables import stage_tables

_Ends = tuple[tuple[Number, Number], tuple[Number, Number]]
_Code = Annotated[str, BeforeValidator(str), Field(min_length=1)]  # a station's, which may be written as a number


def _two_places(ends: _Ends) -> _Ends:
    if ends[0] == ends[1] or max(abs(latitude) for latitude, _ in ends) > 90:
        raise ValueError("should be two different places, each as [latitude, longitude]")
    return ends


def _dotted(values: dict[str, Any]) -> dict[str, Any]:
    return Config.dotted(values)


class ArrayTable(ConfigTable):
    """`[array]`: the stations of a network."""

    table: PathText | None = None
    stations: Annotated[list[_Code], AS_LIST] = Field(default_factory=list)
    values: dict[str, Annotated[dict[str, Any], AfterValidator(_dotted)]] = Field(default_factory=dict)
    mean_dispersion: bool = False
    together: bool = False
    volume_step: Positive | None = None
    profile: Annotated[_Ends, AfterValidator(_two_places)] | None = None


class Config(MethodTables):
    """Everything that defines a run, with the tables and keys of the TOML file as attributes.

    `docs/config.md` gives their meaning and units. A bad value raises `InputError` as soon as it is set.

    Examples
    --------
    >>> config = Config(inversion={"damping": 5})
    >>> config.inversion.influence = 0.2
    >>> config.with_values({"inversion.damping": 1}).inversion.damping
    1.0
    """

    array: ArrayTable = Field(default_factory=ArrayTable)

    @classmethod
    def _assign(cls, keys: dict[str, Any], path: list[str], value: Any) -> None:
        """A key of a data table also reaches the tables that single stations have, and may begin the first table."""
        array = keys.get("array", {})
        data = keys.get("data", {})
        is_in_data_table = len(path) > 2 and path[0] == "data" and path[1] in TYPES
        is_reached = False
        if is_in_data_table and isinstance(array, dict) and isinstance(data, dict):
            stations = ArrayTable(**array).values  # a copy
            is_reached = _assign_to_stations(stations, path, value)
            are_handed_out = any(f"data.{path[1]}.files" in own for own in stations.values())
            may_get_files = path[-1] == "files" or array.get("table") or are_handed_out
            if is_reached:
                keys["array"] = array | {"values": stations}
            elif may_get_files and not data.get(path[1]):
                keys["data"] = data | {path[1]: [{}]}
        try:
            assign(keys, cls, path, value)
        except NoSuchEntry:
            if not is_reached:
                raise


def _assign_to_stations(stations: dict[str, dict[str, Any]], path: list[str], value: Any) -> bool:
    """Set a key in the whole data tables that stations have under `array.values`. Return whether any took it."""
    family = path[1]
    is_reached = False
    for own in stations.values():
        tables = [_as_keys(table) for table in listed(own.get(f"data.{family}", []))]
        with suppress(NoSuchEntry):
            assign({"data": {family: tables}}, Config, path, value)
            own[f"data.{family}"] = tables
            is_reached = True
    return is_reached


def _as_keys(value: Any) -> Any:
    """Nested dicts that can be changed without changing `value`."""
    if isinstance(value, ConfigTable):
        return value.given()
    return {key: _as_keys(item) for key, item in value.items()} if isinstance(value, dict) else value


ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str]


def load_config(source: ConfigLike, values: Mapping[str, Any] | None = None) -> Config:
    """Read and check a config.

    Parameters
    ----------
    source
        A TOML file, whose paths are relative to it; a dict, whose paths are relative to the working directory;
        or a `Config`.
    values
        New values at dotted keys, as `--set` takes them.

    Returns
    -------
    Config
        A new one, even if `source` was one.

    Examples
    --------
    >>> import jointinv as ji
    >>> load_config(ji.write_example("station"), {"inversion.seed": 7}).inversion.seed
    7
    """
    if isinstance(source, Mapping):
        config = Config(**source)
    elif isinstance(source, Config):
        config = source.changed()
    else:
        config = _read(Path(source))
    if not values:
        return config
    config = config.with_values(values)
    for key in values:
        _warn_if_overridden(config, key)
    return config


def _warn_if_overridden(config: Config, key: str) -> None:
    """Say so if a value that was just set loses to every stage's own."""
    name = key.rpartition(".")[2]
    own = [name in stage.model_fields_set and getattr(stage, name) is not None for stage in config.stage]
    if key.startswith(("inversion.", "data.")) and own and all(own):
        warn(f"{key} has no effect, since every stage sets its own; set stage.{name} or stage.NAME.{name}")


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a TOML file."""
    try:
        return tomllib.loads(read_text(path, has_names=True))
    except tomllib.TOMLDecodeError as error:
        hint = "; write paths with / or in single quotes" if "escape" in str(error).lower() else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _read(path: Path) -> Config:
    with naming(path):
        config = Config(**read_toml(path))
    config.directory = path.absolute().parent / config.directory
    return config


def resolved(config: Config) -> dict[str, Any]:
    """A config as JSON values, defaults included; an object in memory becomes the name of its class."""
    stages = stage_tables(config) if config.stage else []
    return dict(plain(config), directory=str(config.directory.absolute()), stage=plain(stages))


def plain(value: Any) -> Any:
    """Tables and lists as JSON values, without the keys that are None."""
    if isinstance(value, ConfigTable):
        return {name: plain(item) for name, item in value if item is not None}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if isinstance(value, bool | int | float | str) else f"<{type(value).__name__}>"
