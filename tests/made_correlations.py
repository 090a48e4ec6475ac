"""Noise correlations of a known network: plane waves from all sides, of uneven strength, over a varying Earth.

For waves of the power B(θ) at the angle θ from the path, the spectrum is ∫ B(θ) w(θ) exp(−ikr cos θ) dθ, with w = 1 for
ZZ and cos² θ for TT. That is a sum of Bessel functions, and assumes nothing of what the measurement does.
"""

from functools import cache
from itertools import combinations

import numpy as np
from obspy.geodetics import gps2dist_azimuth
from scipy.interpolate import CubicSpline
from scipy.special import jv

import jointinv as ji
from jointinv.io.correlation import Correlation
from jointinv.io.sac import write_sac

# For each setting: its width (km), its band (s), and layers (km, km/s) of a usual Earth and two others.
SETTINGS = {
    "crust": (
        450,
        (3.0, 70.0),
        [
            ([2, 14, 18, 0], [2.9, 3.45, 3.8, 4.5]),
            ([2, 18, 24, 0], [3.1, 3.5, 3.75, 4.55]),
            ([4, 10, 14, 0], [2.2, 3.4, 3.8, 4.4]),
        ],
    ),
    "basin": (
        35,
        (0.5, 6.0),
        [
            ([0.4, 1.5, 4, 0], [2.2, 2.8, 3.2, 3.5]),
            ([0.2, 1.0, 4, 0], [2.6, 3.1, 3.3, 3.5]),
            ([0.8, 1.5, 3, 0], [1.3, 2.1, 3.0, 3.5]),
        ],
    ),
    "soil": (
        0.5,
        (0.04, 0.4),
        [
            ([0.01, 0.03, 0.06, 0], [0.25, 0.4, 0.6, 0.9]),
            ([0.008, 0.025, 0.06, 0], [0.28, 0.43, 0.6, 0.9]),
            ([0.013, 0.035, 0.06, 0], [0.23, 0.37, 0.55, 0.9]),
        ],
    ),
}
ORDERS = np.arange(7)


@cache
def wavenumbers(setting, wave, mode=0):
    """k(f) of the three Earths, as a spline; where a mode is cut off, it goes on at the half-space's Vs."""
    _, (shortest, longest), layers = SETTINGS[setting]
    periods = np.geomspace(4 * longest, shortest / 2, 120)
    rows = []
    for thickness, vs in layers:
        model = ji.LayeredModel(thickness, 1.75 * np.array(vs), vs, 1.7 + 0.3 * np.array(vs), False)
        velocity = ji.synthetic_dispersion(model, periods, wave, mode=mode).values
        rows.append(2 * np.pi / periods / np.nan_to_num(velocity, nan=vs[-1]))
    return CubicSpline(np.append(0, 1 / periods), np.column_stack([np.zeros(3), rows]), axis=1)


class Network:
    def __init__(self, count=10, seed=0, setting="crust", component="ZZ", noise=0.05, troubles=1.0):
        """`noise` is relative to the wave at the network's width. `troubles` scales the unevenness of the sources, an
        overtone, a coda, a spike at zero lag and a hole in the spectrum."""
        self.setting, self.component, self.noise, self.troubles, self.seed = setting, component, noise, troubles, seed
        self.wave = "love" if component == "TT" else "rayleigh"
        self.width, self.band, _ = SETTINGS[setting]
        random = np.random.default_rng(seed)
        self.xy = random.uniform(0, 1, (count, 2))
        self.names = [f"N{i:02}" for i in range(count)]
        self.places = dict(zip(self.names, map(self.place, self.xy), strict=True))
        self.centres = random.uniform(0, 1, (2, 2))
        self.sources = troubles * random.uniform(0.05, 0.5, 4) / np.arange(1, 5), random.uniform(0, 2 * np.pi, 4)
        self.dt = float(f"{self.band[0] / 4:.1g}")
        self.half = 1000

    def place(self, xy):
        return 40 + xy[1] * self.width / 111, 20 + xy[0] * self.width / 85

    def shares(self, xy):
        """Of the three Earths at some points."""
        bumps = np.exp(-np.sum((xy[:, None] - self.centres) ** 2, axis=-1) / (2 * np.array([0.35, 0.22]) ** 2))
        weights = np.column_stack([np.full(len(xy), 0.3), bumps[:, 0], 2 * bumps[:, 1]])
        return np.mean(weights / weights.sum(axis=1, keepdims=True), axis=0)

    def path_shares(self, first, second):
        return self.shares(np.linspace(self.xy[self.names.index(first)], self.xy[self.names.index(second)], 41))

    def velocity(self, first, second, periods, kind="phase"):
        """The true average between two stations, or the value beneath one that is named twice."""
        frequencies = 1 / np.asarray(periods, float)
        k = self.path_shares(first, second) @ wavenumbers(self.setting, self.wave)(frequencies, kind == "group")
        return 2 * np.pi * (1 if kind == "group" else frequencies) / k

    def _plane_waves(self, kr, azimuth):
        angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        sizes, directions = self.sources
        power = 1 + sizes @ np.cos(np.arange(1, 5)[:, None] * (angles + azimuth - directions[:, None]))
        weight = 1 if self.component == "ZZ" else 2 * np.cos(angles) ** 2
        terms = np.fft.rfft(power * weight).real[ORDERS] / 32 * np.where(ORDERS, 2, 1)
        return (terms * (-1j) ** ORDERS) @ jv(ORDERS[:, None], kr)

    def correlation(self, first, second, late=0.0, factor=1.0):
        """`late` s are added to the lags, and the spectrum is multiplied by `factor`."""
        random = np.random.default_rng([self.seed, self.names.index(first), self.names.index(second)])
        ends = (*self.places[first], *self.places[second])
        metres, azimuth, _ = gps2dist_azimuth(*ends)
        distance = metres / 1000
        size = 2 * self.half + 1
        f = np.fft.rfftfreq(size, self.dt)
        shortest, longest = self.band
        inside = f < 1.9 / shortest
        shares = self.path_shares(first, second)
        waves = np.zeros(len(f), complex)
        kr = distance * shares @ wavenumbers(self.setting, self.wave)(f[inside])
        waves[inside] = self._plane_waves(kr, np.radians(azimuth)) * np.exp(-kr / 500)
        overtone = distance * shares @ wavenumbers(self.setting, self.wave, 1)(f[inside])
        waves[inside] += (
            0.25 * self.troubles * jv(0, overtone) * np.exp(-((1 / (f[inside] * shortest * 2 + 1e-9)) ** 4))
        )
        hole = np.exp(-0.5 * (np.log(f * random.uniform(shortest, longest / 2) + 1e-9) / 0.12) ** 2)
        waves *= 1 - 0.8 * min(self.troubles, 1) * hole
        level = np.sqrt(2 / np.pi / (1 + 2 * np.pi * f * self.width / self.velocity(first, second, [longest / 5])))
        lags = np.abs(np.fft.fftfreq(size) * size * self.dt)
        arrival = distance / self.velocity(first, second, [longest / 5], "group")
        coda = self.troubles * np.exp(-np.abs(lags / arrival - 1.5))
        noise = np.fft.rfft(random.standard_normal(size) * (1 + 2 * coda)) / np.sqrt(size)
        colour = 1 + 4 * np.exp(-0.5 * (np.log(f * 2.3 * shortest + 1e-9) / 0.25) ** 2)
        passed = 1 / (1 + (f * shortest) ** 12) / (1 + (f * longest + 1e-9) ** -8.0)
        spectrum = colour * passed * (waves + level * (0.3 * self.troubles + 20 * self.noise * noise))
        values = np.fft.irfft(spectrum * factor * np.exp(-2j * np.pi * f * late), size)
        name = f"{first}_{second}.sac"
        return Correlation(name, (first, second), ends, distance, self.component, self.dt, np.fft.fftshift(values))

    def correlations(self, clocks=None, flipped=(), factor=1.0):
        """Of all pairs. `clocks` are the s by which some stations' are ahead."""
        clocks = clocks or {}
        for first, second in combinations(self.names, 2):
            sign = (-1) ** ((first in flipped) + (second in flipped))
            yield self.correlation(first, second, clocks.get(second, 0) - clocks.get(first, 0), sign * factor)

    def write(self, folder, is_mirrored=False, **faults):
        """If `is_mirrored`, the negative lags change their sign."""
        folder.mkdir(parents=True, exist_ok=True)
        for one in self.correlations(**faults):
            header = dict(zip(("evla", "evlo", "stla", "stlo"), one.ends, strict=True))
            header |= {"kevnm": one.stations[0], "kstnm": one.stations[1], "kcmpnm": one.component}
            path = folder / one.file.replace(".sac", f"_{one.component}.sac")
            values = one.values * np.sign(np.arange(-self.half, self.half + 1)) if is_mirrored else one.values
            write_sac(path, values, header | {"delta": one.dt, "b": -self.half * one.dt})
        return folder
