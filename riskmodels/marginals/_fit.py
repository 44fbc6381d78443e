"""A marginal model with its parameters, run over one series."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from riskmodels.distributions import Distribution
from riskmodels.marginals._process import Path, Process
from riskmodels.numerics import Estimate, InputError, Status
from riskmodels.numerics._arrays import Array, as_vector, check_horizon, check_time_order


@dataclass(frozen=True, eq=False)
class MarginalForecast:
    """The mean and volatility of each single coming day, not cumulative, in the caller's units."""

    mean: Array
    volatility: Array


@dataclass(frozen=True, eq=False)
class MarginalFit:
    """Parameters and filtered state, in the units of the returns that were given."""

    name: Hashable
    params: dict[str, float]
    loglik: float
    """Of the returns that were fitted or filtered; `update` leaves it alone."""
    status: Status
    detail: str
    fault: str
    """Why this fit must not be used to forecast; empty if it may."""
    n_observations: int
    _process: Process = field(repr=False)
    _path: Path = field(repr=False)
    _index: pd.Index | None = field(repr=False)

    @property
    def _vector(self) -> Array:
        return np.array(list(self.params.values()), dtype=float).reshape(-1, 1)

    @property
    def estimate(self) -> Estimate:
        """What to store in order to rebuild this fit with `Marginal.filter`."""
        return Estimate(self.params, self.loglik, self.status, self.detail)

    @cached_property
    def distribution(self) -> Distribution:
        """The law of the innovations."""
        family = self._process.family
        return family(*(self.params[each.name] for each in family._parameters))

    @property
    def persistence(self) -> float:
        """The share of a variance shock left a day later. From 1 up there is no long-run level."""
        return float(self._process.persistence(self._vector)[0])

    @property
    def residuals(self) -> pd.Series:
        """Each day's return less its conditional mean."""
        return self._series(self._path.residuals)

    @property
    def volatility(self) -> pd.Series:
        """Each day's conditional standard deviation, as known the day before."""
        return self._series(np.sqrt(self._path.variances[:-1]))

    @property
    def innovations(self) -> pd.Series:
        """The residuals over their volatility."""
        return self._series(self._innovations[:, None])

    @property
    def _innovations(self) -> Array:
        return self._path.residuals[:, 0] / np.sqrt(self._path.variances[:-1, 0])

    def _series(self, column: Array) -> pd.Series:
        return pd.Series(column[:, 0], index=self._index, name=self.name)

    def update(self, returns: Any) -> Self:
        """The same parameters, with the state moved on by the `returns` that came next."""
        values = as_vector(np.atleast_1d(returns), f"The new returns of {self.name}")
        index = None
        if self._index is not None and isinstance(returns, pd.Series):
            index = self._index.append(returns.index)
            check_time_order(index, f"{self.name}, old and new together,")
        path = self._process.extend(self._vector, self._path, values[:, None])
        return replace(self, _path=path, _index=index)

    def forecast(self, horizon: int = 1) -> MarginalForecast:
        """Each of the next `horizon` days."""
        check_horizon(horizon)
        variances = self._process.variance.expected(
            self._process.split(self._vector)[1][:, 0],
            self.distribution,
            self._path.residuals[:, 0],
            self._path.variances[:, 0],
            horizon,
        )
        return MarginalForecast(self.simulate(np.zeros((horizon, 1)))[:, 0], np.sqrt(variances))

    def simulate(self, innovations: Array) -> Array:
        """The coming returns (days, paths) that `innovations` of that shape would produce."""
        if np.ndim(innovations) != 2:
            raise InputError("innovations must have a row per day and a column per path.")
        return self._process.simulate(self._vector, self._path, innovations)

    def standard_errors(
        self, method: Literal["hessian", "outer-product", "sandwich"] = "hessian", lags: int = 0
    ) -> dict[str, float]:
        """Asymptotic standard errors. The sandwich allows for a wrong distribution, and with
        `lags` for scores that are correlated over that many days (Newey-West).

        They do not hold for a parameter on a bound, and are NaN where the curvature gives none.
        """
        if method not in ("hessian", "outer-product", "sandwich"):
            raise InputError(f"method must be hessian, outer-product or sandwich, not {method}.")
        process, n = self._process, len(self.params)
        if n == 0:
            return {}
        returns = self._path.returns[: self.n_observations]
        scale = float(returns.std())
        point = process.rescaled(self._vector, 1 / scale)
        steps = 1e-5 * (np.abs(point[:, 0]) + 0.01)
        points = point + np.hstack([np.diag(steps), -np.diag(steps)])
        scaled = (returns / scale).repeat(2 * n, axis=1)

        def slopes(values: Array) -> Array:
            return (values[:, :n] - values[:, n:]) / (2 * steps)

        curvature = -slopes(process.objective(scaled)(points)[1])
        scores = slopes(process.daily_loglik(points, process.filter(points, scaled)))
        information = scores.T @ scores
        for lag in range(1, lags + 1):
            lagged = scores[lag:].T @ scores[:-lag]
            information += (1 - lag / (lags + 1)) * (lagged + lagged.T)
        with np.errstate(invalid="ignore"):
            try:
                covariance = np.linalg.inv(information if method == "outer-product" else curvature)
            except np.linalg.LinAlgError:
                covariance = np.full((n, n), np.nan)
            if method == "sandwich":
                covariance = covariance @ information @ covariance.T
            units = slopes(process.rescaled(points, scale))
            errors = np.sqrt(np.diag(units @ covariance @ units.T))
        return dict(zip(self.params, errors.tolist(), strict=True))
