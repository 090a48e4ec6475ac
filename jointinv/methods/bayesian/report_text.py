"""What the command line and the report say of a result of the Bayesian default."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jointinv.methods.sampling.sampler import Sampler
from jointinv.posterior.moho_steps import base_of_crust_in_words
from jointinv.posterior.priors.preset import KEYS
from jointinv.results.group import Group
from jointinv.results.result import PRIOR, Result, groups_of

_RANGES = {"moho_depth": "the Moho", "sediment_thickness": "sediments", "ice_thickness": "ice"}


def changes_in_words(table: Any) -> list[str]:
    """The keys of a preset that a `[prior]` table has changed."""
    parts = []
    for key, value in table:
        if key in _RANGES and value:
            parts.append(f"{key} {value[0]:g} to {value[1]:g} km")
        elif key in KEYS and value is not None:
            parts.append(f"{key} {list(value) if isinstance(value, tuple) else value}")
    return parts


def headline(summary: Mapping[str, Any]) -> list[str]:
    """The main findings, a clause for each."""
    parts = Sampler.headline(summary)
    if vs30 := summary.get("vs30_km_s"):
        speeds = 1000 * np.array([vs30["median"], *vs30["interval_90"]])
        parts.append("Vs30 {:.0f} m/s (90 %: {:.0f} to {:.0f})".format(*speeds))
    elif not summary["moho_depth_km"]:
        parts.append("the data do not reach the Moho")
    else:
        ratio = summary["crust_vp_vs"]
        parts.append("Vp/Vs {:.2f} ({:.2f} to {:.2f})".format(ratio["median"], *ratio["interval_90"]))
    if xi := summary.get("mantle_xi"):
        parts.append("ξ in the mantle {:.2f} ({:.2f} to {:.2f})".format(xi["median"], *xi["interval_90"]))
    parts += base_of_crust_in_words(summary)
    for other in summary["solutions"][1:]:
        parts.append(f"another Moho at {other['moho_depth_km']:.1f} km ({other['probability']:.0%})")
    return parts


def model_in_words(result: Result, keys: Sequence[str]) -> list[str]:
    """Sentences on the layers, the prior and the unknowns. `keys` are those that the method uses."""
    summary = result.summary
    # The data's choices come before the layering, and may quote any file's name.
    layers = next(choice for choice in reversed(summary["choices"]) if " layers" in choice)
    said = [f"The model had {layers}."]
    given = {key: value for key, value in result.config["prior"].items() if f"prior.{key}" in keys}
    if name := groups_of(result).get(PRIOR, Group()).attrs.get("name"):
        said.append(f"The prior was the preset {name}.")
    for key, noun in _RANGES.items():
        if key in given:
            said.append("The prior had {} from {:g} to {:g} km.".format(noun, *given[key]))
    if "reference" in given:
        said.append("The prior was centred on a reference model.")
    if others := [key for key in given if key not in (*_RANGES, "reference", "location", "preset")]:
        said.append(f"The prior had {', '.join(f'{key} = {given[key]}' for key in others)}.")
    unknowns = "Vs, radial anisotropy, Vp/Vs" if "mantle_xi" in summary else "Vs, Vp/Vs"
    said.append(f"{unknowns} and the levels of the correlated noise were inferred.")
    if "sediment_qs" in summary:
        said.append("So was the sediments' attenuation.")
    if any(one["name"].endswith("_scattering") for one in summary["parameters"]):
        said.append("The errors included scattering by lateral heterogeneity, of an inferred size.")
    said.append("Density followed Vs." if "vs30_km_s" in summary else "Density followed Vp (Brocher 2005).")
    return said
