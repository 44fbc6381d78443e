"""What a run needs of a pool."""

from collections.abc import Callable
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

NOTHING_LOST = "The days that were finished are stored, and the next run resumes after them."


class Pool(Protocol):
    count: int
    """How many tasks it can work on at once."""

    def submit(self, work: Callable[[Task], Result], task: Task) -> Callable[[], Result]:
        """Start `work(task)`. Calling what comes back waits for the result, or raises its error."""

    def close(self) -> None:
        """Abandon any unfinished work."""
