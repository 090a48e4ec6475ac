"""How the errors of maps are correlated between periods: ρ = share exp(−½ (ln(T₁/T₂) / length)²) for T₁ ≠ T₂.

A map's error is noise that reached it, and structure that smoothing lost. The noise is correlated as the paths'
misfits are. The lost structure is taken to be correlated as the structure that was found, with each scale weighed by
the prior's precision Q so that the finest count too: m₁ᵀ Q m₂ = (G m₁)ᵀ N⁻¹ (d₂ − G m₂).
"""

import numpy as np

from jointinv.vectors import Array

_FEWEST_PATHS = 10  # that two periods share, to tell their correlation
_LARGEST_SHARE = 0.95
_LENGTHS = np.geomspace(0.05, 2, 76)  # in ln period


def error_correlation(
    periods: Array, scores: Array, fits: Array, pulls: Array, noise_shares: Array
) -> tuple[float, float] | None:
    """The share and the length, by least squares; None if the paths are too few to tell.

    `scores`, `fits` (G m) and `pulls` (N⁻¹ (d − G m)) are `[path, period]`, and NaN where nothing was measured.
    """
    is_measured = np.isfinite(scores).astype(float)
    counts = is_measured.T @ is_measured

    def cosines(left: Array, right: Array) -> Array:
        left, right = np.nan_to_num(left), np.nan_to_num(right)
        products = left.T @ right
        squares = (left * right).T @ is_measured  # over the paths that two periods share
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(np.sign(products) * np.sqrt(np.abs(products * products.T) / (squares * squares.T)))

    noise = np.sqrt(np.outer(noise_shares, noise_shares)) * cosines(scores, scores)
    structure = np.sqrt(np.outer(1 - noise_shares, 1 - noise_shares)) * cosines(fits, pulls)
    found = noise + structure
    first, second = np.nonzero(np.triu(counts >= _FEWEST_PATHS, 1) & np.isfinite(found))
    if not len(first):
        return None
    found = found[first, second].clip(-1, 1)
    weights = counts[first, second]
    shapes = np.exp(-0.5 * (np.log(periods[first] / periods[second]) / _LENGTHS[:, None]) ** 2)
    shares = np.clip(shapes @ (weights * found) / (shapes**2 @ weights + 1e-12), 0, _LARGEST_SHARE)
    best = np.argmin((shares[:, None] * shapes - found) ** 2 @ weights)
    return round(float(shares[best]), 3), round(float(_LENGTHS[best]), 3)
