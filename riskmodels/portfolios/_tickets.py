"""Orders in whole lots and of a least size, as near to the wanted trades as limits allow.

Trades and values are fractions of the book's value, with one entry for each asset.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from riskmodels.numerics.arrays import Array

_BASIS_POINTS = 1e4  # the solver's tolerances are absolute
_RELUCTANCE = 0.2  # a trade must bring the book nearer to what is wanted by this much of its size
_MOST_NODES = 200
_DUST = 1e-10


class Bound(NamedTuple):
    """`slope @ trades + per_size * sum(abs(trades)) + per_purchase * sum(purchases) + per_order *
    count <= most`, which may be missed by up to `leeway`, at `penalty` for each unit."""

    slope: Array
    most: float
    penalty: float
    leeway: float = 0.0
    per_size: float = 0.0
    per_purchase: float = 0.0
    per_order: float = 0.0

    def excess(self, trades: Array) -> float:
        fees = self.per_size * np.abs(trades).sum() + self.per_order * np.count_nonzero(trades)
        return self.slope @ trades + fees + self.per_purchase * trades.clip(0).sum() - self.most


@dataclass(frozen=True, eq=False)
class Tickets:
    """What may be ordered."""

    held: Array
    lots: Array
    """The value of one lot."""
    lower: Array
    upper: Array
    """The trades lie between these, and so may be none."""
    least: float
    """The size of the smallest order."""

    def without_small(self, wanted: Array) -> Array:
        """What is left of the small trades once they have netted goes into a few full tickets."""
        least = np.where(self._exits(wanted), self.least, self._least_lots * self.lots)
        is_small = np.abs(wanted) < least - _DUST
        kept, left = np.where(is_small, 0.0, wanted), wanted[is_small].sum()
        side = np.sign(left)
        for i in np.argsort(-side * wanted, kind="stable"):
            fits = least[i] <= side * left and self.lower[i] <= side * least[i] <= self.upper[i]
            if is_small[i] and side * wanted[i] > 0 and fits and not self._exits(wanted)[i]:
                kept[i], left = side * least[i], left - side * least[i]
        return kept

    def nearest(self, wanted: Array, bounds: Sequence[Bound]) -> Array:
        """Rounded towards zero if that keeps the `bounds`, and otherwise searched for."""
        lots = np.trunc((wanted / self.lots).round(6))
        trades = np.where(self._exits(wanted), -self.held, lots * self.lots)
        trades[np.abs(trades) < self.least - _DUST] = 0.0
        if all(bound.excess(trades) <= _DUST for bound in bounds):
            return trades
        return self._searched(wanted, bounds)

    def _exits(self, wanted: Array) -> Array:
        """Positions that are closed, odd lot and all."""
        return (np.abs(self.held + wanted) < 1e-9) & (self.held != 0)

    @property
    def _least_lots(self) -> Array:
        return np.ceil((self.least / self.lots).round(6)).clip(1)

    def _searched(self, wanted: Array, bounds: Sequence[Bound]) -> Array:
        """The unknowns are, by asset, the lots bought and sold, whether it is bought, sold or
        closed, and how far that is from what is wanted; then each bound's slack."""
        from scipy import optimize, sparse

        n, m, diagonal = len(wanted), len(bounds), sparse.diags_array
        lots, closing = _BASIS_POINTS * self.lots, -_BASIS_POINTS * self.held
        most = [np.floor((each / self.lots).round(6)) for each in (self.upper, -self.lower)]
        may_close = (self.lower <= -self.held) & (-self.held <= self.upper)
        may_close &= np.abs(self.held) >= max(self.least, _DUST)
        one, least = sparse.eye_array(n), diagonal(-self._least_lots)
        trade = [diagonal(lots), diagonal(-lots), None, None, diagonal(closing)]
        slope = sparse.csr_array(np.array([bound.slope for bound in bounds]))
        size, bought, order = np.array([bound[4:] for bound in bounds]).T[:, :, None]
        fee = _BASIS_POINTS * order * np.ones(n)
        closed = size * np.abs(closing) + bought * closing.clip(0) + fee
        limited = [
            slope @ trade[0] + sparse.csr_array((size + bought) * lots),
            slope @ trade[1] + sparse.csr_array(size * lots),
            *[sparse.csr_array(fee)] * 2,
            slope @ trade[4] + sparse.csr_array(closed),
        ]
        goal, none = _BASIS_POINTS * wanted, np.zeros(n)
        rows: list[Any] = [
            ([one, None, least, None, None, None, None], none, np.inf),
            ([None, one, None, least, None, None, None], none, np.inf),
            ([-one, None, diagonal(most[0]), None, None, None, None], none, np.inf),
            ([None, -one, None, diagonal(most[1]), None, None, None], none, np.inf),
            ([None, None, one, one, one, None, None], none, 1.0),
            ([*trade, one, None], goal, np.inf),
            ([*trade, -one, None], none - np.inf, goal),
            (
                [*limited, None, -sparse.eye_array(m)],
                np.full(m, -np.inf),
                _BASIS_POINTS * np.array([bound.most for bound in bounds]),
            ),
        ]
        sizes = _RELUCTANCE * np.concatenate([lots, lots, none, none, np.abs(closing)])
        leeway = _BASIS_POINTS * np.array([bound.leeway for bound in bounds])
        found = optimize.milp(
            np.concatenate([sizes, none + 1, [bound.penalty for bound in bounds]]),
            integrality=np.arange(6 * n + m) < 5 * n,
            bounds=(
                0,
                np.concatenate([*most, none + 1, none + 1, may_close, none + np.inf, leeway]),
            ),
            constraints=(
                sparse.block_array([blocks for blocks, _, _ in rows]),
                np.concatenate([low for _, low, _ in rows]),
                np.concatenate([np.broadcast_to(high, len(low)) for _, low, high in rows]),
            ),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-3},
        )
        if found.x is None:
            return none
        buys, sales, is_bought, is_sold, is_closed = found.x[: 5 * n].round().reshape(5, n)
        return (buys * is_bought - sales * is_sold) * self.lots - is_closed * self.held
