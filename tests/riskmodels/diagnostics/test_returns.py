import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riskmodels import diagnostics as dg
from riskmodels.distributions import StudentT
from riskmodels.numerics import InputError
from tests.data import sample_prices, sample_returns

PRICES = sample_prices().loc["2007":"2009", ["JPM", "KO", "XOM"]]
RETURNS = sample_returns().loc["2007":"2009", ["JPM", "KO", "XOM"]]


@pytest.mark.parametrize("kind", ["log", "simple", "difference", ["simple", "difference", "log"]])
def test_prices_come_back_with_their_labels_and_gaps(kind):
    prices = PRICES.copy()
    prices.iloc[10:13, 1] = np.nan
    returns = dg.to_returns(prices, kind)
    assert returns.isna().sum().tolist() == [0, 3, 0]
    rebuilt = dg.to_prices(returns, prices.iloc[0, ::-1], kind, start_date="2007-01-03")
    pd.testing.assert_frame_equal(rebuilt, prices, check_index_type=False)


def test_longer_returns_add_up():
    daily = dg.to_returns(PRICES["KO"])
    pd.testing.assert_series_equal(
        dg.to_returns(PRICES["KO"], horizon=5), daily.rolling(5).sum()[4:]
    )
    weekly = dg.to_returns(PRICES["KO"].to_numpy()[:21], horizon=5, overlap=False)
    assert_allclose(weekly, daily.to_numpy()[:20].reshape(4, 5).sum(axis=1))
    assert dg.to_prices(daily).index.equals(daily.index)


def test_an_index_follows_its_members_and_ignores_a_listing():
    shares = {"XOM": 5, "KO": 2, "JPM": 3}
    value = PRICES @ pd.Series(shares)
    assert_allclose(dg.price_index(PRICES, shares), 100 * value / value.iloc[0])
    assert list(dg.price_index([[10, np.nan], [11, 500], [11, 500]])) == pytest.approx(
        [100, 110, 110]
    )


def test_describe_skips_gaps_and_matches_scipy():
    table = dg.describe(RETURNS.assign(KO=RETURNS["KO"]["2008":], CASH=0.0))
    late = RETURNS["KO"]["2008":]
    assert table.loc["KO", "n_observations"] == len(late)
    assert_allclose(table.loc["KO", "skewness"], stats.skew(late))
    assert_allclose(table.loc["KO", "kurtosis"], stats.kurtosis(late, fisher=False))
    assert table.loc["CASH", "zero_share"] == 1
    assert np.isnan(table.loc["CASH", "kurtosis"])


def test_stocks_show_the_stylised_facts_and_noise_does_not():
    noise = np.random.default_rng(0).standard_normal(len(RETURNS))
    facts = dg.stylised_facts(RETURNS.assign(NOISE=noise))
    p_values = facts[["jarque_bera_p", "squares_ljung_box_p", "arch_lm_p"]]
    assert p_values.drop("NOISE").max(axis=None) < 1e-6 < 0.01 < p_values.loc["NOISE"].min()
    assert facts["leverage"].drop("NOISE").max() < 0


def test_periods_moments_and_largest_moves():
    jpm = RETURNS["JPM"]
    assert_allclose(dg.describe_periods(jpm).loc["2008", "volatility"], jpm["2008"].std())
    assert dg.describe_periods(jpm, "decade").loc[2000, "min"] == jpm.min()
    assert_allclose(dg.sequential_moments(jpm)[3], (jpm**3).expanding().mean())
    assert dg.largest_moves(jpm, 9).equals(jpm[jpm.abs().nlargest(9).index].sort_index())


def test_probability_points_lie_on_the_diagonal_for_the_true_law():
    points = dg.probability_points(StudentT(5).draw(5000), StudentT(5))
    assert_allclose(points["cdf"], points["probability"], atol=0.02)
    assert_allclose(points["value"][250:-250], points["quantile"][250:-250], atol=0.1)
    assert_allclose(dg.probability_points([3, 1, 2])["probability"], np.array([5, 13, 21]) / 26)


def test_brownian_paths_have_their_moments():
    times = np.array([0, 0.3, 1, 2])
    motion = dg.brownian_paths(times, 50_000, drift=[0.5, -1], volatility=[1, 2])
    assert_allclose(motion[:, -1].mean(axis=0), [1, -2], atol=0.04)
    assert_allclose(np.cov(motion[:, :, 0].T), np.minimum.outer(times, times), atol=0.04)
    bridge = dg.brownian_paths(times, 50_000, kind="bridge", drift=3)[:, :, 0]
    assert_allclose(bridge.var(axis=0), times * (2 - times) / 2, atol=0.01)
    assert not bridge[:, -1].any()
    prices = dg.brownian_paths(
        times, 50_000, kind="geometric", drift=-0.02, volatility=0.2, start=50
    )
    assert_allclose(prices.mean(axis=0), 50, rtol=0.005)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dg.to_returns(RETURNS), "price of XOM at 2007-01-03.*must be positive"),
        (lambda: dg.to_returns(PRICES[::-1]), "ascend"),
        (lambda: dg.to_returns(PRICES, "logarithmic"), "one of log, simple"),
        (lambda: dg.to_prices(100 * RETURNS, kind="simple"), "must be a decimal"),
        (lambda: dg.to_prices(RETURNS, start_date="2020-01-01"), "ascend"),
        (lambda: dg.price_index(PRICES, {"KO": 1}), "shares of .* are missing"),
        (lambda: dg.stylised_facts(RETURNS.assign(CASH=0.0)), "of CASH are constant"),
        (lambda: dg.brownian_paths([1, 2]), "start at 0"),
        (lambda: dg.brownian_paths([0, 1], uniforms=[1.0]), "strictly between"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
