"""The Bayesian default, on Earths that its prior does not describe."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from ranks import method_for, p_values, ranks
from support import ROOT, earth, public_case, rms

import jointinv as ji
from jointinv.errors import collect_warnings
from jointinv.methods.bayesian import convergence_loop
from jointinv.methods.bayesian.hmc import Chain
from jointinv.parallel import Runner
from jointinv.posterior.approximation import Approximation
from jointinv.posterior.checks import warn_of_residuals
from jointinv.posterior.priors import crustal
from jointinv.posterior.summary import constrained_depth

TRUTH = earth([1.5, 13.5, 19, 60, 0], [2.2, 3.45, 3.8, 4.55, 4.4], np.array([1.9, 1.8, 1.8, 1.79, 1.79]))
PERIODS = np.geomspace(6, 70, 10)
together = pytest.mark.xdist_group("bayesian")


def trace(truth=TRUTH, slowness=0.06, gauss=1.3, seed=1, **keys):
    return ji.add_noise(ji.synthetic_rf(truth, slowness, gauss, 0.1, (-8, 22), **keys), 0.006, seed)


def curve(truth=TRUTH, periods=PERIODS, **keys):
    return ji.add_noise(ji.synthetic_dispersion(truth, periods, **keys), 0.015, 2)


def config(data, **tables):
    traces = [one for one in data if one.is_trace]
    curves = [one for one in data if not one.is_trace]
    return {"data": {"rf": [{"traces": traces}] * bool(traces), "dispersion": {"curves": curves}}, **tables}


def best_mode(data, **tables):
    method = method_for(data, **tables)
    return method, method.searched(Runner()).modes[0]


def doubts(data):
    method, mode = best_mode(data)
    with collect_warnings(quiet=True) as said:
        warn_of_residuals(method.posteriors[-1], mode)
    return " ".join(said)


@pytest.fixture
def one_start(monkeypatch):
    """It is enough for a curve alone."""
    monkeypatch.setattr(crustal, "_MOHO_STARTS", (0.0,))
    monkeypatch.setattr(crustal, "_SEDIMENT_STARTS", (0.0,))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("bayesian")
    ji.run(config([trace(), trace(slowness=0.075, seed=3), curve()]), out, workers=1)
    return out


@together
def test_data_alone_give_intervals_that_hold(folder):
    result = ji.load_result(folder)
    summary = result.summary
    assert (summary["method"], summary["converged"], summary["warnings"]) == ("bayesian", True, [])
    for key, true, widest in (
        ("moho_depth_km", 34, 3),
        ("crust_vp_vs", 1.8, 0.1),
        ("rf_gain", 1, 0.15),
        ("sediment_thickness_km", 1.5, 2.5),
    ):
        low, high = summary[key]["interval_95"]
        assert low < true < high < low + widest
    profile = result.profile.interp(depth=np.arange(0.5, 150))
    vs = TRUTH.vs_at(profile.depth.values)
    assert np.mean((profile.vs_p5 <= vs) & (vs <= profile.vs_p95)) > 0.8
    assert np.mean(np.abs(profile.vs_mean - vs) < 3 * profile.vs_std) > 0.95
    assert rms((profile.vs_mean - vs)[:60].values) < 0.09
    assert profile.narrowing.sel(depth=20.5) > 0.5 > result.profile.narrowing[-1]
    assert np.median(result["posterior"].noise_rf_0) == pytest.approx(0.006, rel=0.35)
    assert sum(one["probability"] for one in summary["solutions"]) > 0.95
    assert "posterior" in xr.open_datatree(folder / "result.nc")
    assert {"profile.png", "posterior_fits.png"} < {path.name for path in (folder / "figures").iterdir()}


@together
def test_its_result_is_the_starting_crust_of_least_squares(folder):
    layers = {"file": folder, "layers": {"bottom": 200, "thickness": 10}}
    tables = {"model": layers, "ensemble": {"vs": 4.2}, "inversion": {"iterations": 1}}
    stage = ji.run(config([curve()], **tables), workers=1).stages["inversion"]
    start = stage.vs_history[0, 0].values
    assert stage.top.values[np.argmax(start == 4.2)] == pytest.approx(34, abs=1.1)
    assert start[stage.top.values == 20] == ji.load_result(folder).model.vs_at(np.array([20.5]))


@pytest.mark.long
def test_truths_from_the_prior_take_uniform_ranks_unless_the_likelihood_is_wrong():
    """benchmarks/uniform_ranks.py tries more truths."""
    templates = [trace(gauss=1.0).cut(-3, 10), curve(periods=[5, 10, 20, 40])]
    right = np.array([ranks(templates, seed, 40) for seed in range(24)])
    wrong = np.array([ranks(templates, seed, 40, wrong=True) for seed in range(6)])
    assert p_values(right).min() > 0.005 > p_values(wrong).min()


@pytest.mark.long
def test_the_intervals_hold_nine_depths_in_ten_over_several_draws_of_the_noise():
    depth = np.arange(0.5, 150)
    held = []
    for seed in range(6):
        data = [
            trace(seed=seed),
            trace(slowness=0.075, seed=10 + seed),
            ji.add_noise(ji.synthetic_dispersion(TRUTH, PERIODS), 0.015, seed),
        ]
        profile = ji.run(config(data), workers=1).profile.interp(depth=depth)
        held.append(np.mean((profile.vs_p5 <= TRUTH.vs_at(depth)) & (TRUTH.vs_at(depth) <= profile.vs_p95)))
    assert 0.85 < np.mean(held) < 0.98


def test_the_prior_takes_what_is_known():
    reference = earth([30, 150, 0], [3.2, 4.25, 4.25])
    constraints = {"moho_depth": [40, 50], "sediment_thickness": 0, "ice_thickness": 2, "reference": reference}
    result = ji.run(config([curve()], prior=constraints, inversion={"prior_only": True}), workers=1)
    np.testing.assert_allclose(result.summary["moho_depth_km"]["interval_90"], [40.5, 49.5], atol=0.3)
    np.testing.assert_allclose(result.profile.vs_mean.sel(depth=[1, 20, 70]), [1.95, 3.2, 4.25], atol=0.04)
    assert "sediment_thickness" not in result["posterior"]
    assert abs(result.profile.narrowing.mean()) < 0.05


def test_a_prior_without_room_for_a_crust_is_refused():
    with pytest.raises(ji.InputError, match=r"prior\.moho_depth must lie from 12 km"):
        ji.check(config([curve()], prior={"moho_depth": [8, 30], "sediment_thickness": [5, 10]}))


def test_hundreds_of_traces_become_four_stacks_in_which_a_bad_one_has_little_weight():
    random = np.random.default_rng(0)
    traces = [replace(trace(slowness=p, seed=random), sigma=None) for p in np.linspace(0.04, 0.08, 200)]
    traces[7] = ji.add_noise(traces[7], 1.0, 0)
    (term,) = method_for(traces).stages[-1]
    assert len(term.sets) == 4
    for stack in term.sets:
        exact = ji.synthetic_rf(TRUTH, stack.slowness, 1.3, 0.01, (-5, 25))
        assert rms(stack.values - np.interp(stack.time, exact.time, exact.values)) < 0.0015


def test_an_event_at_two_gaussian_widths_counts_once():
    (term,) = method_for([trace(gauss=1.0), trace(gauss=2.5)]).stages[-1]
    assert [stack.gauss for stack in term.sets] == [2.5]
    assert "each event once" in term.choices[-1]


def test_an_outlier_gets_little_weight():
    clean = curve(periods=np.geomspace(6, 70, 16))
    method, mode = best_mode([replace(clean, values=clean.values + 0.4 * (np.arange(16) == 9))])
    posterior = method.posteriors[-1]
    assert f"at {clean.periods[9]:.3g} s" in posterior.likelihood.terms[0].choices[-1]
    exact = ji.synthetic_dispersion(TRUTH, clean.periods).values
    assert np.abs(posterior.predictions(mode.parameters)[0][0] - exact).max() < 0.04


def test_errors_that_repeated_periods_refute_are_raised():
    repeated = ji.add_noise(ji.synthetic_dispersion(TRUTH, np.repeat(PERIODS, 2).tolist() * 3), 0.05, 0)
    (term,) = method_for([replace(repeated, sigma=0.001)]).stages[-1]
    assert 0.025 < np.median(term.sets[0].errors) < 0.05


def test_a_thick_crust_is_not_taken_for_a_slow_mantle(one_start):
    """No climb from a Moho at 37 km gets there."""
    truth = earth([30, 39, 0], [3.35, 3.6, 4.4])
    method = method_for([trace(truth), curve(truth)])
    for mode in method.searched(Runner()).modes:
        model = method.prior.packed(mode.parameters[:-1])
        assert method.prior.nominal_moho(model[0])[0] == method.prior.moho_of(model) > 62


def test_data_of_two_places_are_said_to_disagree():
    assert "disagree" in doubts([trace(), trace(slowness=0.075, seed=3), curve(earth([58, 0], [3.6, 4.5]))])


def test_no_flat_earth_fits_a_trace_that_is_upside_down():
    flipped = replace(trace(), values=-trace().values)
    assert "no flat Earth within the prior fits" in doubts([flipped, curve()])


@pytest.mark.long
def test_snu_as_published():
    snu = public_case("snu")
    result = ji.invert([snu / "R2*", snu / "nnall.dsp"], workers=1)
    assert (result.summary["converged"], result.summary["warnings"]) == (True, [])
    low, high = result.summary["moho_depth_km"]["interval_90"]
    assert 28 < low < high < 31
    crust = result.profile.vs_mean.sel(depth=slice(0, 27)).values
    assert (np.maximum.accumulate(crust) - crust).max() < 0.06  # no ripples


@pytest.mark.long
def test_it_resumes_in_mid_run_on_another_executor(tmp_path, monkeypatch):
    monkeypatch.setattr(convergence_loop, "_ROUNDS", 2)

    def stop(label, done, total):
        if (label, done) == ("Chains", 2):
            raise KeyboardInterrupt

    tables = config([curve(periods=[6, 12, 24, 48])], bayesian={"draws": 40})
    with pytest.raises(KeyboardInterrupt):
        ji.run(tables, tmp_path, workers=1, progress=stop)
    with ThreadPoolExecutor(2) as executor:
        resumed = ji.run(tables, tmp_path, resume=True, figures=False, executor=executor)
    np.testing.assert_array_equal(resumed.profile.vs_mean, ji.run(tables, workers=1).profile.vs_mean)


def test_a_chain_begins_at_its_mode_if_the_linearised_peak_has_no_prediction():
    method, mode = best_mode([curve()])
    posterior = method.posteriors[-1]
    misleading = mode.linearization._replace(residuals=mode.linearization.residuals + 1e4)
    chain = Chain(posterior, Approximation.at_peak(posterior, mode)._replace(linearization=misleading))
    assert np.isfinite(posterior.residuals(chain.begin([0])["parameters"][0])).all()


def test_a_deep_blip_of_narrowing_is_not_taken_for_the_reach_of_the_data():
    depth = np.arange(900.0)
    narrowing = np.interp(depth, [0, 600, 690, 700, 710], [0.9, 0.0, 0.0, 0.6, 0.0])
    assert constrained_depth(depth, narrowing) == pytest.approx(400, abs=1)
    assert constrained_depth(depth, 0.2 * narrowing) == 0


@pytest.mark.long
def test_a_crustal_multiple_does_not_come_back_as_a_fast_layer_in_the_mantle():
    """The demo's Earth has a step at 24 km, whose PpPs arrives with the Ps from 105 km."""
    result = ji.run(ROOT / "configs" / "bayesian.toml", workers=1)
    assert result.summary["doubts"] == []
    mantle = result.profile.sel(depth=slice(95, 115))
    truth = ji.read_model(ROOT / "examples" / "craton" / "true_model.txt").vs_at(mantle.depth.values)
    assert np.abs(mantle.vs_mean - truth).max() < 0.06
    assert (mantle.vs_p95 - truth).max() < 0.25
