"""An inversion from files alone: recognising them, and the config that they amount to."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from jointinv.data import TABLES, TYPES
from jointinv.data.data_set import DataSet, DataTable
from jointinv.earth.model import LayeredModel
from jointinv.errors import InputError, collect_warnings, warn
from jointinv.io.files import expand_folders
from jointinv.io.model_files import write_model
from jointinv.io.recognition import content_of
from jointinv.io.trace_files import is_unmodelled, without_companions
from jointinv.results.result import Result
from jointinv.workflow.config import Config, load_config, plain
from jointinv.workflow.job import Options, OutPath
from jointinv.workflow.run import run
from jointinv.workflow.saving import CONFIG, REPEATS, repeats_a_run

_INPUTS = "inputs"  # beside it: the data that were given in memory


class _Source(NamedTuple):
    """A file, or an object in memory, and the table that reads it."""

    table: type[DataTable]
    item: Any


def invert(sources: Any, out: OutPath = None, **options: Unpack[Options]) -> Result:
    """Find the profile beneath a station, with its error bars, from the data alone.

    Parameters
    ----------
    sources
        Receiver functions and curves in any mixture: paths, globs, folders, objects of this package, or ObsPy
        streams of receiver functions. Each is recognised by its content. Traces of several stations make an
        array; a curve whose path has a station's code is then that station's, and any other is shared.
    out, options
        As for `run`. `values` give what no file says, such as `{"data.rf.gauss": 2.5}`, and what is known, such
        as `{"prior.moho_depth": [30, 45]}`. `out` also gets `config.toml`, with which `run` repeats this.

    Returns
    -------
    Result
        Depths in km and velocities in km/s.

    Examples
    --------
    >>> import jointinv as ji
    >>> crust = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> curve = ji.add_noise(ji.synthetic_dispersion(crust, [6, 10, 15, 20, 30, 45]), 0.02)
    >>> result = invert(curve, values={"bayesian.draws": 80})
    >>> low, high = result.summary["moho_depth_km"]["interval_90"]
    >>> low < 35 < high
    True
    """
    values = options.pop("values", None)
    target = None if out is None else Path(out) / CONFIG
    if target and target.exists() and not (options.get("overwrite") or options.get("resume")):
        raise InputError(f"{target.parent} already holds {CONFIG}; choose another folder, or pass --overwrite")
    if target and target.exists() and not repeats_a_run(target):
        raise InputError(f"{target} is not from this command, and would be replaced; choose another folder")
    with collect_warnings():
        found = list(_recognised(sources))
        config = _by_station(load_config({"data": _tables(found)}, values), found)
        try:
            result = run(config, out, **options)
        except InputError as error:
            raise InputError(_with_advice(str(error))) from None
    if target:
        _write_config(config, target)
    return result


def _flattened(source: Any) -> Iterator[Any]:
    members = source if isinstance(source, list | tuple | Iterator) else getattr(source, "traces", None)
    yield from [source] if members is None else (item for member in members for item in _flattened(member))


def _recognised(sources: Any) -> Iterator[_Source]:
    items = list(_flattened(sources))
    paths = expand_folders([os.fspath(item) for item in items if isinstance(item, str | os.PathLike)])
    paths = without_companions(paths)
    unmodelled = [path for path in paths if is_unmodelled(path)]
    if unmodelled:
        warn(f"{len(unmodelled)} vertical and transverse traces, such as {unmodelled[0]}, are left out")
    by_content = {table.file_content: table for table in TABLES}
    for path in (path for path in paths if path not in unmodelled):
        if table := by_content.get(content_of(path)):
            yield _Source(table, path)
        else:
            warn(f"{path} is a model and not data, so it is left out; prior.reference would centre the prior on it")
    for item in (item for item in items if not isinstance(item, str | os.PathLike)):
        own = [table for table in TABLES if isinstance(item, table.holds)]
        if not own and not hasattr(item, "stats"):
            raise InputError(f"give paths, receiver functions, curves or ObsPy streams, not {type(item).__name__}")
        yield _Source(own[0] if own else by_content["trace"], item)


def _keys(table: type[DataTable], sources: list[_Source]) -> dict[str, Any]:
    """The keys that name some files and objects."""
    files = [str(one.item) for one in sources if isinstance(one.item, Path)]
    objects = [one.item for one in sources if not isinstance(one.item, Path)]
    return {key: items for key, items in (("files", files), (table.objects_key, objects)) if items}


def _groups(sources: list[_Source]) -> Iterator[tuple[type[DataTable], list[list[_Source]]]]:
    """The sources of each table: all traces in one, and each curve alone, so that it can be told what it is."""
    for table in TABLES:
        if own := [one for one in sources if one.table is table]:
            yield table, [own] if table.holds.is_trace else [[one] for one in own]


def _tables(sources: list[_Source]) -> dict[str, list[dict[str, Any]]]:
    if not sources:
        raise InputError("there is nothing to invert; give receiver functions, or dispersion or ellipticity curves")
    return {table.holds.family: [_keys(table, group) for group in groups] for table, groups in _groups(sources)}


def _by_station(config: Config, sources: list[_Source]) -> Config:
    """The config of an array, if the traces are of several stations."""
    tables = dict(config.data.labelled())
    owners: dict[int, set[str]] = {}
    for kind, groups in _groups(sources):
        for one in groups[0] if kind.holds.is_trace else []:
            alone = tables[f"data.{kind.holds.family}[0]"].changed(
                **{"files": [], kind.objects_key: []} | _keys(kind, [one])
            )
            owners[id(one)] = _stations_of(alone, config.directory)
    codes = sorted(set().union(*owners.values()))
    if len(codes) < 2:
        return config
    for one in sources:
        if not owners.get(id(one)):
            words = re.split(r"[\W_]+", str(one.item) if isinstance(one.item, Path) else getattr(one.item, "name", ""))
            owners[id(one)] = set(codes) & set(words)
        if one.table.holds.is_trace and not owners[id(one)]:
            raise InputError(f"{one.item} names no station, but the other traces are of several; invert it by itself")
    values: dict[str, dict[str, Any]] = {code: {} for code in codes}
    for kind, groups in _groups(sources):
        family = kind.holds.family
        for code in codes:
            mine = [[one for one in group if code in owners[id(one)] or not owners[id(one)]] for group in groups]
            pairs = zip(getattr(config.data, family), mine, strict=True)
            values[code][f"data.{family}"] = [
                {key: value for key, value in table.given().items() if key not in ("files", kind.objects_key)}
                | _keys(kind, own)
                | ({"station": code} if kind.holds.is_trace and any(len(owners[id(one)]) > 1 for one in own) else {})
                for table, own in pairs
                if own
            ]
    return config.changed(data={}).with_values({"array.values": values})


def _stations_of(table: DataTable, directory: Path) -> set[str]:
    """The codes in a table's one source; none if it cannot be read, which the run will then say."""
    try:
        with collect_warnings(quiet=True):
            return {data.station_code() for data in table.load(directory)} - {""}
    except InputError:
        return set()


def _with_advice(message: str) -> str:
    """An error that asks for a table's keys, with the way to give them where there is no config."""
    table = re.search(r"data\.(\w+)\[(\d+)\]", message)
    keys = re.findall(r"`(\w+)`", re.sub(r"\(or `\w+`\)", "", message))
    if not table or not keys:
        return message
    flags = (f"--set data.{table[1]}.{table[2]}.{key}=…" for key in dict.fromkeys(keys))
    return f"{message}. Give keys as in {' '.join(flags)}"


def _write_config(config: Config, target: Path) -> None:
    """The keys that were set, with paths as they were given. Data in memory are written as files beside it."""
    import tomli_w

    written: list[Path] = []

    def on_disk(family: str, keys: dict[str, Any]) -> dict[str, Any]:
        kind = next(table for table in TABLES if table.holds.family == family)
        objects = keys.pop(kind.objects_key, [])
        if not all(isinstance(item, DataSet) for item in objects):
            warn(f"{target} cannot name the ObsPy traces that were given; save them as SAC to repeat the run from it")
        for data in (item for item in objects if isinstance(item, DataSet)):
            written.append(path := target.parent / _INPUTS / f"{family}_{len(written) + 1}.txt")
            path.parent.mkdir(exist_ok=True)
            data.write(path)
            keys["files"] = [*keys.get("files", []), os.path.relpath(path, config.directory)]
        return keys

    keys = config.given()
    keys["data"] = {family: [on_disk(family, one) for one in tables] for family, tables in keys.get("data", {}).items()}
    for own in config.array.values.values():
        own |= {key: [on_disk(key.removeprefix("data."), one) for one in tables] for key, tables in own.items()}
    if isinstance(reference := config.prior.reference, LayeredModel | Result):
        (path := target.parent / _INPUTS / "reference.txt").parent.mkdir(exist_ok=True)
        write_model(reference.model if isinstance(reference, Result) else reference, path)
        keys["prior"]["reference"] = os.path.relpath(path, config.directory)
    keys["directory"] = os.path.relpath(config.directory, target.parent)
    keys["inversion"] = keys.get("inversion", {}) | {"method": config.inversion.method}
    text = tomli_w.dumps(plain(keys))
    target.write_text(REPEATS + text, encoding="utf-8")
    for path in target.parent.glob(f"{_INPUTS}/*_[0-9]*.txt"):  # of the run that was replaced
        if path.name not in text and re.fullmatch(rf"({'|'.join(TYPES)})_\d+\.txt", path.name):
            path.unlink()
