"""What must hold for any mix of mean, variance and law."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from riskmodels.marginals import Ewma, Garch, MovingAverage
from riskmodels.marginals._climb import Batch
from riskmodels.marginals._parametric import space_of
from riskmodels.marginals._samples import checked, one_series
from tests.data import sample_returns

BOTH = {"mean_regressors": ["market"], "variance_regressors": ["realised"]}
SPECS = [
    Garch(),
    Garch(variance="gjr", distribution="t", mean="zero", ar=1),
    Garch(variance="gjr", distribution="skew-t", ar=2, order=(2, 2), first_variance="presample"),
    Garch(order=(3, 0), distribution="skew-t", ma=2),
    Garch(variance="igarch", distribution="jsu", order=(1, 2)),
    Garch(variance="gjr", distribution="t", in_mean="variance", ar=1, **BOTH),
    Garch(variance="egarch", distribution="nig", ar=1),
    Garch(
        variance="egarch", order=(2, 1), first_variance="presample", in_mean="volatility", **BOTH
    ),
    Garch(variance="egarch", distribution="skew-t", variance_targeting=True),
    Garch(variance="aparch", distribution="t", bounds={"delta": (1.2, 3)}),
    Garch(
        variance="aparch", fixed={"delta": 1.5}, order=(2, 1), first_variance="mean-shock", **BOTH
    ),
    Garch(variance="narch", first_variance="presample", variance_targeting=True, mean="zero"),
    Garch(variance="tgarch", distribution="skew-normal", ma=1),
    Garch(variance="component", distribution="t", ar=2),
    Garch(variance="component", first_variance="presample", in_mean="volatility", **BOTH),
    Garch(variance="component", order=(2, 2), first_variance="presample"),
    Garch(variance="log-arch", mean="zero", distribution="skew-t", variance_targeting=True),
    Garch(
        variance="log-arch",
        mean="zero",
        order=(2, 1),
        first_variance="presample",
        variance_regressors=["realised"],
    ),
    Garch(distribution="t", tails="gpd"),
    Garch(distribution="jsu", skew_dynamics="quadratic"),
    Ewma(mean="constant", distribution="t"),
    Ewma(distribution="nig", skew_dynamics="quadratic", shape_dynamics="piecewise"),
    MovingAverage(mean="constant", ar=1, length=60, distribution="skew-t"),
    MovingAverage(mean="constant", length=40, centred=True),
]
each_spec = pytest.mark.parametrize(
    "spec", SPECS, ids=lambda s: s.model_dump_json(exclude_defaults=True)
)
WINDOW = sample_returns().loc["2008":"2011", ["XOM", "JPM", "KO"]]
SERIES, LATER = WINDOW["XOM"][:-5], WINDOW["XOM"][-5:]


def outside(spec, scale=1):
    if not spec.regressor_names:
        return None
    market = scale * sample_returns().mean(axis=1)
    return pd.DataFrame({"market": market, "realised": (market**2).rolling(5).mean()})


@cache
def fitted(spec):
    return spec.fit(SERIES, outside(spec))


@each_spec
def test_the_gradient_matches_differences_of_the_plain_density(spec):
    space = space_of(spec)
    sample = checked(one_series(SERIES[-400:]), 1, spec.regressor_names, outside(spec))
    process, batch = space.process, Batch.of(space, [sample])
    point = process.starts()[:, :1] + 0.004

    def plain(params):
        path = process.filter(params, batch.returns, batch.regressors)
        return process.daily_loglik(params, path).sum()

    loglik, gradient = process.objective(batch.returns, batch.regressors)(point)
    nudges = 1e-7 * np.eye(len(point))[:, :, None]
    assert loglik[0] == pytest.approx(plain(point), abs=1e-9)
    differences = [(plain(point + nudge) - plain(point - nudge)) / 2e-7 for nudge in nudges]
    np.testing.assert_allclose(gradient[:, 0], differences, rtol=1e-5, atol=1e-5)


@each_spec
@pytest.mark.parametrize("scale", [100, 1e-6])
def test_any_scale_gives_the_same_answer(spec, scale):
    fit, scaled = fitted(spec), spec.fit(scale * SERIES, outside(spec, scale))
    assert (fit.status, scaled.status) == ("ok", "ok")
    np.testing.assert_allclose(
        scaled.forecast(3).volatility, scale * fit.forecast(3).volatility, 1e-5
    )
    assert scaled.value_at_risk(0.99) == pytest.approx(scale * fit.value_at_risk(0.99), rel=1e-5)
    assert scaled.loglik == pytest.approx(fit.loglik - len(SERIES) * np.log(scale), abs=1e-6)


@each_spec
def test_the_stored_parameters_rebuild_the_fit(spec):
    fit = fitted(spec)
    again = spec.filter(SERIES, fit.params, outside(spec))
    assert again.loglik == pytest.approx(fit.loglik, abs=1e-7)
    assert again.volatility.equals(fit.volatility)
    assert again.expected_shortfall(0.99) == fit.expected_shortfall(0.99)


@each_spec
def test_a_fit_does_not_depend_on_its_batch(spec):
    window = WINDOW[:-5].copy()
    window.iloc[:300, 2] = np.nan
    together = spec.fit_each(window.iloc[:, ::-1], outside(spec))
    assert list(together) == ["KO", "JPM", "XOM"]
    assert together["XOM"].params == fitted(spec).params
    assert together["XOM"].volatility.equals(fitted(spec).volatility)


@each_spec
def test_updates_equal_a_simulation_with_the_same_innovations(spec):
    fit, table = fitted(spec), outside(spec)
    updated = fit.update(LATER[:2], table).update(LATER[2:], table)
    assert updated.params == fit.params
    spread = getattr(fit.distribution, "variance", 1) ** 0.5
    assert spread * updated.volatility.iloc[-5] == pytest.approx(fit.forecast().volatility[0])
    coming = None if table is None else table.loc[LATER.index[:-1]]
    replayed = fit.simulate(updated._innovations[-5:, None], regressors=coming)
    moving = spec.skew_dynamics != "constant"
    np.testing.assert_allclose(replayed[:, 0], LATER, atol=1e-5 if moving else 1e-14)


@each_spec
def test_the_analytic_forecast_matches_simulation(spec):
    fit = fitted(spec)
    paths, simulated = fit.draw(4, 60_000, seed=2), fit.forecast(4, paths=20_000)
    np.testing.assert_allclose(paths.std(axis=1), simulated.volatility, rtol=0.03)
    np.testing.assert_allclose(paths.mean(axis=1), simulated.mean, atol=3e-4)
    ahead, process = fit.forecast(4), fit._process
    np.testing.assert_allclose(simulated.mean, ahead.mean, atol=5e-5)
    # The formula gives the variance at the mean state, but only roughly for a skewed GJR.
    if spec.tails != "gpd" and not (
        getattr(spec, "variance", "") == "gjr" and "skew" in fit.params
    ):
        draws, coming = fit.distribution.draw((4, 20_000), seed=3), fit._coming_regressors(None, 4)
        variances = process.simulate(fit._vector, fit._path, draws, coming)[1]
        params = process.split(fit._vector).variance
        states = process.variance.to_state(params, variances).mean(axis=1)
        np.testing.assert_allclose(
            process.variance.to_variance(params, states) ** 0.5, ahead.volatility, rtol=0.01
        )
    assert np.mean(paths[0] < -fit.value_at_risk(0.95)) == pytest.approx(0.05, abs=0.003)


@each_spec
def test_every_fit_describes_itself(spec):
    fit = fitted(spec)
    assert all(name in fit.summary() for name in [*fit.params, "XOM", type(spec).__name__])
    assert list(fit.scores()) == list(fit.standard_errors())
    impact = fit.news_impact([-4, 0])["variance"]
    assert impact[-4] > impact[0] > 0
    assert fit.probabilities.mean() == pytest.approx(0.5, abs=0.03)
    if fit.half_life < 200:
        assert fit.persistence**fit.half_life == pytest.approx(0.5)
        if not spec.regressor_names and spec.tails != "gpd":
            assert fit.forecast(3000).volatility[-1] == pytest.approx(fit.long_run_volatility, 1e-4)
