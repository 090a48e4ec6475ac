"""Which program wrote a receiver function, and so where its header keeps what."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.io.producer_marks import component_in_header, component_in_name, is_of_s, labelled_slots, producer_of
from jointinv.io.quantities import slowness_of
from jointinv.io.sac import Waveform
from jointinv.vectors import Array, rms

Producer = Literal["cps", "iterdecon", "pwaveqn", "rf", "seispy", "rfpy", "ears", "funclab", "pyglimer", "zhu"]
OWN_MARK = "jointinv"  # in KUSER1, beside CPS's mark in KUSER0
MOVED, UNMOVED = "moveout", "nomove"  # in KT9 of such a file
NOISE = "noise"  # in `meta`, and in RESP0 of such a file: the rms noise that `compute` measured, 1/s
DEFLECTION = "deflection"  # likewise, in RESP2: by how far R and T were turned for this event alone, ° anticlockwise
WATER = "water_depth"  # in `meta`, once a run knows that the station is on the seafloor, km
ASSUMED_ANGLE = "incidence_assumed"  # in `meta`: the producer may have searched for the angle, and does not say
_FUNCLAB_RATIO = re.compile(r"\.EQ(V|P|R|SV|T)\.O(V|P|R|SV|T)\.")  # numerator and denominator, in a file's name
_PYGLIMER_GAUSS = {"P": 2.5, "S": 1.5}  # fixed in its iterative deconvolution
IASP91_VP, IASP91_VS = 5.8, 3.36  # km/s at the surface
META = {
    "station": "kstnm",
    "network": "knetwk",
    "station_latitude": "stla",
    "station_longitude": "stlo",
    "station_elevation": "stel",
    "sensor_depth": "stdp",
    "event_latitude": "evla",
    "event_longitude": "evlo",
    "back_azimuth": "baz",
    "distance": "gcarc",
    "magnitude": "mag",
}
OWN_META = {"sensor": "kinst", "water_level": "resp3", "may_be_buried": "resp4"}  # in this package's files alone


@dataclass(frozen=True)
class _Convention:
    label: str
    slowness: str | None = None  # the header slot that holds it
    gauss: str | None = None  # likewise
    zero: Literal["b", "a", "middle"] = "b"  # the direct P wave is at the reference time, at A, or mid-trace
    amplitude: str | None = None
    component: str | None = None
    unit: str = "s/km"  # of the slowness; "" if users fill that slot, so that only its value tells
    rotation_vp: float | None = None  # it rotates to Q by asin(p Vp)


_CONVENTIONS = {
    "cps": _Convention("CPS", "user4", "user0", amplitude="area"),
    "iterdecon": _Convention("Ammon's iterdecon", None, "user0", amplitude="area"),
    "pwaveqn": _Convention("Ammon's pwaveqn", "user0", "user2", amplitude="peak"),
    "rf": _Convention("the rf package", "user1", None, "a", "peak", "Q", "s/°", IASP91_VP),
    "seispy": _Convention("seispy", "user0", "user1", amplitude="area", rotation_vp=IASP91_VP),
    "rfpy": _Convention("RfPy", "user0", None, "middle", "peak", rotation_vp=IASP91_VP),
    "ears": _Convention("EARS", "user2", "user1", "a", "area"),
    "funclab": _Convention("FuncLab", "user1", "user0", amplitude="area", unit="s/rad"),
    "pyglimer": _Convention("PyGLImER", "user1", None, "a", unit="s/°"),
    "zhu": _Convention("Zhu's iter_decon", "user0", "user1", amplitude="area", unit=""),
    None: _Convention("an unknown program", unit=""),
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
    advice: dict[str, str] = field(default_factory=dict)  # on the facts that a user must give, by their names
    rotation_vp: float | None = None  # km/s; without an incidence, Q or L was rotated by asin(p times this)
    may_be_unfiltered: bool = False  # its producer applies no Gaussian unless asked, and does not say which it did
    phase: str = "P"
    mirrored: bool = False  # Sp conversions are at positive times
    regularization: float | None = None
    scale: float = 1.0  # what the amplitudes are still to be multiplied by


def _named(trace: Waveform, key: str, slot: str) -> float:
    value = trace.header.get(slot)
    if not isinstance(value, int | float):
        raise InputError(f"`{key}` names the header {slot.upper()}, which holds no number in this file")
    return float(value)


def interpreted(trace: Waveform, hints: HeaderHints) -> FileTrace:
    """A SAC trace under its producer's conventions, or with the slots that `hints` name."""
    header = trace.header
    producer = hints.producer or producer_of(trace)
    rule = _CONVENTIONS[producer]
    if (rule.gauss and hints.slowness_header == rule.gauss) or (rule.slowness and hints.gauss_header == rule.slowness):
        producer, rule = None, _CONVENTIONS[None]  # the slots are not used as that program uses them
    if producer is None:  # a known program may have kept the labels of a seismogram
        labelled = labelled_slots(header)
        free = {key: slot for key, slot in labelled.items() if slot not in hints}
        rule = replace(rule, slowness=free.get("slowness"), gauss=free.get("gauss"))
    is_own = header.get("kuser1") == OWN_MARK
    facts = FileTrace(
        name=trace.name,
        origin=f"SAC from {OWN_MARK if is_own else rule.label}",
        dt=header["delta"],
        values=trace.values,
        amplitude=rule.amplitude,
        rotation_vp=rule.rotation_vp,
        meta={name: header[slot] for name, slot in META.items() if slot in header},
    )
    if producer == "rfpy":
        facts.may_be_unfiltered = True
        facts.advice["gauss"] = 'its `gfilt`; without one, set `amplitude = "sample"`'

    if slot := hints.slowness_header or rule.slowness:
        value = _named(trace, "slowness_header", slot) if hints.slowness_header else header.get(slot, 0.0)
        if value:
            facts.slowness, unit = slowness_of(value, "" if hints.slowness_header else rule.unit)
            facts.sources["slowness"] = f"{slot.upper()} in {unit}"
    if slot := hints.gauss_header or rule.gauss:
        facts.gauss = _named(trace, "gauss_header", slot) if hints.gauss_header else header.get(slot)
        facts.sources["gauss"] = slot.upper()

    begin = header.get("b", 0.0)
    if slot := hints.onset_header or ("a" if rule.zero == "a" and "a" in header else None):
        facts.start = begin - _named(trace, "onset_header", slot)
        facts.sources["time zero"] = slot.upper()
    elif rule.zero == "middle" and begin > -header["delta"]:
        facts.start = -header["delta"] * ((len(trace.values) + 1) // 2)  # where NumPy's ifftshift puts it
        facts.sources["time zero"] = "the middle of the trace"
    elif rule.zero != "a" and (begin < 0 or (producer and "b" in header)):
        facts.start = begin
        facts.sources["time zero"] = "B"

    is_stated = _add_component(trace, facts, producer, rule.component)
    if is_of_s(trace):
        _add_s_facts(facts, producer, is_stated, is_cps=header.get("kuser1") == "hrftn96")
    if producer in _FURTHER_FACTS:
        _FURTHER_FACTS[producer](trace, facts)
    if is_own:
        _add_own_facts(trace, facts)
    return facts


def _add_component(trace: Waveform, facts: FileTrace, producer: str | None, default: str | None) -> bool:
    """Set the component, and return whether the header or the name states it."""
    letter = component_in_header(trace.header)
    suffix = component_in_name(trace.name)
    # These programs can leave the channel of a seismogram that they began with.
    if producer in ("iterdecon", "pwaveqn") and letter in ("Z", "L"):
        letter = None
    if producer == "funclab" or (producer == "zhu" and suffix):
        letter = None
    if letter:
        facts.component, facts.sources["component"] = letter, "KCMPNM"
    elif suffix:
        facts.component, facts.sources["component"] = suffix, "the name"
    else:
        facts.component, facts.sources["component"] = default, "default"
    return bool(letter or suffix)


def _add_own_facts(trace: Waveform, facts: FileTrace) -> None:
    """What this package writes beyond CPS's conventions."""
    header = trace.header
    facts.incidence = header.get("user6")
    facts.regularization = header.get("resp1")
    facts.meta |= {name: header[slot] for name, slot in OWN_META.items() if slot in header}
    if header.get("resp0", 0) > 0:
        facts.meta[NOISE] = header["resp0"]
    if header.get("resp2"):
        facts.meta[DEFLECTION] = header["resp2"]
    is_stack = re.match(r"[RQT]_(all|baz)", trace.name)  # those of version 0.1 have had moveout, but bear no mark
    if header.get("kt9") == MOVED or ("kt9" not in header and is_stack):
        facts.meta["moveout"] = True
    if "user9" in header:
        corners = round(np.clip(header["user9"], -99, 99))
        facts.band = (header.get("user7", 0.0), header.get("user8", np.inf), abs(corners), corners > 0)


def _add_s_facts(facts: FileTrace, producer: str | None, is_stated: bool, is_cps: bool) -> None:
    """rf, seispy and FuncLab mirror an S receiver function, and the last two turn its sign too."""
    facts.phase = "S"
    facts.mirrored = producer in ("rf", "seispy", "funclab")
    if producer in ("seispy", "funclab"):
        facts.scale = -1.0
        facts.origin += "; its sign turned"
    if facts.rotation_vp:
        facts.rotation_vp = IASP91_VS
    if is_cps:
        facts.component = "Z"
    elif not is_stated:
        facts.component = None


def _add_seispy_facts(trace: Waveform, facts: FileTrace) -> None:
    """`srf -i` searches for the angle of rotation, and leaves no sign of that in the header."""
    if facts.phase == "S" and facts.component != "Z":
        facts.meta[ASSUMED_ANGLE] = True


def _add_zhu_facts(trace: Waveform, facts: FileTrace) -> None:
    """iter_decon writes B = −(time before P) when it applies a Gaussian. A keeps the seismogram's pick."""
    begin = trace.header.get("b", 0.0)
    if begin == 0 and facts.sources.get("gauss") == "USER1":
        facts.gauss = None
        facts.advice["gauss"] = "with B = 0, USER1 may be a Butterworth corner; run iter_decon as with -F1/2.5/-5"
    if begin > 0 and facts.sources.get("time zero") == "B":
        facts.start = None
        facts.advice["start"] = "after iter_decon -K, the time before P that its -F was given"


def _add_funclab_facts(trace: Waveform, facts: FileTrace) -> None:
    if re.search(r"\.[iwd]\.d\.eq[rt]$", trace.name):
        raise InputError("FuncLab has mapped this trace to depth; use the receiver function in time")
    header = trace.header
    if header.get("kevnm") == "RF Stack" and "user6" in header and facts.sources["slowness"].startswith("USER1"):
        facts.slowness, unit = slowness_of(header["user6"])  # USER1 is still that of one event
        facts.sources["slowness"] = f"USER6 in {unit}"
    if facts.phase == "S":
        facts.component = None
        facts.rotation_vp = IASP91_VS
        facts.advice["component"] = '"Z" for Z/R, or "P" for P/SV'
        end = header.get("b", 0.0) + facts.dt * (len(facts.values) - 1)
        if facts.sources.get("time zero") == "B" and abs(header["b"] + end) > facts.dt:
            facts.start = None
            facts.advice["start"] = f"{-header['b']:g} or {end:g}, since FuncLab can mirror a trace and keep its B"
    if ratio := _FUNCLAB_RATIO.search(trace.name):
        components = {("R", "V"): "R", ("T", "V"): "T", ("T", "P"): "T", ("V", "R"): "Z", ("P", "SV"): "P"}
        facts.component = components.get((ratio[1], ratio[2]), f"{ratio[1]}/{ratio[2]}")
        facts.sources["component"] = "the name"


def _add_pyglimer_facts(trace: Waveform, facts: FileTrace) -> None:
    """PyGLImER stores neither its deconvolution nor its rotation, so they count only where the samples show them."""
    if trace.header.get("kuser0") in ("depth", "stastack"):
        raise InputError("PyGLImER has mapped this trace to depth; use the receiver function in time")
    gauss = _PYGLIMER_GAUSS[facts.phase]
    if facts.gauss is None and _has_gaussian(facts, gauss):
        facts.gauss, facts.amplitude = gauss, "area"
        facts.sources["gauss"] = "its iterative deconvolution, which the spectrum confirms"
    facts.advice["gauss"] = f"its method 'it' has {gauss} and unit area; the others have no Gaussian, so use that one"
    if facts.component or facts.start is None:
        return
    time = facts.start + facts.dt * np.arange(len(facts.values))
    largest = np.abs(facts.values[np.abs(time) < 10]).max(initial=0.0)
    component, sign = ("R", 1) if facts.phase == "P" else ("Z", -1)
    if sign * np.interp(0.0, time, facts.values) > largest / 2:  # any rotation would have removed this
        facts.component, facts.sources["component"] = component, "the direct wave's size"
    elif facts.phase == "P":
        facts.advice["component"] = '"R" after RTZ, "Q" after LQT, or "T"; PSS is not modelled for P waves'
    else:
        facts.advice["component"] = '"Z" after RTZ, "L" after LQT, or "P" after PSS'


def _has_gaussian(facts: FileTrace, gauss: float) -> bool:
    """Whether the spectrum follows exp(−ω²/4a²) down to 10⁻⁴, as that of filtered spikes does."""
    count = len(facts.values)
    spectrum = np.abs(np.fft.rfft(facts.values * np.hanning(count)))
    omega = 2 * np.pi * np.fft.rfftfreq(count, facts.dt)
    gaussian = np.exp(-((omega / (2 * gauss)) ** 2))
    levels = []  # of the spectrum over the Gaussian
    for low, high in ((0.3, 1.0), (1e-3, 1e-2), (1e-4, 1e-3)):
        band = (gaussian > low) & (gaussian <= high)
        if not band.any():
            return False
        levels.append(rms(spectrum[band] / gaussian[band]))
    passed, flank, tail = levels
    return bool(flank / 3 < tail < 3 * flank and passed / 100 < flank < 20 * passed)


def lacks_sensor_depth(header: Mapping[str, Any]) -> bool:
    """Whether the rf package made the header: it keeps a channel's elevation, but not its depth."""
    return header.get("kuser0") == "rf" and "stdp" not in header


def _add_rf_facts(trace: Waveform, facts: FileTrace) -> None:
    if "station_elevation" in facts.meta and "sensor_depth" not in facts.meta:
        facts.meta["may_be_buried"] = True
    facts.incidence = trace.header.get("user0")
    facts.advice["gauss"] = (
        "π√2 times the `gauss` given to rf; its default deconvolution has no Gaussian, so use "
        "deconvolve='iterative' or 'waterlevel'"
    )
    # Streams and HDF5 files have the arguments of each step.
    steps = re.findall(r": deconvolve\((.*?)\)(?= rf | ObsPy |$)", trace.header.get("processing", ""))
    said = dict(re.findall(r"(\w+)=(?:np.float\d+\()?'?([\w.+-]+)", " ".join(steps)))
    if said.get("method") in ("iterative", "waterlevel", "freq", "multitaper") and said.get("gauss") != "None":
        with suppress(ValueError):  # what is no plain number is asked for
            facts.gauss = float(np.pi * np.sqrt(2) * float(said.get("gauss", 0.5)))
            facts.sources["gauss"] = "its processing"
    if said.get("normalize") == "None":
        facts.amplitude = {"iterative": "area", "waterlevel": "sample", "freq": "sample"}.get(said.get("method", ""))
    if "kuser2" in trace.header:
        facts.meta["moveout"] = True
        _undo_amplitudes_of_moveout(facts)


def _undo_amplitudes_of_moveout(facts: FileTrace) -> None:
    """rf relabels a trace with the reference slowness, but leaves it the amplitudes of its own."""
    if facts.phase == "S":
        raise InputError(
            "rf's moveout has given this S receiver function the slowness of a P wave, and left it its own amplitudes; "
            "use the traces as they were before"
        )
    if not (facts.slowness and facts.incidence and 0 < facts.slowness < 0.1 and 0 < facts.incidence < 35):
        warn(
            "rf's moveout leaves the amplitudes of each event's own slowness, which a stack no longer tells; unless "
            "its `ref` was their mean, set `scale` to `ref` over that mean"
        )
        return
    own = np.sin(np.radians(facts.incidence)) / IASP91_VP
    wanted, held = np.tan(2 * np.arcsin(3.5 * np.array([facts.slowness, own])))
    facts.scale = float(wanted / held)
    facts.incidence = None
    facts.origin += f"; amplitudes scaled by {facts.scale:.3f}, from {own:.4f} s/km to the slowness of the moveout"


_FURTHER_FACTS = {
    "rf": _add_rf_facts,
    "seispy": _add_seispy_facts,
    "zhu": _add_zhu_facts,
    "funclab": _add_funclab_facts,
    "pyglimer": _add_pyglimer_facts,
}
