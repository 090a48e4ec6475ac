"""How often the checks of a receiver function's conventions find a fault, and how often they cry wolf.

    python benchmarks/convention_checks.py [EARTHS] [CASES]

First on noisy traces of random Earths, right and with each fault. Then on all that is right in the folder CASES.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from random_earths import KINDS, random_earth

import jointinv as ji
from jointinv.errors import collect_warnings
from jointinv.workflow.inputs import read_inputs

FAULTS = {
    "R, right": ("R", lambda rf: rf),
    "Q, right": ("Q", lambda rf: rf),
    "R upside down": ("R", lambda rf: replace(rf, values=-rf.values)),
    "Q upside down": ("Q", lambda rf: replace(rf, values=-rf.values)),
    "R scaled to 1": ("R", lambda rf: replace(rf, values=rf.values / np.abs(rf.values).max())),
    "R twice too large": ("R", lambda rf: replace(rf, values=2 * rf.values)),
    "R three times too small": ("R", lambda rf: replace(rf, values=rf.values / 3)),
    "R a second late": ("R", lambda rf: replace(rf, time=rf.time + 1)),
    "R a second early": ("R", lambda rf: replace(rf, time=rf.time - 1)),
    "R five seconds late": ("R", lambda rf: replace(rf, time=rf.time + 5)),
    "R five seconds early": ("R", lambda rf: replace(rf, time=rf.time - 5)),
    "half the Gaussian width stated": ("R", lambda rf: replace(rf, gauss=rf.gauss / 2)),
    "Q taken for R": ("Q", lambda rf: replace(rf, component="R", incidence=None)),
    "R taken for Q": ("R", lambda rf: replace(rf, component="Q")),
}


def objections(**data):
    with collect_warnings(quiet=True) as said:
        try:
            read_inputs(ji.load_config({"data": data}))
        except ji.InputError as error:
            said.append(str(error))
    return said


def synthetic(count):
    """Three traces a station, with noise of 1 to 3 % of a unit spike; Q turned by either convention."""
    found = defaultdict(lambda: defaultdict(list))
    for seed in range(count):
        random = np.random.default_rng(seed)
        truth = random_earth(list(KINDS)[seed % len(KINDS)], random)[0]
        gauss = random.choice([1.0, 2.5, 5.0])
        noise = random.uniform(0.006, 0.02) * np.sqrt(gauss / 2.5)
        traces = defaultdict(list)
        for slowness in (0.045, 0.06, 0.075):
            angle = np.degrees(np.arcsin(5.8 * slowness)) if random.random() < 0.5 and seed % 2 else None
            for component, keys in (("R", {}), ("Q", {"incidence": angle})):
                rf = ji.synthetic_rf(truth, slowness, gauss, 0.05, (-10, 30), component=component, **keys)
                traces[component].append(ji.add_noise(rf, noise, random))
        for name, (component, spoil) in FAULTS.items():
            said = objections(rf={"traces": list(map(spoil, traces[component]))})
            found[name][bool(truth.vs_at(0.35) < 2.5)].append(bool(said))
            if said and "right" in name:
                print(seed, *said, file=sys.stderr)
    print("| stations doubted or refused | on rock | on sediments |\n| --- | --- | --- |")
    for name, by_cover in found.items():
        print(f"| {name} |", *(f"{sum(by_cover[key])} of {len(by_cover[key])} |" for key in (False, True)))


def right_inputs(cases):
    """The tables of each station."""
    for folder in sorted(cases.glob("earths/*/*/")):
        yield {"rf": {"files": str(folder / "rf_*")}, "dispersion": {"files": str(folder / "dispersion.txt")}}
    yield {"rf": {"files": str(cases / "snu/R2*")}, "dispersion": {"files": str(cases / "snu/nnall.dsp")}}
    for name in ("lac.i.eqr", "ULN_TEST.eqr"):
        yield {"rf": {"files": str(cases / "deconvolution" / name), "slowness": 0.07}}
    for components in ("ZRT", "LQT"):
        with collect_warnings(quiet=True):
            stations = ji.rf.compute(str(cases / "kaapvaal/**/*.sac"), components=components)
        yield from ({"rf": {"traces": station.rfs}} for station in stations.values() if station.rfs)


def main(earths=120, cases=None):
    synthetic(int(earths))
    if cases:
        said = [objections(**tables) for tables in right_inputs(Path(cases))]
        print(*(text for own in said for text in own), sep="\n", file=sys.stderr)
        print(f"{sum(map(bool, said))} of {len(said)} stations in {cases} draw a warning")


if __name__ == "__main__":
    main(*sys.argv[1:])
