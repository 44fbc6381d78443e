"""Which assets are priced on the same days, and all assets' returns on the days of one such group.

Matrices are (days, assets), with NaN where there is no return. Calendar 0 is the main one.
"""

import numpy as np
import pandas as pd

from riskmodels.numerics.arrays import Array, Flags, Indices

RECENT_DAYS = 500
_MOST_CALENDARS = 8
_LEAST_SPELLS = 6  # fewer differences than that are halts, and no other calendar
_ALIVE_DAYS = 20
_LONGEST_HOLIDAY = 2
_FEWEST_OWN_DAYS = 250
_VOLATILITY_DECAY, _BETA_DECAY = 0.94, 0.995


def days_since(happened: Flags) -> Indices:
    """Rows since each column was last true, which is 0 on such a row and huge before the first."""
    rows = np.arange(len(happened)).reshape(-1, *[1] * (happened.ndim - 1))
    return rows - np.maximum.accumulate(np.where(happened, rows, -(10**9)))


def find_calendars(priced: Flags, weekends: Flags) -> Indices:
    """Each asset's calendar. The main one has the most assets, of those that rest at weekends."""
    priced, weekends = priced[-RECENT_DAYS:], weekends[-RECENT_DAYS:]
    alive = np.logical_or.accumulate(priced) & np.logical_or.accumulate(priced[::-1])[::-1]
    calendar_of = np.zeros(priced.shape[1], np.intp)
    if (priced == alive).all():
        return calendar_of
    _, pattern, sizes = np.unique(
        np.packbits(priced, axis=0), axis=1, return_inverse=True, return_counts=True
    )
    works_weekends = priced[weekends].sum(axis=0) > 0.2 * priced.sum(axis=0)
    is_young = alive.sum(axis=0) < 0.5 * alive.sum(axis=0).max()
    order = np.lexsort((-priced.sum(axis=0), -sizes[pattern], is_young, works_weekends))
    distance = np.full(len(order), np.inf)
    for calendar in range(_MOST_CALENDARS):
        if not len(left := order[distance[order] >= _LEAST_SPELLS]):
            break
        differs = (priced != priced[:, left[:1]]) & alive & alive[:, left[:1]]
        spells = (differs[1:] & ~differs[:-1]).sum(axis=0)
        # A new listing has had few days on which to differ, so each counts for more.
        spells = spells * np.clip(125 / alive.sum(axis=0).clip(1), 1, 2)
        calendar_of[(spells < distance) & (distance >= _LEAST_SPELLS)] = calendar
        distance = np.minimum(distance, spells)
    return calendar_of


def open_days(priced: Flags) -> Flags:
    """When the market of these assets traded: not on a day or two on which most had no price."""
    if priced.all():
        return np.ones(len(priced), bool)
    count = priced.sum(axis=1)
    is_full = 2 * count >= (days_since(priced) < _ALIVE_DAYS).sum(axis=1)
    is_open = count > 0
    is_open[is_open] = np.isin(days_since(is_full[is_open]), (1, _LONGEST_HOLIDAY), invert=True)
    return is_open


def on_days_of(values: Array, calendar_of: Indices, calendar: int) -> tuple[Indices, Array]:
    """The rows on which a calendar is open, and each asset's return for one of its own days there.

    The n returns since the last such row are summed and divided by the root of n. An asset whose
    own market was shut gets a stand-in. No row depends on a later one.
    """
    priced, own = ~np.isnan(values), calendar_of == calendar
    is_open = open_days(priced[:, own])
    if 0 < is_open.sum() < _FEWEST_OWN_DAYS:  # a young market borrows the others' earlier days
        is_open[: is_open.argmax()] = priced[: is_open.argmax()].any(axis=1)
    rows = np.flatnonzero(is_open)
    if not len(rows) or (is_open.all() and own.all()):
        return rows, values[: len(rows)]
    first = np.append(0, rows[:-1] + 1)
    totals = np.add.reduceat(np.where(priced, values, 0.0)[: rows[-1] + 1], first)
    counts = np.add.reduceat(priced[: rows[-1] + 1], first, dtype=np.intp)
    counts[0], totals[0] = priced[rows[0]], np.nan_to_num(values[rows[0]])
    folded = totals / np.sqrt(np.where(counts > 0, counts, np.nan))
    shut = np.zeros(folded.shape, bool)
    for other in np.unique(calendar_of[~own]):
        shut[:, calendar_of == other] = ~open_days(priced[:, calendar_of == other])[rows, None]
    shut &= (counts == 0) & (days_since(counts > 0) < _ALIVE_DAYS)
    if len(columns := np.flatnonzero(shut.any(axis=0))):
        stand_ins = _stand_ins(folded[:, columns], folded[:, own])
        folded[:, columns] = np.where(shut[:, columns], stand_ins, folded[:, columns])
    return rows, folded


def _average_so_far(values: Array, decay: float) -> Array:
    return pd.DataFrame(values).ewm(alpha=1 - decay, ignore_na=True).mean().to_numpy()


def _standardised(values: Array) -> tuple[Array, Array]:
    volatility = np.sqrt(_average_so_far(values**2, _VOLATILITY_DECAY))
    return values / np.where(volatility > 0, volatility, np.inf), volatility


def _stand_ins(shut: Array, trading: Array) -> Array:
    """Moves of each asset's present volatility, which so stays as it is.

    They follow the open market as far as the asset usually does. The rest has the sign that it had
    on an earlier day, which keeps the ties among the assets that are shut together.
    """
    scores, volatility = _standardised(shut)
    market = np.nan_to_num(_standardised(trading)[0]).mean(axis=1, keepdims=True)
    spread = _average_so_far(np.where(np.isnan(scores), np.nan, market**2), _BETA_DECAY)
    beta = _average_so_far(scores * market, _BETA_DECAY) / np.where(spread > 0, spread, np.inf)
    signs = pd.DataFrame(np.where(scores >= beta * market, 1.0, -1.0)).mask(np.isnan(scores))
    earlier = signs.shift(9).ffill().fillna(1.0).to_numpy()
    return volatility * (beta * market + np.sqrt((1 - beta**2 * spread).clip(0)) * earlier)
