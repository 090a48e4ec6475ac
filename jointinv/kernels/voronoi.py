"""Kernels that walk through Voronoi cells, one axis at a time.

`sites[axis, model]` are in whitened coordinates x. The prior's cube bounds `axes.T @ x`, so
`axes[axis]` is what a unit step along an axis does in the cube.
"""

from math import exp, inf

import numpy as np

from jointinv.kernels.jit import Array, internal, kernel


@internal
def _within_cube(x: Array, axes: Array, axis: int) -> tuple[float, float]:
    """The range of one coordinate that keeps the point in the cube."""
    low = -inf
    high = inf
    for k in range(len(x)):
        u = 0.0
        for i in range(len(x)):
            u += axes[i, k] * x[i]
        if axes[axis, k] != 0.0:
            a = -u / axes[axis, k]
            b = (1.0 - u) / axes[axis, k]
            low = max(low, min(a, b))
            high = min(high, max(a, b))
    return x[axis] + min(low, 0.0), x[axis] + max(high, 0.0)


@internal
def _measure(sites: Array, x: Array, squares: Array) -> None:
    """The squared distance from `x` to each site."""
    for j in range(len(squares)):
        squares[j] = 0.0
    for axis in range(len(x)):
        for j in range(len(squares)):
            squares[j] += (sites[axis, j] - x[axis]) ** 2


@internal
def _move(along: Array, x: Array, axis: int, to: float, squares: Array) -> None:
    shift = to - x[axis]
    total = to + x[axis]
    for j in range(len(squares)):
        squares[j] += shift * (total - 2.0 * along[j])
    x[axis] = to


@kernel("the neighbourhood search")
def walk_in_cells(sites: Array, axes: Array, cells: Array, uniform: Array, out: Array) -> None:
    """A uniform point in each of `cells`; a repeated cell continues its walk (Sambridge 1999a)."""
    size = len(sites)
    x = np.empty(size)
    squares = np.empty(sites.shape[1])
    for number in range(len(cells)):
        cell = cells[number]
        if number == 0 or cell != cells[number - 1]:
            for axis in range(size):
                x[axis] = sites[axis, cell]
            _measure(sites, x, squares)
        for axis in range(size):
            along = sites[axis]
            low, high = _within_cube(x, axes, axis)
            down = low - x[axis]
            up = high - x[axis]
            own = squares[cell]
            centre = along[cell]
            for j in range(len(squares)):  # site j is as near as the cell's own after a step of gap/rate
                gap = squares[j] - own
                rate = 2.0 * (along[j] - centre)
                if (gap < rate * up) | (gap < rate * down):
                    if rate > 0.0:
                        up = min(up, max(gap, 0.0) / rate)
                    elif rate < 0.0:
                        down = max(down, max(gap, 0.0) / rate)
            _move(along, x, axis, x[axis] + down + uniform[number, axis] * (up - down), squares)
        for axis in range(size):
            out[number, axis] = x[axis]


@kernel("the neighbourhood appraisal")
def gibbs_walk(sites: Array, axes: Array, heights: Array, x: Array, uniform: Array, out: Array) -> None:
    """Points from the density that has the log probability of each site throughout its cell (Sambridge 1999b).

    Each axis is followed from cell to cell through the whole cube, and the new coordinate is drawn from
    those segments. The walk starts at `x`.
    """
    size, count = sites.shape
    squares = np.empty(count)
    near = np.empty(count, np.int64)
    cells = np.empty(count + 1, np.int64)
    edges = np.empty(count + 2)
    weights = np.empty(count + 1)
    for number in range(len(out)):
        _measure(sites, x, squares)
        for axis in range(size):
            along = sites[axis]
            low, high = _within_cube(x, axes, axis)
            pieces = _segments(along, squares, x[axis], low, high, near, cells, edges)
            top = -inf
            total = 0.0
            for i in range(pieces):
                top = max(top, heights[cells[i]])
            for i in range(pieces):
                total += (edges[i + 1] - edges[i]) * exp(heights[cells[i]] - top)
                weights[i] = total
            if total > 0.0:
                target = uniform[number, axis] * total
                i = 0
                while i < pieces - 1 and weights[i] <= target:
                    i += 1
                before = weights[i - 1] if i else 0.0
                _move(
                    along,
                    x,
                    axis,
                    edges[i] + (edges[i + 1] - edges[i]) * (target - before) / (weights[i] - before),
                    squares,
                )
        for axis in range(size):
            out[number, axis] = x[axis]


@internal
def _segments(
    along: Array, squares: Array, at: float, low: float, high: float, near: Array, cells: Array, edges: Array
) -> int:
    """The cells that an axis crosses from `low` to `high`, and their edges; returns how many.

    After a step t, the squared distance to site j less t² is the line squares[j] − 2 (along[j] − at) t, and
    the cells are the lower envelope of these lines. Only lines that dip under the envelope of the sites
    nearest to the two ends and to the point itself can be part of it, and those are few.
    """
    down = low - at
    up = high - at
    left = own = right = 0
    least_left = least = least_right = inf
    for j in range(len(along)):
        rate = 2.0 * (along[j] - at)
        if squares[j] < least:
            least = squares[j]
            own = j
        if squares[j] - rate * down < least_left:
            least_left = squares[j] - rate * down
            left = j
        if squares[j] - rate * up < least_right:
            least_right = squares[j] - rate * up
            right = j
    first = (squares[left] - least) / (2.0 * (along[left] - along[own])) if along[left] != along[own] else down
    second = (squares[right] - least) / (2.0 * (along[right] - along[own])) if along[right] != along[own] else up
    count = 0
    for j in range(len(along)):
        gap = squares[j] - least
        rate = 2.0 * (along[j] - along[own])
        near[count] = j
        count += (gap <= rate * first) | (gap <= rate * second) | (j == left) | (j == right)

    pieces = 0
    cell = left
    step = down
    while True:
        cells[pieces] = cell
        edges[pieces] = at + step
        pieces += 1
        following = -1
        until = up
        for i in range(count):
            j = near[i]
            gap = squares[j] - squares[cell]
            rate = 2.0 * (along[j] - along[cell])
            if rate > 0.0 and gap < rate * until:
                following = j
                until = gap / rate
        if following < 0:
            edges[pieces] = high
            return pieces
        cell = following
        step = max(until, step)
