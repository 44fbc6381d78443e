"""Vanguard's download in the United States: a table of holdings, and then one of transactions."""

import pandas as pd

from pipelines.errors import UserError
from pipelines.ingest._brokers.american import american_entries
from pipelines.ingest._brokers.export import BrokerFile, Export

_TYPES = {
    "ignore": "sweep*",
    "trade": "reinvestment*|exchange|*cancel*",
    "buy": "buy|buy *",
    "sell": "sell|sell *",
    "expiry": "expired",
    "exercise": "assignment|exercise",
    "split": "stock split|reverse split|stock dividend",
    "reorganisation": "corp action*",
    "tax": "withholding*",
    "dividend": "dividend*|capital gain*",
    "interest": "interest*",
    "fee": "fee",
    "deposit": "funds received|deposit|withdrawal|contribution|distribution|wire *",
    "transfer": "transfer*|conversion*|rollover*",
}
_HOLDINGS = ["Account Number", "Investment Name", "Symbol", "Shares", "Total Value"]
_TRANSACTIONS = ["Trade Date", "Transaction Type", "Transaction Description", "Net Amount"]


def read(download: BrokerFile) -> pd.DataFrame | None:
    if download.header(_HOLDINGS, [*_TRANSACTIONS, "Shares", "Share Price"]) is None:
        return None
    tables = download.sections("Trade Date", "Total Value")
    if not (found := [_entries(table) for table in tables if table.find("Trade Date")]):
        raise UserError(f"{download.sheet.label} has no transactions. Remove it.")
    return pd.concat(found)


def _entries(table: Export) -> pd.DataFrame:
    for column in _TRANSACTIONS:
        table.require(column)
    symbols = table.words("Symbol").replace("null", "")
    kinds = table.kinds(table.words("Transaction Type"), _TYPES)
    quantity = table.figures("Shares")
    is_sweep = (kinds == "trade") & (symbols == "") & (quantity.fillna(0.0) == 0)
    rows = table.entries(
        date=table.days("Trade Date", order="month-first"),
        type=kinds.mask(is_sweep, "ignore"),
        asset=symbols,
        name=table.words("Investment Name"),
        quantity=quantity,
        price=table.figures("Share Price"),
        amount=table.figures("Net Amount"),
        fee=table.total("Commissions and Fees", "Commission Fees"),
        account=table.words("Account Number"),
    )
    return american_entries(table, rows)
