"""Reading the data and the model that a config names."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from jointinv.data import TYPES
from jointinv.errors import InputError, naming
from jointinv.io.files import locate
from jointinv.io.model_files import read_model
from jointinv.io.text import recording_reads
from jointinv.methods import warn_of_idle_keys
from jointinv.methods.problem import Entry, Inputs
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
            inputs.entries += [Entry(data.with_errors(), table.range, table.weight) for data in sets]
            if getattr(table, table.objects_key):
                inputs.in_memory[f"{label}.{table.objects_key}"] = _checksum(dict(enumerate(map(vars, sets))))
        if isinstance(config.model.file, str):
            with naming("model.file"):
                inputs.model = read_model(locate(config.model.file, config.directory))
        elif config.model.file is not None:
            inputs.model = config.model.file
            inputs.in_memory["model.file"] = _checksum(vars(config.model.file))
    return inputs


def _checksum(value: Any) -> str:
    """The SHA-256 of an object's fields."""
    if isinstance(value, Mapping):
        value = {key: _checksum(item) for key, item in value.items()}
    return hashlib.sha256(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()).hexdigest()
