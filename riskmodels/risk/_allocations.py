"""Capital allocations among the columns of a table of losses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.forecasts import Losses
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import as_frame
from riskmodels.numerics.display import Displayed
from riskmodels.risk._contributions import aligned, as_covariance


@dataclass(frozen=True, eq=False)
class Allocation(Displayed):
    """Each column's mean loss over `n_scenarios` rows, and the standard error of that mean."""

    amounts: pd.Series
    standard_errors: pd.Series
    n_scenarios: int


def elliptical_allocation(total: float, scale: Any, *, location: Any = None) -> pd.Series:
    """Euler's split for elliptical losses with that `scale` matrix, under any homogeneous measure.

    `total` is the risk of the centred sum, and each `location` is added on top of its share.
    """
    frame = as_covariance(scale)
    rows = frame.to_numpy().sum(axis=1)
    if not (rows.sum() > 0 and np.isfinite(total)):
        raise InputError("The total must be finite, and the sum of the losses must vary.")
    shift = 0.0 if location is None else aligned(location, frame.columns)
    return pd.Series(total * rows / rows.sum() + shift, frame.columns)


def tail_scenarios(losses: Any, lower: float, upper: float = 1.0) -> pd.DataFrame:
    """The rows whose sum is above its VaR at `lower`, and at most that at `upper`."""
    frame = as_frame(losses, "The losses")
    total = Losses(frame.sum(axis=1, skipna=False))
    if not lower < upper <= 1:
        raise InputError(f"The upper level must lie above {lower} and at most at 1, not {upper}.")
    ceiling = total.quantile(upper) if upper < 1 else np.inf
    return frame[(total.values > total.quantile(lower)) & (total.values <= ceiling)]


def tail_allocation(losses: Any, lower: float = 0.975, upper: float = 1.0) -> Allocation:
    """The means of the `tail_scenarios`. They add up to the sum's ES or range VaR, with the
    boundary excluded."""
    rows = tail_scenarios(losses, lower, upper)
    if len(rows) < 2:
        raise InputError(f"Only {len(rows)} rows lie between those levels. Widen them.")
    return Allocation(rows.mean(), rows.std() / np.sqrt(len(rows)), len(rows))
