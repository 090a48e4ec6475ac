import numpy as np
import pytest
from support import SIMPLE

import jointinv as ji
from jointinv.errors import collect_warnings

CLEAN = "10 3.1 0.02\n20 3.5 0.03\n40 3.9 0.04\n"
SAME = {
    "utf-8 mark": ("\ufeff" + CLEAN).encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("# Période, vitesse\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "commas": CLEAN.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", ", "),
    "tabs": CLEAN.replace(" ", "\t"),
    "aligning tabs": "10\t\t3.1\t0.02\n20\t3.5\t0.03\n40\t3.9\t\t0.04\n",
    "semicolons": CLEAN.replace(" ", ";").replace(".", ","),
    "decimal commas": CLEAN.replace(".", ","),
    "quoted decimal commas": '"10","3,1","0,02"\n"20","3,5","0,03"\n"40","3,9","0,04"\n',
    "title": "Station 12, survey of 2019\n\n" + CLEAN,
    "header": "Period (s),Velocity (km/s),Error (km/s)\n" + CLEAN.replace(" ", ","),
    "other order": "sigma velocity period\n0.02 3.1 10\n0.03 3.5 20\n0.04 3.9 40\n",
    "other order in a comment": "# c(km/s) T(s) std\n3.1 10 0.02\n3.5 20 0.03\n3.9 40 0.04\n",
    "frequency": "frequency_hz,velocity,error\n0.025,3.9,0.04\n0.05,3.5,0.03\n0.1,3.1,0.02\n",
    "declared m/s": "period [s];velocity [m/s];error [m/s]\n10;3100;20\n20;3500;30\n40;3900;40\n",
    "row of units": "period,velocity,error\ns,m/s,m/s\n10,3100,20\n20,3500,30\n40,3900,40\n",
    "index column": ",period,velocity,error\n0,10,3.1,0.02\n1,20,3.5,0.03\n2,40,3.9,0.04\n",
    "pandas": ",0,1,2\n0,10,3.1,0.02\n1,20,3.5,0.03\n2,40,3.9,0.04\n",
    "R": '"V1" "V2" "V3"\n"1" 10 3.1 0.02\n"2" 20 3.5 0.03\n"3" 40 3.9 0.04\n',
    "a title of three words": "Rayleigh phase velocity\n" + CLEAN,
    "fortran": "1.0D+01 3.1d0 2.0D-2\n2.0D1 3.5 3.E-2\n40. 3.9 .04\n",
    "descending": "40 3.9 0.04\n20 3.5 0.03\n10 3.1 0.02",
    "blank lines and remarks": "\n10 3.1 0.02  # good\n\n# between\n20 3.5 0.03\n40 3.9 0.04\n\n\x1a",
    "empty rows": "sep=,\n10,3.1,0.02,\n,,,\n20,3.5,0.03,\n40,3.9,0.04,\n",
}


def saved(tmp_path, content, name="courbe été 1.txt"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def read(tmp_path, content, **keys):
    return ji.read_dispersion(saved(tmp_path, content), wave="rayleigh", kind="phase", **keys)[0]


@pytest.mark.parametrize("form", SAME)
def test_files_as_people_save_them(tmp_path, form):
    with collect_warnings(quiet=True) as said:
        curve = read(tmp_path, SAME[form])
    assert not said or form == "R"
    np.testing.assert_allclose(
        [curve.periods, curve.values, curve.sigma], [[10, 20, 40], [3.1, 3.5, 3.9], [0.02, 0.03, 0.04]]
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("10 3100\n20 3500\n", "line 1.*divide m/s by 1000"),
        ("10 3.1 0.02\n20 3.5 -0.1\n", "line 2.*error is -0.1"),
        ("period,velocity,rel_err\n10,3.1,0.4\n", "fractions or per cent"),
        ("10 3.1\n20 3.4\n30 3.7\n\n10 2.7\n20 2.9\n30 3.3\n", "line 5.*another curve"),
        ("3\n10 3.1\n20 3.4\n", "announces 3"),
        ("10 3.1 20\n20 3.5 30\n", "line 1.*error is 20"),
        ("10 3.1x 0.02\n20 3.5 0.03\n", "line 1.*'3.1x' is not a number"),
        ("1O 3.1 0.02\n20 3.5 0.03\n", "line 1.*'1O' is not a number"),
        ("#VALUE!,3.1,0.02\n20,3.5,0.03\n", "line 1.*'#VALUE!' is not a number"),
        ("about 10,3.1,0.02\n20,3.5,0.03\n", "line 1.*'about 10' is not a number"),
        ("10 3.1 0.02\n20 0.03\n", "line 2.*2 values"),
        ("10,3.1\n20,3,5\n40,3.9\n", "line 2.*3 values"),
        ("10;3.1\n1,200;3.5\n", "ambiguous"),
        ("-10 3.1\n", "line 1.*period"),
        ("period velocity\n", "no rows"),
        ("period velocity c\n10 3.1 2.9\n", "two columns"),
        ("# Mode 0\n5 0.0025\n10 0.0033\n", "slownesses"),
        ("# | Period (s) | Slowness (s/km) |\n10 0.31\n", "slowness"),
        ("station,period,velocity\nA,10,3.2\nB,10,3.3\n", "several stations"),
        ("period,velocity,error (ft/s)\n10,3.1,1\n", "is in ft/s"),
        ("", "empty"),
        (b"PK\x03\x04\x00\x00\x00\x00\x01\x02\x00", "not a text file"),
    ],
)
def test_faults_are_named(tmp_path, content, words):
    with pytest.raises(ji.InputError, match=f"courbe.*{words}"):
        read(tmp_path, content)


def test_empty_cells_are_reported(tmp_path):
    with pytest.warns(ji.JointinvWarning) as caught:
        curve = read(tmp_path, "10,3.1,0.02\n15,,0.02\n20,3.5,\n30,NaN,NaN\n40,3.9,0.04\n")
    assert "line 2, 4" in str(caught[0].message)
    assert (curve.periods.tolist(), curve.sigma.tolist()) == ([10, 20, 40], [0.02, 0.04, 0.04])


def test_text_columns_must_say_their_wave(tmp_path):
    with pytest.raises(ji.InputError, match="`wave`"):
        ji.read_dispersion(saved(tmp_path, CLEAN))


def test_surf96_gives_a_curve_for_each_kind(tmp_path):
    text = "SURF96 R C X 0 20 3.5 0.02 9.1\n\nSURF96 L U T 1 8 3.3 0.05\nSURF96 R C X 0 10 3.1 0.03\n"
    phase, group = ji.read_dispersion(saved(tmp_path, text))
    assert (phase.periods.tolist(), phase.values.tolist(), phase.sigma.tolist()) == ([10, 20], [3.1, 3.5], [0.03, 0.02])
    assert (group.wave, group.kind, group.mode) == ("love", "group", 1)
    with pytest.warns(ji.JointinvWarning, match="leaves out Rayleigh"):
        assert len(ji.read_dispersion(saved(tmp_path, text), wave="love")) == 1
    with pytest.raises(ji.InputError, match="line 5"):
        ji.read_dispersion(saved(tmp_path, text + "SURF96 R Z X 0 10 3.1 0.03\n"))


@pytest.mark.parametrize("name", ["a.txt", "a.dsp"])
def test_curves_survive_writing(tmp_path, name):
    curve = ji.add_noise(ji.synthetic_dispersion(SIMPLE, [2, 3, 4], "love", "group", 1), 0.01)
    ji.write_dispersion(curve, tmp_path / name)
    (back,) = ji.read_dispersion(tmp_path / name)
    assert (back.wave, back.kind, back.mode) == ("love", "group", 1)
    np.testing.assert_allclose([back.values, back.sigma], [curve.values, curve.sigma], atol=1e-6)


@pytest.mark.parametrize("name", ["a.txt", "a.mod"])
@pytest.mark.parametrize("spherical", [True, False])
def test_models_survive_writing(tmp_path, name, spherical):
    ji.write_model(ji.LayeredModel(SIMPLE.thickness, SIMPLE.vp, SIMPLE.vs, SIMPLE.rho, spherical), tmp_path / name)
    back = ji.read_model(tmp_path / name)
    assert back.spherical == spherical
    np.testing.assert_allclose(
        [back.thickness, back.vp, back.vs, back.rho], [SIMPLE.thickness, SIMPLE.vp, SIMPLE.vs, SIMPLE.rho]
    )
    assert ji.synthetic_dispersion(back, [99]).values == pytest.approx(
        ji.synthetic_dispersion(SIMPLE, [99], spherical=spherical).values
    )


def test_model_columns_by_name(tmp_path):
    model = ji.read_model(saved(tmp_path, "Vs;rho;Vp;thickness (m)\n3,5;2,7;6;30000\n4,5;3,3;8;\n"))
    assert (model.thickness.tolist(), model.vp.tolist(), model.vs.tolist()) == ([30, 0], [6, 8], [3.5, 4.5])


@pytest.mark.parametrize(
    "heading",
    [
        "Frequency (Hz)  Phase velocity (km/s)  Error (m/s)",
        "Frequency (Hz) Phase velocity (km/s) Error (m/s)",
        "# Frequency [Hz]  Phase Velocity [km/s]  Std Dev [m/s]",
        "fc (Hz)\tRayleigh phase velocity\tvelocity error (m/s)",
    ],
)
def test_headings_of_several_words(tmp_path, heading):
    curve = read(tmp_path, f"{heading}\n0.1 3.1 20\n0.05 3.5 30\n")
    np.testing.assert_allclose([curve.periods, curve.sigma], [[10, 20], [0.02, 0.03]])


@pytest.mark.parametrize(
    "title", ["# Rayleigh phase velocity", "# Phase velocity vs period", "Curve at station A0, with 2 Hz data"]
)
def test_titles_are_not_headings(tmp_path, title):
    assert read(tmp_path, f"{title}\n{CLEAN}").periods.tolist() == [10, 20, 40]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Wavelength (km),velocity\n30,3.1\n", "wavelength"),
        ("period,slowness (s/km)\n30,0.3\n", "slowness"),
        ("10 3.1 2.8\n", "error is 2.8"),
        ("period,group_velocity\n10,3.1\n", "its kind is group"),
        ("# wave = love\n10 3.1\n", "its wave is love"),
    ],
)
def test_other_quantities_are_not_taken_for_the_curve(tmp_path, content, words):
    with pytest.raises(ji.InputError, match=words):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "# wave = rayleigh\n10 3.1\n# wave = love\n10 3.4\n",
        "period,velocity,wave\n10,3.1,R\n10,3.4,L\n",
        "wave_type,period,velocity\nRayleigh,10,3.1\nLove,10,3.4\n",
        "T Rayleigh Love\n10 3.1 3.4\n",
        "# R0\n10 3.1\n# L0\n10 3.4\n",
        "Rayleigh waves\nT c\n10 3.1\n\nLove waves\nT c\n10 3.4\n",
    ],
)
def test_several_curves_in_one_file(tmp_path, content):
    curves = ji.read_dispersion(saved(tmp_path, content), kind="phase")
    assert [(curve.wave, *curve.values) for curve in curves] == [("rayleigh", 3.1), ("love", 3.4)]


@pytest.mark.parametrize(
    "content",
    [
        "period velocity % error\n10 3 1\n",
        "period,velocity,error_pct\n10,3,1\n",
        "period,velocity,rel_err\n10,3,0.01\n",
        "period,velocity,error\n10,3,1%\n",
        "# errors are relative\n10 3 0.01\n",
        "T c cmin cmax\n10 3 2.97 3.03\n",
        "# T c dc U dU\n10 3 0.03 2.7 0.05\n",
        "10 3 ± 0.03\n",
        "# errors in per cent\n10 3 1\n",
        "# velocities are in m/s\n10 3000 30\n",
        "# column 1: frequency (Hz)\n# column 2: phase velocity (m/s)\n# column 3: error (%)\n0.1 3000 1\n",
        "# frequency in Hz\n0.1 3 0.03\n0.2 0 0\n0.3 -999 -999\n",
    ],
)
def test_relative_errors_and_units_in_comments(tmp_path, content):
    curve = read(tmp_path, content)
    np.testing.assert_allclose([curve.periods, curve.values, curve.sigma], [[10], [3], [0.03]])


def test_unknown_headings_draw_a_warning(tmp_path):
    with pytest.warns(ji.JointinvWarning, match="is taken as the"):
        assert read(tmp_path, "Okres Prędkość Błąd\n" + CLEAN).sigma.tolist() == [0.02, 0.03, 0.04]
