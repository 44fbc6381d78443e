"""Interactive Brokers' activity statement, and the kinds of table that Flex reports share."""

import numpy as np
import pandas as pd

from pipelines.errors import UserError
from pipelines.ingest._brokers.export import BrokerFile, Export
from pipelines.ingest._brokers.options import SIDES, delivered_once, option_terms

LAYOUT = "Interactive Brokers activity"

CASH_TYPES = {
    "dividend": "dividends|payment in lieu of dividends",
    "tax": "withholding tax|871(m) withholding|sales tax*",
    "interest": "interest|broker interest *|bond interest *",
    "fee": "fees|other fees|advisor fees|broker fees|commission adjustments",
    "deposit": "deposits & withdrawals|deposits/withdrawals",
}
_RESTATED = {"ignore": "*accruals|*details|*securities lent*|*collateral*|statement of funds"}
_CATEGORIES = {
    "share": "stocks*|mutual funds|stk|fund|",
    "option": "equity and index options*|opt",
    "future": "futures|fut",
    "cash": "forex|cash",
}
_ELSEWHERE = (
    "'{0}' cannot be read from this layout. Write them with their terms in a file of our own"
    ' layout, and set columns.types = {{ "{0}" = "ignore" }} for the book.'
)
_CURRENCY, _SECURITY = ("Currency", "CurrencyPrimary"), r"([A-Z]{2}[A-Z0-9]{9}\d|\w{9})"
_END_OF_DAY = r"20:?20:?00"


def read(download: BrokerFile) -> pd.DataFrame | None:
    if not any(row[1:2] == ["Header"] for row in download.sheet.head[:20]):
        return None
    sections = []
    for table in download.sections("Header"):
        name, table = table.columns[0], table.headed(["Section", "Row", *table.columns[2:]])
        is_total = table.words(table.columns[2]).str.match("Total")
        is_total |= table.words(*_CURRENCY).str.match("Total")
        table = table.only((table.words("Row") == "Data") & ~is_total)
        sections += [(name, table)] * bool(len(table.lines))
    if "Statement" not in dict(sections) and "Trades" not in dict(sections):
        raise UserError(f"{download.sheet.label} must be an activity statement in English.")
    listed = _listed([table for name, table in sections if name.startswith("Financial Instr")])
    found = [_section(name, table, listed) for name, table in sections]
    rows = pd.concat([sections[0][1].entries()[:0], *(each for each in found if each is not None)])
    facts = (table for name, table in sections if name == "Account Information")
    for table in facts:
        account = table.words("Field Value")[table.words("Field Name") == "Account"]
        rows["account"] = rows["account"].replace("", "".join(account[:1]).partition(" ")[0])
    return delivered_once(rows.reset_index()).set_index("line")


def _section(name: str, table: Export, listed: pd.DataFrame) -> pd.DataFrame | None:
    if name == "Trades":
        return trades(table, listed)
    if name == "Corporate Actions":
        return corporate_actions(table)
    if name == "Transfers":
        return transfers(table, listed)
    if name == "Transaction Fees":
        return daily_taxes(table)
    if table.find("Amount", "Proceeds", "Sales Tax"):
        return cash(table, table.kinds(table.words("Section"), CASH_TYPES | _RESTATED))
    return None


def _listed(tables: list[Export]) -> pd.DataFrame:
    """What the statement says of each instrument, under each of its symbols and descriptions."""
    parts = [
        _stated(table).assign(symbol=table.words(column).str.split(", ")).explode("symbol")
        for table in tables
        for column in ("Symbol", "Description")
    ]
    return (
        pd.concat(parts).drop_duplicates("symbol").set_index("symbol") if parts else pd.DataFrame()
    )


def _stated(table: Export) -> pd.DataFrame:
    terms = {
        "isin": table.words("ISIN", "Security ID"),
        "asset": table.words("Underlying", "UnderlyingSymbol"),
        "instrument": table.words("Put/Call", "Type").map(SIDES),
        "expiry": table.days("Expiry", required=False),
        "strike": table.figures("Strike"),
        "multiplier": table.figures("Multiplier"),
    }
    return pd.DataFrame(terms).replace("", np.nan)


def _entries(table: Export, **columns: object) -> pd.DataFrame:
    return table.entries(
        currency=table.words(*_CURRENCY),
        account=table.words("Account", "ClientAccountID", "accountId"),
        id=table.words("TransactionID", "TradeID"),
        **columns,
    )


def _finest(table: Export) -> tuple[Export, pd.Series]:
    """Each line at one level of detail only, and its category."""
    levels = table.words("DataDiscriminator", "LevelOfDetail").str.lower()
    is_repeat = levels.str.contains("lot|wash|_summary")
    for kept, repeat in (("order", "trade"), ("execution", "order"), ("detail", "summary")):
        is_repeat |= (levels == repeat) & (levels == kept).any()
    table = table.only(~is_repeat)
    return table, table.words("Asset Category", "AssetClass")


def _securities(table: Export, listed: pd.DataFrame) -> tuple[Export, pd.Series, pd.DataFrame]:
    """The lines that count, with their categories and the terms of what they hold."""
    table, written = _finest(table)
    categories = table.kinds(written, _CATEGORIES, _ELSEWHERE)
    table, categories = table.only(categories != "ignore"), categories[categories != "ignore"]
    symbols = table.words("Symbol")
    terms, coded = _stated(table), option_terms(symbols)
    for known in (listed.reindex(symbols).set_axis(table.lines), coded):
        for column in known:
            terms[column] = terms[column].where(terms[column].notna(), known[column])
    is_contract = categories.isin(["option", "future"])
    table.refuse_first(
        (categories == "option") & (terms["instrument"] == ""),
        "the option's terms are missing. Download it again with the instruments' details.",
    )
    instrument = terms["instrument"].where(categories == "option", "")
    terms = terms.assign(
        asset=terms["asset"].where(is_contract, symbols).astype(str),
        isin=terms["isin"].mask(is_contract).fillna("").astype(str),
        instrument=instrument.mask(categories == "future", "future").astype(str),
        expiry=terms["expiry"].where(is_contract),
        strike=terms["strike"].where(categories == "option"),
        multiplier=terms["multiplier"].where(is_contract),
    )
    return table, categories, terms


def trades(table: Export, listed: pd.DataFrame) -> pd.DataFrame:
    """A cancellation is the same trade with all its signs turned."""
    table, categories, terms = _securities(table, listed)
    commission = next((each for each in table.columns if each.startswith("Comm in ")), "")
    codes = ";" + table.words("Code", "Notes/Codes", "notes") + ";"
    quantity, price = table.figures("Quantity"), table.figures("T. Price", "TradePrice")
    proceeds = table.figures("Proceeds").mask(categories == "future")
    is_ended = (categories == "option") & (price == 0) & ~codes.str.contains(";Ca;")
    kinds = pd.Series("trade", table.lines).mask(is_ended & codes.str.contains(";Ep;"), "expiry")
    size = (proceeds / (quantity * price).replace(0.0, np.nan)).abs().round()
    terms["multiplier"] = terms["multiplier"].fillna(size.where(categories == "option"))
    rows = _entries(
        table,
        date=table.days("TradeDate", "Date/Time"),
        type=kinds.mask(is_ended & codes.str.contains(";(?:A|Ex);"), "exercise"),
        quantity=quantity,
        price=price,
        amount=proceeds,
        fee=-table.total(commission or table.require("Comm/Fee", "IBCommission")),
        fee_currency=commission[-3:] or table.words("IBCommissionCurrency"),
        tax=-table.total("Taxes"),
        **terms,
    )
    pairs = rows[categories == "cash"].assign(type="exchange")
    paid = pairs.assign(amount=pairs["amount"].fillna(-pairs["quantity"] * pairs["price"]))
    bought = pairs.assign(
        amount=pairs["quantity"], currency=pairs["asset"].str[:3], fee=0.0, tax=0.0, fee_currency=""
    )
    return pd.concat([rows[categories != "cash"], paid, bought])


def cash(table: Export, kinds: pd.Series) -> pd.DataFrame | None:
    """A description begins like `KO(US1912161007)` where it is about a security."""
    table, _ = _finest(table.only(kinds != "ignore"))
    if not len(table.lines):
        return None
    kinds = kinds[table.lines]
    named = table.words("Description").str.extract(rf"^([^(]+?) ?\({_SECURITY}\)").fillna("")
    symbols, isins = table.words("Symbol"), table.words("ISIN")
    return _entries(
        table,
        date=table.days("Date", "Date/Time", "Settle Date", "Report Date"),
        type=kinds,
        asset=symbols.mask(symbols == "", named[0]).mask(kinds == "interest", ""),
        isin=isins.mask(isins == "", named[1]).mask(kinds == "interest", ""),
        amount=table.figures("Sales Tax", "Amount", "Proceeds", "TaxAmount"),
    )


def daily_taxes(table: Export) -> pd.DataFrame | None:
    """Those that are charged after the close. The others are in their trades' costs already."""
    is_daily = table.words("Date/Time", "Date").str.contains(_END_OF_DAY)
    return cash(table, pd.Series("tax", table.lines).where(is_daily, "ignore"))


def corporate_actions(table: Export) -> pd.DataFrame:
    """A description ends like `(KO, COCA-COLA CO, US1912161007)`, with what the line moves."""
    table, written = _finest(table)
    categories = table.kinds(written, {"share": _CATEGORIES["share"]}, _ELSEWHERE)
    words, proceeds = table.words("Description"), table.total("Proceeds")
    named = words.str.extract(rf"\(([^(),]+), .*, {_SECURITY}\)$").fillna("")
    symbols, isins = table.words("Symbol"), table.words("ISIN")
    is_split = words.str.contains(r"(?i)\) (?:split|stock dividend) ") & (proceeds == 0)
    kinds = pd.Series("reorganisation", table.lines).mask(is_split, "split")
    return _entries(
        table,
        date=table.days("Report Date", "Date/Time"),  # it is booked on the evening before
        type=kinds.mask(categories == "ignore", "ignore"),
        asset=symbols.mask(symbols == "", named[0]).str.replace(r"^\d{14}|\.OLD$", "", regex=True),
        isin=isins.mask(isins == "", named[1]),
        quantity=table.figures("Quantity"),
        amount=proceeds,
    )


def transfers(table: Export, listed: pd.DataFrame) -> pd.DataFrame:
    table, _, terms = _securities(table, listed)
    quantity = table.figures("Qty", "Quantity")
    is_out = table.words("Direction").str.lower() == "out"
    is_cancelled = table.words("Code").str.contains("Ca")
    return _entries(
        table,
        date=table.days("Date", "Date/Time", "Report Date"),
        type="transfer",
        quantity=quantity.mask(is_out & ~is_cancelled, -quantity.abs()),
        amount=table.figures("Cash Amount", "CashTransfer"),
        **terms,
    )
