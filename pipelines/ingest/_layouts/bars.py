"""One asset's open, high, low, close and volume, known by their values alone."""

import re
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from pipelines.ingest._layouts.heading import Heading

_Values = NDArray[np.float64]

_MOST_COLUMNS = 14
_FEWEST_ROWS, _FEWEST_TO_CROSS = 3, 15
_WIDEST_RANGE = 0.15  # of a usual day, as a share of the price
_ERRATIC = 0.15  # the usual daily change of a volume is more, and that of a price far less
_LIKE_A_TICKER = re.compile(r"[A-Z0-9^=._&/: -]*|.*\d.*")


def are_bars(heading: Heading, columns: list[int]) -> bool:
    """Whether two columns closely bracket others, with some sign that they are not tickers."""
    if len(columns) > _MOST_COLUMNS:
        return False
    values = {j: each for j in columns if (each := _values(heading, j)) is not None}
    words = [j for j in values if not _LIKE_A_TICKER.fullmatch(heading.header[j])]
    whole = [j for j in values if not (values[j] % 1).any()]
    if len(values) > 1 and any(j in whole and _is_erratic(values[j]) for j in words):
        return True
    for high, low in permutations(values, 2):
        top, bottom = values[high], values[low]
        inside = [
            each
            for j, each in values.items()
            if j not in (high, low) and ((bottom <= each) & (each <= top)).mean() > 0.9
        ]
        if not inside or not 0 < np.median(top / bottom - 1) < _WIDEST_RANGE:
            continue
        has_volume = high not in whole and any(values[j].min() > 3 * top.max() for j in whole)
        is_worded = high in words and low in words
        if len(inside) == 1 and is_worded and has_volume:
            return True
        if len(inside) > 1 and (
            has_volume
            or (is_worded and len(values) <= len(inside) + 5)
            or _cross(inside[0], inside[1], top - bottom)
        ):
            return True
    return False


def _values(heading: Heading, column: int) -> _Values | None:
    """Of the sample, roughly, if all are positive. The last mark is taken for the decimal one."""
    rows = [
        row for row in heading.sample if any(re.search(r"\d", c) for c in row[heading.date + 1 :])
    ]
    cells = [re.sub(r"[^\d.,-]", "", row[column]) for row in rows or heading.sample]
    if all(re.fullmatch(r"\d{1,3}(,\d{3})*", cell) for cell in cells):
        cells = [cell.replace(",", "") for cell in cells]
    try:
        values = np.array(
            [float(re.sub(r"[.,](?=.*[.,])", "", c).replace(",", ".")) for c in cells]
        )
    except ValueError:
        return None
    is_usable = ((values > 0) & (values < 1e15)).all()
    return values if len(values) >= _FEWEST_ROWS and is_usable else None


def _is_erratic(values: _Values) -> bool:
    return len(values) >= _FEWEST_TO_CROSS and np.median(np.abs(np.diff(np.log(values)))) > _ERRATIC


def _cross(one: _Values, other: _Values, ranges: _Values) -> bool:
    """As an open and a close often do, in a range that is like a day's move."""
    is_narrow = np.median(ranges) < 4 * np.median(np.abs(np.diff(one)))
    return len(one) >= _FEWEST_TO_CROSS and is_narrow and np.diff(one > other).mean() > 0.25
