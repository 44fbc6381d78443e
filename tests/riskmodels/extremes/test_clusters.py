import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from riskmodels import extremes as ev
from riskmodels.distributions import StudentT
from riskmodels.numerics import InputError


def test_runs_count_trading_or_calendar_days():
    losses = pd.Series([0, 0, 0, 2, 3, 4, 0, 0, 5, 1], pd.bdate_range("2024-01-01", periods=10))
    clusters = ev.decluster(losses, 1, 2)
    assert clusters[["peak", "size"]].to_numpy().tolist() == [[4, 3], [5, 1]]
    assert list(clusters.index.day) == [8, 11]
    assert (clusters["start"].iloc[0].day, clusters["end"].iloc[0].day) == (4, 8)
    assert list(ev.decluster(losses, 1, 2, calendar=True)["peak"]) == [3, 4, 5]
    assert list(ev.exceedance_gaps(losses, 1)) == [1, 1, 3]
    assert list(ev.exceedance_gaps(losses, 1, calendar=True)) == [1, 3, 3]


@pytest.mark.parametrize(("method", "days"), [("intervals", None), ("runs", 3), ("blocks", 200)])
@pytest.mark.parametrize("coefficient", [0, 0.7, 1])
def test_estimators_find_a_moving_averages_extremal_index(method, days, coefficient):
    shocks = ev.Pareto(1.5).draw(500_000)
    losses = shocks[1:] + coefficient * shocks[:-1]
    estimate = ev.extremal_index(losses, np.quantile(losses, 0.997), method, days=days)
    assert_allclose(estimate, ev.moving_average_extremal_index(coefficient, 1.5), atol=0.06)


def test_garch_tail_index_solves_its_equation_by_quadrature():
    law = stats.t(6, scale=np.sqrt(4 / 6))
    index = ev.garch_tail_index(0.04, 0.88, StudentT(6), gamma=0.12)
    moment = sum(
        integrate.quad(lambda z, a=a: (a * z * z + 0.88) ** (index / 2) * law.pdf(z), 0, np.inf)[0]
        for a in (0.04, 0.16)
    )
    assert_allclose(moment, 1, rtol=1e-7)


def test_garch_tail_index_at_the_edges():
    assert_allclose(ev.garch_tail_index(0.06, 0.94, StudentT(5)), 2)
    assert_allclose(ev.garch_tail_index(3**-0.5), 4)  # where ARCH loses its kurtosis
    assert ev.garch_tail_index(0, 0.9) == np.inf
    assert ev.garch_tail_index(0, 0.9, StudentT(5)) == 5
    assert ev.garch_extremal_index(0, 0.9) == 1
    with pytest.raises(InputError, match="explode"):
        ev.garch_tail_index(0.3, 0.9)


@pytest.mark.parametrize("of", ["losses", "sizes"])
def test_garch_extremal_index_matches_long_paths(of):
    alpha, beta, rng = 0.5, 0.4, np.random.default_rng(0)
    returns, variance = rng.standard_normal((2100, 2000)), np.full(2000, 10.0)
    for day in returns:
        day *= np.sqrt(variance)
        variance = 1 + alpha * day**2 + beta * variance
    losses = (-returns if of == "losses" else np.abs(returns))[100:].T.ravel()
    estimate = ev.extremal_index(losses, np.quantile(losses, 0.9995), "runs", days=40)
    assert_allclose(ev.garch_extremal_index(alpha, beta, of=of), estimate, atol=0.04)
