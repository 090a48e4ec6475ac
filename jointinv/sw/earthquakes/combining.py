"""From the packets of all earthquakes to paths, curves, faulty stations, and the reasons for what is missing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from jointinv.data.dispersion import DispersionCurve
from jointinv.data.ellipticity import EllipticityCurve
from jointinv.errors import warn
from jointinv.io.path_averages import PathAverages
from jointinv.sw.earthquakes import ellipticity, packets, phase_velocity
from jointinv.sw.earthquakes.averaging import sectors_of
from jointinv.sw.earthquakes.packets import Packets
from jointinv.sw.earthquakes.pairs import Pairs, nearby_pairs
from jointinv.sw.earthquakes.phase_velocity import PathFit, delays_between, fit_paths, reference_slownesses
from jointinv.sw.earthquakes.station_phases import StationPhases, correct_phases
from jointinv.sw.measurements import Dropped, Measurements, StationFault, listed
from jointinv.vectors import Array

SOURCE = "earthquakes"
_PHASE, _ELLIPTICITY = "rayleigh_phase", "ellipticity"
_FEWEST_STATIONS = 3
_SIGNIFICANT_TURN = 4.0  # standard errors
_OFFSET = "its phase is offset from a neighbour's, and no steady clock error or reversal can be shown to be why"


@dataclass
class ArrayWaves:
    """All that the events' tasks have measured. Only the periods that are `wanted` are reported."""

    events: list[str]
    stations: list[str]
    periods: Array  # s, ascending
    wanted: Array  # [period], true or false
    places: Array  # [station, (latitude, longitude)]
    distances: Array  # [event, station], km
    back_azimuths: Array  # [event, station], degrees
    is_oriented: Array  # [station]: whether the metadata say where its horizontals point
    packets: Packets

    def rows(self, source: str, stations: str, what: str, flaws: Array, reasons: Sequence[str]) -> Iterator[Dropped]:
        """One row for each of the `reasons` that `flaws[period]` index. The first reason is none."""
        flaws = flaws * self.wanted
        for flaw in np.unique(flaws[flaws > 0]):
            yield Dropped(source, stations, what, listed(self.periods[flaws == flaw]), reasons[flaw])

    def event_rows(self, station: str, what: str, flaws: Array, reasons: Sequence[str]) -> Iterator[Dropped]:
        """The rows of `flaws[event, period]`."""
        for event, own in zip(self.events, flaws, strict=True):
            yield from self.rows(event, station, what, own, reasons)


def combine(waves: ArrayWaves) -> Measurements:
    """Phase velocities, if there is an array, and then each station's ellipticity."""
    found = Measurements(
        stations={name: (lat, lon) for name, (lat, lon) in zip(waves.stations, waves.places.tolist(), strict=True)}
    )
    flaws = waves.packets.flaw.swapaxes(0, 1)
    dropped = [
        waves.event_rows(name, "", own, packets.REASONS) for name, own in zip(waves.stations, flaws, strict=True)
    ]
    directions = np.repeat(waves.back_azimuths[..., None] + 180, len(waves.periods), axis=2)
    towards_events = np.nansum(np.exp(1j * np.radians(waves.back_azimuths)), axis=1)
    sectors = sectors_of(np.angle(towards_events, deg=True))
    is_reversed = np.zeros(len(waves.stations), bool)

    pairs = nearby_pairs(waves.places, waves.distances, waves.back_azimuths)
    if len(np.union1d(pairs.first, pairs.second)) < _FEWEST_STATIONS:
        reason = f"phase velocity needs an array of {_FEWEST_STATIONS} stations or more"
        dropped.append(iter([Dropped(SOURCE, "", _PHASE, "", reason)]))
    else:
        phases = correct_phases(pairs, waves.packets.up, waves.packets.noise, waves.periods)
        found.faults += _phase_faults(waves.stations, phases)
        is_reversed = phases.is_reversed
        fits = _fits(waves, pairs, phases, sectors)
        directions += np.nan_to_num(np.stack([fit.deviations for fit in fits], axis=2))
        _add_velocities(found, waves, pairs, fits)
        dropped.append(_phase_rows(waves, pairs, phases, fits))

    for i, name in enumerate(waves.stations):
        own = Packets(*(part[:, i] for part in waves.packets))
        if np.isfinite(own.north).any():
            measured = ellipticity.measure_ellipticity(own, directions[:, i] + 180 * is_reversed[i], sectors)
            dropped.append(_add_ellipticity(found, waves, name, measured))
            if waves.is_oriented[i] and abs(measured.turn) > _SIGNIFICANT_TURN * measured.turn_error:
                found.faults.append(_orientation_fault(name, measured))
    found.dropped = chain(*dropped)
    return found


def _fits(waves: ArrayWaves, pairs: Pairs, phases: StationPhases, sectors: Array) -> list[PathFit]:
    """The velocities of each period, from the corrected phases."""
    up, noise = phases.up, waves.packets.noise
    delays = [delays_between(pairs, up[..., i], noise[..., i], period) for i, period in enumerate(waves.periods)]
    references = reference_slownesses(pairs, delays)
    return [
        fit_paths(pairs, one, slowness, sectors, phases.clock_errors)
        for one, slowness in zip(delays, references, strict=True)
    ]


def _add_velocities(found: Measurements, waves: ArrayWaves, pairs: Pairs, fits: list[PathFit]) -> None:
    """Add the paths and the array's mean curve, if any pair has a velocity."""
    fits = [fit for fit, is_wanted in zip(fits, waves.wanted, strict=True) if is_wanted]
    periods = waves.periods[waves.wanted]
    velocities = np.transpose([fit.velocities for fit in fits])
    if not np.isfinite(velocities).any():
        return
    is_kept = np.isfinite(velocities).any(axis=1)
    ends = np.column_stack([pairs.first, pairs.second])[is_kept]
    paths = PathAverages(
        wave="rayleigh",
        kind="phase",
        periods=periods,
        files=np.full(len(ends), SOURCE),
        stations=np.array(waves.stations)[ends],
        ends=waves.places[ends].reshape(-1, 4),
        velocities=velocities[is_kept],
        errors=np.transpose([fit.errors for fit in fits])[is_kept],
    )
    found.paths.append(paths)
    means, errors = np.transpose([(fit.mean, fit.mean_error) for fit in fits])
    known = np.isfinite(means)
    found.mean_curve = DispersionCurve(periods[known], means[known], sigma=errors[known], name="array mean")


def _add_ellipticity(
    found: Measurements, waves: ArrayWaves, name: str, measured: ellipticity.Ellipticity
) -> Iterator[Dropped]:
    """Add a station's curve, and return the rows of what it lacks."""
    if np.isnan(measured.turn):
        return iter([Dropped(SOURCE, name, _ELLIPTICITY, "", ellipticity.UNORIENTED)])
    known = np.isfinite(measured.values) & waves.wanted
    if known.any():
        values, errors = measured.values[known], measured.errors[known]
        found.ellipticity[name] = EllipticityCurve(waves.periods[known], values, sigma=errors, name=f"{name} H/V")
    of_events = waves.event_rows(name, _ELLIPTICITY, measured.flaws, ellipticity.REASONS)
    return chain(of_events, waves.rows(SOURCE, name, _ELLIPTICITY, ~known * 1, ("", ellipticity.TOO_FEW)))


def _phase_rows(waves: ArrayWaves, pairs: Pairs, phases: StationPhases, fits: list[PathFit]) -> Iterator[Dropped]:
    """The stations, events and pairs that give no phase velocity, at some periods or at all."""
    for i, name in enumerate(waves.stations):
        if phases.is_unexplained[i]:
            yield Dropped(SOURCE, name, _PHASE, "", _OFFSET)
        if i not in pairs.first and i not in pairs.second:
            yield Dropped(SOURCE, name, _PHASE, "", "no other station is near enough")
    incoherent = np.transpose([fit.is_incoherent for fit in fits]) * 1
    yield from waves.event_rows("", _PHASE, incoherent, ("", "the phases across the array are not those of one wave"))
    for i, j, flaws in zip(pairs.first, pairs.second, np.transpose([fit.flaws for fit in fits]), strict=True):
        yield from waves.rows(SOURCE, f"{waves.stations[i]} {waves.stations[j]}", _PHASE, flaws, phase_velocity.REASONS)


def _phase_faults(stations: list[str], phases: StationPhases) -> Iterator[StationFault]:
    """The wrong clocks and reversed verticals, each with its warning."""
    for i, name in enumerate(stations):
        if phases.is_unexplained[i]:
            warn(f"{name}: {_OFFSET}, so it gives no phase velocity; check its response, its clock and its coordinates")
        if phases.is_reversed[i]:
            warn(f"{name}: the earthquakes show its vertical to be reversed; this is corrected for surface waves")
            yield StationFault(name, "polarity", -1.0, 0.0, SOURCE)
        if clock := float(phases.clocks[i]):
            error = float(phases.clock_errors[i])
            warn(f"{name}: the earthquakes show its clock to be off by {clock:+.2f} ± {error:.2f} s; this is corrected")
            yield StationFault(name, "clock", clock, error, SOURCE)


def _orientation_fault(name: str, measured: ellipticity.Ellipticity) -> StationFault:
    """A turned sensor, with its warning."""
    turn, error = measured.turn, measured.turn_error
    message = f"{name}: Rayleigh waves show its sensor to be turned {turn:.0f} ± {error:.0f}° clockwise"
    if 180 - abs(turn) < _SIGNIFICANT_TURN * error:
        message += ", or its vertical to be reversed"
    warn(f"{message}; this is corrected for H/V")
    return StationFault(name, "orientation", turn, error, SOURCE)
