"""Reading the data and the model that a config names."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from jointinv.data import TYPES
from jointinv.data.data_set import DataTable
from jointinv.data.site import Site
from jointinv.data.together import check_one_earth, repeated_components
from jointinv.earth.model import LayeredModel, cut_at
from jointinv.errors import InputError, collect_warnings, naming, warn
from jointinv.io.files import expand, locate
from jointinv.io.model_files import read_completed
from jointinv.io.text import read_bytes, recording_reads
from jointinv.io.trace_files import without_companions
from jointinv.io.volume_files import is_volume
from jointinv.io.volume_models import model_beneath
from jointinv.methods import warn_of_idle_keys
from jointinv.methods.azimuthal.flatness import warn_if_not_flat
from jointinv.methods.problem import Entry, Inputs
from jointinv.methods.tables import stage_tables
from jointinv.posterior.priors.preset import NAMES as PRESETS
from jointinv.results.netcdf import FILE_NAME, is_stored_result, load_result
from jointinv.results.result import Result
from jointinv.rf.analysis.harmonics import FEWEST_EVENTS
from jointinv.rf.archive import transverse_beside
from jointinv.rf.computing.station import GROUP
from jointinv.workflow.config import Config, read_toml
from jointinv.workflow.raw_data import Records, read_records
from jointinv.workflow.site import attenuation, water_depth


class Gathered(NamedTuple):
    """All that a config names, read; raw records have yet to become receiver functions."""

    config: Config
    inputs: Inputs
    records: dict[str, Records]  # by their table's label

    def completed(self) -> Inputs:
        """With the receiver functions, and with errors for data that have none."""
        inputs = replace(self.inputs, entries=[], groups={})
        with collect_warnings(quiet=True) as said:
            for number, (label, records) in enumerate(self.records.items(), 1):
                table, group = records.computed()
                inputs.groups[GROUP if number == 1 else f"{GROUP}_{number}"] = group
                if getattr(table, table.objects_key):
                    inputs.entries += _entries(label, table, self.config)
        inputs.entries += self.inputs.entries
        if not inputs.entries:
            raise InputError("; ".join(said) or "the station lies outside the maps, and has no other data")
        for message in said:
            warn(message)
        inputs.water = water_depth(self.config.model.water_depth, [inputs.model, inputs.reference], inputs.data)
        if inputs.water:
            inputs.entries = [entry._replace(data=entry.data.under_water(inputs.water)) for entry in inputs.entries]
        inputs.entries = _counted_once(inputs.entries)
        inputs.entries = [entry._replace(data=entry.data.with_errors()) for entry in inputs.entries]
        check_one_earth([entry.data for entry in inputs.entries if entry.weight])
        return inputs


def _counted_once(entries: list[Entry]) -> list[Entry]:
    """Without the traces that repeat an event in another component. The notes of the others then say so."""
    fitted = [entry for entry in entries if entry.weight]
    repeats = {id(fitted[index]) for index in repeated_components([entry.data for entry in fitted])}
    if not repeats:
        return entries
    note = f"{len(repeats)} traces of the same events in another component are left out"
    kept = []
    for entry in entries:
        if not entry.data.is_trace:
            kept.append(entry)
        elif id(entry) not in repeats:
            kept.append(entry._replace(data=entry.data.changed(notes=(*entry.data.notes, note))))
    return kept


def read_inputs(config: Config) -> Inputs:
    """Read all that the config names, and give errors to data that have none."""
    return gather_inputs(config).completed()


def gather_inputs(config: Config) -> Gathered:
    """The part of `read_inputs` that needs the files."""
    if not any(config.data.labelled()):
        raise InputError(f"the config has no data; add a table: {', '.join(f'[[data.{name}]]' for name in TYPES)}")
    warn_of_idle_keys(config)
    inputs = Inputs()
    raw = {}
    with recording_reads() as inputs.files:
        for label, table in config.data.labelled():
            with naming(label):
                if not table.files and not getattr(table, table.objects_key):
                    raise InputError("`files` is missing or empty")
                records = read_records(table, config.directory)
            if records:
                raw[label] = records
                inputs.in_memory |= {f"{label}: {name}": checksum for name, checksum in records.checksums.items()}
                continue
            place = station_place(inputs, raw)
            entries = _entries(label, table.at(place) if place else table, config, inputs.in_memory)
            inputs.entries += entries
            if sum(getattr(entry.data, "back_azimuth", None) is not None for entry in entries) >= FEWEST_EVENTS:
                with naming(label):
                    warn_if_not_flat([entry.data for entry in entries], _transverse(table, config))
        inputs.model = _read_model("model.file", config.model.file, config, inputs)
        inputs.reference = _read_reference(config, inputs, raw)
        inputs.preset = _read_preset(config)
        read = partial(_read_model, "model.attenuation", config=config, inputs=inputs)
        is_set = "attenuation" in config.model.model_fields_set
        inputs.attenuation = attenuation(config.model.attenuation, is_set, inputs, read)
    return Gathered(config, inputs, raw)


def station_place(inputs: Inputs, raw: Mapping[str, Records]) -> tuple[float, float] | None:
    """The station's latitude and longitude, if any of its data say them."""
    places = [*(records.place for records in raw.values()), *(data.station_place() for data in inputs.data)]
    return next(((north, east) for north, east in places if north is not None and east is not None), None)


def _entries(label: str, table: DataTable, config: Config, in_memory: dict[str, str] | None = None) -> list[Entry]:
    """A table's data. `in_memory` gains the checksum of those that are no files."""
    with naming(label):
        sets = table.prepared(config.directory, config.inversion.seed)
    for stage in stage_tables(config):
        table.warn_of_range(sets, stage.range_along(table.holds.axis) or table.range)
    if in_memory is not None and getattr(table, table.objects_key):
        in_memory[f"{label}.{table.objects_key}"] = _checksum(dict(enumerate(map(vars, sets))))
    return [Entry(data, table.range, table.weight) for data in sets]


def _transverse(table: DataTable, config: Config) -> list[Any]:
    """The T traces beside a table's files. They serve only a check, which can do without any that cannot be read."""
    try:
        with collect_warnings(quiet=True):
            return transverse_beside(without_companions(expand(table.files, config.directory)), **table.given())
    except InputError as error:
        warn(f"{error}; so R alone is checked for changes with back-azimuth")
        return []


def _read_preset(config: Config) -> dict[str, Any] | None:
    """The keys in the file that `prior.preset` names; None if it names one of our own presets, or nothing."""
    name = config.prior.preset
    if name is None or name in PRESETS:
        return None
    path = locate(name, config.directory)
    if not path.is_file():
        raise InputError(f"prior.preset: {name} is neither a file nor one of {', '.join(PRESETS)}")
    with naming("prior.preset"):
        return read_toml(path)


def _read_reference(config: Config, inputs: Inputs, raw: Mapping[str, Records]) -> LayeredModel | None:
    """The model of `prior.reference`. A 3-D one is read at `prior.location`, or else where the data put the station."""
    source = config.prior.reference
    if not isinstance(source, str) or not is_volume(path := locate(source, config.directory)):
        if config.prior.location:
            warn("prior.location is not used, since prior.reference names no 3-D model; remove it")
        try:
            return _read_model("prior.reference", source, config, inputs)
        except InputError as error:
            if not (isinstance(source, str) and is_stored_result(path) and path.exists()):
                raise
            raise InputError(
                f"{error}; nor is it a file like volume.nc, of Vs by depth, latitude and longitude"
            ) from None
    of_maps = next(filter(None, (getattr(table, "location", None) for _, table in config.data.labelled())), None)
    location = config.prior.location or station_place(inputs, raw) or of_maps
    if not location:
        raise InputError(
            f"prior.reference: {path} is a 3-D model, and the data do not say where the station is; set "
            "prior.location = [latitude, longitude], or give array.table those columns"
        )
    sites = [Site.of(event.facts) for records in raw.values() for event in records.events]
    sites += [data.site() for data in inputs.data]
    grounds = (one.ground / 1000 for one in sites if one.ground is not None)
    elevation = next(chain(list(location)[2:], grounds), None)
    with naming("prior.reference"):
        return model_beneath(path, (location[0], location[1]), elevation, config.model.water_depth)


def _read_model(key: str, source: Any, config: Config, inputs: Inputs) -> LayeredModel | None:
    """A model, or the mean model of a result. Where `layers` are to continue it, that ends at the result's Moho."""
    with naming(key):
        if isinstance(source, str):
            path = locate(source, config.directory)
            if is_volume(path):
                raise InputError(f"{path} is a 3-D model, which only prior.reference reads; give a layered one")
            if not is_stored_result(path):
                keys = config.model
                vp_vs = keys.vp_vs if "vp_vs" in keys.model_fields_set else None
                return read_completed(
                    path, keys.depths, keys.max_depth, vp_vs, keys.density, keys.attenuation is not False
                )
            source = load_result(path)
            read_bytes(path / FILE_NAME if path.is_dir() else path)  # for its checksum
        elif source is not None:
            inputs.in_memory[key] = _checksum(vars(source.model if isinstance(source, Result) else source))
        if not isinstance(source, Result):
            return source
        if key != "model.file" or not config.model.layers:
            return source.model
        if not (moho := source.summary.get("moho_depth_km")):
            raise InputError("this result has no Moho, so no crust can be taken from it; remove model.layers")
        top = source.model.top
        return cut_at(source.model, top[np.abs(top - moho.get("median", moho["mean"])).argmin()])


def _checksum(value: Any) -> str:
    """The SHA-256 of an object's fields."""
    if isinstance(value, Mapping):
        value = {key: _checksum(item) for key, item in value.items()}
    return hashlib.sha256(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()).hexdigest()
