import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskmodels.backtests import christoffersen_test, independence_test, kupiec_test
from riskmodels.distributions import Normal
from riskmodels.marginals import Ewma, Garch, MovingAverage
from riskmodels.risk import expected_shortfall, value_at_risk
from tests.cases.harness import reference_cases


@reference_cases("sp500-var-backtest")
def test_danielsson_backtest(case):
    returns = np.log(case.table().loc["1994-02-11":"2009-12-31"].iloc[:, 0]).diff().to_numpy()[1:]
    windows, multiple = sliding_window_view(returns[:-1], 1000), Normal().value_at_risk(0.99)
    garch = Garch(mean="zero", first_variance="presample", stationary=False).fit_each(windows.T)
    forecasts = np.array([
        multiple * Ewma().fit(returns).volatility[1000:],
        multiple * MovingAverage(length=1000, centred=True).fit(returns).volatility[1000:],
        [value_at_risk(-window, 0.99, quantile="upper") for window in windows],
        [multiple * fit.forecast().volatility[0] for fit in garch.values()],
    ])  # fmt: skip
    results = {}
    for days in (3000, 2000):
        breaches = -returns[1000:][:days] > forecasts[:, :days]
        coverage = [kupiec_test(each, 0.99) for each in breaches]
        independence = [independence_test(each) for each in breaches]
        results |= {
            f"violations_{days}": breaches.sum(axis=1),
            f"violation_ratio_{days}": breaches.mean(axis=1) / 0.01,
            f"var_vol_{days}": forecasts[:, :days].std(axis=1, ddof=1),
            f"lr_coverage_{days}": [test.statistic for test in coverage],
            f"p_coverage_{days}": [test.p_value for test in coverage],
            f"lr_independence_{days}": [test.statistic for test in independence],
            f"p_independence_{days}": [test.p_value for test in independence],
        }
    return results


@reference_cases(
    "rug_vartest_jpm_1pct",
    "rug_vartest_jnj_5pct",
    "rug_vartest_xom_5pct_long",
    "rug_vartest_no_hits",
)
def test_rugarch_coverage(case):
    [tail] = case.numbers(r"tail probability (\S+\d)")
    breaches = np.zeros(250)
    if case.data:
        breaches = Ewma().fit(case.sample_returns()).innovations < Normal().quantile(tail)
    kupiec, joint = kupiec_test(breaches, 1 - tail), christoffersen_test(breaches, 1 - tail)
    return {
        "hits": kupiec.n_breaches,
        "expected_hits": int(tail * kupiec.n_observations),
        "uc_stat": kupiec.statistic,
        "uc_p": kupiec.p_value,
        "cc_stat": joint.statistic,
        "cc_p": joint.p_value,
    }


@reference_cases("christoffersen_cc")
def test_isolated_breaches(case):
    counts = case.numbers(r"for k=(.*?)\. ")
    series = (np.isin(np.arange(3000), 5 + 10 * np.arange(count)) for count in counts)
    return {"p_value": [christoffersen_test(each, 0.99).p_value for each in series]}


@reference_cases("discrete_cvar")
def test_cvar_on_a_step_of_the_cdf(case):
    losses, levels = np.arange(1, 7), np.array([4 / 6, 7 / 12])
    var = np.array([value_at_risk(losses, level) for level in levels])
    return {
        "var": var,
        "lambda": (var / 6 - levels) / (1 - levels),
        "cvar": [expected_shortfall(losses, level) for level in levels],
    }


@reference_cases("var-subadditivity")
def test_var_of_atoms(case):
    single = np.array([0.049, 0.951])
    both = np.outer(single, single).ravel()
    bonds = 98.9 - np.array([(70, 100), (90, 100), (100, 70), (100, 90), (100, 100)])
    odds, books = [0.03, 0.02, 0.03, 0.02, 0.9], (bonds[:, 0], bonds.sum(axis=1))
    return {
        "ex44_single_var_5_and_1_pct": [
            value_at_risk([100, 0], p, probabilities=single, quantile="upper") for p in (0.95, 0.99)
        ],
        "ex44_portfolio_var_5pct": value_at_risk(
            [100, 50, 50, 0], 0.95, probabilities=both, quantile="upper"
        ),
        "ex46_var": [
            value_at_risk(losses, 0.95, probabilities=odds, quantile="upper") for losses in books
        ],
        "ex46_es": [expected_shortfall(losses, 0.95, probabilities=odds) for losses in books],
    }
