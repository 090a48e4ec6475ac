"""Make the tutorial's data: a station's three-component records of twelve teleseisms, and a dispersion curve.

    python examples/make_records.py runs/tutorial

They are synthetic, so that the answer is known. The other examples take their records from here too.
"""

import sys
from pathlib import Path

import numpy as np
import obspy
from obspy.geodetics import gps2dist_azimuth
from obspy.signal.rotate import rotate_rt_ne
from obspy.taup import TauPyModel
from scipy.interpolate import CubicSpline

import jointinv as ji

TRUTH = ji.LayeredModel(
    thickness=[1, 13, 22, 64, 0],
    vp=[4.0, 5.9, 6.6, 8.1, 7.9],
    vs=[2.2, 3.35, 3.75, 4.55, 4.4],
    rho=[2.4, 2.7, 2.85, 3.3, 3.3],
)
BACK_AZIMUTHS = np.arange(10, 360, 30)  # degrees
DISTANCES = np.array([35, 62, 83, 47, 74, 40, 88, 55, 67, 44, 79, 51])  # degrees
DEPTH = 50.0  # km, of every event
DT = 0.1  # s
IASP91 = TauPyModel("iasp91")


def slowness_at(distance):
    """Of the direct P wave, s/km."""
    return IASP91.get_travel_times(DEPTH, distance, ["P"])[0].ray_param_sec_degree / 111.195


def seismograms(earth=TRUTH, distances=DISTANCES, turn=25, noise=0.1):
    """Event-cut records with the headers of SAC files, from a sensor that is turned by `turn` degrees."""
    random = np.random.default_rng(0)
    time = np.arange(-40, 80, DT)
    stream = obspy.Stream()
    for day, (distance, back_azimuth) in enumerate(zip(distances, BACK_AZIMUTHS, strict=True), 1):
        pulses = random.normal(size=len(time)) * (time >= 0) * np.exp(-np.abs(time) / 4)
        vertical = np.convolve(pulses, np.hanning(7), "same")
        slowness = slowness_at(distance)
        horizontals = []
        for component in "RT":
            rf = ji.synthetic_rf(earth, slowness, 8, DT, (-2, 60), component=component, back_azimuth=back_azimuth)
            horizontals.append(DT * np.convolve(vertical, rf.values)[round(2 / DT) :][: len(time)])
        north, east = rotate_rt_ne(*horizontals, (back_azimuth - turn) % 360)
        header = {"b": 0.0, "a": 40.0, "gcarc": float(distance), "baz": float(back_azimuth), "evdp": DEPTH}
        header |= {"nzyear": 2020, "nzjday": day, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 0}
        for channel, values in (("BHZ", vertical), ("BHN", north), ("BHE", east)):
            stats = {"station": "DEMO", "channel": channel, "delta": DT, "starttime": obspy.UTCDateTime(2020, 1, day)}
            stream += obspy.Trace(values + noise * random.normal(size=len(time)), stats | {"sac": dict(header)})
    return stream


def write_array(folder, earth=TRUTH, noise=0.1, dt=0.2):
    """SAC files of eight teleseisms at five stations on one Earth, each with its P wave and its Rayleigh wave."""
    random = np.random.default_rng(0)
    places = [(0.0, 0.0), (0.7, 0.2), (-0.2, 0.8), (-0.8, -0.1), (0.1, -0.7)]
    epicentres = [(38, 8), (40, 55), (-6, 47), (-48, 45), (-42, -5), (-30, -52), (5, -36), (44, -48)]
    time = np.arange(0, 3600, dt)  # s after the origin
    frequencies = np.fft.rfftfreq(len(time), dt)
    omega = 2 * np.pi * frequencies
    periods = np.geomspace(300, 8, 60)
    band = np.clip(frequencies, 1 / 300, 1 / 8)
    velocity = CubicSpline(1 / periods, ji.synthetic_dispersion(earth, periods).values)(band)
    ellipticity = CubicSpline(1 / periods, ji.synthetic_ellipticity(earth, periods).values)(band)
    rayleigh_source = 2e4 * np.exp(-((frequencies / 0.06) ** 4) - (0.006 / band) ** 4)
    folder.mkdir(parents=True, exist_ok=True)
    for day, epicentre in enumerate(epicentres, 1):
        p_source = np.fft.rfft(np.convolve(random.normal(size=len(time)) * np.exp(-time / 4), np.hanning(5), "same"))
        for number, place in enumerate(places):
            metres, back_azimuth, _ = gps2dist_azimuth(*place, *epicentre)
            arrival = IASP91.get_travel_times(DEPTH, metres / 111195, ["P"])[0]
            rf = ji.synthetic_rf(earth, arrival.ray_param_sec_degree / 111.195, 5, dt, (-2, 60))
            p_wave = p_source * np.exp(-1j * omega * arrival.time)
            converted = p_wave * dt * np.fft.rfft(rf.values, len(time)) * np.exp(2j * omega)
            rayleigh = rayleigh_source * np.exp(-1j * omega * metres / 1000 / velocity)
            vertical, radial = np.fft.irfft([p_wave + rayleigh, converted + 1j * ellipticity * rayleigh])
            north, east = rotate_rt_ne(radial, np.zeros(len(time)), back_azimuth)
            header = {"stla": place[0], "stlo": place[1], "evla": epicentre[0], "evlo": epicentre[1], "evdp": DEPTH}
            header |= {"o": 0.0, "nzyear": 2020, "nzjday": day, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 0}
            stats = {"station": f"A{number}", "delta": dt, "starttime": obspy.UTCDateTime(2020, 1, day)}
            for channel, values in (("BHZ", vertical), ("BHN", north), ("BHE", east)):
                trace = obspy.Trace(values + noise * random.normal(size=len(time)), stats | {"sac": dict(header)})
                trace.stats.channel = channel
                trace.write(str(folder / f"{day}.A{number}.{channel}.sac"), "SAC")


def dispersion(earth=TRUTH, seed=0):
    """Rayleigh phase velocities from 6 to 80 s, with errors of 0.015 km/s."""
    return ji.add_noise(ji.synthetic_dispersion(earth, np.geomspace(6, 80, 20).round(1)), 0.015, seed)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "records").mkdir(parents=True, exist_ok=True)
    for trace in seismograms():
        trace.write(str(folder / "records" / f"{trace.stats.starttime.date}.{trace.stats.channel}.sac"), "SAC")
    ji.write_dispersion(dispersion(), folder / "rayleigh.txt")
    ji.write_model(TRUTH, folder / "true_model.txt")
