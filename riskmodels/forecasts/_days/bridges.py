"""Daily log returns for an asset that is priced only now and then, or that has a proxy."""

from typing import NamedTuple

import numpy as np

from riskmodels.forecasts._days.calendars import days_since
from riskmodels.numerics.arrays import Array, Flags, Indices
from riskmodels.numerics.gaps import without_lone_moves

SPARSE_SPACING = 3
"""An asset is sparse if its prices are usually at least this many days apart."""
_SPACINGS_TO_JUDGE = 9
_FEWEST_SPANS, _MOST_SPANS = 12, 260
_DRIVER_SCORE = 4.0  # standard errors


def usual_spacing(rows: Indices) -> Indices:
    """At each of an asset's priced `rows`, the median of the last few spacings; at first 1."""
    padded = np.append(np.zeros(_SPACINGS_TO_JUDGE, np.intp), np.diff(rows))
    recent = np.sort(np.lib.stride_tricks.sliding_window_view(padded, _SPACINGS_TO_JUDGE))
    known = np.minimum(np.arange(len(rows)), _SPACINGS_TO_JUDGE)
    middle = recent[np.arange(len(rows)), -1 - known // 2]
    return np.where(known > 1, middle, 1)


def spacing_of(returns: Array) -> int:
    """Of the latest of one asset's returns."""
    rows = np.flatnonzero(~np.isnan(returns))[-_SPACINGS_TO_JUDGE - 1 :]
    return int(usual_spacing(rows)[-1]) if len(rows) else 1


class Bridge(NamedTuple):
    """On each day the asset follows its drivers, plus one day's share of a recent surprise."""

    column: int
    betas: Array
    """On each asset."""
    reach: float
    """For how many days it goes on after the last price."""
    is_declared: bool = False
    """A proxy also stands in for unchanged prices, and before the first."""

    @staticmethod
    def fitted(values: Array, column: int, candidates: Flags, reach: float) -> "Bridge | None":
        """On the average of the `candidates` or the closest of them, if clearly related."""
        rows = np.flatnonzero(~np.isnan(values[:, column]))[-_MOST_SPANS - 1 :]
        if len(rows) <= _FEWEST_SPANS:
            return None
        stretch = values[rows[0] + 1 : rows[-1] + 1]
        stretch = np.where(candidates, without_lone_moves(stretch), stretch)
        candidates = candidates & (np.isnan(stretch).mean(axis=0) < 0.4)
        sums = np.add.reduceat(np.nan_to_num(stretch), rows[:-1] - rows[0])
        drivers = np.column_stack([
            candidates / max(candidates.sum(), 1), np.eye(len(candidates))[:, candidates]
        ])  # fmt: skip
        moves, left, betas = sums @ drivers, sums[:, column], np.zeros(len(candidates))
        for _ in range(2):
            sizes = (moves**2).sum(axis=0)
            slopes = left @ moves / np.where(sizes > 1e-12, sizes, np.inf)
            best = int(np.argmax(gains := slopes**2 * sizes))
            if gains[best] * (len(left) - 2) <= _DRIVER_SCORE**2 * (left @ left - gains[best]):
                break
            betas, left = (
                betas + slopes[best] * drivers[:, best],
                left - slopes[best] * moves[:, best],
            )
            overlaps = moves[:, best] @ moves / sizes[best]
            drivers = drivers - np.outer(drivers[:, best], overlaps)
            moves = sums @ drivers
        return Bridge(column, betas, reach)

    def daily(self, values: Array, is_open: Flags) -> Array:
        """Its returns on its own days and the open ones."""
        own, drivers = values[:, self.column], np.flatnonzero(self.betas)
        followed = values if self.is_declared else without_lone_moves(values)
        explained = np.nan_to_num(followed[:, drivers]) @ self.betas[drivers]
        priced = np.abs(own) > 0 if self.is_declared else ~np.isnan(own)
        rows, wanted, since = np.flatnonzero(priced), is_open | priced, days_since(priced)
        if len(rows) < 2:
            return np.where(priced, own, np.where(wanted, explained, np.nan))
        surprises = own[rows[1:]] - np.diff(np.cumsum(explained)[rows])
        surprises /= np.sqrt(np.diff(np.cumsum(wanted)[rows]))
        latest = np.cumsum(priced) - 2
        taken = np.where(latest < 0, np.arange(len(own)), latest - since)
        daily = explained + surprises[taken % np.where(latest < 0, len(surprises), latest + 1)]
        if not self.is_declared:
            wanted &= since < self.reach
        elif np.median(np.diff(rows)) < SPARSE_SPACING:  # so a move after a halt counts in full
            daily[rows] = own[rows]
        return np.where(wanted, daily, np.nan)
