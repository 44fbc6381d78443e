"""What every marginal spec offers: checks on the returns, then a fit or a filter."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from riskmodels.marginals._fit import MarginalFit
from riskmodels.marginals._samples import Sample, each_series, one_series
from riskmodels.numerics import Spec


class Marginal(Spec, ABC):
    """A model of one series of returns, oldest first, at any scale.

    Missing values before the first return and after the last are dropped. A gap in between is
    refused, since only the caller knows whether the next return spans it.

    `regressors` is a table with the columns that the spec names. A day's row holds what is known
    at that day's close, and so acts on the next day.
    """

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @property
    @abstractmethod
    def min_observations(self) -> int:
        """The shortest series that `fit` accepts."""

    @property
    @abstractmethod
    def regressor_names(self) -> tuple[str, ...]:
        """The columns that `regressors` must have."""

    def fit(self, returns: Any, regressors: Any = None) -> MarginalFit:
        """Estimate the parameters of one series by maximum likelihood."""
        sample = one_series(returns)
        return self._fit([sample], regressors)[sample.name]

    def fit_each(self, returns: Any, regressors: Any = None) -> dict[Hashable, MarginalFit]:
        """Fit every column of a table, much faster than one by one and with the same results."""
        return self._fit(each_series(returns), regressors)

    def filter(
        self, returns: Any, params: Mapping[str, float], regressors: Any = None
    ) -> MarginalFit:
        """Run one series with given `params`, estimating none. Fixed ones may be left out."""
        return self._filter(one_series(returns), params, regressors)

    @abstractmethod
    def _fit(self, samples: Sequence[Sample], regressors: Any) -> dict[Hashable, MarginalFit]:
        """The samples are not yet checked."""

    @abstractmethod
    def _filter(
        self, sample: Sample, params: Mapping[str, float], regressors: Any
    ) -> MarginalFit: ...
