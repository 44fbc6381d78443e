"""A grid of text cells, which is what every format is turned into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipelines.errors import UserError
from pipelines.ingest._cells.limits import MAX_COLUMNS, check_count

HEAD_ROWS = 200


@dataclass(frozen=True, eq=False)
class Body:
    """Some columns by position, as trimmed text, and the line of each row."""

    lines: NDArray[np.int32]
    columns: dict[int, pa.ChunkedArray]
    widths: NDArray[np.int32] | None = None
    """In text, each row's number of cells, not counting empty ones past the header's last."""
    ends_abruptly: bool = False
    """Whether the last row has no line end."""

    def cell(self, row: int, column: int) -> str:
        return self.columns[column][int(row)].as_py()

    def take(self, rows: NDArray[np.intp]) -> "Body":
        return Body(self.lines[rows], {j: cells.take(rows) for j, cells in self.columns.items()})


@dataclass(frozen=True, eq=False)
class Sheet:
    """The layout is decided on the head, so that only the columns in use need be read."""

    label: str
    name: str
    """What a lone asset without a ticker is called."""
    form: str
    """The format, in words."""
    head: list[list[str]]
    """The first rows that are not empty."""
    head_lines: list[int]
    read: Callable[[int, Sequence[int], int], Body]
    """From the first line wanted, the columns' positions and the header's width."""
    separator: str = ""
    """Empty where numbers are stored as numbers."""

    def __post_init__(self) -> None:
        check_count(self.label, max(map(len, self.head)), MAX_COLUMNS, "columns")

    def row_on(self, line: int) -> int:
        """The place in the head of the line that `header_line` names."""
        if line not in self.head_lines:
            raise UserError(
                f"{self.label}: header_line = {line} is empty, or too far down. Correct it."
            )
        return self.head_lines.index(line)


def columns_of(rows: Sequence[Sequence[str]], wanted: Sequence[int]) -> dict[int, pa.Array]:
    """Short rows are padded."""
    return {
        j: pa.array([row[j] if j < len(row) else "" for row in rows], pa.string()) for j in wanted
    }


def used_width(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((j + 1 for j in reversed(range(len(row))) if row[j].strip()), 0)
