"""Accuracy, calibration and speed of dispersion from noise correlations.

python benchmarks/noise_correlations.py [synthetic] [feidong] [made] [mohos] [speed]

The first two, and `mohos`, read JOINTINV_CASES. `speed` needs seislib. Paths count where they are two wavelengths
long. A cycle skip is an error of over half a cycle.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from peers import CASES, ROOT

import jointinv as ji
from jointinv.io.correlation_files import read_correlations
from jointinv.io.correlation_stacks import geodesic
from jointinv.io.path_periods import standard_periods
from jointinv.vectors import rms

sys.path.append(str(ROOT / "tests"))
from made_correlations import Network

FOLDER = CASES / "surface_waves"


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def path_scores(paths, truth, phase):
    """`truth[pair][period]` are the velocities of these paths, and `phase` the phase velocities."""
    rows = []
    for pair, ends, velocities, errors in zip(paths.stations, paths.ends, paths.velocities, paths.errors, strict=True):
        own, name = truth.get("_".join(pair), {}), "_".join(pair)
        for period, velocity, error in zip(paths.periods, velocities, errors, strict=True):
            if period in own and period in phase.get(name, {}):
                cycles = geodesic(tuple(ends))[0] / period / phase[name][period]
                rows.append((own[period], velocity, error, cycles))
    true, velocity, error, cycles = np.transpose([row for row in rows if row[-1] >= 2])
    is_kept = np.isfinite(velocity)
    misfit = np.abs(velocity - true)[is_kept]
    skips = np.mean(misfit / velocity[is_kept] * cycles[is_kept] > 0.5)
    return (
        f"{paths.name}: kept {is_kept.mean():.1%}, median error {np.median(misfit / true[is_kept]):.2%}, "
        f"skips {skips:.1%}, within two errors {np.mean(misfit < 2 * error[is_kept]):.1%}"
    )


def station_scores(found, name, true_curve):
    curves = [(code, one) for code, own in found.curves.items() for one in own if f"{one.wave}_{one.kind}" == name]
    misfits = np.concatenate([one.values - true_curve(code, one.periods) for code, one in curves])
    shares = misfits / np.concatenate([one.values for _, one in curves])
    within = np.mean(np.abs(misfits) < 2 * np.concatenate([one.sigma for _, one in curves]))
    return f"stations: median {np.median(np.abs(shares)):.2%}, rms {rms(shares):.2%}, within two errors {within:.1%}"


def by_period(rows, key, value):
    table = defaultdict(dict)
    for row in rows:
        table[row[key]][row["period"]] = row[value]
    return table


def synthetic():
    found = ji.sw.measure(FOLDER / "synthetic/noise", periods=[5, 6, 8, 10, 12, 15, 20, 25, 30, 40])
    paths, stations = (read(FOLDER / "synthetic/truth" / name) for name in ("paths.csv", "stations.csv"))
    for kind in ("phase", "group"):
        name = f"rayleigh_{kind}"
        print(path_scores(found.paths[name], by_period(paths, "pair", kind), by_period(paths, "pair", "phase")))
        true = by_period(stations, "station", kind)
        print(station_scores(found, name, lambda code, periods, true=true: [true[code][one] for one in periods]))
    print(*found.faults, sep="\n")


def feidong():
    found = ji.sw.measure(FOLDER / "feidong/noise", periods=np.arange(6, 41) / 10)
    picks = read(FOLDER / "feidong/authors.csv")
    truth = {kind: by_period(picks[picks["kind"] == kind], "pair", "value") for kind in ("phase", "group")}
    for kind in truth:
        print(path_scores(found.paths[f"rayleigh_{kind}"], truth[kind], truth["phase"]))
    print(*found.faults, sep="\n")


def made():
    """Networks with uneven sources, an overtone, a coda and holes in their spectra."""
    for seed, (setting, component) in enumerate(
        [("crust", "ZZ"), ("crust", "TT"), ("basin", "ZZ"), ("soil", "ZZ")], 20
    ):
        network = Network(14, seed, setting, component, noise=0.03)
        periods = standard_periods(1.3 * network.band[0], network.band[1] / 1.5)
        with tempfile.TemporaryDirectory() as folder:
            found = ji.sw.measure(network.write(Path(folder)), periods=periods)
        paths = found.paths[f"{network.wave}_phase"]
        truth = {
            f"{a}_{b}": dict(zip(periods, network.velocity(a, b, periods), strict=True)) for a, b in paths.stations
        }
        stations = station_scores(found, paths.name, lambda code, at, own=network: own.velocity(code, code, at))
        print(setting, path_scores(paths, truth, truth), stations, *found.faults, sep="; ")


def mohos():
    array = ji.invert([FOLDER / "synthetic/noise", FOLDER / "synthetic/rfs"])["array"]
    true = read(FOLDER / "synthetic/truth/moho.csv")["moho_km"]
    miss = np.maximum(array.moho_p5_km - true, true - array.moho_p95_km).values
    print(
        "errors",
        (array.moho_depth_km - true).values.round(2),
        "widths",
        (array.moho_p95_km - array.moho_p5_km).values.round(2),
    )
    print(f"median error {np.median(np.abs(array.moho_depth_km - true)):.2f} km; inside at {np.sum(miss <= 0)} of 20")
    print(f"held within 0.5 km of the interval at {np.sum(miss <= 0.5)}")
    print(*array.status.values)


def seislib_seconds(network, files):
    """For each pair: its velocity filter and its picking, given the true mean curve, without reading."""
    from seislib.an import extract_dispcurve, velocity_filter
    from seislib.exceptions import DispersionCurveException

    periods = np.geomspace(100, 3, 40)
    reference = np.column_stack([1 / periods, network.velocity(*network.names[:2], periods)])
    correlations = [read_correlations(file)[0][0] for file in files]
    began = time.process_time()
    for one in correlations:
        values = np.fft.ifftshift(one.values)[:-1]
        frequencies = np.fft.rfftfreq(len(values), one.dt)
        spectrum = velocity_filter(frequencies, np.fft.rfft(values), one.distance, cmin=2, cmax=5)
        try:
            extract_dispcurve(frequencies, spectrum, one.distance, reference, 1 / 60, 1 / 4, cmin=2, cmax=5)
        except DispersionCurveException:
            continue
    return (time.process_time() - began) / len(files)


_ALONG_PATHS = """
import sys, time
from pathlib import Path
from jointinv.parallel import Runner, one_blas_thread
from jointinv.sw.noise.index import CorrelationIndex
from jointinv.workflow.correlations import NoiseSettings, measure_correlations
import obspy, scipy.fft, scipy.integrate
one_blas_thread()
began = time.process_time()
measure_correlations(CorrelationIndex(sorted(Path(sys.argv[1]).iterdir()), {}), NoiseSettings(), Runner())
print(time.process_time() - began, Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def speed():
    """From the files to the paths' velocities, on one core. Maps are timed by tomography.py."""
    for count in (46, 142):
        network = Network(count, noise=0.02, troubles=0.5)
        with tempfile.TemporaryDirectory() as folder:
            files = sorted(network.write(Path(folder)).iterdir())
            seconds, kilobytes = map(
                float, subprocess.check_output([sys.executable, "-c", _ALONG_PATHS, folder]).split()
            )
            ours, megabytes = seconds / len(files), kilobytes / 1024
            theirs = seislib_seconds(network, files[:: len(files) // 50])
        print(
            f"{len(files)} pairs: {1e3 * ours:.1f} ms each, {megabytes:.0f} MB; seislib {theirs / ours:.0f} times that"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ("synthetic", "feidong", "made"):
        print(f"## {name}")
        globals()[name]()
