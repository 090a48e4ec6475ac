"""The Bayesian default at real stations: its verdicts, and whether halves of the events agree.

    python benchmarks/real_stations.py kaapvaal CASES    with its curves, against the published depths
    python benchmarks/real_stations.py halves CASES      every station that has ten events

A station's events are split by back-azimuth, at the median, or else taken in turn. For each quantity,

    z = (first − second) / √(σ₁² + σ₂²)

with the halves' medians and standard deviations. Both halves have the same curve and prior, so z scatters by less than
1 if the intervals are right.
"""

import csv
import sys
import warnings
from multiprocessing import Pool
from pathlib import Path

import numpy as np

import jointinv as ji

FEWEST = 10  # a half needs five, to show its scattering
QUANTITIES = {"Moho": "moho_depth_km", "Vp/Vs": "crust_vp_vs"}
DEPTHS = np.arange(0.5, 60)


def kaapvaal_stations(cases):
    for code, station in ji.rf.compute(cases / "kaapvaal").items():
        yield code, station.rfs, [cases / "kaapvaal_curves" / f"{code}.txt"], {}


def other_stations(cases):
    folder = cases / "stations"
    yield "SNU", ji.read_rfs(cases / "snu" / "R2*2.5"), [cases / "snu" / "nnall.dsp"], {}
    yield "OPLO", ji.read_rfs(folder / "OPLO" / "broad.h5"), [], {}
    yield "Q20A", ji.read_rfs(folder / "Q20A" / "*.itr"), [folder / "Q20A" / "rayleigh_phase.txt"], {}
    yield "ST01", ji.read_rfs(folder / "ST01" / "*.txt"), [], {"prior.ice_thickness": [1, 4]}
    yield "PUYO", ji.read_rfs(folder / "PUYO" / "*"), [], {}


def inverted(code, rfs, curves, values):
    warnings.simplefilter("ignore", ji.JointinvWarning)  # they are counted from the summary
    result = ji.invert([*rfs, *curves], workers=1, values=values)
    profile = result.profile.interp(depth=DEPTHS)
    return result.summary | {"code": code, "vs": profile.vs_p50.values, "vs_std": profile.vs_std.values}


def kaapvaal(cases):
    rows = csv.DictReader((cases / "kaapvaal" / "published_moho.csv").read_text(encoding="utf-8").splitlines())
    published = {row["station"]: float(row["moho_km"]) for row in rows}
    with Pool() as pool:
        found = pool.starmap(inverted, kaapvaal_stations(cases), 1)
    for name, group in (("all", found), ("ok", [one for one in found if not one["doubts"]])):
        widths = [np.ptp(one["moho_depth_km"]["interval_90"]) for one in group]
        errors = np.abs([one["moho_depth_km"]["median"] - published.get(one["code"], np.nan) for one in group])
        print(
            f"{name}: {len(group)} stations; Moho intervals of {np.mean(widths):.1f} km, at most {max(widths):.1f}; "
            f"{np.sum(errors <= 3)} of {np.isfinite(errors).sum()} published depths within 3 km"
        )


def split(rfs):
    if any(rf.back_azimuth is None for rf in rfs):
        return rfs[::2], rfs[1::2]
    ordered = sorted(rfs, key=lambda rf: rf.back_azimuth)
    return ordered[: len(rfs) // 2], ordered[len(rfs) // 2 :]


def halves(cases):
    stations = [one for one in (*other_stations(cases), *kaapvaal_stations(cases)) if len(one[1]) >= FEWEST]
    with Pool() as pool:
        found = pool.starmap(inverted, [(code, half, *rest) for code, rfs, *rest in stations for half in split(rfs)], 1)
    print("| station | events |", *(f"{name} | z |" for name in QUANTITIES), "rms z of Vs | doubtful halves |")
    scores, is_ok = [], []
    for (code, rfs, *_), first, second in zip(stations, found[::2], found[1::2], strict=True):
        pairs = [(first[key], second[key]) for key in QUANTITIES.values()]
        own = [(a["median"] - b["median"]) / np.hypot(a["std"], b["std"]) for a, b in pairs]
        of_vs = np.sqrt(np.mean((first["vs"] - second["vs"]) ** 2 / (first["vs_std"] ** 2 + second["vs_std"] ** 2)))
        doubtful = bool(first["doubts"]) + bool(second["doubts"])
        cells = (f"{a['median']:.3g}, {b['median']:.3g} | {z:.1f} |" for (a, b), z in zip(pairs, own, strict=True))
        print(f"| {code} | {len(rfs)} |", *cells, f"{of_vs:.1f} | {doubtful} |")
        scores.append([*own, of_vs])
        is_ok.append(not doubtful)
    for name, chosen in (("all", np.array(scores)), ("neither half doubtful", np.array(scores)[is_ok])):
        rms, beyond = np.sqrt(np.mean(chosen**2, axis=0)).round(2), np.sum(np.abs(chosen) > 2, axis=0)
        print(f"{name}: {len(chosen)} stations; rms z of the Moho, Vp/Vs and Vs {rms}; beyond 2: {beyond}")


if __name__ == "__main__":
    {"kaapvaal": kaapvaal, "halves": halves}[sys.argv[1]](Path(sys.argv[2]))
