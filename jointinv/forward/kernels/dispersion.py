"""Dispersion curves and their Jacobians, flat or spherical."""

from math import isnan, log, nan, pi

import numpy as np

from jointinv.arrays import Array
from jointinv.earth.model import EARTH_RADIUS
from jointinv.forward.kernels import love, rayleigh, roots
from jointinv.forward.kernels.jit import inline, internal, kernel
from jointinv.forward.kernels.lanes import WIDTH, Lanes, full, load, sqrt, store, where

_FREQUENCY_STEP = 1e-5  # relative; for the derivatives of group velocity


@kernel("Earth flattening")
def flattened(model: Array, is_love: bool) -> Array:
    """The flat model that stands for a spherical one, as in CPS; both are `[(h, Vp, Vs, ρ), layer]`."""
    flat = np.empty(model.shape)
    upper = EARTH_RADIUS
    for j in range(model.shape[1]):
        lower = upper - (model[0, j] if j < model.shape[1] - 1 else 1.0)
        factor = 2.0 * EARTH_RADIUS / (upper + lower)
        flat[0, j], flat[1, j], flat[2, j] = (
            EARTH_RADIUS * log(upper / lower),
            model[1, j] * factor,
            model[2, j] * factor,
        )
        flat[3, j] = model[3, j] * factor ** (-5.0 if is_love else -2.275)
        upper = lower
    return flat


@internal
def _tabulate(model: Array, layers: Array) -> None:
    """Fill rows of (thickness, 1/Vp², 1/Vs², density, rigidity)."""
    for j in range(len(layers)):
        h, vp, vs, rho = model[0, j], model[1, j], model[2, j], model[3, j]
        layers[j, 0], layers[j, 1], layers[j, 2] = h, 1.0 / (vp * vp), 1.0 / (vs * vs)
        layers[j, 3], layers[j, 4] = rho, rho * vs * vs


@internal
def _first_guess(model: Array, first: int, period: float, mode: int) -> float:
    """A little less than the mean Vs over the depths that the mode samples."""
    duration = period * (0.55 + 0.8 * mode)
    remaining, depth, last = duration, 0.0, model.shape[1] - 1
    for j in range(first, last):
        if remaining * model[2, j] < model[0, j]:
            last = j
            break
        remaining -= model[0, j] / model[2, j]
        depth += model[0, j]
    return 0.93 * (depth + remaining * model[2, last]) / duration


@internal
def _sensitivity(
    layers: Array, first: int, is_love: bool, omega: Lanes, c: Lanes, direction: Array, work: Array, out: Array
) -> Lanes:
    """Write ∂c/∂m of each layer to `out`, and return the group velocity.

    Both follow from the period equation F: U = c (1 − F_lnk/F_lnc), and F_lnc is minus the sum of
    the derivatives by the logarithms of all velocities, since only their ratios to c matter.
    """
    by_layer, scratch = work[:3], work[3:]
    if is_love:
        by_k = love.partials(layers, first, omega, c, scratch, by_layer)
    else:
        by_k = rayleigh.partials(layers, first, omega, c, scratch, by_layer)
    by_c = full(0.0)
    for j in range(len(layers)):
        by_c = by_c - load(by_layer, 3 * j * WIDTH) - load(by_layer, (3 * j + 1) * WIDTH)
    factor = c / (by_k - by_c)
    for j in range(direction.shape[1]):
        change = full(0.0)
        for i in range(3):
            change += direction[i, j] * load(by_layer, (3 * j + i) * WIDTH)
        store(out, j * WIDTH, change * factor)
    return c * (1.0 - by_k / by_c)


@inline
def _group_slope(c: Lanes, u: Lanes, by_c: Lanes, below: Lanes, above: Lanes) -> Lanes:
    """∂U/∂m from ∂c/∂m here and at the two neighbouring frequencies; one-sided at a cut-off."""
    span = where(below == below, _FREQUENCY_STEP, 0.0) + where(above == above, _FREQUENCY_STEP, 0.0)
    slope = (where(above == above, above, by_c) - where(below == below, below, by_c)) / span
    ratio = u / c
    return ratio * ((2.0 - ratio) * by_c + ratio * slope)


@kernel("dispersion")
def curves(
    models: Array,
    periods: Array,
    guesses: Array,
    is_love: bool,
    is_group: bool,
    mode: int,
    spherical: bool,
    direction: Array,
    values: Array,
    jacobian: Array,
) -> None:
    """Fill `values[model, period]` for `models[model, (thickness, Vp, Vs, ρ), layer]`.

    `guesses` are phase velocities to begin the search from, or NaN. If `direction` has a column
    (dlnVp, dlnVs, dlnρ) for each layer, `jacobian[layer, period]` is filled for the last model; if it has
    no column, `jacobian` is not touched.
    """
    count, wanted = models.shape[2], direction.shape[1]
    layers, work = np.empty((count, 5)), np.empty((15, count * WIDTH))
    slopes, block = np.empty((3, count * WIDTH)), np.empty((2, WIDTH))
    curvature = (3.0 if is_love else 1.0) / (2.0 * EARTH_RADIUS) if spherical else 0.0
    for number in range(len(models)):
        model = flattened(models[number], is_love) if spherical else models[number]
        first = 1 if model[2, 0] == 0.0 else 0
        _tabulate(model, layers)
        for start in range(0, len(periods), WIDTH):
            used, reach = min(WIDTH, len(periods) - start), 0.003
            for lane in range(WIDTH):
                i = start + min(lane, used - 1)
                block[0, lane], block[1, lane] = 2.0 * pi / periods[i], guesses[i]
                if isnan(guesses[i]):
                    block[1, lane], reach = _first_guess(model, first, periods[i], mode), 0.03
            omega = load(block, 0)
            c = roots.find(layers, first, is_love, mode, omega, load(block, WIDTH), reach)
            u = full(nan)
            if is_group or wanted:
                u = _sensitivity(layers, first, is_love, omega, c, direction, work, slopes[0])
            if is_group and wanted:
                for side in range(1, 3):
                    shift = (2 * side - 3) * _FREQUENCY_STEP
                    beside, guess = omega * (1.0 + shift), c * (1.0 + shift * (1.0 - c / u))
                    near = roots.find(layers, first, is_love, mode, beside, guess, 1e-8)
                    _sensitivity(layers, first, is_love, beside, near, direction, work, slopes[side])

            bend = curvature * c / omega
            stretch = sqrt(1.0 + bend * bend)
            store(block, 0, u * stretch if is_group else c / stretch)
            for lane in range(used):
                values[number, start + lane] = block[0, lane]
            for j in range(wanted):
                slope = load(slopes, j * WIDTH)
                if is_group:
                    below, above = load(slopes, (count + j) * WIDTH), load(slopes, (2 * count + j) * WIDTH)
                    slope = _group_slope(c, u, slope, below, above) * stretch + slope * u * bend * bend / (c * stretch)
                else:
                    slope = slope / (stretch * stretch * stretch)
                store(block, 0, slope)
                for lane in range(used):
                    jacobian[j, start + lane] = block[0, lane]
