"""The prior of the Bayesian method: smooth profiles on layers that stretch with the interfaces.

Because the layers move with the base of the sediments and with the Moho, the data are smooth functions of
those depths. Every unknown is Gaussian about 0, and has the variance 1 until the data revise the roughness.
"""

from math import exp, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jointinv.data.condensed import Component
from jointinv.earth.model import LayeredModel, centres, unpacked
from jointinv.earth.moho import moho_depth, shallowest_moho
from jointinv.earth.parameterization import LocalEarth, by_logarithms
from jointinv.earth.relations import brocher_density, brocher_vp
from jointinv.errors import InputError
from jointinv.vectors import Array

Span = tuple[float, float]

_SEDIMENT_SHARES = np.array([0.05, 0.07, 0.09, 0.1, 0.11, 0.12, 0.14, 0.15, 0.17])  # of their S wave's delay
_SEDIMENT_SPREAD = 1.35  # of the logarithm of that delay
_USUAL_SEDIMENTS = (0.7, 1.8)  # km, and km/s
_CRUST_SHARES = np.minimum(0.3 + 0.14 * np.arange(34), 1.0)
_MOHO_LAYERS = 9
_USUAL_CRUST = 36.0  # km; lengths in the crust are those of a crust this thick
_ROCK = 2.9  # km/s; the least Vs of a basement
_NORMAL = NormalDist()
_ICE = np.array([[3.87], [1.95], [0.917]])  # Vp, Vs and density
# Vs by depth, smoothed from ak135 (Kennett et al. 1995).
_MANTLE = ([0, 170, 230, 390, 430, 640, 680, 760, 1600], [4.48, 4.48, 4.55, 4.83, 5.11, 5.57, 6.0, 6.2, 6.73])
_NEGLIGIBLE = 0.003  # of a smooth field's largest variance

# The first unknowns; the profiles follow.
SEDIMENTS, MOHO, MOHO_WIDTH, ICE, SEDIMENT_VP, CRUST_VP, CRUST_VP_GRADIENT, MANTLE_VP, MANTLE_DENSITY = range(9)
_EXTENTS = 4
_CRUST_VP_BENDS = slice(9, 11)
_SEDIMENT_VP_GRADIENT = 11
_SCALARS = 12


class Knowledge(NamedTuple):
    """What a user knows: ranges in km, and a model about which the profiles vary."""

    moho_depth: Span | None = None
    sediment_thickness: Span | None = None
    ice_thickness: Span | None = None
    reference: LayeredModel | None = None


def _within(span: Span, z: float) -> tuple[float, float]:
    """A value that is uniform over a range, and its derivative by the Gaussian unknown."""
    width = span[1] - span[0]
    return span[0] + width * _NORMAL.cdf(z), width * _NORMAL.pdf(z)


def _capped(median: float, spread: float, cap: float, z: float) -> tuple[float, float]:
    """A log-normal value that levels off beneath `cap`, and its derivative by the Gaussian unknown."""
    free = median * exp(spread * min(z, 20.0))
    squeeze = 1 / (1 + (free / cap) ** 2)
    value = free * sqrt(squeeze)
    return value, value * spread * squeeze


def _smooth(depth: Array, std: Array | float, length: float) -> Array:
    """The larger principal components of a Matérn 3/2 field, as columns."""
    lags = np.sqrt(3) * np.abs(depth - depth[:, None]) / length
    powers, vectors = np.linalg.eigh((1 + lags) * np.exp(-lags))
    kept = powers > _NEGLIGIBLE * powers[-1]
    return np.reshape(std, (-1, 1)) * vectors[:, kept] * np.sqrt(powers[kept]) * np.sign(vectors[0, kept])


def _rough(depth: Array, std: float, length: float) -> Array:
    """A field of exponential correlation. Column i is the random step at depth i, which fades beneath it."""
    return std * np.linalg.cholesky(np.exp(-np.abs(depth - depth[:, None]) / length))


def _growing(first: float, rate: float, largest: float, base: float) -> Array:
    """Depths from 0 to at least `base`, whose spacing grows with depth."""
    depths = [0.0]
    while depths[-1] < base:
        depths.append(depths[-1] + min(first + rate * depths[-1], largest))
    return np.array(depths)


class SmoothEarth:
    """Any ice, sediments, a crust, a Moho of some width, and a mantle down to `base` km beneath that.

    Down to `seen` km beneath the Moho, the mantle's layers are too thin for a trace of Gaussian width
    `sharpness` to see their steps. The unknowns do not depend on those two.
    """

    def __init__(self, known: Knowledge, base: float, seen: float, sharpness: float, spherical: bool) -> None:
        self.known = known
        self.spherical = spherical
        nodes = _growing(2.5, 0.12, 60.0, base)
        mantle_tops = _growing(2.5, 0.1, 30.0, nodes[-1])
        if sharpness > 1.3:
            fine = _growing(4.0 / sharpness, 0.06 / sharpness, 13.0 / sharpness, min(seen, nodes[-1]))
            mantle_tops = np.append(fine, mantle_tops[mantle_tops > fine[-1] + 2])
        mantle = np.append(np.diff(mantle_tops), 0.0)
        crust = _CRUST_SHARES / _CRUST_SHARES.sum()
        sediments = _SEDIMENT_SHARES[: 0 if known.sediment_thickness == (0, 0) else None]
        counts = [int(known.ice_thickness is not None), len(sediments), len(crust), _MOHO_LAYERS, len(mantle)]
        self.ice, self.sediments, self.crust, self.moho, self.mantle = (
            slice(end - count, end) for count, end in zip(counts, np.cumsum(counts), strict=True)
        )
        # Each layer's part of the ice, the sediments, the crust, the Moho's width and 1 km.
        self.shares = np.zeros((5, sum(counts)))
        self.shares[0, self.ice] = 1.0
        self.shares[1, self.sediments] = sediments
        self.shares[2, self.crust] = crust
        self.shares[3, self.moho] = 1 / _MOHO_LAYERS
        self.shares[4, self.mantle] = mantle
        self._in_extents = 1.0 * (self.shares[:_EXTENTS].T > 0)
        self._cover = (known.ice_thickness or (0, 0))[1] + (known.sediment_thickness or (0, 0))[1]  # at most, km
        self._build_profiles(
            np.cumsum(sediments) - sediments / 2, np.cumsum(crust) - crust / 2, mantle_tops + mantle / 2, nodes
        )

    def _placed(self, part: slice, columns: Array) -> Array:
        """Values of one part's layers, as those of all layers. Across the Moho, crust and mantle blend."""
        whole = np.zeros((self.shares.shape[1], *columns.shape[1:]))
        whole[part] = columns
        blend = (np.arange(_MOHO_LAYERS) + 0.5) / _MOHO_LAYERS
        whole[self.moho] = np.multiply.outer(1 - blend, whole[self.crust][-1])
        whole[self.moho] += np.multiply.outer(blend, whole[self.mantle][0])
        return whole

    def _build_profiles(self, in_sediments: Array, in_crust: Array, in_mantle: Array, nodes: Array) -> None:
        """The means of ln Vs and ln Vp/Vs, and what each unknown adds to them. `in_…` are the layers' middles."""
        depth = _USUAL_CRUST * in_crust
        crust_vs = 3.42 + 0.48 * in_crust - 0.15 * np.exp(-depth / 1.5)
        mantle_vs = np.interp(in_mantle + _USUAL_CRUST, *_MANTLE)
        self.usual_moho = _USUAL_CRUST + 2
        if (reference := self.known.reference) is not None:
            self.usual_moho, crust_vs, mantle_vs = _from_reference(reference, in_crust, in_mantle, crust_vs, mantle_vs)
        self._mean_vs = self._placed(self.crust, np.log(crust_vs)) + self._placed(self.mantle, np.log(mantle_vs))

        onto_layers = np.array([np.interp(in_mantle, nodes, column) for column in np.eye(len(nodes))]).T
        rough_crust = self._placed(self.crust, _rough(depth, 0.028, 6.0))
        rough_mantle = self._placed(self.mantle, onto_layers @ _rough(nodes, 0.012, 15.0))
        self.fields = {
            "sediments": self._placed(self.sediments, _rough(in_sediments, 0.7, 1.0)),
            "weathering": self._placed(self.crust, 0.07 * np.exp(-depth[:, None] / [0.7, 2.0])),
            "crust": self._placed(self.crust, _smooth(depth, 0.045, 25.0)),
            "mantle": self._placed(
                self.mantle, onto_layers @ _smooth(nodes, np.interp(nodes, [200, 500], [0.03, 0.015]), 60.0)
            ),
            "province": self._placed(
                self.mantle, np.interp(in_mantle, [0, 50, 130, 280], [0.015, 0.035, 0.035, 0])[:, None]
            ),
            "roughness_upper_crust": rough_crust[:, in_crust < 0.25],
            "roughness_middle_crust": rough_crust[:, (in_crust >= 0.25) & (in_crust < 0.65)],
            "roughness_lower_crust": rough_crust[:, in_crust >= 0.65],
            "roughness_top_of_mantle": rough_mantle[:, nodes < 50],
            "roughness_mantle": rough_mantle[:, nodes >= 50],
        }
        layers = len(self._mean_vs)
        self._by_vs = np.hstack([np.zeros((layers, _SCALARS)), *self.fields.values()])
        self.size = self._by_vs.shape[1]
        self._first_of_rock = _SCALARS + len(in_sediments)  # among the unknowns
        # Sediments are the basement's top, slowed by the factor 1 + exp(softness). What the data see of thin ones,
        # their thickness times their excess slowness, is then constant along a straight line of the unknowns.
        self._mean_softness = 0.7 - 1.2 * np.sqrt(in_sediments)
        self._by_softness = self._by_vs[self.sediments].copy()
        if self.known.sediment_thickness is None:  # thicker sediments are more compacted
            self._by_softness[:, SEDIMENTS] = -0.45 * np.sqrt(in_sediments)
        self._mean_vs[self.sediments] = self._mean_vs[self.crust.start]
        self._by_vs[self.sediments] = self._by_vs[self.crust.start]

        ones = np.ones(layers)
        is_mantle = self._placed(self.mantle, ones[self.mantle])
        self._mean_ratio = 1.76 + 0.03 * is_mantle
        self._by_ratio = np.zeros((layers, _SCALARS))
        self._by_ratio[self.sediments, SEDIMENT_VP] = 0.08
        self._by_ratio[self.sediments, _SEDIMENT_VP_GRADIENT] = 0.08 * (1 - 2 * in_sediments)
        self._by_ratio[:, CRUST_VP] = self._placed(self.crust, 0.06 / 1.76 * ones[self.crust])
        self._by_ratio[:, CRUST_VP_GRADIENT] = self._placed(self.crust, 0.04 / 1.76 * (2 * in_crust - 1))
        bends = np.cos(np.pi * np.outer(in_crust, [2, 3]))
        self._by_ratio[:, _CRUST_VP_BENDS] = self._placed(self.crust, 0.025 / 1.76 * bends)
        self._by_ratio[:, MANTLE_VP] = 0.03 / 1.79 * is_mantle
        self._by_density = 0.025 * is_mantle

    def components(self) -> list[Component]:
        """The variances of the unknowns. The data choose the roughness of each depth range."""
        owners = np.repeat(["", *self.fields], [_SCALARS, *(field.shape[1] for field in self.fields.values())])
        is_rough = np.char.startswith(owners, "roughness")
        rough = [Component(name, 1.0 * (owners == name), 0.6) for name in dict.fromkeys(owners[is_rough].tolist())]
        return [Component("fixed", 1.0 * ~is_rough, 0.0), *rough]

    def _extents(self, unknowns: Array, sediment_vs: float) -> tuple[Array, Array]:
        """The thicknesses (km) of the ice, the sediments, the crust and the Moho, and 1.

        Also the derivatives of their logarithms by the four unknowns that set them.
        """
        known = self.known
        of_sediments, of_moho, of_width, of_ice = unknowns[:_EXTENTS].tolist()
        ice, ice_rate = _within(known.ice_thickness, of_ice) if known.ice_thickness else (0.0, 0.0)
        if known.moho_depth:
            moho, moho_rate = _within(known.moho_depth, of_moho)
        else:
            moho, moho_rate = _capped(max(self.usual_moho - self._cover / 2, 10), 0.4, 150.0, of_moho)
            moho += self._cover
        crust = moho - ice
        if known.sediment_thickness:
            sediments, sediment_rate = _within(known.sediment_thickness, of_sediments)
            part = 0.0  # of a change of the crust's thickness, that the sediments take
        else:
            median = _USUAL_SEDIMENTS[0] * sediment_vs / _USUAL_SEDIMENTS[1]
            part, part_rate = _capped(median / _USUAL_CRUST, _SEDIMENT_SPREAD, 0.65, of_sediments)
            sediments = part * crust
            sediment_rate = part_rate * crust
        basement = crust - sediments
        width, width_rate = _capped(2.0 / _USUAL_CRUST, 0.9, 0.8, of_width)
        by_sediments = -sediment_rate / basement
        by_moho = (1 - part) * moho_rate / basement
        by_ice = (part - 1) * ice_rate / basement
        rates = [
            (0.0, 0.0, 0.0, ice and ice_rate / ice),
            (
                sediments and sediment_rate / sediments,
                bool(part) * moho_rate / crust,
                0.0,
                -bool(part) * ice_rate / crust,
            ),
            (by_sediments, by_moho, width_rate / (width - 2), by_ice),
            (by_sediments, by_moho, width_rate / width, by_ice),
        ]
        return np.array([ice, sediments, basement * (1 - width / 2), basement * width, 1.0]), np.array(rates)

    def _layers(self, unknowns: Array) -> tuple[Array, Array, Array]:
        """The packed model, the rates of its extents, and the sediments' slowness over that of the basement's top."""
        slowing = 1 + np.exp(np.minimum(self._mean_softness + self._by_softness @ unknowns, 20.0))
        vs = np.exp(self._mean_vs + self._by_vs @ unknowns)
        vs[self.sediments] /= slowing
        vp = vs * self._mean_ratio
        vp[self.sediments] = brocher_vp(vs[self.sediments])
        vp *= np.exp(self._by_ratio @ unknowns[:_SCALARS])
        rho = brocher_density(vp) * np.exp(self._by_density * unknowns[MANTLE_DENSITY])
        sediment_vs = float(self.shares[1] @ vs)
        extents, extent_rates = self._extents(unknowns, sediment_vs)
        thickness = extents @ self.shares
        thickness[self.sediments] *= vs[self.sediments] / (sediment_vs or 1.0)
        rows = np.array([thickness, vp, vs, rho])
        rows[1:, self.ice] = _ICE
        return rows, extent_rates, slowing

    def packed(self, unknowns: Array) -> Array:
        """`[(thickness, Vp, Vs, ρ), layer]`."""
        return self._layers(unknowns)[0]

    def nominal_moho(self, thickness: Array) -> tuple[float, float]:
        """The middle and the width of the layers between crust and mantle, km."""
        width = float(thickness[self.moho].sum())
        return float(thickness[: self.moho.start].sum()) + width / 2, width

    def moho_of(self, model: Array) -> float:
        """The Moho of a packed model, km: the nominal one, unless the profile has its Moho elsewhere."""
        nominal, width = self.nominal_moho(model[0])
        found = shallowest_moho(unpacked(model, self.spherical))
        low, high = self.known.moho_depth or (0.0, np.inf)
        return found if abs(found - nominal) > 1.5 + width / 2 and low <= found <= high else nominal

    def with_moho(self, unknowns: Array, depth: float) -> Array:
        """Unknowns of nearly the same profile, whose nominal Moho is at `depth` km."""
        moved = np.tile(unknowns, (33, 1))
        moved[:, MOHO] = np.linspace(-4, 4, len(moved))
        moved[:, MOHO_WIDTH] = 0.5
        depths = [self.nominal_moho(self.packed(row)[0])[0] for row in moved]
        moved[0, MOHO] = np.interp(depth, depths, moved[:, MOHO])
        return self._with_rock_of(moved[0], self.model(unknowns))

    def with_sediments(self, unknowns: Array, delay: float) -> Array:
        """Unknowns of nearly the same rock, beneath usual sediments whose unknown is `delay`."""
        moved = unknowns.copy()
        moved[SEDIMENTS] = delay
        moved[[SEDIMENT_VP, _SEDIMENT_VP_GRADIENT]] = 0.0
        moved[_SCALARS : self._first_of_rock] = 0.0
        return self._with_rock_of(moved, self.model(unknowns))

    def _with_rock_of(self, unknowns: Array, model: LayeredModel) -> Array:
        """The unknowns, with those of the crust's and the mantle's Vs fitted to a model's rock."""
        target = model.vs_at(centres(self.model(unknowns)))
        is_rock = (target > _ROCK) & (np.arange(len(target)) >= self.crust.start)
        slopes = self._by_vs[is_rock, self._first_of_rock :]
        wanted = (np.log(target) - self._mean_vs)[is_rock]
        fitted = np.linalg.solve(slopes.T @ slopes + 0.02**2 * np.eye(slopes.shape[1]), wanted @ slopes)
        return np.append(unknowns[: self._first_of_rock], fitted)

    def model(self, unknowns: Array) -> LayeredModel:
        return unpacked(self.packed(unknowns), self.spherical)

    def local(self, unknowns: Array) -> LocalEarth:
        """Density follows Vp, and Vp follows Vs."""
        rows, extent_rates, slowing = self._layers(unknowns)
        model = unpacked(rows, self.spherical)
        sediments = self.sediments
        rho_by_vp = brocher_density.exponent(model.vp)
        vp_by_vs = np.ones(len(model))
        vp_by_vs[sediments] = brocher_vp.exponent(model.vs[sediments])

        in_sediments = model.thickness[sediments] / (model.thickness[sediments].sum() or 1.0)
        thickening = 0.0 if self.known.sediment_thickness else 1 / _SEDIMENT_SPREAD  # as if their unknown grew

        def chain(jacobians: Array) -> Array:
            by_thickness, by_vp, by_vs, by_density = jacobians
            by_vp = by_vp + by_density * rho_by_vp
            by_vs = by_vs + by_vp * vp_by_vs
            by_extent = by_thickness @ self._in_extents
            by_setting = by_extent @ extent_rates
            by_mean_vs = thickening * by_setting[..., SEDIMENTS, None] - by_extent[..., 1, None]
            by_vs[..., sediments] += by_thickness[..., sediments] + by_mean_vs * in_sediments
            result = by_vs @ self._by_vs + (by_vs[..., sediments] * (1 / slowing - 1)) @ self._by_softness
            result[..., :_SCALARS] += by_vp @ self._by_ratio
            result[..., :_EXTENTS] += by_setting
            result[..., MANTLE_DENSITY] += by_density @ self._by_density
            return result

        return LocalEarth(self.size, model, by_logarithms(model), chain)


def _from_reference(
    reference: LayeredModel, in_crust: Array, in_mantle: Array, crust_vs: Array, mantle_vs: Array
) -> tuple[float, Array, Array]:
    """A reference model's Moho, and its Vs on our layers. Beneath its base, ours stay."""
    moho = moho_depth(reference)
    if np.isnan(moho):
        raise InputError("prior.reference has no Moho: no rise of Vs to 4.1 km/s or more from 5 to 90 km")
    basement = min(reference.top[np.argmax(reference.vs >= _ROCK)], moho / 2)
    depth = moho + in_mantle
    known = np.clip(1 - (depth - reference.top[-1]) / 100, 0, 1)
    crust_vs = reference.vs_at(basement + in_crust * (moho - basement))
    return moho, crust_vs, known * reference.vs_at(depth) + (1 - known) * mantle_vs
