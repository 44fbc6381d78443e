"""What becomes of each way in which a solver can end."""

import cvxpy
import highspy
import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.highs_conif import HIGHS

from riskmodels.forecasts import Forecast
from riskmodels.portfolios import Constraints, InfeasibleError, MaxRatio, MinRisk, SolverError
from riskmodels.portfolios._solvers.linear import _OPTIONS, HIGHS_OPTIONS
from riskmodels.portfolios._solvers.programme import _TIGHT, Programme

GENERAL = MinRisk(risk="minimax")


def limit_clarabel(monkeypatch, iterations):
    solve = cvxpy.Problem.solve

    def limited(self, solver, **options):
        extra = {"max_iter": iterations} if solver == "CLARABEL" else {}
        return solve(self, solver, **options, **extra)

    monkeypatch.setattr(cvxpy.Problem, "solve", limited)


def test_highs_knows_every_option():
    solver = highspy.Highs()
    assert {solver.setOptionValue(*pair) for pair in _OPTIONS.items()} == {highspy.HighsStatus.kOk}


def test_a_point_at_an_iteration_limit_is_never_the_answer(forecast, monkeypatch):
    best = GENERAL.solve(forecast)
    limit_clarabel(monkeypatch, 2)
    rescued = GENERAL.solve(forecast)
    assert (rescued.status, rescued.risk) == ("ok", pytest.approx(best.risk))
    monkeypatch.setitem(HIGHS_OPTIONS, "simplex_iteration_limit", 1)
    with pytest.raises(SolverError, match="found no solution"):
        GENERAL.solve(forecast)


def test_a_status_that_cvxpy_does_not_know_is_a_solver_error(forecast, monkeypatch):
    limit_clarabel(monkeypatch, 2)
    monkeypatch.setattr(HIGHS, "STATUS_MAP", {})
    with pytest.raises(SolverError, match="found no solution"):
        GENERAL.solve(forecast)


def test_an_inaccurate_optimum_is_marked(forecast, monkeypatch):
    status = Programme.status

    def rough(self, goal, solver, **options):
        return (
            status(self, goal, solver, **options) + "_inaccurate" if options == _TIGHT else "failed"
        )

    monkeypatch.setattr(Programme, "status", rough)
    assert "short of full accuracy" in GENERAL.solve(forecast).detail


def test_only_a_proof_blames_the_constraints(forecast, monkeypatch):
    monkeypatch.setattr(Programme, "status", lambda *_, **__: "infeasible_inaccurate")
    with pytest.raises(SolverError):
        GENERAL.solve(forecast)


def test_a_search_for_names_that_runs_out_of_nodes_proves_nothing(forecast, monkeypatch):
    assets = forecast.assets.tolist()
    with pytest.raises(InfeasibleError):
        GENERAL._check_market(assets, Constraints(max_holdings=3, max_weight=0.3))
    monkeypatch.setitem(HIGHS_OPTIONS, "mip_max_nodes", 0)
    monkeypatch.setitem(HIGHS_OPTIONS, "presolve", "off")
    GENERAL._check_market(assets, Constraints(max_holdings=4, max_weight=0.3, min_position=0.2))


def test_a_branch_that_failed_is_not_taken_as_infeasible(forecast, monkeypatch):
    few, status = Constraints(max_holdings=1), Programme.status
    best = GENERAL.solve(forecast, few)
    winner = int(best.weights.argmax())

    def failing(self, *given, **options):
        return "failed" if self.problem.limits.lower[winner] else status(self, *given, **options)

    monkeypatch.setattr(Programme, "status", failing)
    found = GENERAL.solve(forecast, few)
    assert (best.status, found.status) == ("ok", "inexact")
    assert found.risk > best.risk


def test_a_ratio_without_risk_is_marked_under_a_limit_on_names():
    scenarios = np.random.default_rng(0).uniform(0.01, 0.03, (50, 3))
    found = MaxRatio(risk="cvar").solve(
        Forecast.from_scenarios(scenarios), Constraints(max_holdings=2)
    )
    assert found.status == "inexact"
    assert np.count_nonzero(found.weights) <= 2
