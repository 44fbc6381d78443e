"""The one object between models and their users."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.forecasts._losses import LossDistribution, Losses, as_probabilities
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_frame, as_vector, check_horizon
from riskmodels.numerics.display import MAX_ROWS, Displayed
from riskmodels.numerics.spec import suggestion

# Fat-tailed log returns give simple returns no mean or variance, so a scenario's gain is capped.
MAX_GAIN = 4.0
_FEWEST_TO_JUDGE = 20  # scenarios


class Forecast(Displayed):
    """The joint distribution of simple returns over `horizon` days, as weighted scenarios.

    Get one from a fitted model, or from `Forecast.from_scenarios`. The mean and covariance are
    those of the scenarios.
    """

    _window_days: int | None = None
    """How many days the model saw, if it came from one."""
    _cash_like: tuple[Hashable, ...] = ()
    """Assets that were declared to have no risk."""

    def __init__(
        self,
        assets: Iterable[Hashable],
        draw: Callable[[], Array],
        horizon: int = 1,
        *,
        probabilities: Array | None = None,
        excluded: Iterable[Hashable] = (),
    ) -> None:
        """`draw` makes the (scenarios, assets) matrix when it is first needed."""
        check_horizon(horizon)
        self.assets = assets if isinstance(assets, pd.Index) else pd.Index(list(assets))
        self.horizon = horizon
        self.excluded = frozenset(excluded)
        """Assets whose risk is only roughly known, and which may be held but not bought."""
        self._draw, self._probabilities = draw, probabilities

    @staticmethod
    def from_scenarios(
        simple_returns: Any, probabilities: Any = None, *, horizon: int = 1
    ) -> "Forecast":
        """From decimal simple returns (scenarios, assets), equally likely unless stated."""
        frame = as_frame(simple_returns, "The scenarios")
        matrix = frame.to_numpy().copy(order="F")
        if not matrix.min() >= -1:
            row, column = np.argwhere(~(matrix >= -1))[0]
            raise InputError(
                f"Scenario {frame.index[row]} gives {frame.columns[column]} a return of"
                f" {matrix[row, column]}. Scenarios are decimal simple returns, from -1 up."
            )
        if len(matrix) >= _FEWEST_TO_JUDGE and matrix.min() > 0 and np.median(matrix) > 0.5:
            raise InputError(
                "Scenarios are decimal simple returns, and these look like prices or 1 + returns:"
                " none loses, and most gain over 50%."
            )
        if probabilities is not None:
            probabilities = as_probabilities(probabilities, len(matrix))
        return Forecast(frame.columns, lambda: matrix, horizon, probabilities=probabilities)

    @cached_property
    def _matrix(self) -> Array:
        matrix = self._draw()
        matrix.flags.writeable = False
        return matrix

    @property
    def scenarios(self) -> pd.DataFrame:
        """Simple returns over the horizon, a row per scenario, in no order of time."""
        return pd.DataFrame(self._matrix, columns=self.assets)

    @cached_property
    def probabilities(self) -> Array:
        """Of each scenario."""
        return as_probabilities(self._probabilities, len(self._matrix))

    @property
    def mean(self) -> pd.Series:
        """Each asset's mean simple return in the scenarios: too noisy to be a forecast of it."""
        return pd.Series(self.probabilities @ self._matrix, index=self.assets)

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the simple returns, weighted by probability and with no n - 1 correction."""
        return pd.DataFrame(self._covariance, index=self.assets, columns=self.assets)

    @cached_property
    def _covariance(self) -> Array:
        centred = self._matrix - self.probabilities @ self._matrix
        centred *= np.sqrt(self.probabilities)[:, None]
        return centred.T @ centred

    @property
    def _raw_covariance(self) -> Array:
        """Before any smoothing that was meant for optimisers."""
        return self._covariance

    def losses(self, weights: Any) -> Losses:
        """The loss in each scenario of holding `weights`, with the rest in cash.

        Labelled weights are matched by name, and an asset left out has none. An optimiser's
        solution stands for its weights.
        """
        return Losses(-(self._matrix @ self._align(weights)), self._probabilities)

    def portfolio(self, weights: Any) -> LossDistribution:
        """The model's best view of that portfolio's loss, which may be finer than `losses`."""
        return self.losses(weights)

    def asset(self, name: Hashable) -> LossDistribution:
        """The same as `portfolio({name: 1})`, and faster."""
        return Losses(-self._matrix[:, self._positions([name])[0]], self._probabilities)

    def _align(self, weights: Any) -> Array:
        if not isinstance(weights, Mapping | pd.Series | pd.DataFrame):
            weights = getattr(weights, "weights", weights)
        if not isinstance(weights, Mapping | pd.Series):
            vector = as_vector(weights, "The weights")
            if len(vector) != len(self.assets):
                raise InputError(f"There are {len(vector)} weights for {len(self.assets)} assets.")
            return vector
        held = [(name, weight) for name, weight in weights.items() if weight != 0]
        vector = np.zeros(len(self.assets))
        np.add.at(vector, self._positions([name for name, _ in held]), [w for _, w in held])
        return as_vector(vector, "The weights")

    @cached_property
    def _position_of(self) -> dict[Hashable, int]:
        return {name: i for i, name in enumerate(self.assets.tolist())}

    def _positions(self, names: list[Hashable]) -> list[int]:
        for name in names:
            if name not in self._position_of:
                raise InputError(f"The forecast has no {name}. {suggestion(name, self.assets)}")
        return [self._position_of[name] for name in names]

    def _contents(self) -> dict[str, Any]:
        shown = self.assets[:MAX_ROWS]
        rows = [
            {"volatility": law.volatility} | law._usual_risk() for law in map(self.asset, shown)
        ]
        table = pd.DataFrame(rows, shown)
        table.insert(0, "mean", self.mean)
        caption = "by asset" if len(shown) == len(self.assets) else f"the first {len(shown)} assets"
        sizes = {"assets": len(self.assets), "scenarios": len(self._matrix)}
        return {"horizon": self.horizon, **sizes, "excluded": self.excluded, caption: table}


def capped_simple(log_returns: Array) -> Array:
    """Simulated log returns turned in place into simple ones, each at most `MAX_GAIN`."""
    np.minimum(log_returns, math.log1p(MAX_GAIN), out=log_returns)
    return np.expm1(log_returns, out=log_returns)
