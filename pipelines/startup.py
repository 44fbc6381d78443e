"""Starting and ending a command sooner."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

atexit.register(gc.freeze)  # or the interpreter searches every module for garbage as it exits


@contextmanager
def quick_imports() -> Iterator[None]:
    """Hold off the garbage collector, which would walk the new modules again and again."""
    enabled, n_modules = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > n_modules:
            gc.freeze()
        if enabled:
            gc.enable()
