"""The conditional mean: zero, constant or ARMA."""

import math
from dataclasses import dataclass

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, add, load, splat, store
from riskmodels.numerics.optimiser import Parameter


@dataclass(frozen=True)
class Mean:
    """e[t] = (r[t] - mu) - sum of ar[i] (r[t-i] - mu) - sum of ma[j] e[t-j].

    Each sum starts on the first day that has all its lags. `mu` is the long-run mean, not an
    intercept. Arrays are (days, lanes).
    """

    constant: bool
    n_ar: int
    n_ma: int

    @property
    def lags(self) -> int:
        return max(self.n_ar, self.n_ma)

    @property
    def parameters(self) -> list[Parameter]:
        parameters = [Parameter("mu", -1e4, 1e4, 0.0)] if self.constant else []
        for kind, count in (("ar", self.n_ar), ("ma", self.n_ma)):
            for lag in range(1, count + 1):
                most = float(math.comb(count, lag))  # of a polynomial with no root inside 1
                parameters.append(Parameter(f"{kind}{lag}", -most, most, 0.0))
        return parameters

    def starts(self) -> list[list[float]]:
        """White noise. With both sums it is a ridge, whose ends may each have a peak."""
        starts = [[0.0] * len(self.parameters) for _ in range(3 if self.n_ar and self.n_ma else 1)]
        for start, root in zip(starts[1:], (0.8, -0.8), strict=False):
            start[self.constant], start[self.constant + self.n_ar] = root, -root
        return starts

    def rescale(self, params: Array, scale: Array) -> None:
        """Change `params` in place to those of the returns times `scale`."""
        if self.constant:
            params[0] *= scale

    def fault(self, params: Array) -> str:
        """Why flat `params` must not be used to forecast; empty if they may."""
        if not self.lags:
            return ""
        ar, ma = np.split(params[self.constant :], [self.n_ar])
        for coefficients, trouble in ((np.negative(ar), "stationary"), (ma, "invertible")):
            large = np.abs(coefficients).sum() >= 1 - 1e-6
            if large and np.abs(np.roots([1, *coefficients])).max() >= 1 - 1e-6:
                return f"the mean is not {trouble}"
        return ""

    def advance(
        self, params: Array, returns: Array, residuals: Array, start: int, stop: int
    ) -> None:
        """Fill `residuals[start:stop]`."""
        first_ma = self.constant + self.n_ar
        own = params[:first_ma] if self.n_ma else params
        _residuals(own, int(self.constant), returns, residuals, start, stop)
        if self.n_ma:
            _remove_moving_average(params[first_ma:], residuals, max(start, self.n_ma), stop)

    def gradient(
        self, params: Array, returns: Array, residuals: Array, d_residuals: Array
    ) -> Array:
        """The derivatives in `params`. Adds the indirect effects to `d_residuals`."""
        if not self.n_ma:
            return _gradient(params, int(self.constant), returns, d_residuals)
        first_ma = self.constant + self.n_ar
        d_ma = _moving_average_gradient(params[first_ma:], residuals, d_residuals)
        d_others = _gradient(params[:first_ma], int(self.constant), returns, d_residuals)
        return np.concatenate((d_others, d_ma))

    def effect_of_returns(self, params: Array, d_residuals: Array) -> Array:
        """The derivatives in the returns, once `gradient` has run."""
        d_returns = d_residuals.copy()
        for lag in range(1, self.n_ar + 1):
            passed_on = params[self.constant + lag - 1] * d_residuals[self.n_ar :]
            d_returns[self.n_ar - lag : -lag] -= passed_on
        return d_returns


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


@kernel
def _remove_moving_average(params: Array, residuals: Array, start: int, stop: int) -> None:
    for lane in range(0, residuals.shape[1], WIDTH):
        for t in range(start, stop):
            total = splat(0.0)
            for j in range(len(params)):
                total -= load(params, j, lane) * load(residuals, t - 1 - j, lane)
            add(residuals, t, lane, total)


@kernel
def _moving_average_gradient(params: Array, residuals: Array, d_residuals: Array) -> Array:
    gradient = np.zeros(params.shape)
    for lane in range(0, residuals.shape[1], WIDTH):
        for t in range(len(residuals) - 1, len(params) - 1, -1):
            effect = -1.0 * load(d_residuals, t, lane)
            for j in range(len(params)):
                add(gradient, j, lane, effect * load(residuals, t - 1 - j, lane))
                add(d_residuals, t - 1 - j, lane, effect * load(params, j, lane))
    return gradient
