"""Every joint model on data that break others."""

import numpy as np
import pytest

from riskmodels.dependence import Ccc, Copula, CopulaMixture, Dcc
from riskmodels.forecasts import Bekk, EwmaCovariance, GoGarch, OGarch, StaticCovariance, TwoStage
from riskmodels.marginals import Garch

DEPENDENCES = {
    "ccc": Ccc(distribution="laplace"),
    "generalised": Dcc(form="diagonal", asymmetric=True, distribution="t"),
    "copula": Copula(dynamics="dcc"),
    "static-copula": Copula(margins="gpd"),
    "mixture": CopulaMixture(),
}
MODELS = {name: TwoStage(marginal=Garch(), dependence=each) for name, each in DEPENDENCES.items()}
MODELS |= {
    "bekk": Bekk(form="diagonal", distribution="laplace", mean="zero"),
    "skew-bekk": Bekk(distribution="skew-laplace", ar=1),
    "ewma": EwmaCovariance(),
    "sample": StaticCovariance(estimator="sample", distribution="t"),
    "ogk": StaticCovariance(estimator="ogk"),
    "o-garch": OGarch(components=2),
    "go-garch": GoGarch(),
}
each_model = pytest.mark.parametrize(
    "model", [m.model_copy(update={"scenarios": 2000}) for m in MODELS.values()], ids=[*MODELS]
)


@pytest.fixture
def four(returns):
    return returns.loc["2016":"2017", ["JPM", "KO", "MSFT", "XOM"]]


def least_eigenvalue(fit):
    return np.linalg.eigvalsh(fit.forecast().scenarios.corr())[0]


@each_model
def test_duplicates_are_marked_and_never_riskless(model, four):
    fit = model.fit(four.assign(TWIN=four["JPM"]))
    assert fit.status != "ok"
    assert least_eigenvalue(fit) > 1e-4
    if not isinstance(getattr(model, "dependence", None), CopulaMixture):
        assert fit.forecast().scenarios.corr().loc["JPM", "TWIN"] > 0.95


@each_model
def test_more_assets_than_days_are_marked_and_never_riskless(model, returns):
    wide = np.hstack([returns[-60 * k - 60 :][:60] for k in range(4)])
    fit = model.fit(wide)
    assert fit.status != "ok"
    assert least_eigenvalue(fit) > 1e-3


@each_model
def test_days_without_a_move_are_left_out_and_marked(model, four):
    clean = model.fit(four).forecast().losses(np.full(4, 0.25))
    four.iloc[5::12] = 0.0
    fit = model.fit(four)
    assert "left out 42 days" in fit.detail
    assert fit.forecast().losses(np.full(4, 0.25)).volatility > 0.8 * clean.volatility


@each_model
def test_joiners_and_leavers_keep_their_risk_and_the_others_theirs(model, four, returns):
    alone = model.fit(four).forecast()
    amd = returns.loc["2016":"2017", "AMD"]
    ragged = four.assign(NEW=amd[-40:], GONE=returns.loc["2016":"2017", "GE"][:-8])
    fit = model.fit(ragged[:-3]).update(ragged[-3:])
    forecast = fit.forecast()
    assert forecast.excluded == {"NEW"}
    assert forecast.asset("NEW").volatility > 0.6 * amd[-40:].std()
    assert forecast.asset("GONE").volatility > 0.6 * ragged["GONE"].std()
    for asset in four:
        assert forecast.asset(asset).volatility == pytest.approx(alone.asset(asset).volatility, 0.2)


@each_model
def test_a_stale_price_keeps_its_risk(model, four):
    four.iloc[-100:, 1] = 0.0
    forecast = model.fit(four).forecast()
    assert forecast.excluded == {"KO"}
    assert forecast.asset("KO").volatility > 0.3 * four["KO"][:-100].std()


@each_model
def test_one_asset_alone(model, four):
    volatility = model.fit(four[["JPM"]]).forecast(2).asset("JPM").volatility
    assert volatility == pytest.approx(four["JPM"].std() * 2**0.5, rel=0.45)


def test_a_failed_fit_uses_the_last_good_one_only_for_the_same_assets(four):
    model = StaticCovariance(estimator="mcd", min_history=20)
    wide = np.hstack([four[-24:], four[:24], four[24:48]])
    good = model.fit(np.hstack([four[:150], four[150:300], four[300:450]])).dependence_estimate
    for params, source in ((good.params, "last good"), ({"mu[0]": 0.0}, "EWMA")):
        marginals = model._estimate_marginals(wide)
        estimate = model._estimate_dependence(wide, marginals, params)
        assert (estimate.status, source in estimate.detail) == ("fallback", True)
        assert least_eigenvalue(model._rebuild(wide, marginals, estimate)) > 0.01
