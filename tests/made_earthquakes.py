"""Earthquakes' surface waves across an array over a known map, with what makes real ones hard.

Each Rayleigh wave arrives off the great circle, with a weaker one from another direction, and is diffracted by the map
(a split-step solution of the one-way wave equation). A Love wave and noise are added.
"""

from dataclasses import dataclass, field

import numpy as np
import obspy
from obspy.core.event import Catalog, Event, Origin
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from obspy.geodetics import gps2dist_azimuth
from scipy.interpolate import CubicSpline

CENTRE = (35.0, 20.0)
DT = 2.0
KNOTS = np.geomspace(1 / 300, 1 / 11, 14)  # Hz, at which the wave equation is solved


def mean_velocity(period):
    """Rayleigh phase velocity beneath the array, km/s."""
    return 3.05 + 0.9 / (1 + (22 / period) ** 3) + 0.0015 * np.minimum(period, 300)


def mean_ellipticity(period):
    return 0.8 + 0.1 * np.log(period / 40) ** 2 / (1 + np.log(period / 40) ** 2)


def destination(distance, azimuth):
    """The latitude and longitude that lie some km from the centre, on a sphere."""
    lat, arc, azimuth = np.radians(CENTRE[0]), distance / 6371, np.radians(azimuth)
    end = np.arcsin(np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(azimuth))
    turn = np.arctan2(np.sin(azimuth) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * np.sin(end))
    return float(np.degrees(end)), float((CENTRE[1] + np.degrees(turn) + 180) % 360 - 180)


def seismometer(corner):
    """The response of a velocity sensor with a corner period in s."""
    pole = 2 * np.pi / corner * (-1 + 1j) / np.sqrt(2)
    return Response.from_paz([0j, 0j], [pole, pole.conjugate()], 1e9, input_units="M/S", output_units="COUNTS")


@dataclass
class MadeArray:
    """`turned` (°), `clocks` (s ahead), `reversed` and `corners` (s) are by station number."""

    stations: int = 9
    width: float = 300.0  # km
    events: int = 16
    back_azimuths: tuple = (0, 360)
    anomaly: float = 0.02  # rms of the map
    deviation: float = 5.0  # degrees, rms
    second_wave: float = 0.2
    noise: float = 0.03  # of the signal's spectrum, within the wave train
    components: str = "ZNE"
    is_line: bool = False
    turned: dict = field(default_factory=dict)
    clocks: dict = field(default_factory=dict)
    reversed: tuple = ()
    corners: dict = field(default_factory=dict)
    seed: int = 0

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        side = self.stations if self.is_line else int(np.ceil(np.sqrt(self.stations)))
        cells = np.column_stack(np.divmod(np.arange(self.stations), side)) + random.uniform(
            -0.2, 0.2, (self.stations, 2)
        )
        cells[:, 0] *= not self.is_line
        self.xy = (cells - cells.mean(axis=0)) * self.width / max(side - 1, 1)  # km east and north
        self.places = [destination(np.hypot(x, y), np.degrees(np.arctan2(x, y))) for x, y in self.xy]
        self.names = [f"M{i:02}" for i in range(self.stations)]
        self.wavenumbers = random.normal(size=(2, 12)) / max(self.width / 4, 100)
        self.shifts = random.uniform(0, 2 * np.pi, 12)
        self.random = random

    def slowing(self, xy):
        """The map's relative slowness."""
        return self.anomaly * np.sqrt(2 / 12) * np.cos(xy @ self.wavenumbers + self.shifts).sum(axis=-1)

    def velocities(self, periods, xy=None):
        """`[station, period]`."""
        return mean_velocity(periods) / (1 + np.outer(self.slowing(self.xy if xy is None else xy), _depth(periods)))

    def ellipticities(self, periods):
        return mean_ellipticity(periods) * (1 + 3 * np.outer(self.slowing(self.xy), _depth(periods)))

    def _diffracted(self, heading):
        """ln(u / plane wave) at `[knot, station]`, for a wave that travels towards `heading` (radians)."""
        ahead, right = np.array([np.sin(heading), np.cos(heading)]), np.array([np.cos(heading), -np.sin(heading)])
        reach = self.width + 200
        x, y = np.linspace(-reach, reach, 60), np.linspace(-2 * reach, 2 * reach, 128)
        screens = self.slowing(x[:, None, None] * ahead + y[:, None] * right) * np.exp(-((y / 1.6 / reach) ** 8))
        k = (2 * np.pi * KNOTS / mean_velocity(1 / KNOTS))[:, None]
        ky = 2 * np.pi * np.fft.fftfreq(len(y), y[1] - y[0])
        half_step = np.exp(-0.5j * (np.sqrt(k**2 - ky**2 + 0j).conj() - k) * (x[1] - x[0]))
        fields = [np.ones((len(k), len(y)), complex)]
        for screen in (screens[1:] + screens[:-1]) / 2:
            wave = np.fft.ifft(np.fft.fft(fields[-1]) * half_step)
            wave *= np.exp(-1j * k * _depth(1 / KNOTS)[:, None] * screen * (x[1] - x[0]))
            fields.append(np.fft.ifft(np.fft.fft(wave) * half_step))
        logs = np.log(np.abs(fields)) + 1j * np.unwrap(np.angle(fields), axis=0)
        rows = CubicSpline(x, logs)(self.xy @ ahead)
        return np.transpose([CubicSpline(y, row, axis=1)(at) for row, at in zip(rows, self.xy @ right, strict=True)])

    def _spectra(self, frequencies, distances, back_azimuths, back_azimuth):
        """`[station, (up, north, east), frequency]` of one event."""
        random = self.random
        periods, omega = 1 / frequencies, 2 * np.pi * frequencies
        source = np.exp(-((frequencies / 0.065) ** 4) - (0.005 / frequencies) ** 4 + 1j * random.uniform(0, 6))
        continental = random.uniform(0.3, 1)
        far = omega * distances.mean() * (continental / mean_velocity(periods) + (1 - continental) / 4.0)
        along = distances - distances.mean()
        heading = np.radians(back_azimuth + 180)
        across = self.xy @ [np.cos(heading), -np.sin(heading)]
        # Waves from one side have crossed the same ground, so half of the deviation's variance is shared.
        stray = np.radians(self.deviation) * (np.sin(3 * heading + self.shifts[0]) + random.normal() / np.sqrt(2))
        second = self.second_wave * random.uniform(0.5, 1.5) * np.exp(-1j * omega * random.uniform(20, 200))
        spectra = np.zeros((self.stations, 3, len(frequencies)), complex)
        for size, angle in ((1, stray), (second, stray + random.normal() * 0.3)):
            logs = CubicSpline(KNOTS, self._diffracted(heading + angle))(np.clip(frequencies, KNOTS[0], KNOTS[-1])).T
            local = np.outer(along * np.cos(angle) + across * np.sin(angle), omega / mean_velocity(periods))
            up = size * source * np.exp(logs - 1j * (far + local))
            towards = np.radians(back_azimuths + 180)[:, None] + angle
            radial = 1j * self.ellipticities(periods) * up
            spectra += np.stack([up, radial * np.cos(towards), radial * np.sin(towards)], axis=1)
        love = random.normal() * source * np.exp(-1j * np.outer(distances, omega / (mean_velocity(periods) + 0.45)))
        spectra[:, 1] += love * np.sin(np.radians(back_azimuths))[:, None]
        spectra[:, 2] -= love * np.cos(np.radians(back_azimuths))[:, None]
        hiss = random.normal(size=(*spectra.shape, 2)) @ [1, 1j] * np.array([1, 2, 2])[:, None]
        return spectra + 3 * self.noise * random.lognormal(0, 0.5) * hiss * np.exp(-((frequencies / 0.15) ** 8))

    def _recorded(self, i, spectra, frequencies, origin, distance):
        """Station i's traces. Each channel starts at its own fraction of a sample."""
        turn = np.radians(self.turned.get(i, 0))
        up, north, east = spectra
        sensed = [up * (-1 if i in self.reversed else 1)]
        sensed += [north * np.cos(turn) + east * np.sin(turn), east * np.cos(turn) - north * np.sin(turn)]
        s = 2j * np.pi * frequencies
        corner = 2 * np.pi / self.corners.get(i, 120)
        response = 1e7 * s**2 / (s**2 + np.sqrt(2) * corner * s + corner**2)
        for letter, spectrum in zip(self.components, sensed, strict=False):
            start = self.random.uniform(0, 20)
            values = np.fft.irfft(np.r_[0, spectrum * response * np.exp(s * start)])[: int((distance / 2.4 + 600) / DT)]
            header = {"network": "XX", "station": self.names[i], "channel": f"LH{letter}", "delta": DT}
            header["starttime"] = origin + start + self.clocks.get(i, 0)
            yield obspy.Trace(values.round().astype(np.int32), header)

    def records(self):
        """A stream for each event, the catalogue, and the inventory."""
        frequencies = np.fft.rfftfreq(4096, DT)[1:]
        streams, catalogue = [], Catalog()
        for day in range(self.events):
            back_azimuth = np.interp(day + self.random.uniform(), (0, self.events), self.back_azimuths)
            epicentre = destination(self.random.uniform(4000, 11000), back_azimuth)
            origin = obspy.UTCDateTime(2021, 1, 1, 23, 30) + 86400 * day
            catalogue.append(Event(origins=[Origin(time=origin, latitude=epicentre[0], longitude=epicentre[1])]))
            metres, back_azimuths, _ = np.transpose([gps2dist_azimuth(*place, *epicentre) for place in self.places])
            spectra = self._spectra(frequencies, metres / 1000, back_azimuths, back_azimuth)
            streams.append(obspy.Stream())
            for i in range(self.stations):
                streams[-1].extend(list(self._recorded(i, spectra[i], frequencies, origin, metres[i] / 1000)))
        return streams, catalogue, self.inventory()

    def inventory(self):
        stations = []
        for i, (name, place) in enumerate(zip(self.names, self.places, strict=True)):
            response = seismometer(self.corners.get(i, 120))
            angles = zip(self.components, (0, 0, 90), (-90, 0, 0), strict=False)
            channels = [Channel(f"LH{c}", "", *place, 0, 0, azimuth=a, dip=d, response=response) for c, a, d in angles]
            stations.append(Station(name, *place, 0, channels=channels))
        return Inventory([Network("XX", stations)])


def _depth(periods):
    """How strong the map is at each period."""
    return np.minimum((25 / periods) ** 0.5, 1.3)
