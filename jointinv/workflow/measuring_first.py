"""The step of `invert` that turns correlations, tables of paths and earthquakes into maps and curves."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

from jointinv.data.site import Site
from jointinv.errors import InputError, cast_doubt, collect_warnings, warn
from jointinv.io.path_tables import read_places
from jointinv.io.recognition import content_of
from jointinv.rf.computing.arrivals import BodyWaveSurvey
from jointinv.rf.computing.config import ComputeConfig
from jointinv.sw.findings import DROPPED, ELLIPTICITY, STATIONS
from jointinv.waveforms.reading import WaveformIndex, gather
from jointinv.workflow.config import Config
from jointinv.workflow.job import Options
from jointinv.workflow.site import LOWEST_LAND
from jointinv.workflow.station_codes import bare
from jointinv.workflow.surface_wave_inputs import SurfaceWaveSources, listed_places, places_in
from jointinv.workflow.surface_waves import Survey, written_in

SURFACE_WAVES = "surface_waves"  # the folder within a run's


class MeasuredStations(NamedTuple):
    """Their table, and by code the km of water above those on the seafloor."""

    table: Path
    water: dict[str, float]


def with_measurements(
    items: list[Any], folder: Path, from_earthquakes: bool, stations: Any, options: Options
) -> tuple[list[Any], MeasuredStations | None]:
    """Files and objects, with maps and ellipticities in place of what those are measured on; and their stations.

    Earthquake records stay for their receiver functions, unless others are given or they have no P waves to make any.
    """
    found = SurfaceWaveSources.of(items)
    if not (found.correlations or found.tables or from_earthquakes):
        if stations is not None:
            warn("--stations places correlations and paths, but none is given; array.table lists an array's stations")
        return items, None
    records = gather(found.records)
    if from_earthquakes and not records.stations:
        raise InputError(
            "--surface-waves measures on earthquake records, but none is given; add them, or drop the flag"
        )
    places = {} if from_earthquakes else places_in(records)
    chosen = SurfaceWaveSources(found.correlations, found.tables, found.records if from_earthquakes else [])
    survey = Survey(chosen, {"stations": listed_places(stations)}, places)
    if measured := survey.measure(folder, options, may_reuse=True):
        for line in measured.describe():
            logging.getLogger("jointinv").info(line)
    data = [path for path in written_in(folder) if path.suffix == ".nc" or path.parent.name == ELLIPTICITY]
    if not data:
        cast_doubt(f"no surface wave could be measured, so none is inverted; {folder / DROPPED} gives the reasons")
    used = {*found.correlations, *found.tables}
    is_spent = not records.stations or (from_earthquakes and (_has_traces(found.others) or not _has_p_waves(records)))
    kept = found.others if is_spent else [item for item in items if not (isinstance(item, Path) and item in used)]
    return [*kept, *data], MeasuredStations(folder / STATIONS, _water_depths(records))


def _has_traces(items: list[Any]) -> bool:
    for item in items:
        try:
            if content_of(item) == "trace" if isinstance(item, Path) else getattr(item, "is_trace", True):
                return True
        except InputError:  # whoever reads it says why
            continue
    return False


def _has_p_waves(records: WaveformIndex) -> bool:
    """Whether any station has three channels about a P wave."""
    with collect_warnings(quiet=True):
        survey = BodyWaveSurvey(records, ComputeConfig.of({}))
        for record in (record for name in survey.codes for record in survey.records(name)):
            if len({one.channel for one in record.segments if one.start < record.onset < one.end}) >= 3:
                return True
    logging.getLogger("jointinv").info("The records have no P waves on three channels, so only surface waves are used")
    return False


def _water_depths(records: WaveformIndex) -> dict[str, float]:
    depths = {epoch.station: (Site.of(epoch.site).submergence or 0.0) / 1000 for epoch in records.epochs}
    return {code: depth for code, depth in depths.items() if depth > LOWEST_LAND}


def at_measured_stations(config: Config, stations: MeasuredStations) -> Config:
    """Without receiver functions, the network's own stations are inverted, unless the config says where.

    Their curves do not say which are on the seafloor, so their metadata must.
    """
    if config.array.table or any(getattr(one, "location", None) for _, one in config.data.labelled()):
        return config
    values = dict(config.array.values)
    if config.model.water_depth is None:
        for name in filter(lambda name: bare(name) in stations.water, read_places(stations.table)):
            values[name] = {"model.water_depth": stations.water[bare(name)]} | values.get(name, {})
    return config.with_values({"array.table": str(stations.table), "array.values": values})
