"""The layers of the crustal prior, and the linear fields on them. docs/priors.md has the equations.

The Earth's parts are any water or ice, sediments, the crust, the Moho and the mantle. Each has a fixed number of
layers that stretch with it, so the data are smooth functions of the interfaces' depths.
"""

from itertools import pairwise

import numpy as np

from jointinv.errors import InputError
from jointinv.posterior.priors.preset import ICE_LAYER, CrustPreset, at_depth, top_to_base
from jointinv.posterior.priors.prior import Site
from jointinv.posterior.priors.random_fields import growing, rough_field, smooth_field
from jointinv.vectors import Array

USUAL_CRUST = 36.0  # km; a preset's lengths in the crust are those of a crust this thick
FILM = 1e-10  # km: a layer too thin for any wave to feel, whose Vs gives the traces their rotation

_ICE_SHARES = np.array([0.5, 0.3, 0.2])  # of its thickness beneath the firn
_FIRN = (0.75, 0.75, 0.7)  # its mean Vp, Vs and density over those of ice
_SEDIMENT_SHARES = np.array([0.05, 0.07, 0.09, 0.1, 0.11, 0.12, 0.14, 0.15, 0.17])  # of their S wave's delay
_CRUST_SHARES = np.minimum(0.3 + 0.14 * np.arange(34), 1.0)
_MOHO_LAYERS = 9
_CRUST_PARTS = (0.25, 0.65)  # the shares of the crust at which its middle and its lower part begin
_TOP_OF_MANTLE = 50.0  # km
_LEAST_SLOWING = 0.02  # of sediments, against the basement

# The mantle's grids, as `growing` takes them: the first spacing (km), its rate of growth, and the largest spacing.
_NODES = (2.5, 0.12, 60.0)  # of the fields
_LAYERS = (2.5, 0.1, 30.0)  # for surface waves and low frequencies
_FINE_LAYERS = np.array([4.0, 0.06, 13.0])  # over the Gaussian width, where multiples see the steps between layers
_MULTIPLES = 50.0  # km beneath the Moho, to which they do
_PS_LAYERS = (10.0, 0.1, 16.0)  # beneath that, where Ps alone sees them; the lengths are over the Gaussian width
_SHARP = 1.3  # the Gaussian width beyond which traces need those finer layers
_LID = (5.0, 150.0)  # km between nodes where the data can place a drop of Vs, and to how far down
_LID_RATIOS = 6  # parameters of the mantle's Vp/Vs there

# The first parameters. The first four set the extents of the Earth's parts.
_SCALARS = (
    *("sediment_period", "moho", "moho_width", "top_layer", "sediment_vp", "crust_vp_vs", "crust_vp_vs_gradient"),
    *("mantle_vp_vs", "mantle_density", "crust_vp_vs_bend", "crust_vp_vs_second_bend", "sediment_vp_gradient"),
)
SEDIMENTS, MOHO, MOHO_WIDTH, TOP_LAYER, SEDIMENT_VP, CRUST_VP, CRUST_VP_GRADIENT, MANTLE_VP, MANTLE_DENSITY = range(9)
_CRUST_VP_BENDS = slice(9, 11)
SEDIMENT_VP_GRADIENT = 11
EXTENTS = 4
SCALARS = len(_SCALARS)


def _closer(depths: Array, spacing: float, base: float) -> Array:
    """The same depths, but at most `spacing` apart down to `base`."""
    start = depths[np.argmax(np.diff(depths) > spacing)]
    return np.concatenate([depths[depths < start], np.arange(start, base, spacing), depths[depths > base + spacing]])


def _mantle_grids(base: float, seen: float, gaussian_width: float, sees_lid: bool) -> tuple[Array, Array]:
    """The nodes of the mantle's fields and the tops of its layers, km beneath the Moho."""
    nodes = growing(*_NODES, base)
    tops = growing(*_LAYERS, nodes[-1])
    if sees_lid:
        nodes, tops = _closer(nodes, *_LID), _closer(tops, *_LID)
    if gaussian_width > _SHARP:
        reach = min(seen, nodes[-1])
        first, rate, largest = _FINE_LAYERS / gaussian_width
        fine = growing(first, rate, largest, min(reach, _MULTIPLES))
        first, rate, largest = _PS_LAYERS
        deeper = growing(first / gaussian_width, rate, largest / gaussian_width, reach - fine[-1])
        fine = np.append(fine, fine[-1] + deeper[1:])
        tops = np.append(fine, tops[tops > fine[-1] + 2])
    return nodes, tops


class CrustalFields:
    """The layers down to `base` km beneath the Moho, their centres, and what each parameter adds to the fields.

    Down to `seen` km beneath the Moho, the mantle's layers are too thin for a trace of this `gaussian_width` to see
    their steps. The parameters do not depend on those two. The four fields are those of the kernel `fill_layers`:
    the logarithms of the factors on Vs, on Vp/Vs and on density, and the sediments' softness.
    """

    def __init__(self, preset: CrustPreset, site: Site, base: float, seen: float, gaussian_width: float) -> None:
        from jointinv.kernels.smooth_layers import Parts

        self.preset = preset
        self.site = site
        self.layering = base, seen, gaussian_width
        self.roughness_spread = preset.roughness_spread
        self.on_top = (site.water, site.water) if site.water else preset.ice  # the range of the top layer, km
        self.has_film = site.needs_rotation and not self.on_top
        if self.has_film:
            self.on_top = (FILM, FILM)
        self.nodes, mantle_tops = _mantle_grids(base, seen, gaussian_width, site.sees_lid)
        ice, self.mean_ice, self.by_ice = self._layers_of_ice()
        top_layer = ice if preset.ice else np.ones(1 if self.on_top else 0)
        sediments = _SEDIMENT_SHARES if preset.allows_sediments else np.empty(0)
        crust = _CRUST_SHARES / _CRUST_SHARES.sum()
        mantle = np.append(np.diff(mantle_tops), 0.0)
        shares = [top_layer, sediments, crust, np.full(_MOHO_LAYERS, 1 / _MOHO_LAYERS), mantle]
        counts = [len(part) for part in shares]
        ends = np.cumsum(counts).tolist()
        self.sediments, self.crust, self.moho, self.mantle = (slice(start, end) for start, end in pairwise(ends))
        self.ice = slice(len(ice))
        self.part_of = np.repeat(np.arange(len(counts)), counts)  # each layer
        self.parts = Parts(self.sediments.start, self.crust.start, self.moho.start, self.mantle.start)
        # The layers' middles: as shares of the sediments and of the crust, and in km beneath the Moho.
        self._in_sediments = np.cumsum(sediments) - sediments / 2
        self._in_crust = np.cumsum(crust) - crust / 2
        self._in_mantle = mantle_tops + mantle / 2
        self._onto_layers = np.array([np.interp(self._in_mantle, self.nodes, one) for one in np.eye(len(self.nodes))]).T

        self.means = np.array([np.concatenate(shares), *self._centres()])  # share of its part (or km), Vs, Vp/Vs
        self.mean_fields = np.zeros((4, len(self.part_of)))
        self.mean_fields[3, self.sediments] = self._softness()
        of_rock = self._fields_of_rock()
        self.by_rock = np.hstack(list(of_rock.values()))  # ln Vs [layer, parameter]
        self.by_rock[self.sediments] = self.by_rock[self.crust.start]  # sediments are the basement's top, slowed
        self.by_xi = self._field_of_xi()  # ln ξ
        of_ratio = self._field_of_mantle_ratio()
        self.groups = dict.fromkeys(_SCALARS, 1) | {"sediment_vs": len(sediments), "lid_vp_vs": of_ratio.shape[1]}
        self.place_of_q = sum(self.groups.values())
        self.groups["sediment_q"] = int(site.has_traces and preset.allows_sediments and preset.sediment_q > 0)
        self.groups["ice"] = self.by_ice.shape[1]
        self.first_of_rock = sum(self.groups.values())
        self.of_ice = slice(self.first_of_rock - self.groups["ice"], self.first_of_rock)
        self.groups |= {name: field.shape[1] for name, field in of_rock.items()}
        self.first_of_xi = sum(self.groups.values())
        self.groups["xi"] = self.by_xi.shape[1]
        self.by_scalars = self._fields_of_scalars(of_ratio)  # all four fields, by the parameters before the rock's

    def _placed(self, part: slice, columns: Array) -> Array:
        """Values of one part's layers, as those of all layers. Across the Moho, crust and mantle blend linearly."""
        whole = np.zeros((len(self.part_of), *columns.shape[1:]))
        whole[part] = columns
        blend = (np.arange(_MOHO_LAYERS) + 0.5) / _MOHO_LAYERS
        whole[self.moho] = np.multiply.outer(1 - blend, whole[self.crust][-1])
        whole[self.moho] += np.multiply.outer(blend, whole[self.mantle][0])
        return whole

    def _from_nodes(self, field: Array) -> Array:
        return self._placed(self.mantle, self._onto_layers @ field)

    def _centres(self) -> tuple[Array, Array]:
        """Each layer's median Vs (km/s) and Vp/Vs. Sediments have the basement's Vs here; their softness slows it."""
        preset = self.preset
        weathered = preset.weathering_drop * np.exp(-USUAL_CRUST * self._in_crust / preset.weathering_depth)
        crust_vs = top_to_base(preset.crust_vs, self._in_crust) - weathered
        if crust_vs.min() <= 0:
            raise InputError("prior.weathering_drop exceeds prior.crust_vs; lower it")
        mantle_vs = at_depth(preset.mantle_vs, preset.moho_median + self._in_mantle)
        vs = np.exp(self._placed(self.crust, np.log(crust_vs)) + self._placed(self.mantle, np.log(mantle_vs)))
        vs[self.sediments] = vs[self.crust.start]
        ratio = self._placed(self.crust, top_to_base([1.0] if preset.vp_vs else preset.crust_vp_vs, self._in_crust))
        if preset.vp_vs:
            ratio *= np.mean(preset.vp_vs)
        ratio += self._placed(self.mantle, np.full(len(self._in_mantle), preset.mantle_vp_vs))
        ratio[: self.crust.start] = ratio[self.crust.start]
        return vs, ratio

    def _softness(self) -> Array:
        """The median g of each layer of sediments, whose Vs is the basement's over 1 + exp(g)."""
        slowing = self.means[1, self.crust.start] / np.array(self.preset.sediment_vs) - 1
        return top_to_base(np.log(np.maximum(slowing, _LEAST_SLOWING)), np.sqrt(self._in_sediments))

    def _layers_of_ice(self) -> tuple[Array, Array, Array]:
        """Each layer's share of any ice; their median Vp, Vs and density; and ln Vp and ln Vs by each parameter."""
        preset = self.preset
        shares = _ICE_SHARES if preset.ice else np.empty(0)
        middles = np.cumsum(shares) - shares / 2
        profiles = preset.ice_vp, preset.ice_vs, [ICE_LAYER[2]]
        medians = np.array([top_to_base(profile, middles) for profile in profiles])
        spreads = np.array([top_to_base(spread, middles) for spread in (preset.ice_vp_spread, preset.ice_vs_spread)])
        field = rough_field(middles, 1.0, 1.0)
        # The top layer gives rotated traces their angle, and the waves are too long for firn to set that.
        if preset.ice and preset.firn_share and not self.site.needs_rotation:
            top_twice = [0, *range(len(shares))]
            medians, spreads, field = medians[:, top_twice], spreads[:, top_twice], field[top_twice]
            medians[:, 0] *= _FIRN
            shares = np.append(preset.firn_share, (1 - preset.firn_share) * shares)
        return shares, medians, spreads.reshape(-1, 1) * np.kron(np.eye(2), field)

    def _fields_of_rock(self) -> dict[str, Array]:
        """What each group of parameters adds to ln Vs, `[layer, parameter]`."""
        preset = self.preset
        depth = USUAL_CRUST * self._in_crust
        weathering = preset.weathering_spread * np.exp(-depth[:, None] / np.array(preset.weathering_lengths))
        mantle = smooth_field(self.nodes, at_depth(preset.mantle_vs_spread, self.nodes), preset.mantle_vs_length)
        rough_crust = self._placed(
            self.crust, rough_field(depth, preset.crust_roughness, preset.crust_roughness_length)
        )
        part_of_crust = np.searchsorted(_CRUST_PARTS, self._in_crust, side="right")
        roughness = preset.mantle_roughness, preset.mantle_roughness_length
        if self.site.sees_lid:
            roughness = preset.lid_roughness, preset.lid_length
        rough_mantle = self._from_nodes(rough_field(self.nodes, *roughness))
        return {
            "weathering": self._placed(self.crust, weathering),
            "crust": self._placed(self.crust, smooth_field(depth, preset.crust_vs_spread, preset.crust_vs_length)),
            "mantle": self._from_nodes(mantle),
            "lithosphere": self._placed(self.mantle, at_depth(preset.lithosphere_spread, self._in_mantle)[:, None]),
            "roughness_upper_crust": rough_crust[:, part_of_crust == 0],
            "roughness_middle_crust": rough_crust[:, part_of_crust == 1],
            "roughness_lower_crust": rough_crust[:, part_of_crust == 2],
            "roughness_top_of_mantle": rough_mantle[:, self.nodes < _TOP_OF_MANTLE],
            "roughness_mantle": rough_mantle[:, self.nodes >= _TOP_OF_MANTLE],
            # This one stretches the whole mantle, so that a sharp drop of Vs can lie between two nodes.
            "mantle_stretch": np.zeros((len(self.part_of), int(self.site.sees_lid))),
        }

    def _field_of_mantle_ratio(self) -> Array:
        """Changes of ln Vp/Vs with depth in the mantle, which only the moveout of Sp shows."""
        field = smooth_field(self.nodes, self.preset.lid_vp_vs_spread, self.preset.lid_length)
        return self._from_nodes(field)[:, : _LID_RATIOS if self.site.sees_lid else 0]

    def _field_of_xi(self) -> Array:
        preset = self.preset
        if not self.site.is_anisotropic:
            return np.empty((len(self.part_of), 0))
        crust = smooth_field(USUAL_CRUST * self._in_crust, preset.crust_xi_spread, preset.crust_vs_length)
        mantle = smooth_field(self.nodes, at_depth(preset.mantle_xi_spread, self.nodes), preset.mantle_xi_length)
        return np.hstack([self._placed(self.crust, crust), self._from_nodes(mantle)])

    def _fields_of_scalars(self, of_mantle_ratio: Array) -> Array:
        """`[field × layer, parameter]`. Under `vp_vs`, the crust's column is that of ln Vp/Vs itself."""
        preset = self.preset
        in_sediments, in_crust = self._in_sediments, self._in_crust
        fields = np.zeros((4, len(self.part_of), self.first_of_rock))
        _, by_ratio, by_density, by_softness = fields
        of_sediments = slice(SCALARS, SCALARS + len(in_sediments))
        by_softness[self.sediments, of_sediments] = rough_field(in_sediments, preset.sediment_vs_spread, 1.0)
        if preset.sediment_thickness is None:
            compaction = preset.sediment_compaction * preset.sediment_spread
            by_softness[self.sediments, SEDIMENTS] = -compaction * np.sqrt(in_sediments)
        by_ratio[self.sediments, SEDIMENT_VP] = preset.sediment_vp_spread
        by_ratio[self.sediments, SEDIMENT_VP_GRADIENT] = preset.sediment_vp_spread * (1 - 2 * in_sediments)
        spread = 1.0 if preset.vp_vs else preset.crust_vp_vs_spread
        by_ratio[:, CRUST_VP] = self._placed(self.crust, np.full(len(in_crust), spread))
        by_ratio[:, CRUST_VP_GRADIENT] = self._placed(self.crust, preset.crust_vp_vs_gradient * (2 * in_crust - 1))
        bends = np.cos(np.pi * np.outer(in_crust, [2, 3]))
        by_ratio[:, _CRUST_VP_BENDS] = self._placed(self.crust, preset.crust_vp_vs_curvature * bends)
        is_mantle = self._placed(self.mantle, np.ones(len(self._in_mantle)))
        by_ratio[:, MANTLE_VP] = preset.mantle_vp_vs_spread * is_mantle
        by_ratio[:, of_sediments.stop : of_sediments.stop + of_mantle_ratio.shape[1]] = of_mantle_ratio
        by_density[:, MANTLE_DENSITY] = preset.mantle_density_spread * is_mantle
        return fields.reshape(4 * len(self.part_of), -1)
