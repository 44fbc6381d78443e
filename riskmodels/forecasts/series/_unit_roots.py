"""Whether series wander, and whether they wander together."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskmodels.diagnostics import Diagnostic
from riskmodels.forecasts.series._autoregression import as_joint_levels, as_levels
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, as_vector
from riskmodels.numerics.display import Displayed

_TERMS = {"none": "n", "constant": "c", "trend": "ct"}


@dataclass(frozen=True, eq=False)
class JohansenTest(Displayed):
    """Entry r of each array tests the null of at most r cointegrating relations."""

    trace: Array
    max_eigenvalue: Array
    trace_critical: Array
    """At 5%."""
    max_eigenvalue_critical: Array

    @property
    def rank(self) -> int:
        """The first r that the maximum-eigenvalue test does not reject at 5%."""
        return int(np.argmin([*(self.max_eigenvalue > self.max_eigenvalue_critical), False]))

    def _contents(self) -> dict[str, Any]:
        table = pd.DataFrame(super()._contents()).rename("at most {}".format)
        return {"rank": self.rank, "tests of the rank": table}


def _one_series(series: Any, fewest: int) -> Array:
    values = as_vector(series, "The series")
    as_levels(series, fewest)
    return values


def adf_test(
    series: Any, lags: int = 1, *, terms: Literal["none", "constant", "trend"] = "constant"
) -> Diagnostic:
    """Dickey and Fuller's test with `lags` lagged differences. The null is a unit root."""
    from statsmodels.tsa.stattools import adfuller

    check_choice("terms", terms, _TERMS)
    check_count("lags", lags, 0)
    values = _one_series(series, 2 * lags + 12)
    result = adfuller(values, lags, _TERMS[terms], autolag=None, result_object=False)
    return Diagnostic(float(result[0]), float(result[1]), None, len(values) - lags - 1)


def ers_test(series: Any, lags: int = 4) -> Diagnostic:
    """The DF-GLS test of Elliott, Rothenberg and Stock, with a constant. The null is as above."""
    values = _one_series(series, 12)
    near_one = 1 - 7 / len(values)
    differenced = np.append(values[0], values[1:] - near_one * values[:-1])
    constant = np.append(1.0, np.full(len(values) - 1, 1 - near_one))
    return adf_test(values - constant @ differenced / (constant @ constant), lags, terms="none")


def johansen_test(levels: Any, lags: int = 1) -> JohansenTest:
    """With `lags` lagged differences and an unrestricted constant, for 2 to 12 series."""
    from statsmodels.tsa.vector_ar.vecm import coint_johansen

    frame = as_levels(levels, 12)
    if not 2 <= frame.shape[1] <= 12 or lags < 1:
        raise InputError("Johansen's test takes 2 to 12 series, and at least one lag.")
    frame = as_joint_levels(frame, frame.shape[1] * (lags + 2) + 10)
    # The eigenvalues are real, but NumPy 2.5 types them as complex.
    with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
        result = coint_johansen(frame.to_numpy(), 0, lags)
    return JohansenTest(result.lr1, result.lr2, result.cvt[:, 1], result.cvm[:, 1])
