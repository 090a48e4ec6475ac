"""`volume.nc`, and 3-D models as the prior's reference."""

import tomllib

import h5py
import numpy as np
import pytest
import xarray
from made_volumes import DATUM, Earth, made_result
from support import cli, earth

import jointinv as ji
from jointinv.errors import Doubt, collect_warnings
from jointinv.io import volume_files
from jointinv.io.volume_models import model_beneath
from jointinv.results.folder import OutputFolder
from jointinv.results.result import groups_of
from jointinv.workflow.network import Network
from jointinv.workflow.saving import require_room

EARTH = Earth()
PLACE = (-25.2, 27.35)
CRUST = earth([35, 0], [3.6, 4.5])
CURVE = ji.add_noise(ji.synthetic_dispersion(CRUST, [8, 15, 30, 50]), 0.02)


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    ji.save_result(made_result(), folder, figures=False)
    return folder / "volume.nc"


def moho_of(model):
    return model.top[model.properties["mantle"].argmax()]


def test_the_layout_is_that_of_emc(ours):
    volume = made_result()["volume"]
    with h5py.File(ours) as file:
        assert "_nc3_strict" in file.attrs  # NetCDF-4 Classic
        assert file["vs"][0, 0, 0] == file["vs"].attrs["missing_value"] == 99999
    data = xarray.load_dataset(ours)
    assert data.vs.dims == ("depth", "latitude", "longitude")
    for name in volume.data_vars:
        np.testing.assert_allclose(data[name], volume[name], rtol=1e-6)
        assert {"long_name", "display_name", "units", "source"} <= data[name].attrs.keys()
    assert (data.depth.positive, data.depth.units, data.latitude.units) == ("down", "km", "degrees_north")
    assert (data.geospatial_lat_min, data.geospatial_lon_resolution, data.geospatial_vertical_max) == (-31, 0.5, 200)
    assert (data.datum, data.Conventions, data.grid_ref) == (DATUM, "CF-1.0", "latitude_longitude")


def test_across_the_date_line_longitudes_run_past_180(tmp_path):
    fiji = Earth(-17, -180, 2)
    ji.save_result(made_result(fiji), tmp_path, figures=False)
    assert xarray.load_dataset(tmp_path / "volume.nc").longitude.values[[0, -1]].tolist() == [178, 182]
    for place in (-17.3, 179.5), (-16.7, -179.5):
        model = model_beneath(tmp_path / "volume.nc", place, 0.0)
        assert moho_of(model) == pytest.approx(fiji.moho(*place), abs=0.01)


def test_it_is_protected_and_replaced_like_the_other_files(tmp_path):
    result = made_result(nodes=5)
    (tmp_path / "volume.nc").write_text("mine")
    with pytest.raises(ji.InputError, match=r"volume\.nc is not from this command"):
        require_room(OutputFolder(tmp_path), "array", True, has_volume=True)
    with pytest.raises(ji.InputError, match=r"volume\.nc is not from this command"):
        ji.save_result(result, tmp_path, figures=False, overwrite=True)
    assert (tmp_path / "volume.nc").read_text() == "mine"
    ji.save_result(result, tmp_path / "run", figures=False)
    del groups_of(result)["volume"]
    ji.save_result(result, tmp_path / "run", figures=False, overwrite=True)
    assert not (tmp_path / "run" / "volume.nc").exists()


def test_it_is_no_map_of_dispersion_and_no_layered_model(ours, tmp_path):
    copy = tmp_path / "rayleigh_phase_20s.nc"
    copy.write_bytes(ours.read_bytes())
    for path, words in (ours, "own output"), (copy, "a model and not data"):
        with pytest.warns(ji.JointinvWarning, match=words), pytest.raises(ji.InputError, match="nothing to invert"):
            ji.invert(path)
    with pytest.raises(ji.InputError, match="no map by period"):
        ji.run({"data": {"dispersion": {"files": str(copy), "location": PLACE}}})
    with pytest.raises(ji.InputError, match=r"only prior\.reference reads"):
        ji.run({"data": {"dispersion": {"curves": CURVE}}, "model": {"file": str(copy)}})


@pytest.mark.parametrize("elevation", [None, 2.0])
def test_between_nodes_the_moho_stays_sharp_and_counts_from_the_station(ours, elevation):
    model = model_beneath(ours, PLACE, elevation)
    moho = EARTH.moho(*PLACE) + (elevation or EARTH.elevation(*PLACE))
    assert moho_of(model) == pytest.approx(moho, abs=0.01)
    np.testing.assert_allclose(
        model.vs_at([0.3, moho / 2, moho - 0.1, moho + 0.1]), [3.41, 3.65, 3.88, 4.56], atol=0.02
    )


def test_a_model_without_topography_counts_from_the_surface(tmp_path):
    result = made_result()
    groups_of(result)["volume"]["elevation"][:] = 0
    ji.save_result(result, tmp_path, figures=False)
    assert xarray.load_dataset(tmp_path / "volume.nc").depth.long_name == "depth below the surface"
    assert moho_of(model_beneath(tmp_path / "volume.nc", PLACE, 2.0)) == pytest.approx(EARTH.moho(*PLACE), abs=0.01)


def test_a_basin_keeps_its_thickness_beneath_a_station_that_lies_lower_than_the_grid(ours):
    model = model_beneath(ours, (-28.5, 23.5), -0.05)
    assert (model.vs[0], model.top[np.argmax(model.vs > 2.9)]) == pytest.approx((2.0, 3.05), abs=0.01)


def test_the_blur_of_a_mean_about_its_moho_is_left_out(ours, tmp_path):
    data = xarray.load_dataset(ours)
    data["vs"] = data.vs.where(~(abs(data.depth - data.moho) < data.moho_p95 - data.moho), 4.2)
    data.to_netcdf(tmp_path / "blurred.nc", engine="h5netcdf")
    model = model_beneath(tmp_path / "blurred.nc", PLACE, None)
    np.testing.assert_allclose(model.vs_at(moho_of(model) + np.array([-0.1, 0.1])), [3.88, 4.56], atol=0.02)


def published(longitudes=(-112, -111, -110, -109), words="depth below earth surface"):
    """Vs rises east and north; the Moho, at 30 km, is a depth that stands twice."""
    depth = np.array([0.0, 10, 30, 30, 60, 200])
    data = xarray.Dataset(coords={"depth": depth, "latitude": [39.0, 40, 42], "longitude": np.array(longitudes, float)})
    vs = (
        np.array([3.2, 3.5, 3.7, 4.4, 4.4, 4.6])[:, None, None] + 0.02 * np.array([[0], [1], [3]]) + 0.04 * np.arange(4)
    )
    data["vs"] = ("depth", "latitude", "longitude"), vs, {"units": "km.s-1"}
    data.depth.attrs = {"long_name": words, "units": "km", "positive": "down"}
    return data


def with_depth(data, values, **attributes):
    return data.assign_coords(depth=("depth", np.asarray(values), attributes))


def masked(data, mark, **attributes):
    data.vs[:, 0, 0] = mark
    data.vs.attrs |= attributes
    return data


FORMS = {
    "plain": lambda d: d,
    "vsv and vsh": lambda d: d.assign(VSH=d.vs * 1.05, vs=d.vs * 1.02, VSV=d.vs),
    "m/s": lambda d: d.assign(vs=(d.vs * 1000).assign_attrs(units="m/s")),
    "metres": lambda d: with_depth(d, d.depth * 1000, units="meters"),
    "metres, unsaid": lambda d: with_depth(d, d.depth * 1000),
    "upward": lambda d: with_depth(d, -d.depth, units="km", positive="up").rename(depth="z"),
    "radius": lambda d: with_depth(d, 6371 - d.depth, units="km").rename(depth="radius"),
    "0 to 360": lambda d: d.assign_coords(longitude=d.longitude + 360),
    "descending": lambda d: d.isel(dict.fromkeys(d.dims, slice(None, None, -1))),
    "other order": lambda d: d.transpose("longitude", "depth", "latitude").rename(longitude="lon", latitude="Lat"),
    "one time": lambda d: d.expand_dims("time"),
    "marked": lambda d: masked(d, 99999.0, missing_value=99999.0),
    "unmarked": lambda d: masked(d, -1.0),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_published_model_is_read_in_any_form(form, tmp_path):
    path = tmp_path / "model.nc"
    FORMS[form](published()).to_netcdf(path, engine="scipy" if len(form) % 2 else "h5netcdf")
    assert volume_files.is_volume(path)
    model = model_beneath(path, (41, -110.75), 1.5)
    np.testing.assert_allclose(model.vs_at([5, 20, 45, 130]), np.array([3.35, 3.6, 4.4, 4.5]) + 0.09, atol=0.003)
    assert moho_of(model) == pytest.approx(30, abs=0.3)


def beneath(data, tmp_path, place=(39, -112), elevation=None):
    data.to_netcdf(tmp_path / "model.nc", engine="h5netcdf")
    return model_beneath(tmp_path / "model.nc", place, elevation)


def test_depths_from_sea_level_are_told_by_words_or_by_negative_ones(tmp_path):
    said = published(words="Depth below sea level")
    implied = with_depth(published(), [-3, 10, 30, 30, 60, 200], long_name="depth below earth surface")
    in_unit = with_depth(published(), said.depth, units="km below MSL")
    for data in said, implied, in_unit:
        assert moho_of(beneath(data, tmp_path, elevation=2.0)) == pytest.approx(32, abs=0.3)


def test_a_moho_from_sea_level_in_a_model_from_the_surface(tmp_path):
    data = published()
    data["Moho_depth"] = ("longitude", "latitude"), np.full((4, 3), -27000.0), {"long_name": "Moho, from sea level"}
    data["topography"] = ("longitude", "latitude"), np.full((4, 3), 2500.0), {"units": "m"}
    assert moho_of(beneath(data, tmp_path)) == pytest.approx(29.5)


def test_water_is_left_to_the_station(tmp_path):
    data = with_depth(published(), [0, 4, 10, 10, 60, 200], units="km")
    data.vs[0] = 0.0
    with pytest.warns(ji.JointinvWarning, match="4.0 km of water"):
        model = beneath(data, tmp_path)
    assert (model.vs[0], moho_of(model)) == pytest.approx((3.5, 6), abs=0.07)
    data.vs[0] = np.nan
    assert moho_of(beneath(data, tmp_path, elevation=-3.9)) == pytest.approx(6, abs=0.07)


@pytest.mark.parametrize(
    ("longitudes", "east", "column"),
    [
        ((0, 90, 180, 270), -22.5, 0.75),
        ((0, 90, 180, 270), 22.5, 0.25),
        ((178, 179, -180, -179), 179.5, 1.5),
        ((-2, -1, 0, 1), 359.5, 1.5),
    ],
)
def test_longitudes_wrap(longitudes, east, column, tmp_path):
    assert beneath(published(longitudes), tmp_path, (39, east)).vs_at(45) == pytest.approx(4.4 + 0.04 * column)


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        (lambda d: d, (39, 70), "no crust at"),
        (lambda d: d, (43.1, -112), "no crust at"),
        (lambda d: masked(d, np.nan), (39.1, -111.9), "no crust at"),
        (lambda d: d.isel(depth=[0, 1]), (39, -112), "no Moho at"),
    ],
)
def test_a_station_that_the_model_misses_is_doubtful(change, place, words, tmp_path):
    with collect_warnings(quiet=True) as said:
        assert beneath(change(published()), tmp_path, place) is None
    assert isinstance(said[0], Doubt) and words in said[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.rename(vs="dvs"), "only dvs, and perturbations"),
        (lambda d: d.assign(vs=d.vs.assign_attrs(units="%")), "holds perturbations"),
        (lambda d: d.assign(vs=(d.vs - 3.9) * 5), "holds perturbations"),
        (lambda d: d.isel(depth=[4, 5]), "begins at a depth of 60 km"),
        (lambda d: d.rename(latitude="y", longitude="x"), "projected"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(change, words, tmp_path):
    with pytest.raises(ji.InputError, match=words):
        beneath(change(published()), tmp_path)


def preset_for(reference, data, **keys):
    config = {"data": data, "inversion": {"prior_only": True}, "prior": {"reference": str(reference), **keys}}
    return tomllib.loads(ji.run(config, workers=1)["prior"].toml)


def trace(latitude, longitude, metres):
    rf = ji.synthetic_rf(CRUST, 0.06, 2.5, 0.1, (-5, 20))
    return rf.changed(meta={"station_latitude": latitude, "station_longitude": longitude, "station_elevation": metres})


@pytest.mark.long
def test_a_lone_station_is_placed_by_its_traces_or_by_a_key(ours, tmp_path):
    curves = {"dispersion": {"curves": CURVE}}
    by_traces = preset_for(ours, {"rf": {"traces": trace(*PLACE, 500.0), "sigma": 0.01}})
    assert by_traces["moho_median"] == pytest.approx(EARTH.moho(*PLACE) + 0.5, abs=0.01)
    by_key = preset_for(ours, curves, location=[*PLACE, 2.0])
    assert by_key["moho_median"] == pytest.approx(EARTH.moho(*PLACE) + 2.0, abs=0.01)
    assert np.ptp(by_key["crust_vp_vs"]) < 0.1 and len(np.atleast_1d(by_key["crust_vp_vs"])) < 10  # the preset's own
    with pytest.raises(ji.InputError, match=r"nor is it a file like volume\.nc"):
        preset_for(ours.parent, curves)
    with pytest.raises(ji.InputError, match=r"set prior\.location"):
        preset_for(ours, curves)

    data = published()
    data["vp"] = 1.82 * data.vs
    data["moho"] = ("latitude", "longitude"), np.full((3, 4), 25.0)  # it counts, though Vs rises more elsewhere
    data.to_netcdf(tmp_path / "model.nc", engine="scipy")
    with_vp = preset_for(tmp_path / "model.nc", curves, location=[40, -110])
    assert with_vp["moho_median"] == pytest.approx(25)
    np.testing.assert_allclose(with_vp["crust_vp_vs"], 1.82, atol=1e-4)


def test_an_array_reads_it_once_and_takes_places_from_its_table_or_its_traces(ours, tmp_path):
    for code in "ABC":
        ji.write_rf(trace(-27.0, 25.0, 300.0), tmp_path / f"{code}.R.sac")
    (tmp_path / "stations.csv").write_text("station,lat,lon,Elevation\nA,-25.2,27.35,1500\nB,-26,26,\nC,,,\n")
    (tmp_path / "run.toml").write_text(
        f"array.table = 'stations.csv'\nprior.reference = '{ours}'\n[[data.rf]]\nfiles = '{{station}}.R.sac'\n"
    )
    volume_files._read.cache_clear()
    network = Network(ji.load_config(tmp_path / "run.toml"))
    inputs = [network.gather(station)[0].inputs for station in network.stations]
    expected = [EARTH.moho(*PLACE) + 1.5, EARTH.moho(-26, 26) + 0.3, EARTH.moho(-27, 25) + 0.3]
    assert [moho_of(one.reference) for one in inputs] == pytest.approx(expected, abs=0.01)
    assert volume_files._read.cache_info().misses == 1
    assert all(ours in one.files for one in inputs)  # for --resume
    assert cli("check", tmp_path / "run.toml").exit_code == 0
