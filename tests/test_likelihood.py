"""The likelihood and the posterior's density, against the dense equations of docs/bayesian.md."""

import numpy as np
import pytest
from ranks import method_for
from scipy import stats
from scipy.linalg import block_diag
from support import earth

import jointinv as ji
from jointinv.posterior.likelihood.term import SharedComponent, Variances
from jointinv.posterior.modes import find_modes
from jointinv.posterior.posterior import Posterior, Pull, log_density

TRUTH = earth([1.5, 13.5, 19, 60, 0], [2.2, 3.45, 3.8, 4.55, 4.4], np.array([1.9, 1.8, 1.8, 1.79, 1.79]))
PERIODS = np.geomspace(6, 70, 10)


def trace(slowness=0.06, sigma=0.006, gauss=1.3, **keys):
    return ji.add_noise(ji.synthetic_rf(TRUTH, slowness, gauss, 0.1, (-8, 22), **keys), sigma, 1)


def curve(periods=PERIODS, sigma=0.015, **keys):
    return ji.add_noise(ji.synthetic_dispersion(TRUTH, periods, **keys), sigma, 2)


def assert_diagonalizes(term, hyperparameters, covariance, tolerance):
    rotation = np.kron(term.rotation.across_sets, term.rotation.across_samples.T)
    deviations = np.sqrt(Variances.of([term.components]).at(np.array(hyperparameters)))
    whitened = rotation @ covariance @ rotation.T / np.outer(deviations, deviations)
    np.testing.assert_allclose(whitened, np.eye(len(whitened)), atol=tolerance)


def test_the_covariance_of_a_curve():
    sigma = np.linspace(0.012, 0.04, 10)
    (term,) = method_for([curve(sigma=sigma)]).stages[-1]
    smooth = np.outer(sigma, sigma) * np.exp(-0.5 * (np.log(PERIODS[:, None] / PERIODS) / 0.3) ** 2)
    stated = (np.diag(sigma**2) + smooth) / 2
    errors, scatter = np.exp([1.2 * 0.5, 1.3 * 1.5]) ** 2
    assert_diagonalizes(term, [0.5, 1.5], (0.8 + 0.15 * errors) * stated + 0.03 * scatter * np.diag(sigma**2), 1e-9)


def test_the_covariance_of_traces():
    sigma = np.array([0.004, 0.009])
    (term,) = method_for([trace(0.05, sigma[0]), trace(0.07, sigma[1])]).stages[-1]
    term = term._replace(components=[one for one in term.components if one.name != "scattering"])
    time = term.sets[0].time
    hyperparameters = [0.3, 1.0, 1.2, 0.8, -0.4]
    own, own_long, white, common, common_long = np.exp(np.multiply([0.7, 1.2, 1.2, 1.0, 1.0], hyperparameters)) ** 2
    filtered = np.exp(-0.5 * (1.3 * (time[:, None] - time)) ** 2)
    long = filtered @ np.linalg.matrix_power(filtered / np.linalg.norm(filtered, 2), 8)
    of_each = own * filtered + 0.1 * own_long * long + 0.001 * white * np.eye(len(time))
    shared = 1.3**2 / np.pi * (0.004**2 * (common * filtered + common_long * long) + 0.002**2 * filtered)
    shape = np.tile(1 + np.exp(-((time * 1.3 / 1.5) ** 2)), 2)
    covariance = block_diag(*(level**2 * of_each for level in sigma)) + np.kron(np.ones((2, 2)), shared)
    assert_diagonalizes(term, hyperparameters, covariance * np.outer(shape, shape), 0.01)


def test_the_density_is_that_of_independent_normals():
    posterior = method_for([trace(), curve()]).posteriors[-1]
    ours, expected = [], []
    for parameters, hyperparameters in zip(*posterior.draw_prior(3, np.random.default_rng(0)), strict=True):
        residuals, variances = posterior.residuals(0.1 * parameters), posterior.variances.at(hyperparameters)
        ours.append(log_density(residuals, variances, hyperparameters))
        expected.append(
            stats.norm(0, variances**0.5).logpdf(residuals).sum() + stats.norm.logpdf(hyperparameters).sum()
        )
    np.testing.assert_allclose(np.diff(ours), np.diff(expected), rtol=1e-9)


def test_a_shared_component_is_a_dense_covariance_across_terms():
    """Its amplitudes are integrated out of the linearized posterior, and compared with the covariance that they add."""
    method = method_for([curve(), curve(kind="group")])
    plain = method.posteriors[-1]
    patterns = 0.03 * np.random.default_rng(0).standard_normal((2, 3, 1, 10))  # [term, pattern, set, sample]
    pairs = list(zip(plain.likelihood.terms, patterns, strict=True))
    terms = [term._replace(shared=(SharedComponent("map", own, 0.5),)) for term, own in pairs]
    posterior = Posterior(plain.prior, method.likelihood(terms))
    names = [one.name for one in posterior.variances.inferred]
    variances = posterior.variances.at(1.0 * np.equal(names, "map"))
    parameters = 0.1 * np.random.default_rng(1).standard_normal(posterior.size)
    linearization = posterior.linearized(parameters)

    without = plain.linearized(np.delete(parameters, slice(posterior.prior.size, -1)))
    own = plain.variances.at(np.zeros(plain.hyperparameters))
    rotated = np.hstack([term.rotation.apply(one) for term, one in pairs])
    covariance = np.diag(own[:20]) + np.e * rotated.T @ rotated + (without.jacobian * own[20:]) @ without.jacobian.T
    data = without.residuals[:20] + without.jacobian @ without.parameters
    expected = own[20:] * (without.jacobian.T @ np.linalg.solve(covariance, data))
    np.testing.assert_allclose(
        np.delete(linearization.gaussian(variances).mean, slice(posterior.prior.size, -1)), expected, atol=1e-8
    )
    weights = linearization.residuals / variances
    gradient = weights[:20] @ linearization.jacobian + weights[20:]
    np.testing.assert_allclose(posterior.evaluate(parameters).gradient(variances), gradient, rtol=1e-5, atol=1e-6)
    assert posterior.is_rough.sum() == plain.is_rough.sum()
    assert len(find_modes([posterior] * 3)[0].parameters) == plain.size + 3


def test_a_pull_gives_a_prior_another_centre():
    plain = method_for([curve()]).posteriors[-1]
    of_moho = np.eye(plain.prior.size)[plain.prior.where("moho")]
    posterior = Posterior(plain.prior, plain.likelihood, Pull(of_moho / 0.2, np.array([1.0 / 0.2])))
    model = posterior.packed(find_modes([posterior] * 3)[0].parameters)
    assert 40 < plain.prior.nominal_moho(model[0])[0] < 50  # the data alone have it at 34 km


def test_traces_have_a_gain_and_curves_none():
    posterior = method_for([trace(), curve()]).posteriors[-1]
    parameters = np.append(np.zeros(posterior.size - 1), 2.0)
    model = posterior.prior.model(parameters[:-1])
    (of_trace,), (of_curve,) = posterior.predictions(parameters)
    exact = ji.synthetic_rf(model, 0.06, 1.3, 0.01, (-5, 25))
    expected = 0.98 * np.exp(0.12) * np.interp(posterior.likelihood.sets[0].time, exact.time, exact.values)
    np.testing.assert_allclose(of_trace, expected, atol=1e-3)
    np.testing.assert_allclose(of_curve, ji.synthetic_dispersion(model, PERIODS).values, rtol=1e-6)


def test_rough_parameters_have_students_tails_except_in_the_deeper_mantle():
    posterior = method_for([curve()]).posteriors[-1]
    parameters, hyperparameters = posterior.draw_prior(1500, np.random.default_rng(0))
    prior = posterior.prior
    rough = parameters[:, prior.where("roughness_top_of_mantle")] / np.exp(0.6 * hyperparameters[:, -2:-1])
    deep = parameters[:, prior.where("roughness_mantle")] / np.exp(0.6 * hyperparameters[:, -1:])
    assert stats.kstest(deep.ravel(), "norm").statistic < 0.012
    assert stats.kstest(rough.ravel(), stats.t(3, scale=0.5**0.5).cdf).statistic < 0.012
    assert stats.kstest(parameters[:, prior.where("mantle")].ravel(), "norm").statistic < 0.015


def soil_curve(**keys):
    soil = ji.LayeredModel([0.005, 0.02, 0], [0.4, 1.5, 2.2], [0.15, 0.3, 0.8], [1.8, 1.9, 2.1])
    return ji.add_noise(ji.synthetic_dispersion(soil, np.geomspace(0.03, 0.3, 8), **keys), 0.005, 0)


SITES = {
    "ice": lambda: (
        [
            *(trace(gauss=2.5), trace(0.07, component="Q"), curve(), curve(wave="love", kind="group")),
            ji.add_noise(ji.synthetic_ellipticity(TRUTH, [5, 10, 20]), 0.03, 1),
        ],
        {"prior": {"ice_thickness": [0.1, 0.3]}},
    ),
    "ranges": lambda: (
        [trace(component="Q"), curve()],
        {"prior": {"vp_vs": [1.6, 1.9], "moho_depth": [25, 45], "sediment_thickness": [0.5, 3]}},
    ),
    "S waves": lambda: (
        [
            ji.add_noise(ji.synthetic_rf(TRUTH, 0.1, 1.0, phase="S", component="P"), 0.006),
            curve(wave="love", kind="group"),
        ],
        {"model": {"anisotropy": True, "attenuation": "prem"}},
    ),
    "seafloor": lambda: ([trace(), curve()], {"model": {"water_depth": 2}}),
    "soil": lambda: ([soil_curve(), soil_curve(wave="love")], {}),
    "soil under water": lambda: ([soil_curve()], {"model": {"water_depth": 0.02}}),
}


@pytest.mark.parametrize("site", [pytest.param(one, marks=[pytest.mark.long] * (one == "S waves")) for one in SITES])
def test_the_gradient_and_the_jacobian_meet_finite_differences(site):
    data, tables = SITES[site]()
    posterior = method_for(data, **tables).posteriors[-1]
    parameters = 0.3 * np.random.default_rng(0).standard_normal(posterior.size)
    hyperparameters = np.zeros(posterior.hyperparameters)
    variances = posterior.variances.at(hyperparameters)
    steps = 1e-3 * np.eye(posterior.size)
    up, down = (np.array([posterior.residuals(parameters + step) for step in own]) for own in (steps, -steps))
    slopes = [
        log_density(a, variances, hyperparameters) - log_density(b, variances, hyperparameters)
        for a, b in zip(up, down, strict=True)
    ]
    evaluation = posterior.evaluate(parameters)
    evaluation.gradient(7 * variances)  # an earlier call must leave nothing behind
    gradient = evaluation.gradient(variances)
    np.testing.assert_allclose(gradient, np.array(slopes) / 2e-3, rtol=0.01, atol=1e-3 * np.abs(gradient).max())
    jacobian = posterior.linearized(parameters).jacobian
    np.testing.assert_allclose(jacobian, (down - up).T[: posterior.count] / 2e-3, atol=2e-3 * np.abs(jacobian).max())


def test_a_wild_step_has_no_density_and_raises_nothing():
    posterior = method_for([curve()]).posteriors[-1]
    variances = posterior.variances.at(np.zeros(posterior.hyperparameters))
    for step in np.kron([[190], [-190], [2000], [-2000]], np.eye(4, posterior.size)):
        assert log_density(posterior.evaluate(step).residuals, variances, np.zeros(1)) < -1e4


def test_the_density_has_no_jump_as_the_mantle_grows_fast():
    """A jump would stop the chains. Brocher's density, as CPS continues it, has one at a Vp of 8.5 km/s."""
    posterior = method_for([trace()]).posteriors[-1]
    direction = np.zeros(posterior.size)
    direction[posterior.prior.where("lithosphere")] = 1.0
    models = np.array([posterior.packed(size * direction) for size in np.linspace(0, 3, 300)])
    assert models[0, 1, 70] < 8.5 < models[-1, 1, 70]
    assert np.abs(np.diff(models, 2, axis=0)).max() < 1e-4
