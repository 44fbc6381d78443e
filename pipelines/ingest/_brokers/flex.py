"""Interactive Brokers' Flex reports, as CSV or XML, whose sections and fields the user chooses."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa

from pipelines.config import ColumnMap, FileConfig
from pipelines.errors import UserError
from pipelines.ingest._brokers import interactive_brokers as statement
from pipelines.ingest._brokers.export import BrokerFile, Export
from pipelines.ingest._brokers.options import delivered_once
from pipelines.ingest._cells.limits import MAX_WORKBOOK_BYTES, check_size
from pipelines.ingest._cells.sheet import Body, Sheet

LAYOUT = "Interactive Brokers Flex"

_MARKS = ("ClientAccountID", "CurrencyPrimary")
_FRAMING = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF", "MSG")
_ELEMENTS = ("Trade", "Order", "CashTransaction", "CorporateAction", "Transfer", "TransactionTax")
_Record = tuple[int, dict[str, str]]


def read(download: BrokerFile) -> pd.DataFrame | None:
    if download.header(*([mark] for mark in _MARKS)) is None:
        return None
    tables = (
        table.only(~table.words(table.columns[0]).isin(_FRAMING))
        for table in download.sections(*_MARKS)
    )
    return _joined(download.sheet.label, tables)


def _joined(label: str, tables: Iterable[Export]) -> pd.DataFrame:
    found = [rows for table in tables if (rows := _section(table)) is not None]
    if not found:
        raise UserError(
            f"{label} has no transactions. Remove it, or give its Flex query the sections Trades,"
            " Cash Transactions, Corporate Actions and Transfers, with all their fields."
        )
    return delivered_once(pd.concat(found).reset_index()).set_index("line")


def _section(table: Export) -> pd.DataFrame | None:
    """Known by its fields, since a CSV file need not name its sections."""
    has = table.find
    if has("ActivityCode"):  # the statement of funds, which repeats the others
        return None
    if has("TaxAmount"):
        return statement.daily_taxes(table)
    if has("TradePrice") and has("IBCommission", "Buy/Sell"):
        table.require("Currency", "CurrencyPrimary")
        return statement.trades(table, pd.DataFrame())
    if has("Direction") and has("Quantity"):
        return statement.transfers(table, pd.DataFrame())
    if has("Type") and has("Quantity") and not has("TradePrice"):
        return statement.corporate_actions(table)
    if has("Type") and has("Amount"):
        table.require("Currency", "CurrencyPrimary")
        return statement.cash(table, table.kinds(table.words("Type"), statement.CASH_TYPES))
    return None


def is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        return b"<FlexQueryResponse" in file.read(1000)


def read_xml(path: Path, label: str, settings: FileConfig, columns: ColumnMap) -> pd.DataFrame:
    check_size(label, path.stat().st_size, MAX_WORKBOOK_BYTES)
    settings = settings.model_copy(update={"decimal": "."})

    def tables() -> Iterator[Export]:
        for records in _records(path, label).values():
            header = list(dict.fromkeys(name for _, fields in records for name in fields))
            cells = ([fields.get(name, "") for _, fields in records] for name in header)
            body = Body(
                np.array([line for line, _ in records], np.int32),
                {j: pa.chunked_array([each], pa.string()) for j, each in enumerate(cells)},
            )
            sheet = Sheet(label, label, "XML", [header], [1], lambda *_, body=body: body)
            yield BrokerFile(sheet, settings, columns).export(header, body)

    return _joined(label, tables())


def _records(path: Path, label: str) -> dict[str, list[_Record]]:
    """By kind, each element's line and attributes. Those that share a line are numbered on."""
    found: dict[str, list[_Record]] = {}
    parser, line = expat.ParserCreate(), 0

    def start(tag: str, fields: dict[str, str]) -> None:
        nonlocal line
        if tag in _ELEMENTS:
            line = max(line + 1, parser.CurrentLineNumber)
            if tag == "Order":
                fields["levelOfDetail"] = "ORDER"
            elif tag == "Trade":
                fields.setdefault("levelOfDetail", "EXECUTION")
            found.setdefault("Trade" if tag == "Order" else tag, []).append((line, fields))

    def refuse_entities(*_: object) -> None:
        raise UserError(f"{label} declares a document type, as no Flex report does. Remove it.")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_entities
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except expat.ExpatError as error:
        raise UserError(f"{label} is damaged or incomplete: {error}. Download it again.") from None
    return found


def refuse_overlap(rows: pd.DataFrame) -> None:
    """A statement lists orders and a Flex report their fills, so the two cannot be matched."""
    ours, theirs = (rows[rows["layout"] == each] for each in (LAYOUT, statement.LAYOUT))
    keys = ["date", "type", "asset", "currency"]
    keys += ["account"] * bool((ours["account"] != "").all() and (theirs["account"] != "").all())
    if len(both := ours.drop_duplicates(keys).merge(theirs.drop_duplicates(keys), on=keys)):
        row = both.iloc[0]
        raise UserError(
            f"{row['file_x']}, line {row['line_x']} and {row['file_y']}, line {row['line_y']} are a"
            f" Flex report and an activity statement that both cover {row['date']:%Y-%m-%d}. Keep"
            " one of the two for each period."
        )
