"""Several models as one, and the recommended mix."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._historical import FilteredHistorical
from riskmodels.forecasts._losses import LossDistribution, Losses, averaged
from riskmodels.forecasts._model import Estimates, Model, ModelFit, Params
from riskmodels.forecasts._window import Window
from riskmodels.numerics import Estimate
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.kind_fields import KindTable
from riskmodels.numerics.kinds import register
from riskmodels.numerics.results import join_details, worst_status

_SHARED = ("window", "min_history", "scenarios", "seed")


class _Pool(Model):
    """A member's stored parameters carry its number: `0:omega`."""

    _nests: ClassVar[bool] = False

    @abstractmethod
    def _members(self) -> Sequence[Model]: ...

    @property
    def regressor_names(self) -> tuple[str, ...]:
        return tuple({name: 0 for each in self._members() for name in each.regressor_names})

    def _shares(self) -> Array:
        return np.full(len(self._members()), 1 / len(self._members()))

    def _parts(self, window: Window) -> list[tuple[int, Model, Window]]:
        """Each member with the shared settings, and its view of the window."""
        shared, parts = {name: getattr(self, name) for name in _SHARED}, []
        for i, member in enumerate(self._members()):
            model = member.model_copy(
                update=shared | {"expanding": self.expanding or member.expanding}
            )
            parts.append((i, model, window if model._rolling else replace(window, _first_day=0)))
        return parts

    def fit_marginals(self, window: Window, last_good: Mapping[Hashable, Params]) -> Estimates:
        fits = [
            model._marginals(own, {a: p for a in last_good if (p := _own(last_good[a], i))})
            for i, model, own in self._parts(window)
        ]
        return {asset: _merge([each[asset] for each in fits]) for asset in window.assets}

    def fit_dependence(
        self, window: Window, marginals: Estimates, last_good: Params | None
    ) -> Estimate:
        earlier = last_good or {}
        return _merge([
            model._joint_estimate(own, _own_estimates(marginals, i), _own(earlier, i) or None)
            for i, model, own in self._parts(window)
        ])  # fmt: skip

    def restore(self, window: Window, marginals: Estimates, dependence: Estimate) -> ModelFit:
        members = []
        for i, model, own in self._parts(window):
            joint = replace(dependence, params=_own(dependence.params, i))
            members.append(model._restored(own, _own_estimates(marginals, i), joint))
        assets = window.history.columns
        return _PoolFit(self, assets, marginals, dependence, tuple(members), self._shares())


@register
class Ensemble(_Pool):
    """A portfolio's VaR and ES are the averages of the members'. Optimisers see every scenario.

    The members share the ensemble's `window`, `min_history`, `scenarios` and `seed`; each may be
    `expanding`.
    """

    kind: Literal["ensemble"] = "ensemble"
    members: list[Annotated[Model, KindTable(Model, nested=True)]] = Field(
        min_length=1, max_length=100
    )
    """Models of any other kind, each a table with its `kind`."""
    shares: list[PositiveFloat] | None = None
    """The relative weight of each member; by default equal."""

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        if self.shares is not None and len(self.shares) != len(self.members):
            raise ValueError(f"there are {len(self.shares)} shares for {len(self.members)} members")
        for member in self.members:
            for name in _SHARED:
                if getattr(member, name) not in (
                    Model.model_fields[name].default,
                    getattr(self, name),
                ):
                    raise ValueError(f"set {name} on the ensemble, not on a member")
        return self

    def _members(self) -> Sequence[Model]:
        return self.members

    def _shares(self) -> Array:
        return np.divide(self.shares, sum(self.shares)) if self.shares else super()._shares()


@register
class Recommended(_Pool):
    """The model to use unless you have a reason: an ensemble of four filtered histories.

    Give it all the history that you have: two of them replay every day.
    """

    kind: Literal["recommended"] = "recommended"
    window: int | None = Field(1000, ge=30, le=100_000)
    """Days that the other two replay. Its default holds in Python too."""

    def _members(self) -> Sequence[Model]:
        return (
            FilteredHistorical(filter="threshold"),
            FilteredHistorical(filter="threshold", apply_to="assets"),
            FilteredHistorical(filter="asymmetric", expanding=True),
            FilteredHistorical(filter="symmetric", expanding=True),
        )

    def _shares(self) -> Array:
        return np.array([2, 2, 1, 1]) / 6


def _own(params: Params, member: int) -> Params:
    prefix = f"{member}:"
    return {k.removeprefix(prefix): value for k, value in params.items() if k.startswith(prefix)}


def _own_estimates(marginals: Estimates, member: int) -> Estimates:
    return {asset: replace(e, params=_own(e.params, member)) for asset, e in marginals.items()}


def _merge(estimates: Sequence[Estimate]) -> Estimate:
    params = {f"{i}:{k}": value for i, e in enumerate(estimates) for k, value in e.params.items()}
    detail = join_details(*dict.fromkeys(each.detail for each in estimates))
    return Estimate(params, None, worst_status(each.status for each in estimates), detail)


def _same_marks(new: ModelFit, old: ModelFit) -> bool:
    """False if an update made some part of a member fall back."""
    same = new.marginal_estimates == old.marginal_estimates
    return same and new.dependence_estimate is old.dependence_estimate


@dataclass(frozen=True, eq=False, repr=False)
class _PoolFit(ModelFit):
    _members: tuple[ModelFit, ...]
    _shares: Array

    def step(self, returns: Array, regressors: Mapping[str, Array]) -> Self:
        members = tuple(member._stepped(returns, regressors) for member in self._members)
        fit = replace(self, _members=members)
        if all(map(_same_marks, members, self._members)):
            return fit
        marginals = {
            a: _merge([each.marginal_estimates[a] for each in members]) for a in self.assets
        }
        dependence = _merge([each.dependence_estimate for each in members])
        marginals = {**self.marginal_estimates, **marginals}
        return replace(fit, marginal_estimates=marginals, dependence_estimate=dependence)

    def simulate(self, horizon: int, draws: Draws) -> Forecast:
        forecasts = [member._simulated(horizon, draws) for member in self._members]
        return _PooledForecast(forecasts, self._shares)


def _pooled(members: Sequence[Forecast]) -> Array:
    return np.concatenate([member._matrix.T for member in members], axis=1).T


class _PooledForecast(Forecast):
    """`scenarios` and `losses` are the mixture of the members'; `portfolio` averages quantiles."""

    def __init__(self, members: Sequence[Forecast], shares: Array) -> None:
        first = members[0]
        draw = partial(_pooled, members)
        super().__init__(first.assets, draw, first.horizon, excluded=first.excluded)
        self._members, self._shares = members, shares
        del self._probabilities  # they are known only once the members have drawn

    @cached_property
    def _probabilities(self) -> Array:  # type: ignore[override]
        return self._mixed(self._members)

    def _mixed(self, parts: Sequence[Forecast | Losses]) -> Array:
        pairs = zip(self._shares, parts, strict=True)
        return np.concatenate([share * part.probabilities for share, part in pairs])

    def losses(self, weights: Any) -> Losses:
        aligned = self._align(weights)
        parts = [member.losses(aligned) for member in self._members]
        return Losses(np.concatenate(parts), self._mixed(parts))

    def portfolio(self, weights: Any) -> LossDistribution:
        aligned = self._align(weights)
        return averaged([member.portfolio(aligned) for member in self._members], self._shares)

    def asset(self, name: Hashable) -> LossDistribution:
        return averaged([member.asset(name) for member in self._members], self._shares)
