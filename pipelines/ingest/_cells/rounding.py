"""How precisely a number is known from the way that it is written."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipelines.ingest._cells.numbers import Numbers


def rounding_of(numbers: Numbers, asset: NDArray[np.int32]) -> NDArray[np.float64]:
    """Half a unit in the last digit. Among cells like 10.25, a 10 has only lost its zeros."""
    size = np.abs(numbers.values)
    present = size > 0
    magnitude = np.floor(np.log10(size, out=size, where=present), out=size)
    magnitude = np.where(present, magnitude, 0).clip(-30, 30).astype(np.int8)
    decimals = numbers.decimals
    usual_decimals = _medians(decimals, asset, present)
    usual_digits = _medians(decimals + magnitude, asset, present)
    decimals = np.maximum(decimals, np.minimum(usual_decimals, usual_digits - magnitude))
    return (0.5 * 10.0 ** -np.arange(-64.0, 64))[decimals + np.int8(64)]


def _medians(counts: NDArray[np.int8], asset: NDArray[np.int32], present: Any) -> NDArray[np.int8]:
    """For each row, the upper median of its asset's small whole numbers."""
    cells = (asset * 32 + (counts.clip(-8, 23) + 8))[present]
    tally = np.bincount(cells, minlength=32 * (asset.max(initial=0) + 1)).reshape(-1, 32).cumsum(1)
    return ((2 * tally > tally[:, -1:]).argmax(axis=1) - 8).astype(np.int8)[asset]
