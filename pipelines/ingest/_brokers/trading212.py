"""Trading 212's history, whose totals are after costs, in the currency that paid."""

import re

import numpy as np
import pandas as pd

from pipelines.ingest._brokers.export import BrokerFile, Export, with_prices

_TYPES = {
    "buy": "* buy",
    "sell": "* sell",
    "dividend": "dividend*",
    "interest": "interest on cash|lending interest|result adjustment",
    "fee": "adr fee|new card cost",
    "deposit": "deposit|card credit|card refund|card debit|spending cashback",
    "withdrawal": "withdrawal",
    "exchange": "currency conversion",
    "reorganisation": "stock split open|stock split close|*stock distribution|spin off",
    "transfer": "transfer in|transfer out",
}
_FEES = ("Currency conversion fee", "Transaction fee", "Finra fee", "Deposit fee")
_TAXES = ("Stamp duty", "Stamp duty reserve tax", "French transaction tax")


def read(download: BrokerFile) -> pd.DataFrame | None:
    totals = {cell for row in download.sheet.head for cell in row if re.match(r"(?i)Total\b", cell)}
    headers = (["Action", time, total] for time in ("Time", "Time (UTC)") for total in totals)
    if (at := download.header(*headers)) is None:
        return None
    table = download.table(at)
    actions = table.words("Action").str.lower()
    kinds = table.kinds(table.words("Action"), _TYPES)
    total, currency = _money(table, "Total")
    total = total.mask(kinds.isin(["buy", "withdrawal"]), -total.abs())
    shares, price = table.figures("No. of shares"), table.figures("Price / share")
    quoted_in = table.words("Currency (Price / share)")
    fee, tax = (_costs(table, names, currency) for names in (_FEES, _TAXES))
    # A dividend's price is per share after tax, which gives the rate at which it was paid.
    withheld, withheld_in = _money(table, "Withholding tax")
    rate = (total / (shares * price).replace(0.0, np.nan)).where(withheld_in == quoted_in)
    tax += (withheld * rate.mask(withheld_in == currency, 1.0)).round(2).fillna(0.0)
    is_out = (kinds == "sell") | actions.isin(["stock split close", "transfer out"])
    rows = table.entries(
        date=table.days("Time", "Time (UTC)"),
        type=kinds,
        asset=table.words("Ticker"),
        isin=table.words("ISIN"),
        quantity=shares.mask(is_out, -shares.abs()),
        price=price,
        amount=(total + fee + tax).round(8).mask(kinds == "reorganisation", 0.0),
        fee=fee,
        tax=tax,
        currency=currency,
        id=table.words("ID"),
    )
    rows = with_prices(rows, quoted_in)
    sold, sold_in = _money(table, "Currency conversion from amount")
    bought, bought_in = _money(table, "Currency conversion to amount")
    charged = total.abs().fillna(0.0)  # the total of a conversion is its fee
    legs = (
        rows.assign(amount=-sold.abs(), currency=sold_in, fee=0.0),
        rows.assign(amount=bought, currency=bought_in, fee=charged, fee_currency=currency),
    )
    return pd.concat([rows[kinds != "exchange"], *(leg[kinds == "exchange"] for leg in legs)])


def _money(table: Export, name: str) -> tuple[pd.Series, pd.Series]:
    """Amounts and their currencies, which older files put in the header, as in `Total (GBP)`."""
    for column in table.columns:
        if found := re.fullmatch(rf"{name} \(([A-Z]{{3}})\)", column, re.I):
            return table.figures(column), pd.Series(found[1].upper(), table.lines, str)
    return table.figures(name), table.words(f"Currency ({name})")


def _costs(table: Export, names: tuple[str, ...], currency: pd.Series) -> pd.Series:
    """One in another currency than the total stays a part of the price."""
    costs = pd.Series(0.0, table.lines)
    for name in names:
        amounts, paid_in = _money(table, name)
        costs += amounts.abs().where(paid_in == currency).fillna(0.0)
    return costs
