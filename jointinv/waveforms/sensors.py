"""A station's sensors: which channels belong together, which the user wants, and how noisy each one is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

import numpy as np

from jointinv.errors import InputError
from jointinv.io.raw_files import COMPONENT_SETS
from jointinv.vectors import Array
from jointinv.waveforms.metadata import location_code
from jointinv.waveforms.reading import Segment

Channels = dict[str, list[Segment]]  # by channel code

_NOT_GROUND_MOTION = "ADFJM"  # SEED instrument codes: tilt, pressure, magnetic field, rotation, mass position
_HYDROPHONE = "H"  # as a channel's last letter


def sensor_name(channels: Sequence[Segment]) -> str:
    """Such as `00.BH`; `BH` with no location code; `BH+HH` for channels of different rates."""
    bands = "+".join(dict.fromkeys(segment.channel[:-1] for segment in channels))
    bands = bands or "".join(segment.channel for segment in channels)  # codes of one letter have no band
    return f"{channels[0].location}.{bands}".strip(".")


def wanted_segments(segments: Sequence[Segment], channel: str | None, location: str | None) -> list[Segment]:
    """The segments whose codes match patterns such as `BH?`, with commas between several. None matches all."""
    wanted = list(segments)
    if location is not None:
        patterns = [location_code(text) if "?" not in text else text.strip().upper() for text in location.split(",")]
        wanted = [segment for segment in wanted if any(fnmatchcase(segment.location, pattern) for pattern in patterns)]
    if channel is not None:
        patterns = [text.strip().upper() for text in channel.split(",")]
        patterns += [f"{pattern}?" for pattern in patterns if len(pattern) == 2]
        wanted = [segment for segment in wanted if any(fnmatchcase(segment.channel.upper(), one) for one in patterns)]
    if segments and not wanted:
        asked = {"channel": channel, "location": location}
        settings = " and ".join(f"{key} {value!r}" for key, value in asked.items() if value is not None)
        held = sorted({f"{segment.location}.{segment.channel}".lstrip(".") for segment in segments})
        raise InputError(f"no trace matches {settings}; the station has {', '.join(held)}")
    return wanted


def sensors_among(segments: Sequence[Segment]) -> list[Channels]:
    """The channels of each sensor. A hydrophone is none, and is left out."""
    of_ground = [segment for segment in segments if _records_ground_motion(segment.channel.upper())] or segments
    by_band: dict[tuple[str, str], Channels] = defaultdict(lambda: defaultdict(list))
    for segment in sorted(of_ground, key=lambda segment: (segment.dt, segment.location, segment.channel)):
        by_band[segment.location, segment.channel[:-1]][segment.channel].append(segment)
    whole = []
    by_instrument: dict[tuple[str, str], Channels] = defaultdict(dict)
    for (location, band), channels in by_band.items():
        if len(channels) >= 3:
            whole.append(dict(channels))
        else:  # the channels of one sensor may have different rates, and so different band codes
            by_instrument[location, band[1:]] |= channels
    return [*whole, *by_instrument.values()]


def _records_ground_motion(channel: str) -> bool:
    """Whether a SEED channel code is that of a seismometer or an accelerometer."""
    is_other_instrument = len(channel) == 3 and channel[1] in _NOT_GROUND_MOTION
    return not is_other_instrument and not channel.endswith(_HYDROPHONE)


def triples(channels: Channels) -> Iterator[Channels]:
    """The sets of three among a sensor's channels that can give the ground's motion, the most usual first."""
    by_letter = {code[-1:].upper(): code for code in reversed(channels)}
    usable = [letters for letters in COMPONENT_SETS if set(letters) <= set(by_letter)]
    if len(by_letter) < 3:
        raise InputError(f"missing channel: the record has {', '.join(channels)}")
    if len(channels) == 3:
        yield channels
    elif not usable:
        raise InputError(f"more than three channels: the record has {', '.join(channels)}; choose with `channel`")
    else:
        for letters in usable:
            codes = [by_letter[letter] for letter in letters]
            yield {code: segments for code, segments in channels.items() if code in codes}


def verticals(channels: Channels) -> Iterator[Channels]:
    """Each of a sensor's Z channels by itself."""
    codes = [code for code in channels if code.upper().endswith("Z")]
    if not codes:
        raise InputError(f"no vertical channel: the record has {', '.join(channels)}")
    return ({code: channels[code]} for code in codes)


def spectral_snr(signal: Array, noise: Array, dt: float, band: tuple[float, float]) -> float:
    """The ratio of signal to noise in amplitude, as the geometric mean of √(S/N) over six parts of a band (Hz).

    S and N are powers, summed over the three components. Their ratio at each frequency does not depend on the
    instrument, so accelerometers and seismometers can be compared.
    """
    from scipy.signal import periodogram

    size = max(signal.shape[1], noise.shape[1])
    edges = np.geomspace(*band, 7)
    powers = []
    for traces in (signal, noise):
        frequencies, power = periodogram(traces, 1 / dt, ("tukey", 0.3), size)
        total = np.cumsum(power.sum(axis=0))
        powers.append(np.diff(np.interp(edges, frequencies, total)))
    floor = 1e-12 * powers[0].max() + 1e-300  # a synthetic may have no noise
    return float(np.exp(np.mean(np.log((powers[0] + floor) / (powers[1] + floor))) / 2))
