"""The workers of a Dask scheduler. Where Dask would wait for ever or only warn, this stops."""

import asyncio
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any

from pipelines.errors import UserError
from pipelines.extras import require_extra
from pipelines.pools._pool import NOTHING_LOST, Result, Task
from pipelines.pools._remote import as_call, perform, require_same, software
from pipelines.user_code import pack

_SECONDS_BETWEEN_CHECKS = 1.0


class DaskPool:
    """It returns once the scheduler has a worker, and all that it has match this process."""

    def __init__(self, address: str) -> None:
        require_extra("distributed", "cluster", "`cluster` under [execution]")
        import dask
        from distributed import Client
        from distributed.versions import VersionMismatchWarning

        # Dask logs a traceback for each of the failures that are explained here.
        for logger in ("distributed", "distributed.client"):
            logging.getLogger(logger).setLevel(logging.CRITICAL)
        self._address = address
        self._patience = dask.utils.parse_timedelta(
            dask.config.get("distributed.comm.timeouts.connect")
        )
        try:
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                self._client: Any = Client(address, set_as_default=False)
        except Exception as error:
            raise UserError(
                f"No Dask scheduler could be reached at {address} ({str(error) or 'no answer'})."
                " Start it, correct `cluster` under [execution] in tailrace.toml, or remove that"
                " line to compute on this machine."
            ) from None
        try:
            self._check_scheduler()
            self.count = self._wait_for_workers()
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def submit(self, work: Callable[[Task], Result], task: Task) -> Callable[[], Result]:
        call = as_call(perform, software(), pack((work, task)))
        with self._talking(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(pickle.loads, call, pure=False)

        def result() -> Result:
            value, error = pickle.loads(self._gather(future))
            if error:
                raise error
            return value

        return result

    def close(self) -> None:
        with suppress(OSError):  # the scheduler may be gone, and what was computed is stored
            self._client.close(timeout=self._patience)

    def _gather(self, future: Any) -> bytes:
        """Dask gives a dead worker's task to another. With none left it would wait for ever."""
        from distributed import KilledWorker

        gathering = asyncio.run_coroutine_threadsafe(
            self._client.gather(future, asynchronous=True), self._client.loop.asyncio_loop
        )
        while not futures.wait([gathering], _SECONDS_BETWEEN_CHECKS).done:
            self._wait_for_workers()
        try:
            return gathering.result()
        except KilledWorker as error:
            raise UserError(
                f"One task killed {error.allowed_failures + 1} Dask workers in turn, perhaps for"
                f" lack of memory. See their logs and their --memory-limit. {NOTHING_LOST}"
            ) from None
        except (futures.CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:  # `perform` returns the errors of the work itself
            raise _unusable("A Dask worker", error) from None

    def _wait_for_workers(self) -> int:
        """How many there are. A supervisor gets some time to replace the last one."""
        deadline = time.monotonic() + self._patience
        while True:
            with self._talking():
                if workers := self._client.nthreads(callback_timeout=self._patience):
                    return len(workers)
            if time.monotonic() > deadline:
                raise UserError(
                    f"The Dask scheduler at {self._address} has had no workers for"
                    f" {self._patience:g} seconds. Start some with `dask worker {self._address}`."
                    f" {NOTHING_LOST}"
                )
            time.sleep(_SECONDS_BETWEEN_CHECKS / 4)

    def _check_scheduler(self) -> None:
        with self._talking():
            found = self._client.sync(
                self._client.scheduler.versions, callback_timeout=self._patience
            )
        theirs = {"distributed": found["packages"]["distributed"]}
        require_same(f"The Dask scheduler at {self._address}", theirs, software())

    def _check_workers(self) -> None:
        """For an early error. Each task checks again, since workers join at any time."""
        with self._talking(), suppress(TimeoutError):
            answers = self._client.run(
                pickle.loads, as_call(software), on_error="return", callback_timeout=self._patience
            )
            for worker, answer in answers.items():
                if isinstance(answer, dict):
                    require_same(f"The Dask worker {worker}", answer, software())
                elif not isinstance(answer, OSError):  # one that has just died is no obstacle
                    raise _unusable(f"The Dask worker {worker}", answer)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        if self._client.status != "running":
            raise self._lost()
        try:
            yield
        except (OSError, RuntimeError, futures.CancelledError):
            raise self._lost() from None

    def _lost(self) -> UserError:
        return UserError(
            f"The Dask scheduler at {self._address} stopped answering. Restart it, and run again."
            f" {NOTHING_LOST}"
        )


def _unusable(who: str, error: BaseException) -> UserError:
    return UserError(
        f"{who} cannot run this Tailrace ({error}). Install the same Tailrace on every machine,"
        " and restart the workers."
    )
