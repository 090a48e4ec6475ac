"""Synthetic seismograms for the tests of `jointinv.rf`, from the textbook propagator rather than the forward code."""

from functools import cache

import numpy as np
import obspy
from independent import radial_ratio
from obspy.core.event import Catalog, Event, Magnitude, Origin
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Station
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac.util import utcdatetime_to_sac_nztimes
from obspy.signal.rotate import rotate_rt_ne
from obspy.taup import TauPyModel
from support import SIMPLE

SITE = (10.0, 20.0)
SOURCES = [(45, 60), (-10, 100), (-55, -25), (15, -60), (70, -20), (30, 90)]
DEPTH, RATE, BEFORE, LENGTH = 100.0, 40, 60, 200
ZNE = {"BHZ": (0, -90), "BHN": (0, 0), "BHE": (90, 0)}


@cache
def event(number):
    """Origin time, back-azimuth, onset and slowness."""
    metres, back_azimuth, _ = gps2dist_azimuth(*SITE, *SOURCES[number])
    ray = TauPyModel("iasp91").get_travel_times(DEPTH, metres / 111195, ["P"])[0]
    origin = obspy.UTCDateTime(2020, 1, 1 + number)
    return origin, back_azimuth, origin + ray.time, ray.ray_param_sec_degree / 111.195


@cache
def motion(number, model=SIMPLE):
    """Up, north and east for a source of many pulses of both signs over 12 s, with a depth phase."""
    _, back_azimuth, _, slowness = event(number)
    random, size = np.random.default_rng(number), 2**15
    omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / RATE)
    omega = omega[omega < 30]
    delays = np.append(0, random.uniform(0, 12, 25))
    heights = np.append(2, random.normal(size=25)) * np.exp(-delays / 6)
    source = heights @ np.exp(-1j * np.outer(BEFORE + delays, omega)) * (1 - 0.5 * np.exp(-24j * omega))
    source *= np.exp(-((omega / 9) ** 2)) / (1 + 0.4j * omega)
    up, radial = np.fft.irfft([source, source * radial_ratio(model, slowness, omega)], size)[:, : RATE * LENGTH]
    return np.array([up, *rotate_rt_ne(radial, 0 * radial, back_azimuth)]) / np.abs(up).max()


def record(number, channels=ZNE, noise=0.005, turn=0, station="SYN", model=SIMPLE, sac=True):
    """One event's stream. The sensor points `turn` degrees clockwise of what its headers say."""
    origin, _, onset, _ = event(number)
    random, stream = np.random.default_rng(100 + number), obspy.Stream()
    ground = motion(number, model) + noise * random.normal(size=(3, RATE * LENGTH))
    for channel, (azimuth, dip) in channels.items():
        a, d = np.radians([azimuth + turn, dip])
        values = np.array([-np.sin(d), np.cos(d) * np.cos(a), np.cos(d) * np.sin(a)]) @ ground
        stats = {"network": "XX", "station": station, "channel": channel, "sampling_rate": RATE}
        stream += obspy.Trace(values, stats | {"starttime": onset - BEFORE})
        if sac:
            header = dict(zip(("stla", "stlo", "evla", "evlo"), SITE + SOURCES[number], strict=True))
            header |= {"evdp": DEPTH, "mag": 6.5, "cmpaz": azimuth, "cmpinc": dip + 90}
            stream[-1].stats.sac = (
                header | utcdatetime_to_sac_nztimes(origin)[0] | {"o": 0.0, "b": onset - BEFORE - origin}
            )
    return stream


def write_sac(streams, folder):
    folder.mkdir(exist_ok=True)
    for number, stream in enumerate(streams):
        for trace in stream:
            trace.write(str(folder / f"{number}.{trace.stats.channel}.sac"), format="SAC")
    return folder


def metadata(channels, gains, count):
    """A catalogue of the first `count` events, and the station's inventory."""
    origins = [Origin(time=event(n)[0], latitude=a, longitude=b, depth=1e3 * DEPTH) for n, (a, b) in enumerate(SOURCES)]
    catalogue = Catalog([Event(origins=[origin], magnitudes=[Magnitude(mag=6.5)]) for origin in origins[:count]])
    entries = []
    for (code, (azimuth, dip)), gain in zip(channels.items(), gains, strict=True):
        response = Response(instrument_sensitivity=InstrumentSensitivity(gain, 1.0, "M/S", "COUNTS"))
        entries.append(Channel(code, "", *SITE, 0, 0, azimuth=azimuth, dip=dip, response=response))
    return catalogue, Inventory([Network("XX", [Station("SYN", *SITE, 0, channels=entries)])], source="test")


def likeness(ours, theirs):
    """The correlation of two traces, and the ratio of their peaks."""
    return np.corrcoef(ours, theirs)[0, 1], np.abs(ours).max() / np.abs(theirs).max()
