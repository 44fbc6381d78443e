"""The logarithmic ARCH of Geweke and Pantula: APARCH as its power tends to zero."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._logarithmic import Logarithmic
from riskmodels.marginals._path import Effects, Path
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, add, exp, load, log, store
from riskmodels.numerics.optimiser import Parameter

_FLOOR = 1e-4  # of the day's variance, added to a squared residual so that zero has a logarithm
_STARTS = ((0.03, 0.95), (0.01, 0.987), (0.08, 0.4))  # (response, memory)
_TYPICAL_NEWS = -1.4
# z = sqrt(floor) sinh(u) resolves both the dip of the logarithm at zero and the far tails.
_STEP = 0.01
_U = _STEP * np.arange(-1500, 1501)


@dataclass(frozen=True)
class LogArch(Logarithmic):
    """ln h[t] = omega + sum of alpha[i] ln(e[t-i]^2 + floor h[t-i]) + sum of beta[j] ln h[t-j].

    The published omega has alpha E ln(z^2 + floor) added, as EGARCH's has its mean news.
    """

    @property
    def _n_gamma(self) -> int:
        return 0

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", -20.0, 20.0, 0.0),
            *(Parameter(f"alpha{i + 1}", 0.0, 1.0, 0.03) for i in range(self.n_alpha)),
            *(Parameter(f"beta{i + 1}", 0.0, 1.0, 0.9) for i in range(self.n_beta)),
        ]

    def starts(self) -> list[list[float]]:
        return [
            self._row(-_TYPICAL_NEWS * size, size / self.n_alpha, memory / max(self.n_beta, 1), 0)
            for size, memory in _STARTS
        ]

    def persistence_row(self) -> list[float]:
        return self._row(0, 1, 1, 0)

    def _mean_news(self, params: Array, distribution: Distribution) -> Array:
        u = _U.reshape(-1, *[1] * (params.ndim - 1))
        root = np.sqrt(_FLOOR) * np.cosh(u)
        terms = 2 * np.log(root) * distribution.pdf(np.sqrt(_FLOOR) * np.sinh(u)) * root * _STEP
        return terms.cumsum(axis=0)[-1] * self._split(params)[0]  # one order, however many lanes

    def _news(self, params: Array, residuals: Array, variances: Array) -> Array:
        return self._split(params)[0] * np.log(residuals**2 + _FLOOR * variances)

    def _responses(self, params: Array, moments: Array) -> Array:
        return self._split(params)[0]

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        _log_arch_recursion(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, path.kernel_drive, start, stop,
        )  # fmt: skip

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        np.multiply(effects.variances, path.variances[:-1], out=effects.states)
        return _log_arch_gradient(
            params, self.n_alpha, self.n_beta,
            path.residuals, path.variances, path.states, start, effects.residuals, effects.states,
        )  # fmt: skip


@kernel
def _log_arch_recursion(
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
    for t in range(start, stop):
        for lane in range(0, residuals.shape[1], WIDTH):
            state = load(params, 0, lane)
            if len(drive):
                state += load(drive, t, lane)
            for i in range(n_alpha):
                residual = load(residuals, t - 1 - i, lane)
                square = residual * residual + _FLOOR * load(variances, t - 1 - i, lane)
                state += load(params, 1 + i, lane) * log(square)
            for j in range(n_beta):
                state += load(params, 1 + n_alpha + j, lane) * load(states, t - 1 - j, lane)
            store(states, t, lane, state)
            store(variances, t, lane, exp(state))


@kernel
def _log_arch_gradient(
    params: Array,
    n_alpha: int,
    n_beta: int,
    residuals: Array,
    variances: Array,
    states: Array,
    start: int,
    d_residuals: Array,
    d_states: Array,
) -> Array:
    gradient = np.zeros(params.shape)
    for t in range(len(residuals) - 1, start - 1, -1):
        for lane in range(0, residuals.shape[1], WIDTH):
            effect = load(d_states, t, lane)
            add(gradient, 0, lane, effect)
            for i in range(n_alpha):
                residual = load(residuals, t - 1 - i, lane)
                floor = _FLOOR * load(variances, t - 1 - i, lane)
                square = residual * residual + floor
                pull = effect * load(params, 1 + i, lane) / square
                add(gradient, 1 + i, lane, effect * log(square))
                add(d_residuals, t - 1 - i, lane, 2 * residual * pull)
                add(d_states, t - 1 - i, lane, floor * pull)
            for j in range(n_beta):
                add(gradient, 1 + n_alpha + j, lane, effect * load(states, t - 1 - j, lane))
                add(d_states, t - 1 - j, lane, effect * load(params, 1 + n_alpha + j, lane))
    return gradient
