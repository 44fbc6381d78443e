"""The result of fitting a law to independent returns, and the checks that all such fits share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from riskmodels.distributions._law import ReturnLaw
from riskmodels.numerics import Status
from riskmodels.numerics.arrays import Array, as_sample
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.results import information_criteria, join_details

Law = TypeVar("Law", bound=ReturnLaw)

_MIN_OBSERVATIONS = 20
_NOTABLE_TIES = 0.1
# Beyond this, a likelihood gains more from a spike than from describing the moves.
_MAX_TIES = 0.5


@dataclass(frozen=True, eq=False)
class DistributionFit(Displayed, Generic[Law]):
    """A law fitted to returns, in their units. `status` is "ok", or "inexact" for `detail`."""

    distribution: Law
    params: dict[str, float]
    loglik: float
    n_observations: int
    n_parameters: int
    """Those that were estimated."""
    status: Status
    detail: str
    _information: Callable[[], Array] = field(repr=False)

    @property
    def information_criteria(self) -> dict[str, float]:
        """aic, bic, shibata and hqic (Hannan-Quinn), of the whole sample. Lower is better."""
        return information_criteria(self.loglik, self.n_parameters, self.n_observations)

    @cached_property
    def covariance(self) -> Array:
        """Of `params`. NaN for one that is fixed or on a bound, or if the likelihood is flat."""
        information = self._information()
        covariance = np.full(information.shape, np.nan)
        free = np.diag(information) != 0
        block = information[np.ix_(free, free)]
        if free.any() and np.isfinite(block).all() and (np.diag(block) > 0).all():
            units = np.sqrt(np.outer(np.diag(block), np.diag(block)))
            if np.linalg.eigvalsh(block / units)[0] > 1e-12:
                covariance[np.ix_(free, free)] = np.linalg.inv(block / units) / units
        return covariance

    def standard_errors(self) -> dict[str, float]:
        """By name. They take the returns to be independent draws from the fitted family."""
        return dict(zip(self.params, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    _also_shown = ("information_criteria",)

    def _contents(self) -> dict[str, Any]:
        family = getattr(self.distribution, "standard", self.distribution)
        return super()._contents() | {"distribution": type(family).__name__}


def as_returns(returns: Any) -> Array:
    """A finite series that is long enough to fit, and not constant."""
    return as_sample(returns, "The returns", _MIN_OBSERVATIONS)


def judge(sample: Array, faults: list[str], notes: list[str]) -> tuple[Status, str]:
    """The status and detail of a fit. Empty strings among the findings are ignored."""
    values, counts = np.unique(sample, return_counts=True)
    share, commonest = counts.max() / len(sample), values[counts.argmax()]
    ties = f"{share:.0%} of returns are {f'{commonest:g}' if commonest else 'zero'}"
    fault = join_details(*faults, "the price is stale" if share > _MAX_TIES else "")
    detail = join_details(fault, *notes, ties if share > _NOTABLE_TIES else "")
    return "inexact" if fault else "ok", detail
