"""Receiver functions of a plane P wave under a 2-D elastic Earth, by finite differences.

The P-SV equations for velocity and stress are solved on a staggered grid, of fourth order in space and second in time
(Levander 1988). x runs along the line and z down; units are km, s, km/s and g/cm³. The top row is a free surface.

The wave enters through the sponge that lines the other three sides. Instead of damping the field to zero, the sponge
damps it to the exact plane-wave field of the flat layers at the ends of the line. So the wavefront has no ends to
diffract, only scattered waves need absorbing, and conversions from beneath the grid arrive as they should.
"""

import numba
import numpy as np
from scipy.fft import next_fast_len

SPACING = 0.25  # km: five points to the wavelength at 1.2 Hz and 1.5 km/s
SPONGE = 20.0  # km
_DAMPING = 3.0  # 1/s, at the sponge's outer edge
_COURANT = 0.55  # the scheme is stable to 0.606
_PULSE = 4.0  # the Gaussian width of the incident pulse, 1/s
_LEAD = 2.0  # s from the start of a column's clock until the pulse reaches its foot
_TAPER = 8.0  # s recorded after the end of the window
_WATER_LEVEL = 0.01  # of the vertical's mean power
_NEAR, _FAR = np.float32(9 / 8), np.float32(1 / 24)  # the stencil's weights
_HALO = 2  # points beyond each side of the grid, for the stencil

# The fields, and where each sits in its cell, as shares of (dx, dz, dt).
VX, VZ, TZZ, TXZ, TXX = range(5)
_STAGGER = np.array([(0.5, 0, 0), (0, 0.5, 0), (0, 0, 0.5), (0.5, 0.5, 0.5), (0, 0, 0.5)])
# Each field, the one whose x derivative drives it, and the index of the coefficient between them.
_ALONG = ((VX, TXX, 0), (VZ, TXZ, 1), (TXX, VX, 2), (TZZ, VX, 3), (TXZ, VZ, 5))


def _plane_wave(column, rows, slowness, dt, steps):
    """The five fields under flat layers, as [step, field, row]. `column` is (vp, vs, density) at every SPACING.

    A field that depends on t - p x and z obeys db/dz = A db/dt, with b = (vx, vz, tzz, txz). The eigenvalues of A are
    the vertical slownesses of downgoing S and P and upgoing P and S. Two solutions free of traction at the surface
    are carried down, and combined so that only P comes up from the half-space.
    """
    vp, vs, density = column
    rigidity, modulus = density * vs**2, density * vp**2
    share = 1 - 2 * rigidity / modulus
    plate = modulus * (1 - share**2)
    system = np.zeros((len(vp), 4, 4))
    system[:, VX, VZ] = system[:, TZZ, TXZ] = slowness
    system[:, VZ, VX] = system[:, TXZ, TZZ] = slowness * share
    system[:, VX, TXZ] = 1 / rigidity
    system[:, VZ, TZZ] = 1 / modulus
    system[:, TZZ, VZ] = density
    system[:, TXZ, VX] = density - slowness**2 * plate
    vertical, waves = np.linalg.eig(system)
    order = np.argsort(vertical.real)
    vertical = np.take_along_axis(vertical.real, order, axis=1)
    waves = np.take_along_axis(waves.real, order[:, None, :], axis=2)
    waves /= waves[:, VZ, None, :]
    inverse = np.linalg.inv(waves)

    samples = next_fast_len(4 * steps, real=True)
    omega = 2 * np.pi * np.fft.rfftfreq(samples, dt)
    omega = omega[omega < 7 * _PULSE]
    solutions = np.eye(4, 2, dtype=complex).T[:, :, None] * np.ones_like(omega)
    kept = []
    for half in range(2 * len(vp) - 1):  # each node lies in the middle of its layer
        if half < 2 * rows:
            kept.append(solutions)
        layer = (half + 1) // 2
        phase = np.exp(0.5j * SPACING * np.outer(vertical[layer], omega))
        solutions = waves[layer] @ (phase * (inverse[layer] @ solutions))
    upgoing = (inverse[-1] @ solutions)[:, 2:].T
    delay = _LEAD - SPACING * vertical[rows:, 2].sum()
    pulse = np.exp(-((omega / (2 * _PULSE)) ** 2) - 1j * omega * delay)
    spectra = np.einsum("zsfw,sw->fzw", np.array(kept), np.linalg.inv(upgoing)[:, :, 0].T * pulse)

    on_nodes, between = spectra[:, ::2], spectra[:, 1::2]
    txx = share[:rows, None] * on_nodes[TZZ] - slowness * plate[:rows, None] * on_nodes[VX]
    table = np.empty((steps, 5, rows), dtype=np.float32)
    for field, spectrum in enumerate([on_nodes[VX], between[VZ], on_nodes[TZZ], between[TXZ], txx]):
        shift = _STAGGER[field, 2] * dt - _STAGGER[field, 0] * SPACING * slowness
        table[:, field] = np.fft.irfft(spectrum * np.exp(1j * omega * shift), samples)[:, :steps].T / dt
    return table


def _coefficients(earth, dt):
    """Buoyancies and moduli at their places in the cell, times dt / dx, as [x, which, z]."""
    vp, vs, density = np.pad(earth, ((0, 0), (0, 1), (0, 1)), mode="edge")
    compliance = 1 / (density * vs**2)
    c55 = 4 / (compliance[:-1, :-1] + compliance[1:, :-1] + compliance[:-1, 1:] + compliance[1:, 1:])
    buoyancy_x = 2 / (density[:-1, :-1] + density[1:, :-1])
    buoyancy_z = 2 / (density[:-1, :-1] + density[:-1, 1:])
    c33 = (density * vp**2)[:-1, :-1]
    c13 = c33 - 2 / compliance[:-1, :-1]
    c11 = c33.copy()
    c11[:, 0] -= c13[:, 0] ** 2 / c33[:, 0]  # tzz = 0 at the surface
    c13[:, 0] = c33[:, 0] = 0
    medium = np.stack([buoyancy_x, buoyancy_z, c11, c13, c33, c55], axis=1) * dt / SPACING
    medium[:_HALO] = medium[-_HALO:] = medium[:, :, -_HALO:] = 0
    return np.ascontiguousarray(medium, dtype=np.float32)


def _sponge(columns, rows, dt):
    """The share of the scattered field that a step removes, as [x, z]."""
    from_side = SPACING * np.minimum(np.arange(columns), np.arange(columns)[::-1])
    from_foot = SPACING * np.arange(rows)[::-1]
    inside = np.clip(1 - np.minimum.outer(from_side, from_foot) / SPONGE, 0, 1)
    loss = 1 - np.exp(-_DAMPING * dt * inside**2)
    loss[:_HALO] = loss[-_HALO:] = loss[:, -_HALO:] = 1  # the stencil does not reach these: they are the plane wave
    return loss.astype(np.float32)


@numba.njit(inline="always", fastmath=True)
def _along(field, i, k):
    """The derivative between columns i and i + 1 in row k, times the spacing."""
    row = k + _HALO
    return _NEAR * (field[i + 1, row] - field[i, row]) - _FAR * (field[i + 2, row] - field[i - 1, row])


@numba.njit(inline="always", fastmath=True)
def _down(field, i, k):
    """The derivative between rows k - 1 and k in column i, times the spacing."""
    return _NEAR * (field[i, k + 2] - field[i, k + 1]) - _FAR * (field[i, k + 3] - field[i, k])


@numba.njit(fastmath=True, _nrt=False)
def _step_velocities(fields, medium, i):
    """Column i. Row k of the medium is row k + 2 of the fields; above the surface, tractions are mirrored oddly."""
    vx, vz, tzz, txz, txx = fields[VX], fields[VZ], fields[TZZ], fields[TXZ], fields[TXX]
    tzz[i, 1] = -tzz[i, 3]
    txz[i, 1], txz[i, 0] = -txz[i, 2], -txz[i, 3]
    for k in range(medium.shape[2] - _HALO):
        along = _along(txx, i, k)
        down = _down(txz, i, k)
        vx[i, k + 2] += medium[i, 0, k] * (along + down)
    for k in range(medium.shape[2] - _HALO):
        along = _along(txz, i - 1, k)
        down = _down(tzz, i, k + 1)
        vz[i, k + 2] += medium[i, 1, k] * (along + down)


@numba.njit(fastmath=True, _nrt=False)
def _step_stresses(fields, medium, i):
    """Column i. Above the surface, velocities are mirrored evenly."""
    vx, vz, tzz, txz, txx = fields[VX], fields[VZ], fields[TZZ], fields[TXZ], fields[TXX]
    vx[i, 1] = vx[i, 3]
    vz[i, 1], vz[i, 0] = vz[i, 2], vz[i, 3]
    for k in range(medium.shape[2] - _HALO):
        along = _along(vx, i - 1, k)
        down = _down(vz, i, k)
        txx[i, k + 2] += medium[i, 2, k] * along + medium[i, 3, k] * down
        tzz[i, k + 2] += medium[i, 3, k] * along + medium[i, 4, k] * down
    for k in range(medium.shape[2] - _HALO):
        along = _along(vz, i, k)
        down = _down(vx, i, k + 1)
        txz[i, k + 2] += medium[i, 5, k] * (along + down)


@numba.njit(fastmath=True, _nrt=False)
def _damp(fields, medium, loss, left, right, lag, i, clock, scattered):
    """Draw column i towards the plane wave at the fractional step `clock`. `scattered` is room for their difference.

    Most of what is scattered keeps nearly the incident slowness p. For that slowness the terms in p make the sponge
    a perfectly matched layer; without them it reflects long periods.
    """
    width = round(SPONGE / SPACING)
    columns, rows = loss.shape
    top = rows - width if width <= i < columns - width else 0
    step = int(clock)
    late = np.float32(clock - step)
    blend = np.float32(min(max((i - width) / (columns - 2 * width), 0), 1))
    share = loss[i, top:]
    for field in range(5):
        values = fields[field, i, top + _HALO :]
        left_0, left_1 = left[step, field, top:], left[step + 1, field, top:]
        right_0, right_1 = right[step, field, top:], right[step + 1, field, top:]
        for k in range(rows - top):
            before = left_0[k] + blend * (right_0[k] - left_0[k])
            after = left_1[k] + blend * (right_1[k] - left_1[k])
            scattered[field, k] = share[k] * (values[k] - before - late * (after - before))
    for field, partner, which in _ALONG:
        values, coefficient = fields[field, i, top + _HALO :], medium[i, which, top:]
        for k in range(rows - top):
            values[k] -= scattered[field, k] + np.float32(lag) * coefficient[k] * scattered[partner, k]


@numba.njit(fastmath=True)
def _propagate(fields, medium, loss, left, right, lag):
    """vx and vz in the top row, as [field, x, step] on each column's clock, which runs `lag` steps behind the last.

    A column rests until its clock starts, and again once it has run out: the wavefront sweeps along the line faster
    than any wave could carry the news. Stresses and damping follow the velocities closely, to stay in the cache.
    """
    columns, steps = len(medium), len(left) - 1
    surface = np.zeros((2, columns, steps), dtype=np.float32)
    scattered = np.empty_like(left[0])
    for step in range(steps + int(lag * columns)):
        for ahead in range(columns + 2 * _HALO):
            i = ahead
            if _HALO <= i < columns - _HALO and 0 <= step - lag * i < steps:
                _step_velocities(fields, medium, i)
                surface[VX, i, int(step - lag * i)] = (fields[VX, i, _HALO] + fields[VX, i - 1, _HALO]) / 2
                surface[VZ, i, int(step - lag * i)] = fields[VZ, i, _HALO]
            i -= _HALO
            if _HALO <= i < columns - _HALO and 0 <= step - lag * i < steps:
                _step_stresses(fields, medium, i)
            i -= _HALO
            if i >= 0 and 0 <= step - lag * i < steps:
                _damp(fields, medium, loss, left, right, lag, i, step - lag * i, scattered)
    return surface


def _deconvolve(radial, vertical, dt, gauss, time):
    """R/Z at the given times, filtered by exp(-ω² / 4 gauss²), with unit area."""
    steps = radial.shape[1]
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(steps)[::-1] * dt / _TAPER, 1)) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(4 * steps, dt)
    omega = omega[omega < 6 * gauss]
    pulse = np.exp(-((omega / (2 * _PULSE)) ** 2))
    radial, vertical = np.fft.rfft(taper * [radial, vertical], 4 * steps)[..., : len(omega)] / pulse
    bell = np.exp(-((omega / (2 * gauss)) ** 2))
    power = np.abs(vertical) ** 2
    floor = _WATER_LEVEL * np.average(power, axis=1, weights=bell)
    ratio = bell * radial * vertical.conj() / np.maximum(power, floor[:, None])
    ratio[:, 0] /= 2
    return (ratio @ np.exp(1j * np.outer(omega, time))).real * omega[1] / np.pi


def receiver_functions(earth, depth, stations, slowness, gauss, time):
    """Radial RFs, as [station, time], of a P wave that travels towards +x, or towards -x if `slowness` (s/km) is < 0.

    `earth` is (vp, vs, density) as [3, x, z] at every SPACING, and `stations` are indices along x. The grid ends at
    `depth` km. The Earth must be flat from the top of the sponge down, and within the sponge at each side.
    """
    if slowness < 0:
        return receiver_functions(earth[:, ::-1], depth, earth.shape[1] - 1 - stations, -slowness, gauss, time)
    columns, rows = earth.shape[1], round(depth / SPACING)
    vp = earth[0, :, :rows]
    dt = _COURANT * SPACING / vp.max()
    rise = SPACING * np.sqrt(vp**-2 - slowness**2).sum(axis=1).max()
    steps = round((_LEAD + rise + time[-1] + _TAPER) / dt)
    left, right = (_plane_wave(earth[:, end], rows, slowness, dt, steps) for end in (0, -1))
    # Starting from zero would fill the grid with subnormal numbers, which are slow.
    fields = 1e-12 * np.random.default_rng(0).standard_normal((5, columns, rows + _HALO), dtype=np.float32)
    medium = _coefficients(earth[:, :, :rows], dt)
    surface = _propagate(fields, medium, _sponge(columns, rows, dt), left, right, slowness * SPACING / dt)
    radial, down = surface[:, stations]
    # vz lies half a cell deep. At a free surface dvz/dz = -(1 - 2 Vs²/Vp²) dvx/dx, and d/dx is about -p d/dt.
    share = 1 - 2 * (earth[1, stations, 0] / earth[0, stations, 0]) ** 2
    down -= SPACING / 2 * slowness * share[:, None] * np.gradient(radial, dt, axis=1)
    return _deconvolve(radial, -down, dt, gauss, time)
