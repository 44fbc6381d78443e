"""Files from other zones, languages and layouts give the prices that were put in them."""

import pandas as pd
import pytest

from tests.data import sample_prices
from tests.pipelines.ingest.price_files import load, refusal, values

PRICES = sample_prices().loc["2022-09":, ["JPM", "KO"]].round(2)
RIGHT = {a: {f"{day:%Y-%m-%d}": price for day, price in PRICES[a].items()} for a in PRICES}


def stamped(zone, time="00:00", prices=PRICES):
    days = (prices.index + pd.Timedelta(f"{time}:00")).tz_localize(zone).tz_convert("UTC")
    return prices.set_axis(days.rename("time"))


def bars(header, date="{:%Y/%m/%d}", extra="", separator=",", volume=True):
    rows = [
        [date.format(day) + extra, *(f"{close * k:.2f}" for k in (0.995, 1.01, 0.99, 1))]
        + [str(90_000 + 311 * day.day)] * volume
        for day, close in PRICES["KO"].items()
    ]
    return "\n".join([header, *map(separator.join, rows), ""])


@pytest.mark.parametrize("form", ["text", "seconds", "milliseconds", "parquet"])
@pytest.mark.parametrize(
    ("zone", "time"),
    [
        *((zone, "00:00") for zone in ("Europe/Berlin", "Europe/London", "America/New_York")),
        *((zone, "00:00") for zone in ("Asia/Tokyo", "Asia/Kolkata", "Australia/Sydney")),
        ("America/New_York", "09:30"), ("America/New_York", "16:00"), ("Europe/London", "16:30"),
        ("Australia/Sydney", "10:00"), ("Asia/Tokyo", "09:00"), ("Pacific/Auckland", "10:00"),
    ],
)  # fmt: skip
def test_a_time_in_utc_gives_the_exchanges_own_day(zone, time, form, tmp_path):
    table = stamped(zone, time)
    if form.endswith("seconds"):
        table.index = table.index.as_unit("s" if form == "seconds" else "ms").astype("int64")
    content = table.reset_index().to_parquet() if form == "parquet" else table.to_csv()
    assert values(load(tmp_path, content)) == RIGHT


def test_berlins_midnight_on_new_yorks_clock(tmp_path):
    text = stamped("Europe/Berlin").tz_convert("America/New_York").to_csv()
    assert values(load(tmp_path, text)) == RIGHT


def test_a_week_from_sunday_to_thursday_stays_so(tmp_path):
    prices = PRICES.set_axis(PRICES.index - pd.Timedelta(days=1))
    for time in ("00:00", "17:25"):
        loaded = load(tmp_path, stamped("Asia/Jerusalem", time, prices).to_csv())
        assert list(loaded.rows["date"].unique()) == list(prices.index)


@pytest.mark.parametrize(
    ("zone", "step"), [("Asia/Tokyo", "D"), ("Europe/Berlin", "W-FRI"), ("Pacific/Auckland", "B")]
)
def test_where_the_weekdays_cannot_tell_the_zone_is_asked_for(zone, step, tmp_path):
    prices = PRICES.set_axis(pd.date_range("2021-01-01", periods=len(PRICES), freq=step))
    text = stamped(zone, prices=prices).to_csv()
    assert "Set `timezone`" in refusal(tmp_path, text)
    assert list(load(tmp_path, text, timezone=zone).rows["date"].unique()) == list(prices.index)


@pytest.mark.parametrize("is_legacy", [False, True])
@pytest.mark.parametrize(
    ("header", "date", "encoding"),
    [
        ("日付,始値,高値,安値,終値,出来高", "{:%Y年%m月%d日}", "cp932"),
        ("日期,开盘价,最高价,最低价,收盘价(元),成交量", "{:%Y%m%d}", "gbk"),
        ("日期,開盤價,最高價,最低價,收盤價,成交股數", "{:%Y/%m/%d}", "big5"),
        ("날짜,시가,고가,저가,종가,거래량", "{:%Y년 %m월 %d일}", "euc-kr"),
        ("วันที่,ราคาเปิด,ราคาสูงสุด,ราคาต่ำสุด,ราคาปิด,ปริมาณ", "{:%d/%m/%Y}", "cp874"),
        ("Ngày,Giá mở cửa,Cao nhất,Thấp nhất,Giá đóng cửa,Khối lượng", "{:%d/%m/%Y}", "utf-16"),
    ],
)
def test_asian_headers(header, date, encoding, is_legacy, tmp_path):
    content = bars(header, date).encode(encoding if is_legacy else "utf-8")
    assert values(load(tmp_path, content)) == {"AAA": RIGHT["KO"]}


@pytest.mark.parametrize(
    "text",
    [
        bars("Ημερομηνία,Άνοιγμα,Υψηλό,Χαμηλό,Κλείσιμο,Όγκος"),
        bars("Dátum;Nyitó;Legmagasabb;Legalacsonyabb;Záró", separator=";", volume=False),
        bars("TAREHE,KUFUNGUA,JUU,CHINI,KUFUNGA,KIASI"),
        bars("t,o,h,l,c,v")[:250].rpartition("\n")[0] + "\n",
    ],
)
def test_bars_in_an_unknown_language_are_refused(text, tmp_path):
    assert "open, high, low and close" in refusal(tmp_path, text)


def test_tickers_that_keep_their_order_are_no_bars(tmp_path):
    near = pd.DataFrame({name: PRICES["KO"] * (1 + i / 100) for i, name in enumerate("ABCD")})
    named = sample_prices().iloc[-60:, :6].set_axis(["あ", "い", "う", "え", "お", "か"], axis=1)
    for table in (near, named):
        assert list(values(load(tmp_path, table.to_csv()))) == list(table)


@pytest.mark.parametrize(
    ("column", "kind"), [("series", "EQ"), ("Series", "N1"), ("Instrument", "EQUITY")]
)
def test_a_class_of_security_is_no_ticker(column, kind, tmp_path):
    text = bars(f"Date,{column},OPEN,HIGH,LOW,close,VOLUME", "{:%d-%b-%Y}", f",{kind}")
    assert values(load(tmp_path, text.replace(",EQ,", ",BE,", 5))) == {"AAA": RIGHT["KO"]}
    assert list(values(load(tmp_path, "date,series,value\n2024-03-04,GOLD,5.5\n"))) == ["GOLD"]


def in_parts(*names, month="%m"):
    parts = {"year": "%Y", "month": month, "day": "%d"}
    columns = {name: PRICES.index.strftime(parts[name.lower()]) for name in names}
    return pd.concat([pd.DataFrame(columns), PRICES.reset_index(drop=True)], axis=1)


FIELDS = pd.concat({"Open": PRICES * 0.99, "Close": PRICES}, axis=1).swaplevel(axis=1)


@pytest.mark.parametrize(
    "text",
    [
        PRICES.T.to_csv(),
        "Closes\n\n" + PRICES[::-1].T.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
        PRICES.T.set_index([["Bank", "Drinks"], PRICES.columns]).to_csv(
            index_label=["Name", "Ticker"]
        ),
        PRICES.T.to_csv(date_format="%Y%m%d", index_label="Date"),
        FIELDS.T.to_csv(),
        in_parts("Year", "Month", "Day").to_csv(index=False),
        in_parts("day", "month", "year", month="%b").to_csv(),
        in_parts("year", "month", "day")
        .melt(["year", "month", "day"], var_name="ticker")
        .to_csv(index=False),
        in_parts("year", "month", "day")
        .rename(columns={"year": "年", "month": "月", "day": "日"})
        .to_csv(index=False),
    ],
    ids=range(9),
)
def test_dates_across_the_top_or_in_parts(text, tmp_path):
    assert values(load(tmp_path, text)) == RIGHT


def test_a_price_under_its_date_keeps_its_line(tmp_path):
    assert set(load(tmp_path, PRICES.T.to_csv()).rows.query("asset == 'KO'")["line"]) == {3}
    assert "line 3: 'x' for KO on 2024-03-05" in refusal(
        tmp_path, ",2024-03-04,2024-03-05\nJPM,1.5,1.6\nKO,2.5,x\n"
    )
    assert "line 3 has" in refusal(tmp_path, PRICES.T.to_csv()[:-40])


def test_a_year_and_a_month_mean_its_last_day(tmp_path):
    loaded = load(tmp_path, "Year,Month,Close\n2024,1,5.5\n2024,2,5.6\n")
    assert values(loaded) == {"AAA": {"2024-01-31": 5.5, "2024-02-29": 5.6}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Close\n2024-03-04,1.5\n2204-03-05,1.6\n", "line 3: '2204-03-05' is not a date within the limit of the years 1700 to 2199"),  # noqa: E501
        ("Date,Close\n04/13/1650,1.5\n04/14/1650,1.6\n", "1700 to 2199"),
        ("When,Close\n16500413,1.5\n16500414,1.6\n", "1700 to 2199"),
        (f"Date,Close\n2024-03-04,1.5{' ' * 4_000_000}\n", "limit of 4,000,000 characters"),
        (f"Date,Close\n2024-03-04,{'1' * 200_000}\n", "limit of 131,072 characters"),
        ("Date,Close\n2024-03-04,1.5\n2024-03-05", "line 3 stops at its date"),
        ("Date,A,B\n2024-03-01,1.5\n2024-03-04,1.5,2\n2024-0", "line 4 stops at its date"),
        ("Ticker,Date,Close\nA,2024-03-04,1.5\nA,2024-03-05", "cut off"),
    ],
    ids=range(8),
)  # fmt: skip
def test_a_limit_or_a_cut_is_named(text, message, tmp_path):
    assert message in refusal(tmp_path, text)
