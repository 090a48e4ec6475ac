"""The resolution matrix of the Bayesian default, its widths, and its checkerboards tell one story."""

import re

import numpy as np
import pytest
from matplotlib.text import Text
from ranks import method_for
from scipy.optimize import least_squares
from support import earth, rms

import jointinv as ji
from jointinv.earth.model import centres, layer_at, split_at
from jointinv.methods.bayesian.resolution import resolution_at
from jointinv.methods.resolving import kernel_widths, layer_edges, smallest_cells
from jointinv.parallel import Runner
from jointinv.plot.report_text import answer
from jointinv.posterior.priors import crustal
from jointinv.studies.recovery import Pattern
from jointinv.studies.reruns import on_synthetics

PLATFORM = earth([1.5, 13.5, 19, 60, 0], [2.2, 3.45, 3.8, 4.55, 4.4], np.array([1.9, 1.8, 1.8, 1.79, 1.79]))
SHIELD = earth([18, 24, 100, 0], [3.5, 3.8, 4.6, 4.5], 1.76)
PERIODS = np.geomspace(6, 70, 10)


@pytest.fixture(autouse=True)
def one_start(monkeypatch):
    """It is enough for these Earths."""
    monkeypatch.setattr(crustal, "_MOHO_STARTS", (0.0,))
    monkeypatch.setattr(crustal, "_SEDIMENT_STARTS", (0.0,))


def curve(truth):
    return ji.add_noise(ji.synthetic_dispersion(truth, PERIODS), 0.015, 2)


def trace(truth):
    return ji.add_noise(ji.synthetic_rf(truth, 0.06, 1.3, 0.1, (-8, 22)), 0.004, 1)


def config(truth, with_trace=False):
    traces = [{"traces": trace(truth)}] if with_trace else []
    return {"data": {"rf": traces, "dispersion": {"curves": curve(truth)}}}


def even_layers(count):
    return earth([1] * count + [0], [4.0] * (count + 1))


@pytest.mark.parametrize("width", [5, 15])
def test_a_boxcar_resolves_the_cells_of_which_three_tenths_come_back(width):
    """Of cells of size L, a boxcar of width w returns 1 − w/2L."""
    depth = centres(even_layers(200))
    matrix = (np.abs(depth - depth[:, None]) < width / 2) / width
    assert smallest_cells(matrix, even_layers(200))[100] == pytest.approx(width / 1.4, rel=0.1)
    assert np.isnan(smallest_cells(0.25 * matrix, even_layers(200))).all()


def test_cells_are_not_widened_by_distant_ripples_but_are_by_a_ghost():
    layers = even_layers(300)
    depth = centres(layers)
    boxcar = (np.abs(depth - depth[:, None]) < 4.5) / 9
    rippled = boxcar + 0.02 * (-1) ** np.arange(301) * (depth > 150)
    assert kernel_widths(rippled, depth, np.ones(301))[30] > 200
    assert smallest_cells(rippled, layers)[30] == pytest.approx(smallest_cells(boxcar, layers)[30])
    ghost = boxcar + 2 * np.roll(boxcar, 100, axis=1)
    assert not smallest_cells(ghost, layers)[30] < 30


@pytest.mark.long
@pytest.mark.parametrize("with_trace", [False, True])
def test_the_matrix_predicts_how_a_cloud_of_models_moves(with_trace):
    """SciPy fits the change of the data, and the mean of the Gaussian about the mode is taken by sampling.

    Velocities and the logarithms of depths are linear in the parameters there, as the matrix takes them.
    """
    posterior, modes, _ = method_for([curve(PLATFORM), *[trace(PLATFORM)] * with_trace]).searched(Runner())
    mode = modes[0]
    model, layers, _, matrix, _ = resolution_at(posterior, mode)
    cells = Pattern(20, 1e-4, 0, 80)
    pair = split_at(model, layers.top), cells.applied(split_at(model, layers.top), 1)
    nuisance = mode.parameters[posterior.nuisance]
    before, after = (posterior.likelihood.residuals_and_adjoint(one, nuisance)[0] for one in pair)
    offsets = np.pad(before - after, (0, posterior.size)) - posterior.residuals(mode.parameters)
    variances = posterior.variances.at(mode.hyperparameters)
    deviations = np.sqrt(variances)
    slopes = -np.vstack([mode.linearization.jacobian, np.eye(posterior.size)]) / deviations[:, None]
    fit = least_squares(lambda x: (posterior.residuals(x) + offsets) / deviations, mode.parameters, lambda _: slopes)

    def profile(parameters):
        thickness, _, vs = posterior.packed(parameters)[:3]
        return np.array([np.log(np.cumsum(thickness) - thickness + 1e-12), vs])

    centre = profile(mode.parameters)
    rates = np.stack([profile(mode.parameters + one) - centre for one in 1e-6 * np.eye(posterior.size)], 1) / 1e-6
    normal = np.random.default_rng(0).standard_normal((posterior.size, 2000))
    cloud = np.linalg.solve(mode.linearization.gaussian(variances).root, np.hstack([normal, -normal])).T
    edges = layer_edges(layers)

    def mean_profile(shift):
        log_tops, vs = centre[:, None] + (cloud + shift) @ rates
        tops, steps = np.exp(log_tops), np.diff(vs, prepend=0.0)
        return np.diff([np.sum(steps * np.maximum(edge - tops, 0)) / len(vs) for edge in edges]) / np.diff(edges)

    moved = mean_profile(fit.x - mode.parameters) - mean_profile(0.0)
    predicted = matrix @ (layers.vs * cells.at(centres(layers) + 1e-9))
    assert rms(predicted - moved) < 0.15 * rms(moved)  # the matrix omits that steps' sizes and depths correlate


@pytest.mark.long
@pytest.mark.parametrize(
    ("truth", "with_trace", "amplitude", "small", "large"),
    [(SHIELD, False, 0.03, 8, 40), (PLATFORM, True, 0.01, 4, 25)],
    ids=["a curve on a shield", "a trace and a curve on a platform"],
)
def test_the_matrix_and_its_widths_predict_the_checkerboard(truth, with_trace, amplitude, small, large):
    tables = config(truth, with_trace) | {"bayesian": {"draws": 280 if with_trace else 1200}}  # for smooth means
    linear = ji.resolution_matrix(tables, model=truth, workers=1)["resolution"]
    board = ji.checkerboard(tables, size=[small, large], amplitude=amplitude, model=truth, workers=1)
    depth = board["checkerboard"].depth.values
    at = layer_at(linear.top.values, depth)
    vs, width = linear.vs.values, np.nan_to_num(linear.width.values, nan=np.inf)[at]

    cells = Pattern(large, amplitude, 0, depth[-1]).at(linear.top.values + linear.thickness.values / 2)
    predicted = (linear.matrix.values @ (cells * vs) / vs)[at]
    fast, slow = board["checkerboard"].recovered.values[1]
    assert np.corrcoef(predicted[depth < 150], (fast - slow)[depth < 150])[0, 1] > 0.8

    is_recovered = np.zeros((2, len(depth)), bool)
    for row, test in zip(is_recovered, board.summary["tests"], strict=True):
        for top, bottom in test["recovered_km"]:
            row |= (depth > top) & (depth < bottom)
    in_widths = np.array([[small], [large]]) / width
    assert is_recovered[in_widths > 1].mean() > 0.8
    assert is_recovered[in_widths < 0.5].mean() < 0.05


@pytest.mark.long
def test_cells_as_weak_as_the_sampling_error_are_named_and_the_advice_helps():
    def outcome(amplitude):
        tables = config(PLATFORM, with_trace=True)
        summary = ji.checkerboard(tables, size=25, amplitude=amplitude, model=PLATFORM, workers=1).summary
        return summary["tests"][0], " ".join(summary["warnings"])

    weak, warning = outcome(0.001)
    assert "starts" not in warning
    strong, again = outcome(float(re.search(r"raise the amplitude to ([\d.]+)", warning)[1]))
    assert not weak["recovered_km"]
    assert strong["recovered_km"]
    assert not again


def test_the_default_is_not_described_as_least_squares():
    result = ji.resolution_matrix(config(SHIELD), workers=1)
    (sentence,) = answer(result)
    size = float(re.search(r"from 20 to 50 km, about ([\d.]+) km", sentence)[1])
    assert size == pytest.approx(result.table.query("20 <= top < 50").width.median(), rel=0.05)
    words = " ".join(text.get_text() for one in ji.plot.figures(result).values() for text in one.findobj(Text))
    assert "Smallest cell" in words
    assert not re.search("step|iteration|damping|member", words + sentence)


@pytest.mark.long
def test_a_single_body_smaller_than_the_cells_comes_back():
    tables = config(PLATFORM, with_trace=True)
    width = ji.resolution_matrix(tables, model=PLATFORM, workers=1).table.query("top == 24").width.item()
    (test,) = ji.checkerboard(tables, size=width / 3, spike=24, model=PLATFORM, workers=1).summary["tests"]
    assert "is recovered" in test["sentence"]


def test_water_has_no_resolution_and_the_rock_beneath_it_has():
    sea = ji.LayeredModel([3, 7, 0], [1.5, 6.6, 8.1], [0, 3.7, 4.5], [1.03, 2.9, 3.3])
    result = ji.resolution_matrix(config(sea) | {"model": {"water_depth": 3}}, workers=1)
    matrix = result["resolution"].matrix.values
    assert np.abs(matrix[0]).max() < 1e-6
    assert np.isnan(result.table.width[0])
    assert matrix[result.table.top.between(15, 60)].sum(axis=1) == pytest.approx(1, abs=0.25)


def test_a_checkerboard_has_the_noise_that_the_real_data_show():
    """The stated errors are a fifth of the truth, so with them a checkerboard would promise far too much."""
    exact = [ji.synthetic_rf(SHIELD, slowness, 1.3, 0.1, (-8, 22)) for slowness in (0.05, 0.06, 0.07)]
    noisy = [ji.add_noise(rf, 0.03, seed) for seed, rf in enumerate(exact)]
    understated = method_for([rf.changed(sigma=0.006) for rf in noisy])
    ours = on_synthetics(understated.with_inferred_noise(Runner()), PLATFORM, None).posteriors[-1]
    right = on_synthetics(method_for(noisy), PLATFORM, None).posteriors[-1]
    inferred, true = (one.variances.at(np.zeros(one.hyperparameters))[: one.count] for one in (ours, right))
    assert 0.006 * np.sqrt(np.median(inferred)) == pytest.approx(0.03 * np.sqrt(np.median(true)), rel=0.25)
    np.testing.assert_allclose(ours.likelihood.terms[0].observed, right.likelihood.terms[0].observed, atol=3e-3)


def test_a_change_at_all_depths_comes_back_whole_where_the_data_see():
    table = ji.resolution_matrix(config(PLATFORM), workers=1)["resolution"]
    weight = table.matrix.values.sum(axis=1)
    assert weight[np.searchsorted(table.top, [15, 70])] == pytest.approx(1, abs=0.25)
    assert weight[-1] < 0.7


@pytest.mark.long
def test_the_recovery_of_cells_falls_with_depth():
    tables = config(PLATFORM) | {"bayesian": {"draws": 600}}
    board = ji.checkerboard(tables, size=60, amplitude=0.04, model=PLATFORM, workers=1).table
    share = board.recovered / board.input
    shallow, deep = (share[board.depth.between(*span)].mean() for span in ((8, 25), (75, 105)))
    assert 0.3 < deep < shallow < 1.1
