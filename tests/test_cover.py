"""What covers the crust in the Bayesian default: attenuating sediments, and ice."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ranks import method_for

import jointinv as ji
from jointinv.earth.model import changed
from jointinv.earth.parameterization import by_logarithms
from jointinv.errors import collect_warnings
from jointinv.forward import codes
from jointinv.parallel import Runner
from jointinv.posterior.ice import ice_sheet_at, warn_of_ice
from jointinv.posterior.priors.preset import as_toml, preset_of

ST01 = Path(__file__).parents[2] / "shared" / "cases" / "stations" / "ST01"
BASIN = ji.LayeredModel([0.5, 1, 34, 0], [2.2, 3, 6.3, 8.1], [0.7, 1.3, 3.6, 4.5], [2.0, 2.2, 2.8, 3.3])
ICE_SHEET = ji.LayeredModel([1.8, 0.7, 34, 0], [3.85, 3.95, 6.3, 8.1], [1.94, 1.8, 3.6, 4.5], [0.91, 0.917, 2.8, 3.3])
LIKE_ICE = ji.LayeredModel([2.5, 34, 0], [3.6, 6.3, 8.1], [1.9, 3.6, 4.5], [2.35, 2.8, 3.3])


def with_loss(qs):
    """The basin with a cover's loss, and the same Earth for the exact code, whose velocities are those at 1 Hz."""
    loss = np.array([1 / qs, 1 / qs, 0, 0])
    of_p, of_s = (1 + np.log(5) / np.pi * own for own in (loss / 2.25, loss))
    quality = {"qp": 2.25 * qs * of_p * (loss > 0), "qs": qs * of_s * (loss > 0)}
    exact = ji.LayeredModel(BASIN.thickness, BASIN.vp * of_p, BASIN.vs * of_s, BASIN.rho, properties=quality)
    return changed(BASIN, cover_loss=loss), exact


def traces(model, **meta):
    exact = (ji.synthetic_rf(model, slowness, 2.5, 0.1, (-5, 25)) for slowness in (0.05, 0.07))
    return [replace(ji.add_noise(rf, 0.008, seed), meta=meta) for seed, rf in enumerate(exact)]


def doubts(data, **prior):
    search = method_for(data, prior=prior).searched(Runner())
    with collect_warnings(quiet=True) as said:
        warn_of_ice(search.posterior, search.modes[0], data)
    return said


@pytest.mark.parametrize("qs", [15, 60, 200])
def test_the_loss_in_the_delays_is_nearly_the_exact_one(qs):
    lossy, exact, elastic = (ji.synthetic_rf(model, 0.06, 3.0).values for model in (*with_loss(qs), BASIN))
    assert np.abs(lossy - exact).max() < 0.15 * np.abs(elastic - exact).max()


def test_s_waves_get_the_exact_loss():
    lossy, exact = (ji.synthetic_rf(model, 0.1, 1.5, phase="S").values for model in with_loss(20))
    np.testing.assert_allclose(lossy, exact, atol=1e-8)


@pytest.mark.parametrize(
    "keys", [{}, {"component": "Q"}, {"band": (0.05, 1)}, {"phase": "S", "slowness": 0.1}], ids=str
)
def test_derivatives_with_a_loss_meet_finite_differences(keys):
    model = with_loss(20)[0]
    rf = ji.synthetic_rf(model, **{"slowness": 0.06} | keys, gauss=1.5, dt=0.2, window=(-12, 15))
    directions = by_logarithms(model)
    jacobians = codes.linearize(None, model, rf, directions)[1]
    for direction, jacobian in zip(directions, jacobians, strict=True):
        ((name, values),) = direction.items()
        for layer in (0, 1):
            step = 1e-5 * values * (np.arange(len(model)) == layer)
            up, down = (codes.predict(None, changed(model, **{name: values + one}), rf) for one in (step, -step))
            np.testing.assert_allclose(jacobian[:, layer], (up - down) / 2e-5, atol=1e-6, err_msg=name)
    weights = np.random.default_rng(0).standard_normal(len(rf.values))
    gradient = codes.differentiated(None, model, [rf])[1](weights[None])
    np.testing.assert_allclose(gradient[[0, 1, 2, 3, 5]], weights @ jacobians, atol=1e-9)


@pytest.mark.parametrize("group", ["sediment_q", "sediment_vs", "ice"])
def test_the_chain_rule_of_the_cover(group):
    posterior = method_for(traces(ICE_SHEET), prior={"ice_thickness": [1, 3], "sediment_median": 1}).posteriors[-1]
    parameters = np.zeros(posterior.size)
    parameters[posterior.prior.where("sediment_q")] = 1.5
    step = np.zeros(posterior.size)
    step[posterior.prior.where(group)] = 1e-5
    expected = (posterior.residuals(parameters - step) - posterior.residuals(parameters + step))[: posterior.count] / 2
    found = posterior.linearized(parameters).jacobian @ step
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


def test_a_stored_preset_without_the_new_keys_has_elastic_sediments_and_fixed_ice():
    keys = tomllib.loads(as_toml(preset_of({"based_on": "continental"})))
    older = preset_of({key: value for key, value in keys.items() if not key.startswith(("ice", "firn", "sediment_q"))})
    assert (older.sediment_q, older.firn_share, older.ice_vs, older.ice_vs_spread) == (0, 0, [1.95], [0])


def test_ice_has_firn_and_a_bed_of_its_own_unless_the_user_says_otherwise():
    data = traces(ICE_SHEET)
    prior = method_for(data, prior={"ice_thickness": 2}).prior
    model = prior.model(np.zeros(prior.size))
    assert model.top[[1, prior.sediments.start, prior.crust.start]] == pytest.approx([0.05, 2, 2.15])
    assert model.rho[0] < 0.7 < model.rho[1]
    assert method_for(data, prior={"ice_thickness": 2, "sediment_median": 1}).preset.sediment_median == 1


@pytest.mark.parametrize(
    ("place", "sheet"),
    [
        ((-80, 100, None), "Antarctica"),
        ((72.6, -38.5, 3200), "Greenland"),
        ((72.6, 321.5, 3200), "Greenland"),
        ((67, -50.6, 50), None),  # on the coast
        ((64.7, -19, 900), None),  # Iceland
        ((70, -150, 600), None),  # Alaska
    ],
)
def test_the_places_of_the_ice_sheets(place, sheet):
    assert ice_sheet_at(*place) == sheet


@pytest.mark.long
def test_ice_is_suggested_by_the_data_or_the_place_and_not_in_a_basin():
    (by_data,) = doubts(traces(ICE_SHEET))
    assert "explains the data" in by_data and "prior.ice_thickness" in by_data
    polar = traces(LIKE_ICE, station_latitude=-80.0, station_longitude=10.0)
    assert "Antarctica" in doubts(polar)[0]
    assert doubts(polar, ice_thickness=0) == doubts(traces(LIKE_ICE)) == []


@pytest.mark.long
def test_following_the_advice_on_ice_brings_the_result_nearer_the_truth():
    depth = np.arange(0.1, 30, 0.2)
    errors = []
    for prior in ({}, {"ice_thickness": [0.1, 4.8]}):
        posterior, modes, _ = method_for(traces(ICE_SHEET), prior=prior).searched(Runner())
        model = posterior.prior.model(modes[0].parameters[posterior.earth])
        errors.append(np.abs(model.vs_at(depth) - ICE_SHEET.vs_at(depth)).mean())
    assert errors[1] < 0.5 * errors[0]


@pytest.mark.long
def test_the_summary_has_the_q_of_a_basin():
    result = ji.invert(traces(with_loss(25)[1]), values={"bayesian.draws": 40}, workers=1)
    low, high = result.summary["sediment_qs"]["interval_90"]
    assert 12 < low < 25 < high < 60
    assert not result.model.properties


@pytest.mark.long
@pytest.mark.skipif(not ST01.exists(), reason="needs ../shared/cases")
def test_the_ice_at_st01_is_as_thick_as_by_radar():
    config = {"data": {"rf": {"files": str(ST01 / "*.txt")}}, "prior": {"ice_thickness": [1, 4]}}
    with collect_warnings(quiet=True):
        low, high = ji.run(config, workers=1).summary["ice_thickness_km"]["interval_90"]
    assert low < 2.943 < high < low + 0.5
