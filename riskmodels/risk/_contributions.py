"""Where a portfolio's risk comes from: Euler's split of volatility, VaR and ES."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, as_frame, as_vector
from riskmodels.numerics.display import Displayed
from riskmodels.risk._marginals import Marginals
from riskmodels.risk._measures import Measure, measured, usual_level
from riskmodels.risk._parametric import modified_multiple, normal_density

_COMPLEX_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class Contributions(Displayed):
    """One risk figure by asset, as fractions of the portfolio's value."""

    total: float
    weights: pd.Series
    marginal: pd.Series
    """The change in risk per unit of weight bought with cash, for small amounts."""

    @property
    def component(self) -> pd.Series:
        """Weight times marginal risk. These add up to `total`; a hedge's is negative."""
        return self.weights * self.marginal

    @property
    def share(self) -> pd.Series:
        """The components as fractions of the total."""
        return self.component / self.total

    def by_group(self, groups: Mapping[Hashable, Hashable] | pd.Series) -> pd.Series:
        """The components summed by each asset's group. Assets without one fall under "other"."""
        return self.component.groupby(_labels(self.weights.index, groups)).sum()

    def _contents(self) -> dict[str, Any]:
        columns = {"weights": self.weights, "marginal": self.marginal, "component": self.component}
        table = pd.DataFrame(columns | {"share": self.share})
        return {"total": self.total, "by asset": table.sort_values("component", ascending=False)}


def _labels(assets: pd.Index, groups: Mapping[Hashable, Hashable] | pd.Series) -> pd.Series:
    return pd.Series([groups.get(asset, "other") for asset in assets], assets).fillna("other")


def risk_contributions(
    forecast: Forecast, weights: Any, measure: Measure = "es", level: float | None = None
) -> Contributions:
    """Marginal and component risk. The total is that of `forecast.portfolio(weights)`.

    `level` is by default 0.99 for a VaR and 0.975 for an ES, wherever a function takes a `measure`.
    """
    vector, level = forecast._align(weights), usual_level(measure, level)
    total = measured(forecast.portfolio(vector), measure, level)
    marginal = Marginals(forecast, vector, np.arange(len(vector))).of(measure, level, total)
    return _labelled(total, vector, marginal, forecast.assets)


def incremental_risk(
    forecast: Forecast,
    weights: Any,
    measure: Measure = "es",
    level: float | None = None,
    *,
    groups: Mapping[Hashable, Hashable] | pd.Series | None = None,
) -> pd.Series:
    """How far risk would fall if each asset, or each group, were sold for cash.

    Unlike components, these do not add up to the total.
    """
    vector, assets, level = forecast._align(weights), forecast.assets, usual_level(measure, level)
    labels = assets.to_series() if groups is None else _labels(assets, groups)
    total, falls = measured(forecast.portfolio(vector), measure, level), {}
    for label in labels.unique():
        sold = vector * (labels == label).to_numpy()
        rest = measured(forecast.portfolio(vector - sold), measure, level) if sold.any() else total
        falls[label] = total - rest
    return pd.Series(falls)


def normal_contributions(
    covariance: Any,
    weights: Any,
    measure: Measure = "volatility",
    level: float | None = None,
    *,
    mean: Any = None,
) -> Contributions:
    """In closed form, for normal returns with that covariance and `mean` (zero by default)."""
    check_choice("measure", measure, get_args(Measure))
    frame, level = as_covariance(covariance), usual_level(measure, level)
    vector, pull = aligned(weights, frame.columns), frame.to_numpy()
    if not (variance := vector @ pull @ vector) > 0:
        raise InputError("The portfolio has no variance to split.")
    marginal = pull @ vector / np.sqrt(variance)
    if measure != "volatility":
        z = modified_multiple(level, 0.0, 0.0, shortfall=False)
        marginal *= z if measure == "var" else normal_density(z) / special.ndtr(-z)
        marginal -= 0 if mean is None else aligned(mean, frame.columns)
    return _labelled(float(marginal @ vector), vector, marginal, frame.columns)


def modified_contributions(
    returns: Any,
    weights: Any,
    measure: Literal["var", "es", "cvar"] = "es",
    level: float | None = None,
    *,
    ddof: int = 0,
) -> Contributions:
    """Of the Cornish-Fisher VaR or modified ES of `returns` (periods, assets), or of a forecast.

    `ddof=1` divides the variance alone by n - 1, as Pfaff's example does.
    """
    check_choice("measure", measure, ("var", "es", "cvar"))
    check_count("ddof", ddof, 0)
    given, level = isinstance(returns, Forecast), usual_level(measure, level)
    frame = returns.scenarios if given else as_frame(returns, "The returns")
    if frame.isna().to_numpy().any():
        raise InputError("The returns have gaps. Drop or fill those rows.")
    mass = returns.probabilities if given else np.full(len(frame), 1 / len(frame))
    vector = aligned(weights, frame.columns)
    marginal = modified_gradient(frame.to_numpy(), mass, vector, level, measure != "var", ddof)
    return _labelled(float(marginal @ vector), vector, marginal, frame.columns)


def modified_gradient(
    returns: Array, mass: Array, weights: Array, level: float, shortfall: bool, ddof: int = 0
) -> Array:
    """Of modified risk by weight; its product with the weights is the risk itself.

    Co-moments enter only through the portfolio, so no tensor is formed.
    """
    mean = mass @ returns
    loss = mean @ weights - returns @ weights
    powers = mass * np.array([loss * len(mass) / (len(mass) - ddof), loss**2, loss**3])
    comoments = powers.sum(axis=1)[:, None] * mean - powers @ returns
    variance, third, fourth = comoments @ weights
    if not variance > 0:
        raise InputError("The portfolio has no variance to split.")
    scale, betas = np.sqrt(variance), comoments[0] / variance
    skewness, kurtosis, step = third / scale**3, fourth / variance**2, 1j * _COMPLEX_STEP
    by_skewness = modified_multiple(level, skewness + step, kurtosis - 3, shortfall)
    by_kurtosis = modified_multiple(level, skewness, kurtosis - 3 + step, shortfall)
    shape = 3 * by_skewness.imag * (comoments[1] / scale**3 - skewness * betas)
    shape += 4 * by_kurtosis.imag * (comoments[2] / variance**2 - kurtosis * betas)
    return scale * (by_skewness.real * betas + shape / _COMPLEX_STEP) - mean


def as_covariance(covariance: Any) -> pd.DataFrame:
    """A checked, labelled, symmetric and positive semi-definite matrix."""
    frame = as_frame(covariance, "The covariances")
    matrix = frame.to_numpy()
    size = np.abs(matrix).max()
    if matrix.shape != matrix.T.shape or not np.allclose(matrix, matrix.T, atol=1e-10 * size):
        raise InputError("The covariance matrix must be square, symmetric and without gaps.")
    if np.linalg.eigvalsh(matrix)[0] < -1e-10 * size:
        raise InputError("The covariance matrix gives some portfolio a negative variance.")
    return frame


def aligned(values: Any, assets: pd.Index) -> Array:
    """A number per asset. Labelled ones are matched by name, and one left out is zero."""
    if isinstance(values, Mapping | pd.Series):
        if unknown := [name for name, value in values.items() if value and name not in assets]:
            raise InputError(f"{unknown[0]} is not among the assets.")
        values = [values.get(asset, 0.0) for asset in assets]
    vector = as_vector(values, "The values by asset")
    if len(vector) != len(assets):
        raise InputError(f"There are {len(vector)} values for {len(assets)} assets.")
    return vector


def _labelled(total: float, weights: Array, marginal: Array, assets: pd.Index) -> Contributions:
    return Contributions(total, pd.Series(weights, assets), pd.Series(marginal, assets))
