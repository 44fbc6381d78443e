import numpy as np
import pytest
from arch import arch_model

from riskmodels.marginals import Ewma, Garch, MovingAverage
from riskmodels.numerics import InputError
from tests.data import sample_prices


@pytest.mark.parametrize("end", [2000, 4750, 7700])
def test_the_optimum_is_at_least_as_good_as_archs(end, returns):
    window = 100 * returns[end - 1000 : end]
    spec = Garch(variance="gjr", distribution="t", max_persistence=1)
    for asset, fit in spec.fit_each(window).items():
        peer = arch_model(window[asset], o=1, dist="t").fit(disp="off").params
        theirs = peer[["mu", "omega", "alpha[1]", "beta[1]", "gamma[1]", "nu"]]
        rival = spec.filter(window[asset], dict(zip(fit.params, theirs, strict=True)))
        assert fit.status == "ok"
        assert fit.loglik >= rival.loglik - 1e-3, asset


def test_smoothers_match_pandas(returns):
    series = returns["GE"][-700:]
    ewma = (series**2).ewm(alpha=0.06, adjust=False).mean().iloc[-1]
    assert Ewma().fit(series).forecast().volatility[0] == pytest.approx(ewma**0.5)
    rolling = MovingAverage(length=50).fit(series).volatility
    np.testing.assert_allclose(rolling[50:], (series**2).rolling(50).mean().shift()[50:] ** 0.5)


def test_a_stale_series_is_marked_with_its_zero_share(returns):
    fit = Garch(distribution="t").fit(returns["RRC"][:1000])
    assert fit.status == "inexact"
    assert fit.fault
    assert "70% of returns are zero" in fit.detail
    assert "on a bound" in fit.detail


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: 0 * s, "JPM never change"),
        (lambda s: s[:20], "JPM has 20 returns"),
        (lambda s: s[::-1], "must ascend"),
        (lambda s: s.mask(s.index == "2022-03-01"), "nan at 2022-03-01"),
        (lambda s: sample_prices()["JPM"], "looks like prices"),
    ],
)
def test_unusable_returns_are_refused_by_name(spoil, message, returns):
    with pytest.raises(InputError, match=message):
        Garch().fit(spoil(returns["JPM"]))


def test_an_unknown_setting_suggests_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'distribution'"):
        Garch(distributon="t")
