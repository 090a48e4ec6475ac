"""The `[[data.rf]]` table: receiver functions from files and streams, converted to this package's conventions."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from jointinv.data.data_set import DataSet, DataTable, Objects, Range
from jointinv.data.receiver_function.direct_wave import check_direct_waves, unusable
from jointinv.data.receiver_function.screening import screened
from jointinv.data.receiver_function.stacks import slowness_stacks
from jointinv.data.receiver_function.trace import (
    MIRRORED,
    STATED,
    ReceiverFunction,
    check_rf_settings,
    check_slowness,
    peak_to_area,
    smoothed,
)
from jointinv.data.site import deepest_site
from jointinv.errors import InputError, naming, require_choice, warn
from jointinv.forward.receiver_function.rays import OF_P, OF_S
from jointinv.io.files import expand
from jointinv.io.producers import (
    ASSUMED_ANGLE,
    IASP91_VP,
    IASP91_VS,
    NOISE,
    FileTrace,
    HeaderHints,
    Producer,
    interpreted,
)
from jointinv.io.quantities import slowness_of
from jointinv.io.trace_files import radial_waveforms, read_traces, without_companions
from jointinv.keys import AS_LIST, LOWER_CASE, UPPER_CASE, Count, Interval, NotNegative, Number, Positive

Header = Annotated[str, LOWER_CASE]
_NEEDED = {
    "slowness": "`slowness` in s/km (or `slowness_header`)",
    "gauss": "`gauss`, the Gaussian width a of exp(−ω²/4a²)",
    "amplitude": '`amplitude` ("area" if a spike of 1 peaks at a/√π, "peak" if it peaks at 1)',
    "start": "`onset`, the seconds from the first sample to the direct P wave (or `onset_header`)",
    "component": "`component`",
}
_UNFILTERED_GAUSS = 2.5  # that a trace without a Gaussian is given
_FIRST_MULTIPLE = 10.5  # s; it comes later beneath any crust over 25 km thick


def _with_unit(value: Any) -> Any:
    """A slowness such as "6.4 s/deg", in s/km."""
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*(s\S*/\S+)\s*", value.lower()) if isinstance(value, str) else None
    return slowness_of(float(match[1]), match[2])[0] if match else value


def _slowness(value: float) -> float:
    check_slowness(value)
    return value


def _not_zero(value: float) -> float:
    if not value:
        raise ValueError("should not be 0")
    return value


class RFTable(DataTable):
    """`[[data.rf]]`: receiver functions, and what their files do not say about them."""

    holds = ReceiverFunction
    objects_key = "traces"
    file_content = "trace"

    traces: Objects = Field(default_factory=list)
    station: Annotated[str, BeforeValidator(str)] | None = None
    window: Interval | None = None
    slowness: Annotated[Number, BeforeValidator(_with_unit), AfterValidator(_slowness)] | None = None
    gauss: Positive | None = None
    amplitude: Literal["area", "peak", "sample"] | None = None
    scale: Annotated[Number, AfterValidator(_not_zero)] = 1.0
    component: Annotated[Literal["R", "Q", "T", "Z", "L", "P"], UPPER_CASE] | None = None
    phase: Annotated[Literal["P", "S"], UPPER_CASE] | None = None
    mirrored: bool | None = None
    regularization: NotNegative | None = None
    incidence: NotNegative | Literal["searched", "iasp91"] | None = None
    back_azimuth: Annotated[Number, Field(ge=-360, le=360)] | None = None
    onset: Number | None = None
    band: Annotated[tuple[NotNegative, float], AS_LIST] | None = None
    band_corners: Count = 2
    band_zerophase: bool = True
    producer: Annotated[Producer, LOWER_CASE] | None = None
    slowness_header: Header | None = None
    gauss_header: Header | None = None
    onset_header: Header | None = None
    screen: bool = True
    slowness_bin: Annotated[Positive, Field(le=0.2)] | None = None
    compute: dict[str, Any] = Field(default_factory=dict)  # for raw records, which a run turns into `traces`

    def load(self, directory: Path, timing_only: bool = False) -> list[ReceiverFunction]:
        """With `timing_only`, a missing Gaussian width or amplitude convention is no error; `meta` has `unscaled`."""
        return _all_of(self._read(directory, timing_only))

    def _read(self, directory: Path, timing_only: bool = False) -> list[ReceiverFunction | InputError]:
        """Each trace of the station or, in its place, why it cannot be read."""
        hints = HeaderHints(*(getattr(self, key) for key in HeaderHints._fields))
        found: list[ReceiverFunction | InputError] = []

        @contextmanager
        def reading(source: object) -> Iterator[None]:
            try:
                with naming(source):
                    yield
            except InputError as error:
                found.append(error)

        for path in without_companions(expand(self.files, directory)):
            with reading(path):
                held = read_traces(path, hints, self._overrides())
                for one in held:
                    with reading(path if len(held) == 1 else path.parent / one.name):
                        found.append(self._converted(one, timing_only))
        stream = []
        for trace in self.traces:
            if isinstance(trace, ReceiverFunction):
                with reading(trace.name):
                    found.append(self._converted(trace.as_file_trace(), timing_only))
            elif hasattr(trace, "stats"):
                stream.append(trace)
            else:
                raise InputError(f"`traces` takes ReceiverFunctions and ObsPy traces, not {type(trace).__name__}")
        for waveform in radial_waveforms(stream, self.phase):
            with reading(waveform.name):
                found.append(self._converted(interpreted(waveform, hints), timing_only))
        return self._of_station(found) if self.station else found

    def _of_station(self, found: list[ReceiverFunction | InputError]) -> list[ReceiverFunction | InputError]:
        rfs = [one for one in found if isinstance(one, ReceiverFunction)]
        others = {rf for rf in rfs if rf.station_code() not in (self.station, "")}
        if others and len(others) == len(found):
            raise InputError(f"no trace is of the `station` {self.station}, but of {_stations(rfs)}")
        return [one for one in found if one not in others]

    def _checked(self, found: list[ReceiverFunction | InputError]) -> list[ReceiverFunction]:
        """The traces that are fit to invert, once their conventions are checked."""
        trusted_onset = self.onset is not None
        found = [one if isinstance(one, InputError) else unusable(one, trusted_onset) or one for one in found]
        rfs = screened(found) if self.screen else _all_of(found)
        check_direct_waves(rfs, trusted_onset, self.scale)
        return rfs

    def prepared(self, directory: Path, seed: int) -> list[ReceiverFunction]:
        found = self._read(directory)
        if self.compute:
            warn("`compute` has no effect, since these are receiver functions and not raw records")
        # Those of raw records have been selected, and have no conventions to doubt.
        is_computed = not self.files and all(isinstance(one, ReceiverFunction) and NOISE in one.meta for one in found)
        rfs = _all_of(found) if is_computed else self._checked(found)
        if len({rf.station_code() for rf in rfs} - {""}) > 1:
            warn(f"{rfs[0].name} and the traces beside it are of {_stations(rfs)}; set `station` to choose one")
        return self._stacked(rfs, self.slowness_bin, seed) if self.slowness_bin else rfs

    def warn_of_range(self, sets: Sequence[DataSet], fitted: Range | None) -> None:
        moved = [rf for rf in sets if isinstance(rf, ReceiverFunction) and rf.meta.get("moveout")]
        if moved and moved[0].phase == "P" and (fitted[1] if fitted else moved[0].time[-1]) > _FIRST_MULTIPLE:
            warn(
                f"{moved[0].name} has had moveout, which misplaces multiples; end `window` before them, as at 10 s, or "
                "use single events or slowness bins"
            )

    def _stacked(self, rfs: list[ReceiverFunction], width: float, seed: int) -> list[ReceiverFunction]:
        """Stacks whose notes still say how their traces were read. The table's `sigma` is then their error."""
        read = tuple(dict.fromkeys(note for rf in rfs for note in rf.notes if not note.startswith("errors")))
        site = deepest_site([rf.meta for rf in rfs])
        stacks = []
        for stack in slowness_stacks(rfs, width, seed):
            if self.sigma:
                alike = rfs[np.argmin([abs(rf.gauss - stack.gauss) for rf in rfs])]  # scaled as its amplitudes were
                stack = stack.changed(sigma=alike.errors[0], notes=("stack", "errors from the config"))
            stacks.append(stack.changed(notes=read + stack.notes, meta={**stack.meta, **site}))
        return stacks

    def _overrides(self) -> dict[str, Any]:
        """What the table says in place of a file."""
        said = {key: getattr(self, key) for key in ("slowness", "gauss", "amplitude", "component")}
        said["incidence"] = None if isinstance(self.incidence, str) else self.incidence
        said |= {key: getattr(self, key) for key in ("phase", "mirrored", "regularization")}
        said["start"] = None if self.onset is None else -self.onset
        said["band"] = self.band and (*self.band, self.band_corners, self.band_zerophase)
        if self.sigma:
            said |= {"sigma": np.array([self.sigma]), "sigma_estimated": False}
        return {key: value for key, value in said.items() if value is not None}

    def _converted(self, trace: FileTrace, timing_only: bool) -> ReceiverFunction:
        """A receiver function from a file's facts and the keys that override them."""
        is_s = (self.phase or trace.phase) == "S"
        if trace.component not in (None, *(OF_S if is_s else OF_P)) and self.component is None:
            raise InputError(
                f"this is the {trace.component} component, and only {'Z, L and P' if is_s else 'R and Q'} are "
                f"modelled for {'an S' if is_s else 'a P'} wave; leave the file out, or set `component` or `phase` if "
                "its header is wrong"
            )
        given = self._overrides()
        sources = trace.sources | {"time zero" if key == "start" else key: "the config" for key in given}
        trace = replace(trace, **given, sources=sources)
        if trace.may_be_unfiltered and trace.slowness and trace.start is not None:
            amplitude = self.amplitude or _amplitude_by_size(trace)
            if amplitude == "sample":
                trace = _as_unfiltered(trace)
        if self.incidence is not None:
            trace = _with_stated_rotation(trace, self.incidence)
        if timing_only and not (trace.gauss and trace.amplitude):
            trace = replace(trace, gauss=trace.gauss or 2.5, amplitude="area", meta=trace.meta | {"unscaled": True})
        if trace.slowness is None or trace.gauss is None or trace.amplitude is None or trace.start is None:
            raise InputError(_asking(trace))
        if trace.component is None and "component" in trace.advice:
            raise InputError(_asking(trace))
        require_choice("amplitude", trace.amplitude, ("area", "peak", "sample"))
        check_rf_settings(trace.slowness, trace.gauss, trace.incidence)
        if not trace.values.any():
            raise InputError("the trace is all zeros; leave the file out")
        slowness = trace.slowness
        gauss = trace.gauss
        scale = {"area": 1.0, "peak": peak_to_area(gauss), "sample": 1 / trace.dt}[trace.amplitude]
        trace, start = _in_natural_time(trace, trace.start)
        is_rotated = trace.component in ("Q", "L", "P")
        if self.incidence is not None and not is_rotated:
            warn(f"`incidence` has no effect on {'Z/R' if is_s else 'a radial receiver function'}")
        if trace.incidence is None and trace.rotation_vp and slowness * trace.rotation_vp < 1:
            trace.incidence = float(np.degrees(np.arcsin(slowness * trace.rotation_vp)))
        scale *= trace.scale * self.scale
        notes = _notes(trace)
        if self.scale != 1:
            notes += (f"scaled by {self.scale:g}",)
        meta = {key: value for key, value in trace.meta.items() if key != MIRRORED}
        if trace.mirrored:
            meta[MIRRORED] = True
        if self.regularization is not None:
            meta[STATED] = True
        return ReceiverFunction(
            start + trace.dt * np.arange(len(trace.values)),
            trace.values * scale,
            slowness,
            gauss,
            sigma=None if trace.sigma is None else trace.sigma * abs(scale),
            sigma_estimated=trace.sigma_estimated,
            component=trace.component or "R",  # type: ignore[arg-type]
            incidence=trace.incidence if is_rotated else None,
            phase="S" if is_s else "P",
            regularization=trace.regularization or 0.0,
            band=trace.band,  # type: ignore[arg-type]
            back_azimuth=self.back_azimuth,
            name=trace.name,
            notes=notes,
            meta=meta,
        )


def _all_of(found: Sequence[ReceiverFunction | InputError]) -> list[ReceiverFunction]:
    """The traces, unless an error stands in the place of one."""
    rfs = []
    for one in found:
        if isinstance(one, InputError):
            raise one
        rfs.append(one)
    return rfs


def _asking(trace: FileTrace) -> str:
    """A message that names each key that a file leaves open."""
    missing = []
    for key, text in _NEEDED.items():
        if getattr(trace, key) is not None:
            continue
        if key in trace.advice:
            missing.append(f"{text} ({trace.advice[key]})")
        elif key != "component":  # which has a default, unless its producer has none
            missing.append(text)
    origin = trace.origin.split(";")[0]
    return f"the file ({origin}) does not say all that is needed; set {' and '.join(missing)}"


def _with_stated_rotation(trace: FileTrace, incidence: float | str) -> FileTrace:
    """A searched angle removes the direct wave, as the angle that suits the model's top layer does."""
    meta = {key: value for key, value in trace.meta.items() if key != ASSUMED_ANGLE}
    if incidence == "searched":
        return replace(trace, meta=meta, incidence=None, rotation_vp=None)
    if incidence == "iasp91":
        return replace(trace, meta=meta, incidence=None, rotation_vp=IASP91_VS if trace.phase == "S" else IASP91_VP)
    return replace(trace, meta=meta)


def _in_natural_time(trace: FileTrace, start: float) -> tuple[FileTrace, float]:
    """The trace with Sp before the S wave, and the time of its first sample. If need be, its size tells Z from L."""
    if trace.mirrored:
        start = -(start + trace.dt * (len(trace.values) - 1))
        trace = replace(trace, values=trace.values[::-1], sigma=None if trace.sigma is None else trace.sigma[::-1])
    if trace.phase == "S" and trace.component is None:
        direct = np.interp(-start / trace.dt, np.arange(len(trace.values)), trace.values)
        early = trace.values[: max(round((3 - start) / trace.dt), 1)]  # to 3 s after the S wave
        component = "Z" if abs(direct) > 0.7 * np.abs(early).max() else "L"
        trace = replace(trace, component=component, sources=trace.sources | {"component": "the direct wave's size"})
    return trace, start


def _stations(rfs: Sequence[ReceiverFunction]) -> str:
    codes = sorted({rf.station_code() for rf in rfs} - {""})
    return ", ".join(codes if len(codes) <= 5 else [*codes[:5], "…"])


def _amplitude_by_size(trace: FileTrace) -> str:
    """Without a Gaussian, a pulse's samples sum to its spike. At unit peak they sum to several times as much."""
    assert trace.slowness and trace.start is not None
    time = trace.start + trace.dt * np.arange(len(trace.values))
    sums = np.append(0.0, np.cumsum(np.nan_to_num(trace.values[(time > -1.5) & (time < 8)])))
    span = min(round(2 / trace.dt) + 1, len(sums) - 1)
    largest = np.abs(sums[span:] - sums[: len(sums) - span]).max()
    return "sample" if largest < (4.2 if trace.component == "Q" else 14.0) * trace.slowness else "peak"


def _as_unfiltered(trace: FileTrace) -> FileTrace:
    """A trace that has no Gaussian is given one, since every prediction has."""
    gauss = trace.gauss or min(_UNFILTERED_GAUSS, 0.7 / trace.dt)
    sources = trace.sources | {"gauss": "a filter applied on reading, since the trace has none"}
    values = smoothed(trace.values, trace.dt, gauss)
    return replace(trace, values=values, gauss=gauss, amplitude="sample", sources=sources)


def _notes(trace: FileTrace) -> tuple[str, ...]:
    """What was recognised, in words."""
    sources = trace.sources
    notes = [trace.origin]
    if "sensor" in trace.meta:
        notes.append(f"sensor {trace.meta['sensor']}")
    notes += [f"{key} from {sources[key]}" for key in ("slowness", "gauss", "time zero") if key in sources]
    notes.append("unit area" if trace.amplitude == "area" else f"unit {trace.amplitude}, converted to unit area")
    notes.append(f"component from {sources.get('component', 'the object')}" if trace.component else "taken as radial")
    if trace.phase == "S":
        notes.append("of an S wave, " + ("mirrored" if trace.mirrored else "already") + " in natural time")
    if trace.component in ("Q", "L") and trace.incidence is not None and trace.rotation_vp:
        notes.append(f"rotated by {sources.get('incidence', f'the incidence of {trace.phase} in iasp91')}")
        if ASSUMED_ANGLE in trace.meta:
            notes[-1] += ', an assumption: after `srf -i`, set `incidence = "searched"`'
    if trace.component in ("Q", "L") and trace.incidence is None:
        notes.append("rotated by the angle that suits the model's top layer")
    if trace.sigma is not None:
        as_what = ", as estimates" if trace.sigma_estimated else ""
        notes.append(f"errors from {sources.get('sigma', 'the file')}{as_what}")
    return tuple(notes)


def read_rfs(source: Any, **keys: Any) -> list[ReceiverFunction]:
    """Read receiver functions, and convert them to this package's conventions.

    Parameters
    ----------
    source
        A path, a glob, a CPS `.lst`, a list of these, or an ObsPy or `rf` stream or trace. Files are SAC, text
        columns, or `rf`'s HDF5 and Q.
    keys
        Those of a `[[data.rf]]` table, such as `slowness`, `gauss` and `amplitude`. They override what a file says.

    Returns
    -------
    list of ReceiverFunction
        Of unit area, with slowness in s/km and natural time in s after the direct wave; whole, unless `window` is
        given. Their `notes` tell what was recognised.

    Examples
    --------
    >>> _ = Path("rf.txt").write_text("-0.1 0.5\\n0.0 0.6\\n0.1 0.5")
    >>> read_rfs("rf.txt", slowness=0.06, gauss=2.5, amplitude="area")
    [<ReceiverFunction rf.txt: R, slowness 0.0600 s/km, Gaussian 2.5, 3 samples from -0.1 to 0.1 s>]
    """
    first = source[0] if isinstance(source, list | tuple) and source else source
    keys["files" if isinstance(first, str | os.PathLike) else "traces"] = source
    return RFTable(**keys).read("screen", "slowness_bin", "compute")


def write_rf(rf: ReceiverFunction, path: str | os.PathLike[str]) -> None:
    """Write a receiver function so that `read_rfs` needs no further keys.

    Parameters
    ----------
    rf
        It is written with unit area, and its slowness in s/km.
    path
        A name that ends in `.sac` gives SAC in CPS's conventions, with any errors in `<name>.sigma`. Any other
        gives text columns.

    Examples
    --------
    >>> import jointinv as ji
    >>> crust = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> write_rf(ji.synthetic_rf(crust, 0.06, 2.5), "rf.sac")
    >>> read_rfs("rf.sac")[0].slowness
    0.06
    """
    rf.write(Path(path))
