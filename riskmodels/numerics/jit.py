"""The one way to compile a kernel."""

import hashlib
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_LANES_SOURCE = str(Path(__file__).with_name("lanes.py"))
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


@cache
def _warn_uncached(remedy: str) -> None:
    warnings.warn(
        f"Kernels cannot be cached, so each process compiles them anew. {remedy}", stacklevel=3
    )


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk.

    Division by zero gives inf or NaN, as in NumPy. There is no `fastmath`, so checks for them hold.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder to write to
        remedy = "Set NUMBA_CACHE_DIR to a writable folder."
    else:
        if compiled is function or _watch_imports(compiled, function):  # see NUMBA_DISABLE_JIT
            return cast(Function, compiled)
        remedy = f"The cache of numba {numba.__version__} is unknown here: install an earlier one."
    _warn_uncached(remedy)
    return cast(Function, numba.njit(**_OPTIONS)(function))


def _watch_imports(compiled: Any, function: Callable[..., Any]) -> bool:
    """Make the cache expire with the files of imported kernels too, and say whether that worked.

    numba watches only a kernel's own file, and offers no public way to add others.
    """
    index: Any = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if not hasattr(index, "_source_stamp"):
        return False
    compiled.sources = {function.__code__.co_filename, _LANES_SOURCE}
    for imported in function.__globals__.values():
        if isinstance(imported, type(compiled)):
            compiled.sources |= getattr(imported, "sources", set())
    index._source_stamp = sorted(map(_digest, compiled.sources))
    return True
