"""The benchmark and the other files beside the prices are shown, and checked before the work."""

import numpy as np
import pandas as pd
import pytest

from pipelines.errors import UserError
from tests.pipelines.warehouse import Warehouse, small_prices

CONFIG = """
[universes.u]
prices = ["prices/*"]
start = 2020-01-02
currency = "GBP"
fx = { GBPUSD = "cable.csv" }
assets = "assets.csv"
benchmark = "FTSE.csv"
actions = "actions.csv"
membership = "members.csv"
risk_free = "bills.csv"
regressors.fear.file = "bills.csv"
[models.m]
universe = "u"
kind = "historical"
window = 100
[portfolios.p]
model = "m"
objective = { kind = "equal" }
rebalance = "monthly"
[books.b]
portfolio = "p"
positions = "positions.csv"
[execution]
workers = 1
"""
DAYS = small_prices().index
INDEX = small_prices().mean(axis=1).round(2).rename("Close")
BENCHMARK = "SELECT growth, days FROM performance_summary WHERE series = 'benchmark'"


@pytest.fixture
def warehouse(tmp_path):
    warehouse = Warehouse(tmp_path, CONFIG)
    INDEX.to_csv(tmp_path / "FTSE.csv")
    cable = pd.Series(np.linspace(1.5, 1.2, len(DAYS)), DAYS, name="GBPUSD")
    cable.to_csv(tmp_path / "cable.csv")
    pd.Series(1.5, DAYS, name="rate").to_csv(tmp_path / "bills.csv")
    for name, text in {
        "assets": "asset,currency,sector\n*,USD,\nKO,GBp,Drinks\nFTSE,GBP,\n",
        "actions": "date,asset,action,value\n2019-03-04,KO,dividend,0.4\n",
        "members": "asset,from,to\nJPM,,\nKO,,\nMSFT,,\nGONE,,\n",
        "positions": "asset,shares\nJPM,4000\n",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return warehouse


def test_check_shows_every_side_file(warehouse):
    shown = warehouse.cli("check")
    for fact in (
        "currency USD: JPM, MSFT, XOM", "currency GBp: KO", "sector Drinks: KO",
        "1 USD = 0.833333 GBP", "Benchmark FTSE: 2018-06-01 to 2020-03-18, in GBP",
        "1 x dividend: KO 2019-03-04 0.4", "3 members now", "without prices: GONE",
        "never members: XOM", "last 1.50% a year", "the regressor fear", "Shares: JPM 4,000",
    ):  # fmt: skip
        assert fact in shown


def test_a_benchmark_has_its_own_currency_and_never_that_of_the_rest(warehouse):
    table = warehouse.paths.root / "assets.csv"
    stated = table.read_text()
    table.write_text(stated.replace("FTSE,GBP,\n", ""))
    with pytest.raises(UserError, match="no currency for the benchmark FTSE"):
        warehouse.run()
    table.write_text(stated)
    warehouse.run()
    assert warehouse.column(BENCHMARK) == [pytest.approx(INDEX.iloc[-1] / INDEX["2020-01-02"])]
    assert warehouse.query("FROM data_issues WHERE kind = 'benchmark_missing'").empty


def test_a_benchmark_that_ends_early_is_named_and_compared_only_so_far(warehouse):
    INDEX[:-12].to_csv(warehouse.paths.root / "FTSE.csv")
    assert "the benchmark has no price since 2020-03-02" in warehouse.cli("run")
    [(growth, days)] = warehouse.query(BENCHMARK).to_numpy()
    covered = INDEX["2020-01-02":"2020-03-02"]
    assert (growth, days) == pytest.approx((covered.iloc[-1] / covered.iloc[0], len(covered)))


def test_a_run_reads_the_positions_before_it_computes(warehouse):
    (warehouse.paths.root / "positions.csv").write_text("asset,shares\nJMP,4000\n")
    assert "positions.csv, line 2" in warehouse.cli("run", fails=True)
    assert warehouse.query("FROM computations WHERE first_date IS NOT NULL").empty
