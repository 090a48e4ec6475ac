"""Which program wrote a receiver function, and so where its header keeps what."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from jointinv import limits
from jointinv.earth.model import KM_PER_DEGREE
from jointinv.errors import InputError, warn
from jointinv.io.sac import Waveform
from jointinv.vectors import Array

Producer = Literal["cps", "iterdecon", "pwaveqn", "rf", "seispy", "rfpy"]
OWN_MARK = "jointinv"  # in KUSER1, beside CPS's mark in KUSER0
META = {
    "station": "kstnm",
    "network": "knetwk",
    "station_latitude": "stla",
    "station_longitude": "stlo",
    "event_latitude": "evla",
    "event_longitude": "evlo",
    "back_azimuth": "baz",
    "distance": "gcarc",
    "magnitude": "mag",
}


@dataclass(frozen=True)
class _Convention:
    label: str
    slowness: str | None = None  # the header slot that holds it
    gauss: str | None = None  # likewise
    zero: Literal["b", "a", "middle"] = "b"  # the direct P wave is at the reference time, at A, or mid-trace
    amplitude: str | None = None
    component: str | None = None
    per_degree: bool = False  # the slowness is in s/°


_CONVENTIONS = {
    "cps": _Convention("CPS", "user4", "user0", amplitude="area"),
    "iterdecon": _Convention("Ammon's iterdecon", None, "user0", amplitude="area"),
    "pwaveqn": _Convention("Ammon's pwaveqn", "user0", "user2", amplitude="peak"),
    "rf": _Convention("the rf package", "user1", None, "a", "peak", "Q", per_degree=True),
    "seispy": _Convention("seispy", "user0", "user1", amplitude="area"),
    "rfpy": _Convention("RfPy", "user0", None, "middle", "peak"),
    None: _Convention("an unknown program"),
}


class HeaderHints(NamedTuple):
    """What a user says of the headers, in place of what would be recognised."""

    producer: str | None
    slowness_header: str | None
    gauss_header: str | None
    onset_header: str | None


@dataclass
class FileTrace:
    """A receiver function's samples as its file has them, and what the file says of them; None where it does not."""

    name: str
    origin: str
    dt: float
    values: Array
    sigma: Array | None = None
    sigma_estimated: bool = False
    start: float | None = None  # time of the first sample after the direct P wave
    slowness: float | None = None
    gauss: float | None = None
    amplitude: str | None = None
    component: str | None = None
    incidence: float | None = None
    band: tuple[float, float, int, bool] | None = None
    meta: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # where each fact was found
    gauss_hint: str = ""


def _recognise(trace: Waveform) -> str | None:
    """The producer, by its mark or by a pattern of header slots that only it leaves."""
    header = trace.header
    if mark := header.get("kuser0", "").lower():
        return {"rftn": "cps", "rf": "rf", "ray para": "seispy"}.get(mark)
    used = {key for key in ("user0", "user1", "user2", "user3", "user4") if key in header}
    user0 = header.get("user0", 0.0)
    begins_early = header.get("b", 0.0) < 0
    if "a" in header and header.get("kuser1") in ("P", "S", "PP", "Pdiff", "PKP", "SKS") and "user0" not in used:
        return "rf"  # its stack() keeps the phase and the onset, and drops the mark
    if "user2" in used and not used & {"user1", "user4"} and user0 < limits.SLOWNESS and begins_early:
        is_water_level = 0 < header.get("user3", 0) < 1
        return "pwaveqn" if is_water_level or trace.name.lower().endswith(".eqr") else None
    if used == {"user0"} and begins_early and 0.3 <= user0 <= 20:
        could_be_slowness = 4.2 < user0 < 9 and (2 * user0) % 1 != 0  # s/°, unlike a round Gaussian width
        return None if could_be_slowness else "iterdecon"
    if used == {"user0"} and 0 < user0 < limits.SLOWNESS:
        length = header["delta"] * (len(trace.values) - 1)
        centred = not begins_early or abs(header["b"] + length / 2) < 2 * header["delta"]
        peak = np.nan_to_num(np.abs(trace.values)).argmax() * header["delta"]
        latest = 8 if header.get("kcmpnm", "").endswith("Q") else 3  # Q has no direct wave
        return "rfpy" if centred and -1 < peak - length / 2 < latest else None
    return None


def component_in_name(name: str) -> str | None:
    """The component that a name such as `a.Q.sac` or `a.eqr` tells."""
    suffix = re.sub(r"\.(SAC|TXT|DAT|CSV)$", "", name.upper()).partition(".")[2].rpartition(".")[2]
    suffix = {"EQR": "R", "EQT": "T", "ITR": "R", "ITT": "T"}.get(suffix, suffix)
    return suffix if suffix in ("R", "Q", "T", "Z", "L") else None


def _named(trace: Waveform, key: str, slot: str) -> float:
    value = trace.header.get(slot)
    if not isinstance(value, int | float):
        raise InputError(f"`{key}` names the header {slot.upper()}, which holds no number in this file")
    return float(value)


def interpreted(trace: Waveform, hints: HeaderHints) -> FileTrace:
    """A SAC trace under its producer's conventions, or with the slots that `hints` name."""
    header = trace.header
    producer = hints.producer or _recognise(trace)
    rule = _CONVENTIONS[producer]
    if (rule.gauss and hints.slowness_header == rule.gauss) or (rule.slowness and hints.gauss_header == rule.slowness):
        producer, rule = None, _CONVENTIONS[None]  # the slots are not used as that program uses them
    is_own = header.get("kuser1") == OWN_MARK
    facts = FileTrace(
        name=trace.name,
        origin=f"SAC from {OWN_MARK if is_own else rule.label}",
        dt=header["delta"],
        values=trace.values,
        amplitude=rule.amplitude,
        meta={name: header[slot] for name, slot in META.items() if slot in header},
    )

    if slot := hints.slowness_header or rule.slowness:
        value = _named(trace, "slowness_header", slot) if hints.slowness_header else header.get(slot, 0.0)
        # Of a slot that the user names, the value tells the unit: the two units' ranges lie far apart.
        per_degree = 2 < value < limits.SLOWNESS * KM_PER_DEGREE if hints.slowness_header else rule.per_degree
        if value:
            facts.slowness = value / KM_PER_DEGREE if per_degree else value
            facts.sources["slowness"] = f"{slot.upper()} in {'s/°' if per_degree else 's/km'}"
    if slot := hints.gauss_header or rule.gauss:
        facts.gauss = _named(trace, "gauss_header", slot) if hints.gauss_header else header.get(slot)
        facts.sources["gauss"] = slot.upper()

    begin = header.get("b", 0.0)
    if slot := hints.onset_header or ("a" if rule.zero == "a" and "a" in header else None):
        facts.start = begin - _named(trace, "onset_header", slot)
        facts.sources["time zero"] = slot.upper()
    elif rule.zero == "middle":
        facts.start = -header["delta"] * (len(trace.values) // 2)
        facts.sources["time zero"] = "the middle of the trace"
    elif rule.zero == "b" and (begin < 0 or (producer and "b" in header)):
        facts.start = begin
        facts.sources["time zero"] = "B"

    letter = header.get("kcmpnm", "")[-1:].upper()
    # Ammon's programs can leave the channel of the seismogram that they divided by.
    from_header = letter in ("R", "Q", "T") or (letter in ("Z", "L") and producer not in ("iterdecon", "pwaveqn"))
    suffix = component_in_name(trace.name)
    facts.component = letter if from_header else suffix or rule.component
    facts.sources["component"] = "KCMPNM" if from_header else "the name" if suffix else "default"

    if producer == "rf":
        _add_rf_facts(trace, facts)
    if is_own:
        facts.incidence = header.get("user6")
        if "user9" in header:
            corners = round(np.clip(header["user9"], -99, 99))
            facts.band = (header.get("user7", 0.0), header.get("user8", np.inf), abs(corners), corners > 0)
    return facts


def _add_rf_facts(trace: Waveform, facts: FileTrace) -> None:
    if trace.header.get("kuser1", "P").upper().endswith("S"):
        raise InputError("this is an S receiver function; only P receiver functions are modelled")
    facts.incidence = trace.header.get("user0")
    facts.gauss_hint = (
        " (π√2 times the `gauss` given to rf; its default deconvolution has no Gaussian, so use "
        "deconvolve='iterative' or 'waterlevel')"
    )
    if "kuser2" in trace.header:
        warn("receiver functions were moveout-corrected, which misplaces multiples; end `window` before them")
