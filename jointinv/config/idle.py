"""Keys that are set and yet have no effect, which a user would otherwise trust."""

from collections.abc import Iterable

from jointinv.config.base import Section
from jointinv.config.schema import Config, Settings
from jointinv.errors import warn

_FAMILY_KEYS = {"moho": ["moho_contrast"], "gradient": ["gradient"], "sediment": ["sediment_vs", "sediment_thickness"]}


def _changed(table: str, section: Section, keys: Iterable[str] | None = None) -> list[str]:
    default = type(section)()
    return [
        f"{table}.{key}" for key in keys or type(section).model_fields if getattr(section, key) != getattr(default, key)
    ]


def warn_of_idle_keys(config: Config) -> None:
    """Name the keys that the config's method, or its families, do not use."""
    method = config.inversion.method
    if method == "least-squares":
        idle = _changed("prior", config.prior) + _changed("inversion", config.inversion, ["infer_noise", "prior_only"])
        for family, keys in _FAMILY_KEYS.items():
            if family not in config.ensemble.family and (unused := _changed("ensemble", config.ensemble, keys)):
                warn(f'{unused[0]} has no effect without ensemble.family = "{family}"')
    else:
        idle = _changed("model", config.model, ["file", "layers", "coupling", "crust_depth", "crust_vs"])
        idle += _changed("ensemble", config.ensemble) + _changed("inversion", config.inversion, Settings.model_fields)
        idle += ["the stages, but for the last one's `window` and `periods`"] * bool(config.stage)
    if idle:
        warn(f'the method "{method}" does not use {", ".join(idle)}')


def warn_if_overridden(config: Config, key: str) -> None:
    """Say so if a value that was just set loses to every stage's own."""
    table, name = key.partition(".")[0], key.rpartition(".")[2]
    own = [name in stage.model_fields_set and getattr(stage, name) is not None for stage in config.stage]
    if table in ("inversion", "data") and own and all(own):
        warn(f"{key} has no effect, since every stage sets its own; set stage.{name} or stage.NAME.{name}")
