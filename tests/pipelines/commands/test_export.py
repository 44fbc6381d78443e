import csv
import datetime as dt

import openpyxl
import pandas as pd
import pytest

from pipelines.commands.export import export_rows
from pipelines.store import view_columns
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

TEXTS = ["=cmd()", "007", "+1", "@x", "-2+3", "<r><t>x</t></r>", "http://example.com", "1e5"]
ODD = f"SELECT unnest({TEXTS}) AS text, -(0.1::DOUBLE + 0.2::DOUBLE) AS number"
CONFIG = f"""{UNIVERSE}
[models.history]
universe = "us"
kind = "historical"
window = 250

[portfolios.equal]
model = "history"
objective = {{ kind = "equal" }}

[execution]
workers = 1
"""


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("export"), CONFIG, small_prices()["2019":])
    warehouse.run("2020-02-27")
    return warehouse


def cells(path):
    return list(openpyxl.load_workbook(path).active.iter_rows())


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_views_are_written_whole_and_at_full_precision(suffix, warehouse, tmp_path):
    read = {
        ".csv": lambda path: pd.read_csv(path, engine="pyarrow"),
        ".parquet": pd.read_parquet,
        ".xlsx": lambda path: pd.read_excel(path, engine="calamine"),
    }[suffix]
    for view in view_columns() if suffix == ".csv" else ("returns", "runs", "book_risk"):
        count = export_rows(warehouse.paths, view, path := tmp_path / f"{view}{suffix}")
        assert read(path).shape == (count, len(view_columns()[view])), view
    stored = warehouse.query("FROM returns ORDER BY ALL")
    written = read(tmp_path / f"returns{suffix}")
    assert written["log_return"].tolist() == stored["log_return"].tolist()
    assert pd.to_datetime(written["date"]).tolist() == stored["date"].tolist()


def test_text_stays_text_in_excel(warehouse, tmp_path):
    path = tmp_path / "odd.xlsx"
    assert "Wrote 8 rows" in warehouse.cli("export", ODD, str(path))
    rows = cells(path)[1:]
    assert [(text.value, text.data_type, text.hyperlink) for text, _ in rows] == [
        (text, "s", None) for text in TEXTS
    ]
    assert rows[0][1].value == -(0.1 + 0.2)
    query = "SELECT DATE '1871-01-03', DATE '2020-02-29', 2::BIGINT ** 2, 9007199254740993, 1 / 0"
    warehouse.cli("export", query, str(path))
    assert [cell.value for cell in cells(path)[1]] == [
        "1871-01-03", dt.datetime(2020, 2, 29), 4, "9007199254740993", "inf"
    ]  # fmt: skip


def test_a_csv_file_holds_no_formula(warehouse, tmp_path):
    warehouse.cli("export", ODD, str(path := tmp_path / "odd.csv"))
    texts, numbers = zip(*list(csv.reader(path.read_text().splitlines()))[1:], strict=True)
    assert texts == ("'=cmd()", "007", "'+1", "'@x", "'-2+3", *TEXTS[5:])
    assert float(numbers[0]) == -(0.1 + 0.2)


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("wieghts", "out.csv", "Did you mean 'weights'?"),
        ("weights", "out.xls", "must end in .csv, .parquet or .xlsx"),
        ("DELETE FROM store.weights", "out.csv", "one SELECT"),
        ("FROM range(1048576)", "out.xlsx", "1,048,576 rows, and a sheet of Excel holds 1,048,575"),
        ("SELECT repeat('x', 40000)", "out.xlsx", "a cell of Excel holds"),
        ("SELECT [1, 2]", "out.csv", "cannot be written as .csv"),
        ("SELECT if(range < 3e5, 1, error('late')) FROM range(400000)", "out.csv", "late"),
    ],
)
def test_a_failed_export_leaves_the_old_file(source, name, message, warehouse, tmp_path):
    (path := tmp_path / name).write_text("old")
    assert message in warehouse.cli("export", source, str(path), fails=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_an_export_never_replaces_a_price_file(warehouse):
    path = warehouse.paths.root / "prices/stocks.csv"
    assert "inputs" in warehouse.cli("export", "prices", str(path), fails=True)


def test_a_workbook_that_cannot_be_written_gets_a_message(warehouse, tmp_path, monkeypatch):
    def full(*given, **options):
        raise OSError(28, "No space left on device")

    target = str(tmp_path / "out.xlsx")
    far = warehouse.cli("export", "SELECT DATE '12000-01-01'", target, fails=True)
    assert "cannot be written as .xlsx" in far
    monkeypatch.setattr("zipfile.ZipFile.write", full)
    assert "No space left" in warehouse.cli("export", "weights", target, fails=True)
    assert not list(tmp_path.iterdir())
