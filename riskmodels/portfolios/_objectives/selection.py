"""Holding only the assets that follow the market least."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from riskmodels.diagnostics.internal import kendall_tau
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._objectives.rules import Candidates, Rule


class _Selection(Rule):
    """Scores are against the benchmark over the history, or without a benchmark against the
    average asset over the scenarios."""

    share: float = Field(0.5, gt=0, le=1)
    """Assets below this quantile of the scores are held."""
    weighting: Literal["equal", "log"] = "equal"
    """Equally, or as Pfaff does by minus the log of the score's size."""

    _spreads_risk: ClassVar[bool] = True

    @abstractmethod
    def _scores(self, returns: Array, market: Array) -> Array: ...

    @property
    def _uses_history(self) -> bool:
        return True

    def shares(self, candidates: Candidates) -> Array:
        sample, buyable = candidates._problem.sample, candidates._columns
        if sample.context.benchmark is None:
            returns = sample.equally_likely[:, buyable]
            market = returns.mean(axis=1)
        else:
            history, market = sample.against_benchmark
            returns = history[:, buyable]
        if not (np.ptp(market) > 0 and np.ptp(returns, axis=0).all()):
            raise InputError("The market's or an asset's returns never change.")
        return self._select(self._scores(returns, market))

    def _select(self, scores: Array) -> Array:
        chosen = (scores < np.quantile(scores, self.share)) | (scores == scores.min())
        chosen |= self.share == 1
        if self.weighting == "equal":
            return chosen.astype(float)
        sizes = np.abs(scores)
        if (sizes > 0).any():
            sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min())
        shares = chosen * np.maximum(-np.log(np.maximum(sizes, 1e-300)), 0.0)
        return shares if shares.any() else chosen.astype(float)


@register
class LowBeta(_Selection):
    """The assets with the lowest beta."""

    kind: Literal["low-beta"] = "low-beta"

    def _scores(self, returns: Array, market: Array) -> Array:
        moves = market - market.mean()
        return moves @ returns / (moves @ market)


@register
class LowTail(_Selection):
    """The assets with the least lower tail dependence on the market, under a Clayton copula."""

    kind: Literal["low-tail"] = "low-tail"

    def _scores(self, returns: Array, market: Array) -> Array:
        """Zero where Kendall's tau is not positive: such an asset has no Clayton tail."""
        tau = np.array([kendall_tau(np.column_stack([market, each]))[0, 1] for each in returns.T])
        return np.where(tau > 0, 2 ** ((tau - 1) / (2 * np.maximum(tau, 1e-9))), 0.0)
