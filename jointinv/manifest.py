"""The record of what jointinv wrote in a folder: each file's name, its kind of output, and its checksum.

A file is ours only while it still has a recorded checksum. One that the user has edited since is the user's.
"""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from jointinv.errors import InputError

MANIFEST = ".jointinv-files.json"

# The kinds of output that more than one module names.
RESULT = "result"
FIGURES = "figures"
RUN_CONFIG = "config"  # what `invert` writes so that `run` can repeat it
COMPUTED = "rf compute"
SURFACE_WAVES = "sw"
SYNTHETICS = "forward"
EXAMPLE = "init"


class Written(NamedTuple):
    """One file of a folder."""

    name: str  # relative to the folder, with forward slashes
    kind: str  # of output
    sha256: str


def checksum(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_unchanged(path: Path, entries: Iterable[Written]) -> bool:
    """Whether a path is a plain file with the checksum of one of its entries."""
    recorded = {entry.sha256 for entry in entries}
    return bool(recorded) and path.is_file() and not path.is_symlink() and checksum(path) in recorded


def read_manifest(folder: Path) -> dict[str, list[Written]]:
    """A folder's entries by name. A name has two, the old and the new, while it is being replaced."""
    path = folder / MANIFEST
    if not path.exists():
        return {}
    by_name: dict[str, list[Written]] = {}
    try:
        for row in json.loads(path.read_bytes())["files"]:
            entry = Written(*row)
            if Path(entry.name).is_absolute() or ".." in Path(entry.name).parts:
                raise ValueError(f"{entry.name} is outside the folder")
            by_name.setdefault(entry.name, []).append(entry)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}, the list of the files that jointinv wrote, is damaged ({error}); remove it"
        ) from None
    return by_name


def format_manifest(entries: Iterable[Written]) -> str:
    """JSON, with a line for each file."""
    rows = ",\n".join(json.dumps(entry) for entry in sorted(set(entries)))
    return f'{{"about": "The files that jointinv wrote here. It replaces no others.", "files": [\n{rows}\n]}}\n'
