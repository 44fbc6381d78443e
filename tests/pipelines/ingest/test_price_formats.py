"""Containers, encodings and limits, and one panel in random combinations of all spellings."""

import csv
import datetime as dt
import gzip
import io
import random
import zipfile

import duckdb
import numpy as np
import pandas as pd
import pytest

from pipelines.errors import UserError
from pipelines.ingest import read_table, read_values
from pipelines.ingest._cells.limits import MAX_BYTES
from tests.pipelines.ingest.price_files import load, refusal, values

TEXT = "Date,AAA\n2024-03-04,9.8\n"
ONE = {"AAA": {"2024-03-04": 9.8}}


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(sheets, suffix="xlsx"):
    stream = io.BytesIO()
    if suffix == "xls":
        import xlwt

        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell, *([dated] if isinstance(cell, dt.date) else []))
        book.save(stream)
    else:
        with pd.ExcelWriter(stream, engine={"xlsx": "openpyxl", "ods": "odf"}[suffix]) as writer:
            for name, rows in sheets.items():
                cells = pd.DataFrame([dict(enumerate(row)) for row in rows]).sort_index(axis=1)
                cells.to_excel(writer, sheet_name=name, header=False, index=False)
    return stream.getvalue()


def random_panel():
    generator = np.random.default_rng(3)
    steps = generator.normal(0, 0.02, (45, 4)).cumsum(axis=0)
    prices = (np.exp(steps) * [4.5, 990, 25_000, 1_200_000]).round(2)
    prices[generator.random(prices.shape) < 0.1] = np.nan
    days = pd.bdate_range("2023-12-04", periods=45)
    return pd.DataFrame(prices, days, ["NA", "0700", "BRK.B", "Nestlé"])


PANEL = random_panel()
HEADERS = [
    ("Date", "Ticker", "Open", "Close"),
    ("trade_date", "symbol", "open", "adj_close"),
    ("Datum", "Wertpapier", "Eröffnung", "Schlusskurs"),
    ("Date", "Symbole", "Ouverture", "Clôture"),
    ("Fecha", "Símbolo", "Apertura", "Cierre"),
    ("Data", "Titolo", "Apertura", "Chiusura"),
]
DATES = [
    *(
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m/%d/%y",
        "%Y%m%d",
        "%d-%b-%y",
        "%B %d, %Y",
    ),
    *("%Y-%m-%dT00:00:00+09:00", "%Y-%m-%d 23:00:00-05:00", "%d/%m/%Y %H:%M", "serial"),
]


def spell(choose, typed):
    """Tables of the panel by name, in one random layout and style."""
    case = choose([str, str.upper, str.lower])
    date, ticker, opening, close = map(case, choose(HEADERS))
    pattern, (mark, group) = choose(DATES), choose([".,", ",.", ", ", ".'", (".", ""), (",", "")])
    money, missing = (
        choose(["{}", "{}", "${}", "{} €"]),
        choose(["", "NA", "null", "#N/A", "-", "n/a"]),
    )

    def day(stamp):
        if typed:
            return stamp.date()
        serial = (stamp - pd.Timestamp("1899-12-30")).days
        return str(serial) if pattern == "serial" else stamp.strftime(pattern)

    def number(value):
        if np.isnan(value):
            return None if typed else missing
        text = f"{value:,.2f}".translate({ord("."): mark, ord(","): group})
        return value if typed else money.format(text)

    layout = choose(["wide", "long", "each"])
    if layout == "wide":
        rows = [[day(stamp), *map(number, row)] for stamp, row in PANEL.iterrows()]
        return {"all": [[date, *PANEL], *rows]}
    each = {
        name: [[day(stamp), number(value + 1), number(value)] for stamp, value in series.items()]
        for name, series in PANEL.items()
    }
    if layout == "each":
        return {name: [[date, opening, close], *rows] for name, rows in each.items()}
    rows = [[name, *row] for name in each for row in each[name]]
    return {"all": [[ticker, date, opening, close], *rows]}


def decorate(choose, rows):
    rows = [list(row) for row in rows]
    if choose([0, 1]):
        rows.insert(choose(range(2, len(rows))), choose([[], [""] * len(rows[0])]))
    if choose([0, 1]):
        rows = [
            ["Closing prices"],
            *choose([[], [["As of", "2024-02-05"]]]),
            *choose([[], [[]]]),
            *rows,
        ]
    if choose([0, 1]):
        rows += [[], ["Source: an exchange, delayed"]]
    left, right = choose([0, 0, 1]), choose([0, 0, 2])
    return [[""] * left + row + [""] * right for row in rows]


def as_text(choose, rows):
    separator, quoting = choose(",;\t|"), choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    stream, end = io.StringIO(), choose(["\n", "\r\n", "\r"])
    csv.writer(stream, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
    return stream.getvalue().encode(choose(encodings))


def write_randomly(folder, seed):
    generator = random.Random(seed)
    choose = generator.choice
    form = choose(["csv"] * 6 + ["csv.gz", "zip", "xlsx", "xls", "ods", "parquet", "duckdb"])
    is_text = form in ("csv", "csv.gz", "zip")
    for name, (header, *rows) in spell(choose, not is_text and choose([True, True, False])).items():
        choose([lambda rows: None, list.reverse, generator.shuffle])(rows)
        path, table = folder / f"{name}.{form}", [header, *rows]
        if is_text:
            text = as_text(choose, decorate(choose, table))
            packed = {"csv.gz": gzip.compress(text), "zip": zipped({f"{name}.csv": text})}
            path.write_bytes(packed.get(form, text))
        elif form == "parquet":
            pd.DataFrame(rows, columns=header).to_parquet(path)
        elif form == "duckdb":
            with duckdb.connect(folder / f"own{len(list(folder.iterdir()))}.duckdb") as connection:
                connection.register("frame", pd.DataFrame(rows, columns=header))
                connection.execute(f'CREATE TABLE "{name}" AS FROM frame')
        else:
            path.write_bytes(workbook({"Sheet1": decorate(choose, table)}, form))


@pytest.mark.parametrize("seed", range(120))
def test_any_spelling_reads_back_exactly(seed, tmp_path):
    (tmp_path / "prices").mkdir()
    write_randomly(tmp_path / "prices", seed)
    loaded = load(tmp_path)
    assert values(loaded) == {
        name: {f"{day:%Y-%m-%d}": price for day, price in series.dropna().items()}
        for name, series in PANEL.items()
    }
    assert loaded.issues.empty


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_each_sheet_with_dates_is_read_unless_one_is_named(suffix, tmp_path):
    day = dt.date(2024, 3, 4)
    sheets = {
        "About": [["From my broker"]],
        "KO": [["Date", "Close"], [day, 60.125]],
        "PEP": [[], ["Date", "Close"], [day, 170]],
    }
    loaded = load(tmp_path, {f"book.{suffix}": workbook(sheets, suffix)})
    assert values(loaded) == {"KO": {"2024-03-04": 60.125}, "PEP": {"2024-03-04": 170}}
    assert loaded.rows["line"].tolist() == [2, 3]
    assert load(tmp_path, sheet="PEP").rows["price"].tolist() == [170]
    assert "Did you mean 'PEP'" in refusal(tmp_path, sheet="PEPS")


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet", "to_csv"])
def test_frames_with_two_levels_read_back(writer, tmp_path):
    fields = pd.concat({"Open": PANEL + 1, "Close": PANEL}, axis=1, names=["Price", "Ticker"])
    (tmp_path / "prices").mkdir()
    for frame in (fields.rename_axis("Date"), fields.rename_axis("Date").stack()):
        getattr(frame, writer)(tmp_path / "prices/all.xlsx")
        found = load(tmp_path).rows.pivot(index="date", columns="asset", values="price")
        np.testing.assert_array_equal(found[list(PANEL)], PANEL)


def test_parquet_keeps_the_local_date_and_single_precision_digits(tmp_path):
    index = pd.DatetimeIndex(["2024-03-04"], tz="Asia/Tokyo")
    frame = pd.DataFrame({"AAA": np.float32([9.8])}, index)
    assert values(load(tmp_path, {"a.parquet": frame.to_parquet()})) == ONE


def test_a_table_of_a_database_is_chosen_and_left_unchanged(tmp_path):
    (tmp_path / "prices").mkdir()
    path = tmp_path / "prices/own.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute(
            "CREATE SCHEMA market;"
            " CREATE TABLE market.daily AS SELECT DATE '2024-03-04' AS date, 'AAA' AS ticker, 9.80"
            " AS close; CREATE TABLE tokyo AS SELECT TIMESTAMPTZ '2024-03-04 00:00:00+09' AS date,"
            " 9.8 AS close"
        )
    before = path.read_bytes()
    assert "market.daily, tokyo" in refusal(tmp_path)
    assert values(load(tmp_path, table="market.daily")) == ONE
    assert "exchange's own date" in refusal(tmp_path, table="tokyo")
    assert path.read_bytes() == before


def test_stray_files_are_passed_over(tmp_path):
    strays = dict.fromkeys(
        [".DS_Store", "~$a.xlsx", "Thumbs.db", "README.md", "b.csv.crdownload"], b"\0"
    )
    archive = zipped({"x/AAA.csv": TEXT, "x/empty.txt": "", "__MACOSX/x/._AAA.csv": b"\0"})
    loaded = load(tmp_path, strays | {"a.zip": archive})
    assert values(loaded, "file") == {"AAA": {"2024-03-04": "prices/a.zip/x/AAA.csv"}}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "is empty"),
        (b",,\n,,\n", "is empty"),
        (b"<!DOCTYPE html>\n<title>429</title>", "web page"),
        (b'{\n "Information": "rate limit"\n}', "rate limit"),
        (b"Exceeded the daily hits limit", "Exceeded the daily hits limit"),
        (bytes(range(256)), "is not"),
        (gzip.compress(TEXT.encode())[:-9], "damaged"),
        (zipped({"a.csv": TEXT})[:-9], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (b"Date,\x81\n2024-03-04,1\n", "`encoding`"),
    ],
    ids=range(11),
)
def test_what_is_no_table_is_refused_by_its_cause(content, expected, tmp_path):
    message = refusal(tmp_path, content)
    assert "prices/AAA.csv" in message
    assert expected in message


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    load(tmp_path, TEXT)
    with (tmp_path / "prices/AAA.csv").open("ab") as file:
        file.truncate(MAX_BYTES + 1)
    assert "is more than the limit of 1,000 MB" in refusal(tmp_path)


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda text: zipped({"a": text[:700_000], "b": text[:700_000]})]
)
def test_the_limit_holds_unpacked(pack, tmp_path, monkeypatch):
    monkeypatch.setattr("pipelines.ingest._cells.formats.MAX_BYTES", 1_000_000)
    assert "unpacks to more than the limit" in refusal(tmp_path, pack(TEXT.encode() * 50_000))


def test_a_workbook_with_a_far_stray_cell_is_refused(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ900000"] = "Date", 1
    book.save(stream := io.BytesIO())
    assert "cells" in refusal(tmp_path, stream.getvalue())


def test_a_side_table_has_the_same_tolerance(tmp_path):
    text = (
        "Mein Depot\r\n\r\nTICKER;Stück;Seit;Anteil\r\nNA;1.200,5;13.03.2024;5%\r\n;;;\r\n"
        "0700;(3);;x\r\nStand: heute\r\n"
    )
    (path := tmp_path / "book.csv").write_bytes(text.encode("cp1252"))
    table = read_table(path, "book.csv")
    assert table.text(table.require("asset", "ticker")).to_dict() == {4: "NA", 6: "0700"}
    assert table.numbers(table.require("stuck")).tolist() == [1200.5, -3]
    assert table.dates("Seit").tolist() == [pd.Timestamp("2024-03-13"), pd.NaT]
    with pytest.raises(UserError, match="line 6: 'x' in the column 'Anteil' is not a number"):
        table.numbers("Anteil")
    with pytest.raises(UserError, match="line 6: the column 'Seit' is empty"):
        table.dates("Seit", required=True)
    with pytest.raises(UserError, match="needs a column 'sector'"):
        table.require("sector")


def test_a_side_table_may_have_no_rows(tmp_path):
    (path := tmp_path / "actions.csv").write_text("date,asset,split\n")
    table = read_table(path, "actions.csv")
    assert [len(table.dates("date")), len(table.text("asset")), len(table.numbers("split"))] == [
        0
    ] * 3


def test_plain_values_may_be_negative(tmp_path):
    (path := tmp_path / "rate.csv").write_text(
        "DATE,DTB3\n2020-03-26,-0.05\n2020-03-25,.\n2020-03-24,0\n"
    )
    assert read_values(path, "rate.csv")[["value", "line"]].to_numpy().tolist() == [
        [0, 4],
        [-0.05, 2],
    ]
