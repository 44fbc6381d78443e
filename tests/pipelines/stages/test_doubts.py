"""Ordinary faults in prices: each is told until it is settled, and then leaves no trace."""

import datetime as dt
import os
import re

import numpy as np
import pandas as pd
import pytest

from pipelines.alerts._conditions import conditions
from pipelines.config import parse_config
from pipelines.errors import UserError
from pipelines.report import summarise
from pipelines.store import open_snapshot
from tests.data import sample_prices
from tests.pipelines.stages.market import Market
from tests.pipelines.warehouse import Warehouse, assert_same_results

PRICES = sample_prices().loc["2018":, ["AAPL", "JPM", "KO", "PFE", "XOM"]]
CONFIG = """
[universes.u]
prices = ["prices/*"]
start = 2022-12-19
actions = "actions.csv"
assets = "assets.csv"
[models.m]
universe = "u"
[portfolios.p]
model = "m"
objective = { kind = "fixed", weights = { JPM = 0.5, KO = 0.5 } }
[books.b]
positions = "positions.csv"
portfolio = "p"
[execution]
workers = 1
"""
CLEAN_VAR, CLEAN_VALUE = 0.02781, 1_019_172


def make(
    root,
    prices=PRICES,
    positions="asset,shares\nJPM,4000\nKO,8000",
    actions="",
    assets="",
    config=CONFIG,
):
    warehouse = Warehouse(root, config, prices)
    (root / "positions.csv").write_text(f"{positions}\n")
    (root / "actions.csv").write_text(
        f"date,asset,action,value\n2018-02-01,XOM,confirm,\n{actions}\n"
    )
    (root / "assets.csv").write_text(f"asset,cash_like,proxy\nXOM,no,\n{assets}\n")
    return warehouse


def scaled(since, factor, until=None):
    prices = PRICES.copy()
    prices.loc[since:until, "KO"] *= factor
    return prices


def newest(warehouse, view="portfolio_risk"):
    return warehouse.query(f"FROM {view} WHERE level = 0.99 ORDER BY as_of DESC LIMIT 1").iloc[0]


def var_of(warehouse, asset):
    return newest(warehouse, f"(FROM risk_forecasts WHERE asset = '{asset}')")["var"]


def told(warehouse):
    """The warnings of the summary, and the alerts, about doubts."""
    config = parse_config(CONFIG)
    with open_snapshot(warehouse.paths) as store:
        warnings = [each for each in summarise(store, config).warnings if "is in doubt:" in each]
        return warnings, [c.text for c in conditions(store, config, "u", 0) if c.kind == "doubt"]


@pytest.mark.parametrize(
    ("day", "ratio"), [("2022-12-20", "3:2"), ("2022-12-20", "5:4"), ("2022-11-01", "8:1")]
)
def test_an_undeclared_split_stands_until_its_line_is_added(tmp_path, day, ratio):
    new, old = map(int, ratio.split(":"))
    warehouse = make(tmp_path, scaled(day, old / new))
    warehouse.run()
    [warning], alerts = told(warehouse)
    assert newest(warehouse)["status"] == newest(warehouse, "book_risk")["status"] == "inexact"
    line = re.search("`([^`]*,split,[^`]*)`", warning)[1]
    assert line == f"{day},KO,split,{ratio}" and [line in each for each in alerts] == [True] * 2
    assert newest(warehouse, "portfolio_doubts")["var_if_error"] == pytest.approx(
        CLEAN_VAR, rel=0.02
    )
    with (tmp_path / "actions.csv").open("a") as file:
        file.write(f"{line}\n")
    warehouse.run()
    assert told(warehouse) == ([], [])
    assert (newest(warehouse)["status"], newest(warehouse)["var"]) == (
        "ok",
        pytest.approx(CLEAN_VAR, rel=1e-3),
    )


def test_a_bad_last_price_is_used_and_named_and_a_confirmed_one_is_ok(tmp_path):
    warehouse = make(tmp_path, scaled("2022-12-28", 0.72))
    assert "KO is in doubt" in warehouse.cli("run")
    assert "KO is in doubt" in warehouse.paths.report.read_text()
    doubted = newest(warehouse)
    assert doubted["var"] > 0.1 and "KO" in doubted["detail"]
    assert warehouse.query("FROM book_orders").empty
    with (tmp_path / "actions.csv").open("a") as file:
        file.write("2022-12-28,KO,confirm,\n")
    assert warehouse.computed(warehouse.run()) == {("portfolio_risk", "p"): "2022-12-28"}
    assert newest(warehouse)[["var", "status"]].tolist() == [pytest.approx(doubted["var"]), "ok"]
    assert len(warehouse.query("FROM book_orders"))


def test_a_bad_price_that_comes_back_ends_its_own_doubt_in_daily_runs_as_in_one(tmp_path):
    prices = scaled("2022-12-21", 0.72, "2022-12-21")
    prices.loc["2022-12-22":"2022-12-23", "JPM"] = np.nan
    whole, daily = make(tmp_path / "whole", prices), make(tmp_path / "daily")
    whole.run()
    for day in ("2022-12-21", "2022-12-22", "2022-12-28"):
        daily.write_prices(prices[:day])
        daily.run()
    assert_same_results(daily.results(), whole.results())
    statuses = whole.column("SELECT status FROM portfolio_risk WHERE level = 0.99 ORDER BY as_of")
    assert statuses == ["ok"] * 2 + ["inexact"] * 3 + ["ok"] * 2
    assert newest(whole)["var"] == pytest.approx(CLEAN_VAR, rel=0.15)


def test_a_holding_without_a_price_stays_in_doubt_and_one_that_is_not_held_is_no_matter(tmp_path):
    warehouse = make(
        tmp_path, PRICES.assign(KO=PRICES["KO"][:"2022-10-31"], PFE=scaled("2022-12-01", 0.5)["KO"])
    )
    warehouse.run()
    [warning], _ = told(warehouse)
    assert "no price since 2022-10-31" in warning and "`2022-10-31,KO,delisting,0`" in warning
    assert newest(warehouse, "book_risk")["status"] != "ok" and newest(warehouse)["status"] == "ok"
    assert warehouse.query("FROM book_orders").empty


@pytest.mark.parametrize("since", ["2022-12-28", "2022-11-01"])
@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_book_is_not_valued_at_a_price_that_the_screen_rejected(tmp_path, since, factor):
    warehouse = make(tmp_path, scaled(since, factor))
    warehouse.run()
    missed = PRICES["KO"].pct_change()[since]
    expected = PRICES.iloc[-1][["JPM", "KO"]] @ [4000, 8000 / (1 + missed)]
    assert newest(warehouse, "book_risk")["value"] == pytest.approx(expected)
    assert warehouse.query("FROM book_orders").empty


@pytest.mark.parametrize("final", [-0.5, -1])
def test_a_book_takes_the_final_return_of_a_delisting(tmp_path, final):
    warehouse = make(
        tmp_path, scaled("2022-12-28", np.nan), actions=f"2022-12-28,KO,delisting,{final}"
    )
    warehouse.run()
    paid = 8000 * PRICES["KO"].iloc[-2] * (1 + final)
    found = newest(warehouse, "book_risk")
    assert found[["value", "cash"]].tolist() == pytest.approx(
        [4000 * PRICES["JPM"].iloc[-1] + paid, paid]
    )


@pytest.mark.parametrize("how", ["saved", "dated", "seen", "current"])
def test_a_split_does_not_change_the_value_of_a_file_that_is_older(tmp_path, how):
    positions = {
        "dated": "asset,shares,date\nJPM,4000,2022-12-19\nKO,8000,2022-12-19",
        "current": "asset,shares\nJPM,4000\nKO,10000",
    }.get(how, "asset,shares\nJPM,4000\nKO,8000")
    prices = scaled("2022-12-21", 0.8)
    warehouse = make(tmp_path, prices[:"2022-12-20"], positions, "2022-12-21,KO,split,5:4")
    if how == "saved":
        os.utime(tmp_path / "positions.csv", (dt.datetime(2022, 12, 19, 18).timestamp(),) * 2)
    if how == "seen":
        warehouse.run()
    warehouse.write_prices(prices)
    warehouse.run()
    found = newest(warehouse, "book_risk")
    assert found["value"] == pytest.approx(CLEAN_VALUE)
    assert found["status"] == ("ok" if how == "current" else "inexact")
    assert warehouse.query("FROM book_orders WHERE as_of = '2022-12-28'").empty == (how == "seen")


@pytest.mark.parametrize(
    "prices", [PRICES.assign(MMF=1.0), PRICES.assign(MMF=pd.Series(1.0, PRICES.index[:1])), PRICES]
)
def test_a_money_fund_has_no_risk_once_it_is_declared_with_or_without_prices(tmp_path, prices):
    warehouse = make(tmp_path, prices, "asset,value\nMMF,900000\nKO,100000", assets="MMF,yes,")
    warehouse.run()
    alone = var_of(warehouse, "KO")
    found = newest(warehouse, "book_risk")
    assert found[["value", "var", "status"]].tolist() == [1e6, pytest.approx(0.1 * alone), "ok"]


def test_until_then_the_warning_offers_that(tmp_path):
    warehouse = make(tmp_path, PRICES.assign(MMF=1.0), "asset,value\nMMF,900000\nKO,100000")
    warehouse.run()
    assert "`MMF,yes,`" in told(warehouse)[0][0]


def test_a_holding_without_any_price_has_the_risk_of_its_proxy(tmp_path):
    warehouse = make(tmp_path, positions="asset,value\nPRIVATE,1000000", assets="PRIVATE,,JPM")
    warehouse.run()
    proxy = var_of(warehouse, "JPM")
    assert newest(warehouse, "book_risk")["var"] == pytest.approx(proxy)
    assert warehouse.query("FROM book_orders").empty


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("KO,yes,", "KO is `cash_like`, but moves by"),
        ("KO,,JMP", "has the proxy 'JMP'.*Did you mean 'JPM'"),
        ("KO,yes,JPM", "Choose one"),
        ("KO,maybe,", "line 2: write yes or no"),
    ],
)
def test_a_declaration_that_would_hide_risk_is_refused(tmp_path, line, message):
    with pytest.raises(UserError, match=message):
        Market(tmp_path).load(PRICES["2022":], assets=f"asset,cash_like,proxy\n{line}")


def test_a_coin_and_a_weekly_fund_leave_the_stocks_without_gaps_and_their_risk_as_it_was(tmp_path):
    days = pd.date_range(PRICES.index[0], PRICES.index[-1])
    coin = 30_000 * np.exp(np.random.default_rng(1).normal(0, 0.03, len(days)).cumsum())
    prices = PRICES.assign(FUND=PRICES["JPM"].where(PRICES.index.day_of_week == 4))
    warehouse = make(tmp_path, prices.reindex(days).assign(COIN=coin), "asset,value\nFUND,1000000")
    warehouse.run()
    gaps = warehouse.query("SELECT asset, date::VARCHAR FROM data_issues WHERE date > '2018-02-01'")
    assert gaps.to_numpy().tolist() == [["FUND", "2021-01-02"]]  # two Fridays running were holidays
    assert warehouse.column("SELECT DISTINCT status FROM portfolio_risk") == ["ok"]
    assert newest(warehouse)["var"] == pytest.approx(CLEAN_VAR, rel=1e-3)
    jpm = var_of(warehouse, "JPM")
    assert newest(warehouse, "book_risk")["var"] == pytest.approx(jpm, rel=0.25)


def test_no_return_spans_an_exit(tmp_path):
    prices = PRICES["2022":].copy()
    prices.loc["2022-03-01":"2022-05-31", "KO"] = np.nan
    prices.loc["2022-06-01":, "KO"] /= 3
    (market := Market(tmp_path)).load(prices)
    assert market.rows(
        "SELECT min(date)::VARCHAR FROM returns WHERE asset = 'KO' AND date > '2022-03-01'"
    ) == [("2022-06-02",)]
    assert [kind for kind, *_ in market.issues()] == ["exit", "gap"]


def book_orders(warehouse):
    return len(warehouse.query("FROM book_orders"))


def test_an_old_reverse_split_of_an_odd_ratio_sizes_no_orders(tmp_path):
    warehouse = make(tmp_path, scaled("2022-10-03", 35), "asset,shares\nJPM,4000\nKO,230")
    warehouse.run()
    assert book_orders(warehouse) == 0 and "KO" in newest(warehouse, "book_risk")["detail"]


def test_a_doubt_about_a_proxy_reaches_those_who_hold_its_follower(tmp_path):
    prices = PRICES.copy()
    prices.loc[:"2022-12-14", "KO"] = np.nan
    prices.loc["2022-12-12":, "PFE"] /= 2
    warehouse = make(tmp_path, prices, assets="KO,no,PFE")
    warehouse.run()
    for view in ("portfolio_risk", "book_risk"):
        assert newest(warehouse, view)["status"] == "inexact"
        assert "PFE: its price on 2022-12-12" in newest(warehouse, view)["detail"]
    doubt = newest(warehouse, "portfolio_doubts")
    assert doubt["asset"] == "PFE" and doubt["var_if_error"] < doubt["var"] / 2


@pytest.mark.parametrize("lacking", ["a week", "all but Fridays"])
def test_a_jump_of_what_is_not_held_does_not_fill_the_gaps_of_what_is(tmp_path, lacking):
    prices, found = PRICES.assign(PFE=PRICES["KO"] * PRICES["PFE"] ** 0.2), []
    days = prices.index
    absent = (days >= "2022-12-12") & (days <= "2022-12-16")
    prices.loc[absent if lacking == "a week" else days.day_of_week != 4, "KO"] = np.nan
    for factor in (1, 0.5):
        prices.loc["2022-12-14":, "PFE"] *= factor
        warehouse = make(tmp_path / str(factor), prices)
        warehouse.run()
        found.append(newest(warehouse)["var"])
    assert found[1] == pytest.approx(found[0], rel=0.05)


def test_two_wrong_prices_in_a_row_leave_no_trace(tmp_path):
    prices = PRICES.copy()
    prices.loc["2022-12-01":"2022-12-02", "KO"] *= [0.10, 0.11]
    warehouse = make(tmp_path, prices)
    warehouse.run()
    assert newest(warehouse)["var"] == pytest.approx(CLEAN_VAR, rel=0.03)


def test_a_split_after_the_last_price_changes_no_value(tmp_path):
    prices = PRICES.copy()
    prices.loc["2022-12-27":, "KO"] = np.nan
    positions = "asset,shares,date\nJPM,4000,2022-12-28\nKO,16000,2022-12-28"
    warehouse = make(tmp_path, prices, positions, "2022-12-27,KO,split,2:1")
    warehouse.run()
    expected = prices.ffill().iloc[-1][["JPM", "KO"]] @ [4000, 8000]
    assert newest(warehouse, "book_risk")["value"] == pytest.approx(expected)


def test_a_jump_is_still_told_when_it_has_made_the_optimiser_sell(tmp_path):
    config = re.sub(
        "objective = .*",
        'objective = { kind = "min-risk", risk = "volatility" }\nrebalance = "daily"',
        CONFIG,
    )
    config = config.replace('"u"\n[portfolios', '"u"\nkind = "steady"\n[portfolios')
    prices = scaled("2022-12-20", 0.5)
    warehouse = make(tmp_path, prices, "asset,shares\nJPM,4000", config=config)
    warehouse.run()
    assert newest(warehouse, "portfolio_doubts")[["asset", "weight"]].tolist() == ["KO", 0]
    [warning], [alert] = told(warehouse)
    assert "2022-12-20,KO,split,2:1" in warning and "was held by p" in alert
    assert "its target rests on a jump of KO" in newest(warehouse, "book_risk")["detail"]


@pytest.mark.parametrize("wrong", [["JPM", "KO", "PFE"], list(PRICES)])
def test_the_prices_of_a_bad_row_do_not_excuse_each_other(tmp_path, wrong):
    prices = PRICES.copy()
    prices.loc["2022-12-22", wrong] *= 0.7
    warehouse = make(tmp_path, prices)
    warehouse.run()
    assert newest(warehouse)["var"] == pytest.approx(CLEAN_VAR, rel=0.03)


def in_pounds(root, prices=PRICES, rates=None):
    abroad = 'currency = "USD"\nfx = { GBPUSD = "fx.csv" }\n[models'
    warehouse = make(root, prices, config=CONFIG.replace("[models", abroad))
    (root / "assets.csv").write_text("asset,currency\n*,GBP\n")
    steps = np.random.default_rng(0).normal(0, 0.004, len(PRICES))
    fx = pd.Series(1.3 * np.exp(steps.cumsum()), PRICES.index, name="GBPUSD")
    for day, factor in (rates or {}).items():
        fx[day] *= factor
    fx.to_csv(root / "fx.csv")
    warehouse.run()
    return warehouse


def test_a_wrong_exchange_rate_is_named_and_leaves_no_trace_once_undone(tmp_path):
    doubted = in_pounds(tmp_path / "last", rates={"2022-12-28": 0.85})
    assert "the last exchange rate" in newest(doubted, "book_risk")["detail"]
    assert book_orders(doubted) == 0
    clean, undone = in_pounds(tmp_path / "a"), in_pounds(tmp_path / "b", rates={"2022-12-22": 1.15})
    assert newest(undone)["var"] == pytest.approx(newest(clean)["var"], rel=0.03)


def test_a_halt_abroad_keeps_its_risk(tmp_path):
    prices = PRICES.copy()
    prices.loc["2022-12-16":, "KO"] = prices.loc["2022-12-15", "KO"]
    sql = "SELECT var FROM risk_forecasts WHERE asset = 'KO' AND level = 0.99 ORDER BY as_of"
    var = in_pounds(tmp_path, prices).query(sql)["var"]
    assert var.iloc[-1] > 0.97 * var.iloc[0]


def test_a_split_under_options_sizes_no_orders(tmp_path):
    calls = "asset,type,quantity,strike,expiry,multiplier,volatility\ncash,,500000,,,,\n"
    calls += "KO,call,500,60,2023-01-20,100,20%"
    config = CONFIG.replace('portfolio = "p"', 'portfolio = "p"\nrate = 0.04')
    warehouse = make(tmp_path, scaled("2022-12-20", 0.5), calls, config=config)
    warehouse.run()
    assert "no orders while the value of KO" in newest(warehouse, "book_risk")["detail"]


def test_weekends_end_the_horizon_only_of_what_trades_on_them(tmp_path):
    days = pd.date_range(PRICES.index[0], "2022-12-16", name=PRICES.index.name)
    coin = 100 * np.exp(np.random.default_rng(0).normal(0, 0.03, len(days)).cumsum())
    config = CONFIG.replace("2022-12-19", "2022-12-15")
    warehouse = make(tmp_path, PRICES.reindex(days).assign(COIN=coin), config=config)
    warehouse.run()
    views = ["portfolio_risk", "book_risk"]
    views += [f"(FROM risk_forecasts WHERE asset = '{asset}')" for asset in ("KO", "COIN")]
    assert [newest(warehouse, view)["target_date"].day for view in views] == [19, 19, 19, 17]
    prices = PRICES.reindex(pd.date_range(days[0], "2022-12-19", name=days.name))
    warehouse.write_prices(
        prices.assign(COIN=np.append(coin, coin[-1] * np.array([1.01, 0.99, 1])))
    )
    warehouse.run()
    assert warehouse.column("SELECT DISTINCT day(date) FROM var_outcomes ORDER BY 1") == [16, 19]
