"""Telling raw seismograms and their metadata from receiver functions."""

import re
from pathlib import Path
from typing import Any

from jointinv.errors import InputError, warn
from jointinv.io import sac
from jointinv.io.pole_zeros import is_pole_zero
from jointinv.io.text import decode

HEAD_BYTES = 8192  # enough of a file to tell its kind
# The last letters of a seismometer's three channels, in order of preference.
COMPONENT_SETS = ("ZNE", "Z12", "ZN2", "Z1E", "Z23", "123", "UNE", "ZYX", "UVW", "ABC")
_OTHER_FORMATS = (".seed", ".ms", ".msd", ".mseed", ".miniseed", ".gse", ".gse2", ".segy", ".sgy", ".ah", ".dataless")
_RAW_CHANNEL = re.compile(r"(?!RF)(?:[A-Z][A-Z])?([ZNE123UVWXYABCH])")
_CHANNEL_IN_NAME = re.compile(r"[ZNE12]|[BHESLMCDFG][HLNPDX][A-Z123]")  # unlike CSV, XYZ or NPZ


def head_of(path: Path) -> bytes:
    """A file's first bytes."""
    try:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def is_xml(head: bytes) -> bool:
    """Whether a file that begins so is QuakeML or StationXML, if anything."""
    return head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<")


def is_miniseed(head: bytes) -> bool:
    """It begins with a record's number and its quality."""
    return bool(re.match(rb"[\d \0]{6}[DRQM][ \0]", head))


def response_format(head: bytes) -> str | None:
    """SACPZ or RESP, if a file that begins so holds instrument responses."""
    text = decode(head) or ""
    if re.search(r"(?m)^B050F03\s", text):  # the field with the station's code
        return "RESP"
    return "SACPZ" if is_pole_zero(text) else None


def split_raw(sources: list[Any]) -> tuple[list[Any], list[Any]]:
    """Those of some paths and objects that are raw records or their metadata, and the others.

    Receiver functions may keep the name of a channel that they were made from, but never those of all three.
    """
    kinds = [_kind_of_file(source) if isinstance(source, Path) else _kind_of_object(source) for source in sources]
    if "raw" in kinds or any(set(letters) <= set(kinds) for letters in COMPONENT_SETS):
        raw = [source for source, kind in zip(sources, kinds, strict=True) if kind]
        others = [source for source, kind in zip(sources, kinds, strict=True) if not kind]
        return raw, others
    if "response" in kinds:
        example = sources[kinds.index("response")]
        warn(f"instrument responses, such as {example}, are left out, since there are no raw records")
    return [], [source for source, kind in zip(sources, kinds, strict=True) if kind != "response"]


def is_record_or_metadata(source: Any) -> bool:
    """Whether a path or an object is a seismometer's channel, even a lone one, or describes events or stations."""
    return bool(_kind_of_file(source) if isinstance(source, Path) else _kind_of_object(source))


def _kind_of_file(path: Path) -> str:
    head = head_of(path)
    if is_xml(head):
        return "metadata"
    if is_miniseed(head) or path.suffix.lower() in _OTHER_FORMATS:
        return "raw"
    if response_format(head):
        return "response"
    in_name = path.name.upper().removesuffix(".SAC").rpartition(".")[2]
    if not _CHANNEL_IN_NAME.fullmatch(in_name):
        in_name = ""
    if not sac.byte_order(head):  # SAC as text, or what is left of a broken file
        return _kind_of_channel(in_name) if len(in_name) == 3 else ""
    if path.suffix.lower() in (".eqr", ".eqt", ".itr", ".itt", ".ri", ".ti") or sac.word(head, "kuser0") == "Rftn":
        return ""
    return _kind_of_channel(sac.word(head, "kcmpnm") or in_name)


def _kind_of_object(item: Any) -> str:
    if hasattr(item, "origins") or hasattr(item, "networks") or hasattr(item, "events"):
        return "metadata"
    return _kind_of_channel(item.stats.channel) if hasattr(item, "stats") else ""


def _kind_of_channel(channel: str) -> str:
    """Its last letter; or "" if no sensor has such a channel."""
    match = _RAW_CHANNEL.fullmatch(channel.upper())
    return match[1] if match else ""
