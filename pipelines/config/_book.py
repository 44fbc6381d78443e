"""The table of a real book."""

from typing import Annotated

from pydantic import Field

from pipelines.config._transactions import ColumnMap
from riskmodels.numerics import Spec
from riskmodels.risk import Limit


class BookConfig(Spec):
    """What you really hold, kept apart from the paper ledger."""

    positions: str
    """A table of assets with their shares or values, and cash, options and bonds."""
    portfolio: str
    """The portfolio whose model measures the book, and whose target the orders lead to."""
    columns: ColumnMap = ColumnMap()
    """The headers and words of `transactions` whose layout is not built in."""
    limits: tuple[Limit, ...] = Field((), max_length=1000)
    """Checked on the newest day. Options and bonds count towards weights by their exposure."""
    rate: float | None = Field(None, gt=-0.25, lt=0.25)
    """The decimal, continuous interest rate that prices options without one of their own."""
    key_rates: dict[str, Annotated[float, Field(gt=0, le=100)]] = {}  # noqa: RUF012
    """For bonds: assets that track rates, such as bond funds, each with its duration in years."""
