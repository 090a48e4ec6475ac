"""From three-component seismograms to a Vs model, with no hand picking.

The seismograms are synthetic, so that the answer is known; the sensor is turned by 25°. With your own data, give
`rf.compute` their file names instead, and read the dispersion curve with `ji.read_dispersion`.
"""

import numpy as np
import obspy
from obspy.signal.rotate import rotate_rt_ne
from obspy.taup import TauPyModel

import jointinv as ji
from jointinv import rf

TRUTH = ji.LayeredModel([14, 22, 0], [5.9, 6.6, 8.0], [3.35, 3.75, 4.55], [2.65, 2.9, 3.3])


def seismograms(count=12, dt=0.05):
    """Event-cut records with the headers of SAC files: 40 s of noise, then a source of many pulses."""
    random, iasp91, stream = np.random.default_rng(0), TauPyModel("iasp91"), obspy.Stream()
    time = np.arange(-40, 100, dt)
    for day, distance in enumerate(np.linspace(35, 88, count), 1):
        slowness = iasp91.get_travel_times(50, distance, ["P"])[0].ray_param_sec_degree / 111.195
        pulses = random.normal(size=len(time)) * (time >= 0) * np.exp(-np.abs(time) / 4)
        vertical = np.convolve(pulses, np.hanning(12), "same")
        response = ji.synthetic_rf(TRUTH, slowness, gauss=15, dt=dt, window=(-1, 80)).values * dt
        radial = np.convolve(vertical, response)[round(1 / dt) :][: len(time)]
        back_azimuth = random.uniform(25, 360)
        horizontals = rotate_rt_ne(radial, 0 * radial, back_azimuth - 25)
        header = {"b": 0.0, "a": 40.0, "gcarc": distance, "baz": back_azimuth, "evdp": 50.0}
        for channel, values in zip(("BHZ", "BHN", "BHE"), (vertical, *horizontals), strict=True):
            stats = {"station": "DEMO", "channel": channel, "delta": dt, "starttime": obspy.UTCDateTime(2020, 1, day)}
            trace = obspy.Trace(values + 0.1 * random.normal(size=len(time)), stats)
            trace.stats.sac = header | {"nzyear": 2020, "nzjday": day, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 0}
            stream += trace
    return stream


def main():
    station = rf.compute(seismograms())["DEMO"]
    print(f"{len(station.rfs)} of {len(station.events)} events kept; sensor turned by {station.misorientation:.0f}°")
    crust = rf.hk(station.rfs, vp=6.3)
    print(f"Moho at {crust.depth_km:.1f} km, Vp/Vs {crust.vp_vs:.2f}, near-surface Vs {crust.surface_vs:.2f} km/s")

    stacks = rf.binned_stacks(station.rfs, "slowness", width=0.01, overlap=0)
    curve = ji.synthetic_dispersion(TRUTH, np.geomspace(6, 50, 15))
    config = {
        "data": {"rf": {"traces": stacks, "window": [-2, 22]}, "dispersion": {"curves": curve, "sigma": 0.02}},
        "model": {"file": crust.model(), "layers": [{"bottom": 60, "thickness": 4}, {"bottom": 200, "thickness": 20}]},
        "ensemble": {"vs": [4.3, 4.7], "members": 3},
    }
    model = ji.run(config, workers=1).model
    print("depth (km)  Vs (km/s)  true")
    for depth in (5, 10, 20, 30, 45, 55):
        print(f"{depth:10}  {model.vs_at(depth):9.2f}  {TRUTH.vs_at(depth):4.2f}")
    return model


if __name__ == "__main__":
    main()
