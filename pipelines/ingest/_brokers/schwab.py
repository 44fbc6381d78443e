"""Charles Schwab's history of a brokerage account."""

import pandas as pd

from pipelines.ingest._brokers.american import american_entries
from pipelines.ingest._brokers.export import BrokerFile

_TYPES = {
    "trade": "cancel buy*|cancel sell*|reinvest shares|reinvestment adj",
    "buy": "buy|buy to open|buy to close|buy to cover",
    "sell": "sell|sell to open|sell to close|sell short",
    "expiry": "expired",
    "exercise": "assigned|exchange or exercise",
    "split": "stock split|reverse split|stock div dist",
    "reorganisation": "stock merger|cash merger*|cash/stock merger|spin-off|name change|conversion"
    "|mandatory reorg exc",
    "tax": "nra tax*|nra withh*|foreign tax*|*withholding*|*withhold adj",
    "dividend": "*dividend|* div|* div *|div adjustment|*cap gain*|cash in lieu|return of capital",
    "interest": "*interest|interest adj",
    "fee": "* fee|* fee adj",
    "deposit": "moneylink *|wire *|funds received|funds paid|bank transfer|misc cash entry",
    "transfer": "journal|journaled shares|security transfer|internal transfer|stock plan activity",
}


def read(download: BrokerFile) -> pd.DataFrame | None:
    if (at := download.header(["Date", "Action", "Symbol", "Fees & Comm", "Amount"])) is None:
        return None
    table = download.table(at)
    table = table.only(table.words("Date") != "Transactions Total")
    rows = table.entries(
        date=table.rewritten(table.require("Date"), ".* as of ", "").days(
            "Date", order="month-first"
        ),
        type=table.kinds(table.words("Action"), _TYPES),
        asset=table.words("Symbol"),
        quantity=table.figures("Quantity"),
        price=table.figures("Price"),
        amount=table.figures("Amount"),
        fee=table.total("Fees & Comm"),
    )
    return american_entries(table, rows)
