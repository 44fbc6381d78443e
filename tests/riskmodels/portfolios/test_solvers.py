"""Direct solvers against their cvxpy forms, and every optimum against skfolio's."""

import cvxpy as cp
import numpy as np
import pytest

from riskmodels.forecasts import Forecast
from riskmodels.portfolios import (
    CaraUtility,
    Constraints,
    Group,
    HierarchicalRiskParity,
    MaxRatio,
    MaxReturn,
    MaxUtility,
    MinRisk,
    MostDiversified,
    RiskParity,
    diversification,
)
from riskmodels.portfolios._problem import Problem

DIRECT = [
    MinRisk(),
    MinRisk(risk="cvar", level=0.9),
    MinRisk(risk="mad"),
    MinRisk(risk="semivariance"),
    MinRisk(risk="lpm", order=1.5, threshold=0.001),
    MinRisk(risk="lpm", order=4),
    MinRisk(risk="cdar", level=0.913),
    MinRisk(risk="max-drawdown", path="held"),
    MinRisk(risk="average-drawdown"),
    MaxRatio(),
    MaxReturn(),
    MaxUtility(aversion=3),
    CaraUtility(aversion=20),
    MostDiversified(),
]


def random_problem(returns, seed):
    rng = np.random.default_rng(seed)
    scenarios = np.expm1(returns.sample(300, random_state=seed))
    forecast = Forecast.from_scenarios(scenarios, rng.dirichlet(np.full(300, 3)))
    names = rng.permutation(returns.columns).tolist()
    return forecast, Constraints(
        min_weight=rng.choice([-0.3, 0, 0.01]),
        max_weight=rng.uniform(0.08, 0.5),
        budget=[1, 0.8, (0.7, 1.1), 1][seed % 4],
        bounds={names[0]: (0.03, 0.04)},
        groups={
            "most": Group(assets=names[1:8], max_weight=rng.uniform(0.1, 0.3)),
            "least": Group(assets=names[6:12], min_weight=rng.uniform(0.1, 0.4)),
        },
    )


@pytest.mark.parametrize(
    "objective", DIRECT, ids=lambda each: each.kind + getattr(each, "risk", "")
)
@pytest.mark.parametrize("seed", range(4))
def test_direct_solvers_agree_with_cvxpy(objective, seed, returns, monkeypatch):
    forecast, constraints = random_problem(returns, seed)
    with monkeypatch.context() as patch:
        if seed != 2 or objective.kind not in ("max-ratio", "most-diversified"):
            patch.delattr(cp, "Problem")
        direct = objective.solve(forecast, constraints, history=forecast.scenarios)
    monkeypatch.setattr(Problem, "has_direct_limits", False)
    general = objective.solve(forecast, constraints, history=forecast.scenarios)
    assert (direct.status, general.status) == ("ok", "ok")
    np.testing.assert_allclose(direct.weights, general.weights, atol=5e-4)
    if objective.kind == "min-risk":
        assert direct.risk == pytest.approx(general.risk, rel=1e-6)


def summed_drawdowns(gains):
    path = np.cumsum(gains)
    return np.maximum(np.maximum.accumulate(path), 0) - path


# Our name, skfolio's, and the measure of equally likely gains written out.
MEASURES = {
    "variance": ("VARIANCE", np.var),
    "volatility": ("STANDARD_DEVIATION", np.std),
    "semivariance": ("SEMI_VARIANCE", lambda x: np.mean(np.minimum(x - x.mean(), 0) ** 2)),
    "lpm": ("SEMI_DEVIATION", lambda x: np.mean(np.minimum(x - x.mean(), 0) ** 2) ** 0.5),
    "mad": ("MEAN_ABSOLUTE_DEVIATION", lambda x: np.abs(x - x.mean()).mean()),
    "minimax": ("WORST_REALIZATION", lambda x: -x.min()),
    "cvar": ("CVAR", lambda x: -np.sort(x)[: len(x) // 20].mean()),
    "max-drawdown": ("MAX_DRAWDOWN", lambda x: summed_drawdowns(x).max()),
    "average-drawdown": ("AVERAGE_DRAWDOWN", lambda x: summed_drawdowns(x).mean()),
    "cdar": ("CDAR", lambda x: np.sort(summed_drawdowns(x))[-len(x) // 20 :].mean()),
}


@pytest.fixture(params=["real", "more assets than days"])
def sample(request, history, returns):
    if request.param == "real":
        return history.to_numpy()
    spells = [returns.loc[:end][-40:] for end in ("2020-03-31", "2020-04-01", "2008-10-31")]
    return np.expm1(np.hstack(spells))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("risk", MEASURES)
@pytest.mark.parametrize("goal", ["MINIMIZE_RISK", "MAXIMIZE_RATIO", "MAXIMIZE_UTILITY", "CAP"])
def test_optima_are_as_good_as_skfolios(risk, goal, sample):
    skfolio = pytest.importorskip("skfolio")
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    name, measure = MEASURES[risk]
    power = 2 if risk.endswith("variance") else 1
    settings = {"risk_measure": skfolio.RiskMeasure[name], "max_weights": 0.3}
    peer = MeanRisk(
        objective_function=ObjectiveFunction[goal.replace("CAP", "MAXIMIZE_RATIO")], **settings
    )
    theirs = sample @ peer.fit(sample).weights_
    objective, score = {
        "MINIMIZE_RISK": (MinRisk(risk=risk), measure),
        "MAXIMIZE_RATIO": (MaxRatio(risk=risk), lambda x: measure(x) ** (1 / power) / x.mean()),
        "MAXIMIZE_UTILITY": (MaxUtility(risk=risk), lambda x: measure(x) - x.mean()),
        "CAP": (MaxReturn(risk=risk, max_risk=measure(theirs)), lambda x: -x.mean()),
    }[goal]
    best = objective.solve(
        Forecast.from_scenarios(sample), Constraints(max_weight=0.3), history=sample
    )
    ours = sample @ best.weights
    assert score(ours) <= score(theirs) + 1e-5 * abs(score(theirs))
    assert best.risk == pytest.approx(measure(ours), rel=1e-6)
    assert (best.status == "ok") == (len(sample) > sample.shape[1])


@pytest.mark.filterwarnings("ignore")
def test_diversified_portfolios_match_skfolios(forecast, history):
    skfolio = pytest.importorskip("skfolio")
    from skfolio import cluster, optimization

    single = cluster.HierarchicalClustering(linkage_method=cluster.LinkageMethod.SINGLE)
    budgets = dict(zip(history, range(1, 9), strict=True))
    for ours, theirs in [
        (MostDiversified(), optimization.MaximumDiversification()),
        (RiskParity(), optimization.RiskBudgeting()),
        (
            RiskParity(risk="cvar", budgets=budgets),
            optimization.RiskBudgeting(skfolio.RiskMeasure.CVAR, risk_budget=np.arange(1, 9)),
        ),
        (
            HierarchicalRiskParity(),
            optimization.HierarchicalRiskParity(hierarchical_clustering_estimator=single),
        ),
    ]:
        weights = ours.solve(forecast).weights
        np.testing.assert_allclose(
            weights, theirs.fit(history).weights_, atol=2e-4, err_msg=ours.kind
        )
    ratio, concentration, correlation = diversification(forecast.covariance, weights)
    assert ratio**-2 == pytest.approx(correlation + concentration * (1 - correlation))
