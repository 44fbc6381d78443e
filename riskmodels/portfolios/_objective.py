"""What every objective offers, and the check that every solution passes."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError, Spec, Status
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._spec import suggestion
from riskmodels.portfolios._constraints import Constraints, Limits


class SolverError(RuntimeError):
    """A solver failed, or its answer broke a constraint."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Target weights by asset, as fractions of portfolio value."""

    weights: pd.Series
    status: Status = "ok"
    detail: str = ""
    risk: float | None = None
    """The objective's own measure at these weights, on the scenarios that chose them."""
    excluded: frozenset[Hashable] = frozenset()
    """Assets that could not be bought."""


class Choice(NamedTuple):
    """An objective's answer before it is checked."""

    weights: Array
    risk: float | None = None
    caveat: str = ""
    """Why this is not exactly what was asked for."""
    cash: float = 0.0
    """Budget left uninvested on purpose."""


class Objective(Spec, ABC):
    """A way to choose weights."""

    def solve(
        self,
        forecast: Forecast,
        constraints: Constraints | None = None,
        holdings: Mapping[Hashable, float] | pd.Series | None = None,
        halted: Collection[Hashable] = (),
    ) -> Solution:
        """The best weights under `constraints`, or an `InfeasibleError` or `SolverError`.

        `holdings` are today's weights before trading. They cap the forecast's excluded assets and
        fix the `halted` ones, which cannot be traded today.
        """
        constraints = constraints or Constraints()
        self.check(forecast.assets.tolist(), constraints)
        return self._solve(forecast, constraints, holdings, halted)

    def check(self, assets: Collection[Hashable], constraints: Constraints) -> None:
        """Refuse settings that could not work even if all of `assets` could be bought."""
        known = set(map(str, assets))
        for name in [*constraints.bounds, *self._named_assets()]:
            if name not in known:
                raise InputError(f"There is no asset {name}. {suggestion(name, sorted(known))}")
        constraints._limits(list(assets))

    def _solve(
        self,
        forecast: Forecast,
        constraints: Constraints,
        holdings: Mapping[Hashable, float] | pd.Series | None,
        halted: Collection[Hashable],
    ) -> Solution:
        """As `solve`, but the settings may name assets that are not listed today."""
        held = None if holdings is None else dict(holdings.items())
        limits = constraints._limits(forecast.assets.tolist(), held, forecast.excluded, halted)
        choice = self._choose(forecast, limits)
        invested = Limits(limits.assets, limits.lower, limits.upper, limits.budget - choice.cash)
        if breach := invested.breach(choice.weights):
            raise SolverError(f"The solution breaks a constraint: {breach}.")
        weights = np.clip(choice.weights, limits.lower, limits.upper)
        weights[np.abs(weights) < 1e-12] = 0.0
        return Solution(
            pd.Series(weights, index=forecast.assets, name="weight"),
            "inexact" if choice.caveat else "ok",
            choice.caveat,
            choice.risk,
            forecast.excluded | frozenset(halted),
        )

    def _named_assets(self) -> Collection[str]:
        return ()

    @abstractmethod
    def _choose(self, forecast: Forecast, limits: Limits) -> Choice: ...
