"""Does `make test` notice a fault in the posterior or in a sampler?

python benchmarks/mutations.py [WORD]

Each fault is applied alone to a copy of the project, and the quick tests of the named file are run there. With a WORD,
only the faults whose names have it are tried. The exit status is the number of faults that no test caught.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HMC, LOOP, EVIDENCE = (f"methods/bayesian/{name}.py" for name in ("hmc", "convergence_loop", "evidence"))
POSTERIOR, MIXTURE, DIAGNOSTICS = (f"posterior/{name}.py" for name in ("posterior", "mixture", "diagnostics"))
CURVES, TRACES, LIKELIHOOD, SCATTERING = (
    f"posterior/likelihood/{name}.py" for name in ("curves", "trace_covariance", "likelihood", "scattering")
)
MODELS, FIELDS, SOIL = (f"posterior/priors/{name}.py" for name in ("crustal_models", "random_fields", "soil"))

# name: the file, its text, the faulty text, and the tests that should fail
FAULTS = {
    "accept every proposal": (HMC, "bool(-random.exponential() < log_ratio)", "bool(log_ratio > -np.inf)", "hmc"),
    "accept every trajectory": (HMC, "(end if _accepts(log_ratio, random) else state)", "end", "hmc"),
    "no Jacobian": (HMC, "self.log_density + frame.gaussian.log_volume", "self.log_density", "hmc"),
    "no Crank-Nicolson correction": (HMC, " + (new @ new - old @ old) / 2", "", "hmc"),
    "no prior of the hyperparameters": (HMC, " + log_prior_ratios[i]", "", "hmc"),
    "no kinetic energy": (HMC, " + momentum @ momentum) / 2", ") / 2", "hmc"),
    "a force without the scales": (
        HMC,
        "gradient(self.frame.variances)",
        "gradient(self.frame.variances / self.frame.scales)",
        "hmc",
    ),
    "a stale force": (
        HMC,
        "        return State(frame, frame.gaussian.whitened(state.parameters), state.parameters, state.evaluation)",
        "        new = State(frame, frame.gaussian.whitened(state.parameters), state.parameters, state.evaluation)\n"
        "        stale = state.evaluation.gradient(state.frame.variances)\n"
        "        new.force = frame.gaussian.by_whitened(stale) + new.whitened\n"
        "        return new",
        "hmc",
    ),
    "wrong conditional of the scales": (POSTERIOR, "chisquare(FREEDOM + 1,", "chisquare(FREEDOM,", "hmc"),
    "no determinant": (POSTERIOR, " + np.log(variances).sum()", "", "hmc"),
    "equal mode weights": (LOOP, "masses = np.exp(values - values.max())", "masses = np.ones(len(values))", "hmc"),
    "tempered mode weights": (LOOP, "np.exp(values - values.max())", "np.exp((values - values.max()) / 2)", "hmc"),
    "a basin counts twice": (LOOP, "if _overlap(group[0].places(), mode.places()))", "if False)", "hmc"),
    "an unnormalized approximation": (
        "posterior/approximation.py",
        " + float(np.log(self.factor.diagonal()).sum())",
        "",
        "hmc",
    ),
    "jumps without their Jacobian": (EVIDENCE, " + np.log(factors).sum()", "", "hmc"),
    "paths that do not anneal": (EVIDENCE, "step, random, before)", "step, random)", "hmc"),
    "too small an error of the mass": (EVIDENCE, "1 / max(overlap, 1e-6)", "0.3 / max(overlap, 1e-6)", "hmc"),
    "draws that ignore the weights": (
        MIXTURE,
        "np.cumsum([0, *self.weights])",
        "np.linspace(0, 1, len(lengths) + 1)",
        "hmc",
    ),
    "R-hat of the heaviest mode alone": (
        MIXTURE,
        "self.weights >= DIAGNOSED",
        "self.weights >= self.weights.max()",
        "hmc",
    ),
    "no effective size needed": (MIXTURE, "self.effective_size >= needed_size", "True", "hmc"),
    "R-hat without (n - 1)/n": (DIAGNOSTICS, "(length - 1) / length + np.max", "1 + np.max", "hmc"),
    "effective size without the spread of the chains": (DIAGNOSTICS, " + means.var(axis=-2, ddof=1)", "", "hmc"),
    "uncorrelated curve errors": (CURVES, "np.exp(-0.5 * lags**2) *", "np.eye(len(lags)) *", "likelihood"),
    "no common trace noise": (TRACES, "[0] * (precision @ precision)", "[0] * 0.0", "likelihood"),
    "white trace noise": (TRACES, '"own", np.kron(own, powers)', '"own", np.kron(own, powers**0)', "likelihood"),
    "no gain": (LIKELIHOOD, "float(gain_of(nuisance[-1])) if term.has_gain else 1.0", "1.0", "likelihood"),
    "no gradient by the gain": (LIKELIHOOD, "[-1] += GAIN_SPREAD", "[-1] += 0", "likelihood"),
    "no gradient by the relief": (LIKELIHOOD, "[self.relief] += np.sum", "[self.relief] += 0 * np.sum", "likelihood"),
    "relief whatever the scattering": (
        LIKELIHOOD,
        "and one.name == SCATTERING:\n                    v",
        'and one.name == "own":\n                    v',
        "heterogeneity",
    ),
    "white scattering": (TRACES, "np.sqrt(omega) * stack", "stack", "heterogeneity"),
    "scattering that stacks away": (SCATTERING, "by_direction @ self.correlation @", "by_direction @", "heterogeneity"),
    "moveout taken for scattering": (
        SCATTERING,
        "(slowness[:, None] - slowness) ** 2)",
        "(slowness[:, None] - slowness) ** 0)",
        "heterogeneity",
    ),
    "Gaussian roughness": (POSTERIOR, "SUM_OF_SQUARES / random.chisquare(FREEDOM, count)", "1.0", "likelihood"),
    "no chain rule for a range of Vp/Vs": (MODELS, "rate / ratio", "1.0", "likelihood"),
    "soil layers that do not thicken": (SOIL, "by_vs + by_thickness +", "by_vs +", "likelihood"),
    "a Moho off its median": (MODELS, "_capped(_uncapped(median, _DEEPEST_MOHO),", "_capped(median,", "priors"),
    "a wrong correlation length": (FIELDS, "np.sqrt(3) * np.abs", "np.abs", "priors"),
    "a reference without its basin": (
        "posterior/priors/reference.py",
        "if basement > ice else",
        "if False else",
        "priors",
    ),
    "MCMC's likelihood squared": (
        "posterior/likelihood/noise.py",
        "return -0.5 * (misfit",
        "return -(misfit",
        "samplers",
    ),
    "MCMC's jumps without their ratio": (
        "posterior/layered_modes.py",
        "self._log_density(points) - self._log_density(proposed)",
        "np.zeros(len(points))",
        "samplers",
    ),
}


def failing_test(copy, file, text, faulty, tests):
    """The first test that fails under one fault, or None."""
    path = copy / "jointinv" / file
    source = path.read_text(encoding="utf-8")
    assert source.count(text) == 1, f"{file} no longer has {text!r} exactly once"
    path.write_text(source.replace(text, faulty), encoding="utf-8")
    command = [
        sys.executable,
        "-B",
        "-m",
        "pytest",
        "-qx",
        "--tb=no",
        "-p",
        "no:cacheprovider",
        f"tests/test_{tests}.py",
    ]
    done = subprocess.run(command, cwd=copy, env=os.environ | {"PYTHONPATH": str(copy)}, capture_output=True, text=True)
    path.write_text(source, encoding="utf-8")
    return next((line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAILED")), None)


def main(word=""):
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "project")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "runs", "site", "*.pyc"))
        for name, fault in FAULTS.items():
            if word in name:
                test = failing_test(copy, *fault)
                missed += test is None
                print(f"| {name} | {test or 'NOT CAUGHT'} |", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
