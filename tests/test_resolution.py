import json
import runpy
import sys

import numpy as np
import pandas
import pytest
from support import CONFIGS, ROOT, SIMPLE, cli, earth, rms, simple_config

import jointinv as ji
from jointinv.methods.resolving import kernel_widths
from jointinv.studies.checkerboard import sample_depths
from jointinv.studies.recovery import Pattern, Recovery

START = earth([6] * 9 + [120, 0], [3.2, 3.4, 3.5, 3.7, 3.8, 4.3, 4.4, 4.5, 4.5, 4.5, 4.6])


@pytest.fixture(scope="module")
def craton():
    return ji.run(CONFIGS / "two_stage.toml")


def perturbed(model, change):
    factor = 1 + change / model.vs
    return ji.LayeredModel(model.thickness, model.vp * factor, model.vs * factor, model.rho * factor)


def at_start(truth, **settings):
    return simple_config(truth, model={"file": START}, ensemble={}, inversion=settings)


@pytest.mark.parametrize("weighting", ["sigma", "cps"])
@pytest.mark.parametrize("regularization", ["update", "start"])
def test_the_matrix_predicts_the_recovery_of_a_small_perturbation(weighting, regularization):
    change = 1e-3 * np.random.default_rng(1).standard_normal(len(START))
    for iterations, name in ((1, "matrix"), (6, "matrix_iterated")):
        settings = {
            "weighting": weighting,
            "regularization": regularization,
            "layer_weights": [[12, 0], [18, 0.5], [30, 1]],
        }
        config = at_start(perturbed(START, change), iterations=iterations, **settings)
        matrix = ji.resolution_matrix(config, model=START)["resolution"][name].values
        recovered = ji.run(config).model.vs - START.vs
        np.testing.assert_allclose(recovered, matrix @ change, atol=0.005 * np.abs(recovered).max())
        assert matrix[2].any() == (weighting == "cps" and regularization == "update")


@pytest.mark.long
def test_linearised_errors_match_the_scatter_under_correlated_noise():
    config = at_start(START, iterations=5, step_control="physical")
    rf, curve = config["data"]["rf"]["traces"], config["data"]["dispersion"]["curves"]
    predicted = ji.resolution_matrix(config, model=START).table.error_iterated
    random, models = np.random.default_rng(0), []
    for _ in range(150):
        config["data"]["rf"]["traces"] = ji.add_noise(rf, 0.001, random)  # a tenth of the errors, to stay linear
        config["data"]["dispersion"]["curves"] = ji.add_noise(curve, 0.001, random)
        models.append(ji.run(config).model.vs)
    np.testing.assert_allclose(10 * np.std(models, axis=0), predicted, rtol=0.2)


def test_the_width_of_a_boxcar():
    depth = np.arange(1, 40, 2.0)
    matrix = (np.abs(depth - depth[:, None]) <= 4) / 5
    assert kernel_widths(matrix, depth, np.full(20, 2.0))[10] == pytest.approx(10)


@pytest.mark.parametrize(("window", "lowest", "highest"), [(("--rf-window", -3, 27), 0.85, 1), ((), -1, 0.4)])
@pytest.mark.long
def test_checkerboards_on_the_craton(craton, tmp_path, window, lowest, highest):
    ji.save_result(craton, tmp_path / "run", figures=False)
    arguments = ("--out", tmp_path, "--result", tmp_path / "run", "--size", 20, "--amplitude", 0.01, *window)
    arguments += ("--no-figures",)
    outcome = cli("checkerboard", CONFIGS / "two_stage.toml", *arguments)
    table = pandas.read_csv(tmp_path / "checkerboard.csv").query("60 <= depth <= 200")
    assert set(table.amplitude) == {0.01, -0.01}
    for _, rows in table.groupby("amplitude"):
        assert lowest <= rows.input.corr(rows.recovered) < highest
    (test,) = json.loads((tmp_path / "summary.json").read_text())["tests"]
    ((top, bottom),) = test["recovered_km"]
    assert top <= 60 and bottom >= 200 if window else bottom <= 60
    assert f"recovered from {top:g} to {bottom:g} km" in outcome.stdout


def test_scores_of_a_known_recovery():
    pattern, depth = Pattern(10, 0.02, 20, 180), sample_depths(200)
    found = np.outer([1, -1], pattern.at(depth)) * np.where(depth < 100, 0.5, 0)
    recovery = Recovery(pattern, depth, found, np.zeros(200), np.zeros(200))
    scores = recovery.by_depth()
    np.testing.assert_allclose(scores[:, :, 50], [[1, 1], [0.5, 0.5]])
    assert np.isnan(scores[:, :, :20]).all()
    ((top, bottom),) = recovery.summary(scores)["recovered_km"]
    assert (top, bottom) == (20, pytest.approx(100, abs=5))


def test_lists_spikes_and_noise():
    config = simple_config()
    table = ji.checkerboard(
        config, model=SIMPLE, size=[8, 16], amplitude=[0.01, 0.02], depths=(0, 48), noise=True
    ).table
    assert len(table.groupby(["size", "amplitude"])) == 8
    assert not table.query("depth > 48").input.any()
    seen, hidden = ji.checkerboard(config, model=SIMPLE, size=8, spike=[16, 120]).summary["tests"]
    assert (seen["peak_depth_km"], seen["amplitude_ratio"]) == (pytest.approx(16, abs=1), pytest.approx(1, abs=0.3))
    assert "not recovered" in hidden["sentence"]
    with pytest.raises(ji.InputError, match=r"0\.01 for 1 %"):
        ji.checkerboard(config, amplitude=5)


@pytest.mark.long
@pytest.mark.parametrize(("vs", "flagged"), [(4.53, False), (4.84, True)])
def test_off_centre_starts_are_flagged(vs, flagged):
    values = {"model.layers": [{"bottom": 300, "thickness": 5}], "data.rf.window": [-3, 30], "ensemble.members": 6}
    config = ji.load_config(
        CONFIGS / "mantle_only.toml", values | {"inversion.damping": 0.1, "inversion.iterations": 10}
    )
    background = ji.run(config, values={"ensemble.vs": vs, "ensemble.members": 1, "inversion.iterations": 0}).model
    summary = ji.checkerboard(config, model=background, size=10, amplitude=0.04, depths=(50, 300)).summary
    assert any("polarity asymmetry" in warning for warning in summary["warnings"]) == flagged


@pytest.mark.parametrize(("end", "warned"), [(6.5, False), (30, True)])
def test_the_depth_warning_of_figure_6(end, warned):
    truth = earth([10] * 50 + [0], 3.5 * (1 + 0.05 * (-1) ** np.arange(51)), 1.73)
    data = {"rf": {"traces": ji.synthetic_rf(truth, 0.06, 4, window=(-3, end)), "sigma": 0.015}}
    config = {"data": data, "model": {"layers": {"bottom": 50, "thickness": 2}}, "ensemble": {"vs": 3.5}}
    summary = ji.run(config).summary
    assert any("too shallow" in warning for warning in summary["warnings"]) == warned
    assert summary["stages"][0]["needed_depth_km"] == pytest.approx(end / 0.125, rel=0.25)


def test_the_depth_that_the_warning_names_is_enough():
    curve = ji.synthetic_dispersion(SIMPLE, np.geomspace(10, 100, 10))
    config = simple_config(data={"dispersion": {"curves": curve}})
    with pytest.warns(ji.JointinvWarning, match="too shallow") as caught:
        ji.run(config)
    bottom = float(str(caught[0].message).split("a depth of ")[1].split()[0])
    config["model"]["layers"].append({"bottom": bottom, "thickness": 20})
    assert ji.run(config).summary["warnings"] == []


@pytest.mark.long
def test_a_sweep_is_the_real_inversion_at_each_point(tmp_path):
    config = simple_config()
    result = ji.sweep(config, tmp_path, grid={"damping": [1, 30], "window": [(-2, 3), (-2, 7)], "periods": [(5, 30)]})
    values = {"inversion.damping": 30, "data.rf.window": (-2, 3), "data.dispersion.periods": (5, 30)}
    assert result.table.rf_fit_percent[2] == ji.run(config, values=values).summary["rf_fit_percent"]
    assert pandas.read_csv(tmp_path / "sweep.csv").window.tolist() == ["[-2, 3]", "[-2, 7]"] * 2
    assert ji.run(config, values=result.summary["recommended"]).summary["misfit"] == result.summary["misfit"]


@pytest.mark.long
def test_the_recommendation_avoids_the_extremes_and_is_blind_to_the_truth():
    config = simple_config(inversion={"iterations": 20})
    config["data"]["rf"] |= {"window": [-2, 18], "sigma": 0.03}
    grid = {"damping": [0.1, 3, 100, 3000, 100000]}
    table = ji.sweep(config, grid=grid, truth=SIMPLE, checkerboard_size=8, depths=(0, 100)).table
    best = table.query("recommended == 1").iloc[0]
    assert best.criterion == table.criterion.min()
    assert 0.1 < best.damping < 3000  # neither the rough end nor the one that fits nothing
    assert table.checkerboard[1] > table.checkerboard[4]
    blind, told = (ji.sweep(config, grid=grid, **keys).table for keys in ({}, {"truth": START, "synthetic": False}))
    assert blind.criterion.tolist() == told.criterion.tolist()


def test_automatic_damping():
    config = simple_config(stage=[{"name": "a", "damping": "auto"}, {"name": "b", "damping": 1e6}])
    config["data"]["rf"]["traces"] = ji.add_noise(config["data"]["rf"]["traces"], 0.01)
    result = ji.run(config)
    first, second = result.stages.values()
    assert result.summary["chosen_damping"] == {"a": first.damping[1]}
    assert second.damping[1] == 1e6
    assert rms(result.model.vs_at(np.arange(1, 40)) - SIMPLE.vs_at(np.arange(1, 40))) < 0.12


@pytest.mark.long
def test_the_study_commands(tmp_path):
    config = ji.write_example(tmp_path)
    small = ("--set", "ensemble.members=2", "--set", "inversion.iterations=4")
    grid = ("--grid", "damping=1,10", "--grid", "weighting=sigma,cps", "--grid", "window=[-3,8],[-3,12]")
    assert "Recommended" in cli("sweep", config, "--out", tmp_path / "sweep", *grid, *small).stdout
    assert len(ji.load_result(tmp_path / "sweep").table) == 8
    assert cli("resolution", config, "--out", tmp_path / "linear", *small).exit_code == 0
    assert {"top", "width", "error", "rf_sensitivity"} <= set(pandas.read_csv(tmp_path / "linear" / "resolution.csv"))
    assert cli("sweep", config, "--out", tmp_path / "bad", "--grid", "inversion.dampin=1,2").exit_code == 2


@pytest.mark.long
@pytest.mark.parametrize("script", sorted((ROOT / "examples" / "paper").glob("fig*.py")), ids=lambda path: path.stem)
def test_the_papers_experiments_run(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script), "--quick", "--out", str(tmp_path)])
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.delitem(sys.modules, "common", raising=False)  # it reads the arguments
    runpy.run_path(str(script), run_name="__main__")
    assert list(tmp_path.glob(f"{script.stem[:5]}*.png"))
