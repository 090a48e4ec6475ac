"""The stations and components that the name of a correlation's file tells, and where named stations are."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

Places = Mapping[str, tuple[float, float]]  # latitude and longitude, by station code or NET.STA
NO_PLACES: Places = MappingProxyType({})

_CHANNELS = re.compile(r"(?:[A-Z]{2}(?=.[-_.: ]?[A-Z]{2}))?([ZRTNEU12])[-_.: ]?(?:[A-Z]{2})?([ZRTNEU12])")
_SUFFIXES = re.compile(r"(\.(sac(_\w+)?|dat|txt|csv|xlsx|h5|hdf5|nc|mseed))+$", re.IGNORECASE)
_WORD = r"(cor|corr|xcorr?|cc|ccf|ncf|cf|egf|gfcn)"
_PREFIX = re.compile(rf"{_WORD}[_.]", re.IGNORECASE)
_REMARK = re.compile(rf"[_.]({_WORD}|stack(ed)?|sym(metric)?|folded|pws|linear|\d+d(ays)?)$", re.IGNORECASE)
_LAST_WORD = re.compile(r"(.*)[_.]([^_.]+)")
_FIRST_WORD = re.compile(r"(ZZ|RR|TT)[_.](.*)")
_NETWORK_LETTERS = 2


def component_pair(text: str) -> str:
    """`ZZ` from ZZ, Z-Z, BHZBHZ or hhz_hhz, and likewise for others; "" if the text names no two components."""
    match = _CHANNELS.fullmatch(text.upper())
    if not match or len(text) in (4, 5):  # a station's code, such as TENT
        return ""
    return (match[1] + match[2]).replace("U", "Z")


def says_correlation(path: Path) -> bool:
    """Whether the name is like COR_A_B.SAC."""
    prefix = _PREFIX.match(path.name)
    return bool(prefix and split_pair(_parts(path.name[prefix.end() :])[0]))


def stations_in_name(path: Path) -> tuple[str, str] | None:
    """From A_B.sac, COR_A_B.SAC or NET.A_NET.B.h5; or from the folders, where the file is named by its date."""
    if not re.match(r"\d{4}[-_]\d\d[-_]\d\d", path.name):
        return split_pair(_parts(path.name)[0])
    folder = path.absolute().parent
    return split_pair(folder.name) or split_pair(f"{folder.parent.name}_{folder.name}")


def component_in_name(path: Path) -> str:
    """From A_B_ZZ.sac, ZZ/A_B.sac or ZZ/A_B/2020-01-01.sac; "" if there is none."""
    folder = path.absolute().parent
    if split_pair(folder.name):
        folder = folder.parent
    return _parts(path.name)[1] or component_pair(folder.name if folder.name.isupper() else "")


def _parts(name: str) -> tuple[str, str]:
    """What is left of a name for its stations, and its components. A word goes only if two stations remain."""
    stem, component = _SUFFIXES.sub("", name), ""
    while True:
        prefix, remark = _PREFIX.match(stem), _REMARK.search(stem)
        first, last = _FIRST_WORD.fullmatch(stem), _LAST_WORD.fullmatch(stem)
        if remark and re.search("[-_.]", stem[: remark.start()]):
            stem = stem[: remark.start()]
        elif last and component_pair(last[2]) and not last[2].isdecimal() and re.search("[-_.]", last[1]):
            stem, component = last[1], component_pair(last[2])
        elif prefix and re.search("[-_.]", stem[prefix.end() :]):
            stem = stem[prefix.end() :]
        elif first and split_pair(first[2]) and stem.count(".") != 2:  # ZZ.A_ZZ.B is of the network ZZ
            stem, component = first[2], first[1]
        else:
            return stem, component


def split_pair(text: str) -> tuple[str, str] | None:
    """Two stations from A_B, A-B, A.B, NET.A.00_NET.B.00 or NET_A_NET_B."""
    for mark in ("_", "-", ":", " ", "."):
        words = [word.strip() for word in text.split(mark)]
        if len(words) == 4 and mark in "_." and max(len(words[0]), len(words[2])) <= _NETWORK_LETTERS:
            words = [".".join(words[:2]), ".".join(words[2:])]
        is_alike = len(words) == 2 and words[0].count(".") == words[1].count(".")
        if is_alike and all(re.fullmatch(r"[^\W_]+(\.[^\W_]+(\.[\w.-]*)?)?", word) for word in words):
            first, second = (".".join(word.split(".")[:2]) for word in words)
            return first, second
    return None


def code_of(station: str) -> str:
    """STA from NET.STA."""
    return station.rpartition(".")[2]


def place_of(station: str, places: Places) -> tuple[float, float] | None:
    """A station's latitude and longitude. The network may be missing from its name, or from the list."""
    if found := places.get(station) or places.get(code_of(station)):
        return found
    alike = {place for name, place in places.items() if code_of(name) == station}
    return alike.pop() if len(alike) == 1 else None
