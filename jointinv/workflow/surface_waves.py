"""`sw.measure` and `sw.map`: a network's surface waves, and on request a folder of them."""

import csv
import hashlib
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from jointinv._version import __version__
from jointinv.errors import InputError, collect_warnings
from jointinv.io.correlation_names import NO_PLACES
from jointinv.io.path_tables import read_paths
from jointinv.io.text import recording_reads
from jointinv.manifest import SURFACE_WAVES, read_manifest
from jointinv.parallel import Runner, TaskOutput, one_blas_thread
from jointinv.results.checkpoint import TaskStore
from jointinv.results.folder import TASKS, OutputFolder
from jointinv.results.result import to_json
from jointinv.sw.findings import DROPPED, PATHS, STATIONS, SurfaceWaves, write_tables
from jointinv.sw.mapping import mapped, stations_of
from jointinv.sw.measurements import Dropped, Measurements, Place
from jointinv.sw.noise.index import CorrelationIndex
from jointinv.waveforms.reading import gather
from jointinv.workflow import surface_wave_inputs as inputs
from jointinv.workflow.correlations import Example, NoiseSettings, measure_correlations
from jointinv.workflow.earthquakes import measure_earthquakes
from jointinv.workflow.job import Options, OutPath, check_options, claim, resumable, use_executor

_PROVENANCE = "provenance.json"


def measure(
    sources: Any,
    out: OutPath = None,
    *,
    periods: Sequence[float] | None = None,
    stations: Any = None,
    reference: Any = None,
    greens_functions: bool | None = None,
    channel: str | None = None,
    location: str | None = None,
    draw: Sequence[str] = (),
    **options: Unpack[Options],
) -> SurfaceWaves:
    """Measure dispersion on noise correlations and earthquake records, and map it.

    Parameters
    ----------
    sources
        Stacked correlations; earthquake records, as `rf.compute` takes them; and tables of paths. They may be paths,
        globs or folders, in any mixture. Each is recognised by its content.
    out
        The folder to write. Without it, nothing is written.
    periods
        s. By default, ten round ones to a decade, as far as the data have waves.
    stations
        The places of stations whose correlations do not give them: a table, a StationXML, or a dict of latitude and
        longitude by name. Each of them gets its curves too.
    reference
        A rough model or phase velocity curve, or its file. It helps only where a few long paths leave the whole
        cycles open, and a warning then says so.
    greens_functions
        Whether the correlations have been differentiated or Hilbert-transformed. By default their phases decide.
    channel, location
        Patterns that choose among a station's sensors, as for `rf.compute`.
    draw
        The pairs whose frequency–time images are drawn, such as `"S01_S02"` or `"S01_*"`. By default there are six.
    options
        As for `run`, but for `values`.

    Returns
    -------
    SurfaceWaves
        Paths, maps and stations' curves, in km/s and s.

    Examples
    --------
    With files, this is `ji.sw.measure("correlations/*.sac", "sw")`. Here one correlation is made up, for a path of
    200 km and a phase velocity of 3 km/s:

    >>> import numpy as np
    >>> import obspy
    >>> from scipy.special import j0
    >>> f = np.fft.rfftfreq(2001, 0.5)
    >>> values = np.fft.irfft(j0(2 * np.pi * f * 200 / 3) * np.exp(-((f / 0.3) ** 2)), 2001)
    >>> header = {"b": -500.0, "evla": 0.0, "evlo": 0.0, "stla": 0.0, "stlo": 1.7966, "kcmpnm": "ZZ"}
    >>> obspy.Trace(np.fft.fftshift(values), {"delta": 0.5, "sac": header}).write("A_B.sac")
    >>> measure("A_B.sac", periods=[5, 10, 20]).paths["rayleigh_phase"].velocities.round(2).tolist()
    [[3.0, 3.0, 3.0]]
    """
    settings = {"periods": periods, "stations": stations, "reference": reference, "greens_functions": greens_functions}
    settings |= {"channel": channel, "location": location, "draw": [draw] if isinstance(draw, str) else draw}
    return _found(inputs.recognised(sources), out, options, settings)


def map(
    paths: Any,
    out: OutPath = None,
    *,
    stations: Any = None,
    wave: str | None = None,
    kind: str | None = None,
    **options: Unpack[Options],
) -> SurfaceWaves:
    """Map velocities that have been measured along paths, with their errors and resolution lengths.

    Parameters
    ----------
    paths
        One table or several, with a row for each measurement; docs/dispersion.md has their columns.
    out
        The folder to write. Without it, nothing is written.
    stations
        As for `measure`. The ends of the paths get curves in any case.
    wave, kind
        `rayleigh` or `love`, and `phase` or `group`, where the table does not say.
    options
        As for `run`, but for `values`.

    Returns
    -------
    SurfaceWaves
        Maps and stations' curves, in km/s and s.

    Examples
    --------
    >>> rows = ["lat1,lon1,lat2,lon2,period,velocity", "0,0,0,1,10,3.1", "0,0,1,0,10,3.1", "0,1,1,0,10,3.1"]
    >>> _ = Path("paths.csv").write_text("\\n".join(rows))
    >>> found = map("paths.csv", stations={"MID": (0.3, 0.3)}, wave="love", kind="phase")
    >>> found.curves["MID"][0].values.round(2).tolist()
    [3.1]
    """
    return _found(inputs.tables_among(paths), out, options, {"stations": stations, "wave": wave, "kind": kind})


def _found(
    sources: inputs.SurfaceWaveSources, out: OutPath, options: Options, settings: dict[str, Any]
) -> SurfaceWaves:
    with collect_warnings(inherit=True):
        found = Survey(sources, settings).measure(out, options)
        if found is None:  # the folder is complete, and stays as it is
            return _found(sources, None, options | Options(resume=False), settings)
    if out is not None:
        with (Path(out) / DROPPED).open(encoding="utf-8", newline="") as file:
            found.dropped = [Dropped(*row) for row in islice(csv.reader(file), 1, None)]
    found.dropped = list(found.dropped)
    return found


class Survey:
    """A network's inputs, indexed and checked. `settings` are the keywords of `measure` or `map`.

    `places` are those of further stations, which get no curves unless a path ends there.
    """

    def __init__(
        self, sources: inputs.SurfaceWaveSources, settings: Mapping[str, Any], places: Mapping[str, Place] = NO_PLACES
    ) -> None:
        with recording_reads() as self.checksums:
            periods = inputs.checked_periods(settings.get("periods"))
            reference, of_reference = inputs.reference_of(settings.get("reference"))
            self.listed = inputs.listed_places(settings.get("stations"))
            self.records = gather(sources.records)
            places = {**places, **inputs.places_in(self.records), **self.listed}
            identity = settings.get("wave"), settings.get("kind")
            self.tables = [one for path in sources.tables for one in read_paths(path, places, *identity)]
            self.correlations = CorrelationIndex(sources.correlations, places) if sources.correlations else None
        if not (self.tables or self.correlations or self.records.stations):
            raise InputError("no seismogram could be read; give event-cut SAC, or miniSEED with QuakeML and StationXML")
        self.checksums |= self.records.checksums
        self.noise = NoiseSettings(periods, reference, settings.get("greens_functions"), settings.get("draw", ()))
        self.settings = {**settings, "periods": periods, "reference": of_reference, "stations": self.listed}

    def _provenance(self) -> str:
        checksums = {str(path): checksum for path, checksum in self.checksums.items()}
        for codes in self.records.stations:
            if in_memory := self.records.checksums_of(codes).get("traces in memory"):
                checksums[".".join(codes)] = in_memory
        settings = {key: value for key, value in self.settings.items() if value is not None}
        return to_json({"jointinv_version": __version__, "settings": settings, "inputs": checksums}, indent=2) + "\n"

    def _work(self, runner: Runner) -> tuple[SurfaceWaves, Iterable[Example]]:
        parts = [Measurements(self.tables, stations_of(self.tables))]
        examples: Iterable[Example] = ()
        if self.correlations:
            part, examples = measure_correlations(self.correlations, self.noise, runner)
            parts.append(part)
        if self.records.stations:
            sensors = self.settings.get("channel"), self.settings.get("location")
            parts.append(measure_earthquakes(self.records, self.noise.periods, runner, *sensors))
        return mapped(parts, self.listed, runner), examples

    def measure(self, out: OutPath, options: Options, may_reuse: bool = False) -> SurfaceWaves | None:
        """None if `out` holds this work complete, and it was to be resumed or `may_reuse`d."""
        check_options(out, options)
        if options.get("values"):
            raise TypeError("unexpected keyword argument 'values'")
        with one_blas_thread(), ExitStack() as stack:
            runner = stack.enter_context(Runner(options.get("workers"), options.get("progress")))
            use_executor(runner, options, stack)
            if out is None:
                return self._work(runner)[0]
            folder = OutputFolder(Path(out), self.checksums)
            stack.enter_context(folder.locked())
            runner.checkpoint = tasks = TaskStore(folder.work / TASKS)
            provenance = self._provenance()
            stored = folder.path / _PROVENANCE
            finished = _fingerprint(stored.read_bytes()) if stored.is_file() else None
            if may_reuse and finished == _fingerprint(provenance.encode()) and not options.get("overwrite"):
                return None
            has_paths = bool(self.correlations or self.records.stations)
            names = [_PROVENANCE, DROPPED, STATIONS, "curves.csv", *([PATHS] if has_paths else [])]
            earlier = folder.written(SURFACE_WAVES)

            def check_room(overwrite: bool) -> None:
                folder.require_free(names, overwrite, earlier)

            if claim(folder, tasks, _fingerprint(provenance.encode()), options, lambda: finished, check_room):
                return None
            with resumable(folder, tasks):
                found, examples = self._work(runner)
                with folder.staged(SURFACE_WAVES, earlier) as staging:
                    write_tables(found, staging, has_paths)
                    (staging / _PROVENANCE).write_bytes(provenance.encode())
            if options.get("figures", True):  # they come last, so that a fault here loses nothing
                with folder.staged(SURFACE_WAVES, may_skip=True) as staging:
                    _write_figures(found, examples, runner, staging / "figures")
        return found


def written_in(folder: Path) -> list[Path]:
    """The files that were measured into a folder, whether or not the user has edited them since."""
    names = (name for name, entries in read_manifest(folder).items() if entries[-1].kind == SURFACE_WAVES)
    return [folder / name for name in names if (folder / name).is_file()]


def _fingerprint(provenance: bytes) -> str:
    return hashlib.sha256(provenance).hexdigest()


def _drawn(draw: Callable[..., Any], *arguments: Any) -> TaskOutput:
    draw(*arguments).savefig(png := io.BytesIO(), format="png")
    return {"png": np.frombuffer(png.getvalue(), np.uint8)}


def _write_figures(found: SurfaceWaves, examples: Iterable[Example], runner: Runner, folder: Path) -> None:
    from jointinv.plot.dispersion_figures import figures_of

    folder.mkdir()
    figures = figures_of(found, examples)
    while batch := dict(islice(figures, 100)):
        for name, output in runner.as_finished(_drawn, list(batch), batch.__getitem__):
            (folder / f"{name}.png").write_bytes(output["png"].tobytes())
