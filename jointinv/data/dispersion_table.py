"""The config table of dispersion curves: how they are read, identified, checked and averaged."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from jointinv import limits
from jointinv.data.dispersion import DispersionCurve, Kind, Wave
from jointinv.data.period_curve import FEWEST_FOR_SCATTER, CurveTable, PeriodCurve
from jointinv.errors import InputError, cast_doubt, naming, warn
from jointinv.io.curve_files import FileCurve, read_velocities
from jointinv.io.curve_identity import IDENTITY, mentioned
from jointinv.io.files import expand
from jointinv.io.map_files import is_map, read_maps
from jointinv.io.map_sampling import curves_at
from jointinv.keys import LOWER_CASE, ConfigTable, Count, Number, Positive
from jointinv.vectors import Array

_SPREAD_FLOOR = 0.001  # of the velocity: curves that cross have no spread there


def _name_or_number(value: Any) -> Any:
    is_number = isinstance(value, int) and not isinstance(value, bool) and value > 0
    if not (value is None or is_number or (isinstance(value, str) and value)):
        raise ValueError("should be the name of a variable or a column, or a column's number, from 1")
    return value


_Variable = Annotated[Any, AfterValidator(_name_or_number)]

_SOIL_PERIOD = 0.5  # s; at shorter periods, a stiff crust over soft soil often makes the phase velocity fall


class MapVariables(ConfigTable):
    """`variables`: which variable or column of a map holds each quantity."""

    longitude: _Variable = None
    latitude: _Variable = None
    period: _Variable = None
    frequency: _Variable = None
    velocity: _Variable = None
    anomaly: _Variable = None
    reference: _Variable = None
    error: _Variable = None

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        names = self.names()
        if len(set(names.values())) < len(names):
            raise ValueError("two quantities have the same variable")
        for pair in (("period", "frequency"), ("velocity", "anomaly")):
            if set(pair) <= set(names):
                raise ValueError("give `{}` or `{}`, not both".format(*pair))
        return self

    def names(self) -> dict[str, str | int]:
        """Those that are set."""
        return {role: name for role, name in self if name is not None}


class DispersionTable(CurveTable):
    """`[[data.dispersion]]`: curves, and what their files do not say about them."""

    holds = DispersionCurve
    file_content = "velocities"

    wave: Annotated[Wave, LOWER_CASE] | None = None
    kind: Annotated[Kind, LOWER_CASE] | None = None
    mode: Annotated[Count, Field(le=limits.MODE)] | None = None
    sigma: Annotated[Positive, Field(lt=5)] | None = None
    mean: bool = False
    location: tuple[Annotated[Number, Field(ge=-90, le=90)], Annotated[Number, Field(ge=-360, le=360)]] | None = None
    variables: MapVariables | None = None

    def _variables(self) -> dict[str, str | int]:
        return self.variables.names() if self.variables else {}

    def is_regional(self, directory: Path) -> bool:
        return self.location is None and any(is_map(path, self._variables()) for path in expand(self.files, directory))

    def places(self, directory: Path) -> Array:
        maps = [one for path in expand(self.files, directory) for one in read_maps(path, self._variables())]
        known = [np.column_stack([one.latitudes, one.longitudes])[np.isfinite(one.velocities)] for one in maps]
        places, counts = np.unique(np.concatenate(known), axis=0, return_counts=True)
        return places[2 * counts > counts.max()]

    def at(self, place: tuple[float, float]) -> Self:
        return self if self.location else self.changed(location=place)

    def from_files(self, paths: list[Path]) -> list[PeriodCurve]:
        """Maps together give a curve, at `location`."""
        maps = [path for path in paths if is_map(path, self._variables())]
        if self._variables() and paths and not maps:
            warn(f"{paths[0]} is not read as a map, so `variables` has no effect; a header row names a curve's columns")
        curves = super().from_files([path for path in paths if path not in maps])
        if not maps:
            return curves
        name = maps[0] if len(maps) == 1 else maps[0].with_name(f"{maps[0].name} and {len(maps) - 1} more")
        read = [one for path in maps for one in read_maps(path, self._variables())]
        if self.location is None:
            raise InputError(
                f"{maps[0]} is a map, but nothing says where the station is; set `location` to [latitude, longitude]"
            )
        sampled = curves_at(read, self.location)
        with naming(maps[0]):
            found = [self.built(name, curve, **self._identity(curve)) for curve in sampled]
            if found:
                curves += self.chosen(found)
        return curves

    def _asked(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in IDENTITY if getattr(self, key) is not None}

    def from_file(self, path: Path) -> Sequence[PeriodCurve]:
        curves = read_velocities(path, self.sigma is None, self.axis)
        if len(curves) == 1 and curves[0].hinted is not None:  # the keys describe such a curve, and do not choose
            self._check_against(path, curves[0])
        return self.chosen([self.built(path, curve, **self._identity(curve)) for curve in curves])

    def _check_against(self, path: Path, curve: FileCurve) -> None:
        """Refuse keys that contradict what a file states, and doubt those that contradict its title or its name."""
        hints = {"name": mentioned([path.stem]), "title": curve.hinted or {}}
        for key, asked in self._asked().items():
            if curve.said.get(key, str(asked)) != str(asked):
                raise InputError(
                    f"the file says that its {key} is {curve.said[key]}, but `{key}` is {asked}; fix one of them"
                )
            for where, said in hints.items():
                if key not in curve.said and said.get(key, str(asked)) != str(asked):
                    warn(
                        f"{path}: its {where} speaks of {key} {said[key]}, but `{key}` is {asked}; fix `{key}`, or "
                        f"put `# {key} = {asked}` in the file"
                    )
        if "mode" not in self._asked() | curve.said and hints["title"].get("mode", "0") != "0":
            warn(
                f"{path}: its title makes it mode {hints['title']['mode']}; set `mode` to that, or to 0 if fundamental"
            )

    def _identity(self, curve: FileCurve) -> dict[str, Any]:
        """A curve's wave, kind and mode: by the file's own statement, else by the keys, else by its title."""
        said: dict[str, Any] = (curve.hinted or {}) | self._asked() | curve.said
        choices = {"wave": '`wave` ("rayleigh" or "love")', "kind": '`kind` ("phase" or "group")'}
        if missing := [text for key, text in choices.items() if not said.get(key)]:
            raise InputError(f"text columns do not say what they hold; set {' and '.join(missing)}")
        mode = str(said.get("mode") or 0)
        return said | {"mode": int(mode) if mode.isdecimal() and len(mode) < 10 else mode}

    def chosen(self, curves: Sequence[DispersionCurve]) -> list[DispersionCurve]:
        """Where the curves say what they are, `wave`, `kind` and `mode` choose among them."""
        asked = self._asked()
        chosen = [curve for curve in curves if all(getattr(curve, key) == value for key, value in asked.items())]
        others = "; ".join(curve.describe() for curve in curves if curve not in chosen)
        if not chosen:
            raise InputError(f"no curve has {asked}; remove these keys to use what is there: {others}")
        if others:
            warn(f"{chosen[0].name}: {asked} leaves out {others}")
        return chosen

    def prepared(self, directory: Path, seed: int) -> Sequence[PeriodCurve]:
        curves = self.load(directory)
        for curve in curves:
            if doubt := _doubt(curve):
                cast_doubt(f"{curve.name}: {doubt}")
        return [self.with_own_errors(curve) for curve in mean_curves(curves)] if self.mean else curves


def _doubt(curve: DispersionCurve) -> str:
    """How a curve is unlike that of any Earth, if it is. Medians keep single outliers from counting."""
    order = np.argsort(curve.periods)
    parts = np.array_split(order, max(min(len(order) // 3, 6), 1))
    periods = np.array([np.median(curve.periods[part]) for part in parts])
    values = np.array([np.median(curve.values[part]) for part in parts])
    too_fast = values > 4.9 + np.maximum(periods - 40, 0) / 130
    if curve.mode == 0 and too_fast.any():
        at = too_fast.argmax()
        return f"no fundamental mode has {values[at]:.3g} km/s at {periods[at]:.3g} s; check `mode`, and the unit"
    too_slow = (periods > 25) & (values < (1.5 if curve.kind == "group" else 2.0))
    if too_slow.any():
        at = too_slow.argmax()
        return f"no Earth has {values[at]:.3g} km/s at {periods[at]:.3g} s; check the order and units of the columns"
    fall = 1 - values / np.maximum.accumulate(values)
    fall[periods < _SOIL_PERIOD] = 0.0
    if curve.kind == "phase" and fall.max() > 0.04:
        return (
            f"the phase velocity falls by {fall.max():.0%} as the period grows, which is rare in any Earth; set `kind` "
            "if it is a group velocity, or `axis` if these are frequencies"
        )
    if not curve.sigma_estimated and curve.sigma is not None and len(order) >= FEWEST_FOR_SCATTER:
        error = float(np.median(curve.sigma))
        if error > max(0.07 * values.mean(), 10 * curve.scatter(curve.values)):
            return (
                f"errors of {error:.2g} km/s leave this smooth curve almost no weight; if they are per cent, name "
                "their column `error (%)`, or set `sigma`"
            )
    return ""


def mean_curves(curves: Sequence[DispersionCurve]) -> list[DispersionCurve]:
    """For each wave, kind and mode, the mean of several curves, with their standard deviation as its error.

    The periods are those of all curves that at least two of them span; none is extrapolated.
    """
    alike: dict[tuple[str, str, int], list[DispersionCurve]] = {}
    for curve in curves:
        alike.setdefault((curve.wave, curve.kind, curve.mode), []).append(curve)
    return [_mean_curve(group) if len(group) > 1 else group[0] for group in alike.values()]


def _mean_curve(curves: list[DispersionCurve]) -> DispersionCurve:
    periods = np.unique(np.concatenate([curve.periods for curve in curves]))
    most = max(len(curve.periods) for curve in curves)
    if len(periods) > 2 * most:  # each curve has periods of its own
        periods = np.quantile(periods, np.linspace(0, 1, most), method="nearest")
    rows = []
    for curve in curves:
        own, which = np.unique(curve.periods, return_inverse=True)
        means = np.bincount(which, curve.values) / np.bincount(which)  # of repeated periods
        rows.append(np.interp(periods, own, means, left=np.nan, right=np.nan))
    shared = np.isfinite(rows).sum(axis=0) > 1
    if not shared.any():
        raise InputError(f"the curves have no periods in common ({curves[0].describe()}); do not average them")
    if not shared.all():
        warn(f"{np.sum(~shared)} periods that only one curve has are left out of the mean ({curves[0].describe()})")
    values = np.array(rows)[:, shared]
    mean = np.nanmean(values, axis=0)
    sigma = np.maximum(np.nanstd(values, axis=0, ddof=1), _SPREAD_FLOOR * mean)
    note = f"errors are the standard deviation of the curves, but at least {_SPREAD_FLOOR:.1%} of the velocity"
    name = f"mean of {len(curves)} curves"
    errors = {"sigma": sigma, "sigma_estimated": False, "error_correlation": None}
    return curves[0].changed(periods=periods[shared], values=mean, name=name, notes=(note,), **errors)


def read_dispersion(source: Any, **keys: Any) -> list[DispersionCurve]:
    """Read SURF96 or SEIS_FILO files, text columns of period (s), velocity and any error (km/s), or maps.

    Parameters
    ----------
    source
        A path, a glob, or a list of them.
    keys
        Those of a `[[data.dispersion]]` table. Text columns need `wave` and `kind`, unless they state them.
        Maps need the `location`, as latitude and longitude.

    Returns
    -------
    list of DispersionCurve
        One for each wave, kind and mode of each file.

    Examples
    --------
    >>> _ = Path("curve.txt").write_text("10 3.2 0.02\\n20 3.5 0.02")
    >>> read_dispersion("curve.txt", wave="love", kind="group")
    [<DispersionCurve curve.txt: Love group velocity, mode 0, 2 periods from 10 to 20 s>]
    """
    return DispersionTable(files=source, **keys).read("mean")
