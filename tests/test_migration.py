"""Migration of S receiver functions, and from stations above and beneath sea level."""

import json
from dataclasses import replace

import numpy as np
import pytest
from obspy.taup import TauPyModel
from support import cli

import jointinv as ji
from jointinv import rf
from jointinv.errors import InputError, JointinvWarning

PLACE = {"station": "A", "station_latitude": 0.0, "station_longitude": 0.0, "back_azimuth": 90.0}
LINE = (0, -1), (0, 5)


def peak(section, top, bottom):
    """The depth of the largest amplitude, and the middle of the distances that the ray covers there."""
    rows = np.flatnonzero((section.depth >= top) & (section.depth <= bottom))
    row = rows[np.nan_to_num(section.amplitude[rows], nan=-1).max(axis=1).argmax()]
    return section.depth[row], section.distance[section.count[row] > 0].mean()


def over_a_moho_at_30_km(phase, metres, code="A"):
    """By the forward code, for iasp91's crust from the station down to 30 km beneath sea level."""
    earth = ji.LayeredModel([20 + metres / 1000, 10, 0], [5.8, 6.5, 8.04], [3.36, 3.75, 4.47], [2.7, 2.9, 3.3])
    if phase == "P":
        trace = ji.synthetic_rf(earth, 0.06, 2.5, 0.02, (-5, 30))
    else:
        trace = ji.synthetic_rf(earth, 0.1, 2.5, 0.02, (-30, 5), phase="S")
    return replace(trace, name=code, meta=PLACE | {"station": code, "station_elevation": metres})


@pytest.mark.parametrize(("depth", "within_km", "within_share"), [(35, 0.1, 0.02), (210, 2, 0.07)])
def test_sp_migrates_to_the_depth_and_place_that_taup_gives(depth, within_km, within_share):
    direct, converted = sorted(
        TauPyModel("iasp91").get_pierce_points(0, 75, ["S", f"S{depth}p"]), key=lambda a: -a.time
    )
    path = converted.pierce
    offset = 6371 * (path["dist"][-1] - path["dist"][path["depth"] == depth][-1])
    time = np.arange(-60, 10, 0.02)
    pulse = -np.exp(-((2.5 * (time - converted.time + direct.time)) ** 2))
    trace = ji.ReceiverFunction(time, pulse, direct.ray_param_sec_degree / 111.195, 2.5, phase="S", meta=PLACE)
    found, distance = peak(rf.migrate([trace], *LINE, depth=300, step=(1, 0.1)), 0, 300)
    assert found == pytest.approx(depth, abs=within_km)
    assert distance - 111.195 == pytest.approx(offset, rel=within_share)
    assert rf.piercing_point(trace, depth) == pytest.approx((0, offset / 111.195), rel=within_share, abs=1e-9)


def test_sp_ends_where_p_is_post_critical():
    """At 13.3 s/°, r/Vp equals the slowness where iasp91's Vp rises from 8.05 km/s at 120 km to 8.3 at 210 km."""
    depths = np.linspace(120, 210, 901)
    turning = depths[np.abs((6371 - depths) / np.linspace(8.05, 8.3, 901) - np.degrees(13.3)).argmin()]
    time = np.arange(-100, 10, 0.1)
    trace = ji.ReceiverFunction(time, np.sin(time), 13.3 / 111.195, 1.0, phase="S", meta=PLACE)
    section = rf.migrate([trace], (0, 0), (0, 40), step=(10, 1))
    assert section.depth[section.count.any(axis=1)].max() == pytest.approx(turning, abs=1)
    assert rf.plot_section(section).axes[0].get_ylim()[0] == pytest.approx(turning, abs=1)
    with pytest.raises(InputError, match="post-critical beneath"):
        rf.piercing_point(trace, turning + 2)


@pytest.mark.parametrize("phase", ["P", "S"])
@pytest.mark.parametrize("metres", [4500.0, -3000.0])
def test_a_flat_moho_lies_at_one_depth_beneath_any_station(phase, metres):
    trace = over_a_moho_at_30_km(phase, metres)
    section = rf.migrate([trace], (0, -1), (0, 2), depth=60, step=(0.2, 0.1))
    depth, distance = peak(section, 25, 40)
    assert (section.datum, depth) == ("sea level", pytest.approx(30, abs=0.2))
    sines = trace.slowness * np.array({"P": [3.36, 3.75], "S": [5.8, 6.5]}[phase])
    assert distance - 111.195 == pytest.approx([20 + metres / 1000, 10] @ np.tan(np.arcsin(sines)), abs=0.4)
    assert section.stations == {"A": pytest.approx(111.195, abs=0.01)}
    assert section.depth[section.count.any(axis=1)].min() == pytest.approx(max(-metres / 1000, 0), abs=0.11)


def test_without_elevations_depths_are_beneath_the_stations():
    high = over_a_moho_at_30_km("P", 4500.0)
    bare = replace(high, name="bare", meta=PLACE)
    asked, unknown = rf.migrate([high], *LINE, datum="station"), rf.migrate([bare], *LINE)
    assert asked.datum == unknown.datum == "station"
    np.testing.assert_array_equal(asked.amplitude, unknown.amplitude)
    for faulty in (bare, replace(bare, meta=PLACE | {"station_elevation": 99999.0})):
        with pytest.warns(JointinvWarning, match="1 of 2 traces, such as bare, have no possible elevation"):
            assert rf.migrate([high, faulty], *LINE).datum == "sea level"
    with pytest.raises(InputError, match="datum"):
        rf.migrate([high], *LINE, datum="geoid")
    with pytest.raises(InputError, match="each kind by itself"):
        rf.migrate([high, over_a_moho_at_30_km("S", 0.0)], *LINE)


@pytest.mark.parametrize(("datum", "words", "moho"), [("sea-level", "sea level", 30), ("station", "the stations", 34)])
def test_the_command_migrates_a_folder_of_s_traces_and_states_its_datum(datum, words, moho, tmp_path):
    (tmp_path / "srfs" / "A").mkdir(parents=True)
    ji.write_rf(over_a_moho_at_30_km("S", 4000.0), tmp_path / "srfs" / "A" / "A.SZ.sac")
    line = ("--start", 0, -1, "--end", 0, 2, "--step", 10, 1, "--datum", datum)
    result = cli("rf", "migrate", tmp_path / "srfs", *line, "--no-figures", "--out", out := tmp_path / "out")
    assert f"1 S receiver functions; depths are km below {words}" in result.stdout
    assert json.loads((out / "section.json").read_text())["datum"] == datum.replace("-", " ")
    table = np.genfromtxt(out / "section.csv", delimiter=",", names=True)
    assert table.dtype.names == ("distance", "depth", "amplitude", "count")
    deep = table[table["depth"] > 25]
    assert deep["depth"][np.nanargmax(deep["amplitude"])] == moho
