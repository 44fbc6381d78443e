"""The short cuts of the search: Fisher's information, and starts that stop when they meet."""

import numpy as np
import pytest
from scipy import optimize

from riskmodels.marginals import Garch, _climb
from riskmodels.marginals._parametric import space_of
from riskmodels.marginals._samples import one_series
from riskmodels.numerics import _ascent

SPECS = [
    Garch(mean="zero"),
    Garch(variance="gjr", distribution="t"),
    Garch(variance="gjr", distribution="skew-t"),
    Garch(variance="egarch", distribution="t"),
    Garch(variance="aparch", distribution="t", fixed={"delta": 1.5}),
    Garch(variance="aparch"),
]
each_spec = pytest.mark.parametrize("spec", SPECS, ids=lambda spec: space_of(spec).label)


@each_spec
def test_the_information_is_near_the_curvature_of_a_true_model(spec, returns):
    space, series = space_of(spec), spec.fit(returns["JPM"][-1000:]).draw(8000)[:, 0]
    batch = _climb.Batch.of(space, [one_series(series)])
    best = _climb.best_fit(space, batch).points
    lanes = _climb._Lanes(space, batch, np.zeros(1, int), batch.setting._replace(anchors=best))
    objective, point = lanes.objective_for(np.zeros(1, int)), best[space.rows]
    chain = np.where([each.reciprocal for each in space.parameters], -(point[:, 0] ** 2), 1.0)
    steps = 1e-5 * np.eye(len(point))[:, :, None]
    curvature = np.hstack([objective(point - h)[1] - objective(point + h)[1] for h in steps]) / 2e-5
    objective(point)
    information = lanes.information(point)[:, :, 0] / np.outer(chain, chain)
    ratios = np.linalg.eigvals(np.linalg.solve(information, curvature))
    assert 0.5 < ratios.real.min() < ratios.real.max() < 2


@each_spec
@pytest.mark.parametrize("n_days", [300, 1000])
def test_a_fit_is_the_same_to_the_bit_in_any_company(spec, n_days, returns):
    window = returns[5000 - n_days : 5000]
    together, reversed_half = spec.fit_each(window), spec.fit_each(window.iloc[:, ::-2])
    for asset, fit in reversed_half.items():
        assert (fit.params, fit.loglik) == (together[asset].params, together[asset].loglik)
    assert spec.fit(window["KO"]).params == together["KO"].params


@pytest.mark.parametrize("spec", SPECS[:3], ids=lambda spec: space_of(spec).label)
def test_the_short_cuts_lose_no_optimum(spec, returns, monkeypatch):
    window = returns[6000:7000]
    quick = spec.fit_each(window)
    monkeypatch.setattr(_climb, "_is_informed", lambda space: False)
    take_stock = _ascent.take_stock
    monkeypatch.setattr(_ascent, "take_stock", lambda rivals, *rest: take_stock(1, *rest))
    for asset, slow in spec.fit_each(window).items():
        assert quick[asset].loglik > slow.loglik - 1e-6, asset


def test_a_short_sample_may_peak_where_the_variance_only_drifts(returns):
    spec, window = Garch(max_persistence=1), returns[3255:3855]
    for asset, fit in spec.fit_each(window).items():

        def loss(beta, series=window[asset]):
            params = {"mu": series.mean(), "omega": 1e-14, "alpha1": 0.0, "beta1": beta}
            return -spec.filter(series, params).loglik

        assert fit.loglik > -optimize.minimize_scalar(loss, bounds=(0.99, 1.0)).fun - 1e-6, asset
