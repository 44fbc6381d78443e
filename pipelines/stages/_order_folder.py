"""A folder of order files, one for each day.

A file is a record, and is never deleted or overwritten. That of a past day keeps its name, and a
revision goes beside it as DATE-revised-N.csv. That of the newest close may still be traded, so it
is current or absent: once stale, it becomes DATE-superseded-N.csv.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count, takewhile
from pathlib import Path

from pipelines.atomic import written_whole
from pipelines.errors import UserError


class OrderFolder:
    """`open_days` are those, as text, whose orders may still be traded."""

    def __init__(self, path: Path, open_days: Collection[str]) -> None:
        self.path, self._open = path, open_days

    def withdraw(self, after: dt.date | None, through: dt.date = dt.date.max) -> None:
        """Rename the newest close's file, if it is of those days."""
        for day in (day for day in self._open if str(after or "") < day <= str(through)):
            path = self.path / f"{day}.csv"
            try:
                if path.exists():
                    path.rename(self._versions(day, "superseded")[-1])
            except OSError as error:
                raise UserError(
                    f"{path} is out of date, and cannot be renamed: {error.strerror}. Close it,"
                    " or make its folder writable, and run again."
                ) from None

    @contextmanager
    def writing(self, view: str) -> Iterator[None]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            yield
        except OSError as error:
            raise UserError(
                f"The orders cannot be written to {self.path}: {error.strerror}. They are in the"
                f" `{view}` view. Make the folder writable, and run again."
            ) from None

    def restore(self, day: str, content: bytes) -> bool:
        """Put back the file that was last withdrawn, if that is its content."""
        path, withdrawn = self.path / f"{day}.csv", self._versions(day, "superseded")[-2:-1]
        if path.exists() or not (withdrawn and withdrawn[0].read_bytes() == content):
            return False
        withdrawn[0].rename(path)
        return True

    def keep(self, day: str, content: bytes) -> None:
        path = self.path / f"{day}.csv"
        if day in self._open and path.exists() and path.read_bytes() != content:
            path.rename(self._versions(day, "superseded")[-1])
        if not path.exists():
            if self.restore(day, content):
                return
        elif day in self._open:
            return
        else:
            *earlier, path = path, *self._versions(day, "revised")
            if earlier[-1].read_bytes() == content:
                return
        with written_whole(path, ".draft") as draft:
            draft.write_bytes(content)

    def _versions(self, day: str, word: str) -> list[Path]:
        """Those that there are, and then the name of the next."""
        pattern = f"{day}-{word}-{{}}.csv"
        paths = list(takewhile(Path.exists, (self.path / pattern.format(n) for n in count(1))))
        return [*paths, self.path / pattern.format(len(paths) + 1)]
