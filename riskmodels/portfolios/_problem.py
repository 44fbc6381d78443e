"""One day's choice of weights: what is known, what is allowed, and what a portfolio earns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._context import Context
from riskmodels.portfolios._costs import Charges
from riskmodels.portfolios._limits import TOLERANCE, Limits
from riskmodels.portfolios._sample import Sample
from riskmodels.portfolios._uncertainty import Means


@dataclass(frozen=True, eq=False)
class Problem:
    """`limits` come from `constraints`, and a search may narrow them."""

    sample: Sample
    constraints: Constraints
    limits: Limits
    charges: Charges
    means: Means | None = None
    """In place of the forecast's own."""

    @staticmethod
    def of(forecast: Forecast, constraints: Constraints, context: Context) -> "Problem":
        limits = constraints._limits(forecast.assets.tolist(), context, forecast.excluded)
        return Problem(Sample(forecast, context, limits), constraints, limits, context.charges)

    def under(self, constraints: Constraints) -> "Problem":
        sample = self.sample
        limits = constraints._limits(self.limits.assets, sample.context, sample.forecast.excluded)
        return replace(self, constraints=constraints, limits=limits)

    def within(self, limits: Limits) -> "Problem":
        return replace(self, limits=limits)

    @property
    def is_linear(self) -> bool:
        """Whether bounds and rows state the constraints."""
        return self.limits.is_linear and not self.constraints._uses_forecast

    @property
    def is_plain(self) -> bool:
        """Whether the expected return is linear too."""
        return self.is_linear and self.means is None and not any(self.charges)

    @property
    def has_direct_limits(self) -> bool:
        """Whether the direct solvers can state the constraints."""
        sizes = self.limits.max_gross, self.limits.max_short
        return sizes == (None, None) and not self.constraints._uses_forecast

    @property
    def has_direct_costs(self) -> bool:
        """Whether they can state the costs too: no choice of weights changes the financing."""
        limits, charges = self.limits, self.charges
        borrows = charges.borrow and (limits.lower[limits.free] < 0).any()
        funds = (charges.loan or charges.deposit) and limits.budget[0] < limits.budget[1]
        return self.has_direct_limits and not (borrows or funds)

    @property
    def has_direct_return(self) -> bool:
        """Whether they can state the expected return too."""
        return self.has_direct_costs and self.means is None

    def cost(self, weights: Array) -> float:
        """Of trading to `weights` and holding them."""
        if not any(self.charges):
            return 0.0
        trading = self.charges.of_trading(weights - self.limits.held)
        return trading + self.charges.of_holding(weights)

    def excess(self, weights: Array) -> float:
        """The expected return above that of cash: the worst one, and net of costs."""
        mean = self.sample.mean @ weights if self.means is None else self.means.worst(weights)
        return float(mean - self.sample.context.risk_free * weights.sum() - self.cost(weights))

    @cached_property
    def tracking(self) -> tuple[Array, Array]:
        """The tracking error is the length of `matrix @ weights - offset`."""
        sample, benchmark = self.sample, self.constraints.benchmark
        if benchmark is None:
            both = np.column_stack(sample.against_benchmark)
            root = np.linalg.qr((both - both.mean(axis=0)) / np.sqrt(len(both))).R.astype(float)
            root *= np.sqrt(sample.forecast.horizon)  # the history is of single days
            return root[:, :-1], root[:, -1]
        if benchmark == "equal":
            return sample.root, sample.root @ sample.in_play / sample.in_play.sum()
        names = [str(asset) for asset in self.limits.assets]
        if missing := [name for name, w in benchmark.items() if w and name not in names]:
            raise InputError(f"The benchmark holds {missing[0]}, which has no forecast.")
        return sample.root, sample.root @ np.array([benchmark.get(name, 0.0) for name in names])

    def breach(self, weights: Array, names: bool = True) -> str:
        """The first constraint that `weights` break; empty if none."""
        if not np.isfinite(weights).all():
            return "a weight is not a number"
        return self.limits.breach(weights, names) or self.overrun(weights)

    def overrun(self, weights: Array) -> str:
        """The first limit on risk, tracking or return that `weights` break; empty if none."""
        for name, excess in self._overruns(weights):
            if not excess <= 10 * TOLERANCE * self.sample.unit:
                return f"{name} is missed by {excess:.3g}"
        return ""

    def _overruns(self, weights: Array) -> Iterator[tuple[str, float]]:
        constraints = self.constraints
        for cap in constraints.risk_caps:
            yield f"the cap on {cap.risk}", cap._size(self.sample, weights) - cap._most
        if constraints.max_tracking_error is not None:
            matrix, offset = self.tracking
            error = float(np.linalg.norm(matrix @ weights - offset))
            yield "max_tracking_error", error - constraints.max_tracking_error
        if constraints.min_return is not None:
            earned = self.excess(weights) + self.sample.context.risk_free
            yield "min_return", constraints.min_return - earned

    def tidied(self, weights: Array) -> Array:
        """Without solver dust, unless sweeping it up breaks a constraint."""
        clean = self.limits.snapped(weights)
        return weights if self.breach(clean, names=False) else clean
