"""Spectra of receiver functions and their Jacobians.

In a layer the field is (P₊, S₋, P₋, S₊), the sums and differences of the down- and upgoing
amplitudes. With slowness p, vertical slownesses a and b, m = 2μp and γ = ρ − m p,

    u_x = p P₊ + b S₋,  σ_zz = γ P₊ − m b S₋,      u_z = a P₋ − p S₊,  σ_xz = m a P₋ + γ S₊,

so an interface is two real 2 × 2 blocks. No S wave comes up from the half-space: that one row is
carried to the surface, where it gives R/Z. Frequencies are ω = k Δω − iσ, with time factor exp(iωt).
The top layers may have the loss of `cover_loss`.
"""

from math import asin, cos, isnan, nan, sin, sqrt

import numpy as np

from jointinv.kernels.cover_loss import LAG_SHIFT, LOSS_RATE, P_SHARE, cover_layers, loss_rate
from jointinv.kernels.functions import complex_exp, exp
from jointinv.kernels.jit import COVER_LOSS, Array, inline, internal, kernel, layer_of, scratch
from jointinv.kernels.simd import WIDTH, SimdComplex, as_complex, fetch, load, real_part, stash, store

Field = tuple[SimdComplex, SimdComplex, SimdComplex, SimdComplex]
Block = tuple[float, float, float, float]

# The table of layers begins with the two blocks of the interface above, and the two delays.
_INTERFACE = 0
_P_DELAY = 8
_S_DELAY = 9
_COLUMNS = 10  # the changes of the same along each direction follow
_SLOTS = 6  # that an ascent keeps of each layer: the row, and two phase factors


@inline
def _put_product(table: Array, j: int, at: int, a: Block, b: Block, factor: float) -> None:
    table[j, at] = factor * (a[0] * b[0] + a[1] * b[2])
    table[j, at + 1] = factor * (a[0] * b[1] + a[1] * b[3])
    table[j, at + 2] = factor * (a[2] * b[0] + a[3] * b[2])
    table[j, at + 3] = factor * (a[2] * b[1] + a[3] * b[3])


@internal
def _tabulate(model: Array, p: float, directions: Array, table: Array) -> bool:
    """Fill the table of layers; False if the P wave cannot cross one of them."""
    even = odd = (1.0, 0.0, 0.0, 1.0)
    for j in range(model.shape[1]):
        h, vp, vs, rho = layer_of(model, j)
        if not (p * vp < 1.0 and vs > 0.0):
            return False
        of_p = 1.0 / (vp * vp)
        of_s = 1.0 / (vs * vs)
        a = sqrt(of_p - p * p)
        b = sqrt(of_s - p * p)
        over_a, over_b, over_rho = 1.0 / a, 1.0 / b, 1.0 / rho
        m = 2.0 * rho * vs * vs * p
        gamma = rho - m * p
        from_even = (m, 1.0, gamma * over_b, -p * over_b)
        from_odd = (gamma * over_a, p * over_a, -m, 1.0)
        _put_product(table, j, _INTERFACE, from_even, even, over_rho)
        _put_product(table, j, _INTERFACE + 4, from_odd, odd, over_rho)
        even = (p, b, gamma, -m * b)
        odd = (a, -p, m * a, gamma)
        table[j, _P_DELAY] = a * h
        table[j, _S_DELAY] = b * h
        for number in range(len(directions)):
            at = (1 + number) * _COLUMNS
            dln_h, dln_vp, dln_vs, dln_rho = layer_of(directions[number], j)
            da = -dln_vp * over_a * of_p
            db = -dln_vs * over_b * of_s
            dm = m * (dln_rho + 2.0 * dln_vs)
            dgamma = rho * dln_rho - dm * p
            _put_product(table, j, at, from_even, (0.0, db, dgamma, -dm * b - m * db), over_rho)
            _put_product(table, j, at + 4, from_odd, (da, 0.0, dm * a + m * da, dgamma), over_rho)
            table[j, at + _P_DELAY] = (da + a * dln_h) * h
            table[j, at + _S_DELAY] = (db + b * dln_h) * h
    return True


@internal
def _start_phases(table: Array, count: int, step: float, damping: float, phases: Array, turns: Array) -> None:
    """Half of exp(−iω(τs ∓ τp)) of each layer at the first frequencies, and the turn to the next ones."""
    slots = 2 * (count - 1)
    delays = np.zeros(WIDTH)
    powers = np.empty((WIDTH + 1, WIDTH), np.complex128)  # of WIDTH slots at a time
    for first in range(0, slots, WIDTH):
        end = min(first + WIDTH, slots)
        for slot in range(first, end):
            delays[slot - first] = table[slot // 2, _S_DELAY] + (2 * (slot % 2) - 1) * table[slot // 2, _P_DELAY]
        delay = load(delays, 0)
        unit = complex_exp(as_complex(0.0, delay * -step))
        size = exp(delay * -damping) * 0.5
        turn = as_complex(1.0, 0.0)
        for lane in range(WIDTH):
            store(powers, lane * WIDTH, turn * size)
            turn = turn * unit
        store(powers, WIDTH * WIDTH, turn)
        for slot in range(first, end):
            for lane in range(WIDTH):
                phases[2 * slot * WIDTH + lane] = powers[lane, slot - first].real
                phases[(2 * slot + 1) * WIDTH + lane] = powers[lane, slot - first].imag
            turns[slot, 0] = powers[WIDTH, slot - first].real
            turns[slot, 1] = powers[WIDTH, slot - first].imag


@internal
def _lossy_phases(
    model: Array, table: Array, cover: int, minus_i_omega: SimdComplex, lag: SimdComplex, phases: Array
) -> None:
    """Replace the phase factors of the first `cover` layers by those with their loss, which follow no recurrence."""
    for j in range(cover):
        slowing = lag * minus_i_omega * model[COVER_LOSS, j]
        of_p = (minus_i_omega - slowing * P_SHARE) * table[j, _P_DELAY]
        of_s = (minus_i_omega - slowing) * table[j, _S_DELAY]
        stash(phases, 2 * j, complex_exp(of_s - of_p) * 0.5)
        stash(phases, 2 * j + 1, complex_exp(of_s + of_p) * 0.5)


@inline
def through(field: Field, early: SimdComplex, late: SimdComplex) -> Field:
    """A row up through a layer, or a column down; phases are relative to the upgoing S wave."""
    p_down = (field[0] + field[2]) * late
    p_up = (field[0] - field[2]) * early
    s_down = (field[3] + field[1]) * (early * late * 2.0)
    s_up = (field[3] - field[1]) * 0.5
    return p_down + p_up, s_down - s_up, p_down - p_up, s_down + s_up


@inline
def _blocks(field: Field, table: Array, j: int, at: int, transposed: int) -> Field:
    """The two blocks at column `at` of the table, applied to a column (0) or a row (1)."""
    return (
        field[0] * table[j, at] + field[1] * table[j, at + 1 + transposed],
        field[0] * table[j, at + 2 - transposed] + field[1] * table[j, at + 3],
        field[2] * table[j, at + 4] + field[3] * table[j, at + 5 + transposed],
        field[2] * table[j, at + 6 - transposed] + field[3] * table[j, at + 7],
    )


@inline
def keep(rows: Array, slot: int, field: Field) -> None:
    """Put a row or a column into four slots."""
    for i in range(4):
        stash(rows, slot + i, field[i])


@inline
def kept(rows: Array, slot: int) -> Field:
    """The reverse of `keep`."""
    return fetch(rows, slot), fetch(rows, slot + 1), fetch(rows, slot + 2), fetch(rows, slot + 3)


@internal
def _ascend(
    table: Array, count: int, phases: Array, turns: Array, rows: Array, is_kept: bool
) -> tuple[SimdComplex, SimdComplex]:
    """Z and R, up to one factor, at the next frequencies. If it `is_kept`, `rows` gets the row at every layer's top."""
    zero = as_complex(0.0, 0.0)
    row = (zero, as_complex(1.0, 0.0), zero, as_complex(-1.0, 0.0))
    if is_kept:
        keep(rows, _SLOTS * (count - 1), row)
    for j in range(count - 2, -1, -1):
        early = fetch(phases, 2 * j)
        late = fetch(phases, 2 * j + 1)
        stash(phases, 2 * j, early * as_complex(turns[2 * j, 0], turns[2 * j, 1]))
        stash(phases, 2 * j + 1, late * as_complex(turns[2 * j + 1, 0], turns[2 * j + 1, 1]))
        row = through(_blocks(row, table, j + 1, _INTERFACE, 1), early, late)
        if is_kept:
            keep(rows, _SLOTS * j, row)
            stash(rows, _SLOTS * j + 4, early)
            stash(rows, _SLOTS * j + 5, late)
    row = _blocks(row, table, 0, _INTERFACE, 1)
    return row[0], row[2]


@inline
def _down(
    table: Array, count: int, rows: Array, j: int, column: Field, minus_i_omega: SimdComplex
) -> tuple[Field, tuple[SimdComplex, ...]]:
    """The surface motion carried through layer `j`, and what multiplies each of its changes in the table."""
    zero = as_complex(0.0, 0.0)
    top = _blocks(column, table, j, _INTERFACE, 0)
    upper = kept(rows, _SLOTS * j)
    lower = column = (zero, zero, zero, zero)
    if j < count - 1:
        column = through(top, fetch(rows, _SLOTS * j + 4), fetch(rows, _SLOTS * j + 5))
        lower = _blocks(kept(rows, _SLOTS * (j + 1)), table, j + 1, _INTERFACE, 1)
    return column, (
        lower[0] * column[0] - upper[0] * top[0],
        lower[0] * column[1] - upper[0] * top[1],
        lower[1] * column[0] - upper[1] * top[0],
        lower[1] * column[1] - upper[1] * top[1],
        lower[2] * column[2] - upper[2] * top[2],
        lower[2] * column[3] - upper[2] * top[3],
        lower[3] * column[2] - upper[3] * top[2],
        lower[3] * column[3] - upper[3] * top[3],
        minus_i_omega * (lower[0] * column[2] + lower[2] * column[0]),
        minus_i_omega * (lower[1] * column[3] + lower[3] * column[1]),
    )


@internal
def _descend(
    table: Array, count: int, rows: Array, column: Field, minus_i_omega: SimdComplex, jacobians: Array, start: int
) -> None:
    """Carry the surface motion down against the kept rows, which gives each layer's derivatives."""
    directions, layers, frequencies = jacobians.shape
    for j in range(count):
        column, factors = _down(table, count, rows, j, column, minus_i_omega)
        for number in range(directions):
            change = as_complex(0.0, 0.0)
            for i in range(_COLUMNS):
                change += factors[i] * table[j, (1 + number) * _COLUMNS + i]
            store(jacobians, (number * layers + j) * frequencies + start, change)


@internal
def _descend_cover(
    model: Array, table: Array, cover: int, rows: Array, column: Field, lagged: SimdComplex, out: Array
) -> None:
    """Keep in `out` what the loss adds to the derivatives by each layer's P and S delay. `lagged` is iω L."""
    for j in range(cover):
        row = kept(rows, _SLOTS * j)
        top = _blocks(column, table, j, _INTERFACE, 0)
        column = through(top, fetch(rows, _SLOTS * j + 4), fetch(rows, _SLOTS * j + 5))
        factor = lagged * model[COVER_LOSS, j]
        stash(out, 2 * j, factor * (row[0] * top[2] + row[2] * top[0]) * P_SHARE)
        stash(out, 2 * j + 1, factor * (row[1] * top[3] + row[3] * top[1]))


@inline
def _cover_rate(table: Array, directions: Array, number: int, j: int, delay: int) -> float:
    """What multiplies one of `_descend_cover`'s results along a direction: the change of τ/Q, times Q."""
    return table[j, (1 + number) * _COLUMNS + delay] + table[j, delay] * loss_rate(directions, number, j)


@internal
def _first_arrival_dominates(table: Array, cos_i: float, sin_i: float) -> bool:
    """Whether the denominator's first arrival outweighs all later ones together, whatever their phases.

    It then has no zero beneath the real axis. This costs nothing, and holds for most models without sediments.
    """
    p_down = p_up = s_down = 0.0
    s_up = first = 1.0
    for j in range(len(table) - 1, -1, -1):
        sums = (0.0, 0.0, 0.0, 0.0)
        leading = 0.0
        for weight, row in (
            (p_down, (0.5, 0.0, 0.5, 0.0)),
            (p_up, (0.5, 0.0, -0.5, 0.0)),
            (s_down, (0.0, 0.5, 0.0, 0.5)),
            (s_up, (0.0, -0.5, 0.0, 0.5)),
        ):
            a, b, c, d = _blocks(row, table, j, _INTERFACE, 1)
            leading = abs(d - b) if j else abs(a * cos_i + c * sin_i)
            sums = (
                sums[0] + weight * abs(a + c),
                sums[1] + weight * abs(a - c),
                sums[2] + weight * abs(d + b),
                sums[3] + weight * leading,
            )
        p_down, p_up, s_down, s_up = sums
        first *= leading
    return s_up < 1.9 * first


@internal
def _is_causal(table: Array, step: float, size: int, cos_i: float, sin_i: float, phases: Array, turns: Array) -> bool:
    """Whether the denominator has no zero beneath the real frequency axis, within the band.

    By the argument principle it has none if its phase never winds round. Usually the phase stays
    within 45° and that settles it; otherwise the axis is sampled until the phase is resolved.
    """
    if _first_arrival_dominates(table, cos_i, sin_i):
        return True
    values = np.empty(WIDTH, np.complex128)
    for refinement in range(5):
        _start_phases(table, len(table), step / 4**refinement, 0.0, phases, turns)
        quiet = refinement == 0
        resolved = True
        wound = False
        previous = complex(1.0, 0.0)
        for _ in range(0, size * 4**refinement, WIDTH):
            vertical, radial = _ascend(table, len(table), phases, turns, phases, False)
            store(values, 0, vertical * cos_i + radial * sin_i)
            for lane in range(WIDTH):
                value = values[lane]
                turn = value * previous.conjugate()
                quiet &= abs(value.imag) < value.real
                resolved &= turn.real > 0.0
                wound |= value.real < 0.0 and previous.real < 0.0 and value.imag * previous.imag <= 0.0
                previous = value
        if quiet or (refinement > 0 and resolved) or refinement == 4:
            return not wound
    return False


@inline
def _layers_within(table: Array, horizon: float) -> int:
    """How many layers there are down to the first whose base converts later than `horizon` s."""
    delay = 0.0
    for j in range(len(table)):
        delay += table[j, _S_DELAY] - table[j, _P_DELAY]
        if delay >= horizon:
            return j + 1
    return len(table)


@kernel("receiver functions")
def spectra(
    models: Array,
    p: float,
    incidence: float,
    step: float,
    damping: float,
    horizon: float,
    weights: Array,
    lags: Array,
    directions: Array,
    out: Array,
    jacobians: Array,
    acausal: Array,
) -> int:
    """Fill `out[model, k]` with `weights[k]` × the spectrum, for `models[model, (h, Vp, Vs, ρ), layer]`.

    `incidence` is the angle of rotation in radians: 0 for R/Z, NaN for that of the top layer.
    With `damping`, the spectrum is not valid for models that it marks as `acausal`, if that has room, and layers
    whose Ps conversion arrives after `horizon` are left out. `len(weights)` is a multiple of WIDTH.
    `lags` are ln(iω/2π)/π at each frequency.

    `jacobians[direction, layer, k]` is filled for the last model, down to the number of layers that is
    returned; deeper ones have no effect.
    """
    total = models.shape[2]
    wanted = len(directions) > 0
    table = np.empty((total, (1 + len(directions)) * _COLUMNS))
    turns = np.empty((2 * total, 2))
    phases = scratch(4 * total * WIDTH)
    rows = scratch(2 * _SLOTS * total * WIDTH if wanted else 0)
    by_cover = scratch(4 * total * WIDTH if wanted else 0)
    lanes = np.arange(float(WIDTH))
    count = 0
    for number in range(len(models)):
        model = models[number]
        if not _tabulate(model, p, directions, table):
            for start in range(0, len(weights), WIDTH):
                store(out, number * out.shape[1] + start, as_complex(nan, nan))
            continue
        sine = p * model[2, 0]
        angle = 2.0 * asin(sine) if isnan(incidence) else incidence
        cos_i = cos(angle)
        sin_i = sin(angle)
        count = total
        if damping > 0.0:
            count = _layers_within(table, horizon)
        if damping > 0.0 and len(acausal):
            acausal[number] = not _is_causal(table, step, len(weights), cos_i, sin_i, phases, turns)

        cover = cover_layers(model, count)
        _start_phases(table, count, step, damping, phases, turns)
        for start in range(0, len(weights), WIDTH):
            minus_i_omega = as_complex(-damping, (load(lanes, 0) + start) * -step)
            lag = load(lags, start) + LAG_SHIFT
            if cover:
                _lossy_phases(model, table, cover, minus_i_omega, lag, phases)
            vertical, radial = _ascend(table, count, phases, turns, rows, wanted)
            weight = load(weights, start)
            inverse = 1.0 / (vertical * cos_i + radial * sin_i)
            ratio = (radial * cos_i - vertical * sin_i) * inverse
            store(out, number * out.shape[1] + start, ratio * weight)
            if not wanted:
                continue
            scale = weight * inverse * inverse
            zero = as_complex(0.0, 0.0)
            surface = (zero - radial * scale, zero, vertical * scale, zero)
            _descend(table, count, rows, surface, minus_i_omega, jacobians, start)
            _descend_cover(model, table, cover, rows, surface, zero - minus_i_omega * lag, by_cover)
            for direction in range(len(directions)):
                for j in range(cover):
                    of_p = fetch(by_cover, 2 * j) * _cover_rate(table, directions, direction, j, _P_DELAY)
                    of_s = fetch(by_cover, 2 * j + 1) * _cover_rate(table, directions, direction, j, _S_DELAY)
                    at = (direction * total + j) * len(weights) + start
                    store(jacobians, at, load(jacobians, at) + of_p + of_s)
            for direction in range(len(directions) if isnan(incidence) else 0):  # the top layer turns Q too
                turn = 2.0 * sine * directions[direction, 2, 0] / sqrt(1.0 - sine * sine)
                at = direction * total * len(weights) + start
                store(jacobians, at, load(jacobians, at) - (ratio * ratio + 1.0) * weight * turn)
    return count


@inline
def _add_to(sums: Array, slot: int, value: SimdComplex) -> None:
    store(sums, slot * WIDTH, load(sums, slot * WIDTH) + real_part(value))


@internal
def _accumulate(table: Array, count: int, rows: Array, column: Field, minus_i_omega: SimdComplex, sums: Array) -> None:
    """Carry the surface motion down, and add what multiplies each entry of the table to its sum over frequency."""
    for j in range(count):
        row = kept(rows, _SLOTS * j)
        at = j * _COLUMNS
        for i in range(4):
            _add_to(sums, at + 2 * i, row[i] * column[i & 2])
            _add_to(sums, at + 2 * i + 1, row[i] * column[i | 1])
        if j < count - 1:
            top = _blocks(column, table, j, _INTERFACE, 0)
            _add_to(sums, at + _P_DELAY, minus_i_omega * (row[0] * top[2] + row[2] * top[0]))
            _add_to(sums, at + _S_DELAY, minus_i_omega * (row[1] * top[3] + row[3] * top[1]))
            column = through(top, fetch(rows, _SLOTS * j + 4), fetch(rows, _SLOTS * j + 5))


@inline
def _by_change(table: Array, by_entry: Array, j: int, column: int) -> float:
    """What multiplies one of layer `j`'s changes in the table, which moves the interfaces above and beneath it."""
    if column >= _P_DELAY:
        return by_entry[j, column]
    block = column & 4
    i = column // 2 % 2
    k = column % 2
    total = 0.0
    for n in range(2):
        total -= by_entry[j, block + 2 * i + n] * table[j, block + 2 * k + n]
        if j + 1 < len(table):
            total += table[j + 1, block + 2 * n + i] * by_entry[j + 1, block + 2 * n + k]
    return total


@kernel("the gradients of receiver functions")
def summed_gradient(
    model: Array,
    p: float,
    incidence: float,
    step: float,
    damping: float,
    horizon: float,
    weights: Array,
    lags: Array,
    directions: Array,
    out: Array,
) -> None:
    """Add to `out[direction, layer]` the derivatives of the real part of Σ `weights[k]` × the spectrum.

    The arguments are those of `spectra`, for a model that has a spectrum. No Jacobian is ever formed.
    The directions leave a cover's loss alone; `out[LOSS_RATE]` gains the derivatives by its logarithm.
    """
    total = model.shape[1]
    table = np.empty((total, (1 + len(directions)) * _COLUMNS))
    turns = np.empty((2 * total, 2))
    phases = scratch(4 * total * WIDTH)
    rows = scratch(2 * _SLOTS * total * WIDTH)
    sums = scratch((total + 1) * _COLUMNS * WIDTH).reshape((total + 1, _COLUMNS, WIDTH))  # the last is for Q's angle
    sums[:] = 0.0
    lanes = np.arange(float(WIDTH))
    _tabulate(model, p, directions, table)
    sine = p * model[2, 0]
    angle = 2.0 * asin(sine) if isnan(incidence) else incidence
    count = _layers_within(table, horizon) if damping > 0.0 else total
    cover = cover_layers(model, count)
    by_cover = scratch(4 * cover * WIDTH)
    cover_sums = np.zeros((cover, 2, WIDTH))
    _start_phases(table, count, step, damping, phases, turns)
    for start in range(0, len(weights), WIDTH):
        minus_i_omega = as_complex(-damping, (load(lanes, 0) + start) * -step)
        lag = load(lags, start) + LAG_SHIFT
        _lossy_phases(model, table, cover, minus_i_omega, lag, phases)
        vertical, radial = _ascend(table, count, phases, turns, rows, True)
        inverse = 1.0 / (vertical * cos(angle) + radial * sin(angle))
        scale = load(weights, start) * inverse * inverse
        zero = as_complex(0.0, 0.0)
        surface = (zero - radial * scale, zero, vertical * scale, zero)
        _accumulate(table, count, rows, surface, minus_i_omega, sums)
        _descend_cover(model, table, cover, rows, surface, zero - minus_i_omega * lag, by_cover)
        for slot in range(2 * cover):
            _add_to(cover_sums, slot, fetch(by_cover, slot))
        _add_to(sums, total * _COLUMNS, (vertical * vertical + radial * radial) * scale)
    by_entry = np.zeros((total + 1, _COLUMNS))
    for j in range(total + 1):
        for column in range(_COLUMNS):
            for lane in range(WIDTH):
                by_entry[j, column] += sums[j, column, lane]
    for j in range(count):
        for column in range(_COLUMNS):
            factor = _by_change(table, by_entry, j, column)
            for number in range(len(directions)):
                out[number, j] += factor * table[j, (1 + number) * _COLUMNS + column]
    for j in range(cover):
        for wave in range(2):
            factor = 0.0
            for lane in range(WIDTH):
                factor += cover_sums[j, wave, lane]
            out[LOSS_RATE, j] += factor * table[j, _P_DELAY + wave]
            for number in range(len(directions)):
                out[number, j] += factor * table[j, (1 + number) * _COLUMNS + _P_DELAY + wave]
    for number in range(len(directions) if isnan(incidence) else 0):
        out[number, 0] -= by_entry[total, 0] * 2.0 * sine * directions[number, 2, 0] / sqrt(1.0 - sine * sine)
