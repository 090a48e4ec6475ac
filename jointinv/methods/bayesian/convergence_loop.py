"""Rounds of chains about each mode, until the chains agree and the modes' weights are known.

Short pilot chains come first. Peaks whose chains overlap are one mode. Before each round, a mode's approximation is
fitted anew to its draws. A round gives each mode draws by its weight, or a full round's if its chains disagree.
Where there are several modes, a round also adds paths and jumps to the estimates of their masses.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, cycle, islice, permutations
from math import ceil

import numpy as np

from jointinv.methods.bayesian.draws import as_draws, models_of
from jointinv.methods.bayesian.evidence import combined, forward_work, jump_work, log_mass, reverse_work
from jointinv.methods.bayesian.hmc import Chain
from jointinv.parallel import Runner, TaskOutput, stacked
from jointinv.posterior.approximation import Approximation
from jointinv.posterior.linearization import Linearization
from jointinv.posterior.mixture import DIAGNOSED, MOST_R_HAT, Mixture, worst
from jointinv.posterior.modes import Mode
from jointinv.posterior.posterior import Posterior
from jointinv.posterior.summary import Draws
from jointinv.vectors import Array

CHAINS = 4
_ROUNDS = 7  # at most
_PILOT = (8, 12)  # draws of each chain: discarded, and used for the first approximation
_RETUNING = 3  # draws that are discarded after each new approximation
_FORGOTTEN = 0.25  # of the rounds, from the first
_REACH = 5.0  # in Laplace's log mass, which can be wrong by 3: lighter peaks are not sampled
_OVERLAP = (15, 85)  # two peaks are one mode if these percentiles overlap in every parameter and monitored quantity
_DRAWS_PER_PATH = 12
_NEGLIGIBLE = 0.02  # of the heaviest mode's mass: a mode is dropped if it is two errors below this
_NEEDED_SIZES = (40, 56)
_WEIGHT_ERROR = 0.15  # aimed at: what the weights add to the error of a mean, in standard deviations
_DRAWN = ("parameters", "hyperparameters", "log_density", "monitored")
_PLACES = ("parameters", "monitored")
_Jumps = Mapping[int, tuple[Chain, int]]  # by the number of another mode: its chain, and how many jumps go to it


def needed_size(count: int) -> int:
    """The effective size for `bayesian.draws`. It does not grow beyond the default, so that more draws can reach it."""
    return int(np.clip(round(count / 5), *_NEEDED_SIZES))


@dataclass
class _Sampled:
    """The chains of one mode. `rounds[round][chain]` are their outputs; `latest` is the last round or the pilot."""

    number: int  # of its peak
    peak: Linearization
    latest: list[TaskOutput]
    rounds: list[list[TaskOutput]] = field(default_factory=list)

    def drawn(self, key: str) -> Array:
        """`[chain, draw, …]`, without the first rounds; or those of the latest chains, if there is no round yet."""
        kept = self.rounds[int(_FORGOTTEN * len(self.rounds)) :] or [self.latest]
        return np.concatenate([stacked(outputs, key) for outputs in kept], axis=1)

    def places(self) -> Array:
        """`[chain, draw, quantity]` of the parameters and the monitored quantities."""
        return np.concatenate([self.drawn(key) for key in _PLACES], axis=-1)

    def works(self, key: str) -> Array:
        """`[chain, path]` of all rounds."""
        return np.hstack([stacked(outputs, key) for outputs in self.rounds])

    def flat(self) -> dict[str, Array]:
        """Each drawn quantity, with a row for every draw."""
        return {key: np.concatenate(self.drawn(key)) for key in _DRAWN}


def _advance(
    chain: Chain, earlier: TaskOutput, discarded: int, kept: int, paths: int, jumps: _Jumps, seed: list[int]
) -> TaskOutput:
    """One chain's part of a round."""
    output = chain.advance(earlier, discarded, kept, seed)
    output["monitored"] = chain.posterior.prior.monitored(models_of(chain.posterior, output["parameters"]))
    random = np.random.default_rng([*seed, 1])
    step = float(output["step"])
    starts = np.linspace(kept - 1, 0, paths, endpoint=False).astype(int)
    output["forward"] = np.array([forward_work(chain, step, random) for _ in starts])
    output["reverse"] = np.array([reverse_work(chain, chain.restored(output, i), step, random) for i in starts])
    for number, (other, count) in jumps.items():
        starts = np.linspace(0, kept - 1, count).astype(int)
        output[f"to {number}"] = np.array([jump_work(chain, chain.restored(output, i), other) for i in starts])
    return output


def _pilot(chain: Chain, seed: list[int]) -> TaskOutput:
    return _advance(chain, chain.begin([*seed, 2]), *_PILOT, 0, {}, seed)


def _overlap(first: Array, second: Array, percentiles: tuple[int, int] = _OVERLAP) -> bool:
    """Whether two sets of `places` overlap in every quantity."""
    low, high = np.percentile(first, percentiles, axis=(0, 1))
    other_low, other_high = np.percentile(second, percentiles, axis=(0, 1))
    return bool(np.all((low <= other_high) & (other_low <= high)))


def _recall_strays(modes: Sequence[_Sampled]) -> None:
    """Put a chain that stayed in place of each that has just jumped a gap into another mode.

    The two modes would otherwise be merged, and one of them lost. If most chains leave, none is recalled.
    """
    for mode, other in permutations(modes, 2):
        away = other.places()
        latest = np.concatenate([stacked(mode.latest, key) for key in _PLACES], axis=-1)
        stayed = [i for i in range(CHAINS) if not _overlap(latest[[i]], away)]
        if len(stayed) >= CHAINS / 2 and not _overlap(mode.places()[stayed], away, (0, 100)):
            substitutes = cycle(stayed)
            mode.latest[:] = [mode.latest[i if i in stayed else next(substitutes)] for i in range(CHAINS)]


def merged(modes: Sequence[_Sampled]) -> list[_Sampled]:
    """The modes, with each that overlaps an earlier one joined to that.

    After the pilot, the joined peaks share the chains, so that R-hat shows whether they really mix. Later, the
    earlier mode's chains cover the same ground, and go on alone.
    """
    _recall_strays(modes)
    groups: list[list[_Sampled]] = []
    for mode in modes:
        group = next((group for group in groups if _overlap(group[0].places(), mode.places())), None)
        if group is None:
            groups.append([mode])
        else:
            group.append(mode)
    for first, *others in groups:
        if not first.rounds:
            first.latest = [[first, *others][i % (1 + len(others))].latest[i] for i in range(CHAINS)]
    return [group[0] for group in groups]


def _weighed(modes: list[_Sampled]) -> tuple[list[_Sampled], Mixture]:
    """The modes that matter, heaviest first, and their mixture. The weights are proportional to the masses."""
    values, errors = np.zeros((2, len(modes)))
    if len(modes) > 1:
        own = [log_mass(mode.works("forward"), mode.works("reverse")) for mode in modes]
        differences = {
            (i, j): log_mass(first.works(f"to {second.number}"), -second.works(f"to {first.number}"))
            for (i, first), (j, second) in combinations(enumerate(modes), 2)
        }
        values, errors = combined(own, differences)
    masses = np.exp(values - values.max())
    margins = 2 * np.hypot(errors, errors[values.argmax()])
    kept = [k for k in np.argsort(-masses) if values[k] - values.max() + margins[k] > np.log(_NEGLIGIBLE)]
    modes = [modes[k] for k in kept]
    shapes = [mode.drawn("log_density").shape for mode in modes]
    return modes, Mixture(shapes, masses[kept] / masses[kept].sum(), errors[kept])


def chains_by_mode(
    posterior: Posterior, peaks: Sequence[Mode], count: int, seed: int, runner: Runner
) -> tuple[dict[str, Array], Mixture, Array]:
    """At least `count` draws about the `peaks` of a search; their chains and weights; and the heaviest mode's peak."""
    peaks = [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _REACH]
    chains = [Chain(posterior, Approximation.at_peak(posterior, peak)) for peak in peaks]
    tasks = [(chain, [seed, 0, k, i]) for k, chain in enumerate(chains) for i in range(CHAINS)]
    outputs = iter(runner.map("Pilot chains", _pilot, tasks))
    modes = merged([_Sampled(k, peak.linearization, list(islice(outputs, CHAINS))) for k, peak in enumerate(peaks)])
    lengths = np.full(len(modes), count / CHAINS / len(modes))
    needs_paths = True
    for number in range(1, _ROUNDS + 1):
        paths = ceil(count / CHAINS / _DRAWS_PER_PATH) if needs_paths and len(modes) > 1 else 0
        chains = [Chain(posterior, Approximation.of_draws(posterior, mode.peak, mode.flat())) for mode in modes]
        kept = [max(ceil(length), _PILOT[1]) for length in lengths]
        advances = []
        for k, mode in enumerate(modes):
            jumps = {other.number: (chains[j], min(kept[j], kept[k])) for j, other in enumerate(modes) if j != k}
            plan = _RETUNING, kept[k], paths, jumps
            advances += [(chains[k], one, *plan, [seed, number, k, i]) for i, one in enumerate(mode.latest)]
        outputs = iter(runner.map("Chains", _advance, advances))
        for mode in modes:
            mode.latest = [next(outputs) for _ in range(CHAINS)]
            mode.rounds.append(mode.latest)
        modes, mixture = _weighed(merged(modes))
        drawn = {key: np.concatenate([mode.flat()[key] for mode in modes]) for key in _DRAWN}
        found = mixture.diagnose(drawn["monitored"])
        needs_paths = found.weight_error > _WEIGHT_ERROR
        if not found.shortfall(needed_size(count)) and not needs_paths and mixture.resampled.size >= count:
            break
        disagrees = [worst(mixture.r_hat_of(drawn["monitored"], k)) > MOST_R_HAT for k in range(len(modes))]
        lengths = count / CHAINS * np.where(disagrees & (mixture.weights >= DIAGNOSED), 1.0, mixture.weights)
    return drawn, mixture, modes[0].peak.parameters


def sample(posterior: Posterior, peaks: Sequence[Mode], count: int, seed: int, runner: Runner) -> Draws:
    """The same, as drawn models."""
    return as_draws(posterior, *chains_by_mode(posterior, peaks, count, seed, runner))
