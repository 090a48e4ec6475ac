"""`measure_correlations`: a network's noise correlations in; velocities along their paths out.

Each component takes four passes. A sample of pairs shows the band that has waves; all pairs, the stations' clocks;
the sample again, the network's curves; and then every pair is measured. A task is a few dozen pairs, whose
samples are read in its turn.
"""

import json
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointinv.errors import warn
from jointinv.io.correlation import Correlation
from jointinv.io.path_averages import PathAverages
from jointinv.io.path_periods import standard_periods
from jointinv.parallel import Runner, Task
from jointinv.sw.measurements import Dropped, Measurements, StationFault, dropped_rows
from jointinv.sw.noise.filters import filter_periods
from jointinv.sw.noise.images import image_of, is_within, period_range
from jointinv.sw.noise.index import CorrelationIndex, Pair
from jointinv.sw.noise.network_curves import NetworkCurves, guide_of, network_curves
from jointinv.sw.noise.pairs import WAVES, MeasuredPair, measure_pair
from jointinv.sw.noise.ridges import REASONS, Guide, Reason, Ridge, ridge_of, runs
from jointinv.sw.noise.station_faults import clock_errors, lateness, reversed_stations
from jointinv.sw.noise.velocities import KINDS, Picks
from jointinv.vectors import Array
from jointinv.workflow.batch import Output, run_batch

_PER_TASK = 25  # pairs
_SAMPLES = (100, 200)  # pairs, for the band and for the network's curves
_DRAWN = 6  # pairs, unless the user names some
_OF_GREENS_FUNCTIONS = re.compile(r"(?<![a-z])(egf|gfcn)(?![a-z])", re.IGNORECASE)
_SHIFTS = {
    90: "they are a quarter of a cycle early, as dC/dt is",
    180: "they have the opposite sign",
    270: "they are a quarter of a cycle late, as Green's functions −dC/dt are",
}


class NoiseSettings(NamedTuple):
    """What a user may give. `reference(wave, periods)` is a rough phase velocity in km/s, or NaN."""

    periods: Array | None = None
    reference: Callable[[str, Array], Array] | None = None
    are_greens: bool | None = None
    drawn: Sequence[str] = ()  # patterns for the pairs whose images are drawn


Example = tuple[Correlation, MeasuredPair, Array, bool]  # with the measured periods, and whether it was reversed


def measure_correlations(
    index: CorrelationIndex, settings: NoiseSettings, runner: Runner
) -> tuple[Measurements, Iterator[Example]]:
    """All components' measurements, and some pairs to draw."""
    found = Measurements(stations=dict(index.stations), dropped=index.dropped)
    examples = [_Component(index, name, settings, runner).measure(found) for name in sorted(index.files, reverse=True)]
    return found, chain(*examples)


def _ridges(correlations: list[Correlation], late: Array, guide: Guide | None) -> Output:
    """Without a guide, at all periods that each allows."""
    arrays = {}
    for number, (one, seconds) in enumerate(zip(correlations, late, strict=True)):
        periods = guide.periods if guide else filter_periods(*period_range(one))
        if is_within(one, periods):
            ridge = ridge_of(image_of(one, periods, seconds), one.distance, guide)
            arrays[str(number)] = np.array(np.broadcast_arrays(*ridge))
    return Output("", arrays)


def _latenesses(correlations: list[Correlation], late: Array, periods: Array) -> Output:
    """Of each pair with its stations in alphabetical order."""
    rows = np.array([lateness(one, periods) for one in correlations])
    rows[:, 0] *= [1 if one.stations[0] < one.stations[1] else -1 for one in correlations]
    return Output("", {"rows": rows})


def _picks(correlations: list[Correlation], late: Array, network: NetworkCurves, periods: Array) -> Output:
    """The fields of `Picks` as `[pair, sign, kind, period]`, and the log odds of each pair's reversal."""
    shape = len(correlations), 2, len(KINDS), len(periods)
    velocity, error = np.full((2, *shape), np.nan, np.float32)
    reason = np.full(shape, Reason.OUT_OF_RANGE, np.uint8)
    odds = np.zeros(len(correlations))
    for i, one in enumerate(correlations):
        if is_within(one, network.guide.periods):
            _, picks, odds[i] = measure_pair(one, late[i], network, periods)
            velocity[i], error[i], reason[i] = zip(*picks, strict=True)
    names = json.dumps([(one.file, *one.stations) for one in correlations])
    ends = np.array([one.ends for one in correlations])
    return Output(names, {"velocity": velocity, "error": error, "reason": reason, "odds": odds, "ends": ends})


class _Component:
    """The passes over the pairs of ZZ, RR or TT."""

    def __init__(self, index: CorrelationIndex, name: str, settings: NoiseSettings, runner: Runner) -> None:
        self.index = index
        self.name = name
        self.settings = settings
        self.runner = runner
        self.pairs = list(index.files[name])
        self.stations = sorted(set(chain(*self.pairs)))
        self.numbers = np.searchsorted(self.stations, self.pairs)  # [pair, end]
        self.clocks: dict[str, float] = {}
        self.source = f"{name} correlations"

    def _loaded(self, pair: Pair) -> tuple[Correlation, float]:
        """A pair's correlation, and the s by which its stations' clocks make it late."""
        one = self.index.load(self.name, pair)
        first, second = (self.clocks.get(station, 0.0) for station in one.stations)
        return one, 0.0 if one.is_folded else second - first

    def _pass(self, label: str, pairs: Sequence[Pair], work: Callable[..., Output], *shared: Any) -> Iterator[Output]:
        def arguments(task: str) -> Task:
            start = int(task.rpartition("-")[2])
            correlations, late = zip(*map(self._loaded, pairs[start : start + _PER_TASK]), strict=True)
            return correlations, late, *shared

        tasks = [f"{self.name}-{label}-{start}" for start in range(0, len(pairs), _PER_TASK)]
        return (output for _, output in run_batch(self.runner, f"{self.name} {label}", tasks, work, arguments))

    def _sampled(self, label: str, count: int, guide: Guide | None) -> list[Ridge]:
        """The ridges of a random sample of pairs, but for those that show no wave."""
        chosen = np.sort(np.random.default_rng(0).permutation(len(self.pairs))[:count])
        outputs = self._pass(label, [self.pairs[i] for i in chosen], _ridges, guide)
        ridges = [Ridge(rows[0, 0], *rows[1:]) for output in outputs for rows in output.arrays.values()]
        return [ridge for ridge in ridges if runs(ridge.reason)]

    def measure(self, found: Measurements) -> Iterator[Example]:
        """Add this component's measurements to those found, and give the pairs to draw."""
        network = self._network_curves(found)
        if network is None:
            warn(f"the {self.source} show no surface wave; check their stations' coordinates, and their zero lag")
            files = self.index.files[self.name]
            why = f"no pair's {self.name} shows a wave"
            rows = (Dropped(str(own[0]), " ".join(pair), "", "", why) for pair, own in files.items())
            found.dropped = chain(found.dropped, rows)
            return iter(())
        periods = self.settings.periods
        if periods is None:
            periods = standard_periods(*network.guide.periods[[0, -1]])
        outputs = list(self._pass("pairs", self.pairs, _picks, network, periods))

        def gathered(key: str) -> Array:
            return np.concatenate([output.arrays[key] for output in outputs])

        is_reversed = self._polarities(gathered("odds"), found)
        velocity, error, reason = (gathered(key)[range(len(self.pairs)), 1 * is_reversed] for key in Picks._fields)
        names = np.array([row for output in outputs for row in json.loads(output.facts)], object)
        for k, kind in enumerate(KINDS):
            places = names[:, 0], names[:, 1:], gathered("ends")
            paths = PathAverages(WAVES[self.name], kind, periods, *places, velocity[:, k], error[:, k])
            found.paths.append(paths)
            found.dropped = chain(found.dropped, dropped_rows(paths, reason[:, k], REASONS))
        return self._examples(network, periods, is_reversed, np.isfinite(velocity).sum(axis=(1, 2)))

    def _network_curves(self, found: Measurements) -> NetworkCurves | None:
        """The first three passes. None if the pairs show no waves."""
        if not (guide := guide_of(self._sampled("band", _SAMPLES[0], None))):
            return None
        self._find_clocks(guide, found)
        ridges = self._sampled("curves", _SAMPLES[1], guide)
        if not (guide := guide_of(ridges)):
            return None
        are_greens = self.settings.are_greens or self.index.is_odd(self.name) or self.settings.are_greens
        network = network_curves(ridges, self.name, guide, self._given(guide.periods), are_greens)
        example = self.index.files[self.name][self.pairs[0]][0]
        if network.shift and not self.settings.are_greens:
            how = _SHIFTS[round(np.degrees(network.shift))]
            logging.getLogger("jointinv").info("The phases of the %s were corrected: %s", self.source, how)
        elif self.settings.are_greens is None and _OF_GREENS_FUNCTIONS.search(example.name):
            warn(
                f"{example} is named as a Green's function, but the phases fit correlations; if these are derivatives "
                "or Hilbert transforms of those, pass --greens-functions, and else --no-greens-functions"
            )
        if not network.is_certain:
            warn(
                f"the {self.source} fit two phase velocity curves that are a cycle apart, so only group velocities "
                "are given; add shorter paths, or give a rough curve or model with --reference"
            )
        return network

    def _given(self, periods: Array) -> Array | None:
        """The phase slowness of the user's reference, if there is one."""
        if self.settings.reference is None:
            return None
        slowness = 1 / self.settings.reference(WAVES[self.name], periods)
        if np.isnan(slowness).all():
            band = f"{periods[0]:.2g} to {periods[-1]:.2g} s"
            warn(f"--reference has no {WAVES[self.name].capitalize()} phase velocity from {band}, so it is not used")
            return None
        return slowness

    def _find_clocks(self, guide: Guide, found: Measurements) -> None:
        rows = np.vstack([one.arrays["rows"] for one in self._pass("clocks", self.pairs, _latenesses, guide.periods)])
        for number, (seconds, error) in clock_errors(self.numbers, *rows.T).items():
            station = self.stations[number]
            self.clocks[station] = seconds
            found.faults.append(StationFault(station, "clock", seconds, error, self.source))
            how = f"{abs(seconds):.3g} ± {error:.1g} s {'ahead' if seconds > 0 else 'behind'}"
            warn(f"{station}: its clock is {how} in the {self.source}; they are corrected for that")

    def _polarities(self, log_odds: Array, found: Measurements) -> Array:
        """Which pairs have one reversed station."""
        stations = reversed_stations(self.numbers, log_odds)
        for station in (self.stations[number] for number in stations):
            found.faults.append(StationFault(station, "polarity", -1.0, np.nan, self.source))
            warn(f"{station}: its polarity is reversed in the {self.source}; they are corrected for that")
        return np.isin(self.numbers, stations).sum(axis=1) == 1

    def _examples(self, network: NetworkCurves, periods: Array, is_reversed: Array, kept: Array) -> Iterator[Example]:
        """The pairs that the user names; or else some from the fewest picks to the most."""
        chosen = np.argsort(kept, kind="stable")[np.unique(np.linspace(0, len(kept) - 1, _DRAWN).astype(int))].tolist()
        if patterns := self.settings.drawn:
            files = self.index.files[self.name]
            chosen = [i for i, pair in enumerate(self.pairs) if _is_named(pair, files[pair][0], patterns)]
            if not chosen:
                warn(f"--draw matches none of the {self.source}; name a pair as in {'_'.join(self.pairs[0])}")
        for number in chosen:
            one, late = self._loaded(self.pairs[number])
            if is_within(one, network.guide.periods):
                yield one, measure_pair(one, late, network, periods), periods, bool(is_reversed[number])


def _is_named(pair: Pair, file: Path, patterns: Sequence[str]) -> bool:
    names = file.name, "_".join(pair), "_".join(pair[::-1])
    return any(fnmatch(name, pattern) for name in names for pattern in patterns)
