"""What the lines above a table's rows state, in the place of config keys."""

import math
import re
from collections.abc import Collection, Iterable
from typing import Any

from jointinv.errors import InputError
from jointinv.io.quantities import QUANTITIES
from jointinv.io.table import MISSING, NUMBER, TextTable

ESTIMATED = "sigma_estimated"  # the comment that marks a file's errors as guesses
ERROR_CORRELATION = "error_correlation"  # the comment or attribute with that of a curve's errors between periods
DOUBT = "# doubt:"  # begins a comment that is repeated as a warning whenever the model is read
_DECLARATION = re.compile(r'"?#\s*(\w+)\s*=\s*([^#"]*?)[\s,;"]*(#.*)?')
# Words that may precede the letter a or p.
_INTRODUCED = re.compile(r"(gauss\w*|width|slowness|parameter|with|/km|/deg)(?= [ap]\b)")
_OF_EVENT = re.compile(r"\b(event|evt?|eq|source|earthquake|origin|epicent|hypocent|pierc|pp_).*?(?=\bstation|$)")
_OF_STATION = re.compile(r"\bsta(tion|t)?[ _.]?(?=lat|lon|lng|el|alt)")
_HEMISPHERES = {"latitude": {"n": 1, "s": -1}, "longitude": {"e": 1, "w": -1}}
_DEGREES = ("", "°", "deg", "degree", "degrees")
_CODE_KEYS = {"station": "station|kstnm|station[ _](?:code|name)", "network": "network|knetwk"}
_CODE = r"\s*[=:]\s*[\"']?([\w.-]+)[\"']?\s*(?:$|[,;#(]|\w+\s*[=:])"  # one word, after the name of a key


def declarations(lines: Iterable[str], keys: Collection[str]) -> dict[str, str]:
    """What the `# key = value` comments among some lines say of these keys."""
    matches = (_DECLARATION.fullmatch(line.strip()) for line in lines)
    return {match[1].lower(): match[2] for match in matches if match and match[1].lower() in keys}


def declared(table: TextTable, keys: Collection[str]) -> dict[str, str]:
    """The `# key = value` comments above the rows, in which this package writes what columns cannot say."""
    said = declarations(table.heading, keys)
    for remark in table.remarks:
        match = _DECLARATION.fullmatch(remark.cells[0].strip())
        if match and match[1].lower() in keys and said.get(match[1].lower()) != match[2]:
            raise table.error(remark.line, f"`{match[1]}` changes within the file; put each block in a file of its own")
    return said


def stated_number(table: TextTable, role: str) -> tuple[float, str] | None:
    """A number and its unit from the lines above the rows, as in "slowness: 6.4 s/deg" or "p = 0.06, a = 2.5"."""
    lines = sorted(table.heading, key=lambda line: not _DECLARATION.fullmatch(line.strip()))
    for name in QUANTITIES[role].names:
        # A letter counts only by itself, unlike the P of "time before P: 5".
        before, between = (r"(?<![a-z] )", r"\s*[=:]\s*") if len(name) == 1 else ("", r"(?:\s*[=:]\s*|\s+)")
        pattern = re.compile(
            rf"(?<![\w/]){before}{name.replace('_', '[ _]')}(?:\s*[(\[](?P<before>[^)\]]*)[)\]])?{between}"
            rf"(?P<number>{NUMBER.pattern})(?![\d.]|\s*s(ec)?\b(?!\s?/))\s*(?P<range>(-|to)\s*\d)?"
            r"\(?(?P<after>s\w*\s?/\s?[\w°]+|hz)?"
        )
        for line in lines:
            text = _INTRODUCED.sub(r"\g<0>,", line.lower()) if len(name) == 1 else line.lower()
            if match := pattern.search(text):
                unit = (match["before"] or match["after"] or "").replace(" ", "")
                if match["range"] or unit == "hz":
                    raise InputError(f"{line.strip()!r} gives no single {role} as we define it; set `{role}`")
                return float(match["number"].replace(",", ".").replace("d", "e")), unit
    return None


def stated_codes(lines: Iterable[str]) -> dict[str, list[str]]:
    """Every `station` and `network` that lines such as "# station = KEV, network = IU" give."""
    found: dict[str, list[str]] = {key: [] for key in _CODE_KEYS}
    for line in lines:
        for key, names in _CODE_KEYS.items():
            found[key] += re.findall(rf"\b(?:{names}){_CODE}", line, re.IGNORECASE)
    return found


def stated_station(table: TextTable) -> dict[str, str | float]:
    """The station's codes, place (degrees) and elevation (m) from lines such as "# lat = 46.0, lon: 7.5 W"."""
    lines = [line for line, _ in table.heading_lines()]
    found: dict[str, str | float] = {key: codes[-1] for key, codes in stated_codes(lines).items() if codes}
    for line in lines:
        text = _OF_STATION.sub("", _OF_EVENT.sub("", line.lower()))
        for role in ("latitude", "longitude", "elevation"):
            names = "|".join(QUANTITIES[role].names)
            pair = re.search(
                rf"(?<![\w/])(?:{names})\.?\s*(?:[(\[_](?P<unit>[^)\]=:]*)[)\]]?)?\s*[=:]\s*"
                r"(?P<value>.*?)[\s,;\"]*(?:$|#|[,;]\s|[\s,;][a-z]\w+\s*(?:\(\w*\))?\s*[=:])",
                text,
            )
            if pair and pair["value"] not in (*MISSING, "unknown", "-12345"):
                found[f"station_{role}"] = _coordinate(role, pair["value"], (pair["unit"] or "").strip())
    return found


def _coordinate(role: str, text: str, unit: str) -> float:
    """Degrees north or east from text such as "7.5°W", or metres from "1.2 km"."""
    if number := NUMBER.match(text):
        value = float(number[0].replace(",", ".").replace("d", "e"))
        unit = text[number.end() :].strip(" ()[]") or unit
        if role == "elevation":
            to_km = (QUANTITIES[role].units or {}).get(re.sub(r" ?a\.?s\.?l\.?$", "", unit) or "m")
            if to_km:
                return round(1000 * to_km, 6) * value
        elif letter := re.fullmatch(rf"({'|'.join(_DEGREES)})[ _]?(?P<side>[nsew]|north|south|east|west)?", unit):
            side = (letter["side"] or "")[:1]
            sign = _HEMISPHERES[role].get(side, 0) if side else 1
            if sign and abs(value) <= (90 if role == "latitude" else 360):
                return -abs(value) if sign < 0 else value
    wanted = "metres" if role == "elevation" else "decimal degrees"
    raise InputError(f"a comment gives the station's {role} as {text!r}; write it in {wanted}")


def checked_correlation(given: Any) -> tuple[float, float] | None:
    """The share and the length (in ln period) of a curve's correlated errors, from two numbers or from their text."""
    if given is None:
        return None
    try:
        share, length = map(float, re.split(r"[\s,;]+", given.strip("()[] ")) if isinstance(given, str) else given)
    except (TypeError, ValueError):
        share = length = math.nan
    if not (0 <= share < 1 and 0 < length < math.inf):
        raise InputError(
            f"{ERROR_CORRELATION} is {given!r}; give a share from 0 to below 1, and a positive length in ln period"
        )
    return share, length


def declared_flag(table: TextTable, key: str, default: bool) -> bool:
    """The value of a `# key = true` or `false` comment."""
    said = declared(table, [key]).get(key, str(default)).lower()
    if said not in ("true", "false"):
        raise InputError(f"{table.path}: `# {key} = {said}` should be true or false")
    return said == "true"
