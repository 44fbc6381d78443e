"""The GARCH family as a spec."""

from typing import Annotated, Literal

from pydantic import Field

from riskmodels.marginals._gjr import Gjr
from riskmodels.marginals._marginal import Marginal
from riskmodels.marginals._variance import Variance


class Garch(Marginal):
    """A variance that responds to past shocks and remembers itself, by maximum likelihood."""

    kind: Literal["garch"] = "garch"
    variance: Literal["garch", "gjr"] = "garch"
    """The recursion. "gjr" lets losses raise the variance more than gains do."""
    order: tuple[Annotated[int, Field(ge=1, le=50)], Annotated[int, Field(ge=0, le=50)]] = (1, 1)
    """Lags of the shock, then of the variance."""
    stationary: bool = True
    """Whether the persistence is held at or below `max_persistence`."""
    max_persistence: float = Field(0.999, ge=0.5, le=1)
    """The cap that `stationary` imposes."""

    def _variance(self) -> Variance:
        return Gjr(*self.order, asymmetric=self.variance == "gjr")

    def _persistence_cap(self) -> float | None:
        return self.max_persistence if self.stationary else None
