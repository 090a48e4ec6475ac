"""Lines of stations over random crusts that are not flat, for blind tests of the error of assuming flat layers.

    python benchmarks/random_lines.py FOLDER SEED...    # writes FOLDER/line<SEED>, ready for `jointinv invert run.toml`
    python benchmarks/random_lines.py --check           # the finite differences against the flat code

Each Earth is a shield of random_earths.py with a Moho ramp and undulations, perhaps a basin, and von Kármán
heterogeneity in the crust. Whatever the options leave open is drawn at random. truth.csv is written last.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from finite_differences import SPACING, SPONGE, receiver_functions
from random_earths import random_earth
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import jointinv as ji

STATIONS = 24
INTERVAL = 10.0  # km between stations
MARGIN = 50.0  # km from the last station to the sponge, for the multiples
SLOWNESSES = (0.045, -0.05, 0.058, -0.063, 0.07, -0.076)  # s/km; positive from the west
GAUSS = 2.5
TIME = np.arange(-100, 351) / 10
NOISE = 0.006  # of the RFs, 1/s
PERIODS = np.geomspace(6, 80, 24)
HURST = 0.3
FLAT_BELOW = 12.0  # km beneath the deepest Moho
X = np.arange(0, (STATIONS - 1) * INTERVAL + 2 * (MARGIN + SPONGE) + SPACING / 2, SPACING)
Z = np.arange(0, 400.1, SPACING)
SITES = np.round((SPONGE + MARGIN + INTERVAL * np.arange(STATIONS)) / SPACING).astype(int)
TOPS = np.concatenate([np.arange(0, 4, 0.5), np.arange(4, 70), np.arange(70, 150, 5), np.arange(150, 401, 10)])
CONFIG = """[array]
table = "stations.csv"

[[data.rf]]
files = "{station}/rf_*.txt"

[[data.dispersion]]
files = "{station}/dispersion.txt"
"""


def von_karman(random, lengths):
    """A field of unit variance with the power spectrum (1 + kx² ax² + kz² az²)^-(HURST + 1); lengths are (ax, az)."""
    kx = 2 * np.pi * np.fft.fftfreq(len(X), SPACING)[:, None]
    kz = 2 * np.pi * np.fft.rfftfreq(len(Z), SPACING)
    amplitude = (1 + (kx * lengths[0]) ** 2 + (kz * lengths[1]) ** 2) ** (-(HURST + 1) / 2)
    white = random.standard_normal((len(X), len(Z)))
    field = np.fft.irfft2(amplitude * np.fft.rfft2(white), white.shape)
    return field / field.std()


def random_section(random, heterogeneity, lengths, ramp, undulation, basin):
    """(vp, vs, density) as [3, x, z], and the depths of the Moho and of the sediments along x."""
    uniform = random.uniform
    flat, flat_moho = random_earth("shield", random)
    inside = np.clip((np.minimum(X, X[::-1]) - SPONGE) / (MARGIN / 2), 0, 1)
    inside = np.sin(np.pi / 2 * inside) ** 2  # 0 in the sponges, where the Earth must be flat

    slope = np.tanh((X - uniform(0.35, 0.65) * X[-1]) / uniform(15, 35)) * random.choice([-1, 1])
    waves = gaussian_filter1d(random.standard_normal(len(X)), uniform(8, 16) / SPACING, mode="wrap")
    moho = flat_moho + ramp / 2 * slope + undulation * inside * (waves - waves.mean()) / waves.std()
    base = moho.max() + FLAT_BELOW
    unbent = np.array([np.interp(Z, [0, depth, base, Z[-1]], [0, flat_moho, base, Z[-1]]) for depth in moho])
    middles = np.cumsum(flat.thickness) - flat.thickness / 2
    earth = np.array([np.interp(unbent, middles, values) for values in (flat.vp, flat.vs, flat.rho)])

    # Vp/Vs varies by a third as much as Vs, and density follows Vs.
    size = heterogeneity * inside[:, None] * np.clip(moho[:, None] - Z + 0.5, 0, 1)
    shear, ratio = size * von_karman(random, lengths), size * von_karman(random, lengths) / 3
    earth *= np.exp([shear + ratio, shear, 0.4 * shear])

    across = np.clip((X - uniform(0.3, 0.7) * X[-1]) / uniform(30, 50), -1, 1)
    sediments = basin * np.cos(np.pi / 2 * across) ** 2
    vs = np.minimum(uniform(1.5, 2.1) + uniform(0.35, 0.7) * Z**0.55, 3.25)
    vp = (1.16 * vs + 1.36) * uniform(1.02, 1.12)
    fill = np.array([vp, vs, 1.741 * vp**0.25])[:, None]
    cell_top = np.maximum(Z - SPACING / 2, 0)
    filled = np.clip((sediments[:, None] - cell_top) / (Z + SPACING / 2 - cell_top), 0, 1)
    return 1 / (filled / fill + (1 - filled) / earth), moho, sediments


def local_model(earth, site, width):
    """Layers from the Earth about a station, averaged along the line by a Gaussian of standard deviation `width` km."""
    weights = np.exp(-0.5 * ((X - X[site])[:, None] / width) ** 2)
    column = np.einsum("pxz,xz->pz", earth, np.broadcast_to(weights / weights.sum(axis=0), earth.shape[1:]))
    cells = (column[:, 1:] + column[:, :-1]) / 2
    first = np.round(TOPS / SPACING).astype(int)
    layers = np.add.reduceat(cells, first[:-1], axis=1) / np.diff(first)
    return ji.LayeredModel(np.diff(TOPS), *np.column_stack([layers, column[:, -1]]))


def noisy_curves(earth, random):
    """Rayleigh phase velocities [station, period] and their errors, of which neighbours share half the variance.

    Each is of the Earth averaged over 15 km, or a quarter of the wavelength if that is more.
    """
    widths = np.maximum(15, PERIODS)
    exact = np.empty((STATIONS, len(PERIODS)))
    for width in np.unique(widths):
        chosen = widths == width
        for station, site in enumerate(SITES):
            exact[station, chosen] = ji.synthetic_dispersion(local_model(earth, site, width), PERIODS[chosen]).values
    sigma = 0.01 + 0.0002 * PERIODS
    shared = gaussian_filter(random.standard_normal((200, 200)), 2.0, mode="wrap")
    shared = shared[:STATIONS, : len(PERIODS)] / shared.std()
    return exact + sigma * (shared + random.standard_normal(exact.shape)) / np.sqrt(2), sigma


def write_line(folder, seed, **chosen):
    random = np.random.default_rng(seed)
    drawn = {
        "heterogeneity": random.uniform(0.01, 0.04),
        "lengths": random.uniform(0.6, 1.6) * np.array([8.0, 2.0]),
        "ramp": random.uniform(0, 10),
        "undulation": random.uniform(0.3, 1.5),
        "basin": random.uniform(1, 4) * random.integers(2),
    }
    earth, moho, sediments = random_section(random, **drawn | chosen)
    depth = moho.max() + FLAT_BELOW + SPONGE
    traces = [receiver_functions(earth, depth, SITES, slowness, GAUSS, TIME) for slowness in SLOWNESSES]
    velocities, sigma = noisy_curves(earth, random)

    places, truths = ["station,latitude,longitude"], ["station,moho_km,sediment_km"]
    for station, site in enumerate(SITES):
        name = f"L{seed}{station:02}"
        home = folder / name
        home.mkdir(parents=True, exist_ok=True)
        truth = local_model(earth, site, np.interp(Z, [0, moho[site]], [2, 6]))
        layers = np.column_stack([truth.thickness, truth.vp, truth.vs, truth.rho])
        np.savetxt(home / "true_model.txt", layers, "%.4f", header="thickness vp vs density")
        curve = np.column_stack([PERIODS, velocities[station], sigma])
        header = "wave = rayleigh\nkind = phase\nperiod velocity error"
        np.savetxt(home / "dispersion.txt", curve, "%.4f", header=header)
        for number, (slowness, values) in enumerate(zip(SLOWNESSES, traces, strict=True), start=1):
            rf = replace(ji.synthetic_rf(truth, abs(slowness), GAUSS, 0.1, TIME[[0, -1]]), values=values[station])
            header = (
                f"station = {name}\nslowness = {abs(slowness)}\nback_azimuth = {270 if slowness > 0 else 90}\n"
                f"gauss = {GAUSS}\namplitude = area\ntime amplitude"
            )
            samples = np.column_stack([TIME, ji.add_noise(rf, NOISE, random).values])
            np.savetxt(home / f"rf_{number}.txt", samples, "%.1f %.4f", header=header)
        places.append(f"{name},0,{X[site] / 111.195:.4f}")
        truths.append(f"{name},{moho[site]:.2f},{sediments[site]:.2f}")
    (folder / "run.toml").write_text(CONFIG)
    (folder / "stations.csv").write_text("\n".join(places) + "\n")
    (folder / "truth.csv").write_text("\n".join(truths) + "\n")


def peak_time(values, near):
    """The time of the extremum within 1 s of `near`, from a parabola through three samples."""
    top = np.argmax(np.abs(values) * (np.abs(TIME - near) < 1))
    before, at, after = values[top - 1 : top + 2]
    return TIME[top] + (TIME[1] - TIME[0]) * (before - after) / (2 * (before - 2 * at + after))


def check():
    """Compare with the flat code in the middle of flat crusts, one bare and one under sediments.

    The ends of the line have another crust, or the sponge would feed in the answer.
    """
    middle = SITES[[STATIONS // 2]]
    print("sediments  slowness  rms error  largest  (1/s)   delay of Ps  PpPs  PpSs (s)")
    for basin, slowness in [(0, 0.045), (0, -0.076), (3, 0.06)]:
        section, moho, sediments = random_section(np.random.default_rng(0), 0, (1, 1), 0, 0, basin)
        column = section[:, sediments.argmax()]
        earth = np.repeat(column[:, None], len(X), axis=1)
        crust = moho[0] > Z
        earth[:2, :, crust] *= np.interp(np.minimum(X, X[::-1]), [SPONGE, SPONGE + MARGIN], [1.03, 1])[:, None]
        found = receiver_functions(earth, moho[0] + FLAT_BELOW + SPONGE, middle, slowness, GAUSS, TIME)[0]
        model = ji.LayeredModel(np.diff(np.maximum(Z - SPACING / 2, 0)), *column)
        exact = ji.synthetic_rf(model, abs(slowness), GAUSS, 0.1, TIME[[0, -1]]).values
        p_time, s_time = SPACING * np.sqrt(column[:2, crust] ** -2 - slowness**2).sum(axis=1)
        delays = [peak_time(found, at) - peak_time(exact, at) for at in (s_time - p_time, s_time + p_time, 2 * s_time)]
        rms, largest = np.sqrt(np.mean((found - exact) ** 2)), np.abs(found - exact).max()
        print(f"{basin:6} km {slowness:9} {rms:10.4f} {largest:8.4f} {'':12}", *(f"{delay:+.3f}" for delay in delays))
        if rms > NOISE:
            raise SystemExit("The finite differences miss the flat code by more than the noise.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("seeds", nargs="*", type=int)
    parser.add_argument("--check", action="store_true", help="compare with the flat code, and write nothing")
    shape = parser.add_argument_group("the Earth", argument_default=argparse.SUPPRESS)
    shape.add_argument("--heterogeneity", type=float, help="standard deviation of ln Vs in the crust")
    shape.add_argument("--lengths", type=float, nargs=2, help="its horizontal and vertical correlation lengths, km")
    shape.add_argument("--ramp", type=float, help="the Moho's change of depth along the line, km")
    shape.add_argument("--undulation", type=float, help="standard deviation of the Moho about the ramp, km")
    shape.add_argument("--basin", type=float, help="greatest thickness of the sediments, km")
    options = vars(parser.parse_args())
    folder, seeds = options.pop("folder"), options.pop("seeds")
    if options.pop("check"):
        check()
    elif not seeds:
        parser.error("give a folder and at least one seed, or --check")
    for seed in seeds:
        write_line(folder / f"line{seed}", seed, **options)
