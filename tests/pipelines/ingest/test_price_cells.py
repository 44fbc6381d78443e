"""Dates, numbers and rows, as people write them."""

import pandas as pd
import pytest

from tests.pipelines.ingest.price_files import load, refusal, values


def column(dates):
    return "Date;Close\n" + "".join(f"{date};{10 + i / 4}\n" for i, date in enumerate(dates))


@pytest.mark.parametrize(
    "text",
    [
        *("2024/3/4", "2024.03.04", "20240304", "45355", "45355.75", "04.03.2024", "4. 3. 2024"),
        *("4-Mar-24", "04MAR2024", "Mar 4, 2024", "Monday, March 4th, 2024", "4. März 2024"),
        *("4 mars 2024", "4 de marzo de 2024", "4 marca 2024", "2024-Mar-04", "1709510400"),
        *("2024-03-04T23:30:00-08:00", "2024-03-04 00:00:00+09:00", "2024-03-04T00:00:00.000Z"),
        *("2024-03-04 4:00 PM EST", "Mon Mar 04 00:00:00 CET 2024", "2024-03-04+09:00"),
    ],
)
def test_a_date_is_kept_as_written(text, tmp_path):
    assert values(load(tmp_path, column([text]))) == {"AAA": {"2024-03-04": 10}}


@pytest.mark.parametrize(
    "pattern",
    ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y", "%y/%m/%d", "%d%m%Y", "%y%m%d", "%d.%m.%y"],
)
@pytest.mark.parametrize(
    "dates",
    [
        pd.bdate_range("1998-12-01", "2001-02-01"),
        pd.bdate_range("2024-03-01", "2024-05-28"),
        pd.date_range("2011-01-01", "2012-12-01", freq="MS"),
    ],
)
def test_the_whole_column_decides_the_order(pattern, dates, tmp_path):
    if dates.freqstr == "MS" and "%y" in pattern:
        dates = pd.date_range("2011-01-01", "2014-12-01", freq="MS")
    assert load(tmp_path, column(dates.strftime(pattern))).rows["date"].tolist() == list(dates)


@pytest.mark.parametrize("pattern", ["%Y-%m", "%b %Y", "%Y%m", "%m/%Y"])
def test_a_month_stands_for_its_last_day(pattern, tmp_path):
    dates = pd.date_range("2011-01-01", periods=30, freq="ME")
    assert load(tmp_path, column(dates.strftime(pattern))).rows["date"].tolist() == list(dates)


def test_ambiguous_dates_name_the_setting_that_decides(tmp_path):
    text = column(["03/04/2024", "03/05/2024", "03/06/2024"])
    message = refusal(tmp_path, text)
    for expected in (
        "line 2",
        "2024-04-03 or 2024-03-04",
        'date_format = "day-first" or "month-first"',
    ):
        assert expected in message
    assert min(values(load(tmp_path, date_format="day-first"))["AAA"]) == "2024-04-03"
    assert min(values(load(tmp_path, date_format="month-first"))["AAA"]) == "2024-03-04"


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (
            ["13/03/2024", "14/03/2024", "03/15/2024"],
            "line 4: '03/15/2024' can only be month-first",
        ),
        (["2024-02-28", "2024-02-30", "2024-03-01"], "line 3: '2024-02-30' is not a date"),
        (["2024-02-30", "2024-03-01"], "line 2: '2024-02-30' is not a date"),
        (["2024-03-01", "2024-03-32"], "line 3: '2024-03-32' is not a date"),
        (["2024-03-01", "", "2024-03-05"], "line 3: there are numbers but no date"),
        (["2024-03-01", "2024-03", "2024-03-05"], "line 3: '2024-03' is not a full date"),
        (["2024-11-03", "2024-12-03", "03/13/2024", "03/14/2024"], "swapped"),
    ],
)
def test_a_faulty_date_is_refused_by_line(dates, expected, tmp_path):
    assert expected in refusal(tmp_path, column(dates))


@pytest.mark.parametrize(
    "text",
    [
        *("1234.5", "1234,5", "1,234.50", "1.234,50", "1 234,5", "1\u202f234,50", "1'234.50"),
        *(
            "$1,234.50",
            "1.234,50 €",
            "EUR 1234,5",
            "£ 1234.5",
            "1234.5p",
            "R$ 1.234,50",
            "1.2345E+03",
        ),
        *("+1234.5", "1,2345e3", "1234,50 zł"),
    ],
)
def test_a_number_may_be_dressed(text, tmp_path):
    assert load(tmp_path, f"Date\tClose\n2024-03-04\t{text}\n").rows["price"].tolist() == [1234.5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Close\n2024-03-04,10.125\n2024-03-05,10.250\n", [10.125, 10.25]),
        ("Date;Close\n2024-03-04;10,125\n2024-03-05;10,250\n", [10.125, 10.25]),
        ('Date,Close\n2024-03-04,998\n2024-03-05,"1,002"\n', [998, 1002]),
        ("Date;Close\n2024-03-04;1.002\n2024-03-05;998,5\n", [1002, 998.5]),
        ("Date;A;B\n2024-03-04;1.002;9,5\n", [1002, 9.5]),
    ],
)
def test_three_digits_after_a_mark_are_read_from_their_context(text, expected, tmp_path):
    assert load(tmp_path, text).rows["price"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Datum;Schluss\n04.03.2024;115.592\n", 'decimal = ","'),
        ("Date,Close\n2024-03-04,998\n2024-03-05,1.002\n", "ambiguous"),
        ("Date\tClose\n2024-03-04\t1,020\n", "ambiguous"),
        ("Date;Close\n2024-03-04;1.5\n2024-03-05;1.6\n2024-03-06;1,7\n", "line 4: '1,7'"),
        ("Date,Close\n2024-03-04,1.5\n\n2024-03-05,1.6x\n", "line 4: '1.6x' for AAA on 2024-03-05"),
        ("Date,AAA,B\n2024-03-04,1.5,1\n2024-03-05,inf,1\n", "line 3: 'inf' for AAA"),
        ("Date,Close\n2024-03-04,1e999\n", "too large"),
        ("Date,Close\n2024-03-04,10,5\n", "line 2 (2024-03-04) has 3 cells"),
        ("Date,Close,Volume\n2024-03-04,10.5,7\n2024-03-05,1", "cut off"),
        ('Date,Close,Note\n2024-03-04,1.5,"a\n2024-03-05,1.6,b\n', "line 2: a quotation mark"),
    ],
)  # fmt: skip
def test_a_doubtful_number_is_refused_by_line(text, expected, tmp_path):
    assert expected in refusal(tmp_path, text)


def test_lines_are_counted_through_titles_notes_and_footers(tmp_path):
    loaded = load(
        tmp_path,
        'Prices, as of 2024-03-06\n\nDate,Close,Note\n,USD,\n2024-03-04,1.5,"two\nlines"\n,,\n'
        "# checked\n2024-03-05,1.6,\n\nAverage,1.55,\nSource: a vendor, 2024\n".replace(
            ", 2024", ""
        ),
    )
    assert values(loaded, "line") == {"AAA": {"2024-03-04": 5, "2024-03-05": 9}}
    assert loaded.issues["kind"].tolist() == ["skipped_row"]


def test_a_short_row_is_reported(tmp_path):
    loaded = load(tmp_path, "Date,A,B\n2024-03-04,1.5\n2024-03-05,1.6,2.5\n")
    assert values(loaded)["B"] == {"2024-03-05": 2.5}
    assert loaded.issues["kind"].tolist() == ["short_row"]


def test_small_blocks_read_like_one(tmp_path, monkeypatch):
    dates = pd.bdate_range("2020-01-01", periods=400)
    rows = [
        f'{d:%Y-%m-%d},{i + 1}.5,"{"a" + chr(10) if i % 90 == 0 else ""}b"\n'
        for i, d in enumerate(dates)
    ]
    whole = load(tmp_path, "Title\nDate,Close,Note\n" + "".join(rows)).rows
    monkeypatch.setattr("pipelines.ingest._cells.text._BLOCK", 400)
    pd.testing.assert_frame_equal(load(tmp_path).rows, whole)
    assert whole["line"].iloc[-1] == 2 + 400 + 5


def test_rounding_is_half_a_unit_in_the_last_digit(tmp_path):
    text = "Date,A,B,C\n2024-03-04,10.25,1.2345e2,1200\n"
    text += "2024-03-05,10,1.2346e2,1201\n2024-03-06,10.31,,\n"
    rows = load(tmp_path, text).rows.sort_values("asset")
    assert rows["rounding"].tolist() == pytest.approx([0.005] * 5 + [0.5] * 2)
