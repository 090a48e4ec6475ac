"""Configs from TOML files and dicts, and back to plain values."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jointinv.config.base import Section
from jointinv.config.idle import warn_if_overridden
from jointinv.config.schema import Config, stage_sections
from jointinv.errors import InputError, naming
from jointinv.text import read_text

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str]


def load_config(source: ConfigLike, values: Mapping[str, Any] | None = None) -> Config:
    """A config from a TOML file or a dict, with `values` set at their dotted keys.

    Paths in a file are relative to that file; in a dict, to the working directory.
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
        warn_if_overridden(config, key)
    return config


def _read(path: Path) -> Config:
    with naming(path):
        try:
            keys = tomllib.loads(read_text(path, has_names=True))
        except tomllib.TOMLDecodeError as error:
            hint = "; write paths with / or in single quotes" if "escape" in str(error).lower() else ""
            raise InputError(f"not valid TOML: {error}{hint}") from None
        config = Config(**keys)
    config.directory = path.absolute().parent / config.directory
    return config


def resolved(config: Config) -> dict[str, Any]:
    """A config as JSON values, defaults included; an object in memory becomes the name of its class."""
    stages = stage_sections(config) if config.stage else []
    return dict(_plain(config), directory=str(config.directory.absolute()), stage=_plain(stages))


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        return {name: _plain(item) for name, item in value if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, bool | int | float | str) else f"<{type(value).__name__}>"
