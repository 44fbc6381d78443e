"""What becomes of a fit that takes in returns unlike those that it was made on."""

import numpy as np
import pytest

from riskmodels import InputError
from riskmodels.diagnostics import likelihood_ratio_test
from riskmodels.marginals import Ewma, Garch
from tests.data import sample_returns

SERIES = sample_returns()["JPM"][-1000:]
EGARCH = Garch(variance="egarch")
PARAMS = {"mu": 0, "omega": -0.16, "alpha1": -0.1, "beta1": 0.98, "gamma1": 0.2}


@pytest.mark.parametrize(
    ("spec", "params", "returns", "fault"),
    [
        (EGARCH, PARAMS, [0.01, -0.5, 0.01], "exploded"),
        (EGARCH, PARAMS, [0.01, -500.0, 0.01], "not finite"),
        (EGARCH, PARAMS | {"gamma1": 0.02}, [1.5, 0.01], "collapsed"),
        (Ewma(), {}, [0.0] * 150, "collapsed"),
    ],
)
def test_a_broken_state_is_marked_and_gives_no_number(spec, params, returns, fault):
    start = daily = spec.filter(SERIES, params)
    broken = start.update(returns)
    for each in returns:
        daily = daily.update(each)
    assert not start._state_fault
    assert (broken.status, broken.detail, broken.fault) == ("inexact", daily.detail, daily.fault)
    for call in (broken.value_at_risk, broken.expected_shortfall):
        with pytest.raises(InputError, match=f"JPM cannot be forecast.*{fault}"):
            call(0.99)
    for call in (broken.forecast, broken.draw):
        with pytest.raises(InputError, match=fault):
            call(2)
    with pytest.raises(InputError, match=fault):
        broken.simulate(np.zeros((1, 5)))
    assert fault in broken.summary()


@pytest.mark.parametrize(("fitted", "new"), [(1, 100), (100, 1)])
def test_returns_in_other_units_than_the_fits_are_refused(fitted, new):
    fit = Ewma().fit(fitted * SERIES[:-10])
    with pytest.raises(InputError, match="units that were fitted"):
        fit.update(new * SERIES[-10:])


@pytest.mark.parametrize("unit", [1, 100])
def test_no_real_fortnight_passes_for_other_units(unit):
    for _, series in sample_returns().drop(columns="RRC").items():
        calm = Ewma().fit(unit * series["2017"].to_numpy())
        worst = series.abs().rolling(10).median().argmax()
        assert calm.update(unit * series.iloc[worst - 9 : worst + 1].to_numpy()).status == "ok"


def test_a_jump_on_the_last_day_of_a_sample_is_judged_as_in_an_update():
    assert "exploded" in EGARCH.filter(np.append(SERIES, -0.38), PARAMS).fault


@pytest.mark.parametrize("variance", ["garch", "gjr", "aparch", "component"])
def test_crashes_and_decades_of_real_days_are_no_fault(variance):
    returns = sample_returns()[["AAPL", "BAC", "KO"]]
    for asset, fit in Garch(variance=variance).fit_each(returns[:1000]).items():
        assert not fit.update(returns[asset][1000:]).update([-0.23, -0.9, 2.0]).fault


def test_levels_may_be_several_but_no_tail_probability():
    fit = Garch().fit(SERIES)
    for measure in (fit.value_at_risk, fit.expected_shortfall):
        assert measure([0.95, 0.99]).tolist() == [measure(0.95), measure(0.99)]
        with pytest.raises(InputError, match=r"tail probability: use 0\.99"):
            measure(0.01)


def test_a_likelihood_ratio_counts_only_what_was_estimated():
    garch = Garch().fit(SERIES)
    assert likelihood_ratio_test(garch, Garch(variance="narch").fit(SERIES)).df == 1
    assert likelihood_ratio_test(Garch(fixed={"mu": 0}).fit(SERIES), garch).df == 1


@pytest.mark.parametrize("variance", ["garch", "gjr", "egarch", "aparch"])
def test_a_fresh_fit_of_stale_prices_is_marked_and_its_forecast_is_finite(variance, returns):
    spec = Garch(variance=variance, distribution="t")
    fits = [spec.fit(returns["RRC"].iloc[end - 1000 : end]) for end in range(1000, 2000, 252)]
    assert (fits[0].status, fits[0].fault) == ("inexact", "the price is stale")
    assert all(np.isfinite(fit.forecast(10).volatility).all() for fit in fits)
