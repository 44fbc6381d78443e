"""A book of ten million pounds, from one evening's orders to the next."""

import numpy as np
import pandas as pd
import pytest

from pipelines.alerts._conditions import conditions
from pipelines.errors import UserError
from pipelines.ingest import load_config
from pipelines.store import open_snapshot
from tests.pipelines.stages.two_currencies import (
    CONFIG,
    IN_POUNDS,
    PRICES,
    USD,
    hold,
    two_currencies,
)

ACCOUNT = (
    CONFIG.replace('positions = "positions.csv"', 'transactions = "trades.csv"')
    .replace('drivers = ["USD", "INDEX"]', 'drivers = ["INDEX"]')
    .replace('{ kind = "equal" }', '{ kind = "equal" }\ncost_bps = 5\nrebalance = "tuesday"')
    + """orders = { max_turnover = 0.15, min_ticket = 10_000 }
regulator = {}
limits = [
    { measure = "weight", of = "KO", max = 0.45 },
    { measure = "cash", min = 50_000, unit = "money" },
]
"""
)
HEADER = "date,type,asset,quantity,price,amount,fee,currency\n"
QUOTED = {"JPM": "USD", "MSFT": "USD", "KO": "GBp", "XOM": "GBP"}


def opening(day="2020-02-03"):
    lines = f"{day},deposit,,,,10000000,,GBP\n"
    for asset, pounds in {"XOM": 5.0e6, "KO": 4.9e6}.items():
        price = IN_POUNDS.at[day, asset]
        lines += f"{day},buy,{asset},{pounds // price // 100 * 100:.0f},{price:.4f},,,GBP\n"
    return lines


def evening(warehouse, day, lines, prices=PRICES):
    warehouse.write_prices(prices[:day])
    (warehouse.paths.root / "trades.csv").write_text(HEADER + lines)
    warehouse.run()
    [plan] = warehouse.query(f"FROM book_plans WHERE as_of = '{day}'").itertuples()
    return plan, pd.read_csv(warehouse.paths.root / f"orders/books/mine/{day}.csv")


def filled(orders, day, worse=0.0):
    lines = ""
    for row in orders.itertuples():
        sign, pence = (1 if row.side == "BUY" else -1), row.currency == "GBp"
        if row.kind == "currency":
            lines += f"{day},exchange,,,,{sign * row.quantity},,{row.asset}\n"
            lines += f"{day},exchange,,,,{-sign * row.value},,GBP\n"
        else:
            price = row.reference_price * (1 + sign * worse) / (100 if pence else 1)
            side, currency = row.side.lower(), row.currency.upper()
            lines += f"{day},{side},{row.asset},{row.quantity},{price},,,{currency}\n"
    return lines


@pytest.mark.slow
def test_a_week_of_orders_is_fit_to_send(tmp_path):
    warehouse, lines = two_currencies(tmp_path, ACCOUNT), opening()
    plan, orders = evening(warehouse, "2020-02-04", lines)
    shares = orders[orders["kind"] == "shares"].set_index("asset")
    pounds = shares["quantity"] * IN_POUNDS.loc["2020-02-04", shares.index]
    worth = warehouse.column("SELECT arg_max(value, date) FROM book_performance")[0]
    assert plan.occasion == "rebalance"
    assert 0.14 < pounds.sum() / worth <= 0.15
    assert pounds.min() >= 10_000 and shares.at["KO", "quantity"] % 100 == 0
    assert shares["currency"].to_dict() == {asset: QUOTED[asset] for asset in shares.index}
    assert shares["reference_price"].tolist() == pytest.approx(
        PRICES.loc["2020-02-04", shares.index]
    )
    assert orders["side"].tolist() == ["SELL", "SELL", "BUY", "BUY", "BUY"]
    assert orders["asset"][2] == "USD"
    assert orders["reference_price"][2] == pytest.approx(USD["2020-02-04"])
    assert warehouse.column("SELECT subject FROM book_limit_breaches WHERE as_of = '2020-02-04'")

    # One order is a share short. The breach is cured, and nothing more is asked for.
    sent = orders.assign(quantity=orders["quantity"] - (orders["asset"] == "JPM"))
    lines += filled(sent, "2020-02-05", worse=0.001)
    plan, next_orders = evening(warehouse, "2020-02-05", lines)
    assert (plan.occasion, len(next_orders)) == ("limits", 0)
    assert warehouse.query("FROM book_limit_breaches WHERE as_of = '2020-02-05'").empty
    cash = "SELECT value FROM book_holdings WHERE date = '2020-02-05' AND asset LIKE 'cash%'"
    assert len(warehouse.column(cash)) == 2 and min(warehouse.column(cash)) > 0
    fills = warehouse.query("FROM book_fills").set_index("asset")
    assert fills["unfilled"].to_dict() == {"JPM": 1, "KO": 0, "MSFT": 0, "XOM": 0}
    assert fills["slippage_bps"].tolist() == pytest.approx([10] * 4, abs=1e-4)
    assert fills["slippage"].sum() == pytest.approx(0.001 * pounds.sum(), rel=1e-3)

    # A corrected price buys nothing back, and a deposit is invested without a sale.
    corrected = PRICES.copy()
    corrected.loc["2020-02-04", "XOM"] *= 0.97
    lines += "2020-02-06,deposit,,,,1000000,,GBP\n"
    plan, orders = evening(warehouse, "2020-02-06", lines, corrected)
    assert (plan.occasion, set(orders["side"])) == ("cash", {"BUY"})
    assert set(orders["asset"]) == {"USD", "JPM", "MSFT"}
    assert 50_000 <= plan.cash_after < 80_000

    # Orders that are not in the files are given again, with a warning.
    plan, orders = evening(warehouse, "2020-02-07", lines, corrected)
    assert (plan.occasion, len(orders)) == ("cash", 3)
    assert "none of the orders of 2020-02-06" in plan.detail
    rows = warehouse.query("FROM book_regulator WHERE as_of = '2020-02-07'").set_index("measure")
    breached = "SELECT count_if(hypothetical_breach) FROM book_var_outcomes"
    assert rows.at["hypothetical-overshoots", "value"] == warehouse.column(breached)[0]
    daily = warehouse.column("SELECT arg_max(var, as_of) FROM book_risk")[0]
    assert rows.at["var", "value"] == pytest.approx(np.sqrt(20) * daily, rel=0.35)
    warehouse.cli("report")
    page = next(tmp_path.rglob("*.html")).read_text()
    assert all(words in page for words in ("The orders of 2020-02-06", "Currency risk", "CESR"))

    # A file that cannot be read takes the orders away until it can.
    newest = tmp_path / "orders/books/mine/2020-02-07.csv"
    (tmp_path / "trades.csv").write_text(HEADER + lines + "2020-02-07,buy,NOPE,1,1,,,GBP\n")
    with pytest.raises(UserError):
        warehouse.run()
    assert not newest.exists()
    evening(warehouse, "2020-02-07", lines, corrected)
    assert [path.name for path in newest.parent.glob("2020-02-07*")] == [newest.name]


def test_a_hedged_book_of_positions_keeps_what_it_sent_and_new_limits_are_told(tmp_path):
    limits = """limits = [
        { measure = "cash", min = 1000, unit = "money" },
        { measure = "tracking-error", max = 0.001 },
        { measure = "stress", max = 0.19 },
    ]"""
    config = (
        CONFIG.replace('"equal" }', '"equal" }\n' + limits)
        .replace('"INDEX"]', '"INDEX"]\nindex = "price"')
        .replace(
            "[risk]", '[stress.shocks.crash]\nreturns = { "*" = -0.2 }\n[risk]\ncalibrate = true'
        )
    )
    config += 'orders = {}\nlimits = [{ measure = "weight", of = "USD", max = 0.3 }]\n'
    warehouse = two_currencies(tmp_path, config + "regulator.reference.INDEX = 1", "2020-02-06")
    held = """asset,type,quantity,currency,expiry,multiplier,strike,volatility
        cash,,9000000,USD,,,,\nXOM,,-5000,,,,,\nINDEX,put,5,USD,2020-08-07,100,1100,20%
        INDEX,future,-2,USD,2020-03-20,50,,\n"""
    hold(warehouse, held)
    sent = warehouse.query("SELECT asset, shares FROM book_orders ORDER BY asset")
    orders = dict(sent.to_numpy())
    assert orders["USD"] < 0 < orders["XOM"] and "INDEX" not in orders
    worth = warehouse.column("SELECT value FROM book_risk")[0]
    last = IN_POUNDS.loc["2020-02-06"]
    dollars = (9e6 + orders["USD"]) * USD["2020-02-06"]  # in cash or in shares
    assert 0.25 < dollars / worth < 0.3 and orders["KO"] * last["KO"] > 0.3 * worth

    corrected = PRICES.copy()
    corrected.loc["2020-02-05", "KO"] *= 1.01
    corrected.loc["2020-02-07", "MSFT"] = np.nan
    warehouse.write_prices(corrected)
    hold(warehouse, held + "KO,,100,,,,,\n")
    then = "SELECT asset, shares FROM book_orders WHERE as_of = '2020-02-06' ORDER BY asset"
    pd.testing.assert_frame_equal(warehouse.query(then), sent)
    assert warehouse.column("SELECT filled FROM book_fills WHERE asset = 'KO'") == [100]
    now = warehouse.column("SELECT asset FROM book_orders WHERE as_of = '2020-02-07'")
    assert "KO" in now and "MSFT" not in now

    found = warehouse.query("FROM limit_breaches WHERE as_of = '2020-02-06'").set_index("measure")
    returns = (IN_POUNDS * corrected / PRICES)[["JPM", "KO", "MSFT", "XOM"]].pct_change()[
        :"2020-02-06"
    ][-249:]
    index = warehouse.query("FROM reference_returns").set_index("date")["benchmark"]
    error = (returns.mean(axis=1) - index).dropna().std(ddof=0) * np.sqrt(252)
    assert found.at["tracking-error", "value"] == pytest.approx(error, rel=0.005)
    assert found.at["cash", "min"] == 1000
    assert warehouse.column("SELECT max(value) FROM limit_breaches WHERE subject = 'crash'") == [
        pytest.approx(0.2)
    ]
    with open_snapshot(warehouse.paths) as store:
        told = [each.text for each in conditions(store, load_config(tmp_path, config), "uk", 0)]
    assert any("under its limit of 1,000" in text for text in told)
    warehouse.cli("report")
    assert "at least 1,000" in (tmp_path / "reports/latest.html").read_text()


def test_a_rebalance_waits_for_londons_holiday_and_not_for_a_halt(tmp_path):
    config = CONFIG.replace("2020-01-27", "2019-08-15").replace(
        '"equal" }', '"equal" }\nrebalance = "monday"\nwait_for_markets = true'
    )
    warehouse = two_currencies(tmp_path, config + "orders = {}", "2019-08-26")
    (tmp_path / "assets.csv").write_text("asset,currency,calendar\n*,USD,XNYS\nKO,GBp,XLON\n")
    prices = PRICES.copy()
    prices.loc["2019-08-19", "MSFT"] = np.nan
    for day in ("2019-08-26", "2019-08-27"):
        warehouse.write_prices(prices[:day])
        hold(warehouse, "asset,value\ncash,1000000\n")
    days = warehouse.column("SELECT DISTINCT strftime(as_of, '%d') FROM weights ORDER BY 1")
    assert days == ["15", "19", "27"]
    plans = warehouse.query("FROM book_plans ORDER BY as_of")
    assert plans["occasion"].tolist() == ["limits", "rebalance"]
    assert plans["turnover"].tolist() == pytest.approx([0, 0.995], abs=0.002)


def test_a_rebalance_stays_due_until_it_is_filled_and_is_never_sent_twice(tmp_path):
    warehouse, lines = two_currencies(tmp_path, ACCOUNT), opening()
    for day in ("2020-02-04", "2020-02-05", "2020-02-06"):
        plan, orders = evening(warehouse, day, lines)
        assert plan.occasion == "rebalance"
    plan, orders = evening(warehouse, day, lines + filled(orders, "2020-02-07"))
    assert orders.empty and "its trades of 2020-02-07" in plan.detail
