"""Where the days of a backtest are computed. No result depends on that."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class Workers:
    """This one computes in the calling process. A subclass may share the tasks out."""

    def chunk_days(self, n_days: int) -> int:
        """How many of `n_days` go into one task."""
        return 250

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], n_days: int
    ) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, in order. All can be pickled, and they cover `n_days`."""
        return ((task, work(task)) for task in tasks)


def pieces(workers: Workers, spans: Iterable[range]) -> list[range]:
    """The least range that holds all of `spans`, cut into the days of each task."""
    ends = [end for span in spans if span for end in (span.start, span.stop)]
    days = range(min(ends, default=0), max(ends, default=0))
    size = workers.chunk_days(len(days))
    return [days[offset : offset + size] for offset in range(0, len(days), size)]


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
