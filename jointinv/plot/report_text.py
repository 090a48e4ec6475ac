"""A result in words: its answer, and a paragraph on its methods from the settings that it stores."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from jointinv.data import FIT_MEASURES
from jointinv.earth.thresholds import BASEMENT_VS
from jointinv.methods import METHODS
from jointinv.plot.fit_figures import stored_sets
from jointinv.plot.summary_figure import fitted_group
from jointinv.posterior.moho_steps import base_of_crust_in_words
from jointinv.results.result import ROOT, Result, groups_of
from jointinv.rf.computing.station import GROUP

_THIN = 0.3  # km; sediments that are thinner count as none
_RIVAL = 0.05  # the least probability of a Moho that is worth a sentence
_TITLES = {
    "inversion": ("Shear-wave velocity", "beneath"),
    "checkerboard": ("Checkerboard test", "at"),
    "resolution": ("Linear resolution", "at"),
    "sweep": ("Sweep of settings", "at"),
}
_DECONVOLUTIONS = {
    "iterative": "iterative deconvolution (Ligorría and Ammon 1999)",
    "waterlevel": "water-level deconvolution",
    "wiener": "Wiener deconvolution in the time domain",
}


def title_of(result: Result) -> str:
    """What the result is."""
    if result.kind == "array":
        return "Shear-wave velocity beneath an array"
    what, where = _TITLES[result.kind]
    return f"{what} {where} {result.station}" if result.station else what


def estimate(quantity: Mapping[str, Any], digits: int, unit: str = "") -> str:
    """A summary's quantity with its 90 % interval or, if it has none, its members' spread."""
    if "interval_90" in quantity:
        low, high = quantity["interval_90"]
        return f"{quantity['median']:.{digits}f}{unit} ({low:.{digits}f} to {high:.{digits}f})"
    return f"{quantity['mean']:.{digits}f} ± {quantity['std']:.{digits}f}{unit}"


def answer(result: Result) -> list[str]:
    """What was found, a sentence for each thing."""
    summary = result.summary
    if result.kind == "checkerboard":
        return [test["sentence"] for test in summary["tests"]]
    if result.kind == "resolution" and "sentence" in summary:
        return [summary["sentence"]]
    if result.kind == "resolution":
        resolved = summary["resolved_parameters_iterated"]
        return [f"Of {summary['layers']} layers, the inversion resolves {resolved:.1f} independent combinations."]
    if result.kind == "sweep":
        settings = ", ".join(f"{key} = {value}" for key, value in summary["recommended"].items())
        return [f"The recommended settings are {settings}.", summary["rule"]]
    if result.kind == "array":
        return [*_of_array(result), *_of_network(summary)]
    return [*_of_earth(summary), *_of_neighbours(summary), *_of_reach(result), *_of_fit(summary)]


def _of_earth(summary: Mapping[str, Any]) -> list[str]:
    if vs30 := summary.get("vs30_km_s"):
        return [f"The mean Vs of the top 30 m, Vs30, is {estimate(vs30, 3, ' km/s')}."]
    moho = summary.get("moho_depth_km")
    if not moho and "constrained_to_km" in summary:
        return ["The data do not reach the Moho, so its depth is not reported."]
    beneath = "sea level" if summary.get("water_depth_km") else "the station"
    said = [f"The Moho lies {estimate(moho, 1, ' km')} beneath {beneath}." if moho else "No Moho was found."]
    said += [f"{clause[0].upper()}{clause[1:]}." for clause in base_of_crust_in_words(summary)]
    for rival in summary.get("solutions", [])[1:]:
        if rival["probability"] >= _RIVAL:
            chance = 100 * rival["probability"]
            said.append(
                f"It may instead lie near {rival['moho_depth_km']:.0f} km, with a probability of {chance:.0f} %."
            )
    ratio = summary.get("crust_vp_vs")
    said.append(f"The crust's Vp/Vs is {estimate(ratio, 2)}." if ratio else "Vp/Vs was not inverted for.")
    if cover := summary.get("sediment_thickness_km"):
        most = cover["interval_90"][1]
        thickness = (
            f"at most {max(most, 0.1):.1f} km thick, if there are any"
            if most < _THIN
            else f"{estimate(cover, 1, ' km')} thick"
        )
        said.append(f"Sediments, or weathered rock, are {thickness}.")
    if lid := summary.get("lid_base_km"):
        chance = 100 * summary["lid_base_probability"]
        said.append(f"Vs drops at {estimate(lid, 0, ' km')} in the mantle, with a probability of {chance:.0f} %.")
    if xi := summary.get("mantle_xi"):
        said.append(f"The mantle's radial anisotropy ξ is {estimate(xi, 2)}.")
    return said


def _of_neighbours(summary: Mapping[str, Any]) -> list[str]:
    """What a station's network changed, if it was inverted with one."""
    if not (neighbours := summary.get("neighbours")):
        return []
    said = []
    alone, together = neighbours.get("alone_moho_depth_km"), summary.get("moho_depth_km")
    if alone and together:
        said.append(
            f"The station's data alone put the Moho at {estimate(alone, 1, ' km')}; "
            f"together with its neighbours, it is at {estimate(together, 1, ' km')}."
        )
    if neighbours["stations"]:
        said.append(f"It was inverted together with its neighbours: {', '.join(neighbours['stations'])}.")
    if neighbours["contradicts"]:
        said.append(f"It contradicts its neighbours: {neighbours['contradicts'].removesuffix('.')}.")
    return said


def _of_reach(result: Result) -> list[str]:
    summary = result.summary
    root = groups_of(result)[ROOT]
    said = []
    if "sediment_thickness_km" not in summary and "vs30_km_s" not in summary:
        slow = root["depth"][np.argmax(root["vs_mean"] >= BASEMENT_VS)] - summary.get("water_depth_km", 0.0)
        if slow > 0:
            said.append(f"The mean profile is as slow as sediments for its first {slow:.1f} km.")
        else:
            said.append("The mean profile shows no sediments.")
    if (depth := summary.get("constrained_to_km")) is not None:
        about = f"{depth:.0f} km" if depth >= 3 or not depth else f"{float(f'{1000 * depth:.2g}'):.0f} m"
        said.append(f"The data constrain Vs down to about {about}; beneath that, the profile is mostly the prior's.")
    elif depth := summary.get("stages", [summary])[-1].get("needed_depth_km"):
        said.append(
            f"The data are sensitive down to about {depth:.0f} km; a checkerboard test shows how much they resolve."
        )
    if "vs_p5" in root:
        return [*said, "Ranges in brackets are 90 % intervals."]
    return [
        *said,
        "± is the members' spread, or half a layer. It shows how much the start matters, and is no error bar.",
    ]


def _of_fit(summary: Mapping[str, Any]) -> list[str]:
    known = [one for one in FIT_MEASURES if summary.get(one.name) is not None]
    fits = " and ".join(f"the {one.label} is {summary[one.name]:.{one.digits}f} {one.units}" for one in known)
    said = [f"{fits[0].upper()}{fits[1:]}."] if fits else []
    if summary.get("converged"):
        said.append("The chains have converged.")
    return said


def _of_array(result: Result) -> list[str]:
    summary = result.summary
    count = summary["stations"]
    said = [f"{count - summary['failed_stations']} of {count} stations finished."]
    if doubtful := summary.get("doubtful_stations"):
        said.append(f"The results of {doubtful} of them are doubtful.")
    group = groups_of(result)["array"]
    if np.isfinite(depths := group["moho_depth_km"]).any():
        ends = [f"{depths[i]:.1f} km at {group['station'][i]}" for i in (np.nanargmin(depths), np.nanargmax(depths))]
        said.append(f"The Moho lies from {ends[0]} to {ends[1]}, and at a median of {np.nanmedian(depths):.1f} km.")
    return said


def _of_network(summary: Mapping[str, Any]) -> list[str]:
    if not (together := summary.get("together")):
        return []
    said = ["The stations were inverted together, under a prior that makes neighbours alike."]
    if codes := together["contradicting"]:
        return [*said, f"Stations that contradict their neighbours: {', '.join(codes)}."]
    return [*said, "No station contradicts its neighbours."]


def methods_paragraph(result: Result) -> str:
    """Of an inversion; it cites as `references` does."""
    groups = groups_of(result)
    summary = result.summary
    said = []
    for facts in (json.loads(group.attrs["station"]) for name, group in groups.items() if name.startswith(GROUP)):
        kept = sum(row["kept"] for row in facts["events"])
        deconvolution = _DECONVOLUTIONS.get(facts["method"], "deconvolution")
        said.append(
            f"Receiver functions were made from {kept} of {len(facts['events'])} teleseisms, selected after "
            f"Wilde-Piórko (2015), by {deconvolution} with a Gaussian width of {facts['gauss']}."
        )
    if data := _data_in_words(result):
        said.append(f"With jointinv {groups[ROOT].attrs['jointinv_version']}, we fitted {data}.")
    shape = "spherical" if groups[ROOT].attrs.get("spherical") else "flat"
    said.append(f"The Earth was taken as horizontally layered, and as {shape} for any surface waves.")
    if water := summary.get("water_depth_km"):
        said.append(f"The station lay beneath {water:g} km of water.")
    if source := summary.get("attenuation"):
        said.append(f"Q was that of {source}, and velocities are for 1 Hz (Liu et al. 1976).")
    said.append(METHODS[groups[ROOT].attrs["method"]].in_words(result))
    if "neighbours" in summary:
        said.append("The station was then inverted together with its network, under a spatial prior.")
    return " ".join(said)


def _data_in_words(result: Result) -> str:
    parts = []
    traces = [trace for trace, _ in stored_sets(fitted_group(result), is_trace=True)]
    for label in dict.fromkeys(trace.axis_label() for trace in traces):
        own = [trace for trace in traces if trace.axis_label() == label]
        start, end = min(trace.points[0] for trace in own), max(trace.points[-1] for trace in own)
        noun = own[0].title.lower()
        if len(own) == 1:
            noun = noun.removesuffix("s")
        if any(trace.name.startswith("stack") for trace in own):
            noun = f"stacked {noun}"
        which = "; ".join(trace.labels()[0] for trace in own) if len(own) <= 4 else own[0].labels()[0].split(",")[0]
        parts.append(f"{len(own)} {noun} ({which}) from {start:.3g} to {end:.3g} s")
    parts += [
        f"a curve of {curve.describe()}".replace(", mode 0,", " at")
        for curve, _ in stored_sets(fitted_group(result), False)
    ]
    return ", and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
