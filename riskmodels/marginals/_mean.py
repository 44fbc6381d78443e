"""The conditional mean: zero, constant or autoregressive."""

from dataclasses import dataclass

import numpy as np

from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, load, splat, store
from riskmodels.numerics._optimiser import Parameter


@dataclass(frozen=True)
class Mean:
    """e[t] = (r[t] - mu) - sum of ar[i] (r[t-i] - mu), and r[t] - mu on the first `lags` days.

    `mu` is the long-run mean, not an intercept. Arrays are (days, lanes).
    """

    constant: bool
    lags: int

    @property
    def parameters(self) -> list[Parameter]:
        level = [Parameter("mu", -1e4, 1e4, 0.0)] if self.constant else []
        return level + [Parameter(f"ar{i + 1}", -1.0, 1.0, 0.0) for i in range(self.lags)]

    def rescale(self, params: Array, scale: Array | float) -> None:
        """Change `params` in place to those of the returns times `scale`."""
        if self.constant:
            params[0] *= scale

    def advance(
        self, params: Array, returns: Array, residuals: Array, start: int, stop: int
    ) -> None:
        """Fill `residuals[start:stop]`."""
        _residuals(params, int(self.constant), returns, residuals, start, stop)

    def gradient(self, params: Array, returns: Array, d_residuals: Array) -> Array:
        """The derivatives in `params` of whatever has `d_residuals`."""
        return _gradient(params, int(self.constant), returns, d_residuals)


@kernel
def _residuals(
    params: Array, first_ar: int, returns: Array, residuals: Array, start: int, stop: int
) -> None:
    lags = len(params) - first_ar
    for lane in range(0, returns.shape[1], WIDTH):
        mu = load(params, 0, lane) if first_ar else splat(0.0)
        for t in range(start, stop):
            residual = load(returns, t, lane) - mu
            for i in range(lags if t >= lags else 0):
                residual -= load(params, first_ar + i, lane) * (load(returns, t - 1 - i, lane) - mu)
            store(residuals, t, lane, residual)


@kernel
def _gradient(params: Array, first_ar: int, returns: Array, d_residuals: Array) -> Array:
    lags = len(params) - first_ar
    gradient = np.empty(params.shape)
    for lane in range(0, returns.shape[1], WIDTH):
        mu = load(params, 0, lane) if first_ar else splat(0.0)
        passed_on = splat(-1.0)
        for i in range(lags):
            passed_on += load(params, first_ar + i, lane)
            total = splat(0.0)
            for t in range(lags, len(returns)):
                total -= load(d_residuals, t, lane) * (load(returns, t - 1 - i, lane) - mu)
            store(gradient, first_ar + i, lane, total)
        if first_ar:
            total = splat(0.0)
            for t in range(len(returns)):
                total += load(d_residuals, t, lane) * (passed_on if t >= lags else splat(-1.0))
            store(gradient, 0, lane, total)
    return gradient
