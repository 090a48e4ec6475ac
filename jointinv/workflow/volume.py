"""The batch of a 3-D model's nodes: each gets what the stations say of its place, and any curves from maps."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jointinv import limits
from jointinv.data.data_set import DataSet, Range
from jointinv.errors import collect_warnings, warn
from jointinv.methods.network import volume
from jointinv.methods.network.members import Member, curves_of, positions
from jointinv.methods.network.spatial_prior import SpatialPrior
from jointinv.parallel import Runner, Task
from jointinv.posterior.likelihood.likelihood import terms_of
from jointinv.posterior.likelihood.term import Term
from jointinv.results.group import Group
from jointinv.workflow.batch import Output, run_batch
from jointinv.workflow.config import Config
from jointinv.workflow.stations import first_few, regional_tables

_NODES_PER_TASK = 50
_DEPTHS = (60.0, 300.0)  # km: the least and the most that a volume reaches
_FINE_TO = 120.0  # km; a volume that ends above it has steps of 0.5 km, and any other of 1 km


def draw_volume(
    networks: Sequence[SpatialPrior], config: Config, runner: Runner, bottom: float, spherical: bool
) -> Group:
    """Down to about `bottom` km. A node belongs to the network of its nearest station."""
    members = [member for network in networks for member in network.members]
    reach = max(map(volume.reach_of, networks))
    grid = volume.grid_about(members, reach, config.array.volume_step)
    count = len(grid.latitudes) * len(grid.longitudes)
    limits.require_at_most(count, limits.NODES, "nodes", "raise array.volume_step")
    places = [(north, east) for north in grid.latitudes.tolist() for east in grid.longitudes.tolist()]
    bottom = np.clip(bottom, *_DEPTHS)
    step = 0.5 if bottom <= _FINE_TO else 1.0
    depth = np.arange(np.floor(-max(member.top for member in members) / step), bottom // step + 1) * step + 0.0
    terms_at = _terms_of_maps(config)

    def node(place: tuple[float, float]) -> volume.Node | None:
        (point,) = positions([place])
        gaps = [np.linalg.norm(one.points[one.nearest(point)[0]] - point) for one in networks]
        network = networks[int(np.argmin(gaps))]
        terms = terms_at(place)
        if min(gaps) > reach and not terms:
            return None
        nearest, top = volume.surface_at(network, point)
        message = network.at(point, top, curves_of([data for term in terms for data in term.sets]))
        return volume.Node(nearest.preset, nearest.water, top, message, terms)

    def arguments(name: str) -> Task:
        first = int(name.rpartition(" ")[2])
        numbers = range(first, min(first + _NODES_PER_TASK, count))
        return {number: node(places[number]) for number in numbers}, depth, spherical

    names = [f"nodes {first}" for first in range(0, count, _NODES_PER_TASK)]
    outputs = run_batch(runner, "Volume", names, _draw_nodes, arguments)
    return volume.volume_group(grid, depth, _by_node(outputs), _datum(members))


def _terms_of_maps(config: Config) -> Callable[[tuple[float, float]], list[Term]]:
    """From a place to the likelihood terms of the curves that the config's maps give it."""
    tables = regional_tables(config)

    def terms_at(place: tuple[float, float]) -> list[Term]:
        with collect_warnings(quiet=True):  # many nodes lie outside the maps
            entries = [(data, table.range) for table in tables for data in table.at(place).load(config.directory)]
        sets = [data.with_errors() for whole, own in entries if (data := _within(whole, own))]
        return terms_of(sets, [None] * len(sets), 0.0) if sets else []

    return terms_at


def _within(data: DataSet, own: Range | None) -> DataSet | None:
    """The part in a table's range, which a node at the maps' edge may lack."""
    is_inside = (data.points >= own[0]) & (data.points <= own[1]) if own else np.ones(len(data.points), bool)
    return data.subset(is_inside) if is_inside.any() else None


def _draw_nodes(nodes: Mapping[int, volume.Node | None], depth: Any, spherical: bool) -> Output:
    """Each variable as `[node, …]`. The facts are the numbers of those nodes, and how many failed."""
    found = {number: volume.node_values(node, depth, spherical) for number, node in nodes.items() if node}
    drawn = {number: values for number, values in found.items() if values}
    names = next(iter(drawn.values()), {})
    arrays = {name: np.array([values[name] for values in drawn.values()], np.float32) for name in names}
    return Output(json.dumps([list(drawn), len(found) - len(drawn)]), arrays)


def _by_node(outputs: Iterator[tuple[str, Output]]) -> Iterator[tuple[int, dict[str, Any]]]:
    failures = 0
    for _, output in outputs:
        numbers, failed = json.loads(output.facts)
        failures += failed
        for row, number in enumerate(numbers):
            yield number, {name: values[row] for name, values in output.arrays.items()}
    if failures:
        warn(f"no model predicts the maps' curves at {failures} nodes, which are masked; check their `wave` and `mode`")


def _datum(members: Sequence[Member]) -> str:
    unknown = [member.code for member in members if np.isnan(member.elevation)]
    if len(unknown) == len(members):
        return "Depths are in km below the surface, which is taken as sea level, since no station's elevation is known."
    if unknown:
        warn(f"the volume takes {first_few(unknown)} as at sea level; give their `elevation` in array.table")
    return "Depths are in km below sea level. The surface is interpolated between the stations' elevations."
