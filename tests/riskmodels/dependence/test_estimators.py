from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels.dependence import CovarianceEstimator, estimate_covariance
from riskmodels.dependence._robust import tau_moments
from riskmodels.numerics import InputError
from riskmodels.numerics.gaps import fill_gaps, fill_last_day

ALL = get_args(CovarianceEstimator)
HIGH_BREAKDOWN = ["mm", "s", "mcd", "mve", "stahel-donoho", "ogk"]
TRUE = np.array([[4, 1.2, 0.2], [1.2, 1, -0.1], [0.2, -0.1, 0.25]]) * 1e-4
SCALE = np.sqrt(np.outer(np.diag(TRUE), np.diag(TRUE)))


def normal(n_days):
    return np.random.default_rng(1).multivariate_normal([0.01, 0, -0.01], TRUE, n_days)


@pytest.mark.parametrize("estimator", ALL)
def test_each_is_right_for_normal_data(estimator):
    result = estimate_covariance(pd.DataFrame(normal(3000), columns=[*"ABC"]), estimator)
    assert (result.status, list(result.covariance)) == ("ok", [*"ABC"])
    np.testing.assert_allclose(result.covariance / SCALE, TRUE / SCALE, atol=0.1)
    np.testing.assert_allclose(result.location, [0.01, 0, -0.01], atol=0.0015)


@pytest.mark.parametrize("estimator", [*HIGH_BREAKDOWN, "trimmed", "winsorised", "m"])
def test_outliers_barely_move_a_robust_estimate(estimator):
    values = normal(400)
    values[:16] += [0.5, -0.5, 0.3]
    assert np.abs((np.cov(values.T) - TRUE) / SCALE).max() > 50
    error = (estimate_covariance(values, estimator).covariance - TRUE) / SCALE
    assert np.abs(error.to_numpy()).max() < (0.4 if estimator in HIGH_BREAKDOWN else 1.2)


def test_univariate_parts_match_peers():
    from statsmodels.robust.scale import scale_tau

    values = normal(200)
    np.testing.assert_allclose(tau_moments(values), scale_tau(values), rtol=1e-6)
    trimmed, winsorised = (estimate_covariance(values, e) for e in ("trimmed", "winsorised"))
    np.testing.assert_allclose(trimmed.location, stats.trim_mean(values, 0.1))
    pulled_in = stats.mstats.winsorize(values, (0.1, 0.1), axis=0)
    np.testing.assert_allclose(winsorised.location, pulled_in.mean(axis=0))


@pytest.mark.parametrize("estimator", [e for e in ALL if e != "ledoit-wolf"])
def test_duplicates_are_repaired_and_marked(estimator):
    result = estimate_covariance(normal(150)[:, [0, 1, 1, 2]], estimator)
    assert result.status == "inexact"
    assert np.linalg.eigvalsh(result.covariance)[0] > 1e-7


@pytest.mark.parametrize("estimator", HIGH_BREAKDOWN)
def test_a_stale_asset_is_never_riskless(estimator):
    values = normal(150)
    values[:95, 1] = 0.0
    try:
        assert estimate_covariance(values, estimator).covariance.iloc[1, 1] > 0.02 * TRUE[1, 1]
    except InputError as error:
        assert "Stale prices" in str(error)


def test_more_assets_than_days(returns):
    few = returns[-15:]
    result = estimate_covariance(few)
    assert result.status == "inexact"
    assert np.linalg.eigvalsh(result.covariance / np.outer(few.std(), few.std()))[0] > 0.1
    assert result.covariance.mean(axis=None) == pytest.approx(few.mean(axis=1).var(), rel=0.1)
    with pytest.raises(InputError, match="needs 42 days for 20 assets"):
        estimate_covariance(few, "mcd")


def test_a_newcomer_keeps_its_variance_and_its_tie_to_a_peer(returns):
    whole = returns[-1000:].to_numpy() / returns[-1000:].std().to_numpy()
    twin = 0.95 * whole[:, 0] + 0.3 * np.random.default_rng(0).normal(size=1000)
    ragged = np.column_stack([whole, np.where(np.arange(1000) < 900, np.nan, twin)])
    filled = fill_gaps(ragged)
    np.testing.assert_array_equal(fill_last_day(ragged[::-1]), fill_gaps(ragged[::-1])[-1])
    np.testing.assert_array_equal(filled[:, :-1], whole)
    assert filled[:, -1].std() == pytest.approx(twin.std(), rel=0.1)
    assert np.corrcoef(filled[:, 0], filled[:, -1])[0, 1] > 0.92


def test_shrinkage_that_inflates_a_quiet_asset_is_marked():
    values = normal(100) * [1, 1, 0.02]
    result = estimate_covariance(pd.DataFrame(values, columns=[*"ABC"]), "ledoit-wolf")
    ratio = np.sqrt(result.covariance.loc["C", "C"]) / values[:, 2].std()
    assert ratio > 2
    assert result.status == "inexact"
    assert f"gives C {ratio:.1f} times" in result.detail


@pytest.mark.parametrize(("n_stale", "status"), [(20, "ok"), (68, "inexact")])
def test_ties_that_pull_a_robust_volatility_below_the_median_move_are_marked(n_stale, status):
    values = normal(150) - [0.01, 0, -0.01]
    values[:n_stale, 1] = 0.0
    result = estimate_covariance(values, "stahel-donoho")
    ratio = result.covariance.iloc[1, 1] ** 0.5 / np.median(np.abs(values[n_stale:, 1]))
    assert (result.status, ratio < 0.8) == (status, status == "inexact")
    assert ("below its typical move" in result.detail) == (ratio < 0.8)


@pytest.mark.parametrize("estimator", HIGH_BREAKDOWN)
@pytest.mark.parametrize("n_stale", [0, 40, 80, 120])
def test_a_stale_asset_keeps_most_of_its_volatility_or_is_marked(estimator, n_stale):
    values = normal(400) - [0.01, 0, -0.01]
    values[:n_stale, 1] = 0.0
    result = estimate_covariance(pd.DataFrame(values, columns=[*"ABC"]), estimator)
    if n_stale >= 80:
        assert result.status == "inexact"
        assert f"B has the same return on {n_stale // 4}% of days" in result.detail
    else:
        assert result.status == "ok"
        assert result.covariance.loc["B", "B"] ** 0.5 > 0.85 * values[:, 1].std()


@pytest.mark.parametrize("estimator", ALL)
def test_each_takes_a_single_asset(estimator):
    result = estimate_covariance(normal(2000)[:, :1], estimator)
    assert result.covariance.iloc[0, 0] == pytest.approx(TRUE[0, 0], rel=0.15)


def test_the_mm_step_matches_statsmodels():
    from statsmodels.robust.covariance import CovDetMM

    values = np.random.default_rng(2).standard_t(4, (300, 3))
    peer = CovDetMM(values).fit(maxiter=500)
    np.testing.assert_allclose(estimate_covariance(values, "mm").covariance, peer.cov, atol=1e-4)
