"""Array types, and the decorator that compiles a loop over them."""

import time
from collections.abc import Callable
from math import inf
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from unspoof.errors import COMPILING

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Shorts = NDArray[np.int16]
Bytes = NDArray[np.uint8]
Bools = NDArray[np.bool_]

_SILENT_S = 2.0
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Notice(event.Listener):  # type: ignore[misc]
    """Logs, once, a compilation that goes on for so long that it could pass for a hang."""

    when = "once for each installation"
    _due_s: float | None = None

    def on_start(self, _: object) -> None:
        self._due_s = self._due_s or time.monotonic() + _SILENT_S
        if time.monotonic() > self._due_s:
            self._due_s = inf
            COMPILING.info("Compiling numerical kernels, %s. This takes up to half a minute.", self.when)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function, no_cfunc_wrapper=True)


def vector_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums may be reordered, so that its loops run in SIMD lanes. It must see no NaN."""
    return _compiled(function, fastmath=True)


def _compiled(function: _Function, **options: bool) -> _Function:
    """Numba caches beside the source, or else in the user's cache folder."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        if not numba.config.DISABLE_JIT:
            compiled.enable_caching()
    except RuntimeError:
        _Notice.when = "in every run until NUMBA_CACHE_DIR names a folder that can be written"
    return cast(_Function, compiled)
