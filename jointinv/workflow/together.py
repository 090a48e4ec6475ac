"""`array.together`: one posterior for a network, in three batches of tasks.

Each station is inverted alone, and sends what its data say. Each is then inverted again, with what its neighbours
say. Last, the nodes of the volume are drawn. docs/networks.md has the method.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jointinv.errors import InputError, cast_doubt, collect_warnings, warn
from jointinv.methods import METHODS, prepare
from jointinv.methods.network.members import Member
from jointinv.methods.network.spatial_prior import SpatialPrior
from jointinv.methods.network.volume import Node, node_values
from jointinv.parallel import Runner
from jointinv.posterior.messages import Message
from jointinv.posterior.priors.shared import FIELDS
from jointinv.results.group import Group
from jointinv.results.result import to_json
from jointinv.workflow.batch import Output
from jointinv.workflow.config import Config
from jointinv.workflow.inputs import Gathered, station_place
from jointinv.workflow.station_values import StationEntry
from jointinv.workflow.stations import first_few
from jointinv.workflow.volume import draw_volume

ALONE = ("depth", "vs_mean", "vs_p5", "vs_p95")  # what is kept of a station's profile alone
_FAR = 3 / 1.645  # three standard deviations, in halves of a 90 % interval
# The fields for which a station is named. The finer ones differ between neighbours by mere scattering.
_IN_WORDS = {
    "moho": "the Moho's depth",
    "sediments": "the sediments",
    "crust_vp_vs": "the crust's Vp/Vs",
    "crust_vs": "the crust's Vs",
    "mantle_vs": "the mantle's Vs",
}


def require_joinable(config: Config) -> None:
    """Refuse a method that cannot take its neighbours' word."""
    if not METHODS[config.inversion.method].joins_networks or config.inversion.prior_only:
        raise InputError("array.together needs the default method, with its data; remove inversion.method, or that key")


def invert_alone(code: str, gathered: Gathered | str, *_: Any) -> Output:
    """A station's message and profile. If it fails, its second inversion fails alike, and says why."""
    if isinstance(gathered, str):
        return Output("{}")
    try:
        with collect_warnings(quiet=True):
            inputs = gathered.completed()
            facts, arrays = prepare(gathered.config, inputs).for_neighbours(Runner())
    except MemoryError:
        raise
    except Exception as error:  # noqa: BLE001 - as for any station of an array
        return Output(to_json({"cause": str(error)}))
    facts["place"] = station_place(gathered.inputs, gathered.records)
    heights = [ground / 1000 for data in inputs.data if (ground := data.site().ground) is not None]
    facts["elevation"] = -inputs.water or (np.median(heights) if heights else None)
    return Output(to_json(facts | {"water": inputs.water}), arrays)


class Neighbours(NamedTuple):
    """What a station's neighbours say, and what its result keeps of that."""

    message: Message
    facts: dict[str, Any]
    alone: Group

    def add_to(self, summary: dict[str, Any], groups: dict[str, Group]) -> None:
        """Of the station's findings."""
        summary["neighbours"] = self.facts
        groups["alone"] = self.alone
        if what := self.facts["contradicts"]:
            warn(
                f"this station contradicts its neighbours: {what}, and keeps its own. Unless a fault or a basin's "
                "edge lies between them, check its data"
            )
        elif summary["moho_depth_km"]:
            self._doubt_moho(summary["moho_depth_km"]["median"])

    def _doubt_moho(self, depth: float) -> None:
        """A wide message hides it if none of a station's modes lies where its neighbours have the Moho."""
        low, high = self.facts["expected_moho_km"]
        if abs(depth - (low + high) / 2) > _FAR * (high - low) / 2:
            cast_doubt(
                f"its Moho, at {depth:.0f} km, is far from the {low:.0f} to {high:.0f} km that its neighbours imply, "
                "and its own data did not show that clearly; add events, or give prior.moho_depth"
            )


class Together:
    """The stations after their inversions alone, by their folders' names. Those with one preset form a network."""

    def __init__(self, stations: Mapping[str, StationEntry], outputs: Iterator[tuple[str, Output]]) -> None:
        self.facts: dict[str, dict[str, Any]] = {}
        self.profiles: dict[str, Mapping[str, Any]] = {}
        by_preset: dict[str, dict[str, Member]] = defaultdict(dict)
        unplaced, causes = [], []
        for name, output in outputs:
            facts = json.loads(output.facts)
            causes += [facts["cause"]] if "cause" in facts else []
            if not output.arrays:
                continue
            member = _member(stations[name], facts, output.arrays)
            if np.isnan(member.latitude + member.longitude):
                unplaced.append(member.code)
                continue
            by_preset[facts["preset_name"]][name] = member
            self.facts[name] = facts | {"elevation": member.elevation}
            self.profiles[name] = {key: output.arrays[key] for key in ALONE}
        groups = sorted((own for own in by_preset.values() if len(own) > 1), key=len, reverse=True)
        if not groups:
            why = causes[0] if causes else "give their coordinates in array.table"
            raise InputError(f"array.together needs two stations with a place and the same preset; {why}")
        if unplaced:
            warn(f"{first_few(unplaced)} have no coordinates, and are inverted alone; give them in array.table")
        if lone := [member.code for own in by_preset.values() if len(own) == 1 for member in own.values()]:
            warn(f"{lone[0]} is inverted alone, since stations on land and beneath water share no prior")
        self.networks = [SpatialPrior(list(own.values())) for own in groups]
        self._places = {
            name: (network, i) for own, network in zip(groups, self.networks, strict=True) for i, name in enumerate(own)
        }

    def contradiction(self, name: str) -> str:
        """In words; empty if the station agrees with its neighbours, or has none."""
        if name not in self._places:
            return ""
        network, i = self._places[name]
        fields = [_IN_WORDS[field] for field in network.contradictions(i) if field in _IN_WORDS]
        return f"it differs from them in {' and '.join(fields)}" if fields else ""

    def for_station(self, name: str) -> Neighbours | None:
        """None if it has none."""
        if name not in self._places:
            return None
        network, i = self._places[name]
        member, point = network.members[i], network.points[i]
        facts: dict[str, Any] = {"stations": [network.members[j].code for j in network.nearest(point, i)]}
        facts |= {"alone_moho_depth_km": self.facts[name]["moho_depth_km"], "contradicts": self.contradiction(name)}
        group = Group()
        for key, values in self.profiles[name].items():
            group.add(key, "depth", values, "km" if key == "depth" else "km/s")
        message = network.at(point, member.top, member.curves, i)
        implied = node_values(Node(member.preset, member.water, 0.0, message, []), np.zeros(1), True)
        facts["expected_moho_km"] = [float(implied["moho_p5"]), float(implied["moho_p95"])]
        return Neighbours(message, facts, group)

    def summary(self) -> dict[str, Any]:
        """The fields of the largest network, with strengths as shares of the usual prior's standard deviation."""
        network = self.networks[0]
        fields = {}
        for name, field in zip(FIELDS, network.fields, strict=True):
            fields[name] = {"length_km": field.length, "regional_std": field.regional**0.5, "own_std": field.own**0.5}
        rate = np.median([member.moho_rate for member in network.members])
        fields["moho"] |= {f"{key}_km": rate * fields["moho"][key] for key in ("regional_std", "own_std")}
        named = [network.members[i].code for name, (network, i) in self._places.items() if self.contradiction(name)]
        return {"fields": fields, "contradicting": named}

    def add_columns(self, array: Group, names: Sequence[str]) -> None:
        """To the combined result, whose rows are the stations of these `names`."""
        facts = [self.facts.get(name, {}) for name in names]
        array.add("elevation_km", "station", np.array([own.get("elevation") for own in facts], float), "km")
        mohos = [own.get("moho_depth_km") or {"median": None, "interval_90": [None, None]} for own in facts]
        columns = np.array([(one["median"], *one["interval_90"]) for one in mohos], float).T
        for key, values in zip(("depth", "p5", "p95"), columns, strict=True):
            array.add(f"alone_moho_{key}_km", "station", values, "km")
        array.add("contradicts", "station", [self.contradiction(name) for name in names])
        for key in ALONE[1:]:
            profiles = np.full((len(names), len(array["depth"])), np.nan)
            for row, own in zip(profiles, map(self.profiles.get, names), strict=True):
                if own:
                    row[:] = np.interp(array["depth"], own["depth"], own[key], right=np.nan)
            array.add(f"alone_{key}", "station depth", profiles, "km/s")

    def volume(self, config: Config, runner: Runner) -> Group:
        """As deep as the stations' data reach, and with a Moho if any of them does."""
        facts = list(self.facts.values())
        bottom = float(np.median([own["constrained_to_km"] for own in facts]))
        group = draw_volume(self.networks, config, runner, bottom, all(own["spherical"] for own in facts))
        if not any(own["moho_depth_km"] for own in facts):
            group.variables = {name: own for name, own in group.variables.items() if not name.startswith("moho")}
        return group


def _member(station: StationEntry, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> Member:
    place = station.latitude, station.longitude
    latitude, longitude = facts["place"] if np.isnan(sum(place)) and facts["place"] else place
    elevation = station.elevation if np.isfinite(station.elevation) else facts["elevation"]
    curves = {label: np.array(own) for label, own in facts["curves"].items()}
    messages = (Message(*pair) for pair in zip(arrays["precision"], arrays["shift"], strict=True))
    site = latitude, longitude, np.nan if elevation is None else elevation, facts["water"]
    return Member(station.code, *site, facts["preset"], facts["moho_rate"], curves, *messages)
