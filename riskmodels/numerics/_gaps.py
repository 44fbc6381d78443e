"""Stand-ins for the days on which an asset has no return."""

import numpy as np

from riskmodels.numerics._arrays import Array, Flags

_PEER_SCORE = 5.0  # standard errors: chance alone does not reach it among hundreds of assets


def fill_gaps(values: Array) -> Array:
    """Complete a (days, assets) matrix without making any asset look safer.

    A missing value becomes the asset's regression on that day's average of the other assets, and
    on its closest peer if it clearly has one, plus one of its own residuals, taken in turn. So it
    keeps its variance and its ties, and nobody's history is shortened. Each column needs some
    values.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    zeroed = np.where(missing, 0.0, values)
    filled, whole = zeroed.copy(), ~missing.any(axis=0)
    totals, counts = zeroed.sum(axis=1), (~missing).sum(axis=1)
    # The longest histories go first, so that a newcomer can lean on them.
    for column in np.argsort(missing.sum(axis=0), kind="stable")[whole.sum() :]:
        absent, seen = missing[:, column], ~missing[:, column]
        market = (totals - zeroed[:, column]) / np.maximum(counts - seen, 1)
        explained = market * _slopes(market[seen], values[seen, column])
        left = values[seen, column] - explained[seen]
        explained += _from_peer(filled, whole, seen, market, left)
        residuals = values[seen, column] - explained[seen]
        turn = np.arange(absent.sum()) % len(residuals)
        filled[absent, column] = explained[absent] + residuals[turn]
        whole[column] = True
    return filled


def _slopes(regressor: Array, values: Array) -> Array:
    spread = regressor @ regressor
    return regressor @ values / (spread if spread > 0 else np.inf)


def _from_peer(filled: Array, whole: Flags, seen: Flags, market: Array, left: Array) -> Array:
    """For every day, the part of `left`, known on the days `seen`, that the best peer explains."""
    peers = filled[seen]
    betas, squares = _slopes(market[seen], peers), np.einsum("ij,ij->j", peers, peers)
    spreads = squares - betas**2 * (market[seen] @ market[seen])
    spreads = np.where(whole & (spreads > 1e-8 * squares), spreads, np.inf)
    products = left @ peers
    gains = products**2 / spreads
    best = int(np.argmax(gains))
    if gains[best] * (len(left) - 2) <= _PEER_SCORE**2 * max(left @ left - gains[best], 0.0):
        return np.zeros(len(filled))
    return products[best] / spreads[best] * (filled[:, best] - betas[best] * market)
