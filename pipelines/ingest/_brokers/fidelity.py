"""Fidelity's history of one account or of all, whose actions are sentences."""

import pandas as pd

from pipelines.ingest._brokers.american import american_entries
from pipelines.ingest._brokers.export import BrokerFile

_TYPES = {
    "ignore": "short vs margin mark to market*|journaled jnl vs a/c types*",
    "trade": "buy cancel*|sell cancel*|reinvestment*|redemption *|purchase into core*",
    "buy": "you bought*",
    "sell": "you sold*",
    "expiry": "expired *",
    "exercise": "assigned *|exercised *",
    "reorganisation": "merger *|distribution spinoff*|name changed*|tendered *",
    "split": "reverse split*|distribution *",
    "tax": "foreign tax*|adj foreign tax*|non-resident tax*|adj non-resident tax*|fed tax w/h*"
    "|state tax w/h*",
    "dividend": "dividend *|long-term cap gain*|short-term cap gain*|return of capital*"
    "|in lieu of frx share*",
    "interest": "interest*|margin interest*|muni exempt int*",
    "fee": "fee charged*|adjust fee*|advisor fee*",
    "deposit": "electronic funds transfer*|direct de*|wire transfer*|check received*|check paid*"
    "|cash contribution*|partic contr*|co contr*|debit card*|bill payment*|cash advance*"
    "|normal distr*|rollover cash*",
    "transfer": "transferred *|transfer of assets*|journaled *",
}
_AS_OF = r"(?i)^.*? as of (\w+[-/]\d+[-/]\d+).*$|^.*$"


def read(download: BrokerFile) -> pd.DataFrame | None:
    if (at := download.header(["Run Date", "Action", "Symbol"])) is None:
        return None
    table = download.table(at)
    is_note = (table.words("Action") == "") & ~table.words("Run Date").str.match(r"\d")
    table = table.only(~is_note)
    actions = table.words("Action")
    kinds = table.kinds(actions, _TYPES)
    as_of = table.rewritten(table.require("Action"), _AS_OF, r"\1")
    # Beside shares that are exchanged stands their worth, which is no cash.
    is_worth = (kinds == "reorganisation") & ~actions.str.contains("PAYOUT", case=False)
    table.require("Amount ($)")
    rows = table.entries(
        date=as_of.days("Action", order="month-first", required=False).fillna(
            table.days("Run Date", order="month-first")
        ),
        type=kinds,
        asset=table.words("Symbol"),
        name=table.words("Description", "Security Description"),
        quantity=table.figures("Quantity"),
        price=table.figures("Price ($)"),
        amount=table.figures("Amount ($)").mask(is_worth, 0.0),
        fee=table.total("Commission ($)", "Fees ($)"),
        currency=table.words("Currency"),
        account=table.words("Account Number"),
    )
    return american_entries(table, rows)
