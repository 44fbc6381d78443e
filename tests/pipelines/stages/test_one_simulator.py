"""The pipeline and `walk_forward` are one simulator, however the days are cut."""

import numpy as np
import pandas as pd
import pytest

from pipelines.config import parse_config
from pipelines.engine._workers import RunWorkers
from riskmodels.backtests import walk_forward
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

CONFIG = (
    UNIVERSE
    + """
[models.plain]
universe = "us"
window = 250

[models.copula]
universe = "us"
window = 250
scenarios = 500
marginal = { kind = "garch", variance = "gjr", distribution = "t" }

[portfolios.daily]
model = "copula"
objective = { kind = "min-risk", risk = "cvar" }
cost_bps = 5

[portfolios.lagged_short]
model = "copula"
objective = { kind = "min-risk" }
constraints = { min_weight = -0.5 }
rebalance = "weekly"
trade_lag = 1
cost_per_trade = 50

[portfolios.slow]
model = "plain"
objective = { kind = "min-risk", risk = "cvar" }
constraints = { max_turnover = 0.1 }

[portfolios.monthly]
model = "plain"
objective = { kind = "equal" }
rebalance = "monthly"

[risk]
levels = [0.95, 0.99]
horizons = [1, 3]
"""
)


def ragged_prices():
    """KO is halted on a rebalance day, and NEW lists late. The columns are not in order."""
    prices = small_prices()
    prices.loc["2020-03-02":"2020-03-03", "KO"] = np.nan
    prices["NEW"] = (prices["JPM"] * prices["MSFT"][::-1].to_numpy() / 100)["2019-05-17":]
    return prices[["XOM", "KO", "NEW", "JPM", "MSFT"]]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("cut"), CONFIG, ragged_prices())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RunWorkers, "chunk_days", lambda self, n_days: 3)
        warehouse.run("2020-03-09")
        warehouse.run()
    return warehouse


@pytest.mark.parametrize("name", parse_config(CONFIG).portfolios)
def test_walk_forward_gives_the_stored_risk_and_ledger(name, finished):
    config = parse_config(CONFIG)
    strategy = config.portfolios[name]
    model, reported = (
        config.models[strategy.model].spec,
        {"levels": [0.99, 0.95], "horizons": [1, 3]},
    )
    backtest = walk_forward(ragged_prices(), model, strategy, start="2020-02-25", **reported)
    own = f"WHERE portfolio = '{name}'"
    stored = finished.query(f"FROM portfolio_risk {own} ORDER BY as_of, horizon, level")
    assert len(stored) == 17 * 4
    pd.testing.assert_frame_equal(
        backtest.risk, stored[backtest.risk.columns], check_dtype=False, rtol=1e-6, atol=0
    )
    wealth = finished.column(f"SELECT wealth FROM performance {own} ORDER BY date")
    np.testing.assert_allclose(backtest.performance["wealth"], wealth, rtol=1e-6)


def test_equal_weights_resume_unless_their_past_has_changed(tmp_path):
    def summary(warehouse):
        return warehouse.query("SELECT * EXCLUDE (run_id) FROM performance_summary ORDER BY ALL")

    config = (
        UNIVERSE
        + """
        [models.plain]
        universe = "us"
        kind = "historical"
        window = 250
        [portfolios.lagged]
        model = "plain"
        objective = { kind = "min-risk" }
        rebalance = "weekly"
        trade_lag = 1
        cost_per_trade = 50
    """
    )
    prices = small_prices()
    daily = Warehouse(tmp_path / "daily", config, prices)
    daily.run("2020-03-16")  # a Monday: orders are pending
    for name in ("resumed", "revised"):
        daily.write_prices(prices)
        daily.run()
        (whole := Warehouse(tmp_path / name, config, prices)).run()
        pd.testing.assert_frame_equal(summary(daily), summary(whole), check_exact=True)
        prices.loc["2020-03-03", "KO"] *= 1.02
