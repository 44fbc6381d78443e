"""Each recursion against arch, against the models that it nests, and against its own draws."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import signal, stats

from benchmarks.bench_fits import MODELS, arch_params, at_arch_params
from riskmodels.distributions import Nig
from riskmodels.marginals import Ewma, Garch
from tests.data import sample_returns

SERIES = 100 * sample_returns()["JPM"][-1000:]
GARCH = {"mu": 0.05, "omega": 0.1, "alpha1": 0.1, "beta1": 0.85}
NIG = GARCH | {"skew": 0.0, "shape": 12.55}  # the middle of both ranges, where the states are 0
STILL = {f"{name}_{term}": 0 for name in ("skew", "shape") for term in ("c0", "c1", "c2", "ar")}
MOVING = {"skew_dynamics": "quadratic", "shape_dynamics": "piecewise"}
GJR = GARCH | {"alpha1": 0.1 * 0.7**2, "gamma1": 4 * 0.1 * 0.3}


@pytest.mark.parametrize(
    ("wide", "extra", "narrow", "params"),
    [
        ({"variance": "gjr"}, {"gamma1": 0}, {}, GARCH),
        ({"order": (2, 1)}, {"alpha2": 0}, {"ar": 2}, GARCH | {"ar1": 0, "ar2": 0}),
        ({"ar": 1, "ma": 1}, {"ar1": 0.4, "ma1": -0.4}, {}, GARCH),
        ({"in_mean": "variance"}, {"archm": 0}, {}, GARCH),
        ({}, {"beta1": 0}, {"order": (1, 0)}, {"mu": 0.05, "omega": 0.1, "alpha1": 0.1}),
        ({}, {"beta1": 0.9}, {"variance": "igarch"}, GARCH | {"beta1": 0.9}),
        ({"variance": "aparch"}, {"gamma1": 0, "delta": 2}, {}, GARCH),
        ({"variance": "aparch"}, {"gamma1": 0.3, "delta": 2}, {"variance": "gjr"}, GJR),
        ({"variance": "aparch"}, {"gamma1": 0, "delta": 1}, {"variance": "ts-garch"}, GARCH),
        ({"variance": "narch"}, {"delta": 1}, {"variance": "tgarch"}, GARCH | {"gamma1": 0}),
        (
            {"distribution": "skew-t"},
            {"skew": 1, "shape": 6},
            {"distribution": "t"},
            GARCH | {"shape": 6},
        ),
        ({"distribution": "nig", **MOVING}, NIG | STILL, {"distribution": "nig"}, NIG),
    ],
)
def test_a_model_equals_the_one_that_it_nests(wide, extra, narrow, params):
    outer, inner = (
        Garch(**wide).filter(SERIES, GARCH | extra),
        Garch(**narrow).filter(SERIES, params),
    )
    assert outer.loglik == pytest.approx(inner.loglik, rel=1e-11)
    np.testing.assert_allclose(outer.forecast(5).volatility, inner.forecast(5).volatility, 1e-10)


def test_a_still_component_is_garch_and_a_fixed_igarch_is_ewma():
    component = GARCH | {"omega": 2.0, "eta11": 0, "eta21": 0}
    pairs = [
        (Garch(variance="component").filter(SERIES, component), Garch().filter(SERIES, GARCH)),
        (
            Garch(variance="igarch", mean="zero", fixed={"omega": 0, "alpha1": 0.06}).fit(SERIES),
            Ewma().fit(SERIES),
        ),
    ]
    for outer, inner in pairs:
        np.testing.assert_allclose(outer.volatility[300:], inner.volatility[300:])
        np.testing.assert_allclose(outer.forecast(5).volatility, inner.forecast(5).volatility)


def test_a_component_with_more_lags_follows_its_equations():
    params = {"omega": 0.05, "alpha1": 0.05, "alpha2": 0.04, "beta1": 0.4, "beta2": 0.3}
    spec = Garch(variance="component", order=(2, 2), mean="zero")
    fit = spec.filter(SERIES, params | {"eta11": 0.98, "eta21": 0.03})
    squares, q, h = list(SERIES**2), [2.5] * 2, [2.5 + np.mean(SERIES**2)] * 2
    for t in range(2, len(SERIES) + 5):
        q.append(0.05 + 0.98 * q[t - 1] + 0.03 * (squares[t - 1] - h[t - 1]))
        news = 0.05 * (squares[t - 1] - q[t - 1]) + 0.04 * (squares[t - 2] - q[t - 2])
        h.append(q[t] + news + 0.4 * (h[t - 1] - q[t - 1]) + 0.3 * (h[t - 2] - q[t - 2]))
        squares += [h[t]] * (t >= len(SERIES))
    np.testing.assert_allclose([*fit.volatility, *fit.forecast(5).volatility], np.sqrt(h), 1e-12)


def test_log_arch_is_aparch_at_a_vanishing_power():
    returns, power = SERIES[SERIES.abs() > 0.3], 1e-3  # too large for the floor to matter
    mean_news = stats.norm.expect(lambda z: np.log(z * z + 1e-4), lb=-9, ub=9)
    own = {"alpha1": 0.05, "beta1": 0.9}
    fit = Garch(variance="log-arch", mean="zero").filter(
        returns, own | {"omega": 0.04 + 0.05 * mean_news}
    )
    limit = Garch(variance="aparch", mean="zero").filter(
        returns, own | {"omega": 0.05 + 0.02 * power, "gamma1": 0, "delta": power}
    )
    np.testing.assert_allclose(fit.volatility[200:], limit.volatility[200:], rtol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_the_recursion_is_archs_and_the_optimum_at_least_as_good(name):
    spec, settings = MODELS[name]
    theirs = arch_params(SERIES, settings)
    rival, peer = at_arch_params(spec, SERIES, theirs), arch_model(SERIES, **settings).fix(theirs)
    np.testing.assert_allclose(rival.volatility[500:], peer.conditional_volatility[500:], 1e-6)
    assert spec.fit(SERIES).loglik > rival.loglik - 1e-3


@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ({"variance": "gjr", "distribution": "skew-t"}, GJR | {"skew": 0.85, "shape": 7}),
        ({"ar": 1, "ma": 1}, GARCH | {"ar1": 0.6, "ma1": -0.2}),
        ({"in_mean": "volatility"}, GARCH | {"archm": 0.2}),
        ({"variance": "igarch"}, GARCH | {"beta1": 0.9}),
        (
            {"variance": "egarch", "distribution": "t"},
            GARCH | {"alpha1": -0.1, "gamma1": 0.2, "shape": 6},
        ),
        ({"variance": "aparch"}, GARCH | {"gamma1": 0.4, "delta": 1.4}),
        ({"variance": "log-arch"}, GARCH),
        (
            {"variance": "component"},
            GARCH | {"omega": 0.02, "beta1": 0.6, "eta11": 0.985, "eta21": 0.04},
        ),
    ],
)
def test_simulated_parameters_are_recovered(settings, truth):
    spec = Garch(**settings)
    fits = spec.fit_each(spec.filter(SERIES, truth).draw(4200, 16)[200:]).values()
    estimates = pd.DataFrame([fit.params for fit in fits])
    errors = pd.DataFrame([fit.standard_errors() for fit in fits]).median()
    for name, error in errors.items():
        assert abs(estimates[name].mean() - truth[name]) < error, name
        assert 0.5 < estimates[name].std() / error < 2, name


def test_regressors_act_on_the_next_day():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"carry": rng.normal(size=4000), "implied": rng.gamma(2, size=4000) ** 2})
    before, variance, returns = table.shift(fill_value=0), 1.0, [0.0]
    for carry, implied in before[1:].itertuples(index=False):
        variance = 0.2 + 0.5 * variance + 0.05 * implied
        returns.append(0.3 * carry + variance**0.5 * rng.normal())
    spec = Garch(mean_regressors=["carry"], variance_regressors=["implied"], fixed={"alpha1": 0})
    fit = spec.fit(returns, table)
    truth = {"mu": 0, "mean_carry": 0.3, "omega": 0.2, "beta1": 0.5, "variance_implied": 0.05}
    for name, error in fit.standard_errors().items():
        assert abs(fit.params[name] - truth[name]) < 3 * error, name
    p, ahead, last = fit.params, fit.forecast(), table.iloc[-1]
    assert ahead.mean[0] == pytest.approx(p["mu"] + p["mean_carry"] * last["carry"])
    remembered = p["omega"] + p["beta1"] * fit.volatility.iloc[-1] ** 2
    assert ahead.volatility[0] ** 2 == pytest.approx(
        remembered + p["variance_implied"] * last["implied"]
    )


@pytest.mark.parametrize("variance", ["gjr", "egarch", "aparch", "component"])
def test_fixing_a_parameter_at_its_estimate_changes_nothing(variance):
    spec, series = Garch(variance=variance, distribution="t"), SERIES / 100
    free = spec.fit(series)
    for name in ("mu", "omega", "shape"):
        held = Garch(variance=variance, distribution="t", fixed={name: free.params[name]}).fit(
            series
        )
        assert held.params[name] == free.params[name]
        assert held.loglik == pytest.approx(free.loglik, abs=1e-4)
        assert name not in held.standard_errors()
        assert held.information_criteria["aic"] == pytest.approx(
            free.information_criteria["aic"] - 2
        )
    targeted = Garch(variance=variance, distribution="t", variance_targeting=True).fit(series)
    assert targeted.long_run_volatility == pytest.approx(series.std(ddof=0))


def test_a_fixed_parameter_leaves_the_others_within_the_cap():
    fit = Garch(fixed={"alpha1": 0.5}, max_persistence=0.9).fit(SERIES)
    assert (fit.status, fit.persistence) == ("ok", pytest.approx(0.9))


def test_an_arma_forecast_follows_its_impulse_response():
    arma = {"ar1": 0.5, "ar2": 0.2, "ma1": -0.3, "ma2": 0.1}
    fit = Garch(ar=2, ma=2).filter(SERIES, GARCH | arma)
    shocks = np.concatenate([fit.residuals, np.zeros(5)])
    implied = 0.05 + signal.lfilter([1, -0.3, 0.1], [1, -0.5, -0.2], shocks)
    np.testing.assert_allclose(implied[200:], [*SERIES[200:], *fit.forecast(5).mean], atol=1e-12)


def test_a_kink_does_not_spoil_the_error_of_the_mean():
    fit = Garch(distribution="laplace").fit(SERIES)
    outer = fit.standard_errors("outer-product")["mu"]
    assert fit.standard_errors()["mu"] == pytest.approx(outer, rel=0.3)


def test_paths_follow_a_moving_law():
    moves = {"skew_c1": 0.6, "skew_ar": 0.5, "shape_c0": -1.5, "shape_c2": -0.8, "shape_ar": 0.5}
    fit = Garch(distribution="nig", **MOVING).filter(SERIES, NIG | STILL | moves)
    draws = fit.distribution.draw((400, 1), seed=1)
    later = fit.update(fit.simulate(draws)[:, 0])
    daily = later.distribution_params[1000:]
    assert fit.next_distribution == Nig(*daily.iloc[0])
    assert daily["skew"].std() > 0.2
    np.testing.assert_allclose(
        later.probabilities[1000:], fit.distribution.cdf(draws[:, 0]), atol=2e-4
    )
    assert stats.kstest(later.probabilities[1000:], "uniform").pvalue > 0.01
    assert fit.news_impact()["skew"].is_monotonic_increasing


@pytest.mark.parametrize("law", ["nig", "hyperbolic", "gh", "skew-t", "jsu"])
def test_a_moving_law_is_no_worse_than_the_constant_one(law):
    constant = Garch(distribution=law).fit(series := SERIES[:500])
    moving = Garch(distribution=law, **MOVING).fit(series)
    assert moving.status == "ok"
    assert moving.loglik > constant.loglik
    assert np.isfinite(moving.draw(2, 20)).all()
