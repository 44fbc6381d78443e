"""Accounts, against figures worked by hand and against their own identities."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from riskmodels import InputError
from riskmodels.accounts import Account, Closes, held_books
from riskmodels.instruments import Bond, black_scholes, implied_volatility

DAYS = pd.bdate_range("2022-01-03", periods=6)
HEADER = "date,type,asset,quantity,price,amount,fee,currency"
OPENED = "0,deposit,,,,10000,,\n"


def account(lines, more="", prices=(100, 101, 102, 103, 104, 105), days=DAYS, **terms):
    """Each line's date is a number of days."""
    rows = pd.read_csv(io.StringIO(f"{HEADER}{more}\n{lines}"))
    prices = pd.DataFrame(prices if isinstance(prices, dict) else {"A": prices}, days, dtype=float)
    return Account(rows.assign(date=days[rows["date"]]), Closes(prices, **terms))


def held(found, asset, column="shares"):
    rows = found.holdings[found.holdings["asset"] == asset].set_index("date")[column]
    return rows.astype(object).reindex(found.performance["date"], fill_value=0).tolist()


def profit(found):
    return found.pnl.groupby("asset")[["price", "currency", "income", "costs"]].sum()


def test_a_small_account_by_hand():
    found = account(
        OPENED + "1,buy,A,50,100.5,,1,\n2,dividend,A,,,20,,\n3,dividend,A,,,-5,,\n"
        "4,sell,A,-80,104,,2,\n5,withdrawal,,,,-1000,,"
    ).statements()
    assert held(found, "A") == [0, 50, 50, 50, -30, -30]
    assert held(found, "cash") == [10000, 4974, 4994, 4989, 13307, 12307]
    assert found.performance["value"].tolist() == [10000, 10024, 10094, 10139, 10187, 9157]
    assert found.performance["net_return"].iloc[-1] == pytest.approx(9157 / 9187 - 1)
    assert profit(found).loc["A"].tolist() == [145, 0, 15, -3]


def test_cash_adds_up_to_the_cent():
    found = account("0,interest,,,,0.1,,\n" * 3000 + "1,buy,A,3,100.335,,,").statements()
    assert held(found, "cash")[:2] == [300.0, -1.01]


def test_a_foreign_profit_is_split_into_price_and_currency():
    rates = pd.DataFrame({"EUR": [1.0, 1.0, 1.1, 1.1, 1.1, 1.1]}, DAYS)
    found = account(
        OPENED + "1,exchange,,,,-2010,,\n1,exchange,,,,2000,,EUR\n1,buy,A,10,100,,,EUR",
        prices=[100, 100, *[132] * 4], rates=rates, currencies={"A": "EUR"}, base="USD",
    ).statements()  # fmt: skip
    assert held(found, "cash EUR")[-1] == 1000
    assert_allclose(
        profit(found).loc[["A", "cash EUR", "cash"]].iloc[:, :2], [[220, 100], [0, 100], [0, -10]]
    )


@pytest.mark.parametrize(
    ("booked", "is_declared"),
    [("3,split,A,10,,,,,", True), ("2,split,A,10,,,,,", True), ("4,split,A,,,,,,2", True),
     ("3,split,A,-10,,,,,\n3,split,A,20,,,,,", False), ("3,split,A,,,,,,2", False), ("", True)],
)  # fmt: skip
@pytest.mark.parametrize("prices", [[100] * 3 + [50] * 3, [100] * 3 + [None, 50, 50], [50] * 6])
def test_a_split_counts_once_on_raw_halted_or_adjusted_closes(booked, is_declared, prices):
    splits = pd.DataFrame({"date": [DAYS[3]], "asset": "A", "ratio": 2.0})[: int(is_declared)]
    found = account(OPENED + f"1,buy,A,10,100,,,\n{booked}", ",ratio", prices, splits=splits)
    assert held(found.statements(), "A") == [0, 10, 10, 20, 20, 20]
    assert found.statements().performance["value"].tolist() == [10000] * 6
    assert len(found.hidden_splits) == (prices[0] == 50)


def test_the_broker_settles_the_fraction_of_a_declared_split():
    splits = pd.DataFrame({"date": [DAYS[3]], "asset": "A", "ratio": 0.1})
    lines = OPENED + "1,buy,A,25,10,,,\n4,split,A,-23,,50,,"
    found = account(lines, prices=[10] * 3 + [100] * 3, splits=splits).statements()
    assert held(found, "A") == [0, 25, 25, 2.5, 2, 2]
    assert found.performance["value"].tolist() == [10000] * 6


def test_a_rename_and_a_transfer_are_no_profit():
    found = account(
        "0,transfer,A,10,3,,,\n3,rename,A,,,,,,B\n5,transfer,B,-10,,,,",
        ",new_asset",
        {"A": [100, 101, 102, None, None, None], "B": [None] * 3 + [103, 104, 105]},
    ).statements()
    assert found.performance["pnl"].tolist() == [0, 10, 10, 10, 10, 10]
    assert found.performance["flow"].tolist() == [1000, 0, 0, 0, 0, -1050]
    assert found.returns["time_weighted"].iloc[-1] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("paid", "status", "word"), [(1.01, "fallback", "pence"), (130, "inexact", "adjusted")]
)
def test_trades_show_what_is_wrong_with_the_price_file(paid, status, word):
    found = account(OPENED + f"1,buy,A,10,{paid},,,\n4,buy,A,1,103.5,,,").statements()
    assert held(found, "A", "status")[1:] == [status] * 3 + ["ok"] * 2
    assert word in held(found, "A", "detail")[1]


TERMS = ",instrument,expiry,strike,multiplier,coupon,frequency"


@pytest.mark.parametrize("listed", ["", "4,buy,A,200,100,,,"])
def test_an_option_is_marked_at_its_trades_volatility_and_delivers_once(listed):
    call = "call,2022-01-07,100,100"
    found = account(OPENED + f"0,buy,A,2,1.5,,,,{call}\n4,exercise,A,,,,,,{call}\n{listed}", TERMS)
    volatility, found = implied_volatility(1.5, 100, 100, 4 / 365, 0), found.statements()
    expected = 200 * black_scholes(102, 100, 2 / 365, 0, volatility).price
    assert held(found, "A 2022-01-07 100 call", "value")[2] == pytest.approx(expected)
    assert (held(found, "A")[-1], held(found, "cash")[-1]) == (200, 10000 - 300 - 20000)


def test_an_options_volatility_moves_with_its_series():
    prices = {"A": [100] * 6, "VIX": [20, 20, 30, 30, 30, 30]}
    lines = OPENED + "1,buy,A,1,5,,,,call,2022-06-17,100,100"
    found = account(lines, TERMS, prices, implied_volatility={"*": "VIX"}).statements()
    assert held(found, "A 2022-06-17 100 call", "price")[2] == pytest.approx(7.5, rel=0.01)


def test_an_option_follows_a_split():
    lines = OPENED + "0,sell,A,-1,5,,,,put,2022-06-17,100,100\n3,split,A,,,,,,,,,,,,2"
    found = account(lines, TERMS + ",ratio", [100] * 3 + [50] * 3).statements()
    assert held(found, "A 2022-06-17 50 put")[2:4] == [0, -200]
    assert 0 < found.performance["pnl"][3] < 3


def test_futures_and_forwards_pay_the_difference():
    future, forward = "future,2022-01-10,,50", "forward,2022-01-10"
    rates = pd.DataFrame({"EUR": np.linspace(1.1, 1.15, 6)}, DAYS)
    found = account(
        OPENED + f"0,sell,A,-2,100.5,,,,{future}\n2,buy,A,1,102.2,,,,{future}\n"
        f"5,expiry,A,,,,,,{future}\n0,buy,EUR,1000,1.11,,,,{forward}\n5,expiry,EUR,,,,,,{forward}",
        TERMS, rates=rates,
    ).statements()  # fmt: skip
    assert_allclose(held(found, "cash"), [10000, 10000, 9915, 9915, 9915, 9915 - 225 + 40])
    assert found.performance["value"][0] == pytest.approx(10000)
    assert_allclose(profit(found).loc["EUR 2022-01-10 forward"], [0, 40, 0, 0], atol=1e-9)


def test_a_bond_pays_for_its_accrued_interest_and_follows_its_key_rate():
    lines = OPENED + "0,buy,T,5000,98,,,,bond,2027-04-01,,,0.03,2"
    made = account(lines, TERMS, [100, 99, 99, 99, 99, 99], key_rates={"A": 5})
    found, bond = made.statements(), Bond(0.03, 1914 / 365.25, 0.035, frequency=2)
    assert held(found, "cash")[0] == pytest.approx(
        10000 - 50 * (98 + bond.accrued_interest), abs=0.5
    )
    assert found.performance["pnl"][1] == pytest.approx(
        -4938 * bond.macaulay_duration / 500, rel=0.02
    )
    book = held_books(found.holdings, made.closes)[DAYS[1]]
    assert (book.value, book.cash) == pytest.approx(
        (found.performance["value"][1], held(found, "cash")[1])
    )


def test_returns_are_those_of_the_period_and_annual_only_after_a_year():
    days = pd.bdate_range("2021-01-04", periods=400)
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.02, 400).cumsum())
    lines = "0,deposit,,,,1000,,\n0,buy,A,10,,-1000,,\n"
    lines += f"300,deposit,,,,5000,,\n300,buy,A,40,{prices[300]},,,"
    found = account(lines, prices=prices, days=days).statements()
    last, value = found.returns.groupby("period").last(), found.performance["value"]
    starts = np.array([(days[-1] - days[0]).days + 1, (days[-1] - days[299]).days]) / 365
    rate = brentq(lambda r: (1 + r) ** starts @ [1000, 5000] - value.iloc[-1], -0.99, 9)
    assert last.at["all", "annual_money_weighted"] == pytest.approx(rate)
    before = value[days < days[-1].replace(day=1)].iloc[-1]
    assert_allclose(
        last.loc["month", ["time_weighted", "money_weighted"]].tolist(), value.iloc[-1] / before - 1
    )
    annual = found.returns.dropna(subset="annual_time_weighted")
    assert set(annual["period"]) == {"all"} and annual["date"].min() == pd.Timestamp("2022-01-04")


@pytest.mark.parametrize(
    ("line", "message"),
    [("1,buy,B,1,1,,,", "'B' has no prices"), ("1,bought,A,1,1,,,", "no type"),
     ("1,buy,A,1,,,,", "needs its `price`"), ("1,deposit,,,,5,,EUR", "no exchange rate of EUR"),
     ("1,split,A,5,,,,", "needs its `ratio`"), ("1,expiry,A,,,,,,put,2022-01-04,9", "is held")],
)  # fmt: skip
def test_what_cannot_be_entered_is_refused(line, message):
    with pytest.raises(InputError, match=message):
        account(OPENED + line, TERMS).statements()


def random_account(seed):
    rng, days = np.random.default_rng(seed), pd.bdate_range("2022-01-03", periods=80)
    paths = np.exp(rng.normal(0, 0.015, (80, 4)).cumsum(axis=0))
    rates, local = pd.DataFrame({"EUR": paths[:, 3]}, days), 100 * paths[:, :3]
    local[40:, 1] /= 3
    prices = pd.DataFrame(local * [[1, 1, 0]] + local * [[0, 0, 1]] * rates.values, days, [*"ABE"])
    prices.iloc[20:25, 0] = np.nan
    rows = [{"date": days[0], "type": "deposit", "amount": 1e6}]
    for day in rng.integers(0, 80, 150):
        column, size = rng.integers(3), float(rng.integers(1, 50) * rng.choice([-1, 1]))
        row = {
            "date": days[day] + pd.Timedelta(days=int(rng.random() < 0.1)),
            "asset": "ABE"[column],
        }
        row |= {
            "currency": "EUR" * int(column == 2),
            "fee": rng.random(),
            "type": "buy" if size > 0 else "sell",
        }
        trade = {"quantity": size, "price": local[day, column] * rng.uniform(0.99, 1.01)}
        terms = {"expiry": days[rng.choice([50, 79])], "multiplier": 10.0}
        rows.append(row | [
            trade, trade,
            trade | terms | {"instrument": "future"},
            trade | terms | {"instrument": rng.choice(["call", "put"]), "strike": 99, "price": 6},
            trade | terms | {"instrument": "forward", "asset": "EUR", "currency": "", "price": 1.0},
            trade | {"type": "transfer"},
            {"type": rng.choice(["dividend", "tax", "interest", "exchange"]), "amount": size},
            {"type": "deposit" if size > 0 else "withdrawal", "asset": "", "amount": 100 * size},
        ][rng.integers(8)])  # fmt: skip
    splits = pd.DataFrame({"date": [days[40]], "asset": "B", "ratio": 3.0})
    closes = Closes(prices, rates=rates, currencies={"E": "EUR"}, splits=splits, rate=0.02)
    return Account(pd.DataFrame(rows), closes)


@pytest.mark.parametrize("seed", range(12))
def test_profit_always_adds_up_to_the_change_in_value_less_flows(seed):
    made = random_account(seed)
    found = made.statements()
    days = found.performance.set_index("date")
    value = found.holdings.groupby("date")["value"].sum()
    parts = found.pnl.groupby("date")[["price", "currency", "income", "costs"]].sum().sum(axis=1)
    assert_allclose(
        parts.reindex(days.index, fill_value=0), np.diff(value, prepend=0) - days["flow"], atol=1e-6
    )
    assert_allclose(
        [book.value for book in held_books(found.holdings, made.closes).values()], value
    )

    shuffled = Account(made.transactions.sample(frac=1, random_state=seed), made.closes)
    cut = Closes(**vars(made.closes) | {"prices": made.closes.prices[:60]})
    early, late = Account(made.transactions, cut).statements(), made.statements(days.index[60])
    for name, rows in vars(found).items():
        in_two = pd.concat([getattr(early, name), getattr(late, name)])
        for other in (in_two, getattr(shuffled.statements(), name)):
            keys = list(rows.columns[:2])
            both = (each.sort_values(keys, ignore_index=True) for each in (rows, other))
            pd.testing.assert_frame_equal(*both, atol=1e-7)


def test_a_withdrawal_that_a_sale_pays_for_counts_at_the_close():
    lines = OPENED + "0,buy,A,100,100,,,\n1,sell,A,-80,95,,,\n1,withdrawal,,,,-7600,,"
    days = pd.bdate_range("2022-01-31", periods=2)
    found = account(lines, prices=[100, 95], days=days).statements()
    month = found.returns.query("period == 'month'").iloc[-1]
    assert month[["time_weighted", "money_weighted"]].tolist() == pytest.approx([-0.05, -0.05])


def test_shares_that_are_sold_on_arrival_are_in_the_base_of_the_return():
    found = account("0,deposit,,,,10,,\n1,transfer,A,100,,,,\n1,sell,A,-50,102,,,").statements()
    assert found.performance["net_return"][1] == pytest.approx(50 / 10_110)


@pytest.mark.parametrize("prices", [[50] * 6, [100] * 3 + [50] * 3])
def test_a_booked_split_of_opening_positions_changes_no_value(prices):
    found = account("0,transfer,A,10,,,,\n3,split,A,10,,,,", prices=prices).statements()
    assert found.performance["value"].tolist() == [1000] * 6


PUT = ",instrument,strike,expiry,multiplier", f",put,110,{DAYS[3]:%F},100\n"


def test_an_option_on_an_index_settles_in_cash():
    lines = f"{OPENED}1,buy,A,2,9.5,,,{PUT[1]}3,exercise,A,2,,,,{PUT[1]}"
    found = account(lines, PUT[0], indices=["A"]).statements()
    assert held(found, "A") == [0] * 6
    assert found.performance["value"].iloc[-1] == 10_000 + 200 * (110 - 103 - 9.5)


def test_an_option_that_ended_in_the_money_is_a_fallback_until_it_is_booked():
    found = account(f"{OPENED}1,sell,A,-2,9.5,,,{PUT[1]}", PUT[0]).statements()
    statuses = found.holdings.query("type == 'put'")["status"]
    assert statuses.tolist() == ["ok"] * 3 + ["fallback"] * 2
