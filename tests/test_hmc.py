"""The Bayesian default's sampler, on small posteriors whose exact draws are known."""

import arviz
import numpy as np
import pytest
from toy_posterior import exact_draws, toy

from jointinv.methods.bayesian import convergence_loop, evidence
from jointinv.methods.bayesian.hmc import Chain
from jointinv.parallel import Runner
from jointinv.posterior.approximation import Approximation
from jointinv.posterior.diagnostics import effective_size, r_hat
from jointinv.posterior.mixture import Mixture
from jointinv.posterior.modes import find_modes, optimize
from jointinv.posterior.summary import describe_modes, solutions


def banana(a, b):
    return [b - 0.7 * a**2 - 0.8, 0.5 * (a - 0.6), 0.4 * np.sin(a + b) - 0.2]


def two_modes(a, b):
    """At a = ±1.3. The one at a > 0 fits worse, but is long and curved in b."""
    side = 0.5 + 0.5 * np.tanh(3 * a)
    return [a**2 - 1.7 - 0.1 * side * b**2, (1 - side) * (b - 0.3) + 0.3 * side * b**3 / (4 + b**2), 0.08 + 0.05 * side]


@pytest.fixture(scope="module")
def curved():
    posterior = toy(banana, 0.25)
    mode = optimize(posterior, np.zeros(3), None, 20)
    return Chain(posterior, Approximation.at_peak(posterior, mode)), exact_draws(posterior, 900)


def features(state):
    a, b, _ = state.parameters
    misfit = np.sum(state.evaluation.residuals[:3] ** 2 / state.frame.variances[:3])
    hyperparameters = state.frame.hyperparameters
    return [
        a,
        a**2,
        np.arcsinh(b),
        np.log(misfit),
        *hyperparameters,
        *hyperparameters**2,
        np.log(state.frame.scales[-2]),
    ]


MOVES = {
    "parameters": lambda chain, state, random: chain.move_parameters(state, 0.7, random)[0],
    "variances": lambda chain, state, random: chain.move_variances(state, random),
    "hyperparameters": lambda chain, state, random: chain.move_hyperparameters(state, random),
}


@pytest.mark.parametrize("move", MOVES)
def test_each_move_leaves_the_posterior_as_it_is(curved, move):
    """Exact draws stay exact, so no mean may drift by four standard errors; and yet most draws must move."""
    chain, exact = curved
    random = np.random.default_rng(1)
    changes = []
    for draw in range(len(exact["scales"])):
        state = start = chain.restored(exact, draw)
        for _ in range(3):
            state = MOVES[move](chain, state, random)
        changes.append(np.subtract(features(state), features(start)))
    changes = np.round(changes, 9)
    assert np.all(np.abs(changes.mean(axis=0)) <= 4 * changes.std(axis=0) / np.sqrt(len(changes)))
    assert changes.any(axis=1).mean() > 0.6


def test_the_force_follows_the_variances_and_a_trajectory_can_be_retraced(curved):
    chain, exact = curved
    random = np.random.default_rng(2)
    state = chain.restored(exact, 0)
    assert state.force.any()
    state = chain.move_variances(state, random)
    up, down = (
        [chain.state(state.frame, state.whitened + step).excess for step in sign * 1e-5 * np.eye(3)] for sign in (1, -1)
    )
    np.testing.assert_allclose(state.force, np.subtract(up, down) / 2e-5, rtol=1e-6, atol=1e-8)
    momentum = random.standard_normal(3)
    end, end_momentum = chain.trajectory(state, momentum, 0.1, 5, 0.6)
    back, back_momentum = chain.trajectory(end, -end_momentum, 0.1, 5, 0.6)
    np.testing.assert_allclose([back.whitened, -back_momentum], [state.whitened, momentum], atol=1e-10)


def test_every_trajectory_of_a_linear_problem_is_accepted():
    posterior = toy(lambda a, b: [a + b - 1, a - 2 * b], 0.1)
    chain = Chain(posterior, Approximation.at_peak(posterior, optimize(posterior, np.ones(3), None, 5)))
    state = chain.restored(chain.begin([0]), 0)
    assert chain.move_parameters(state, 0.8, np.random.default_rng(0))[1] == pytest.approx(1, abs=1e-9)


def test_a_chain_recovers_the_posterior(curved):
    chain, exact = curved
    drawn = chain.advance(chain.begin([0]), 30, 1500, [1])
    for key in ("parameters", "hyperparameters"):
        quartiles = [np.percentile(own[key], [25, 50, 75], axis=0) for own in (drawn, exact)]
        np.testing.assert_allclose(*quartiles, atol=0.2)


def test_paths_give_the_mass_of_a_mode(curved):
    """Against the mean likelihood of draws from the prior. The constants are those that ln Z leaves out."""
    chain, exact = curved
    chain = Chain(chain.posterior, Approximation.of_draws(chain.posterior, chain.linearization, exact))
    random = np.random.default_rng(3)
    forward = np.reshape([evidence.forward_work(chain, 0.3, random) for _ in range(120)], (4, -1))
    reverse = np.reshape(
        [evidence.reverse_work(chain, chain.restored(exact, i), 0.3, random) for i in range(120)], (4, -1)
    )
    found = evidence.log_mass(forward, reverse)
    x, h = chain.posterior.draw_prior(20_000, random)
    sigma = 0.25 * np.exp(0.7 * h[:, 0])
    likelihoods = np.exp(-0.5 * np.sum(np.square(banana(x[:, 0], x[:, 1])), axis=0) / sigma**2) / sigma**3
    assert found.value == pytest.approx(np.log(likelihoods.mean()), abs=0.2)
    assert 0.02 < found.error < 0.12


def test_jumps_between_two_approximations_of_one_mode_find_equal_masses(curved):
    """Whatever their centres and scales, which tests the jump's Jacobians."""
    chain, exact = curved
    fitted = Approximation.of_draws(chain.posterior, chain.linearization, exact)
    first, second = (
        Chain(chain.posterior, own)
        for own in (fitted, fitted._replace(centre=fitted.centre + 0.3, rate=2 * fitted.rate))
    )
    forward, backward = (
        np.reshape([evidence.jump_work(one, one.restored(exact, i), other) for i in range(400)], (4, -1))
        for one, other in ((first, second), (second, first))
    )
    found = evidence.log_mass(forward, -backward)
    assert found.value == pytest.approx(0, abs=0.12) and found.error < 0.08


def test_a_close_difference_outweighs_rough_masses():
    masses = [evidence.LogMass(3.0, 1.0), evidence.LogMass(0.0, 1.0), evidence.LogMass(-1.0, 1.0)]
    values, errors = evidence.combined(masses, {(0, 1): evidence.LogMass(-1.0, 0.1)})
    assert values[1] - values[0] == pytest.approx(-1.01, abs=0.001)  # weights of 1/0.01 and 1/2
    assert np.hypot(errors[0], errors[1:]) == pytest.approx([0.0998, np.sqrt(1.5025)], abs=0.001)


def test_bennetts_error_is_the_scatter_of_his_estimate():
    """Gaussian works obey Crooks' relation if their means are ln Z ∓ σ²/2."""
    random = np.random.default_rng(0)
    found = [evidence.log_mass(*random.normal([[[5 - 4.5]], [[5 + 4.5]]], 3, (2, 4, 25))) for _ in range(150)]
    values, errors = np.transpose(found)
    assert values.mean() == pytest.approx(5, abs=0.06)
    assert np.percentile(errors, [5, 50]) == pytest.approx(values.std(), rel=0.2)
    forward, reverse = random.normal([[[5 - 0.5]], [[5 + 0.5]]], 1, (2, 4, 25))
    stuck = np.repeat(reverse[:, :1], 25, axis=1) + np.array([[-2], [0], [0], [2]])  # chains that never moved
    assert evidence.log_mass(forward, stuck).error > 3 * evidence.log_mass(forward, reverse).error


@pytest.fixture(scope="module")
def bimodal():
    posterior = toy(two_modes, 0.12)
    return posterior, find_modes([posterior] * 3), np.mean(exact_draws(posterior, 20_000)["parameters"][:, 0] > 0)


def test_modes_get_their_masses_and_a_basin_counts_once(bimodal):
    posterior, peaks, expected = bimodal
    draws = convergence_loop.sample(posterior, [*peaks, peaks[-1]], 280, 0, Runner())
    assert 0.7 < expected < 0.9
    heavy, light = describe_modes(draws)
    assert heavy["moho_depth_km"] > 30 > light["moho_depth_km"]
    assert heavy["probability"] == pytest.approx(expected, abs=0.03) and 0.004 < heavy["probability_error"] < 0.03
    assert np.mean(draws.models[draws.mixture.resampled, 0] > 0) == pytest.approx(heavy["probability"], abs=0.01)
    first, _ = solutions(draws.mixture, draws.quantities)
    assert first["probability_error"] == pytest.approx(heavy["probability_error"], rel=0.05)


def test_a_chain_with_a_moho_of_its_own_is_a_solution_of_one_in_four():
    moho = np.random.default_rng(0).normal(35, 0.5, 400) + 10 * (np.arange(400) >= 300)
    mixture = Mixture([(4, 100)], np.ones(1), np.zeros(1))
    monitored = np.column_stack([autoregressive(0.0, (400,)), moho])  # a Vs on which the chains agree, and the Moho
    assert "R-hat" in mixture.diagnose(monitored).shortfall(56)
    found = solutions(mixture, {"moho_depth": (moho, "km")})
    assert [one["probability"] for one in found] == pytest.approx([0.75, 0.25], abs=0.05)


@pytest.mark.parametrize("rounds", [0, 1])
@pytest.mark.parametrize(("jumper", "strays", "left"), [(0, 1, 2), (1, 1, 2), (1, 2, 2), (1, 4, 1)])
def test_a_chain_that_jumps_into_another_mode_does_not_cost_its_own(rounds, jumper, strays, left):
    places = np.random.default_rng(0).normal(0, 1, (2, 4, 30, 3))
    places[1, ..., 0] += 20
    places[jumper, :strays, 3:, 0] += 20 - 40 * jumper
    outputs = [[{"parameters": chain[:, :2], "monitored": chain[:, 2:]} for chain in mode] for mode in places]
    modes = convergence_loop.merged([convergence_loop._Sampled(0, None, own, [own] * rounds) for own in outputs])
    assert len(modes) == left
    if left == 2:
        assert modes[0].places()[..., 0].max() < 10 < modes[1].places()[..., 0].min()


def test_one_peak_found_twice_is_one_mode(bimodal):
    posterior, peaks, _ = bimodal
    assert len(convergence_loop.sample(posterior, [peaks[0], peaks[0]], 40, 0, Runner()).mixture.weights) == 1


@pytest.mark.long
def test_the_weights_of_many_seeds_scatter_as_their_errors_say(bimodal):
    posterior, peaks, expected = bimodal
    scores = []
    for seed in range(20):
        mixture = convergence_loop.sample(posterior, peaks, 280, seed, Runner()).mixture
        scores.append((mixture.weights[0] - expected) / mixture.weight_errors()[0])
    assert abs(np.mean(scores)) < 0.7 and 0.5 < np.std(scores) < 1.5


def autoregressive(memory, shape, seed=0):
    values = np.random.default_rng(seed).standard_normal(shape)
    for step in range(1, shape[-1]):
        values[..., step] += memory * values[..., step - 1]
    return values


@pytest.mark.parametrize("memory", [-0.5, 0.0, 0.6, 0.97])
@pytest.mark.parametrize("length", [12, 71, 300])
@pytest.mark.parametrize("form", [np.asarray, np.round, lambda chains: chains + np.arange(4)[:, None]])
def test_the_diagnostics_are_those_of_arviz(memory, length, form):
    chains = form(autoregressive(memory, (4, length)))
    assert r_hat(chains[:, None]) == pytest.approx(arviz.rhat(chains), rel=1e-9)
    assert effective_size(chains[:, None]) == pytest.approx(arviz.ess(chains), rel=1e-9)


@pytest.mark.parametrize("steps", range(2, 14))
def test_a_few_steps_of_walkers_that_barely_move_are_few_draws(steps):
    chains = autoregressive(0.999, (2, 64, steps)) + np.random.default_rng(0).normal(0, 10, (2, 64, 1))
    assert effective_size(chains) < 3.1 * 128


def test_modes_do_not_hide_chains_that_disagree():
    values = autoregressive(0.0, (2, 4, 100, 3)) + np.array([0, 30])[:, None, None, None]
    mixture = Mixture([(4, 100), (4, 100)], np.array([0.8, 0.2]), np.zeros(2))
    assert mixture.diagnose(values.reshape(800, 3)).shortfall(200) == ""
    values[1, 0, :, -1] += 2  # in the lighter mode, and in the main quantity alone
    assert r_hat(values.reshape(800, 3)[mixture.resampled, -1][:, None]) < 1.03
    assert "R-hat is 1.2" in mixture.diagnose(values.reshape(800, 3)).shortfall(200)


def test_convergence_needs_an_effective_size_and_known_weights():
    values = autoregressive(0.0, (2, 4, 100, 3)).reshape(800, 3) + np.repeat([0, 30], 400)[:, None]
    found = Mixture([(4, 100), (4, 100)], np.array([0.9, 0.1]), np.zeros(2)).diagnose(values)
    assert found.effective_size == pytest.approx(400 / 0.82, rel=0.2)
    assert "effective size" in found.shortfall(700)
    unsure = Mixture([(4, 100), (4, 100)], np.array([0.5, 0.5]), np.array([0.6, 0.8]))
    np.testing.assert_allclose(unsure.weight_errors(), 0.25)
    assert "weights" in unsure.diagnose(values).shortfall(100)
