import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels.dependence import Ccc, Copula, Dcc, Empirical
from riskmodels.forecasts import (
    FilteredHistorical,
    Forecast,
    Historical,
    Recommended,
    StaticCovariance,
    TwoStage,
)
from riskmodels.forecasts._schedule import scheduled_days
from riskmodels.marginals import Garch
from riskmodels.numerics import InputError
from riskmodels.numerics.draws import _uniform
from riskmodels.portfolios import MinRisk
from riskmodels.risk import expected_shortfall, value_at_risk

FOUR = ["JPM", "KO", "MSFT", "XOM"]
EQUAL = np.full(4, 0.25)


def test_weights_are_matched_by_name():
    forecast = Forecast.from_scenarios(
        pd.DataFrame({"A": [0.1, -0.2], "B": [0.0, 0.1]}), [0.25, 0.75]
    )
    np.testing.assert_allclose(forecast.losses(pd.Series({"B": 1.0, "A": 0.5})), [-0.05, 0.0])
    assert forecast.mean["A"] == pytest.approx(-0.125)
    assert forecast.covariance.loc["A", "B"] == pytest.approx(-0.3 * 0.1 * 0.25 * 0.75)
    with pytest.raises(InputError, match="no C"):
        forecast.losses({"C": 1})


def test_a_normal_model_gives_the_lognormal_var_and_es(returns):
    fit = TwoStage(marginal=Garch(), dependence=Ccc(), scenarios=400_000).fit(returns[FOUR][-1000:])
    ahead, loss = fit.marginals["JPM"].forecast(), fit.forecast().asset("JPM")
    law = stats.lognorm(ahead.volatility[0], scale=np.exp(ahead.mean[0]))
    assert loss.value_at_risk(0.99) == pytest.approx(1 - law.ppf(0.01), rel=0.01)
    tail_mean = law.expect(ub=law.ppf(0.01), conditional=True)
    assert loss.expected_shortfall(0.99) == pytest.approx(1 - tail_mean, rel=0.01)


def test_multi_day_risk_comes_from_whole_paths(returns):
    model = TwoStage(marginal=Garch(variance="gjr"), dependence=Ccc(), scenarios=200_000)
    fit = model.fit(returns[FOUR]["2016":"2020-03-16"])
    p, rng = fit.marginals["KO"].params, np.random.default_rng(0)
    variance, total = fit.marginals["KO"].forecast().volatility[0] ** 2, 0
    for _ in range(10):
        shock = np.sqrt(variance) * rng.normal(size=200_000)
        total += p["mu"] + shock
        variance = (
            p["omega"]
            + (p["alpha1"] + p["gamma1"] * (shock < 0)) * shock**2
            + p["beta1"] * variance
        )
    expected = np.quantile(-np.expm1(total), 0.99)
    assert fit.forecast(10).asset("KO").value_at_risk(0.99) == pytest.approx(expected, rel=0.015)


def test_historical_var_is_the_eleventh_worst_of_a_thousand(returns):
    forecast = Historical(window=1000).fit(returns[FOUR][:-3]).update(returns[-3:]).forecast()
    worst = np.sort(np.expm1(returns[FOUR][-1000:]) @ EQUAL)
    assert value_at_risk(forecast.losses(EQUAL), 0.99) == pytest.approx(-worst[10])
    assert expected_shortfall(forecast.losses(EQUAL), 0.99) == pytest.approx(-worst[:10].mean())


def test_filtered_historical_simulation_rescales_each_assets_residuals(returns):
    fit = TwoStage(marginal=Garch(), dependence=Empirical()).fit(returns[FOUR][-500:])
    jpm = fit.marginals["JPM"]
    expected = np.expm1(jpm.params["mu"] + jpm.forecast().volatility[0] * jpm.innovations)
    np.testing.assert_allclose(fit.forecast().scenarios["JPM"], expected)


@pytest.mark.parametrize(
    ("model", "hit_rate", "score"),
    [
        (Historical(window=1000), 1.59, -3.015),
        (FilteredHistorical(window=1000, filter="ewma"), 1.14, -3.381),
        (FilteredHistorical(window=1000), 1.18, -3.446),
    ],
    ids=["plain", "ewma", "asymmetric"],
)
def test_the_baselines_reproduce_their_independently_measured_scores(
    model, hit_rate, score, returns
):
    """Equal weights at 99% over 7,312 days, with the FZ0 score. Within three breaches."""
    simple = np.expm1(returns).mean(axis=1).to_frame()
    portfolio, loss = np.log1p(simple).to_numpy(), -simple.to_numpy()[1000:, 0]
    fit, tails = model.fit(portfolio[:1000]), []
    for row in portfolio[1000:]:
        losses = fit.forecast().portfolio([1.0])
        tails.append((losses.value_at_risk(0.99), losses.expected_shortfall(0.99)))
        fit = fit.step(row, {})
    var, es = np.transpose(tails)
    assert 100 * np.mean(loss > var) == pytest.approx(hit_rate, abs=0.045)
    fz0 = np.maximum(loss - var, 0) / (0.01 * es) + var / es + np.log(es) - 1
    assert fz0.mean() == pytest.approx(score, abs=0.005)


def test_a_filter_applies_to_the_portfolio_itself(returns):
    whole = FilteredHistorical(window=500).fit(returns[FOUR]).forecast(5)
    alone = (
        FilteredHistorical(window=500).fit(np.log1p(np.expm1(returns[FOUR]) @ EQUAL)).forecast(5)
    )
    np.testing.assert_allclose(whole.losses(EQUAL), alone.losses([1]), atol=1e-12)
    np.testing.assert_allclose(whole.asset("KO"), whole.losses({"KO": 1}), atol=1e-15)


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_filtered_short_loses_what_the_long_gains(horizon, returns):
    model = FilteredHistorical(window=500, scenarios=1000)
    forecast = model.fit(returns[FOUR][:"2020-03-12"]).forecast(horizon)
    long, short = (forecast.losses(sign * EQUAL).values for sign in (1, -1))
    np.testing.assert_allclose(short, -long, atol=1e-12)
    np.testing.assert_allclose(
        forecast.losses(EQUAL * [1, 1, 1, -1e-9]), forecast.losses(EQUAL * [1, 1, 1, 0]), atol=1e-7
    )


def test_draws_repeat_by_name_and_differ_by_stream(returns):
    window = returns[FOUR][-500:]
    fit = TwoStage().fit(window)
    shuffled = TwoStage().fit(window[FOUR[::-1]]).forecast().scenarios[FOUR]
    np.testing.assert_allclose(fit.forecast().scenarios, shuffled, atol=1e-5)
    assert abs(fit.forecast(stream=1).scenarios["KO"].corr(shuffled["KO"])) < 0.05


@pytest.mark.parametrize(
    "model", [TwoStage(window=1000), Recommended(window=1000)], ids=["copula", "recommended"]
)
def test_a_late_listing_shortens_no_history_and_does_not_look_safe(model, returns):
    whole = returns[FOUR][-1000:]
    ragged = whole.copy()
    ragged.iloc[:600, 0] = np.nan
    full, partial = model.fit(whole).forecast(), model.fit(ragged).forecast()
    assert partial.asset("KO").volatility == pytest.approx(full.asset("KO").volatility, rel=0.02)
    assert partial.portfolio(EQUAL).volatility == pytest.approx(
        full.portfolio(EQUAL).volatility, rel=0.15
    )
    ragged.iloc[:900, 0] = np.nan
    assert model.fit(ragged).forecast().excluded == {"JPM"}


def test_stale_prices_are_excluded_but_keep_their_risk(returns):
    fit = TwoStage().fit(returns[["KO", "RRC"]][:1000])
    assert fit.status == "excluded"
    assert "RRC: stale price: 70% of returns are zero; using EWMA" in fit.detail
    assert 0.03 < fit.forecast().asset("RRC").value_at_risk(0.99) < 0.3


@pytest.mark.parametrize("model", [Recommended(), TwoStage()], ids=["recommended", "copula"])
def test_a_suspended_holding_does_not_look_safer_by_the_day(model, returns):
    whole = returns[FOUR][:"2017"][-1000:]
    flat = whole.copy()
    flat.iloc[-60:, 0] = 0.0
    traded = model.fit(whole).forecast().asset("JPM").volatility
    for fit in (model.fit(flat), model.fit(flat[:-45]).update(flat[-45:])):
        assert fit.forecast().excluded == {"JPM"}
        assert fit.forecast().asset("JPM").volatility == pytest.approx(traded, rel=0.3)
    assert not flat.isna().any(axis=None)


def test_unusable_input_is_refused(returns):
    with pytest.raises(InputError, match="percent"):
        TwoStage().fit(100 * returns[FOUR][-500:])
    with pytest.raises(InputError, match="CASH cannot be modelled"):
        Recommended().fit(returns[FOUR].assign(CASH=0.0))
    with pytest.raises(InputError, match="from -1 up"):
        Forecast.from_scenarios(100 * returns)


def test_prices_are_not_scenarios(returns):
    with pytest.raises(InputError, match=r"1 \+ returns"):
        Forecast.from_scenarios(np.exp(returns[FOUR]))


def test_a_setting_that_would_be_ignored_is_refused():
    with pytest.raises(ValueError, match="decay applies only"):
        FilteredHistorical(decay=0.97)
    with pytest.raises(ValueError, match="trim applies only"):
        StaticCovariance(trim=0.2)
    for dependence in (Empirical(), Copula(margins="empirical"), Copula(margins="gpd")):
        with pytest.raises(ValueError, match="would replace the marginal's tails"):
            TwoStage(marginal=Garch(tails="gpd"), dependence=dependence)


def test_a_tail_probability_is_no_level_but_has_a_quantile(returns):
    loss = Recommended().fit(returns[FOUR][-500:]).forecast().portfolio(EQUAL)
    for measure in (loss.value_at_risk, loss.expected_shortfall):
        with pytest.raises(InputError, match=r"use 0\.99"):
            measure(0.01)
    assert loss.quantile(0.01) < 0 < loss.quantile(0.99) == loss.value_at_risk(0.99)
    assert loss.cdf(loss.quantile(0.01)) == pytest.approx(0.01, abs=0.0021)
    assert repr(loss).startswith("LossDistribution") and "VaR 99%" in repr(loss)


def test_a_solution_stands_for_its_weights(returns):
    forecast = Forecast.from_scenarios(np.expm1(returns[FOUR][-300:]))
    solution = MinRisk().solve(forecast)
    np.testing.assert_array_equal(forecast.losses(solution), forecast.losses(solution.weights))


@pytest.mark.parametrize(("horizon", "size"), [(1, 8), (1, 1e6), (10, 3), (10, 10), (10, 1e6)])
def test_the_risk_of_a_large_holding_is_not_capped_at_one(horizon, size, returns):
    forecast = Recommended(scenarios=1000).fit(returns[FOUR][:"2020-03-16"]).forecast(horizon)
    unit, large = (forecast.portfolio(k * EQUAL).expected_shortfall(0.99) for k in (1, size))
    assert large == pytest.approx(size * unit) and large > 1


@pytest.mark.parametrize(
    ("marginal", "dependence"),
    [
        (Garch(distribution="skew-t", fixed={"skew": 0.7}), Dcc()),
        (Garch(distribution="t"), Dcc(distribution="normal")),
        (Garch(tails="gpd"), Ccc(distribution="laplace")),
        (Garch(distribution="skew-t", skew_dynamics="piecewise"), Ccc()),
    ],
    ids=["skew", "t", "gpd", "moving"],
)
def test_a_correlation_model_keeps_each_margins_law(marginal, dependence, returns):
    model = TwoStage(marginal=marginal, dependence=dependence, scenarios=200_000)
    fit = model.fit(returns[["JPM", "XOM"]][:"2020-03-16"][-600:])
    for asset, own in fit.marginals.items():
        var = fit.forecast().asset(asset).value_at_risk(0.99)
        assert var == pytest.approx(-np.expm1(-own.value_at_risk(0.99)), rel=0.015)


def test_a_normal_margin_takes_the_tails_of_the_joint_law(returns):
    model = TwoStage(marginal=Garch(), dependence=Dcc(distribution="t"), scenarios=200_000)
    fit = model.fit(returns[["JPM", "XOM"]][-600:])
    ahead, shape = fit.marginals["JPM"].forecast(), fit.dependence.params["shape"]
    law = stats.t(shape, ahead.mean[0], ahead.volatility[0] * np.sqrt(1 - 2 / shape))
    var = fit.forecast().asset("JPM").value_at_risk(0.99)
    assert var == pytest.approx(-np.expm1(law.ppf(0.01)), rel=0.015)


def test_a_stream_is_its_number_whatever_its_type(returns):
    fit = Historical(scenarios=101).fit(returns[FOUR][-300:])
    first = fit.forecast(2, stream=np.int64(7)).scenarios
    _uniform.cache_clear()
    pd.testing.assert_frame_equal(fit.forecast(2, stream=7).scenarios, first)


def test_scheduled_days_are_the_first_of_each_period(returns):
    days = returns["2019-12-26":"2020-01-22"].index
    assert days[scheduled_days(days, "weekly")].day.tolist() == [26, 30, 6, 13, 21]
    assert days[scheduled_days(days, "monthly")].day.tolist() == [26, 2]
    assert np.flatnonzero(scheduled_days(days, 7)).tolist() == [0, 7, 14]
