"""Receiver functions in SAC files, text columns, the rf package's files and ObsPy streams."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.errors import InputError, collect_warnings, naming, warn
from jointinv.io import sac
from jointinv.io.columns import read_columns
from jointinv.io.comments import ESTIMATED, declared, declared_flag, stated_number, stated_station
from jointinv.io.containers import is_container, read_container
from jointinv.io.producer_marks import component_in_header, component_in_name, is_of_s
from jointinv.io.producers import (
    DEFLECTION,
    META,
    MOVED,
    NOISE,
    OWN_MARK,
    OWN_META,
    UNMOVED,
    FileTrace,
    HeaderHints,
    interpreted,
)
from jointinv.io.quantities import slowness_of
from jointinv.io.table import NUMBER, TextTable, format_table, parse_table
from jointinv.io.text import read_bytes, text_of
from jointinv.vectors import Array

_TITLED = {"r": "R", "radial": "R", "rfr": "R", "q": "Q", "rfq": "Q"}
_MODELLED = {"P": (None, "R", "Q"), "S": (None, "Z", "L", "P")}
_STATION = ("station", "network", "station_latitude", "station_longitude", "station_elevation")  # degrees, and m
# The comments that give a site, in m, and their keys in `meta`. A plain "water_level" is that of a deconvolution.
_SITE = {"sensor_depth": "sensor_depth", "station_water_level": "water_level"}
_HAS_ERRORS = "sigma"  # in KUSER2: the errors are in a SAC file beside this one, with this added suffix
_GUESSED = "guessed"  # in KUSER1 of that file
_NO_HINTS = HeaderHints(None, None, None, None)


def errors_path(path: Path) -> Path:
    """The file that holds the errors of a SAC trace."""
    return path.with_name(f"{path.name}.{_HAS_ERRORS}")


def without_companions(paths: list[Path]) -> list[Path]:
    """A wide glob also finds the files that hold another's errors or samples."""
    companions = {*map(errors_path, paths), *(path.with_suffix(".QBN") for path in paths if path.suffix == ".QHD")}
    return [path for path in paths if path not in companions]


def read_traces(path: Path, hints: HeaderHints, overridden: Mapping[str, Any]) -> list[FileTrace]:
    """Those of any file. What is `overridden`, such as `sigma` or `slowness`, need not be readable."""
    if not is_container(path):
        return [_read_single(path, hints, overridden)]
    held = read_container(path)  # usually all three components
    transverse = [one for one in held if component_in_header(one.header) == "T"]
    if transverse and overridden.get("component") == "T":
        return [interpreted(waveform, hints) for waveform in transverse]
    return [interpreted(waveform, hints) for waveform in _modelled(held, overridden.get("phase"))]


def _read_single(path: Path, hints: HeaderHints, overridden: Collection[str]) -> FileTrace:
    content = read_bytes(path)
    text = text_of(path, content)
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
    """Whether a file is a SAC trace of the transverse component, or of the one that was divided by."""
    content = read_bytes(path)
    if not sac.byte_order(content):
        return False
    try:
        with collect_warnings(quiet=True):
            trace = interpreted(sac.parse_sac(path, content), _NO_HINTS)
    except InputError:  # whoever reads the trace says so
        return False
    return trace.component not in _MODELLED[trace.phase]


def components_of(path: Path) -> set[str | None]:
    """Those that a file holds; None where it does not say."""
    if is_container(path):
        return {component_in_header(waveform.header) for waveform in read_container(path)}
    with naming(path), collect_warnings(quiet=True):
        return {_read_single(path, _NO_HINTS, ("sigma",)).component}


def _modelled(waveforms: list[sac.Waveform], phase: str | None) -> list[sac.Waveform]:
    """Those whose component can be inverted or, if there are none, all of them."""
    kept = []
    for waveform in waveforms:
        own_phase = phase or ("S" if is_of_s(waveform) else "P")
        if component_in_header(waveform.header) in _MODELLED[own_phase]:
            kept.append(waveform)
    return kept or waveforms


def radial_waveforms(stream: list[Any], phase: str | None) -> list[sac.Waveform]:
    """The traces among ObsPy's that hold conversions or, if there are none, all of them."""
    wanted = _modelled([sac.from_trace(trace) for trace in stream], phase)
    if len(wanted) < len(stream):
        warn(f"{len(stream) - len(wanted)} vertical and transverse traces of the stream are left out")
    return wanted


def _columns(table: TextTable, overridden: Collection[str]) -> tuple[dict[str, Array], str | None]:
    """The time, the amplitude and any error; and the component, if a heading gives it."""
    columns = read_columns(
        table, ("time", "amplitude", "error"), ("transverse", "vertical", "lower", "upper"), expected=2
    )
    role = next(role for role in ("amplitude", "transverse", "vertical") if role in columns)
    columns["amplitude"] = columns[role]
    for name in ("time", "amplitude"):
        if (empty := ~np.isfinite(columns[name])).any():
            row = table.rows[empty.argmax()]
            raise table.error(row.line, f"the {name} is missing, in {' '.join(row.cells)!r}; a trace can have no gaps")
    if "error" in columns and "sigma" not in overridden and (negative := columns["error"] < 0).any():
        raise table.error(
            table.rows[negative.argmax()].line,
            "the error is negative; if that column is the transverse component, add the header row `time R T`",
        )
    titled = next((_TITLED[word] for word in table.titles[role].split("_") if word in _TITLED), None)
    return columns, {"transverse": "T", "vertical": "Z"}.get(role, titled)


def _from_table(table: TextTable, overridden: Collection[str]) -> FileTrace:
    columns, titled = _columns(table, overridden)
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

    trace.component = titled or component_in_name(table.path.name)
    trace.sources = {"component": "a heading or the name", "time zero": "the time column"}
    _add_comments(trace, table, overridden)
    return trace


def _add_comments(trace: FileTrace, table: TextTable, overridden: Collection[str]) -> None:
    """What the lines above the rows say of a trace."""
    said = declared(
        table, ("slowness", "gauss", "amplitude", "component", "incidence", "band", "phase", "regularization")
    )
    above = " ".join(table.heading).lower()
    if re.search(r"\b(s|sp)[ -](wave )?(receiver|rf\b)|\bsrf\b", above) or said.get("phase", "").upper() == "S":
        trace.phase = "S"
    if trace.phase == "S" or "phase" in overridden:
        trace.mirrored = declared_flag(table, "mirrored", False)
    titled = set(re.findall(r"\b(r|q|t|radial|transverse|tangential)[ -](?:component|receiver|rf\b)", above))
    if len(titled) == 1 and not trace.component and not re.search(r"\b(and|or)\b", above):
        said.setdefault("component", titled.pop()[0])
    if component := re.search(r"component\s*[=:]\s*([rqtzlp])(adial|ransverse|angential)?\b", above):
        said["component"] = component[1]
    if amplitude := re.search(r"amplitudes?\s*[=:]\s*(?:unit[ _-])?(area|peak)\b", above):
        said["amplitude"] = amplitude[1]
    trace.component = said.get("component", "").upper() or trace.component
    trace.amplitude = said.get("amplitude")
    if declared_flag(table, MOVED, False):
        trace.meta["moveout"] = True
    for key in ("slowness", "gauss", "incidence", "regularization"):
        if key in overridden:
            continue
        if stated := stated_number(table, key):
            value, unit = slowness_of(*stated) if key == "slowness" else (stated[0], "")
            setattr(trace, key, value)
            trace.sources[key] = f"a comment in {unit}" if unit else "a comment"
        elif key in said:
            raise InputError(f"`# {key} = {said[key]}` is no number; mend it, or set `{key}`")
    if stated := stated_number(table, "back_azimuth"):
        trace.meta["back_azimuth"] = stated[0]
    trace.meta |= stated_station(table) | _stated_site(table)
    if "band" in said and "band" not in overridden:
        try:
            low, high, corners, zerophase = said["band"].split()
            trace.band = (float(low), float(high), int(corners), zerophase.lower() == "true")
        except ValueError:
            raise InputError("`# band` needs two frequencies, the corners, and true or false; or set `band`") from None
    if "component" in said:
        trace.sources["component"] = "a comment"


def _stated_site(table: TextTable) -> dict[str, Any]:
    """The sensor's depth and the water level, in m, from comments such as `# sensor_depth = 300`."""
    site: dict[str, Any] = {}
    for key, text in declared(table, _SITE).items():
        stated = re.fullmatch(rf"(?P<number>{NUMBER.pattern})\s*(?P<unit>k?m)?", text.lower())
        if not stated:
            raise InputError(f"`# {key} = {text}` is no number of metres; write one such as 300")
        site[_SITE[key]] = float(stated["number"].replace(",", ".").replace("d", "e"))
        if stated["unit"] == "km":
            site[_SITE[key]] *= 1000
    if declared_flag(table, "may_be_buried", False):
        site["may_be_buried"] = True
    return site


def write_trace(trace: FileTrace, path: Path) -> None:
    """Write a trace of unit area: as SAC in CPS's conventions if the name ends in `.sac`, else as text columns."""
    if path.suffix.lower() == ".sac":
        _write_as_sac(trace, path)
    else:
        _write_as_text(trace, path)


def _write_as_text(trace: FileTrace, path: Path) -> None:
    facts = {key: getattr(trace, key) for key in ("slowness", "gauss", "amplitude", "component", "incidence")}
    facts |= {"band": trace.band and " ".join(map(str, trace.band)), ESTIMATED: trace.sigma_estimated or None}
    facts |= {"phase": "S" if trace.phase == "S" else None, "regularization": trace.regularization}
    facts |= {key: trace.meta.get(key) for key in (MOVED, "back_azimuth", *_STATION)}
    facts |= {comment: trace.meta.get(key) for comment, key in _SITE.items()}
    facts["may_be_buried"] = bool(trace.meta.get("may_be_buried")) or None
    time = (trace.start or 0.0) + trace.dt * np.arange(len(trace.values))
    columns = {"time_s": time.round(12), "amplitude": trace.values, "sigma": trace.sigma}
    path.write_text(format_table(facts, columns), encoding="utf-8")


def _write_as_sac(trace: FileTrace, path: Path) -> None:
    sampling = {"delta": trace.dt, "b": trace.start}
    header = {slot: trace.meta.get(name) for name, slot in (META | OWN_META).items()} | sampling
    header |= {"kcmpnm": f"RF{trace.component}", "kevnm": "Rftn", "kuser0": "Rftn", "kuser1": OWN_MARK}
    header |= {"user0": trace.gauss, "user4": trace.slowness, "user6": trace.incidence}
    header |= {"resp0": trace.meta.get(NOISE), "resp1": trace.regularization, "resp2": trace.meta.get(DEFLECTION)}
    header["ka"] = "S" if trace.phase == "S" else None
    header["kt9"] = MOVED if trace.meta.get(MOVED) else UNMOVED
    if trace.band:
        low, high, corners, zerophase = trace.band
        header |= {"user7": low, "user8": high if np.isfinite(high) else None}
        header["user9"] = corners if zerophase else -corners
    if trace.sigma is not None:
        marks = {"kuser0": _HAS_ERRORS, "kuser1": _GUESSED if trace.sigma_estimated else None}
        sac.write_sac(errors_path(path), trace.sigma, sampling | marks)
        header["kuser2"] = _HAS_ERRORS
    sac.write_sac(path, trace.values, header)
