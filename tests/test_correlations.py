"""Dispersion from noise correlations, against networks whose correlations are sums of plane waves."""

import csv
import warnings

import numpy as np
import pytest
from made_correlations import SETTINGS, Network
from support import earth, public_case

import jointinv as ji
from jointinv.errors import collect_warnings
from jointinv.io.correlation_stacks import geodesic
from jointinv.io.sac import write_sac
from jointinv.parallel import Runner
from jointinv.sw.noise.index import CorrelationIndex
from jointinv.sw.noise.station_faults import clock_errors, reversed_stations
from jointinv.workflow.correlations import NoiseSettings, measure_correlations

PERIODS = np.array([5.0, 8, 12, 20, 30])


def measured(folder, periods=PERIODS, **settings):
    """Without maps."""
    with collect_warnings(quiet=True) as said:
        index = CorrelationIndex(sorted(folder.iterdir()), {})
        found = measure_correlations(index, NoiseSettings(periods, **settings), Runner())[0]
    return found, said


def truth(network, paths):
    return np.array([network.velocity(*pair, paths.periods, paths.kind) for pair in paths.stations])


def misfits(network, paths):
    """Per cent."""
    return 100 * (paths.velocities / truth(network, paths) - 1)


@pytest.mark.parametrize("component", ["ZZ", "TT"])
def test_clean_correlations_give_the_true_velocities(tmp_path, component):
    """Without the terms in 1/kr, Love waves are 0.5 % off at two wavelengths; without π/4, both are 6 % off."""
    network = Network(5, 1, component=component, noise=0.001, troubles=0)
    found, said = measured(network.write(tmp_path))
    phase, group = found.paths
    assert (phase.name, group.name, said) == (f"{network.wave}_phase", f"{network.wave}_group", [])
    assert np.nanmax(np.abs(misfits(network, phase))) < 0.3 and abs(np.nanmean(misfits(network, phase))) < 0.03
    assert np.nanmedian(np.abs(misfits(network, group))) < 0.2
    wavelengths = np.array([[geodesic(tuple(ends))[0]] for ends in phase.ends]) / PERIODS / truth(network, phase)
    assert (
        np.isfinite(phase.velocities[wavelengths > 2.02]).all() and np.isnan(phase.velocities[wavelengths < 1.98]).all()
    )


@pytest.mark.long
@pytest.mark.parametrize("setting", SETTINGS)
def test_noisy_networks_of_any_scale_skip_no_cycle_and_have_honest_errors(tmp_path, setting):
    network = Network(13, 7, setting, noise=0.03)
    found, said = measured(network.write(tmp_path), np.geomspace(1.5 * network.band[0], network.band[1] / 2, 8))
    assert said == [] and found.faults == []
    for paths, least in zip(found.paths, (0.9, 0.85), strict=True):
        known = np.isfinite(paths.velocities)
        z = np.abs(paths.velocities - truth(network, paths))[known] / paths.errors[known]
        assert known.mean() > 0.55 and least < np.mean(z < 2) and np.median(z) > 0.4
    phase = found.paths[0]
    cycles = np.array([[geodesic(tuple(ends))[0]] for ends in phase.ends]) / phase.periods / phase.velocities
    assert np.mean(np.abs(misfits(network, phase) / 100 * cycles)[np.isfinite(cycles)] > 0.5) < 0.01


@pytest.mark.long
def test_wrong_clocks_and_reversed_stations_are_named_and_corrected(tmp_path):
    network = Network(9, 2, noise=0.02, troubles=0.5)
    clocks = {"N01": 1.3, "N06": -7.0}
    found, said = measured(network.write(tmp_path, clocks=clocks, flipped=("N03", "N06")))
    assert {one.station: one.value for one in found.faults if one.fault == "clock"} == pytest.approx(clocks, abs=0.08)
    assert [one.station for one in found.faults if one.fault == "polarity"] == ["N03", "N06"]
    assert [text[:3] for text in said] == ["N01", "N06", "N03", "N06"] and "s behind" in said[1]
    assert np.nanpercentile(np.abs(misfits(network, found.paths[0])), 90) < 0.8


def test_a_few_wrong_pairs_blame_no_station():
    pairs = np.transpose(np.triu_indices(8, 1))
    late = np.random.default_rng(0).normal(0, 0.05, len(pairs))
    late[[0, 9, 20]] = 4.0, -8.0, 4.0
    assert clock_errors(pairs, late, np.full(len(pairs), 8.0)) == {}
    assert reversed_stations(pairs, np.where(np.abs(late) > 1, 50.0, -5.0)) == []


@pytest.mark.parametrize(("factor", "is_mirrored"), [(-1j, True), (1j, True), (-1j, False), (1j, False), (-1, False)])
def test_greens_functions_and_another_sign_are_recognised(tmp_path, factor, is_mirrored):
    network = Network(6, 3, noise=0.01, troubles=0.3)
    found, said = measured(network.write(tmp_path, is_mirrored, factor=factor))
    assert said == [] and np.nanmedian(np.abs(misfits(network, found.paths[0]))) < 0.2


def lone_pair(folder, factor=1.0):
    network = Network(2, 0, noise=0.005, troubles=0)
    network.xy[:] = [[0, 0], [1, 1]]
    network.places = dict(zip(network.names, map(network.place, network.xy), strict=True))
    return network, network.write(folder, factor != 1, factor=factor)


def test_a_lone_pair_needs_no_reference_and_can_be_told_that_it_is_a_greens_function(tmp_path):
    for name, factor, are_greens in (("plain", 1, None), ("derivative", -1j, True)):
        network, folder = lone_pair(tmp_path / name, factor)
        found, said = measured(folder, are_greens=are_greens)
        assert said == [] and np.abs(misfits(network, found.paths[0])).max() < 0.2


def test_a_long_path_with_short_periods_only_asks_for_a_reference_which_helps(tmp_path):
    frequencies = np.fft.rfftfreq(2001, 0.8)
    network, folder = lone_pair(tmp_path)
    one = next(network.correlations(factor=1 / (1 + (frequencies * 9 + 1e-9) ** -20.0)))
    noise = 0.003 * np.abs(one.values).max() * np.random.default_rng(0).standard_normal(2001)
    header = dict(zip(("evla", "evlo", "stla", "stlo"), one.ends, strict=True)) | {"delta": one.dt, "b": -800.0}
    write_sac(next(folder.iterdir()), one.values + noise, header)
    periods = np.array([5.0, 8.0])
    found, said = measured(folder, periods)
    assert "--reference" in said[0] and np.isnan(found.paths[0].velocities).all()
    assert np.abs(misfits(network, found.paths[1])).max() < 1
    assert {row.reason for row in found.dropped} == {"the number of whole cycles in the phase is uncertain"}
    found, said = measured(folder, periods, reference=lambda _, at: 1.005 * network.velocity("N00", "N01", at))
    assert said == [] and np.abs(misfits(network, found.paths[0])).max() < 0.2


def test_noise_alone_gives_no_velocity(tmp_path):
    network = Network(6, 0, noise=1e4, troubles=0)
    found, said = measured(network.write(tmp_path))
    assert "no surface wave" in said[0] and found.paths == [] and len(list(found.dropped)) == 15


def test_days_of_one_pair_are_stacked_whichever_station_is_first(tmp_path):
    one = next(Network(2, 0).correlations())
    for day, order in enumerate((1, -1)):
        first, second = (one.ends[:2], one.ends[2:])[::order]
        header = dict(zip(("evla", "evlo", "stla", "stlo"), (*first, *second), strict=True))
        header |= dict(zip(("kevnm", "kstnm"), one.stations[::order], strict=True)) | {"kcmpnm": "ZZ"}
        write_sac(tmp_path / f"{day}.sac", one.values[::order], header | {"delta": one.dt, "b": -1000 * one.dt})
    stack = CorrelationIndex(sorted(tmp_path.iterdir()), {}).load("ZZ", one.stations)
    np.testing.assert_allclose(stack.values, 2 * one.values, atol=1e-6 * one.values.max())


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "periods", "least_kept", "most_error", "most_skips"),
    [
        ("synthetic", [5, 6, 8, 10, 12, 15, 20, 25, 30, 40], 0.93, 0.14, 0),
        ("feidong", np.arange(6, 41) / 10, 0.55, 0.6, 0.015),
    ],
)
def test_the_shared_networks(case, periods, least_kept, most_error, most_skips):
    folder = public_case("surface_waves") / case
    found, _ = measured(folder / "noise", np.array(periods, float))
    if case == "synthetic":
        picks = [(row["pair"], row["period"], row["phase"]) for row in rows(folder / "truth/paths.csv")]
    else:
        picks = [
            (row["pair"], row["period"], row["value"]) for row in rows(folder / "authors.csv") if row["kind"] == "phase"
        ]
    faults = [("S19", "clock"), ("S04", "polarity")] if case == "synthetic" else []
    assert [fault[:2] for fault in found.faults] == faults
    paths = found.paths[0]
    numbers = {"_".join(pair): i for i, pair in enumerate(paths.stations)}
    scored = []
    for pair, period, velocity in ((pair, float(period), float(value)) for pair, period, value in picks):
        cycles = geodesic(tuple(paths.ends[numbers[pair]]))[0] / period / velocity
        if period in paths.periods and cycles >= 2:
            scored.append((abs(paths.velocities[numbers[pair], paths.periods == period][0] / velocity - 1), cycles))
    errors, cycles = np.transpose(scored)
    is_kept = np.isfinite(errors)
    assert is_kept.mean() > least_kept and 100 * np.nanmedian(errors) < most_error
    assert np.mean((errors * cycles)[is_kept] > 0.5) <= most_skips


def test_a_model_is_a_reference(tmp_path):
    network, folder = lone_pair(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = ji.sw.measure(folder, periods=[10], reference=earth([2, 32, 0], [2.8, 3.6, 4.5]))
    assert abs(misfits(network, found.paths["rayleigh_phase"])).max() < 0.2
