"""Cells that read as numbers, but are not the ones that were meant."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipelines.ingest._cells.numbers import NumberError, Numbers
from pipelines.ingest._layouts.quotes import by_asset

_Codes = NDArray[np.int32]

_CELLS_COMPARED = 200
_FURTHER_DIGITS = 3
_MOST_ACCIDENTS = 5
"""More short rows than this are the habit of a program that drops trailing separators."""
_LEAST_MOVE, _MOST_MOVE = 0.02, 0.2


def check_last_cell(cells: pa.ChunkedArray, numbers: Numbers, asset: _Codes) -> None:
    """The very end of a file that has no last line end, and so may have been cut off."""
    values, last = numbers.values, len(cells) - 1
    earlier = np.flatnonzero((asset[:-1] == asset[-1]) & ~np.isnan(values[:-1]))[-_CELLS_COMPARED:]
    if np.isnan(values[last]) or not len(earlier):
        return
    places, usual = numbers.decimals[last], numbers.decimals[earlier]
    keeps_zeros = (usual == usual[0]).all() and any(
        text.endswith("0") for text in cells.take(earlier).to_pylist()
    )
    lost_digits = 0 < 5 * values[last] < values[earlier].min() and places in (0, 3)
    if (keeps_zeros and places < usual[0]) or lost_digits:
        raise NumberError(
            last,
            "is shorter than the others and ends the file, which seems to be cut off. Download it"
            " again, or if the number is right, end its line",
        )


def check_short_rows(numbers: Numbers, asset: _Codes, day: _Codes, widths: _Codes) -> None:
    """A row that is shorter than those beside it may have lost any cell, not only its last."""
    if len(widths) < 2 or widths.min() == widths.max():
        return
    values, beside = numbers.values, np.pad(widths, 1, mode="reflect")
    is_short = widths < np.minimum(beside[:-2], beside[2:])
    for rows in by_asset(asset, day) if 0 < is_short.sum() <= _MOST_ACCIDENTS else ():
        if len(rows := rows[values[rows] > 0]) < 2:
            continue
        logs = np.pad(np.log(values[rows]), 1, mode="reflect")
        above = logs[1:-1] - np.array([logs[:-2], logs[2:]])  # the day before, and the day after
        limit = np.clip(5 * np.median(np.abs(above)), _LEAST_MOVE, _MOST_MOVE)
        is_spike = (above > limit).all(axis=0) | (above < -limit).all(axis=0)
        places = numbers.decimals[rows]
        is_joined = places > places[~is_short[rows]].max(initial=0) + _FURTHER_DIGITS
        if (odd := is_short[rows] & (is_spike | is_joined)).any():
            raise NumberError(
                rows[odd.argmax()],
                "is unlike the days beside it, in a row with too few cells, so it seems to hold"
                " another column's digits. Give the row all its separators",
            )
