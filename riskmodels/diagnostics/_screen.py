"""Moves that are out of character for the asset, and that the market does not explain."""

import math
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics.arrays import Array, as_frame
from riskmodels.numerics.jit import kernel

ALWAYS_A_JUMP = 0.4
# New shares for old ones. The inverses of the whole numbers are the usual reverse splits.
_WHOLE_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50)
_COMMON_SPLITS = [(5, 4), (3, 2), *((n, 1) for n in _WHOLE_RATIOS)]
_SPLITS = [*_COMMON_SPLITS, (11, 10), (6, 5), (4, 3), (5, 3), (5, 2)]
# The least size of a log return, and of that in volatilities. A move must reach both of one pair.
_PLAIN_JUMPS = ((0.05, 20.0), (0.14, 10.0), (0.22, 7.5))
_SPLIT_JUMPS = ((0.08, 12.0), (0.17, 6.0), (0.3, 4.0))
_MARKET_MOVES = (-0.3, 0.2)  # beyond any stock index's log return in a day
_SETTLING_RETURNS = 20
_QUICK, _SLOW, _CLIP = 0.06, 0.01, 5.0


def usual_split(own_move: float, volatility: float) -> tuple[int, int] | None:
    """The new and old shares of the likeliest usual split, if any explains a log return."""
    noise = min(volatility, 0.06) if volatility > 0 else 0.024

    def miss(pair: tuple[int, int]) -> float:
        return abs(math.log(pair[0] / pair[1]) - abs(own_move)) / noise

    if not (near := [p for p in _SPLITS if miss(p) <= 3 and (own_move < 0 or p[1] == 1)]):
        return None
    new, old = min(near, key=lambda pair: miss(pair) ** 2 + 3 * (pair not in _COMMON_SPLITS))
    return (new, old) if own_move < 0 else (old, new)


def unusual_moves(log_returns: Any) -> pd.DataFrame:
    """The jumps among log returns (days, assets), each judged by what was known on its day.

    A row has the `day` and `asset` by position, the `own_move` that is left once the market's is
    taken out, and the `volatility` that it was compared with: NaN in an asset's first 20 returns.
    """
    returns = np.ascontiguousarray(as_frame(log_returns, "The returns").to_numpy())
    scales = _volatilities(returns)
    least_size, least_score = _PLAIN_JUMPS[0][0], _SPLIT_JUMPS[-1][1]
    sizes, found = np.abs(returns), []
    suspects = (sizes > np.maximum(least_size, least_score * scales)) | (sizes > ALWAYS_A_JUMP)
    is_wild = (returns < _MARKET_MOVES[0]) | (returns > _MARKET_MOVES[1])
    for day, asset in zip(*np.nonzero(suspects), strict=True):
        # The prices of a bad row must not excuse each other.
        scores = np.where(is_wild[day] & is_wild[day, asset], np.nan, returns[day] / scales[day])
        others = np.delete(scores, asset)
        others = others[~np.isnan(others)]
        market, upset = 0.0, 1.0
        if len(others):
            market = float(np.median(others))
            upset = max(1.0, 1.5 * float(np.median(np.abs(others - market))), 0.3 * abs(market))
        move, scale = returns[day, asset], scales[day, asset]
        own = move - (market * scale if scale > 0 else 0.0)
        size, scale = min(abs(own), abs(move)), scale * upset
        bars = _PLAIN_JUMPS + _SPLIT_JUMPS * (usual_split(own, scale) is not None)
        if abs(move) > ALWAYS_A_JUMP or any(size >= max(a, b * scale) for a, b in bars):
            found.append((day, asset, own, scale))
    table = pd.DataFrame(found, columns=["day", "asset", "own_move", "volatility"])
    return table.astype({"day": int, "asset": int, "own_move": float, "volatility": float})


@kernel
def _volatilities(returns: Array) -> Array:
    """Before each return. Sizes are clipped, so that one bad price cannot hide the next."""
    scales = np.full(returns.shape, np.nan)
    quick, slow = np.zeros(returns.shape[1]), np.zeros(returns.shape[1])
    counts = np.zeros(returns.shape[1])
    for day in range(len(returns)):
        for i in range(returns.shape[1]):
            size = abs(returns[day, i])
            if counts[i] >= _SETTLING_RETURNS:
                scales[day, i] = math.sqrt(math.pi / 2) * max(quick[i], (quick[i] + slow[i]) / 2)
            if 0 < size < math.inf:
                size = min(size, _CLIP * scales[day, i] if scales[day, i] > 0 else 0.2)
                counts[i] += 1
                quick[i] += max(_QUICK, 1 / counts[i]) * (size - quick[i])
                slow[i] += max(_SLOW, 1 / counts[i]) * (size - slow[i])
    return scales
