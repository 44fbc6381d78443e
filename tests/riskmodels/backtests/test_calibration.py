"""VaR and ES that learn from their own record."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels import risk
from riskmodels.backtests import (
    CALIBRATION_PRIOR,
    Market,
    Strategy,
    calibrate_risk,
    fz0_loss,
    walk_forward,
)
from riskmodels.forecasts import Historical
from riskmodels.instruments import EuropeanOption
from riskmodels.numerics import InputError
from riskmodels.portfolios import MinRisk
from tests.data import sample_prices

DAILY = 0.01


def market_of(returns):
    prices = pd.DataFrame({"A": np.append(1, np.cumprod(1 + returns))})
    return Market.from_prices(prices.set_axis(pd.bdate_range("1990-01-01", periods=len(prices))))


def normal_market(days, seed=0):
    return market_of(DAILY * np.random.default_rng(seed).standard_normal(days))


def record(market, share=1.0, levels=(0.975, 0.99), horizons=(1,), mean=0.0):
    """Of a normal model that sees that `share` of the true volatility."""
    keys = pd.MultiIndex.from_product([market.days, horizons, levels])
    rows = keys.to_frame(index=False, name=["as_of", "horizon", "level"])
    z, size = stats.norm.ppf(rows["level"]), share * DAILY * np.sqrt(rows["horizon"])
    return rows.assign(
        model_var=size * z - mean,
        model_es=size * stats.norm.pdf(z) / (1 - rows["level"]) - mean,
        model_daily_var=share * DAILY * stats.norm.ppf(0.975) - mean,
    )


def holding(market, weight=1.0):
    return pd.DataFrame({"A": weight}, market.days)


@pytest.mark.parametrize("weight", [1, -1])
@pytest.mark.parametrize("share", [0.1, 0.6, 1.4])
def test_a_known_bias_is_found_at_every_level_and_horizon(share, weight):
    market = normal_market(4000)
    found = calibrate_risk(market, record(market, share, horizons=(1, 5)), holding(market, weight))
    late = found[found["calibration_days"] > 1000].groupby(["horizon", "level"])["calibration"]
    np.testing.assert_allclose(late.mean()[1] * share, 1, rtol=0.1)
    np.testing.assert_allclose(late.mean()[5] * share, 1, rtol=0.2)  # from a fifth of the evidence


def test_a_true_model_loses_little_of_its_score():
    costs = []
    for seed in range(5):
        market = normal_market(3000, seed)
        found = calibrate_risk(market, record(market, levels=[0.99]), holding(market))[:-1]
        losses, figures = -market.simple_returns[1:, 0], found[["model_var", "model_es"]].T.values
        scores = (fz0_loss(losses, *(k * figures), 0.99) for k in (found["calibration"].values, 1))
        costs.append(np.subtract(*scores).mean())
    assert np.mean(costs) < 0.01


def test_a_factor_waits_for_the_end_of_each_horizon():
    returns = DAILY * np.random.default_rng(1).standard_normal(300)
    found = []
    for last in (0.0, -0.2):
        market = market_of(np.append(returns, [last, 0.0, 0.0]))
        rows = calibrate_risk(market, record(market, horizons=(1, 10)), holding(market))
        found.append(rows.set_index("as_of")["calibration"])
    calm, crash = found
    assert calm[: market.days[299]].equals(crash[: market.days[299]])
    assert (crash[market.days[300]] > calm[market.days[300]]).all()
    assert calm[market.days[0]].tolist() == pytest.approx([CALIBRATION_PRIOR] * 4)


def test_days_in_cash_and_halts_teach_nothing():
    market = normal_market(600)
    market.simple_returns[400:500] = market.prices[400:500] = np.nan
    rows, held = record(market, 0.7), holding(market)
    held.iloc[200:300] = 0.0
    rows.loc[
        rows["as_of"].isin(market.days[200:300]), ["model_var", "model_es", "model_daily_var"]
    ] = 0.0
    found = calibrate_risk(market, rows, held).query("level == 0.975").reset_index()
    assert found["calibration_days"].iloc[-1] == 599 - 200
    assert np.ptp(found["calibration"][200:300]) == np.ptp(found["calibration"][399:500]) == 0


@pytest.mark.parametrize("mean", [0.0, 0.004, 0.05])
def test_figures_keep_their_order_even_around_zero(mean):
    market = market_of(mean + DAILY * np.random.default_rng(2).standard_t(3, 1500))
    levels = 0.5, 0.6, 0.9, 0.975, 0.9751, 0.99, 0.9901, 0.999
    found = calibrate_risk(market, record(market, 0.5, levels, (1, 3), mean), holding(market))
    assert found["calibration"].between(0.3, 30).all()
    for name in ("model_var", "model_es"):
        figures = (found[name] * found["calibration"]).to_numpy().reshape(-1, len(levels))
        assert np.diff(figures).min() > -1e-15


def test_other_levels_and_horizons_do_not_matter():
    market = normal_market(800)
    alone = calibrate_risk(market, record(market, 0.7, [0.99], [5]), holding(market))
    among = calibrate_risk(market, record(market, 0.7, [0.9, 0.99], [1, 5]), holding(market))
    among = among.query("level == 0.99 and horizon == 5")
    np.testing.assert_allclose(among["calibration"], alone["calibration"])


def test_a_book_learns_as_its_weights_do_and_through_its_options():
    market = normal_market(300)
    rows = record(market, 0.3, horizons=(1, 3))
    expected = calibrate_risk(market, rows, holding(market, 0.5))["calibration"]
    forward = {
        kind: (units, EuropeanOption("A", kind, 100, 0.5, 0.3))
        for kind, units in (("call", 5), ("put", -5))
    }
    for book in (risk.Book({"A": 100}, {"A": 5}, 500), risk.Book({"A": 100}, forward, 1000)):
        found = calibrate_risk(market, rows, dict.fromkeys(market.days, book))
        np.testing.assert_allclose(found["calibration"], expected)


def test_a_record_that_does_not_fit_is_refused():
    market = normal_market(40)
    rows, held = record(market), holding(market)
    for given, message in [
        ((rows.drop(columns="model_daily_var"), held), "no `model_daily_var`"),
        ((pd.concat([rows, rows]), held), "one row for each"),
        ((rows, held[1:]), "no holdings for the risk of 1990-01-02"),
        ((rows, held.assign(B=1)), "B is held"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate_risk(market, *given)


def test_walk_forward_scales_the_models_own_figures():
    prices = sample_prices().loc["2006":"2008", ["JPM", "KO", "XOM"]]
    given = prices, Historical(window=250), Strategy(objective=MinRisk(), rebalance="monthly")
    plain, found = (walk_forward(*given, calibrate=each).risk for each in (False, True))
    assert (plain["calibration"] == 1).all() and found["calibration"].iloc[-1] > 1.3
    for name in ("var", "es"):
        assert found[f"model_{name}"].equals(plain[name])
    for name in ("var", "es", "var_before_trades", "es_before_trades"):
        np.testing.assert_allclose(found[name], plain[name] * found["calibration"])


def test_an_assessment_scales_every_part():
    fit = Historical().fit(np.log(sample_prices()[["JPM", "KO"]]).diff().tail(500))
    plain = risk.assess({"JPM": 0.6, "KO": 0.4}, fit)
    found = plain.with_calibration(plain.record.assign(calibration=[1.2, 1.1]))
    assert found.record.equals(plain.record)
    for table in ("risk", "contributions", "increments"):
        ratios = (getattr(each, table).set_index("level") for each in (found, plain))
        now, was = (each[["volatility", "var", "es"]] for each in ratios)
        np.testing.assert_allclose((now / was).loc[[0.99]].mean(), [1, 1.1, 1.1])
    assert found.quantiles([0.975, 0.99]) == pytest.approx(found.risk["var"].tolist())
    assert np.diff(found.quantiles(np.linspace(0.001, 0.999, 500))).min() >= 0
    with pytest.raises(InputError, match="needs a `calibration`"):
        plain.with_calibration(plain.record)
