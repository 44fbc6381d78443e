"""The GARCH recursion, with GJR's extra response to losses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._lagged import Lagged
from riskmodels.marginals._path import Effects, Path
from riskmodels.marginals._variance import FirstVariance
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, if_negative, load, splat, store
from riskmodels.numerics._optimiser import Parameter

# (response to shocks, memory): the usual optimum, a sluggish one and a short-lived one.
_STARTS = ((0.09, 0.87), (0.015, 0.98), (0.2, 0.3))
# Plain GARCH can also peak with no memory. For GJR that is too rare to pay for another climb.
_MEMORYLESS = (0.05, 0.0)


@dataclass(frozen=True)
class Gjr(Lagged):
    """h[t] = omega + sum of (alpha[i] + gamma[i] 1[e < 0]) e[t-i]^2 + sum of beta[j] h[t-j]."""

    asymmetric: bool = False

    @property
    def _n_gamma(self) -> int:
        return self.n_alpha if self.asymmetric else 0

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", 1e-10, 100.0, 0.05),
            *(Parameter(f"alpha{i + 1}", 0.0, 2.0, 0.05) for i in range(self.n_alpha)),
            *(Parameter(f"beta{i + 1}", 0.0, 1.0, 0.9) for i in range(self.n_beta)),
            *(Parameter(f"gamma{i + 1}", -2.0, 2.0, 0.0) for i in range(self._n_gamma)),
        ]

    def starts(self) -> list[list[float]]:
        starts = []
        for response, memory in _STARTS if self.asymmetric else (*_STARTS, _MEMORYLESS):
            each = response / self.n_alpha
            omega = 1 - response - (memory if self.n_beta else 0)
            alpha = each / 2 if self.asymmetric else each
            starts.append(self._row(omega, alpha, memory / max(self.n_beta, 1), each))
        return starts

    def linear_limits(self) -> list[tuple[list[float], float]]:
        limits = []
        for i in range(self._n_gamma):  # a loss may not lower the variance
            row = self._row(0, 0, 0, 0)
            row[1 + i] = row[1 + self.n_alpha + self.n_beta + i] = -1.0
            limits.append((row, 0.0))
        return limits

    def persistence_row(self) -> list[float]:
        return self._row(0, 1, 1, 0.5)

    @property
    def depends_on_law(self) -> bool:
        return self.asymmetric

    def _first_state(
        self, params: Array, level: Array, rule: FirstVariance
    ) -> tuple[Array, Array | float, Array | float]:
        if rule == "mean-square":
            return level, 0.0, 1.0
        row = np.array(self.persistence_row())[:, None]
        carried, d_params = sum(row * params, start=0 * level), row * level
        d_params[0] = 1.0
        return params[0] + carried * level, d_params, carried

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        _gjr_recursion(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.kernel_drive, start, stop,
        )  # fmt: skip

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        return _gjr_gradient(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, start, effects.residuals, effects.variances,
        )  # fmt: skip

    def _news(self, params: Array, residuals: Array, variances: Array) -> Array:
        alpha, _, gamma = self._split(params)
        return (alpha + gamma * (residuals < 0)) * residuals**2

    def moments(self, params: Array, distribution: Distribution) -> Array:
        return np.array([distribution.cdf(0.0)] if self.asymmetric else [])

    def _responses(self, params: Array, moments: Array) -> Array:
        alpha, _, gamma = self._split(params)
        return alpha + gamma * moments[0] if self.asymmetric else alpha


@kernel
def _gjr_recursion(
    params: Array,
    n_alpha: int,
    n_beta: int,
    residuals: Array,
    variances: Array,
    drive: Array,
    start: int,
    stop: int,
) -> None:
    first_beta, first_gamma = 1 + n_alpha, 1 + n_alpha + n_beta
    asymmetric = len(params) > first_gamma
    for lane in range(0, residuals.shape[1], WIDTH):
        omega, variance = load(params, 0, lane), load(variances, start - 1, lane)
        beta = load(params, first_beta, lane) if n_beta else splat(0.0)
        for t in range(start, stop):
            news = omega + load(drive, t, lane) if len(drive) else omega
            for i in range(n_alpha):
                residual, response = load(residuals, t - 1 - i, lane), load(params, 1 + i, lane)
                if asymmetric:
                    response += if_negative(residual, load(params, first_gamma + i, lane), 0.0)
                news += response * residual * residual
            for j in range(1, n_beta):
                news += load(params, first_beta + j, lane) * load(variances, t - 1 - j, lane)
            variance = news + beta * variance
            store(variances, t, lane, variance)


@kernel
def _gjr_gradient(
    params: Array,
    n_alpha: int,
    n_beta: int,
    residuals: Array,
    variances: Array,
    start: int,
    d_residuals: Array,
    d_variances: Array,
) -> Array:
    first_beta, first_gamma = 1 + n_alpha, 1 + n_alpha + n_beta
    asymmetric, n_days = len(params) > first_gamma, len(residuals)
    gradient = np.empty(params.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        beta = load(params, first_beta, lane) if n_beta else splat(0.0)
        effect, d_omega = splat(0.0), splat(0.0)
        for t in range(n_days - 1, start - 1, -1):
            effect = load(d_variances, t, lane) + beta * effect
            d_omega += effect
            store(d_variances, t, lane, effect)
            for j in range(1, n_beta):
                indirect = load(params, first_beta + j, lane) * effect
                store(d_variances, t - 1 - j, lane, load(d_variances, t - 1 - j, lane) + indirect)
        store(d_variances, start - 1, lane, load(d_variances, start - 1, lane) + beta * effect)
        store(gradient, 0, lane, d_omega)

        for j in range(n_beta):
            d_beta = splat(0.0)
            for t in range(start, n_days):
                d_beta += load(d_variances, t, lane) * load(variances, t - 1 - j, lane)
            store(gradient, first_beta + j, lane, d_beta)
        for i in range(n_alpha):
            on_gain = 2.0 * load(params, 1 + i, lane)
            on_loss = on_gain + 2.0 * load(params, first_gamma + i, lane) if asymmetric else on_gain
            d_alpha, d_gamma = splat(0.0), splat(0.0)
            for t in range(start, n_days):
                residual = load(residuals, t - 1 - i, lane)
                pull = load(d_variances, t, lane) * residual
                d_alpha += pull * residual
                d_gamma += pull * if_negative(residual, residual, 0.0)
                indirect = pull * if_negative(residual, on_loss, on_gain)
                store(d_residuals, t - 1 - i, lane, load(d_residuals, t - 1 - i, lane) + indirect)
            store(gradient, 1 + i, lane, d_alpha)
            if asymmetric:
                store(gradient, first_gamma + i, lane, d_gamma)
    return gradient
