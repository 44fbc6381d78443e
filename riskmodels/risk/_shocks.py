"""Hypothetical stress: shocks, the likeliest way to a loss, and stressed forecasts."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.forecasts import Forecast, LossDistribution, Losses
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arrays import Array, as_frame, as_vector
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.matrices import symmetric_root, to_correlation
from riskmodels.risk._contributions import as_covariance
from riskmodels.risk._measures import as_scenarios

_NEARLY_ALL = 1 - 1e-9  # a total loss has no log return


@dataclass(frozen=True, eq=False)
class StressResult(Displayed):
    """One scenario of simple `returns`, and what it does to `weights`."""

    returns: pd.Series
    weights: pd.Series
    proxies: Mapping[Hashable, str] = field(default_factory=dict)
    """What stood in for each holding that had no returns of its own."""

    @property
    def losses(self) -> pd.Series:
        """By asset, as fractions of the portfolio's value."""
        return -self.weights * self.returns

    @property
    def loss(self) -> float:
        """Their sum."""
        return float(self.losses.sum())

    @property
    def status(self) -> Status:
        return "fallback" if self.proxies else "ok"

    def _contents(self) -> dict[str, Any]:
        table = pd.DataFrame(
            {"weights": self.weights, "returns": self.returns, "losses": self.losses}
        )
        held = table[table["weights"].fillna(0) != 0].sort_values("losses", ascending=False)
        return {"loss": self.loss, "status": self.status, "held": held, "proxies": self.proxies}


def _result(forecast: Forecast, returns: Array, weights: Array) -> StressResult:
    return StressResult(pd.Series(returns, forecast.assets), pd.Series(weights, forecast.assets))


def apply_shock(
    forecast: Forecast, weights: Any, shocks: Mapping[Hashable, float], *, spread: bool = True
) -> StressResult:
    """Give some assets the simple returns in `shocks`, such as {"JPM": -0.2}.

    With `spread`, the others move by their regression on those, in the forecast's log returns.
    Without, they stand still.
    """
    names = list(shocks.keys())
    given = as_vector([shocks[name] for name in names], "The shocks")
    if given.min() < -1:
        raise InputError(f"A shock is a decimal return, such as -0.2 for 20%, not {given.min():g}.")
    shocked, returns = forecast._positions(names), np.zeros(len(forecast.assets))
    if spread:
        logs, mass = np.log1p(np.maximum(forecast._matrix, -_NEARLY_ALL)), forecast.probabilities
        centred = (logs - mass @ logs) * np.sqrt(mass)[:, None]
        betas = np.linalg.lstsq(centred[:, shocked], centred, rcond=1e-6)[0]
        returns = np.expm1(np.log1p(np.maximum(given, -_NEARLY_ALL)) @ betas)
    returns[shocked] = given
    return _result(forecast, returns, forecast._align(weights))


def most_likely_loss(forecast: Forecast, weights: Any, loss: float) -> StressResult:
    """The returns that lose exactly `loss` and lie nearest the mean, by Mahalanobis distance.

    That is the likeliest way under any elliptical distribution. An asset that would lose more than
    everything is held at -1. `1 - forecast.portfolio(weights).cdf(loss)` says how likely it is.
    """
    vector, mean, covariance = (
        forecast._align(weights),
        forecast.mean.to_numpy(),
        forecast._covariance,
    )
    as_vector([loss], "The loss")
    rules, targets = [vector], [-loss]
    for _ in vector:
        matrix = np.array(rules)
        pull = covariance @ matrix.T
        returns = mean + pull @ np.linalg.lstsq(matrix @ pull, targets - matrix @ mean)[0]
        if not np.allclose(matrix @ returns, targets, atol=1e-9):
            break
        if returns.min() >= -1 - 1e-9:
            return _result(forecast, np.maximum(returns, -1), vector)
        rules.append(np.eye(len(vector))[returns.argmin()])
        targets.append(-1.0)
    raise InputError(f"These holdings cannot lose {loss:g} of the portfolio's value.")


def stressed_covariance(
    covariance: Any, *, volatility_scale: Any = 1.0, correlation_shift: float = 0.0
) -> pd.DataFrame:
    """Volatilities times `volatility_scale`, one number or one for each asset, and correlations
    moved `correlation_shift` of the way to 1. The result is always a valid covariance."""
    frame = as_covariance(covariance)
    if isinstance(volatility_scale, Mapping | pd.Series):
        if unknown := set(volatility_scale.keys()) - set(frame.columns):
            raise InputError(f"{unknown.pop()} is not among the assets.")
        volatility_scale = [volatility_scale.get(asset, 1.0) for asset in frame.columns]
    scale = as_vector(np.atleast_1d(volatility_scale), "volatility_scale")
    if len(scale) not in (1, len(frame)) or scale.min() <= 0 or not 0 <= correlation_shift <= 1:
        raise InputError(
            "volatility_scale must be positive, one number or one for each asset, and"
            " correlation_shift from 0 to 1."
        )
    sigma = np.sqrt(np.diag(frame))
    blend = (1 - correlation_shift) * frame + correlation_shift * np.outer(sigma, sigma)
    return blend * np.broadcast_to(np.outer(scale, scale), blend.shape)


def stressed_forecast(forecast: Forecast, covariance: Any) -> Forecast:
    """The forecast's scenarios, mapped linearly to that covariance about the same mean.

    A return that would fall below -1 stays there. Where a model knows a portfolio better than its
    scenarios do, `portfolio` stresses that view.
    """
    target = as_covariance(covariance)
    if isinstance(covariance, pd.DataFrame) and set(target.columns) == set(forecast.assets):
        order = target.columns.get_indexer(forecast.assets)
        target = target.iloc[order, order]
    elif isinstance(covariance, pd.DataFrame) or len(target) != len(forecast.assets):
        raise InputError("The covariance must be that of the forecast's assets.")
    old, new, mean = forecast._covariance, target.to_numpy(), forecast.mean.to_numpy()
    if min(np.diag(old).min(), np.diag(new).min()) <= 0:
        raise InputError("Every asset needs a positive variance, before and after the stress.")
    if np.linalg.eigvalsh(to_correlation(old))[0] < 1e-10:
        raise InputError(
            "The forecast's covariance is singular, so it cannot be mapped to another."
        )
    rotation = np.linalg.solve(*(symmetric_root(to_correlation(each)) for each in (old, new)))
    mapping = rotation * np.sqrt(np.diag(new)) / np.sqrt(np.diag(old))[:, None]
    return _Stressed(forecast, mapping, mean - mean @ mapping)


class _Stressed(Forecast):
    def __init__(self, base: Forecast, mapping: Array, offset: Array) -> None:
        self._base, self._mapping, self._offset = base, mapping, offset
        matrix = np.maximum(base._matrix @ mapping + offset, -1)
        mass = base._probabilities
        super().__init__(
            base.assets, lambda: matrix, base.horizon, probabilities=mass, excluded=base.excluded
        )

    def portfolio(self, weights: Any) -> LossDistribution:
        """Weights on the mapped returns are other weights on the old ones."""
        vector = self._align(weights)
        if type(self._base) is Forecast:  # it knows no more than its scenarios
            return self.losses(vector)
        usual = as_scenarios(self._base.portfolio(self._mapping @ vector))
        everything = vector.sum() if vector.min() >= 0 else np.inf
        values = np.minimum(usual.values - self._offset @ vector, everything)
        return Losses(values, usual.probabilities)

    def asset(self, name: Hashable) -> LossDistribution:
        return self.portfolio({name: 1.0})


def mix_scenarios(forecast: Forecast, scenarios: Any, probabilities: Any) -> Forecast:
    """Berkowitz's mixture: each stress scenario with its probability, and the forecast otherwise.

    `scenarios` holds simple returns: a row of them by asset, or several.
    """
    rows = scenarios.to_frame().T if isinstance(scenarios, pd.Series) else scenarios
    frame = as_frame(rows if isinstance(rows, pd.DataFrame) else np.atleast_2d(rows), "The stress")
    if isinstance(rows, pd.DataFrame):
        frame = frame.reindex(columns=forecast.assets)
    mass = as_vector(np.atleast_1d(probabilities), "The probabilities")
    if frame.shape != (len(mass), len(forecast.assets)) or not frame.to_numpy().min() >= -1:
        raise InputError(
            "Each stress needs a probability, and a return from -1 up for every asset."
        )
    if mass.min() < 0 or mass.sum() >= 1:
        raise InputError("The probabilities must be non-negative, and leave some to the forecast.")
    return _Mixture(forecast, frame.to_numpy(), mass)


class _Mixture(Forecast):
    def __init__(self, base: Forecast, stress: Array, mass: Array) -> None:
        self._base, self._stress, self._mass = base, stress, mass
        matrix, mixed = np.vstack([base._matrix, stress]), self._mixed(base.probabilities)
        super().__init__(
            base.assets, lambda: matrix, base.horizon, probabilities=mixed, excluded=base.excluded
        )

    def _mixed(self, probabilities: Array) -> Array:
        return np.concatenate([(1 - self._mass.sum()) * probabilities, self._mass])

    def portfolio(self, weights: Any) -> LossDistribution:
        usual = as_scenarios(self._base.portfolio(weights))
        values = np.concatenate([usual.values, -self._stress @ self._align(weights)])
        return Losses(values, self._mixed(usual.probabilities))

    def asset(self, name: Hashable) -> LossDistribution:
        return self.portfolio({name: 1.0})
