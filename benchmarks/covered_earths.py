"""Blind tests of the Bayesian default beneath attenuating basins and beneath ice sheets.

    python benchmarks/covered_earths.py basins 12
    python benchmarks/covered_earths.py ice 16

The data come from the exact attenuating code. The Earths owe nothing to the prior: a basin has one Q, whatever its
Vs; ice has firn, warms with depth, and may have a fabric and till beneath it.
"""

import sys
import time

import numpy as np
from random_earths import noisy_curve, noisy_traces, random_earth

import jointinv as ji
from jointinv.earth.model import split_at

ICE_RANGE = (0.5, 4.5)  # km; what the inversion is told
_MANTLE = np.arange(10.0, 150.0)  # km beneath the Moho


def _covered(rock, thickness, vp, vs, density, qs):
    """Layers in place of the top of some rock, which is elastic."""
    rock = split_at(rock, sum(thickness))
    kept = rock.top > sum(thickness) - 1e-6
    pairs = zip((thickness, vp, vs, density), (rock.thickness, rock.vp, rock.vs, rock.rho), strict=True)
    columns = (np.append(upper, lower[kept]) for upper, lower in pairs)
    return ji.LayeredModel(*columns, properties={"qs": np.append(qs, np.zeros(kept.sum()))})


def _sediments(random, thickness, surface_vs, layers=12):
    """Thickness, Vp, Vs and density of layers that compact with depth."""
    depth = thickness * (np.arange(layers) + 0.5) / layers
    vs = surface_vs + random.uniform(0.35, 0.7) * depth**0.55
    vp = (1.36 + 1.16 * vs) * random.uniform(1.02, 1.12)
    return np.array([np.full(layers, thickness / layers), vp, vs, 1.741 * vp**0.25])


def basin(seed):
    """The truth, its Moho, its sediments' Qs, and data."""
    random = np.random.default_rng([seed, 1])
    rock, moho = random_earth("shield", random)
    qs = np.exp(random.uniform(np.log(15), np.log(200)))
    layers = _sediments(random, random.uniform(0.5, 4), random.uniform(0.3, 1.1))
    truth = _covered(rock, *layers, np.full(layers.shape[1], qs))
    return truth, moho, qs, [*noisy_traces(truth, random), noisy_curve(truth, random)]


def ice_sheet(seed):
    """The truth, its Moho, its ice's thickness, and data. Odd seeds have sediments; half of all have no curve."""
    random = np.random.default_rng([seed, 2])
    rock, moho = random_earth("shield", random)
    ice = random.uniform(1, 4)
    bounds = np.append(np.arange(0, 0.2, 0.02), np.linspace(0.2, ice, 13))
    depth = (bounds[1:] + bounds[:-1]) / 2
    cold = random.uniform(20, 55) * (1 - (depth / ice) ** 2)  # K beneath melting
    fabric = random.uniform(-0.3, 1) * np.clip((depth / ice - random.uniform(0.2, 0.7)) / 0.2, 0, 1)
    pores = np.exp(-depth / random.uniform(0.025, 0.045))  # of the firn
    vp = (3.8 + 0.0023 * cold) * (1 + 0.05 * fabric) * (1 - 0.7 * pores**1.5)
    vs = (1.915 + 0.0012 * cold) * (1 - random.uniform(0.05, 0.15) * fabric) * (1 - 0.7 * pores**1.5)
    layers = np.array([np.diff(bounds), vp, vs, 0.917 * (1 - 0.6 * pores)])
    qs = np.full(len(depth), random.uniform(200, 600))
    if seed % 2:
        till = _sediments(random, np.exp(random.uniform(np.log(0.05), np.log(2))), random.uniform(0.5, 1.8), 6)
        layers = np.hstack([layers, till])
        qs = np.append(qs, np.full(6, random.uniform(30, 150)))
    truth = _covered(rock, *layers, qs)
    curves = [noisy_curve(truth, random)] if seed % 4 < 2 else []
    return truth, moho, ice, [*noisy_traces(truth, random), *curves]


def scores(truth, moho, result):
    """The rms error of Vs in the crust and in the mantle (km/s), and the shares of depths that its interval holds."""
    found = {}
    for part, depth in (("crust", np.arange(0.25, moho - 3, 0.5)), ("mantle", moho + _MANTLE)):
        profile = result.profile.interp(depth=depth)
        vs = truth.vs_at(depth)
        found[f"{part} rms"] = np.sqrt(np.mean((profile.vs_p50.values - vs) ** 2))
        found[f"{part} held"] = np.mean((profile.vs_p5.values <= vs) & (vs <= profile.vs_p95.values))
    return found


def main(kind, count):
    """Print each Earth's scores, and their means."""
    earth, key = (basin, "sediment_qs") if kind == "basins" else (ice_sheet, "ice_thickness_km")
    values = {"prior.ice_thickness": ICE_RANGE} if kind == "ice" else {}
    rows = []
    for seed in range(count):
        truth, moho, own, data = earth(seed)
        start = time.process_time()
        result = ji.invert(data, values=values, workers=1)
        row = scores(truth, moho, result) | {"seconds": time.process_time() - start}
        said = ""
        for name, true in (("moho_depth_km", moho), (key, own)):
            low, high = result.summary.get(name, {}).get("interval_90", (np.nan, np.nan))
            row |= {f"{name} held": low <= true <= high, f"{name} width": high - low}
            said += f"{name} {true:.2f} in {low:.2f} to {high:.2f}; "
        rows.append(row)
        print(seed, said, *(f"{value:.3f}" for value in list(row.values())[:5]), result.summary["converged"])
    print(*(f"{name} {np.mean([row[name] for row in rows]):.3f}" for name in rows[0]), sep=", ")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
