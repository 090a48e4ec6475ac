"""The programs that jointinv is timed against, given the same work, and jointinv as a whole process."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import jointinv as ji
from jointinv.methods import prepare
from jointinv.methods.least_squares.linear import damping_at
from jointinv.workflow.inputs import read_inputs

ROOT = Path(__file__).parent.parent
CASES = Path(os.environ.get("JOINTINV_CASES", ROOT.parent / "shared" / "cases"))


def whole_process(config, **environment):
    """Seconds and peak MB of `jointinv run`."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "jointinv", "run", config, "--out", out, "--no-figures", "--workers", "1"]
        began = time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"jointinv run {config} failed")
        return time.perf_counter() - began, usage.ru_maxrss / 1024


def joint96(config_path):
    """Seconds that CPS takes for all members of a one-stage config, and its last model; None if it is not on PATH.

    It keeps its default coupling, Brocher's, which costs the same as any other. Its set-up is not timed.
    """
    if not shutil.which("joint96"):
        return None, None
    config = ji.load_config(config_path)
    inputs = read_inputs(config)
    plan = prepare(config, inputs)
    (stage,), seconds = plan.stages, 0.0
    rfs = [data for data in inputs.data if data.family == "rf"]
    curves = [data for data in stage.problem.data if data.family == "dispersion"]
    start, end = config.data.rf[0].window
    for model in plan.starts.models:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            _write_inputs(folder, model, rfs, curves)
            setup = [f"33 {start:.1f} 34 {end:.1f} 43 {stage.settings.influence:.3f} 36 1"]
            setup += [f"31 {i} {weight:.2f}" for i, weight in enumerate(stage.weights, 1) if weight != 1]
            _call(folder, setup)
            began = time.perf_counter()
            _call(folder, [f"32 {damping_at(stage.settings, i):.4f} 1 2 6" for i in range(stage.settings.iterations)])
            seconds += time.perf_counter() - began
            _call(folder, ["28 end.mod"])
            final = ji.read_model(folder / "end.mod")
    return seconds, final


def _write_inputs(folder, model, rfs, curves):
    ji.write_model(model, folder / "start.mod")
    for i, rf in enumerate(rfs):
        ji.write_rf(replace(rf, sigma=None), folder / f"{i}.sac")
    (folder / "rftn.lst").write_text("".join(f"{i}.sac\n" for i in range(len(rfs))))
    rows = []
    for curve in curves:
        ji.write_dispersion(curve, folder / "all.dsp")
        rows.append((folder / "all.dsp").read_text())
    (folder / "all.dsp").write_text("".join(rows))
    group = int(any(curve.kind == "group" for curve in curves))
    (folder / "jobs.d").write_text(f"0.005 0.005 0 0.005 0\n1 0 0 0 0 1 {group} 0 1 0\nstart.mod\nall.dsp\nrftn.lst\n")


def _call(folder, commands):
    for command in commands:
        subprocess.run(
            ["joint96", *command.split()], cwd=folder, check=True, stdin=subprocess.DEVNULL, capture_output=True
        )


def pyhk_rf(model, slowness, gauss, dt, duration):
    from pyhk import rfcalc

    return rfcalc(0, model.thickness, model.vs, model.vp / model.vs, slowness, duration, dt, gauss, shft=5.0)


def disba_curve(model, periods):
    from disba import PhaseDispersion

    return PhaseDispersion(model.thickness, model.vp, model.vs, model.rho)(np.asarray(periods)).velocity
