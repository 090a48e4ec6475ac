"""Do the dispersion codes crash, hang or return a wrong mode on random layered models?

python benchmarks/modes.py [MODELS [SCANNED]]
"""

import sys
import time
from collections import Counter

import disba
import numpy as np
from peers import ROOT

import jointinv as ji

sys.path.append(str(ROOT / "tests"))
import independent

MODELS = int(sys.argv[1]) if sys.argv[1:] else 100_000
SCANNED = int(sys.argv[2]) if sys.argv[2:] else 1500
PERIODS = np.geomspace(1, 100, 8)
random, counts, slowest = np.random.default_rng(0), Counter(), 0.0


def by_disba(model, wave, mode):
    values = np.full(len(PERIODS), np.nan)
    try:
        found = disba.PhaseDispersion(model.thickness, model.vp, model.vs, model.rho)(PERIODS, mode, wave)
    except (disba.DispersionError, ZeroDivisionError):
        return None
    values[np.searchsorted(PERIODS, found.period)] = found.velocity
    return np.where(values < model.vs[-1], values, np.nan)  # a root beyond the cut-off is not held against it


for number in range(MODELS):
    model = ji.LayeredModel(*independent.random_model(random), spherical=False)
    wave, mode, at = ("rayleigh", "love")[number % 2], number // 2 % 3, random.integers(len(PERIODS))
    began = time.process_time()
    ours = ji.synthetic_dispersion(model, PERIODS, wave, mode=mode).values
    slowest = max(slowest, (time.process_time() - began) * (number > 0))
    theirs = by_disba(model, wave, mode)
    if theirs is None:
        counts["disba raises an error, though the mode exists"] += bool(np.isfinite(ours).any())
        theirs = np.full(len(PERIODS), np.nan)
    else:
        counts["disba drops a period that has the mode"] += bool((np.isfinite(ours) & np.isnan(theirs)).any())
        counts["disba gives another root"] += bool((np.abs(theirs / ours - 1) > 1e-3).any())
    if number < SCANNED:
        below = [ji.synthetic_dispersion(model, PERIODS[at], wave, mode=lower).values[0] for lower in range(mode + 1)]
        brackets = independent.scanned_roots(model, wave, PERIODS[at], 3000, near=below)
        counts["scanned: jointinv is wrong"] += not independent.is_mode(brackets, mode, ours[at])
        counts["scanned: disba is wrong"] += not independent.is_mode(brackets, mode, theirs[at], 1e-3)

print(f"{MODELS} models, {SCANNED} of them scanned at one period; jointinv's slowest curve took {1e3 * slowest:.1f} ms")
for what, count in sorted(counts.items()):
    print(f"{what}: {count}")
