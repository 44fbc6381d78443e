"""The points of the two shape triangles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.distributions._family_fit import fit_distribution
from riskmodels.distributions._fit import as_returns
from riskmodels.distributions._gh import Hyperbolic
from riskmodels.distributions._lambda_fit import LambdaMethod, fit_generalised_lambda
from riskmodels.numerics.arrays import as_frame, check_horizon


def hyperbolic_triangle(
    log_returns: Any, horizons: Sequence[int] = (1, 5, 10, 20, 40)
) -> pd.DataFrame:
    """`chi` and `xi` of a hyperbolic fit to the overlapping returns over each of `horizons` days.

    The normal is at (0, 0), the Laplace at (0, 1) and the exponentials at (-1, 1) and (1, 1).
    """
    sample, rows = as_returns(log_returns), []
    for days in horizons:
        check_horizon(days)
        sums = pd.Series(sample).rolling(days).sum().iloc[days - 1 :]
        fit = fit_distribution(sums.rename(f"{days} days"), "hyperbolic")
        point = Hyperbolic(fit.params["skew"], fit.params["shape"]).shape_triangle
        rows.append((*np.array(point).tolist(), fit.status, fit.detail))
    return pd.DataFrame(rows, pd.Index(horizons, name="horizon"), ["chi", "xi", "status", "detail"])


def lambda_triangle(returns: Any, method: LambdaMethod = "robust-moments") -> pd.DataFrame:
    """`delta` = lambda4 - lambda3 and `beta` = lambda3 + lambda4 of an RS fit to each column.

    With `beta` below zero both tails are unbounded, and a positive `delta` makes the left the
    longer. Missing returns are left out.
    """
    frame = as_frame(returns, "The returns")
    fits = [fit_generalised_lambda(frame[asset].dropna(), method, form="rs") for asset in frame]
    rows = [(*fit.distribution.shape_triangle, fit.status, fit.detail) for fit in fits]
    return pd.DataFrame(rows, frame.columns, ["delta", "beta", "status", "detail"])
