"""Cells that read as numbers, but are not the ones that were meant."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipelines.ingest._numbers import NumberError, Numbers
from pipelines.ingest._quotes import by_asset

_Codes = NDArray[np.int32]

_CELLS_COMPARED = 200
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


def check_short_rows(
    values: NDArray[np.float64], asset: _Codes, day: _Codes, widths: _Codes
) -> None:
    """A row that is shorter than those beside it may have lost any cell, not only its last."""
    if len(widths) < 2 or widths.min() == widths.max():
        return
    beside = np.pad(widths, 1, mode="reflect")
    is_suspect = (widths < np.minimum(beside[:-2], beside[2:])) & (values > 0)
    for rows in by_asset(asset, day) if is_suspect.any() else ():
        if len(rows := rows[values[rows] > 0]) < 2:
            continue
        moves = np.abs(np.diff(np.log(values[rows])))
        around = np.pad(moves, 1, mode="edge")
        limit = np.clip(5 * np.median(moves), _LEAST_MOVE, _MOST_MOVE)
        if (odd := is_suspect[rows] & (np.minimum(around[:-1], around[1:]) > limit)).any():
            raise NumberError(
                rows[odd.argmax()],
                "is far from the days beside it, in a row with too few cells, so it seems to be"
                " another column's. Give the row all its separators",
            )
