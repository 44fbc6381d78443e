"""A book with transactions, through the pipeline."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipelines.alerts._conditions import conditions
from pipelines.errors import UserError
from pipelines.ingest import load_config
from pipelines.paths import Paths
from pipelines.store import open_snapshot
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

CONFIG = f"""{UNIVERSE}
currency = "USD"
fx = {{ EURUSD = "eur.csv" }}
assets = "assets.csv"
[models.past]
universe = "us"
kind = "historical"
window = 250
[portfolios.equal]
model = "past"
objective = {{ kind = "equal" }}
[books.mine]
transactions = ["trades/*"]
portfolio = "equal"
rate = 0.01
limits = [{{ measure = "weight", of = "Banks", max = 0.2 }}, {{ measure = "drawdown", max = 0.03 }}]
[risk]
calibrate = true
horizons = [1, 2]
[execution]
workers = 1
"""
PRICES = small_prices()
PRICES.loc["2020-03-03":"2020-03-04", "MSFT"] = np.nan
EUR = pd.Series(1.1 + 0.01 * np.sin(np.arange(len(PRICES))), PRICES.index, name="EURUSD")
VIEWS = (
    "book_holdings", "book_pnl", "book_performance", "book_returns", "book_daily_risk",
    "book_contributions", "book_risk_changes", "book_var_outcomes", "book_limit_breaches",
    "book_validation", "book_group_pnl", "book_group_contributions", "book_exposures",
    "(SELECT * EXCLUDE (var_after_trades, es_after_trades) FROM book_risk)",
)  # fmt: skip
HEADER = "date,type,asset,quantity,price,amount,fee,currency,instrument,expiry,strike,multiplier\n"


def trade(date, side, asset, shares):
    currency = "EUR" if asset == "XOM" else "USD"
    return f"{date},{side},{asset},{shares},{PRICES.at[date, asset]},,1,{currency},,,,\n"


TRADES = (
    "2020-02-18,deposit,,,,100000,,USD,,,,\n"
    + trade("2020-02-19", "buy", "JPM", 300)
    + trade("2020-02-20", "buy", "MSFT", 100)
    + trade("2020-02-27", "sell", "KO", 200)
    + "2020-03-02,deposit,,,,20000,,EUR,,,,\n"
    + trade("2020-03-02", "buy", "XOM", 150)
    + "2020-03-05,buy,JPM,2,5,,1,USD,put,2020-06-19,95,100\n"
    + "2020-03-06,sell,XOM,1,41,,1,EUR,future,2020-06-19,,50\n"
    + "2020-03-06,sell,EUR,9000,1.1,,,USD,forward,2020-06-19,,\n"
    + "2020-03-07,dividend,JPM,,,270,,USD,,,,\n"
    + "2020-03-13,withdrawal,,,,5000,,USD,,,,\n"
)


def made(root, trades=TRADES, config=CONFIG, prices=PRICES):
    warehouse = Warehouse(root, config, prices)
    (root / "trades").mkdir()
    (root / "trades/all.csv").write_text(HEADER + trades)
    (root / "assets.csv").write_text("asset,currency,sector\n*,USD,\nJPM,,Banks\nXOM,EUR,Energy\n")
    EUR.to_csv(root / "eur.csv")
    return warehouse


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    warehouse = made(tmp_path_factory.mktemp("whole"))
    warehouse.run()
    return warehouse


@pytest.fixture
def copy(whole, tmp_path):
    warehouse = Warehouse.__new__(Warehouse)
    warehouse.paths = Paths.of(shutil.copytree(whole.paths.root, tmp_path / "copy"))
    return warehouse


def assert_same(one, other):
    for view in VIEWS:
        sql = f"SELECT * EXCLUDE (run_id) FROM {view} ORDER BY ALL"
        rows = one.query(sql)
        assert len(rows) and not rows["stale"].any(), view
        pd.testing.assert_frame_equal(rows, other.query(sql), rtol=1e-7, atol=1e-9, obj=view)


def first_days(warehouse, run_id):
    return {
        stage: day for (stage, name), day in warehouse.computed(run_id).items() if name == "mine"
    }


def test_every_day_has_results_that_add_up(whole):
    days = whole.query("FROM book_performance ORDER BY date").set_index("date")
    assert days.index.equals(PRICES.loc["2020-02-18":].index)
    assert days.at["2020-03-02", "flow"] == pytest.approx(20000 * EUR["2020-03-02"])
    for view, grouped in (("book_pnl", "true"), ("book_group_pnl", "grouped_by = 'sector'")):
        pnl = whole.column(
            f"SELECT sum(pnl) FROM {view} WHERE {grouped} GROUP BY date ORDER BY date"
        )
        assert_allclose(pnl, np.diff(days["value"], prepend=0) - days["flow"], atol=1e-6)
    risk = whole.query("FROM book_risk WHERE level = 0.99 AND horizon = 1 ORDER BY as_of")
    assert risk["as_of"].tolist() == days.loc["2020-02-25":].index.tolist()
    assert risk["var_after_trades"].notna().tolist() == [False] * (len(risk) - 1) + [True]
    for view in ("book_contributions", "book_group_contributions"):
        own = "level = 0.99" + " AND grouped_by = 'sector'" * ("group" in view)
        assert_allclose(
            whole.column(f"SELECT sum(var) FROM {view} WHERE {own} GROUP BY as_of ORDER BY as_of"),
            risk["var"],
        )
    changes = whole.query("FROM book_risk_changes WHERE level = 0.99 ORDER BY as_of")
    assert_allclose(changes.loc[:, "previous_var":"calibration"].sum(axis=1), risk["var"][1:])
    assert_allclose(changes["previous_var"], risk["var"][:-1])
    assert np.sign(changes["flows"][changes["flows"] != 0]).tolist() == [-1, 1]


def test_hypothetical_and_actual_losses_differ_only_by_what_was_booked(whole):
    rows = whole.query("FROM book_var_outcomes WHERE level = 0.99").set_index("date")
    gaps = (rows["hypothetical_loss"] - rows["actual_loss"]).abs()
    assert gaps["2020-02-26"] < 1e-12 and gaps["2020-02-28"] < 1e-12 and gaps["2020-03-09"] > 1e-3
    tests = whole.query("FROM book_validation WHERE level = 0.99 AND horizon = 1").set_index(
        "profit"
    )
    assert tests.at["actual", "breaches"] == rows["actual_breach"].sum() > 0


def test_daily_runs_equal_the_backfill_and_compute_only_the_new_days(whole, tmp_path):
    daily = made(tmp_path, prices=PRICES[:"2020-03-04"])
    daily.run()
    for last, first in (("2020-03-05", "2020-03-05"), ("2020-03-18", "2020-03-06")):
        daily.write_prices(PRICES[:last])
        assert first_days(daily, daily.run()) == {"book_holdings": first, "book_daily_risk": first}
    assert_same(daily, whole)
    assert daily.column(
        "SELECT DISTINCT as_of::VARCHAR FROM book_risk WHERE var_after_trades > 0"
    ) == ["2020-03-18"]
    (tmp_path / "trades/all.csv").write_text(HEADER + "".join(reversed(TRADES.splitlines(True))))
    assert first_days(daily, daily.run()) == {}


def test_a_late_transaction_or_price_recomputes_from_its_date(copy, whole, tmp_path):
    late, prices = trade("2020-03-11", "sell", "JPM", 100), PRICES.copy()
    (copy.paths.root / "trades/late.csv").write_text(HEADER + late)
    run_id = copy.run()
    assert set(copy.computed(run_id).items()) == {
        ((stage, "mine"), "2020-03-11") for stage in ("book_holdings", "book_daily_risk")
    }
    assert any(
        "VaR of book mine changed" in each
        for each in copy.column("SELECT detail FROM revision_history")
    )
    prices.loc["2020-03-16", "KO"] *= 1.02
    copy.write_prices(prices)
    assert set(first_days(copy, copy.run()).values()) == {"2020-03-16"}
    fresh = made(tmp_path / "fresh", TRADES + late, prices=prices)
    fresh.run()
    assert_same(copy, fresh)
    for view in ("book_risk_history", "book_holdings_history", "book_performance_history"):
        sql = f"SELECT * EXCLUDE (superseded_by) FROM {view}"
        assert len(whole.query(sql).merge(copy.query(sql))) == len(whole.query(sql))


def test_an_account_has_the_risk_of_the_same_positions_and_is_reconciled(tmp_path):
    books = """[books.mine]
        transactions = ["trades/*"]
        positions = "opening.csv"
        statement = "now.csv"
        model = "past"
        [books.file]
        positions = "now.csv"
        model = "past"
        """
    config = CONFIG[: CONFIG.index("[portfolios")] + books
    lines = "2020-02-03,deposit,,,,7,,USD,,,,\n" + trade("2020-03-10", "sell", "KO", 200)
    warehouse = made(tmp_path, lines, config)
    (tmp_path / "opening.csv").write_text(
        "date,asset,shares,value\n2020-03-02,JPM,300,\n,cash,,900\n"
    )
    now = "asset,shares,value\nJPM,300,\nKO,-200,\ncash,,{:.2f}\n"
    (tmp_path / "now.csv").write_text(now.format(899 + 200 * PRICES.at["2020-03-10", "KO"]))
    warehouse.run()
    rows = warehouse.query("FROM book_risk WHERE as_of = '2020-03-18' ORDER BY book, level")
    assert_allclose(rows[["value", "var", "es"]][:2], rows[["value", "var", "es"]][2:])
    assert not rows["stale"].any() and warehouse.query("FROM book_differences").empty
    assert warehouse.query("FROM book_orders").empty

    (tmp_path / "now.csv").write_text("asset,shares\nJPM,310\nMSFT,5\n")
    warehouse.run()
    found = warehouse.query("SELECT asset, difference FROM book_differences ORDER BY 1")
    assert found.to_numpy().tolist() == [["JPM", 10], ["KO", 200], ["MSFT", 5]]
    with open_snapshot(warehouse.paths) as store:
        told = conditions(store, load_config(tmp_path, config), "us", 0)
        assert [each.kind for each in told].count("book-difference") == 3

    warehouse.edit('transactions = ["trades/*"]', "")
    warehouse.edit('statement = "now.csv"', "")
    warehouse.run()
    assert warehouse.query("FROM book_holdings").empty
    assert warehouse.column("SELECT DISTINCT cash FROM book_risk WHERE book = 'mine'") == [900]


def test_the_ledgers_rules_value_a_wrong_price_and_a_delisting(tmp_path):
    prices = PRICES.copy()
    prices.loc["2020-03-10", "JPM"] *= 100
    prices.loc["2020-03-12":, "MSFT"] = np.nan
    config = CONFIG.replace("currency =", 'actions = "actions.csv"\ncurrency =')
    warehouse = made(tmp_path, config=config, prices=prices)
    (tmp_path / "actions.csv").write_text(
        "date,asset,action,value\n2020-03-11,MSFT,delisting,-0.5\n"
    )
    warehouse.run()
    held = warehouse.query("FROM book_holdings").set_index(["asset", "date"])["price"]
    assert held["JPM", "2020-03-10"] == pytest.approx(PRICES.at["2020-03-09", "JPM"])
    assert held["JPM", "2020-03-11"] == pytest.approx(PRICES.at["2020-03-11", "JPM"])
    assert held["MSFT", "2020-03-18"] == pytest.approx(PRICES.at["2020-03-11", "MSFT"] / 2)
    assert "MSFT" not in warehouse.column(
        "SELECT asset FROM book_exposures WHERE as_of > '2020-03-12'"
    )
    assert "JPM" in warehouse.column("SELECT detail FROM book_risk WHERE as_of = '2020-03-10'")[0]


def test_a_first_trade_in_a_currency_or_a_split_asset_redoes_no_earlier_day(tmp_path):
    config = CONFIG.replace("currency =", 'actions = "actions.csv"\ncurrency =')
    warehouse = made(tmp_path, TRADES.splitlines(True)[0], config.replace("02-25", "03-12"))
    (tmp_path / "actions.csv").write_text("date,asset,action,value\n2019-03-11,XOM,split,2\n")
    warehouse.run()
    assert warehouse.column("SELECT DISTINCT var FROM book_risk") == [0]
    assert len(warehouse.query("FROM book_orders"))
    (tmp_path / "trades/late.csv").write_text(HEADER + trade("2020-03-17", "buy", "XOM", 10))
    assert set(first_days(warehouse, warehouse.run()).values()) == {"2020-03-17"}
    assert warehouse.column("SELECT min(as_of)::VARCHAR FROM book_risk") == ["2020-03-17"]


def test_a_book_without_deposits_stops_alone_and_can_be_removed(tmp_path):
    warehouse = made(
        tmp_path, trade("2020-03-17", "buy", "KO", 10), CONFIG.replace("02-25", "03-16")
    )
    printed = warehouse.cli("run", fails=True)
    assert "Book mine is worth -1.00 on 2020-03-17" in " ".join(printed.split())
    assert "equal as of 2020-03-18" in printed
    warehouse.edit(CONFIG[CONFIG.index("[books") : CONFIG.index("[risk]")], "")
    warehouse.run()
    assert warehouse.column("SELECT DISTINCT stale FROM book_holdings") == [True]
    warehouse.cli("prune", "--yes")
    assert warehouse.query("FROM transactions_history").empty


def test_a_faulty_line_is_named_and_stops_the_run(copy):
    (copy.paths.root / "trades/late.csv").write_text(HEADER + "2020-03-09,buy,KO,5,,,,USD,,,,\n")
    with pytest.raises(UserError, match=r"late\.csv, line 2.*price"):
        copy.run()


def test_the_commands_show_the_book(copy):
    (copy.paths.root / "trades/late.csv").write_text(HEADER + trade("2020-03-17", "buy", "KO", 50))
    assert "Book mine: 12 transactions" in copy.cli("check")
    assert "the transactions must be loaded again" in copy.cli("status")
    printed = copy.cli("run")
    assert (
        printed.index("Your book mine")
        < printed.index("Returns to date")
        < printed.index("equal as of")
    )
    assert (
        "mine breaches a limit" in printed and "Profit this year" in copy.paths.report.read_text()
    )
    assert "Every result is current" in copy.cli("status")
    explained = copy.cli("explain", "--book", "mine", "--as-of", "2020-03-17")
    assert "trades/late.csv, line 2" in explained and "An earlier run" in explained
    assert "trades/all.csv, line 3" in copy.cli("explain", "--book", "mine", "--asset", "JPM")
    copy.cli("report", "--as-of", "2020-03-10")
    assert "Your book: mine" in (copy.paths.report.parent / "2020-03-10-rebuilt.html").read_text()


def test_an_account_opens_with_instruments_as_a_positions_file_values_them(tmp_path):
    own = 'positions = "opening.csv"\nmodel = "past"\nrate = 0.01\nforeign_rates = { EUR = 0.0 }\n'
    own += 'key_rates = { KO = 7 }\nimplied_volatility = { "*" = "MSFT" }\n'
    books = f'[books.file]\n{own}[books.mine]\n{own}transactions = "trades"\n'
    books += 'statement = "opening.csv"\n'
    warehouse = made(
        tmp_path,
        "2020-03-19,deposit,,,,7,,USD,,,,\n",
        CONFIG[: CONFIG.index("[portfolios")] + books,
    )
    (tmp_path / "opening.csv").write_text(
        "asset,type,quantity,currency,expiry,strike,multiplier,price,coupon,frequency,day count\n"
        "JPM,,500,,,,,,,,\ncash,,30000,EUR,,,,,,,\nXOM,put,3,EUR,2020-06-19,30,100,4,,,\n"
        "JPM,future,-1,,2020-06-19,,100,80,,,\nEUR,forward,-9000,,2020-06-19,,,1.15,,,\n"
        "T,bond,20000,,2030-05-15,,,101,0.02,2,act/act\n"
    )
    warehouse.run()
    rows = warehouse.query("FROM book_risk WHERE level = 0.99 ORDER BY book")
    assert_allclose(*rows["value"], rtol=1e-9)
    assert_allclose(*rows[["var", "es"]].to_numpy(), rtol=2e-3)  # the account leaves out the carry
    assert warehouse.query("FROM book_differences").empty
    assert warehouse.column("SELECT pnl FROM book_performance") == pytest.approx([0], abs=1e-6)


def test_a_universe_without_a_currency_takes_that_of_the_transactions(tmp_path):
    config = UNIVERSE + CONFIG[CONFIG.index("[models") : CONFIG.index("limits")]
    warehouse = made(tmp_path, "".join(TRADES.splitlines(True)[:2]), config)
    warehouse.run("2020-02-26")
    assert set(warehouse.column("SELECT asset FROM book_holdings")) == {"cash", "JPM"}
    (tmp_path / "trades/all.csv").write_text(HEADER + TRADES)
    with pytest.raises(UserError, match="base `currency`"):
        warehouse.run()
