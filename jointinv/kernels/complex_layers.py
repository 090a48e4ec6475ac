"""Receiver functions for which the layers' matrices are complex, or the surface is not free.

That is so for attenuation, for an incident S wave, whose P wave may be evanescent, and on the seafloor. The symbols
are those of `body_waves`, but rows and columns here hold (u_x, σ_zz, u_z, σ_xz) between the layers. The row that
is carried up says that one kind of wave does not come from the half-space. A velocity at any frequency is
v (1 + `lags`/Q), with `lags` = ln(iω/2π)/π. The loss of a cover adds to 1/Q, and is treated exactly here.
"""

from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from jointinv.kernels.body_waves import Field, keep, kept, through
from jointinv.kernels.cover_loss import LAG_SHIFT, LOSS_RATE, P_SHARE, cover_layers, loss_rate
from jointinv.kernels.functions import complex_exp, decaying_root, squared_size
from jointinv.kernels.jit import COVER_LOSS, P_LOSS, S_LOSS, Array, inline, internal, kernel, layer_of, scratch
from jointinv.kernels.simd import WIDTH, SimdComplex, SimdFloat, as_complex, fetch, full, load, real_part, stash, store
from jointinv.kernels.waves import root

# The slots of a layer in the table. The phase factors are those of `through`, and turn to the next frequencies.
_A, _B, _M, _GAMMA, _OVER_A, _OVER_B, _EARLY, _LATE, _EARLY_TURN, _LATE_TURN = range(10)
_SLOTS = 10


class Sounding(NamedTuple):
    """The incident wave and the frequencies, as in `body_waves.spectra`."""

    p: float
    is_s: bool
    step: float
    damping: float
    horizon: float
    regularization: float  # ε in R Z*/(|Z|² + ε), for a P wave of unit displacement; 0 for the plain ratio


@inline
def _dispersion(model: Array, j: int, lag: SimdComplex) -> tuple[SimdComplex, SimdComplex]:
    """The factors by which its losses make one layer's Vp and Vs complex."""
    is_lossy = len(model) > S_LOSS
    of_p = lag * (model[P_LOSS, j] if is_lossy else 0.0) + 1.0
    of_s = lag * (model[S_LOSS, j] if is_lossy else 0.0) + 1.0
    if len(model) <= COVER_LOSS:
        return of_p, of_s
    of_cover = (lag + LAG_SHIFT) * model[COVER_LOSS, j]
    return of_p + of_cover * P_SHARE, of_s + of_cover


@internal
def _tabulate(
    model: Array, first: int, count: int, wave: Sounding, s: SimdComplex, lag: SimdComplex, table: Array
) -> None:
    """Fill the table for the frequencies at which −iω is `s`."""
    p = wave.p
    for j in range(first, count):
        h, vp, vs, rho = layer_of(model, j)
        of_p, of_s = _dispersion(model, j, lag)
        alpha = of_p * vp
        beta = of_s * vs
        a = decaying_root(1.0 / (alpha * alpha) - p * p)
        b = decaying_root(1.0 / (beta * beta) - p * p)
        m = beta * beta * (2.0 * rho * p)
        early = (a - b) * h if wave.is_s else (b - a) * h
        late = (a + b) * h
        turn = as_complex(0.0, -wave.step * WIDTH)
        keep(table, _SLOTS * j, (a, b, m, rho - m * p))
        stash(table, _SLOTS * j + _OVER_A, 1.0 / (a * rho))
        stash(table, _SLOTS * j + _OVER_B, 1.0 / (b * rho))
        stash(table, _SLOTS * j + _EARLY, complex_exp(s * early) * 0.5)
        stash(table, _SLOTS * j + _LATE, complex_exp(s * late) * 0.5)
        stash(table, _SLOTS * j + _EARLY_TURN, complex_exp(turn * early))
        stash(table, _SLOTS * j + _LATE_TURN, complex_exp(turn * late))


@inline
def _turn(table: Array, first: int, count: int) -> None:
    """Bring an elastic table to the next frequencies."""
    for j in range(first, count):
        for slot in (_EARLY, _LATE):
            stash(table, _SLOTS * j + slot, fetch(table, _SLOTS * j + slot) * fetch(table, _SLOTS * j + slot + 2))


@inline
def _cross(field: Field, table: Array, j: int, is_s: bool) -> Field:
    """Phases are relative to the upgoing wave that is not incident, so that an evanescent one cannot overflow."""
    early = fetch(table, _SLOTS * j + _EARLY)
    late = fetch(table, _SLOTS * j + _LATE)
    if not is_s:
        return through(field, early, late)
    swapped = through((field[3], field[2], field[1], field[0]), early, late)
    return swapped[3], swapped[2], swapped[1], swapped[0]


@inline
def _row_of_waves(r: Field, table: Array, j: int, p: float) -> Field:
    a, b, m, gamma = kept(table, _SLOTS * j)
    return r[0] * p + gamma * r[1], b * (r[0] - m * r[1]), a * (r[2] + m * r[3]), gamma * r[3] - r[2] * p


@internal
def _ascend(model: Array, first: int, count: int, wave: Sounding, of_p: bool, table: Array, rows: Array) -> Field:
    """The row that gives the half-space's upgoing P or S wave, at the surface. `rows` gets it at every layer's top."""
    p = wave.p
    zero = as_complex(0.0, 0.0)
    one = as_complex(1.0, 0.0)
    row = w = (zero - one, zero, one, zero) if of_p else (zero, one, zero, zero - one)
    for j in range(count - 1, first - 1, -1):
        if j < count - 1:
            w = _cross(_row_of_waves(row, table, j, p), table, j, wave.is_s)
        _, _, m, gamma = kept(table, _SLOTS * j)
        t0 = w[0] * (1.0 / model[3, j])
        t1 = w[1] * fetch(table, _SLOTS * j + _OVER_B)
        t2 = w[2] * fetch(table, _SLOTS * j + _OVER_A)
        t3 = w[3] * (1.0 / model[3, j])
        row = (m * t0 + gamma * t1, t0 - t1 * p, gamma * t2 - m * t3, t2 * p + t3)
        keep(rows, 4 * j, row)
    return row


@inline
def _at_face(r: Field, x: Field, a: SimdComplex, b: SimdComplex, m: SimdComplex) -> Field:
    """What changes of ln a, ln b, γ and m do to a row times the waves `x`, at one face of their layer."""
    of_p = a * x[2]
    of_s = b * x[1]
    return (r[2] + m * r[3]) * of_p, (r[0] - m * r[1]) * of_s, r[1] * x[0] + r[3] * x[3], r[3] * of_p - r[1] * of_s


@internal
def _descend(
    model: Array,
    first: int,
    count: int,
    wave: Sounding,
    s: SimdComplex,
    table: Array,
    rows: Array,
    y: Field,
    out: Array,
) -> None:
    """Keep in `out` the derivatives of the row times the surface's motion `y`, by ln(thickness, Vp, Vs, ρ)."""
    p = wave.p
    zero = as_complex(0.0, 0.0)
    for j in range(first, count):
        h, _, _, rho = layer_of(model, j)
        a, b, m, gamma = kept(table, _SLOTS * j)
        over_a = fetch(table, _SLOTS * j + _OVER_A)
        over_b = fetch(table, _SLOTS * j + _OVER_B)
        x = (
            (m * y[0] + y[1]) * (1.0 / rho),
            (gamma * y[0] - y[1] * p) * over_b,
            (gamma * y[2] + y[3] * p) * over_a,
            (y[3] - m * y[2]) * (1.0 / rho),
        )
        row = kept(rows, 4 * j)
        top = _at_face(row, x, a, b, m)
        base = (zero, zero, zero, zero)
        by_p_delay = by_s_delay = zero
        if j < count - 1:
            w = _row_of_waves(row, table, j, p)
            by_p_delay = s * h * a * (w[0] * x[2] + w[2] * x[0])
            by_s_delay = s * h * b * (w[1] * x[3] + w[3] * x[1])
            x = _cross(x, table, j, wave.is_s)
            base = _at_face(kept(rows, 4 * (j + 1)), x, a, b, m)
            y = (x[0] * p + b * x[1], gamma * x[0] - m * (b * x[1]), a * x[2] - x[3] * p, m * (a * x[2]) + gamma * x[3])
        by_gamma = base[2] - top[2]
        by_m = base[3] - top[3]
        by_vp = (top[0] - base[0] - by_p_delay) * (over_a * over_a * (p * rho) ** 2 + 1.0)
        by_vs = (top[1] - base[1] - by_s_delay) * (over_b * over_b * (p * rho) ** 2 + 1.0)
        by_vs += m * (by_m - by_gamma * p) * 2.0
        keep(out, 4 * j, (by_p_delay + by_s_delay, by_vp, by_vs, m * by_m + gamma * by_gamma))


@internal
def _by_cover_loss(model: Array, cover: int, count: int, lag: SimdComplex, changes: Array) -> None:
    """After the changes of all `count` layers, keep those by ln(1/Qs) of the cover, which acts through Vp and Vs."""
    for j in range(cover):
        of_p, of_s = _dispersion(model, j, lag)
        by_velocities = fetch(changes, 4 * j + 1) * P_SHARE / of_p + fetch(changes, 4 * j + 2) / of_s
        stash(changes, 4 * count + j, by_velocities * (lag + LAG_SHIFT) * model[COVER_LOSS, j])


@inline
def _water(model: Array, p: float, s: SimdComplex) -> tuple[SimdComplex, Field]:
    """σ_zz over the upward motion of the seafloor, and its derivatives by ln(thickness, Vp, Vs, ρ) of the water."""
    h, vp, _, rho = layer_of(model, 0)
    a = sqrt(1.0 / (vp * vp) - p * p)
    echo = complex_exp(s * (2.0 * a * h))
    loading = (1.0 - echo) / (echo + 1.0) * (rho / a)
    by_thickness = s * echo / ((echo + 1.0) * (echo + 1.0)) * (-4.0 * rho * h)
    return loading, (by_thickness, (loading - by_thickness) * (1.0 / (a * vp) ** 2), as_complex(0.0, 0.0), loading)


@inline
def _times(field: Field, factor: SimdComplex) -> Field:
    return field[0] * factor, field[1] * factor, field[2] * factor, field[3] * factor


@inline
def _incident_power(model: Array, first: int, p: float, table: Array) -> SimdFloat:
    """The squared size of the row of P times any motion, if that comes from a P wave of unit displacement."""
    last = model.shape[1] - 1
    a = fetch(table, _SLOTS * last + _A)
    power = full(16.0) / squared_size(a * a + p * p)
    for j in range(first, last):
        power = power * squared_size(fetch(table, _SLOTS * j + _EARLY) * fetch(table, _SLOTS * j + _LATE) * 4.0)
    return root(power)


@inline
def _layers_within(model: Array, first: int, wave: Sounding) -> int:
    """How many layers there are down to the first whose base converts later than the horizon; 0 if none can be."""
    delay = 0.0
    count = model.shape[1]
    for j in range(first, model.shape[1]):
        h, vp, vs, _ = layer_of(model, j)
        if not (vs > 0.0 and wave.p * (vs if wave.is_s else vp) < 1.0):
            return 0
        if not wave.is_s:
            delay += h * (sqrt(1.0 / (vs * vs) - wave.p**2) - sqrt(1.0 / (vp * vp) - wave.p**2))
            count = min(count, j + 1) if delay >= wave.horizon else count
    return count


@inline
def _mixed(mix: Array, radial: SimdComplex, vertical: SimdComplex) -> tuple[SimdComplex, SimdComplex]:
    return radial * mix[0] + vertical * mix[1], radial * mix[2] + vertical * mix[3]


@kernel("receiver functions of S waves, under water or with attenuation")
def complex_spectra(
    models: Array,
    wave: Sounding,
    mixes: Array,
    weights: Array,
    lags: Array,
    directions: Array,
    out: Array,
    jacobians: Array,
    gradient: Array,
) -> int:
    """As `body_waves.spectra`. If `gradient` has rows, it gains what `body_waves.summed_gradient` would add.

    `mixes[model, 0]` are the shares of R and Z in the numerator and then in the denominator, and `mixes[model, 1:]`
    their derivatives by ln Vp and ln Vs of the top solid layer.
    """
    total = models.shape[2]
    is_wanted = len(directions) > 0 or len(gradient) > 0
    table = scratch(2 * _SLOTS * total * WIDTH)
    rows = scratch(8 * total * WIDTH)
    changes = scratch(10 * total * WIDTH)
    p_rows = scratch(8 * total * WIDTH if wave.regularization else 0)
    p_changes = scratch(len(changes) if wave.regularization else 0)
    sums = np.zeros((len(gradient) and 5 * total, WIDTH))
    lanes = np.arange(float(WIDTH))
    zero = as_complex(0.0, 0.0)
    count = cover = 0
    for number in range(len(models)):
        model = models[number]
        first = int(model[2, 0] == 0.0)
        count = _layers_within(model, first, wave)
        is_lossy = len(model) > S_LOSS and (model[P_LOSS].any() or model[S_LOSS].any())
        cover = cover_layers(model, count)
        for start in range(0, len(weights), WIDTH):
            if not count:
                store(out, number * out.shape[1] + start, as_complex(nan, nan))
                continue
            s = as_complex(-wave.damping, (load(lanes, 0) + start) * -wave.step)
            lag = load(lags, start)
            elastic = count if is_lossy or start == 0 else max(first, cover)  # the first layer that need only turn
            _tabulate(model, first, elastic, wave, s, lag, table)
            _turn(table, elastic, count)
            loading, by_water = _water(model, wave.p, s) if first else (zero, (zero, zero, zero, zero))
            row = _ascend(model, first, count, wave, wave.is_s, table, rows)
            vertical = row[0]
            radial = row[2] - loading * row[1]
            motion = (radial, loading * vertical, zero - vertical, zero)
            numerator, denominator = _mixed(mixes[number, 0], radial, vertical)
            ratio = numerator / denominator
            passed = full(1.0)  # the share of the ratio that the regularization leaves
            p_row = row
            incident = zero
            if wave.regularization:
                p_row = _ascend(model, first, count, wave, True, table, p_rows)
                incident = p_row[0] * radial + p_row[1] * motion[1] - p_row[2] * vertical
                power = _incident_power(model, first, wave.p, table) * squared_size(vertical / incident)
                passed = power / (power + wave.regularization)
            weight = load(weights, start) * passed
            store(out, number * out.shape[1] + start, ratio * weight)
            if not is_wanted:
                continue

            _descend(model, first, count, wave, s, table, rows, motion, changes)
            if first:
                keep(changes, 0, _times(by_water, row[1] * vertical))
            _by_cover_loss(model, cover, count, lag, changes)
            mix = mixes[number, 0]
            scale = weight * (mix[1] * mix[2] - mix[0] * mix[3]) / (denominator * denominator)
            if wave.regularization:
                _descend(model, first, count, wave, s, table, p_rows, motion, p_changes)
                if first:
                    keep(p_changes, 0, _times(by_water, p_row[1] * vertical))
                stash(p_changes, 4 * count - 3, fetch(p_changes, 4 * count - 3) - incident)
                _by_cover_loss(model, cover, count, lag, p_changes)
                by_size = ratio * weight * (2.0 - 2.0 * passed)
                for slot in range(4 * count + cover):
                    of_z = (fetch(changes, slot) * p_row[0] / vertical - fetch(p_changes, slot)) / incident
                    stash(changes, slot, fetch(changes, slot) * scale + by_size * real_part(of_z))
            else:
                for slot in range(4 * count + cover):
                    stash(changes, slot, fetch(changes, slot) * scale)
            for i in (1, 2):
                upper, lower = _mixed(mixes[number, i], radial, vertical)
                slot = 4 * first + i
                stash(changes, slot, fetch(changes, slot) + (upper - ratio * lower) / denominator * weight)
            _write(changes, count, cover, directions, start, jacobians, sums)
    for slot in range(4 * count + cover if len(sums) else 0):
        i, j = (slot % 4, slot // 4) if slot < 4 * count else (LOSS_RATE, slot - 4 * count)
        for lane in range(WIDTH):
            gradient[i, j] += sums[slot, lane]
    return count


@inline
def _write(
    changes: Array, count: int, cover: int, directions: Array, start: int, jacobians: Array, sums: Array
) -> None:
    for slot in range(4 * count + cover if len(sums) else 0):
        store(sums, slot * WIDTH, load(sums, slot * WIDTH) + real_part(fetch(changes, slot)))
    for number in range(len(directions)):
        for j in range(count):
            change = as_complex(0.0, 0.0)
            for i in range(4):
                change += fetch(changes, 4 * j + i) * directions[number, i, j]
            if j < cover:
                change += fetch(changes, 4 * count + j) * loss_rate(directions, number, j)
            store(jacobians, (number * jacobians.shape[1] + j) * jacobians.shape[2] + start, change)
