"""The one way to compile a kernel."""

import hashlib
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_LANES_SOURCE = str(Path(__file__).with_name("_lanes.py"))
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


@cache
def _warn_uncached() -> None:
    warnings.warn(
        "Kernels cannot be cached, so each process compiles them anew."
        " Set NUMBA_CACHE_DIR to a writable folder.",
        stacklevel=3,
    )


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk.

    Division by zero gives inf or NaN, as in NumPy. There is no `fastmath`, so checks for them hold.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder to write to
        _warn_uncached()
        return cast(Function, numba.njit(**_OPTIONS)(function))
    if not hasattr(compiled, "_cache"):  # NUMBA_DISABLE_JIT
        return function
    # numba watches only the kernel's own file, and would keep running the old code of a kernel
    # imported from another. Watch those files too.
    sources = {function.__code__.co_filename, _LANES_SOURCE}
    for imported in function.__globals__.values():
        if isinstance(imported, type(compiled)):
            sources |= getattr(imported, "sources", set())
    compiled.sources = sources
    compiled._cache._cache_file._source_stamp = sorted(map(_digest, sources))
    return cast(Function, compiled)
