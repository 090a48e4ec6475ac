"""A prior with another centre and covariance for some of its parameters, as a station's neighbours would imply."""

from collections.abc import Iterable, Sequence

import numpy as np

from jointinv.earth.parameterization import LocalEarth
from jointinv.posterior.priors.prior import DepthGrid, Peak, Prior, Quantities
from jointinv.vectors import Array


class Recentred(Prior):
    """The `base` prior's parameters of some Gaussian `groups` have this `mean` and `covariance`, in place of 0 and I.

    They are x = mean + L z, where L Lᵀ is the covariance, and the standard normal z are this prior's own parameters.
    """

    def __init__(self, base: Prior, groups: Sequence[str], mean: Array, covariance: Array) -> None:
        self.base = base
        self.site, self.groups, self.roughness_spread = base.site, base.groups, base.roughness_spread
        self._chosen = np.concatenate([np.arange(base.size)[base.where(group)] for group in groups])
        self._mean = mean
        self._factor = np.linalg.cholesky(covariance)

    def _to_base(self, parameters: Array) -> Array:
        moved = parameters.copy()
        moved[self._chosen] = self._mean + self._factor @ parameters[self._chosen]
        return moved

    def _from_base(self, parameters: Array) -> Array:
        moved = parameters.copy()
        moved[self._chosen] = np.linalg.solve(self._factor, parameters[self._chosen] - self._mean)
        return moved

    def _peaks(self, peaks: Sequence[Peak]) -> list[Peak]:
        return [Peak(self._to_base(peak.parameters), peak.log_mass) for peak in peaks]

    def has_heavy_tails(self) -> Array:
        return self.base.has_heavy_tails()

    def packed(self, parameters: Array) -> Array:
        return self.base.packed(self._to_base(parameters))

    def local(self, parameters: Array) -> LocalEarth:
        local = self.base.local(self._to_base(parameters))

        def chain(jacobians: Array) -> Array:
            slopes = local.chain(jacobians)
            slopes[..., self._chosen] = slopes[..., self._chosen] @ self._factor
            return slopes

        return local._replace(chain=chain)

    def starts(self) -> Array:
        """The base's pattern of starts, about the new centre and as wide as the new covariance."""
        return self.base.starts()

    def restarts(self, peaks: Sequence[Peak], stage: int) -> Iterable[tuple[int, Array]]:
        return ((index, self._from_base(start)) for index, start in self.base.restarts(self._peaks(peaks), stage))

    def last_starts(self, first: Sequence[Peak], best: Array) -> Iterable[Array]:
        return map(self._from_base, self.base.last_starts(self._peaks(first), self._to_base(best)))

    def is_duplicate(self, parameters: Array) -> bool:
        return self.base.is_duplicate(self._to_base(parameters))

    def monitored(self, models: Array) -> Array:
        return self.base.monitored(models)

    def quantities(self, models: Array, main: Array) -> Quantities:
        return self.base.quantities(models, main)

    def depth_grid(self, models: Array) -> DepthGrid:
        return self.base.depth_grid(models)

    def describe_layers(self) -> str:
        return self.base.describe_layers()
