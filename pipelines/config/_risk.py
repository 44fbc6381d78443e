"""The tables of portfolios, and of the risk figures to report."""

from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import Field, field_validator

from riskmodels.backtests import Strategy
from riskmodels.numerics import Spec
from riskmodels.risk import Limit, PriceShock, StressSuite


class PortfolioConfig(Strategy):
    """A strategy on a model's forecasts."""

    model: str
    """The name of a model."""
    limits: tuple[Limit, ...] = Field((), max_length=1000)
    """Checked on every day's holdings."""

    @property
    def without_limits(self) -> Self:
        """What the trades depend on."""
        return self.model_copy(update={"limits": ()})


class RiskConfig(Spec):
    """The figures to report."""

    levels: list[Annotated[float, Field(ge=0.5, lt=1)]] = Field(
        [0.975, 0.99], min_length=1, max_length=20
    )
    """Confidence levels of VaR and ES."""
    horizons: list[Annotated[int, Field(ge=1, le=260)]] = Field([1], min_length=1, max_length=20)
    """In trading days."""
    test_portfolios: int = Field(5, ge=0, le=1000)
    """On which the `leaderboard` compares the models: equal weights, then random long-only ones."""
    calibrate: bool = False
    """Whether each portfolio's and book's VaR and ES learn from its own forecasts and outcomes."""

    @field_validator("levels", "horizons")
    @classmethod
    def _each_once(cls, values: list[Any]) -> list[Any]:
        return sorted(set(values))

    def check_limits(self, table: str, limits: tuple[Limit, ...]) -> None:
        """Refuse a limit on a figure that is not reported."""
        for limit in limits:
            for key, reported in (("level", self.levels), ("horizon", self.horizons)):
                if (value := getattr(limit, key)) not in (None, *reported):
                    raise ValueError(f"{table}.limits: add the {key} {value} to risk.{key}s")


class Shock(PriceShock):
    """A hypothetical move of some assets."""

    universe: str | None = None
    """The one that it applies to; by default, all."""


class StressConfig(StressSuite):
    """The stress tests of the newest holdings."""

    shocks: dict[str, Shock] = Field({}, max_length=1000)
    """By name."""

    def within(self, universe: str, assets: Collection[str]) -> StressSuite:
        """Less the shocks and proxies that are another universe's."""
        shocks = {k: each for k, each in self.shocks.items() if each.universe in (None, universe)}
        proxies = {asset: proxy for asset, proxy in self.proxies.items() if asset in assets}
        return self.model_copy(update={"shocks": shocks, "proxies": proxies})
