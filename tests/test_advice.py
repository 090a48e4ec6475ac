"""Each advice on a trace's conventions, followed to the letter, brings it nearer the truth and leaves no doubt."""

import re
import tomllib

import numpy as np
import pytest
from support import SIMPLE, earth, rms
from test_faults import CRUST, inputs
from test_rf_producers import sac

import jointinv as ji


def true_trace(model=SIMPLE, slowness=0.06, gauss=2.5, **keys):
    window = (-30, 30) if keys.get("phase") == "S" else (-10, 35)
    return ji.synthetic_rf(model, slowness, gauss, 0.05, window, **keys)


def outcome(table):
    """The first trace as a run would read it, or None if it is refused; and what is said."""
    try:
        found, said = inputs({"rf": table})
    except ji.InputError as error:
        return None, str(error)
    return found.data[0], said


def advice(said):
    """The keys to which a message gives values."""
    return tomllib.loads("\n".join(re.findall(r"`(\w+ = [^`]+)`", said)))


def misfit(rf, model=SIMPLE):
    """Between a trace and what the true model predicts for it, as a share of that prediction."""
    if rf is None:
        return np.inf
    keys = {key: getattr(rf, key) for key in ("component", "incidence", "band", "phase")}
    exact = ji.synthetic_rf(model, rf.slowness, rf.gauss, rf.dt, (rf.time[0], rf.time[-1] + 1e-4), **keys).values
    return rms(rf.values - exact) / rms(exact)


def assert_mends(table, mend, model=SIMPLE):
    before, said = outcome(table)
    after, left = outcome(table | mend)
    assert (bool(said), left) == (True, "")
    assert misfit(after, model) < min(0.5 * misfit(before, model), 0.2)


def as_file(path, rf):
    """The table of a text file, which knows nothing of its phase or its band."""
    np.savetxt(path, np.transpose([rf.time, rf.values]))
    return {"files": path, "slowness": rf.slowness, "gauss": rf.gauss, "amplitude": "area"}


R, Q = true_trace(), true_trace(component="Q")
Z, L = (true_trace(slowness=0.11, gauss=1.0, phase="S", component=one) for one in "ZL")
CASES = {  # a spoiled trace, the keys that are already set, and the keys that are to be advised
    "late": (R.changed(time=R.time + 0.8), {}, ["onset"]),
    "early": (R.changed(time=R.time - 0.8), {}, ["onset"]),
    "far too late": (R.changed(time=R.time + 5), {}, ["onset"]),
    "far too early": (R.changed(time=R.time - 5), {}, ["onset"]),
    "no time zero": (R.changed(time=R.time + 10), {}, ["onset"]),
    "wrong onset": (R, {"onset": 9.0}, ["onset"]),
    "reversed": (R.changed(values=-R.values), {}, ["scale"]),
    "wrongly reversed": (R, {"scale": -1}, ["scale"]),
    "reversed and scaled": (R.changed(values=-100 * R.values), {"scale": 0.01}, ["scale"]),
    "reversed in a band": (true_trace(band=(0.05, 1.0)), {"scale": -1}, ["scale"]),
    "large": (R.changed(values=2 * R.values), {}, ["scale"]),
    "small": (R, {"scale": 0.3}, ["scale"]),
    "normalised": (R.changed(values=R.values / R.values.max()), {}, ["scale"]),
    "narrow": (R, {"gauss": 1.2}, ["gauss"]),
    "wide": (R, {"gauss": 8.0}, ["gauss"]),
    "R as Q": (R, {"component": "Q"}, ["component"]),
    "Q as R": (Q, {"component": "R"}, ["component"]),
    "Q reversed": (Q.changed(values=-Q.values), {}, ["scale"]),
    "Q wrongly reversed": (Q, {"scale": -1}, ["scale"]),
    "Q narrow": (Q, {"gauss": 1.0}, ["gauss"]),
    "S wrongly reversed": (Z, {"scale": -1}, ["scale"]),
    "S wrongly mirrored": (L, {"mirrored": True}, ["mirrored"]),
    "S mirrored and reversed": (L.changed(values=-L.values[::-1]), {}, ["mirrored", "scale"]),
}


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("case", CASES)
def test_advised_values(case, count):
    rf, keys, advised = CASES[case]
    noise = 1e-12 if case == "normalised" else 0.005 * np.abs(rf.values).max()
    table = {"traces": [ji.add_noise(rf, noise, seed) for seed in range(count)], **keys}
    mend = advice(outcome(table)[1])
    assert list(mend) == advised
    assert_mends(table, mend)


def test_the_phase(tmp_path):
    table = as_file(tmp_path / "a.txt", Z)
    assert_mends(table, advice(outcome(table)[1]))


def test_the_angle_of_rotation(tmp_path):
    """The advice depends on what the user did, so both answers are tried."""
    header = {"b": -30, "user0": 0.11, "user1": 1.0, "kuser0": "Ray Para", "ka": "S", "kcmpnm": "L"}
    model = earth([35, 0], [2.9, 4.5])
    rf = ji.synthetic_rf(model, 0.11, 1.0, 0.1, (-30, 30), phase="S", component="L")
    table = {"files": sac(tmp_path / "a.sac", -rf.values[::-1], header)}
    said = outcome(table)[1]
    assert_mends(table, advice(said.split("if that option was used")[0]), model)
    assert outcome(table | advice(said.split("if that option was used")[1]))[1] == ""


@pytest.mark.parametrize(
    ("rf", "mend"),
    [
        (true_trace(gauss=1.0, band=(0.08, np.inf)).changed(band=None), {"band": [0.08, np.inf]}),
        (R.changed(time=R.time + 400), {"onset": 10}),
        (R.changed(values=1000 * R.values), {"scale": 0.001}),
        (Q.changed(values=0.05 * Q.values), {"scale": 20}),
        (Z.changed(values=0.01 * Z.values), {"scale": 100}),
    ],
)
def test_a_key_whose_value_only_the_user_knows(rf, mend):
    said = outcome({"traces": rf})[1]
    assert (advice(said), f"`{next(iter(mend))}`" in said) == ({}, True)
    assert_mends({"traces": rf}, mend)


def cover(thickness, vs, qs=1e4):
    """Sediments whose Vs changes from the first value to the last, on a usual crust."""
    vs = np.linspace(vs[0], vs[-1], 6)
    vp = 1.36 + 1.2 * vs
    qs = np.append(qs * vs, [1e4, 1e4])
    columns = [thickness / 6] * 6, vp, vs, 1.741 * vp**0.25
    rock = CRUST.thickness, CRUST.vp, CRUST.vs, CRUST.rho
    return ji.LayeredModel(*map(np.append, columns, rock), properties={"qs": qs, "qp": 2 * qs})


BASINS = {
    "soil": cover(0.1, [0.2], 40),
    "thin": cover(0.3, [0.4, 1.0], 25),
    "lossy": cover(0.6, [0.3, 1.2], 20),
    "compacted": cover(1.5, [0.4, 2.2], 30),
    "mud": cover(0.7, [0.3]),
    "deep": cover(8, [0.6, 2.0], 60),
    "ice": ji.LayeredModel([3, 30, 0], [3.87, 6.3, 8.1], [1.95, 3.6, 4.5], [0.92, 2.8, 3.3]),
}


@pytest.mark.parametrize("name", BASINS)
@pytest.mark.parametrize("gauss", [1.0, 2.5, 5.0])
def test_a_basin_is_no_fault_but_its_sign_is_still_judged(name, gauss):
    for slowness in (0.045, 0.075):
        rf = ji.add_noise(true_trace(BASINS[name], slowness, gauss), 0.002 * gauss)
        assert outcome({"traces": rf})[1] == ""
        assert advice(outcome({"traces": rf, "scale": -1})[1]) == {"scale": 1}


def test_no_onset_is_worked_out_from_the_pulse_of_a_basin():
    """Moving that pulse to zero would clear the doubt, and leave the time wrong."""
    rf = true_trace(BASINS["lossy"])
    said = outcome({"traces": rf.changed(time=rf.time - 2.5)})[1]
    assert ("`onset`" in said, advice(said)) == (True, {})


@pytest.mark.parametrize("name", ["lossy", "compacted", "mud", "ice"])
def test_the_trough_of_an_early_basin_is_not_taken_for_a_reversed_direct_wave(name):
    rf = true_trace(BASINS[name])
    for shift in np.arange(1.0, 7.0, 0.5):
        assert advice(outcome({"traces": rf.changed(time=rf.time - shift)})[1]).get("scale", 1) > 0


@pytest.mark.parametrize(("direct", "late", "is_fault"), [(0.0, 0.42, True), (0.1, 0.42, False), (0.0, 0.6, False)])
def test_a_late_pulse_is_a_fault_only_if_it_is_the_first_and_has_the_height_of_rock(direct, late, is_fault):
    """Heights at unit peak. Attenuation can leave a basin no trough."""
    spikes = direct * np.exp(-((2.5 * R.time) ** 2)) + late * np.exp(-((2.5 * (R.time - 1.2)) ** 2))
    said = outcome({"traces": R.changed(values=spikes * 2.5 / np.sqrt(np.pi))})[1]
    assert (bool(said), "`onset = 11.20`" in said) == (is_fault, is_fault)


def test_a_first_pulse_that_needs_a_very_deep_basin_is_mentioned():
    rf = true_trace(cover(1.0, [1.0]))
    said = outcome({"traces": ji.add_noise(rf.changed(time=rf.time + 5), 0.01)})[1]
    assert ("very deep basin" in said, "`" in said) == (True, False)


def test_no_one_onset_is_advised_for_traces_that_begin_at_different_times():
    late = R.changed(time=R.time + 1)
    said = outcome({"traces": [late, late.cut(-5, 30)]})[1]
    assert ("time zero by 1.00 s" in said, advice(said)) == (True, {})
