"""From seismograms to each station's selected receiver functions."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from jointinv.data import ReceiverFunction
from jointinv.errors import InputError, warn
from jointinv.io.producers import META
from jointinv.results.folder import safe_name
from jointinv.rf import rotation, selection
from jointinv.rf.deconvolution import Spectra, deconvolve, weighted_by_noise
from jointinv.rf.reading import Holdings
from jointinv.rf.records import EventRecord, add_geometry, arrival, station_records
from jointinv.rf.reference import SURFACE_VS
from jointinv.rf.settings import ComputeSettings, SelectionLimits
from jointinv.rf.waveforms import ground_motion
from jointinv.vectors import Array

_TURNED = 15.0  # degrees of misorientation that are worth a warning
_SCATTERED = 35.0  # degrees of scatter between events, likewise
_CLEAR = 10.0  # the signal-to-noise ratio beyond which structure, not noise, limits an angle


@dataclass(repr=False)
class Station:
    """What `compute` made of one station's seismograms.

    Attributes
    ----------
    name
        The station's code, after its network's if two share it. It is safe as a folder's name.
    rfs, transverse
        The R or Q, and the T, receiver functions of the events that were kept.
    events
        A row for every event, kept or not, with its values, `kept` and `reason`.
    misorientation, misorientation_error
        How far clockwise of its stated azimuth the sensor points, and the standard error, in degrees; or None.
    limits
        The lowest and highest value allowed of each selection parameter.
    """

    name: str
    rfs: list[ReceiverFunction] = field(default_factory=list)
    transverse: list[ReceiverFunction] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)
    misorientation: float | None = None
    misorientation_error: float | None = None
    limits: SelectionLimits = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Station {self.name}: {len(self.rfs)} of {len(self.events)} events kept>"


def station_names(codes: Sequence[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """A folder's name for each pair of network and station code."""
    networks_with = Counter(code for _, code in codes)
    taken: set[str] = set()
    return {
        (network, code): safe_name(code if networks_with[code] == 1 else f"{network}.{code}", taken)
        for network, code in codes
    }


def process(
    held: Holdings, settings: ComputeSettings, progress: Callable[[str, int, int], None] | None
) -> dict[str, Station]:
    """Every station's result, by its name."""
    if held.events and (settings.onset_header or settings.slowness_header):
        raise InputError("onset_header and slowness_header are for event-cut SAC; leave them or the QuakeML out")
    records = station_records(held)
    stations: dict[str, Station] = {}
    done, total = 0, sum(map(len, records.values()))  # events
    for (network, code), name in station_names(list(records)).items():
        stations[name] = station = Station(name, limits=settings.bounds)
        labels: set[str] = set()
        for record in records[network, code]:
            record.facts |= {"network": network, "station": code, "event": safe_name(_label(record), labels)}
            _add_event(station, record, settings)
            if progress:
                progress("Records", done := done + 1, total)
        _conclude(station, settings)
    return stations


def _label(record: EventRecord) -> str:
    seconds = record.pieces[0].start if record.origin is None else record.origin
    if not abs(seconds) < 1e10:
        return "undated"
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(seconds, 3)):%Y%m%dT%H%M%S}"


def _add_event(station: Station, record: EventRecord, settings: ComputeSettings) -> None:
    """Add the event's row and, if it passes, its receiver functions."""
    row = record.facts
    if record.is_cut:
        row["file"] = record.pieces[0].source
    try:
        add_geometry(record)
        if "distance" in row and not settings.distance[0] <= row["distance"] <= settings.distance[1]:
            raise InputError("distance {:.1f}° is outside {:g} to {:g}°".format(row["distance"], *settings.distance))
        if row.get("magnitude") and row["magnitude"] < settings.min_magnitude - 1e-6:  # SAC writers put 0 for unknown
            raise InputError(f"magnitude {row['magnitude']:.1f} is below {settings.min_magnitude:g}")
        onset, row["slowness"] = arrival(record, settings)
        row["sensor"], time, zne = ground_motion(record, onset, settings)
        back_azimuth = _measure(row, time, zne, settings)
        if objections := "; ".join(selection.objections(row, settings.bounds)):
            raise InputError(objections)
        main, transverse = _receiver_functions(station.name, row, time, zne, back_azimuth, settings)
    except InputError as error:
        row |= {"kept": False, "reason": str(error)}
    else:
        row |= {"kept": True, "reason": "within all limits"}
        station.rfs.append(main)
        station.transverse.append(transverse)
    station.events.append(row)


def _measure(row: dict[str, Any], time: Array, zne: Array, settings: ComputeSettings) -> float:
    """Put the record's angles and quality parameters in `row`, and return the back-azimuth to rotate by."""
    grid = Spectra(len(time), settings.dt)
    vertical, north, east = spectra = grid.of(zne)
    found = rotation.search_back_azimuth(grid, spectra, settings.search_window)
    row |= {"found_back_azimuth": found, "misorientation": float(rotation.wrapped(row["back_azimuth"] - found))}
    back_azimuth = found if settings.rotation == "search" else row["back_azimuth"]
    radial, transverse = rotation.to_rt(north, east, back_azimuth)
    if settings.rotation == "search":
        inverse = grid.wiener(vertical, selection.DAMPING) * grid.gaussian(selection.GAUSS)
        row["incidence"] = rotation.search_incidence(grid, vertical, radial, inverse)
    else:
        row["incidence"] = float(np.degrees(2 * np.arcsin(row["slowness"] * SURFACE_VS)))
    lqt = np.array([*rotation.to_lq(vertical, radial, row["incidence"]), transverse])
    row["snr"] = selection.signal_to_noise(grid, vertical, time)
    row |= selection.measure(grid, lqt, (time[0], time[-1]))
    return back_azimuth


def _receiver_functions(
    station: str, row: dict[str, Any], time: Array, zne: Array, back_azimuth: float, settings: ComputeSettings
) -> list[ReceiverFunction]:
    """The event's R and T, or its Q and T."""
    rotated = np.array([zne[0], *rotation.to_rt(zne[1], zne[2], back_azimuth)])
    if settings.components == "LQT":
        rotated[:2] = rotation.to_lq(rotated[0], rotated[1], row["incidence"])
    if settings.method == "iterative":
        rotated = weighted_by_noise(rotated, time, settings.dt)
    lags, traces = deconvolve(
        rotated[1:],
        rotated[0],
        settings.dt,
        method=settings.method,
        gauss=settings.gauss,
        window=(settings.window[0], min(settings.window[1], time[-1])),
        water_level=settings.water_level,
        damping=settings.damping,
        spikes=settings.spikes,
    )
    components: Any = settings.components[1:]
    return [
        ReceiverFunction(
            lags,
            values,
            row["slowness"],
            settings.gauss,
            component=component,
            incidence=row["incidence"] if component == "Q" else None,
            name=f"{station}.{row['event']}.{component}",
            notes=(f"{settings.method} deconvolution", f"rotated to back-azimuth {back_azimuth:.1f}°"),
            meta={key: row[key] for key in META if key in row},
        )
        for component, values in zip(components, traces, strict=True)
    ]


def _conclude(station: Station, settings: ComputeSettings) -> None:
    """Find the misorientation, and say what the user should know about the station."""
    kept = [row for row in station.events if row["kept"]]
    if not kept and station.events:
        warn(f"{station.name}: none of {len(station.events)} events is kept; the first: {station.events[0]['reason']}")
    # Wrong theoretical angles make good records fail, and their angles are then the ones that tell why.
    usable = kept if settings.rotation == "search" else [row for row in station.events if row.get("snr", 0) >= 2]
    if not usable:
        return
    angles = np.array([row["misorientation"] for row in usable])
    weights = np.minimum([row["snr"] for row in usable], _CLEAR) ** 2
    angle, error, scatter = rotation.typical_angle(angles, weights)
    station.misorientation, station.misorientation_error = angle, error
    if abs(angle) > max(_TURNED, 2 * (_SCATTERED if error is None else error)):
        effect = "which the search corrects" if settings.rotation == "search" else "so set rotation to search"
        also = " (or its vertical is upside down)" if abs(angle) > 180 - _TURNED else ""
        warn(f"{station.name}: the sensor is turned by {angle:.0f}°{also}, {effect}")
    if scatter > _SCATTERED and len(usable) >= 5:
        warn(
            f"{station.name}: the misorientation scatters by {scatter:.0f}° between events; a horizontal may be "
            "reversed or swapped, or the sensor was turned"
        )
