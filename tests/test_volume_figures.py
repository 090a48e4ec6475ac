"""Maps and sections of a 3-D model."""

import numpy as np
import pytest
from made_volumes import Earth, made_result, migrated
from obspy.geodetics import locations2degrees
from support import cli, earth

import jointinv as ji
from jointinv.plot.catalogue import plates
from jointinv.plot.coastlines import borders, coastlines
from jointinv.plot.section_lines import Line, default_line
from jointinv.plot.volume_section import sampled
from jointinv.results.result import groups_of

EARTH = Earth()
RESULT = made_result()
ENDS = (-28.0, 23.5), (-24.0, 28.5)


def with_id(figure, gid):
    return [artist for axes in figure.axes for artist in axes.get_children() if artist.get_gid() == gid]


def test_shores_and_borders_lie_where_an_atlas_has_them():
    shore = np.vstack(coastlines(-36, -30, 17, 24))
    assert shore[shore[:, 1].argmin()] == pytest.approx((20.0, -34.83), abs=0.05)  # Cape Agulhas
    assert coastlines(-25, -23, 22, 24) == []  # the Kalahari
    np.testing.assert_allclose(np.vstack(borders(-24, -23, 19, 21))[:, 0], 20, atol=0.02)  # Namibia and Botswana


@pytest.mark.parametrize("line", [180, -180])
def test_an_island_on_the_date_line_is_whole_and_has_no_seam(line):
    wrangel = coastlines(70.5, 72, line - 3, line + 3)
    assert np.percentile(np.vstack(wrangel)[:, 0] - line, [0, 100]) == pytest.approx((-1.4, 2.5), abs=0.1)
    assert max(np.abs(np.diff(shore[:, 1])).max() for shore in wrangel) < 0.2


@pytest.mark.parametrize("region", [EARTH, Earth(-17, 180, 2)], ids=["inland", "date line"])
def test_a_section_has_the_models_values_on_either_side_of_a_sharp_moho(region):
    result = made_result(region)
    line = default_line(result)
    cut = sampled(result, line, None)
    place = line.places(line.distances).T
    np.testing.assert_allclose(cut["moho"], region.moho(*place), atol=1e-6)
    np.testing.assert_allclose(cut["elevation"], region.elevation(*place), atol=1e-6)
    true = region.vs(cut["depth"][:, None], *place)
    np.testing.assert_array_equal(np.isnan(cut["vs"]), np.isnan(true))
    np.testing.assert_allclose(cut["vs"][cut["depth"] > 4], true[cut["depth"] > 4], atol=0.015)


def test_the_default_line_is_the_long_axis_or_the_configs():
    stations = np.array([[-24.0, 26.0], [-26.0, 26.0], [-29.0, 26.0]])
    np.testing.assert_allclose(default_line(made_result(EARTH, stations))[:2], [(-29.2, 26), (-23.8, 26)], atol=0.01)
    assert default_line(made_result(profile=ENDS, nodes=5))[:2] == ENDS
    assert Line(*ENDS).distances[-1] == pytest.approx(111.195 * locations2degrees(*ENDS[0], *ENDS[1]), rel=1e-4)


def test_a_section_is_labelled_and_has_a_scale_each_for_crust_and_mantle():
    figure = ji.plot.section(RESULT, "SA03", (-24, 28.5))
    bars = {axes.get_xlabel(): axes.get_xlim() for axes in figure.axes}
    assert bars["Vs of the crust (km/s)"] == pytest.approx((3.41, 3.87), abs=0.04)
    assert bars["Vs of the mantle (km/s)"] == pytest.approx((4.51, 4.61), abs=0.03)
    assert {"A", "A′", "SA03", "(24°S, 28.5°E)  A′"} <= {text.get_text() for axes in figure.axes for text in axes.texts}


@pytest.mark.parametrize("name", ["volume_moho", "array_map"])
def test_the_scale_bar_is_as_long_as_it_says(name):
    figure = next(one for one in plates(made_result(Earth(65, 20)), None) if one.name == name).draw()
    bar = with_id(figure, "scale")[0]
    west, east = bar.axes.transLimits.inverted().transform(bar.get_xydata())[:, 0]
    latitude = np.mean(bar.axes.get_ylim())
    said = next(text.get_text() for text in bar.axes.texts if text.get_text().endswith(" km"))
    assert 111.195 * locations2degrees(latitude, west, latitude, east) == pytest.approx(float(said[:-3]), rel=0.002)


@pytest.mark.parametrize(("ends", "datum"), [(ENDS, "sea level"), (ENDS[::-1], "station")])
def test_migrated_pulses_fall_on_the_moho_whichever_their_direction_and_datum(ends, datum):
    figure = ji.plot.section(RESULT, *ENDS, rfs=migrated(EARTH, *ends, datum), max_depth=70)
    traces = [trace[trace[:, 1] > 15] for trace in with_id(figure, "wiggles")[0].get_segments()]
    place = Line(*ENDS).places(np.array([trace[0, 0] for trace in traces])).T
    np.testing.assert_allclose([trace[trace[:, 0].argmax(), 1] for trace in traces], EARTH.moho(*place), atol=0.5)


@pytest.mark.parametrize(
    ("ends", "rfs", "words"),
    [
        (((23.5, -28), (28.5, -24)), None, "misses the model"),
        (("SA3", "SA04"), None, "SA3, is no station .* did you mean"),
        (("SA04", "SA04"), None, "same place"),
        (((100, 0), (0, 0)), None, "not a latitude"),
        (("SA04",), None, "both"),
        (ENDS, migrated(EARTH, (-27, 23.5), (-23, 28.5)), "migrated along -27,23.5,-23,28.5"),
        (ENDS, migrated(EARTH, (-28, 28.5), (-24, 23.5)), "crosses"),
        (ENDS, "nowhere", "folder of `jointinv rf migrate`"),
    ],
)
def test_a_section_that_cannot_be_drawn_is_refused(ends, rfs, words):
    with pytest.raises(ji.InputError, match=words):
        ji.plot.section(RESULT, *ends, rfs=rfs)


@pytest.mark.long
def test_what_a_model_lacks_is_not_drawn():
    """One station, no Moho, no basin, a shallow model, and then a line of the config's that misses it."""
    result = made_result(EARTH, np.array([[-26.0, 26.0]]))
    volume = groups_of(result)["volume"]
    volume["sediment_thickness"][:] = 0.1
    volume["vs"][volume["depth"] > 12] = np.nan
    for name in "moho", "moho_p5", "moho_p95":
        del volume.variables[name]
    figures = ji.plot.figures(result)
    assert list(figures) == ["volume_slices", "volume_section_A", "array_map", "array_section"]
    assert "Vs (km/s)" in [axes.get_xlabel() for axes in figures["volume_section_A"].axes]
    assert "volume_section_A" in ji.plot.figures(made_result(profile=[[0, 0], [1, 1]]))
    del groups_of(result)["volume"]
    with pytest.raises(ji.InputError, match=r"array\.together"):
        ji.plot.section(result)


@pytest.mark.long
def test_the_command_cuts_along_named_lines_with_the_output_of_rf_migrate(tmp_path):
    ji.save_result(RESULT, tmp_path / "run", figures=False)
    rf = ji.synthetic_rf(earth([38, 0], [3.6, 4.5]), 0.06, 2.5, 0.1, (-5, 30))
    place = {"station_latitude": -26, "station_longitude": 26, "station_elevation": 1000, "back_azimuth": 40}
    ji.write_rf(rf.changed(meta=place), tmp_path / "A.R.sac")
    line = ("--start", *ENDS[0], "--end", *ENDS[1], "--depth", 150, "--no-figures")
    assert cli("rf", "migrate", tmp_path / "A.R.sac", *line, "--out", tmp_path / "rfs").exit_code == 0
    lines = ("--section", "-28,23.5,-24,28.5", "--section", "SA03, SA10")
    assert cli("plot", tmp_path / "run", *lines, "--rfs", tmp_path / "rfs", "--format", "svg").exit_code == 0
    first, second = ((tmp_path / "run" / "figures" / f"volume_section_{one}.svg").read_text() for one in "AB")
    assert "(28°S, 23.5°E)" in first and 'id="wiggles"' in first
    assert "SA10" in second and 'id="wiggles"' not in second
    assert "B′" in (tmp_path / "run" / "figures" / "volume_moho.svg").read_text()
    assert "B–B′" in (tmp_path / "run" / "report.html").read_text()
