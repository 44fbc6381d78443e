"""Files that a reader sees whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def written_whole(target: Path, draft: str = "") -> Iterator[Path]:
    """A path to write, which becomes `target` if the block succeeds.

    Who holds a lock names the `draft`, so that kills leave one at most. Else it is the process's.
    """
    path = target.with_name(draft or f".{target.name}.{os.getpid()}.partial")
    try:
        yield path
        path.replace(target)
    except BaseException:
        with suppress(OSError):
            path.unlink()
        raise
