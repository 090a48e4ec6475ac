"""Blind tests of the Bayesian default with S receiver functions, on the seafloor, and with radial anisotropy.

    python benchmarks/blind_physics.py [lid | seafloor | anisotropic | isotropic] [EARTHS] [FIRST_SEED]

A line for each station goes to stderr, and the table to stdout.
"""

import sys
import time
import warnings
from dataclasses import replace
from multiprocessing import Pool

import numpy as np
from random_earths import USUAL, noisy_curve, noisy_traces, random_earth
from scoring import HEADING, scores, table_row

import jointinv as ji
from jointinv.earth.model import centres, changed, split_at

FIRST_SEED = 2000  # smaller ones served to develop the method


def noisy(rf, level, random, **meta):
    """Without errors, and without a word of how it was deconvolved."""
    return replace(ji.add_noise(rf, level, random), sigma=None, regularization=0.0, meta=meta)


def within(interval, truth, margin=0.0):
    return bool(interval and interval["interval_90"][0] - margin <= truth <= interval["interval_90"][1] + margin)


def lid(number, random):
    """A sharp drop of 6 %. Z/R and P/SV take turns, and every other pair of stations has P receiver functions too."""
    truth, moho = random_earth(["shield", "platform", "basin", "underplate", "cover"][number % 5], random)
    base = random.uniform(70, 130)
    truth = split_at(truth, base)
    depth = centres(truth)
    above = truth.vs_at(moho + 8) + random.uniform(-0.03, 0.05) * (depth - moho) / 100
    beneath = 0.94 * np.interp(base, depth, above) + 0.0018 * np.maximum(depth - base - random.uniform(30, 80), 0)
    vs = np.where(depth < moho + 8, truth.vs, np.where(depth < base, above, beneath))
    truth = changed(truth, vs=vs, vp=truth.vp * vs / truth.vs)
    level = random.uniform(0.003, 0.008)
    keys = {"phase": "S", "component": "ZP"[number % 2]}
    data = [noisy(ji.synthetic_rf(truth, p, 1.0, 0.1, (-50, 10), **keys), level, random) for p in (0.098, 0.105, 0.112)]
    data += [*noisy_traces(truth, random)] if number % 4 > 1 else []

    def judged(summary):
        found = summary["lid_base_km"]
        error = abs(found["median"] - base) if found else np.inf
        return {"within 5 km": error <= 5, "held": within(found, base), "error (km)": error} | {
            "probability": summary["lid_base_probability"]
        }

    return truth, moho, [*data, noisy_curve(truth, random)], judged


def seafloor(number, random):
    """The causal ratio and two regularized ones take turns. Every fourth station has no dispersion."""
    uniform = random.uniform
    water = uniform(1, 5)
    mud = np.full(4, np.exp(uniform(np.log(0.08), np.log(1.0))) / 4)
    mud_vs = uniform(0.2, 0.5) + uniform(0.1, 0.7) * np.cumsum(mud) ** 0.6
    crust = uniform(12, 24) if water < 2 and random.random() < 0.5 else uniform(5, 8.5)
    upper = uniform(2.3, 3.0)
    crust_vs = [upper, (upper + 3.6) / 2, uniform(3.55, 3.75), uniform(3.8, 4.0)]
    mantle_vs = [uniform(4.4, 4.65), uniform(4.15, 4.4), 4.5, 4.7]
    thickness = [water, *mud, *crust * np.array([0.1, 0.15, 0.3, 0.45]), uniform(30, 80), 100, 100, 0]
    vs = np.array([0, *mud_vs, *crust_vs, *mantle_vs])
    vp = np.array(
        [uniform(1.48, 1.52), *(uniform(1.45, 1.6) + 0.6 * mud_vs), *(uniform(1.74, 1.86) * vs[5:9]), *(1.78 * vs[9:])]
    )
    truth = ji.LayeredModel(thickness, vp, vs, np.append(1.03, np.maximum(1.6 * vp**0.3, 0.77 + 0.32 * vp)[1:]))
    moho = truth.top[9]
    level = uniform(0.01, 0.03)
    keys = {"regularization": (0.0, 0.04, 0.3)[number % 3]}
    elevation = -1000 * water * uniform(0.997, 1.003)
    data = [
        noisy(ji.synthetic_rf(truth, p, 2.5, 0.1, (-10, 30), **keys), level, random, station_elevation=elevation)
        for p in (0.045, 0.06, 0.075)
    ]

    def judged(summary):
        error = abs(summary["moho_depth_km"]["median"] - moho)
        return {"within 1.5 km": error <= 1.5, "held": within(summary["moho_depth_km"], moho), "error (km)": error}

    return truth, moho, data + [noisy_curve(truth, random)] * (number % 4 < 3), judged


def anisotropic(number, random, xi=1.08):
    """ξ from the Moho to 200 km, seen by Rayleigh and Love phase velocities."""
    truth, moho = random_earth(USUAL[number % len(USUAL)], random)
    truth = changed(truth, xi=np.where((centres(truth) > moho) & (centres(truth) < 200), xi, 1.0))
    data = [*noisy_traces(truth, random), noisy_curve(truth, random), noisy_curve(truth, random, "love")]

    def judged(summary):
        found = summary.get("mantle_xi")
        claimed = {"claimed": bool(found), "probability": summary["anisotropy_probability"]}
        return claimed | ({"held": within(found, xi), "ξ": found["median"] if found else 1.0} if xi != 1 else {})

    return truth, moho, data, judged


def isotropic(number, random):
    return anisotropic(number, random, 1.0)


def scored(case, seed):
    warnings.simplefilter("ignore", ji.JointinvWarning)  # they are counted from the summary
    truth, moho, data, judged = globals()[case](seed, np.random.default_rng(seed))
    start = time.process_time()
    result = ji.invert(data, workers=1)
    row = scores(result, truth, moho) | {"seconds": time.process_time() - start}
    own = judged(result.summary)
    facts = (f"{name} {value:.3g}" for name, value in own.items())
    print(table_row(f"{case} {seed}", [row]), *facts, *result.summary["warnings"], file=sys.stderr, flush=True)
    return row, own


def main(case, count=20, first=FIRST_SEED):
    with Pool() as pool:
        rows, own = zip(*pool.starmap(scored, [(case, int(first) + i) for i in range(int(count))], 1), strict=True)
    print(HEADING, table_row(case, rows), sep="\n")
    for name, example in own[0].items():
        values = [row[name] for row in own]
        print(name, f"at {sum(values)}" if isinstance(example, bool | np.bool_) else f"median {np.median(values):.3g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
