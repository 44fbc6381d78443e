"""The numbers of many files, as parallel arrays small enough for tens of millions of rows."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import folded
from pipelines.ingest._cells.dates import written
from pipelines.ingest._cells.limits import MAX_ASSETS, MAX_CELLS, check_count

Rows = dict[str, NDArray[Any]]
"""day, asset and source (both codes), line, value, rounding and close."""

_TYPES = {
    "day": np.int32,
    "asset": np.int32,
    "source": np.int32,
    "line": np.int32,
    "value": np.float64,
    "rounding": np.float64,
    "close": np.float64,
}
_SINGLE_PRECISION = 1.2e-7
"""Some vendors hold prices so, and write the noise as further digits."""


class Source(NamedTuple):
    label: str
    column: str
    settings: FileConfig


class Issue(NamedTuple):
    day: int
    asset: str | None
    kind: str
    detail: str


@dataclass(eq=False)
class Quotes:
    """Collects rows, with codes for their assets and sources."""

    assets: dict[str, int] = field(default_factory=dict)
    sources: dict[Source, int] = field(default_factory=dict)
    issues: list[Issue] = field(default_factory=list)
    final_returns: list[tuple[str, int, float]] = field(default_factory=list)
    """Asset, day and return."""
    _count: int = 0
    _parts: dict[str, list[NDArray[Any]]] = field(default_factory=lambda: {n: [] for n in _TYPES})

    def asset_code(self, name: str) -> int:
        code = self.assets.setdefault(name, len(self.assets))
        check_count("The universe", len(self.assets), MAX_ASSETS, "assets")
        return code

    def source_code(self, source: Source) -> int:
        return self.sources.setdefault(source, len(self.sources))

    def add(self, **columns: Any) -> None:
        """A scalar stands for a whole column."""
        self._count += len(columns["day"])
        check_count("The universe", self._count, MAX_CELLS, "prices")
        for name, kind in _TYPES.items():
            column = np.asarray(columns[name], kind)
            self._parts[name].append(np.broadcast_to(column, len(columns["day"])))

    def merged(self) -> Rows:
        """One row for each day and asset, in that order; the codes become alphabetical."""
        rows = {name: np.concatenate(self._parts.pop(name)) for name in _TYPES}
        names = sorted(self.assets)
        ranks = pd.Index(names).get_indexer(pd.Index(list(self.assets))).astype(np.int32)
        rows["asset"] = ranks[rows["asset"]]
        self.assets = {name: code for code, name in enumerate(names)}
        sort_rows(rows)
        day, asset = rows["day"], rows["asset"]
        repeats = np.flatnonzero((day[1:] == day[:-1]) & (asset[1:] == asset[:-1])) + 1
        if len(repeats):
            keep = np.ones(len(day), bool)
            keep[self._redundant(rows, repeats)] = False
            select(rows, keep)
        self._check_spellings(rows)
        return rows

    def _check_spellings(self, rows: Rows) -> None:
        """Two securities may differ in case alone, but those would trade on the same days."""
        first_spelling: dict[str, str] = {}
        for name in self.assets:
            twin = first_spelling.setdefault(re.sub(r"[\W_]+", ".", folded(name)).strip("."), name)
            if twin == name:
                continue
            ours, theirs = (np.flatnonzero(rows["asset"] == self.assets[n]) for n in (name, twin))
            shared = np.intersect1d(rows["day"][ours], rows["day"][theirs])
            places = " and ".join(
                f"'{n}' ({list(self.sources)[rows['source'][i]].label}, line {rows['line'][i]})"
                for n, i in ((name, ours[0]), (twin, theirs[0]))
            )
            if not len(shared):
                raise UserError(
                    f"{places} seem to be one asset. Spell them alike, or if they are two, give"
                    " them clearly different names."
                )
            self.issues.append(
                Issue(shared[0], name, "similar_ticker", f"{places} are held as two")
            )

    def _redundant(self, rows: Rows, repeats: NDArray[np.intp]) -> NDArray[np.intp]:
        """Of rows that agree to their rounding, all but the most precise."""
        shared = np.union1d(repeats - 1, repeats)
        leads = ~np.isin(shared, repeats)
        group = np.cumsum(leads) - 1
        shared = shared[np.lexsort((rows["rounding"][shared], group))]
        kept, others = shared[leads][group[~leads]], shared[~leads]
        value, close = rows["value"], rows["close"]
        slack = rows["rounding"][others] * (1 + 1e-9) + _SINGLE_PRECISION * np.abs(value[kept])
        if (differ := np.abs(value[kept] - value[others]) > slack).any():
            one, other = sorted((kept[differ.argmax()], others[differ.argmax()]))
            raise self._conflict(rows, one, other, int(differ.sum()))
        lacking = np.isnan(close[kept]) & ~np.isnan(close[others])
        close[kept[lacking]] = close[others[lacking]]
        return others

    def _conflict(self, rows: Rows, one: int, other: int, count: int) -> UserError:
        first, second = (list(self.sources)[rows["source"][i]] for i in (one, other))
        places = [
            f"{float(rows['value'][i])!r} in {source.label}, line {rows['line'][i]}"
            + (f" ({source.column})" if source.column else "")
            for i, source in ((one, first), (other, second))
        ]
        remedy = "Remove the wrong one."
        if first.label == second.label:
            remedy += ' Or set repeats = "first" or "last", or for several assets `asset_column`.'
        elif count > 3:
            remedy = (
                "Downloads of different days are adjusted differently, and raw closes not at all:"
                " keep one file with the whole history."
            )
        more = f" There are {count - 1:,} more such conflicts." if count > 1 else ""
        return UserError(
            f"{list(self.assets)[rows['asset'][one]]} has two values on"
            f" {written(rows['day'][one])}: {places[0]}, and {places[1]}.{more} {remedy}"
        )


def row_keys(day: NDArray[np.int32], asset: NDArray[np.int32]) -> NDArray[np.int64]:
    return (day.astype(np.int64) << 32) + asset


def sort_rows(rows: Rows) -> None:
    keys = row_keys(rows["day"], rows["asset"])
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        del keys
        select(rows, order)


def select(rows: Rows, which: NDArray[Any]) -> None:
    """In place, so that only one column at a time is held twice."""
    for name in rows:
        rows[name] = rows[name][which]


def by_asset(asset: NDArray[np.int32], day: NDArray[np.int32]) -> list[NDArray[np.intp]]:
    """The places of each asset's rows, in order of day."""
    is_quick = asset.max() < 2**16 and (day[1:] >= day[:-1]).all()  # for a radix sort
    keys = asset.astype(np.uint16) if is_quick else row_keys(asset, day - day.min())
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(asset[order])) + 1)


def as_dates(days: Any) -> NDArray[np.datetime64]:
    return (np.asarray(days, np.int64) * 86_400).view("datetime64[s]")
