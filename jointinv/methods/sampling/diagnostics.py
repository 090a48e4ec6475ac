"""R-hat and effective sample sizes, after Vehtari et al. (2021), for `chains[ensemble, walker, step]`."""

import numpy as np

from jointinv.vectors import Array


def _normal_scores(values: Array) -> Array:
    """The values replaced by the normal quantiles of their ranks."""
    from scipy.special import ndtri

    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / values.size)[inverse].reshape(values.shape)


def r_hat(chains: Array) -> float:
    """Compares each half of each independent ensemble with the others, in location and in spread.

    Walkers of one ensemble move by each other's positions, so they are pooled and not compared.
    """
    half = chains.shape[2] // 2
    groups = np.concatenate([chains[:, :, :half], chains[:, :, half : 2 * half]]).reshape(2 * len(chains), -1)
    ratios = []
    for values in (groups, np.abs(groups - np.median(groups))):
        scores = _normal_scores(values)
        ratios.append(1 + scores.mean(axis=1).var(ddof=1) / max(scores.var(axis=1, ddof=1).mean(), 1e-300))
    return float(np.sqrt(max(ratios)))


def effective_size(chains: Array) -> float:
    """From the autocorrelation about the common mean, so that walkers which stay apart count for little."""
    series = _normal_scores(chains).reshape(-1, chains.shape[2])
    length = series.shape[1]
    power = np.mean(np.abs(np.fft.rfft(series - series.mean(), 2 * length)) ** 2, axis=0)
    covariance = np.fft.irfft(power)[:length] / np.arange(length, 0, -1)
    pairs = (covariance[: length // 2 * 2] / max(covariance[0], 1e-300)).reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1  # Geyer's initial monotone sequence
    return float(series.size / np.clip(time, 1, length))
