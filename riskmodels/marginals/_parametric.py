"""The settings of any model with one likelihood."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from riskmodels.distributions.internal import FamilyName
from riskmodels.marginals._estimation import filter_sample, fit_samples
from riskmodels.marginals._fit import MarginalFit
from riskmodels.marginals._marginal import Marginal
from riskmodels.marginals._mean import Mean
from riskmodels.marginals._outside import Outside
from riskmodels.marginals._samples import MIN_TO_ESTIMATE, Sample, checked
from riskmodels.marginals._space import Space
from riskmodels.numerics.kind_fields import is_stand_in
from riskmodels.numerics.spec import suggestion

_TAIL_SHARE = 0.1
_MIN_IN_A_TAIL = 20
_WITH_UNITS = ("mu", "omega", "archm", "mean_", "variance_")


class Parametric(Marginal):
    """An ARMA mean and a law of innovations, with some model of the variance."""

    mean: Literal["zero", "constant"] = "constant"
    """The long-run mean return."""
    ar: int = Field(0, ge=0, le=50)
    """Autoregressive lags of the mean."""
    ma: int = Field(0, ge=0, le=50)
    """Moving-average lags of the mean."""
    in_mean: Literal["none", "volatility", "variance"] = "none"
    """Add `archm` times this to each day's mean."""
    mean_regressors: tuple[str, ...] = ()
    """Outside series whose last values enter the mean."""
    distribution: FamilyName = "normal"
    """The law of the innovations, scaled to unit variance: one of these, or a registered one."""
    tails: Literal["distribution", "gpd"] = "distribution"
    """With "gpd", forecasts use the smoothed past innovations with generalised Pareto tails, and
    `distribution` only serves to estimate the dynamics."""
    tail_share: float = Field(_TAIL_SHARE, ge=0.01, le=0.25)
    """The share of the innovations in each GPD tail."""
    fixed: dict[str, float] = Field({})
    """Parameters to hold at these values, in the units of the returns."""
    bounds: dict[str, tuple[float, float]] = Field({})
    """The lowest and highest value to try, for parameters without units, such as `shape`."""

    @field_validator("fixed", "bounds")
    @classmethod
    def _in_order(cls, given: dict[str, Any]) -> dict[str, Any]:
        return dict(sorted(given.items()))  # so that equal specs hash alike

    @model_validator(mode="after")
    def _check_restrictions(self) -> Self:
        if self.tails != "gpd" and self.tail_share != _TAIL_SHARE:
            raise ValueError('tail_share has no effect without tails = "gpd".')
        space = self._unrestricted()
        if is_stand_in(space.process.law.family):
            return self
        known = {each.name: each for each in space.process.parameters}
        if len(known) < len(space.process.parameters):
            raise ValueError("a regressor is named twice.")
        for name in (*self.fixed, *self.bounds):
            if name not in known:
                raise ValueError(f"there is no parameter '{name}'. {suggestion(name, known)}")
            if name in (*space.fixed, *space.tied) or name in self.fixed.keys() & self.bounds:
                raise ValueError(f"{name} is already set by another setting.")
        for name, value in self.fixed.items():
            lower, upper = known[name].lower, known[name].upper
            if name.startswith(_WITH_UNITS):
                lower, upper = 0.0 if lower >= 0 else -math.inf, math.inf
            if not lower - 1e-4 <= value <= upper + 1e-4 or value < 0 <= lower:
                raise ValueError(f"{name} must be from {lower:g} to {upper:g}, not {value:g}.")
        for name, (lower, upper) in self.bounds.items():
            if name.startswith(_WITH_UNITS):
                raise ValueError(f"{name} has units, so it may be fixed but not bounded.")
            widest = known[name].lower, known[name].upper
            if name.endswith(("_c0", "_c1", "_c2")):
                widest = -math.inf, math.inf
            if not widest[0] <= lower < upper <= widest[1]:
                raise ValueError(f"the bounds of {name} must ascend within {widest}.")
        _ = space_of(self).limits  # refuses values that leave no room
        return self

    @property
    def _mean(self) -> Mean:
        return Mean(self.mean == "constant", self.ar, self.ma)

    @property
    def _outside(self) -> Outside:
        power = ("none", "volatility", "variance").index(self.in_mean)
        return Outside(power, self.mean_regressors, self._variance_regressors())

    def _variance_regressors(self) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def _unrestricted(self) -> Space:
        """The search before `fixed`, `bounds` and `tails`."""

    @property
    def parameter_names(self) -> list[str]:
        """The keys of a fit's `params`, in order."""
        return list(space_of(self).process.names)

    @property
    def regressor_names(self) -> tuple[str, ...]:
        return space_of(self).process.outside.names

    @property
    def min_observations(self) -> int:
        n_estimated = space_of(self).n_estimated
        shortest = max(MIN_TO_ESTIMATE, 10 * n_estimated) if n_estimated else 0
        return max(shortest, self._min_to_filter)

    @property
    def _min_to_filter(self) -> int:
        space = space_of(self)
        for_tails = math.ceil(_MIN_IN_A_TAIL / space.tail_share) if space.tail_share else 0
        return max(space.process.start + 1, for_tails)

    def _fit(self, samples: Sequence[Sample], regressors: Any) -> dict[Hashable, MarginalFit]:
        shortest, wanted = self.min_observations, self.regressor_names
        samples = [checked(each, shortest, wanted, regressors) for each in samples]
        return fit_samples(space_of(self), samples)

    def _filter(self, sample: Sample, params: Mapping[str, float], regressors: Any) -> MarginalFit:
        sample = checked(sample, self._min_to_filter, self.regressor_names, regressors)
        return filter_sample(space_of(self), sample, params)


@lru_cache(maxsize=256)
def space_of(spec: Parametric) -> Space:
    """The process of `spec`, with its restrictions."""
    space, given = spec._unrestricted(), spec.model_dump(exclude_defaults=True)
    label = f"{type(spec).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"
    fixed, share = {**space.fixed, **spec.fixed}, spec.tail_share if spec.tails == "gpd" else None
    return replace(space, fixed=fixed, bounds=spec.bounds, tail_share=share, label=label)
