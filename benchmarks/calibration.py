"""Do the 90 % intervals for Moho depth hold the truth 90 % of the time?

Truths are drawn from the prior of tests/data/layered/mcmc.toml, and get fresh correlated noise.

    python benchmarks/calibration.py [TRUTHS]
"""

import sys
import warnings

import numpy as np
from peers import ROOT

import jointinv as ji

warnings.simplefilter("ignore", ji.JointinvWarning)
config = ji.load_config(
    ROOT / "tests" / "data" / "layered" / "mcmc.toml", {"mcmc.ensembles": 2, "mcmc.max_steps": 6000}
)
layers, held, converged = config.prior.layer, [], []
for number in range(int(sys.argv[1]) if sys.argv[1:] else 50):
    random = np.random.default_rng([7, number])
    thickness = [random.uniform(*layer.thickness.bounds) for layer in layers[:-1]]
    vs = np.array([random.uniform(*layer.vs.bounds) for layer in layers])
    vp = vs * [random.uniform(*layer.vp_vs.bounds) for layer in layers]
    truth = ji.LayeredModel(thickness, vp, vs, 0.77 + 0.32 * vp)
    rf = ji.synthetic_rf(truth, 0.06, 2.5, 0.1, (-10, 30))
    rf.values[:] = ji.add_noise(rf, 0.02, random).values + random.normal(0, 0.002, len(rf.values))
    curve = ji.add_noise(ji.synthetic_dispersion(truth, np.geomspace(5, 60, 25)), 0.015, random)
    data = {"rf": {"traces": rf, "window": [-3, 25]}, "dispersion": {"curves": curve}}
    summary = ji.run(config, values={"data": data, "inversion.seed": number}).summary
    low, high = summary["moho_depth_km"]["interval_90"]
    held.append(low <= sum(thickness) <= high)
    converged.append(summary["converged"])
    print(f"truth {sum(thickness):6.2f} km, interval {low:6.2f} to {high:6.2f}, converged {converged[-1]}", flush=True)
print(f"The interval holds the truth in {sum(held)} of {len(held)} runs; {sum(converged)} converged")
