import numpy as np
import pandas as pd
import pytest

from riskmodels.backtests import Strategy, walk_forward
from riskmodels.dependence import Dcc
from riskmodels.forecasts import Ensemble, Historical, TwoStage
from riskmodels.marginals import Garch
from riskmodels.numerics import InputError
from riskmodels.portfolios import MinRisk
from tests.data import sample_returns

RETURNS = sample_returns().loc["2008":"2010", ["JPM", "KO", "XOM"]].copy()
RETURNS.iloc[[100, -2], 1] = np.nan
REGRESSORS = {
    "market": sample_returns().mean(axis=1),
    "realised": (sample_returns() ** 2).rolling(5).mean(),
}
MARGINAL = Garch(mean_regressors=["market"], variance_regressors=["realised"])
MODEL = TwoStage(marginal=MARGINAL, dependence=Dcc(), scenarios=200, window=600)


def test_each_margin_is_the_fit_of_that_series_alone():
    joint = MODEL.fit(RETURNS[:-3], REGRESSORS).update(RETURNS[-3:], REGRESSORS)
    for asset, margin in joint.marginals.items():
        table = pd.DataFrame(REGRESSORS | {"realised": REGRESSORS["realised"][asset]})
        alone = MARGINAL.fit(RETURNS[asset][-603:-3].dropna(), table)
        later = alone.update(RETURNS[asset][-3:].dropna(), table)
        assert margin.params == pytest.approx(alone.params)
        assert margin.value_at_risk(0.99) == pytest.approx(later.value_at_risk(0.99))
    assert all(0 < error < 0.2 for error in joint.standard_errors().values())


def test_an_ensemble_and_a_backtest_pass_them_on():
    model = Ensemble(members=[MODEL, Historical()], window=600, scenarios=200)
    strategy = Strategy(objective=MinRisk(risk="variance"))
    prices, start = np.exp(RETURNS.cumsum()), RETURNS.index[-5]
    weights = walk_forward(prices, model, strategy, start=start, regressors=REGRESSORS).weights
    fit = model.fit(RETURNS[:-4], REGRESSORS).update(RETURNS[-4:-3], REGRESSORS)
    expected = strategy.objective.solve(fit.forecast()).weights
    np.testing.assert_allclose(weights.iloc[1], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "needs regressors"),
        ({"market": REGRESSORS["market"]}, "lack 'realised'"),
        (REGRESSORS | {"market": REGRESSORS["market"][:"2010-06-30"]}, "no value on 2010-07-01"),
        (REGRESSORS | {"realised": REGRESSORS["realised"][["JPM", "XOM"]]}, "KO cannot be"),
        (REGRESSORS | {"market": np.ones(5)}, "has shape"),
    ],
)
def test_unusable_regressors_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        MODEL.fit(RETURNS, given)


def test_one_series_meets_its_regressors_by_date():
    model = TwoStage(marginal=Garch(mean_regressors=["market"]), dependence=Dcc())
    series = RETURNS.iloc[-400:, 0].dropna()
    known = {"market": REGRESSORS["market"][series.index][::-1]}
    assert model.fit(series, known).loglik == model.fit(series.to_frame(), known).loglik
