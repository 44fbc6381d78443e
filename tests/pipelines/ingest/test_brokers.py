"""Each broker's made-up sample, beside the rows that it must give."""

import csv
import gzip
from pathlib import Path

import pandas as pd
import pytest

from pipelines.config import BookConfig, UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest import read_transactions
from riskmodels.accounts import Account, Closes

FOLDER = Path(__file__).parent / "brokers"
SAMPLES = sorted(path.name for path in FOLDER.iterdir() if path.suffix != ".expected")
NAMES = {name: name for name in ("ACME", "BOLT", "CRAG.L", "INDEX")} | {
    "US0000000010": "ACME",
    "Acme Inc": "ACME",
    "NL0000000020": "BOLT",
    "NL0000000021": "BOLT",
    "GB0000000030": "CRAG.L",
    "MES": "INDEX",
}


def read(root, *files, **columns):
    book = BookConfig(transactions=files, portfolio="any", columns=columns)
    return read_transactions(root, book, UniverseConfig(prices="prices", currency="CHF"), NAMES)


def changed(folder, sample, old, new):
    text = (FOLDER / sample).read_text(encoding="utf-8")
    assert old in text
    (folder / sample).write_text(text.replace(old, new), encoding="utf-8")
    return folder, sample


def assert_expected(rows, sample):
    expected = pd.read_csv((FOLDER / sample).with_suffix(".expected"))
    for column in expected.columns.intersection(["date", "expiry"]):
        expected[column] = pd.to_datetime(expected[column])
    expected = expected.fillna({"asset": "", "instrument": ""}).astype(
        rows.dtypes[expected.columns]
    )
    pd.testing.assert_frame_equal(rows[expected.columns], expected, rtol=1e-12)
    assert not rows[[each for each in ("fee", "tax") if each not in expected]].any(axis=None)


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_sample_gives_its_rows_once_however_often_it_is_downloaded(sample, tmp_path):
    assert_expected(read(FOLDER, sample), sample)
    for name in ("first", "second"):
        (tmp_path / name).write_bytes((FOLDER / sample).read_bytes())
    assert_expected(read(tmp_path, "*"), sample)


@pytest.mark.parametrize("sample", ["schwab.csv", "interactive_brokers.csv", "degiro_account.csv"])
def test_a_sample_may_be_saved_with_tabs_in_utf16_and_packed(sample, tmp_path):
    lines = csv.reader((FOLDER / sample).read_text(encoding="utf-8").splitlines())
    text = "\r\n".join("\t".join(cells) for cells in lines)
    (tmp_path / "saved.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert_expected(read(tmp_path, "saved.gz"), sample)


@pytest.mark.parametrize(
    ("sample", "balance"),
    [("fidelity.csv", 8966.32), ("vanguard.csv", 3021.93), ("degiro_account.csv", 1593 + 8.5)],
)
def test_cash_ends_at_the_balance_that_the_file_states(sample, balance):
    rows = read(FOLDER, sample)
    assert (rows["amount"] - rows["fee"] - rows["tax"]).sum() == pytest.approx(balance, abs=1e-9)


@pytest.mark.parametrize(
    ("sample", "held"),
    [
        ("schwab.csv", {"ACME": 901.7, "cash USD": 15718.44}),
        ("fidelity.csv", {"ACME": 45, "cash USD": 8966.32}),
        ("trading212.csv", {"ACME": 10, "CRAG.L": 10, "cash GBP": 3994.21, "cash USD": 124.81}),
        ("degiro_account.csv", {"ACME": 20, "BOLT": 100, "cash EUR": 1593, "cash USD": 8.5}),
        ("flex.xml", {"ACME": 200, "cash EUR": 7998.2, "cash USD": -3931.7}),
    ],
)
def test_a_sample_leads_to_the_holdings_worked_by_hand(sample, held):
    days = pd.bdate_range("2024-01-02", "2024-03-08")
    prices = pd.DataFrame({"ACME": 50.0, "BOLT": 5.0, "CRAG.L": 2.5}, days)
    rates = pd.DataFrame(1.0, days, ["USD", "EUR", "GBP"])
    account = Account(read(FOLDER, sample), Closes(prices, rates=rates, base="CHF", rate=0.0))
    last = account.statements().holdings.query("date == @days[-1] and shares != 0")
    assert dict(zip(last["asset"], last["shares"], strict=True)) == pytest.approx(held)


def test_a_date_that_a_spreadsheet_has_rewritten_is_not_guessed(tmp_path):
    (tmp_path / "saved.csv").write_text("ACTION,TIME,TOTAL (EUR)\nDeposit,1/2/2024 9:30,100\n")
    with pytest.raises(UserError, match="date_format"):
        read(tmp_path, "saved.csv")


def test_degiros_two_files_count_a_trade_once():
    rows = read(FOLDER, "degiro_account.csv", "degiro_transactions.csv")
    assert_expected(rows[:-1], "degiro_account.csv")
    assert rows.iloc[-1][["type", "quantity", "line"]].tolist() == ["sell", -10, 2]


def test_a_trade_in_both_of_portfolio_performances_exports_counts_once_with_its_costs():
    rows = read(FOLDER, "portfolio_performance_*.csv")
    assert rows.loc[rows["type"] == "buy", ["amount", "fee"]].to_numpy().tolist() == [[-2500, 3]]


def test_flex_reports_overlap_with_each_other_but_not_with_a_statement():
    assert_expected(read(FOLDER, "flex.csv", "flex.xml"), "flex.csv")
    with pytest.raises(UserError, match=r"both cover 2024-01-03. Keep one"):
        read(FOLDER, "flex.xml", "interactive_brokers.csv")


def test_like_lines_of_two_accounts_both_count(tmp_path):
    changed(tmp_path, "vanguard.csv", "10000001", "10000002")
    assert len(read(tmp_path, "vanguard.csv", str(FOLDER / "vanguard.csv"))) == 14


def test_an_exercise_whose_shares_come_on_another_day_does_not_deliver_them_again(tmp_path):
    rows = read(*changed(tmp_path, "schwab.csv", ' as of 02/02/2024","Sell"', '","Sell"'))
    assert rows.loc[rows["instrument"] == "call", "type"].tolist() == ["sell", "expiry"]


def test_a_tax_that_is_charged_after_the_close_is_in_no_commission(tmp_path):
    sample = changed(tmp_path, "interactive_brokers.csv", '04:00:00",CRAGl', '20:20:00",ACME')
    assert read(*sample).query("type == 'tax'")["amount"].tolist() == [-1.25, -15]


def test_a_products_digits_are_no_part_of_degiros_quantity(tmp_path):
    old, new = "ACME INC,US0000000010,Koop 20 @ 50", "888 INC,US0000000010,Buy 20 888 INC@50"
    assert_expected(read(*changed(tmp_path, "degiro_account.csv", old, new)), "degiro_account.csv")


def test_trading212s_older_files_name_the_currency_in_the_header(tmp_path):
    (tmp_path / "old.csv").write_text(
        "Action,Time,ISIN,Ticker,No. of shares,Price / share,Currency (Price / share),Total (EUR),"
        "Transaction fee (EUR)\nMarket sell,2020-06-24 14:33:50,,ACME,2,50,USD,89.90,0.10\n"
    )
    row = read(tmp_path, "old.csv").iloc[0]
    assert row[["price", "amount", "fee", "currency"]].tolist() == [45, 90, 0.1, "EUR"]


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("schwab.csv", "NRA Tax Adj", "Levy", "line 12: 'Levy' is no type"),
        ("schwab.csv", '"200","$5.00"', '"200","$500.00"', "line 16: quantity times price"),
        ("fidelity.csv", " FOREIGN TAX PAID", " LEVY", "line 10: 'LEVY ACME"),
        ("vanguard.csv", "Buy,ACME INC,ACME", "Buy,OTHER,ZZZ", "line 10: 'ZZZ' is no asset"),
        ("trading212.csv", "US0000000010", "FR0000000099", "line 3: this looks like ACME"),
        ("degiro_account.csv", "iDEAL Deposit", "Raadsel", "line 15: 'Raadsel' is no type"),
        ("degiro_account.csv", "Koop 20 @ 50", "Koop 2 @ 5", "line 14: its amount is not"),
        ("interactive_brokers.csv", "Order,Futures", "Order,Bonds", "line 19: 'Bonds' cannot be"),
        ("interactive_brokers.csv", "\nInterest,", "\nLevies,", "line 40: 'Levies' is no type"),
        ("flex.xml", '"Dividends"', '"Levy"', "line 15: 'Levy' is no type"),
        ("flex.xml", "</FlexQueryResponse>", "", "is damaged or incomplete"),
        ("flex.xml", "<FlexQueryResponse ", "<!DOCTYPE a><FlexQueryResponse ", "declares a doc"),
    ],
)
def test_what_is_not_understood_is_refused(sample, old, new, message, tmp_path):
    with pytest.raises(UserError, match=f"{sample},? {message}"):
        read(*changed(tmp_path, sample, old, new))


def test_the_books_own_words_are_the_remedy_for_an_unknown_type(tmp_path):
    sample = changed(tmp_path, "schwab.csv", "NRA Tax Adj", "Levy")
    assert_expected(read(*sample, types={"Levy": "tax"}), "schwab.csv")
    sample = changed(tmp_path, "interactive_brokers.csv", "Order,Futures", "Order,Bonds")
    assert "INDEX" not in set(read(*sample, types={"Bonds": "ignore"})["asset"])
