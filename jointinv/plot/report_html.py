"""Keys, values and tables as HTML. Whatever comes from a user is escaped here."""

import re
from collections.abc import Iterable, Mapping
from html import escape
from math import floor, log10
from typing import Any

from jointinv.data import FIT_MEASURES
from jointinv.plot.report_text import estimate

_LABELS = {one.name: one.heading for one in FIT_MEASURES} | {
    "crust_vp_vs": "Crustal Vp/Vs",
    "r_hat": "R-hat",
    "max_r_hat": "Largest R-hat",
    "min_effective_size": "Least effective size",
    "interval_90": "90 % interval",
    "interval_95": "95 % interval",
    "std": "Standard deviation",
    "moho_p5_km": "Moho, 5 % (km)",
    "moho_p95_km": "Moho, 95 % (km)",
    "moho_std_km": "Moho's spread (km)",
    "rf_gain": "Gain of the receiver functions",
    "members": "Members, or samples",
    "agreement": "Log odds that the data types share one Earth",
    "mantle_xi": "ξ of the mantle",
    "crust_xi": "ξ of the crust",
    "chi2": "χ²",
    "vs30_km_s": "Vs30 (km/s)",
}
_LONG = 60  # characters


def label(key: str) -> str:
    if key in _LABELS or "." in key:  # a config key stays as it is
        return _LABELS.get(key, key)
    words = key.replace("vp_vs", "Vp/Vs").replace("_vs", "_Vs").replace("_rf", "_RF").replace("_km", " (km)")
    return words[0].upper() + words[1:].replace("_", " ")


def as_html(value: Any) -> str:
    if isinstance(value, Mapping) and "std" in value:
        return estimate(value, max(0, 1 - floor(log10(value["std"] or 1))))
    if isinstance(value, Mapping):
        return ", ".join(f"{escape(key)} {as_html(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ("<br>" if any(isinstance(item, str) for item in value) else "&nbsp;to&nbsp;").join(map(as_html, value))
    if value is None or value != value:
        return "–"
    if isinstance(value, bool | float):
        return f"{value:.4g}" if isinstance(value, float) else "yes" if value else "no"
    return f'<span class="wide">{escape(value)}</span>' if len(str(value)) > _LONG else escape(str(value))


def table(heading: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in heading)
    body = "".join("<tr>" + "".join(f"<td>{as_html(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table>{head and f'<tr>{head}</tr>'}{body}</table>"


def with_code(text: str) -> str:
    """A message as HTML; it has commands and keys between backticks."""
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{item}</li>" for item in items) + "</ul>"
