"""Networks inverted together, against the same stations alone.

    python benchmarks/networks.py lines FOLDER...   folders with run.toml, truth.csv and each station's true_model.txt
    python benchmarks/networks.py kaapvaal CASES    against the published depths
    python benchmarks/networks.py unrelated FOLDER  twelve Earths of such a folder, set down 20 km apart
    python benchmarks/networks.py step              eight stations, with a Moho step of 10 km in their middle
    python benchmarks/networks.py scaling           the work between the inversions, for 100 and 1,000 stations

"Left out" is the volume's interval at a station's place without that station, against its Moho alone. It is formed
from the other stations' messages, with no further inversion, and with the fields that all stations give.
"""

import csv
import sys
import tempfile
import time
import warnings
from copy import copy
from pathlib import Path

import numpy as np
from peers import ROOT

import jointinv as ji
from jointinv.methods.network import volume
from jointinv.methods.network.spatial_prior import SpatialPrior
from jointinv.parallel import one_blas_thread
from jointinv.workflow import together

sys.path.append(str(ROOT / "tests"))
from test_network import line, measuring, member

DEPTH = np.arange(0.5, 60)


def published(path):
    return {row["station"]: float(row["moho_km"]) for row in csv.DictReader(path.read_text().splitlines())}


def left_out(network):
    """The 5th and the 95th percentile of the Moho beneath each station's surface, from all the others."""
    rows = []
    for i, own in enumerate(network.members):
        others = copy(network)
        others.extra = np.where(np.arange(len(network.members))[:, None] == i, 0.0, network.extra)
        message = others.at(network.points[i], own.top, {}, without=i)
        values = volume.node_values(volume.Node(own.preset, own.water, own.top, message, []), np.zeros(1), True)
        rows.append([values["moho_p5"] + own.top, values["moho_p95"] + own.top])
    return np.transpose(rows)


def report(invert, mohos, models=None):
    networks = []
    together.SpatialPrior = lambda members: networks.append(SpatialPrior(members)) or networks[-1]
    array = invert()["array"]
    true = np.array([mohos.get(code, np.nan) for code in array.station.values])
    for name, own in (("alone", "alone_"), ("together", "")):
        median, low, high = (array[f"{own}moho_{key}_km"].values for key in ("depth", "p5", "p95"))
        text = f"{name}: Moho within 3 km at {np.sum(np.abs(median - true) <= 3)} of {np.isfinite(true).sum()}, "
        text += f"inside at {np.sum((low <= true) & (true <= high))}, in {np.mean(high - low):.2f} km"
        if models:
            mean, low, high = (array[f"{own}vs_{key}"].interp(depth=DEPTH).values for key in ("mean", "p5", "p95"))
            vs = np.array([models(code).vs_at(DEPTH) for code in array.station.values])
            miss = np.maximum(np.maximum(low - vs, vs - high), 0)
            text += f"; rms {np.sqrt(np.mean((mean - vs) ** 2, axis=1)).mean():.3f}, coverage {np.mean(miss == 0):.0%}"
            text += f", score {np.mean(high - low + 20 * miss):.3f}"
        print(text)
    low, high = left_out(networks[0])
    own = array.alone_moho_depth_km.values
    print(f"left out: holds {np.mean((low <= own) & (own <= high)):.0%}, in {np.mean(high - low):.1f} km")


def lines(*folders):
    for folder in map(Path, folders):
        report(
            lambda folder=folder: ji.run(folder / "run.toml", values={"array.together": True}),
            published(folder / "truth.csv"),
            lambda code, folder=folder: ji.read_model(folder / code / "true_model.txt"),
        )


def kaapvaal(cases):
    sources = [*sorted(Path(cases, "kaapvaal").glob("SA*")), Path(cases, "kaapvaal_curves", "SA*.txt")]
    mohos = published(Path(cases, "kaapvaal", "published_moho.csv"))
    report(lambda: ji.invert(sources, values={"array.together": True}), mohos)


def unrelated(folder):
    folder = Path(folder)
    mohos = dict(list(published(folder / "truth.csv").items())[::2])
    data = {"rf": {"files": f"{folder}/{{station}}/rf*"}, "dispersion": {"files": f"{folder}/{{station}}/disp*"}}
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "stations.csv")
        table.write_text("station,lat,lon\n" + "".join(f"{code},0,{0.18 * i}\n" for i, code in enumerate(mohos)))
        config = {"data": data, "array": {"table": str(table), "together": True, "volume_step": 50}}
        report(lambda: ji.run(config), mohos, lambda code: ji.read_model(folder / code / "true_model.txt"))


def step():
    with tempfile.TemporaryDirectory() as scratch:
        config = line(Path(scratch), [32.0] * 4 + [42.0] * 4, [0.015] * 8)
        array = ji.run(config, values={"array.volume_step": 50, "bayesian.draws": 280})["array"]
    print("Mohos:", array.moho_depth_km.values.round(1), array.contradicts.values)


def scaling():
    """The inversions themselves are two for each station."""
    for count in (100, 1000):
        values = np.sin(np.arange(count) / 9) + 0.1 * np.random.default_rng(0).standard_normal(count)
        members = [member(i, measuring(value, 0.1)) for i, value in enumerate(values)]
        began = time.process_time()
        network = SpatialPrior(members)
        for i, point in enumerate(network.points):
            network.at(point, 0.0, {}, i)
        print(f"{count} stations: {time.process_time() - began:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ji.JointinvWarning)
    one_blas_thread()
    globals()[sys.argv[1]](*sys.argv[2:])
