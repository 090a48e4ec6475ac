"""The samplers on the layered case, and our neighbourhood algorithm beside `neighpy`."""

import contextlib
import io
import time
import warnings

import numpy as np
from neighpy import NAAppraiser, NASearcher
from peers import CASES, ROOT

import jointinv as ji
from jointinv.kernels.voronoi import gibbs_walk
from jointinv.methods import neighbourhood, prepare
from jointinv.workflow.inputs import read_inputs

warnings.simplefilter("ignore", ji.JointinvWarning)
LAYERED = ROOT / "tests" / "data" / "layered"


def timed(call):
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return call(), time.perf_counter() - began


config = ji.load_config(LAYERED / "mcmc.toml")
neighbourhood.load_walks()
mcmc, seconds = timed(lambda: ji.run(config))
summary, profile = mcmc.summary, mcmc.profile
inside = np.abs(profile.vs_mean - ji.read_model(LAYERED / "true_model.txt").vs_at(profile.depth)) <= 3 * profile.vs_std
print(
    f"MCMC, all cores: {seconds:.1f} s, R-hat {summary['max_r_hat']:.3f}, truth within 3 std at "
    f"{float(inside.mean()):.0%} of depths"
)
print(
    f"  least effective size {summary['min_effective_size']:.0f}, {summary['min_effective_size'] / seconds:.0f} a "
    "second"
)
search, seconds = timed(lambda: ji.run(config, values={"inversion.method": "neighbourhood"}))
pairs = [(a, b) for a, b in zip(summary["parameters"], search.summary["parameters"], strict=True) if a["r_hat"]]
print(
    f"Neighbourhood, all cores: {seconds:.1f} s, means within "
    f"{max(abs(a['mean'] - b['mean']) / a['std'] for a, b in pairs):.2f} std"
)
print(f"  of MCMC's, intervals {np.mean([b['std'] / a['std'] for a, b in pairs]):.1f} times as wide")

posterior, sizes = prepare(config, read_inputs(config)).posterior, config.neighbourhood
bounds, top = ((0, 1),) * posterior.size, float(mcmc["sample_stats"].lp.max())
ours, seconds = timed(lambda: neighbourhood.search(posterior, sizes, [0]))
peer = NASearcher(
    lambda x: -posterior.log_probability(x[None])[0],
    sizes.samples,
    sizes.cells,
    sizes.initial,
    sizes.rounds,
    bounds,
    seed=0,
)
_, theirs = timed(lambda: peer.run(parallel=False))
print(f"One search of {len(peer.samples)} models, one core: {seconds:.1f} s, neighpy {theirs:.1f} s")
print(
    f"  log probability against MCMC's best: {ours['heights'].max() - top:+.1f}, neighpy "
    f"{-peer.objectives.min() - top:+.1f}"
)
sites, uniform, start = (
    np.ascontiguousarray(peer.samples.T),
    np.random.default_rng(0).random((100, posterior.size)),
    peer.samples[-1].copy(),
)
_, seconds = timed(
    lambda: gibbs_walk(sites, np.eye(posterior.size), -peer.objectives, start, uniform, np.empty(uniform.shape))
)
_, theirs = timed(
    NAAppraiser(100, 1, initial_ensemble=peer.samples, log_ppd=-peer.objectives, bounds=bounds, seed=0).run
)
print(f"100 resamples of those models: {seconds:.2f} s, neighpy {theirs:.2f} s")

for method in ("mcmc", "neighbourhood") if (CASES / "snu").is_dir() else ():
    values = {
        "inversion.method": method,
        "data.rf.slowness_bin": 0.01,
        "inversion.infer_noise": True,
        "data.dispersion.periods": [0, 60],
    }
    result, seconds = timed(lambda values=values: ji.run(CASES / "snu" / "snu.toml", values=values))
    moho = result.summary["moho_depth_km"]
    print(
        f"SNU, {method}: Moho {moho['median']:.1f} km, 90 % {np.round(moho['interval_90'], 1)}, converged "
        f"{result.summary['converged']}, {seconds:.0f} s"
    )
