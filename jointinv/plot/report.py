"""The figure files of a result, and one self-contained page that shows them."""

import base64
import io
import json
from collections.abc import Mapping
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from jointinv.data import TYPES
from jointinv.parallel import Runner, TaskOutput
from jointinv.plot.catalogue import plates
from jointinv.plot.references import cited_in
from jointinv.plot.report_html import bullets, label, table, with_code
from jointinv.plot.report_network import network_map, network_tables
from jointinv.plot.report_text import answer, methods_paragraph, title_of
from jointinv.plot.style import Plate, links, styled
from jointinv.results.result import ROOT, Result, groups_of, main_table, to_json

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1917; max-width: 58em; margin: 2em auto; padding: 0 1em }
h1, p, li { overflow-wrap: anywhere } h1 { font-size: 1.6em; line-height: 1.2 } h2 { font-size: 1.2em; margin-top: 2em }
table { border-collapse: collapse; margin: 1em 0; display: block; overflow-x: auto; font-size: .9em }
th, td { text-align: left; vertical-align: top; padding: .2em 1.2em .2em 0; border-bottom: 1px solid #e7e5e4 }
.wide { display: block; min-width: 24em }
figure { margin: 2em 0 } img { max-width: 100% } figcaption, footer { color: #57534e; font-size: .9em }
.warning { border-left: 4px solid #a8a29e; background: #f5f5f4; padding: .5em 1em }
.doubt { border-color: #c2410c; background: #fff7ed }
.linked { position: relative; display: inline-block; line-height: 0 }
.linked a { position: absolute; width: 1.4%; aspect-ratio: 1; transform: translate(-50%, -50%); border-radius: 50% }
.linked a:hover, .linked a:focus { outline: 2px solid #c2410c }
summary { cursor: pointer; padding: .3em 0 } pre { overflow-x: auto; background: #f5f5f4; padding: 1em }
"""
# Keys of a summary that the page gives in words, or in a table of their own.
_TOLD = ("warnings", "doubts", "tests", "rule", "sentence", "resolved_parameters_iterated", "together", "neighbours")
_MOST_WARNINGS = 5  # an array's further ones are folded away


def opening(result: Result) -> str:
    """The answer in words, and then each doubt and each other warning; a notebook shows the same."""
    return f"<h1>{escape(title_of(result))}</h1>\n{_findings(result)}"


def _findings(result: Result) -> str:
    summary = result.summary
    doubts = summary.get("doubts", [])
    parts = []
    for text in dict.fromkeys([*doubts, *summary.get("warnings", [])]):
        kind, classes = ("Doubt", "warning doubt") if text in doubts else ("Warning", "warning")
        parts.append(f'<p class="{classes}"><strong>{kind}:</strong> {with_code(text)}.</p>')
    if not parts:
        parts.append("<p>The run had no doubts, and gave no warnings.</p>")
    if result.kind == "array" and (further := parts[_MOST_WARNINGS:]):
        parts[_MOST_WARNINGS:] = [
            f"<details><summary>Further warnings: {len(further)}</summary>",
            *further,
            "</details>",
        ]
    return "\n".join([bullets(map(escape, answer(result))), *parts])


def _numbers(summary: Mapping[str, Any]) -> list[str]:
    """Single figures, and then a table for each list of records."""
    shown = {key: value for key, value in summary.items() if key not in _TOLD and value != []}
    records = {key: value for key, value in shown.items() if isinstance(value, list) and isinstance(value[0], dict)}
    parts = [table([], ((label(key), value) for key, value in shown.items() if key not in records))]
    for key, rows in records.items():
        named = (row | {"name": label(row["name"])} if key == "parameters" else row for row in rows)
        parts.append(f"<h3>{label(key)}</h3>" + table(map(label, rows[0]), (row.values() for row in named)))
    return ["<details><summary>All numbers</summary>", *parts, "</details>"]


def _methods(result: Result) -> list[str]:
    """The paragraph, and the works that it cites."""
    paragraph = methods_paragraph(result)
    works = []
    for text, doi in cited_in(paragraph):
        link = f' <a href="https://doi.org/{quote(doi)}">doi:{escape(doi)}</a>' if doi else ""
        works.append(escape(text) + link)
    return ["<h2>Methods</h2>", f"<p>{escape(paragraph)}</p>", "<h2>References</h2>", bullets(works)]


def _provenance(result: Result) -> list[str]:
    groups = groups_of(result)
    read = {
        (str(name), str(notes)): None
        for group in groups.values()
        for family in TYPES
        if f"{family}_name" in group
        for name, notes in zip(group[f"{family}_name"], group[f"{family}_notes"], strict=True)
    }
    sections = {
        "How the data were read": table(["Data", "Recognised"], read) if read else "",
        "Config": f"<pre>{escape(to_json(result.config, indent=2))}</pre>",
        "Input checksums": table(["Input", "SHA-256"], json.loads(groups[ROOT].attrs["inputs"]).items()),
    }
    return [f"<details><summary>{title}</summary>{body}</details>" for title, body in sections.items() if body]


@styled()
def _rendered(plate: Plate, suffix: str) -> TaskOutput:
    """A figure's bytes as PNG and in the format `suffix`, its width, and its links."""
    figure = plate.draw()
    if engine := figure.get_layout_engine():  # saving would draw it all once more to lay it out
        engine.execute(figure)
        figure.set_layout_engine(None)
    picture = {}
    for kind in {"png", suffix}:
        figure.savefig(content := io.BytesIO(), format=kind)
        picture[kind] = np.frombuffer(content.getvalue(), np.uint8)
    points = list(links(figure))
    picture["stations"] = np.array([code for code, *_ in points], str)
    picture["places"] = np.array([place for _, *place in points])
    return picture | {"inches": np.array(figure.get_figwidth())}


def _shipped(name: str) -> str:
    return (files("jointinv.plot") / name).read_text(encoding="utf-8")


def write_report(
    result: Result,
    folder: Path,
    suffix: str,
    max_depth: float | None,
    stations: Mapping[str, str],
    workers: int | None = 1,
) -> None:
    """Write `figures/<name>.<suffix>` and `report.html` into `folder`, with links to these `stations`' reports."""
    (folder / "figures").mkdir()
    parts = [f"<h1>{escape(title_of(result))}</h1>"]
    if result.kind == "array":
        parts += [network_map(result, stations), _findings(result), *network_tables(result, stations)]
    else:
        parts.append(_findings(result))
    drawn = list(plates(result, max_depth))
    with Runner(workers) as runner:
        pictures = runner.map(None, _rendered, [(plate, suffix) for plate in drawn])
    for plate, picture in zip(drawn, pictures, strict=True):
        (folder / "figures" / f"{plate.name}.{suffix}").write_bytes(picture[suffix].tobytes())
        source = base64.b64encode(picture["png"].tobytes()).decode()
        caption = escape(plate.caption)
        points = "".join(
            f'<a href="{quote(stations[code])}" title="{escape(code)}" style="left:{x:.2%};top:{y:.2%}"></a>'
            for code, (x, y) in zip(picture["stations"].tolist(), picture["places"], strict=True)
            if code in stations
        )
        parts.append(
            f'<figure><div class="linked"><img alt="{caption}" width="{picture["inches"] * 110:.0f}" '
            f'src="data:image/png;base64,{source}">{points}</div><figcaption>{caption}</figcaption></figure>'
        )
    if result.kind == "sweep":
        columns = {name: column.tolist() for name, column in main_table(result)[1].items()}
        parts.append(table(map(label, columns), zip(*columns.values(), strict=True)))
    parts += ["<h2>Details</h2>", *_numbers(result.summary), *_provenance(result)]
    parts += _methods(result) if result.kind == "inversion" else []
    parts.append(f"<footer><p>jointinv {escape(groups_of(result)[ROOT].attrs['jointinv_version'])}</p></footer>")
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    head += f"<title>{escape(title_of(result))}</title><style>{_STYLE}</style>"
    if result.kind == "array":
        head += f"<style>{_shipped('report_network.css')}</style>"
        head += f'<script type="module">{_shipped("report_network.js")}</script>'
    body = "\n".join(parts)
    page = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
    (folder / "report.html").write_text(page, encoding="utf-8")
