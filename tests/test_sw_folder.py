"""`jointinv sw` and `invert` on a network's surface waves: their folders, resuming, and what they refuse."""

import csv
import shutil

import numpy as np
import pytest
from made_correlations import Network
from typer.testing import CliRunner

import jointinv as ji
from jointinv.cli import app
from jointinv.io.files import expand_folders

PERIODS = [6, 12, 25]
QUICK = {"periods": PERIODS, "figures": False, "workers": 1}


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    made = Network(6, 5, noise=0.01, troubles=0.3)
    folder = tmp_path_factory.mktemp("network")
    noise = made.write(folder / "noise")
    return made, noise, folder / "sw", ji.sw.measure(noise, folder / "sw", **QUICK)


def test_every_period_of_every_pair_is_measured_or_has_a_reason(network):
    _, noise, out, found = network
    paths = rows(out / "paths.csv")
    assert " ".join(paths[0]) == "file station1 station2 lat1 lon1 lat2 lon2 wave kind period velocity error"
    seen = [(row["file"], row["kind"], float(row["period"])) for row in paths]
    for row in rows(out / "dropped.csv"):
        seen += [(row["source"], row["measurement"][9:], float(period)) for period in row["periods"].split()]
    expected = [
        (str(file), kind, period) for file in noise.iterdir() for kind in ("phase", "group") for period in PERIODS
    ]
    assert sorted(seen) == sorted(expected)
    assert [row.reason for row in found.dropped] == [row["reason"] for row in rows(out / "dropped.csv")] != []


def test_the_stations_curves_are_true_and_are_those_of_the_maps(network):
    made, _, out, found = network
    table = [row for row in rows(out / "curves.csv") if row["kind"] == "phase"]
    assert " ".join(table[0]) == "station latitude longitude wave kind period velocity error" and len(table) == 18
    z = []
    for name, place in made.places.items():
        (sampled,) = ji.read_dispersion(out / "rayleigh_phase.nc", location=place)
        own = found.curves[name][0]
        np.testing.assert_allclose([float(row["velocity"]) for row in table if row["station"] == name], own.values)
        assert np.all(np.abs(sampled.values - own.values) < 0.3 * own.sigma)
        z += list((own.values - made.velocity(name, name, PERIODS)) / own.sigma)
    assert 0.3 < np.sqrt(np.mean(np.square(z))) < 1.5


def test_our_paths_give_the_same_maps_again(network, tmp_path):
    out = network[2]
    done = CliRunner().invoke(app, ["sw", "map", str(out / "paths.csv"), "--out", str(tmp_path), "--no-figures"])
    assert done.exit_code == 0 and "Warning" not in done.output
    again, first = ([float(row["velocity"]) for row in rows(folder / "curves.csv")] for folder in (tmp_path, out))
    np.testing.assert_allclose(again, first, rtol=1e-3)


def test_a_folder_of_ours_stands_for_its_maps_alone(network):
    out = network[2]
    assert [path.name for path in expand_folders([str(out)])] == ["rayleigh_group.nc", "rayleigh_phase.nc"]


def test_nothing_is_replaced_unasked(network, tmp_path):
    _, noise, out, _ = network
    with pytest.raises(ji.InputError, match="--overwrite"):
        ji.sw.measure(noise, out, **QUICK)
    with pytest.raises(ji.InputError, match="is an input"):
        ji.sw.map(out / "paths.csv", out, overwrite=True)
    (tmp_path / "paths.csv").write_text("mine")
    with pytest.raises(ji.InputError, match="not from this command"):
        ji.sw.measure(noise, tmp_path, overwrite=True, **QUICK)
    assert (tmp_path / "paths.csv").read_text() == "mine"


def test_a_broken_file_costs_its_pair_alone(network, tmp_path):
    noise = shutil.copytree(network[1], tmp_path / "noise")
    broken = noise / "N00_N01_ZZ.sac"
    broken.write_bytes(broken.read_bytes()[:3000])
    with pytest.warns(ji.JointinvWarning, match="N00_N01_ZZ.sac"):
        found = ji.sw.measure(noise, periods=[12])
    assert len(found.paths["rayleigh_phase"].files) == 14 and found.dropped[0].source == str(broken)


@pytest.mark.parametrize(("keywords", "said"), [({"periods": [0, 5]}, "positive"), ({"reference": "no.txt"}, "no.txt")])
def test_bad_settings_are_refused(network, keywords, said):
    with pytest.raises(ji.InputError, match=said):
        ji.sw.measure(network[1], **keywords)


@pytest.mark.long
def test_resumed_on_two_workers_it_gives_the_same_files(network, tmp_path):
    _, noise, out, _ = network

    def stop(label, done, total):
        if label == "ZZ pairs":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ji.sw.measure(noise, tmp_path, progress=stop, **QUICK)
    first = {}
    options = QUICK | {"workers": 2, "figures": True, "progress": lambda label, done, _: first.setdefault(label, done)}
    ji.sw.measure(noise, tmp_path, resume=True, **options)
    assert (first["ZZ clocks"], first["ZZ pairs"]) == (1, 0)
    for name in ("paths.csv", "curves.csv", "dropped.csv"):
        assert (tmp_path / name).read_text() == (out / name).read_text()
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"curves", "rayleigh_phase_coverage", "rayleigh_group_12s"} < drawn and sum(
        "ftan" in one for one in drawn
    ) == 6


@pytest.mark.long
def test_invert_takes_correlations_beside_receiver_functions(network, tmp_path):
    """Only the Moho's depth is asked of it, as the made network blends wavenumbers and not Earths."""
    made, noise, _, _ = network
    crust = ji.LayeredModel(
        [2, 14, 18, 0], 1.75 * np.array([2.9, 3.45, 3.8, 4.5]), [2.9, 3.45, 3.8, 4.5], [2.6, 2.7, 2.8, 3.1]
    )
    north, east = made.places["N02"]
    rf = ji.add_noise(ji.synthetic_rf(crust, 0.06, 2.0, 0.1, (-5, 25)), 0.01)
    ji.write_rf(rf, tmp_path / "rf.txt")
    header = f"# station = N02\n# station_latitude = {north}\n# station_longitude = {east}\n"
    (tmp_path / "rf.txt").write_text(header + (tmp_path / "rf.txt").read_text())
    out = tmp_path / "run"
    result = ji.invert([noise, tmp_path / "rf.txt"], out, figures=False, values={"bayesian.draws": 80})
    assert result.summary["moho_depth_km"]["median"] == pytest.approx(34, abs=1.5)
    assert result.summary["dispersion_rms"] < 0.05
    repeated = ji.load_config(out / "config.toml").data.dispersion[0].files
    assert repeated == [str(out / "surface_waves" / f"rayleigh_{kind}.nc") for kind in ("group", "phase")]
    assert not [path for path in expand_folders([str(tmp_path)]) if out in path.parents]


def test_surface_waves_need_records(network):
    with pytest.raises(ji.InputError, match="earthquake records"):
        ji.invert(network[1], surface_waves=True)


@pytest.mark.long
def test_correlations_alone_are_inverted_at_their_stations_and_beneath_their_water(network, tmp_path):
    from obspy.core.inventory import Inventory, Station
    from obspy.core.inventory import Network as Net

    made, noise, _, _ = network
    Inventory([Net("XX", [Station("N01", *made.places["N01"], -600.0)])]).write(tmp_path / "s.xml", "STATIONXML")
    values = {"array.stations": ["N00", "N01"], "bayesian.draws": 40}
    array = ji.invert([noise, tmp_path / "s.xml"], values=values, workers=1)["array"]
    assert array.station.values.tolist() == ["N00", "N01"] and "failed" not in array.status.values
    np.testing.assert_array_equal(array.water_depth_km, [np.nan, 0.6])


def test_a_dropped_path_without_names_is_known_by_its_ends(network, tmp_path):
    table = [row for row in rows(network[2] / "paths.csv") if (row["kind"], row["period"]) == ("phase", "6")]
    table[3]["velocity"] = "1.5"
    keys = ("lat1", "lon1", "lat2", "lon2", "period", "velocity")
    (tmp_path / "p.csv").write_text("\n".join([",".join(keys), *(",".join(row[key] for key in keys) for row in table)]))
    (dropped,) = ji.sw.map(tmp_path / "p.csv", wave="rayleigh", kind="phase").dropped
    assert dropped.stations == "{:.5f}N{:.5f}E {:.5f}N{:.5f}E".format(*(float(table[3][key]) for key in keys[:4]))
