"""Receiver functions from SAC files, text columns and streams, converted to this package's conventions."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.arrays import Array
from jointinv.config.sources import RFSource
from jointinv.data import Band, ReceiverFunction, peak_to_area, require_choice
from jointinv.errors import InputError, naming, warn
from jointinv.io import sac
from jointinv.io.dispersion import ERROR_NAMES
from jointinv.io.files import expand
from jointinv.io.producers import META, OWN_MARK, Facts, component_in_name, header_facts
from jointinv.io.table import Table, declared, format_table, parse_table
from jointinv.text import decode, read_bytes

_NAMES = {
    "time": ("time", "t", "times", "delay", "lag"),
    "amplitude": (
        "amplitude",
        "amp",
        "value",
        "values",
        "rf",
        "data",
        "radial",
        "r",
        "q",
        "transverse",
        "tangential",
        "vertical",
        "receiver_function",
    ),
    "error": ERROR_NAMES,
}
_NEEDED = {
    "slowness": "`slowness` in s/km (or `slowness_header`)",
    "gauss": "`gauss`, the Gaussian width a of exp(−ω²/4a²)",
    "amplitude": '`amplitude` ("area" if a spike of 1 peaks at a/√π, "peak" if it peaks at 1)',
    "start": "`onset`, the seconds from the first sample to the direct P wave (or `onset_header`)",
}
_HAS_ERRORS = "sigma"  # in KUSER2: the errors are in a SAC file beside this one, with this added suffix


def read_rfs(source: Any, **keys: Any) -> list[ReceiverFunction]:
    """Read receiver functions, whole, and convert them to unit area, s/km and time after the direct P.

    `source` is a path, a glob, a CPS `.lst`, a list of these, or an ObsPy or `rf` stream or trace.
    `keys` are those of a `[[data.rf]]` table, such as `slowness`, `gauss` and `amplitude`; they
    override what a file says. Each result's `notes` tell what was recognised.
    """
    first = source[0] if isinstance(source, list | tuple) and source else source
    keys["files" if isinstance(first, str | os.PathLike) else "traces"] = source
    settings = RFSource(**keys)
    if settings.slowness_bin:
        raise InputError("`slowness_bin` is applied by a run, and not on reading; see jointinv.rf.binned_stacks")
    rfs = load_rfs(settings, Path())
    return [rf.cut(*settings.window) for rf in rfs] if settings.window else rfs


def load_rfs(source: RFSource, directory: Path, *, timing_only: bool = False) -> list[ReceiverFunction]:
    """The uncut traces of one `[[data.rf]]` table.

    With `timing_only`, a missing Gaussian width or amplitude convention is no error; `meta` then has `unscaled`.
    """
    rfs = []
    paths = expand(source.files, directory)
    errors = set(map(_errors_path, paths))  # a wide glob finds these too
    for path in paths:
        if path not in errors:
            with naming(path):
                rfs.append(_read_file(path, source, timing_only))
    waveforms = []
    for trace in source.traces:
        if isinstance(trace, ReceiverFunction):
            facts = Facts("memory", trace.time[0], trace.slowness, trace.gauss, "area", trace.component)
            facts.incidence, facts.band, facts.meta = trace.incidence, trace.band, dict(trace.meta)
            with naming(trace.name):
                rfs.append(_convert(trace.name, trace.dt, trace.values, trace.sigma, facts, source, timing_only))
        elif hasattr(trace, "stats"):
            waveforms.append(sac.from_trace(trace))
        else:
            raise InputError(f"`traces` takes ReceiverFunctions and ObsPy traces, not {type(trace).__name__}")
    wanted = [w for w in waveforms if w.header.get("kcmpnm", "R")[-1] not in "ZLT"] or waveforms
    if len(wanted) < len(waveforms):
        warn(f"{len(waveforms) - len(wanted)} vertical and transverse traces of the stream are left out")
    for waveform in wanted:
        with naming(waveform.name):
            rfs.append(_from_waveform(waveform, None, source, timing_only))
    return rfs


def _read_file(path: Path, source: RFSource, timing_only: bool) -> ReceiverFunction:
    content = read_bytes(path)
    text = decode(content)
    if text is not None and not sac.is_alphanumeric(text):
        return _from_table(parse_table(path, text), source, timing_only)
    waveform, sigma = sac.parse_sac(path, content, alphanumeric=text is not None), None
    if waveform.header.get("kuser2") == _HAS_ERRORS and source.sigma is None:
        beside = _errors_path(path)
        if not beside.exists():
            raise InputError(f"its errors are in {beside.name}, which is not beside it; copy that too, or set `sigma`")
        with naming(beside):
            sigma = sac.parse_sac(beside, read_bytes(beside)).values
    return _from_waveform(waveform, sigma, source, timing_only)


def _errors_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.{_HAS_ERRORS}")


def _from_waveform(trace: sac.Waveform, sigma: Array | None, source: RFSource, timing_only: bool) -> ReceiverFunction:
    facts = header_facts(trace, source)
    return _convert(trace.name, trace.header["delta"], trace.values, sigma, facts, source, timing_only)


def _from_table(table: Table, source: RFSource, timing_only: bool) -> ReceiverFunction:
    columns = table.columns(_NAMES, ("time", "amplitude", "error"), required=2)
    for role in ("time", "amplitude"):
        if (empty := np.isnan(columns[role])).any():
            raise table.error(table.rows[empty.argmax()].line, f"the {role} is missing; a trace can have no gaps")
    order = np.argsort(columns["time"], kind="stable")
    time = columns["time"][order]
    dt = float(time[-1] - time[0]) / max(len(time) - 1, 1)
    # Times are often printed with few digits, so they need only lie near an even grid.
    if not dt > 0 or np.abs(time - time[0] - dt * np.arange(len(time))).max() > 0.25 * dt:
        steps = np.diff(time, prepend=time[0] - dt)
        line = table.rows[order[np.abs(steps - dt).argmax()]].line
        raise table.error(line, "the times are not evenly spaced; a trace needs even samples and no gaps")
    sigma = columns.get("error")
    sigma = None if sigma is None or np.isnan(sigma).all() else sigma[order]

    said = declared(table, ("slowness", "gauss", "amplitude", "component", "incidence", "band"))
    if idle := [key for key in ("producer", "slowness_header", "gauss_header", "onset_header") if getattr(source, key)]:
        warn(f"`{idle[0]}` has no effect on text files")
    facts = Facts("text; " + "; ".join(table.notes), float(time[0]), amplitude=said.get("amplitude"))
    titled = {"r": "R", "radial": "R", "q": "Q", "transverse": "T", "tangential": "T", "vertical": "Z"}
    words = [titled[word] for word in table.titles["amplitude"].split("_") if word in titled]
    facts.component = said.get("component", "").upper() or next(iter(words), None) or component_in_name(table.path.name)
    try:
        facts.slowness, facts.gauss, facts.incidence = (
            float(said[key].replace(",", ".")) if key in said and getattr(source, key) is None else None
            for key in ("slowness", "gauss", "incidence")
        )
        if "band" in said and source.band is None:
            low, high, corners, zerophase = said["band"].split()
            facts.band = Band(float(low), float(high), int(corners), zerophase.lower() == "true")
    except ValueError as error:
        raise InputError(f"a `# key = value` line cannot be read ({error}); mend it, or set that key") from None
    facts.sources = (
        {"component": "a heading or the name"} | dict.fromkeys(said, "a comment") | {"time zero": "the time column"}
    )
    return _convert(table.path.name, dt, columns["amplitude"][order], sigma, facts, source, timing_only)


def _convert(
    name: str, dt: float, values: Array, sigma: Array | None, facts: Facts, source: RFSource, timing_only: bool
) -> ReceiverFunction:
    """A receiver function from a file's facts and the keys that override them."""
    if facts.component not in (None, "R", "Q") and source.component is None:
        raise InputError(
            f"this is the {facts.component} component, and only R and Q are modelled; leave the file out, "
            "or set `component` if its header is wrong"
        )
    given: dict[str, Any] = {
        key: getattr(source, key) for key in ("slowness", "gauss", "amplitude", "component", "incidence")
    }
    given["start"] = None if source.onset is None else -source.onset
    given["band"] = source.band and Band(*source.band, source.band_corners, source.band_zerophase)
    given = {key: value for key, value in given.items() if value is not None}
    facts = replace(facts, **given)
    origins = facts.sources | {"time zero" if key == "start" else key: "the config" for key in given}
    if timing_only and not (facts.gauss and facts.amplitude):
        facts = replace(facts, gauss=facts.gauss or 2.5, amplitude="area", meta=facts.meta | {"unscaled": True})
    if facts.slowness is None or facts.gauss is None or facts.amplitude is None or facts.start is None:
        missing = [
            text + facts.gauss_hint * (key == "gauss") for key, text in _NEEDED.items() if getattr(facts, key) is None
        ]
        raise InputError(
            f"the file ({facts.origin.split(';')[0]}) does not say all that is needed; set {' and '.join(missing)}"
        )
    require_choice("amplitude", facts.amplitude, ("area", "peak"))
    if not values.any():
        raise InputError("the trace is all zeros; leave the file out")

    scale = peak_to_area(facts.gauss) if facts.amplitude == "peak" else 1.0
    sigma = np.array([source.sigma]) if source.sigma else sigma
    component: Any = facts.component or "R"
    notes = [
        facts.origin,
        *(f"{key} from {origins[key]}" for key in ("slowness", "gauss", "time zero") if key in origins),
    ]
    if source.incidence is not None and component != "Q":
        warn("`incidence` has no effect on a radial receiver function")
    notes.append("unit area" if facts.amplitude == "area" else "unit peak, converted to unit area")
    notes.append(f"component from {origins.get('component', 'the object')}" if facts.component else "taken as radial")
    if sigma is not None:
        notes.append(f"errors from {'the config' if source.sigma else 'the file'}")
    return ReceiverFunction(
        facts.start + dt * np.arange(len(values)),
        values * scale,
        facts.slowness,
        facts.gauss,
        sigma=None if sigma is None else sigma * scale,
        component=component,
        incidence=facts.incidence if component == "Q" else None,
        band=facts.band,
        name=name,
        notes=tuple(notes),
        meta=facts.meta,
    )


def write_rf(rf: ReceiverFunction, path: str | os.PathLike[str]) -> None:
    """Write SAC in CPS's conventions if the name ends in `.sac`, else text columns.

    Both are read back with no further settings. SAC holds one series, so errors go to `<name>.sigma`.
    """
    path = Path(path)
    if path.suffix.lower() != ".sac":
        facts: dict[str, Any] = {
            "slowness": rf.slowness,
            "gauss": rf.gauss,
            "amplitude": "area",
            "component": rf.component,
        }
        facts |= {"incidence": rf.incidence, "band": rf.band and " ".join(map(str, rf.band))}
        columns = {"time_s": rf.time, "amplitude": rf.values} | ({} if rf.sigma is None else {"sigma": rf.sigma})
        path.write_text(format_table(facts, columns), encoding="utf-8")
        return
    header = {slot: rf.meta.get(name) for name, slot in META.items()}
    header |= {"delta": rf.dt, "b": rf.time[0], "kcmpnm": f"RF{rf.component}", "kevnm": "Rftn", "kuser0": "Rftn"}
    header |= {"kuser1": OWN_MARK, "user0": rf.gauss, "user4": rf.slowness, "user6": rf.incidence}
    if band := rf.band:
        header |= {"user7": band.low, "user8": band.high if np.isfinite(band.high) else None}
        header["user9"] = band.corners if band.zerophase else -band.corners
    if rf.sigma is not None:
        sac.write_sac(_errors_path(path), rf.sigma, {"delta": rf.dt, "b": rf.time[0], "kuser0": _HAS_ERRORS})
        header["kuser2"] = _HAS_ERRORS
    sac.write_sac(path, rf.values, header)
