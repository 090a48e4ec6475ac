"""The steps of Vs at the base of the crust: one sharp Moho, a gradual one, or two, as over an underplated layer.

The posterior's mean profile blurs every step by the uncertainty of its depth. Most of that is a stretch of the whole
crust, so the draws are first stretched to a common Moho. The steps are the peaks of the gradient of their mean.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jointinv.earth.thresholds import MANTLE_VS
from jointinv.posterior.profiles import at_depths
from jointinv.vectors import Array

# Lengths are shares of the crust's thickness.
_DEPTHS = np.arange(0.3, 2.0, 0.005)
_SMOOTHING = 0.02  # the standard deviation of a Gaussian
_MARGIN = 0.04  # beyond a step's half height, where the Vs above and beneath it are read
_SAME_SOLUTION = 0.12  # draws whose Moho is further from the median are left out
_FULL_WIDTH = np.sqrt(8 * np.log(2))  # of a Gaussian at half its height, over its standard deviation
_THICKEST = 0.2  # a more gradual rise away from the Moho is a gradient, and no step
_GRADUAL = 5.0  # km
_LEAST_RISE = 0.12  # km/s
_LEAST_SHARE = 0.5  # of the largest rise
_LOWER_CRUST = 0.15  # km/s: a step of the crust's base leads to no more than this beneath `MANTLE_VS`
_IN_MANTLE = 0.3  # km/s: and begins no more than this above it


class Step(NamedTuple):
    """A rise of Vs. The fields are the keys of a summary's `moho_steps`."""

    depth_km: float
    thickness_km: float
    vs_above: float  # km/s
    vs_beneath: float

    @property
    def rise(self) -> float:
        """km/s."""
        return self.vs_beneath - self.vs_above


def moho_steps(models: Array, mohos: Array, water: float) -> list[Step]:
    """The large steps from crust to mantle, from the top down, in packed models with these Mohos (km)."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks, peak_widths

    crusts = mohos - water
    crust = np.percentile(crusts, 50, method="nearest")
    is_near = np.abs(crusts / crust - 1) <= _SAME_SOLUTION
    pairs = zip(models[is_near], crusts[is_near], strict=True)
    vs = np.mean([at_depths(model[None], water + own * _DEPTHS, 2)[0] for model, own in pairs], axis=0)
    spacing = _DEPTHS[1] - _DEPTHS[0]
    gradient = np.maximum(gaussian_filter1d(vs, _SMOOTHING / spacing, order=1, mode="nearest"), 0.0)
    peaks, found = find_peaks(gradient, prominence=0.0)
    peaks = peaks[found["prominences"] > gradient[peaks] / 2]  # the others are shoulders of a larger step
    bases = gradient[peaks], np.zeros_like(peaks), np.full_like(peaks, len(gradient) - 1)
    steps = []
    for top, bottom in _DEPTHS[0] + spacing * np.transpose(peak_widths(gradient, peaks, 0.5, bases)[2:]):
        thickness = np.sqrt(max((bottom - top) ** 2 - (_FULL_WIDTH * _SMOOTHING) ** 2, 0.0))
        above, beneath = np.interp([top - _MARGIN, bottom + _MARGIN], _DEPTHS, vs).tolist()
        fastest = vs[top - _MARGIN > _DEPTHS].max(initial=0.0)
        is_beneath_slab = fastest > MANTLE_VS + _IN_MANTLE / 2 and above < fastest - _IN_MANTLE
        is_in_mantle = fastest > MANTLE_VS + _IN_MANTLE or is_beneath_slab
        is_step = top < 1 < bottom or (thickness < _THICKEST and not is_in_mantle)
        if is_step and beneath > MANTLE_VS - _LOWER_CRUST:
            steps.append(Step(float(water + crust * (top + bottom) / 2), float(crust * thickness), above, beneath))
    least = max(_LEAST_RISE, _LEAST_SHARE * max((step.rise for step in steps), default=0.0))
    return [step for step in steps if step.rise >= least]


def base_of_crust_in_words(summary: Mapping[str, Any]) -> list[str]:
    """A clause if the base of the crust is no single, sharp step."""
    steps = [Step(**step) for step in summary.get("moho_steps", [])]
    if len(steps) > 1:
        depths = " and ".join(f"{step.depth_km:.0f}" for step in steps)
        return [f"the base of the crust has {len(steps)} steps, at {depths} km"]
    return [f"the Moho is gradual, over {step.thickness_km:.0f} km" for step in steps if step.thickness_km > _GRADUAL]
