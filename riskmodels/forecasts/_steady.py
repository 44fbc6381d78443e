"""A model to optimise on: a covariance that moves slowly, and the recommended model's risk."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
from pydantic import Field

from riskmodels.forecasts._ensemble import Recommended
from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._losses import LossDistribution
from riskmodels.forecasts._model import Estimates, Model, ModelFit
from riskmodels.forecasts._steady_covariance import steady_covariance
from riskmodels.forecasts._window import Window
from riskmodels.numerics import Estimate
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.kinds import register
from riskmodels.numerics.matrices import symmetric_root, to_correlation

_SCENARIOS_AN_ASSET = 3  # fewer cannot carry a full covariance


@register
class Steady(Model):
    """The model to optimise on: its covariance moves slowly, and leaves little noise to exploit.

    Optimisers see that covariance, and scenarios that match it. Risk is measured as by the
    recommended model, which is what a forecast's `portfolio` and `asset`, and any `stream` but the
    first, give.
    """

    kind: Literal["steady"] = "steady"
    window: int | None = Field(1000, ge=30, le=100_000)
    """Days that the covariance rests on. Its default holds in Python too."""

    _nests: ClassVar[bool] = False

    def restore(self, window: Window, marginals: Estimates, dependence: Estimate) -> ModelFit:
        settings: dict[str, Any] = {name: getattr(self, name) for name in Model.model_fields}
        measuring = Recommended(**settings)._restored(window, marginals, dependence)
        return _SteadyFit(self, window.history.columns, marginals, dependence, measuring)


@dataclass(frozen=True, eq=False, repr=False)
class _SteadyFit(ModelFit):
    _measuring: ModelFit

    def step(self, returns: Array, regressors: Mapping[str, Array]) -> Self:
        return replace(self, _measuring=self._measuring._stepped(returns, regressors))

    def simulate(self, horizon: int, draws: Draws) -> Forecast:
        measured = self._measuring._simulated(horizon, draws)
        if draws.stream:
            return measured
        # The member that filters each asset over the window.
        return _SteadyForecast(cast(Any, self._measuring)._members[1], measured, draws)


class _SteadyForecast(Forecast):
    """The replay's scenarios, turned as little as gives them the steady covariance."""

    def __init__(self, replay: Any, measured: Forecast, draws: Draws) -> None:
        super().__init__(measured.assets, self._draw, measured.horizon, excluded=measured.excluded)
        del self._draw  # the cycle would keep the scenarios until the next garbage collection
        self._replay, self._measured, self._draws = replay, measured, draws

    @cached_property
    def _covariance(self) -> Array:
        window = self._replay._simple_returns.rows[self._replay._first_day :]
        return self.horizon * steady_covariance(window)

    @property
    def _raw_covariance(self) -> Array:
        return self._measured._covariance

    def _draw(self) -> Array:
        given = self._replay._simulated(self.horizon, self._draws)._matrix
        mean, n = given.mean(axis=0), len(self.assets)
        scores = (given - mean) / np.maximum(given.std(axis=0), 1e-300)
        wanted = symmetric_root(to_correlation(self._covariance))
        if (
            len(scores) < _SCENARIOS_AN_ASSET * n
            or np.linalg.eigvalsh(scores.T @ scores / len(scores))[0] < 1e-6
        ):
            extra = replace(self._draws, n_paths=2 * _SCENARIOS_AN_ASSET * n)
            scores = np.vstack([scores, extra.normal(self.assets.tolist(), 0).T @ wanted])
        turn = np.linalg.solve(symmetric_root(scores.T @ scores / len(scores)), wanted)
        return np.maximum(mean + scores @ turn * np.sqrt(self._covariance.diagonal()), -1)

    def portfolio(self, weights: Any) -> LossDistribution:
        return self._measured.portfolio(weights)

    def asset(self, name: Hashable) -> LossDistribution:
        return self._measured.asset(name)
