"""Receiver functions in SAC files, text columns and ObsPy streams."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.errors import InputError, collect_warnings, naming, warn
from jointinv.io import sac
from jointinv.io.producers import META, OWN_MARK, FileTrace, HeaderHints, component_in_name, interpreted
from jointinv.io.table import ERROR_NAMES, ESTIMATED, TextTable, declared, declared_flag, format_table, parse_table
from jointinv.io.text import decode, read_bytes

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
_TITLED = {"r": "R", "radial": "R", "q": "Q", "transverse": "T", "tangential": "T", "vertical": "Z"}
_HAS_ERRORS = "sigma"  # in KUSER2: the errors are in a SAC file beside this one, with this added suffix
_GUESSED = "guessed"  # in KUSER1 of that file


def errors_path(path: Path) -> Path:
    """The file that holds the errors of a SAC trace."""
    return path.with_name(f"{path.name}.{_HAS_ERRORS}")


def read_trace(path: Path, hints: HeaderHints, overridden: Collection[str]) -> FileTrace:
    """A SAC or text file. What is `overridden`, such as `sigma` or `slowness`, need not be readable."""
    content = read_bytes(path)
    text = decode(content)
    if text is not None and not sac.is_alphanumeric(text):
        if idle := [key for key, value in hints._asdict().items() if value]:
            warn(f"`{idle[0]}` has no effect on text files")
        return _from_table(parse_table(path, text), overridden)
    waveform = sac.parse_sac(path, content, alphanumeric=text is not None)
    trace = interpreted(waveform, hints)
    if waveform.header.get("kuser2") == _HAS_ERRORS and "sigma" not in overridden:
        beside = errors_path(path)
        if not beside.exists():
            raise InputError(f"its errors are in {beside.name}, which is not beside it; copy that too, or set `sigma`")
        with naming(beside):
            errors = sac.parse_sac(beside, read_bytes(beside))
        trace.sigma = errors.values
        trace.sigma_estimated = errors.header.get("kuser1") == _GUESSED
    return trace


def is_unmodelled(path: Path) -> bool:
    """Whether a file is a SAC trace of a vertical or a transverse component."""
    content = read_bytes(path)
    if decode(content) is not None:
        return False
    with naming(path), collect_warnings(quiet=True):
        trace = interpreted(sac.parse_sac(path, content), HeaderHints(None, None, None, None))
    return trace.component not in (None, "R", "Q")


def radial_waveforms(stream: list[Any]) -> list[sac.Waveform]:
    """The R and Q traces among ObsPy's or, if there are none, all of them."""
    waveforms = [sac.from_trace(trace) for trace in stream]
    wanted = [one for one in waveforms if one.header.get("kcmpnm", "R")[-1] not in "ZLT"] or waveforms
    if len(wanted) < len(waveforms):
        warn(f"{len(waveforms) - len(wanted)} vertical and transverse traces of the stream are left out")
    return wanted


def _from_table(table: TextTable, overridden: Collection[str]) -> FileTrace:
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
    origin = "text; " + "; ".join(table.notes)
    trace = FileTrace(table.path.name, origin, dt, columns["amplitude"][order], start=float(time[0]))
    if not np.isnan(columns.get("error", np.nan)).all():
        trace.sigma = columns["error"][order]
        trace.sigma_estimated = declared_flag(table, ESTIMATED, False)

    said = declared(table, ("slowness", "gauss", "amplitude", "component", "incidence", "band"))
    titled = next((_TITLED[word] for word in table.titles["amplitude"].split("_") if word in _TITLED), None)
    trace.component = said.get("component", "").upper() or titled or component_in_name(table.path.name)
    trace.amplitude = said.get("amplitude")
    trace.sources = {"component": "a heading or the name", "time zero": "the time column"}
    trace.sources |= dict.fromkeys(said, "a comment")
    try:
        for key in ("slowness", "gauss", "incidence"):
            if key in said and key not in overridden:
                setattr(trace, key, float(said[key].replace(",", ".")))
        if "band" in said and "band" not in overridden:
            low, high, corners, zerophase = said["band"].split()
            trace.band = (float(low), float(high), int(corners), zerophase.lower() == "true")
    except ValueError as error:
        raise InputError(f"a `# key = value` line cannot be read ({error}); mend it, or set that key") from None
    return trace


def write_trace(trace: FileTrace, path: Path) -> None:
    """Write a trace of unit area: as SAC in CPS's conventions if the name ends in `.sac`, else as text columns."""
    if path.suffix.lower() != ".sac":
        facts = {key: getattr(trace, key) for key in ("slowness", "gauss", "amplitude", "component", "incidence")}
        facts |= {"band": trace.band and " ".join(map(str, trace.band)), ESTIMATED: trace.sigma_estimated or None}
        time = (trace.start or 0.0) + trace.dt * np.arange(len(trace.values))
        columns = {"time_s": time.round(12), "amplitude": trace.values, "sigma": trace.sigma}
        path.write_text(format_table(facts, columns), encoding="utf-8")
        return
    sampling = {"delta": trace.dt, "b": trace.start}
    header = {slot: trace.meta.get(name) for name, slot in META.items()} | sampling
    header |= {"kcmpnm": f"RF{trace.component}", "kevnm": "Rftn", "kuser0": "Rftn", "kuser1": OWN_MARK}
    header |= {"user0": trace.gauss, "user4": trace.slowness, "user6": trace.incidence}
    if trace.band:
        low, high, corners, zerophase = trace.band
        header |= {"user7": low, "user8": high if np.isfinite(high) else None}
        header["user9"] = corners if zerophase else -corners
    if trace.sigma is not None:
        marks = {"kuser0": _HAS_ERRORS, "kuser1": _GUESSED if trace.sigma_estimated else None}
        sac.write_sac(errors_path(path), trace.sigma, sampling | marks)
        header["kuser2"] = _HAS_ERRORS
    sac.write_sac(path, trace.values, header)
