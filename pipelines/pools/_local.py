"""Worker processes on this machine."""

import importlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from pipelines.errors import UserError
from pipelines.pools._pool import NOTHING_LOST, Result, Task
from pipelines.user_code import pack, run_packed

_ENVIRONMENT = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
# loky would take loaded kernels for a leak, and restart the worker, which then loads them again.
_ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"


class LocalPool:
    """It returns at once, while its processes import the module `preload`."""

    def __init__(self, count: int, preload: str) -> None:
        import loky

        self.count = count
        self._lifeline = Pipe(duplex=False)
        self._executor = loky.ProcessPoolExecutor(
            count, initializer=_prepare, initargs=(self._lifeline[0], preload), env=_ENVIRONMENT
        )
        self._executor.submit(int)  # the first task starts every process

    def submit(self, work: Callable[[Task], Result], task: Task) -> Callable[[], Result]:
        with _explaining_deaths():
            future = self._executor.submit(run_packed, pack((work, task)))

        def result() -> Result:
            with _explaining_deaths():
                return future.result()

        return result

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)
        for end in self._lifeline:
            end.close()


@contextmanager
def _explaining_deaths() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise UserError(
            f"A worker process died, perhaps for lack of memory. {NOTHING_LOST} If it happens"
            " again, set fewer `workers` under [execution] in tailrace.toml."
        ) from error


def _prepare(lifeline: Connection, preload: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends the pool
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()
    importlib.import_module(preload)


def _exit_with_parent(lifeline: Connection) -> None:
    """Nothing is ever sent: the system closes the parent's end, however the parent dies."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
