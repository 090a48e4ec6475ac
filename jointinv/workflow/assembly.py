"""The parts that every stored result has: provenance, a model and a profile."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jointinv._version import __version__
from jointinv.arrays import Array
from jointinv.config.loading import resolved
from jointinv.config.schema import Config
from jointinv.earth.model import LayeredModel
from jointinv.errors import warn
from jointinv.inversion.inputs import Inputs
from jointinv.results.group import Group
from jointinv.results.result import ROOT, Result, to_json

_POOR_RF_FIT = 60.0  # per cent
_POOR_MISFIT = 25.0


@dataclass(frozen=True)
class Findings:
    """What a run or study adds to the provenance of its result."""

    summary: dict[str, Any]
    groups: dict[str, Group]


def warn_of_poor_fit(measures: Mapping[str, Any]) -> None:
    """A fit this poor more often means misread data than a strange Earth."""
    if measures["rf_fit_percent"] < _POOR_RF_FIT or measures["misfit"] > _POOR_MISFIT:
        warn("the models do not explain the data; look at the fits, and at what `jointinv check` recognised")


def relative_paths(config: Config, files: Mapping[Path, str]) -> dict[str, str]:
    """Checksums by each file's path from the config's folder."""
    return {os.path.relpath(path, config.directory): checksum for path, checksum in files.items()}


def checksums(config: Config, inputs: Inputs) -> dict[str, str]:
    """The SHA-256 of each input."""
    return relative_paths(config, inputs.files) | inputs.in_memory


def digest(value: Any) -> str:
    """The SHA-256 of whatever JSON can hold."""
    return hashlib.sha256(to_json(value).encode(errors="backslashreplace")).hexdigest()


def provenance(
    kind: str, config: Config, inputs: Mapping[str, str], arguments: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The attributes that say how to make a result again. The fingerprint does not change if the files are moved."""
    keys, given = (
        resolved(config),
        {name: vars(value) if isinstance(value, LayeredModel) else value for name, value in (arguments or {}).items()},
    )
    return {
        "kind": kind,
        "method": config.inversion.method,
        "jointinv_version": __version__,
        "seed": config.inversion.seed,
        "config": to_json(keys),
        "arguments": to_json(given),
        "inputs": to_json(inputs),
        "fingerprint": digest([kind, __version__, keys | {"directory": None}, given, inputs]),
    }


def assemble(attributes: Mapping[str, Any], findings: Findings, warnings: list[str]) -> Result:
    """A result from its provenance and its findings."""
    root = findings.groups.get(ROOT, Group())
    root.attrs |= {**attributes, "summary": to_json(findings.summary | {"warnings": warnings})}
    return Result({ROOT: root} | findings.groups)


def model_group(model: LayeredModel) -> Group:
    """A group that holds one model."""
    group = Group({"spherical": int(model.spherical)})
    group.add("thickness", "layer", model.thickness, "km")
    group.add("vp", "layer", model.vp, "km/s")
    group.add("vs", "layer", model.vs, "km/s")
    group.add("rho", "layer", model.rho, "g/cm3")
    return group


def add_profile(group: Group, depth: Array, columns: Mapping[str, Array]) -> None:
    """Add velocities by depth."""
    group.add("depth", "depth", depth, "km")
    for name, values in columns.items():
        group.add(name, "depth", values, "km/s")
