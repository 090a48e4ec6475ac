"""Each channel's direction and response, and three channels as one instrument would have recorded them."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.io.pole_zeros import PolesZeros
from jointinv.vectors import Array
from jointinv.waveforms.metadata import MetadataEpoch
from jointinv.waveforms.reading import Segment

Entries = Sequence[MetadataEpoch | None]  # of three channels

FREQUENCIES = np.geomspace(0.002, 10.0, 150)  # Hz, at which responses are known
_NOMINAL = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}  # azimuth and dip
# Horizontals that may point anywhere. The second is usually 90° clockwise of the first.
_UNORIENTED_PAIRS = ("12", "23", "YX")
_MIDDLE = int(FREQUENCIES.searchsorted(0.3))
_BAND = (FREQUENCIES > 0.02) & (FREQUENCIES < 2.0)
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "nm": 1e-9}
# By what a length is divided by: how often velocity is differentiated to give that unit.
_DERIVATIVES = {"": -1, "s": 0, "sec": 0, "s**2": 1, "s^2": 1, "s2": 1, "s/s": 1, "sec**2": 1, "(s**2)": 1}
_LARGEST_BOOST = 20.0


def directions(segments: Sequence[Segment], entries: Entries) -> tuple[list[tuple[float, float]], bool]:
    """Each channel's azimuth and dip in degrees, and whether the azimuths are known.

    If they are not, the first horizontal is taken as north, and the caller must find how far it is turned.
    """
    letters = [segment.channel[-1:].upper() for segment in segments]
    nominal = _NOMINAL | {"U": _NOMINAL["Z"]} if set(letters) == set("UNE") else _NOMINAL
    inclinations = sorted(segment.header.get("cmpinc", 1) for segment in segments)
    up = 0 if inclinations == [-90, 0, 0] else 90  # some programs put the dip in CMPINC
    azimuths = []
    dips = []
    for segment, entry, letter in zip(segments, entries, letters, strict=True):
        inclination = segment.header.get("cmpinc")
        stated = [(segment.header.get("cmpaz"), None if inclination is None else inclination - up)]
        if entry is not None:  # StationXML overrides the header, but a comment in a pole-zero file does not
            stated.insert(0 if entry.format == "StationXML" else 1, (entry.azimuth, entry.dip))
        stated.append(nominal.get(letter, (None, 0.0)))
        azimuths.append(next((azimuth for azimuth, _ in stated if azimuth is not None), None))
        dips.append(next(float(dip) for _, dip in stated if dip is not None))
    names = ", ".join(segment.channel for segment in segments)
    if not any(dips):
        raise InputError(f"no vertical among {names}: set CMPINC, or give the channels' dips in a StationXML")

    is_oriented = True
    horizontals = {letters[i]: i for i in range(len(dips)) if abs(dips[i]) != 90}
    for pair in _UNORIENTED_PAIRS:
        if set(pair) != set(horizontals):
            continue
        first, second = (horizontals[letter] for letter in pair)
        if azimuths[first] == azimuths[second]:  # neither is stated, or both have the same stand-in
            azimuths[first] = 0.0
            azimuths[second] = 90.0
            is_oriented = False
        elif azimuths[first] is None:
            azimuths[first] = azimuths[second] - 90  # type: ignore[operator]
        elif azimuths[second] is None:
            azimuths[second] = azimuths[first] + 90  # type: ignore[operator]
    for i in horizontals.values():
        if azimuths[i] is None:
            raise InputError(f"no azimuth of {segments[i].channel}: set CMPAZ, or list the channel in the StationXML")
    return [(float(azimuth or 0), dip) for azimuth, dip in zip(azimuths, dips, strict=True)], is_oriented


def responses(segments: Sequence[Segment], samples: Sequence[Array], entries: Entries, counts: bool | None) -> Array:
    """The responses `[channel, frequency]` that the samples still carry, at `FREQUENCIES`; 1 where they carry none.

    `counts` says whether the samples are raw counts. If it is None, that is judged by the samples themselves.
    """
    station = segments[0].station
    flat = np.ones((len(segments), len(FREQUENCIES)))
    steps = np.concatenate([np.diff(values) for values in samples])
    are_whole = bool(np.abs(steps).max() >= 1 and np.abs(steps - steps.round()).max() < 0.01)
    if counts is False or (counts is None and all(segment.is_corrected for segment in segments)):
        return flat
    if counts is None and any(segment.is_corrected for segment in segments):
        raise InputError("mixed units: the response has been removed from only some of the three channels")
    known = [_response(entry, segment.dt) for entry, segment in zip(entries, segments, strict=True)]
    if all(one is not None for one in known):
        found = np.array(known)
        if counts or are_whole or np.allclose(found[:, _BAND], found[0, _BAND], rtol=0.01, atol=0):
            _warn_of_bare_sensitivities(station, entries)
            return found
        if are_below_a_count(samples) and np.abs(found[:, _MIDDLE]).min() > 1e3:
            return flat
        warn(
            f"{station}: the samples are not whole counts, but the channels' unequal responses are removed from them; "
            "set counts to false if that has been done already, or to true if not"
        )
        return found
    if any(one is not None for one in known):
        lacking = ", ".join(segment.channel for segment, one in zip(segments, known, strict=True) if one is None)
        raise InputError(f"no sensitivity of {lacking}: add it to the metadata, or set counts to false for equal gains")
    scales = np.array([segment.header.get("scale") or 1.0 for segment in segments])
    if not segments[0].header and any(entries) and len(segments) > 1:
        warn(f"{station}: the StationXML gives no sensitivities; they are taken to be equal on all channels")
    elif np.ptp(scales) > 0.01 * np.abs(scales).max():
        if counts or (np.abs(scales).min() > 1e3 and are_whole):
            return flat * scales[:, None]  # raw counts with their sensitivities, as data centres write them
        warn(f"{station}: SCALE differs between channels, but is not applied, since the samples are not raw counts")
    return flat


def are_below_a_count(samples: Sequence[Array]) -> bool:
    """Whether the samples change by so little that they must be in ground units already."""
    return all(np.abs(np.diff(values)).max() < 0.1 for values in samples)


def _has_poles(response: Any) -> bool:
    """Whether an ObsPy response has a stage with poles, and so a shape as well as a sensitivity."""
    return any(getattr(stage, "poles", None) for stage in response.response_stages)


def _warn_of_bare_sensitivities(station: str, entries: Entries) -> None:
    """Warn if the channels' sensitivities are for different frequencies, and no stages relate them."""
    staged = [entry.response for entry in entries if entry and not isinstance(entry.response, PolesZeros)]
    frequencies = {response.instrument_sensitivity.frequency for response in staged}
    if len(frequencies) > 1 and not all(map(_has_poles, staged)):
        warn(
            f"{station}: the channels' sensitivities are for different frequencies, and are taken to hold at all; "
            "use a StationXML with the full responses"
        )


def _units(text: str) -> tuple[float, int]:
    """A unit's length in metres, and how often velocity is differentiated to give it."""
    length, _, time = text.lower().replace(" ", "").partition("/")
    if length not in _METRES:
        return 1.0, 0
    return _METRES[length], _DERIVATIVES.get(time, 0)


def _response(entry: MetadataEpoch | None, dt: float) -> Array | None:
    """The response at `FREQUENCIES` in counts per m/s: the shape of the stages, at the stated sensitivity."""
    if entry is None or entry.gain is None:
        return None
    response = entry.response
    if isinstance(response, PolesZeros):
        unit = response.facts.get("INPUT UNIT", "m")
        metres, order = _units(unit if unit.lower().partition("/")[0] in _METRES else "m")
        return response.at(FREQUENCIES) / metres * (2j * np.pi * FREQUENCIES) ** order
    stated = response.instrument_sensitivity
    metres, order = _units(str(stated.input_units or "m/s"))
    level = stated.value / metres
    if not _has_poles(response) or not stated.frequency:
        return level * (2j * np.pi * FREQUENCIES) ** order
    passed = np.minimum(FREQUENCIES, 0.35 / dt)  # beyond it, filters against aliasing leave nothing to compare
    unsigned, stated_sign, own_sign = _without_signs(response)
    try:
        *shape, quoted = unsigned.get_evalresp_response_for_frequencies(
            np.append(passed, stated.frequency), "VEL", hide_sensitivity_mismatch_warning=True
        )
    except Exception as error:  # noqa: BLE001  evalresp raises many kinds
        raise InputError(
            f"bad response: that of {entry.channel} in {entry.source} cannot be evaluated ({error})"
        ) from None
    # A reversed channel may be marked in its stages, in its sensitivity, or in both.
    polarity = -1 if level < 0 or stated_sign * own_sign < 0 else 1
    size = abs(level) * (2 * np.pi * stated.frequency) ** order / abs(quoted)
    return np.array(shape) * own_sign * size * polarity


def _without_signs(response: Any) -> tuple[Any, int, int]:
    """A copy whose gains and normalization factors A0 are positive; their product's sign; and the copy's own sign.

    evalresp keeps the sign of A0 or drops it, depending on the frequencies that a stage quotes. Each positive real
    zero turns the sign in the passband, so a sensor with one such zero has a negative A0 without being reversed.
    """
    unsigned = copy(response)
    unsigned.response_stages = [copy(stage) for stage in response.response_stages]
    stated_sign = 1
    own_sign = 1
    for stage in unsigned.response_stages:
        for name in ("stage_gain", "normalization_factor"):
            if (getattr(stage, name, None) or 0) < 0:
                setattr(stage, name, -getattr(stage, name))
                stated_sign = -stated_sign
        if getattr(stage, "pz_transfer_function_type", "").startswith("LAPLACE"):
            own_sign *= (-1) ** sum(zero.real > 0 for zero in stage.zeros)
    return unsigned, stated_sign, own_sign


def equalised(traces: Array, responses: Array, dt: float, zero_phase: bool = False) -> Array:
    """Tapered traces, as one common instrument would have recorded them.

    Each spectrum is multiplied by H₀(f) / (H(f) |H₀(0.3 Hz)|), where H is the channel's response, and H₀ that of the
    channel which passes least at long periods. No frequency is raised by more than `_LARGEST_BOOST` times as much as
    0.3 Hz. With `zero_phase`, |H₀| stands for H₀, so that the traces have the phase of the ground's velocity.
    """
    from scipy.fft import next_fast_len

    common = responses[np.abs(responses[:, 0] / responses[:, _MIDDLE]).argmin()]
    if zero_phase:
        common = np.abs(common)
    ratios = common / responses / abs(common[_MIDDLE])
    if np.allclose(ratios[:, _BAND], ratios[:, _MIDDLE, None].real, rtol=0.005, atol=0):
        return traces * ratios[:, _MIDDLE, None].real
    size = next_fast_len(2 * traces.shape[1], real=True)
    frequencies = np.fft.rfftfreq(size, dt)
    gains = np.minimum(np.abs(ratios), _LARGEST_BOOST * np.abs(ratios[:, _MIDDLE, None]))
    logarithms = np.log(gains) + 1j * np.unwrap(np.angle(ratios))
    filters = np.exp([np.interp(frequencies, FREQUENCIES, row) for row in logarithms])
    return np.fft.irfft(np.fft.rfft(traces, size) * filters, size)[:, : traces.shape[1]]
