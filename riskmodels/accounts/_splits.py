"""Each split once, whether the broker booked it, it was declared, or both."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.numerics.arrays import Array

_SAME_SPLIT = pd.Timedelta(days=10)
_SWITCHES_OF_UNIT = (100, 0.01)  # pence and pounds, which change no count
_VISIBLE = 0.18  # a smaller log ratio cannot be told from a move
_LATE_DAYS = 5


class Split(NamedTuple):
    day: int
    asset: str
    ratio: float
    is_declared: bool


def merge_splits(rows: pd.DataFrame, declared: pd.DataFrame | None) -> pd.DataFrame:
    """`rows` with one `split` for each asset and day.

    A declared one takes effect on its own date, which is that of the prices. The broker's line for
    it becomes a `rounding`, which keeps only the fraction of a share and the cash paid for that.
    """
    is_split = (rows["type"] == "split") & (rows["instrument"] == "")
    booked = rows[is_split]
    if len(booked):
        groups = booked.groupby(["date", "asset"])
        total = groups["quantity"].transform("sum").where(groups["quantity"].transform("count") > 0)
        is_first = groups.cumcount() == 0
        booked = booked.assign(
            quantity=total.where(is_first, 0.0),
            ratio=groups["ratio"].transform("first"),
            type=np.where(is_first, "split", "fee"),
        )
    added = []
    traded = {*rows["asset"], *rows["new_asset"]}
    for date, asset, ratio in (
        () if declared is None else declared[["date", "asset", "ratio"]].values
    ):
        same = (booked["asset"] == asset) & ((booked["date"] - date).abs() <= _SAME_SPLIT)
        same &= booked["type"] == "split"
        if asset in traded and (same.any() or ratio not in _SWITCHES_OF_UNIT):
            added.append({"date": date, "type": "declared", "asset": asset, "ratio": ratio})
            booked.loc[same, "type"] = "rounding"
            booked.loc[same, "date"] = booked.loc[same, "date"].clip(lower=date)
    return pd.concat([rows[~is_split], booked, pd.DataFrame(added)], ignore_index=True)


def hidden_splits(
    splits: Sequence[Split], marks: Mapping[str, Array], paid: Mapping[str, Mapping[int, float]]
) -> list[Split]:
    """Those that the vendor has taken out of the earlier closes.

    The closes must show no jump, and the last trade before it, `paid` by asset and day, must be
    that many times the close. With no such trade, it must be a declared one, or the closes
    must show no jump in the next few days either.
    """
    found: list[Split] = []
    for split in sorted(splits, reverse=True):
        size, own = math.log(split.ratio), marks.get(split.asset)
        if own is None or abs(size) < _VISIBLE or split.day == 0:
            continue
        if _shows(own[max(split.day - _LATE_DAYS, 0) : split.day + 1], size):
            continue
        later = math.prod(each.ratio for each in found if each.asset == split.asset)
        trades = paid.get(split.asset, {})
        if earlier := [day for day in trades if day < split.day and own[day] > 0]:
            gap = math.log(trades[max(earlier)] / own[max(earlier)] / later)
            found += [split] * bool(gap / size > 0.5)
        elif split.is_declared or not _shows(own[split.day :][: _LATE_DAYS + 1], size):
            found.append(split)
    return found


def _shows(closes: Array, log_ratio: float) -> bool:
    moves = np.diff(np.log(closes))
    return bool((np.abs(moves + log_ratio) < np.abs(moves)).any())
