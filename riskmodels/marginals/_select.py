"""The choice among candidate specs by an information criterion."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from riskmodels.marginals._ewma import Ewma
from riskmodels.marginals._fit import MarginalFit
from riskmodels.marginals._garch import Garch
from riskmodels.marginals._marginal import Marginal
from riskmodels.marginals._moving_average import MovingAverage
from riskmodels.marginals._samples import Sample
from riskmodels.marginals._stochastic import StochasticVolatility
from riskmodels.numerics import InputError
from riskmodels.numerics.results import join_details

Candidate = Annotated[
    Garch | Ewma | MovingAverage | StochasticVolatility, Field(discriminator="kind")
]

_WINNER = "candidate"


class Select(Marginal):
    """Fit every candidate to each series, and keep the best. Its place in the list, from 0, is
    the parameter `candidate`. A fit with a fault wins only if all have one."""

    kind: Literal["select"] = "select"
    candidates: tuple[Candidate, ...] = Field(
        (
            Garch(distribution="t"),
            Garch(variance="gjr", distribution="t"),
            Garch(distribution="skew-t"),
            Garch(variance="gjr", distribution="skew-t"),
        ),
        min_length=1,
        max_length=100,
    )
    """The specs to choose from. Ties go to the first."""
    criterion: Literal["aic", "bic", "hqic", "shibata"] = "bic"
    """What to minimise."""

    @property
    def min_observations(self) -> int:
        return max(each.min_observations for each in self.candidates)

    @property
    def regressor_names(self) -> tuple[str, ...]:
        return tuple({name: 0 for each in self.candidates for name in each.regressor_names})

    def _for(self, candidate: Marginal, regressors: Any) -> Any:
        """The regressors, unless only other candidates want them."""
        return None if self.regressor_names and not candidate.regressor_names else regressors

    def _fit(self, samples: Sequence[Sample], regressors: Any) -> dict[Hashable, MarginalFit]:
        by_candidate = [each._fit(samples, self._for(each, regressors)) for each in self.candidates]
        chosen = {}
        for sample in samples:
            fits = [each[sample.name] for each in by_candidate]
            ranks = [(bool(fit.fault), fit.information_criteria[self.criterion]) for fit in fits]
            winner = ranks.index(min(ranks))
            chosen[sample.name] = _marked(fits[winner], winner)
        return chosen

    def _filter(self, sample: Sample, params: Mapping[str, float], regressors: Any) -> MarginalFit:
        rest = dict(params)
        if (place := rest.pop(_WINNER, -1)) not in range(len(self.candidates)):
            raise InputError(f"params must hold {_WINNER}, from 0 to {len(self.candidates) - 1}.")
        winner = self.candidates[int(place)]
        return _marked(winner._filter(sample, rest, self._for(winner, regressors)), int(place))


def _marked(fit: MarginalFit, place: int) -> MarginalFit:
    detail = join_details(fit.detail, f"chose {fit.model}")
    return replace(fit, params={_WINNER: float(place), **fit.params}, detail=detail)
