"""Maps in NetCDF files, as xarray and GMT write them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jointinv.errors import InputError
from jointinv.io.comments import ERROR_CORRELATION, checked_correlation
from jointinv.io.containers import HDF5_SUFFIXES
from jointinv.io.curve_identity import IDENTITY, Identity, mentioned
from jointinv.io.map_values import Values, are_anomalies, from_anomalies, from_velocities, stated_reference
from jointinv.io.map_variables import Evidence, GridVariable, load_variables
from jointinv.io.quantities import NO_UNIT, QUANTITIES
from jointinv.io.velocity_map import Variables, VelocityMap, is_difference, map_label, period_of, stated_period

_TITLES = ("title", "description", "summary")  # of the file
_REMARKS = ("long_name", "description", "comment")  # of a variable
_ADVICE = (
    'give the variable the attributes `units = "%"` and `reference_velocity = …` (km/s), or set `variables.reference`. '
    "If it holds velocities, set `variables.velocity`"
)


def is_netcdf(path: Path, content: bytes) -> bool:
    """HDF5 under its own name holds traces."""
    is_hdf = content.startswith(b"\x89HDF")
    return content[:4] in (b"CDF\1", b"CDF\2") or (is_hdf and path.suffix.lower() not in HDF5_SUFFIXES)


def maps_in_netcdf(path: Path, content: bytes, keys: Variables) -> Iterator[VelocityMap]:
    """A map for each variable of velocities and each period. `keys` name the variables of some roles."""
    grids = _Grids(path, *load_variables(content, keys), keys)
    for variable in grids.measured():
        yield from grids.maps_of(variable)


def _lines(attributes: dict[str, Any], keys: tuple[str, ...]) -> list[str]:
    return [str(value) for key, value in attributes.items() if key.lower() in keys]


def _stated(variable: GridVariable) -> Identity:
    """The wave, kind and mode that a variable's names and attributes state."""
    attributes = variable.array.attrs
    names = [variable.label.text, *_lines(attributes, ("standard_name", "long_name"))]
    return mentioned(names) | mentioned(f"{key} {attributes[key]}" for key in IDENTITY if key in attributes)


def _declared_period(attributes: dict[str, Any]) -> list[str]:
    """Attributes such as `period = 20` as lines of text."""
    lines = []
    for key, value in attributes.items():
        label = map_label(key)
        if label.text == "period" or (label.text == "frequency" and np.size(value) == 1):
            unit = label.unit or ("hz" if label.text == "frequency" else "s")
            is_bare = np.size(value) == 1 and not re.search("[a-zA-Z]", str(value))
            lines.append(f"{label.text} = {np.ravel(value)[0]} {unit}" if is_bare else f"{label.text} = {value}")
    return lines


def _own_period(variable: GridVariable) -> float | None:
    """The period (s) of a variable such as `c_20s`."""
    attributes = variable.array.attrs
    texts = [*_declared_period(attributes), variable.label.text]
    return next((period for period in map(stated_period, texts) if period is not None), None)


class _Grids:
    """The variables of one file, and the way from them to maps."""

    def __init__(
        self, path: Path, variables: dict[str, GridVariable], attributes: dict[str, Any], keys: Variables
    ) -> None:
        self.path = path
        self.variables = variables
        self.attributes = attributes
        self.keys = keys
        for role, name in keys.items():
            has_attribute = any(name in own for own in [attributes, *(one.array.attrs for one in variables.values())])
            if name not in variables and not (role == "reference" and has_attribute):
                raise InputError(f"`variables.{role}` is {name!r}, but this file has {', '.join(variables)}")

    def _with_role(self, *roles: str) -> list[GridVariable]:
        """The best known first. One that a key names stands alone."""
        found = [one for one in self.variables.values() if one.label.role in roles]
        named = [one for one in found if one.evidence == Evidence.KEY]
        return named or sorted(found, key=lambda one: one.evidence)

    def _lacking(self, role: str) -> InputError:
        advice = f"set `variables.{role}` to the one that is"
        if role in ("longitude", "latitude"):
            advice += ", in degrees"
        return InputError(f"none of its variables ({', '.join(self.variables)}) is known as a map's {role}; {advice}")

    def _best(self, found: list[GridVariable], role: str) -> GridVariable:
        """The first of some variables, unless another has as good a claim."""
        rivals = [one.label.text for one in found if one.evidence == found[0].evidence]
        if len(rivals) > 1:
            raise InputError(f"it is not clear which of {', '.join(rivals)} is the {role}; set `variables.{role}`")
        return found[0]

    def _beside(self, variable: GridVariable, *roles: str) -> list[GridVariable]:
        """Those with one of the roles that have a value for each of the variable's."""
        own = set(variable.array.dims)
        others = [one for one in self._with_role(*roles) if one.array is not variable.array]
        return [one for one in others if set(one.array.squeeze().dims) <= own]

    def _axis(self, variable: GridVariable, role: str) -> Any:
        found = self._beside(variable, role)
        listed = str(variable.array.attrs.get("coordinates", "")).split()
        found = [one for one in found if one.label.text in listed] or found
        if not found:
            raise self._lacking(role)
        return self._best(found, role).array

    def _is_map(self, variable: GridVariable) -> bool:
        """Whether it varies with both the longitude and the latitude."""
        axes = [self._beside(variable, role) for role in ("longitude", "latitude")]
        return all(any(one.array.ndim for one in found) for found in axes)

    def measured(self) -> list[GridVariable]:
        """One variable for each wave, kind, mode and period that the names tell apart."""
        for role in ("longitude", "latitude"):
            if not self._with_role(role):
                raise self._lacking(role)
        if named := [one for one in self._with_role("velocity", "anomaly") if one.evidence == Evidence.KEY]:
            return named
        grids = [one for one in self.variables.values() if self._is_map(one)]
        speeds = (*(QUANTITIES["velocity"].units or ()), *NO_UNIT)
        velocities = [one for one in grids if one.label.role == "velocity"]
        unknown = [one for one in grids if one.evidence == Evidence.NONE]
        found = (
            [one for one in velocities if one.label.unit in speeds]
            or velocities
            or [one for one in grids if one.label.role == "anomaly"]
            or [one for one in unknown if one.label.unit == "%"]
            or [_as("velocity", one) for one in grids if one.label.role == "mean"]
            or [_as("anomaly", one) for one in grids if one.label.role == "error" and is_difference(one.label)]
            or [one for one in unknown if len(unknown) == 1]
        )
        if not found:
            raise self._lacking("velocity")
        found.sort(key=lambda one: one.evidence)
        kept = []
        for one in found:
            at_period = [other for other in found if _own_period(other) == _own_period(one)]
            better = [other for other in at_period if other.evidence < one.evidence]
            if not any(_stated(one).items() <= _stated(other).items() for other in better):
                kept.append(self._best([other for other in at_period if _stated(other) == _stated(one)], "velocity"))
        return kept

    def _companion(self, variable: GridVariable, role: str) -> GridVariable | None:
        """A variable's error or reference velocity: by a key, by `ancillary_variables` (CF 3.4), or by its name."""
        found = self._beside(variable, role, "mean" if role == "reference" else role)
        if role in self.keys and self.keys[role] in self.variables:
            if not found:
                raise InputError(f"`variables.{role}` has other dimensions than {variable.label.text}; name another")
            return found[0]
        ancillary = str(variable.array.attrs.get("ancillary_variables", "")).split()
        if linked := [one for one in found if one.label.text in ancillary]:
            return self._best(linked, role)
        others = [one for one in self.variables.values() if one.array is not variable.array]
        taken = " ".join(str(one.array.attrs.get("ancillary_variables", "")) for one in others).split()
        found = [one for one in found if one.label.text not in taken]
        found = [one for one in found if _own_period(one) in (None, _own_period(variable))]
        found = [one for one in found if _stated(one).items() <= _stated(variable).items()]
        most = max((len(_stated(one)) for one in found), default=0)
        found = [one for one in found if len(_stated(one)) == most]
        found = [one for one in found if not is_difference(one.label)] or found
        return self._best(found, role) if found else None

    def _period(self, variable: GridVariable, place: set[str]) -> Any:
        """In s, as a number or along dimensions of the variable. `place` has those of the longitude and latitude."""
        import xarray

        found = self._beside(variable, "period", "frequency")
        if len(place) > 1:  # what changes from node to node of a grid is no axis
            found = [one for one in found if one.evidence == Evidence.KEY or not place & set(one.array.squeeze().dims)]
        if found:
            best = found[0]
            values = best.array * best.label.factor(str(best.label.role))
            return values if best.label.role == "period" else 1 / values
        if (own := _own_period(variable)) is not None:
            return xarray.DataArray(own)
        if extra := set(variable.array.squeeze().dims) - place:
            raise InputError(
                f"{variable.label.text} also varies with {extra.pop()}; set `variables.period` if that is the period"
            )
        titles = [*_lines(self.attributes, _TITLES), *_lines(variable.array.attrs, _REMARKS)]
        return xarray.DataArray(period_of(self.path, [*titles, *_declared_period(self.attributes)]))

    def _reference(self, variable: GridVariable, period: Any) -> Any:
        """In km/s: from a variable, an attribute or a title. None if the file states none."""
        import xarray

        name = self.keys.get("reference")
        if (name is None or name in self.variables) and (found := self._companion(variable, "reference")):
            return found.array * found.label.factor("velocity")
        for attributes in (variable.array.attrs, self.attributes):
            for key, value in attributes.items():
                label = map_label(key)
                if key != name and (name or label.role not in ("reference", "mean")):
                    continue
                if isinstance(value, str) and not re.fullmatch(r"\d+\.?\d*", value.strip()):  # perhaps a citation
                    if stated := stated_reference([f"reference {value}"]):
                        return xarray.DataArray(stated)
                    continue
                values = np.squeeze(value).astype(float) * label.factor("velocity")
                if np.shape(values) not in ((), period.shape):
                    raise InputError(f"the attribute {key} has {np.size(values)} values; give one for each period")
                return xarray.DataArray(values, dims=period.dims if np.ndim(values) else ())
        remarks = _lines(variable.array.attrs, _REMARKS), _lines(self.attributes, (*_TITLES, "comment"))
        stated = stated_reference(remarks[0]) or stated_reference(remarks[1])
        return None if stated is None else xarray.DataArray(stated)

    def _identity(self, variable: GridVariable) -> Identity:
        single = {name: one.array.values.ravel() for name, one in self.variables.items() if name in IDENTITY}
        of_file = {key: self.attributes[key] for key in IDENTITY if key in self.attributes}
        for key, values in single.items():
            if values.dtype.kind == "S":  # a classic file stores text letter by letter
                of_file[key] = b"".join(values).decode(errors="replace")
            elif len(values) == 1:
                of_file[key] = values[0]
        said = mentioned(f"{key} {value}" for key, value in of_file.items())
        return mentioned([self.path.stem]) | said | _stated(variable)

    def maps_of(self, variable: GridVariable) -> Iterator[VelocityMap]:
        """One for each period."""
        import xarray

        east = self._axis(variable, "longitude")
        north = self._axis(variable, "latitude")
        place = {*east.dims, *north.dims}
        period = self._period(variable, place)
        if extra := set(variable.array.squeeze().dims) - place - set(period.dims):
            raise InputError(
                f"{variable.label.text} also varies with {extra.pop()}; give maps against period, or a file for each"
            )

        def flat(array: Any) -> Any:
            return xarray.broadcast(variable.array, array.squeeze())[1].values.ravel()

        values = Values(variable.label, flat(variable.array))
        error = self._companion(variable, "error")
        errors = None if error is None else Values(error.label, flat(error.array))
        titles = _lines(self.attributes, _TITLES)
        words = [self.path.stem, *titles, *_lines(variable.array.attrs, _REMARKS)]
        has_anomalies_too = any(one.label.role == "anomaly" for one in self.variables.values())
        is_certain = "velocity" in self.keys or has_anomalies_too
        note = f"variable {variable.label.text}"
        if are_anomalies(values, [] if is_certain else words):
            reference = self._reference(variable, period)
            velocities, sigma = from_anomalies(
                values, errors, None if reference is None else flat(reference), words, _ADVICE
            )
            note += ", as anomalies about its reference velocity"
        else:
            velocities, sigma = from_velocities(values, errors)
        periods, longitudes, latitudes = flat(period), flat(east), flat(north)
        correlation = checked_correlation(self.attributes.get(ERROR_CORRELATION))
        is_unplaced = np.isnan(longitudes + latitudes) & np.isnan(velocities)
        for one in np.unique(periods):
            own = (periods == one) & ~is_unplaced
            columns = longitudes[own], latitudes[own], velocities[own], sigma[own]
            identity = self._identity(variable), mentioned(titles)
            yield VelocityMap(self.path, float(one), *columns, *identity, note=note, error_correlation=correlation)


def _as(role: str, variable: GridVariable) -> GridVariable:
    return variable._replace(label=variable.label._replace(role=role))
