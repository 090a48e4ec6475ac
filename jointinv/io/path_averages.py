"""Surface-wave velocities averaged along paths between stations, whoever measured them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jointinv.vectors import Array


@dataclass(frozen=True, eq=False)
class PathAverages:
    """Fundamental-mode velocities of one wave and kind, at periods that all paths share.

    `velocities[path, period]` are in km/s, and NaN where nothing was measured. `errors` are their standard errors,
    and NaN where unknown. `ends[path]` is (latitude 1, longitude 1, latitude 2, longitude 2) in degrees. `files[path]`
    and `stations[path, end]` are names, or empty.
    """

    wave: str  # rayleigh or love
    kind: str  # phase or group
    periods: Array  # s, ascending
    files: Array
    stations: Array
    ends: Array
    velocities: Array
    errors: Array

    @property
    def name(self) -> str:
        """Such as `rayleigh_phase`."""
        return f"{self.wave}_{self.kind}"


def joined(tables: Sequence[PathAverages]) -> list[PathAverages]:
    """One table for each wave and kind, with the paths of all, at the periods of any."""
    alike: dict[str, list[PathAverages]] = {}
    for table in tables:
        alike.setdefault(table.name, []).append(table)
    return [_concatenated(own) for own in alike.values()]


def _concatenated(tables: list[PathAverages]) -> PathAverages:
    periods = np.unique(np.concatenate([table.periods for table in tables]))

    def on_all_periods(table: PathAverages, values: Array) -> Array:
        wide = np.full((len(values), len(periods)), np.nan)
        wide[:, periods.searchsorted(table.periods)] = values
        return wide

    return PathAverages(
        wave=tables[0].wave,
        kind=tables[0].kind,
        periods=periods,
        files=np.concatenate([table.files for table in tables]),
        stations=np.concatenate([table.stations for table in tables]),
        ends=np.concatenate([table.ends for table in tables]),
        velocities=np.concatenate([on_all_periods(table, table.velocities) for table in tables]),
        errors=np.concatenate([on_all_periods(table, table.errors) for table in tables]),
    )
