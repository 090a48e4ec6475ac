"""From a row for each measurement to a row for each path, at periods that all paths share."""

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.vectors import Array

_DECADE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_GAP = 1.75  # times the longer of the steps on either side, in ln period
_LONGEST_STEP = np.log(2.2)


def standard_periods(shortest: float, longest: float) -> Array:
    """Round periods, ten to a decade, within a range (s)."""
    periods = np.outer(10.0 ** np.arange(-4, 4), _DECADE).ravel().round(6)
    return periods[(periods >= shortest) & (periods <= longest)]


def on_shared_periods(source: object, paths: Array, periods: Array, values: Array) -> tuple[Array, Array, Array]:
    """The shared periods, the first row of each path, and its `values[row, quantity]` as [quantity, path, period].

    `paths` numbers the path of each row. A path that is measured again at a period counts as a further path.
    """
    paths = _without_repeats(paths, periods)
    first_rows = np.unique(paths, return_index=True)[1]
    shared, columns = np.unique(periods, return_inverse=True)
    standard = standard_periods(shared[0], shared[-1])
    are_own = len(shared) > 1.5 * max(np.bincount(paths).max(), len(standard), 2)
    if are_own:
        shared = standard
        paths, columns, values = _interpolated(paths, periods, values, standard)
        if not len(paths):
            raise InputError(f"{source}: the paths share no periods, and have too few to interpolate; round them")
        if lost := len(first_rows) - len(np.unique(paths)):
            warn(f"{source}: {lost} paths span no round period, and are left out; give all paths the same periods")
    table = np.full((values.shape[1], len(first_rows), len(shared)), np.nan)
    table[:, paths, columns] = values.T
    has_path, has_period = np.unique(paths), np.unique(columns)
    return shared[has_period], first_rows[has_path], table[:, has_path][:, :, has_period]


def _without_repeats(paths: Array, periods: Array) -> Array:
    """Numbers from 0, such that none has a period twice."""
    order = np.lexsort((periods, paths))
    is_new = np.r_[True, (np.diff(paths[order]) != 0) | (np.diff(periods[order]) != 0)]
    count = np.arange(len(paths))
    repeat = np.empty_like(paths)
    repeat[order] = count - np.maximum.accumulate(count * is_new)
    return np.unique(paths * (repeat.max() + 1) + repeat, return_inverse=True)[1]


def _interpolated(paths: Array, periods: Array, values: Array, shared: Array) -> tuple[Array, Array, Array]:
    """Path, index of the shared period, and values: linear in ln period, never beyond a path's ends or over a gap."""
    order = np.lexsort((periods, paths))
    paths, periods, values = paths[order], periods[order], values[order]
    steps = np.r_[np.where(np.diff(paths) == 0, np.diff(np.log(periods)), np.nan), np.nan]  # to the next row
    beside = np.fmax(np.roll(steps, 1), np.roll(steps, -1))
    is_joined = (steps < _LONGEST_STEP) & ~(steps > _GAP * beside)
    exact = np.flatnonzero(np.isin(periods, shared))
    rows, columns = np.nonzero(
        is_joined[:, None] & (periods[:, None] < shared) & (shared < np.roll(periods, -1)[:, None])
    )
    weights = (np.log(shared[columns] / periods[rows]) / steps[rows])[:, None]
    between = (1 - weights) * values[rows] + weights * values[rows + 1]
    return (
        np.r_[paths[exact], paths[rows]],
        np.r_[shared.searchsorted(periods[exact]), columns],
        np.concatenate([values[exact], between]),
    )
