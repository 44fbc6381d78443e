import numpy as np
from scipy.optimize import minimize
from sklearn.covariance import ledoit_wolf

from benchmarks.study import default
from tests.data import sample_prices

PRICES = sample_prices().iloc[-1030:, :10]


def test_the_baseline_is_the_least_variance_on_ledoit_and_wolfs_estimate():
    weights = default._backtests(PRICES)["Ledoit-Wolf"].weights.iloc[0]
    covariance = 1e4 * ledoit_wolf(PRICES.pct_change().iloc[1:1001])[0]
    budget = {"type": "eq", "fun": lambda w: w.sum() - 1}
    settings = {"bounds": [(0, 0.2)] * 10, "constraints": budget, "tol": 1e-12}
    best = minimize(lambda w: w @ covariance @ w, np.full(10, 0.1), **settings)
    np.testing.assert_allclose(weights, best.x, atol=1e-4)


def test_each_portfolio_has_a_row_under_the_header():
    rows = list(default.rows("Ten", PRICES))
    assert [row[1] for row in rows] == ["Default", "First release", "Ledoit-Wolf", "Equal weights"]
    assert {len(row) for row in rows} == {len(default.HEADER)}
    assert float(rows[0][2]) < float(rows[1][2])
