"""Noise correlations from the files of other programs: telling them from all else, and reading them."""

import hashlib
import re
from pathlib import Path

import numpy as np

from jointinv.errors import InputError, collect_warnings, naming
from jointinv.io import correlation_hdf5, correlation_sac, sac
from jointinv.io.correlation import Correlation
from jointinv.io.correlation_names import NO_PLACES, Places, component_in_name, stations_in_name
from jointinv.io.correlation_stacks import StoredPair, stacked
from jointinv.io.raw_files import head_of
from jointinv.io.table import parse_table
from jointinv.io.text import decode, note_read, read_bytes, text_of

_HDF5 = b"\x89HDF"
_NOISEPY_STORE = re.compile(r"(\d{4}(_\d\d){5}T?){2}(\.tar\.gz|(\.zarr)?/\d+(\.\d+)*)$")  # NumPy's, or a chunk of Zarr
_FEWEST_ROWS = 20  # of lags, by which Yao's text is known


def is_correlation(path: Path) -> bool:
    """Whether a file holds noise correlations, by its header and its name. One that cannot be read does not."""
    try:
        head = head_of(path)
        if head.startswith(_HDF5):
            import h5py

            with h5py.File(path, "r") as file:
                return correlation_hdf5.producer_of(file) is not None
        if sac.byte_order(head):
            return correlation_sac.is_sac_correlation(path, sac.parse_header(head))
        if correlation_sac.is_msnoise_miniseed(path, head) or _NOISEPY_STORE.search(path.as_posix()):
            return True
        text = decode(head) or ""
        if sac.is_alphanumeric(text):
            return correlation_sac.is_sac_correlation(path, sac.parse_sac(path, read_bytes(path), True).header)
        with collect_warnings(quiet=True):
            return _is_yao(_rows(path, text.rpartition("\n")[0]))
    except (OSError, KeyError, ValueError):  # the reader of its own kind says what is wrong with it
        return False


def read_correlations(path: Path, places: Places = NO_PLACES) -> tuple[list[Correlation], list[str]]:
    """The ZZ, RR and TT correlations in a file, and a reason for whatever is not used.

    `places` has the latitude and longitude of stations that the file does not place, by code or by NET.STA.
    Time windows are stacked, and N and E are rotated if there is no RR or TT.
    """
    with naming(path):
        if head_of(path).startswith(_HDF5):
            return _read_hdf5(path, places)
        return stacked(path, _lone_pair(path, read_bytes(path), places), places)


def _lone_pair(path: Path, content: bytes, places: Places) -> StoredPair:
    if _NOISEPY_STORE.search(path.as_posix()):
        raise InputError("NoisePy's NumPy and Zarr stores are not read; stack with `--format asdf`")
    if correlation_sac.is_msnoise_miniseed(path, content):
        return correlation_sac.miniseed_pair(path, content)
    text = None if sac.byte_order(content) else text_of(path, content)
    if text is None or sac.is_alphanumeric(text):
        trace = sac.parse_sac(path, content, alphanumeric=text is not None)
        return correlation_sac.sac_pair(path, trace.header, trace.values, places)
    return _yao_pair(path, _rows(path, text))


def _read_hdf5(path: Path, places: Places) -> tuple[list[Correlation], list[str]]:
    """These files may be larger than memory, so each window is read when it is stacked."""
    import h5py

    with path.open("rb") as stream:
        note_read(path, hashlib.file_digest(stream, "sha256").hexdigest())
    try:
        with h5py.File(path, "r") as file:
            each = [stacked(path, pair, places) for pair in correlation_hdf5.stored_pairs(path, file)]
    except InputError:
        raise
    except (OSError, LookupError, ValueError) as error:
        raise InputError(f"this HDF5 file is damaged or incomplete ({error}); copy it again") from None
    return [one for found, _ in each for one in found], [reason for _, reasons in each for reason in reasons]


def _rows(path: Path, text: str) -> list[list[float]]:
    """The numbers of each row. Plain text, as the program writes it, is spared the slower reader of tables."""
    try:
        return [list(map(float, line.split())) for line in text.split("\n") if line.strip()]
    except ValueError:
        table = parse_table(path, text)
        return [[table.number(cell, row.line) for cell in row.cells] for row in table.rows]


def _is_yao(rows: list[list[float]]) -> bool:
    """Two rows of longitude, latitude and perhaps elevation; then rows of three, whose times start over from 0."""
    if len(rows) < _FEWEST_ROWS or any(len(row) not in (2, 3) or abs(row[1]) > 90 for row in rows[:2]):
        return False
    if any(len(row) != 3 for row in rows[2:_FEWEST_ROWS]):
        return False
    times = np.array([row[0] for row in rows[:_FEWEST_ROWS]])
    dt = (times[-1] - times[2]) / (_FEWEST_ROWS - 3)
    is_on_axis = np.abs(times - times[2] - dt * (np.arange(_FEWEST_ROWS) - 2)) < dt / 4
    return bool(times[2] == 0 and is_on_axis[2:].all() and not is_on_axis[:2].any())


def _yao_pair(path: Path, rows: list[list[float]]) -> StoredPair:
    """The text of Huajian Yao's programs: the places of A and B, then the time, A to B, and B to A."""
    if not _is_yao(rows):
        raise InputError(
            "a correlation as text needs the longitude and latitude of A, then of B, and then rows of time from 0, "
            "A to B and B to A"
        )
    if short := [row for row in rows[2:] if len(row) != 3]:
        raise InputError(f"the row of {short[0][0]:g} s has {len(short[0])} numbers; give time, A to B and B to A")
    times, forward, backward = np.array(rows[2:]).T
    dt = correlation_hdf5.even_step(times)
    values = np.concatenate([backward[:0:-1], [(forward[0] + backward[0]) / 2], forward[1:]])
    pair = StoredPair("Yao", stations_in_name(path), dt, ends=(rows[0][1], rows[0][0], rows[1][1], rows[1][0]))
    pair.windows[component_in_name(path) or "ZZ"] = [(-times[-1], values)]
    return pair
