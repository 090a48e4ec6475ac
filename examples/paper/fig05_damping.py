"""Fig. 5: too little damping overshoots a simple model, and too much smooths it away."""

import numpy as np
from common import OPTIONS, WEIGHTING, earth, panels, save

import jointinv as ji

truth = earth([4, 16, 20, 0], [2.4, 3.5, 3.9, 4.6])
config = {
    "data": {
        "rf": {"traces": ji.synthetic_rf(truth, 0.06, 4.0, window=(-3, 6.5)), "sigma": 0.015},
        "dispersion": {"curves": ji.synthetic_dispersion(truth, np.arange(20, 41)), "sigma": 0.02},
    },
    "model": {"layers": [{"bottom": 100, "thickness": 2}], "density": "berteussen"},
    "ensemble": {"vs": [2, 5], "members": 2 if OPTIONS.quick else 10},
    "inversion": {"weighting": WEIGHTING, "influence": 0.1, "iterations": 20},
}
depth = np.arange(0.25, 100, 0.5)
for axes, damping in zip(all_axes := panels(3), (0.1, 10, 1), strict=True):
    result = ji.run(config, values={"inversion.damping": damping})
    stage = result.stages["inversion"]
    axes.step(stage.vs.T, stage.top, color="0.65", linewidth=0.7)
    axes.plot(truth.vs_at(depth), depth, color="#1e3a8a")
    axes.set(title=f"θ² = {damping}", xlabel="Vs (km/s)", xlim=(1.5, 6), ylim=(100, 0))
    error = np.sqrt(np.mean((result.model.vs_at(depth) - truth.vs_at(depth)) ** 2))
    print(f"θ² = {damping}: mean model off by {error:.2f} km/s rms, {result.summary['failed_members']} members failed")
save(all_axes[0].figure, "fig05")
