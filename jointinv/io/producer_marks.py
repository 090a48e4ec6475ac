"""What a SAC trace's header and name show: which program wrote it, its component, and its incident wave."""

import re
from typing import Any

import numpy as np

from jointinv import limits
from jointinv.io.sac import PYGLIMER_TYPES, Waveform

_BY_KUSER0 = {"rftn": "cps", "rf": "rf", "ray para": "seispy", "% match": "ears"}
_BY_KUSER0 |= dict.fromkeys(PYGLIMER_TYPES, "pyglimer")
_BY_SUFFIX = {"EQR": "R", "EQT": "T", "ITR": "R", "ITT": "T", "RI": "R", "TI": "T"}
_LABELS = {  # as far as the 8 characters of a KUSER hold them, in lower case and without separators
    "slowness": re.compile(r"slow(ness)?|rayp(ar(am?|m)?)?|(slow|rayp|p)?s/(km|deg|rad)"),
    "gauss": re.compile(r"gauss(ian|a|w)?|gw(idth)?"),
}
_S_PHASES = ("S", "SKS", "SCS", "SS", "SDIFF")
_GAUSSIAN_WIDTHS = (0.3, 20.0)  # 1/s
_SLOWNESSES_PER_RADIAN = (100.0, 1300.0)  # s/rad, from PKP to S


def _is_between(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]


def producer_of(trace: Waveform) -> str | None:
    """The producer, by its mark or by a pattern of header slots that only it leaves."""
    header = trace.header
    mark = header.get("kuser0", "").lower()
    if mark in _BY_KUSER0:
        return _BY_KUSER0[mark]
    # The next two keep whatever labels the seismogram had.
    if _is_of_funclab(header):
        return "funclab"
    if _is_of_zhu(trace):
        return "zhu"
    if mark or len(labelled_slots(header)) == len(_LABELS):
        return None
    used = {key for key in ("user0", "user1", "user2", "user3", "user4") if key in header}
    user0 = header.get("user0", 0.0)
    begins_early = header.get("b", 0.0) < 0
    if "a" in header and header.get("kuser1") in ("P", "S", "PP", "Pdiff", "PKP", "SKS") and "user0" not in used:
        return "rf"  # its stack() keeps the phase and the onset, and drops the mark
    if "user2" in used and not used & {"user1", "user4"} and user0 < limits.SLOWNESS and begins_early:
        is_water_level = 0 < header.get("user3", 0) < 1
        return "pwaveqn" if is_water_level or trace.name.lower().endswith(".eqr") else None
    if used == {"user0"} and begins_early and _is_between(user0, _GAUSSIAN_WIDTHS):
        could_be_slowness = 4.2 < user0 < 9 and (2 * user0) % 1 != 0  # s/°, unlike a round Gaussian width
        return None if could_be_slowness else "iterdecon"
    is_named = bool(re.fullmatch("RF[ZRTLQPVH]", header.get("kcmpnm", "")))
    if (used == {"user0"} and 0 < user0 < limits.SLOWNESS) or (is_named and not used):
        return "rfpy" if _is_centred(trace, is_named) else None
    return None


def has_mark(header: dict[str, Any]) -> bool:
    """Whether KUSERn name a program for receiver functions, a slowness or a Gaussian width."""
    return header.get("kuser0", "").lower() in _BY_KUSER0 or bool(labelled_slots(header))


def labelled_slots(header: dict[str, Any]) -> dict[str, str]:
    """The slots that hold `slowness` and `gauss`, where KUSERn names what USERn holds, and no other has that name."""
    labels = {f"user{n}": re.sub(r"[^a-z/]", "", header.get(f"kuser{n}", "").lower()) for n in range(3)}
    slots = {}
    for quantity, pattern in _LABELS.items():
        named = [slot for slot, label in labels.items() if slot in header and pattern.fullmatch(label)]
        if len(named) == 1:
            slots[quantity] = named[0]
    return slots


def _is_of_funclab(header: dict[str, Any]) -> bool:
    """FuncLab has the Gaussian width in USER0 and again in USER5, s/rad in USER1, and the fit in USER9."""
    gauss = header.get("user0", 0.0)
    has_slowness = _is_between(header.get("user1", 0.0), _SLOWNESSES_PER_RADIAN)
    has_own_slots = header.get("user5") == gauss or {"user8", "user9"} <= set(header)
    return _is_between(gauss, _GAUSSIAN_WIDTHS) and has_slowness and has_own_slots


def _is_of_zhu(trace: Waveform) -> bool:
    """iter_decon sets USER1, adds `i` to the file's name, and puts E one sample after the last."""
    header = trace.header
    if not _is_between(header.get("user1", 0.0), _GAUSSIAN_WIDTHS):
        return False
    if trace.name.lower().removesuffix(".sac").endswith((".ri", ".ti")):
        return True
    begin = header.get("b", 0.0)
    samples = (header.get("e", begin) - begin) / header["delta"]
    return begin < 0 and 0 < header.get("user0", 0.0) < limits.SLOWNESS and abs(samples - len(trace.values)) < 0.1


def _is_centred(trace: Waveform, is_named: bool) -> bool:
    """Whether the direct wave is in the middle of the trace, where RfPy puts it."""
    header = trace.header
    length = header["delta"] * (len(trace.values) - 1)
    begin = header.get("b", 0.0)
    is_symmetric = begin >= 0 or abs(begin + length / 2) < 2 * header["delta"]
    peak = np.nan_to_num(np.abs(trace.values)).argmax() * header["delta"]
    latest = 3  # s after the middle
    if component_in_header(header) not in (None, "R"):  # Q has no direct wave
        latest = 40 if is_named else 8
    return bool(is_symmetric and -1 < peak - length / 2 < latest)


def component_in_name(name: str) -> str | None:
    """The component that a name such as `a.Q.sac` or `a.eqr` tells."""
    suffix = re.sub(r"\.(SAC|TXT|DAT|CSV)$", "", name.upper()).partition(".")[2].rpartition(".")[2]
    suffix = _BY_SUFFIX.get(suffix, suffix)
    return suffix if suffix in ("R", "Q", "T", "Z", "L") else None


def component_in_header(header: dict[str, Any]) -> str | None:
    """The component by KCMPNM: a word, as Ammon's programs write, or a channel's last letter."""
    channel = header.get("kcmpnm", "").upper()
    if word := re.match("RAD|TAN|TRA|VER", channel):
        return {"RAD": "R", "VER": "Z"}.get(word[0], "T")
    letters = "RQTZLVHP" if re.fullmatch("RF.", channel) else "RQTZL"
    return channel[-1] if channel and channel[-1] in letters else None


def is_of_s(trace: Waveform) -> bool:
    """Whether the header says that the incident wave is S."""
    header = trace.header
    if header.get("kuser1") == "hrftn96":  # it marks nothing, but only an S wave's Z/R begins with a negative pulse
        return bool(np.interp(-header.get("b", 0.0) / header["delta"], np.arange(len(trace.values)), trace.values) < 0)
    producer = producer_of(trace)
    if producer == "funclab":  # it marks several phases, and shifts the incident one to time zero
        at_zero = [header.get(f"kt{i}", "") for i in range(10) if abs(header.get(f"t{i}", np.inf)) < 1]
        return bool(at_zero) and at_zero[0].upper() in _S_PHASES
    slot = "kuser1" if producer in ("rf", "pyglimer") else "ka"
    return str(header.get(slot, "")).upper() in _S_PHASES
