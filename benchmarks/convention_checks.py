"""How often the checks of a receiver function's conventions find a fault, and how often they cry wolf.

    python benchmarks/convention_checks.py [EARTHS] [CASES]

First on noisy traces of random Earths, right and with each fault. Then on right traces of random basins, on archives
with some bad traces, and on all that is right in the folder CASES.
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
BAD_TRACES = {
    "upside down": FAULTS["R upside down"][1],
    "a second late": FAULTS["R a second late"][1],
    "three seconds early": lambda rf: replace(rf, time=rf.time - 3),
    "five times too large": lambda rf: replace(rf, values=5 * rf.values),
    "ringing": lambda rf: replace(rf, values=rf.values + 0.5 * np.abs(rf.values).max() * np.sin(2 * rf.time)),
    "all zeros": lambda rf: replace(rf, values=0 * rf.values),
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


def random_basin(random):
    """0.1 to 8 km of sediments with a Vs from 0.2 to 2 km/s at the top, which may attenuate; or ice."""
    uniform = random.uniform
    thickness, top = np.exp(uniform(np.log([0.1, 0.2]), np.log([8, 2])))
    kind = random.choice(["uniform", "compacted", "ice"], p=[0.4, 0.45, 0.15])
    depth = (np.arange(8) + 0.5) / 8 * thickness
    vs = np.minimum(top + uniform(0.3, 1.2) * depth ** uniform(0.5, 1), 3.1)
    if kind == "uniform":
        vs[:] = max(top, 0.25 * thickness)  # no deep basin is soft throughout
    vp = np.maximum(1.36 + 1.16 * vs, 1.75 * vs) * uniform(0.95, 1.1)
    density = 1.741 * vp**0.25
    qs = uniform(25, 100) * vs if random.random() < 0.6 else np.full(8, 1e4)
    if kind == "ice":
        thickness = min(thickness, 4)
        vp[:], vs[:], density[:], qs[:] = 3.87, 1.95, 0.92, 1e4
    basement = uniform(3.2, 3.6)
    qs = np.append(qs, [1e4] * 3)
    return ji.LayeredModel(
        [*[thickness / 8] * 8, 12, uniform(10, 25), 0],
        [*vp, 1.73 * basement, 6.6, 8.1],
        [*vs, basement, 3.75, 4.5],
        [*density, 2.7, 2.9, 3.3],
        properties={"qs": qs, "qp": 2 * qs},
    )


def events(truth, count, random):
    """Radial traces at one Gaussian width, whose noise is 0.3 to 3 % of a unit spike, and differs among them."""
    gauss = random.choice([1.0, 1.5, 2.5, 5.0])
    noise = random.uniform(0.003, 0.03) * np.sqrt(gauss / 2.5)
    traces = []
    for number, slowness in enumerate(random.uniform(0.04, 0.08, count)):
        rf = ji.synthetic_rf(truth, slowness, gauss, 0.1, (-10, 40))
        traces.append(ji.add_noise(replace(rf, name=f"<{number}>"), noise * random.lognormal(0, 0.4), random))
    return traces


def basins(count):
    """Right traces, one to eight a station."""
    said = []
    for seed in range(count):
        random = np.random.default_rng(seed)
        said.append(" ".join(objections(rf={"traces": events(random_basin(random), [1, 3, 8][seed % 3], random)})))
        if said[-1]:
            print(seed, said[-1], file=sys.stderr)
    advised = sum("`onset" in text or "`scale" in text for text in said)
    print(f"\n{sum(map(bool, said))} of {count} basins draw a warning, and {advised} advice on `onset` or `scale`\n")


def archives(count):
    """Twelve traces a station, on any Earth or in a basin, of which the first is spoiled."""
    named = defaultdict(int)
    wronged = 0
    for seed in range(count):
        random = np.random.default_rng(seed)
        truth = random_basin(random) if seed % 2 else random_earth(list(KINDS)[seed // 2 % len(KINDS)], random)[0]
        first, *others = events(truth, 12, random)
        for name, spoil in BAD_TRACES.items():
            said = " ".join(objections(rf={"traces": [spoil(first), *others]}))
            named[name] += "left out" in said and first.name in said
            wronged += sum(rf.name in said for rf in others)
    print("| one trace of 12 is | stations where it is left out |\n| --- | --- |")
    for name, found in named.items():
        print(f"| {name} | {found} of {count} |")
    print(f"\n{wronged} of {11 * count * len(BAD_TRACES)} good traces are named\n")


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
    basins(5 * int(earths))
    archives(int(earths))
    if cases:
        said = [objections(**tables) for tables in right_inputs(Path(cases))]
        print(*(text for own in said for text in own), sep="\n", file=sys.stderr)
        print(f"{sum(map(bool, said))} of {len(said)} stations in {cases} draw a warning")


if __name__ == "__main__":
    main(*sys.argv[1:])
