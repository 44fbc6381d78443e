"""The GARCH family as a spec."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from riskmodels.marginals._aparch import Aparch
from riskmodels.marginals._component import Component
from riskmodels.marginals._dynamics import Dynamics
from riskmodels.marginals._egarch import Egarch
from riskmodels.marginals._gjr import Gjr
from riskmodels.marginals._log_arch import LogArch
from riskmodels.marginals._space import Space
from riskmodels.marginals._variance import Variance

_MAX_PERSISTENCE = 0.999


class Garch(Dynamics):
    """A variance that responds to past shocks and remembers itself, by maximum likelihood."""

    kind: Literal["garch"] = "garch"
    variance: Literal[
        "garch", "gjr", "igarch", "egarch", "component",
        "aparch", "tgarch", "ts-garch", "narch", "log-arch",
    ] = "garch"  # fmt: skip
    """The recursion. "gjr", "egarch", "aparch" and "tgarch" let losses raise the variance more
    than gains do."""
    order: tuple[Annotated[int, Field(ge=1, le=50)], Annotated[int, Field(ge=0, le=50)]] = (1, 1)
    """Lags of the shock, then of the variance. With none of the second, the model is ARCH."""
    stationary: bool = True
    """Whether the persistence is held at or below `max_persistence`. IGARCH's is always 1."""
    max_persistence: float = Field(_MAX_PERSISTENCE, ge=0.5, le=1)
    """The cap that `stationary` imposes."""
    variance_targeting: bool = False
    """Set omega so that the long-run variance is the sample's, instead of estimating it."""
    variance_regressors: tuple[str, ...] = ()
    """Outside series, such as a realised or implied variance, whose last values are added to the
    recursion."""

    def _variance(self) -> Variance:
        if self.variance in ("garch", "gjr", "igarch"):
            return Gjr(*self.order, asymmetric=self.variance == "gjr")
        if self.variance == "component":
            return Component(*self.order)
        if self.variance == "log-arch":
            return LogArch(*self.order)
        return Egarch(*self.order) if self.variance == "egarch" else Aparch(*self.order)

    def _variance_regressors(self) -> tuple[str, ...]:
        return self.variance_regressors

    def _unrestricted(self) -> Space:
        integrated = self.variance == "igarch"
        if self.variance in ("igarch", "component") and self.order[1] == 0:
            raise ValueError(f'"{self.variance}" needs at least one lag of the variance.')
        if self.variance_targeting and (integrated or self.variance_regressors):
            raise ValueError("variance_targeting goes with neither IGARCH nor variance_regressors.")
        if self.max_persistence != _MAX_PERSISTENCE and (integrated or not self.stationary):
            raise ValueError("max_persistence has no effect on IGARCH, or without stationary.")
        nested = {"delta": 1.0} if self.variance in ("tgarch", "ts-garch") else {}
        if self.variance in ("ts-garch", "narch"):
            nested |= {f"gamma{i + 1}": 0.0 for i in range(self.order[0])}
        return replace(
            super()._unrestricted(),
            fixed=nested,
            cap=self.max_persistence if self.stationary and not integrated else None,
            targeting=self.variance_targeting,
            integrated=integrated,
        )
