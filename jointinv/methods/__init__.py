"""The inverse problem, and the methods that solve it. Everything else finds them in `METHODS`."""

from typing import Any

from jointinv.errors import warn
from jointinv.methods.least_squares.damped import LeastSquares, LeastSquaresTables
from jointinv.methods.mcmc import Mcmc, McmcTables
from jointinv.methods.method import Method
from jointinv.methods.neighbourhood import Neighbourhood, NeighbourhoodTables
from jointinv.methods.problem import Inputs

METHODS: dict[str, type[Method[Any]]] = {method.name: method for method in (LeastSquares, Mcmc, Neighbourhood)}


class MethodTables(NeighbourhoodTables, McmcTables, LeastSquaresTables):
    """The tables of all methods."""


def prepare(config: MethodTables, inputs: Inputs) -> Method[Any]:
    """The config's method, ready to solve. Whatever it can refuse, it refuses here."""
    return METHODS[config.inversion.method](config, inputs)


def is_idle(key: str, method: type[Method[Any]]) -> bool:
    """Whether a dotted key is for other methods alone."""
    users = [other for other in METHODS.values() if f"{key}.".startswith(tuple(f"{own}." for own in other.keys))]
    return bool(users) and method not in users


def warn_of_idle_keys(config: MethodTables) -> None:
    """Name the keys that are set and yet have no effect, which a user would otherwise trust."""
    method = METHODS[config.inversion.method]
    keys = sorted(config.differences(), key=lambda key: key.startswith("inversion."))
    if idle := [key for key in keys if is_idle(key, method)] + method.idle_keys(config):
        warn(f'the method "{method.name}" does not use {", ".join(idle)}')
