"""What every marginal spec offers: checks on the returns, then a fit or a filter."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from riskmodels.distributions._families import FAMILIES, FamilyName
from riskmodels.marginals._estimation import Sample, filter_sample, fit_samples
from riskmodels.marginals._fit import MarginalFit
from riskmodels.marginals._mean import Mean
from riskmodels.marginals._process import FirstVariance, Process
from riskmodels.marginals._variance import Variance
from riskmodels.numerics import InputError, Spec
from riskmodels.numerics._arrays import Array, as_floats, as_frame, as_vector, check_time_order

_MIN_TO_ESTIMATE = 50


class Marginal(Spec, ABC):
    """A model of one series of returns, oldest first, at any scale.

    Missing values before the first return and after the last are dropped. A gap in between is
    refused, since only the caller knows whether the next return spans it.
    """

    mean: Literal["zero", "constant"] = "constant"
    """The long-run mean return."""
    ar: int = Field(0, ge=0, le=50)
    """Autoregressive lags of the mean."""
    distribution: FamilyName = "normal"
    """The law of the innovations, scaled to unit variance."""
    first_variance: FirstVariance = "mean-square"
    """The mean squared residual, or with "presample" one step of the recursion from it."""

    @abstractmethod
    def _variance(self) -> Variance:
        """The recursion."""

    def _persistence_cap(self) -> float | None:
        return None

    @property
    def parameter_names(self) -> list[str]:
        """The keys of a fit's `params`, in order."""
        return [each.name for each in _process(self).parameters]

    @property
    def min_observations(self) -> int:
        """The shortest series that `fit` accepts."""
        n_parameters = len(_process(self).parameters)
        return max(_MIN_TO_ESTIMATE, 10 * n_parameters) if n_parameters else 2

    def fit(self, returns: Any) -> MarginalFit:
        """Estimate the parameters of one series by maximum likelihood."""
        sample = _one_sample(returns, self.min_observations)
        return fit_samples(_process(self), self._persistence_cap(), [sample])[sample.name]

    def fit_each(self, returns: Any) -> dict[Hashable, MarginalFit]:
        """Fit every column of a table, much faster than one by one and with the same results."""
        frame = as_frame(returns, "The returns")
        check_time_order(frame.index, "the returns")
        shortest = self.min_observations
        samples = [
            _checked(Sample(name, values, frame.index), shortest)
            for name, values in zip(frame.columns, frame.to_numpy().T.copy(), strict=True)
        ]
        return fit_samples(_process(self), self._persistence_cap(), samples)

    def filter(self, returns: Any, params: Mapping[str, float]) -> MarginalFit:
        """Run one series with given `params`, estimating nothing."""
        process, names = _process(self), self.parameter_names
        if set(params.keys()) != set(names):
            raise InputError(f"params must be exactly {names}, not {list(params.keys())}.")
        sample = _one_sample(returns, max(process.mean.lags, process.variance.start_up_days) + 1)
        vector = as_floats([params[name] for name in names], "params").reshape(-1, 1)
        return filter_sample(process, sample, vector)


@lru_cache(maxsize=64)
def _process(spec: Marginal) -> Process:
    mean = Mean(spec.mean == "constant", spec.ar)
    return Process(mean, spec._variance(), FAMILIES[spec.distribution], spec.first_variance)


def _one_sample(returns: Any, shortest: int) -> Sample:
    if isinstance(returns, pd.DataFrame) and returns.shape[1] == 1:
        returns = returns.iloc[:, 0]
    values = as_floats(returns, "The returns")
    if values.ndim != 1:
        raise InputError(f"Give one series, not shape {values.shape}; fit_each takes a table.")
    if not isinstance(returns, pd.Series):
        return _checked(Sample("the series", values, None), shortest)
    name = "the series" if returns.name is None else returns.name
    check_time_order(returns.index, name)
    return _checked(Sample(name, values, returns.index), shortest)


def _checked(sample: Sample, shortest: int) -> Sample:
    name, values, labels = sample
    if not np.isfinite(values).all():
        seen = np.flatnonzero(~np.isnan(values))
        listed = slice(seen[0], seen[-1] + 1) if seen.size else slice(0)
        values, labels = values[listed], None if labels is None else labels[listed]
        if values.size:
            as_vector(pd.Series(values, index=labels), f"The returns of {name}")
    if len(values) < shortest:
        raise InputError(f"{name} has {len(values)} returns, and this model needs {shortest}.")
    low, high = values.min(), values.max()
    if high - low <= 1e-10 * abs(high):
        raise InputError(f"The returns of {name} never change, so they say nothing of its risk.")
    if low > 0 and _looks_like_prices(values):
        raise InputError(f"{name} looks like prices: all positive and trending. Give its returns.")
    return Sample(name, values, labels)


def _looks_like_prices(values: Array) -> bool:
    return len(values) >= _MIN_TO_ESTIMATE and np.diff(values).var() < 0.2 * values.var()
