"""Risk measures of several losses at once, which answer with a value for each."""

from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_frame
from riskmodels.risk._contributions import aligned


def geometric_value_at_risk(losses: Any, direction: Any) -> pd.Series:
    """The point c that minimises the mean of |e| + u.e, for e = row - c and `direction` u.

    u lies inside the unit ball. With one column, u = 2 level - 1 gives the ordinary VaR.
    """
    return _minimise(losses, direction, squared=False)


def geometric_expectile(losses: Any, direction: Any) -> pd.Series:
    """As `geometric_value_at_risk`, for the mean of |e| (|e| + u.e)."""
    return _minimise(losses, direction, squared=True)


def _minimise(losses: Any, direction: Any, squared: bool) -> pd.Series:
    from scipy.optimize import minimize

    frame = as_frame(losses, "The losses")
    u, values = aligned(direction, frame.columns), frame.to_numpy()
    if np.isnan(values).any():
        raise InputError("The losses have gaps. Drop or fill those rows.")
    if not u @ u < 1:
        raise InputError(f"The direction must be shorter than 1, not {np.sqrt(u @ u):.4g}.")
    centre = values.mean(axis=0)
    unit = np.abs(values - centre).mean() or 1.0
    sample = (values - centre) / unit

    def objective(point: Array) -> tuple[float, Array]:
        gaps = sample - point
        lengths, along = np.linalg.norm(gaps, axis=1), gaps @ u
        units = gaps / np.maximum(lengths, 1e-300)[:, None]
        if not squared:
            return (lengths + along).mean(), -units.mean(axis=0) - u
        slope = 2 * gaps + units * along[:, None] + lengths[:, None] * u
        return (lengths * (lengths + along)).mean(), -slope.mean(axis=0)

    best = minimize(objective, u, jac=True, method="BFGS", options={"gtol": 1e-10}).x
    return pd.Series(centre + unit * best, frame.columns)
