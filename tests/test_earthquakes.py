"""Phase velocity and ellipticity from earthquakes, against made arrays whose Earth and faults are known."""

import csv
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import obspy
import pytest
from made_earthquakes import MadeArray
from support import public_case

from jointinv.errors import collect_warnings
from jointinv.parallel import Runner
from jointinv.results.checkpoint import TaskStore
from jointinv.sw.earthquakes.averaging import robust_average, sectors_of
from jointinv.sw.maps.tomography import map_paths
from jointinv.vectors import rms
from jointinv.waveforms import reading
from jointinv.waveforms.reading import gather
from jointinv.workflow.earthquakes import measure_earthquakes

PERIODS = np.array([20.0, 32.0, 50.0, 80.0])


def measured(sources, periods=PERIODS, runner=None):
    """The measurements, with their rows as a list and their `warnings`."""
    with collect_warnings(quiet=True) as warnings:
        found = measure_earthquakes(gather(sources), periods, runner or Runner())
    found.dropped = list(found.dropped)
    found.warnings = warnings
    return found


def path_misfits(found, array):
    """Of the paths that have a velocity: as a share of the true path average, and in stated errors."""
    (paths,) = found.paths
    ends = np.vectorize(array.names.index)(paths.stations)
    along = [array.velocities(paths.periods, np.linspace(*array.xy[pair], 15)) for pair in ends]
    truth = 1 / np.mean(1 / np.array(along), axis=1)
    known = np.isfinite(paths.velocities)
    return (paths.velocities / truth - 1)[known], ((paths.velocities - truth) / paths.errors)[known]


def ratio_misfits(found, array):
    """Likewise for H/V, of which every station must have every period."""
    curves = [found.ellipticity[name] for name in array.names]
    values, errors = np.array([curve.values for curve in curves]), np.array([curve.sigma for curve in curves])
    truth = array.ellipticities(PERIODS)
    return values / truth - 1, (values - truth) / errors


def reasons(found, station):
    return " | ".join(row.reason for row in found.dropped if row.stations == station)


@cache
def _few_records():
    return MadeArray(stations=4, width=100, events=5, back_azimuths=(30, 70), components="Z").records()


def few_records():
    streams, catalogue, inventory = _few_records()
    return [stream.copy() for stream in streams], catalogue.copy(), inventory


@cache
def few_velocities():
    return measured(few_records()).paths[0].velocities


@pytest.mark.long
def test_a_sound_array_of_different_instruments():
    array = MadeArray(events=24, corners={1: 30, 4: 360, 6: 20}, seed=20)
    found = measured(array.records())
    assert found.faults == [] and found.warnings == []
    misfits, scores = path_misfits(found, array)
    assert len(misfits) > 70 and rms(misfits) < 0.007 and 0.5 < rms(scores) < 1.3
    truth = array.velocities(PERIODS)
    curve = found.mean_curve
    np.testing.assert_array_equal(curve.periods, PERIODS)
    assert (np.abs(curve.values - truth.mean(axis=0)) < 2 * curve.sigma).all() and curve.sigma.max() < 0.03
    misfits, scores = ratio_misfits(found, array)
    assert rms(misfits) < 0.01 and 0.5 < rms(scores) < 1.3


@pytest.mark.long
def test_faulty_stations_are_named_and_corrected():
    array = MadeArray(stations=12, events=20, turned={2: -35}, clocks={5: 3.0, 11: -21.0}, reversed=(8,), seed=21)
    found = measured(array.records())
    assert {(fault.station, fault.fault): fault.value for fault in found.faults} == {
        ("M02", "orientation"): pytest.approx(-35, abs=3),
        ("M05", "clock"): pytest.approx(3, abs=0.5),
        ("M08", "polarity"): -1,
        ("M11", "clock"): pytest.approx(-21, abs=0.5),
    }
    assert sorted(message[:3] for message in found.warnings) == ["M02", "M05", "M08", "M11"]
    assert set(found.paths[0].stations.flat) == set(array.names)
    assert rms(path_misfits(found, array)[0]) < 0.007 and rms(ratio_misfits(found, array)[0]) < 0.012


@pytest.mark.long
def test_a_station_with_a_wrong_response_gives_no_phase_velocity():
    array = MadeArray(events=16, components="Z", corners={4: 20}, seed=22)
    streams, catalogue, _ = array.records()
    array.corners = {}
    found = measured([streams, catalogue, array.inventory()])
    assert set(found.paths[0].stations.flat) == set(array.names) - {"M04"} and found.faults == []
    assert "offset" in reasons(found, "M04") and [message[:3] for message in found.warnings] == ["M04"]


@pytest.mark.long
def test_the_direction_of_waves_from_one_side_is_measured():
    array = MadeArray(events=10, back_azimuths=(15, 45), deviation=12, anomaly=0.0, components="Z", seed=3)
    found = measured(array.records())
    assert found.faults == [] and rms(path_misfits(found, array)[0]) < 0.008


@pytest.mark.long
@pytest.mark.parametrize(
    "layout",
    [
        {"stations": 5, "width": 30},
        {"stations": 16, "width": 2000},
        {"stations": 6, "is_line": True},
        {
            "stations": 5,
            "width": 500,
            "events": 6,
            "back_azimuths": (217, 277),
            "anomaly": 0.01,
            "noise": 0.1,
            "seed": 115,
        },
    ],
    ids=["small", "wide", "line", "sparse"],
)
def test_any_layout_gives_right_values_or_none(layout):
    array = MadeArray(**{"events": 12, "components": "Z", "seed": 23} | layout)
    found = measured(array.records(), np.array([20.0, 25.0, 32.0, 40.0, 80.0]))
    assert found.faults == [] and np.abs(path_misfits(found, array)[1]).max() < 3.5


def test_a_fault_among_three_stations_lit_from_one_side_is_not_guessed():
    array = MadeArray(stations=3, width=200, events=8, back_azimuths=(20, 60), reversed=(1,), components="Z", seed=6)
    found = measured(array.records())
    assert found.paths == [] and found.mean_curve is None and found.faults == []


@pytest.mark.long
def test_a_lone_station_gives_ellipticity_and_its_orientation():
    array = MadeArray(stations=1, events=20, turned={0: 110}, seed=24)
    found = measured(array.records())
    assert [(fault.fault, fault.value) for fault in found.faults] == [("orientation", pytest.approx(110, abs=3))]
    assert rms(ratio_misfits(found, array)[0]) < 0.012
    assert found.paths == [] and "needs an array" in reasons(found, "")


def test_a_reversed_horizontal_gives_no_ellipticity():
    streams, *metadata = MadeArray(stations=1, events=12).records()
    for stream in streams:
        stream.select(component="E")[0].data *= -1
    found = measured([streams, metadata])
    assert found.ellipticity == {} and found.faults == [] and "no orientation" in reasons(found, "M00")


def test_noise_gives_nothing():
    found = measured(MadeArray(stations=4, events=8, noise=30).records())
    assert found.paths == [] and found.ellipticity == {} and found.faults == []
    assert "above the noise" in found.warnings[-1]


def write_day_files(folder, streams, catalogue, inventory):
    """Each event crosses midnight."""
    for trace in (trace for stream in streams for trace in stream):
        cut = int((obspy.UTCDateTime(trace.stats.endtime.date) - trace.stats.starttime) / trace.stats.delta)
        before, after = trace.copy(), trace.copy()
        before.data, after.data = trace.data[:cut], trace.data[cut:]
        after.stats.starttime += cut * trace.stats.delta
        for part in (before, after):
            with (folder / f"{trace.id}.{(part.stats.starttime + 60).date}.mseed").open("ab") as file:
                part.write(file, "MSEED")
    return [folder, catalogue, inventory]


def write_event_files(folder, streams, catalogue, inventory):
    for number, stream in enumerate(streams):
        stream.write(folder / f"{number}.mseed", "MSEED")
    return [folder, catalogue, inventory]


def write_sac_files(folder, streams, catalogue, inventory):
    for number, (stream, event) in enumerate(zip(streams, catalogue, strict=True)):
        origin = event.origins[0]
        for trace, station in zip(stream, inventory[0], strict=True):
            header = {"evla": origin.latitude, "evlo": origin.longitude, "o": origin.time - trace.stats.starttime}
            trace.stats.sac = header | {"stla": station.latitude, "stlo": station.longitude}
            trace.write(str(folder / f"{number}.{trace.id}.sac"), "SAC")
    return [folder]


@pytest.mark.parametrize("write", [write_day_files, write_event_files, write_sac_files])
def test_any_arrangement_of_files_gives_the_same_velocities(write, tmp_path):
    found = measured(write(tmp_path, *few_records()))
    assert np.isfinite(few_velocities()).sum() >= 12
    np.testing.assert_allclose(found.paths[0].velocities, few_velocities(), rtol=1e-3)


def test_records_in_ground_units_are_not_corrected_twice():
    array = MadeArray(stations=4, width=100, events=5, back_azimuths=(30, 70), components="Z")
    streams, catalogue, _ = few_records()
    for trace in (trace for stream in streams for trace in stream):
        trace.data = trace.data * 1e-12
    array.corners = {1: 20}
    found = measured([streams, catalogue, array.inventory()])
    np.testing.assert_allclose(found.paths[0].velocities, few_velocities(), rtol=1e-3)


def test_each_file_is_read_once_and_a_resumed_run_reads_none(tmp_path, monkeypatch):
    (tmp_path / "records").mkdir()
    index = gather(write_event_files(tmp_path / "records", *few_records()))
    read, original = [], reading._read_stream
    monkeypatch.setattr(reading, "_read_stream", lambda path, **more: read.append(path) or original(path, **more))
    (tmp_path / "tasks").mkdir()
    for _ in range(2):
        with Runner() as runner, ThreadPoolExecutor(1) as runner.executor:
            runner.checkpoint = TaskStore(tmp_path / "tasks")
            found = measure_earthquakes(index, PERIODS, runner)
        assert len(read) == len(set(read)) == 5
        np.testing.assert_allclose(found.paths[0].velocities, few_velocities(), rtol=1e-6)


def test_what_is_dropped_has_its_reason():
    streams, catalogue, inventory = few_records()
    catalogue[0].origins[0].depth = 400e3
    del streams[1][0]
    streams[2][1].data[:] = 7
    found = measured([streams, catalogue, inventory], np.array([5.0, 45.0]))
    assert found.mean_curve.periods.tolist() == found.paths[0].periods.tolist() == [45]
    assert "depth 400 km" in reasons(found, "") and "no data" in reasons(found, "M00")
    assert "dead channel" in reasons(found, "M01") and "missing channel" in reasons(found, "M02")
    assert {row.periods for row in found.dropped} <= {"", "5", "45"} and "10 to 250 s" in reasons(found, "")


def test_records_cut_for_receiver_functions_are_said_to_be_too_short():
    streams, *metadata = few_records()
    found = measured([[stream.slice(endtime=stream[0].stats.starttime + 800) for stream in streams], metadata])
    assert found.paths == [] and len(found.dropped) == 20
    (warning,) = found.warnings
    assert "cut for receiver functions" in warning


def test_many_events_from_one_sector_count_as_little_more_than_one():
    random = np.random.default_rng(0)
    back_azimuths = np.r_[np.full(30, 5.0), np.arange(45, 360, 40)]
    sectors = sectors_of(back_azimuths)
    values = sectors.T @ random.normal(size=(9, 2000)) + random.normal(size=(38, 2000))
    values[-1] += 50
    average = robust_average(values, np.ones(values.shape), 1.0, sectors)
    assert rms(average.value) < 0.52  # the best possible is 0.47, and the plain mean of the sound ones has 0.83
    assert 0.92 < np.mean(np.abs(average.value) < 2 * average.error) < 0.99


@pytest.mark.long
def test_the_synthetic_network():
    case = public_case("surface_waves") / "synthetic"
    periods = np.array([20.0, 25, 32, 40, 50, 60, 80, 100])
    found = measured(case / "quakes", periods)
    assert [fault[:3] for fault in found.faults] == [("S12", "orientation", pytest.approx(15, abs=2))]
    with (case / "truth" / "stations.csv").open() as file:
        rows = {(row["station"], float(row["period"])): row for row in csv.DictReader(file)}
    maps = map_paths(found.paths[0], found.stations, Runner())
    ratios = np.array([(curve.values, curve.sigma) for curve in found.ellipticity.values()])
    for key, values, errors, accuracy in (
        ("phase", maps.station_velocity.T, maps.station_error.T, 0.007),
        ("hv", ratios[:, 0], ratios[:, 1], 0.01),
    ):
        truth = np.array([[float(rows[name, period][key]) for period in periods] for name in found.stations])
        assert rms(values / truth - 1) < accuracy and 0.88 < np.mean(np.abs(values - truth) < 2 * errors) < 0.99


@pytest.mark.long
def test_the_seafloor_array_at_hawaii_agrees_with_two_station_medians():
    found = measured(public_case("surface_waves") / "plume", np.array([25.0, 40.0, 60.0, 80.0]))
    np.testing.assert_allclose(found.mean_curve.values, [4.05, 4.04, 4.03, 4.04], rtol=0.01)
    assert found.faults == [] and found.warnings == []
