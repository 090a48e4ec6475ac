"""Real records, against other programs' results and published depths."""

import csv
from importlib.resources import files

import numpy as np
import obspy
import pytest
from obspy.signal.rotate import rotate_ne_rt
from support import public_case
from test_rf_support import likeness

import jointinv as ji
from jointinv import rf


def samples(name):
    (path,) = public_case("deconvolution").glob(name)
    return obspy.read(path)[0].data.astype(float)


def test_iterative_deconvolution_matches_iterdecon():
    _, ours = rf.deconvolve(samples("lac_sp.r"), samples("lac_sp.z"), 0.2, gauss=2.5, window=(-5, 20.4), causal=True)
    correlation, ratio = likeness(ours, samples("lac.i.eqr"))
    print(correlation, ratio)
    assert correlation >= 0.99
    assert ratio == pytest.approx(1, abs=0.03)


def test_water_level_deconvolution_matches_pwaveqn():
    horizontals = rotate_ne_rt(samples("uln*.n"), samples("uln*.e"), 57.191086)
    options = {"method": "waterlevel", "water_level": 0.001, "gauss": 1.0, "window": (-30, 120)}
    _, traces = rf.deconvolve(horizontals, samples("uln*.z"), 0.05, **options)
    for ours, name in zip(traces, ("ULN_TEST.eqr", "ULN_TEST.eqt"), strict=True):
        correlation, ratio = likeness(ours * np.sqrt(np.pi), samples(name))
        print(correlation, ratio)
        assert correlation >= 0.99
        assert ratio == pytest.approx(1, abs=0.03)


@pytest.fixture(scope="module")
def kaapvaal():
    return rf.compute(public_case("kaapvaal") / "*" / "*.sac")


def test_kaapvaal_moho_depths_are_the_published_ones(kaapvaal):
    rows = csv.DictReader((public_case("kaapvaal") / "published_moho.csv").read_text().splitlines())
    misses = np.abs([rf.hk(kaapvaal[row["station"]].rfs, 6.5).depth_km - float(row["moho_km"]) for row in rows])
    print((misses <= 3).sum(), np.median(misses), misses.round(1))
    assert (misses <= 3).sum() >= 15
    assert np.median(misses) <= 2


def test_kaapvaal_transition_zone(kaapvaal):
    (whole,) = rf.piercing_stacks([one for station in kaapvaal.values() for one in station.rfs], radius=None)
    assert whole.delay_410 == pytest.approx(42.7, abs=1)
    assert whole.delay_660 == pytest.approx(67, abs=1.5)


@pytest.mark.parametrize(("name", "turn"), [("SA70", 35), ("SA24", -120)])
def test_turning_kaapvaal_horizontals_is_recovered(kaapvaal, name, turn):
    stream = obspy.read(public_case("kaapvaal") / name / "*.sac")
    for trace in stream.select(component="[NE]"):
        trace.stats.sac.cmpaz -= turn
    found = rf.compute(stream)[name].misorientation
    print(found - kaapvaal[name].misorientation)
    assert found - kaapvaal[name].misorientation == pytest.approx(turn, abs=5)


@pytest.mark.parametrize("method", ["iterative", "waterlevel"])
def test_the_rf_package_agrees_on_its_example_records(tmp_path, method):
    peer = pytest.importorskip("rf")
    theirs = peer.read_rf()
    options = {"method": method, "gauss": 2.0, "water_level": 0.01, "rotation": "theoretical", "selection": "none"}
    ours = rf.compute(theirs.copy(), **options)["PB01"].rfs
    peer.rfstats(theirs)
    theirs.detrend().taper(None, max_length=5).filter("highpass", freq=0.05, corners=2)
    more = {"waterlevel": 0.01} if method == "waterlevel" else {}
    theirs.rf(rotate="NE->RT", deconvolve=method, gauss=2.0 / (np.pi * np.sqrt(2)), **more)
    assert len(ours) == 3
    for mine, trace in zip(ours, theirs.select(component="R").sort(["starttime"]), strict=True):
        trace.write(str(tmp_path / "peer.sac"), "SAC")
        other = ji.read_rfs(tmp_path / "peer.sac", gauss=2.0)[0].cut(-3, 25)
        values = np.interp(other.time, mine.time, mine.values)
        print(
            method, likeness(values, other.values), mine.slowness / other.slowness, np.polyfit(other.values, values, 1)
        )
        assert mine.slowness == pytest.approx(other.slowness, rel=2e-3)
        assert likeness(values, other.values)[0] > 0.9
        assert likeness(values, other.values)[1] == pytest.approx(1, abs=0.1)


def test_the_rf_package_miniseed_gives_what_its_sac_gives():
    peer = pytest.importorskip("rf")
    folder = files("rf") / "example"
    sources = [folder / f"example_{name}" for name in ("data.mseed", "events.xml", "inventory.xml")]
    station = rf.compute(sources, cut=(-15, 60), selection="none")["PB01"]
    assert len(station.events) == 13
    by_name = {one.name: one for one in station.rfs}
    for one in rf.compute(peer.read_rf(), cut=(-15, 60), selection="none")["PB01"].rfs:
        assert likeness(one.cut(-5, 30).values, by_name[one.name].cut(-5, 30).values) == pytest.approx((1, 1), abs=0.02)
