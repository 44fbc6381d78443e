"""A mean, a variance and a distribution put together: filter, likelihood and simulation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._mean import Mean
from riskmodels.marginals._variance import Variance
from riskmodels.numerics import _lanes
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, load, splat, store
from riskmodels.numerics._optimiser import Objective, Parameter, Region

FirstVariance = Literal["mean-square", "presample"]


class Path(NamedTuple):
    """Returns and residuals (days, lanes), and variances with one more row for tomorrow."""

    returns: Array
    residuals: Array
    variances: Array


@dataclass(frozen=True)
class Process:
    """Parameters are (parameters, lanes): the mean's, the variance's, then the distribution's."""

    mean: Mean
    variance: Variance
    family: type[Distribution]
    first_variance: FirstVariance

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [*self.mean.parameters, *self.variance.parameters, *self.family._parameters]

    @cached_property
    def _cuts(self) -> tuple[int, int]:
        return len(self.mean.parameters), len(self.parameters) - len(self.family._parameters)

    @cached_property
    def _start(self) -> int:
        return max(self.mean.lags, self.variance.start_up_days)

    @property
    def lags(self) -> int:
        return max(self.mean.lags, self.variance.lags)

    def split(self, params: Array) -> tuple[Array, Array, Array]:
        """Views of the mean's, the variance's and the distribution's parameters."""
        first, second = self._cuts
        return params[:first], params[first:second], params[second:]

    def rescaled(self, params: Array, scale: Array | float) -> Array:
        """The parameters of the returns times `scale`."""
        params = params.copy()
        mean, variance, _ = self.split(params)
        self.mean.rescale(mean, scale)
        self.variance.rescale(variance, scale)
        return params

    def persistence(self, params: Array) -> Array:
        _, variance, shape = self.split(params)
        return self.variance.persistence(variance, self.family(*shape))

    def region(self, persistence_cap: float | None) -> Region:
        """Where a fit to returns of unit variance may search."""
        limits, curved = self.variance.linear_limits(), None
        if persistence_cap is not None:
            row = self.variance.persistence_row()
            skewed = any(each.name == "skew" for each in self.family._parameters)
            if row is None or (skewed and self.variance.persistence_depends_on_skew):
                curved = self._persistence_excess(persistence_cap)
            else:
                limits.append((row, persistence_cap))
        before, after = [0.0] * self._cuts[0], [0.0] * len(self.family._parameters)
        rows = [[*before, *row, *after] for row, _ in limits]
        return Region(self.parameters, rows, [limit for _, limit in limits], curved)

    def _persistence_excess(self, cap: float) -> Objective:
        n, step = len(self.parameters), 1e-7
        nudges = step * np.eye(n, n + 1)[:, :, None]

        def excess(params: Array) -> tuple[Array, Array]:
            values = self.persistence(params[:, None] + nudges)
            return values[n] - cap, (values[:n] - values[n]) / step

        return excess

    def filter(self, params: Array, returns: Array) -> Path:
        """Run `returns` through the recursions from their start-up values."""
        path = Path(returns, np.empty(returns.shape), np.empty((len(returns) + 1, params.shape[1])))
        self._run(params, path)
        return path

    def _run(self, params: Array, path: Path) -> Array:
        """Fill `path`, and return the mean squared residual that started it."""
        mean, variance, _ = self.split(params)
        returns, residuals, variances = path
        self.mean.advance(mean, returns, residuals, 0, len(returns))
        level = first = _mean_square(residuals)
        if self.first_variance == "presample":
            first = self.variance.from_presample(variance, level)[0]
        variances[: self._start] = first
        self.variance.advance(variance, residuals, variances, self._start, len(variances))
        return level

    def extend(self, params: Array, path: Path, returns: Array) -> Path:
        """`path` continued with new `returns`."""
        mean, variance, _ = self.split(params)
        start, stop = len(path.returns), len(path.returns) + len(returns)
        longer = Path(*(np.concatenate([each, returns]) for each in path))
        self.mean.advance(mean, longer.returns, longer.residuals, start, stop)
        self.variance.advance(variance, longer.residuals, longer.variances, start + 1, stop + 1)
        return longer

    def simulate(self, params: Array, path: Path, innovations: Array) -> Array:
        """Returns (days, paths) that follow a one-lane `path`, from `innovations` of that shape."""
        horizon, n_paths = innovations.shape
        kept = min(self.lags, len(path.returns))
        mean, variance, _ = self.split(params.repeat(n_paths, axis=1))
        returns, residuals, variances = np.empty((3, kept + horizon, n_paths))
        returns[:kept], residuals[:kept] = path.returns[-kept:], path.residuals[-kept:]
        variances[: kept + 1] = path.variances[-kept - 1 :]
        for t in range(kept, kept + horizon):
            if t > kept:
                self.variance.advance(variance, residuals, variances, t, t + 1)
            returns[t] = 0.0  # whose residual is minus the conditional mean
            self.mean.advance(mean, returns, residuals, t, t + 1)
            shock = np.sqrt(variances[t]) * innovations[t - kept]
            np.subtract(shock, residuals[t], out=returns[t])
            residuals[t] = shock
        return returns[kept:]

    def objective(self, returns: Array, workspace: Array | None = None) -> Objective:
        """The log-likelihood of each column of `returns`, of about unit variance, with its
        gradient. `workspace` has four rows, each of a day more than `returns` holds."""
        n_days, n_lanes = returns.shape
        if workspace is None:
            workspace = _lanes.empty(4, (n_days + 1) * n_lanes)
        residuals, d_residuals, d_variances, variances = (
            row[: n_rows * n_lanes].reshape(n_rows, n_lanes)
            for row, n_rows in zip(workspace, (n_days, n_days, n_days, n_days + 1), strict=True)
        )
        path, start = Path(returns, residuals, variances), self._start

        def evaluate(params: Array) -> tuple[Array, Array]:
            mean, variance, shape = self.split(params)
            level = self._run(params, path)
            loglik, d_shape = self.family._likelihood(
                shape, residuals, variances, d_residuals, d_variances
            )
            d_variance = self.variance.gradient(
                variance, residuals, variances, start, d_residuals, d_variances
            )
            d_level = d_variances[0]
            for t in range(1, start):
                d_level = d_level + d_variances[t]
            if self.first_variance == "presample":
                _, by_params, by_level = self.variance.from_presample(variance, level)
                d_variance, d_level = d_variance + d_level * by_params, d_level * by_level
            _add_mean_square_effect(residuals, d_level[None], d_residuals)
            d_mean = self.mean.gradient(mean, returns, d_residuals)
            return loglik, np.concatenate((d_mean, d_variance, d_shape))

        return evaluate

    def daily_loglik(self, params: Array, path: Path) -> Array:
        """Each day's term of the log-likelihood, (days, lanes), at any scale."""
        volatility = np.sqrt(path.variances[:-1])
        distribution = self.family(*self.split(params)[2])
        return distribution.logpdf(path.residuals / volatility) - np.log(volatility)


@kernel
def _mean_square(values: Array) -> Array:
    result = np.empty((1, values.shape[1]))
    for lane in range(0, values.shape[1], WIDTH):
        total = splat(0.0)
        for t in range(len(values)):
            value = load(values, t, lane)
            total += value * value
        store(result, 0, lane, total / len(values))
    return result[0]


@kernel
def _add_mean_square_effect(values: Array, effect: Array, d_values: Array) -> None:
    for lane in range(0, values.shape[1], WIDTH):
        factor = 2.0 * load(effect, 0, lane) / len(values)
        for t in range(len(values)):
            store(d_values, t, lane, load(d_values, t, lane) + factor * load(values, t, lane))
