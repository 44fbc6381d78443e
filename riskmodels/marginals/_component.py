"""Engle and Lee's GARCH with a permanent and a transitory component."""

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
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, add, if_negative, load, store
from riskmodels.numerics._optimiser import Parameter


@dataclass(frozen=True)
class Component(Variance):
    """The state is q[t] = omega + eta11 q[t-1] + eta21 (e[t-1]^2 - h[t-1]), and
    h[t] = q[t] + alpha1 (e[t-1]^2 - q[t-1]) + beta1 (h[t-1] - q[t-1])."""

    has_state = True

    @property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", 1e-10, 100.0, 0.01),
            Parameter("alpha1", 0.0, 1.0, 0.05),
            Parameter("beta1", 0.0, 1.0, 0.7),
            Parameter("eta11", 0.0, 1 - 1e-6, 0.99),
            Parameter("eta21", 0.0, 1.0, 0.04),
        ]

    @property
    def lags(self) -> int:
        return 1

    def starts(self) -> list[list[float]]:
        return [
            [0.01, 0.06, 0.7, 0.99, 0.04],
            [0.002, 0.07, 0.88, 0.997, 0.015],
            [0.02, 0.1, 0.2, 0.97, 0.05],
        ]

    def linear_limits(self) -> list[tuple[list[float], float]]:
        # The transitory part fades the faster, and the variance stays positive.
        return [([0, 1, 1, -1, 0], 0.0), ([0, 0, -1, 0, 1], 0.0)]

    def persistence_row(self) -> list[float]:
        return [0, 0, 0, 1, 0]

    def persistence(self, params: Array, distribution: Distribution) -> Array:
        return np.asarray(params[3])

    def begin(
        self, params: Array, residuals: Array, path: Path, start: int, rule: FirstVariance
    ) -> StartUp:
        level, omega, memory = mean_square(residuals), params[0], params[3]
        by_params = np.zeros(params.shape)
        if rule == "mean-square":  # rugarch adds the long-run level to it
            first = omega / (1 - memory)
            path.variances[:start] = first + level
            by_params[0], by_params[3] = 1 / (1 - memory), first / (1 - memory)
        else:
            path.variances[:start] = first = omega + memory * level
            by_params[0], by_params[3] = 1.0, level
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
            params, path.residuals, path.variances, path.states, path.kernel_drive, start, stop
        )

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        effects.states[:] = 0.0
        return _component_gradient(
            params, path.residuals, path.variances, path.states, start, *effects
        )

    def expected(
        self, params: Array, distribution: Distribution, path: Path, drive: Array
    ) -> Array:
        omega, alpha, beta, memory, _ = params
        permanent = [path.states[-1, 0]]
        for outside in drive[1:]:
            permanent.append(omega + outside + memory * permanent[-1])
        transitory = path.variances[-1, 0] - permanent[0]
        return permanent + transitory * (alpha + beta) ** np.arange(len(drive))


@kernel
def _component_recursion(
    params: Array,
    residuals: Array,
    variances: Array,
    states: Array,
    drive: Array,
    start: int,
    stop: int,
) -> None:
    for lane in range(0, residuals.shape[1], WIDTH):
        omega, alpha, beta = load(params, 0, lane), load(params, 1, lane), load(params, 2, lane)
        memory, response = load(params, 3, lane), load(params, 4, lane)
        variance, state = load(variances, start - 1, lane), load(states, start - 1, lane)
        for t in range(start, stop):
            square = load(residuals, t - 1, lane) * load(residuals, t - 1, lane)
            transitory = alpha * (square - state) + beta * (variance - state)
            constant = omega + load(drive, t, lane) if len(drive) else omega
            state = constant + memory * state + response * (square - variance)
            variance = state + transitory
            # The start-up can make it negative, and two negatives would cancel in a likelihood.
            variance = if_negative(variance, np.nan, variance)
            store(states, t, lane, state)
            store(variances, t, lane, variance)


@kernel
def _component_gradient(
    params: Array,
    residuals: Array,
    variances: Array,
    states: Array,
    start: int,
    d_residuals: Array,
    d_variances: Array,
    d_states: Array,
) -> Array:
    gradient = np.zeros(params.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        alpha, beta = load(params, 1, lane), load(params, 2, lane)
        memory, response = load(params, 3, lane), load(params, 4, lane)
        for t in range(len(residuals) - 1, start - 1, -1):
            d_variance = load(d_variances, t, lane)
            d_state = load(d_states, t, lane) + d_variance
            store(d_states, t, lane, d_state)
            residual, state = load(residuals, t - 1, lane), load(states, t - 1, lane)
            square, variance = residual * residual, load(variances, t - 1, lane)
            add(gradient, 0, lane, d_state)
            add(gradient, 1, lane, d_variance * (square - state))
            add(gradient, 2, lane, d_variance * (variance - state))
            add(gradient, 3, lane, d_state * state)
            add(gradient, 4, lane, d_state * (square - variance))
            add(d_residuals, t - 1, lane, 2 * residual * (alpha * d_variance + response * d_state))
            add(d_variances, t - 1, lane, beta * d_variance - response * d_state)
            store(d_states, t - 1, lane, memory * d_state - (alpha + beta) * d_variance)
    return gradient
