import pickle

import numpy as np
import pandas as pd
import pytest

from riskmodels import InputError
from riskmodels.backtests import (
    Market,
    RollingFit,
    Strategy,
    Workers,
    simulate,
    validate_risk,
    walk_forward,
)
from riskmodels.forecasts import Historical
from riskmodels.portfolios import Constraints, Equal, Fixed, MinRisk
from tests.data import sample_prices

PRICES = sample_prices().loc["2019":"2020-04", ["JPM", "KO", "XOM"]]
MODEL = Historical(window=250)
HEDGED = Strategy(
    objective=Fixed(weights={"JPM": 1.0, "KO": 0.5, "XOM": -0.5}),
    constraints=Constraints(min_weight=-1),
    rebalance="monthly",
)


class Pickling(Workers):
    def chunk_days(self, n_days):
        return 7

    def map(self, work, tasks, n_days):
        return ((task, work(pickle.loads(pickle.dumps(task)))) for task in tasks)


def test_the_risk_is_that_of_each_days_holdings_on_its_own_window():
    backtest = walk_forward(PRICES, MODEL, HEDGED, levels=[0.98])
    returns = PRICES.pct_change()
    assert backtest.risk["as_of"].tolist() == backtest.holdings.index.tolist()
    for row in backtest.risk.itertuples():
        losses = np.sort(-returns[: row.as_of][-250:] @ backtest.holdings.loc[row.as_of])
        assert (row.var, row.es) == pytest.approx((losses[-6], losses[-5:].mean()))


def test_the_risk_is_of_the_prices_as_they_were_given():
    prices = PRICES.copy()
    backtest = pickle.loads(pickle.dumps(walk_forward(prices, MODEL, HEDGED)))
    prices.iloc[-5:] *= 2
    backtest.holdings.iloc[:] = 0.0
    assert backtest.risk.equals(walk_forward(PRICES, MODEL, HEDGED).risk)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"levels": [0.01]}, "tail probability"),
        ({"levels": 0.99}, "as lists"),
        ({"horizons": []}, "at least one"),
        ({"horizons": [1.5]}, "whole number"),
    ],
)
def test_wrong_levels_and_horizons_are_refused_at_once(given, message):
    with pytest.raises(InputError, match=message):
        walk_forward(PRICES, MODEL, HEDGED, **given)


def test_a_strategy_is_unmoved_by_its_company_its_workers_and_a_pause():
    slow = Strategy(
        objective=MinRisk(), constraints=Constraints(max_turnover=0.02), cost_bps=10, trade_lag=1
    )
    fit = RollingFit(MODEL, Market.from_prices(PRICES), first_day=249)
    strategies, cut = {"equal": Strategy(objective=Equal()), "slow": slow}, 280
    early = simulate(fit, strategies, days={"slow": range(249, cut)}, workers=Pickling())
    ledgers = [each for each in early if each.name == "slow"]
    rest = {"days": {"slow": range(cut, fit.days.stop)}, "opening": {"slow": ledgers[-1].closing}}
    ledgers += simulate(fit, {"slow": slow}, **rest)
    wealth = pd.concat(each.performance for each in ledgers)["wealth"]
    assert wealth.tolist() == walk_forward(PRICES, MODEL, slow).performance["wealth"].tolist()
    with pytest.raises(InputError, match="must lie in"):
        next(simulate(fit, strategies, days={"slow": range(10, 20)}))


def test_a_backtests_risk_is_validated_on_the_losses_that_followed():
    backtest = walk_forward(PRICES, MODEL, HEDGED, levels=[0.95], horizons=[1, 5])
    earned, market = backtest.performance["gross_return"], Market.from_prices(PRICES)
    tests = validate_risk(market, backtest.risk, earned, backtest.holdings).set_index("horizon")
    for horizon, rows in backtest.risk.set_index("as_of").groupby("horizon"):
        later = (PRICES.shift(-horizon) / PRICES - 1).loc[rows.index].dropna()
        losses = -(backtest.holdings * later).sum(axis=1)[later.index]
        breaches = (losses > rows["var"][later.index]).sum()
        assert tests.loc[horizon, ["days", "breaches"]].tolist() == [len(later), breaches]
        assert breaches > 0
