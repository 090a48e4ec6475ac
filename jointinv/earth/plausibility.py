"""Models that are physical, and that no Earth has."""

import numpy as np

from jointinv.earth.model import LayeredModel
from jointinv.vectors import Array


def too_light(model: LayeredModel) -> Array:
    """Which layers have a density below that of any rock of their velocities. Ice is no rock."""
    is_ice = (np.abs(model.rho - 0.91) < 0.04) & (model.vp > 3.3) & (model.vp < 4.1)
    return (model.rho < np.select([model.vs > 3, model.vs > 0.8], [1.95, 1.6])) & ~is_ice


def model_doubt(model: LayeredModel) -> tuple[int, str] | None:
    """The first layer that is unlike any in the Earth, and how."""
    is_rock = model.vs > 2.8
    is_shallow = model.top < 200
    checks = (
        (is_shallow & (model.vs > 5.4), "no rock at this depth has a Vs of {vs:g} km/s"),
        (is_rock & ((model.vp < 1.38 * model.vs) | (model.vp > 2.5 * model.vs)), "no rock has a Vp/Vs of {ratio:.2f}"),
        (too_light(model), "no rock with a Vp of {vp:g} km/s is as light as {rho:g} g/cm³"),
        (is_shallow & (model.rho > 4.2), "no rock at this depth is as heavy as {rho:g} g/cm³"),
    )
    for bad, message in checks:
        if bad.any():
            i = int(bad.argmax())
            return i, message.format(vp=model.vp[i], vs=model.vs[i], rho=model.rho[i], ratio=model.vp[i] / model.vs[i])
    return None
