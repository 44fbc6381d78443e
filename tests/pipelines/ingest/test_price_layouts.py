"""The layouts that vendors and common tools write."""

import numpy as np
import pandas as pd
import pytest

from pipelines.config import FileConfig
from tests.data import sample_prices
from tests.pipelines.ingest.price_files import load, refusal, values

ONE = {"AAA": {"2024-03-04": 9.8, "2024-03-13": 9.9}}
TWO = ONE | {"BBB": {"2024-03-13": 20.5}}
BLOOMBERG = {"AAA US Equity": ONE["AAA"], "BBB LN Equity": TWO["BBB"]}

# The text, the prices, the column used, and the first raw close.
LAYOUTS = {
    "Yahoo": (
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-03-04,10.0,10.4,9.9,10.2,9.8,5000\n"
        "2024-03-05,null,null,null,null,null,null\n2024-03-13,10.0,10.4,9.9,10.3,9.9,5000\n",
        ONE, "Adj Close", 10.2,
    ),
    "yfinance download, one ticker": (
        "Price,Close,High,Low,Open,Volume\nTicker,ZZZ,ZZZ,ZZZ,ZZZ,ZZZ\nDate,,,,,\n"
        "2024-03-04,9.8,10.0,9.5,9.6,5000\n2024-03-13,9.9,10.0,9.5,9.6,5000\n",
        {"ZZZ": ONE["AAA"]}, "Close (adjusted)", None,
    ),
    "yfinance download": (
        "Price,Close,Close,Volume,Volume\nTicker,AAA,BBB,AAA,BBB\nDate,,,,\n"
        "2024-03-04,9.8,,5000,\n2024-03-13,9.9,20.5,5000,7000\n",
        TWO, "Close (adjusted)", None,
    ),
    "yfinance download, by ticker": (
        "Ticker,AAA,AAA,AAA,BBB,BBB,BBB\nPrice,Open,Close,Adj Close,Open,Close,Adj Close\n"
        "Date,,,,,,\n"
        "2024-03-04,1,10.2,9.8,,,\n2024-03-13,1,10.3,9.9,2,21,20.5\n",
        TWO, "Adj Close", 10.2,
    ),
    "yfinance download, numeric and wordlike tickers": (
        "Price,Close,Close,Low,Low\nTicker,0700,LOW,0700,LOW\nDate,,,,\n2024-03-04,9.8,20.5,1,2\n",
        {"0700": {"2024-03-04": 9.8}, "LOW": {"2024-03-04": 20.5}}, "Close (adjusted)", None,
    ),
    "pandas, levels without names": (
        ",Close,Close,Open,Open\n,AAA,BBB,AAA,BBB\n2024-03-04,9.8,,1,\n2024-03-13,9.9,20.5,1,2\n",
        TWO, "Close", 9.8,
    ),
    "yfinance history": (
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits\n"
        "2024-03-04 00:00:00-05:00,9.6,10.0,9.5,9.8,5000,0.0,0.0\n"
        "2024-03-13 00:00:00-04:00,9.6,10.0,9.5,9.9,5000,0.0,0.0\n",
        ONE, "Close (adjusted)", None,
    ),
    "Stooq": (
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie\n2024-03-04,1,11,1,9.8\n"
        "2024-03-13,1,11,1,9.9\n",
        ONE, "Zamkniecie", 9.8,
    ),
    "Stooq in bulk": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>\n"
        "AAA.US,D,20240304,000000,10,10.4,9.9,9.8,5000,0\n"
        "AAA.US,D,20240313,000000,10,11,9,9.9,5,0\n",
        {"AAA.US": ONE["AAA"]}, "<CLOSE>", 9.8,
    ),
    "Nasdaq": (
        "Date, Close/Last, Volume, Open, High, Low\n"
        "03/05/2024, $9.90, 5000, $10.00, $10.40, $9.90\n"
        "03/04/2024, $9.80, 5000, $10.00, $10.40, $9.90\n",
        {"AAA": {"2024-03-04": 9.8, "2024-03-05": 9.9}}, "Close/Last", 9.8,
    ),
    "Investing": (
        '"Date","Price","Open","High","Low","Vol.","Change %"\n'
        '"03/13/2024","1,020.50","1,000.00","1,040.00","990.00","5.20K","0.45%"\n'
        '"03/04/2024","998.00","1,000.00","1,040.00","990.00","","-0.45%"\n',
        {"AAA": {"2024-03-04": 998, "2024-03-13": 1020.5}}, "Price", 998,
    ),
    "Investing in German, whole numbers": (
        '"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"\n'
        '"04.03.2024","115.592","115.000","116.000","114.000","5,20K","0,45%"\n',
        {"AAA": {"2024-03-04": 115592}}, "Zuletzt", 115592,
    ),
    "FRED": (
        "observation_date,AAA\n2024-03-04,9.8\n2024-03-05,\n2024-03-06,.\n2024-03-13,9.9\n",
        ONE, "", None,
    ),
    "Tiingo": (
        "date,close,high,low,open,volume,adjClose,adjHigh,adjLow,adjOpen,adjVolume,divCash,splitFactor\n"
        "2024-03-04,39.2,11,9,10,500,9.8,5.5,4.5,5,1000,0.0,1.0\n"
        "2024-03-13,9.9,11,9,10,500,9.9,5.5,4.5,5,1000,0.0,4.0\n",
        ONE, "adjClose", 39.2,
    ),
    "Alpha Vantage": (
        "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient\n"
        "2024-03-13,10.0,10.4,9.9,10.3,9.9,5000,0.0000,1.0\n"
        "2024-03-04,10.0,10.4,9.9,10.2,9.8,5000,0.0000,1.0\n",
        ONE, "adjusted_close", 10.2,
    ),
    "CRSP": (
        "PERMNO,date,TICKER,PRC,RET,CFACPR\n90001,20240304,AAA,-19.6,C,2\n"
        "90001,20240305,AAA,0,-99,2\n90001,20240313,AAB,9.9,0.0102,1\n",
        {"90001": ONE["AAA"]}, "PRC / CFACPR (adjusted)", 19.6,
    ),
    "Bloomberg": (
        "Start Date,3/4/2024,\nEnd Date,3/13/2024,\n\n,AAA US Equity,BBB LN Equity\n"
        ",Last Price,Last Price\nDates,PX_LAST,PX_LAST\n3/4/2024,9.8,#N/A N/A\n"
        "3/13/2024,9.9,20.5\n",
        BLOOMBERG, "PX_LAST", 9.8,
    ),
    "Bloomberg, two fields": (
        ",AAA US Equity,,BBB LN Equity,\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n"
        "45355,9.8,7,#N/A Invalid Security,\n45364,9.9,7,20.5,8\n",
        BLOOMBERG, "PX_LAST", 9.8,
    ),
    "Bloomberg, own dates": (
        "AAA US Equity,,,BBB LN Equity,\nDate,PX_LAST,,Date,PX_LAST\n"
        "3/4/2024,9.8,,3/13/2024,20.5\n3/13/2024,9.9,,,\n",
        BLOOMBERG, "PX_LAST", 9.8,
    ),
    "Bloomberg, one security": (
        "Security,AAA US Equity\nStart Date,3/4/2024\nPeriod,D\n\nDate,PX_LAST\n3/13/2024,9.9\n"
        "3/4/2024,9.8\n",
        {"AAA US Equity": ONE["AAA"]}, "PX_LAST", 9.8,
    ),
    "ECB": (
        "Date,AAA,BBB,CYP,\n2024-03-13,9.9000,20.50,N/A,\n2024-03-04,9.8000,N/A,N/A,\n",
        TWO, "", None,
    ),
    "ECB, one day": (
        "Date, USD, JPY, \n04 March 2024, 1.1000, 160.00, \n",
        {"USD": {"2024-03-04": 1.1}, "JPY": {"2024-03-04": 160}}, "", None,
    ),
    "quantmod": (
        '"Index","AAA.Open","AAA.Close","AAA.Adjusted","BBB.Open","BBB.Close","BBB.Adjusted"\n'
        "2024-03-04,1,10.2,9.8,NA,NA,NA\n2024-03-13,1,10.3,9.9,2,21,20.5\n",
        TWO, "Adjusted", 10.2,
    ),
    "R, with row names": (
        '"AAA" "BBB"\n"2024-03-04" 9.8 NA\n"2024-03-13" 9.9 20.5\n', TWO, "", None,
    ),
    "wide, with row numbers and notes": (
        ",Date,AAA,BBB,Comment\n0,2024-03-04,9.8,,holiday\n1,2024-03-13,9.9,20.5,\n", TWO, "", None,
    ),
    "wide, own dates": (
        "Date,BBB,Date,AAA\n2024-03-13,20.5,2024-03-04,9.8\n,,2024-03-13,9.9\n", TWO, "", None,
    ),
    "long, unknown headers": (
        "when,what,mid\n2024-03-04,AAA,9.8\n2024-03-13,AAA,9.9\n2024-03-13,BBB,20.5\n",
        TWO, "mid", None,
    ),
    "long, in French": (
        "Symbole;Date;Clôture;Clôture ajustée\nAAA;04/03/2024;10,2 €;9,8 €\n"
        "BBB;13/03/2024;21 €;20,5 €\nAAA;13/03/2024;10,3 €;9,9 €\n",
        TWO, "Clôture ajustée (adjusted)", 10.2,
    ),
    "wide, with volumes": (
        "Date,AAA,AAA Volume,Change %\n2024-03-04,9.8,7,1%\n2024-03-13,9.9,8,1%\n", ONE, "", None,
    ),
    "wide, tickers over dates": (
        "Ticker,AAA,BBB\nDate,,\n2024-03-04,9.8,\n2024-03-13,9.9,20.5\n", TWO, "", None,
    ),
    "Datastream": (
        "Name,A Inc,B plc\nCode,AAA,BBB\nCURRENCY,U$,U$\n2024-03-04,9.8,NA\n2024-03-13,9.9,20.5\n",
        TWO, "", None,
    ),
    "Bloomberg, the first without data": (
        "ZZZ US Equity,,,AAA US Equity,\nDate,PX_LAST,,Date,PX_LAST\n"
        "#N/A N/A,,,3/4/2024,9.8\n,,,3/13/2024,9.9\n",
        {"AAA US Equity": ONE["AAA"]}, "PX_LAST", 9.8,
    ),
    "aligned with spaces": (
        "Date        Close\n2024-03-04    9.8\n2024-03-13    9.9\n", ONE, "Close", 9.8,
    ),
    "no header": ("2024-03-04,9.8\n2024-03-13,9.9\n", ONE, "", None),
    "two downloads in one": (
        "Date,Close\n2024-03-04,9.8\n\ufeffDate,Close\n2024-03-04,9.8\n2024-03-13,9.9\n",
        ONE, "Close", 9.8,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("windows", [False, True])
def test_each_layout_gives_its_prices(name, windows, tmp_path):
    text, prices, column, close = LAYOUTS[name]
    loaded = load(tmp_path, "\ufeff" + text.replace("\n", "\r\n") if windows else text)
    assert values(loaded) == prices
    assert set(loaded.rows["price_column"]) == {column}
    np.testing.assert_equal(loaded.rows["close"][0], close or np.nan)
    assert loaded.issues["kind"].tolist() == (["possible_yield"] if name == "FRED" else [])


@pytest.mark.parametrize(
    "tickers",
    [
        ["NA", "0700", "BRK.B", "Nestlé", "NULL", "3M"],
        ["LOW", "OPEN", "NAV", "KO"],
        ["NAV", "KO"],
        ["SYM", "DAY", "ID", "KO"],
        ["7203", "6758"],
        ["005930", "120304"],
    ],
)
def test_tickers_stay_text(tickers, tmp_path):
    expected = {name: {"2024-03-04": 10.5 + i} for i, name in enumerate(tickers)}
    prices = [str(each["2024-03-04"]) for each in expected.values()]
    wide = f"Date,{','.join(tickers)}\n2024-03-04,{','.join(prices)}\n"
    long = "".join(f"{name},2024-03-04,{p}\n" for name, p in zip(tickers, prices, strict=True))
    assert values(load(tmp_path, wide)) == expected
    assert values(load(tmp_path, "Ticker,Date,Close\n" + long)) == expected


def test_a_lone_asset_is_named_by_its_file(tmp_path):
    text = "Date,Close\n2024-03-04,9.8\n"
    loaded = load(tmp_path, {"BRK.B.csv": text, "0700 (1).CSV": text, "Nestle\u0301.txt": text})
    assert set(values(loaded)) == {"BRK.B", "0700", "Nestlé"}


def test_crsp_books_a_delisting_return_on_the_last_price(tmp_path):
    text = "PERMNO,date,PRC,RET,DLRET\n1,20240304,10,B,\n1,20240305,9,-0.1,\n1,20240306,,,-0.3\n"
    finals = values(load(tmp_path, text + "2,20240306,5,-66.0,S\n"), "final_return")
    expected = {"1": {"2024-03-04": np.nan, "2024-03-05": -0.3}, "2": {"2024-03-06": np.nan}}
    np.testing.assert_equal(finals, expected)


def test_crsp_without_a_factor_takes_splits_from_its_returns(tmp_path):
    loaded = load(
        tmp_path,
        "PERMNO,DlyCalDt,DlyPrc,DlyPrcFlg,DlyRet\n1,2024-03-04,30.00,TR,\n"
        "1,2024-03-05,31.00,BA,0.033333\n1,2024-03-06,15.81,TR,0.020000\n",
    )
    assert loaded.rows["price"].tolist() == pytest.approx([30, 31, 31.62], rel=1e-12)
    assert loaded.rows["close"].tolist() == [30, 31, 15.81]


def test_adjusted_and_raw_closes_are_never_mixed_in_one_asset(tmp_path):
    loaded = load(
        tmp_path,
        "Date,Ticker,Close,Adj Close\n2024-03-04,AAA,10.2,9.8\n2024-03-05,AAA,10.3,\n"
        "2024-03-04,BBB,20.5,\n",
    )
    assert values(loaded) == {"AAA": {"2024-03-04": 9.8}, "BBB": {"2024-03-04": 20.5}}
    assert loaded.rows["price_column"].tolist() == ["Adj Close", "Close"]
    assert loaded.issues[["asset", "kind"]].to_numpy().tolist() == [["AAA", "no_adjusted_price"]]


def test_a_change_from_adjusted_to_raw_between_files_is_reported(tmp_path):
    files = {
        "AAA.csv": "Date,Adj Close\n2024-03-04,9.8\n",
        "AAA.txt": "Date,Close\n2024-03-05,10\n",
    }
    assert load(tmp_path, files).issues["kind"].tolist() == ["mixed_adjustment"]


@pytest.mark.parametrize("pattern", ["%d/%m", "%Y%M%d", "%"])
def test_a_date_pattern_without_a_year_or_a_month_is_refused(pattern):
    with pytest.raises(ValueError, match="needs the year"):
        FileConfig(date_format=pattern)


def test_settings_override_each_guess(tmp_path):
    text = "x:Day:Close:Fair:Junk\nx:Stamp:Last trade:Model:Junk\n"
    text += "x:04032024:1.020:1.010:7\nx:05032024:1.030:-1:7\n"
    loaded = load(
        tmp_path,
        text.replace("x", "ż").encode("cp1250"),
        encoding="cp1250",
        separator=":",
        header_line=2,
        date_column="stamp",
        date_format="%d%m%Y",
        price_column="Model",
        close_column="Last trade",
        decimal=",",
        missing=["-1"],
        asset="ZZZ",
    )
    assert values(loaded) == {"ZZZ": {"2024-03-04": 1010}}
    assert loaded.rows["close"].tolist() == [1020]


def test_the_layout_can_be_declared(tmp_path):
    text = "Date,CLOSE,OPEN,Junk\n2024-03-04,1.5,2.5,3\n"
    loaded = load(tmp_path, text, layout="wide", ignore_columns=["junk"])
    assert values(loaded) == {"CLOSE": {"2024-03-04": 1.5}, "OPEN": {"2024-03-04": 2.5}}
    loaded = load(
        tmp_path, "2024-03-04,7,1.5,2.5\n", header_line=0, asset_column="2", price_column="4"
    )
    assert values(loaded) == {"7": {"2024-03-04": 2.5}}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Open,High,Low,Volume\n2024-03-04,1,2,1,9\n", "price_column"),
        ("Date,Close,Close\n2024-03-04,1,2\n", "several columns 'Close'"),
        ("2024-03-04,1,2\n2024-03-05,1,2\n", "no header"),
        ("Date,AAA,\n2024-03-04,1.5,2.5\n", "no ticker"),
        ("Date,Ticker,Close\n2024-03-04,AAA,1\n2024-03-04,,2\n", "line 3"),
        ("Date,AAA\n2024-03-04,1\nDate,BBB\n2024-03-05,2\n", "line 3 starts a second table"),
        ("week,AAA\n1,10.5\n2,10.6\n", "'1' is not a date"),
        ("AAA,BBB\n41000.5,10.5\n41010.5,10.6\n", "no column of dates"),
        ("Date,Close\n", "no prices"),
        ("Date,Close\n2024-03-04,null\n", "no prices"),
    ],
)
def test_an_unclear_layout_is_refused(text, expected, tmp_path):
    message = refusal(tmp_path, text)
    assert "prices/AAA.csv" in message
    assert expected in message


def test_bars_under_unknown_headers_are_not_taken_for_four_assets(tmp_path):
    close = sample_prices()["KO"][-60:]
    ends = pd.concat([close.shift(), close], axis=1, keys=["Nyitó", "Záró"]).dropna()
    bars = ends.assign(Fent=ends.max(axis=1) + 0.1, Lent=ends.min(axis=1) - 0.1)
    assert "open, high, low and close" in refusal(tmp_path, bars.to_csv())
    assert load(tmp_path, price_column="zaro").rows["price"].tolist() == close[1:].tolist()


def test_an_asset_that_begins_with_words_is_not_taken_for_notes(tmp_path):
    table = sample_prices()[["JPM", "KO"]][-90:].astype(object)
    table.iloc[:70, 1] = "unlisted"
    assert "'unlisted' for KO" in refusal(tmp_path, table.to_csv())
    assert len(values(load(tmp_path, missing=["unlisted"]))["KO"]) == 20


def test_two_spellings_of_a_ticker_are_refused_unless_they_trade_side_by_side(tmp_path):
    text = "Date,Ticker,Close\n2024-03-04,BRK.B,400\n2024-03-05,brk-b,401\n"
    assert "seem to be one asset" in refusal(tmp_path, text)
    assert load(tmp_path, text + "2024-03-05,BRK.B,7\n").issues["kind"].tolist() == [
        "similar_ticker"
    ]


def test_a_japanese_code_page_is_not_taken_for_a_western_one(tmp_path):
    data = "Date,ソニー\n2024-03-04,5\n".encode("cp932")
    assert "`encoding`" in refusal(tmp_path, data)
    assert list(values(load(tmp_path, data, encoding="cp932"))) == ["ソニー"]


def test_a_ticker_is_not_garbled_by_a_guessed_encoding(tmp_path):
    mixed = "Date,Nestlé,".encode() + "Hermès\n2024-03-04,1.5,2.5\n".encode("cp1252")
    assert set(values(load(tmp_path, mixed))) == {"Nestlé", "Hermès"}
    russian = "Date,Газпром\n2024-03-04,1.5\n".encode("cp1251")
    assert "`encoding`" in refusal(tmp_path, russian)
    assert set(values(load(tmp_path, encoding="cp1251"))) == {"Газпром"}
