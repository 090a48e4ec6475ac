"""What the residuals say: outliers, data types that disagree, and data that no Earth of the prior explains."""

import numpy as np

from jointinv.errors import cast_doubt
from jointinv.posterior.likelihood.likelihood import gain_of
from jointinv.posterior.likelihood.term import Term
from jointinv.posterior.modes import Mode, log_evidence, optimize
from jointinv.posterior.posterior import Posterior
from jointinv.vectors import Array, rms

CALLED_FOR = 3.0  # log odds
_ITERATIONS = 15  # of an optimization
_OUTLYING = 4.5  # robust standard deviations
_NEIGHBOURS = 5
_DISAGREEMENT = 6.0  # how much less probable, in its logarithm, one Earth is than one for each data type
_UNEXPLAINED = 4.0  # how many times larger than expected the noise has to be
_LEADING = 2  # parameters of a prior: those of the crustal one place the sediments and the Moho
_FAR = 3.7  # standard deviations of the prior


def first_fit(posterior: Posterior) -> Mode:
    """The peak that is nearest to the prior's centre."""
    return optimize(posterior, np.zeros(posterior.size), None, _ITERATIONS)


def with_outliers_weakened(posterior: Posterior) -> list[Term]:
    """The terms, with errors as large as their residuals for points that stand out from a fit to them."""
    from scipy.ndimage import median_filter

    terms = list(posterior.likelihood.terms)
    least = [np.zeros(len(term.rotation.across_samples)) for term in terms]
    parameters = np.zeros(posterior.size)
    for _ in range(3):
        current = Posterior(posterior.prior, posterior.likelihood.with_terms(terms))
        parameters = optimize(current, parameters, None, 8).parameters
        found = False
        for i, (term, (predicted,)) in enumerate(
            zip(posterior.likelihood.terms, current.predictions(parameters), strict=True)
        ):
            (curve,) = term.sets
            residuals = np.nan_to_num(curve.residuals(predicted))
            offsets = np.abs(residuals - median_filter(residuals, _NEIGHBOURS, mode="mirror")) / curve.errors
            scale = max(1.0, 1.5 * np.percentile(offsets, 65))
            stands_out = np.minimum(offsets, np.abs(residuals) / curve.errors) > _OUTLYING * scale
            outlying = stands_out & (least[i] == 0)
            if outlying.any() and term.with_least_errors and len(residuals) > _NEIGHBOURS:
                found = True
                least[i][outlying] = 2 * np.abs(residuals[outlying])
                terms[i] = term.with_least_errors(least[i])
                periods = ", ".join(f"{period:.3g}" for period in curve.points[least[i] > 0])
                terms[i].choices[:] = [*term.choices, f"little weight for outliers of {curve.name} at {periods} s"]
        if not found:
            break
    return terms


def warn_of_residuals(posterior: Posterior, best: Mode) -> dict[str, float]:
    """Say in plain words what the best Earth cannot explain, and return the figures behind that."""
    families = dict.fromkeys(term.family for term in posterior.likelihood.terms)
    facts = {}
    alone = [(posterior, best)]
    if len(families) > 1:
        parts = [_only(posterior, family) for family in families]
        alone = [(part, _refitted(part, best)) for part in parts]
        facts["agreement"] = log_evidence(posterior, best) - sum(log_evidence(*pair) for pair in alone)
    causes = [cause for pair in alone for cause in _unexplained(*pair)]
    if causes:
        cast_doubt(
            f"no flat Earth within the prior fits: {'; '.join(causes)}. Look at what `jointinv check` recognised, "
            "and give the [prior] what you know, such as ice or the Moho's range; dipping or anisotropic layers "
            "do this too"
        )
    elif facts.get("agreement", 0.0) < -_DISAGREEMENT:
        names = " and the ".join(part.likelihood.terms[0].sets[0].title.lower() for part, _ in alone)
        cast_doubt(
            f"the {names} disagree: each is fitted alone, but no one Earth fits them together, so the profile is a "
            "compromise; check that they belong to the same place, and each curve's `wave` and `kind`"
        )
    return facts


def odds_of_anisotropy(isotropic: Posterior, best: Mode, free: Posterior) -> float:
    """How much more probable the data are if ξ is free, as a logarithm. Both get the same outliers."""
    same = Posterior(isotropic.prior, isotropic.likelihood.with_terms(free.likelihood.terms))
    start = np.insert(best.parameters, same.prior.size, np.zeros(free.size - same.size))
    with_xi = optimize(free, start, best.hyperparameters, _ITERATIONS)
    # The isotropic search may have missed what the freer one has found.
    starts = best.parameters, np.delete(with_xi.parameters, np.s_[same.prior.size : free.prior.size])
    without = max(log_evidence(same, optimize(same, start, with_xi.hyperparameters, _ITERATIONS)) for start in starts)
    return log_evidence(free, with_xi) - without


def warn_of_anisotropy(odds: float, is_free: bool, choices: list[str]) -> dict[str, float]:
    """Say if the data call for anisotropy: among the `choices` if they got it, else as a doubt."""
    if np.isnan(odds):
        return {}
    if is_free:
        choices.append("radial anisotropy, since no isotropic Earth fits the Love and the Rayleigh waves; Vs is Vsv")
    elif odds > CALLED_FOR:
        cast_doubt("the Love and Rayleigh waves call for radial anisotropy; set model.anisotropy = true")
    return {"anisotropy_probability": 0.5 + 0.5 * np.tanh(odds / 2)}


def _only(posterior: Posterior, family: str) -> Posterior:
    terms = [term for term in posterior.likelihood.terms if term.family == family]
    return Posterior(posterior.prior, posterior.likelihood.with_terms(terms))


def _refitted(part: Posterior, best: Mode) -> Mode:
    """The better of the climbs from the joint solution and from a usual Earth with its interfaces."""
    joint = part.completed(best.parameters[part.earth])
    joint[-1] = best.parameters[-1]
    usual = part.completed(best.parameters[:_LEADING])
    modes = [optimize(part, start, None, 10) for start in (joint, usual)]
    return max(modes, key=lambda mode: mode.log_mass)


def _unexplained(posterior: Posterior, mode: Mode) -> list[str]:
    """The ways in which a fit strains the noise or the prior."""
    causes = []
    parameters = mode.parameters
    expected = posterior.variances.at(np.zeros_like(mode.hyperparameters))
    for term, rows, predicted in zip(
        posterior.likelihood.terms, posterior.likelihood.rows, posterior.fitted(parameters), strict=True
    ):
        excess = rms(mode.linearization.residuals[rows] / np.sqrt(expected[rows]))
        residuals = np.array([data.residuals(row) for data, row in zip(term.sets, predicted, strict=True)])
        if _is_systematic(term, residuals, excess):
            causes.append(f"{_names(term)} is misfitted in a way that noise is not")
    if abs(parameters[-1]) > _FAR:
        causes.append(f"the receiver functions would have to be {gain_of(parameters[-1]):.2f} times their proper size")
    of_roughness = mode.hyperparameters[posterior.hyperparameters + 1 - len(posterior.prior.components()) :]
    strain = np.sum(parameters**2 / posterior.variances.at(mode.hyperparameters)[posterior.count :]) + np.sum(
        of_roughness**2
    )
    if not causes and strain > posterior.size:
        causes.append(f"{_names(posterior.likelihood.terms[0])} needs velocities that few places have")
    return causes


def _is_systematic(term: Term, residuals: Array, excess: float) -> bool:
    """Whether residuals are far larger than expected, and alike in all traces or smooth along a curve."""
    if len(residuals) > 1:
        shared = rms(residuals.mean(axis=0))
        own = rms(residuals.std(axis=0, ddof=1))
        return bool(shared > 2 * own and shared > 0.3 * rms(np.array([data.values for data in term.sets])))
    if term.sets[0].is_trace:
        return bool(excess > _UNEXPLAINED and rms(residuals) > 0.3 * rms(term.sets[0].values))
    scaled = residuals[0] / term.sets[0].errors
    return bool(rms(scaled) > _UNEXPLAINED and len(scaled) > 4 and rms(np.diff(scaled)) < 0.7 * rms(scaled))


def _names(term: Term) -> str:
    names = [data.name for data in term.sets]
    return names[0] if len(names) == 1 else f"each of {', '.join(names)}"
