"""Equal or budgeted contributions to risk."""

from collections.abc import Collection
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import linalg

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._measures import Measure
from riskmodels.portfolios._objectives.rules import Candidates, Rule
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.programme import Programme, UnboundedError


@register
class RiskParity(Rule, Measure):
    """Each asset contributes the same share of the risk, or a budgeted one."""

    kind: Literal["risk-parity"] = "risk-parity"
    budgets: dict[str, Annotated[float, Field(gt=0)]] = {}  # noqa: RUF012
    """Shares of the risk, in any proportion. If there are any, other assets are not held."""

    _spreads_risk: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_risk(self) -> Self:
        if not self._is_convex or self.threshold not in ("mean", 0):
            raise ValueError(
                'risk parity needs a convex measure that scales with the weights, such as "cvar"'
            )
        return self

    @property
    def _uses_history(self) -> bool:
        return self._needs_path or super()._uses_history

    def _named_assets(self) -> Collection[str]:
        return self.budgets

    def _risk(self, problem: Problem, weights: Array) -> float:
        return self._value(problem.sample, weights)

    def shares(self, candidates: Candidates) -> Array:
        problem, buyable = candidates._problem, candidates._columns
        sample, limits = problem.sample, problem.limits
        names = [str(limits.assets[i]) for i in buyable]
        budgets = np.array([self.budgets.get(name, float(not self.budgets)) for name in names])
        if not budgets.any():
            raise InputError("No asset with a risk budget can be bought.")
        if limits.lower[~limits.free].any() or set(self.budgets) - set(names):
            sample.notes["parity"] = "the budgets hold only among the assets that can be traded"
        held, covariance = buyable[budgets > 0], sample.covariance
        shares, wanted = np.zeros(len(buyable)), budgets[budgets > 0] / budgets.sum()
        if self.risk in ("variance", "volatility"):
            shares[budgets > 0] = volatility_parity(covariance[np.ix_(held, held)], wanted)
        else:
            shares[budgets > 0] = self._general(problem, held, wanted)
        return shares

    def _general(self, problem: Problem, held: Indices, budgets: Array) -> Array:
        """At the least risk - budgets @ log(x), each x times its marginal risk is its budget."""
        p = Programme(problem, constrained=False)
        if (others := np.setdiff1d(np.arange(p.x.size), held)).size:
            p.constraints.append(p.x[others] == 0)
        try:
            return p.solved(self._expression(p) - budgets @ p.cp.log(p.x[held]))[held]
        except UnboundedError:
            raise SolverError(f"Some long portfolio has no {self.risk} to share out.") from None


def volatility_parity(covariance: Array, budgets: Array) -> Array:
    """Spinu's damped Newton method on x'Cx / 2 - budgets @ log(x)."""
    budgets = budgets / budgets.min()
    x = budgets / np.sqrt(np.diag(covariance))
    x *= np.sqrt(budgets.sum() / (x @ covariance @ x))
    for _ in range(500):
        pulls, hessian = budgets / x, covariance.copy()
        hessian.flat[:: len(x) + 1] += pulls / x
        _, step, failed = linalg.lapack.dposv(hessian, covariance @ x - pulls)
        if failed:
            break
        size = np.abs(step / x).max()
        x = x - step / (1 + size if size > 0.3 else 1)
        if size < 1e-8:
            return x
    raise SolverError("The risk-parity solver did not converge.")
