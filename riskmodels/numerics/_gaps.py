"""Stand-ins for the days on which an asset has no return."""

import numpy as np

from riskmodels.numerics._arrays import Array


def fill_gaps(values: Array) -> Array:
    """Complete a (days, assets) matrix without making any asset look safer.

    A missing value becomes the asset's beta times that day's average of the other assets, plus
    one of its own residuals from that regression, taken in turn. So it keeps its variance and its
    tie to the market, and nobody's history is shortened. Each column needs some values.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    filled = np.where(missing, 0.0, values)
    totals, counts = filled.sum(axis=1), (~missing).sum(axis=1)
    for column in np.flatnonzero(missing.any(axis=0)):
        absent, seen = missing[:, column], ~missing[:, column]
        market = (totals - filled[:, column]) / np.maximum(counts - seen, 1)
        spread = market[seen] @ market[seen]
        beta = market[seen] @ values[seen, column] / spread if spread > 0 else 0.0
        residuals = values[seen, column] - beta * market[seen]
        turn = np.arange(absent.sum()) % len(residuals)
        filled[absent, column] = beta * market[absent] + residuals[turn]
    return filled
