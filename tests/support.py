"""Paths and small builders that tests share."""

import os
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import jointinv as ji
from jointinv.cli import app

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
CONFIGS = ROOT / "configs"
CRATON = ROOT / "examples" / "craton"
CASES = Path(os.environ.get("JOINTINV_CASES", ROOT.parent / "shared" / "cases"))


def public_case(name):
    if not (CASES / name).is_dir():
        pytest.skip(f"the public data set {name} is not in {CASES}")
    return CASES / name


def reference_model(name):
    return ji.read_model(DATA / "forward" / "models" / f"{name}.txt")


def earth(thickness, vs, vp_vs=1.75, spherical=True):
    vp = vp_vs * np.array(vs, float)
    return ji.LayeredModel(thickness, vp, vs, 0.77 + 0.32 * vp, spherical)


SIMPLE = earth([12, 20, 0], [3.3, 3.8, 4.5])


def simple_config(truth=SIMPLE, **tables):
    """Exact data from `truth`, and a small inversion of them."""
    rf = ji.synthetic_rf(truth, 0.06, 2.5, 0.1, (-5, 20))
    curve = ji.synthetic_dispersion(truth, np.geomspace(5, 40, 14))
    return {
        "data": {
            "rf": {"traces": rf, "sigma": 0.01, "window": [-2, 7]},
            "dispersion": {"curves": curve, "sigma": 0.01},
        },
        "model": {
            "layers": [{"bottom": 48, "thickness": 4}, {"bottom": 160, "thickness": 16}],
            "vp_vs": 1.75,
            "density": "berteussen",
        },
        "ensemble": {"vs": [3.8, 4.4], "members": 3},
        "inversion": {"iterations": 12},
    } | tables


def cli(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
