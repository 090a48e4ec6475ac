"""From paths, globs and list files to the files that they name."""

import glob
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from jointinv.errors import InputError, warn
from jointinv.io.text import read_text


def expand(patterns: Iterable[str], directory: Path) -> list[Path]:
    """The files named by paths, globs and CPS `.lst` files, relative to `directory`, each once."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        for path in _matches(pattern, directory):
            for member in _listed(path) if path.suffix.lower() == ".lst" else [path]:
                if (identity := member.resolve()) in found:
                    warn(f"{member} is named more than once; it is used once")
                found.setdefault(identity, member)
    return list(found.values())


def expand_folders(patterns: Iterable[str], directory: Path = Path()) -> list[Path]:
    """As `expand`, but a folder stands for all the visible files beneath it."""
    names = []
    for pattern in patterns:
        if (folder := locate(pattern, directory)).is_dir():
            inside = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
            named = locate(pattern, Path())
            names += [str(named / path) for path in inside if not any(part[0] == "." for part in path.parts)]
        else:
            names.append(pattern)
    return expand(names, directory)


def locate(name: str, directory: Path) -> Path:
    """The path of one file. Accents may be stored in either Unicode form, and Windows writes backslashes."""
    spellings = [name, name.replace("\\", "/")]
    spellings += [unicodedata.normalize("NFC", spellings[1]), unicodedata.normalize("NFD", spellings[1])]
    paths = [directory / (Path(text).expanduser() if text.startswith("~/") else text) for text in spellings]
    return next((path for path in paths if path.exists()), paths[0])


def _matches(pattern: str, directory: Path) -> list[Path]:
    path = locate(pattern, directory)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name its files, as in {pattern.rstrip('/')}/*.sac")
    if path.exists():
        return [path]
    names = glob.glob(str(locate(pattern, Path())), root_dir=directory, recursive=True)  # noqa: PTH207
    if paths := [directory / name for name in sorted(names) if (directory / name).is_file()]:
        return paths
    raise InputError(f"{path}: no such file; check the path, which is relative to the config's folder")


def _listed(path: Path) -> list[Path]:
    members = []
    for number, line in enumerate(read_text(path, has_names=True).split("\n"), 1):
        name = line.strip().strip("\"'")
        if name and not name.startswith("#"):
            members.append(locate(name, path.parent))
            if not members[-1].is_file():
                raise InputError(f"{path}, line {number}: no such file {name!r}; names are relative to the list")
    if not members:
        raise InputError(f"{path}: the list names no file")
    return members
