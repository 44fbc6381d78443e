"""An account's holdings, profit and return on every day."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.accounts._closes import Closes, cash_name
from riskmodels.accounts._contracts import Contract
from riskmodels.accounts._journal import Journal
from riskmodels.accounts._marks import Mark, Marks
from riskmodels.accounts._returns import period_returns
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed

_PARTS = ("price", "currency", "income", "costs")
_FLOW = len(_PARTS)
_ROW = {name: row for row, name in enumerate((*_PARTS, "flow"))}
_TICKS = 1e4  # cash is summed in whole ten-thousandths, and so without error
_EMPTIED = 0.1
_OF_A_HOLDING = ["shares", "price", "value", "spot", "quote", "exchange_rate", "status", "detail"]


@dataclass(frozen=True, eq=False)
class Statements(Displayed):
    """Frames by `date`, with money in the base currency."""

    holdings: pd.DataFrame
    """By `asset`: `shares`, `price`, `value`, `weight`, a `status` with its `detail`, and terms.

    Cash is the asset "cash", or such as "cash EUR". The `shares` of an option or future are its
    contracts times their multiplier, and those of a bond are hundreds of face value.
    """
    pnl: pd.DataFrame
    """By `asset`: `pnl`, which is the sum of `price`, `currency`, `income` and `costs`."""
    performance: pd.DataFrame
    """`value`, `cash`, `flow`, `pnl` and the time-weighted `net_return`."""
    returns: pd.DataFrame
    """As `period_returns` gives them."""

    def _contents(self) -> dict[str, Any]:
        return {"days": len(self.performance), "performance": self.performance.tail()}


@dataclass(frozen=True, eq=False)
class Account:
    """Transactions with the closes that value them. Their order within a day does not matter.

    Each has a `date` and a `type`: buy, sell, dividend, interest, fee, tax, deposit, withdrawal,
    split, rename, transfer, exchange, expiry or exercise. The other columns are optional.
    `quantity` is the signed change in the `asset`, and `amount` that in the cash of `currency`, by
    default -`quantity` x `price`. `fee` and `tax` are positive. A split has a `ratio` or a
    `quantity`, and a rename a `new_asset`. An `instrument` (call, put, bond, future or forward) has
    an `expiry`, and its `strike`, `multiplier`, `coupon` and `frequency`. `file` and `line` name a
    faulty row.
    """

    transactions: pd.DataFrame
    closes: Closes

    @cached_property
    def _journal(self) -> Journal:
        return Journal(self.transactions, self.closes)

    @cached_property
    def _marks(self) -> Marks:
        return Marks(self._journal, self.closes)

    @property
    def hidden_splits(self) -> pd.DataFrame:
        """The `date`, `asset` and `ratio` of each that the vendor has taken out of earlier closes.
        The account puts it back, and so values the shares that were really held."""
        rows = [(self.closes.prices.index[s.day], s.asset, s.ratio) for s in self._marks.hidden]
        return pd.DataFrame(rows, columns=["date", "asset", "ratio"])

    def statements(self, since: Any = None) -> Statements:
        """From the first transaction, or from the date `since`, to the last close.

        Deposits count at the start of their day, and so do withdrawals as far as the cash is there
        and the account is not emptied. Shares that are transferred count at the close, unless they
        are traded on that day.
        """
        dates, journal = self.closes.prices.index, self._journal
        opened = min(
            [len(dates), *(row[0] for row in journal.entries), *map(min, journal.levels.values())]
        )
        first = max(opened, 0 if since is None else int(dates.searchsorted(pd.Timestamp(since))))
        totals = {name: np.zeros(len(dates)) for name in ("value", "cash", "flow", "pnl")}
        holdings, profits, names, contracts = [], [], [], []
        for name, contract, held, parts in self._positions():
            pnl = parts[:_FLOW].sum(axis=0)
            for key, own in (("value", held["value"]), ("flow", parts[_FLOW]), ("pnl", pnl)):
                totals[key] += own
            totals["cash"] += held["value"] * (contract.type == "cash")
            is_held = (held["shares"] != 0) & ((held["value"] != 0) | (held["price"] != 0))
            days = first + np.flatnonzero((is_held | (name == cash_name("")))[first:])
            holdings.append({"day": days} | {key: held[key][days] for key in _OF_A_HOLDING})
            days = first + np.flatnonzero(parts[:_FLOW, first:].any(axis=0) | is_held[first:])
            own_parts = dict(zip(_PARTS, parts[:_FLOW, days], strict=True))
            profits.append({"day": days, "pnl": pnl[days]} | own_parts)
            names.append(name)
            contracts.append(contract)

        terms = pd.DataFrame(contracts).astype({"expiry": "M8[us]"})
        terms = terms.astype(dict.fromkeys(("strike", "coupon", "frequency"), float))
        terms = terms.assign(asset=names)
        rows = _stacked(holdings, terms, dates)
        worth = pd.Series(np.where(totals["value"] > 0, totals["value"], np.nan), dates)
        rows["weight"] = rows["value"] / worth[rows["date"]].to_numpy()
        net, late = self._net(totals)
        performance = pd.DataFrame({"date": dates, **totals, "net_return": net})
        timed = performance.assign(flow_at_close=late)[opened:]
        return Statements(
            rows,
            _stacked(profits, terms[["asset", "underlying"]], dates),
            performance[first:].reset_index(drop=True),
            period_returns(timed, None if since is None else pd.Timestamp(since)),
        )

    def _net(self, totals: Mapping[str, Array]) -> tuple[Array, Array]:
        """Each day's return, and the part of its withdrawals that counts at the close."""
        before, cash = (np.append(0.0, totals[name][:-1]) for name in ("value", "cash"))
        paid_in, paid_out = np.zeros((2, len(before)))
        for day, _, column, amount in self._journal.entries:
            if column == "flow":
                (paid_in if amount > 0 else paid_out)[day] += amount
        early = np.maximum(paid_out, -(cash + paid_in).clip(0))
        early *= before + paid_in + early > _EMPTIED * (before + paid_in)
        base = before + paid_in + early
        traded = {entry[:2] for entry in self._journal.entries if entry[2] == "price"}
        for day, name, column, _, units in self._journal.in_kind:
            if column == "flow" and units > 0 and (day, name) in traded:
                base[day] += units * self._marks.of(name).price[day]
        base = np.where(base > 0, base, totals["value"] - totals["pnl"])  # it opens in kind
        return totals["pnl"] / np.where(base > 0.005, base, np.inf), paid_out - early

    def _positions(self) -> Iterator[tuple[str, Contract, dict[str, Array], Array]]:
        """Each one's holding by day, and its parts of the profit with its flows (5, days)."""
        journal, n_days = self._journal, len(self.closes.prices)
        entries = defaultdict[str, list[tuple[int, int, float]]](list)
        for day, name, column, amount in journal.entries:
            entries[name].append((_ROW[column], day, amount))
        moved = defaultdict[str, list[Any]](list)
        for *entry, valued_as, units in journal.in_kind:
            moved[valued_as].append((*entry, units))
        for valued_as, own in moved.items():
            price = self._marks.of(valued_as).price
            for day, name, column, units in own:
                entries[name].append((_ROW[column], day, units * price[day]))
        balances = defaultdict[str, Array](lambda: np.zeros(n_days), {"": np.zeros(n_days)})
        for day, currency, amount in journal.cash:
            balances[currency][day] += round(amount * _TICKS)
        cash = {cash_name(code): Contract("cash", cash_name(code), code) for code in balances}

        for name in sorted({*cash, *journal.contracts, *entries}):
            contract = cash.get(name) or journal.contracts.get(name) or Contract("share", name)
            rates = np.nan_to_num(journal.rate_of(contract.currency), nan=1.0)
            blank, parts = np.full(n_days, np.nan), np.zeros((len(_ROW), n_days))
            units, struck = _levels(journal.levels.get(name, {}), n_days)
            mark = Mark(rates, blank, blank, {})
            if name in cash:
                units = balances[contract.currency].cumsum() / _TICKS
            elif name in journal.contracts:
                mark = self._marks.of(name)
            value = np.where(units != 0, units * mark.price - struck * rates, 0.0)
            for row, day, amount in entries[name]:
                parts[row, day] += amount
            translated = np.append(0.0, value[:-1] * (rates[1:] / rates[:-1] - 1))
            parts[_ROW["currency"]] += translated
            if name not in cash:  # what cash is paid is the profit of something else
                parts[_ROW["price"]] += np.diff(value, prepend=0.0) - translated
            if contract.type == "forward":
                parts[_ROW["currency"]] += parts[_ROW["price"]]
                parts[_ROW["price"]] = 0.0
            starts = sorted(mark.doubts)
            doubts = np.array([("ok", ""), *(mark.doubts[day] for day in starts)], object)
            status, detail = doubts[np.searchsorted(starts, np.arange(n_days), "right")].T
            held = units, mark.price, value, mark.spot, mark.quote, rates, status, detail
            yield name, contract, dict(zip(_OF_A_HOLDING, held, strict=True)), parts


def _levels(by_day: Mapping[int, tuple[float, float]], n_days: int) -> Array:
    days = sorted(by_day)
    levels = np.array([(0.0, 0.0), *(by_day[day] for day in days)])
    return levels[np.searchsorted(days, np.arange(n_days), "right")].T


def _stacked(parts: list[dict[str, Any]], terms: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
    """Each position's columns by day, as rows in order of date, beside its line of `terms`."""
    days = np.concatenate([each["day"] for each in parts])
    order = np.argsort(days, kind="stable")
    owners = np.repeat(np.arange(len(parts)), [len(each["day"]) for each in parts])[order]
    columns = {"date": dates[days[order]], "asset": terms["asset"].array.take(owners)}
    for key in list(parts[0])[1:]:
        columns[key] = np.concatenate([each[key] for each in parts])[order]
    columns |= {key: own.array.take(owners) for key, own in terms.items() if key != "asset"}
    return pd.DataFrame(columns, copy=False)
