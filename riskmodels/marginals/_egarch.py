"""Nelson's exponential GARCH."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._logarithmic import Logarithmic
from riskmodels.marginals._path import Effects, Path
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, absolute, add, exp, if_negative, load, store
from riskmodels.numerics._optimiser import Parameter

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
        np.multiply(effects.variances, path.variances[:-1], out=effects.states)
        return _egarch_gradient(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.states, start, effects.residuals, effects.states,
        )  # fmt: skip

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
                state += news * exp(-0.5 * load(states, t - 1 - i, lane))
            store(states, t, lane, state)
            store(variances, t, lane, exp(state))


@kernel
def _egarch_gradient(
    params: Array,
    n_alpha: int,
    n_beta: int,
    residuals: Array,
    states: Array,
    start: int,
    d_residuals: Array,
    d_states: Array,
) -> Array:
    first_beta, first_gamma = 1 + n_alpha, 1 + n_alpha + n_beta
    gradient = np.zeros(params.shape)
    for t in range(len(residuals) - 1, start - 1, -1):
        for lane in range(0, residuals.shape[1], WIDTH):
            effect = load(d_states, t, lane)
            add(gradient, 0, lane, effect)
            for j in range(n_beta):
                add(gradient, first_beta + j, lane, effect * load(states, t - 1 - j, lane))
                add(d_states, t - 1 - j, lane, effect * load(params, first_beta + j, lane))
            for i in range(n_alpha):
                residual = load(residuals, t - 1 - i, lane)
                pull = effect * exp(-0.5 * load(states, t - 1 - i, lane))
                sign = if_negative(residual, -1.0, 1.0)
                slope = load(params, 1 + i, lane) + sign * load(params, first_gamma + i, lane)
                add(gradient, 1 + i, lane, pull * residual)
                add(gradient, first_gamma + i, lane, pull * absolute(residual))
                add(d_residuals, t - 1 - i, lane, pull * slope)
                add(d_states, t - 1 - i, lane, -0.5 * slope * residual * pull)
    return gradient
