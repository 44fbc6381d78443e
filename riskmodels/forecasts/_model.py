"""What every model offers, whole for a notebook and stage by stage for the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from pydantic import Field

from riskmodels.forecasts._days.forecast import own_forecast
from riskmodels.forecasts._days.states import OwnDays
from riskmodels.forecasts._days.timetable import AssetTerms, Timetable
from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._new_days import as_day, as_new_days, check_follows, check_units
from riskmodels.forecasts._regressors import aligned_regressors
from riskmodels.forecasts._window import Window
from riskmodels.numerics import Estimate, InputError, Spec, Status
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_frame, check_horizon, check_time_order
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.kind_fields import KindTable
from riskmodels.numerics.kinds import is_ours, locate_method
from riskmodels.numerics.results import join_details, worst_status
from riskmodels.numerics.units import typical_move

Params = Mapping[str, float]
Estimates = Mapping[Hashable, Estimate]

_MAX_TYPICAL_MOVE = 0.15  # the median size of a decimal log return; percent is far above it
_RECENT_DAYS = 250
_NO_TERMS = AssetTerms()


def _result(wanted: type, method: Callable[..., Any], *arguments: Any) -> Any:
    """Of a method that a user may have written."""
    if not isinstance(result := method(*arguments), wanted):
        found = type(result).__name__
        raise InputError(f"{locate_method(method)} gave {found}, and no {wanted.__name__}.")
    return result


class Model(Spec, ABC):
    """A way from decimal log returns (days, assets), oldest first, to a `Forecast`.

    NaN marks a day on which an asset has no return; its next return then spans the gap. Assets
    may keep different calendars: a window holds the days of one, and a horizon counts those.

    `regressors` maps each of `regressor_names` to a series, or to a table with a column per asset.
    A day's value is what is known at that day's close.

    A subclass defines `restore`, and `fit_marginals` or `fit_dependence` if it estimates anything.
    Each depends on its arguments alone, since any day may be computed in any process.
    """

    if TYPE_CHECKING:  # each subclass declares it, after these settings
        kind: str

    window: int | None = Field(None, ge=30, le=100_000)
    """Days that a fit sees: in Python all that are given by default, in `tailrace.toml` 1000."""
    expanding: bool = False
    """Fit on every day so far. `window` then only sets the first day of a pipeline."""
    min_history: int = Field(250, ge=20)
    """Returns that an asset needs before it may be bought, and at most 80% of the window."""
    scenarios: int = Field(10_000, ge=100, le=1_000_000)
    """Simulated paths. One-day historical forecasts use the window's days instead."""
    seed: int = 0
    """Of the base draws."""

    _role: ClassVar[str] = "model"
    _nests: ClassVar[bool] = True
    _freezes_halts: ClassVar[bool] = False
    """Whether an asset's own risk stays as it is through a gap, without any help."""

    @property
    def regressor_names(self) -> tuple[str, ...]:
        """The outside series that its margins use."""
        return ()

    def fit(self, returns: Any, regressors: Any = None) -> "ModelFit":
        """Estimate everything. An asset that cannot be modelled at all is refused by name."""
        window = self._window(returns, regressors)
        for asset in as_frame(returns, "The returns").columns:
            if asset not in window.history.columns:
                reason = window.excluded.get(asset, "it has no returns")
                raise InputError(f"{asset} cannot be modelled: {reason}. Drop its column.")
            if gap := window._regressor_gap(asset, self.regressor_names):
                raise InputError(f"{asset} cannot be modelled: {gap}. Fill it from an earlier day.")
        marginals = self._own_marginals(window, {})
        dependence = self._joint_estimate(window, marginals, None)
        return self._restored(window, marginals, dependence)._after(window)

    def _estimate_marginals(
        self,
        returns: Any,
        last_good: Mapping[Hashable, Params] | None = None,
        *,
        regressors: Any = None,
        terms: AssetTerms = _NO_TERMS,
    ) -> Estimates:
        """The first stage. A failed fit falls back to that asset's `last_good`, then to EWMA."""
        window = self._window(returns, regressors, terms)
        marginals = self._own_marginals(window, last_good or {})
        for asset, reason in window.excluded.items():
            marginals.setdefault(asset, Estimate(status="excluded", detail=reason))
        return marginals

    def _estimate_dependence(
        self,
        returns: Any,
        marginals: Estimates,
        last_good: Params | None = None,
        *,
        regressors: Any = None,
        terms: AssetTerms = _NO_TERMS,
    ) -> Estimate:
        """The second stage, with the joint log-likelihood. It falls back as the first does."""
        return self._joint_estimate(self._window(returns, regressors, terms), marginals, last_good)

    def _rebuild(
        self,
        returns: Any,
        marginals: Estimates,
        dependence: Estimate,
        *,
        regressors: Any = None,
        terms: AssetTerms = _NO_TERMS,
    ) -> "ModelFit":
        """Rebuild a fit from the estimates of both stages and the returns that they saw."""
        window = self._window(returns, regressors, terms)
        return self._restored(window, marginals, dependence)._after(window)

    def _window(
        self, returns: Any, regressors: Any = None, terms: AssetTerms = _NO_TERMS
    ) -> Window:
        history = as_frame(returns, "The returns")
        check_time_order(history.index, "the returns")
        length = self.window if self._rolling else None
        table = Timetable.of(history, length, self.min_history, terms)
        if table.history.shape[1] == 0:
            reasons = [f"{asset}: {why}" for asset, why in table.excluded.items()]
            raise InputError(join_details("No asset can be modelled", *reasons[:5]))
        moves = np.abs(table.history.to_numpy()[-min(length or _RECENT_DAYS, _RECENT_DAYS) :])
        if (moves > _MAX_TYPICAL_MOVE).sum() > 0.5 * (moves > 0).sum():
            raise InputError(
                "Joint models take decimal log returns, and these look like percent or prices:"
                f" most are larger than {_MAX_TYPICAL_MOVE}."
            )
        days = history.index if isinstance(returns, pd.Series | pd.DataFrame) else len(history)
        known = aligned_regressors(regressors, self.regressor_names, table.history.columns, days)
        return replace(table, regressors=known).main_window()

    def _own_marginals(
        self, window: Window, last_good: Mapping[Hashable, Params]
    ) -> dict[Hashable, Estimate]:
        """Each asset's, on the days of its own calendar."""
        assert window._timetable
        found: dict[Hashable, Estimate] = {}
        for own in window._timetable.own_windows():
            estimates = self._marginals(own, last_good)
            found |= {asset: estimates[asset] for asset in own.assets}
        return {asset: found[asset] for asset in window.assets}

    @property
    def _rolling(self) -> bool:
        return self.window is not None and not self.expanding

    def _marginals(self, window: Window, last_good: Mapping[Hashable, Params]) -> Estimates:
        """A custom model cannot make a stale or short series buyable by overlooking it."""
        found = self.fit_marginals(window, last_good)
        if is_ours(self.fit_marginals):
            return found
        for asset in window.assets:
            if not (isinstance(found, Mapping) and isinstance(found.get(asset), Estimate)):
                raise InputError(f"{locate_method(self.fit_marginals)} gave {asset} no Estimate.")
        return dict(found) | {
            asset: replace(found[asset], status="excluded", detail=reason)
            for asset, reason in window.excluded.items()
            if asset in found and found[asset].status != "excluded"
        }

    def _joint_estimate(
        self, window: Window, marginals: Estimates, last_good: Params | None
    ) -> Estimate:
        return _result(Estimate, self.fit_dependence, window, marginals, last_good)

    def _restored(self, window: Window, marginals: Estimates, dependence: Estimate) -> "ModelFit":
        fit = _result(ModelFit, self.restore, window, marginals, dependence)
        return replace(fit, _window_days=len(window.history) - window._first_day)

    def fit_marginals(self, window: Window, last_good: Mapping[Hashable, Params]) -> Estimates:
        """The numbers to store for each of `window.assets`: by default none.

        If one has the status "fallback", a pipeline asks again with each asset's `last_good`.
        """
        return {
            asset: Estimate(status="excluded", detail=window.excluded[asset])
            if asset in window.excluded
            else Estimate()
            for asset in window.assets
        }

    def fit_dependence(
        self, window: Window, marginals: Estimates, last_good: Params | None
    ) -> Estimate:
        """The numbers to store for the assets together: by default none."""
        return Estimate()

    @abstractmethod
    def restore(self, window: Window, marginals: Estimates, dependence: Estimate) -> "ModelFit":
        """The state at the window's last close, from the window and the stored numbers alone."""


AnyModel = Annotated[Model, KindTable(Model)]


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit(Displayed, ABC):
    """A model's parameters, and its state after the last return that it has seen.

    A subclass is a frozen dataclass that adds its state as fields, and defines `step` and
    `simulate`. Its users call `update` and `forecast`, which check their arguments.
    """

    model: Model
    assets: pd.Index
    marginal_estimates: Estimates
    dependence_estimate: Estimate
    _window_days: int | None = field(default=None, kw_only=True)
    _last_day: pd.Timestamp | None = field(default=None, kw_only=True)
    _usual_move: float = field(default=0.0, kw_only=True)
    _own_days: OwnDays | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.assets, pd.Index):
            object.__setattr__(self, "assets", pd.Index(list(self.assets)))

    @property
    def loglik(self) -> float | None:
        """The joint log-likelihood of the window; None for a model without a density."""
        return self.dependence_estimate.loglik

    @property
    def status(self) -> Status:
        """The gravest status of any part."""
        parts = [*self.marginal_estimates.values(), self.dependence_estimate]
        return worst_status(part.status for part in parts)

    @property
    def detail(self) -> str:
        """What went wrong in each part that is not "ok"."""
        parts = [*self.marginal_estimates.items(), ("dependence", self.dependence_estimate)]
        return join_details(*(f"{name}: {e.detail}" for name, e in parts if e.status != "ok"))

    def update(self, returns: Any, regressors: Any = None) -> Self:
        """The same parameters, with the state moved on by the log returns that came next.

        Give every day since the last, as a table (days, assets) or as one day's row. Dates that
        it has seen are refused, but it cannot tell that one was left out.
        """
        new = as_new_days(returns, self.assets)
        check_follows(new.index, self._last_day)
        check_units(new.to_numpy(), self._usual_move)
        labelled = isinstance(returns, pd.Series | pd.DataFrame)
        fit = self._advance(new.to_numpy(), regressors, new.index if labelled else None)
        return replace(fit, _last_day=as_day(new.index[-1]) or self._last_day)

    def _advance(self, rows: Array, regressors: Any = None, days: pd.Index | None = None) -> Self:
        """`update` without its checks, for returns that were computed from prices."""
        labels = len(rows) if days is None else days
        known = aligned_regressors(regressors, self.model.regressor_names, self.assets, labels)
        fit, own = self, self._own_days
        for day, row in enumerate(rows):
            today = {name: values[day] for name, values in known.items()}
            own = own and own.after(row, today)
            fit = cast(Self, own.state()) if own else fit._stepped(row, today)
        return replace(fit, _last_day=self._last_day, _usual_move=self._usual_move, _own_days=own)

    def _after(self, window: Window) -> Self:
        """With what `update` and `forecast` need to know of the returns that were fitted."""
        table = window._timetable
        assert table
        return replace(
            self,
            _last_day=as_day(table.history.index[-1]),
            _usual_move=typical_move(window.history.to_numpy()[-_RECENT_DAYS:]),
            _own_days=OwnDays(table, self, {(0, len(table.history)): self}),
        )

    def forecast(self, horizon: int = 1, *, stream: int = 0) -> Forecast:
        """Simple returns over the next `horizon` days.

        Each `stream` is an independent set of draws. Measure a portfolio's risk on another than
        the one it was optimised on, which flatters it.
        """
        check_horizon(horizon)
        check_count("stream", stream, 0)
        draws = Draws(self.model.scenarios, self.model.seed, int(stream))
        forecast = self._simulated(horizon, draws)
        return own_forecast(self._own_days, forecast, draws) if self._own_days else forecast

    @property
    def _cash_like(self) -> tuple[Hashable, ...]:
        """Assets that need no model, and that its forecasts have beside `assets`."""
        return self._own_days.timetable.cash_like if self._own_days else ()

    @property
    def _excluded(self) -> list[Hashable]:
        return [name for name, e in self.marginal_estimates.items() if e.status == "excluded"]

    @abstractmethod
    def step(self, returns: Array, regressors: Mapping[str, Array]) -> Self:
        """A new fit after one day's log returns, in the order of `assets` and NaN where missing."""

    @abstractmethod
    def simulate(self, horizon: int, draws: Draws) -> Forecast:
        """Simple returns of `assets` over `horizon` days, with any randomness from `draws`."""

    def _stepped(self, returns: Array, regressors: Mapping[str, Array]) -> Self:
        return _result(ModelFit, self.step, returns, regressors)

    def _simulated(self, horizon: int, draws: Draws) -> Forecast:
        """A custom model's scenarios are checked, and its excluded assets marked for it."""
        forecast = self.simulate(horizon, draws)
        if isinstance(forecast, Forecast):
            forecast._window_days = self._window_days
        if is_ours(self.simulate):
            return forecast
        if not (isinstance(forecast, Forecast) and forecast.horizon == horizon):
            wanted = f"a Forecast with horizon={horizon}"
        elif not forecast.assets.equals(self.assets):
            wanted = "a column for each of `assets`, by name and in that order"
        elif not (np.isfinite(forecast._matrix).all() and forecast._matrix.min() >= -1):
            wanted = "simple returns that are numbers, from -1 up"
        else:
            forecast.excluded |= frozenset(self._excluded)
            return forecast
        raise InputError(f"{locate_method(self.simulate)} must give {wanted}.")

    def _contents(self) -> dict[str, Any]:
        rows = [
            {"status": each.status, "loglik": each.loglik, **each.params}
            for each in self.marginal_estimates.values()
        ]
        marginals = pd.DataFrame(rows, list(self.marginal_estimates)).dropna(axis=1, how="all")
        return {
            "model": type(self.model).__name__,
            "assets": len(self.assets),
            **{name: getattr(self, name) for name in ("status", "detail", "loglik")},
            "marginal_estimates": marginals,
            "dependence_estimate": self.dependence_estimate.params,
        }
