"""Receiver functions in the layouts of EARS, FuncLab, PyGLImER, Zhu's iter_decon and seispy, and as text."""

import h5py
import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace, arrayio
from obspy.io.sac.header import FLOATHDRS
from support import SIMPLE, public_case
from test_faults import inputs

import jointinv as ji
from jointinv.io.recognition import content_of
from jointinv.io.trace_files import is_unmodelled

RF = ji.synthetic_rf(SIMPLE, 0.06, 2.5, 0.1, (-10, 40))
PER_DEGREE, PER_RADIAN = 111.195, 6371.0

EARS = {"b": 519.5, "a": 529.5, "user0": 88.7, "user1": 2.5, "user2": 0.06, "kcmpnm": "ITR"}
EARS |= {"kuser0": "% match", "kuser1": "gwidth", "kuser2": "rayparam"}
FUNCLAB = {"b": -10, "user0": 2.5, "user1": 0.06 * PER_RADIAN, "user5": 2.5, "user6": 0.2, "user8": 1, "user9": 80}
FUNCLAB |= {"t0": 0, "kt0": "P", "t2": 366.8, "kt2": "S"}
PYGLIMER = {"b": 0, "a": 10, "user1": 0.06 * PER_DEGREE, "kuser0": "time", "kuser1": "P", "kcmpnm": "PRF"}
ZHU = {"b": -10, "a": 465.0, "user0": 0.06, "user1": 2.5}


def sac(path, values, header):
    SACTrace(data=values.astype("f4"), delta=0.1, **header).write(str(path))
    return path


def s_wave(component, gauss, window=(-30, 30), **keys):
    return ji.synthetic_rf(SIMPLE, 0.11, gauss, 0.1, window, phase="S", component=component, **keys)


def assert_same(rf, expected):
    assert (rf.component, rf.phase) == (expected.component, expected.phase)
    assert (rf.slowness, rf.gauss) == pytest.approx((expected.slowness, expected.gauss), rel=1e-5)
    np.testing.assert_allclose([rf.time, rf.values], [expected.time, expected.values], atol=2e-5)


@pytest.mark.parametrize(
    ("label", "name", "header"),
    [
        ("EARS", "2007_353.itr", EARS),
        ("FuncLab", "EC_STA_2.5.i.eqr", FUNCLAB),
        ("FuncLab", "EC_STA_2.5.w.eqr", FUNCLAB | {"kuser0": "p (P)", "kcmpnm": "BHT", "user3": 0.1}),
        ("FuncLab", "stack.sac", FUNCLAB | {"kevnm": "RF Stack", "user1": 480, "user6": 0.06}),
        ("PyGLImER", "IU.STA.2021010T035410.sac", PYGLIMER),
        ("Zhu", "STA.ri", ZHU),
        ("Zhu", "STA.ri", ZHU | {"kcmpnm": "BHZ", "kuser0": "picked", "user0": 0.06 * PER_DEGREE}),
    ],
)
def test_each_producer_is_read_without_keys(tmp_path, label, name, header):
    path = sac(tmp_path / name, RF.values, header)
    found, said = inputs({"rf": {"files": path}})
    assert (content_of(path), said) == ("trace", "")
    assert label in found.data[0].notes[0]
    assert_same(ji.read_rfs(path)[0], RF)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.itt", EARS | {"kcmpnm": "ITT"}),
        ("a.i.eqt", FUNCLAB | {"kcmpnm": "BHR"}),
        ("EC.STA.EQT.OV.iterative_200.Station_decon.2.5.eqr", FUNCLAB),
        ("EC.STA.EQSV.OP.iterative_200.Station_decon.2.5.eqr", FUNCLAB),
        ("a.ti", ZHU | {"kcmpnm": "BHR"}),
    ],
)
def test_other_components_are_not_taken_for_radial(tmp_path, name, header):
    assert is_unmodelled(sac(tmp_path / name, RF.values, header))


@pytest.mark.parametrize(
    ("name", "header", "keys"),
    [
        ("a.ri", {"b": -10, "user1": 2.5}, {"slowness": 0.06}),
        ("a.ri", ZHU | {"b": 455}, {"onset": 10}),
        ("a.sac", ZHU, {"producer": "zhu"}),
    ],
)
def test_what_iter_decon_leaves_open_is_asked(tmp_path, name, header, keys):
    path = sac(tmp_path / name, RF.values, header)
    with pytest.raises(ji.InputError, match=f"`{next(iter(keys)).replace('producer', 'amplitude')}`"):
        ji.read_rfs(path)
    assert_same(ji.read_rfs(path, **keys)[0], RF)


def test_a_butterworth_corner_of_iter_decon_is_no_gaussian(tmp_path):
    with pytest.raises(ji.InputError, match=r"`gauss`.*Butterworth"):
        ji.read_rfs(sac(tmp_path / "a.ri", RF.values, ZHU | {"b": 0}))


def test_a_renamed_file_of_iter_decon_is_told_by_its_end_time(tmp_path):
    path = sac(tmp_path / "a.sac", RF.values, ZHU)
    content = bytearray(path.read_bytes())
    start = 4 * FLOATHDRS.index("e")
    content[start : start + 4] = np.float32(-10 + 0.1 * len(RF.values)).tobytes()
    path.write_bytes(content)
    assert arrayio.read_sac(str(path))[0][FLOATHDRS.index("e")] == pytest.approx(40.1)
    assert_same(ji.read_rfs(path)[0], RF)


@pytest.mark.parametrize(("name", "header"), [("STA_2.5.i.d.eqr", FUNCLAB), ("a.sac", PYGLIMER | {"kuser0": "depth"})])
def test_traces_against_depth_are_refused(tmp_path, name, header):
    with pytest.raises(ji.InputError, match="to depth"):
        ji.read_rfs(sac(tmp_path / name, RF.values, header))


def test_funclab_mirrors_an_s_wave_and_turns_its_sign(tmp_path):
    header = FUNCLAB | {"b": -30, "user1": 0.11 * PER_RADIAN, "t0": -366.8, "t2": 0}
    rf = s_wave("Z", 2.5)
    path = sac(tmp_path / "a.i.eqr", -rf.values[::-1], header)
    with pytest.raises(ji.InputError, match="`component`"):
        ji.read_rfs(path)
    assert_same(ji.read_rfs(path, component="Z")[0], rf)
    rf = s_wave("Z", 2.5, (-30, 10))
    path = sac(tmp_path / "EC.STA.EQV.OR.iterative_200.Station_decon.2.5.eqr", -rf.values[::-1], header)
    with pytest.raises(ji.InputError, match=r"`onset`.*30 or 10"):
        ji.read_rfs(path)
    assert_same(ji.read_rfs(path, onset=10)[0], rf)


def test_pyglimer_has_s_waves_in_natural_time(tmp_path):
    header = PYGLIMER | {"a": 30, "user1": 0.11 * PER_DEGREE, "kuser1": "S", "kcmpnm": "SRF"}
    rf = s_wave("Z", 1.5)
    assert_same(ji.read_rfs(sac(tmp_path / "a.sac", rf.values, header))[0], rf)


def test_pyglimer_does_not_store_its_rotation_or_its_deconvolution(tmp_path):
    q = ji.synthetic_rf(SIMPLE, 0.06, 2.5, 0.1, (-10, 40), component="Q")
    path = sac(tmp_path / "a.sac", q.values, PYGLIMER)
    with pytest.raises(ji.InputError, match="`component`"):
        ji.read_rfs(path)
    (rf,) = ji.read_rfs(path, component="Q")
    assert_same(rf, q)
    assert rf.incidence is None
    for other in (1.0, 5.0):
        path = sac(path, ji.synthetic_rf(SIMPLE, 0.06, other, 0.1, (-10, 40)).values, PYGLIMER)
        with pytest.raises(ji.InputError, match=r"`gauss`.*`amplitude`"):
            ji.read_rfs(path)


def test_a_database_of_pyglimer(tmp_path):
    start = obspy.UTCDateTime(2021, 1, 10, 4)
    with h5py.File(tmp_path / "IU.STA.h5", "w") as file:
        file.create_dataset("known", data=np.empty(1))
        for polarization, values in (("h", 0.1 * RF.values), ("v", RF.values)):
            stored = file.create_dataset(f"rf/IU/STA/P/{polarization}/2021010T035410", data=values)
            stored.attrs.update(starttime=start.format_fissures(), onset=(start + 10).format_fissures(), delta=0.1)
            stored.attrs.update(station="STA", channel="PRF", type="time", phase="P", pol=polarization)
            stored.attrs.update(slowness=0.06 * PER_DEGREE, station_latitude=42.5, processing=["ObsPy: detrend()"])
    (rf,) = ji.read_rfs(tmp_path / "IU.STA.h5")
    assert_same(rf, RF)
    assert rf.meta["station_latitude"] == 42.5


def test_the_angle_that_seispy_searched_for(tmp_path):
    header = {"b": -30, "user0": 0.11, "user1": 1.0, "kuser0": "Ray Para", "ka": "S", "kcmpnm": "BHL"}
    searched = s_wave("L", 1.0)
    path = sac(tmp_path / "a_S_L.sac", -searched.values[::-1], header)
    assert 'set `incidence = "searched"`' in inputs({"rf": {"files": path}})[1]
    found, said = inputs({"rf": {"files": path, "incidence": "searched"}})
    assert (found.data[0].incidence, said) == (None, "")
    found, said = inputs({"rf": {"files": path, "incidence": "iasp91"}})
    assert (found.data[0].incidence, said) == (pytest.approx(21.69, abs=0.01), "")
    sac(path, -s_wave("L", 1.0, incidence=15).values[::-1], header)  # the direct wave shows that there was no search
    assert inputs({"rf": {"files": path}})[1] == ""


@pytest.mark.parametrize(
    "header",
    [
        {"user0": 2.5, "kuser0": "Gaussian", "user2": 0.06, "kuser2": "ray_parm"},
        {"user0": 91, "kuser0": "fit", "user1": 0.06 * PER_DEGREE, "kuser1": "p(s/deg)", "user2": 2.5, "kuser2": "gw"},
        {"user0": 3.0, "user1": 2.5, "kuser1": "gwidth", "user2": 0.06 * PER_RADIAN, "kuser2": "SLOWNESS"},
    ],
)
def test_an_unknown_program_is_read_by_its_labels(tmp_path, header):
    path = sac(tmp_path / "a.sac", RF.values, header | {"b": -10})
    assert_same(ji.read_rfs(path, amplitude="area")[0], RF)
    with pytest.raises(ji.InputError, match=r"needed; set `amplitude` [^`]*$"):
        ji.read_rfs(path)


@pytest.mark.parametrize("labels", [{"kuser1": "P"}, {"kuser0": "rayp", "kuser1": "slowness"}, {"kuser2": "rayp"}])
def test_a_label_that_is_ambiguous_or_has_no_value_tells_nothing(tmp_path, labels):
    path = sac(tmp_path / "a.sac", RF.values, {"b": -10, "user0": 0.05, "user1": 0.06} | labels)
    with pytest.raises(ji.InputError, match="set `slowness`"):
        ji.read_rfs(path, amplitude="area", gauss=2.5)


def test_published_stations():
    folder = public_case("stations")
    ears = ji.read_rfs(folder / "Q20A" / "*.itr")
    assert (len(ears), ears[0].gauss, ears[0].slowness) == (31, 2.5, pytest.approx(0.0415515))
    assert (ears[0].time[0], ears[0].values.max()) == pytest.approx((-10, 0.44872), abs=1e-4)
    funclab = ji.read_rfs(folder / "PUYO" / "*.eqr")
    assert (len(funclab), funclab[0].gauss, funclab[0].slowness) == (167, 5, pytest.approx(475.52063 / PER_RADIAN))
    assert (funclab[0].time[0], funclab[0].values.max()) == pytest.approx((-10, 0.56231), abs=1e-4)
    assert {(rf.phase, rf.component) for rf in ears + funclab} == {("P", "R")}


def text_trace(path, heading, columns=(RF.time, RF.values)):
    np.savetxt(path, np.column_stack(columns), header=f"slowness = 0.06\ngauss = 2.5\namplitude = area\n{heading}")
    return path


@pytest.mark.parametrize(
    "heading",
    [
        "latitude = 46.0\nlongitude = -7.5\nelevation = 1200",
        "station_latitude = 46\nstation_longitude = -7.5\nstation_elevation = 1200m",
        "Lat: 46.0, Lon: -7.5, Elev: 1.2 km",
        "stla=46.0 stlo=-7.5 stel=1200 evla=10 evlo=20",
        "Station latitude (deg) = 46,0\nlong = 7.5 W\nelevation (km) = 1.2",
        "lat = 46.0°N; lon = 7.5°W; altitude = 1200 m a.s.l.\nEvent: lat = 10, lon = 20\nevent_latitude = 10",
    ],
)
def test_the_station_in_the_comments_of_a_text_trace(tmp_path, heading):
    (rf,) = ji.read_rfs(text_trace(tmp_path / "a.txt", f"station = KEV\n{heading}"))
    assert (rf.station_code(), rf.station_place(), rf.station_elevation()) == ("KEV", (46, -7.5), 1.2)
    ji.write_rf(rf, tmp_path / "b.txt")
    assert ji.read_rfs(tmp_path / "b.txt")[0].meta == rf.meta


@pytest.mark.parametrize("heading", ["lat = 46°30'N", "latitude = 146", "lon = 7 N", "elevation = 3000 ft"])
def test_a_place_that_cannot_be_read_is_named(tmp_path, heading):
    with pytest.raises(ji.InputError, match="a comment gives the station's"):
        ji.read_rfs(text_trace(tmp_path / "a.txt", heading))


@pytest.mark.parametrize("first", [0, 1])
def test_sample_numbers_are_not_the_time(tmp_path, first):
    path = text_trace(tmp_path / "a.txt", "", (first + np.arange(len(RF.time)), RF.time, RF.values))
    assert_same(ji.read_rfs(path)[0], RF)


@pytest.mark.parametrize("row", ["#DIV/0!,0.0", "#DIV/0!,#DIV/0!", "#WERT!,0", "x,0.0"])
@pytest.mark.filterwarnings("ignore:.*is taken as a title")
def test_a_damaged_first_row_does_not_replace_the_header(tmp_path, row):
    (tmp_path / "a.csv").write_text(f"time,amplitude\n{row}\n-0.1,0.5\n0.0,0.6\n0.1,0.5\n")
    with pytest.raises(ji.InputError, match=r"above line 3: .* is not a number"):
        ji.read_rfs(tmp_path / "a.csv", slowness=0.06, gauss=2.5, amplitude="area")
