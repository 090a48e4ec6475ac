"""Dispersion from published maps."""

import numpy as np
import pytest
import xarray as xr
from support import SIMPLE

import jointinv as ji
from jointinv.errors import InputError, JointinvWarning

pytestmark = pytest.mark.filterwarnings("error::jointinv.errors.JointinvWarning")
PERIODS = np.array([8.0, 12.5, 20.0, 40.0])
EAST, NORTH = np.arange(-110.0, -103.9, 1.0), np.arange(35.0, 40.1, 0.5)
PLACE = (37.3, -106.6)
KEYS = {"wave": "rayleigh", "kind": "phase"}


def velocity(east, north, period):
    """A plane, which any interpolation must give back."""
    return 3 + 0.02 * period + 0.01 * (east + 107) - 0.02 * (north - 37)


def rows(periods=PERIODS):
    east, north, period = (axis.ravel() for axis in np.meshgrid(EAST, NORTH, periods))
    return np.column_stack([east, north, period, velocity(east, north, period), 0.001 * period])


def grid(periods=PERIODS):
    axes = {"lon": EAST, "lat": NORTH, "period": periods}
    east, north, period = xr.broadcast(*(xr.DataArray(values, {name: values}) for name, values in axes.items()))
    return xr.Dataset({"velocity": velocity(east, north, period), "error": 0.001 * period})


def named_table(folder):
    header = "period,lat,lon,velocity (m/s),error (m/s)"
    np.savetxt(
        folder / "a.csv", rows()[:, [2, 1, 0, 3, 4]] * [1, 1, 1, 1e3, 1e3], "%.4f", ",", header=header, comments=""
    )


def bare_table(folder):
    np.savetxt(folder / "a.txt", rows() + np.array([360, 0, 0, 0, 0]))


def table_for_each_period(folder):
    for period in PERIODS:
        np.savetxt(folder / f"map_{period:g}s.xyz", rows([period])[:, [0, 1, 3, 4]])


def scattered_nodes(folder):
    east, north = np.random.default_rng(0).uniform([-110, 35], [-104, 40], (150, 2)).T
    for period in PERIODS:
        columns = east, north, velocity(east, north, period), 0 * east + 0.001 * period
        np.savetxt(folder / f"T{period:g}.txt", np.transpose(columns), header="lon lat vel std")


def one_netcdf(folder):
    grid().transpose("period", "lat", "lon").sortby("lat", ascending=False).to_netcdf(
        folder / "a.nc", engine="h5netcdf"
    )


def netcdf_for_each_period(folder):
    for period in PERIODS:
        one = grid([period]).squeeze(drop=True).rename(lon="x", lat="y")
        one.to_netcdf(folder / f"{period:g}s.grd", engine="scipy")


@pytest.mark.parametrize(
    "write", [named_table, bare_table, table_for_each_period, scattered_nodes, one_netcdf, netcdf_for_each_period]
)
def test_every_form_gives_the_curve_at_the_station(tmp_path, write):
    write(tmp_path)
    (curve,) = ji.read_dispersion(tmp_path / "*", location=PLACE, **KEYS)
    np.testing.assert_allclose(curve.periods, PERIODS)
    np.testing.assert_allclose(curve.values, velocity(PLACE[1], PLACE[0], PERIODS), atol=1e-6)
    np.testing.assert_allclose(curve.sigma, 0.001 * PERIODS)
    with pytest.warns(JointinvWarning, match="outside this map"):
        assert ji.read_dispersion(tmp_path / "*", location=(42, -106), **KEYS) == []


def test_a_hole_costs_its_period_alone(tmp_path):
    table = rows()
    table[(table[:, 2] == 40) & (np.hypot(table[:, 0] + 106.6, table[:, 1] - 37.3) < 1.5), 3] = 0
    np.savetxt(tmp_path / "a.txt", table)
    with pytest.warns(JointinvWarning, match="no value .* for 40 s"):
        (curve,) = ji.read_dispersion(tmp_path / "a.txt", location=PLACE, **KEYS)
    assert list(curve.periods) == [8, 12.5, 20]


def test_anomalies_and_a_map_without_a_period_or_a_place_are_refused(tmp_path):
    np.savetxt(tmp_path / "20s.txt", rows([20])[:, [0, 1, 3]] - [0, 0, 3.4])
    with pytest.raises(InputError, match="anomalies"):
        ji.read_dispersion(tmp_path / "20s.txt", location=PLACE, **KEYS)
    (tmp_path / "maps").mkdir()
    np.savetxt(path := tmp_path / "maps" / "map.txt", rows([20])[:, [0, 1, 3]])
    with pytest.raises(InputError, match="does not say its period"):
        ji.read_dispersion(path, location=PLACE, **KEYS)
    np.savetxt(path, table := rows())
    with pytest.raises(InputError, match="set `location`"):
        ji.read_dispersion(path, **KEYS)
    table[3, 0] = np.nan
    np.savetxt(path, table, header="lon lat period velocity error")
    with pytest.raises(InputError, match="no longitude"):
        ji.read_dispersion(path, location=PLACE, **KEYS)


def test_a_trace_s_place_is_where_the_map_is_read(tmp_path):
    np.savetxt(tmp_path / "a.txt", rows())
    place = {"station_latitude": PLACE[0], "station_longitude": PLACE[1]}
    ji.write_rf(ji.synthetic_rf(SIMPLE, 0.06, 2.5).changed(meta=place), tmp_path / "a.R.sac")
    tables = {"rf": {"files": str(tmp_path / "a.R.sac")}, "dispersion": {"files": str(tmp_path / "a.txt"), **KEYS}}
    assert "latitude 37.3, longitude -106.6" in ji.check({"data": tables})
