"""A fitted vector autoregression in levels, whether it was estimated as a VAR or as a VECM."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.diagnostics import Diagnostic
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_floats, as_frame, check_horizon, check_time_order
from riskmodels.numerics.display import Displayed


@dataclass(frozen=True, eq=False)
class LevelForecast(Displayed):
    """A row per step ahead and a column per series. The errors ignore those of the parameters."""

    mean: pd.DataFrame
    standard_error: pd.DataFrame


def as_levels(levels: Any, fewest: int) -> pd.DataFrame:
    """A table without gaps, oldest first, of at least `fewest` rows."""
    frame = as_frame(levels, "The levels")
    check_time_order(frame.index, "the levels")
    if (unusable := frame.isna().any() | (frame.std() == 0)).any():
        raise InputError(f"{unusable.idxmax()} has gaps or never changes.")
    if len(frame) < fewest:
        raise InputError(f"There are {len(frame)} observations, and this model needs {fewest}.")
    return frame


def as_joint_levels(levels: Any, fewest: int) -> pd.DataFrame:
    """As `as_levels`, with no series whose changes follow exactly from those of the others."""
    frame = as_levels(levels, fewest)
    changes = np.diff(frame.to_numpy(), axis=0)
    centred = (changes - changes.mean(axis=0)) / np.abs(changes).max(axis=0)
    _, sizes, mixes = np.linalg.svd(centred, full_matrices=False)
    if sizes[-1] <= 1e-9 * max(sizes[0], 1):
        name = frame.columns[np.abs(mixes[-1]).argmax()]
        raise InputError(f"{name} is a straight line, or a mix of the others. Leave it out.")
    return frame


def as_square(matrix: Any, what: str, names: pd.Index) -> Array:
    """A matrix with a row for each series. Rows or columns that bear their names follow them."""
    if isinstance(matrix, pd.DataFrame):
        for axis, labels in enumerate(matrix.axes):
            if len(labels) == len(names) and set(labels) == set(names):
                matrix = matrix.take(labels.get_indexer(names), axis=1 if axis else 0)
    values, n = as_floats(matrix, what), len(names)
    if values.shape != (n, n):
        raise InputError(f"{what} must be {n} by {n}, not {values.shape}.")
    return values


@dataclass(frozen=True, eq=False)
class AutoregressionFit(Displayed):
    """y[t] = intercept + sum of coefficients[i] @ y[t-1-i] + a residual."""

    levels: pd.DataFrame = field(repr=False)
    coefficients: Array
    """Shape (lags, series, series)."""
    intercept: Array
    covariance: Array
    """Of the residuals."""
    long_run: Array
    """The lasting effect of a residual: on the sum of all later levels in a VAR, and on the level
    itself in a VECM."""
    loglik: float
    cointegration: pd.DataFrame | None
    """Of a VECM: a column per relation, normalised on the first series."""
    _results: Any = field(repr=False)
    """Those of statsmodels."""

    @property
    def is_stable(self) -> bool:
        """Whether every shock dies out."""
        from statsmodels.tsa.vector_ar.var_model import is_stable

        return self.cointegration is None and bool(is_stable(self.coefficients))

    def _moving_average(self, horizon: int) -> Array:
        from statsmodels.tsa.vector_ar.var_model import ma_rep

        check_horizon(horizon)
        return ma_rep(self.coefficients, horizon - 1)

    def forecast(self, horizon: int = 1) -> LevelForecast:
        """The coming levels."""
        weights, path = self._moving_average(horizon), list(self.levels.to_numpy())
        for _ in range(horizon):
            lagged = (matrix @ path[-1 - i] for i, matrix in enumerate(self.coefficients))
            path.append(self.intercept + sum(lagged))
        variances = np.einsum("sij,jk,sik->si", weights, self.covariance, weights).cumsum(axis=0)
        labels = pd.RangeIndex(1, horizon + 1, name="step"), self.levels.columns
        return LevelForecast(
            pd.DataFrame(path[-horizon:], *labels), pd.DataFrame(np.sqrt(variances), *labels)
        )

    def impulse_responses(self, horizon: int, *, impact: Any = None) -> Array:
        """Shape (horizon, response, shock), from the day of a one-sd shock on.

        `impact` is a structural fit's. By default it is Cholesky's, in the order of the columns.
        """
        if impact is None:
            impact = np.linalg.cholesky(self.covariance)
        impact = as_square(impact, "impact", self.levels.columns)
        return self._moving_average(horizon) @ impact

    def variance_decomposition(self, horizon: int, *, impact: Any = None) -> Array:
        """Each shock's share of the forecast error variance, shaped like `impulse_responses`."""
        parts = (self.impulse_responses(horizon, impact=impact) ** 2).cumsum(axis=0)
        return parts / parts.sum(axis=2, keepdims=True)

    def causality_test(self, cause: Hashable, *, instantaneous: bool = False) -> Diagnostic:
        """The null is that `cause` does not help to predict the others (Granger), or else that
        its residual is unrelated to theirs."""
        if cause not in self.levels.columns:
            raise InputError(f"There is no series {cause}.")
        source = self.levels.columns.get_loc(cause)
        others = [i for i in range(self.levels.shape[1]) if i != source]
        if instantaneous:
            test = self._results.test_inst_causality(source)
        elif self.cointegration is None:
            test = self._results.test_causality(others, source)
        else:
            test = self._results.test_granger_causality(others, source)
        return self._diagnostic(test)

    def whiteness_test(self, lags: int = 10) -> Diagnostic:
        """The portmanteau test, whose null is that the residuals have no autocorrelation."""
        own = len(self.coefficients)
        check_count("lags", lags, own + 1)
        if lags >= len(self.levels) - own:
            raise InputError(f"lags must be below the {len(self.levels) - own} residuals.")
        return self._diagnostic(self._results.test_whiteness(lags))

    def _diagnostic(self, test: Any) -> Diagnostic:
        df = None if isinstance(test.df, tuple) else int(test.df)  # a pair is an F test's
        n_observations = len(self.levels) - len(self.coefficients)
        return Diagnostic(float(test.test_statistic), float(test.pvalue), df, n_observations)

    def _contents(self) -> dict[str, Any]:
        names = self.levels.columns
        matrices = {f"coefficients[{lag}]": each for lag, each in enumerate(self.coefficients)}
        matrices |= {"covariance": self.covariance, "long_run": self.long_run}
        return {
            **{name: getattr(self, name) for name in ("loglik", "is_stable", "cointegration")},
            "intercept": pd.Series(self.intercept, names),
            **{name: pd.DataFrame(each, names, names) for name, each in matrices.items()},
        }
