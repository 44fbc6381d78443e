"""Inputs that break other libraries. Scale is in test_composition, agreement with R in the
reference cases, and a failed window in the pipeline's test_stages."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.extremes import peaks_over_threshold
from riskmodels.forecasts import OGarch
from riskmodels.marginals import Ewma, Garch, Select, StochasticVolatility
from riskmodels.marginals._parametric import space_of
from riskmodels.numerics import InputError
from tests.data import sample_returns

SERIES = sample_returns()["JPM"][-1000:]
VARIANCES = ["garch", "gjr", "igarch", "egarch", "aparch", "component"]
KINDS = [Ewma(), Select(), StochasticVolatility(), *(Garch(variance=v) for v in VARIANCES)]
GARCH = {"mu": 0, "omega": 1e-5, "alpha1": 0.1, "beta1": 0.85}


@pytest.mark.parametrize("spec", KINDS)
def test_a_constant_series_is_refused_by_name(spec):
    with pytest.raises(InputError, match="returns of FLAT never change"):
        spec.fit_each(SERIES.to_frame().assign(FLAT=0.001))


@pytest.mark.parametrize("variance", VARIANCES)
def test_many_zero_returns_are_reported(variance):
    fit = Garch(variance=variance, distribution="t").fit(sample_returns()["RRC"][:1000])
    assert (fit.status, bool(fit.fault)) == ("inexact", True)
    assert "70% of returns are zero" in fit.detail


@pytest.mark.parametrize("variance", VARIANCES)
def test_no_usable_fit_loses_its_volatility_after_flat_days(variance):
    returns = sample_returns()["RRC"]
    ends = pd.date_range("1995-03-13", "1996-03-25", periods=8)
    windows = np.array([returns.loc[:end][-1000:] for end in ends]).T
    fits = Garch(variance=variance, distribution="skew-t").fit_each(windows).values()
    for fit, window in zip(fits, windows.T, strict=True):
        assert fit.fault or fit.update([0, 0, 0]).forecast().volatility[0] > 0.2 * window.std()


def test_degrees_of_freedom_at_the_floor_are_a_fault():
    fit = Garch(distribution="t").fit(np.random.default_rng(0).standard_t(1.3, 1000))
    assert "shape on a bound" in fit.detail
    assert fit.fault


@pytest.mark.parametrize(
    ("spec", "needed"),
    [
        (Garch(), 50),
        (Garch(variance="aparch", ar=1), 70),
        (Garch(tails="gpd", tail_share=0.05), 400),
    ],
)
def test_short_samples_and_short_tails_are_refused(spec, needed):
    with pytest.raises(InputError, match=f"JPM has {needed - 1} returns, .* needs {needed}"):
        spec.fit(SERIES[: needed - 1])
    assert np.isfinite(spec.fit(SERIES[:needed]).loglik)


@pytest.mark.parametrize("variance", VARIANCES)
def test_a_fit_beats_every_start(variance):
    spec, series = Garch(variance=variance), SERIES / SERIES.std(ddof=0)
    process, fit = space_of(spec).process, spec.fit(series)
    for start in process.centred(process.starts()).T:
        params = dict(zip(process.names, start, strict=True))
        params = {name: params[name] for name in fit.standard_errors("outer-product")}
        assert fit.loglik > spec.filter(series, params).loglik


def test_an_unfinished_climb_is_not_ok(monkeypatch):
    monkeypatch.setattr("riskmodels.marginals._climb._patience", lambda space: 1)
    fit = Garch().fit(SERIES)
    assert (fit.status, fit.detail) == ("inexact", "the optimiser stopped short")


@pytest.mark.parametrize(
    ("settings", "changes", "fault"),
    [
        ({}, {"omega": 1.0}, "times the realised one"),
        ({}, {"omega": -1.0}, "not finite"),
        ({"ar": 1}, {"ar1": 1.0}, "not stationary"),
        (
            {"variance": "egarch"},
            {"omega": 0, "alpha1": 0, "beta1": 1, "gamma1": -1e-3},
            "never forgets",
        ),
    ],
)
def test_unbelievable_parameters_are_a_fault(settings, changes, fault):
    fit = Garch(**settings).filter(SERIES, GARCH | changes)
    assert fault in fit.fault
    assert fit.status == "inexact"


def test_a_missing_long_run_variance_is_said():
    crisis = sample_returns()["BAC"].loc["2005":"2008"]
    assert "persistence at its cap" in Garch().fit(crisis).detail
    for spec in (Garch(stationary=False), Garch(variance="igarch")):
        fit = spec.fit(crisis)
        assert "no long-run variance" in fit.detail
        assert fit.long_run_volatility == fit.half_life == np.inf
        assert "none" in fit.summary()


def test_a_tail_without_a_mean_is_said():
    wild = np.random.default_rng(0).standard_t(0.7, 2000)
    tail = peaks_over_threshold(wild)
    assert (tail.status, tail.expected_shortfall(0.99)) == ("inexact", np.inf)
    fit = Ewma(tails="gpd", decay=0.999).fit(wild)
    assert fit.status == "inexact"
    assert "shape is at its cap" in fit.detail


def test_gpd_tails_are_those_of_the_filtered_losses():
    fit = Garch(tails="gpd").fit(series := sample_returns()["MSFT"][-3000:])
    tail, plain = (
        peaks_over_threshold(-fit.innovations, tail_share=0.1),
        Garch().fit(series).forecast(),
    )
    expected = plain.volatility[0] * tail.expected_shortfall(0.99) - plain.mean[0]
    assert tail.shape > 0
    assert fit.expected_shortfall(0.99) == pytest.approx(expected, rel=0.005)
    assert fit.update(-0.3).distribution is fit.distribution


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": {"alpha": 0.1}}, "Did you mean 'alpha1'"),
        ({"fixed": {"beta1": 1.5}}, "beta1 must be from 0 to 1"),
        ({"fixed": {"alpha1": 0.2, "beta1": 0.9}}, "set stationary to false"),
        ({"fixed": {"delta": 2}, "variance": "tgarch"}, "already set"),
        ({"bounds": {"omega": (0, 1)}}, "has units"),
        ({"bounds": {"shape": (1, 5)}, "distribution": "t"}, "must ascend within"),
        ({"skew_dynamics": "quadratic"}, "needs a distribution from"),
        ({"variance": "igarch", "variance_targeting": True}, "neither IGARCH"),
        ({"variance": "component", "order": (2, 0)}, "one lag"),
        ({"max_persistence": 0.9, "stationary": False}, "no effect on"),
        ({"tail_share": 0.05}, "no effect without"),
        ({"first_variance": "mean-shock"}, "for APARCH"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Garch(**settings)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "needs regressors"),
        (pd.DataFrame({"vx": SERIES**2}), "Did you mean 'vx'"),
        (pd.DataFrame({"vix": SERIES[:-1] ** 2}), "nan at 2022-12"),
        (pd.DataFrame({"vix": SERIES}), "negative"),
        (pd.DataFrame({"vix": 0 * SERIES + 1}), "never changes"),
        ({"vix": [1, 2]}, "2 rows"),
    ],
)
def test_unusable_regressors_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        Garch(variance_regressors=["vix"]).fit(SERIES, table)


def test_a_factor_model_refuses_regressors():
    with pytest.raises(ValueError, match="cannot have regressors"):
        OGarch(factor={"kind": "garch", "mean_regressors": ["rates"]})
