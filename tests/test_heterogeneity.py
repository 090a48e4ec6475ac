"""Scattering and relief in the likelihood: against dense equations, known errors, and rays through a dipping Moho."""

import numpy as np
import pytest
from ranks import method_for
from scipy.special import hyp1f1
from support import earth, rms

import jointinv as ji
from jointinv.posterior.likelihood import relief
from jointinv.posterior.likelihood.scattering import beneath_the_station
from jointinv.posterior.likelihood.trace_covariance import noise_shape
from jointinv.posterior.profiles import at_depths

TRUTH = earth([15, 21, 0], [3.45, 3.8, 4.55])
PEAK = 2.5 / np.sqrt(np.pi)


def events(back_azimuths, slownesses, noise=0.01, scattering=0.0, truth=TRUTH, seed=0):
    """Events of one back-azimuth share their scattering."""
    random = np.random.default_rng(seed)
    for back_azimuth, slowness in zip(back_azimuths, slownesses, strict=True):
        rf = ji.synthetic_rf(truth, slowness, 2.5, 0.1, (-8, 30), back_azimuth=back_azimuth)
        if scattering:
            rf = ji.add_noise(rf, scattering, int(back_azimuth) + 1000 * seed)
        yield ji.add_noise(rf, noise, random).changed(sigma=None)


def term_of(rfs):
    (term,) = method_for(list(rfs)).stages[-1]
    return term


def scattering_of(term):
    return next(one for one in term.components if one.name == "scattering")


def test_a_delay_moves_a_pulse_and_its_slopes_are_its_derivative():
    time = np.arange(0, 30, 0.28)
    patterns = relief.delay_patterns(time, 0.02, 0.0)
    amplitudes = np.array([0.5, -1.0, 1.5, 2.0])
    delay = relief.Delay.of(amplitudes, patterns)
    late = time - 0.28 * (amplitudes @ patterns)
    assert np.abs(late - time)[60] > 0.2
    pulse, moved = (np.exp(-((2.0 * (at - 17)) ** 2)) for at in (time, late))
    np.testing.assert_allclose(pulse @ delay.matrix, moved, atol=2e-4)
    slope = 8 * (late - 17) * moved
    np.testing.assert_allclose(delay.by_amplitudes(pulse[None])[:, 0], 0.28 * patterns * slope, atol=5e-4)
    np.testing.assert_allclose(relief.Delay.of(0 * amplitudes, patterns).matrix, np.eye(len(time)), atol=2e-6)


def test_relief_is_a_share_of_each_time_in_proportion_to_the_scattering():
    posterior = method_for(list(events([0, 180], [0.05, 0.07]))).posteriors[-1]
    is_scattering = np.array([one.name == "scattering" for one in posterior.variances.inferred])
    rows = posterior.variances.at(1.0 * is_scattering)[posterior.count :][posterior.nuisance]
    np.testing.assert_allclose(rows, [np.e**2] * 4 + [1])
    time = np.arange(0, 35, 0.25)
    ps, multiple = 0.25 * relief.delay_patterns(time, 0.02, 0.0)[:, [20, 68]].T
    assert np.linalg.norm([ps, multiple], axis=1) == pytest.approx(0.009 * np.array([5, 17]), rel=1e-3)
    assert ps @ multiple / (0.009**2 * 5 * 17) == pytest.approx(0.4, abs=0.03)


def test_relief_delays_events_from_one_side_twice_as_much():
    both, one = (term_of(rf.changed(sigma=0.01) for rf in events([0, side], [0.05, 0.07])).delays for side in (180, 0))
    np.testing.assert_allclose(one, 2 * both, rtol=1e-3)


def test_the_covariance_of_scattering():
    """A spectrum |ω| exp(−ω²/2a²) has the correlation ₁F₁(1; ½; −a²τ²/2)."""
    term = term_of(events([40, 40, 220], [0.05, 0.06, 0.07]))
    time = term.sets[0].time
    shape = 1 + np.exp(-(time**2))
    in_time = hyp1f1(1, 0.5, -0.5 * (2.5 * (time[:, None] - time)) ** 2) * np.outer(shape, shape)
    along = np.array([0.05, 0.06, -0.07])
    covariance = (0.005 * PEAK) ** 2 * np.kron(np.exp(-np.abs(along[:, None] - along) / 0.02), in_time)
    rotation = np.kron(term.rotation.across_sets, term.rotation.across_samples.T)
    ratios = (scattering_of(term).variances / np.diag(rotation @ covariance @ rotation.T)).reshape(3, -1)
    np.testing.assert_allclose(ratios[:, :-1], 1, atol=0.04)
    np.testing.assert_allclose(ratios[:, -1], 1, atol=0.1)  # the longest period, at the spectrum's cusp


def test_what_events_from_one_direction_share_is_measured_and_does_not_stack_away():
    back_azimuths = np.repeat([30, 150, 270], [40, 4, 4])
    term = term_of(events(back_azimuths, np.full(48, 0.06), noise=0.02, scattering=0.03))
    assert scattering_of(term).size == pytest.approx(0.03, rel=0.15)
    exact = ji.synthetic_rf(TRUTH, 0.06, 2.5, 0.01, (-8, 31))
    (stack,) = term.sets
    # Three directions of equal weight leave 0.03/√3 = 0.017. A mean over events would leave 0.025.
    assert rms(stack.values - np.interp(stack.time, exact.time, exact.values)) < 0.02
    assert np.median(stack.errors) == pytest.approx(0.018, rel=0.2)


@pytest.mark.parametrize("noise", [0.001, 0.03])
def test_flat_layers_show_no_scattering_though_slowness_goes_with_direction(noise):
    back_azimuths = np.repeat([30, 100, 170, 240, 310], 4)
    slownesses = np.repeat([0.045, 0.055, 0.075, 0.05, 0.07], 4) + np.tile([0, 0.002, 0.004, 0.006], 5)
    assert scattering_of(term_of(events(back_azimuths, slownesses, noise))).size == pytest.approx(0.005 * PEAK)


def test_moveout_among_clean_events_from_one_side_is_not_taken_for_scattering():
    rfs = events(np.full(20, 60), np.linspace(0.042, 0.078, 20), noise=0.002)
    assert scattering_of(term_of(rfs)).size == pytest.approx(0.005 * PEAK)


def test_the_errors_follow_the_scatter_of_the_traces_in_time():
    time = np.arange(3, 35, 0.25)
    level = np.interp(time, [15, 25], [3.0, 1.0])
    traces = level * np.random.default_rng(0).standard_normal((60, len(time)))
    shape = noise_shape(time, 2.5, traces, np.ones(60), [np.arange(30), np.arange(30, 60)])
    np.testing.assert_allclose(shape[[20, 120]], level[[20, 120]] / rms(level), rtol=0.07)


def test_bodies_beneath_the_station_widen_the_crust_alone():
    layers = np.array([[*np.ones(50), 0], np.full(51, 6.3), np.full(51, 3.6), np.full(51, 2.8)])
    local = beneath_the_station(
        np.array([layers] * 4000), np.full(4000, 30), np.full(4000, 0.02), np.random.default_rng(0)
    )
    logs = np.log(at_depths(local, np.array([10.5, 13.5, 30.5]), 2) / 3.6)
    np.testing.assert_allclose(logs.std(axis=0), [0.016, 0.016, 0], atol=6e-4)
    assert np.corrcoef(logs[:, :2].T)[0, 1] == pytest.approx(1 / np.e, abs=0.04)
    np.testing.assert_allclose(local[:, 1] / local[:, 2], 1.75)


@pytest.mark.long
def test_a_dipping_moho_widens_the_interval_without_a_doubt_and_a_flat_one_does_not():
    """Most events come from one side, so the mean of their multiples is off by five of the flat crust's deviations."""
    dipping = ji.LayeredModel(
        TRUTH.thickness, TRUTH.vp, TRUTH.vs, TRUTH.rho, properties={"strike": [0, 0, 0], "dip": [0, 0, 5]}
    )
    curve = ji.synthetic_dispersion(TRUTH, np.geomspace(6, 70, 15)).changed(sigma=0.015)
    back_azimuths = [70, 80, 90, 100, 110, 120, 20, 200, 270]
    widths = []
    for truth in TRUTH, dipping:
        rfs = events(back_azimuths, np.tile([0.048, 0.06, 0.072], 3), truth=truth)
        result = ji.invert([*rfs, curve], workers=1)
        moho = result.summary["moho_depth_km"]
        assert abs(moho["median"] - 36) < 2.3 * moho["std"]
        assert result.summary["doubts"] == []
        widths.append(moho["std"])
        assert (result["posterior"].noise_rf_0_scattering.median() < 0.003) == (truth is TRUTH)
    assert widths[1] > 2 * widths[0]
