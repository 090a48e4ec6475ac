"""The 1-D checkerboard test (§4.2 of the paper): perturb a model, invert its synthetics, and subtract."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from jointinv import limits
from jointinv.arrays import Array
from jointinv.config.schema import Config
from jointinv.earth.model import LayeredModel, centres, depth_grid, split_at
from jointinv.earth.relations import with_vs
from jointinv.errors import InputError
from jointinv.inversion.inputs import Inputs
from jointinv.parallel import Runner
from jointinv.resolution.reruns import estimate_all, required, synthetic_inputs

POLARITIES = (1, -1)


@dataclass(frozen=True)
class Pattern:
    """Cells of alternating sign between two depths, the first of them fast; a spike is a single cell."""

    size: float
    amplitude: float
    top: float
    bottom: float
    spike: float | None = None

    def at(self, depth: Array) -> Array:
        """The perturbation, as a fraction of Vs."""
        signs = 1 - 2 * (np.floor((depth - self.top) / self.size + 1e-9) % 2)
        return np.where((depth >= self.top) & (depth < self.bottom), self.amplitude * signs, 0.0)

    def applied(self, background: LayeredModel, polarity: int) -> LayeredModel:
        """The perturbed model. Layers are split at the cells' edges; Vp and density change in proportion."""
        model = split_at(background, [*np.arange(self.top, self.bottom, self.size), self.bottom])
        return with_vs(model, model.vs * (1 + polarity * self.at(centres(model) + 1e-9)), "ratios")


def patterns(
    sizes: Sequence[float],
    amplitudes: Sequence[float],
    depths: tuple[float, float] | None,
    spikes: Sequence[float],
    base: float,
) -> list[Pattern]:
    """One pattern for each size and amplitude or, with `spikes`, for each of those depths too."""
    top, bottom = depths or (0.0, base)
    if not 0 <= top < bottom or top >= base:
        raise InputError(
            f"the depth range {top:g} to {bottom:g} km must descend, and begin above the base, {base:g} km"
        )
    if not sizes or not all(depth_grid(base)[1] <= size < np.inf for size in sizes):
        raise InputError(f"each size must be at least {depth_grid(base)[1]:g} km, the spacing of the profile")
    if spikes and depths:
        raise InputError("a depth range is for checkerboards; spikes have their own depths")
    if not amplitudes or not all(0 < abs(amplitude) <= 0.5 for amplitude in amplitudes):
        raise InputError("each amplitude is a fraction of Vs, up to 0.5; write 0.01 for 1 %")
    if not all(0 <= depth < base for depth in spikes):
        raise InputError(f"each spike must lie above the model's base, {base:g} km")
    limits.require_at_most((bottom - top) / min(sizes), limits.LAYERS, "cells", "raise the size")
    pairs = dict.fromkeys((size, abs(amplitude)) for size in sizes for amplitude in amplitudes)
    if spikes:
        return [Pattern(s, a, max(z - s / 2, 0.0), z + s / 2, z) for s, a in pairs for z in dict.fromkeys(spikes)]
    if 2 * max(sizes) > min(bottom, base) - top + 1e-9:
        raise InputError(
            f"two cells of {max(sizes):g} km do not fit from {top:g} to {min(bottom, base):g} km; lower the size"
        )
    return [Pattern(size, amplitude, top, bottom) for size, amplitude in pairs]


def sample_depths(base: float) -> Array:
    """The middles of the intervals of a profile, which avoid the edges of cells and layers."""
    edges = depth_grid(base)
    return (edges[1:] + edges[:-1]) / 2


@dataclass(frozen=True)
class Trial:
    """An inversion, the model to perturb, and the patterns to try on it."""

    config: Config
    inputs: Inputs
    background: LayeredModel
    patterns: list[Pattern]


def recover(trials: Sequence[Trial], depth: Array, noise: bool, runner: Runner) -> list[tuple[Array, Array]]:
    """For each trial, the bias `[depth]` and what is recovered `[pattern, polarity, depth]`, as fractions of Vs.

    An inversion does not return even the unperturbed background exactly. That bias, from one more
    inversion without noise, is taken off, which leaves the response to the pattern. Water is NaN.
    """
    jobs = []
    for trial in trials:
        random = np.random.default_rng([trial.config.inversion.seed, 1]) if noise else None
        jobs.append((trial.config, synthetic_inputs(trial.config, trial.inputs, trial.background, None)))
        models = (pattern.applied(trial.background, polarity) for pattern in trial.patterns for polarity in POLARITIES)
        jobs += [(trial.config, synthetic_inputs(trial.config, trial.inputs, model, random)) for model in models]
    found = (required(estimate).model.vs_at(depth) for estimate in estimate_all(jobs, runner, "Checkerboard"))
    results = []
    for trial in trials:
        background = trial.background.vs_at(depth)
        change = (
            np.array(list(islice(found, 1 + 2 * len(trial.patterns)))) / np.where(background > 0, background, np.nan)
            - 1
        )
        results.append((change[0], (change[1:] - change[0]).reshape(-1, 2, len(depth))))
    return results
