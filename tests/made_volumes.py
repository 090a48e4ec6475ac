"""Results of an array with a 3-D model, from formulas and without an inversion."""

import json
from typing import NamedTuple

import numpy as np

from jointinv.results.group import Group
from jointinv.results.result import ROOT, Findings
from jointinv.workflow.job import assemble

DATUM = "Depths are km below sea level"


class Earth(NamedTuple):
    """About a centre, a Moho that dips east, ground that rises north, and a basin in the south-west."""

    latitude: float = -26.0
    longitude: float = 26.0
    size: float = 5.0  # degrees to either side
    ground: float = 1.0  # km

    def offsets(self, latitude, longitude):
        return (latitude - self.latitude) / self.size, ((longitude - self.longitude + 180) % 360 - 180) / self.size

    def elevation(self, *place):
        north, east = self.offsets(*place)
        return self.ground + 0.8 * north + 0 * east

    def moho(self, *place):
        north, east = self.offsets(*place)
        return 38.3 + 8 * east + 0 * north

    def sediments(self, *place):
        north, east = self.offsets(*place)
        return 0.05 + 3 * np.exp(-((north + 0.5) ** 2 + (east + 0.5) ** 2) / 0.1)

    def vs(self, depth, *place):
        north, east = self.offsets(*place)
        buried = depth + self.elevation(*place)
        crust = 3.4 + 0.5 * buried / (self.moho(*place) + self.elevation(*place))
        crust = np.where(buried < self.sediments(*place), 2.0, crust)
        mantle = 4.55 + 0.1 * north * east + 0.05 * east * np.sin(depth / 40)
        return np.where(buried < 0, np.nan, np.where(depth < self.moho(*place), crust, mantle))

    def stations(self, count=40, line=False):
        offsets = np.random.default_rng(1).uniform(-0.7, 0.7, (count, 2))
        offsets[:, 0] = 0.7 * offsets[:, 1] + (0.0 if line else 0.5) * offsets[:, 0]
        places = [self.latitude, self.longitude] + self.size * offsets
        return np.column_stack([places[:, 0], (places[:, 1] + 180) % 360 - 180])


def volume_group(earth, stations, nodes=21, reach=0.35):
    """Masked further than `reach` times the size from the stations."""
    steps = np.linspace(-1, 1, nodes) * earth.size
    group = Group({"datum": DATUM})
    group.add("depth", "depth", np.arange(-2.0, 201.0), "km")
    group.add("latitude", "latitude", earth.latitude + steps, "degree")
    group.add("longitude", "longitude", earth.longitude + steps, "degree")
    place = np.meshgrid(group["latitude"], group["longitude"], indexing="ij")
    gaps = np.stack(earth.offsets(*place), -1)[:, :, None] - np.stack(earth.offsets(*stations.T), -1)
    gap = np.linalg.norm(gaps, axis=-1).min(axis=-1)
    gap[gap > reach] = np.nan
    vs = earth.vs(group["depth"][:, None, None], *place) + 0 * gap
    std = 0.03 + 0.2 * gap + group["depth"][:, None, None] / 4000 + 0 * vs
    for name, values in {"vs": vs, "vs_std": std, "vs_p5": vs - 1.645 * std, "vs_p95": vs + 1.645 * std}.items():
        group.add(name, "depth latitude longitude", values, "km/s")
    thickness = earth.sediments(*place)
    for name, values, half in (
        ("moho", earth.moho(*place), 1 + 9 * gap),
        ("sediment_thickness", thickness, thickness * (0.2 + gap)),
    ):
        for suffix, sign in (("", 0), ("_p5", -1), ("_p95", 1)):
            group.add(name + suffix, "latitude longitude", values + sign * half, "km")
    group.add("elevation", "latitude longitude", earth.elevation(*place) + 0 * gap, "km")
    return group


def made_result(earth=None, stations=None, profile=None, **grid):
    earth = earth or Earth()
    stations = earth.stations() if stations is None else stations
    array = Group({"profile": json.dumps(profile)})
    count = len(stations)
    texts = {"station": [f"SA{i:02}" for i in range(count)], "status": ["ok"] * count}
    texts |= dict.fromkeys(("folder", "cause", "doubts"), [""] * count)
    moho = earth.moho(*stations.T) + earth.elevation(*stations.T)
    numbers = {"latitude": stations[:, 0], "longitude": stations[:, 1], "moho_depth_km": moho}
    numbers |= {"moho_std_km": 0 * moho + 1, "moho_p5_km": moho - 2, "moho_p95_km": moho + 2}
    for name, values in (texts | numbers | {"rf_fit_percent": 50 + moho, "misfit": 0 * moho + 1}).items():
        array.add(name, "station", values)
    array.add("depth", "depth", np.arange(0.0, 150.0), "km")
    vs = earth.vs(array["depth"][:, None] - earth.elevation(*stations.T), *stations.T).T
    for name, values in {"vs_mean": vs, "vs_std": 0.02 * vs, "vs_p5": 0.97 * vs, "vs_p95": 1.03 * vs}.items():
        array.add(name, "station depth", values, "km/s")
    summary = {"method": "bayesian", "stations": count, "failed_stations": 0, "doubtful_stations": 0, "failures": []}
    attributes = {"kind": "array", "method": "bayesian", "jointinv_version": "0.3", "config": "{}", "inputs": "{}"}
    groups = {ROOT: Group(), "array": array, "volume": volume_group(earth, stations, **grid)}
    return assemble(attributes, Findings(summary, groups), [])


def migrated(earth, start, end, datum="sea level"):
    """A section with a pulse at the Moho."""
    from obspy.geodetics import locations2degrees

    from jointinv.rf import Section

    distance = np.linspace(0, 111.195 * locations2degrees(*start, *end), 60)
    place = np.linspace(start, end, len(distance)).T
    moho = earth.moho(*place) + earth.elevation(*place) * (datum == "station")
    depth = np.arange(0, 150.0, 0.5)
    amplitude = 0.2 * np.exp(-(((depth[:, None] - moho) / 3) ** 2)) + np.exp(-((depth[:, None] / 3) ** 2))
    amplitude -= 0.08 * np.exp(-(((depth[:, None] - 90) / 5) ** 2))
    return Section(start, end, distance, depth, amplitude, np.ones(amplitude.shape, int), datum=datum)
