"""The tables of portfolios, and of the risk figures to report."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from riskmodels.backtests import Strategy
from riskmodels.numerics import Spec
from riskmodels.risk import Episode


class Limit(Spec):
    """A ceiling on one figure. A breach is stored and reported, and changes no trade."""

    measure: Literal["var", "es", "cvar", "volatility", "weight", "gross", "risk-share", "drawdown"]
    """Of these, "weight" is the size of a net position, "gross" the sum of all sizes, "risk-share"
    a part of the ES over the whole, and "drawdown" the fall from the peak after costs."""
    max: float = Field(gt=0)
    """A fraction, such as 0.03."""
    of: str | None = None
    """For "weight" and "risk-share": an asset or a group. By default, each asset in turn."""
    level: float | None = None
    """One of `risk.levels`; by default the highest."""
    horizon: int | None = None
    """One of `risk.horizons`; by default the shortest."""

    @field_validator("measure")
    @classmethod
    def _one_name(cls, measure: str) -> str:
        return "es" if measure == "cvar" else measure

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        applies = {
            "of": ("weight", "risk-share"),
            "level": ("var", "es", "risk-share"),
            "horizon": ("var", "es", "volatility"),
        }
        for key, measures in applies.items():
            if getattr(self, key) is not None and self.measure not in measures:
                raise ValueError(f"`{key}` is only for a limit on {' or '.join(measures)}")
        if self.max > 1 and self.measure in ("var", "es", "volatility", "drawdown"):
            raise ValueError(f"max is a fraction, such as 0.03 for 3%, not {self.max:g}")
        return self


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

    @field_validator("levels", "horizons")
    @classmethod
    def _each_once(cls, values: list[Any]) -> list[Any]:
        return sorted(set(values))

    def check_limits(self, table: str, limits: tuple[Limit, ...]) -> None:
        """Refuse a limit on a figure that is not reported."""
        for limit in limits:
            if limit.measure == "drawdown" and table.startswith("books"):
                raise ValueError(
                    f"{table}.limits: a book has no past, so limit its portfolio's drawdown"
                )
            for key, reported in (("level", self.levels), ("horizon", self.horizons)):
                if (value := getattr(limit, key)) not in (None, *reported):
                    raise ValueError(f"{table}.limits: add the {key} {value} to risk.{key}s")


class Shock(Spec):
    """A hypothetical move of some assets."""

    returns: dict[str, Annotated[float, Field(ge=-1, le=4)]] = Field(min_length=1)
    """Decimal simple returns by asset or group, or "*" for all. A later name overrides."""
    spread: bool = True
    """Whether the other assets follow, as the portfolio's model expects them to."""
    universe: str | None = None
    """The one that it applies to; by default, all."""


class StressConfig(Spec):
    """The stress tests of the newest holdings."""

    episodes: dict[str, Episode] = Field({}, max_length=1000)
    """By name, stretches of history to replay beside the built-in ones."""
    shocks: dict[str, Shock] = Field({}, max_length=1000)
    """By name."""
    losses: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field((0.1,), max_length=100)
    """Fractions of value, for each of which the most likely scenario is found."""
    proxies: dict[str, str] = {}  # noqa: RUF012
    """By asset, another that stands in before it existed. By default its beta to the rest does."""
    window: int = Field(250, ge=40, le=100_000)
    """Days in the stretch from which the stressed ES is taken."""
