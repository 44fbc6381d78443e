"""Telling data errors from real moves, each by what was known on its day.

A fall is used at once, so that real crashes survive. Only a jump that a market would hardly make is
left out, and the user can confirm it. No price is ever corrected.
"""

import datetime as dt
import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.diagnostics._screen import ALWAYS_A_JUMP, unusual_moves, usual_split

_DOUBTED = 0.6  # from this size, nothing trades until the level has had time to return
_SPIKE_PRICES = 5
_MEMORY = dt.timedelta(days=730)
_LARGEST_RISE = 3.0
_RATE_JUMP, _USUAL_VOLATILITY = 0.12, 0.02


class _Jump(NamedTuple):
    """The `n`th price of an asset, which is `growth` times the one before."""

    id: int
    n: int
    date: dt.date
    growth: float
    currency_growth: float
    own_move: float
    volatility: float
    is_unusual: bool
    """If not, it is of interest only in case it undoes one that is."""

    @property
    def size(self) -> float:
        return math.log(self.growth)


class _Verdict(NamedTuple):
    id: int
    n: int
    kind: str = ""
    detail: str = ""
    is_used: bool = True
    in_doubt: bool = False
    spike_from: dt.date | None = None
    spike_growth: float | None = None
    split: str = ""


def judge_jumps(moves: pd.DataFrame, *, screen: bool = True) -> pd.DataFrame:
    """Which moves look like errors: a row for each, and for each later price in doubt.

    `moves` has every return of a market: its asset's `id` from 0, the price's number `n` among that
    asset's, its `date`, its `growth` from the price before, and whether it `is_confirmed`. A column
    `currency_growth` may give the exchange rate's part of that growth. A row of
    the result says its `kind`, whether it `is_used` and `in_doubt`, any `split` that it is like,
    and of a spike when it began and its net growth. Without `screen`, every move is used.
    """
    verdicts: list[_Verdict] = []
    for _, own in groupby(_jumps(moves) if len(moves) else (), lambda jump: jump.id):
        if screen:
            verdicts += _with_doubts(list(_judge(list(own))))
        else:
            verdicts += [_lone(jump, is_used=True) for jump in own if jump.is_unusual]
    return pd.DataFrame(verdicts, columns=_Verdict._fields).astype(
        {"spike_from": "datetime64[s]", "spike_growth": float}
    )


def _jumps(moves: pd.DataFrame) -> Iterator[_Jump]:
    """The unconfirmed ones and the few moves after each, in order of asset and date."""
    days, dates = pd.factorize(moves["date"], sort=True)
    returns = np.full((len(dates), moves["id"].max() + 1), np.nan)
    returns[days, moves["id"]] = np.log(moves["growth"])
    lines = np.full(returns.shape, -1, np.int32)
    lines[days, moves["id"]] = np.arange(len(moves))
    found: dict[int, tuple[float, float, bool]] = {}
    moves = moves.assign(currency_growth=moves.get("currency_growth", 1.0))
    # A wrong rate moves all its assets alike, and so passes for the market.
    by_rate = np.flatnonzero(np.abs(np.log(moves["currency_growth"])) > _RATE_JUMP)
    unusual = [(days[i], moves["id"].iloc[i], 0.0, _USUAL_VOLATILITY) for i in by_rate]
    unusual += unusual_moves(returns).itertuples(index=False)
    for day, asset, own_move, volatility in sorted(unusual, key=lambda each: each[:2]):
        line, *later = lines[day:, asset][lines[day:, asset] >= 0][: _SPIKE_PRICES + 1].tolist()
        found |= dict.fromkeys(later, (math.nan, volatility, False))
        found[line] = own_move, volatility, True
    rows = moves.reset_index(drop=True).loc[list(found)].sort_values(["id", "n"])
    for row in rows[~rows["is_confirmed"]].itertuples():
        yield _Jump(
            row.id, row.n, row.date.date(), row.growth, row.currency_growth, *found[row.Index]
        )


def _judge(jumps: list[_Jump]) -> Iterator[_Verdict]:
    unreversed: list[tuple[_Jump, bool]] = []
    spikes: list[_Jump] = []
    for jump in jumps:
        spikes = [each for each in spikes if jump.date - each.date <= _MEMORY]
        unreversed = [
            (first, used) for first, used in unreversed
            if (jump.n - first.n <= _SPIKE_PRICES if used else jump.date - first.date <= _MEMORY)
        ]  # fmt: skip
        if undone := [pair for pair in unreversed if _undoes(jump, pair[0])]:
            first, used = undone[-1]
            unreversed.remove(undone[-1])
            spikes.append(jump)
            yield _Verdict(
                jump.id, jump.n, "spike",
                f"{first.growth:.4g} times the last price, and back on {jump.date}; from then on"
                " models see only the net move",
                used, False, first.date, first.growth * jump.growth,
            )  # fmt: skip
            continue
        if not jump.is_unusual:
            continue
        is_large = abs(jump.size) > ALWAYS_A_JUMP
        if is_large and any(_alike(abs(each.size), abs(jump.size)) for each in spikes):
            detail = f"{_moved(jump)}, like an earlier spike; left out of fits and performance"
            verdict = _Verdict(jump.id, jump.n, "repeated_spike", detail, is_used=False)
        else:
            verdict = _lone(jump, jump.growth <= _LARGEST_RISE and not _is_unit_switch(jump))
        unreversed.append((jump, verdict.is_used))
        yield verdict._replace(in_doubt=abs(jump.size) > _DOUBTED or not verdict.is_used)


def _with_doubts(verdicts: list[_Verdict]) -> Iterator[_Verdict]:
    """A doubt lasts until the next jump, or until the new level has held."""
    for verdict, following in zip(verdicts, [*verdicts[1:], None], strict=False):
        yield verdict
        if verdict.in_doubt:
            stop = verdict.n + _SPIKE_PRICES
            for n in range(verdict.n + 1, min(stop, following.n) if following else stop):
                yield _Verdict(verdict.id, n, in_doubt=True)


def _lone(jump: _Jump, is_used: bool) -> _Verdict:
    kind, like, split = "large_move", "", ""
    if _is_unit_switch(jump):
        kind, like = "suspected_unit_switch", ", like a switch between pence and pounds"
        split = "100:1" if jump.size < 0 else "1:100"
    elif abs(math.log(jump.currency_growth)) > _RATE_JUMP:
        like = f", at {jump.currency_growth:.4g} times the last exchange rate, so check that rate"
    elif ratio := usual_split(jump.own_move, jump.volatility):
        kind, like = "suspected_split", ", like a split of {} for {}".format(*ratio)
        split = "{}:{}".format(*ratio)
    fate = "used as it is" if is_used else "left out of fits and performance"
    return _Verdict(jump.id, jump.n, kind, f"{_moved(jump)}{like}; {fate}", is_used, split=split)


def _undoes(jump: _Jump, first: _Jump) -> bool:
    """Markets do fall by a fifth and bounce, so a small jump must be undone all but exactly."""
    if min(abs(first.size), abs(jump.size)) > ALWAYS_A_JUMP:
        return _alike(first.size, -jump.size)
    return abs(first.size + jump.size) <= min(4 * first.volatility, 0.2 * abs(first.size))


def _moved(jump: _Jump) -> str:
    return f"{jump.growth:.4g} times the last price"


def _is_unit_switch(jump: _Jump) -> bool:
    return abs(abs(jump.size) - math.log(100)) < 0.15


def _alike(size: float, other: float) -> bool:
    """Equal but for the market's own moves on the two days."""
    return abs(size - other) <= min(0.03 + 0.1 * abs(size), 0.3)
