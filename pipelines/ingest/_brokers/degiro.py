"""DEGIRO's Account.csv and Transactions.csv. Their headers vary by language, their order never."""

import math
import re

import pandas as pd

from pipelines.ingest._brokers.export import BrokerFile, Export, with_prices
from pipelines.ingest._layouts.headers import key

ACCOUNT, TRADES = "DEGIRO account", "DEGIRO transactions"

_TIMES = ("time", "tijd", "uhrzeit", "zeit", "heure", "hora", "ora", "czas", "cas")
_BUYS = "buy|koop|kauf|achat|compra|acquisto"
_SELLS = "sell|verkoop|verkauf|vente|venta|venda|vendita"
_TRADE = re.compile(
    rf"(?P<event>[^:@]*:)?\s*(?:{_BUYS}|(?P<sale>{_SELLS})) (?P<quantity>\d+(?:[.,'\s]\d{{3}})*)"
    r"\s.*?(?:@|zu je)\s*(?P<price>\d[\d.,'\s]*)(?P<unit>[A-Z]{3})",
    re.I,
)
_TYPES = {
    "ignore": "*cash sweep*|*flatexdegiro bank*|*flatex bank*|*fund conversion*"
    "|conversie geldmarktfonds*|geldmarktfonds umwandlung*|conversion fonds mon*",
    "exchange": "fx *|valuta *itering|valuta creditering|währungswechsel*|opération de change*"
    "|*cambio de divisa|* de divisa|* fx",
    "tax": "*tax|*belasting*|*steuer*|*stamp duty*|impôt*|retención*|ritenuta*|imposto*",
    "fee": "*fee|*fees|*fee *|*kosten*|*gebühr*|einrichtung von handels*|frais *|comis*|coste*"
    "|commissi*|*costi *",
    "dividend": "dividend*|capital return|kapitaalsuitkering|kapitalrückzahlung",
    "interest": "*interest*|rente|zinsen*|intérêt*|*fund price change*|koersverandering geld*"
    "|geldmarktfonds preis*|variation fonds mon*",
    "deposit": "*deposit*|*withdrawal*|*storting*|*einzahlung*|*auszahlung*|reservation *"
    "|dépôt*|retrait*|versement de fonds|ingreso|retirada|depósito|prelievo",
}


def _table(download: BrokerFile, isin_at: int, least: int) -> Export | None:
    """With its columns named by their place, and without the lines onto which a cell ran over."""
    for at, row in enumerate(download.sheet.head):
        if len(row) >= least and row[isin_at] == "ISIN" and key(row[1]) in _TIMES:
            table = download.table(at)
            table = table.headed([f"{name} ({j + 1})" for j, name in enumerate(table.columns)])
            dates, times = (table.words(column) for column in table.columns[:2])
            return table.only((dates != "") | (times != ""))
    return None


def _order(table: Export, columns: list[str], isins: pd.Series) -> pd.Series:
    """The start of the order's id, which may be cut short. Without one, the ISIN."""
    ids = sum((table.words(column) for column in columns), pd.Series("", table.lines, str))
    return ids.str[:18].mask(ids == "", isins)


def read_account(download: BrokerFile) -> pd.DataFrame | None:
    if (table := _table(download, 4, 12)) is None:
        return None
    date, _, _, product, isin, description, _, currency, change = table.columns[:9]
    amounts, words = table.figures(change), table.words(description)
    # A product's name may begin with digits, which would run into the quantity.
    found = [
        _TRADE.match(text.replace(f" {name}@", " @"))
        for text, name in zip(words, table.words(product), strict=True)
    ]
    trades = pd.DataFrame(
        [each.groupdict("") if each else {} for each in found], table.lines, [*_TRADE.groupindex]
    )
    is_trade, is_event = trades["quantity"].notna(), trades["event"].fillna("") != ""
    quantity = trades["quantity"].map(lambda text: float(re.sub(r"\D", "", text)), "ignore")
    quantity = quantity.astype(float).where(trades["sale"] == "", -quantity.astype(float))
    is_cash = ~is_trade & (amounts.fillna(0.0) != 0)
    kinds = table.kinds(words[is_cash], _TYPES).reindex(table.lines, fill_value="ignore")
    kinds = kinds.mask(is_trade, "trade").mask(is_event, "reorganisation")
    kinds = kinds.mask(
        words.str.contains("(?i)money market|geldmarkt|fonds mon") & is_event, "ignore"
    )
    checked = trades.assign(quantity=quantity, amount=amounts)[kinds == "trade"]
    table.refuse_first(
        pd.Series([not _adds_up(row) for row in checked.to_dict("records")], checked.index, bool),
        "its amount is not its quantity times its price. If it is an option, a future or a bond,"
        " move it to a file in our own layout, with its terms.",
    )
    has_asset = kinds != "interest"
    rows = table.entries(
        date=table.days(date, order="day-first"),
        type=kinds,
        isin=table.words(isin).where(has_asset, ""),
        name=table.words(product).where(has_asset, ""),
        quantity=quantity,
        amount=amounts,
        currency=table.words(currency),
        order=_order(table, table.columns[11:], table.words(isin)),
    )
    return with_prices(rows)


def _adds_up(trade: dict) -> bool:
    """Under either decimal mark, since the words need not follow the columns."""
    size = 0.01 if trade["unit"] == "GBX" else 1.0
    readings = (re.sub(rf"[^\d{mark}]", "", trade["price"]).replace(",", ".") for mark in ".,")
    worths = (-trade["quantity"] * size * float(each) for each in readings if each.count(".") < 2)
    return any(math.isclose(each, trade["amount"], rel_tol=0.01, abs_tol=0.02) for each in worths)


def read_trades(download: BrokerFile) -> pd.DataFrame | None:
    if (table := _table(download, 3, 17)) is None:
        return None
    date, _, product, isin = table.columns[:4]
    start = 6 if table.columns[8].startswith(" (") else 5  # the oldest have no venue
    quantity, price, quoted_in, _, _, value, *rest = table.columns[start:]
    if named := re.search(r"\b([A-Z]{3}) \(\d+\)$", value):
        fees, total, ids = rest[1:3], rest[3], rest[4:]
        currency = pd.Series(named[1], table.lines, str)
    else:
        fees, total, ids = rest[2:3], rest[4], rest[6:]
        currency = table.words(rest[5])
    fee, orders = -table.total(*fees), _order(table, ids, table.words(isin))
    rows = table.entries(
        date=table.days(date, order="day-first"),
        type=pd.Series("trade", table.lines).mask(orders == table.words(isin), "reorganisation"),
        isin=table.words(isin),
        name=table.words(product),
        quantity=table.figures(quantity),
        price=table.figures(price),
        amount=(table.figures(total) + fee).round(8),
        fee=fee,
        currency=currency,
        order=orders,
    )
    return with_prices(rows, table.words(quoted_in))


def without_overlap(rows: pd.DataFrame) -> pd.DataFrame:
    """Of a trade in both files the account's counts, since its fees and exchanges are there."""
    if not (is_listed := rows["layout"] == TRADES).any():
        return rows
    orders = pd.MultiIndex.from_frame(rows[["date", "order"]])
    is_booked = (rows["layout"] == ACCOUNT) & rows["quantity"].notna()
    return rows[~(is_listed & orders.isin(orders[is_booked]))]
