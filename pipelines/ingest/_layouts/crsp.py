"""The conventions of CRSP's files."""

from string import ascii_uppercase

import numpy as np
from numpy.typing import NDArray

from pipelines.ingest._layouts.headers import key
from pipelines.ingest._layouts.quotes import by_asset

MISSING_RETURNS = (*ascii_uppercase, "-44", "-55", "-66", "-77", "-88", "-99")

_Floats = NDArray[np.float64]


def is_crsp(price_name: str) -> bool:
    return key(price_name) in ("prc", "dlyprc", "mthprc", "ret", "dlyret", "mthret")


def implied_factors(
    day: NDArray[np.int32],
    asset: NDArray[np.int32],
    price: _Floats,
    returns: _Floats,
    slack: _Floats,
) -> _Floats:
    """What makes raw prices earn `returns`, which count splits and dividends.

    Each asset's factor starts at 1, and moves only where the two differ by more than `slack`.
    """
    factors = np.ones(len(price))
    for rows in by_asset(asset, day):
        rows = rows[~np.isnan(price[rows])]
        before, after = rows[:-1], rows[1:]
        step = (1 + returns[after]) * price[before] / price[after]
        moved = (np.abs(step - 1) > slack[after]) & (step > 0) & (day[after] > day[before])
        factors[after] = np.cumprod(np.where(moved, step, 1))
    return factors
