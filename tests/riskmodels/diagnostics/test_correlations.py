from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tsa.stattools import ccf

from riskmodels import diagnostics as dg
from riskmodels.distributions import Normal, StudentT
from riskmodels.numerics import InputError
from tests.data import sample_returns

RETURNS = sample_returns().loc["2005":"2009", ["JPM", "BAC", "KO", "XOM"]]


@pytest.mark.parametrize("method", ["pearson", "kendall", "spearman"])
@pytest.mark.parametrize(("days", "decimals"), [(1259, 10), (1259, 2), (128, 2), (5, 10)])
def test_correlations_match_pandas_with_and_without_ties(method, days, decimals):
    returns = RETURNS[:days].round(decimals)
    pd.testing.assert_frame_equal(dg.correlation(returns, method), returns.corr(method), atol=1e-12)


def test_tail_dependence_follows_its_three_definitions():
    n, k = len(RETURNS), 35
    shares, ranks = np.arange(1, k + 1) / n, RETURNS[["JPM", "KO"]].rank().max(axis=1)
    copula = np.array([np.mean(ranks <= i) for i in range(1, k + 1)])
    gap = shares - shares**2
    expected = {
        "secant": copula[-1] / shares[-1],
        "regression": shares @ copula / (shares @ shares),
        "mixture": (copula - shares**2) @ gap / (gap @ gap),
    }
    for method, value in expected.items():
        assert_allclose(dg.tail_dependence(RETURNS, method).loc["JPM", "KO"], value)


@pytest.mark.parametrize("method", ["secant", "regression", "mixture"])
def test_tail_dependence_finds_claytons_lower_tail_alone(method):
    rng = np.random.default_rng(0)
    clayton = (1 + rng.exponential(size=(40_000, 2)) / rng.gamma(0.5, size=(40_000, 1))) ** -0.5
    assert_allclose(dg.tail_dependence(clayton, method).iloc[0, 1], 2**-0.5, atol=0.06)
    assert dg.tail_dependence(clayton, method, tail="upper").iloc[0, 1] < 0.05


def test_ties_do_not_invent_tail_dependence():
    rarely_moving = (np.random.default_rng(0).random((2500, 2)) < 0.02).astype(float)
    assert dg.tail_dependence(rarely_moving).iloc[0, 1] < 0.03


def test_cross_correlation_matches_statsmodels_and_names_the_leader():
    table = dg.cross_correlation(RETURNS["JPM"], RETURNS["KO"], 5)["correlation"]
    assert_allclose(table.loc[0:], ccf(RETURNS["JPM"], RETURNS["KO"], adjusted=False)[:6])
    leader = RETURNS["KO"].to_numpy()
    assert dg.cross_correlation(leader[:-2], leader[2:])["correlation"].idxmax() == 2


def test_exceedance_correlation_of_the_normal_matches_quadrature():
    law = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]], seed=0)
    grid = np.linspace(-7, stats.norm.ppf(0.25), 301)
    x, y = np.meshgrid(grid, grid)
    density = law.pdf(np.dstack([x, y]))
    mass, mean, square, product = (
        integrate.simpson(integrate.simpson(density * f)) for f in (1, x, x * x, x * y)
    )
    expected = (product * mass - mean**2) / (square * mass - mean**2)
    table = dg.exceedance_correlation(*law.rvs(200_000).T, [0.25, 0.75, 1e-6])
    assert_allclose(table["correlation"].iloc[:2], expected, atol=0.02)
    assert np.isnan(table["correlation"].iloc[2])


def test_rolling_correlation_is_missing_where_a_series_stands_still():
    returns = RETURNS[["JPM", "KO"]].copy()
    returns.iloc[100:130, 0] = 0.0
    path = dg.rolling_correlation(returns, 20)["JPM", "KO"]
    assert path.isna().sum() == 11
    assert_allclose(path.iloc[-1], returns[-20:].corr().iloc[0, 1])


@pytest.mark.parametrize("sigma", [0.5, 1, 2])
def test_attainable_correlations_match_the_lognormal_formula(sigma):
    bounds = dg.attainable_correlations(stats.lognorm(1).ppf, stats.lognorm(sigma).ppf)
    expected = np.expm1([-sigma, sigma]) / np.sqrt(np.expm1(1) * np.expm1(sigma**2))
    assert_allclose(bounds, expected, atol=1e-4)


def test_attainable_correlations_of_samples_bound_every_pairing():
    low, high = dg.attainable_correlations(RETURNS["JPM"], RETURNS["BAC"])
    assert -1 < low < RETURNS["JPM"].corr(RETURNS["BAC"]) < high < 1
    assert dg.attainable_correlations(StudentT(4).quantile, Normal().quantile)[1] < 0.99


def test_nearest_correlation_matches_highams_example():
    nearest = dg.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]], min_eigenvalue=0)
    assert_allclose(nearest[0], [1, 0.7607, 0.1573], atol=1e-4)


def test_nearest_correlation_matches_a_semidefinite_programme():
    import cvxpy as cp

    noise = np.random.default_rng(0).uniform(-1, 1, (8, 8))
    np.fill_diagonal(noise, 1)
    given = pd.DataFrame((noise + noise.T) / 2, index=list("abcdefgh"), columns=list("abcdefgh"))
    x = cp.Variable((8, 8), symmetric=True)
    objective = cp.Minimize(cp.sum_squares(x - given.to_numpy()))
    cp.Problem(objective, [cp.diag(x) == 1, x >> 0.05 * np.eye(8)]).solve(cp.CLARABEL)
    nearest = dg.nearest_correlation(given, min_eigenvalue=0.05)
    assert_allclose(nearest, x.value, atol=1e-4)
    assert np.linalg.eigvalsh(nearest)[0] > 0.05 - 1e-12
    assert list(nearest.index) == list("abcdefgh")
    assert_allclose(dg.nearest_correlation(RETURNS.corr()), RETURNS.corr(), atol=1e-15)


def test_hierarchical_matrix_keeps_names():
    matrix = dg.hierarchical_matrix((0.2, ["KO", (0.7, ["JPM", "BAC"])]), diagonal=[1, 2, 3])
    assert [matrix.loc[pair] for pair in combinations(matrix, 2)] == [0.2, 0.2, 0.7]
    assert matrix.loc["BAC", "BAC"] == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dg.correlation(RETURNS.assign(CASH=0.0)), "CASH are constant"),
        (lambda: dg.tail_dependence(RETURNS.assign(KO=RETURNS["KO"].shift())), "KO are missing"),
        (lambda: dg.correlation(RETURNS, "kendal"), "one of pearson"),
        (lambda: dg.tail_dependence(RETURNS, k=5000), "below the number of days"),
        (lambda: dg.cross_correlation(RETURNS["KO"][1:], RETURNS["JPM"][:-1]), "same days"),
        (lambda: dg.rolling_correlation(RETURNS[::-1]), "ascend"),
        (lambda: dg.attainable_correlations(stats.t(2).ppf, stats.norm.ppf), "infinite"),
        (lambda: dg.nearest_correlation(RETURNS.cov()), "Scale a covariance"),
        (lambda: dg.nearest_correlation([[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: dg.hierarchical_matrix((0.1, ["a", (0.2, ["a", "b"])])), "twice"),
        (lambda: dg.hierarchical_matrix((0.1, ["a", ("b", "c")])), "A group must"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
