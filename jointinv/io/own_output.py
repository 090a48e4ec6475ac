"""Keeping jointinv's own output out of the files that a folder or a glob stands for."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from jointinv.io.sac import byte_order
from jointinv.manifest import COMPUTED, EXAMPLE, RESULT, SURFACE_WAVES, SYNTHETICS, is_unchanged, read_manifest

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".ps", ".eps", ".html")
_DATA_SUFFIXES = (".sac", ".sigma", ".txt")
_MODELS = ("model.txt", "crust.txt", "structure.txt")
_KSTNM = slice(440, 448)  # the station's code in a SAC header
_FIGURES = tuple(f"*{suffix}" for suffix in PICTURES)
_OF_A_RESULT = (
    *("result.nc", "summary.json", "report.html", "config.toml", "model.txt", "model.mod", "profile.csv"),
    *("profiles.csv", "profiles.nc", "stations.csv", "checkerboard.csv", "resolution.csv", "sweep.csv"),
)
# Releases 0.1 and 0.2 kept no list of their files, which are known by others of ours near them. Each row has the
# paths from the files' folder to those others, patterns for the files, and their kind of output.
_UNRECORDED = (
    (["result.nc", "summary.json"], _OF_A_RESULT, RESULT),
    (["../result.nc"], [f"figures/{pattern}" for pattern in _FIGURES], RESULT),
    (["../result.nc", "events.csv"], ["receiver_functions/events.csv", "receiver_functions/*.sac"], RESULT),
    (["selection.csv", "stations.csv"], ["selection.csv", "stations.csv"], COMPUTED),
    (["provenance.json"], ["provenance.json", "*.????????T??????*.T.sac", *_FIGURES], COMPUTED),
    (["../provenance.json"], ["stacks/*.sac", "stacks/*.sigma"], COMPUTED),
    (["hk.json"], ["hk.json", "crust.txt", *_FIGURES], RESULT),
    (["harmonics.json"], ["harmonics.json", "harmonics/?_*.sac", "harmonics/?_*.sigma", *_FIGURES], RESULT),
    (["structure.json"], ["structure.json", "structure.txt", *_FIGURES], RESULT),
)


def without_own_output(paths: Iterable[Path], searched: Path, raw_only: bool = False) -> list[Path]:
    """Those of the files found beneath the folder `searched` that can be meant as data.

    Our tables, figures and models never are. Our traces and curves are, if they come from `rf compute`, `forward` or
    `init`. Stacks only repeat single events, so they are taken where no other trace of their station is found. Any
    other traces of ours, such as a run's `receiver_functions/`, are taken only if their own folder is the one
    searched. Of `sw`, the maps and ellipticities are data; so are its paths and mean curve, where no map of theirs is
    found. With `raw_only`, nothing of ours is taken.
    """
    searched = searched.resolve()
    manifest = cache(read_manifest)
    real_folder = cache(Path.resolve)

    @cache
    def unrecorded_in(folder: Path) -> dict[str, str]:
        """By pattern, the kinds of output that an older release may have left in a folder."""
        rows = [row for row in _UNRECORDED if all((folder / name).is_file() for name in row[0])]
        return {pattern: kind for _, patterns, kind in rows for pattern in patterns}

    def kind_of(path: Path) -> str:
        for folder in path.parents:
            entries = manifest(folder).get(path.relative_to(folder).as_posix(), [])
            if is_unchanged(path, entries):
                return entries[-1].kind
        return next((kind for pattern, kind in unrecorded_in(path.parent).items() if path.match(pattern)), "")

    def role_of(path: Path) -> str:
        path = real_folder(path.parent) / path.name
        kind = kind_of(path)
        if not kind:
            return "data"
        if kind == SURFACE_WAVES and not raw_only:
            return _role_among_measurements(path, searched)
        return "output" if raw_only else _role(path, kind, is_searched=path.parent == searched)

    roles = {path: role_of(path) for path in paths}
    stacks = {path for path, role in roles.items() if role == "stack"}
    repeats = set()
    if stacks:
        events = (path for path, role in roles.items() if role == "data" and path.parent.name != "stacks")
        stations = set(map(_station_of, events)) - {None}
        repeats = {path for path in stacks if _station_of(Path(str(path).removesuffix(".sigma"))) in stations}
    mapped = {path.parent for path, role in roles.items() if role == "map"}
    repeats |= {path for path, role in roles.items() if role == "mapped" and path.parent in mapped}
    return [path for path, role in roles.items() if role != "output" and path not in repeats]


def results_among(paths: Iterable[Path]) -> list[Path]:
    """Those of some files, each named by the user, that are our tables, figures or models."""
    by_folder = defaultdict(list)
    for path in paths:
        by_folder[path.parent].append(path)
    results = []
    for folder, own in by_folder.items():
        data = set(without_own_output(own, folder))
        results += [path for path in own if path not in data]
    return results


def _role(path: Path, kind: str, is_searched: bool) -> str:
    """`data`, `stack` or `output`, for a file of ours."""
    if path.suffix not in _DATA_SUFFIXES or path.name in _MODELS:
        return "output"
    if is_searched:
        return "data"
    if path.parent.name == "stacks":
        return "stack"
    return "data" if kind in (COMPUTED, SYNTHETICS, EXAMPLE) else "output"


def _role_among_measurements(path: Path, searched: Path) -> str:
    """`map`, `mapped`, `data` or `output`, for a file of `sw`. Within a run's folder, it counts only if sought."""
    folder = path.parent.parent if path.parent.name == "ellipticity" else path.parent
    if (folder.parent / "result.nc").is_file() and not searched.is_relative_to(folder):
        return "output"
    if path.name in ("paths.csv", "mean_curve.txt"):
        return "mapped"
    return {".nc": "map", ".txt": "data"}.get(path.suffix, "output")


def _station_of(path: Path) -> bytes | None:
    """The station's code in a SAC file; None for any other file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(1024)
    return head[_KSTNM].strip(b" \0") if byte_order(head) else None
