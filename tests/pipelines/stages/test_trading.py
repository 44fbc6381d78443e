"""The weights stage: its order files, its refusals, and the backtest that shares its code."""

import numpy as np
import pandas as pd
import pytest

from pipelines.config import parse_config
from pipelines.errors import UserError
from riskmodels.backtests import walk_forward
from riskmodels.numerics import InputError
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

MODEL = """
[models.m]
universe = "us"
window = 250
scenarios = 300
marginal = { kind = "garch" }
dependence = { kind = "ccc" }
"""
PORTFOLIOS = """
[portfolios.min_es]
model = "m"
objective = { kind = "min-risk", risk = "cvar" }
constraints = { max_weight = 0.3 }
cost_bps = 5

[portfolios."../Banded"]
model = "m"
objective = { kind = "cppi", ratchet = true, of = { kind = "min-risk", risk = "cdar" } }
constraints = { min_weight = -0.1, no_trade_band = 0.02 }
rebalance = 2
trade_lag = 1
cost_per_trade = 5
borrow_bps = 50
"""


def prices():
    """XOM stops trading, and leaves the market on 11 March."""
    table = small_prices()
    table.loc["2020-02-12":, "XOM"] = np.nan
    return table


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    config = UNIVERSE.replace("2020-02-25", "2020-02-03") + MODEL + PORTFOLIOS
    warehouse = Warehouse(tmp_path_factory.mktemp("trading") / "home", config, prices())
    warehouse.run("2020-02-19")
    warehouse.run()
    return warehouse


@pytest.mark.parametrize("name", ["min_es", "../Banded"])
def test_a_walk_forward_backtest_gives_the_pipelines_numbers(name, finished):
    config = parse_config(finished.paths.config.read_text())
    ours = walk_forward(
        prices(), config.models["m"].spec, config.portfolios[name], start="2020-02-03"
    )

    def stored(view):
        return finished.query(f"FROM {view} WHERE portfolio = '{name}' ORDER BY ALL")

    np.testing.assert_allclose(
        ours.performance, stored("performance")[list(ours.performance)], 1e-7, 1e-8
    )
    holdings = stored("holdings").pivot(index="date", columns="asset", values="weight")
    np.testing.assert_allclose(ours.holdings, holdings.fillna(0), atol=1e-7)
    assert ours.orders["shares"].tolist() == stored("orders")["shares"].tolist() != []


def test_a_shrinking_universe_keeps_the_holdings_and_marks_the_day(finished):
    last = finished.query(
        "FROM weights WHERE portfolio = 'min_es' AND as_of = '2020-03-18' AND asset = 'KO'"
    )
    assert last["status"].item() == "fallback"
    assert "max_weight 0.3 on 3 assets" in last["detail"].item()


def test_order_files_mirror_the_orders(finished):
    folders = sorted((finished.paths.root / "orders").iterdir())
    assert [each.name[:9] for each in folders] == ["___Banded", "min_es"]
    lines = pd.concat(filter(len, map(pd.read_csv, sorted(folders[1].iterdir()))))
    lines = lines.sort_values(["as_of", "asset"])
    stored = finished.query("FROM orders WHERE portfolio = 'min_es' ORDER BY as_of, asset")
    signed = lines["quantity"] * lines["side"].map({"BUY": 1, "SELL": -1})
    assert signed.tolist() == stored["shares"].tolist()


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ("max_weight = 0.3, max_holdings = 3", "max_holdings 3, max_weight 0.3 and a budget of 1"),
        ("groups = { Tech = { max_weight = 0.3 } }", "There is no group Tech"),
        ("max_tracking_error = 0.01", "nothing to track"),
    ],
)
def test_impossible_constraints_stop_a_run(constraints, message, tmp_path):
    portfolios = PORTFOLIOS.replace("max_weight = 0.3", constraints)
    with pytest.raises(UserError, match=f"portfolios.min_es: .*{message}"):
        Warehouse(tmp_path, UNIVERSE + MODEL + portfolios).run("2020-02-25")


def test_a_backtest_refuses_what_is_not_prices():
    config = parse_config(UNIVERSE + MODEL + PORTFOLIOS)
    model, strategy, table = config.models["m"].spec, config.portfolios["min_es"], small_prices()
    for bad, settings, message in [
        (table.pct_change(), {}, "not returns"),
        (table[::-1], {}, "must ascend"),
        (table[:100], {}, "needs 250 returns"),
        (table, {"risk_free": pd.Series(0.0, table.index[:-1])}, "2020-03-18"),
    ]:
        with pytest.raises(InputError, match=message):
            walk_forward(bad, model, strategy, **settings)
