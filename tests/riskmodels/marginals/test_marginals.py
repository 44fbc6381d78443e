import numpy as np
import pytest
from arch import arch_model

from riskmodels.marginals import Ewma, Garch, MovingAverage
from riskmodels.marginals._marginal import _process
from riskmodels.numerics import InputError
from tests.data import sample_prices

SPECS = [
    Garch(),
    Garch(variance="gjr", distribution="t", mean="zero", ar=1),
    Garch(variance="gjr", distribution="skew-t", ar=2, order=(2, 2), first_variance="presample"),
    Garch(order=(3, 0), distribution="skew-t"),
    Ewma(mean="constant", distribution="t"),
    MovingAverage(mean="constant", ar=1, length=60, distribution="skew-t"),
    MovingAverage(mean="constant", length=40, centred=True),
]
each_spec = pytest.mark.parametrize(
    "spec", SPECS, ids=lambda s: s.model_dump_json(exclude_defaults=True)
)


@each_spec
def test_the_gradient_matches_differences_of_the_plain_density(spec, returns):
    process, series = _process(spec), returns["JPM"].to_numpy()[-400:, None]
    series = series / series.std()
    point = np.array([[each.start] for each in process.parameters])
    process.split(point)[1][:, 0] = process.variance.starts()[0]
    point += 0.01

    def plain(params):
        return process.daily_loglik(params, process.filter(params, series)).sum()

    loglik, gradient = process.objective(series)(point)
    nudges = 1e-6 * np.eye(len(point))[:, :, None]
    assert loglik[0] == pytest.approx(plain(point), abs=1e-9)
    differences = [(plain(point + nudge) - plain(point - nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(gradient[:, 0], differences, rtol=1e-5, atol=1e-5)


@each_spec
@pytest.mark.parametrize("scale", [100, 1e-6])
def test_any_scale_gives_the_same_answer(spec, scale, returns):
    series = returns["KO"][-1000:]
    fit, scaled = spec.fit(series), spec.fit(scale * series)
    np.testing.assert_allclose(
        scaled.forecast(3).volatility, scale * fit.forecast(3).volatility, 1e-5
    )
    assert scaled.loglik == pytest.approx(fit.loglik - 1000 * np.log(scale), abs=1e-6)


@each_spec
def test_updates_equal_a_simulation_with_the_same_innovations(spec, returns):
    later = returns["XOM"][-5:]
    updated = (fit := spec.fit(returns["XOM"][-600:-5])).update(later[:2]).update(later[2:])
    assert updated.params == fit.params
    assert updated.volatility.iloc[-5] == pytest.approx(fit.forecast().volatility[0])
    replayed = fit.simulate(updated.innovations.to_numpy()[-5:, None])
    np.testing.assert_allclose(replayed[:, 0], later, atol=1e-14)


@each_spec
def test_the_analytic_forecast_matches_simulation(spec, returns):
    fit = spec.fit(returns["PG"][-1000:])
    paths = fit.simulate(fit.distribution.draw((5, 100_000), seed=2))
    ahead = fit.forecast(5)
    np.testing.assert_allclose(paths.std(axis=1), ahead.volatility, rtol=0.03)
    np.testing.assert_allclose(paths.mean(axis=1), ahead.mean, atol=2e-4)


def test_a_fit_does_not_depend_on_its_batch(returns):
    spec, window = Garch(variance="gjr", distribution="skew-t"), returns[-1000:].copy()
    window.iloc[:300, 2] = np.nan
    together = spec.fit_each(window)
    assert list(together) == list(window)
    for asset in window.columns[::2]:
        assert spec.fit(window[asset]).params == together[asset].params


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
