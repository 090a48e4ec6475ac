"""Values set at dotted keys, as `--set` does."""

import re
import tomllib
from typing import Any

from jointinv.config.base import Section
from jointinv.errors import InputError, naming


def parse_value(text: str) -> Any:
    """A value in TOML's notation; a bare word is a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def split_assignment(text: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not KEY=VALUE, such as inversion.damping=5")
    return key.strip(), value


def assign(table: dict[str, Any], section: type[Section], key: str, value: Any) -> None:
    """Set `key` in nested dicts that follow the layout of `section`."""
    with naming(key):
        _assign(table, section, re.sub(r"\[(\d+)\]", r".\1", key).split("."), value)


def _assign(table: dict[str, Any], section: type[Section], path: list[str], value: Any) -> None:
    head, *rest = path
    if head not in section.model_fields:
        raise InputError(f"unknown key `{head}`; {section.suggestion(head)}")
    if not rest:
        table[head] = value
        return
    inner = section.section(head)
    if inner is None:
        raise InputError(f"`{head}` holds a value, not a table; set it as a whole")
    if section.model_fields[head].default_factory is not list:
        table[head] = table.get(head) or {}
        entries = [table[head]]
    else:
        entries = table.get(head, [])
        entries = [entries] if isinstance(entries, dict) else entries
        if len(rest) > 1 and rest[0] not in inner.model_fields:
            label, *rest = rest
            entries = [
                entry
                for i, entry in enumerate(entries)
                if label in (str(i), str(i - len(entries))) or (isinstance(entry, dict) and label == entry.get("name"))
            ]
        if not entries:
            raise InputError(f"the config has no such `{head}` entry; entries count from 0")
    for entry in entries:
        if not isinstance(entry, dict):
            raise InputError(f"`{head}` should be a table of keys")
        _assign(entry, inner, rest, value)
