"""What a station costs the Bayesian default on one core, in likelihoods by pyhk and disba, and in memory.

python benchmarks/station_cost.py [STATIONS]
"""

import resource
import sys
import time
import timeit

import numpy as np
from peers import disba_curve, pyhk_rf
from random_earths import station

import jointinv as ji

LAYERS = ji.LayeredModel([4] * 19 + [0], *np.linspace([5.8, 3.3, 2.7], [8.2, 4.6, 3.3], 20).T)


def peer_likelihood():
    """Three receiver functions of 40 s, and 24 periods."""
    for slowness in (0.045, 0.06, 0.075):
        pyhk_rf(LAYERS, slowness, 2.5, 0.1, 40)
    disba_curve(LAYERS, np.geomspace(6, 80, 24))


def main(stations=16):
    peer_likelihood()
    ji.invert(station(0)[3], workers=1, values={"bayesian.draws": 40, "inversion.prior_only": True})  # imports
    costs = []
    for seed in range(1000, 1000 + int(stations)):
        kind, _, _, data = station(seed)
        peer = np.median(timeit.repeat(peer_likelihood, timer=time.process_time, number=5, repeat=5)) / 5
        start = time.process_time()
        draws = ji.invert(data, workers=1).summary["members"]
        seconds = time.process_time() - start
        print(f"{kind}: {draws} draws, {seconds:.1f} s, {seconds / peer:.0f} likelihoods of {1e3 * peer:.0f} ms")
        costs.append(seconds / peer)
    print(f"median {np.median(costs):.0f}, mean {np.mean(costs):.0f}, largest {max(costs):.0f}")
    print(f"at most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB, with the peers loaded")


if __name__ == "__main__":
    main(*sys.argv[1:])
