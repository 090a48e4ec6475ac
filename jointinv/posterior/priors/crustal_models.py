"""From the parameters of the crustal prior to a layered model, and the chain rule back."""

from collections.abc import Sequence
from functools import cached_property
from math import cosh, exp, log, log1p, sinh, sqrt
from statistics import NormalDist

import numpy as np

from jointinv.earth.model import ANISOTROPY, LOSSES, WATER, extended, unpacked, with_cover_loss
from jointinv.earth.parameterization import LocalEarth, by_logarithms
from jointinv.earth.relations import brocher_vp, continuous_density
from jointinv.posterior.priors.crustal_fields import CRUST_VP, EXTENTS, SEDIMENTS, TOP_LAYER, USUAL_CRUST, CrustalFields
from jointinv.vectors import Array

SOUND_SPREAD = 0.012  # of the logarithm of the water's Vp
_MOHO_TAILS = 1.35  # standard deviations beyond which rifts and orogens widen the prior of the Moho's depth
# The values that these can only approach:
_DEEPEST_MOHO = 150.0  # km
_MOST_SEDIMENTS = 0.65  # of the crust
_WIDEST_MOHO = 0.8  # of the basement
_LEAST_BASEMENT = 0.28  # of the median Moho's depth, which is left beneath the most cover that the ranges allow
_MANTLE_STRETCH = 0.05  # the spread of its logarithm
_FILM_VS = (0.3, 4.3)  # km/s
_FILM_SHIFT = 0.5  # standard deviations towards rock
_FILM_VP = (1.2, 1.38)  # km/s, and the rate with Vs: the mudrock line
_FILM_DENSITY = 2.5
_WILD = 20.0  # standard deviations
_NORMAL = NormalDist()
# Vp from Vs, as the kernel takes a relation. Wet mud has 1.48 + 0.62 Vs + 0.22 Vs², and is no slower than water.
_SEDIMENT_VP = {"brocher": brocher_vp.terms, "mud": np.array([9.0, 0.0, 1.8, 1.48, 0.62, 0.22])}


def _uniform(span: tuple[float, float], z: float) -> tuple[float, float]:
    """low + (high − low) Φ(z), and its derivative by the standard normal z."""
    width = span[1] - span[0]
    return span[0] + width * _NORMAL.cdf(z), width * _NORMAL.pdf(z)


def _uncapped(value: float, cap: float) -> float:
    """The y for which `_capped` gives `value`. One that is too near the cap is lowered."""
    value = min(value, 0.95 * cap)
    return value / sqrt(1 - (value / cap) ** 2)


def _capped(median: float, spread: float, cap: float, z: float) -> tuple[float, float]:
    """y / √(1 + (y/cap)²) for the log-normal y = median exp(spread z), and its derivative by z."""
    free = median * exp(spread * min(max(z, -_WILD), _WILD))
    squeeze = 1 / (1 + (free / cap) ** 2)
    value = free * sqrt(squeeze)
    return value, value * spread * squeeze


def _ramp(spread: float, z: float) -> tuple[float, float]:
    """log₂(1 + 4^(spread z)), and its derivative by z.

    About its median of 1 it is log-normal, but far above that it grows linearly. Data are nearly linear in a loss, so
    an exponential would meet the chains as a wall, and shorten their steps.
    """
    power = 4 ** (spread * min(max(z, -_WILD), _WILD))
    return log1p(power) / log(2), 2 * spread * power / (1 + power)


class CrustalModels(CrustalFields):
    """The models of the crustal prior.

    The sediments' parameter sets their period of resonance, in proportion to the crust's thickness. Data measure that
    period best, so a chain can change their velocities without leaving the narrow valley in which it is right.
    """

    def _moho(self, z: float) -> tuple[float, float]:
        """The Moho's depth (km, from the top of any water), and its derivative by its parameter."""
        preset = self.preset
        if preset.moho_depth:
            return _uniform(preset.moho_depth, z)
        median = max(preset.moho_median - preset.most_cover, _LEAST_BASEMENT * preset.moho_median)
        stretched = _MOHO_TAILS * sinh(z / _MOHO_TAILS)
        depth, rate = _capped(_uncapped(median, _DEEPEST_MOHO), preset.moho_spread, _DEEPEST_MOHO, stretched)
        return self.site.water + preset.most_cover + depth, rate * cosh(z / _MOHO_TAILS)

    @cached_property
    def _sediment_share(self) -> float:
        """The sediments' median share of the crust, over the `resonant_vs` that they have at the prior's centre."""
        top = sum(self.on_top) / 2 if self.on_top else 0.0
        share = self.preset.sediment_median / (self._moho(0.0)[0] - top)
        return _uncapped(share, _MOST_SEDIMENTS) / self._filled(self.mean_fields)[2]

    def _extents(self, parameters: Array, resonant_vs: float) -> tuple[Array, Array]:
        """The thicknesses (km) of the top layer, the sediments, the crust and the Moho, and 1 for the mantle.

        Also the derivatives of the first four's logarithms: by the four parameters that set them, and by
        ln `resonant_vs`, which is the sediments' thickness over a quarter of their period.
        """
        preset = self.preset
        of_sediments, of_moho, of_width, of_top = parameters[:EXTENTS].tolist()
        top, top_rate = _uniform(self.on_top, of_top) if self.on_top else (0.0, 0.0)
        moho, moho_rate = self._moho(of_moho)
        crust = moho - top
        if preset.sediment_thickness:
            sediments, sediment_rate = _uniform(preset.sediment_thickness, of_sediments)
            share = follows_crust = thickening = 0.0
        else:
            median = self._sediment_share * resonant_vs
            share, share_rate = _capped(median, preset.sediment_spread, _MOST_SEDIMENTS, of_sediments)
            sediments, sediment_rate = share * crust, share_rate * crust
            follows_crust = 1 / crust
            thickening = 1 / preset.sediment_spread  # faster sediments are thicker, as if their parameter grew
        basement = crust - sediments
        median = _uncapped(preset.moho_width_median / USUAL_CRUST, _WIDEST_MOHO)
        width, width_rate = _capped(median, preset.moho_width_spread, _WIDEST_MOHO, of_width)
        by_sediments = -sediment_rate / basement
        by_moho = (1 - share) * moho_rate / basement
        by_top = (share - 1) * top_rate / basement
        of_own_top = top_rate / top if top else 0.0
        of_own_sediments = sediment_rate / sediments if sediments else 0.0
        rates = [
            (0.0, 0.0, 0.0, of_own_top),
            (of_own_sediments, follows_crust * moho_rate, 0.0, -follows_crust * top_rate),
            (by_sediments, by_moho, width_rate / (width - 2), by_top),
            (by_sediments, by_moho, width_rate / width, by_top),
        ]
        extents = np.array([top, sediments, basement * (1 - width / 2), basement * width, 1.0])
        return extents, np.array([(*row, thickening * row[SEDIMENTS]) for row in rates])

    def _crust_ratio(self, z: float) -> tuple[float, float]:
        """The factor on the field of the crust's Vp/Vs, and its derivative by z. Without a range, it is z itself."""
        if not self.preset.vp_vs:
            return z, 1.0
        ratio, rate = _uniform(self.preset.vp_vs, z)
        return log(2 * ratio / sum(self.preset.vp_vs)), rate / ratio

    def _filled(self, fields: Array) -> tuple[Array, Array, float]:
        """The layers with shares for thicknesses, the rates that the chain rule needs, and `resonant_vs` (km/s)."""
        from jointinv.kernels.smooth_layers import RATES, fill_layers

        rows = np.empty(fields.shape)
        rates = np.zeros((RATES, fields.shape[1]))
        relations = _SEDIMENT_VP[self.preset.sediment_vp], continuous_density.terms
        return rows, rates, fill_layers(self.parts, self.means, fields, *relations, rows, rates)

    def _layers(self, parameters: Array) -> tuple[Array, Array, Array]:
        """The elastic model, and the rates of its layers and of its extents."""
        scalars = parameters[: self.first_of_rock].copy()
        scalars[CRUST_VP] = self._crust_ratio(scalars[CRUST_VP])[0]
        fields = self.mean_fields + (self.by_scalars @ scalars).reshape(4, -1)
        fields[0] += self.by_rock @ parameters[self.first_of_rock : self.first_of_xi]
        rows, rates, resonant_vs = self._filled(fields)
        extents, extent_rates = self._extents(parameters, resonant_vs)
        if self.site.sees_lid:
            extents[-1] = exp(_MANTLE_STRETCH * parameters[self.first_of_xi - 1])
        rows[0] *= extents[self.part_of]
        if self.preset.ice:
            rows[1:, self.ice] = self.mean_ice
            rows[1:3, self.ice] *= np.exp(self.by_ice @ parameters[self.of_ice]).reshape(2, -1)
        elif self.on_top:
            rows[1:, 0] = self._top_layer(parameters[TOP_LAYER])[0]
        return rows, rates, extent_rates

    def _top_layer(self, z: float) -> tuple[Sequence[float], Sequence[float]]:
        """Vp, Vs and density of the water or the film; and the derivatives of ln Vp and ln Vs by z."""
        if self.site.water:
            return (WATER[0] * exp(SOUND_SPREAD * z), *WATER[1:]), (SOUND_SPREAD, 0.0)
        vs, rate = _uniform(_FILM_VS, z + _FILM_SHIFT)
        vp = _FILM_VP[0] + _FILM_VP[1] * vs
        return (vp, vs, _FILM_DENSITY), (_FILM_VP[1] * rate / vp, rate / vs)

    def _with_physics(self, rows: Array, parameters: Array) -> Array:
        if not (self.site.is_anisotropic or self.site.attenuation):
            return rows
        rows = extended(rows)
        rows[ANISOTROPY.start] = np.exp(self.by_xi @ parameters[self.first_of_xi :])
        rows[LOSSES] = self._losses
        return rows

    @cached_property
    def _losses(self) -> Array | float:
        """1/Q stays with its layer, and is that of the layer's depth at the prior's centre."""
        if not self.site.attenuation:
            return 0.0
        return self.site.attenuation.added_to(self._layers(np.zeros(self.first_of_xi))[0])[LOSSES]

    def _cover_loss(self, vs: Array, parameters: Array) -> tuple[Array, float]:
        """Each layer's 1/Qs, which is `_ramp` / (`sediment_q` Vs) in sediments; and its logarithm's derivative."""
        factor, rate = _ramp(self.preset.sediment_q_spread, float(parameters[self.place_of_q]))
        loss = np.zeros(len(vs))
        loss[self.sediments] = factor / self.preset.sediment_q / vs[self.sediments]
        return loss, rate / factor

    def packed(self, parameters: Array) -> Array:
        """The model as the kernels take it."""
        rows = self._with_physics(self._layers(parameters)[0], parameters)
        if self.groups["sediment_q"]:
            return with_cover_loss(rows, self._cover_loss(rows[2], parameters)[0])
        return rows

    def local(self, parameters: Array) -> LocalEarth:
        """The model and its chain rule, in which density follows Vp, and Vp follows Vs."""
        from jointinv.kernels.smooth_layers import pull_back

        rows, rates, extent_rates = self._layers(parameters)
        rows = self._with_physics(rows, parameters)
        model = unpacked(rows, self.site.spherical)
        if self.site.is_anisotropic:
            model.properties["xi"] = rows[ANISOTROPY.start]
        has_q = self.groups["sediment_q"]
        if has_q:
            model.properties["cover_loss"], loss_rate = self._cover_loss(model.vs, parameters)

        def chain(jacobians: Array) -> Array:
            shape = jacobians.shape[1:-1]  # of the samples; a gradient has none
            jacobians = jacobians.reshape(len(jacobians), -1, len(model))
            by_layer = jacobians[:4].transpose(0, 2, 1).copy()
            if has_q:  # the loss is the last property, and falls as Vs rises
                by_loss = jacobians[-1, :, self.sediments].T
                by_layer[2, self.sediments] -= by_loss
            by_field = np.empty(by_layer.shape)
            by_setting = np.empty((EXTENTS + 1, by_layer.shape[2]))
            pull_back(self.parts, rates, by_layer, extent_rates, by_field, by_setting)
            by_scalar = self.by_scalars.T @ by_field.reshape(4 * len(model), -1)
            by_scalar[CRUST_VP] *= self._crust_ratio(parameters[CRUST_VP])[1]
            by_scalar[:EXTENTS] += by_setting[:EXTENTS]
            if has_q:
                by_scalar[self.place_of_q] = loss_rate * by_loss.sum(axis=0)
            if self.preset.ice:
                by_scalar[self.of_ice] = self.by_ice.T @ np.concatenate(by_layer[1:3, self.ice])
            elif self.on_top:
                by_scalar[TOP_LAYER] += self._top_layer(parameters[TOP_LAYER])[1] @ by_layer[1:3, 0]
            by_rock = self.by_rock.T @ by_field[0]
            if self.site.sees_lid:
                by_rock[-1] = _MANTLE_STRETCH * by_layer[0, self.mantle].sum(axis=0)
            by_xi = [self.by_xi.T @ jacobians[4].T] if self.site.is_anisotropic else []
            return np.concatenate([by_scalar, by_rock, *by_xi]).T.reshape(*shape, -1)

        return LocalEarth(len(parameters), model, by_logarithms(model), chain)
