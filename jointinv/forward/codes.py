"""Predictions and derivatives of any data set, by its own kernel or by a forward code that a user wraps."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar, runtime_checkable

import numpy as np

from jointinv.earth.model import (
    COLUMNS,
    COVER_LOSS,
    LayeredModel,
    changed,
    columns,
    extended,
    packed,
    unpacked,
    with_cover_loss,
    with_physics,
)
from jointinv.earth.parameterization import Direction, by_logarithms
from jointinv.errors import ForwardError, InputError, require_choice
from jointinv.forward.gradients import VARIED, Gradient, summed
from jointinv.vectors import Array

_VARIED = VARIED[:-1]  # the properties by which every data type has derivatives
_STEP = 2e-3  # relative; wide enough for codes that work in single precision


class Predictable(Protocol):
    """What the forward problem needs of a data set. `data.data_set.DataSet` describes each member."""

    family: ClassVar[str]
    is_trace: ClassVar[bool]

    @property
    def name(self) -> str: ...

    @property
    def values(self) -> Array: ...

    def require_predictable(self, model: LayeredModel) -> None: ...

    def compute(self, models: Array, spherical: bool, directions: Array = ...) -> tuple[Array, Array]: ...

    @classmethod
    def differentiated(cls, sets: Sequence[Self], model: Array, spherical: bool) -> tuple[Array, Gradient]: ...


_Data = TypeVar("_Data", bound=Predictable)


@runtime_checkable
class ForwardCode(Protocol):
    """Anything with a `predict` method is a forward code.

    It may also have `linearize(model, data, direction)`, which returns the prediction and the Jacobian
    `[sample, layer]`: the rate of change as one layer's (Vp, Vs, ρ) moves along its column of
    `direction[3, layer]`. A code without it gets finite differences.
    """

    def predict(self, model: LayeredModel, data: Any) -> Array:
        """One value for each sample of `data`, whose own values are the observed ones.

        Return NaN where a mode does not exist, and raise `ForwardError` if the model cannot be handled.
        """


Code = ForwardCode | None  # None is the data type's own kernel


def _as_felt(model: LayeredModel, data: Predictable) -> Array:
    """The packed model, with any cover's loss if these data feel it."""
    if data.is_trace and "cover_loss" in model.properties:
        return with_cover_loss(with_physics(model), model.properties["cover_loss"])
    return with_physics(model)


def predict(code: Code, model: LayeredModel, data: Predictable) -> Array:
    """The prediction d = g(model): one value for each sample of `data`, in its units."""
    if code is None:
        data.require_predictable(model)
        return data.compute(_as_felt(model, data)[None], model.spherical)[0][0]
    values = np.asarray(code.predict(model, data), dtype=float)
    if values.shape != data.values.shape:
        raise TypeError(
            f"{type(code).__name__}.predict gave the shape {values.shape} for the {len(data.values)} samples "
            f"of {data.name}; it must give one value for each, NaN where there is none"
        )
    return values


def predict_many(code: Code, models: Array, spherical: bool, data: Predictable) -> Array:
    """Predictions `[model, sample]` for packed models `[model, property, layer]`; NaN where the code has none."""
    if code is None:
        return data.compute(models, spherical)[0]
    return np.array([_predict_or_nan(code, unpacked(rows, spherical), data) for rows in models])


def linearize(
    code: Code, model: LayeredModel, data: Predictable, directions: Sequence[Direction]
) -> tuple[Array, Array]:
    """The prediction d, and the Jacobians `[direction, sample, layer]` of one layer moving along each direction.

        J[k, i, j] = Σₚ ∂dᵢ/∂pⱼ · directions[k][p][j]

    where p runs over the properties that a direction names. The derivatives are the kernel's own, else those of a
    wrapped code's `linearize`, else finite differences.
    """
    names = {name for direction in directions for name in direction}
    if code is None and names <= set(VARIED):
        return _by_kernel(model, data, directions, names)
    if (analytic := getattr(code, "linearize", None)) and names <= set(COLUMNS[1:]):
        pairs = [analytic(model, data, rate[1:]) for rate in _rates(model, directions, COLUMNS)]
        return pairs[0][0], np.array([jacobian for _, jacobian in pairs])
    values = predict(code, model, data)
    return values, np.array([_differences(code, model, data, values, direction) for direction in directions])


def _by_kernel(
    model: LayeredModel, data: Predictable, directions: Sequence[Direction], names: set[str]
) -> tuple[Array, Array]:
    """As `linearize`, for directions that change the properties of these `names`."""
    data.require_predictable(model)
    rows = _as_felt(model, data)
    if "xi" in names:
        rows = extended(rows)
    varied: Sequence[str] = _VARIED if "xi" in names else COLUMNS
    sizes = rows[: len(varied)]
    if len(rows) > COVER_LOSS:
        varied = VARIED
        sizes = np.vstack([rows[: len(_VARIED)], rows[COVER_LOSS]])
    felt = [one for one in directions if not one.keys().isdisjoint(varied)]  # any of the cover's loss comes last
    rates = _rates(model, felt, varied) / np.where(sizes > 0, sizes, np.inf)
    values, jacobians = data.compute(rows[None], model.spherical, rates)
    if len(felt) < len(directions):
        jacobians = np.concatenate([jacobians, np.zeros((1, *jacobians.shape[1:]))])
    return values[0], jacobians


def _rates(model: LayeredModel, directions: Sequence[Direction], names: Sequence[str]) -> Array:
    """The directions as an array `[direction, property, layer]`, with the properties in the order of `names`."""
    rates = np.zeros((len(directions), len(names), len(model)))
    for own, direction in zip(rates, directions, strict=True):
        for name in direction.keys() & names:
            own[names.index(name)] = direction[name]
    return rates


def differentiated(code: Code, model: LayeredModel, sets: Sequence[_Data]) -> tuple[Array, Gradient]:
    """The predictions d `[set, sample]` of sets of one type, and the function from weights w to the gradient of Σ w d.

    A prediction that does not exist is NaN. The gradient is by the logarithms of each layer's properties.
    """
    if code is None:
        return sets[0].differentiated(sets, _as_felt(model, sets[0]), model.spherical)
    directions = [one for one in by_logarithms(model) if "cover_loss" not in one]  # a wrapped code knows none
    values, jacobians = zip(*(linearize(code, model, data, directions) for data in sets), strict=True)
    return np.array(values), summed(jacobians)


def _differences(code: Code, model: LayeredModel, data: Predictable, values: Array, direction: Direction) -> Array:
    """One direction's Jacobian by central differences, [g(m + h) − g(m − h)] / 2h.

    The step h changes no property by more than `_STEP` of its value. Where the mode is cut off on one side, the
    difference is taken on the other side alone.
    """
    now = columns(model)
    jacobian = np.zeros((len(values), len(model)))
    for j, only in enumerate(np.eye(len(model))):
        reaches = [abs(now[name][j] / rates[j]) for name, rates in direction.items() if rates[j] and now[name][j]]
        if not reaches:
            continue
        slopes = []
        for step in (_STEP * min(reaches), -_STEP * min(reaches)):
            moved = changed(model, **{name: now[name] + step * rates * only for name, rates in direction.items()})
            slopes.append((_predict_or_nan(code, moved, data) - values) / step)
        known = np.isfinite(slopes).sum(axis=0)
        jacobian[:, j] = np.nansum(slopes, axis=0) / np.where(known, known, np.nan)
    return jacobian


def _predict_or_nan(code: Code, model: LayeredModel, data: Predictable) -> Array:
    """As `predict`, but NaN for a model that the code cannot handle."""
    try:
        return predict(code, model, data)
    except ForwardError:
        return np.full(len(data.values), np.nan)


def load_kernels(sets: Iterable[Predictable]) -> None:
    """Compile or load the kernels that these sets need, so that forked workers do not each do so."""
    half_space = packed(LayeredModel([0], [4.0], [2.0], [2.5]))
    for data in {data.family: data for data in sets}.values():
        data.compute(half_space[None], False)


@contextmanager
def for_given_model() -> Iterator[None]:
    """Turn a `ForwardError` into an `InputError`, where it was the user who gave the model."""
    try:
        yield
    except ForwardError as error:
        raise InputError(str(error)) from None


def synthesized(model: LayeredModel, data: _Data, spherical: bool | None = None) -> _Data:
    """Overwrite the values of a new data set with the model's prediction, and return it."""
    with for_given_model():
        data.values[:] = predict(None, model if spherical is None else changed(model, spherical=spherical), data)
    return data


def jacobian(
    model: LayeredModel, data: Predictable, parameter: Literal["thickness", "vp", "vs", "rho", "xi"] = "vs"
) -> Array:
    """The analytic derivatives of a trace or a curve by one property of each layer.

    Parameters
    ----------
    model
        Where the derivatives are taken.
    data
        A receiver function or a curve; only its sampling and its settings matter.
    parameter
        The property. The others are held fixed, so a thicker layer pushes down all that lies beneath, and Vsh
        changes in proportion to `vs`.

    Returns
    -------
    numpy.ndarray
        `[sample, layer]`, in the data's units per km, km/s or g/cm³. A row is NaN where the mode does not exist.

    Examples
    --------
    A Rayleigh wave of 2 s does not reach the mantle:

    >>> import jointinv as ji
    >>> crust = ji.LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> curve = ji.synthetic_dispersion(crust, [2.0])
    >>> jacobian(crust, curve, "vs").round(2).tolist()
    [[0.81, 0.0]]
    """
    require_choice("parameter", parameter, _VARIED)
    with for_given_model():
        return linearize(None, model, data, [{parameter: np.ones(len(model))}])[1][0]
