"""Stand-ins for the days on which an asset has no return."""

import numpy as np

from riskmodels.numerics.arrays import Array, Flags

_PEER_SCORE = 5.0  # standard errors: chance alone does not reach it among hundreds of assets
_LONE_SCORE, _LONE_MULTIPLE = 12.0, 4.0  # of the asset's mean move, and of the day's middle one


def fill_gaps(values: Array) -> Array:
    """Complete a (days, assets) matrix without making any asset look safer.

    A missing value becomes the asset's regression on that day's average of the other assets, and
    on its closest peer if it clearly has one, plus one of its own residuals, taken in turn. So it
    keeps its variance and its ties, and nobody's history is shortened. Each column needs some
    values.
    """
    values = np.asarray(values)
    return _fill(values, np.count_nonzero(np.isnan(values), axis=0) > 0)


def fill_last_day(values: Array) -> Array:
    """The last row, completed in the same way but at the cost of its own gaps alone."""
    return _fill(values, np.isnan(values[-1]))[-1]


def without_lone_moves(values: Array) -> Array:
    """With zero for each huge move that the day's other assets did not share.

    It is an error or one company's news, and says nothing of an asset that had no price.
    """
    sizes, priced = np.abs(np.nan_to_num(values)), ~np.isnan(values)
    usual = sizes.sum(axis=0) / np.maximum(priced.sum(axis=0), 1)
    scores = sizes / np.where(usual > 0, usual, np.inf)
    if not len(days := np.flatnonzero((scores > _LONE_SCORE).any(axis=1))):
        return values
    moved = scores[days] > 0
    ranked = np.sort(np.where(moved, scores[days], np.inf))
    middle = ranked[np.arange(len(days)), (moved.sum(axis=1) - 1) // 2, None]
    calm = values.copy()
    is_lone = scores[days] > np.maximum(_LONE_SCORE, _LONE_MULTIPLE * middle)
    calm[days] = np.where(is_lone, 0.0, values[days])
    return calm


def _fill(values: Array, wanted: Flags) -> Array:
    """Complete the `wanted` columns. Any other gap becomes zero."""
    if not wanted.any():
        return values
    missing = np.isnan(values)
    filled, usable = np.where(missing, 0.0, values), ~wanted
    others = np.where(missing, 0.0, without_lone_moves(values))
    totals, counts, squares = others.sum(axis=1), (~missing).sum(axis=1), others**2
    columns = np.flatnonzero(wanted)
    # The longest histories go first, so that a newcomer can lean on them.
    for column in columns[np.argsort(missing[:, columns].sum(axis=0), kind="stable")]:
        absent, own = missing[:, column].copy(), filled[:, column].copy()
        seen = 1.0 - absent
        market = (totals - others[:, column]) / np.maximum(counts - seen, 1)
        known = market * seen
        spread = known @ known or np.inf
        explained = market * (known @ own / spread)
        left = (own - explained) * seen

        betas, sizes = known @ others / spread, seen @ squares
        rests = sizes - betas**2 * (known @ known)
        rests[~usable | (rests <= 1e-8 * sizes)] = np.inf
        products = left @ others
        peer = int(np.argmax(gains := products**2 / rests))
        if gains[peer] * (seen.sum() - 2) > _PEER_SCORE**2 * max(left @ left - gains[peer], 0.0):
            explained += products[peer] / rests[peer] * (others[:, peer] - betas[peer] * market)

        residuals = (own - explained)[~absent]
        own[absent] = explained[absent] + residuals[np.arange(absent.sum()) % len(residuals)]
        filled[:, column], others[absent, column] = own, own[absent]
        squares[:, column], usable[column] = others[:, column] ** 2, True
    return filled
