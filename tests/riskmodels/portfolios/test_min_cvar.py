"""The simplex method on degenerate scenarios, against SciPy's linear programme."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

from riskmodels.forecasts import Forecast
from riskmodels.portfolios import Constraints, MinRisk

AWKWARD = {
    "repeated days": lambda days: days[:100].sample(1500, replace=True, random_state=0),
    "coarse prices": lambda days: days.round(2),
    "few days": lambda days: days[:25],
    "twin assets": lambda days: days.assign(KO=days["JPM"]),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize(
    ("level", "lowest", "highest"), [(0.5, 0, 0.2), (0.95, 0, 0.05), (0.95, -1, 1), (0.9995, 0, 1)]
)
def test_the_least_cvar_is_found(case, level, lowest, highest, returns, monkeypatch):
    scenarios = AWKWARD[case](np.expm1(returns[-500:]))
    count, n = scenarios.shape
    peer = optimize.linprog(
        np.concatenate([np.zeros(n), [1], np.full(count, 1 / count / (1 - level))]),
        sparse.hstack([-scenarios.to_numpy(), -np.ones((count, 1)), -sparse.eye(count)]),
        np.zeros(count),
        [[1] * n + [0] * (count + 1)],
        [1],
        [(lowest, highest)] * n + [(None, None)] + [(0, None)] * count,
    )
    monkeypatch.delattr(cp, "Problem")
    solution = MinRisk(risk="cvar", level=level).solve(
        Forecast.from_scenarios(scenarios), Constraints(min_weight=lowest, max_weight=highest)
    )
    assert solution.risk == pytest.approx(peer.fun, abs=1e-9)
