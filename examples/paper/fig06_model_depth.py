"""Fig. 6: a 50 km model suits 6.5 s of receiver function, and not 30 s from a 500 km Earth."""

import numpy as np
from common import WEIGHTING, earth, panels, save, show_checkerboard

import jointinv as ji

for axes, (bottom, end) in zip(all_axes := panels(2), [(50, 6.5), (500, 30)], strict=True):
    background = earth([bottom, 0], np.full(2, 3.5))
    config = {
        "data": {"rf": {"traces": ji.synthetic_rf(background, 0.06, 4.0, window=(-3, end)), "sigma": 0.015}},
        "model": {"layers": [{"bottom": 50, "thickness": 2}], "density": "berteussen"},
        "ensemble": {"vs": 3.5},
        "inversion": {"weighting": WEIGHTING},
    }
    result = ji.checkerboard(config, model=background, size=10, amplitude=0.05)
    show_checkerboard(axes, f"{bottom} km Earth, {end} s", result, bottom=50)
save(all_axes[0].figure, "fig06")
