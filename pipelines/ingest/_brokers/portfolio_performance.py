"""Portfolio Performance's exports of transactions, in English and German."""

import pandas as pd

from pipelines.ingest._brokers.export import BrokerFile, with_prices

LAYOUT = "Portfolio Performance"

_TYPES = {
    "buy": "buy|kauf",
    "sell": "sell|verkauf",
    "dividend": "dividend|dividende",
    "interest": "interest|interest charge|zinsen|zinsbelastung",
    "fee": "fees|gebühren",
    "fee refund": "fees refund|gebührenerstattung",
    "tax": "taxes|steuern",
    "tax refund": "tax refund|steuerrückerstattung",
    "deposit": "deposit|einlage",
    "withdrawal": "removal|withdrawal|entnahme",
    "transfer": "transfer (*bound)|delivery (*bound)|umbuchung (*gang)|einlieferung|auslieferung",
}
_OUT = "(?i)charge|belastung|outbound|ausgang|auslieferung"
_HEADERS = (["Date", "Type", "Value", "Shares", "Note"], ["Datum", "Typ", "Wert", "Stück", "Notiz"])


def read(download: BrokerFile) -> pd.DataFrame | None:
    if (at := download.header(*_HEADERS)) is None:
        return None
    table = download.table(at)
    written = table.words("Type", "Typ")
    kinds = table.kinds(written, _TYPES)
    # A value has its sign in the export of an account, and none in that of a portfolio.
    value, shares = table.figures("Value", "Wert"), table.figures("Shares", "Stück").abs()
    is_out = written.str.contains(_OUT)
    value = value.mask(is_out | kinds.isin(["buy", "fee", "tax", "withdrawal"]), -value.abs())
    has_costs = kinds.isin(["buy", "sell", "dividend", "interest"])
    fee = table.total("Fees", "Gebühren").abs().where(has_costs, 0.0)
    tax = table.total("Taxes", "Steuern").abs().where(has_costs, 0.0)
    rows = table.entries(
        date=table.days("Date", "Datum"),
        type=kinds,
        asset=table.words("Ticker Symbol"),
        isin=table.words("ISIN"),
        name=table.words("Security Name", "Wertpapiername"),
        quantity=shares.mask(is_out | (kinds == "sell"), -shares),
        amount=(value + fee + tax).round(8),
        fee=fee,
        tax=tax,
        currency=table.words("Transaction Currency", "Buchungswährung"),
    )
    return with_prices(rows)


def with_costs_shared(rows: pd.DataFrame) -> pd.DataFrame:
    """A trade is in the account's export and in the portfolio's, and one may lack its costs."""
    trades = rows[(rows["layout"] == LAYOUT) & rows["type"].isin(["buy", "sell"])]
    if trades["file"].nunique() < 2:
        return rows
    trades = trades.assign(net=(trades["amount"] - trades["fee"] - trades["tax"]).round(6))
    same = trades.groupby(["date", "isin", "asset", "name", "quantity", "net"], dropna=False)
    fullest = same["amount"].transform("max") == trades["amount"]
    figures = ["amount", "price", "fee", "tax"]
    known = trades[figures].where(fullest).groupby(same.ngroup()).transform("first")
    rows = rows.copy()
    rows.update(known)
    return rows
