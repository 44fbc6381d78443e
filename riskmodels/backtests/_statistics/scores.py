"""Scores of forecasts against the losses that followed: one for each day, and lower is better.

Losses, VaR and ES are positive for a loss. Arguments broadcast, and labels survive.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats, check_risk_level


def paired(**named: Any) -> list[Array]:
    """Finite arrays of one shape. Labelled arguments must be for the same days and columns."""
    indexes = [each.index for each in named.values() if isinstance(each, pd.Series | pd.DataFrame)]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise InputError(
            f"{' and '.join(named)} must have the same dates. Label each forecast by the day that"
            " it is for."
        )
    tables = [each.columns for each in named.values() if isinstance(each, pd.DataFrame)]
    wide = [columns for columns in tables if len(columns) > 1]
    if not all(columns.equals(wide[0]) for columns in wide[1:]):
        raise InputError(f"{' and '.join(named)} must have the same columns, in the same order.")
    arrays = {name: as_floats(values, name) for name, values in named.items()}
    for name, array in arrays.items():
        if array.size == 0 or not np.isfinite(array).all():
            raise InputError(f"{name} must be finite and not empty. Drop the days with gaps.")
    by_day = list(arrays.values())
    if any(array.ndim == 2 for array in by_day):  # a series runs down the days of a table
        by_day = [array[:, None] if array.ndim == 1 else array for array in by_day]
    try:
        return list(np.broadcast_arrays(*by_day))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"The shapes do not match: {shapes}.") from None


def check_positive(values: Array, what: str) -> None:
    if values.min() <= 0:
        raise InputError(f"{what} must be positive, and one is {values.min():.3g}.")


def _like(scores: Array, *given: Any) -> Any:
    for each in given:
        if isinstance(each, pd.DataFrame) and each.shape == scores.shape:
            return pd.DataFrame(scores, each.index, each.columns)
        if isinstance(each, pd.Series) and each.shape == scores.shape:
            return pd.Series(scores, each.index)
    return scores


def lopez_loss(losses: Any, var: Any) -> Any:
    """1 plus the squared excess on a breach, else 0. Alone it favours a VaR that is too high."""
    loss, limit = paired(losses=losses, var=var)
    return _like((loss > limit) * (1 + (loss - limit) ** 2), var, losses)


def quantile_loss(losses: Any, var: Any, level: float, *, slope: float | None = None) -> Any:
    """The pinball loss, least on average for the true VaR.

    `slope` smooths the breach by a logistic: Ghalanos uses 25 for percent, so 2500 for decimals.
    """
    check_risk_level(level)
    loss, limit = paired(losses=losses, var=var)
    breach = loss > limit if slope is None else special.expit(slope * (loss - limit))
    return _like((breach - (1 - level)) * (loss - limit), var, losses)


def fz0_loss(losses: Any, var: Any, es: Any, level: float) -> Any:
    """Fissler and Ziegel's joint score, least on average for the true VaR and ES.

    Differences between models do not depend on the units. The ES must be positive.
    """
    check_risk_level(level)
    loss, limit, shortfall = paired(losses=losses, var=var, es=es)
    check_positive(shortfall, "Each ES")
    implied = limit + np.maximum(loss - limit, 0) / (1 - level)
    return _like(implied / shortfall + np.log(shortfall) - 1, var, es, losses)


def mse_loss(losses: Any, volatility: Any) -> Any:
    """The squared gap between the squared loss and the forecast variance."""
    loss, sigma = paired(losses=losses, volatility=volatility)
    return _like((loss**2 - sigma**2) ** 2, volatility, losses)


def qlike_loss(losses: Any, volatility: Any) -> Any:
    """log variance + loss^2 / variance, which unlike the ratio form allows a loss of zero."""
    loss, sigma = paired(losses=losses, volatility=volatility)
    check_positive(sigma, "Each volatility")
    return _like(2 * np.log(sigma) + (loss / sigma) ** 2, volatility, losses)
