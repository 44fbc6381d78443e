"""Our own layout, in which the type gives the direction, and any other through a column map."""

from typing import get_args

import numpy as np
import pandas as pd

from pipelines.config import ColumnMap, TransactionType
from pipelines.ingest._brokers.export import BrokerFile, Export
from pipelines.ingest._listings import read_ratios
from pipelines.ingest._table import header_row
from riskmodels.numerics import suggestion

_HEADERS = {
    "date": ("date", "trade date"),
    "type": ("type", "action", "transaction type", "side"),
    "asset": ("asset", "ticker", "symbol", "isin"),
    "quantity": ("quantity", "shares", "units", "qty"),
    "price": ("price",),
    "amount": ("amount",),
    "fee": ("fee", "fees", "commission"),
    "tax": ("tax", "taxes"),
    "currency": ("currency", "ccy"),
    "fee_currency": ("fee currency",),
    "id": ("id",),
}
_TYPES = {kind: kind for kind in get_args(TransactionType)} | {
    "buy": "buy|cover|buy to cover",
    "sell": "sell|sale|short|sell short|short sale",
    "withdrawal": "withdrawal|withdraw",
    "rename": "rename|ticker change",
    "exchange": "exchange|fx",
    "expiry": "expiry|expire|expiration",
    "exercise": "exercise|assignment",
}
_INSTRUMENTS = ("call", "put", "bond", "future", "forward")
_SHARES = ("", "share", "stock", "equity", "etf", "fund", "cash")
_MONEY_IN, _MONEY_OUT = ["sell", "deposit", "fee refund", "tax refund"], ["buy", "withdrawal"]
_CENT = 0.0101


def read(download: BrokerFile) -> pd.DataFrame:
    table, columns = _in_our_words(download)
    table.refuse_misspelt("quantity", "price", "amount", "currency", "multiplier", "instrument")
    table.require(*_HEADERS["type"])
    kinds = table.kinds(table.words(*_HEADERS["type"]), _TYPES)
    table, kinds = table.only(kinds != "ignore"), kinds[kinds != "ignore"]
    ratio = table.find("ratio")
    rows = table.entries(
        date=table.days(*_HEADERS["date"]),
        type=kinds,
        **{name: table.words(*_HEADERS[name]) for name in ("asset", "currency", "fee_currency")},
        **{name: table.figures(*_HEADERS[name]) for name in ("quantity", "price", "amount")},
        fee=_costs(table, columns.fee or _HEADERS["fee"]),
        tax=_costs(table, columns.tax or _HEADERS["tax"]),
        ratio=read_ratios(table, ratio) if ratio else np.nan,
        new_asset=table.words("new asset"),
        id=table.words("id"),
        isin=table.words("isin"),
        **_terms(table),
    )
    return _with_both_legs(table, _before_costs(table, _directed(table, rows, columns), columns))


def _in_our_words(download: BrokerFile) -> tuple[Export, ColumnMap]:
    """A file in our own layout may lie beside those that the map is for."""
    columns = download.columns
    mapped = {name: header for name in _HEADERS if (header := getattr(columns, name))}
    renamed = {name: header for name, header in mapped.items() if name not in ("fee", "tax")}
    costs = [each for name in mapped.keys() - renamed for each in _listed(mapped[name])]
    at = download.header([*renamed.values(), *costs]) if mapped else None
    if at is None and (at := download.header(["date", "type", "asset"])) is not None and mapped:
        return download.table(at), ColumnMap()
    if at is None or download.settings.header_line:
        at = header_row(download.sheet, download.settings)
    table = download.table(at)
    for header in costs:
        table.require(header)
    ours = {table.require(header): name for name, header in renamed.items()}
    displaced = {table.find(name) for name in renamed}
    headers = [ours.get(each, "" if each in displaced else each) for each in table.columns]
    return table.headed(headers), columns


def _listed(headers: str | tuple[str, ...]) -> tuple[str, ...]:
    return (headers,) if isinstance(headers, str) else headers


def _costs(table: Export, headers: str | tuple[str, ...]) -> pd.Series:
    """Some write every cost as a negative number. Among positive ones, that is a rebate."""
    costs = table.total(*_listed(headers))
    return -costs if (costs < 0).sum() > (costs > 0).sum() else costs


def _terms(table: Export) -> dict[str, pd.Series]:
    kinds = table.words("instrument").str.lower()
    table.refuse_first(
        ~kinds.isin([*_INSTRUMENTS, *_SHARES]),
        lambda line: f"'{kinds[line]}' is no instrument. {suggestion(kinds[line], _INSTRUMENTS)}",
    )
    coupon = table.numbers(c) if (c := table.find("coupon")) else table.figures("coupon")
    table.refuse_first(coupon.abs() >= 0.25, "write the coupon like 0.04 or 4%.")
    strike = table.figures("strike")
    table.refuse_first(
        strike.notna() & kinds.isin(_SHARES), "it has a strike, so its `instrument` is call or put."
    )
    expiry, maturity = (table.days(name, required=False) for name in ("expiry", "maturity"))
    return {
        "instrument": kinds.where(kinds.isin(_INSTRUMENTS), ""),
        "expiry": expiry.fillna(maturity),
        "strike": strike,
        "multiplier": table.figures("multiplier", "contract size"),
        "coupon": coupon,
        "frequency": table.figures("frequency"),
        "day_count": table.words("day count").str.lower(),
    }


def _directed(table: Export, rows: pd.DataFrame, columns: ColumnMap) -> pd.DataFrame:
    """With the signs that the types imply."""
    kinds, quantity, amount = rows["type"], rows["quantity"], rows["amount"]
    kinds = kinds.mask(kinds == "trade", np.where(quantity < 0, "sell", "buy"))
    table.refuse_first((kinds == "buy") & (quantity < 0), "a buy is negative. Write it as a sell.")
    table.refuse_first(rows["price"] < 0, "the price is negative. The type gives the direction.")
    is_share = ~rows["asset"].str.lower().isin(["", "cash"]) & (rows["asset"] != rows["currency"])
    has_count = quantity.fillna(0.0) != 0
    table.refuse_first(
        is_share & (kinds == "transfer").where(~has_count, kinds.isin(["deposit", "withdrawal"])),
        "shares move in or out as a `transfer` with their `quantity`, and cash with no `asset`.",
    )
    amount = amount.fillna((quantity * rows["price"]).where(kinds == "dividend"))
    is_cost = kinds.isin(["fee", "tax"])
    is_repeated = is_cost & (amount.abs() == rows["fee"] + rows["tax"])
    rows.loc[is_repeated, ["fee", "tax"]] = 0.0
    amount = amount.mask(is_cost & amount.isna() & (rows["fee"] + rows["tax"] != 0), 0.0)
    if columns.signed:
        amount = amount.mask(kinds == "buy", -amount.abs()).mask(kinds == "sell", amount.abs())
    else:
        table.refuse_first(
            (kinds == "deposit") & (amount < 0), "a deposit is negative. Write it as a withdrawal."
        )
        table.refuse_first(
            is_cost & (amount < 0) & (is_cost & (amount > 0)).any(),
            "fees and taxes have both signs. Give a refund the type `fee refund` or `tax refund`,"
            " or set columns.signed = true if money out is negative.",
        )
        amount = amount.mask(kinds.isin(_MONEY_IN), amount.abs())
        amount = amount.mask(kinds.isin(_MONEY_OUT) | is_cost, -amount.abs())
    quantity = quantity.mask(kinds == "sell", -quantity.abs())
    return rows.assign(type=kinds, quantity=quantity, amount=amount)


def _before_costs(table: Export, rows: pd.DataFrame, columns: ColumnMap) -> pd.DataFrame:
    """A trade's own price shows whether its amount has the costs in it."""
    amount, costs = rows["amount"], rows["fee"] + rows["tax"]
    is_same = (rows["fee_currency"] == "") | (rows["fee_currency"] == rows["currency"])
    is_trade = rows["type"].isin(["buy", "sell"]) & (rows["instrument"] == "")
    worth = (-rows["quantity"] * rows["price"]).where(is_trade)
    is_net = ((amount + costs - worth).abs() < _CENT) & ((amount - worth).abs() >= _CENT)
    amount = amount.mask(is_same & (is_net | columns.net), amount + costs)
    table.refuse_first(
        (amount - worth).abs() > 0.03 * worth.abs() + costs.abs() + 1,
        lambda line: (
            f"quantity times price is {abs(worth[line]):,.2f}, and the amount"
            f" {abs(amount[line]):,.2f}. Give both in the line's currency, or leave one out."
        ),
    )
    return rows.assign(amount=amount)


def _with_both_legs(table: Export, rows: pd.DataFrame) -> pd.DataFrame:
    """An exchange is two lines, or one that buys a `quantity` of the currency under `asset`."""
    is_exchange = rows["type"] == "exchange"
    is_whole = is_exchange & (rows["asset"] != "") & rows["quantity"].notna()
    whole = rows[is_whole]
    paid = whole["amount"].fillna(whole["quantity"] * whole["price"]).abs()
    rows.loc[is_whole, "amount"] = -np.sign(whole["quantity"]) * paid
    legs = rows[is_exchange & ~is_whole].groupby("date")["amount"]
    table.refuse_first(
        (legs.transform("min") >= 0) | (legs.transform("max") <= 0),
        "an exchange needs two lines on one day: a negative amount of the currency sold, and a"
        " positive one of the currency bought.",
    )
    bought = whole.assign(
        amount=whole["quantity"], currency=whole["asset"], fee=0.0, tax=0.0, fee_currency=""
    )
    return pd.concat([rows, bought])
