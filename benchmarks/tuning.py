"""Does a sweep recommend settings that are nearly the best? And what does a checkerboard cost?"""

import time
import warnings

import numpy as np
from earths import NODES, earth, station
from peers import ROOT

import jointinv as ji

warnings.simplefilter("ignore", ji.JointinvWarning)
GRID = {"damping": 10 ** np.arange(0, 3.6, 0.5), "influence": [0.1, 0.5, 0.9]}

print("| Earth | damping | influence | error (km/s) | best in the grid | ratio | ratios for four more noise draws |")
print("| --- " * 7 + "|")
for number, kind in enumerate(NODES):
    rows = []
    for draw in range(5):
        config = station(earth(kind), seed=[number, draw])
        table = ji.sweep(config, grid=GRID, truth=earth(kind), synthetic=False).table
        rows.append((table.query("recommended == 1").iloc[0], table.model_error.min()))
    (chosen, best), ratios = rows[0], [f"{row.model_error / least:.2f}" for row, least in rows]
    print(
        f"| {kind} | {chosen.damping:.3g} | {chosen.influence} | {chosen.model_error:.3f} | {best:.3f} | "
        f"{ratios[0]} | {', '.join(ratios[1:])} |"
    )

# The time inside the members' inversions, against the whole call.
marks = {}
config = ROOT / "configs" / "two_stage.toml"
began = time.perf_counter()
ji.checkerboard(config, workers=1, progress=lambda label, *_: marks.setdefault(label, []).append(time.perf_counter()))
whole, inside = time.perf_counter() - began, sum(times[-1] - times[0] for times in marks.values())
print(f"\nCheckerboard: {whole:.2f} s, of which inversions {inside:.2f} s: {100 * (whole / inside - 1):.1f} % more")
