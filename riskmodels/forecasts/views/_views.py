"""What a view says, and where a day's views come from."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts.series import Arima, Var, Vecm
from riskmodels.forecasts.views._units import check_cash, check_units
from riskmodels.numerics import InputError, Spec
from riskmodels.numerics.arrays import Array, as_frame
from riskmodels.numerics.spec import suggestion

_Confidence = Annotated[float, Field(gt=0, le=1)]
_LARGEST_WEIGHT = 10.0
# The rows behind a forecast may be days or months. At this length, a view may move a mean by one
# volatility.
_YEARS_A_STEP = 1 / 25


class View(Spec):
    """An opinion on the simple return of one asset or portfolio, over the forecast's horizon.

    In a pipeline that is one day: 10% a year is 0.0004.
    """

    asset: str | None = None
    """The asset that it is about."""
    weights: dict[str, float] | None = None
    """Or the portfolio: { A = 1, B = -1 } is about how far A beats B."""
    mean: float | None = Field(None, gt=-1)
    """The expected return."""
    volatility: float | None = Field(None, gt=0)
    """Its standard deviation. Not for Black-Litterman."""
    relation: Literal["=", ">=", "<="] = "="
    """Whether those figures are exact or, for entropy pooling only, floors or ceilings."""
    confidence: _Confidence = 0.5
    """The weight of the view against the model."""
    since: dt.date | None = None
    """The first day on which it counts."""
    until: dt.date | None = None
    """The last."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.asset is None) == (self.weights is None) or not any(self._picks.values()):
            raise ValueError("a view is about either one `asset` or some `weights`")
        if self.mean is None and self.volatility is None:
            raise ValueError("a view needs a `mean` or a `volatility`")
        if max(map(abs, self._picks.values())) > _LARGEST_WEIGHT:
            raise ValueError("a view's weights are fractions, such as 0.6 for 60%")
        if self.since and self.until and self.until < self.since:
            raise ValueError("a view cannot end before it starts")
        return self

    @property
    def _picks(self) -> dict[str, float]:
        return self.weights or ({self.asset: 1.0} if self.asset else {})


class Views(Spec, ABC):
    """A way to blend views into a forecast."""

    opinions: tuple[View, ...] = ()
    """The views, each a table."""
    file: str | None = None
    """In a warehouse, a table of more: `date`, `asset`, `mean`, and optionally `volatility`,
    `confidence` and `until`. A row holds until that asset's next."""
    model: Annotated[Arima | Var | Vecm, Field(discriminator="kind")] | None = None
    """Fitted to the window's prices at each decision, for a view on every asset's mean."""
    model_confidence: _Confidence = 0.5
    """Of each of the model's views."""
    model_band: float = Field(0.0, ge=0, lt=1)
    """The model's view is the point of its forecast interval, of this coverage, nearest to zero."""

    @model_validator(mode="after")
    def _check_opinions(self) -> Self:
        for view in self.opinions:
            self.check_view(view)
        for name in ("model_confidence", "model_band"):
            if self.model is None and getattr(self, name) != Views.model_fields[name].default:
                raise ValueError(f"{name} does nothing without a `model`")
        return self

    def check(self, assets: Collection[Hashable]) -> None:
        """Refuse a view on an asset that is not among `assets`."""
        if self.file:
            raise InputError("Only a warehouse reads `file`. In Python, give dated `opinions`.")
        known = sorted(map(str, assets))
        for name in {name for view in self.opinions for name in view._picks} - set(known):
            raise InputError(f"A view names {name}, which is no asset. {suggestion(name, known)}")

    def apply(
        self, forecast: Forecast, history: Any = None, *, as_of: Any = None, risk_free: float = 0.0
    ) -> Forecast:
        """The forecast under these views.

        A `model` needs `history`: simple returns (days, assets), oldest first. Dated views need
        `as_of`, which is by default its last date. `risk_free`, the return of cash over the
        forecast's horizon, is added to the returns that a Black-Litterman `market` implies.
        """
        self.check(forecast.assets)
        years = forecast.horizon * _YEARS_A_STEP
        check_units(self.opinions, forecast.scenarios, years, "the forecast's horizon")
        check_cash(risk_free, forecast)
        return self._apply(forecast, history, risk_free, as_of)[0]

    def _apply(
        self, forecast: Forecast, history: Any, risk_free: float, as_of: Any = None
    ) -> tuple[Forecast, str]:
        """As `apply`, but a view on an asset that is not listed today waits.

        The text says why the result is inexact, if it is.
        """
        names = [str(asset) for asset in forecast.assets]
        views = [view for view in self._in_force(history, as_of) if set(view._picks) <= set(names)]
        caveat = ""
        if self.model is not None:
            modelled, caveat = self._modelled(self.model, forecast, history)
            views += modelled
        picks = np.array([[view._picks.get(name, 0.0) for name in names] for view in views])
        picks = picks.reshape(len(views), len(names))
        return self._blend(forecast, picks, views, risk_free), caveat

    def _in_force(self, history: Any, as_of: Any) -> list[View]:
        if not any(view.since or view.until for view in self.opinions):
            return list(self.opinions)
        if as_of is None and isinstance(getattr(history, "index", None), pd.DatetimeIndex):
            as_of = history.index[-1]
        if as_of is None:
            raise InputError("Dated views need the day of the forecast: give `as_of`.")
        day = pd.Timestamp(as_of).date()
        return [view for view in self.opinions if (view.since or day) <= day <= (view.until or day)]

    def _modelled(
        self, model: Arima | Var | Vecm, forecast: Forecast, history: Any
    ) -> tuple[list[View], str]:
        """An excluded asset gets no view, nor does one that lacks a tenth of the window."""
        if history is None:
            raise InputError("Views from a model need the `history` of simple returns.")
        returns = as_frame(history, "The history").reindex(columns=forecast.assets)
        usable = (returns.notna().mean() >= 0.9) & ~forecast.assets.isin(forecast.excluded)
        growth = (1 + returns.loc[:, usable].fillna(0.0)).to_numpy().cumprod(axis=0)
        levels = np.vstack([np.ones(growth.shape[1]), growth]) / growth[-1]
        fit = model.fit(levels)
        ahead = fit.forecast(forecast.horizon)
        change, error = ahead.mean.to_numpy()[-1] - 1, ahead.standard_error.to_numpy()[-1]
        margin = special.ndtri(0.5 + self.model_band / 2) * error
        means = np.sign(change) * np.maximum(np.abs(change) - margin, 0)
        if not (means > -1).all():
            raise InputError("The model of the views gave an impossible forecast.")
        views = [
            View(asset=str(asset), mean=mean, confidence=self.model_confidence)
            for asset, mean in zip(forecast.assets[usable], means.tolist(), strict=True)
        ]
        stopped_short = getattr(fit, "status", "ok") != "ok"
        return views, "the model of the views did not converge" if stopped_short else ""

    def check_view(self, view: View) -> None:
        """Refuse a view that this way of blending cannot take."""
        if view.relation != "=":
            raise ValueError(f'only "entropy-pooling" takes the relation {view.relation}')

    @abstractmethod
    def _blend(
        self, forecast: Forecast, picks: Array, views: Sequence[View], risk_free: float
    ) -> Forecast:
        """`picks` has each view's weights, shape (views, assets)."""


def with_scenarios(prior: Forecast, scenarios: Array, probabilities: Array | None) -> Forecast:
    """A forecast like `prior`. No scenario loses more than everything."""
    floored = np.maximum(scenarios, -1.0)
    posterior = Forecast(
        prior.assets,
        lambda: floored,
        prior.horizon,
        probabilities=probabilities,
        excluded=prior.excluded,
    )
    posterior._window_days, posterior._cash_like = prior._window_days, prior._cash_like
    return posterior
