"""Slow textbook solutions that share no code or formulation with the kernels."""

import numpy as np


def _system(omega, p, vp, vs, rho):
    """d/dz of (u_x, u_z, σ_xz, σ_zz) for a field ∝ exp(iω(t − p x))."""
    mu, modulus = rho * vs**2, rho * vp**2
    lame, k = modulus - 2 * mu, omega * p
    return np.array([
        [0, 1j * k, 1 / mu, 0],
        [1j * k * lame / modulus, 0, 0, 1 / modulus],
        [k**2 * (modulus - lame**2 / modulus) - rho * omega**2, 0, 0, 1j * k * lame / modulus],
        [0, -rho * omega**2, 1j * k, 0],
    ])  # fmt: skip


def _incoming(model, p, omega):
    """The half-space's upgoing P and S waves `[frequency, wave, (u_x, u_z)]` that give unit motions of the surface."""
    roots, amplitudes = _in_half_space(model, p, omega)
    return amplitudes[np.argsort(roots.imag)[2:]].transpose(2, 0, 1)


def _in_half_space(model, p, omega):
    motion = np.eye(4, 2)[..., None] * np.ones(len(omega), complex)
    if first := int(model.vs[0] == 0):
        vertical = np.sqrt(model.vp[0] ** -2 - p**2)
        motion[3, 1] = -model.rho[0] / vertical * np.tan(omega * vertical * model.thickness[0])
    for j in range(first, len(model)):
        roots, vectors = np.linalg.eig(_system(1.0, p, model.vp[j], model.vs[j], model.rho[j]))
        amplitudes = np.tensordot(np.linalg.inv(vectors), motion, 1)
        motion = np.tensordot(vectors, np.exp(np.outer(roots * model.thickness[j], omega))[:, None] * amplitudes, 1)
    return roots, amplitudes


def radial_ratio(model, p, omega):
    """R/Z at real frequencies, from numerical eigenvectors of the equations of motion."""
    upgoing_s = _incoming(model, p, omega)[:, 1]
    return upgoing_s[:, 1] / upgoing_s[:, 0]


def surface_motion(model, p, omega, phase="P"):
    """The spectra of Z and R for a wave that reaches the surface at time zero; the larger begins at 1."""
    away, down = np.linalg.inv(_incoming(model, p, omega))[..., "PS".index(phase)].T
    speeds = (model.vp if phase == "P" else model.vs)[model.vs > 0]
    advance = np.exp(1j * omega * np.sum(model.thickness[model.vs > 0] * np.sqrt(speeds**-2.0 - p**2)))
    first = down[0] if phase == "P" else -away[0]
    return down * advance / first, -away * advance / first


def receiver_function(model, p, gauss, time, incidence=0.0, size=2**16):
    dt = time[1] - time[0]
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt)
    omega = omega[omega < 9 * gauss]
    r, i = radial_ratio(model, p, omega), np.radians(incidence)
    spectrum = (r * np.cos(i) - np.sin(i)) / (np.cos(i) + r * np.sin(i))
    spectrum *= np.exp(-((omega / (2 * gauss)) ** 2) + 1j * omega * time[0])
    return np.fft.irfft(spectrum, size)[: len(time)] / dt


def s_receiver_function(model, p, gauss, time, incidence, size=2**17):
    """L/Q of an incident S wave, beneath which no P wave comes up, or grows with depth."""
    dt = time[1] - time[0]
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt)
    omega = omega[omega < 9 * gauss]
    roots, amplitudes = _in_half_space(model, p, omega)
    unwanted = amplitudes[np.abs(roots - np.sqrt(p**2 - model.vp[-1] ** -2 + 0j)).argmin()]
    ratio, tangent = unwanted[0] / unwanted[1], np.tan(np.radians(incidence))
    spectrum = (ratio + tangent) / (1 - ratio * tangent) * np.exp(-((omega / (2 * gauss)) ** 2) + 1j * omega * time[0])
    return np.fft.irfft(spectrum, size)[: len(time)] / dt


def random_model(random):
    """Up to ten layers with strong low-velocity zones, often under slow sediments and sometimes under water."""
    count = random.integers(1, 9)
    vs = np.append(random.uniform(1.5, 4.8, count), random.uniform(3.5, 5.0))
    thickness = np.append(10 ** random.uniform(-0.5, 1.5, count), 0.0)
    vp = vs * random.uniform(1.55, 2.1, count + 1)
    if random.random() < 0.5:
        slow = 10 ** random.uniform(-1, 0.2)
        thickness, vs = np.append(10 ** random.uniform(-1.7, 0.3), thickness), np.append(slow, vs)
        vp = np.append(max(1.6, slow * random.uniform(1.7, 2.5)), vp)
    rho = 1.741 * vp**0.25
    if random.random() < 0.25:
        thickness, vp, vs, rho = (
            np.append(random.uniform(0.05, 5), thickness),
            np.append(1.5, vp),
            np.append(0, vs),
            np.append(1.03, rho),
        )
    return thickness, vp, vs, rho


def period_equation(model, wave, period, c):
    """Its sign at each velocity, from orthonormalised solutions carried up in short steps. Flat Earth."""
    omega, first = 2 * np.pi / period, int(model.vs[0] == 0)
    k = omega / c

    def system(j):
        """d/d(kz) of the displacements and of the tractions over k."""
        mu, modulus, inertia = model.rho[j] * model.vs[j] ** 2, model.rho[j] * model.vp[j] ** 2, model.rho[j] * c**2
        xi, phi, eta = (model.properties.get(name, np.ones(len(model)))[j] for name in ("xi", "phi", "eta"))
        ratio, one = eta * (1 / phi - 2 * mu / modulus), np.ones_like(c)
        rows = [[0, 1 / mu], [xi * mu - inertia, 0]]
        if wave == "rayleigh":
            rows = [
                [0, 1, 1 / mu, 0],
                [-ratio, 0, 0, 1 / modulus],
                [modulus * (1 / phi - ratio**2) - inertia, 0, 0, ratio],
                [0, -inertia, -1, 0],
            ]
        return np.array([[entry * one for entry in row] for row in rows]).transpose(2, 0, 1)

    roots, vectors = np.linalg.eig(system(len(model) - 1))
    half = vectors.shape[1] // 2
    state = np.take_along_axis(vectors, np.argsort(roots.real)[:, None, :half], axis=2)
    state = (state @ np.linalg.inv(state[:, :half])).real  # a normalisation that is continuous in c
    for j in range(len(model) - 2, first - 1, -1):
        span = k * model.thickness[j]
        steps = int(span.max() / 6) + 1
        propagator = _exponential(-system(j) * (span / steps)[:, None, None])
        for _ in range(steps):
            state = propagator @ state
            state[..., 0] /= np.linalg.norm(state[..., 0], axis=1, keepdims=True)
            if half == 2:
                state[..., 1] -= state[..., 0] * np.sum(state[..., 0] * state[..., 1], axis=1, keepdims=True)
                state[..., 1] /= np.linalg.norm(state[..., 1], axis=1, keepdims=True)
    if wave == "love":
        return np.sign(state[:, 1, 0])
    pressure = state[:, 3]
    if first:
        decay = np.sqrt((1 - (c / model.vp[0]) ** 2).astype(complex))
        phase = decay * k * model.thickness[0]
        cosh, sinh = (np.exp(phase - phase.real) + sign * np.exp(-phase - phase.real) for sign in (1, -1))
        pressure = pressure * cosh.real[:, None] + (model.rho[0] * c**2 * (sinh / decay).real)[:, None] * state[:, 1]
    return np.sign(state[:, 2, 0] * pressure[:, 1] - state[:, 2, 1] * pressure[:, 0])


def _exponential(matrices):
    halvings = max(int(np.log2(np.abs(matrices).max() + 1e-9)) + 4, 0)
    total = term = np.eye(matrices.shape[1])
    for n in range(1, 12):
        term = term @ matrices / (n * 2.0**halvings)
        total = total + term
    for _ in range(halvings):
        total = total @ total
    return total


def scanned_roots(model, wave, period, points=1500, near=()):
    """Brackets of all roots on a dense grid, which is denser still round the velocities `near`."""
    slowest, cutoff = min(model.vs[model.vs > 0].min(), model.vp[0]), model.vs[-1] * (1 - 1e-9)
    cutoff *= model.properties.get("xi", [1])[-1] ** 0.5 if wave == "love" else 1
    grid = [np.geomspace(0.6 * slowest, cutoff, points), *(c * (1 + np.array([-1e-6, 1e-6])) for c in near if c > 0)]
    c = np.unique(np.minimum(np.concatenate(grid), cutoff))
    changes = np.flatnonzero(np.diff(period_equation(model, wave, period, c)))
    return np.column_stack([c[changes], c[changes + 1]])


def is_mode(brackets, mode, c, tolerance=0.0):
    """Whether `c` is root number `mode`, or NaN where there are not so many."""
    if mode >= len(brackets):
        return bool(np.isnan(c))
    return bool(brackets[mode, 0] * (1 - tolerance) <= c <= brackets[mode, 1] * (1 + tolerance))
