"""A table that gains a row a day without being copied."""

from dataclasses import dataclass

import numpy as np

from riskmodels.numerics.arrays import Array

_SPARE_ROWS = 64


@dataclass(frozen=True, eq=False)
class Growing:
    """Immutable to its users: a longer table shares the buffer, and a second branch gets a copy."""

    _buffer: Array
    _length: int
    _written: list[int]
    """How many rows of the buffer are in use, shared by all who use it."""

    @staticmethod
    def of(rows: Array) -> "Growing":
        buffer = np.empty((len(rows) + _SPARE_ROWS, rows.shape[1]), order="F")
        buffer[: len(rows)] = rows
        return Growing(buffer, len(rows), [len(rows)])

    @property
    def rows(self) -> Array:
        """Each column is contiguous."""
        return self._buffer[: self._length]

    def with_row(self, row: Array) -> "Growing":
        if not self._length == self._written[0] < len(self._buffer):
            return Growing.of(self.rows).with_row(row)
        self._buffer[self._length] = row
        self._written[0] += 1
        return Growing(self._buffer, self._length + 1, self._written)
