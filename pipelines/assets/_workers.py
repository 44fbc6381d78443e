"""Heavy work on other processes. Only the parent reads or writes the warehouse."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import cached_property
from typing import TypeVar

import loky

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_FEWEST_DAYS_TO_SHARE = 60  # below this, starting the processes takes longer than the work
_CHUNK_DAYS = (20, 125)


class Workers:
    """A pool that starts when it is first worth it, and then serves the whole run."""

    def __init__(self, count: int | None) -> None:
        self.count = count or loky.cpu_count()

    @cached_property
    def _executor(self) -> Executor:
        return loky.ProcessPoolExecutor(self.count, env=_ONE_THREAD)

    def chunk_days(self, n_days: int) -> int:
        """Small enough to keep every worker busy, and large enough to hide the cost of a write."""
        return min(max(n_days // (4 * self.count), _CHUNK_DAYS[0]), _CHUNK_DAYS[1])

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], n_days: int
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, in order. Tasks are made only a little ahead of need."""
        if self.count == 1 or n_days < _FEWEST_DAYS_TO_SHARE:
            yield from ((task, work(task)) for task in tasks)
            return
        waiting: deque[tuple[Task, Future[Result]]] = deque()
        for task in tasks:
            waiting.append((task, self._executor.submit(work, task)))
            if len(waiting) > 2 * self.count:
                done, future = waiting.popleft()
                yield done, future.result()
        for done, future in waiting:
            yield done, future.result()

    def close(self) -> None:
        if executor := vars(self).pop("_executor", None):
            executor.shutdown(kill_workers=True)
