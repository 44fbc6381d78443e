"""Shares, options and bonds together, revalued in every scenario."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from riskmodels.forecasts import Forecast, LossDistribution, Losses
from riskmodels.instruments import Bond, ForeignCash, Instrument
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_frame, as_vector
from riskmodels.risk._contributions import Contributions, aligned, as_covariance
from riskmodels.risk._expiries import Bridges, last_day
from riskmodels.risk._measures import Measure, usual_level
from riskmodels.risk._parametric import NormalLoss
from riskmodels.risk._revalued import TRADING_DAYS, Revalued

Method = Literal["full", "delta", "delta-gamma"]


@dataclass(frozen=True)
class Share(Instrument):
    """One share of an asset."""

    asset: Hashable

    @property
    def drivers(self) -> list[Hashable]:
        return [self.asset]

    def value(self, prices: Mapping[Hashable, float]) -> float:
        if not 0 < prices.get(self.asset, math.nan) < math.inf:
            raise InputError(f"The book needs a positive price of {self.asset}.")
        return prices[self.asset]

    def revalue(self, prices: Mapping[Hashable, float], returns: Array, years: float) -> Array:
        return self.value(prices) * (1 + returns[:, 0])

    def sensitivities(self, prices: Mapping[Hashable, float]) -> tuple[Array, Array]:
        return np.array([self.value(prices)]), np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class Book:
    """Positions in units. Its losses are in money, since its value may be zero or less."""

    prices: Mapping[Hashable, float]
    """Of each share that is held or underlies an option."""
    positions: Mapping[Hashable, float | tuple[float, Instrument]]
    """By asset a number of shares, or by any other name a quantity and an instrument."""
    cash: float = 0.0

    def __post_init__(self) -> None:
        as_vector([self.cash, *(quantity for quantity, _ in self._holdings())], "The quantities")

    def _holdings(self) -> Iterator[tuple[float, Instrument]]:
        for name, held in self.positions.items():
            yield held if isinstance(held, tuple) else (held, Share(name))

    def _curved(self) -> Iterator[tuple[int, "Book"]]:
        """The place of each position that is no share, and a book of it alone."""
        for place, held in enumerate(self._holdings()):
            if not isinstance(held[1], Share):
                yield place, Book(self.prices, {place: held})

    @cached_property
    def values(self) -> pd.Series:
        """What each position is worth today."""
        worth = [quantity * each.value(self.prices) for quantity, each in self._holdings()]
        return pd.Series(worth, list(self.positions.keys()), dtype=float)

    @property
    def value(self) -> float:
        """Of the positions and the cash."""
        return float(self.values.sum() + self.cash)

    @property
    def cash_by_currency(self) -> pd.Series:
        """The value of each foreign currency that is held, and under "" the base currency's."""
        found: dict[Hashable, float] = {"": self.cash}
        for units, each in self._holdings():
            if isinstance(each, ForeignCash):
                found[each.currency] = found.get(each.currency, 0) + units * each.value(self.prices)
        return pd.Series(found, dtype=float)

    @cached_property
    def exposures(self) -> pd.Series:
        """The money in each asset that would gain and lose as the book does, for small moves."""
        totals: dict[Hashable, float] = {}
        for quantity, each in self._holdings():
            for asset, delta in zip(each.drivers, each.sensitivities(self.prices)[0], strict=True):
                totals[asset] = totals.get(asset, 0.0) + quantity * delta
        return pd.Series(totals, dtype=float)

    @cached_property
    def _deltas(self) -> Array:
        """Each position's part of the `exposures`: shape (positions, assets)."""
        assets = self.exposures.index
        deltas = np.zeros((len(self.positions), len(assets)))
        for row, (quantity, each) in zip(deltas, self._holdings(), strict=True):
            own = [assets.get_loc(asset) for asset in each.drivers]
            row[own] = quantity * each.sensitivities(self.prices)[0]
        return deltas

    @property
    def instruments(self) -> pd.DataFrame:
        """A row for each position that is no share: its `units`, a derivative's `notional`, and
        of one unit the `price`, and an option's Greeks or a bond's yield, duration and convexity.
        Greeks are in the instrument's own `currency`."""
        rows = []
        for name, held in self.positions.items():
            if not isinstance(held, tuple):
                continue
            (units, each), price = held, held[1].value(self.prices)
            row = {"asset": name, "units": units, "price": price, "value": units * price}
            rows.append(
                row | each._terms(self.prices) | {"notional": units * each._notional(self.prices)}
            )
        return pd.DataFrame(rows)

    def profits(self, returns: Any, method: Method = "full", *, years: float = 0.0) -> pd.DataFrame:
        """Each position's gain (scenarios, positions) from simple `returns` (scenarios, assets).

        `years` pass meanwhile, at 252 days a year. An option that expires before their end is
        settled on a path to each scenario, which is as rough as the scenarios are spread. "delta"
        and "delta-gamma" expand to first and second order in the returns, and ignore time.
        """
        frame = as_frame(returns, "The returns")
        days, equal = round(years * TRADING_DAYS), np.full(len(frame), 1 / len(frame))
        gains = self._gains(frame, method, Bridges(max(days, 1), years, equal))
        return pd.DataFrame(gains, frame.index, self.values.index)

    def _gains(self, frame: pd.DataFrame, method: Method, paths: Bridges) -> Array:
        check_choice("method", method, get_args(Method))
        if missing := [asset for asset in self.exposures.index if asset not in frame.columns]:
            raise InputError(f"The book depends on {missing[0]}, which has no returns here.")
        matrix = frame.to_numpy()
        gains = np.empty((len(self.positions), len(frame)))
        for row, (quantity, each) in zip(gains, self._holdings(), strict=True):
            moves = matrix[:, [frame.columns.get_loc(asset) for asset in each.drivers]]
            if not moves.min(initial=0) >= -1:
                raise InputError(f"The returns of {each.drivers[0]} must be simple, from -1 up.")
            if method == "full":
                moves = paths.until(each._ends, moves)
                row[:] = each.revalue(self.prices, moves, paths.years) - each.value(self.prices)
            else:
                delta, gamma = each.sensitivities(self.prices)
                row[:] = moves @ delta
                if method == "delta-gamma":
                    row += ((moves @ gamma) * moves).sum(axis=1) / 2
            row *= quantity
        return gains.T

    def _loss_along(self, path: Array, columns: Mapping[Hashable, int], years: float) -> float:
        """Over its value, on simple returns (days, `columns`); NaN if all its own are."""
        totals = np.nancumprod(np.vstack([np.ones(path.shape[1]), 1 + path]), axis=0) - 1
        value, gain, used = self.cash, 0.0, list[int]()
        for quantity, each in self._holdings():
            own, now = [columns[asset] for asset in each.drivers], each.value(self.prices)
            moves = totals[last_day(each._ends, years, len(path)), own][None]
            gain += quantity * (each.revalue(self.prices, moves, years)[0] - now)
            value, used = value + quantity * now, used + own
        return math.nan if np.isnan(path[:, used]).all() else -gain / value

    def losses(
        self, forecast: Forecast, method: Method = "full", *, years: float | None = None
    ) -> LossDistribution:
        """The book's loss over the forecast's horizon, of which 252 days make a year by default.

        A model may know a portfolio better than its scenarios do. The scenarios are then scaled,
        for each figure, until the book's `exposures` have the risk that the model reports. An
        asset's are scaled only as far as its exposure, and not its curvature, makes the risk.
        """
        return Revalued(self, forecast, method, years)

    def contributions(
        self, forecast: Forecast, measure: Measure = "es", level: float | None = None
    ) -> Contributions:
        """By position, in money, under full revaluation. The weights are the quantities."""
        return Revalued(self, forecast).contributions(measure, usual_level(measure, level))

    def delta_normal(self, covariance: Any) -> NormalLoss:
        """The loss of the `exposures`, for normal returns with that covariance and no mean."""
        frame = as_covariance(covariance)
        exposures = aligned(self.exposures, frame.columns)
        return NormalLoss(0.0, math.sqrt(exposures @ frame.to_numpy() @ exposures))


def duration_normal(bond: Bond, rate_volatility: float) -> NormalLoss:
    """One bond's loss in money, to first order in a normal parallel change of rates."""
    return NormalLoss(0.0, bond.price * bond.modified_duration * rate_volatility)


def bond_losses(bond: Bond, shifts: Any, method: Method = "full") -> Losses:
    """One bond's loss in money for each instant change of rates: see `Bond.shifted_prices`.

    "delta" uses the duration and "delta-gamma" the convexity too; both take parallel shifts.
    """
    check_choice("method", method, get_args(Method))
    if method == "full":
        return Losses(bond.price - bond.shifted_prices(shifts))
    moves = as_vector(shifts, "Parallel shifts")
    curvature = bond.convexity * moves**2 / 2 if method == "delta-gamma" else 0.0
    return Losses(bond.price * (bond.modified_duration * moves - curvature))
