"""Whether the sediments of a result are ice that was not declared.

Ice has the Vs of sediments but less than half of their density, so an inversion that takes it for them misplaces its
base and all beneath. Either the station's place gives it away, or the data are far more probable with ice.
"""

from collections.abc import Sequence

import numpy as np

from jointinv.data.data_set import DataSet
from jointinv.errors import ForwardError, cast_doubt
from jointinv.posterior.modes import Mode, log_evidence, optimize
from jointinv.posterior.posterior import Posterior
from jointinv.posterior.priors.crustal import CrustalPrior
from jointinv.posterior.priors.crustal_fields import MOHO, MOHO_WIDTH, SEDIMENTS, TOP_LAYER
from jointinv.posterior.priors.preset import ICE_LAYER

_RANGE = (0.1, 4.8)  # km; of the ice sheets' thickness
_LEAST_DELAY = 0.15  # s; of S waves in the cover, as in 0.3 km of ice
_TELLING_DELAY = 0.5  # s; of 1 km of ice. A thinner cover of sediments can be fitted better as ice by chance.
_ICE_LIKE = (1.2, 2.5)  # km/s; the mean Vs of the sediments that stand in for ice
_CALLED_FOR = 5.0  # log odds
_ITERATIONS = 10
# Ice on rock, on till and on a basin: its share of the cover's delay, and the parameter of the sediments beneath.
_STARTS = ((1.0, -1.5), (0.85, -0.7), (0.55, 0.5))
_POLAR = 58.0  # degrees of latitude, short of which hardly any glacier is thick enough to matter
_ANTARCTICA = -66.0  # degrees of latitude
# Rows of a latitude and the longitudes between which Greenland's ice sheet lies, in degrees. It is a rough outline.
_GREENLAND = np.array([(61, -48, -43), (66, -51, -36), (70, -51, -26), (77, -68, -22), (82, -56, -24)])
_GREENLAND_ELEVATION = 500.0  # m; lower ground there is coast


def ice_sheet_at(latitude: float, longitude: float, elevation: float | None) -> str | None:
    """The name of the ice sheet that may cover a place (degrees, m)."""
    if latitude < _ANTARCTICA:
        return "Antarctica"
    latitudes, west, east = _GREENLAND.T
    longitude = (longitude + 180) % 360 - 180
    is_between = np.interp(latitude, latitudes, west) < longitude < np.interp(latitude, latitudes, east)
    is_high = elevation is None or elevation >= _GREENLAND_ELEVATION
    return "Greenland" if latitudes[0] < latitude < latitudes[-1] and is_between and is_high else None


def odds_of_ice(posterior: Posterior, best: Mode, thickness: float) -> float:
    """How much more probable the data are with ice, as a logarithm. Its search starts from about `thickness` km."""
    from scipy.special import ndtri

    prior = posterior.prior
    assert isinstance(prior, CrustalPrior)
    icy = CrustalPrior(prior.preset.changed(ice_thickness=_RANGE), prior.site, *prior.layering)
    with_ice = Posterior(icy, posterior.likelihood)
    start = np.zeros(with_ice.size)
    start[[MOHO, MOHO_WIDTH]] = best.parameters[[MOHO, MOHO_WIDTH]]
    evidence = -np.inf
    for share, bed in _STARTS:
        start[SEDIMENTS] = bed
        start[TOP_LAYER] = ndtri(np.interp(share * thickness, _RANGE, (0.01, 0.99)))
        try:
            evidence = max(evidence, log_evidence(with_ice, optimize(with_ice, start.copy(), None, _ITERATIONS)))
        except ForwardError:
            continue
    return evidence - log_evidence(posterior, best)


def warn_of_ice(posterior: Posterior, best: Mode, sets: Sequence[DataSet]) -> None:
    """Suggest `prior.ice_thickness` if the best Earth has a slow cover, and the place or the data call it ice."""
    prior = posterior.prior
    if not isinstance(prior, CrustalPrior) or prior.preset.ice_thickness or prior.site.water:
        return
    models = posterior.packed(best.parameters)[None]
    cover = prior.quantities(models, prior.monitored(models)[:, -1])
    if "sediment_vs" not in cover:
        return
    thickness, vs = (float(cover[name][0][0]) for name in ("sediment_thickness", "sediment_vs"))
    delay = thickness / vs
    if delay < _LEAST_DELAY:
        return
    placed = next((data for data in sets if None not in data.station_place()), None)
    reason = None
    if placed is not None:
        latitude, longitude = np.array(placed.station_place(), float)
        if abs(latitude) < _POLAR:
            return
        if sheet := ice_sheet_at(latitude, longitude, placed.site().elevation):
            reason = f"the station is in {sheet}"
    could_tell = prior.site.has_traces and delay > _TELLING_DELAY and _ICE_LIKE[0] < vs < _ICE_LIKE[1]
    if not reason and could_tell and odds_of_ice(posterior, best, delay * ICE_LAYER[1]) > _CALLED_FOR:
        reason = "ice explains the data far better"
    if reason:
        cast_doubt(
            f"the {thickness:.1f} km of sediments may be ice, since {reason}; set prior.ice_thickness to its range in "
            f"km, such as [{_RANGE[0]:g}, {_RANGE[1]:g}], or to 0 if there is none"
        )
