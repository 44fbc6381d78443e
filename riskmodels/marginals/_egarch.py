"""Nelson's exponential GARCH."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._information import SAMPLING, add_day, new_sums
from riskmodels.marginals._logarithmic import Logarithmic
from riskmodels.marginals._path import Effects, Path
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import (
    WIDTH,
    Lanes,
    absolute,
    add,
    exp,
    if_negative,
    load,
    splat,
    sqrt,
    store,
)
from riskmodels.numerics.optimiser import Parameter

# (response to a shock's size, memory)
_STARTS = ((0.15, 0.96), (0.04, 0.995), (0.3, 0.4))
_TYPICAL_SIZE = 0.76


@dataclass(frozen=True)
class Egarch(Logarithmic):
    """ln h[t] = omega + sum of (alpha[i] z[t-i] + gamma[i] |z[t-i]|) + sum of beta[j] ln h[t-j].

    The published omega has gamma E|z| added, so the likelihood needs no moment of the law.
    """

    @cached_property
    def parameters(self) -> list[Parameter]:
        most = 1 - 1e-7 if self.n_beta == 1 else 2.0
        return [
            Parameter("omega", -20.0, 20.0, 0.0),
            *(Parameter(f"alpha{i + 1}", -5.0, 5.0, 0.0) for i in range(self.n_alpha)),
            *(Parameter(f"beta{i + 1}", -most, most, 0.9) for i in range(self.n_beta)),
            *(Parameter(f"gamma{i + 1}", -5.0, 5.0, 0.1) for i in range(self.n_alpha)),
        ]

    def starts(self) -> list[list[float]]:
        return [
            self._row(-_TYPICAL_SIZE * size, 0.0, memory / max(self.n_beta, 1), size / self.n_alpha)
            for size, memory in _STARTS
        ]

    def persistence_row(self) -> list[float]:
        return self._row(0, 0, 1, 0)

    def _mean_news(self, params: Array, distribution: Distribution) -> Array:
        return -2 * distribution.partial_mean(0.0) * self._split(params)[2]

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        _egarch_recursion(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, path.kernel_drive, start, stop,
        )  # fmt: skip

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        return _egarch_gradient(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, start, *effects,
        )  # fmt: skip

    @property
    def has_sums(self) -> bool:
        return self.n_alpha == self.n_beta == 1

    def sums(self, params: Array, path: Path) -> Array:
        sums = new_sums(4, params.shape[1])
        _egarch_sums(params, path.residuals, path.states, sums)
        return sums

    def _news(self, params: Array, residuals: Array, variances: Array) -> Array:
        alpha, _, gamma = self._split(params)
        return (alpha * residuals + gamma * np.abs(residuals)) / np.sqrt(variances)

    def _responses(self, params: Array, moments: Array) -> Array:
        return np.zeros_like(self._split(params)[0])

    def fault(self, params: Array, path: Path) -> str:
        # Where calm days raise the variance, an error in it can feed on itself.
        nudged = path.map(np.copy)
        nudged.states[: self.lags] += 1e-6
        self.advance(params, nudged, self.lags, len(path.states))
        if not abs(nudged.states[-1, 0] - path.states[-1, 0]) <= 1e-6:
            return "the variance never forgets its first value"
        return ""


@kernel
def _egarch_recursion(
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
    per_volatility = np.empty((1, residuals.shape[1]))  # of the day before
    for lane in range(0, residuals.shape[1], WIDTH):
        store(per_volatility, 0, lane, exp(-0.5 * load(states, start - 1, lane)))
    for t in range(start, stop):  # days outside, so that one lane's exp overlaps the next one's
        for lane in range(0, residuals.shape[1], WIDTH):
            state = load(params, 0, lane)
            if len(drive):
                state += load(drive, t, lane)
            for j in range(n_beta):
                state += load(params, first_beta + j, lane) * load(states, t - 1 - j, lane)
            for i in range(n_alpha):
                residual = load(residuals, t - 1 - i, lane)
                news = load(params, 1 + i, lane) * residual
                news += load(params, first_gamma + i, lane) * absolute(residual)
                if i:
                    state += news * exp(-0.5 * load(states, t - 1 - i, lane))
                else:
                    state += news * load(per_volatility, 0, lane)
            latest = exp(-0.5 * state)
            store(per_volatility, 0, lane, latest)
            store(states, t, lane, state)
            store(variances, t, lane, 1.0 / (latest * latest))


@kernel
def _egarch_gradient(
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
    gradient = np.empty(params.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        for t in range(n_days):
            store(d_states, t, lane, load(d_variances, t, lane) * load(variances, t, lane))
        for i in range(max(n_alpha, n_beta)):  # a sweep for each lag; the first also carries back
            on_gain, on_loss, beta = _weights_at(params, n_alpha, n_beta, i, lane)
            carried = d_omega = d_alpha = d_beta = d_gamma = splat(0.0)
            for t in range(n_days - 1, start - 1, -1):
                per_volatility = 1.0 / sqrt(load(variances, t - 1 - i, lane))
                z = load(residuals, t - 1 - i, lane) * per_volatility
                effect, slope = load(d_states, t, lane) + carried, if_negative(z, on_loss, on_gain)
                if i == 0:
                    store(d_states, t, lane, effect)
                    carried = effect * (beta - 0.5 * slope * z)
                    for j in range(1, max(n_alpha, n_beta)):
                        gain, loss, memory = _weights_at(params, n_alpha, n_beta, j, lane)
                        old = load(residuals, t - 1 - j, lane) / sqrt(
                            load(variances, t - 1 - j, lane)
                        )
                        memory -= 0.5 * if_negative(old, loss, gain) * old
                        add(d_states, t - 1 - j, lane, effect * memory)
                d_omega += effect
                d_alpha += effect * z
                d_beta += effect * load(states, t - 1 - i, lane)
                d_gamma += effect * absolute(z)
                add(d_residuals, t - 1 - i, lane, effect * slope * per_volatility)
            if i == 0:
                add(d_states, start - 1, lane, carried)
                store(gradient, 0, lane, d_omega)
            if i < n_beta:
                store(gradient, first_beta + i, lane, d_beta)
            if i < n_alpha:
                store(gradient, 1 + i, lane, d_alpha)
                store(gradient, first_gamma + i, lane, d_gamma)
    return gradient


@kernel
def _weights_at(
    params: Array, n_alpha: int, n_beta: int, i: int, lane: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Of a positive z, a negative z and the state, i + 1 days later."""
    alpha = load(params, 1 + i, lane) if i < n_alpha else splat(0.0)
    gamma = load(params, 1 + n_alpha + n_beta + i, lane) if i < n_alpha else splat(0.0)
    beta = load(params, 1 + n_alpha + i, lane) if i < n_beta else splat(0.0)
    return alpha + gamma, alpha - gamma, beta


@kernel
def _egarch_sums(params: Array, residuals: Array, states: Array, sums: Array) -> None:
    for lane in range(0, residuals.shape[1], WIDTH):
        alpha, beta, gamma = load(params, 1, lane), load(params, 2, lane), load(params, 3, lane)
        by_mu = by_omega = by_alpha = by_beta = by_gamma = splat(0.0)
        for t in range(len(residuals)):
            state = load(states, t, lane)
            per_volatility = exp(-0.5 * state)
            if t % SAMPLING == 0:
                add_day(sums, lane, per_volatility, (by_mu, by_omega, by_alpha, by_beta, by_gamma))
            z = load(residuals, t, lane) * per_volatility
            slope = if_negative(z, alpha - gamma, alpha + gamma)
            memory = beta - 0.5 * slope * z
            by_mu = memory * by_mu - slope * per_volatility
            by_omega = memory * by_omega + 1.0
            by_alpha = memory * by_alpha + z
            by_beta = memory * by_beta + state
            by_gamma = memory * by_gamma + absolute(z)
