"""A problem as a cvxpy programme."""

import contextlib
import warnings
from typing import Any

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._sample import Sample
from riskmodels.portfolios._solvers.linear import HIGHS_OPTIONS
from riskmodels.portfolios._solvers.trading import min_with_trading

_TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
# Clarabel's own threads could change the last digits, and HiGHS would never give up by itself.
_OPTIONS: dict[str, dict[str, Any]] = {"CLARABEL": {"max_threads": 1}, "HIGHS": HIGHS_OPTIONS}


class UnboundedError(SolverError):
    """The goal improves without end."""


class StalledError(SolverError):
    """No solver reached a verdict, so a solution may well exist."""


_VERDICTS = {
    "infeasible": SolverError,
    "infeasible_or_unbounded": SolverError,
    "unbounded": UnboundedError,
}


class Programme:
    """The weights are `x / scale`. Returns and risks are in multiples of the sample's unit.

    A ratio makes `scale` a variable, after Charnes and Cooper, so every constraint is written to
    hold for any multiple of the weights. The choice of names is left to a search.
    """

    def __init__(self, problem: Problem, scaled: bool = False, constrained: bool = True) -> None:
        import cvxpy

        self.cp: Any = cvxpy
        self.problem: Problem = problem
        self.sample: Sample = problem.sample
        self.x = cvxpy.Variable(len(problem.limits.assets))
        self.scale: Any = cvxpy.Variable(nonneg=True) if scaled else 1.0
        self.constraints: list[Any] = []
        self._built: tuple[Any, Any] | None = None
        if constrained:
            self._add_limits()
            self._add_forecast_limits()

    def times(self, returns: Array) -> Any:
        """The portfolio's, from the assets' `returns`."""
        return (returns / self.sample.unit) @ self.x

    def cost(self) -> Any:
        """As `Problem.cost`, without the fee per trade."""
        cp, charges, cash = self.cp, self.problem.charges, self.scale - self.cp.sum(self.x)
        terms = (
            (charges.proportional, self._turnover()),
            (charges.borrow, cp.sum(cp.neg(self.x))),
            (charges.loan, cp.neg(cash)),
            (charges.deposit, cp.pos(cash)),
        )
        return sum(rate / self.sample.unit * size for rate, size in terms if rate)

    def excess(self) -> Any:
        """As `Problem.excess`."""
        cp, means, cash = self.cp, self.problem.means, self.sample.context.risk_free
        if means is None:
            return self.times(self.sample.mean - cash) - self.cost()
        worst = cp.min(self.times(means.rows - cash))
        if means.margins is not None:
            worst = worst - (means.margins / self.sample.unit) @ cp.abs(self.x)
        if means.root is not None:
            worst = worst - cp.norm(self.times(means.root))
        return worst - self.cost()

    def _turnover(self) -> Any:
        return self.cp.norm1(self.x - self.scale * self.problem.limits.held)

    def _add_limits(self) -> None:
        cp, x, scale, limits = self.cp, self.x, self.scale, self.problem.limits
        free, (rows, totals) = limits.free, limits.inequalities()
        capped = free & np.isfinite(limits.upper)
        if free.any():
            self.constraints.append(x[free] >= scale * limits.lower[free])
        if capped.any():
            self.constraints.append(x[capped] <= scale * limits.upper[capped])
        if not free.all():
            self.constraints.append(x[~free] == scale * limits.lower[~free])
        if limits.budget[0] == limits.budget[1]:
            self.constraints.append(cp.sum(x) == scale * limits.budget[0])
            rows, totals = rows[2:], totals[2:]
        if len(rows):
            self.constraints.append(rows @ x <= scale * totals)
        for size, most in (
            (cp.norm1(x), limits.max_gross),
            (cp.sum(cp.neg(x)), limits.max_short),
            (self._turnover(), limits.max_turnover),
        ):
            if most is not None:
                self.constraints.append(size <= scale * most)

    def _add_forecast_limits(self) -> None:
        settings = self.problem.constraints
        if not settings._uses_forecast:
            return
        scale = self.scale / self.sample.unit
        for cap in settings.risk_caps:
            if cap._is_convex:
                size = max(abs(cap._most) / self.sample.unit, 1.0)
                self.constraints.append(cap._expression(self) / size <= scale * cap._most / size)
        if settings.max_tracking_error is not None:
            matrix, offset = self.problem.tracking
            error = self.cp.norm(self.times(matrix) - scale * offset)
            self.constraints.append(error <= scale * settings.max_tracking_error)
        if settings.min_return is not None:
            least = settings.min_return - self.sample.context.risk_free
            self.constraints.append(self.excess() >= scale * least)

    def status(self, goal: Any, solver: str, **options: Any) -> str:
        """Minimise `goal`, and say how that ended."""
        if self._built is None or self._built[0] is not goal:  # parameters reuse the compilation
            self._built = goal, self.cp.Problem(self.cp.Minimize(goal), self.constraints)
        programme = self._built[1]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                programme.solve(solver, warm_start=False, **_OPTIONS[solver], **options)
            except (self.cp.SolverError, ValueError):  # the latter for a status that cvxpy lacks
                return "failed"
        return str(programme.status)

    def solved(self, goal: Any) -> Array:
        """`x` at the least `goal`. An answer short of full accuracy is noted."""
        attempts: list[tuple[str, dict[str, Any]]] = [("CLARABEL", _TIGHT), ("CLARABEL", {})]
        rough = None
        failure: SolverError = StalledError("The solvers found no solution.")
        for solver, options in [*attempts, ("HIGHS", {})]:
            status = self.status(goal, solver, **options)
            if status == "optimal":
                return self._answer()
            if status == "optimal_inaccurate" and rough is None:
                rough = self._answer()
            if (verdict := status.removesuffix("_inaccurate")) in _VERDICTS:
                failure = _VERDICTS[verdict](f"The programme is {verdict.replace('_', ' ')}.")
                if verdict == status:
                    raise failure
        if rough is None:
            raise failure
        self.sample.notes["solver"] = "the solver stopped short of full accuracy"
        return rough

    def _answer(self) -> Array:
        return self.x.value / max(float(getattr(self.scale, "value", 1.0)), 1e-300)

    def minimise(self, goal: Any) -> Array:
        """The weights."""
        return self.problem.tidied(self.solved(goal))


def min_quadratic(problem: Problem, hessian: Array, gradient: Array, net: bool = False) -> Array:
    """Minimise w'Hw / 2 + g'w. If `net`, both are returns, and the excess return is subtracted."""
    sample = problem.sample
    if problem.has_direct_return if net else problem.has_direct_limits:
        reward = sample.mean - sample.context.risk_free if net else 0.0
        price = problem.charges.proportional if net else 0.0
        with contextlib.suppress(SolverError):
            return min_with_trading(hessian, problem.limits, gradient - reward, price)
    p, unit = Programme(problem), sample.unit if net else 1.0
    goal = p.cp.quad_form(p.x, p.cp.psd_wrap(hessian / unit)) / 2 + gradient / unit @ p.x
    return p.minimise(goal - p.excess() if net else goal)
