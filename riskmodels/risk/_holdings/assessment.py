"""The one way in which a holding is measured, whether it is on paper or real."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.forecasts import Forecast, LossDistribution, ModelFit
from riskmodels.forecasts.internal import as_measured, too_few_days
from riskmodels.instruments import ForeignCash, Unpriced
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arrays import as_vector, check_horizon, check_risk_level
from riskmodels.numerics.display import Displayed
from riskmodels.risk._books import Book
from riskmodels.risk._changes import CachedForecast
from riskmodels.risk._holdings.stand_ins import (
    Mark,
    Weights,
    mark_of_fits,
    merged,
    modelled,
    stand_ins,
    with_stand_ins,
)
from riskmodels.risk._marginals import Marginals
from riskmodels.risk._measures import MEASURES, measured
from riskmodels.risk._revalued import Revalued

# Risk is measured on other draws than those that the optimisers see, which would flatter it.
_MEASURING_STREAM = 1
DAILY_VAR_LEVEL = 0.975  # of the one-day VaR from which a calibration learns most
RISK_COLUMNS = ["horizon", "level", *MEASURES]
CONTRIBUTION_COLUMNS = ["horizon", "level", "asset", "weight", *MEASURES]


def assess(
    holding: Mapping[Any, float] | pd.Series | Book,
    fit: ModelFit,
    *,
    levels: Iterable[float] = (0.975, 0.99),
    horizons: Iterable[int] = (1,),
    periods_per_year: float = 252,
) -> "Assessment":
    """The risk of weights by asset, with the rest in cash, or of a `Book`, at the fit's last close.

    `horizons` are in trading days, of which `periods_per_year` age an option or a bond by a year.
    A share that the fit does not know counts as its most volatile asset, and marks the result.
    """
    if not isinstance(fit, ModelFit):
        raise InputError("Give a fitted model, such as Recommended().fit(log_returns).")
    basis = Basis(fit, *reported(levels, horizons), periods_per_year)
    return Assessment(_checked(holding, fit), basis)


def reported(levels: Iterable[float], horizons: Iterable[int]) -> tuple[list[float], list[int]]:
    """The levels and the horizons, each checked, once, and ascending."""
    if not all(isinstance(each, Iterable) for each in (levels, horizons)):
        raise InputError("Give the levels and horizons as lists, such as [0.99] and [1, 10].")
    levels, horizons = list(levels), list(horizons)
    if not (levels and horizons):
        raise InputError("Give at least one level and one horizon.")
    for level in levels:
        check_risk_level(level)
    for horizon in horizons:
        check_horizon(horizon)
    return sorted(set(levels)), sorted(set(horizons))


def _checked(holding: Any, fit: ModelFit) -> Weights | Book:
    if isinstance(holding, Book):
        if (value := holding.value) <= 0:
            raise InputError(f"The book is worth {value:,.2f}, and risk is a fraction of that.")
        for name, held in holding.positions.items():
            for asset in held[1].drivers if isinstance(held, tuple) else ():
                if asset not in fit.assets:
                    raise InputError(f"{name} depends on {asset}, which has no model today.")
        return holding
    if not isinstance(holding, Mapping | pd.Series):
        raise InputError("Give a Book, or weights by asset in a dict or a Series.")
    weights: dict[Hashable, float] = {}
    for asset, weight in holding.items():
        if weight != 0:
            weights[asset] = weights.get(asset, 0.0) + weight
    as_vector([0.0, *weights.values()], "The weights")
    return weights


class Basis:
    """What holdings are measured on at one close. Each horizon's scenarios are drawn once."""

    def __init__(
        self, fit: ModelFit, levels: list[float], horizons: list[int], periods_per_year: float = 252
    ) -> None:
        self.fit, self.levels, self.horizons = fit, levels, horizons
        self.periods_per_year = periods_per_year
        self._forecasts: dict[int, CachedForecast] = {}

    def at(self, horizon: int) -> CachedForecast:
        if horizon not in self._forecasts:
            forecast = as_measured(self.fit.forecast(horizon, stream=_MEASURING_STREAM))
            self._forecasts[horizon] = CachedForecast(forecast, with_stand_ins)
        return self._forecasts[horizon]


@dataclass(frozen=True, eq=False)
class Assessment(Displayed):
    """What `assess` gives. Figures are fractions of the holding's value, and losses are positive.

    Each is computed when it is first read. All but `risk` are at the shortest horizon.
    """

    _holding: Weights | Book
    _basis: Basis
    _beside: Weights | Book | None = None
    _caveats: tuple[Mark, ...] = ()
    _factors: Mapping[tuple[int, float], float] | None = None

    def with_holding(self, holding: Any, *, beside: Any = None) -> "Assessment":
        """Another holding on the same scenarios, with `beside` it as before or after its trades."""
        fit = self._basis.fit
        other = None if beside is None else _checked(beside, fit)
        return Assessment(_checked(holding, fit), self._basis, other)

    def with_caveat(self, status: Status, detail: str) -> "Assessment":
        """The same figures, marked for a reason that the fit knows nothing of."""
        return replace(self, _caveats=((status, detail), *self._caveats))

    def with_calibration(self, factors: pd.DataFrame) -> "Assessment":
        """With each VaR and ES, and their parts, times the `calibration` in that `horizon` and
        `level`'s row of `factors`. Volatility and stress tests stay as they are."""
        rows = factors.reindex(columns=["horizon", "level", "calibration"]).to_numpy(float).tolist()
        found = {(horizon, level): factor for horizon, level, factor in rows}
        for horizon, level in product(self._basis.horizons, self._basis.levels):
            if not 0 < found.get((horizon, level), 0) < np.inf:
                raise InputError(f"Horizon {horizon}, level {level} needs a `calibration` above 0.")
        return replace(self, _factors=found)

    @property
    def status(self) -> Status:
        """The gravest among its caveats and the fits of what is held."""
        return self._mark[0]

    @property
    def detail(self) -> str:
        """Why the status is not "ok"."""
        return self._mark[1]

    @cached_property
    def risk(self) -> pd.DataFrame:
        """`volatility`, `var` and `es` by `horizon` and `level`.

        Those of a holding beside it are `var_beside` and `es_beside`.
        """
        more = [] if self._beside is None else ["var_beside", "es_beside"]
        return pd.DataFrame(self._risk_rows(), columns=RISK_COLUMNS + more)

    @cached_property
    def record(self) -> pd.DataFrame:
        """What a calibration learns from: `model_var` and `model_es` by `horizon` and `level`, and
        `model_daily_var`, the model's one-day 97.5% VaR."""
        own = self if self._factors is None else replace(self, _factors=None)
        figures = own.risk[["horizon", "level", "var", "es"]]
        names = {"var": "model_var", "es": "model_es"}
        return figures.rename(columns=names).assign(model_daily_var=self._model_daily_var)

    @cached_property
    def contributions(self) -> pd.DataFrame:
        """By `level` and `asset`: its `weight`, and its part of each figure. The parts add up.

        A book has a row for each position, and a derivative's names its `underlying`.
        """
        rows = pd.DataFrame(self._contribution_rows(), columns=CONTRIBUTION_COLUMNS)
        if not isinstance(self._holding, Book):
            return rows
        underlying = [
            None
            if isinstance(each, Unpriced)
            else each._terms(self._holding.prices).get("underlying")
            for _, each in self._holding._holdings()
        ]
        return rows.assign(underlying=underlying * len(self._basis.levels))

    def currency_risk(self, currencies: Mapping[Any, Any]) -> pd.DataFrame:
        """By `level` and `currency`: the net `exposure` to it, and its part of each figure.

        `currencies` gives that of each foreign asset, and of each currency itself. The rest of a
        figure is what the positions would contribute if they were hedged.
        """
        book = self._book
        net = book.exposures.groupby(book.exposures.index.map(currencies.get)).sum()
        columns = ["horizon", "level", "currency", "exposure", *MEASURES]
        if net.empty:
            return pd.DataFrame(columns=columns)
        prices = dict.fromkeys(net.index, 1.0) | dict(book.prices)
        legs: dict[Hashable, Any] = {
            f"{side} {code}": (sign * amount / prices[code], ForeignCash(code))
            for side, sign in (("exposed to", 1), ("hedged in", -1))
            for code, amount in net.items()
        }
        split = Book(prices, {**book.positions, **legs}, book.cash)
        rows = replace(self, _holding=_checked(split, self._basis.fit)).contributions
        rows["currency"] = rows["asset"].map({f"exposed to {code}": code for code in net.index})
        rows = rows[rows["currency"].notna()].rename(columns={"weight": "exposure"})
        return rows[columns].reset_index(drop=True)

    @cached_property
    def increments(self) -> pd.DataFrame:
        """By `level` and `asset`: how far each figure would fall if it were sold for cash."""
        book, horizon, rows = self._book, self._forecast.horizon, []
        whole = self._loss(self._holding, horizon)
        known = modelled(book, self._forecast)
        for name in book.positions:
            others = {other: held for other, held in known.positions.items() if other != name}
            rest: Weights | Book = Book(known.prices, others)
            if not isinstance(self._holding, Book):
                rest = Book(known.prices, others).exposures.to_dict()
            after = self._loss(rest, horizon)
            for level in self._basis.levels:
                falls = (
                    (measured(whole, m, level) - measured(after, m, level))
                    * self._factor(m, horizon, level)
                    for m in MEASURES
                )
                rows.append((horizon, level, name, *(fall / self._value for fall in falls)))
        return pd.DataFrame(rows, columns=["horizon", "level", "asset", *MEASURES])

    def quantiles(self, probabilities: Iterable[float]) -> list[float]:
        """The losses that are not exceeded with those probabilities. At a level it is the VaR."""
        horizon, levels = self._forecast.horizon, self._basis.levels
        loss = self._loss(self._holding, horizon)
        found = np.array([loss.quantile(each) for each in probabilities])
        if self._factors is not None:  # straight from one VaR to the next, which keeps the order
            var = np.array([loss.quantile(level) for level in levels])
            factors = np.array([self._factor("var", horizon, level) for level in levels])
            inside = found.clip(var[0], var[-1])
            beyond = (found - inside) * np.where(found < inside, factors[0], factors[-1])
            found = np.interp(inside, var, factors * var) + beyond
        return (found / self._value).tolist()

    def correlations(self, assets: Sequence[Any]) -> pd.DataFrame:
        """Of those assets' simple returns in the scenarios; NaN for one that never moves."""
        forecast, assets = self._forecast, list(assets)
        scenarios = forecast._matrix[:, forecast._positions(assets)]
        covariance = np.atleast_2d(np.cov(scenarios.T, aweights=forecast.probabilities))
        spread = np.sqrt(np.diag(covariance))
        spread[spread == 0] = np.nan
        return pd.DataFrame((covariance / np.outer(spread, spread)).clip(-1, 1), assets, assets)

    @property
    def _forecast(self) -> Forecast:
        return self._basis.at(self._basis.horizons[0]).forecast

    @cached_property
    def _value(self) -> float:
        return self._holding.value if isinstance(self._holding, Book) else 1.0

    @cached_property
    def _book(self) -> Book:
        """Weights are so many shares at a price of 1."""
        if isinstance(held := self._holding, Book):
            return held
        return Book(dict.fromkeys(held, 1.0), dict(held), 1 - sum(held.values()))

    @cached_property
    def _mark(self) -> Mark:
        assets = {
            asset: None
            for each in (self._holding, self._beside or {})
            for asset in (sorted(each.exposures.index, key=str) if isinstance(each, Book) else each)
        }
        forecast, held = self._forecast, self._holding
        sizes = held.exposures.to_dict() if isinstance(held, Book) else held
        doubt = too_few_days(forecast, forecast._align(with_stand_ins(sizes, forecast)))
        crowded: list[Mark] = [("inexact", doubt)] if doubt else []
        return merged(*self._caveats, mark_of_fits(self._basis.fit, assets), *crowded)

    @property
    def _model_daily_var(self) -> float:
        return self._loss(self._holding, 1).value_at_risk(DAILY_VAR_LEVEL) / self._value

    def _factor(self, measure: str, horizon: int, level: float) -> float:
        return self._factors[horizon, level] if self._factors and measure != "volatility" else 1.0

    def _loss(self, holding: Weights | Book, horizon: int) -> LossDistribution:
        """In money for a book."""
        if not isinstance(holding, Book):
            return self._basis.at(horizon).loss(holding)
        forecast, years = self._basis.at(horizon).forecast, horizon / self._basis.periods_per_year
        return Revalued(modelled(holding, forecast), forecast, years=years)

    def _risk_rows(self) -> Iterator[tuple[Any, ...]]:
        holdings = [self._holding] if self._beside is None else [self._holding, self._beside]
        values = [each.value if isinstance(each, Book) else 1.0 for each in holdings]
        for horizon in self._basis.horizons:
            losses = [self._loss(each, horizon) for each in holdings]
            for level in self._basis.levels:
                tails = [
                    figure(level) / value * self._factor("var", horizon, level)
                    for loss, value in zip(losses, values, strict=True)
                    for figure in (loss.value_at_risk, loss.expected_shortfall)
                ]
                yield horizon, level, losses[0].volatility / self._value, *tails

    def _contribution_rows(self) -> Iterator[tuple[Any, ...]]:
        forecast, held = self._forecast, self._holding
        loss = self._loss(held, forecast.horizon)
        if isinstance(held, Book):
            assert isinstance(loss, Revalued)
            weights = (held.values / self._value).to_dict()

            def parts(measure: Any, level: float) -> Any:
                return loss.contributions(measure, level).component / self._value
        else:
            weights, replaced = held, stand_ins(held, forecast)
            seen_as = [replaced.get(asset, (asset, weight)) for asset, weight in held.items()]
            positions, sizes = forecast._positions([a for a, _ in seen_as]), [w for _, w in seen_as]
            known = forecast._align(with_stand_ins(held, forecast))
            columns, places = np.unique(np.array(positions, int), return_inverse=True)
            split = Marginals(forecast, known, columns)

            def parts(measure: Any, level: float) -> Any:
                total = measured(loss, measure, level)
                return split.of(measure, level, total)[places] * sizes

        for level in self._basis.levels:
            figures = (
                (parts(measure, level) * self._factor(measure, forecast.horizon, level)).tolist()
                for measure in MEASURES
            )
            for row in zip(weights, weights.values(), *figures, strict=True):
                yield forecast.horizon, level, *row

    def _contents(self) -> dict[str, Any]:
        risk = self.risk.set_index("level")
        return {"status": self.status, "detail": self.detail, "risk": risk}
