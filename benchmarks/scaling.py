"""How time and memory grow with the size of the work, on one core. Needs Linux."""

import os
import sys
import tempfile
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from earths import earth, station
from peers import ROOT, whole_process

import jointinv as ji

sys.path.append(str(ROOT / "tests"))
from support import write_array

warnings.simplefilter("ignore", ji.JointinvWarning)
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
TRUTH = earth("shield")


def seconds(config, values=None):
    fixed = {"inversion.step_control": "physical", "inversion.iterations": 10} | (
        values or {}
    )  # the same work at any size
    return min(timeit.repeat(partial(ji.run, config, values=fixed, workers=1), number=1, repeat=3))


print("| ten times the | from | to | time grows |\n| --- | --- | --- | --- |")
with tempfile.TemporaryDirectory() as folder:
    few, many = (whole_process(write_array(Path(folder) / str(count), count)) for count in (20, 200))
print(f"| stations | 20 | 200 | {many[0] / few[0]:.1f} ×; memory {few[1]:.0f} to {many[1]:.0f} MB |")
for name, size, measure in (
    ("members", 10, lambda n: seconds(station(TRUTH, 0), {"ensemble.members": n})),
    ("RFs", 10, lambda n: seconds(station(TRUTH, 0, rfs=n))),
    ("periods", 300, lambda n: seconds(station(TRUTH, 0, periods=n))),
):
    print(f"| {name} | {size} | {10 * size} | {measure(10 * size) / measure(size):.1f} × |")

print("\n| layers | both Jacobians (ms) | one iteration (ms) |\n| --- | --- | --- |")
config = station(TRUTH, 0)
for layers in (30, 100, 300, 1000):
    values = {"model.layers": {"bottom": 200, "thickness": 200 / layers}, "ensemble": {"vs": 4.0}}
    model, data = ji.run(config, values=values).model, [*config.data.rf[0].traces, *config.data.dispersion[0].curves]
    jacobians = np.sum([min(timeit.repeat(partial(ji.jacobian, model, item), number=1, repeat=9)) for item in data])
    print(f"| {layers} | {1e3 * jacobians:.2f} | {1e3 * seconds(config, values) / 10:.1f} |")
