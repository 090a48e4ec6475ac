"""Time seismograms to receiver functions: jointinv with its rotation search, beside the `rf` package without one.

    python benchmarks/rf_processing.py KAAPVAAL_FOLDER [--repeats 3]

Both read the same SAC files and write nothing, in one process on one core. `rf` is timed in its ordinary use, where
`rfstats` asks TauP about each trace, and at its fastest, with the onsets and slownesses taken from the headers.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import rf as peer
from threadpoolctl import threadpool_limits

from jointinv import rf
from jointinv.rf.reference import _branches


def ours(records, **settings):
    _branches.cache_clear()  # or a repeat would find its rays traced already
    stations = rf.compute([path for paths in records for path in paths], selection="none", **settings)
    return sum(len(station.rfs) for station in stations.values())


def theirs(records, taup, **settings):
    count = 0
    for paths in records:
        stream = peer.RFStream([trace for path in paths for trace in peer.read_rf(str(path), "SAC")])
        if taup:
            peer.rfstats(stream, dist_range=(30, 100))
        else:
            for trace in stream:
                trace.stats.slowness = 111.195 * trace.stats.sac.user0
        stream.detrend().filter("highpass", freq=0.05, corners=2)
        stream.rf(method="P", rotate="NE->RT", **settings)
        count += len(stream.select(component="R"))
    return count


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    verticals = sorted(arguments.folder.glob("*/*Z.sac"))
    records = [sorted(path.parent.glob(path.name[:-5] + "?.sac")) for path in verticals]
    if not records:
        parser.error(f"{arguments.folder} holds no STATION/*Z.sac")
    runs = {
        "jointinv, search, iterative (default)": ours,
        "jointinv, search, water level": partial(ours, method="waterlevel"),
        "jointinv, search, Wiener": partial(ours, method="wiener"),
        "rf, rfstats, time domain (default)": partial(theirs, taup=True),
        "rf, headers, time domain": partial(theirs, taup=False),
        "rf, headers, water level": partial(theirs, taup=False, deconvolve="waterlevel"),
    }
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name, run in runs.items():
            run(records[:2])  # imports are not timed
            seconds = []
            for _ in range(arguments.repeats):
                start = time.perf_counter()
                count = run(records)
                seconds.append(time.perf_counter() - start)
            print(f"{name:40} {min(seconds):6.2f} s for {count} records", flush=True)


if __name__ == "__main__":
    main()
