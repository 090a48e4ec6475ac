"""Accuracy, calibration and cost of the maps from path averages.

python benchmarks/tomography.py CASES [australia] [synthetic] [taipei] [fields]

CASES is the folder that holds australia/, synthetic/ and taipei/. `fields` needs none of them.
"""

import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from jointinv.io.path_averages import PathAverages
from jointinv.parallel import Runner
from jointinv.sw.maps.sphere import RADIUS, along, midpoints, places_of, unit_vectors
from jointinv.sw.maps.tomography import map_paths
from jointinv.vectors import rms


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def table(ends, periods, velocities, errors=np.nan, kind="phase"):
    names = np.full((len(ends), 2), "")
    errors = np.broadcast_to(errors, velocities.shape)
    return PathAverages("rayleigh", kind, np.asarray(periods, float), names[:, 0], names, ends, velocities, errors)


def read_paths(path):
    rows = read(path)
    places = np.column_stack([rows[name] for name in ("lat1", "lon1", "lat2", "lon2")])
    periods, column = np.unique(rows["period"], return_inverse=True)
    row = np.arange(len(rows))
    if len(periods) > 1:
        places, row = np.unique(places, axis=0, return_inverse=True)
    velocities = np.full((len(places), len(periods)), np.nan)
    velocities[row, column] = rows["phase"]
    return table(places, periods, velocities)


def on_paths(ends, count=200):
    return along(unit_vectors(ends.reshape(-1, 2, 2)), midpoints(count))


def left_out(paths, is_left):
    """The maps of the other paths, and the relative misfits of these. Nodes with no value get the map's mean."""
    maps = map_paths(replace(paths, velocities=np.where(is_left[:, None], np.nan, paths.velocities)), {}, Runner())
    slowness = 1 / maps.grid.sampled(maps.velocity, *places_of(on_paths(paths.ends[is_left])))
    blank = np.isnan(slowness).mean()
    slowness = np.where(np.isnan(slowness), np.nanmean(1 / maps.velocity, axis=(1, 2)), slowness)
    return maps, 1 / slowness.mean(axis=1) / paths.velocities[is_left] - 1, blank


def australia(cases):
    paths = read_paths(cases / "australia/paths.csv")
    start = time.process_time()
    maps, misfits, blank = left_out(paths, np.arange(len(paths.ends)) % 10 == 0)
    seconds = time.process_time() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"australia: {100 * rms(misfits):.3f} % rms, {seconds:.1f} s of CPU, {memory:.2f} GB; "
        f"{maps.is_outlier.sum()} outliers, {100 * blank:.2f} % of the way blank; length {maps.length[0]:.0f} km, "
        f"amplitude {maps.amplitude[0]:.3f} and noise {maps.noise[0]:.3f} km/s"
    )


def taipei(cases):
    """A path's misfit is at least its noise, and at most that with the map's error averaged along it."""
    paths = read_paths(cases / "taipei/paths.csv")
    median = np.nanmedian(paths.velocities, axis=0)
    results = []
    for fold in range(0, 10, 3):
        is_left = np.arange(len(paths.ends)) % 10 == fold
        maps, misfits, _ = left_out(paths, is_left)
        in_slowness = misfits / (1 + misfits) / paths.velocities[is_left]
        of_map = maps.grid.sampled(maps.error / maps.velocity**2, *places_of(on_paths(paths.ends[is_left])))
        noise = maps.noise / median**2
        whole = np.hypot(noise, np.nan_to_num(of_map).mean(axis=1))
        results.append(np.array([misfits, in_slowness / noise, in_slowness / whole])[:, np.isfinite(misfits)])
    misfits, *scores = np.hstack(results)
    least, most = 100 * np.mean(np.abs(scores) < 2, axis=1)
    plain = np.nanmean(paths.velocities, axis=0) / paths.velocities - 1
    print(
        f"taipei: {len(misfits)} left out, {100 * rms(misfits):.1f} % rms and {100 * np.median(abs(misfits)):.1f} % "
        f"median, against {100 * rms(plain[np.isfinite(plain)]):.1f} % rms for a uniform map; "
        f"{least:.0f} to {most:.0f} % in 2σ; correlation {maps.error_correlation}"
    )


def score(found, errors, truth):
    known = np.isfinite(found)
    misfits = (found / truth - 1)[known]
    within = np.mean(np.abs(found - truth)[known] < 2 * errors[known])
    return f"{100 * np.median(abs(misfits)):.2f} % median, {100 * rms(misfits):.2f} % rms, {100 * within:.0f} % in 2σ"


def correlated_noise(rng, count, periods, share=0.7, length=0.3):
    gaps = np.log(periods[:, None] / periods)
    correlation = share * np.exp(-0.5 * (gaps / length) ** 2) + (1 - share) * np.eye(len(periods))
    return rng.standard_normal((count, len(periods))) @ np.linalg.cholesky(correlation).T


def synthetic(cases):
    rows, truth, sites, nodes = (read(cases / f"synthetic/truth/{name}.csv") for name in _TRUTH)
    stations = {row["station"]: (row["latitude"], row["longitude"]) for row in sites}
    rows, truth, nodes = (one[one["period"] <= 40] for one in (rows, truth, nodes))
    periods = np.unique(rows["period"])
    ends = np.array([np.ravel([stations[name] for name in pair.split("_")]) for pair in rows["pair"][:: len(periods)]])
    for kind, noise in ("phase", 0.003), ("group", 0.008):
        exact = rows[kind].reshape(len(ends), -1)
        for seed in range(2):
            noisy = exact * (1 + noise * correlated_noise(np.random.default_rng(seed), len(ends), periods))
            start = time.process_time()
            maps = map_paths(table(ends, periods, noisy, noise * noisy, kind), stations, Runner())
            seconds = time.process_time() - start
            at_stations = score(maps.station_velocity.T, maps.station_error.T, truth[kind].reshape(len(stations), -1))
            print(f"synthetic {kind}: stations {at_stations}; correlation {maps.error_correlation}; {seconds:.1f} s")
            scores = (maps.station_velocity.T - truth[kind].reshape(len(stations), -1)) / maps.station_error.T
            actual = np.corrcoef(scores.T)
            print("  the errors 1, 2 and 4 periods apart:", [f"{actual.diagonal(lag).mean():.2f}" for lag in (1, 2, 4)])
            if kind == "phase":
                places = nodes["lat"][:: len(periods)], nodes["lon"][:: len(periods)]
                found, errors = (maps.grid.sampled(values, *places) for values in (maps.velocity, maps.error))
                print("  nodes", score(found, errors, nodes[kind].reshape(found.shape)))


def random_field(rng, style):
    """Slowness (s/km) as a function of unit vectors, for an array 400 km wide about latitude and longitude 0."""
    waves = rng.standard_normal((200, 3)) * RADIUS / 100
    if style == "rough":  # an exponential correlation
        waves /= np.abs(rng.standard_normal((200, 1)))
    phases = rng.uniform(0, 2 * np.pi, 200)
    centre = unit_vectors(rng.uniform(-0.8, 0.8, 2))

    def slowness(points):
        anomaly = 0.003 * np.cos(points @ waves.T + phases).sum(axis=-1)
        if style == "basin":
            anomaly += 0.15 * (RADIUS * np.linalg.norm(points - centre, axis=-1) < 90)
        return (1 + anomaly) / 3

    return slowness


def fields(_):
    for style in "smooth", "rough", "basin":
        for count, draws in (3, 30), (6, 20), (15, 8), (45, 2):
            results = [_one_field(np.random.default_rng([count, seed]), style, count) for seed in range(draws)]
            stations, nodes, outliers = (np.concatenate(own, axis=-1) for own in zip(*results, strict=True))
            print(f"{style}, {count} stations: {score(*stations)}; nodes {score(*nodes)}; {outliers.mean():.1%} out")


def _one_field(rng, style, count):
    slowness = random_field(rng, style)
    places = rng.uniform(-1.8, 1.8, (count, 2))
    ends = np.hstack([places[index] for index in np.triu_indices(count, 1)])
    velocities = 1 / slowness(on_paths(ends, 60)).mean(axis=1, keepdims=True)
    velocities *= 1 + 0.003 * rng.standard_normal(velocities.shape)
    maps = map_paths(table(ends, [10], velocities, 0.009), dict(enumerate(places)), Runner())
    stations = maps.station_velocity[0], maps.station_error[0], 1 / slowness(unit_vectors(places))
    nodes = maps.velocity.ravel()[::7], maps.error.ravel()[::7], 1 / slowness(maps.grid.points()[::7])
    return np.array(stations), np.array(nodes), maps.is_outlier[:, 0]


_TRUTH = "paths", "stations", "moho", "maps"

if __name__ == "__main__":
    for name in sys.argv[2:] or ["australia", "synthetic", "taipei", "fields"]:
        globals()[name](Path(sys.argv[1]))
