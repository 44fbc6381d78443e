"""The result of a test, and the input checks that the diagnostics share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_frame, as_sample, check_time_order, is_constant
from riskmodels.numerics.display import Displayed


@dataclass(frozen=True)
class Diagnostic(Displayed):
    """A statistic with its p-value. A small p-value rejects the hypothesis."""

    statistic: float
    p_value: float
    df: int | None
    """The degrees of freedom, where the statistic is chi-square."""
    n_observations: int | None


def chi_square(statistic: float, df: int, n_observations: int | None) -> Diagnostic:
    """The upper-tail test of a chi-square `statistic`."""
    statistic = max(float(statistic), 0.0)
    return Diagnostic(statistic, float(special.chdtrc(df, statistic)), df, n_observations)


def tabulate(rows: Mapping[str, tuple[float, float, float]]) -> pd.DataFrame:
    """Several tests, a row each. `df` is NaN where the statistic is not chi-square."""
    return pd.DataFrame.from_dict(dict(rows), "index", columns=["statistic", "df", "p_value"])


def simulated_p_values(statistics: Array, simulated: Array) -> Array:
    """Upper-tail Monte Carlo p-values, from `simulated` with a row per replication."""
    return (1 + (simulated >= statistics).sum(axis=0)) / (len(simulated) + 1)


def as_series(values: Any, what: str, minimum: int) -> Array:
    """As `as_sample`, in time order."""
    if isinstance(values, pd.Series):
        check_time_order(values.index, what.lower() if values.name is None else values.name)
    return as_sample(values, what, minimum)


def as_pair(first: Any, second: Any, minimum: int) -> tuple[Array, Array]:
    """Two series of the same days."""
    pair = as_series(first, "The returns", minimum), as_series(second, "The returns", minimum)
    check_same_days(first, second)
    return pair


def check_same_days(first: Any, second: Any) -> None:
    """Refuse two series whose lengths or labels differ."""
    labelled = isinstance(first, pd.Series) and isinstance(second, pd.Series)
    if len(first) != len(second) or (labelled and not first.index.equals(second.index)):
        raise InputError("The two series must cover the same days. Align them first.")


def as_complete_table(values: Any, what: str, minimum: int = 3) -> pd.DataFrame:
    """A (days, assets) frame without gaps or constant columns."""
    frame = as_frame(values, what)
    matrix = frame.to_numpy()
    if np.isnan(matrix).any():
        row, column = np.argwhere(np.isnan(matrix))[0]
        raise InputError(
            f"{what} of {frame.columns[column]} are missing at {frame.index[row]}."
            " Keep the days that all assets share, with dropna()."
        )
    if len(frame) < minimum:
        raise InputError(f"{what} cover {len(frame)} days, but at least {minimum} are needed.")
    if (constant := is_constant(matrix)).any():
        raise InputError(f"{what} of {frame.columns[constant][0]} are constant. Leave it out.")
    return frame


def as_transforms(values: Any, minimum: int) -> Array:
    """Probability integral transforms: each day's forecast cdf at that day's return."""
    transforms = as_series(values, "The transforms", minimum)
    if transforms.min() < 0 or transforms.max() > 1:
        raise InputError(
            "The transforms must lie between 0 and 1: each is a forecast cdf at its return."
        )
    return transforms


def standardise(values: Array) -> Array:
    """Each column at mean 0 and mean square 1."""
    return (values - values.mean(axis=0)) / values.std(axis=0)


def pearson(first: Array, second: Array) -> float:
    """The correlation of two series; NaN for under three points or a constant one."""
    if len(first) < 3 or is_constant(first) or is_constant(second):
        return np.nan
    return float(np.clip(np.mean(standardise(first) * standardise(second)), -1, 1))
