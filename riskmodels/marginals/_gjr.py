"""The GARCH recursion, with GJR's extra response to losses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._information import SAMPLING, add_day, new_sums
from riskmodels.marginals._lagged import Lagged
from riskmodels.marginals._path import Effects, Path
from riskmodels.marginals._variance import FirstVariance
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, Lanes, add, if_negative, load, splat, sqrt, store
from riskmodels.numerics.optimiser import Parameter

# (response to shocks, memory): the usual optimum, a sluggish one and a short-lived one.
_STARTS = ((0.09, 0.87), (0.015, 0.98), (0.2, 0.3))
# Plain GARCH can also peak with no memory. For GJR that is too rare to pay for another climb.
_MEMORYLESS = (0.05, 0.0)
# (omega, response, memory): a variance that only drifts down, or up, and one with no memory.
_RARE_STARTS = ((1e-6, 0.0, 0.998), (0.002, 0.0, 0.999), (0.8, 0.1, 0.0))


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

    def rare_starts(self) -> list[list[float]]:
        return [
            self._row(omega, response / self.n_alpha, memory / self.n_beta, 0.0)
            for omega, response, memory in (_RARE_STARTS if self.n_beta else ())
        ]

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

    @property
    def has_sums(self) -> bool:
        return self.n_alpha == self.n_beta == 1

    def sums(self, params: Array, path: Path) -> Array:
        sums = new_sums(4, params.shape[1])
        _gjr_sums(params, path.residuals, path.variances, sums)
        return sums

    def _news(self, params: Array, residuals: Array, variances: Array) -> Array:
        alpha, _, gamma = self._split(params)
        return (alpha + gamma * (residuals < 0)) * residuals**2

    def moments(self, params: Array, distribution: Distribution) -> Array:
        return np.array([distribution._loss_probability] if self.asymmetric else [])

    def _responses(self, params: Array, moments: Array) -> Array:
        alpha, _, gamma = self._split(params)
        return alpha + gamma * moments[0] if self.asymmetric else alpha


@kernel
def _responses_at(params: Array, i: int, first_gamma: int, lane: int) -> tuple[Lanes, Lanes]:
    """To a squared gain and to a squared loss, i + 1 days later."""
    alpha = load(params, 1 + i, lane)
    if len(params) > first_gamma:
        return alpha, alpha + load(params, first_gamma + i, lane)
    return alpha, alpha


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
    for lane in range(0, residuals.shape[1], WIDTH):
        omega, variance = load(params, 0, lane), load(variances, start - 1, lane)
        beta = load(params, first_beta, lane) if n_beta else splat(0.0)
        on_gain, on_loss = _responses_at(params, 0, first_gamma, lane)
        for t in range(start, stop):
            residual = load(residuals, t - 1, lane)
            news = omega + if_negative(residual, on_loss, on_gain) * residual * residual
            if len(drive):
                news += load(drive, t, lane)
            for i in range(1, n_alpha):
                residual = load(residuals, t - 1 - i, lane)
                gain, loss = _responses_at(params, i, first_gamma, lane)
                news += if_negative(residual, loss, gain) * residual * residual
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
    gradient = np.empty(params.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        beta = load(params, first_beta, lane) if n_beta else splat(0.0)
        for i in range(max(n_alpha, n_beta)):  # a sweep for each lag; the first also carries back
            on_gain, on_loss = _responses_at(params, min(i, n_alpha - 1), first_gamma, lane)
            effect = d_omega = d_alpha = d_beta = d_gamma = splat(0.0)
            for t in range(len(residuals) - 1, start - 1, -1):
                if i == 0:
                    effect = load(d_variances, t, lane) + beta * effect
                    store(d_variances, t, lane, effect)
                    for j in range(1, n_beta):
                        add(
                            d_variances,
                            t - 1 - j,
                            lane,
                            load(params, first_beta + j, lane) * effect,
                        )
                else:
                    effect = load(d_variances, t, lane)
                residual = load(residuals, t - 1 - i, lane)
                pull = effect * residual
                d_omega += effect
                d_alpha += pull * residual
                d_beta += effect * load(variances, t - 1 - i, lane)
                d_gamma += pull * if_negative(residual, residual, 0.0)
                if i < n_alpha:
                    response = if_negative(residual, on_loss, on_gain)
                    add(d_residuals, t - 1 - i, lane, 2.0 * response * pull)
            if i == 0:
                add(d_variances, start - 1, lane, beta * effect)
                store(gradient, 0, lane, d_omega)
            if i < n_beta:
                store(gradient, first_beta + i, lane, d_beta)
            if i < n_alpha:
                store(gradient, 1 + i, lane, d_alpha)
            if first_gamma + i < len(params):
                store(gradient, first_gamma + i, lane, d_gamma)
    return gradient


@kernel
def _gjr_sums(params: Array, residuals: Array, variances: Array, sums: Array) -> None:
    for lane in range(0, residuals.shape[1], WIDTH):
        alpha, beta = load(params, 1, lane), load(params, 2, lane)
        gamma = load(params, 3, lane) if len(params) > 3 else splat(0.0)
        by_mu = by_omega = by_alpha = by_beta = by_gamma = splat(0.0)
        for t in range(1, len(residuals)):
            residual = load(residuals, t - 1, lane)
            loss = if_negative(residual, residual, 0.0)
            by_mu = beta * by_mu - 2.0 * (alpha * residual + gamma * loss)
            by_omega = beta * by_omega + 1.0
            by_alpha = beta * by_alpha + residual * residual
            by_beta = beta * by_beta + load(variances, t - 1, lane)
            by_gamma = beta * by_gamma + loss * loss
            if t % SAMPLING == 0:
                per = 1.0 / load(variances, t, lane)
                slopes = per * by_mu, per * by_omega, per * by_alpha, per * by_beta, per * by_gamma
                add_day(sums, lane, sqrt(per), slopes)
