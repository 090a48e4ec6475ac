"""Noise correlations in HDF5: NoisePy's ASDF, MSNoise 2's NetCDF and SeisMIC's database.

All three compute conj(A)·B, so a positive lag travels from the first station to the second.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.errors import InputError
from jointinv.io.correlation_names import component_in_name, component_pair, split_pair, stations_in_name
from jointinv.io.correlation_stacks import Ends, StoredPair, Window

_EVEN_STEPS = 0.01  # of a step, by which a lag may be off its place


def producer_of(file: Any) -> str | None:
    """The program that wrote correlations into an open file, if any did."""
    if "taxis" in file and ("CCF" in file or "REF" in file):
        return "MSNoise"
    if "AuxiliaryData" in file:
        firsts = (next(_datasets(group), None) for group in file["AuxiliaryData"].values())
        return "NoisePy" if any(one is not None and "maxlag" in one.attrs for one in firsts) else None
    return "SeisMIC" if next(_seismic_tags(file), None) else None


def stored_pairs(path: Path, file: Any) -> Iterable[StoredPair]:
    """Every pair of stations in an open file."""
    readers = {"NoisePy": _noisepy, "MSNoise": _msnoise, "SeisMIC": _seismic}
    producer = producer_of(file)
    if producer is None:
        raise InputError("this HDF5 file holds no correlations as NoisePy, MSNoise or SeisMIC write them")
    return readers[producer](path, file)


def _datasets(item: Any) -> Iterator[Any]:
    if hasattr(item, "shape"):
        yield item
    elif hasattr(item, "values"):
        for member in item.values():
            yield from _datasets(member)


def _ends(attributes: Any, *keys: str) -> Ends:
    """A float32 gives the shortest decimal that it stands for, as in SAC."""
    latitude1, longitude1, latitude2, longitude2 = (float(str(attributes.get(key, np.nan))) for key in keys)
    return latitude1, longitude1, latitude2, longitude2


def _text(value: str | bytes) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _noisepy(path: Path, file: Any) -> Iterator[StoredPair]:
    """A file of stacks has a group for each way of stacking, and for each substack; one of a day, for each pair."""
    groups = file["AuxiliaryData"]
    whole = sorted((name for name in groups if name.startswith("Allstack")), key=lambda name: "linear" not in name)
    substacks = [name for name in groups if re.fullmatch(r"T\d+", name)]
    if stacks := whole[:1] or substacks:
        yield _noisepy_pair(stations_in_name(path), [one for name in stacks for one in groups[name].values()])
        return
    for name, group in groups.items():
        if datasets := [one for one in _datasets(group) if "maxlag" in one.attrs]:
            yield _noisepy_pair(split_pair(name), datasets)


def _noisepy_pair(stations: tuple[str, str] | None, datasets: list[Any]) -> StoredPair:
    attributes = datasets[0].attrs
    dt = float(str(attributes["dt"]))
    pair = StoredPair("NoisePy", stations, dt, ends=_ends(attributes, "latS", "lonS", "latR", "lonR"))
    pair.distance = float(attributes.get("dist", 0)) or np.nan
    by_component: dict[str, list[Any]] = {}
    for dataset in datasets:
        name = dataset.name.rpartition("/")[2]
        if name != "ZZ_R":  # a copy of ZZ. The attribute `comp` of a stack is that of the last component read
            component = component_pair(name) or component_pair(_text(dataset.attrs.get("comp", ""))) or name
            by_component.setdefault(component, []).append(dataset)
    pair.windows = {component: _noisepy_windows(own, dt) for component, own in by_component.items()}
    return pair


def _noisepy_windows(datasets: list[Any], dt: float) -> Iterator[Window]:
    """NoisePy cuts its lags with an axis that is one sample short, so zero lag is the sample after the middle."""
    for dataset in datasets:
        for values in np.atleast_2d(dataset[...]):
            yield -dt * (len(values) // 2 + 1), values


def _msnoise(path: Path, file: Any) -> Iterator[StoredPair]:
    """`CCF(times, taxis)`, `CCF(taxis)` or `REF(taxis)`. Only the path names the stations and components."""
    lags = file["taxis"][...]
    dataset = file["REF" if "REF" in file else "CCF"]
    if dataset.shape[-1] != len(lags):
        raise InputError("the last dimension of the correlations is not `taxis`; save them as MSNoise does")
    rows = dataset if dataset.ndim > 1 else [dataset[...]]
    windows = ((float(lags[0]), values) for values in rows)
    yield StoredPair("MSNoise", stations_in_name(path), even_step(lags), {component_in_name(path) or "ZZ": windows})


def even_step(lags: Any) -> float:
    """The sampling interval (s) of some lags."""
    dt = float(lags[-1] - lags[0]) / max(len(lags) - 1, 1)
    misses = np.abs(lags - lags[0] - dt * np.arange(len(lags)))
    if not dt > 0 or not misses.max() < max(_EVEN_STEPS * dt, 1e-4 * abs(lags[-1])):
        raise InputError("the lags do not rise in even steps; is a row missing or repeated?")
    return dt


def _seismic_tags(file: Any) -> Iterator[str]:
    for tag, group in file.items():
        first = next(_datasets(group), None)
        if first is not None and "start_lag" in first.attrs:
            yield tag


def _seismic(_: Path, file: Any) -> Iterator[StoredPair]:
    """Each tag holds the same records again, so one is read for each component: a stack's, if there is one."""
    found: dict[tuple[str, ...], dict[str, dict[str, list[Any]]]] = {}
    for tag in _seismic_tags(file):
        for dataset in _datasets(file[tag]):
            networks, codes, *_middle, channels = dataset.name.split("/")[2:-2]
            stations = tuple(map(".".join, zip(networks.split("-"), codes.split("-"), strict=True)))
            component = component_pair(channels) or channels
            found.setdefault(stations, {}).setdefault(component, {}).setdefault(tag, []).append(dataset)
    for (first, second), components in found.items():
        chosen = {
            component: tags[min(tags, key=lambda tag: ("stack" not in tag, tag != "subdivision", len(tags[tag])))]
            for component, tags in components.items()
        }
        attributes = next(iter(chosen.values()))[0].attrs
        pair = StoredPair("SeisMIC", (first, second), 1 / float(attributes["sampling_rate"]))
        pair.ends = _ends(attributes, "stla", "stlo", "evla", "evlo")
        pair.windows = {component: _seismic_windows(own, pair.dt) for component, own in chosen.items()}
        yield pair


def _seismic_windows(datasets: list[Any], dt: float) -> Iterator[Window]:
    for dataset in datasets:
        if not np.isclose(dataset.attrs["sampling_rate"] * dt, 1):
            raise InputError(f"{dataset.name} has another sampling rate than the rest; give each rate a file")
        yield float(dataset.attrs["start_lag"]), dataset[...]
