"""An inversion from files alone: recognising them, and the config that they amount to."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Unpack

from jointinv.data import TABLES
from jointinv.data.data_set import DataSet, DataTable
from jointinv.data.together import are_of_one_site, network_of
from jointinv.errors import InputError, collect_warnings, warn
from jointinv.io.files import expand_folders
from jointinv.io.own_output import PICTURES, results_among, without_own_output
from jointinv.io.raw_files import split_raw
from jointinv.io.recognition import content_of
from jointinv.io.trace_files import is_unmodelled, without_companions
from jointinv.results.folder import OutputFolder
from jointinv.results.result import Result
from jointinv.waveforms.reading import gather
from jointinv.waveforms.records import station_names
from jointinv.workflow.config import Config, load_config
from jointinv.workflow.job import Options, OutPath
from jointinv.workflow.measuring_first import SURFACE_WAVES, at_measured_stations, with_measurements
from jointinv.workflow.ownership import Curve, Traces, codes_of_curves, stations_of_curves
from jointinv.workflow.raw_data import by_station
from jointinv.workflow.run import run
from jointinv.workflow.run_config import require_room_for_config, write_config
from jointinv.workflow.station_codes import bare, named_in, stated_station
from jointinv.workflow.station_files import announce_files
from jointinv.workflow.stations import is_array

_BY_CONTENT = {table.file_content: table for table in TABLES}
_NO_DATA = {
    "model": "a model and not data, so it is left out; prior.reference would centre the prior on it",
    "stations": "a list of stations and not data, so it is left out; array.table would take their places from it",
}
_OF_NOTES = ("", ".md", ".rst", ".toml", ".json", ".log", ".py", ".sh")


class _Source(NamedTuple):
    """A file, or an object in memory, and the table that reads it."""

    table: type[DataTable]
    item: Any
    content: str = ""  # "raw" for records and their metadata, and "map"


def invert(
    sources: Any, out: OutPath = None, *, surface_waves: bool = False, stations: Any = None, **options: Unpack[Options]
) -> Result:
    """Find the profile beneath a station, with its error bars, from the data alone.

    Parameters
    ----------
    sources
        Raw records or receiver functions, and curves, maps, noise correlations or tables of paths, in any mixture:
        paths, globs, folders, objects of this package, or ObsPy streams, catalogues and inventories. Each is
        recognised by its content. Several stations make an array; a curve whose header or path has a station's code
        is that station's, and any other is shared.
    surface_waves
        Whether dispersion and ellipticity are measured on the earthquake records too.
    stations
        The places that correlations or tables of paths lack, as for `sw.measure`.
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
    if out is not None:
        require_room_for_config(Path(out), bool(options.get("overwrite") or options.get("resume")))
    with collect_warnings(), ExitStack() as stack:
        items, named = _items(sources)
        measured = Path(out or stack.enter_context(TemporaryDirectory())) / SURFACE_WAVES
        drawing = options | Options(figures=bool(out) and options.get("figures", True))
        items, measured_at = with_measurements(items, measured, surface_waves, stations, drawing)
        found = list(_recognised(items, named))
        config = by_station(load_config({"data": _tables(found)}, values))
        config = _shared_out(config, found)
        if measured_at and not any(one.table.holds.is_trace for one in found):
            config = at_measured_stations(config, measured_at)
        if not is_array(config):
            announce_files("", config)
        try:
            result = run(config, out, **options)
        except InputError as error:
            raise InputError(_with_advice(str(error))) from None
    if out is not None:
        write_config(config, OutputFolder(Path(out), [one.item for one in found if isinstance(one.item, Path)]))
    return result


def _flattened(source: Any) -> Iterator[Any]:
    members = source if isinstance(source, list | tuple | Iterator) else getattr(source, "traces", None)
    if members is None:
        yield source
    else:
        for member in members:
            yield from _flattened(member)


def _items(sources: Any) -> tuple[list[Any], set[Path]]:
    """Every file and object; and the files that are named themselves, and not by a folder or a glob."""
    items = list(_flattened(sources))
    names = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    objects = [item for item in items if not isinstance(item, str | os.PathLike)]
    paths = _without_pictures(_without_results(expand_folders(names)))
    return [*without_companions(paths), *objects], set(map(Path, names))


def _recognised(items: list[Any], named: set[Path]) -> Iterator[_Source]:
    raw, others = split_raw(items)
    yield from (_Source(_BY_CONTENT["trace"], item, "raw") for item in raw)
    found = [_of_file(item, item in named) if isinstance(item, Path) else _of_object(item) for item in others]
    traces = [one for one in found if one and one.table.holds.is_trace]
    left_out = traces if raw else [one for one in traces if _is_left_out(one.item)]
    if left_out:
        which = "traces that are no raw records" if raw else "vertical and transverse traces"
        message = f"{len(left_out)} {which}, such as {left_out[0].item}, are left out"
        if not raw and _are_ours([one.item for one in left_out]):  # `rf compute` writes T beside every R
            logging.getLogger("jointinv").info(message)
        else:
            warn(message)
    unused = set(map(id, left_out))
    yield from (one for one in found if one and id(one) not in unused)


def _without_results(paths: list[Path]) -> list[Path]:
    """A shell's `*` names the tables and figures of an earlier run too."""
    if ours := results_among(paths):
        warn(f"{len(ours)} files, such as {ours[0]}, are jointinv's own output and not data, so they are left out")
    return [path for path in paths if path not in ours]


def _without_pictures(paths: list[Path]) -> list[Path]:
    if pictures := [path for path in paths if path.suffix.lower() in PICTURES]:
        warn(f"{len(pictures)} figures or documents, such as {pictures[0]}, are left out")
    return [path for path in paths if path not in pictures]


def _are_ours(items: list[Any]) -> bool:
    return all(isinstance(item, Path) for item in items) and not without_own_output(items, Path(), raw_only=True)


def _is_left_out(trace: Any) -> bool:
    return is_unmodelled(trace) if isinstance(trace, Path) else getattr(trace, "component", "") == "T"


def _of_file(path: Path, is_named: bool) -> _Source | None:
    """None, with a warning, for a file that holds no data. A folder may hold notes too."""
    try:
        content = content_of(path)
    except InputError as error:
        if is_named or path.suffix.lower() not in _OF_NOTES:
            raise
        warn(f"{error}; it is left out")
        return None
    if content == "map":
        return _Source(_BY_CONTENT["velocities"], path, content)
    if content not in _BY_CONTENT:
        warn(f"{path} is {_NO_DATA[content]}")
        return None
    return _Source(_BY_CONTENT[content], path)


def _of_object(item: Any) -> _Source:
    own = [table for table in TABLES if isinstance(item, table.holds)]
    if not own and not hasattr(item, "stats"):
        raise InputError(f"give paths, receiver functions, curves or ObsPy streams, not {type(item).__name__}")
    return _Source(own[0] if own else _BY_CONTENT["trace"], item)


def _keys(table: type[DataTable], sources: list[_Source]) -> dict[str, Any]:
    """The keys that name some files and objects."""
    files = [str(one.item) for one in sources if isinstance(one.item, Path)]
    objects = [one.item for one in sources if not isinstance(one.item, Path)]
    return {key: items for key, items in (("files", files), (table.objects_key, objects)) if items}


def _groups(sources: list[_Source]) -> Iterator[tuple[type[DataTable], list[list[_Source]]]]:
    """The sources of each table: all traces in one, all maps in one, and each curve alone, to be told what it is."""
    for table in TABLES:
        own = [one for one in sources if one.table is table]
        together = [one for one in own if table.holds.is_trace or one.content]
        groups = [[one] for one in own if not (table.holds.is_trace or one.content)]
        if together:
            groups.append(together)
        if groups:
            yield table, groups


def _tables(sources: list[_Source]) -> dict[str, list[dict[str, Any]]]:
    if not sources:
        raise InputError(
            "there is nothing to invert; give raw records, receiver functions, or dispersion or ellipticity curves"
        )
    return {table.holds.family: [_keys(table, group) for group in groups] for table, groups in _groups(sources)}


def _shared_out(config: Config, sources: list[_Source]) -> Config:
    """The config with each source given to its stations: an array's, if there are several.

    Raw records have been shared out already, and maps go to every station.
    """
    raw = [one.item for one in sources if one.content == "raw"]
    sources = [one for one in sources if one.content != "raw"]
    traces = [one for one in sources if one.table.holds.is_trace]
    curves = [one for one in sources if not one.table.holds.is_trace and not one.content]
    owners, stations = _stations_of_traces(traces, config)
    if raw and curves:
        stations = _stations_of_records(raw)
    described = [_described(one, config, sources) for one in curves]
    codes = sorted(stations)
    if not traces:
        codes = list(config.array.values) or codes or codes_of_curves(described)
    if not codes:
        return config
    owners |= dict(zip(map(id, curves), stations_of_curves(described, codes, stations), strict=True))
    owners |= {id(one): set(codes) for one in sources if one.content}
    for one in traces:
        owners[id(one)] = owners[id(one)] or _owner_by_name(one, codes)
    tables = {code: _tables_of(code, config, sources, owners) for code in codes}
    data = {family: keys for family, keys in config.data.given().items() if family not in tables[codes[0]]}
    if len(codes) == 1 and not config.array.values:
        return config.changed(data=data | {family: own for family, own in tables[codes[0]].items() if own})
    values = {code: dict(config.array.values.get(code, {})) for code in codes}
    for code in codes:
        values[code] |= {f"data.{family}": own for family, own in tables[code].items()}
    return config.changed(data=data).with_values({"array.values": values})


def _tables_of(
    code: str, config: Config, sources: list[_Source], owners: dict[int, set[str]]
) -> dict[str, list[dict[str, Any]]]:
    """One station's tables, by family: those of the config, cut down to the sources that are this station's."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for kind, groups in _groups(sources):
        family = kind.holds.family
        tables[family] = []
        for table, group in zip(getattr(config.data, family), groups, strict=True):
            own = [one for one in group if code in owners[id(one)]]
            if not own:
                continue
            keys = {key: value for key, value in table.given().items() if key not in ("files", kind.objects_key)}
            keys |= _keys(kind, own)
            if kind.holds.is_trace and any(len(owners[id(one)]) > 1 for one in own):  # a file of several stations
                keys["station"] = bare(code)
            tables[family].append(keys)
    return tables


def _path_of(source: _Source) -> Path:
    return source.item if isinstance(source.item, Path) else Path(getattr(source.item, "name", "") or "unnamed")


def _owner_by_name(trace: _Source, codes: list[str]) -> set[str]:
    """The station of a trace whose header names none."""
    if len(codes) == 1:
        return set(codes)
    for part in reversed(_path_of(trace).parts):
        if named := named_in(part, codes):
            return named
    raise InputError(f"{trace.item} names no station, but the other traces are of several; invert it by itself")


def _loaded(source: _Source, table: DataTable, config: Config) -> Sequence[DataSet]:
    """The data in one source, read by a table's keys; none if that fails, which the run will then say."""
    kind = source.table
    try:
        with collect_warnings(quiet=True):
            return table.changed(**{"files": [], kind.objects_key: []} | _keys(kind, [source])).load(config.directory)
    except InputError:
        return []


def _stations_of_traces(sources: list[_Source], config: Config) -> tuple[dict[int, set[str]], dict[str, Traces]]:
    """The stations in each source of receiver functions, by its `id`; and each station's traces.

    A code that several networks use at different places is as many stations, each called `NETWORK.CODE`.
    """
    by_code = defaultdict(list)
    for source in sources:
        for data in _loaded(source, getattr(config.data, source.table.holds.family)[0], config):
            by_code[data.station_code()].append((source, data))
    by_code.pop("", None)
    owners: dict[int, set[str]] = {id(source): set() for source in sources}
    networks = {}
    paths: dict[str, list[Path]] = defaultdict(list)
    for code, found in by_code.items():
        sets = [data for _, data in found]
        is_split = len(set(map(network_of, sets)) - {""}) > 1 and not are_of_one_site(sets)
        for source, data in found:
            name = f"{network_of(data)}.{code}".lstrip(".") if is_split else code
            owners[id(source)].add(name)
            networks[name] = network_of(data)
            paths[name] += [source.item] if isinstance(source.item, Path) else []
    return owners, {name: Traces(network, paths[name]) for name, network in networks.items()}


def _stations_of_records(raw: list[Any]) -> dict[str, Traces]:
    """Each station's raw records, by the name that `by_station` gives it."""
    with collect_warnings(quiet=True):  # the run will say them
        held = gather(raw)
    stations = {}
    for codes, name in station_names(sorted(held.stations)).items():
        stations[name] = Traces(codes[0], [path for path in held.files_of(codes) if path not in held.metadata])
    return stations


def _described(source: _Source, config: Config, sources: list[_Source]) -> Curve:
    """A source of curves, each of which has a table of its own."""
    alike = [id(one) for one in sources if one.table is source.table and not one.content]
    tables = getattr(config.data, source.table.holds.family)
    sets = _loaded(source, tables[min(alike.index(id(source)), len(tables) - 1)], config)
    return Curve(_path_of(source), stated_station(source.item) if isinstance(source.item, Path) else "", sets)


def _with_advice(message: str) -> str:
    """An error that asks for a table's keys, with the way to give them where there is no config."""
    table = re.search(r"data\.(\w+)\[(\d+)\]", message)
    keys = re.findall(r"`(\w+|variables\.\w+)`", re.sub(r"\(or `\w+`\)|the column `\w+` holds several", "", message))
    if not table or not keys:
        return message
    flags = (f"--set data.{table[1]}.{table[2]}.{key}=…" for key in dict.fromkeys(keys))
    return f"{message}. Give keys as in {' '.join(flags)}"
