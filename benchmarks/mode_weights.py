"""Are the Bayesian default's mode weights right, and are their errors?

python benchmarks/mode_weights.py FOLDER [RUNS]

Each station is one of our random Earths with weak data and several modes. The default runs with five seeds. The
reference is RUNS independent runs of `tempered_reference`, of some minutes each. FOLDER keeps every run, so the
benchmark can be stopped and continued. A draw belongs to the mode of seed 0 that has most of its nearest neighbours,
by the parameters of the sediments and of the Moho.
"""

import sys
import warnings
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from blind_tests import FIRST_SEED
from peers import ROOT
from random_earths import DATA, KINDS, station
from scipy.spatial import KDTree
from tempered_reference import tempered

from jointinv.methods.bayesian.convergence_loop import chains_by_mode
from jointinv.parallel import Runner, one_blas_thread
from jointinv.posterior.diagnostics import effective_size
from jointinv.posterior.mixture import Mixture

sys.path.append(str(ROOT / "tests"))
from ranks import method_for

# The first ten of the 200 in blind_tests.py whose second mode had a fifth of the probability or more.
STATIONS = (13, 19, 51, 69, 74, 78, 89, 116, 127, 151)
SEEDS = 5
SWEEPS = 6000


def search_of(number):
    warnings.simplefilter("ignore")
    one_blas_thread()
    turn, index = divmod(number, len(DATA))
    kind = list(KINDS)[(turn + index) % len(KINDS)]
    return method_for(station(FIRST_SEED + number, [kind], list(DATA)[index])[3]).searched(Runner())


def run_default(folder, number, seed):
    if not (path := folder / f"default_{number}_{seed}.npz").exists():
        posterior, modes, _ = search_of(number)
        drawn, mixture, _ = chains_by_mode(posterior, modes, 280, seed, Runner())
        shapes = [own.shape for own in mixture.indices]
        np.savez(path, X=drawn["parameters"], shapes=shapes, weights=mixture.weights, errors=mixture.log_errors)


def run_tempered(folder, number, seed):
    if not (path := folder / f"{number}_{seed}.npz").exists():
        posterior, modes, _ = search_of(number)
        draws, trips = tempered(posterior, [mode.parameters for mode in modes], SWEEPS, seed)
        np.savez(path, X=draws, trips=trips)


def compared(folder, number):
    """For each mode: the seeds' probabilities, their stated errors, and the reference's probability and error."""
    runs = [np.load(folder / f"default_{number}_{seed}.npz") for seed in range(SEEDS)]
    mixtures = [Mixture(run["shapes"].tolist(), run["weights"], run["errors"]) for run in runs]
    known = [
        runs[0]["X"][own.ravel()[np.linspace(0, own.size - 1, 100).astype(int)], :2] for own in mixtures[0].indices
    ]
    scale = np.vstack(known).std(axis=0)
    tree = KDTree(np.vstack(known) / scale)

    def mode_of(parameters):
        neighbours = tree.query(parameters[:, :2] / scale, 9)[1] // 100
        return np.array([np.bincount(row).argmax() for row in neighbours])

    reference = np.array([mode_of(np.load(path)["X"]) for path in sorted(folder.glob(f"{number}_*.npz"))])
    labels = [mode_of(run["X"]) for run in runs]
    for mode in range(len(known)):
        pairs = list(zip(mixtures, labels, strict=True))
        shares = np.array([np.mean(own[mixture.resampled] == mode) for mixture, own in pairs])
        errors = np.array([mixture.standard_error(1.0 * (own == mode)) for mixture, own in pairs])
        expected = np.mean(reference == mode)
        yield (
            shares,
            errors,
            expected,
            np.sqrt(expected * (1 - expected) / effective_size((reference == mode)[:, None] * 1.0)),
        )


def main(folder, runs=1):
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    with Pool() as pool:
        pool.starmap(run_default, product([folder], STATIONS, range(SEEDS)), 1)
        pool.starmap(run_tempered, product([folder], STATIONS, range(int(runs))), 1)
    print("| station | mode | seed 0 | mean of five | their scatter | stated error | tempered |\n" + "| --- " * 7 + "|")
    for number in STATIONS:
        for mode, (shares, errors, expected, error) in enumerate(compared(folder, number)):
            cells = shares[0], shares.mean(), shares.std(ddof=1), np.sqrt(np.mean(errors**2))
            print(
                f"| {number} | {mode} |",
                " | ".join(f"{cell:.2f}" for cell in cells),
                f"| {expected:.2f} ± {error:.2f} |",
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
