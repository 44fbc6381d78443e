import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from riskmodels.backtests import (
    acerbi_szekely_test,
    capital_charge,
    christoffersen_test,
    diebold_mariano_test,
    duration_test,
    fz0_loss,
    independence_test,
    kupiec_test,
    lopez_loss,
    mcneil_frey_test,
    model_confidence_set,
    mse_loss,
    qlike_loss,
    quantile_loss,
    var_volatility,
    violation_ratio,
)
from riskmodels.numerics import InputError
from riskmodels.risk import NormalLoss

LEVEL = 0.95
VAR, ES = NormalLoss().value_at_risk(LEVEL), NormalLoss().expected_shortfall(LEVEL)
TESTS = {
    "kupiec": lambda x, h: kupiec_test(x > VAR, LEVEL, horizon=h, exact=True),
    "independence": lambda x, h: independence_test(x > VAR, horizon=h, exact=True),
    "christoffersen": lambda x, h: christoffersen_test(x > VAR, LEVEL, horizon=h, exact=True),
    "duration": lambda x, h: duration_test(x > VAR, horizon=h),
    "mcneil-frey": lambda x, h: mcneil_frey_test(x, VAR, ES, horizon=h),
    "z1": lambda x, h: acerbi_szekely_test(x, VAR, ES, LEVEL, kind="conditional", horizon=h),
    "z2": lambda x, h: acerbi_szekely_test(x, VAR, ES, LEVEL, horizon=h),
}


def overlapping(generator, days, horizon):
    return (
        np.convolve(generator.standard_normal(days + horizon - 1), np.ones(horizon), "valid")
        / horizon**0.5
    )


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("horizon", [1, 3])
def test_a_right_model_is_seldom_rejected(name, horizon):
    generator = np.random.default_rng(0)
    p_values = [
        TESTS[name](overlapping(generator, 300, horizon), horizon).p_value for _ in range(80)
    ]
    assert np.sum(np.array(p_values) <= 0.05) <= stats.binom.ppf(0.99, 80, 0.05)


@pytest.mark.parametrize("name", TESTS)
def test_a_model_blind_to_a_storm_is_rejected(name):
    losses = np.random.default_rng(1).standard_normal(1500) * np.repeat(
        [0.8, 4, 0.8], [600, 300, 600]
    )
    assert TESTS[name](losses, 1).p_value < 0.01


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize(
    ("loss", "days", "horizon"), list(itertools.product([0, 5], [1, 200], [1, 10]))
)
def test_no_breaches_and_only_breaches_give_defined_results(name, loss, days, horizon):
    result = TESTS[name](np.full(days, loss), horizon)
    assert 0 <= result.p_value <= 1 and not np.isnan(result.statistic)
    assert (result.n_observations, result.n_breaches) == (days, days * bool(loss))
    if days == 200 and loss and name not in ("independence", "duration"):
        assert result.p_value < 0.01


def test_exact_p_values_match_enumeration():
    flags = np.array([0, 1, 1, 1, 0, 0, 0, 0, 0, 1, 0, 0], bool)
    others = [np.isin(np.arange(12), days) for days in itertools.combinations(range(12), 4)]
    for test in (independence_test, duration_test):
        statistics = np.array([test(each, exact=False).statistic for each in others])
        expected = np.mean(statistics >= test(flags, exact=False).statistic - 1e-9)
        assert test(flags, exact=True).p_value == pytest.approx(expected, abs=0.03)
    none = stats.binom.pmf(0, 250, 0.01) + stats.binom.sf(6, 250, 0.01)
    assert kupiec_test(np.zeros(250), 0.99, exact=True).p_value == pytest.approx(none)


def test_acerbi_szekely_gives_the_published_threshold():
    """Z2 = -0.70 is at the 5% level, for 250 days at 97.5% and nearly any tail."""
    var, es = NormalLoss().value_at_risk(0.975), NormalLoss().expected_shortfall(0.975)
    losses = np.where(np.arange(250) < 10, 1.7 * 6.25 * es / 10, 0)
    for simulated in (None, np.random.default_rng(0).standard_normal((4000, 250))):
        result = acerbi_szekely_test(losses, var, es, 0.975, simulated=simulated)
        assert (result.statistic, result.p_value) == pytest.approx((-0.7, 0.05), abs=0.012)


def test_summaries_and_capital():
    breaches, var = np.arange(250) < 7, np.append(np.full(59, 0.1), 0.16)
    assert violation_ratio(breaches, 0.99) == pytest.approx(2.8)
    assert var_volatility([1, 2, 3]) == 1
    assert capital_charge(var, breaches) == pytest.approx(3.65 * 0.101)
    assert capital_charge(var, breaches, rule="danielsson") == pytest.approx(3.6 * 0.16)
    assert capital_charge(var, ~breaches) == pytest.approx(4 * 0.101)


def test_the_truth_has_the_lowest_expected_score():
    losses = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    for score in (
        lambda k: fz0_loss(losses, k * VAR, ES, LEVEL),
        lambda k: fz0_loss(losses, VAR, k * ES, LEVEL),
        lambda k: quantile_loss(losses, k * VAR, LEVEL),
        lambda k: mse_loss(losses, k),
        lambda k: qlike_loss(losses, k),
    ):
        assert np.argmin([score(k).mean() for k in (0.98, 1, 1.02)]) == 1
    assert fz0_loss(losses, VAR, ES, LEVEL).mean() == pytest.approx(np.log(ES), abs=1e-3)
    assert lopez_loss([1, 5], 2).tolist() == [0, 10]


def test_forecasts_labelled_by_the_wrong_day_are_refused():
    with pytest.raises(InputError, match="same dates"):
        quantile_loss(pd.Series([1.0, 2.0], [1, 2]), pd.Series([1.0, 2.0], [0, 1]), 0.99)


def test_diebold_mariano_matches_a_t_test_and_newey_west():
    first, second = np.random.default_rng(0).standard_normal((2, 300))
    assert diebold_mariano_test(first, second).p_value == pytest.approx(
        stats.ttest_rel(first, second).pvalue
    )
    peer = sm.OLS(first - second, np.ones(300)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 5, "use_correction": True}
    )
    assert diebold_mariano_test(first, second, lags=5).statistic == pytest.approx(peer.tvalues[0])
    assert diebold_mariano_test(first, first).p_value == 1


@pytest.mark.parametrize(("statistic", "method"), [("range", "R"), ("max", "max")])
def test_the_confidence_set_matches_arch(statistic, method):
    bootstrap = pytest.importorskip("arch.bootstrap")
    scores = pd.DataFrame(np.random.default_rng(3).normal([0, 0.05, 0.15, 0.5], 1, (400, 4)))
    peer = bootstrap.MCS(scores, 0.1, 3000, 7, method, "circular", seed=0)
    peer.compute()
    ours = model_confidence_set(scores, statistic=statistic, block=7)
    np.testing.assert_allclose(ours.p_values, peer.pvalues["Pvalue"].sort_index(), atol=0.03)
    assert model_confidence_set(scores[[0, 0, 3]].to_numpy()).included == [0, 1]
