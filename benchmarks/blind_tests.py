"""Do the Bayesian default's error bars hold?

    python benchmarks/blind_tests.py random [EARTHS] [FIGURE]    our own Earths, shared among nine kinds of data
    python benchmarks/blind_tests.py folder FOLDER...            stations in folders, listed in FOLDER/truth.csv

With METHOD=transdimensional in the environment, it tests that method; half of its time is then that on two cores.
Each station is inverted from its data alone, on one core. A line for each goes to stderr, and the table to stdout.
"""

import csv
import os
import sys
import time
import warnings
from collections import defaultdict
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from random_earths import DATA, KINDS, station
from scoring import HEADING, LEVELS, moho_line, scores, table_row

import jointinv as ji

METHOD = os.environ.get("METHOD", "bayesian")
FIRST_SEED = 1000  # smaller ones served to develop the method


def scored(name, data, truth, moho):
    warnings.simplefilter("ignore", ji.JointinvWarning)  # they are counted from the summary
    start = time.process_time()
    result = ji.invert(data, workers=1, values={"inversion.method": METHOD})
    row = scores(result, truth, moho) | {"seconds": time.process_time() - start}
    print(table_row(name, [row]), *result.summary["warnings"], file=sys.stderr, flush=True)
    return row


def random_station(number):
    """Each kind of data meets every kind of Earth in turn."""
    turn, index = divmod(number, len(DATA))
    name = list(DATA)[index]
    kind, truth, moho, data = station(FIRST_SEED + number, [list(KINDS)[(turn + index) % len(KINDS)]], name)
    return name, scored(f"{name}: {kind} {FIRST_SEED + number}", data, truth, moho)


def stored_station(folder, moho):
    files = [path for path in sorted(folder.iterdir()) if path.name != "true_model.txt"]
    return folder.parent.name, scored(folder.name, files, ji.read_model(folder / "true_model.txt"), moho)


def listed(folder):
    rows = csv.DictReader((folder / "truth.csv").read_text(encoding="utf-8").splitlines())
    return [(folder / row["station"], float(row["moho_km"])) for row in rows]


def calibration_plot(groups, path):
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 100], [0, 100], "--", color="black", linewidth=0.8, label="error bars that hold")
    for name, rows in groups.items():
        held = np.mean([row["calibration"] for row in rows], axis=0)
        axes.plot(100 * LEVELS, 100 * held, ".-", linewidth=1, label=name)
    axes.set(xlabel="Stated interval (%)", ylabel="Depths that hold the truth (%)")
    axes.set(xlim=(0, 100), ylim=(0, 100))
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)


def main(what, *arguments):
    with Pool() as pool:
        if what == "folder":
            found = pool.starmap(stored_station, [one for folder in arguments for one in listed(Path(folder))], 1)
        else:
            found = pool.map(random_station, range(int(arguments[0]) if arguments else 200), 1)
    groups = defaultdict(list)
    for name, row in found:
        groups[name].append(row)
    print(HEADING, *(table_row(name, rows) for name, rows in groups.items()), sep="\n")
    if len(groups) > 1:
        print(table_row("all", [row for _, row in found]))
    print(moho_line([row for _, row in found]))
    if what == "random" and len(arguments) > 1:
        calibration_plot(groups, arguments[1])


if __name__ == "__main__":
    main(*sys.argv[1:])
