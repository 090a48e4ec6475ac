"""Files as bytes and as text, in whatever encoding they were saved."""

import codecs
import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from pathlib import Path

from jointinv import limits
from jointinv.errors import InputError, naming, warn
from jointinv.io.spreadsheets import is_workbook, sheet_as_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_reads: ContextVar[dict[Path, str] | None] = ContextVar("files_read", default=None)


@contextmanager
def recording_reads() -> Iterator[dict[Path, str]]:
    """Keep the SHA-256 of every input file that is read inside."""
    reads: dict[Path, str] = {}
    token = _reads.set(reads)
    try:
        yield reads
    finally:
        _reads.reset(token)
        if (outer := _reads.get()) is not None:
            outer.update(reads)


def read_bytes(path: Path) -> bytes:
    """The content of an input file."""
    with naming(path):
        try:
            limits.require_at_most(path.stat().st_size, limits.FILE_BYTES, "bytes", "is this the right file?")
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}); check the path") from None
        if not content:
            raise InputError("the file is empty")
        note_read(path, hashlib.sha256(content).hexdigest())
        return content


def stamp_of(path: Path) -> tuple[int, ...]:
    """What changes with a file's content."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def note_read(path: Path, checksum: str) -> None:
    """Count a file among those that were read."""
    if (reads := _reads.get()) is not None:
        reads[path] = checksum


def decode(content: bytes) -> str | None:
    """`content` as text with plain line ends, or None if it is binary.

    What is neither marked nor valid UTF-8 is taken as Windows-1252. Numbers are the same in all such
    code pages, so only letters in comments and names can come out wrong.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    head = content[:400]
    if encoding == "utf-8-sig" and b"\0" in head.rstrip(b"\0"):
        # Unmarked UTF-16 has a zero in every other byte.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if min(even, odd) > 0.05 * len(head) or max(even, odd) < 0.4 * len(head):
            return None
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            return None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        return None
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def text_of(path: Path, content: bytes) -> str | None:
    """A text file's or a workbook's content as text, or None if it is neither."""
    with naming(path):
        if is_workbook(content):
            return sheet_as_text(str(path), content)
        text = decode(content)
        if text is not None and text.count("\n") >= limits.ROWS:
            _require_few_rows(text)
        return text


def _require_few_rows(text: str) -> None:
    """Refuse an oversized table at the first row too many, before any of it is parsed."""
    rows = re.finditer(r"^[ \t]*[-+.\d\"S]", text, re.MULTILINE)
    if beyond := next(islice(rows, limits.ROWS, None), None):
        line = text.count("\n", 0, beyond.start()) + 1
        raise InputError(f"line {line}: row {limits.ROWS + 1:,} exceeds the limit of {limits.ROWS:,}; cut or resample")
    limits.require_at_most(text.count("\n"), 3 * limits.ROWS, "lines", "is this the right file?")


def read_text(path: Path, *, has_names: bool = False) -> str:
    """The content of a text file or a workbook. If it `has_names`, a guess at its code page is worth a warning."""
    content = read_bytes(path)
    text = text_of(path, content)
    if text is None:
        raise InputError(f"{path}: this is not a text file; save it as plain text, CSV or .xlsx")
    if has_names and b"\0" not in content and "\ufffd" in content.decode(errors="replace"):
        for number, line in enumerate(text.split("\n"), 1):
            if not line.partition("#")[0].isascii():
                warn(
                    f"{path}, line {number}: not UTF-8, so read as Windows-1252: {line!r}; save it as UTF-8 if that "
                    "is wrong"
                )
                break
    return text
