"""Random Earths of twelve kinds, and noisy data from them, for blind tests of the Bayesian default.

They owe nothing to its prior: they have sharp boundaries within the crust, a Vp/Vs that changes from unit to unit,
densities of another rule, and a lid over a low-velocity zone.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

import jointinv as ji

# The ranges of the sediments' thickness, the Moho's depth and its width (km), and of Vs beneath it (km/s).
KINDS = {
    "shield": ((0, 0), (34, 46), (0.5, 3), (4.55, 4.75)),
    "platform": ((0.8, 3), (36, 47), (1, 5), (4.5, 4.7)),
    "basin": ((3, 7), (28, 37), (0.5, 3), (4.35, 4.6)),
    "rift": ((0.5, 3), (22, 31), (0.5, 2), (4.15, 4.4)),
    "orogen": ((0, 1), (50, 70), (2, 7), (4.4, 4.65)),
    "arc": ((0.3, 2), (28, 42), (4, 12), (4.15, 4.4)),
    "underplate": ((0, 1), (38, 50), (1, 5), (4.45, 4.65)),
    "cover": ((0.1, 0.6), (32, 42), (0.5, 3), (4.4, 4.65)),
    "slab": ((0.3, 2), (27, 37), (1, 5), (4.2, 4.45)),
    "melt": ((0, 1.5), (38, 50), (1, 5), (4.25, 4.5)),
    "thin": ((0.2, 2), (13, 19), (0.5, 2), (4.3, 4.55)),
    "trough": ((8, 12), (31, 39), (1, 4), (4.4, 4.6)),
}
USUAL = list(KINDS)[:8]
ODD = list(KINDS)[8:]
_TOP = np.concatenate([np.arange(0, 1, 0.1), np.arange(1, 12, 0.25), np.arange(12, 90, 0.5), np.arange(90, 402, 2.0)])
_DEPTH = _TOP + np.diff(_TOP, append=_TOP[-1]) / 2


def _step(at, width):
    return np.clip((_DEPTH - at) / width + 0.5, 0, 1)


def _wiggles(random, size, length):
    smooth = gaussian_filter1d(random.standard_normal(2000), 4 * length, mode="wrap")
    return size * np.interp(_DEPTH, np.arange(2000) / 4, smooth / smooth.std())


def _crust(kind, random, moho):
    """Vs and Vp/Vs of two or three units with gradients."""
    uniform = random.uniform
    vs = uniform(3.25, 3.55) + uniform(0.1, 0.35) * _DEPTH / moho - uniform(0, 0.45) * np.exp(-_DEPTH / uniform(0.7, 3))
    ratio = np.full(len(_DEPTH), uniform(1.68, 1.79) + 0.04 * (kind == "arc"))
    for share in uniform([0.25, 0.55], [0.5, 0.8])[: random.integers(1, 3)]:
        unit = _step(share * moho, uniform(0.5, 5))
        vs += uniform(0.02, 0.2) * unit
        ratio += uniform(-0.01, 0.05) * unit
    if kind == "underplate":
        vs += (uniform(4.0, 4.2) - vs) * _step(moho - uniform(6, 14), 2)
    if kind in ("melt", "orogen", "arc"):
        top = uniform(0.25, 0.5) * moho
        slow = _step(top, 1.5) - _step(top + uniform(5, 12), 3)
        drop = uniform(0.15, 0.3) if kind == "melt" else uniform(0, 0.08)
        vs *= 1 - drop * slow
        ratio *= 1 + 0.5 * drop * slow
    return vs * (1 + _wiggles(random, uniform(0.004, 0.018), uniform(0.7, 2.5))), ratio


def _mantle(kind, random, moho):
    uniform = random.uniform
    lid = uniform(*KINDS[kind][3]) + uniform(-0.05, 0.1) * (_DEPTH - moho) / 100
    base = uniform(130, 230) if kind in ("shield", "platform") else moho + uniform(25, 100)
    beneath = np.interp(_DEPTH, [0, 170, 400], [slow := uniform(4.15, 4.45), slow, 4.8])
    vs = lid + (beneath - lid) * _step(base, uniform(10, 60))
    if kind == "slab":
        top = moho + uniform(8, 35)
        vs += (uniform(3.5, 3.95) - vs) * _step(top, 1)
        vs += (np.where(top + 70 > _DEPTH, 4.7, 4.5) - vs) * _step(top + 7, 1)
    return vs * (1 + _wiggles(random, uniform(0.002, 0.008), uniform(2, 8)))


def random_earth(kind, random):
    """A model, and the depth of the middle of its Moho."""
    sediments, moho, width = (random.uniform(*bounds) for bounds in KINDS[kind][:3])
    vs, ratio = _crust(kind, random, moho)
    mantle = _step(moho, width)
    vs += (_mantle(kind, random, moho) - vs) * mantle
    ratio += (random.uniform(1.75, 1.83) - ratio) * mantle
    cover = sediments > _DEPTH
    surface = random.uniform(0.6, 1.4) if kind == "cover" else random.uniform(1.0, 2.1)
    vs[cover] = np.minimum(surface + random.uniform(0.35, 0.7) * _DEPTH[cover] ** 0.55, 3.25)
    ratio[cover] = (1.16 + 1.36 / vs[cover]) * random.uniform(1.02, 1.12)  # above the mudrock line
    vp = vs * ratio
    density = np.maximum(1.741 * vp**0.25, 0.77 + 0.32 * vp) * (1 + _wiggles(random, 0.01, 10))
    return ji.LayeredModel(np.diff(_TOP), vp, vs, density), moho


def noisy_traces(truth, random, slownesses=(0.045, 0.06, 0.075), gauss=2.5, end=30, common=0.0):
    """Filtered noise, larger at the direct P wave than later, and smaller before it. The files give no errors."""
    level = random.uniform(0.006, 0.02) * np.sqrt(gauss / 2.5)
    gain = random.uniform(0.92, 1.03)
    shared_seed = random.integers(2**32)
    for slowness in slownesses:
        rf = ji.synthetic_rf(truth, slowness, gauss, 0.05 if gauss > 3 else 0.1, (-10, end))
        sigma = level * np.interp(rf.time, [-2, 0, 3, 30], [0.7, 1.8, 1.1, 0.9])
        noisy = ji.add_noise(replace(rf, values=gain * rf.values), sigma, random)
        noisy = ji.add_noise(noisy, common * sigma, shared_seed) if common else noisy
        yield replace(noisy, sigma=None)


def noisy_curve(truth, random, wave="rayleigh", kind="phase", understated=1.0):
    """Errors that grow with period, of which a part is smooth."""
    periods = np.geomspace(random.uniform(5, 8), random.uniform(60, 110), 25)
    exact = ji.synthetic_dispersion(truth, periods, wave, kind)
    sigma = (0.01 + 0.0002 * periods) * (2 if kind == "group" else 1)
    smooth = gaussian_filter1d(random.standard_normal(500), 2.0)
    share = random.uniform(0.1, 0.7)
    noise = np.sqrt(share) * smooth[100:125] / smooth.std() + np.sqrt(1 - share) * random.standard_normal(25)
    return replace(exact, values=exact.values + sigma * noise, sigma=sigma / understated)


DATA = {
    "three RFs and a phase curve": lambda truth, random: [*noisy_traces(truth, random), noisy_curve(truth, random)],
    "one RF of 10 s": lambda truth, random: [*noisy_traces(truth, random, [0.06], end=10), noisy_curve(truth, random)],
    "a = 1": lambda truth, random: [*noisy_traces(truth, random, gauss=1.0), noisy_curve(truth, random)],
    "a = 5": lambda truth, random: [*noisy_traces(truth, random, gauss=5.0), noisy_curve(truth, random)],
    "group velocity only": lambda truth, random: [
        *noisy_traces(truth, random),
        noisy_curve(truth, random, kind="group"),
    ],
    "Love waves only": lambda truth, random: [*noisy_traces(truth, random), noisy_curve(truth, random, wave="love")],
    "RFs only": lambda truth, random: list(noisy_traces(truth, random)),
    "noise common to all traces": lambda truth, random: [
        *noisy_traces(truth, random, common=1.0),
        noisy_curve(truth, random),
    ],
    "errors understated threefold": lambda truth, random: [
        *(replace(rf, sigma=rf.values[rf.time < -2].std() / 3) for rf in noisy_traces(truth, random)),
        noisy_curve(truth, random, understated=3.0),
    ],
}


def station(seed, kinds=USUAL, data="three RFs and a phase curve"):
    """The kind, the truth, its Moho, and the data of one station."""
    random = np.random.default_rng(seed)
    kind = kinds[seed % len(kinds)]
    truth, moho = random_earth(kind, random)
    return kind, truth, moho, DATA[data](truth, random)
