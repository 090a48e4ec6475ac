"""From raw records to the Moho, with no setting.

    python benchmarks/raw_records.py synthetic [STATIONS]    eight events a station, as noisy as at Kaapvaal
    python benchmarks/raw_records.py kaapvaal FOLDER         against its published_moho.csv; also killed and resumed
    python benchmarks/raw_records.py memory FOLDER           `rf compute` on a few of its stations, and on all

Run the last two with nothing else at work on the machine.
"""

import csv
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from random_earths import USUAL, random_earth
from scoring import HEADING, scores, table_row

import jointinv as ji

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from made_records import station_records

FIRST_SEED = 9000  # those from 7000 served to choose the defaults
JOINTINV = [sys.executable, "-m", "jointinv"]


def synthetic_station(number):
    warnings.simplefilter("ignore", ji.JointinvWarning)  # they are counted from the summary
    truth, moho = random_earth(USUAL[number % len(USUAL)], np.random.default_rng(FIRST_SEED + number))
    records = station_records(truth, FIRST_SEED + number)
    start = time.process_time()
    result = ji.invert(records, workers=1)
    row = scores(result, truth, moho) | {"seconds": time.process_time() - start}
    low, high = result.summary["moho_depth_km"]["interval_90"]
    crust = ji.rf.hk(ji.rf.compute(records, workers=1)["SYN"].rfs)
    least, most = crust.depth_km_interval
    row["moho_held"] = low <= moho <= high  # with no allowance
    return row | {"hk_near": abs(crust.depth_km - moho) <= 3, "hk_held": least <= moho <= most}


def synthetic(count=40):
    with Pool() as pool:
        rows = pool.map(synthetic_station, range(int(count)), 1)
    print(HEADING, table_row("raw records", rows), sep="\n")
    near, held = (sum(row[key] for row in rows) for key in ("hk_near", "hk_held"))
    print(f"H-κ is within 3 km at {near}, and its 95 % interval holds the truth at {held}")


def by_station(path, column):
    return {row["station"]: float(row[column]) for row in csv.DictReader(path.read_text().splitlines())}


def kaapvaal(folder):
    published = by_station(Path(folder) / "published_moho.csv", "moho_km")
    with tempfile.TemporaryDirectory() as scratch:
        command = [*JOINTINV, "invert", folder, "--no-figures", "--out"]
        whole, resumed = Path(scratch, "whole"), Path(scratch, "resumed")
        start = time.perf_counter()
        subprocess.run([*command, whole], check=True)
        seconds = time.perf_counter() - start
        with subprocess.Popen([*command, resumed], start_new_session=True, stderr=subprocess.DEVNULL) as doomed:
            time.sleep(seconds / 2)
            os.killpg(doomed.pid, signal.SIGKILL)
        subprocess.run([*command, resumed, "--resume"], check=True, capture_output=True)
        is_same = (whole / "profiles.csv").read_bytes() == (resumed / "profiles.csv").read_bytes()
        found, low, high = (by_station(whole / "stations.csv", f"moho_{key}_km") for key in ("depth", "p5", "p95"))
    misses = np.abs([found[code] - depth for code, depth in published.items()])
    held = sum(low[code] <= depth <= high[code] for code, depth in published.items())
    print(f"{seconds:.0f} s; killed and resumed, the profiles are {'the same' if is_same else 'DIFFERENT'}")
    print(f"Within 3 km at {np.sum(misses <= 3)} of {len(misses)}; median {np.median(misses):.1f} km; held at {held}")


def memory(folder):
    stations = sorted(path for path in Path(folder).iterdir() if path.is_dir())
    for some in (stations[: len(stations) // 9], stations):
        with tempfile.TemporaryDirectory() as out:
            command = [*JOINTINV, "rf", "compute", *some, "--out", out, "--workers", "1"]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            print(f"{len(some)} stations: {os.wait4(process.pid, 0)[2].ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    {"synthetic": synthetic, "kaapvaal": kaapvaal, "memory": memory}[sys.argv[1]](*sys.argv[2:])
