"""Bad traces among good ones are left out and named, and good traces never are."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from support import SIMPLE, earth, public_case

import jointinv as ji
from jointinv.errors import Doubt, collect_warnings
from jointinv.workflow.inputs import read_inputs

BASIN = earth([1.2, 32, 0], [0.6, 3.6, 4.5], np.array([3.2, 1.75, 1.8]))
UNLIKE = "Noisy, ringing or otherwise unlike the rest"
SPOILED = {
    "reversed": ("Reversed", lambda rf: rf.changed(values=-rf.values)),
    "late": ("Shifted in time", lambda rf: rf.changed(time=rf.time + 1)),
    "early": ("Shifted in time", lambda rf: rf.changed(time=rf.time - 4)),
    "huge": ("Too large", lambda rf: rf.changed(values=5 * rf.values)),
    "dead": ("Too small", lambda rf: rf.changed(values=0.01 * rf.values)),
    "ringing": (UNLIKE, lambda rf: rf.changed(values=rf.values + 0.3 * np.sin(2 * rf.time))),
    "ringing after P": (UNLIKE, lambda rf: rf.changed(values=rf.values + np.sin(2 * rf.time) * (rf.time > 0))),
    "noisy": (UNLIKE, lambda rf: ji.add_noise(rf, 0.6)),
}


def events(model=SIMPLE, count=12, noise=0.03, **keys):
    traces = []
    for number, slowness in enumerate(np.linspace(0.04, 0.08, count)):
        rf = ji.synthetic_rf(model, slowness, 2.5, 0.1, (-10, 35), **keys)
        traces.append(ji.add_noise(rf.changed(name=f"<{number}>"), noise, number))
    return traces


def read(**table):
    """The names of the traces that a run would fit, and the warnings, but for that of changes with back-azimuth."""
    with collect_warnings(quiet=True) as said:
        found = read_inputs(ji.load_config({"data": {"rf": table}}))
    return [rf.name for rf in found.data], [text for text in said if "back-azimuth" not in text]


def names(traces):
    return [rf.name for rf in traces]


@pytest.mark.parametrize("model", [SIMPLE, BASIN], ids=["rock", "basin"])
@pytest.mark.parametrize("fault", SPOILED)
def test_a_bad_trace_is_left_out_and_named_with_its_fault(model, fault):
    words, spoil = SPOILED[fault]
    first, *others = events(model)
    kept, said = read(traces=[spoil(first), *others])
    assert (kept, said) == (names(others), [f"1 of 12 traces are left out. {words}: <0>"])
    assert not isinstance(said[0], Doubt)


def test_a_reversed_direct_wave_is_found_in_strong_noise():
    *others, last = events(noise=0.09)
    assert read(traces=[*others, last.changed(values=-last.values)])[0] == names(others)


def test_a_reversed_s_receiver_function_is_left_out():
    rf = ji.synthetic_rf(SIMPLE, 0.11, 1.0, 0.1, phase="S", component="Z")
    traces = [ji.add_noise(rf.changed(name=str(seed)), 0.01, seed) for seed in range(6)]
    assert read(traces=[rf.changed(values=-rf.values), *traces]) == (
        names(traces),
        ["1 of 7 traces are left out. Reversed: rf"],
    )


def test_the_key_keeps_every_trace_and_the_stack_is_still_robust():
    traces = events()
    traces[:3] = [rf.changed(values=-5 * rf.values) for rf in traces[:3]]
    assert read(traces=traces, screen=False) == (names(traces), [])


@pytest.mark.parametrize(("count", "is_doubt"), [(4, False), (5, True), (6, True)])
def test_over_a_third_of_bad_traces_is_a_doubt(count, is_doubt):
    traces = events()
    for number in range(0, 2 * count, 2):
        traces[number] = traces[number].changed(time=traces[number].time + 0.8)
    kept, said = read(traces=traces)
    assert (len(kept), isinstance(said[0], Doubt)) == (12 - count, is_doubt)


def test_one_of_three_is_doubted_but_kept():
    first, *others = events(count=3)
    kept, (said,) = read(traces=[first.changed(values=-first.values), *others])
    assert (len(kept), isinstance(said, Doubt), "Reversed: <0>;" in said) == (3, True, True)


@pytest.mark.parametrize("count", [2, 12])
def test_traces_with_nothing_in_common_draw_a_doubt_and_no_advice_on_keys(count):
    traces = [
        ji.add_noise(rf.changed(values=0.1 * rf.values), 0.03, seed) for seed, rf in enumerate(events(count=count))
    ]
    (said,) = read(traces=traces)[1]
    assert (isinstance(said, Doubt), "little in common" in said, "`" in said) == (True, True, False)


def test_one_reversed_trace_of_two_draws_a_doubt():
    first, second = events(count=2)
    assert "little in common" in read(traces=[first, second.changed(values=-second.values)])[1][0]


def write(folder, traces):
    paths = [folder / f"{number}.sac" for number in range(len(traces))]
    for rf, path in zip(traces, paths, strict=True):
        ji.write_rf(rf.changed(sigma=None), path)
    return paths


def damage(path, fault):
    if fault == "truncated":
        path.write_bytes(path.read_bytes()[:900])
        return
    trace = SACTrace.read(str(path))
    if fault == "all zeros":
        trace.data[:] = 0
    elif fault == "not finite":
        trace.data[200] = np.nan
    elif fault == "no ratio":
        trace.data[200] = -12345
    elif fault == "time zero":
        trace.b = 400
    else:
        trace.user4 = None
    trace.write(str(path))


@pytest.mark.parametrize("fault", ["truncated", "all zeros", "not finite", "no ratio", "time zero", "`slowness`"])
def test_one_unusable_file_refuses_a_station_only_if_it_is_not_outnumbered(tmp_path, fault):
    first, *others = write(tmp_path, events(count=4))
    damage(first, fault)
    kept, (said,) = read(files=[first, *others])
    assert (kept, isinstance(said, Doubt)) == (names(others), False)
    assert "0.sac" in said and fault in said
    for table in ({"files": first}, {"files": [first, others[0]]}, {"files": [first, *others], "screen": False}):
        with pytest.raises(ji.InputError, match=fault):
            read(**table)
    if fault not in ("no ratio", "time zero"):  # which only an inversion minds
        with pytest.raises(ji.InputError, match=fault):
            ji.read_rfs([first, *others])


@pytest.mark.long
def test_invert_goes_on_without_bad_files_and_its_result_names_them(tmp_path):
    traces = events(count=8)
    traces[1] = traces[1].changed(values=-traces[1].values)
    paths = write(tmp_path, traces)
    damage(paths[0], "truncated")
    result = ji.invert(paths, tmp_path / "out", values={"bayesian.draws": 80}, workers=1, figures=False)
    said = " ".join(ji.load_result(tmp_path / "out").summary["warnings"])
    assert "Reversed: 1.sac" in said and "0.sac: this SAC file is truncated" in said
    assert not any("left out" in text for text in result.summary["doubts"])


def crust(vs, **properties):
    model = earth([3, 32, 0], [vs, 3.6, 4.5])
    return ji.LayeredModel(model.thickness, model.vp, model.vs, model.rho, properties=properties)


@pytest.mark.parametrize("component", ["R", "Q"])
@pytest.mark.parametrize(
    "model",
    [
        crust(3.3, strike=[0, 0, 0], dip=[0, 0, 25]),
        crust(2.0, strike=[0, 0, 0], dip=[0, 15, 0]),
        crust(3.3, anisotropy=[0, 15, 0], trend=[0, 90, 0], plunge=[0, 40, 0]),
        BASIN,
    ],
    ids=["dipping Moho", "dipping basement", "anisotropy", "basin"],
)
def test_a_lone_event_from_another_direction_and_distance_is_kept(model, component):
    """Without noise, the others agree exactly, which is the hardest case."""
    for direction in (90, 270):
        for usual, lone in ((0.04, 0.08), (0.08, 0.04)):
            rays = [(usual, direction)] * 6 + [(lone, 360 - direction)]
            traces = [ji.synthetic_rf(model, p, 2.5, 0.1, component=component, back_azimuth=baz) for p, baz in rays]
            assert not any("left out" in text for text in read(traces=traces)[1]), rays


def test_ordinary_differences_in_noise_length_and_sampling_are_kept():
    traces = [ji.add_noise(rf, 0.04 + 0.02 * number, number) for number, rf in enumerate(events(noise=1e-6))]
    traces[0] = traces[0].cut(-2, 10)
    traces[1] = traces[1].subset(slice(None, None, 2))
    assert read(traces=traces) == (names(traces), [])


@pytest.mark.parametrize("files", ["OPLO/broad.h5", "OPLO/sharp.h5", "Q20A/*.itr", "ST01/*.txt", "../snu/R2*"])
@pytest.mark.long
def test_published_stations_and_their_parts_draw_no_warning(files):
    traces = ji.read_rfs(public_case("stations") / files)
    traces.sort(key=lambda rf: rf.back_azimuth or 0)
    half = len(traces) // 2
    for part in (traces, traces[:half], traces[half:], traces[::2], traces[:5], *([rf] for rf in traces)):
        assert read(traces=part) == (names(part), [])


@pytest.mark.long
def test_an_unselected_archive_is_doubted_and_the_advice_to_select_works():
    traces = ji.read_rfs(public_case("stations") / "PUYO" / "*.eqr")
    traces.sort(key=lambda rf: rf.back_azimuth)
    for part in (traces, traces[:83], traces[83:]):
        kept, said = read(traces=part)
        assert 0.8 * len(part) < len(kept) < len(part)
        assert all(name in said[0] for name in set(names(part)) - set(kept))
        assert "`" not in " ".join(said)
    assert "little in common" in read(traces=traces)[1][1]
    strong = [rf for rf in traces if rf.meta["magnitude"] >= 6.2 and rf.meta["distance"] < 85]
    assert not any(isinstance(text, Doubt) for text in read(traces=strong)[1])
