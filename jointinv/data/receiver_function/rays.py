"""The incident wave of a receiver function, and which motions of the surface it divides."""

from typing import NamedTuple

import numpy as np

from jointinv.vectors import Array

# Each component's name, and the ratio that it stands for.
OF_P = {"R": "R/Z", "Q": "Q/L"}
OF_S = {"Z": "Z/R", "L": "L/Q", "P": "P/SV"}
_NUDGE = 1e-20j  # a complex step gives derivatives without rounding


class Ray(NamedTuple):
    """`angle` is that of the rotation, in radians; NaN leaves it to the model's top layer."""

    slowness: float
    component: str = "R"
    angle: float = 0.0
    regularization: float = 0.0

    @property
    def is_s(self) -> bool:
        """Whether the incident wave is SV."""
        return self.component in OF_S

    def mixes(self, vp: Array, vs: Array) -> Array:
        """For top layers of these velocities, the shares of R and Z as `kernels.complex_layers` takes them."""
        mixes = np.zeros((len(vp), 3, 4))
        if not np.isnan(self.angle):
            mixes[:, 0] = self._of_angle(self.angle)
            return mixes
        shares = self._of_layer(np.outer(vp, [1, 1 + _NUDGE, 1]), np.outer(vs, [1, 1, 1 + _NUDGE]))
        mixes[:] = np.stack(shares, axis=-1).imag / _NUDGE.imag
        mixes[:, 0] = np.stack(shares, axis=-1)[:, 0].real
        mixes[self.slowness * vp >= 1] = np.nan
        return mixes

    def _of_angle(self, angle: Array | float) -> tuple[Array, ...]:
        cos = np.cos(angle)
        sin = np.sin(angle)
        if self.component == "P":  # the angle is the S wave's incidence on a Poisson solid
            return self._of_layer(np.sqrt(3) * sin / self.slowness, sin / self.slowness)
        return (sin, cos, cos, -sin) if self.is_s else (cos, -sin, sin, cos)

    def _of_layer(self, vp: Array, vs: Array) -> tuple[Array, ...]:
        """The rotation that clears the direct wave from the numerator, or the free-surface transform (Kennett 1991)."""
        p = self.slowness
        if not self.is_s:
            return self._of_angle(2 * np.arcsin(p * vs))
        half = 0.5 - (vs * p) ** 2
        shares = p * vs**2 / vp, half / np.sqrt(1 - (p * vp) ** 2), half / np.sqrt(1 - (p * vs) ** 2), -p * vs
        return shares if self.component == "P" else self._of_angle(np.arctan(shares[0] / shares[1]))
