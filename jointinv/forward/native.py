"""The default forward code, on the compiled kernels."""

from collections.abc import Iterable

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Data, DispersionCurve, ReceiverFunction
from jointinv.earth.model import LayeredModel
from jointinv.errors import ForwardError
from jointinv.forward import receiver
from jointinv.forward.kernels.dispersion import curves


class NativeCode:
    """Receiver functions and dispersion with analytic Jacobians; see `ForwardCode`."""

    def predict(self, model: LayeredModel, data: Data) -> Array:
        """One value for each sample of `data`."""
        return self._predict_many(_packed(model, data)[None], model.spherical, data)[0]

    def linearize(self, model: LayeredModel, data: Data, direction: Array) -> tuple[Array, Array]:
        """The prediction, and its Jacobian `[sample, layer]` along `direction[(Vp, Vs, ρ), layer]`."""
        packed = _packed(model, data)
        relative = np.divide(direction, packed[1:], out=np.zeros((3, len(model))), where=packed[1:] > 0)
        if isinstance(data, ReceiverFunction):
            return receiver.linearize(packed, data, relative)
        values, jacobian = _dispersion(packed[None], model.spherical, data, relative)
        return values[0], jacobian.T

    def _predict_many(self, models: Array, spherical: bool, data: Data) -> Array:
        if isinstance(data, ReceiverFunction):
            return receiver.traces(models, data)
        return _dispersion(models, spherical, data, receiver.NO_DIRECTION)[0]


def require_predictable(model: LayeredModel, data: Data) -> None:
    """Raise `ForwardError` if the kernels cannot predict `data` for `model`."""
    if not isinstance(data, ReceiverFunction):
        return
    if data.component == "T":
        raise ForwardError("flat isotropic layers have no transverse receiver function; use R or Q")
    if model.vs[0] == 0:
        raise ForwardError("receiver functions under water are not modelled; remove the water layer")
    if not data.slowness * model.vp.max() < 1:
        layer = int(np.argmax(data.slowness * model.vp >= 1))
        raise ForwardError(
            f"a P wave of slowness {data.slowness:.4g} s/km cannot cross layer {layer + 1}, at "
            f"{model.top[layer]:g} km with Vp {model.vp[layer]:.3f} km/s; end the model above it"
        )


def _packed(model: LayeredModel, data: Data) -> Array:
    require_predictable(model, data)
    return np.array([model.thickness, model.vp, model.vs, model.rho], dtype=float)


def _dispersion(models: Array, spherical: bool, curve: DispersionCurve, direction: Array) -> tuple[Array, Array]:
    """Velocities `[model, period]` and the Jacobian `[layer, period]`.

    Observed phase velocities start the root search. Unlike the previous model's roots, they make a
    prediction depend on the model alone, and so not on the order of the work.
    """
    periods, guesses = curve.periods, curve.values
    back: Array | slice = slice(None)
    if not (periods[1:] > periods[:-1]).all():
        periods, first, back = np.unique(periods, return_index=True, return_inverse=True)
        guesses = guesses[first]
    guesses = np.where((guesses > 0) & (curve.kind == "phase"), guesses, np.nan)
    values, jacobian = np.empty((len(models), len(periods))), np.empty((direction.shape[1], len(periods)))
    settings = (curve.wave == "love", curve.kind == "group", int(curve.mode), spherical)
    curves(models, periods, guesses, *settings, direction, values, jacobian)
    return values[:, back], jacobian[:, back]


def load_kernels(data: Iterable[Data]) -> None:
    """Compile or load the kernels that `data` need, so that forked workers do not each do so."""
    half_space = LayeredModel([0], [4.0], [2.0], [2.5])
    for item in {item.family: item for item in data}.values():
        NativeCode().predict(half_space, item)
