"""Each asset's mean by least squares, for models that treat all the variances together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskmodels.numerics.arrays import Array

_DAYS_PER_PARAMETER = 10


def fit_mean(returns: Array, constant: bool, lags: int) -> dict[str, float]:
    """`mu` is the sample mean, which stands in until there are `lags` returns to regress on."""
    params = {"mu": float(returns.mean())} if constant else {}
    if not lags or len(returns) < _DAYS_PER_PARAMETER * (lags + 1):
        return params
    design = [np.ones(len(returns) - lags)] * constant
    design += [returns[lags - lag : -lag] for lag in range(1, lags + 1)]
    names = ["intercept"] * constant + [f"ar{lag}" for lag in range(1, lags + 1)]
    coefficients = np.linalg.lstsq(np.column_stack(design), returns[lags:])[0]
    return params | dict(zip(names, coefficients.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Means:
    """The mean equations of all assets, and their state. Arrays have a column per asset."""

    intercepts: Array
    coefficients: Array
    """(lags, assets), the latest lag first."""
    recent: Array
    """The returns that those apply to."""

    @staticmethod
    def filter(
        returns: Array, params: Sequence[Mapping[str, float]], lags: int
    ) -> tuple["Means", Array]:
        """The state after `returns` (days, assets), and their residuals. Lags skip over gaps."""
        intercepts = np.array([own.get("intercept", own.get("mu", 0.0)) for own in params])
        coefficients, recent = np.zeros((2, lags, len(params)))
        residuals = returns - np.array([own.get("mu", 0.0) for own in params])
        for i, own in enumerate(params):
            if "ar1" in own:
                coefficients[:, i] = [own[f"ar{lag}"] for lag in range(1, lags + 1)]
                days = np.flatnonzero(~np.isnan(returns[:, i]))
                weights, seen = np.append(1.0, -coefficients[:, i]), returns[days, i]
                residuals[days[lags:], i] = np.convolve(seen, weights, "valid") - intercepts[i]
                recent[:, i] = seen[: -lags - 1 : -1]
        return Means(intercepts, coefficients, recent), residuals

    @property
    def next_mean(self) -> Array:
        return self.intercepts + (self.coefficients * self.recent).sum(axis=0)

    def update(self, returns: Array) -> Self:
        shifted = np.vstack([returns, self.recent])[:-1]
        return replace(self, recent=np.where(np.isnan(returns), self.recent, shifted))

    def simulate(self, residuals: Array) -> Array:
        """Turn `residuals` (horizon, assets, paths) into returns, in place."""
        past = list(self.recent[:, :, None])
        for today in residuals:
            today += self.intercepts[:, None]
            for coefficient, earlier in zip(self.coefficients, past, strict=False):
                today += coefficient[:, None] * earlier
            past.insert(0, today)
        return residuals
