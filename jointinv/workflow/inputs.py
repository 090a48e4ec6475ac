"""Reading the data and the model that a config names."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from jointinv.data import TYPES
from jointinv.earth.model import LayeredModel, cut_at
from jointinv.errors import InputError, naming
from jointinv.io.files import locate
from jointinv.io.model_files import read_completed
from jointinv.io.text import read_bytes, recording_reads
from jointinv.methods import warn_of_idle_keys
from jointinv.methods.problem import Entry, Inputs
from jointinv.methods.tables import stage_tables
from jointinv.results.netcdf import FILE_NAME, load_result
from jointinv.results.result import Result
from jointinv.workflow.config import Config


def read_inputs(config: Config) -> Inputs:
    """Read all that the config names, and give errors to data that have none."""
    if not any(config.data.labelled()):
        raise InputError(f"the config has no data; add a table: {', '.join(f'[[data.{name}]]' for name in TYPES)}")
    warn_of_idle_keys(config)
    inputs = Inputs()
    with recording_reads() as inputs.files:
        for label, table in config.data.labelled():
            with naming(label):
                sets = table.prepared(config.directory, config.inversion.seed)
                if not sets:
                    raise InputError("`files` is missing or empty")
            for stage in stage_tables(config):
                table.warn_of_range(sets, getattr(stage, table.holds.axis.range_key) or table.range)
            inputs.entries += [Entry(data.with_errors(), table.range, table.weight) for data in sets]
            if getattr(table, table.objects_key):
                inputs.in_memory[f"{label}.{table.objects_key}"] = _checksum(dict(enumerate(map(vars, sets))))
        inputs.model = _read_model("model.file", config.model.file, config, inputs)
        inputs.reference = _read_model("prior.reference", config.prior.reference, config, inputs)
    return inputs


def _read_model(key: str, source: Any, config: Config, inputs: Inputs) -> LayeredModel | None:
    """A model, or the mean model of a result. Where `layers` are to continue it, that ends at the result's Moho."""
    with naming(key):
        if isinstance(source, str):
            path = locate(source, config.directory)
            if not path.is_dir() and path.suffix != ".nc":
                keys = config.model
                vp_vs = keys.vp_vs if "vp_vs" in keys.model_fields_set else None
                return read_completed(path, keys.depths, keys.max_depth, vp_vs, keys.density)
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
