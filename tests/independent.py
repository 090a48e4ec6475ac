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


def radial_ratio(model, p, omega):
    """R/Z at real frequencies, from numerical eigenvectors of the equations of motion."""
    motion = np.zeros((len(omega), 4, 2), complex)
    motion[:, 0, 0] = motion[:, 1, 1] = 1
    for j in range(len(model)):
        roots, vectors = np.linalg.eig(_system(1.0, p, model.vp[j], model.vs[j], model.rho[j]))
        amplitudes = np.linalg.inv(vectors) @ motion
        motion = vectors @ (np.exp(np.outer(omega, roots) * model.thickness[j])[..., None] * amplitudes)
    upgoing_s = amplitudes[:, roots.imag.argmax()]
    return upgoing_s[:, 1] / upgoing_s[:, 0]


def receiver_function(model, p, gauss, time, incidence=0.0, size=2**16):
    dt = time[1] - time[0]
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt)
    omega = omega[omega < 9 * gauss]
    r, i = radial_ratio(model, p, omega), np.radians(incidence)
    spectrum = (r * np.cos(i) - np.sin(i)) / (np.cos(i) + r * np.sin(i))
    spectrum *= np.exp(-((omega / (2 * gauss)) ** 2) + 1j * omega * time[0])
    return np.fft.irfft(spectrum, size)[: len(time)] / dt
