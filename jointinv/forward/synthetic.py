"""Synthetic data from a model."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from jointinv import limits
from jointinv.arrays import Array, as_vector
from jointinv.data import Band, Data, DispersionCurve, Kind, ReceiverFunction, Wave, require_choice
from jointinv.earth.model import LayeredModel, unchecked
from jointinv.errors import ForwardError, InputError
from jointinv.forward.native import NativeCode
from jointinv.forward.protocol import ForwardCode, predict

_PROPERTIES = ("vp", "vs", "rho")


def synthetic_rf(
    model: LayeredModel,
    slowness: float,
    gauss: float,
    dt: float = 0.05,
    window: tuple[float, float] = (-5.0, 35.0),
    *,
    component: Literal["R", "Q"] = "R",
    incidence: float | None = None,
    band: Band | tuple[float, float] | None = None,
) -> ReceiverFunction:
    """The receiver function of a plane P wave under flat layers, of unit area.

    `slowness` is in s/km and `gauss` is the a of exp(−ω²/4a²). Samples are `dt` s apart, and include
    both ends of `window` (s after the direct P wave). See `ReceiverFunction` for the other arguments.

    Examples
    --------
    The Moho conversion of a 35 km crust:

    >>> model = LayeredModel([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    >>> rf = synthetic_rf(model, slowness=0.06, gauss=2.5, window=(2, 10))
    >>> print(f"{rf.time[rf.values.argmax()]:.2f} s")
    4.35 s
    """
    start, end = window
    if not (dt > 0 and end > start):
        raise InputError(f"dt ({dt:g}) must be positive, and the window ({start:g}, {end:g}) must ascend")
    limits.require_at_most((end - start) / dt, limits.SAMPLES, "samples", "raise dt or shorten the window")
    time = start + dt * np.arange(int((end - start) / dt + 1e-6) + 1)
    carried = None if band is None else Band(*band)
    rf = ReceiverFunction(
        time, np.zeros(len(time)), slowness, gauss, component=component, incidence=incidence, band=carried
    )
    rf.values[:] = predicted_values(NativeCode(), model, rf)
    return rf


def synthetic_dispersion(
    model: LayeredModel,
    periods: ArrayLike,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool | None = None,
) -> DispersionCurve:
    """Velocities in km/s at `periods` (s), in the order given; NaN where the mode does not exist.

    `spherical` defaults to the model's own setting, which is True unless its file says `FLAT EARTH`.

    Examples
    --------
    A Poisson half-space has a Rayleigh velocity of 0.9194 Vs:

    >>> half_space = LayeredModel([0], [3**0.5], [1], [2])
    >>> synthetic_dispersion(half_space, [10], spherical=False).values.round(4).tolist()
    [0.9194]
    """
    periods = as_vector(periods, "periods")
    curve = DispersionCurve(periods, np.full(len(periods), np.nan), wave=wave, kind=kind, mode=mode)
    if spherical is not None:
        model = unchecked(model.thickness, model.vp, model.vs, model.rho, bool(spherical))
    curve.values[:] = predicted_values(NativeCode(), model, curve)
    return curve


def jacobian(model: LayeredModel, data: Data, parameter: Literal["vp", "vs", "rho"] = "vs") -> Array:
    """The derivative of each sample of `data` (rows) by one property of each layer (columns).

    The other two properties are held fixed. A row is NaN where the mode does not exist.
    """
    require_choice("parameter", parameter, _PROPERTIES)
    direction = np.zeros((3, len(model)))
    direction[_PROPERTIES.index(parameter)] = 1.0
    try:
        return NativeCode().linearize(model, data, direction)[1]
    except ForwardError as error:
        raise InputError(str(error)) from None


def predicted_values(code: ForwardCode, model: LayeredModel, data: Data) -> Array:
    """A prediction for a model that the user gave, so that having none is an input error."""
    try:
        return predict(code, model, data)
    except ForwardError as error:
        raise InputError(str(error)) from None
