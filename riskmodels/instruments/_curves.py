"""Zero curves, and random shifts of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.instruments._base import check_rate, checked
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_frame
from riskmodels.numerics.draws import Draws


def interpolation(knots: Array, points: Array) -> Array:
    """Weights (knots, points) of linear interpolation, flat beyond both ends."""
    order = np.argsort(knots)
    return np.array([np.interp(points, knots[order], row[order]) for row in np.eye(len(knots))])


@dataclass(frozen=True, eq=False)
class ZeroCurve:
    """Annually compounded decimal zero `rates` at `maturities` in years.

    Rates are linear between the maturities, and flat beyond them.
    """

    maturities: Any
    rates: Any

    def __post_init__(self) -> None:
        maturities, rates = (
            checked(self.maturities, "maturities", 0),
            check_rate(self.rates, "rates"),
        )
        if not (maturities.ndim == 1 and maturities.size and maturities.shape == rates.shape):
            raise InputError("A curve needs one rate for each maturity.")
        if (np.diff(maturities) <= 0).any():
            raise InputError("A curve's maturities must ascend without repeats.")
        object.__setattr__(self, "maturities", maturities)
        object.__setattr__(self, "rates", rates)

    def at(self, years: Any) -> Array:
        """The zero rate for each term."""
        return np.interp(years, self.maturities, self.rates)


def parallel_shifts(volatility: float, *, scenarios: int = 10_000, seed: int = 0) -> Array:
    """Normal changes of the whole curve, shape (scenarios,), with that standard deviation."""
    checked(check_rate(volatility, "volatility"), "volatility", 0)
    return volatility * _normals(1, scenarios, seed)[0]


def principal_shifts(
    rate_changes: Any, components: int = 3, *, scenarios: int = 10_000, seed: int = 0
) -> pd.DataFrame:
    """Normal changes (scenarios, maturities) along the leading principal components of past ones.

    `rate_changes` has a row per period and, as its columns, the maturities in years.
    """
    frame = as_frame(rate_changes, "The rate changes").dropna()
    if not 1 <= components <= frame.shape[1] or len(frame) <= components:
        raise InputError(
            f"{components} components need as many maturities and more complete rows; there are"
            f" {frame.shape[1]} and {len(frame)}."
        )
    variances, directions = np.linalg.eigh(frame.cov().to_numpy())
    loadings = (directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1][:, :components]
    return pd.DataFrame((loadings @ _normals(components, scenarios, seed)).T, columns=frame.columns)


def _normals(count: int, scenarios: int, seed: int) -> Array:
    check_count("scenarios", scenarios, 2)
    return Draws(scenarios, int(seed)).normal(range(count), 0)
