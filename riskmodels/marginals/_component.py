"""Engle and Lee's GARCH with a permanent and a transitory component."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._path import Effects, Path
from riskmodels.marginals._variance import (
    FirstVariance,
    StartUp,
    Variance,
    add_mean_square_effect,
    first_rows,
    mean_square,
)
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, add, if_negative, load, store
from riskmodels.numerics.optimiser import Parameter

_STARTS = (
    (0.01, 0.06, 0.7, 0.99, 0.04),
    (0.002, 0.07, 0.88, 0.997, 0.015),
    (0.02, 0.1, 0.2, 0.97, 0.05),
)


@dataclass(frozen=True)
class Component(Variance):
    """The state is q[t] = omega + eta11 q[t-1] + eta21 (e[t-1]^2 - h[t-1]), and
    h[t] = q[t] + sum of alpha[i] (e[t-i]^2 - q[t-i]) + sum of beta[j] (h[t-j] - q[t-j])."""

    n_alpha: int = 1
    n_beta: int = 1

    has_state = True

    @property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", 1e-10, 100.0, 0.01),
            *(Parameter(f"alpha{i + 1}", 0.0, 1.0, 0.05) for i in range(self.n_alpha)),
            *(Parameter(f"beta{i + 1}", 0.0, 1.0, 0.7) for i in range(self.n_beta)),
            Parameter("eta11", 0.0, 1 - 1e-6, 0.99),
            Parameter("eta21", 0.0, 1.0, 0.04),
        ]

    @property
    def lags(self) -> int:
        return max(self.n_alpha, self.n_beta)

    def _row(self, first_lag: Sequence[float], later: float = 0.0) -> list[float]:
        """A row of order (1, 1), with `later` at each further lag."""
        omega, alpha, beta, *etas = first_lag
        alphas, betas = [later] * (self.n_alpha - 1), [later] * (self.n_beta - 1)
        return [omega, alpha, *alphas, beta, *betas, *etas]

    def starts(self) -> list[list[float]]:
        return [self._row(each) for each in _STARTS]

    def linear_limits(self) -> list[tuple[list[float], float]]:
        # The transitory part fades the faster, and the variance stays positive.
        return [(self._row([0, 1, 1, -1, 0], later=1), 0.0), (self._row([0, 0, -1, 0, 1]), 0.0)]

    def persistence_row(self) -> list[float]:
        return self._row([0, 0, 0, 1, 0])

    def persistence(self, params: Array, distribution: Distribution) -> Array:
        return np.asarray(params[-2])

    def begin(
        self, params: Array, residuals: Array, path: Path, start: int, rule: FirstVariance
    ) -> StartUp:
        level, omega, memory = mean_square(residuals), params[0], params[-2]
        by_params = np.zeros(params.shape)
        if rule == "mean-square":  # rugarch adds the long-run level to it
            first = omega / (1 - memory)
            path.variances[:start] = first + level
            by_params[0], by_params[-2] = 1 / (1 - memory), first / (1 - memory)
        else:
            path.variances[:start] = first = omega + memory * level
            by_params[0], by_params[-2] = 1.0, level
        path.states[:start] = first

        def pass_on(effects: Effects, d_residuals: Array) -> Array:
            direct = first_rows(effects.variances, start)
            effect = direct + first_rows(effects.states, start)
            by_level = direct if rule == "mean-square" else effect * memory
            add_mean_square_effect(residuals, by_level[None], d_residuals)
            return effect * by_params

        return pass_on

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        _component_recursion(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, path.kernel_drive, start, stop,
        )  # fmt: skip

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        effects.states[:] = 0.0
        return _component_gradient(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, start, *effects,
        )  # fmt: skip

    def expected(
        self, params: Array, distribution: Distribution, path: Path, drive: Array
    ) -> Array:
        omega, memory = params[0], params[-2]
        alpha, beta = np.split(params[1:-2], [self.n_alpha])
        permanent = [path.states[-1, 0]]
        transitory = list((path.variances - path.states)[-self.lags :, 0])
        shocks = list((path.residuals**2 - path.states[:-1])[-self.lags :, 0])
        for outside in drive[1:]:
            permanent.append(omega + outside + memory * permanent[-1])
            shocks.append(transitory[-1])
            latest = shocks[: -self.n_alpha - 1 : -1], transitory[: -self.n_beta - 1 : -1]
            transitory.append(alpha @ latest[0] + beta @ latest[1])
        return np.add(permanent, transitory[-len(drive) :])


@kernel
def _component_recursion(
    params: Array,
    n_alpha: int,
    n_beta: int,
    residuals: Array,
    variances: Array,
    states: Array,
    drive: Array,
    start: int,
    stop: int,
) -> None:
    first_beta, first_eta = 1 + n_alpha, 1 + n_alpha + n_beta
    for lane in range(0, residuals.shape[1], WIDTH):
        omega = load(params, 0, lane)
        memory, response = load(params, first_eta, lane), load(params, first_eta + 1, lane)
        for t in range(start, stop):
            residual = load(residuals, t - 1, lane)
            state = omega + load(drive, t, lane) if len(drive) else omega
            state += memory * load(states, t - 1, lane)
            state += response * (residual * residual - load(variances, t - 1, lane))
            variance = state
            for i in range(n_alpha):
                residual = load(residuals, t - 1 - i, lane)
                excess = residual * residual - load(states, t - 1 - i, lane)
                variance += load(params, 1 + i, lane) * excess
            for j in range(n_beta):
                excess = load(variances, t - 1 - j, lane) - load(states, t - 1 - j, lane)
                variance += load(params, first_beta + j, lane) * excess
            store(states, t, lane, state)
            # The start-up can make it negative, and two negatives would cancel in a likelihood.
            store(variances, t, lane, if_negative(variance, np.nan, variance))


@kernel
def _component_gradient(
    params: Array,
    n_alpha: int,
    n_beta: int,
    residuals: Array,
    variances: Array,
    states: Array,
    start: int,
    d_residuals: Array,
    d_variances: Array,
    d_states: Array,
) -> Array:
    first_beta, first_eta = 1 + n_alpha, 1 + n_alpha + n_beta
    gradient = np.zeros(params.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        memory, response = load(params, first_eta, lane), load(params, first_eta + 1, lane)
        for t in range(len(residuals) - 1, start - 1, -1):
            d_variance = load(d_variances, t, lane)
            d_state = load(d_states, t, lane) + d_variance
            store(d_states, t, lane, d_state)
            residual = load(residuals, t - 1, lane)
            surprise = residual * residual - load(variances, t - 1, lane)
            add(gradient, 0, lane, d_state)
            add(gradient, first_eta, lane, d_state * load(states, t - 1, lane))
            add(gradient, first_eta + 1, lane, d_state * surprise)
            add(d_residuals, t - 1, lane, 2 * residual * response * d_state)
            add(d_variances, t - 1, lane, -1.0 * response * d_state)
            add(d_states, t - 1, lane, memory * d_state)
            for i in range(n_alpha):
                residual, state = load(residuals, t - 1 - i, lane), load(states, t - 1 - i, lane)
                pull = load(params, 1 + i, lane) * d_variance
                add(gradient, 1 + i, lane, d_variance * (residual * residual - state))
                add(d_residuals, t - 1 - i, lane, 2 * residual * pull)
                add(d_states, t - 1 - i, lane, -1.0 * pull)
            for j in range(n_beta):
                excess = load(variances, t - 1 - j, lane) - load(states, t - 1 - j, lane)
                pull = load(params, first_beta + j, lane) * d_variance
                add(gradient, first_beta + j, lane, d_variance * excess)
                add(d_variances, t - 1 - j, lane, pull)
                add(d_states, t - 1 - j, lane, -1.0 * pull)
    return gradient
