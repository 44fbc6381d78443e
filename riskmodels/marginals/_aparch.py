"""The asymmetric power ARCH of Ding, Granger and Engle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._information import SAMPLING, add_day, new_sums
from riskmodels.marginals._lagged import Lagged
from riskmodels.marginals._path import Effects, Path
from riskmodels.marginals._variance import (
    FirstVariance,
    StartUp,
    add_mean_square_effect,
    first_rows,
    mean_square,
)
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, absolute, add, exp, load, log, splat, sqrt, store
from riskmodels.numerics.optimiser import Parameter

# (response to shocks, memory, delta)
_STARTS = ((0.09, 0.87, 1.5), (0.015, 0.98, 1.5), (0.2, 0.3, 1.5))
_TINY = 1e-300  # gives a zero residual a logarithm
_MOST_TILT = 0.9999  # at 1, a power below 1 has an infinite slope


@dataclass(frozen=True)
class Aparch(Lagged):
    """s[t] = omega + sum of alpha[i] (|e[t-i]| - gamma[i] e[t-i])^delta + sum of beta[j] s[t-j],
    where s is the volatility to the power delta."""

    has_state = True

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", 1e-10, 100.0, 0.05),
            *(Parameter(f"alpha{i + 1}", 0.0, 2.0, 0.05) for i in range(self.n_alpha)),
            *(Parameter(f"beta{i + 1}", 0.0, 1.0, 0.9) for i in range(self.n_beta)),
            *(Parameter(f"gamma{i + 1}", -_MOST_TILT, _MOST_TILT, 0) for i in range(self.n_alpha)),
            Parameter("delta", 0.05, 4.0, 1.5),
        ]

    def starts(self) -> list[list[float]]:
        starts = []
        for response, memory, power in _STARTS:
            omega = 1 - 0.9 * response - (memory if self.n_beta else 0)
            row = self._row(omega, response / self.n_alpha, memory / max(self.n_beta, 1), 0.2)
            starts.append([*row, power])
        return starts

    @property
    def depends_on_law(self) -> bool:
        return True

    def to_state(self, params: Array, variances: Array) -> Array:
        return _power(variances, params[-1] / 2)

    def to_variance(self, params: Array, states: Array) -> Array:
        return _power(states, 2 / params[-1])

    def state_unit(self, params: Array, scale: Array) -> Array:
        return _power(scale, params[-1])

    def begin(
        self, params: Array, residuals: Array, path: Path, start: int, rule: FirstVariance
    ) -> StartUp:
        """The first state is a weighted sum of mean shocks and of the mean square's power."""
        alpha, beta, gamma = self._split(params)
        power, level = params[-1:], mean_square(residuals)
        first, by_params = 0 * level, np.zeros(params.shape)
        slopes, by_level = [], 0 * level
        if rule == "mean-square":
            (first, _, by_params[-1]), slope = _mean_shock(residuals, 0 * power, power)
            slopes.append((1.0, slope))
        else:
            past = self.to_state(params, level)
            rows = range(1 if rule == "presample" else 1 + self.n_alpha, 1 + len(alpha) + len(beta))
            carried = sum(params[row] for row in rows) * past
            first, by_level = params[0] + carried, carried * power[0] / (2 * level)
            by_params[0], by_params[rows], by_params[-1] = 1.0, past, carried * np.log(level) / 2
        for i in range(self.n_alpha if rule == "mean-shock" else 0):
            (shock, by_tilt, by_power), slope = _mean_shock(residuals, gamma[i : i + 1], power)
            first = first + alpha[i] * shock
            by_params[1 + i], by_params[-1 - self.n_alpha + i] = shock, alpha[i] * by_tilt
            by_params[-1] += alpha[i] * by_power
            slopes.append((alpha[i], slope))
        path.states[:start], path.variances[:start] = first, self.to_variance(params, first)

        def pass_on(effects: Effects, d_residuals: Array) -> Array:
            effect = first_rows(effects.states, start)
            if rule != "mean-square":
                add_mean_square_effect(residuals, (effect * by_level)[None], d_residuals)
            for weight, slope in slopes:
                slope *= weight * effect
                d_residuals += slope
            return effect * by_params

        return pass_on

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        _aparch_recursion(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, path.kernel_drive, start, stop,
        )  # fmt: skip

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        return _aparch_gradient(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, start, *effects,
        )  # fmt: skip

    @property
    def has_sums(self) -> bool:
        return self.n_alpha == self.n_beta == 1

    def sums(self, params: Array, path: Path) -> Array:
        sums = new_sums(5, params.shape[1])
        _aparch_sums(params, path.residuals, path.variances, path.states, sums)
        return sums

    def _news(self, params: Array, residuals: Array, variances: Array) -> Array:
        alpha, _, gamma = self._split(params)
        return alpha * (np.abs(residuals) - gamma * residuals) ** params[-1]

    def moments(self, params: Array, distribution: Distribution) -> Array:
        return np.array(distribution._half_moments(params[-1]))

    def _responses(self, params: Array, moments: Array) -> Array:
        (alpha, _, gamma), power, (losses, gains) = self._split(params), params[-1], moments
        return alpha * (_power(1 + gamma, power) * losses + _power(1 - gamma, power) * gains)


def _power(base: Array, exponent: Array) -> Array:
    # NumPy's power takes short cuts for a lone exponent, which would tie a fit to its batch.
    with np.errstate(divide="ignore"):
        return np.exp(np.log(base) * exponent)


@kernel
def _mean_shock(residuals: Array, tilts: Array, powers: Array) -> tuple[Array, Array]:
    """The mean of (|e| - tilt e)^power over its derivatives in tilt and power; and those in e."""
    summary, slopes = np.empty((3, residuals.shape[1])), np.empty(residuals.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        tilt, power = load(tilts, 0, lane), load(powers, 0, lane)
        total, by_tilt, by_power = splat(0.0), splat(0.0), splat(0.0)
        for t in range(len(residuals)):
            residual = load(residuals, t, lane)
            size = absolute(residual) - tilt * residual + _TINY
            log_size = log(size)
            shock = exp(power * log_size) * (1.0 / len(residuals))
            total += shock
            by_power += shock * log_size
            by_tilt -= power * shock * residual / size
            store(slopes, t, lane, power * shock * residual / (residual * residual + _TINY))
        store(summary, 0, lane, total)
        store(summary, 1, lane, by_tilt)
        store(summary, 2, lane, by_power)
    return summary, slopes


@kernel
def _aparch_recursion(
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
    first_beta, first_gamma = 1 + n_alpha, 1 + n_alpha + n_beta
    for lane in range(0, residuals.shape[1], WIDTH):
        omega, power = load(params, 0, lane), load(params, len(params) - 1, lane)
        for t in range(start, stop):
            state = omega + load(drive, t, lane) if len(drive) else omega
            for i in range(n_alpha):
                residual = load(residuals, t - 1 - i, lane)
                size = absolute(residual) - load(params, first_gamma + i, lane) * residual + _TINY
                state += load(params, 1 + i, lane) * exp(power * log(size))
            for j in range(n_beta):
                state += load(params, first_beta + j, lane) * load(states, t - 1 - j, lane)
            store(states, t, lane, state)
        inverse = 2.0 / power
        for t in range(start, stop):
            store(variances, t, lane, exp(inverse * log(load(states, t, lane))))


@kernel
def _aparch_gradient(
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
    first_beta, first_gamma, n_days = 1 + n_alpha, 1 + n_alpha + n_beta, len(residuals)
    gradient = np.zeros(params.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        power, d_power, d_omega = load(params, len(params) - 1, lane), splat(0.0), splat(0.0)
        inverse = 2.0 / power
        for t in range(n_days):
            state = load(states, t, lane)
            elasticity = inverse * load(d_variances, t, lane) * load(variances, t, lane)
            store(d_states, t, lane, elasticity / state)
            d_power -= elasticity * log(state)
        d_power /= power
        for t in range(n_days - 1, start - 1, -1):
            effect = load(d_states, t, lane)
            d_omega += effect
            for j in range(n_beta):
                add(gradient, first_beta + j, lane, effect * load(states, t - 1 - j, lane))
                add(d_states, t - 1 - j, lane, effect * load(params, first_beta + j, lane))
        for i in range(n_alpha):
            alpha, tilt = load(params, 1 + i, lane), load(params, first_gamma + i, lane)
            d_alpha, d_tilt = splat(0.0), splat(0.0)
            for t in range(start, n_days):
                residual = load(residuals, t - 1 - i, lane)
                size = absolute(residual) - tilt * residual + _TINY
                log_size = log(size)
                pull = load(d_states, t, lane) * exp(power * log_size)
                d_alpha += pull
                d_power += alpha * pull * log_size
                pull *= alpha * power * residual / (size * residual * residual + _TINY)
                d_tilt -= pull * residual * residual
                add(d_residuals, t - 1 - i, lane, pull * size)
            store(gradient, 1 + i, lane, d_alpha)
            store(gradient, first_gamma + i, lane, d_tilt)
        store(gradient, 0, lane, d_omega)
        store(gradient, len(params) - 1, lane, d_power)
    return gradient


@kernel
def _aparch_sums(
    params: Array, residuals: Array, variances: Array, states: Array, sums: Array
) -> None:
    for lane in range(0, residuals.shape[1], WIDTH):
        alpha, beta = load(params, 1, lane), load(params, 2, lane)
        tilt, power = load(params, 3, lane), load(params, 4, lane)
        by_mu = by_omega = by_alpha = by_beta = by_tilt = by_power = splat(0.0)
        for t in range(1, len(residuals)):
            residual = load(residuals, t - 1, lane)
            size = absolute(residual) - tilt * residual + _TINY
            log_size = log(size)
            shock = exp(power * log_size)
            # A low power has a cusp at zero, whose slope would swamp the rest. Round it off.
            by_mu = beta * by_mu - alpha * power * shock * residual / (residual * residual + 0.01)
            by_omega = beta * by_omega + 1.0
            by_alpha = beta * by_alpha + shock
            by_beta = beta * by_beta + load(states, t - 1, lane)
            by_tilt = beta * by_tilt - alpha * power * shock * residual / size
            by_power = beta * by_power + alpha * shock * log_size
            if t % SAMPLING == 0:
                state = load(states, t, lane)
                per = 2.0 / (power * state)
                own = per * (by_power - state * log(state) / power)
                slopes = per * by_mu, per * by_omega, per * by_alpha, per * by_beta, per * by_tilt
                add_day(sums, lane, 1.0 / sqrt(load(variances, t, lane)), (*slopes, own))
