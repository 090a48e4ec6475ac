"""What a network's report has beyond any other: its map with the chosen station beside it, and its tables.

The page is complete without its script, `report_network.js`, which shows the parts that are `hidden` here.
"""

from collections.abc import Mapping
from html import escape
from urllib.parse import quote

import numpy as np

from jointinv.data import FIT_MEASURES
from jointinv.plot.report_data import page_data
from jointinv.plot.report_html import label, table, with_code
from jointinv.plot.report_map import frame_about, svg_map
from jointinv.plot.report_text import estimate
from jointinv.results.group import Group
from jointinv.results.result import Result, groups_of

_DIGITS = {"crust_vp_vs": 2, "sediment_thickness_km": 1, "water_depth_km": 1, "lid_base_km": 0, "mantle_xi": 2}
_DIGITS |= {one.name: one.digits for one in FIT_MEASURES} | {"latitude": 3, "longitude": 3}
_CONTROLS = """<div id="controls" hidden>
<label>Show <select id="layer"></select></label>
<label>Depth <input id="depth" type="range" min="0"> <output id="level" for="depth"></output></label></div>"""
_COLOUR_BAR = '<div id="bar" hidden><div id="shades"></div><div id="ticks"></div><div id="quantity"></div></div>'
_PANEL = """<div id="panel" hidden><div id="top">
<label>Station <select id="chosen"></select></label> <a id="own">Its own report</a>
<div id="drawing"><svg id="profile" viewBox="0 0 340 330" role="img" aria-label="The station's profile of Vs"></svg>
<p id="key">{key} <label><input id="whole" type="checkbox"> All depths</label></p></div></div>
<div id="facts" aria-live="polite"></div></div>"""


def _addresses(array: Group, reports: Mapping[str, str]) -> list[str]:
    """Where each station's link leads without the script: to its report or, if it has none, to its row."""
    codes = array["station"].tolist()
    return [quote(reports[code]) if code in reports else f"#station-{i}" for i, code in enumerate(codes)]


def network_map(result: Result, reports: Mapping[str, str]) -> str:
    """The map, its controls, the panel of the chosen station, and their data. `reports` has addresses by station."""
    array, volume = groups_of(result)["array"], groups_of(result).get("volume")
    parts = ['<a class="skip" href="#findings">Skip the map</a><section id="network">']
    if frame := frame_about(array, volume):
        drawn = svg_map(frame, array, _addresses(array, reports))
        parts.append(
            f"<figure>{_CONTROLS}{drawn}{_COLOUR_BAR}<figcaption>{_caption(array, volume)}</figcaption></figure>"
        )
    else:
        parts.append("<p>No station has coordinates, so there is no map.</p>")
    spread = "90 % intervals" if "vs_p5" in array else "the members' spread, which is no error bar"
    key = f'<span class="vs">Vs</span> and <span class="moho">the Moho</span>, with {spread}.'
    if "alone_vs_mean" in array:
        key += ' <span class="alone">Grey</span>: the station alone.'
    if "water_depth_km" in array:
        key += " Under water, depths are from the water's surface."
    data = f'<script type="application/json" id="numbers">{page_data(array, volume, frame)}</script>'
    return "\n".join([*parts, _PANEL.format(key=key), data, '</section><a id="findings"></a>'])


def _caption(array: Group, volume: Group | None) -> str:
    if volume:
        colours = f"Colours are the 3-D model, blank where it is unconstrained. Datum: {volume.attrs['datum']}"
    else:
        colours = "Colours are the stations' own values, at depths beneath each one's surface"
    said = [f'<span id="colours" hidden>{escape(colours.removesuffix("."))}. Click a station for its profile.</span>']
    for status, mark in (("doubtful", "an orange rim"), ("failed", "a dotted rim")):
        if (array["status"] == status).any():
            said.append(f"A {status} station has {mark}.")
    if unplaced := np.isnan(array["latitude"] + array["longitude"]).sum():
        said.append(f"Stations without coordinates, which are only in the table: {unplaced}.")
    return " ".join([*said, "The scale holds at the middle latitude."])


def network_tables(result: Result, reports: Mapping[str, str]) -> list[str]:
    """The spatial prior, if the stations were inverted together; and the stations."""
    parts = []
    if fields := result.summary.get("together", {}).get("fields"):
        rows = [(label(name), one["length_km"], one["regional_std"], one["own_std"]) for name, one in fields.items()]
        parts += [
            "<h2>How alike neighbours are</h2>",
            "<p>Each quantity has a regional part, which stations within about its length share, and each station's "
            "own part. Their strengths are standard deviations, as shares of that of a lone station's prior. All "
            "three numbers are inferred from the data.</p>",
            table(["Quantity", "Length (km)", "Regional strength", "Own strength"], rows),
        ]
    note = "<p>Brackets hold 90 % intervals, and ± is a spread. <code>stations.csv</code> has further columns.</p>"
    return [*parts, "<h2>Stations</h2>", note, _station_table(groups_of(result)["array"], reports)]


def _station_table(array: Group, reports: Mapping[str, str]) -> str:
    """Each row ends with the station's remarks, which take a line of their own."""
    columns = {"Status": array["status"].tolist(), "Moho (km)": _mohos(array, "")}
    if "alone_moho_depth_km" in array:
        columns["Moho alone (km)"] = _mohos(array, "alone_")
    for name, digits in _DIGITS.items():
        if name in array and np.nan_to_num(array[name]).any():
            columns[label(name)] = [f"{value:.{digits}f}".replace("nan", "–") for value in array[name]]
    head = "".join(f"<th>{escape(name)}</th>" for name in ("Station", *columns))
    rows = [f'<thead><tr>{head}<th class="remarks">Remarks</th></tr></thead><tbody>']
    for i, address in enumerate(_addresses(array, reports)):
        name = f'<th scope="row"><a href="{address}" data-station="{i}">{escape(array["station"][i])}</a></th>'
        cells = "".join(f"<td>{column[i]}</td>" for column in columns.values())
        rows.append(f'<tr id="station-{i}">{name}{cells}<td class="remarks">{_remarks(array, i)}</td></tr>')
    return f'<div id="listing"><table id="stations">{"".join(rows)}</tbody></table></div>'


def _mohos(array: Group, prefix: str) -> list[str]:
    texts = []
    for i, depth in enumerate(array[f"{prefix}moho_depth_km"]):
        if f"{prefix}moho_p5_km" in array:
            moho = {"median": depth, "interval_90": (array[f"{prefix}moho_p5_km"][i], array[f"{prefix}moho_p95_km"][i])}
        else:
            moho = {"mean": depth, "std": array["moho_std_km"][i]}
        texts.append(estimate(moho, 1).replace(" to ", "&nbsp;to&nbsp;") if np.isfinite(depth) else "–")
    return texts


def _remarks(array: Group, i: int) -> str:
    """Why the station failed, how it contradicts its neighbours, and its doubts and warnings."""
    texts = [str(array[name][i]) for name in ("cause", "doubts") if name in array]
    if "contradicts" in array and (how := array["contradicts"][i]) and how not in texts[-1]:
        texts.insert(0, f"Contradicts its neighbours: {how}")
    return "<br>".join(with_code(one) for text in texts for one in text.split(" | ") if one)
