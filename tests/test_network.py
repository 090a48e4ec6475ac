"""A network inverted together: its messages, its spatial prior, and its volume."""

import numpy as np
import pytest
from support import earth

import jointinv as ji
from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import Doubt, collect_warnings
from jointinv.methods.network import volume
from jointinv.methods.network.fields import Field, inferred_field
from jointinv.methods.network.members import Member, positions, shared_errors
from jointinv.methods.network.spatial_prior import SpatialPrior
from jointinv.posterior.likelihood.likelihood import Likelihood, terms_of
from jointinv.posterior.messages import Message, messages_of
from jointinv.posterior.modes import optimize
from jointinv.posterior.posterior import Posterior, Pull
from jointinv.posterior.priors.crustal import CrustalPrior
from jointinv.posterior.priors.preset import as_toml, preset_of
from jointinv.posterior.priors.prior import Site
from jointinv.posterior.priors.shared import FIELD_OF, FIELDS, SIZE, shared_values
from jointinv.workflow.station_values import read_station_table
from jointinv.workflow.together import Neighbours

PRESET = preset_of({"based_on": "continental"}, 0.0)
PRIOR = CrustalPrior(PRESET, Site(), 250.0, 0.0, 0.0)
RATE = 8.5  # km of Moho for a unit of u, at the prior's centre
NOTHING = Message(np.zeros((SIZE, SIZE)), np.zeros(SIZE))
MANTLE = np.argmax(np.array(list(FIELDS))[FIELD_OF] == "mantle_vs")
PERIODS = np.geomspace(6, 60, 12)


def measuring(value, error, u=0):
    """The message of a direct measurement of one u."""
    unit = np.eye(SIZE)[u]
    return Message(np.outer(unit, unit) / error**2, unit * value / error**2)


def member(number, message, of_traces=None, curves=None, elevation=0.0):
    """On a line, 10 km from the one before."""
    site = 0.0, 10 * number / KM_PER_DEGREE, elevation, 0.0
    return Member(f"S{number}", *site, as_toml(PRESET), RATE, curves or {}, message, of_traces or message)


def posterior_of(network, i, u=0):
    """The mean and the standard deviation of one u at a member."""
    own = network.members[i]
    said = network.at(network.points[i], own.top, own.curves, i)
    covariance = np.linalg.inv(np.eye(SIZE) + said.precision + own.message.precision)
    return (covariance @ (said.shift + own.message.shift))[u], np.sqrt(covariance[u, u])


def test_the_shared_values_are_standard_normal_and_mean_the_same_on_any_layers():
    posterior = Posterior(PRIOR, Likelihood([], {}, True))
    random = np.random.default_rng(0)
    scales = np.array([posterior.draw_scales(random)[: PRIOR.size] for _ in range(4000)])
    is_bounded = scales.max(axis=1) < 300
    draws = (np.sqrt(scales) * random.standard_normal(scales.shape))[is_bounded] @ shared_values(PRIOR).T
    assert np.abs(np.cov(draws.T) - np.eye(SIZE)).max() < 0.2
    deeper = CrustalPrior(PRESET, Site(), 500.0, 120.0, 2.5)
    found = []
    for prior in (PRIOR, deeper):  # the same lithosphere and crust in both
        parameters = np.zeros(prior.size)
        parameters[prior.where("lithosphere")] = parameters[prior.where("crust")] = 1.0
        found.append(shared_values(prior) @ parameters)
    np.testing.assert_allclose(*found, atol=0.03)
    assert found[0][MANTLE] > 0.5


def curve_posterior(pull=None):
    curve = ji.synthetic_dispersion(earth([15, 20, 0], [3.4, 3.8, 4.5]), PERIODS).changed(sigma=np.full(12, 0.02))
    return Posterior(PRIOR, Likelihood(terms_of([curve], [None], 0.0), {"dispersion": None}, True), pull)


def test_a_pull_has_the_gradient_and_the_jacobian_of_its_residuals():
    random = np.random.default_rng(0)
    posterior = curve_posterior(Pull(random.normal(0, 1, (3, PRIOR.size)), np.array([1.0, -2.0, 0.5])))
    x, direction = random.normal(0, 0.3, (2, posterior.size))
    variances = posterior.variances.at(np.zeros(posterior.hyperparameters))
    ahead, behind = (posterior.residuals(x + step * direction) for step in (1e-5, -1e-5))
    slope = -0.5 * np.sum((ahead**2 - behind**2) / variances) / 2e-5
    assert posterior.evaluate(x).gradient(variances) @ direction == pytest.approx(slope, rel=1e-4)
    np.testing.assert_allclose(posterior.linearized(x).jacobian @ direction, (behind - ahead)[:15] / 2e-5, atol=2e-3)
    assert variances[12:15].tolist() == [1, 1, 1]


def test_a_message_in_place_of_the_data_gives_their_posterior_and_keeps_a_second_mode():
    posterior, shared = curve_posterior(), shared_values(PRIOR)
    mode = optimize(posterior, np.zeros(posterior.size), None, 10)
    variances = posterior.variances.at(mode.hyperparameters)
    gaussian = mode.linearization.gaussian(variances)
    draws = np.array([gaussian.point(z) for z in np.random.default_rng(0).standard_normal((600, posterior.size))])
    levels = np.tile(mode.hyperparameters, (600, 1))
    message, of_traces = messages_of(posterior, shared, draws, levels)
    drawn = draws[:, :-1] @ shared.T
    covariance = np.linalg.inv(message.precision + np.linalg.inv(shared * variances[12:-1] @ shared.T))
    np.testing.assert_allclose(np.sqrt(covariance.diagonal()), drawn.std(axis=0), rtol=0.15)
    np.testing.assert_allclose(covariance @ message.shift, drawn.mean(axis=0), atol=0.15)
    assert np.abs(of_traces.precision).max() < 1e-6 < 10 < message.precision.max()
    draws[::2, 1] += 1.0
    widened = np.linalg.inv(messages_of(posterior, shared, draws, levels)[0].precision + np.eye(SIZE))
    assert widened[0, 0] > 0.8 * draws[:, 1].var()


def test_the_cavity_is_that_of_the_whole_gaussian_posterior():
    """Against the textbook formula of a Gaussian process."""
    values = np.array([0.3, 0.35, 0.32, 0.41, 0.4, 0.47])
    network = SpatialPrior([member(i, measuring(value, 0.1, 2)) for i, value in enumerate(values)])
    prior = network.fields[2].covariance(10.0 * np.abs(np.arange(6) - np.arange(6)[:, None]))
    gain = prior @ np.linalg.inv(prior + 0.01 * np.eye(6))
    expected = np.column_stack([gain @ values, np.sqrt((prior - gain @ prior).diagonal())])
    np.testing.assert_allclose([posterior_of(network, i, 2) for i in range(6)], expected, atol=1e-3)


def test_the_length_and_strengths_of_a_field_are_found():
    random = np.random.default_rng(0)
    points = random.uniform(0, 600, (90, 3)) * [1, 1, 0]
    true = Field(120.0, 6.0, 0.25, 0.02)
    root = np.linalg.cholesky(true.covariance(np.linalg.norm(points - points[:, None], axis=2)))
    values = random.standard_normal((4, 90)) @ root.T + 0.05 * random.standard_normal((4, 90))
    found = inferred_field(points, values, np.full((4, 90), 0.05**2))
    assert 80 < found.length < 180 and 0.12 < found.regional < 0.5 and 0.012 < found.own < 0.035


@pytest.mark.long
def test_unrelated_stations_are_no_worse_together():
    true, noise = np.random.default_rng(1).standard_normal((2, 40))
    values = true + 0.4 * noise
    network = SpatialPrior([member(i, measuring(value, 0.4)) for i, value in enumerate(values)])
    means, deviations = np.transpose([posterior_of(network, i) for i in range(40)])
    assert np.std(means - true) < 1.05 * np.std(values / 1.16 - true)
    assert deviations.min() > 0.9 * 0.4 / np.sqrt(1.16)


@pytest.mark.long
def test_a_weak_station_learns_a_step_survives_and_a_lone_contradiction_is_named():
    depths = np.where(np.arange(30) < 15, 0.0, 10.0)
    depths[5] = -9.0
    errors = np.where(np.arange(30) == 24, 8.0, 0.8)
    measured = depths + errors * np.random.default_rng(0).standard_normal(30)
    network = SpatialPrior([member(i, measuring(measured[i] / RATE, errors[i] / RATE)) for i in range(30)])
    means, deviations = RATE * np.transpose([posterior_of(network, i) for i in range(30)])
    assert means[15] - means[14] > 8.5 and means[5] == pytest.approx(measured[5], abs=0.3)
    assert abs(means[24] - 10) < 1.5 and deviations[24] < 2
    assert network.contradictions(5) == ["moho"]
    assert {i for i in range(30) if network.contradictions(i)} <= {5, 14, 15}


@pytest.mark.long
def test_one_shared_curve_counts_once():
    random = np.random.default_rng(0)
    deviations = []
    for share in (1.0, 0.0):
        common = random.standard_normal(12)
        members = []
        for i in range(16):
            errors = 0.02 * (share * common + (1 - share) * random.standard_normal(12))
            message = measuring(0.3 * np.sqrt(12) * errors.mean() / 0.02, 0.3, MANTLE)
            members.append(member(i, message, NOTHING, {"curve": np.array([PERIODS, 3.5 + errors, np.full(12, 0.02)])}))
        deviations.append(posterior_of(SpatialPrior(members), 8, MANTLE)[1] / (0.3 / np.sqrt(1.09)))
    assert deviations[0] == pytest.approx(1, abs=0.01) and deviations[1] < 0.75
    assert shared_errors({"a": np.ones((3, 4))}, {"b": np.ones((3, 4))}) == 0


def test_a_flat_moho_beneath_a_mountain_is_deeper_from_its_top():
    heights = np.where(np.arange(9) == 4, 2.0, 0.0)
    members = [member(i, NOTHING if i == 4 else measuring(0.0, 0.02), elevation=heights[i]) for i in range(9)]
    network = SpatialPrior(members)
    assert RATE * posterior_of(network, 4)[0] == pytest.approx(2.0, abs=0.1)

    def at(km):
        (point,) = positions([(0.0, km / KM_PER_DEGREE)])
        nearest, top = volume.surface_at(network, point)
        node = volume.Node(nearest.preset, 0.0, top, network.at(point, top, {}), [])
        return volume.node_values(node, np.array([-1.0, 10.0]), True)

    summit, plain, beyond = at(40), at(10), at(200)
    assert (summit["elevation"], plain["elevation"]) == pytest.approx((2, 0), abs=0.01)
    assert summit["moho"] == pytest.approx(plain["moho"], abs=0.3) and plain["moho"] == pytest.approx(36.8, abs=0.1)
    assert np.isfinite(summit["vs"]).all() and np.isnan(plain["vs"][0])
    widths = [one["moho_p95"] - one["moho_p5"] for one in (plain, summit, beyond)]
    of_one_station = 3.29 * 0.02 * RATE  # and as much again, which its neighbours share
    assert widths[0] == pytest.approx(np.sqrt(2) * of_one_station, rel=0.25) and widths == sorted(widths)


@pytest.mark.parametrize(("depth", "count"), [(47.0, 0), (53.0, 1), (31.0, 1)])
def test_a_joint_moho_far_from_the_neighbours_is_doubted(depth, count):
    neighbours = Neighbours(NOTHING, {"contradicts": "", "expected_moho_km": [37.0, 47.0]}, None)
    with collect_warnings(quiet=True) as said:
        neighbours.add_to({"moho_depth_km": {"median": depth}}, {})
    assert len(said) == count and all(isinstance(text, Doubt) for text in said)


def test_a_table_gives_elevations_in_metres_unless_it_says_otherwise(tmp_path):
    for heading, cell in (("Elevation", "1250"), ("elev (km)", "1.25"), ("elevation_m", "1250")):
        (tmp_path / "t.csv").write_text(f"station,lat,lon,{heading}\nA,1,2,{cell}\nA,1,2,7\nB,1,3,\n")
        first, second = read_station_table(tmp_path / "t.csv")
        assert (first.elevation, first.values) == (1.25, {}) and np.isnan(second.elevation)


def line(folder, mohos, noises):
    """Stations 20 km apart, each with one trace, and one shared curve of the upper crust."""
    rows = ["station,latitude,longitude,elevation"]
    for i, (moho, noise) in enumerate(zip(mohos, noises, strict=True)):
        rf = ji.synthetic_rf(earth([moho, 0], [3.65, 4.5]), 0.06, 1.5, 0.2, (-5, 22))
        ji.write_rf(ji.add_noise(rf, noise, seed=i), folder / f"S{i}.txt")
        rows.append(f"S{i},45,{10 + 0.25 * i},500")
    (folder / "stations.csv").write_text("\n".join(rows))
    curve = ji.add_noise(ji.synthetic_dispersion(earth([np.mean(mohos), 0], [3.65, 4.5]), PERIODS[:4]), 0.02)
    data = {"rf": {"files": str(folder / "{station}.txt")}, "dispersion": {"curves": curve}}
    return {"data": data, "array": {"table": str(folder / "stations.csv"), "together": True}, "bayesian": {"draws": 80}}


@pytest.mark.long
def test_a_line_together_narrows_its_weak_station_and_resumes_to_the_same_numbers(tmp_path):
    config = line(tmp_path, [35.0] * 5, [0.004, 0.004, 0.3, 0.004, 0.004])
    config["array"]["volume_step"] = 15

    def stop(label, done, total):
        if (label, done) == ("Stations", 2):
            raise KeyboardInterrupt

    out = tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        ji.run(config, out, progress=stop, figures=False, workers=1)
    result = ji.run(config, out, resume=True, figures=False, workers=1)
    array, model = result["array"], result["volume"]
    assert (array.moho_p95_km - array.moho_p5_km)[2] < 0.6 * (array.alone_moho_p95_km - array.alone_moho_p5_km)[2]
    assert array.moho_p5_km[2] < 35 < array.moho_p95_km[2] and result.summary["together"]["contradicting"] == []
    station = ji.load_result(out / "stations" / "S2")
    assert (
        sorted(station.summary["neighbours"]["stations"]) == ["S0", "S1", "S3", "S4"] and "vs_p95" in station["alone"]
    )
    node = model.sel(latitude=45, longitude=10.25, method="nearest")
    assert node.moho == pytest.approx(34.5, abs=0.7) and node.vs.sel(depth=20) == pytest.approx(3.65, abs=0.08)
    assert np.isnan(model.moho[0, 0]) and (out / "volume.nc").is_file()
    whole = ji.run(config, workers=2)
    np.testing.assert_array_equal(whole["array"].vs_mean, array.vs_mean)
    np.testing.assert_array_equal(whole["volume"].vs, model.vs)


@pytest.mark.long
def test_maps_alone_give_a_model(tmp_path):
    rows = ["longitude latitude period phase_velocity error"]
    for east in np.arange(0, 4.1, 0.5):
        curve = ji.synthetic_dispersion(earth([30 + 3 * east, 0], [3.65, 4.5]), PERIODS)
        points = list(zip(PERIODS, curve.values, strict=True))
        rows += [f"{east} {north} {period} {value} 0.015" for north in (10, 10.5, 11) for period, value in points]
    (tmp_path / "rayleigh.txt").write_text("\n".join(rows))
    values = {"array.together": True, "array.volume_step": 55, "bayesian.draws": 40}
    model = ji.invert(tmp_path / "rayleigh.txt", values=values, workers=1)["volume"]
    across = model.sel(latitude=10.5, longitude=[0.5, 2, 3.5], method="nearest")
    true = 30 + 3 * across.longitude
    assert ((across.moho_p5 < true) & (true < across.moho_p95)).all()
    assert across.moho[2] - across.moho[0] == pytest.approx(9, abs=3)
    np.testing.assert_allclose(across.vs.sel(depth=15), 3.65, atol=0.08)


def test_only_the_default_method_joins_a_network(tmp_path):
    with pytest.raises(ji.InputError, match="needs the default method"):
        ji.run(line(tmp_path, [35.0] * 2, [0.01] * 2), values={"inversion.method": "transdimensional"})
