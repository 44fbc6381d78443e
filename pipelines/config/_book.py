"""The table of a real book."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from pipelines.config._transactions import ColumnMap
from riskmodels.backtests import OrderRules
from riskmodels.numerics import Spec
from riskmodels.risk import Limit


class RegulatorConfig(Spec):
    """The figures of CESR/10-788, for a European fund."""

    reference: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}  # noqa: RUF012
    """The weights by asset of a reference portfolio. With them, the VaR may be twice its VaR;
    without, 20% of the value."""

    @field_validator("reference")
    @classmethod
    def _is_unleveraged(cls, weights: dict[str, float]) -> dict[str, float]:
        if weights and not 0 < sum(weights.values()) <= 1.0001:
            raise ValueError(
                "a reference portfolio has no leverage: its weights add up to 1 at most"
            )
        return weights


class BookConfig(Spec):
    """What you really hold, kept apart from the paper ledger."""

    transactions: tuple[str, ...] = Field((), max_length=1000)
    """Files, folders or patterns of the account's transactions, as the broker gives them."""
    positions: str | None = None
    """A table of assets with their shares or values, and cash, options and bonds. Beside
    `transactions`, it is what the account opened with."""
    statement: str | None = None
    """The broker's table of positions, against which the `transactions` are reconciled."""
    portfolio: str | None = None
    """The portfolio that the orders trade towards. Its model measures the book."""
    model: str | None = None
    """In place of a `portfolio`: the model that measures the book, which then has no orders."""
    columns: ColumnMap = ColumnMap()
    """The headers and words of `transactions` whose layout is not built in."""
    limits: tuple[Limit, ...] = Field((), max_length=1000)
    """Checked on each day that is measured. Options and bonds count towards weights by exposure."""
    orders: OrderRules | None = None
    """How its orders are sized. With this table, even empty, those of a book of `positions` are
    solved from its own holdings, as those of one with `transactions` always are."""
    regulator: RegulatorConfig | None = None
    """With this table, even empty, it has the regulator's figures."""
    rate: float | None = Field(None, gt=-0.25, lt=0.25)
    """The decimal, continuous interest rate that prices options without one of their own."""
    foreign_rates: dict[str, Annotated[float, Field(gt=-0.25, lt=0.25)]] = {}  # noqa: RUF012
    """The same by currency, for forwards, and for options and futures in another currency."""
    implied_volatility: dict[str, str] = {}  # noqa: RUF012
    """By underlying, or "*" for all: a series among the prices, such as the VIX, in proportion to
    which the volatility of its options moves."""
    key_rates: dict[str, Annotated[float, Field(gt=0, le=100)]] = {}  # noqa: RUF012
    """For bonds: assets that track rates, such as bond funds, each with its duration in years."""

    @field_validator("transactions", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.transactions or self.positions):
            raise ValueError('give its `transactions`, such as ["trades/*"], or its `positions`')
        if self.portfolio is None and self.model is None:
            raise ValueError("name a `portfolio` to trade towards, or a `model` to measure it")
        if self.orders is not None and self.portfolio is None:
            raise ValueError("`orders` need a `portfolio` to trade towards")
        if self.statement and not self.transactions:
            raise ValueError("a `statement` is reconciled with `transactions`, and there are none")
        return self

    @property
    def has_own_orders(self) -> bool:
        """Whether they are solved from what it holds, and do not chase the paper ledger."""
        return bool(self.portfolio and (self.transactions or self.orders is not None))

    @property
    def tables(self) -> list[str]:
        """The files of positions that it names."""
        return [each for each in (self.positions, self.statement) if each]
