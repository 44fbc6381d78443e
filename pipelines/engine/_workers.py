"""Heavy work on other processes. Only the parent reads or writes the warehouse."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TypeVar

from pipelines.config import ExecutionConfig
from pipelines.errors import UserError
from pipelines.pools import DaskPool, LocalPool, Pool
from riskmodels.backtests import Workers

Task = TypeVar("Task")
Result = TypeVar("Result")

_FEWEST_DAYS_TO_SHARE = 60  # below this, starting the processes takes longer than the work
_CHUNK_DAYS = (20, 125)


class RunWorkers(Workers):
    """A pool that starts when it is first worth it, and then serves the whole run."""

    def __init__(self, settings: ExecutionConfig) -> None:
        self._settings = settings

    @cached_property
    def count(self) -> int:
        """How many there are, or on a cluster were when the run first needed them."""
        if self._settings.cluster:
            return self._pool.count
        from loky import cpu_count

        return self._settings.workers or cpu_count()

    @cached_property
    def _pool(self) -> Pool:
        if self._settings.cluster:
            return DaskPool(self._settings.cluster)
        return LocalPool(self.count, preload="riskmodels.backtests")

    def _shares(self, n_days: int) -> bool:
        return bool(self._settings.cluster) or (self.count > 1 and n_days >= _FEWEST_DAYS_TO_SHARE)

    def chunk_days(self, n_days: int) -> int:
        """Small enough to keep every worker busy, and large enough to hide the cost of a write."""
        return min(max(n_days // (4 * self.count), _CHUNK_DAYS[0]), _CHUNK_DAYS[1])

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], n_days: int
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, in order. Tasks are made only a little ahead of need."""
        if not self._shares(n_days):
            yield from super().map(work, tasks, n_days)
            return
        waiting: deque[tuple[Task, Callable[[], Result]]] = deque()
        try:
            for task in tasks:
                waiting.append((task, self._pool.submit(work, task)))
                if len(waiting) > 2 * self.count:
                    done, result = waiting.popleft()
                    yield done, result()
            while waiting:
                done, result = waiting.popleft()
                yield done, result()
        except UserError:
            self.close()  # the pool may be broken, and a later step can start another
            raise

    def close(self) -> None:
        if pool := vars(self).pop("_pool", None):
            pool.close()
