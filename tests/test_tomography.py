"""Maps from path averages: against fields that are known, through their file, and into the likelihood."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import support
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation

import jointinv as ji
from jointinv.io.path_averages import PathAverages
from jointinv.parallel import Runner
from jointinv.plot.map_figures import plot_coverage, plot_map
from jointinv.posterior.likelihood.curves import curve_terms
from jointinv.results.group import Group
from jointinv.sw.maps.tomography import Grid, grid_for, map_paths, write_maps

RADIUS = 6371.0
NOISE = 0.003


def vectors(places):
    north, east = np.radians(np.moveaxis(places, -1, 0))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def scattered(rng, count, centre=(45, 10), width=400.0):
    """Places in a square of this width (km)."""
    turn = Rotation.from_euler("yz", [-centre[0], centre[1]], degrees=True)
    x, y, z = turn.apply(np.column_stack([np.full(count, RADIUS), rng.uniform(-0.5, 0.5, (count, 2)) * width])).T
    return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def field(rng, length=100.0):
    """Slowness at unit vectors: 3 km/s, varying by 3 %."""
    waves = rng.standard_normal((50, 3)) * RADIUS / length
    phases = rng.uniform(0, 2 * np.pi, 50)
    return lambda points: (1 + 0.006 * np.cos(points @ waves.T + phases).sum(axis=-1)) / 3


def averages(ends, slowness):
    """Velocities along great circles, by projecting the chords."""
    shares = np.linspace(0, 1, 81)[1::2, None]
    points = vectors(ends[:, None, :2]) * shares + vectors(ends[:, None, 2:]) * (1 - shares)
    radii = np.linalg.norm(points, axis=-1)
    return 1 / np.average(slowness(points / radii[..., None]), axis=1, weights=radii**-2)


def table(ends, velocities, errors=3 * NOISE, periods=(10.0,)):
    velocities = np.reshape(velocities, (len(ends), -1))
    names = np.full((len(ends), 2), "")
    errors = np.full(velocities.shape, errors)
    return PathAverages("love", "group", np.array(periods), names[:, 0], names, np.array(ends), velocities, errors)


def pairs(places):
    return np.hstack([places[index] for index in np.triu_indices(len(places), 1)])


def network(seed, count, centre=(45, 10), width=400.0):
    """Paths with noise, the stations, and the true slowness."""
    rng = np.random.default_rng(seed)
    places = scattered(rng, count, centre, width)
    slowness = field(rng, width / 4)
    ends = pairs(places)
    velocities = averages(ends, slowness) * (1 + NOISE * rng.standard_normal(len(ends)))
    return table(ends, velocities), {f"S{index}": tuple(place) for index, place in enumerate(places)}, slowness


def misfits(maps, slowness):
    """At the stations, km/s."""
    return maps.station_velocity[0] - 1 / slowness(vectors(maps.places))


@cache
def example():
    paths, stations, _ = network(0, 10)
    scale = np.array([1, np.nan, 1.1])
    paths = table(paths.ends, paths.velocities * scale, periods=(10.0, 15.0, 20.0))
    return paths, stations, map_paths(paths, stations, Runner())


@pytest.mark.parametrize(
    ("centre", "width"), [((-20, 180), 400), ((89.5, 30), 400), ((-84, -170), 400), ((60, -3), 0.1), ((10, -178), 5000)]
)
def test_any_array_is_mapped_and_its_file_gives_the_stations_their_values(tmp_path, centre, width):
    paths, stations, slowness = network(1, 14, centre, width)
    maps = map_paths(paths, stations, Runner())
    assert np.median(np.abs(misfits(maps, slowness))) < 0.012
    assert width / 12 < np.median(maps.station_resolution) < width / 2
    assert width / 5 < maps.length[0] < 1.2 * width
    write_maps(maps, tmp_path / "map.nc")
    for place, velocity, error in zip(maps.places, maps.station_velocity[0], maps.station_error[0], strict=True):
        (curve,) = ji.read_dispersion(tmp_path / "map.nc", location=tuple(place))
        assert (curve.wave, curve.kind) == ("love", "group")
        assert curve.values[0] == pytest.approx(velocity, abs=0.15 * error)
        assert curve.errors[0] == pytest.approx(error, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(("count", "draws"), [(4, 16), (12, 10), (35, 2)])
def test_errors_are_calibrated(count, draws):
    scores = []
    for seed in range(draws):
        paths, stations, slowness = network(seed, count)
        maps = map_paths(paths, stations, Runner())
        scores += list(misfits(maps, slowness) / maps.station_error[0])
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.25


@pytest.mark.parametrize("stated", [np.nan, 0.002, 0.04])
def test_the_noise_is_found_whatever_is_stated(stated):
    paths, stations, _ = network(2, 18)
    maps = map_paths(replace(paths, errors=np.full_like(paths.errors, stated)), stations, Runner())
    assert maps.noise[0] == pytest.approx(3 * NOISE, rel=0.25)


@pytest.mark.parametrize("count", [16, pytest.param(40, marks=pytest.mark.long)])
def test_cycle_skips_are_named_and_do_little_harm(count):
    paths, stations, slowness = network(3, count)
    is_skipped = np.arange(len(paths.ends)) % 10 == 3
    skipped = replace(paths, velocities=paths.velocities * np.where(is_skipped, 1.1, 1)[:, None])
    clean, maps = (map_paths(one, stations, Runner()) for one in (paths, skipped))
    assert not clean.is_outlier.any()
    assert maps.is_outlier[is_skipped].all()
    assert maps.is_outlier[~is_skipped].mean() < 0.01
    assert np.std(misfits(maps, slowness)) < 1.5 * np.std(misfits(clean, slowness))


def test_one_path_gives_its_velocity_along_itself_alone():
    stations = {"A": (0.0, 0.0), "B": (1.0, 1.0), "far": (5.0, 5.0)}
    maps = map_paths(table([[0.0, 0, 1, 1]], [3.0], np.nan), stations, Runner())
    np.testing.assert_allclose(maps.station_velocity[0], [3, 3, np.nan])
    assert (maps.station_error[0, :2] > 0.03).all()  # the ends may differ from the mean
    assert maps.station_resolution[0, :2] == pytest.approx(157 * 2 / 3**0.5, rel=0.05)
    assert np.isnan(maps.velocity[0, 0, -1])
    assert maps.error_correlation is None


@pytest.mark.parametrize("direction", [(0, 1), (1, 0)])
def test_stations_on_a_line_with_exact_data(direction):
    places = np.linspace(0, 3, 12)[:, None] * direction
    slowness = field(np.random.default_rng(4))
    ends = pairs(places)
    maps = map_paths(table(ends, averages(ends, slowness), np.nan), dict(enumerate(places)), Runner())
    assert np.median(np.abs(misfits(maps, slowness))) < 0.002


def test_a_uniform_earth_is_mapped_everywhere_between_the_stations():
    paths, stations, _ = network(5, 8)
    maps = map_paths(replace(paths, velocities=paths.velocities * 0 + 3), stations, Runner())
    assert np.isfinite(maps.velocity).mean() > 0.5
    assert np.nanmax(np.abs(maps.velocity - 3)) < 1e-6


def test_workers_change_no_number_and_empty_periods_stay_out_of_the_file(tmp_path):
    paths, stations, maps = example()
    with Runner(2) as runner:
        np.testing.assert_array_equal(map_paths(paths, stations, runner).error, maps.error)
    assert np.isnan(maps.velocity[1]).all()
    write_maps(maps, tmp_path / "map.nc")
    (curve,) = ji.read_dispersion(tmp_path / "map.nc", location=stations["S0"])
    assert curve.periods.tolist() == [10, 20]
    assert curve.error_correlation == maps.error_correlation
    assert curve.error_correlation[0] > 0.9  # the second period only repeats the first


@pytest.mark.long
@pytest.mark.parametrize(("share", "length"), [(0.0, 0.3), (0.8, 0.4)])
def test_the_correlation_between_periods_is_found(share, length):
    rng = np.random.default_rng(6)
    periods = np.geomspace(5, 30, 8)
    ends = pairs(scattered(rng, 18))
    smooth = np.exp(-0.5 * (np.log(periods[:, None] / periods) / length) ** 2)
    mixing = np.linalg.cholesky(share * smooth + (1 - share) * np.eye(len(periods)))
    independent = np.column_stack([averages(ends, field(rng)) for _ in periods]) - 3
    independent += 3 * NOISE * rng.standard_normal(independent.shape)
    found = map_paths(table(ends, 3 + independent @ mixing.T, periods=periods), {}, Runner()).error_correlation
    for lag in np.log(periods[1:4] / periods[0]):
        expected = share * np.exp(-0.5 * (lag / length) ** 2)
        assert found[0] * np.exp(-0.5 * (lag / found[1]) ** 2) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("ends", "velocity", "message"),
    [
        ([1, 1, 1, 1], 3, "number 1 has both ends at one place"),
        ([0, 0, 0, 180], 3, "antipodes"),
        ([0, np.nan, 1, 1], 3, "no latitude and longitude"),
        ([120, 0, 121, 1], 3, "beyond 90"),
        ([0, 0, 1, 1], -3, "no positive number"),
        ([0, 0, 1, 1], np.nan, "nothing to map"),
    ],
)
def test_paths_that_cannot_be_mapped_are_refused(ends, velocity, message):
    with pytest.raises(ji.InputError, match=message):
        map_paths(table(np.array([ends], float), [float(velocity)]), {}, Runner())


def test_a_grid_that_misses_the_stations_values_draws_a_warning():
    paths, stations, _ = network(1, 14)
    with pytest.warns(ji.JointinvWarning, match="love_group: the map's grid is too coarse"):
        maps = map_paths(paths, stations, Runner(), Grid(np.arange(41.0, 50, 2), np.arange(4.0, 18, 3)))
    assert np.isfinite(maps.grid.sampled(maps.velocity, *maps.places.T)).all()


def test_tables_share_a_grid_across_the_date_line():
    grid = grid_for([table([[0.0, 178, 1, 179]], [3.0]), table([[0.0, -179, 2, -178]], [3.0])])
    assert 177.5 < grid.longitudes[0] < 178 < 182 < grid.longitudes[-1] < 182.5
    np.testing.assert_allclose(np.diff(grid.longitudes), 0.05)


def test_figures_show_the_data_with_the_right_aspect(tmp_path):
    paths, _, maps = example()
    write_maps(maps, tmp_path / "map.nc")
    panels = plot_map(tmp_path / "map.nc", 20).axes[:3]
    for axes, values in zip(panels, (maps.velocity, maps.error, maps.resolution), strict=True):
        np.testing.assert_allclose(axes.collections[0].get_array().filled(np.nan), values[2], rtol=1e-6)
        assert axes.get_aspect() == pytest.approx(2**0.5, rel=0.03)
    drawn = plot_coverage(paths).axes[1].collections[0].get_array()
    np.testing.assert_allclose(np.sort(drawn), np.sort(paths.velocities[:, 2]))
    with pytest.raises(ji.InputError, match="choose among 10, 20"):
        plot_map(maps, 15)


@pytest.mark.long
def test_australia_is_predicted_as_well_as_by_seislib():
    rows = np.loadtxt(support.public_case("surface_waves/australia") / "paths.csv", delimiter=",", skiprows=1)
    kept, left = np.delete(rows, np.s_[::10], axis=0), rows[::10]
    maps = map_paths(table(kept[:, :4], kept[:, 5], np.nan), {}, Runner())
    velocity = RegularGridInterpolator(maps.grid, np.nan_to_num(maps.velocity[0], nan=np.median(kept[:, 5])))

    def slowness(points):
        return 1 / velocity((np.degrees(np.arcsin(points[..., 2])), np.degrees(np.arctan2(*points.T[1::-1])).T))

    assert np.sqrt(np.mean((averages(left[:, :4], slowness) / left[:, 5] - 1) ** 2)) < 0.0167


PERIODS = np.array([10.0, 13, 20, 40])


def curve(correlation):
    return ji.DispersionCurve(
        PERIODS, [3.0, 3.1, 3.3, 3.7], sigma=[0.02, 0.03, 0.02, 0.04], error_correlation=correlation
    )


@pytest.mark.parametrize(("given", "share", "length"), [(None, 0.5, 0.3), ((0.8, 0.7), 0.8, 0.7)])
def test_the_likelihood_has_the_curves_correlation(given, share, length):
    data = curve(given)
    (term,) = curve_terms([data], [(5, 50)], 1.0)
    correlation = share * np.exp(-0.5 * (np.log(PERIODS[:, None] / PERIODS) / length) ** 2) + (1 - share) * np.eye(4)
    rotation = term.rotation.across_samples
    rotated = rotation.T @ (correlation * np.outer(data.errors, data.errors)) @ rotation
    np.testing.assert_allclose(0.8 * rotated, np.diag(term.components[-1][1]), atol=1e-12)


def test_the_correlation_survives_text_and_results(tmp_path):
    sets = [curve(None), curve((0.8, 0.7))]
    for data in sets:
        ji.write_dispersion(data, tmp_path / "curve.txt")
        assert ji.read_dispersion(tmp_path / "curve.txt")[0].error_correlation == data.error_correlation
    for stored in sets, sets[:1]:
        group = Group()
        ji.DispersionCurve.store(group, stored, np.zeros((1, 4 * len(stored))), "member")
        restored = [data.error_correlation for data, _ in ji.DispersionCurve.restore(group)]
        assert restored == [data.error_correlation for data in stored]
    with pytest.warns(ji.JointinvWarning, match="SURF96 cannot hold"):
        ji.write_dispersion(sets[1], tmp_path / "curve.dsp")


@pytest.mark.parametrize("given", [(1.0, 0.3), (0.5, 0), (0.5,), "half", 0.5])
def test_an_impossible_correlation_is_refused(given):
    with pytest.raises(ji.InputError, match="give a share from 0"):
        curve(given)
