"""What a fit takes in after it is made, and what it refuses."""

import numpy as np
import pytest

from riskmodels.forecasts import Ensemble, Historical, OGarch, Recommended, TwoStage
from riskmodels.marginals import Garch
from riskmodels.numerics import InputError

EGARCH = Garch(variance="egarch")


def scenarios(fit):
    return fit.forecast().scenarios.to_numpy()


@pytest.mark.parametrize(
    "labels",
    [lambda days: days, lambda days: days.date, lambda days: days.strftime("%Y-%m-%d")],
    ids=["timestamps", "dates", "text"],
)
def test_no_day_counts_twice(labels, returns):
    table = returns[-300:].set_axis(labels(returns.index[-300:]))
    fit = Recommended().fit(table.iloc[:-5])
    later = fit.update(table.iloc[-5:-1]).update(table.iloc[-1])
    np.testing.assert_allclose(scenarios(later), scenarios(Recommended().fit(table)))
    for state, seen in ((fit, table.iloc[-6:]), (fit, table.iloc[-6]), (later, table.iloc[-1])):
        with pytest.raises(InputError, match="only later days"):
            state.update(seen)


def test_percent_and_prices_are_refused(returns):
    fit, day = Recommended().fit(returns[-300:-1]), returns.iloc[-1]
    for wrong in (100 * day, 50 * np.exp(day)):
        with pytest.raises(InputError, match="percent or prices"):
            fit.update(wrong)
    with pytest.raises(InputError, match="percent or prices"):
        Recommended().fit(returns["KO"][-300:]).update(63.0)


@pytest.mark.parametrize(
    ("scale", "crash"),
    [
        (1.0, [-0.33, -0.28, -0.36]),
        (2.5, [-0.48, -0.57, -0.55]),
        (0.2, [-0.19, -0.18, -0.2]),
        (1.0, [-2.8, np.nan, 0.0]),
    ],
    ids=["1987", "crypto", "a broken peg", "one bankruptcy"],
)
def test_real_crashes_are_taken_in(scale, crash, returns):
    fit = Historical().fit(scale * returns[["JPM", "KO", "XOM"]][-300:])
    assert scenarios(fit.update(crash))[-1, 0] == pytest.approx(np.expm1(crash[0]))


@pytest.mark.parametrize(
    "form",
    [lambda x: x, lambda x: x.rename(None).reset_index(drop=True), lambda x: x.to_numpy()],
    ids=["dated", "unlabelled", "array"],
)
def test_one_assets_series_is_its_days(form, returns):
    series = returns["KO"][-300:]
    fit = Historical().fit(form(series[:-5])).update(form(series[-5:]))
    np.testing.assert_allclose(scenarios(fit)[:, 0], np.expm1(series))


@pytest.mark.parametrize(
    "model",
    [
        TwoStage(marginal=EGARCH),
        OGarch(factor=EGARCH),
        Ensemble(members=[Historical(), TwoStage(marginal=EGARCH)]),
    ],
    ids=["two-stage", "factors", "ensemble"],
)
def test_a_volatility_that_explodes_between_refits_falls_back_and_is_marked(model, returns):
    fit, days = model.fit(returns[["JPM", "KO"]][-1000:]), [[-0.9, 0.0], [0.02, 0.01]]
    untouched = scenarios(fit.update(days))
    assert fit.status == "ok" and scenarios(fit).std() < 0.02
    later = fit.update(days)
    assert later.status == "fallback" and "using EWMA" in later.detail
    assert 0.1 < later.forecast().asset("JPM").value_at_risk(0.99) < 0.7
    np.testing.assert_array_equal(scenarios(later), untouched)
