"""The tables of portfolios, and of the risk figures to report."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from riskmodels.backtests import Strategy
from riskmodels.numerics import Spec


class PortfolioConfig(Strategy):
    """A strategy on a model's forecasts."""

    model: str
    """The name of a model."""


class RiskConfig(Spec):
    """The figures to report."""

    levels: list[Annotated[float, Field(ge=0.5, lt=1)]] = Field([0.975, 0.99], min_length=1)
    """Confidence levels of VaR and ES."""
    horizons: list[Annotated[int, Field(ge=1, le=260)]] = Field([1], min_length=1)
    """In trading days."""

    @field_validator("levels", "horizons")
    @classmethod
    def _each_once(cls, values: list[Any]) -> list[Any]:
        return sorted(set(values))
