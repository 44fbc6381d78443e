"""What must not matter to a holding's risk: other assets' calendars, and its own halts."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.backtests import Market, RollingFit, Strategy, validate_risk, walk_forward
from riskmodels.forecasts import EwmaCovariance, Historical, Recommended, TwoStage
from riskmodels.marginals import Garch
from riskmodels.portfolios import Constraints, Fixed, MaxUtility, MinRisk, RiskParity
from riskmodels.risk import StressSuite, assess
from tests.data import sample_prices

STOCKS = sample_prices().loc["2020-06":, ["AAPL", "JPM", "KO", "XOM"]]
EVERY_DAY = pd.date_range(STOCKS.index[0], STOCKS.index[-1])
WEEKDAYS = EVERY_DAY[EVERY_DAY.day_of_week < 5]
CALENDARS = {
    "every day": EVERY_DAY,
    "no holidays": WEEKDAYS,
    "other holidays": WEEKDAYS.delete(np.arange(7, len(WEEKDAYS), 31)),
    "Sunday to Thursday": EVERY_DAY[~EVERY_DAY.day_of_week.isin([4, 5])],
    "Wednesdays": EVERY_DAY[EVERY_DAY.day_of_week == 2],
    "new coin": EVERY_DAY[-60:],
}
HALF = {"JPM": 0.5, "KO": 0.5}
GARCH = TwoStage(marginal=Garch(variance="gjr", distribution="t"), window=500, scenarios=40_000)
EWMA = EwmaCovariance(window=500, scenarios=40_000)


def noise(days, count=1, seed=0):
    moves = np.random.default_rng(seed).normal(0, 0.03, (len(days), count))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days).add_prefix("other")


def var_on(dates, prices, model, weights, horizon=1, **terms):
    market = Market.from_prices(prices, **terms)
    days = [market.count_before(date.date()) for date in dates]
    fit = RollingFit(model, market, days[0])
    found = (assess(weights, fit.on(day), levels=[0.99], horizons=[horizon]) for day in days)
    return np.array([each.risk["var"].item() for each in found])


@pytest.mark.parametrize("seed", range(12))
def test_an_asset_that_is_not_held_does_not_move_the_risk_on_any_calendar(seed):
    random = np.random.default_rng(seed)
    days = list(CALENDARS.values())[seed % len(CALENDARS)]
    mixed = STOCKS.join(noise(days, random.choice([1, 2, 7]), seed), how="outer")
    weights = dict(zip(STOCKS, random.normal(0.2, 0.3, 4), strict=True))
    model = Recommended(window=int(random.choice([40, 500])))
    dates, horizon = STOCKS.index[-random.integers(8, 30) :][:7], int(random.choice([1, 10]))
    with_it, without = (var_on(dates, each, model, weights, horizon) for each in (mixed, STOCKS))
    np.testing.assert_allclose(with_it, without, rtol=1e-9)


@pytest.mark.parametrize("calendar", ["every day", "other holidays"])
@pytest.mark.parametrize("model", [GARCH, EWMA], ids=["garch", "ewma"])
def test_nor_does_its_calendar_under_a_model_that_is_fitted_to_all_together(model, calendar):
    """Another asset changes the estimated dependence and the draws, so both sides have it."""
    mixed, dates = STOCKS.join(noise(CALENDARS[calendar], 5), how="outer"), STOCKS.index[-3:]
    alike = mixed.ffill().loc[STOCKS.index]
    with_it, without = (var_on(dates, each, model, HALF) for each in (mixed, alike))
    np.testing.assert_allclose(with_it, without, rtol=0.03)


def test_stocks_that_are_not_held_do_not_move_the_risk_of_a_coin():
    coin, dates = noise(EVERY_DAY), EVERY_DAY[-9:]
    alone, mixed = (
        var_on(dates, p, Recommended(window=500), {"other0": 1}) for p in (coin, coin.join(STOCKS))
    )
    np.testing.assert_allclose(mixed, alone, rtol=1e-9)


def test_a_mix_of_calendars_has_the_risk_of_one_day_of_each_and_a_sliver_changes_little():
    days, random = pd.date_range("2012-01-02", periods=3000), np.random.default_rng(5)
    moves = random.multivariate_normal([0, 0], [[1e-4, 0.5e-4], [0.5e-4, 1e-4]], len(days))
    moves[days.day_of_week > 4, 0] = 0
    prices = pd.DataFrame(np.exp(moves.cumsum(axis=0)), days, ["stock", "coin"])
    prices.loc[days.day_of_week > 4, "stock"] = np.nan
    model = Historical(window=2000)
    [both], [stock], [sliver] = (
        var_on(days[-1:], prices, model, {"stock": a, "coin": b})
        for a, b in [(0.5, 0.5), (1, 0), (1, 1e-3)]
    )
    assert both == pytest.approx(2.326 * 0.01 * 0.75**0.5, rel=0.1)
    assert sliver == pytest.approx(stock, rel=2e-3)


@pytest.mark.parametrize("lag", [0, 1])
def test_a_coin_that_is_not_held_changes_no_trade(lag):
    """October 2022 began on a Saturday, and July on a Friday."""
    strategy = Strategy(
        objective=Fixed(weights=HALF), rebalance="monthly", trade_lag=lag, cost_bps=5
    )
    with_it, without = (
        walk_forward(each, Historical(window=100), strategy, start="2022-06-15")
        for each in (STOCKS.join(noise(EVERY_DAY, 5), how="outer"), STOCKS)
    )
    pd.testing.assert_frame_equal(with_it.orders, without.orders, check_index_type=False)
    assert with_it.performance["wealth"].iloc[-1] == pytest.approx(
        without.performance["wealth"].iloc[-1]
    )


@pytest.mark.parametrize("peers", [["JPM", "KO"], ["KO"]])
def test_a_weekly_fund_has_about_the_daily_risk_of_what_it_holds(peers):
    prices = sample_prices()["2016":]
    prices = prices[peers].assign(FUND=prices["JPM"].where(prices.index.day_of_week == 4))
    dates = prices.index[-200::20]
    fund = var_on(dates, prices, Recommended(), {"FUND": 1})
    truth = var_on(dates, sample_prices().loc["2016":, ["JPM"]], Recommended(), {"JPM": 1})
    assert np.mean(fund / truth) == pytest.approx(1, abs=0.25)


def test_a_weekly_fund_and_a_money_fund_can_be_bought_and_only_one_has_risk():
    prices = STOCKS.assign(FUND=STOCKS["JPM"].where(STOCKS.index.day_of_week == 4), MMF=1.0)
    strategy = Strategy(objective=Fixed(weights={"FUND": 0.1, "MMF": 0.9}), rebalance="weekly")
    found = walk_forward(
        prices, Recommended(window=500), strategy, start="2022-12-19", cash_like=["MMF"]
    )
    assert found.holdings.iloc[0][["FUND", "MMF"]].tolist() == pytest.approx([0.1, 0.9])
    alone = var_on(STOCKS["2022-12-19":].index[:1], prices, Recommended(window=500), {"FUND": 0.1})
    assert found.risk.query("level == 0.99")["var"].iloc[0] == pytest.approx(alone.item())
    assert set(found.risk["status"]) == {"ok"}


@pytest.mark.parametrize("first", ["2022-12-12", "2022-12-28"])
def test_a_new_listing_takes_the_risk_of_its_proxy_and_only_once_it_exists(first):
    prices = STOCKS.assign(NEW=STOCKS["XOM"][first:])
    terms, model, dates = {"proxies": {"NEW": "XOM"}}, Recommended(window=500), STOCKS.index[-1:]
    new, proxy = (var_on(dates, prices, model, {name: 1}, **terms) for name in ("NEW", "XOM"))
    assert new == pytest.approx(proxy)
    market = Market.from_prices(prices, **terms)
    assert "NEW" not in RollingFit(model, market, 500).on(500).assets


@pytest.mark.parametrize("repeats", [False, True], ids=["no price", "flat price"])
@pytest.mark.parametrize("model", [Recommended(window=500), EWMA], ids=["recommended", "ewma"])
def test_the_risk_of_a_halted_asset_does_not_fall(model, repeats):
    """One unchanged price is no sign of a halt yet, so the second day is the first that counts."""
    prices = STOCKS.copy()
    prices.loc["2022-11-16":, "JPM"] = STOCKS["JPM"]["2022-11-15"] if repeats else np.nan
    before, _, *halted = var_on(STOCKS["2022-11-15":].index[:14], prices, model, {"JPM": 1})
    # Each refit estimates the tails anew, which is no effect of the halt.
    assert min(halted) >= before * (0.97 if model is EWMA else 1 - 1e-9)


def test_a_day_by_day_update_equals_one_of_many_days_across_holidays_and_halts():
    prices = STOCKS.join(noise(EVERY_DAY), how="outer")
    prices.loc["2022-12-13":"2022-12-15", "KO"] = prices["KO"]["2022-12-12"]
    returns = np.log(prices / prices.ffill().shift())
    whole = daily = Recommended(window=300).fit(returns[:"2022-12-09"])
    for day in returns["2022-12-10":].index:
        daily = daily.update(returns.loc[[day]])
        stepped = daily.forecast().portfolio({"KO": 0.5, "other0": 0.5}).value_at_risk(0.99)
    at_once = whole.update(returns["2022-12-10":]).forecast().portfolio({"KO": 0.5, "other0": 0.5})
    assert at_once.value_at_risk(0.99) == pytest.approx(stepped, rel=1e-12)


def test_nor_the_tests_and_the_calibration_of_the_risk():
    strategy, found = Strategy(objective=Fixed(weights=HALF), rebalance="monthly"), []
    for prices in (STOCKS.join(noise(EVERY_DAY), how="outer"), STOCKS):
        done = walk_forward(
            prices,
            Historical(window=100),
            strategy,
            start="2022-05-02",
            horizons=[1, 5],
            calibrate=True,
        )
        earned = done.performance["gross_return"]
        tests = validate_risk(Market.from_prices(prices), done.risk, earned, done.holdings)
        found.append(np.append(tests[["days", "breaches", "quantile_loss"]], done.risk["var"][-4:]))
    np.testing.assert_allclose(*found, rtol=1e-9)


@pytest.mark.parametrize(
    ("objective", "bought"),
    [
        (MinRisk(), 0.4),
        (MinRisk(risk="variance"), 0.4),
        (MaxUtility(aversion=500), 0.4),
        (RiskParity(), 0),
    ],
)
def test_every_objective_works_beside_a_money_fund(objective, bought):
    strategy = Strategy(objective=objective, constraints=Constraints(max_weight=0.4))
    found = walk_forward(
        STOCKS.assign(MMF=1.0),
        Historical(window=500),
        strategy,
        start="2022-12-28",
        cash_like=["MMF"],
    )
    assert found.statuses["status"].item() != "fallback"
    assert found.weights["MMF"].item() == pytest.approx(bought, abs=1e-4)


def test_nor_the_stress_tests():
    def stressed(prices):
        market = Market.from_prices(prices)
        held = assess(HALF, RollingFit(Recommended(), market, day := len(market.days) - 1).on(day))
        return StressSuite().run([held], market.history(day))[0].results

    pd.testing.assert_frame_equal(
        stressed(STOCKS.join(noise(EVERY_DAY), how="outer")), stressed(STOCKS)
    )
