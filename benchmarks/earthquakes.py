"""Phase velocity and ellipticity from earthquakes, against a known Earth and against another program's medians.

python benchmarks/earthquakes.py CASES/surface_waves
"""

import csv
import sys
import time
from pathlib import Path

import numpy as np

from jointinv.parallel import Runner, one_blas_thread
from jointinv.sw.mapping import mapped
from jointinv.waveforms.reading import gather
from jointinv.workflow.earthquakes import measure_earthquakes

PERIODS = np.array([20.0, 25, 32, 40, 50, 60, 80, 100])
PLUME = {25.0: 4.05, 40.0: 4.04, 60.0: 4.03, 80.0: 4.04}  # km/s: seislib's two-station medians


def measured(folder, periods):
    start = time.process_time()
    found = measure_earthquakes(gather(folder), periods, Runner())
    print(f"{folder.name}: {time.process_time() - start:.1f} s of CPU")
    for fault in found.faults:
        print(f"  {fault.station}: {fault.fault} {fault.value:.2f} ± {fault.error:.2f}")
    return found


def report(what, values, errors, truth):
    """Each has the period as its last axis."""
    known = np.isfinite(values)
    percent = 100 * (values / truth - 1)
    within = np.mean(np.abs(values - truth)[known] < 2 * errors[known])
    by_period = np.sqrt(np.nanmean(np.atleast_2d(percent) ** 2, axis=0)).round(2)
    print(
        f"  {what}: {known.sum()} of {known.size}, rms {np.sqrt(np.nanmean(percent**2)):.2f} %, "
        f"mean {np.nanmean(percent):+.2f} %, {100 * within:.1f} % within two errors; rms by period {by_period}"
    )


def on_periods(curve, periods):
    """A curve's values and errors, NaN where it has none."""
    table = np.full((2, len(periods)), np.nan)
    if curve is not None:
        table[:, np.isin(periods, curve.periods)] = curve.values, curve.sigma
    return table


def score(found, periods, velocity, ellipticity):
    """Against the true `velocity[station, period]` and `ellipticity[station, period]`."""
    if found.paths:
        maps = mapped([found], {}, Runner()).maps["rayleigh_phase"]
        report("stations' phase velocity", maps.station_velocity.T, maps.station_error.T, velocity)
        report("the array's mean", *on_periods(found.mean_curve, periods), velocity.mean(axis=0))
    if found.ellipticity:
        curves = np.array([on_periods(found.ellipticity.get(name), periods) for name in found.stations])
        report("ellipticity", curves[:, 0], curves[:, 1], ellipticity)


def synthetic(cases):
    found = measured(cases / "synthetic" / "quakes", PERIODS)
    with (cases / "synthetic" / "truth" / "stations.csv").open() as file:
        rows = {(row["station"], float(row["period"])): row for row in csv.DictReader(file)}
    truth = [[[float(rows[name, at][key]) for at in PERIODS] for name in found.stations] for key in ("phase", "hv")]
    score(found, PERIODS, *np.array(truth))


def plume(cases):
    curve = measured(cases / "plume", None).mean_curve
    for period, value, error in zip(curve.periods, curve.values, curve.sigma, strict=True):
        against = f", {100 * (value / PLUME[period] - 1):+.2f} % from seislib's" if period in PLUME else ""
        print(f"  {period:g} s: {value:.3f} ± {error:.3f} km/s{against}")


if __name__ == "__main__":
    with one_blas_thread():
        synthetic(Path(sys.argv[1]))
        plume(Path(sys.argv[1]))
