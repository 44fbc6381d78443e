import numpy as np
import pytest

from riskmodels.marginals import Garch, Select
from riskmodels.numerics import InputError

CANDIDATES = (Garch(), Garch(distribution="t"), Garch(variance="gjr"))
GARCH = {"mu": 0, "omega": 0.05, "alpha1": 0.05, "beta1": 0.85}


def test_each_series_gets_the_model_that_made_it():
    truths = (GARCH, GARCH | {"shape": 5}, GARCH | {"gamma1": 0.15})
    made = [
        s.filter([1, -1], p).draw(3000, seed=5) for s, p in zip(CANDIDATES, truths, strict=True)
    ]
    returns, spec = np.hstack(made), Select(candidates=CANDIDATES)
    for place, fit in spec.fit_each(returns).items():
        assert fit.params == {"candidate": place, **CANDIDATES[place].fit(returns[:, place]).params}
        assert fit.model in fit.detail
        again = spec.filter(returns[:, place], fit.params)
        assert (again.params, again.value_at_risk(0.99)) == (fit.params, fit.value_at_risk(0.99))


def test_a_fit_with_a_fault_loses_whatever_its_likelihood(returns):
    series = returns["KO"][-1000:].copy()
    series.iloc[np.arange(1000) % 20 < 9] = 0
    spiked = Garch(distribution="t", mean="zero").fit(series)
    assert spiked.fault and spiked.loglik > Garch().fit(series).loglik
    assert (
        Select(candidates=[Garch(distribution="t", mean="zero"), Garch()]).fit(series).fault == ""
    )


def test_a_filter_needs_the_winner():
    with pytest.raises(InputError, match="candidate, from 0 to 2"):
        Select(candidates=CANDIDATES).filter([1, -1], GARCH)
