"""What `jointinv sw` is given: correlations, tables of paths and earthquake records, and its few settings."""

import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.data.dispersion import synthetic_dispersion
from jointinv.data.dispersion_table import read_dispersion
from jointinv.earth.model import LayeredModel
from jointinv.errors import InputError, naming, warn
from jointinv.io import sac
from jointinv.io.correlation_files import is_correlation
from jointinv.io.files import expand, expand_folders
from jointinv.io.model_files import read_model
from jointinv.io.path_tables import is_path_table, read_places
from jointinv.io.raw_files import head_of, is_record_or_metadata, is_xml
from jointinv.io.recognition import content_of
from jointinv.io.text import read_bytes
from jointinv.sw.measurements import Place
from jointinv.vectors import Array, as_vector
from jointinv.waveforms.reading import WaveformIndex, flattened, gather


@dataclass
class SurfaceWaveSources:
    """Files and ObsPy objects by what they hold."""

    correlations: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    records: list[Any] = field(default_factory=list)  # with their events and metadata
    others: list[Any] = field(default_factory=list)

    @classmethod
    def of(cls, items: Iterable[Any]) -> "SurfaceWaveSources":
        """From paths of files, and objects."""
        found = cls()
        for item in items:
            if isinstance(item, Path) and is_correlation(item):
                found.correlations.append(item)
            elif is_record_or_metadata(item):
                found.records.append(item)
            elif isinstance(item, Path) and is_path_table(item):
                found.tables.append(item)
            else:
                found.others.append(item)
        return found


def recognised(sources: Any) -> SurfaceWaveSources:
    """From paths, globs, folders and ObsPy objects. A SAC file that is nothing else is tried as a correlation."""
    items = list(flattened(sources))
    paths = expand_folders([os.fspath(item) for item in items if isinstance(item, str | os.PathLike)])
    found = SurfaceWaveSources.of([*paths, *(item for item in items if not isinstance(item, str | os.PathLike))])
    unknown = found.others
    if not (found.correlations or found.tables or found.records):
        found.correlations = [item for item in unknown if isinstance(item, Path) and sac.byte_order(head_of(item))]
        unknown = sorted(set(map(str, unknown)) - set(map(str, found.correlations)))
    kinds = "noise correlations, earthquake records or tables of paths"
    if not (found.correlations or found.tables or found.records):
        example = f"; {unknown[0]} is none of these" if unknown else ""
        raise InputError(f"there is nothing to measure: give {kinds}{example}")
    if unknown:
        warn(f"{len(unknown)} files, such as {unknown[0]}, are no {kinds}, and are left out")
    return found


def tables_among(sources: Any) -> SurfaceWaveSources:
    """Every file that some paths or globs name, as a table of paths."""
    names = list(flattened(sources))
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("give the files of one or more tables of paths")
    return SurfaceWaveSources(tables=expand(map(os.fspath, names), Path()))


def places_in(index: WaveformIndex) -> dict[str, Place]:
    """The stations of some StationXML, as NET.STA."""
    sited = (epoch for epoch in index.epochs if "station_latitude" in epoch.site)
    return {
        f"{one.network}.{one.station}": (one.site["station_latitude"], one.site["station_longitude"]) for one in sited
    }


def listed_places(stations: Any) -> dict[str, Place]:
    """From a table of stations, a StationXML, or latitude and longitude by name."""
    if not isinstance(stations, str | os.PathLike):
        return {name: (float(north), float(east)) for name, (north, east) in (stations or {}).items()}
    path = Path(stations)
    return places_in(gather(path)) if is_xml(read_bytes(path)) else read_places(path)


def checked_periods(periods: Any) -> Array | None:
    """Ascending, and each once."""
    if periods is None:
        return None
    vector = np.unique(as_vector(periods, "periods"))
    if not len(vector) or not (np.isfinite(vector) & (vector > 0)).all():
        raise InputError("periods must be positive numbers of seconds, such as 5,10,20")
    return vector


def reference_of(reference: Any) -> tuple[Callable[[str, Array], Array] | None, str]:
    """A model, phase velocity curves, or a file of either, as a function of wave and periods; and its checksum."""
    if reference is None:
        return None, ""
    with naming("reference"):
        if isinstance(reference, str | os.PathLike):
            path = Path(reference)
            reference = read_model(path) if content_of(path) == "model" else read_dispersion(path)
        curves = [] if isinstance(reference, LayeredModel) else _phase_curves(list(flattened(reference)))

    def velocities(wave: str, periods: Array) -> Array:
        if not curves:
            return synthetic_dispersion(reference, periods, wave).values  # type: ignore[arg-type]
        own = next((curve for curve in curves if curve.wave == wave), None)
        if own is None:
            return np.full(len(periods), np.nan)
        order = np.argsort(own.periods)
        return np.interp(periods, own.periods[order], own.values[order], np.nan, np.nan)

    numbers = [np.append(curve.periods, curve.values) for curve in curves] or [np.append(reference.top, reference.vs)]
    return velocities, hashlib.sha256(np.concatenate(numbers).tobytes()).hexdigest()


def _phase_curves(curves: Sequence[Any]) -> list[Any]:
    chosen = [curve for curve in curves if getattr(curve, "kind", "") == "phase" and curve.mode == 0]
    if not chosen:
        raise InputError("give a model, or phase velocities of the fundamental mode")
    return chosen
