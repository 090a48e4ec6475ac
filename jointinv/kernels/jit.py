"""numba's options, in one place."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.ccallback import CFunc
from numpy.typing import NDArray

from jointinv.kernels.cache import SafeCache

Array = NDArray[Any]
XI, PHI, ETA, P_LOSS, S_LOSS, COVER_LOSS = range(4, 10)  # the further rows of a model
Function = TypeVar("Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed: the other fast-math flags assume that NaN never occurs.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
_NUMBERS = numba.types.CPointer(numba.float64)
_PREDICTOR = numba.void(_NUMBERS, _NUMBERS, numba.intp, numba.intp, _NUMBERS, numba.intp, _NUMBERS)
_log = logging.getLogger("jointinv")
_descriptions: dict[Any, str] = {}


def inline(function: Function) -> Function:
    """Compile a small helper into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def internal(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def pasted(function: Function) -> Function:
    """Make a function part of its one caller's text. Each level of calls would optimise all beneath it once more."""
    return cast(Function, numba.njit(inline="always", **_INTERNAL)(function))


def kernel(description: str) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and keep the machine code on disk."""

    def decorate(function: Function) -> Function:
        # numba watches only the function's own file; the name makes its cache follow the helpers too.
        function.__qualname__ += f"_{_SOURCES:08x}"
        compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
        try:
            compiled._cache = SafeCache(function)
            _descriptions[compiled] = f"{description} (once; later runs reuse it)"
        except RuntimeError:
            _descriptions[compiled] = f"{description} (set NUMBA_CACHE_DIR to a writable folder to keep it)"
        return cast(Function, compiled)

    return decorate


def predictor(description: str) -> Callable[[Callable[..., None]], Callable[[], Any]]:
    """Make a function of the kind that `callbacks` describes. It is compiled, or loaded, when it is first asked for."""

    def decorate(function: Callable[..., None]) -> Callable[[], Any]:
        @cache
        @wraps(function)  # so that it is pickled by name
        def compiled() -> Any:
            function.__qualname__ += f"_{_SOURCES:08x}"
            options = {key: value for key, value in _OPTIONS.items() if key != "nogil"}
            built: Any = CFunc(function, (_PREDICTOR.args, _PREDICTOR.return_type), {}, options)
            with suppress(RuntimeError):  # no folder can be written, as `kernel` will have said
                built._cache = SafeCache(function)
            built.compile()
            if not built.cache_hits:
                _log.info("Compiled the kernel for %s", description)
            return built.ctypes

        return compiled

    return decorate


@inline
def layer_of(model: Array, layer: int) -> tuple[float, float, float, float]:
    """One layer's thickness, Vp, Vs and density."""
    return model[0, layer], model[1, layer], model[2, layer], model[3, layer]


@internal
def scratch(size: int) -> Array:
    """Room for `size` floats that begins on a cache line, so that no lanes straddle two."""
    room = np.empty(size + 8)
    first = (8 - np.intp(room.ctypes.data) // 8 % 8) % 8
    return room[first : first + size]


@internal
def in_single_precision(values: Array) -> Array:
    """A copy of a matrix, whose products take half as long."""
    single = np.empty(values.shape, np.float32)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            single[i, j] = values[i, j]
    return single


class _Announcer(event.Listener):
    """Says what is being compiled, since that takes seconds."""

    def on_start(self, started: Any) -> None:
        if description := _descriptions.get(started.data["dispatcher"]):
            _log.info("Compiling the kernel for %s", description)

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Announcer())
