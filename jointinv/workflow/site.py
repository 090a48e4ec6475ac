"""A station's site: the water above it, and the attenuation beneath it."""

from collections.abc import Callable, Sequence
from typing import Any, get_args

from jointinv.data.data_set import DataSet
from jointinv.data.site import Site, burial_doubt
from jointinv.earth.attenuation import Attenuation, ReferenceQ
from jointinv.earth.model import LOSSES, LayeredModel, solid_part, with_physics
from jointinv.errors import InputError, cast_doubt, warn
from jointinv.methods.problem import Inputs

LOWEST_LAND = 0.45  # km beneath the sea
_LOW_LAND = 0.1  # km; little land lies deeper
_DEEPEST_SEA = 12.0  # km
_DEEPEST_BOREHOLE = 2.0  # km beneath the sea; hardly any on land is deeper
_LEAST_WATER = 0.01  # km


def water_depth(asked: float | None, models: Sequence[LayeredModel | None], sets: Sequence[DataSet]) -> float:
    """The depth of water (km): by the config, else by its models, else by the station's elevation.

    Warns if the sensor is buried.
    """
    of_model = next((depth for model in models if model and (depth := solid_part(model)[1])), 0.0)
    placed = next((data for data in sets if data.site().elevation is not None), None)
    if asked is not None:
        if of_model and models[0] and models[0].vs[0] == 0 and abs(of_model - asked) > 1e-6:
            raise InputError(f"model.water_depth is {asked:g} km, but model.file has {of_model:g} km; fix one of them")
        water = asked
    elif placed is None:
        water = of_model
    elif of_model:
        _compare_with_model(placed.name, placed.site(), of_model)
        water = of_model
    else:
        water = _water_above(placed.name, placed.site())
    buried = [data for data in sets if data.is_buried()]
    if doubt := burial_doubt([data.site() for data in buried], water):
        cast_doubt(f"{buried[0].station_code() or buried[0].name}: {doubt}")
    return water


def _in_words(name: str, site: Site) -> str:
    """The start of a message on how far a station lies beneath the water's surface."""
    surface = "its water level" if site.water_level else "sea level"
    return f"{name}: the station lies {site.submergence:.0f} m beneath {surface}"


def _compare_with_model(name: str, site: Site, of_model: float) -> None:
    """Warn if the model's water (km) differs by over 3 % from the depth that the station's elevation gives."""
    depth = (site.submergence or 0.0) / 1000
    if depth >= _LOW_LAND and abs(of_model - depth) > 0.03 * depth:
        warn(f"{_in_words(name, site)}, but the model has {of_model:g} km of water, which is used; fix that layer")


def _water_above(name: str, site: Site) -> float:
    """The depth of water (km): the water level, or else sea level, less the elevation of the ground.

    It is 0 where the station is more probably on low land or in a borehole.
    """
    metres = site.submergence or 0.0
    depth = metres / 1000
    said = _in_words(name, site)
    advice = f"set model.water_depth to {depth:g} if it is not, or else to 0"
    if depth > _DEEPEST_SEA:
        raise InputError(f"{said}, which no seafloor does; set model.water_depth in km, or to 0 for land")
    if LOWEST_LAND <= metres <= _DEEPEST_SEA and abs(site.elevation or 0.0) <= _DEEPEST_SEA and not site.water_level:
        cast_doubt(
            f"{name}: the station's elevation is {-metres:g}, which is read as metres, and so as land. If it is in km, "
            f"the station is under water: set model.water_depth to {metres:g}, or else to 0"
        )
        return 0.0
    if site.water_level is not None:
        return depth if depth >= _LEAST_WATER else 0.0
    if depth < _LOW_LAND:
        return 0.0
    if site.may_be_buried and depth < _DEEPEST_BOREHOLE:
        cast_doubt(
            f"{said}, in a borehole or on the seafloor: the rf package keeps no sensor depth to tell. It is taken to "
            f"be buried on land, and modelled as if at the surface; {advice}"
        )
        return 0.0
    if depth < LOWEST_LAND:
        warn(f"{said}, and is taken to be on land; {advice}")
        return 0.0
    return depth


def attenuation(
    asked: Any, is_set: bool, inputs: Inputs, read: Callable[[Any], LayeredModel | None]
) -> Attenuation | None:
    """What `model.attenuation` asks for. `read` gives a model that it names."""
    if asked is False:
        if not is_set and inputs.model and "qs" in inputs.model.properties:
            warn("the Q of model.file is not used; set model.attenuation to true, or to false to stay elastic")
        return None
    if isinstance(asked, str) and asked.lower() in get_args(ReferenceQ):
        return Attenuation.named(asked.lower())  # type: ignore[arg-type]
    if asked is True:
        candidates = {"model.file": inputs.model, "prior.reference": inputs.reference}
    else:
        candidates = {asked if isinstance(asked, str) else "a model": read(asked)}
    for source, model in candidates.items():
        if model and with_physics(model)[LOSSES].any():
            return Attenuation.of(model, source)
    raise InputError('model.attenuation finds no Q; give the model the columns qp and qs, or set it to "prem" or "ql6"')
