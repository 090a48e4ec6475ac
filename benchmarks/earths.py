"""Synthetic Earths of different kinds, and noisy data from them."""

import numpy as np

import jointinv as ji

# depths (km) and Vs (km/s) of the nodes of each profile; a repeated depth is a jump
NODES = {
    "shield": [(0, 3.4), (20, 3.65), (20, 3.8), (41, 3.95), (41, 4.65), (150, 4.75), (200, 4.6)],
    "basin": [(0, 1.6), (4, 2.6), (4, 3.3), (33, 3.85), (33, 4.5), (200, 4.55)],
    "rift": [(0, 2.8), (3, 3.3), (24, 3.7), (24, 4.3), (50, 4.3), (80, 4.05), (200, 4.4)],
    "plateau": [(0, 3.1), (15, 3.55), (20, 3.2), (35, 3.25), (40, 3.7), (62, 3.9), (62, 4.55), (200, 4.65)],
    "arc": [(0, 2.6), (8, 3.5), (25, 3.8), (45, 4.3), (90, 4.2), (100, 4.7), (200, 4.6)],
    "ice": [(0, 1.95), (2, 1.95), (2, 3.4), (36, 3.9), (36, 4.6), (200, 4.6)],
    "underplate": [
        (0, 3.2),
        (12, 3.6),
        (28, 3.7),
        (28, 4.1),
        (44, 4.15),
        (44, 4.55),
        (110, 4.6),
        (130, 4.3),
        (200, 4.45),
    ],
    "thin crust": [(0, 2.3), (2, 3.2), (14, 3.8), (14, 4.45), (60, 4.5), (75, 4.15), (200, 4.35)],
    "one layer": [(0, 3.6), (35, 3.6), (35, 4.5), (200, 4.5)],
}


def earth(kind):
    """The profile on 1 km layers."""
    depth, vs = np.array(NODES[kind]).T
    vs = np.interp(np.arange(201) + 0.5, depth, vs)
    return ji.LayeredModel(np.ones(201), 1.75 * vs, vs, 0.77 + 0.32 * 1.75 * vs)


def station(truth, seed, rf_sigma=0.02, dispersion_sigma=0.02, periods=30, rfs=1):
    """A config with noisy data from `truth`, and an ensemble of homogeneous starts."""
    random = np.random.default_rng(seed)
    slownesses = np.linspace(0.05, 0.07, rfs) if rfs > 1 else [0.06]
    traces = [ji.add_noise(ji.synthetic_rf(truth, p, 2.5, 0.1, (-10, 25)), rf_sigma, random) for p in slownesses]
    curve = ji.add_noise(ji.synthetic_dispersion(truth, np.geomspace(5, 70, periods)), dispersion_sigma, random)
    return ji.Config(
        data={"rf": {"traces": traces, "window": [-3, 20]}, "dispersion": {"curves": curve}},
        model={
            "layers": [{"bottom": 70, "thickness": 2}, {"bottom": 200, "thickness": 10}],
            "vp_vs": 1.75,
            "density": "berteussen",
        },
        ensemble={"vs": [3.7, 4.5], "members": 4},
    )
