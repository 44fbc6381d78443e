"""Telling data errors from real moves, each by what was known on its day.

A fall is used at once, so that real crashes survive. Only a jump that a market would hardly make is
left out, and the user can confirm it. No price is ever corrected.
"""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

_DOUBTED = 0.6  # from this size, nothing trades until the level has had time to return
_SPIKE_PRICES = 5
_MEMORY = dt.timedelta(days=730)
_LARGEST_RISE = 3.0
_SPLITS = (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50)
_REMEDY = "declare a split, or confirm the move, in the actions file"


class _Jump(NamedTuple):
    """The `n`th price of an asset, which is `growth` times the one before."""

    id: int
    n: int
    date: dt.date
    growth: float
    is_confirmed: bool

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


def judge_jumps(jumps: Iterable[Sequence[Any]], *, screen: bool = True) -> pd.DataFrame:
    """Which large moves look like errors: a row for each, and for each later price in doubt.

    A jump is its asset's `id`, the price's number `n` among that asset's, its date, its ratio to
    the price before, and whether it is confirmed. They come in order of asset and date. A row says
    its `kind`, whether it `is_used` and `in_doubt`, and of a spike when it began and its net
    growth. Without `screen`, every move is used.
    """
    verdicts: list[_Verdict] = []
    for _, own in groupby(map(_Jump._make, jumps), lambda jump: jump.id):
        unconfirmed = [jump for jump in own if not jump.is_confirmed]
        if screen:
            verdicts += _with_doubts(list(_judge(unconfirmed)))
        else:
            verdicts += [_lone(jump, is_used=True) for jump in unconfirmed]
    return pd.DataFrame(verdicts, columns=_Verdict._fields).astype(
        {"spike_from": "datetime64[s]", "spike_growth": float}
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
        if undone := [pair for pair in unreversed if _alike(pair[0].size, -jump.size)]:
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
        if any(_alike(abs(each.size), abs(jump.size)) for each in spikes):
            detail = f"{_moved(jump)}, like an earlier spike; left out. If it is real, {_REMEDY}"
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
    kind = "large_move"
    if _is_unit_switch(jump):
        kind = "suspected_unit_switch"
    elif any(abs(abs(jump.size) - math.log(ratio)) < 0.06 for ratio in _SPLITS):
        kind = "suspected_split"
    fate = "used as it is" if is_used else "left out of fits and performance"
    return _Verdict(
        jump.id, jump.n, kind, f"{_moved(jump)}; {fate}. To settle it, {_REMEDY}", is_used
    )


def _moved(jump: _Jump) -> str:
    return f"{jump.growth:.4g} times the last price"


def _is_unit_switch(jump: _Jump) -> bool:
    return abs(abs(jump.size) - math.log(100)) < 0.15


def _alike(size: float, other: float) -> bool:
    """Equal but for the market's own moves on the two days."""
    return abs(size - other) <= min(0.03 + 0.1 * abs(size), 0.3)
