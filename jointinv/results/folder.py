"""An output folder that one run owns, and in which nothing is replaced unasked or half written."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from jointinv.errors import InputError

WORK = ".jointinv"  # holds the lock and unfinished files; gone once a run is complete
TASKS = "tasks"  # within it: what an interrupted run resumes from


def safe_name(text: str, taken: set[str]) -> str:
    """`text` as a harmless name for a file or folder, which is added to `taken` and differs from those in any case."""
    name = stem = re.sub(r"[^\w.-]|^[.-]|\.$", "_", text[:60]) or "unnamed"
    if re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.(csv|json|png)", name, re.IGNORECASE):
        name = stem = f"_{name}_"  # Windows reserves the former, and our own files end like the latter
    copies = 1
    while name.casefold() in taken:
        name = f"{stem}_{(copies := copies + 1)}"
    taken.add(name.casefold())
    return name


class OutputFolder:
    """`patterns` match the names in `path` that a command writes. Other files there are never touched."""

    def __init__(self, path: Path, patterns: Iterable[str]) -> None:
        self.path, self.patterns, self.work = path, list(patterns), path / WORK

    def earlier(self) -> list[Path]:
        """What an earlier command left here."""
        found = {path for pattern in self.patterns for path in self.path.glob(pattern) if path.is_file()}
        return sorted(path for path in found if WORK not in path.relative_to(self.path).parts)

    def require_free(self, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
        """Refuse to go on if earlier results would be replaced unasked, or an input file at all."""
        earlier = self.earlier()
        if clash := {path.resolve() for path in earlier} & {path.resolve() for path in inputs}:
            raise InputError(f"{clash.pop()} is an input, and would be replaced; choose another output folder")
        if earlier and not overwrite:
            raise InputError(
                f"{self.path} already holds {earlier[0].relative_to(self.path)}; choose another folder, "
                "or pass --overwrite"
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Own the folder. The system frees the lock however the process ends."""
        from filelock import FileLock, Timeout

        existed = self.path.exists()
        lock = FileLock(self.work / "lock")
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=1)
        except Timeout:
            raise InputError(f"{self.path} is in use by another run; wait for it, or choose another folder") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot write there ({error.strerror}); choose another folder") from None
        try:
            yield
        finally:
            lock.release()
            if all(path.name == "lock" for path in self.work.iterdir()):
                shutil.rmtree(self.work, ignore_errors=True)  # another run may have come in meanwhile
                if not existed and not any(self.path.iterdir()):
                    self.path.rmdir()

    @contextmanager
    def staged(self, replace_earlier: bool, spared: Iterable[Path] = ()) -> Iterator[Path]:
        """A scratch folder whose files move into place only when all have been written.

        With `replace_earlier`, what an earlier command left is then removed, except in the `spared` folders.
        """
        staging = self.work / "new"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            new = {self.path / path.relative_to(staging): path for path in sorted(staging.rglob("*")) if path.is_file()}
            for path in new.values():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            stale = set(self.earlier()) - set(new) if replace_earlier else set()
            for target, path in new.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
            kept = set(spared)
            for path in stale:
                if kept.isdisjoint(path.parents):
                    path.unlink()
                    for parent in path.relative_to(self.path).parents[:-1]:
                        if not any((self.path / parent).iterdir()):
                            (self.path / parent).rmdir()
        finally:
            shutil.rmtree(staging, ignore_errors=True)
