"""Data and predictions in a group: each family's data sets end to end, with a table of what they are."""

from collections.abc import Sequence

import numpy as np

from jointinv.arrays import Array
from jointinv.data import Band, Data, DispersionCurve, ReceiverFunction
from jointinv.results.group import Group

# family: the attribute that holds the axis, its stored name, the units of the values, and per-set attributes
_LAYOUT = {
    "rf": ("time", "time", "1/s", {"name": "", "component": "", "slowness": "s/km", "gauss": "1/s"}),
    "dispersion": ("periods", "period", "km/s", {"name": "", "wave": "", "kind": "", "mode": ""}),
}


def add_data(group: Group, data: Sequence[Data], predicted: Array, dim: str) -> None:
    """Store data sets and `predicted[dim, sample]`, whose samples run through the sets in order."""
    families = np.repeat([item.family for item in data], [len(item.values) for item in data])
    for family, (axis, axis_name, units, attributes) in _LAYOUT.items():
        sets = [item for item in data if item.family == family]
        if not sets:
            continue
        for name, unit in attributes.items():
            group.add(f"{family}_{name}", family, [getattr(item, name) for item in sets], unit)
        group.add(f"{family}_notes", family, ["; ".join(item.notes) for item in sets])
        samples = f"{family}_sample"
        group.add(f"{family}_index", samples, np.repeat(np.arange(len(sets)), [len(item.values) for item in sets]))
        for name, attribute, unit in ((axis_name, axis, "s"), ("observed", "values", units), ("sigma", "sigma", units)):
            group.add(f"{family}_{name}", samples, np.concatenate([getattr(item, attribute) for item in sets]), unit)
        group.add(f"{family}_predicted", f"{dim} {samples}", predicted[:, families == family], units)
    if rfs := [item for item in data if isinstance(item, ReceiverFunction)]:
        group.add("rf_incidence", "rf", [np.nan if rf.incidence is None else rf.incidence for rf in rfs], "degree")
        group.add("rf_band", "rf band_field", np.array([rf.band or [np.nan] * 4 for rf in rfs], float))


def stored_rfs(group: Group) -> list[tuple[ReceiverFunction, Array]]:
    """Each receiver function of a group, with its predictions."""
    pairs = []
    for i in range(len(group["rf_name"]) if "rf_name" in group else 0):
        at, band, incidence = group["rf_index"] == i, group["rf_band"][i], group["rf_incidence"][i]
        rf = ReceiverFunction(
            group["rf_time"][at],
            group["rf_observed"][at],
            group["rf_slowness"][i],
            group["rf_gauss"][i],
            sigma=group["rf_sigma"][at],
            component=group["rf_component"][i],
            incidence=None if np.isnan(incidence) else incidence,
            band=None if np.isnan(band[0]) else Band(band[0], band[1], int(band[2]), bool(band[3])),
            name=str(group["rf_name"][i]),
        )
        pairs.append((rf, group["rf_predicted"][:, at]))
    return pairs


def stored_curves(group: Group) -> list[tuple[DispersionCurve, Array]]:
    """Each dispersion curve of a group, with its predictions."""
    pairs = []
    for i in range(len(group["dispersion_name"]) if "dispersion_name" in group else 0):
        at = group["dispersion_index"] == i
        identity = {key: group[f"dispersion_{key}"][i].item() for key in _LAYOUT["dispersion"][3]}
        periods, values, sigma = (group[f"dispersion_{key}"][at] for key in ("period", "observed", "sigma"))
        pairs.append((DispersionCurve(periods, values, sigma=sigma, **identity), group["dispersion_predicted"][:, at]))
    return pairs
