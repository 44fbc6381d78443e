"""Why a portfolio's risk differs from the day before."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from riskmodels.forecasts import Forecast, LossDistribution
from riskmodels.numerics import InputError
from riskmodels.numerics.display import Displayed
from riskmodels.risk._measures import LOWEST_TAIL_LEVEL, Measure, measured, usual_level

Holdings = Mapping[Hashable, float]


@dataclass(frozen=True)
class RiskChange(Displayed):
    """Five effects, taken in this order, that lead from `previous` to `current`."""

    previous: float
    drift: float
    """Prices moved the weights."""
    volatility: float
    """The assets' own risk and means changed."""
    dependence: float
    """The rest of what the day's returns taught the model: how the assets move together."""
    refit: float
    """The parameters were estimated again."""
    trades: float
    current: float

    @property
    def change(self) -> float:
        """The sum of the effects."""
        return self.current - self.previous

    _also_shown = ("change",)


class CachedForecast:
    """A forecast that remembers what it has measured, for use on two days running.

    `stand_in` replaces holdings that the forecast does not know.
    """

    def __init__(
        self, forecast: Forecast, stand_in: Callable[[Holdings, Forecast], Holdings] | None = None
    ) -> None:
        self.forecast, self._stand_in = forecast, stand_in
        self._losses: dict[tuple[Any, ...], LossDistribution] = {}
        self._assets: dict[Hashable, LossDistribution] = {}
        self._figures: dict[tuple[Any, ...], float] = {}

    def known(self, holdings: Holdings) -> Holdings:
        return self._stand_in(holdings, self.forecast) if self._stand_in else holdings

    def loss(self, holdings: Holdings) -> LossDistribution:
        if (key := tuple(holdings.items())) not in self._losses:
            self._losses[key] = self.forecast.portfolio(self.known(holdings))
        return self._losses[key]

    def asset(self, name: Hashable) -> LossDistribution:
        """The loss of one unit of an asset that the forecast knows."""
        if name not in self._assets:
            self._assets[name] = self.forecast.asset(name)
        return self._assets[name]

    @cached_property
    def means(self) -> dict[Hashable, float]:
        means = self.forecast.probabilities @ self.forecast._matrix
        return dict(zip(self.forecast.assets.tolist(), means.tolist(), strict=True))

    def alone(self, asset: Hashable, sign: int, measure: Measure, level: float) -> float:
        """The figure of one unit, long or short."""
        if (key := (asset, sign, measure, level)) not in self._figures:
            loss = self.asset(asset) if sign > 0 else self.loss({asset: sign})
            self._figures[key] = measured(loss, measure, level)
        return self._figures[key]


def _with_new_margins(
    old: CachedForecast, new: CachedForecast, held: Holdings, measure: Measure, level: float
) -> float:
    """The old forecast's figure, once each holding is resized to carry its new stand-alone risk.

    That changes every margin and keeps the dependence, through `portfolio` alone.
    """
    resized, mean_effect = {}, 0.0
    for asset, weight in old.known(held).items():
        if asset not in new.means:
            resized[asset] = weight
            continue
        sign = 1 if weight > 0 else -1
        means = (0.0, 0.0) if measure == "volatility" else (old.means[asset], new.means[asset])
        was = old.alone(asset, sign, measure, level) + sign * means[0]
        now = new.alone(asset, sign, measure, level) + sign * means[1]
        if level < LOWEST_TAIL_LEVEL or min(was, now) <= 0:
            was, now = (each.alone(asset, sign, "volatility", level) for each in (old, new))
        resized[asset] = weight * (now / was if was > 0 else 1.0)
        mean_effect += resized[asset] * means[0] - weight * means[1]
    return measured(old.loss(resized), measure, level) + mean_effect


def split_change(
    forecasts: Sequence[CachedForecast],
    holdings: Sequence[Holdings],
    measure: Measure,
    level: float,
) -> RiskChange:
    """The forecasts are previous, updated and current; the holdings held, drifted and traded."""
    (previous, updated, current), (held, drifted, traded) = forecasts, holdings

    def figure(forecast: CachedForecast, weights: Holdings) -> float:
        return measured(forecast.loss(weights), measure, level)

    path = [
        figure(previous, held),
        figure(previous, drifted),
        _with_new_margins(previous, updated, drifted, measure, level),
        figure(updated, drifted),
        figure(current, drifted),
        figure(current, traded),
    ]
    drift, volatility, dependence, refit, trades = (path[i + 1] - path[i] for i in range(5))
    return RiskChange(path[0], drift, volatility, dependence, refit, trades, path[-1])


def explain_change(
    previous: Forecast,
    current: Forecast,
    held: Any,
    drifted: Any = None,
    traded: Any = None,
    *,
    updated: Forecast | None = None,
    measure: Measure = "var",
    level: float | None = None,
) -> RiskChange:
    """Split the change from `previous.portfolio(held)` to `current.portfolio(traded)`.

    `drifted` is `held` after the day's returns, and `traded` after its trades too; each defaults
    to the one before. On a refit day, `updated` is the forecast of the old fit after
    `update(returns)`. Draw all from one stream, so that simulation noise cancels.
    """
    if not previous.horizon == current.horizon == (updated or current).horizon:
        raise InputError("The forecasts must have the same horizon.")

    def named(weights: Any, forecast: Forecast) -> Holdings:
        pairs = zip(forecast.assets, forecast._align(weights), strict=True)
        return {asset: float(weight) for asset, weight in pairs if weight}

    start = named(held, previous)
    middle = start if drifted is None else named(drifted, previous)
    end = middle if traded is None else named(traded, current)
    last = CachedForecast(current)
    forecasts = CachedForecast(previous), last if updated is None else CachedForecast(updated), last
    return split_change(forecasts, (start, middle, end), measure, usual_level(measure, level))
