"""What the second stage of a two-stage model receives and supplies."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from riskmodels.dependence._curvature import Daily
from riskmodels.distributions import Distribution
from riskmodels.numerics import Estimate, InputError, Spec
from riskmodels.numerics.arrays import Array, check_horizon
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.matrices import to_correlation


@dataclass(frozen=True, eq=False)
class Innovations:
    """Standardised residuals, (days, assets) with no gaps, and each asset's fitted law."""

    values: Array
    assets: tuple[Hashable, ...]
    margins: tuple[Distribution, ...]
    first_day: int = 0
    """How many days of history precede the window."""
    rolling: bool = False
    """Whether a new day pushes the oldest out."""


@dataclass(frozen=True, eq=False)
class DependenceFit(Displayed, ABC):
    """Parameters and filtered state."""

    assets: tuple[Hashable, ...]
    estimate: Estimate
    """Its `loglik` is the gain over independent innovations; None where there is no density."""

    @property
    def params(self) -> Mapping[str, float]:
        return self.estimate.params

    def correlation(self, day: int = 1) -> pd.DataFrame:
        """The expected correlation on that coming day alone: for a copula, of its variates."""
        check_horizon(day)
        return self._labelled(self._correlation(day))

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        labels = pd.Index(self.assets)
        return pd.DataFrame(matrix, index=labels, columns=labels)

    @abstractmethod
    def _correlation(self, day: int) -> Array: ...

    @abstractmethod
    def _update(self, innovations: Array) -> Self:
        """The same parameters, with the state moved on by new rows (days, assets)."""

    @abstractmethod
    def _simulate(self, draws: Draws, horizon: int) -> Array:
        """Innovations of shape (horizon, assets, paths), the paths equally likely."""

    def _contents(self) -> dict[str, Any]:
        return {"assets": self.assets, **vars(self.estimate), "correlation": self.correlation()}


@dataclass(frozen=True, eq=False)
class ResidualFit(DependenceFit):
    """A fit to residuals that keep their volatility. Its `loglik` is their whole joint one."""

    def covariance(self, day: int = 1) -> pd.DataFrame:
        """The expected covariance of log returns on that coming day alone."""
        check_horizon(day)
        return self._labelled(self._covariance(day))

    @abstractmethod
    def _covariance(self, day: int) -> Array: ...

    def _correlation(self, day: int) -> Array:
        return to_correlation(self._covariance(day))


class Dependence(Spec, ABC):
    """A model of the joint law of innovations. Fit one as the `dependence` of a `TwoStage`."""

    @property
    def _uses_laws(self) -> bool:
        """Whether forecasts draw from the marginals' laws, and not from the innovations alone."""
        return True

    def _for_margins(self, normal: bool) -> Self:
        """With the defaults that depend on whether the marginal model has normal tails."""
        return self

    @abstractmethod
    def _fit(self, innovations: Innovations) -> DependenceFit:
        """Estimate the parameters, with the margins held fixed."""

    @abstractmethod
    def _filter(self, innovations: Innovations, params: Mapping[str, float]) -> DependenceFit:
        """Run the window with given `params`, estimating nothing."""

    def _daily(self, innovations: Innovations, params: Mapping[str, float]) -> Daily:
        """From parameters near `params` to each day's log-likelihood gain over independence."""
        raise InputError(f"{type(self).__name__} has no likelihood to differentiate.")


def require(params: Mapping[str, float], names: list[str]) -> dict[str, float]:
    """Those of `params`, in that order."""
    if missing := [name for name in names if name not in params]:
        raise InputError(f"params lack {', '.join(missing[:5])}.")
    return {name: float(params[name]) for name in names}
