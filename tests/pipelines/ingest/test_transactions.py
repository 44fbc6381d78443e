"""Transactions in our own layout and through a column map."""

import numpy as np
import pytest

from pipelines.config import BookConfig, UniverseConfig, parse_config
from pipelines.errors import UserError
from pipelines.ingest import asset_names, price_files, read_transactions

HEADER = "date,type,asset,quantity,price,amount,fee,currency\n"
BUY = "2022-11-02,buy,AAPL,200,145,,1,USD\n"
ASSETS = "ticker,isin,aliases\nAAPL,US0378331005,APC; Apple Inc\nVOD.L,,VOD\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts, assets=ASSETS, files=None, base="USD", **columns):
        (tmp_path / "trades").mkdir(exist_ok=True)
        (tmp_path / "assets.csv").write_text(assets)
        for name, text in zip("abc", texts, strict=False):
            (tmp_path / "trades" / f"{name}.csv").write_text(text)
        universe = UniverseConfig(
            prices="prices", assets="assets.csv", currency=base, files=files or {}
        )
        book = BookConfig(transactions="trades/*", portfolio="any", columns=columns)
        names = asset_names(tmp_path, universe, ["AAPL", "VOD.L", "META", "BRK-B"])
        return read_transactions(tmp_path, book, universe, names)

    return read


def test_the_type_gives_the_direction(read):
    rows = read(
        HEADER + "2022-12-01,withdrawal,,,,5000,,USD\n2022-11-01,deposit,,,,100000,,USD\n"
        f"{BUY}2022-11-10,dividend,AAPL,,,46,,USD\n2022-11-11,Dividend,AAPL,,,-46,,\n"
        "2022-11-15,short,AAPL,50,150,,1,USD\n2022-11-16,fee,,,,3,,\n2022-11-17,tax refund,,,,2,,\n"
    )
    assert " ".join(rows["type"]) == "deposit buy dividend dividend sell fee tax withdrawal"
    assert rows["quantity"].tolist() == [0, 200, 0, 0, -50, 0, 0, 0]
    np.testing.assert_array_equal(rows["amount"], [1e5, np.nan, 46, -46, np.nan, -3, 2, -5000])
    assert rows["line"].tolist() == [3, 4, 5, 6, 7, 8, 9, 2]
    assert set(rows["currency"]) == {""}


def test_overlapping_downloads_count_once_and_like_fills_of_one_file_twice(read):
    later = BUY.replace("11-02", "11-03")
    rows = read(HEADER + BUY * 2 + later, HEADER + later * 2 + BUY, HEADER)
    assert rows["date"].dt.day.tolist() == [2, 2, 3, 3]


def test_ids_tell_like_fills_apart_and_show_a_correction(read):
    header = f"id,{HEADER}"
    rows = read(f"{header}1,{BUY}", f"{header}2,{BUY}1,{BUY}", HEADER + BUY)
    assert rows["id"].tolist() == ["1", "2"]
    with pytest.raises(UserError, match=r"a.csv, line 2 and trades/b.csv, line 2 both have the id"):
        read(f"{header}1,{BUY}", f"{header}1,{BUY.replace('145', '146')}")


def test_isins_aliases_and_former_tickers_find_their_asset(read):
    names = ["US0378331005", "Apple Inc", "vod", "BRK B", "FB"]
    lines = "".join(f"2022-01-03,buy,{name},1,1,\n" for name in names)
    rows = read(f"date,type,asset,quantity,price,new_asset\n{lines}2022-06-09,rename,FB,,,META\n")
    assert rows["asset"].tolist() == ["AAPL", "AAPL", "VOD.L", "BRK-B", "META"]
    with pytest.raises(UserError, match="line 3: 'APC' means AAPL already"):
        read(HEADER, assets="ticker,aliases\nAAPL,APC\nMETA,APC\n")


def test_pence_become_pounds_and_an_exchange_has_two_legs(read):
    rows = read(HEADER + "2022-11-02,buy,VOD,10,98.5,,50,GBp\n2022-11-03,fx,GBP,100,1.2,,2,USD\n")
    assert rows.loc[0, ["price", "fee", "currency"]].tolist() == [0.985, 0.5, "GBP"]
    legs = rows.loc[1:, ["amount", "fee", "currency"]].to_numpy().tolist()
    assert legs == [[-120, 2, ""], [100, 0, "GBP"]]


def test_a_universe_that_names_no_currency_takes_the_one_of_the_files(read):
    assert read(HEADER + BUY, base=None)[["currency", "fee_currency"]].eq("").all(axis=None)
    with pytest.raises(UserError, match=r"line 4: this is in EUR, and others in USD.*`currency`"):
        read(HEADER + BUY * 2 + BUY.replace("USD", "EUR"), base=None)


def test_a_pattern_of_prices_passes_over_the_transactions(read, tmp_path):
    read(HEADER + BUY)
    (tmp_path / "closes.csv").write_text("date,AAPL\n2022-11-02,145\n")
    config = parse_config(
        '[universes.all]\nprices = "**/*.csv"\nassets = "assets.csv"\n'
        '[models.plain]\nkind = "historical"\nuniverse = "all"\n'
        '[books.mine]\ntransactions = "trades"\nmodel = "plain"\n'
    )
    assert [file.label for file in price_files(tmp_path, "all", config)] == ["closes.csv"]


def test_a_fee_that_is_in_the_amount_is_not_paid_twice(read):
    rows = read(HEADER + "2022-11-02,buy,AAPL,2,100,201,1,\n2022-11-03,sell,AAPL,2,100,200,1,\n")
    assert rows["amount"].tolist() == [-200, 200]


def test_instruments_and_splits_keep_their_terms(read):
    rows = read(
        "date,type,asset,quantity,price,instrument,expiry,strike,multiplier,coupon,ratio\n"
        "2022-01-03,sell,AAPL,2,3.5,call,2022-03-18,180,100,,\n"
        "2022-01-04,buy,Gilt,1000,99,bond,2030-01-31,,,4%,\n"
        "2022-02-01,split,AAPL,,,,,,,,1:10\n2022-03-18,expiry,AAPL,,,call,2022-03-18,180,,,\n"
    )
    np.testing.assert_array_equal(rows["quantity"], [-2, 1000, np.nan, np.nan])
    assert (rows.loc[1, "asset"], rows.loc[1, "coupon"], rows.loc[2, "ratio"]) == (
        "Gilt",
        0.04,
        0.1,
    )


def test_a_column_map_serves_another_broker_beside_our_own_layout(read):
    rows = read(
        "Umsätze\n\nTag;Art;Titel;Stück;Betrag;Courtage;Börse\n"
        "03.01.2022;Kauf Xetra;APC;10;-1.506,50;-5,00;-1,50\n04.01.2022;Steuer;;;2,10;;\n"
        "05.01.2022;Info;;;;;\nAlle Angaben sind ohne Gewähr\n",
        HEADER + "2022-01-06,tax,,,,7,,\n",
        date="Tag", type="Art", asset="Titel", quantity="Stück", amount="Betrag",
        fee=["Courtage", "Börse"], signed=True, net=True,
        types={"Kauf*": "buy", "Steuer": "tax", "Info": "ignore"},
    )  # fmt: skip
    assert rows[["amount", "fee"]].to_numpy().tolist() == [[-1500, 6.5], [2.1, 0], [-7, 0]]


def test_the_order_of_day_and_month_is_never_guessed(read):
    text = HEADER + "01/12/2022,deposit,,,,1,,\n01/01/2023,deposit,,,,1,,\n"
    with pytest.raises(UserError, match="line 2: '01/12/2022' could be"):
        read(text)
    rows = read(text, files={"trades/*": {"date_format": "month-first"}})
    assert rows["date"].dt.month.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2022-11-03,bye,AAPL,1,1,,,", r"'bye' is no type.*buy.*columns.types"),
        ("2022-11-03,buy,APPL,1,1,,,", r"'APPL' is no asset.*AAPL.*`aliases`"),
        ("2022-11-03,buy,AAPL,,1,,,", "this buy needs its `quantity`"),
        ("2022-11-03,buy,AAPL,1,,,,", "this buy needs its `price` or its `amount`"),
        ("2022-11-03,sell,,1,1,,,", "this sell needs its `asset`"),
        ("2022-11-03,buy,AAPL,-1,1,,,", "a buy is negative"),
        ("2022-11-03,buy,AAPL,10,100,10,,", "quantity times price is 1,000.00"),
        ("2022-11-03,dividend,AAPL,,,,,", "this dividend needs its `amount`"),
        ("2022-11-03,transfer,AAPL,,,500,,", "shares move in or out as a `transfer`"),
        ("2022-11-03,deposit,AAPL,5,,500,,", "shares move in or out as a `transfer`"),
        ("2022-11-03,split,AAPL,,,,,", "this split needs a positive `ratio`"),
        ("2022-11-03,exchange,,,,100,,EUR", "an exchange needs two lines"),
        ("2022-11-03,deposit,,,,100,,euro", "the currency must be a code"),
        ("2022-11-31,deposit,,,,100,,", "'2022-11-31' in the column 'date' is not a date"),
    ],
)
def test_a_faulty_line_is_refused_by_file_and_line(read, line, message):
    with pytest.raises(UserError, match=f"trades/a.csv, line 3: {message}"):
        read(f"{HEADER}{BUY}{line}\n")
