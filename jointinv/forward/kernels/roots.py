"""The phase velocity of one mode: a secant search inside a bracket that the mode count proves."""

from math import inf, nan

from jointinv.arrays import Array
from jointinv.forward.kernels import love, rayleigh
from jointinv.forward.kernels.jit import internal
from jointinv.forward.kernels.lanes import Lanes, any_lane, full, where

_MAX_EVALUATIONS = 200


@internal
def find(layers: Array, first: int, is_love: bool, mode: int, omega: Lanes, guess: Lanes, reach: float) -> Lanes:
    """The root at which the count steps from `mode` to `mode + 1`, or NaN if there is none.

    The search begins at `guess` with a relative step of `reach`. Both affect only its cost: a root
    is accepted once it has been bracketed by those two counts.
    """
    cutoff = (1.0 - 1e-12) / layers[len(layers) - 1, 2] ** 0.5
    low, high = full(0.0), full(inf)
    low_count, high_count = full(-1.0), full(-1.0)
    c = where(guess < cutoff, guess, cutoff)
    previous, previous_value = full(nan), full(nan)
    last_step, older_step, stride = full(inf), full(inf), full(reach)
    result, searching = full(nan), c > 0.0
    for _ in range(_MAX_EVALUATIONS):
        if is_love:
            value, count = love.evaluate(layers, first, omega, c)
        else:
            value, count = rayleigh.evaluate(layers, first, omega, c)
        above = count > mode
        low, low_count = where(above, low, c), where(above, low_count, count)
        high, high_count = where(above, c, high), where(above, count, high_count)

        value = where((count == mode) | (count == mode + 1), value, nan)  # others belong to other roots
        secant = c - value * (c - previous) / (value - previous_value)
        step = abs(secant - c)
        inside = (secant >= low) & (secant <= high) & (secant <= cutoff)
        settled = inside & (abs(c - previous) < 1e-4 * c) & (step * abs(secant - previous) < 1e-15 * c * c)
        proven = settled & (low_count == mode) & (high_count == mode + 1)
        closed = high - low < 1e-14 * c
        result = where(searching & proven, secant, where(searching & closed, c, result))
        searching = searching & ~(proven | closed | (low >= cutoff))
        if not any_lane(searching):
            break

        onward = where(above, -1.0, 1.0)
        bracketed = (low > 0.0) & (high < inf)
        fallback = where(bracketed, 0.5 * (low + high), where(above, c / (1.0 + stride), c * (1.0 + stride)))
        trusted = inside & (step < 0.5 * older_step) & (step < 0.3 * c)
        following = where(settled, secant + onward * 1e-8 * c, secant)  # just past it, to close the bracket
        trusted = (trusted | settled) & (following > low) & (following < high)
        following = where(trusted, following, fallback)
        following = where(following < cutoff, following, cutoff)
        stride = where(trusted | (stride > 0.3), stride, stride * 3.0)
        older_step, last_step = last_step, where(trusted, step, inf)
        previous, previous_value = c, value
        c = where(searching, following, c)
    return result
