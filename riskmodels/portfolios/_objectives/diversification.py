"""Portfolios that spread their weight over assets that seldom fall together."""

import math
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from riskmodels.diagnostics import tail_dependence
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.numerics.matrices import repaired, to_correlation
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._objective import Choice, Objective
from riskmodels.portfolios._objectives.ratio import best_ratio, direct_ratio, has_one_budget
from riskmodels.portfolios._objectives.rules import Candidates, Rule, check_positive_budget
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.search import search
from riskmodels.risk.internal import aligned, as_covariance


class Diversification(NamedTuple):
    """Choueifaty's figures: 1 / ratio² = correlation + concentration x (1 - correlation)."""

    ratio: float
    """The weighted sum of volatilities, over the portfolio's."""
    concentration: float
    """The sum of the squared shares of that weighted sum."""
    correlation: float
    """The average between assets, weighted by volatility; NaN for a single holding."""


def diversification(covariance: Any, weights: Any) -> Diversification:
    """How well `weights` are spread, under a `covariance` such as a forecast's."""
    frame = as_covariance(covariance)
    matrix, vector = frame.to_numpy(), aligned(weights, frame.columns)
    parts, variance = vector * np.sqrt(np.diag(matrix)), vector @ matrix @ vector
    if not (variance > 0 and parts.sum() > 0):
        raise InputError("Diversification needs a net long portfolio with some risk.")
    own, between = parts @ parts, parts.sum() ** 2 - parts @ parts
    correlation = (variance - own) / between if np.count_nonzero(parts) > 1 else math.nan
    return Diversification(
        float(parts.sum() / math.sqrt(variance)), float(own / parts.sum() ** 2), float(correlation)
    )


class _LeastDependent(Objective):
    _spreads_risk: ClassVar[bool] = True

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        check_positive_budget(self._name, constraints)

    def _spread(self, problem: Problem, covariance: Array) -> Choice:
        """The best diversification ratio, had the assets that covariance."""
        rewards = problem.sample.volatilities

        def score(_: Problem, weights: Array) -> float:
            return math.sqrt(weights @ covariance @ weights) / max(float(rewards @ weights), 1e-300)

        def solve(narrowed: Problem) -> Array:
            if narrowed.has_direct_limits and has_one_budget(narrowed.limits):
                try:
                    return direct_ratio(narrowed, covariance, rewards)
                except SolverError:
                    if narrowed.is_linear:
                        raise
            root = np.linalg.cholesky(covariance).T.astype(float)
            return best_ratio(
                narrowed, lambda p: p.cp.norm(p.times(root)), lambda p: p.times(rewards), score
            )

        return Choice(search(problem, solve, score))


@register
class MostDiversified(_LeastDependent):
    """The highest weighted sum of volatilities per unit of portfolio volatility."""

    kind: Literal["most-diversified"] = "most-diversified"

    def _choose(self, problem: Problem) -> Choice:
        return self._spread(problem, problem.sample.covariance)


@register
class MinTailDependence(_LeastDependent):
    """The most diversified portfolio, with lower tail dependence in place of correlation."""

    kind: Literal["min-tail-dependence"] = "min-tail-dependence"
    tail_share: float | None = Field(None, gt=0, le=0.5)
    """The share of the scenarios in the tail. By default the root of their number are."""
    method: Literal["secant", "regression", "mixture"] = "secant"
    """The estimator, as in `diagnostics.tail_dependence`."""

    def _choose(self, problem: Problem) -> Choice:
        sample, volatilities = problem.sample, problem.sample.volatilities
        size = max(round(self.tail_share * len(sample.scenarios)), 2) if self.tail_share else None
        risky, estimate = ~sample.cash_like, np.eye(len(volatilities))
        returns = sample.equally_likely[:, risky]
        estimate[np.ix_(risky, risky)] = tail_dependence(returns, method=self.method, k=size)
        dependence, repair = repaired(estimate)
        if repair:
            sample.notes["tail dependence"] = f"tail {repair}"
        return self._spread(problem, dependence * volatilities * volatilities[:, None])


@register
class HierarchicalRiskParity(Rule):
    """López de Prado's: order the assets by a correlation tree, then halve the list again and
    again, sharing weight in inverse proportion to each half's variance."""

    kind: Literal["hierarchical-risk-parity"] = "hierarchical-risk-parity"
    linkage: Literal["single", "complete", "average", "ward"] = "single"
    """How the distance between two clusters is measured."""

    _spreads_risk: ClassVar[bool] = True

    def shares(self, candidates: Candidates) -> Array:
        from scipy.cluster import hierarchy

        problem, buyable = candidates._problem, candidates._columns
        shares, variances = np.ones(len(buyable)), problem.sample.volatilities[buyable] ** 2
        if len(buyable) == 1:
            return shares
        covariance = problem.sample.forecast._covariance[np.ix_(buyable, buyable)]
        distances = np.sqrt(np.clip(1 - to_correlation(covariance), 0, 2) / 2)
        pairs = distances[np.triu_indices(len(buyable), 1)]
        clusters = [
            hierarchy.leaves_list(hierarchy.linkage(pairs, self.linkage, optimal_ordering=True))
        ]
        while clusters:
            if len(cluster := clusters.pop()) == 1:
                continue
            halves = cluster[: len(cluster) // 2], cluster[len(cluster) // 2 :]
            risks = []
            for half in halves:
                inverse = 1 / variances[half] / (1 / variances[half]).sum()
                risks.append(inverse @ covariance[np.ix_(half, half)] @ inverse)
            for half, other_risk in zip(halves, risks[::-1], strict=True):
                shares[half] *= other_risk / sum(risks)
            clusters += halves
        return shares
