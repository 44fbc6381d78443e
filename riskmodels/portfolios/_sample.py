"""A forecast and its context as the arrays that measures need, each made once and on demand."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Flags
from riskmodels.numerics.matrices import repaired
from riskmodels.portfolios._context import Context
from riskmodels.portfolios._limits import Limits
from riskmodels.portfolios._solvers.min_variance import min_variance

_RIDGE = 1e-8
_CASH_VOLATILITY = 1e-3  # of the usual asset's, since solvers need some
_NEARLY_RISKLESS = 1e-2  # of the variance that the same weights would have without correlations


@dataclass(frozen=True, eq=False)
class Sample:
    """Matrices have a column per asset of the forecast."""

    forecast: Forecast
    context: Context
    limits: Limits
    notes: dict[str, str] = field(default_factory=dict)
    """By topic, each repair made so far. They mark the solution inexact."""

    @property
    def scenarios(self) -> Array:
        return self.forecast._matrix

    @property
    def probabilities(self) -> Array:
        return self.forecast.probabilities

    @cached_property
    def mean(self) -> Array:
        return self.probabilities @ self.scenarios

    @cached_property
    def centred(self) -> Array:
        return self.scenarios - self.mean

    @cached_property
    def equally_likely(self) -> Array:
        """The scenarios, repeated in proportion to their probabilities if those differ."""
        if np.ptp(self.probabilities) <= 1e-15:
            return self.scenarios
        self.notes["probabilities"] = "the scenarios' probabilities were rounded to equal ones"
        marks = (np.arange(len(self.scenarios)) + 0.5) / len(self.scenarios)
        return self.scenarios[np.searchsorted(np.cumsum(self.probabilities), marks)]

    @cached_property
    def cash_like(self) -> Flags:
        declared, assets = self.forecast._cash_like, self.forecast.assets
        return assets.isin(declared) if declared else np.zeros(len(assets), bool)

    @cached_property
    def _given_covariance(self) -> Array:
        given = self.forecast._covariance
        if not self.cash_like.any():
            return given
        usual = np.median(given.diagonal()[~self.cash_like])
        return given + np.diag(self.cash_like * _CASH_VOLATILITY**2 * usual)

    @cached_property
    def volatilities(self) -> Array:
        variances = np.diag(self._given_covariance)
        if (flat := variances <= 1e-24).any():
            raise InputError(
                f"{self.forecast.assets[flat][0]} has the same return in every scenario, and would"
                " look riskless. Drop it, or hold cash with a budget below 1."
            )
        return np.sqrt(variances)

    @cached_property
    def unit(self) -> float:
        """A typical return. Programmes work in multiples of it."""
        return float(np.median(self.volatilities[~self.cash_like]))

    @cached_property
    def covariance(self) -> Array:
        """Positive definite. A singular one is shrunk only if the bounds could exploit it."""
        variances, given = self.volatilities**2, self._given_covariance
        shrunk, repair = repaired(given)
        if not repair:
            return given
        kept = (1 - _RIDGE) * given + _RIDGE * np.diag(variances)
        safest = min_variance(kept, self.limits)
        if safest @ given @ safest > _NEARLY_RISKLESS * (variances @ safest**2):
            self.notes["covariance"] = (
                "the covariance is singular (duplicate assets or too few scenarios): the risk may"
                " look too low"
            )
            return kept
        self.notes["covariance"] = repair
        return shrunk

    @cached_property
    def root(self) -> Array:
        """The length of `root @ weights` is their volatility."""
        return np.asarray(np.linalg.cholesky(self.covariance).T, float)

    @cached_property
    def observed(self) -> Array:
        """The history, with NaN where an asset has no return."""
        history = self.context.history
        if history is None:
            raise InputError(
                "This needs returns in time order, and a forecast's scenarios have none. Give"
                " `solve` the simple returns, oldest first, as `history`."
            )
        columns = history.columns.get_indexer(self.forecast.assets)
        if (columns < 0).any():
            raise InputError(f"The history lacks {self.forecast.assets[columns < 0][0]}.")
        return history.to_numpy()[:, columns]

    @cached_property
    def history(self) -> Array:
        """Without gaps. A halt earns nothing. Before its first return an asset follows the
        average of the others at its own volatility, so that being new never makes it look safe."""
        seen = ~np.isnan(self.observed)
        filled, unlisted = np.nan_to_num(self.observed), ~np.maximum.accumulate(seen, axis=0)
        average = filled.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        late = []
        for i in np.flatnonzero(unlisted.any(axis=0) & self.in_play):
            own = seen[:, i]
            if own.sum() < 2 or not average[own].std() > 0:
                raise InputError(f"The history has too few returns of {self.forecast.assets[i]}.")
            ratio = filled[own, i].std() / average[own].std()
            filled[unlisted[:, i], i] = ratio * average[unlisted[:, i]]
            late.append(str(self.forecast.assets[i]))
        if late:
            self.notes["history"] = (
                f"the average asset stands in for early days of {', '.join(late)}"
            )
        return filled

    @property
    def in_play(self) -> Flags:
        """Assets that may have a weight."""
        return (self.limits.lower != 0) | (self.limits.upper != 0)

    @cached_property
    def held_history(self) -> Array:
        """Each day's gain on assets bought for 1 at the start of the history."""
        return np.diff(np.cumprod(1 + self.history, axis=0), axis=0, prepend=1.0)

    @cached_property
    def against_benchmark(self) -> tuple[Array, Array]:
        """The history and the benchmark's returns, on the days when both span one period."""
        history = self.history
        if self.context.benchmark is None:
            raise InputError(
                "There are no benchmark returns. Give the universe or `solve` a `benchmark`, or"
                " set the weights to track in the constraints."
            )
        benchmark = self.context.benchmark.to_numpy()
        usable = ~np.isnan(benchmark) & ~np.isnan(np.append(0.0, benchmark[:-1]))
        if usable.sum() < 20:
            raise InputError(f"The benchmark has only {usable.sum()} returns in the history.")
        return history[usable], benchmark[usable]
