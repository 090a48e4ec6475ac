"""The `[[data.rf]]` table: receiver functions from files and streams, converted to this package's conventions."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from jointinv.data.data_set import DataTable, Objects
from jointinv.data.receiver_function.stacks import slowness_stacks
from jointinv.data.receiver_function.trace import ReceiverFunction, check_slowness, peak_to_area
from jointinv.errors import InputError, naming, require_choice, warn
from jointinv.io.files import expand
from jointinv.io.producers import FileTrace, HeaderHints, Producer, interpreted
from jointinv.io.trace_files import errors_path, radial_waveforms, read_trace, write_trace
from jointinv.keys import AS_LIST, LOWER_CASE, UPPER_CASE, Count, Interval, NotNegative, Number, Positive

Header = Annotated[str, LOWER_CASE]
_NEEDED = {
    "slowness": "`slowness` in s/km (or `slowness_header`)",
    "gauss": "`gauss`, the Gaussian width a of exp(−ω²/4a²)",
    "amplitude": '`amplitude` ("area" if a spike of 1 peaks at a/√π, "peak" if it peaks at 1)',
    "start": "`onset`, the seconds from the first sample to the direct P wave (or `onset_header`)",
}


def _slowness(value: float) -> float:
    check_slowness(value)
    return value


class RFTable(DataTable):
    """`[[data.rf]]`: receiver functions, and what their files do not say about them."""

    holds = ReceiverFunction
    objects_key = "traces"
    file_content = "trace"

    traces: Objects = Field(default_factory=list)
    window: Interval | None = None
    slowness: Annotated[Number, AfterValidator(_slowness)] | None = None
    gauss: Positive | None = None
    amplitude: Literal["area", "peak"] | None = None
    component: Annotated[Literal["R", "Q"], UPPER_CASE] | None = None
    incidence: NotNegative | None = None
    onset: Number | None = None
    band: Annotated[tuple[NotNegative, float], AS_LIST] | None = None
    band_corners: Count = 2
    band_zerophase: bool = True
    producer: Annotated[Producer, LOWER_CASE] | None = None
    slowness_header: Header | None = None
    gauss_header: Header | None = None
    onset_header: Header | None = None
    slowness_bin: Annotated[Positive, Field(le=0.2)] | None = None

    def load(self, directory: Path, timing_only: bool = False) -> list[ReceiverFunction]:
        """With `timing_only`, a missing Gaussian width or amplitude convention is no error; `meta` has `unscaled`."""
        hints = HeaderHints(*(getattr(self, key) for key in HeaderHints._fields))
        paths = expand(self.files, directory)
        of_errors = set(map(errors_path, paths))  # a wide glob finds these too
        rfs = []
        for path in (path for path in paths if path not in of_errors):
            with naming(path):
                rfs.append(self._converted(read_trace(path, hints, self._overrides()), timing_only))
        stream = []
        for trace in self.traces:
            if isinstance(trace, ReceiverFunction):
                with naming(trace.name):
                    rfs.append(self._converted(_as_file_trace(trace), timing_only))
            elif hasattr(trace, "stats"):
                stream.append(trace)
            else:
                raise InputError(f"`traces` takes ReceiverFunctions and ObsPy traces, not {type(trace).__name__}")
        for waveform in radial_waveforms(stream):
            with naming(waveform.name):
                rfs.append(self._converted(interpreted(waveform, hints), timing_only))
        return rfs

    def prepared(self, directory: Path, seed: int) -> list[ReceiverFunction]:
        rfs = self.load(directory)
        for rf in rfs:
            _check_direct_wave(rf, trusted_onset=self.onset is not None)
        return self._stacked(rfs, self.slowness_bin, seed) if self.slowness_bin else rfs

    def _stacked(self, rfs: list[ReceiverFunction], width: float, seed: int) -> list[ReceiverFunction]:
        """Stacks whose notes still say how their traces were read. The table's `sigma` is then their error."""
        read = tuple(dict.fromkeys(note for rf in rfs for note in rf.notes if not note.startswith("errors")))
        stacks = []
        for stack in slowness_stacks(rfs, width, seed):
            if self.sigma:
                alike = rfs[np.argmin([abs(rf.gauss - stack.gauss) for rf in rfs])]  # scaled as its amplitudes were
                stack = stack.changed(sigma=alike.errors[0], notes=("stack", "errors from the config"))
            stacks.append(stack.changed(notes=read + stack.notes))
        return stacks

    def _overrides(self) -> dict[str, Any]:
        """What the table says in place of a file."""
        said = {key: getattr(self, key) for key in ("slowness", "gauss", "amplitude", "component", "incidence")}
        said["start"] = None if self.onset is None else -self.onset
        said["band"] = self.band and (*self.band, self.band_corners, self.band_zerophase)
        if self.sigma:
            said |= {"sigma": np.array([self.sigma]), "sigma_estimated": False}
        return {key: value for key, value in said.items() if value is not None}

    def _converted(self, trace: FileTrace, timing_only: bool) -> ReceiverFunction:
        """A receiver function from a file's facts and the keys that override them."""
        if trace.component not in (None, "R", "Q") and self.component is None:
            raise InputError(
                f"this is the {trace.component} component, and only R and Q are modelled; leave the file out, "
                "or set `component` if its header is wrong"
            )
        given = self._overrides()
        sources = trace.sources | {"time zero" if key == "start" else key: "the config" for key in given}
        trace = replace(trace, **given, sources=sources)
        if timing_only and not (trace.gauss and trace.amplitude):
            trace = replace(trace, gauss=trace.gauss or 2.5, amplitude="area", meta=trace.meta | {"unscaled": True})
        if trace.slowness is None or trace.gauss is None or trace.amplitude is None or trace.start is None:
            hints = {"gauss": trace.gauss_hint}
            missing = [text + hints.get(key, "") for key, text in _NEEDED.items() if getattr(trace, key) is None]
            origin = trace.origin.split(";")[0]
            raise InputError(f"the file ({origin}) does not say all that is needed; set {' and '.join(missing)}")
        require_choice("amplitude", trace.amplitude, ("area", "peak"))
        if not trace.values.any():
            raise InputError("the trace is all zeros; leave the file out")
        if self.incidence is not None and trace.component != "Q":
            warn("`incidence` has no effect on a radial receiver function")
        scale = peak_to_area(trace.gauss) if trace.amplitude == "peak" else 1.0
        return ReceiverFunction(
            trace.start + trace.dt * np.arange(len(trace.values)),
            trace.values * scale,
            trace.slowness,
            trace.gauss,
            sigma=None if trace.sigma is None else trace.sigma * scale,
            sigma_estimated=trace.sigma_estimated,
            component=trace.component or "R",  # type: ignore[arg-type]
            incidence=trace.incidence if trace.component == "Q" else None,
            band=trace.band,  # type: ignore[arg-type]
            name=trace.name,
            notes=_notes(trace),
            meta=trace.meta,
        )


def _notes(trace: FileTrace) -> tuple[str, ...]:
    """What was recognised, in words."""
    sources = trace.sources
    notes = [
        trace.origin,
        *(f"{key} from {sources[key]}" for key in ("slowness", "gauss", "time zero") if key in sources),
    ]
    notes.append("unit area" if trace.amplitude == "area" else "unit peak, converted to unit area")
    notes.append(f"component from {sources.get('component', 'the object')}" if trace.component else "taken as radial")
    if trace.sigma is not None:
        notes.append(f"errors from {sources.get('sigma', 'the file')}" + ", as estimates" * trace.sigma_estimated)
    return tuple(notes)


def _as_file_trace(rf: ReceiverFunction) -> FileTrace:
    shared = ("values", "sigma", "sigma_estimated", "slowness", "gauss", "component", "incidence", "band")
    fields = {name: getattr(rf, name) for name in shared}
    return FileTrace(rf.name, "memory", rf.dt, start=rf.time[0], amplitude="area", meta=dict(rf.meta), **fields)


def _check_direct_wave(rf: ReceiverFunction, trusted_onset: bool) -> None:
    """Catch a wrong time zero, sign or scale by what they do to the direct P wave of a radial trace."""
    near = (rf.time >= -1) & (rf.time <= 3)
    if not near.any():
        if rf.time[0] > 3 and trusted_onset:
            return
        raise InputError(
            f"{rf.name}: the trace runs from {rf.time[0]:g} to {rf.time[-1]:g} s, but time zero must be the "
            "direct P wave; set `onset`, the seconds from the first sample to it"
        )
    strongest = rf.values[near][np.abs(rf.values[near]).argmax()]
    largest = np.abs(rf.values).argmax()
    if abs(strongest) > 10 * peak_to_area(rf.gauss):
        raise InputError(f"{rf.name}: an amplitude of {strongest:.3g} is no ratio of R to Z; rescale the trace")
    if rf.component != "R":
        return
    if abs(strongest) < 0.25 * abs(rf.values[largest]) and not trusted_onset:
        raise InputError(
            f"{rf.name}: there is no direct P wave near time zero, and the largest peak is at {rf.time[largest]:.3g} "
            's; set `onset`, the seconds from the first sample to the direct P wave, or `component = "Q"`'
        )
    if np.interp(0.0, rf.time, rf.values) < 0.5 * strongest < 0:
        warn(f"{rf.name}: the direct P wave is negative; R must point away from the source, and Z up")
    elif np.abs(rf.values[np.abs(rf.time) <= max(0.2, rf.dt)]).max(initial=0.0) < 0.1 * abs(strongest):
        warn(
            f"{rf.name}: there is almost nothing at time zero; unless the station is on very slow sediments, set "
            "`onset`"
        )
    elif (surface_vs := rf.surface_vs()) > 5.5:
        warn(
            f"{rf.name}: the direct P wave implies a surface Vs of {surface_vs:.1f} km/s; check `amplitude`, `gauss` "
            "and `slowness`"
        )


def read_rfs(source: Any, **keys: Any) -> list[ReceiverFunction]:
    """Read receiver functions, and convert them to this package's conventions.

    Parameters
    ----------
    source
        A path, a glob, a CPS `.lst`, a list of these, or an ObsPy or `rf` stream or trace.
    keys
        Those of a `[[data.rf]]` table, such as `slowness`, `gauss` and `amplitude`. They override what a file says.

    Returns
    -------
    list of ReceiverFunction
        Of unit area, with slowness in s/km and time in s after the direct P wave; whole, unless `window` is
        given. Their `notes` tell what was recognised.

    Examples
    --------
    >>> _ = Path("rf.txt").write_text("-0.1 0.5\\n0.0 0.6\\n0.1 0.5")
    >>> read_rfs("rf.txt", slowness=0.06, gauss=2.5, amplitude="area")
    [<ReceiverFunction rf.txt: R, slowness 0.0600 s/km, Gaussian 2.5, 3 samples from -0.1 to 0.1 s>]
    """
    first = source[0] if isinstance(source, list | tuple) and source else source
    keys["files" if isinstance(first, str | os.PathLike) else "traces"] = source
    return RFTable(**keys).read("slowness_bin")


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
    write_trace(_as_file_trace(rf), Path(path))
