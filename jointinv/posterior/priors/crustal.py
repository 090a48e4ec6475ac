"""The crustal prior: where to look for modes under it, and what to report of its models.

An optimization cannot hand an interface from one part of the prior to another, or leave a basin's resonance. So the
search starts from many Mohos and sediments, and starts again with either of them moved.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from jointinv.earth.model import LayeredModel, centres, tops, unpacked
from jointinv.earth.moho import at_any_scale, middle_of_rise, shallowest_moho
from jointinv.posterior.priors.crustal_fields import (
    CRUST_VP,
    MOHO,
    MOHO_WIDTH,
    SCALARS,
    SEDIMENT_VP,
    SEDIMENT_VP_GRADIENT,
    SEDIMENTS,
    TOP_LAYER,
)
from jointinv.posterior.priors.crustal_models import CrustalModels
from jointinv.posterior.priors.crustal_quantities import (
    cover_q,
    crustal_grid,
    monitored_profiles,
    rock_quantities,
    s_delay,
)
from jointinv.posterior.priors.prior import DepthGrid, Peak, Prior, Quantities
from jointinv.vectors import Array

# These are in standard deviations of the prior.
_MOHO_STARTS = (-2.3, -1.7, -1.0, -0.33, 0.33, 0.93, 1.5, 1.93)
_SEDIMENT_STARTS = (-0.3, 1.3)
_ICE_STARTS = (-1.0, 0.0, 1.0)
_SEDIMENT_RESTARTS = ((0.5,), (-1.2, -0.3, 0.3, 0.9), (-0.4,))  # in each stage of the search
_THIN_SEDIMENTS = -0.8
_GRADUAL_MOHO = 0.5  # a few km wide

_SAME_MOHO = 3.0  # km
_SECONDARY = 8.0  # in log mass at the lowest frequencies: how much lighter a mode may be, for its Moho to be retried
_MOST_MOHOS = 6
_REFIT_ERROR = 0.02  # in ln Vs, when a profile is carried to other layers
_ELSEWHERE = (1.5, 0.1)  # km, or a share of its depth if that is less, by which a Moho differs from the nominal one
_SLOWER = 0.92  # of the basement's Vs: sediments are at least this much slower
_FASTEST_SEDIMENTS = 3.2  # km/s


class CrustalPrior(CrustalModels, Prior):
    """Any water or ice, sediments, a crust, a Moho of some width, and a mantle."""

    def has_heavy_tails(self) -> Array:
        """Not the deeper mantle's, unless S receiver functions see it.

        Its P conversions arrive among the crust's multiples. With heavy tails, a thin, fast layer would explain any
        multiple that the crust's layers fit imperfectly.
        """
        found = super().has_heavy_tails()
        found[self.where("roughness_mantle")] = self.site.sees_lid
        return found

    def starts(self) -> Array:
        interfaces = list(product(_MOHO_STARTS, _SEDIMENT_STARTS, _ICE_STARTS if self.preset.ice else (0.0,)))
        starts = np.zeros((len(interfaces), self.size))
        starts[:, [MOHO, SEDIMENTS, TOP_LAYER]] = interfaces
        return starts

    def restarts(self, peaks: Sequence[Peak], stage: int) -> Iterator[tuple[int, Array]]:
        """Each peak with its nominal Moho moved to its profile's, if they differ; the best with other sediments."""
        mohos = [self._nominal_and_read_moho(peak.parameters) for peak in peaks]
        tried = [read for nominal, read in mohos[:1] if read == nominal]
        best = peaks[0].parameters
        for index, (nominal, read) in enumerate(mohos):
            if read != nominal and all(abs(read - other) > _SAME_MOHO for other in tried):
                parameters = peaks[index].parameters
                start = self._with_rock_of(self._with_nominal_moho(parameters, read), self.model(parameters))
                if not tried:  # this is the best peak
                    best = start
                tried.append(read)
                yield index, start
        if self.preset.allows_sediments:
            for period in _SEDIMENT_RESTARTS[stage]:
                yield 0, self._with_sediments(best, period)

    def last_starts(self, first: Sequence[Peak], best: Array) -> Iterator[Array]:
        """Usual rock beneath the best cover, with each Moho that the lowest frequencies allowed, if those are several.

        An optimization carries along the wiggles that fitted the noise at lower frequencies, and they can hold it back.
        """
        heaviest = max(peak.log_mass for peak in first)
        depths: list[float] = []
        for peak in sorted(first, key=lambda peak: -peak.log_mass):
            depth = self._nominal_and_read_moho(peak.parameters)[0]
            if peak.log_mass > heaviest - _SECONDARY and all(abs(depth - other) > _SAME_MOHO for other in depths):
                depths.append(depth)
        usual = np.where(np.arange(self.size) < self.first_of_rock, best, 0.0)
        usual[CRUST_VP:SEDIMENT_VP_GRADIENT] = 0.0
        if usual[SEDIMENTS] < 0:  # too thin to reverberate, so what was made of them is such a wiggle too
            usual[SEDIMENT_VP:] = 0.0
            usual[SEDIMENTS] = _THIN_SEDIMENTS
        if len(depths) > 1:
            yield from (self._with_nominal_moho(usual, depth) for depth in depths[:_MOST_MOHOS])

    def is_duplicate(self, parameters: Array) -> bool:
        """A mantle that begins with crust is a thicker crust, with the wrong prior for both."""
        nominal, read = self._nominal_and_read_moho(parameters)
        return read > nominal

    def _nominal_and_read_moho(self, parameters: Array) -> tuple[float, float]:
        """The Moho of the parameter of that name, and that of the profile, km."""
        model = self.packed(parameters)
        return self.nominal_moho(model[0])[0], self.moho_of(model)

    def _with_nominal_moho(self, parameters: Array, depth: float) -> Array:
        """The parameters, with a Moho a few km wide at `depth` km."""
        moved = np.tile(parameters, (33, 1))
        moved[:, MOHO] = np.linspace(-4, 4, len(moved))
        moved[:, MOHO_WIDTH] = _GRADUAL_MOHO
        depths = [self.nominal_moho(self.packed(row)[0])[0] for row in moved]
        moved[0, MOHO] = np.interp(depth, depths, moved[:, MOHO])
        return moved[0]

    def _with_sediments(self, parameters: Array, period: float) -> Array:
        """Parameters of nearly the same rock, beneath usual sediments whose parameter is `period`."""
        moved = parameters.copy()
        moved[SEDIMENTS] = period
        moved[[SEDIMENT_VP, SEDIMENT_VP_GRADIENT]] = 0.0
        moved[SCALARS : self.first_of_rock] = 0.0
        return self._with_rock_of(moved, self.model(parameters))

    def _with_rock_of(self, parameters: Array, model: LayeredModel) -> Array:
        """The parameters, with those of the crust's and the mantle's Vs fitted to a model's rock by least squares."""
        target = model.vs_at(centres(self.model(parameters)))
        is_rock = (target > self.preset.basement_vs) & (np.arange(len(target)) >= self.crust.start)
        slopes = self.by_rock[is_rock]
        wanted = np.log(target[is_rock] / self.means[1, is_rock])
        fitted = np.linalg.solve(slopes.T @ slopes + _REFIT_ERROR**2 * np.eye(slopes.shape[1]), wanted @ slopes)
        return np.concatenate([parameters[: self.first_of_rock], fitted, parameters[self.first_of_xi :]])

    def nominal_moho(self, thickness: Array) -> tuple[float, float]:
        """The middle and the width of the layers between crust and mantle, km."""
        width = float(thickness[self.moho].sum())
        return float(thickness[: self.moho.start].sum()) + width / 2, width

    def moho_of(self, model: Array) -> float:
        """The Moho of a packed model, km: the nominal one, unless the profile has its Moho elsewhere."""
        nominal, width = self.nominal_moho(model[0])
        elastic = unpacked(model[:4], self.site.spherical)
        span = nominal - width / 2, nominal + width / 2
        found = at_any_scale(shallowest_moho, elastic, nominal - self.site.water, *span)
        low, high = self.preset.moho_range
        is_elsewhere = abs(found - nominal) > min(_ELSEWHERE[0], _ELSEWHERE[1] * nominal) + width / 2
        return found if is_elsewhere and low <= found <= high else nominal

    def monitored(self, models: Array) -> Array:
        """The main quantity is the Moho. A gradual one is the middle of the profile's rise."""
        mohos = []
        for model in models:
            near = self.moho_of(model)
            elastic = unpacked(model[:4], self.site.spherical)
            mohos.append(at_any_scale(middle_of_rise, elastic, near - self.site.water, near))
        return np.column_stack([monitored_profiles(models, self.site), np.clip(mohos, *self.preset.moho_range)])

    def _is_sediment(self, models: Array) -> Array:
        """`[model, layer]`: which layers are sediments, whatever part of the prior made them.

        They reach down to the last of that name that is clearly slower than the basement, and on while it is no rock.
        """
        if self.preset.sediment_thickness:
            return np.broadcast_to(self.part_of == 1, models[:, 0].shape)
        rock = self.preset.basement_vs
        vs = models[:, 2, self.sediments.start :]
        count = self.crust.start - self.sediments.start
        is_slow = np.zeros(vs.shape, bool)
        is_slow[:, :count] = vs[:, :count] < np.clip(_SLOWER * vs[:, count, None], rock, _FASTEST_SEDIMENTS)
        is_slow |= np.logical_and.accumulate(is_slow | (vs < rock), axis=1)
        is_slow[:, 0] = True
        is_above = np.logical_or.accumulate(is_slow[:, ::-1], axis=1)[:, ::-1]
        return np.pad(is_above, ((0, 0), (self.sediments.start, 0)))

    def quantities(self, models: Array, main: Array) -> Quantities:
        thickness = models[:, 0]
        basement = np.clip(main[:, None] - tops(thickness), 0, thickness)
        basement[:, self.crust.start] = thickness[:, self.crust.start]
        basement[:, : self.crust.start] = 0.0
        found = {"moho_depth": (main, "km"), "moho_width": (thickness[:, self.moho].sum(axis=1), "km")}
        found |= rock_quantities(models, basement, main, self.site, ice_layers=self.ice.stop)
        if self.preset.allows_sediments:
            sediments = thickness * self._is_sediment(models)
            found["sediment_thickness"] = sediments.sum(axis=1), "km"
            found["sediment_vs"] = sediments.sum(axis=1) / s_delay(models, sediments), "km/s"
        if self.groups["sediment_q"]:
            found["sediment_qs"] = cover_q(models, self.sediments), "1"
        return found

    def depth_grid(self, models: Array) -> DepthGrid:
        return crustal_grid(tops(models[:, 0])[:, -1].min(), self.site)

    def describe_layers(self) -> str:
        model = self.model(np.zeros(self.size))
        return f"{len(model)} layers that stretch with the interfaces, to about {model.top[-1]:.0f} km"
