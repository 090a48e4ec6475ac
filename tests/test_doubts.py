"""The default's doubts fire when a result is wrong or too loose, and their advice brings it nearer the truth."""

import numpy as np
import pytest
from support import earth, public_case, rms

import jointinv as ji
from jointinv.earth.model import packed
from jointinv.earth.moho import shallowest_moho
from jointinv.errors import collect_warnings
from jointinv.posterior import doubts
from jointinv.posterior.moho_steps import base_of_crust_in_words, moho_steps
from jointinv.posterior.priors.preset import preset_of
from jointinv.posterior.profiles import interval

TRUTH = earth([15, 21, 0], [3.45, 3.8, 4.55])
CONTINENTAL = preset_of({"based_on": "continental"}, 0.0)


def data_of(truth, noise=0.01, slownesses=(0.05, 0.07), with_curve=True):
    rfs = [ji.add_noise(ji.synthetic_rf(truth, p, 1.5, 0.1, (-8, 28)), noise, i) for i, p in enumerate(slownesses)]
    return rfs + [ji.add_noise(ji.synthetic_dispersion(truth, np.geomspace(6, 70, 12)), 0.015, 2)] * with_curve


def inverted(data, **prior):
    with collect_warnings(quiet=True):
        result = ji.invert(data, workers=1, values={f"prior.{key}": value for key, value in prior.items()})
    return result, " | ".join(result.summary["doubts"])


def error(result, key, true):
    return abs(result.summary[key]["median"] - true)


def steps_of(model, moho):
    """Of draws that are the model, stretched by up to 5 %."""
    stretches = np.linspace(0.95, 1.05, 21)
    models = np.array([packed(model) * [[stretch], [1], [1], [1]] for stretch in stretches])
    return moho_steps(models, moho * stretches, 0.0)


def said_by(doubt, *arguments):
    with collect_warnings(quiet=True) as said:
        doubt(*arguments)
    return " | ".join(said)


def test_a_sharp_a_gradual_and_a_double_moho_are_told_apart():
    ramp = earth([30, *np.full(40, 0.25), 0], [3.7, *np.linspace(3.71, 4.49, 40), 4.5])
    double = earth([12, 18, 12, 0], [3.3, 3.7, 4.1, 4.55])
    found = [steps_of(TRUTH, 36), steps_of(ramp, 35), steps_of(double, 42)]
    np.testing.assert_allclose(found[0], [(36, 0, 3.8, 4.55)], atol=0.3)
    np.testing.assert_allclose(found[1], [(35, 9.9, 3.7, 4.5)], atol=0.15)
    np.testing.assert_allclose(found[2], [(30, 0, 3.7, 4.1), (42, 0, 4.1, 4.55)], atol=0.3)
    assert [base_of_crust_in_words({"moho_steps": [one._asdict() for one in steps]}) for steps in found] == [
        [],
        ["the Moho is gradual, over 10 km"],
        ["the base of the crust has 2 steps, at 30 and 42 km"],
    ]


def test_the_base_of_a_slabs_crust_is_no_step_of_the_moho():
    assert [round(step.depth_km) for step in steps_of(earth([35, 17, 7, 0], [3.8, 4.35, 3.6, 4.7]), 35)] == [35]


def test_the_moho_is_found_beneath_a_fast_lower_crust_and_above_a_slab():
    assert shallowest_moho(earth([25, 6, 12, 0], [3.8, 4.05, 4.3, 4.75])) == pytest.approx(43, abs=0.5)
    assert shallowest_moho(earth([32, 15, 7, 0], [3.8, 4.3, 3.6, 4.7])) == pytest.approx(32, abs=0.5)
    two = earth([30, 12, 0], [3.7, 4.2, 4.6])
    assert [shallowest_moho(two, *span) for span in ((41, 43), (50, 52))] == pytest.approx([42, 30], abs=0.5)


@pytest.mark.parametrize(("centre", "is_pressed"), [(33, False), (38.5, False), (40.7, True), (28, True)])
def test_a_value_is_pressed_against_a_bound_if_the_data_peak_beyond_it(centre, is_pressed):
    draws = np.random.default_rng(0).normal(centre, 1.0, 100_000)
    summary = {"moho_depth_km": interval(draws[(draws > 30) & (draws < 40)])}
    said = said_by(doubts.doubt_bounds, summary, CONTINENTAL.changed(moho_depth=(30, 40)))
    assert ("prior.moho_depth" in said) == is_pressed


def test_a_range_of_which_the_data_say_nothing_or_that_ends_at_zero_is_not_pressed():
    random = np.random.default_rng(0)
    summary = {
        "moho_depth_km": interval(random.uniform(30, 40, 300)),
        "sediment_thickness_km": interval(random.exponential(0.1, 300)),
    }
    assert not said_by(
        doubts.doubt_bounds, summary, CONTINENTAL.changed(moho_depth=(30, 40), sediment_thickness=(0, 2))
    )


@pytest.mark.parametrize(("width", "is_loose"), [(8.8, False), (9.2, True)])
def test_a_moho_interval_over_nine_km_is_too_loose(width, is_loose):
    summary = {"moho_depth_km": {"median": 40, "interval_90": [36, 36 + width]}, "moho_steps": []}
    assert ("poorly constrained" in said_by(doubts.doubt_moho, summary, CONTINENTAL)) == is_loose


@pytest.mark.long
@pytest.mark.parametrize("wrong", [(42, 50), (37, 45), (22, 30)])
def test_a_wrong_range_of_the_moho_is_doubted_and_widening_it_helps(wrong):
    before, said = inverted(data_of(TRUTH), moho_depth=wrong)
    assert "prior.moho_depth" in said
    after, said = inverted(data_of(TRUTH), moho_depth=(wrong[0] - 10, wrong[1] + 10))
    assert error(after, "moho_depth_km", 36) < 0.6 < error(before, "moho_depth_km", 36)
    assert not said


@pytest.mark.long
def test_a_rare_vp_vs_is_doubted_and_giving_its_range_helps():
    """Each trace has a twin with the opposite noise, so that the prior's pull is all that moves the result."""
    truth = earth([15, 21, 0], [3.3, 3.6, 4.5], np.array([2.1, 2.1, 1.79]))
    *rfs, curve = data_of(truth, noise=0.04)
    exact = [ji.synthetic_rf(truth, rf.slowness, 1.5, 0.1, (-8, 28)).values for rf in rfs]
    twins = [rf.changed(values=2 * own - rf.values) for rf, own in zip(rfs, exact, strict=True)]
    data = [*rfs, *twins, curve.changed(values=ji.synthetic_dispersion(truth, curve.periods).values)]
    before, said = inverted(data)
    assert "prior.vp_vs" in said
    after, said = inverted(data, vp_vs=(1.9, 2.3))
    assert error(after, "crust_vp_vs", 2.1) < error(before, "crust_vp_vs", 2.1)
    assert not said


@pytest.mark.long
def test_a_mantle_far_out_in_the_prior_is_doubted_and_a_reference_helps():
    truth = earth([15, 21, 40, 60, 0], [3.45, 3.8, 4.45, 3.6, 4.4])
    depth = np.arange(80.5, 130)
    before, said = inverted(data_of(truth))
    assert "prior.reference" in said
    after, said = inverted(data_of(truth), reference=earth([35, 45, 50, 0], [3.6, 4.4, 3.75, 4.4]))
    assert rms(after.model.vs_at(depth) - 3.6) < rms(before.model.vs_at(depth) - 3.6)
    assert not said


@pytest.mark.long
def test_one_noisy_event_is_doubted_and_more_events_with_dispersion_help():
    before, said = inverted(data_of(TRUTH, noise=0.25, slownesses=[0.06], with_curve=False))
    assert "poorly constrained" in said
    assert "mostly noise" in said
    after, said = inverted(data_of(TRUTH, noise=0.08, slownesses=np.linspace(0.045, 0.075, 30)))
    widths = [np.ptp(one.summary["moho_depth_km"]["interval_90"]) for one in (before, after)]
    assert error(after, "moho_depth_km", 36) < widths[1] < widths[0] / 3
    assert not said


@pytest.mark.long
def test_an_unselected_archive_whose_stack_is_mostly_noise_is_doubted():
    _, said = inverted([public_case("stations") / "PUYO" / "*"])
    assert "the RF fit is only" in said
