"""How a holding's VaR and ES learn from its own forecasts and what followed them.

A figure's factor is the product of two. The common one learns from a one-day VaR whose
breaches are frequent enough to show a bias soon. Each horizon and level then corrects what that
leaves, from the number and the size of its own. Both weigh every candidate factor by how likely its
breaches would have been, so a record that chance can explain moves them little.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.backtests._market import Market
from riskmodels.backtests._outcomes import Outcomes, book_losses, untraded_losses
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.risk import Book
from riskmodels.risk.internal import DAILY_VAR_LEVEL

CALIBRATION_PRIOR = 1.05
"""The factor of a holding with no record. Forecasts tend to run a little low out of sample."""
RECORD_COLUMNS = ["as_of", "horizon", "level", "model_var", "model_es", "model_daily_var"]

_COMMON_HALF_LIFE, _OWN_HALF_LIFE = 300, 2500  # in outcomes
_COMMON_SPREAD, _OWN_SPREAD = 0.03, 0.02  # of the priors of the log factors
_DAYS_TO_DISTRUST = 500
_THIN_SPREAD = 0.05  # more for the own prior, under a model with normal tails
_THIN_MARGIN = 0.05  # of VaR over ES, from a normal tail to a fat one
_SETTLING_DAYS = 60  # until then, a breach says more of the common factor than of its own level
_COMMON_RANGE, _OWN_RANGE = (0.5, 20.0), (1 / 1.5, 1.5)
_OVERLAP = 0.75  # in the tail, overlapping h-day outcomes are worth 1 / h to this power each
_LARGEST_BREACH = 2.0  # times the ES, so that one wild loss or bad price counts for little
_GRID = np.linspace(-3.7, 3.7, 121)
_CANDIDATES, _WIDTHS = 0.15 * np.sinh(_GRID), np.cosh(_GRID)  # log factors, densest near zero


class _Learner:
    """One VaR's breaches under each candidate factor, with old ones fading."""

    def __init__(self, horizon: int, level: float, half_life: float) -> None:
        self._horizon, self._tail, self._decay = horizon, 1 - level, 0.5 ** (1 / half_life)
        self._tally = np.zeros(len(_CANDIDATES) + 1)  # the last counts the outcomes
        self._due, self._ratios, self._count = np.empty(0, int), np.empty((0, 2)), 0

    def factors(
        self, days: Indices, ends: Indices, ratios: Array, spreads: Any
    ) -> tuple[Array, Indices]:
        """On each of the next `days`, the factor and the number of outcomes behind it.

        `ratios` (days, 2) are each day's loss over its VaR and over its ES, or NaN. They wait until
        their horizon `ends`. A breach counts as its loss over the ES, or as 1 without that.
        """
        known = np.isfinite(ratios[:, 0])
        due = np.append(self._due, ends[known])
        order = np.argsort(due, kind="stable")
        due, waiting = due[order], np.vstack([self._ratios, ratios[known]])[order]
        seen = np.searchsorted(due, days, "right")
        to_var, to_es = waiting[: seen[-1]].T[..., None] / np.exp(_CANDIDATES)
        sizes = (to_var > 1) * np.nan_to_num(np.minimum(to_es, _LARGEST_BREACH), nan=1.0)
        tallies = np.vstack([self._tally, np.column_stack([sizes, np.ones(len(sizes))])])
        for row in range(1, len(tallies)):
            tallies[row] += self._decay * tallies[row - 1]
        counts = self._count + seen
        self._tally, self._count = tallies[-1], counts[-1]
        self._due, self._ratios = due[seen[-1] :], waiting[seen[-1] :]

        breaches, total = tallies[seen, :-1], tallies[seen, -1:]
        surprise = special.kl_div(breaches, total * self._tail)
        # Student's t with two degrees of freedom, which gives way to clear evidence.
        prior = -1.5 * np.log1p((_CANDIDATES / np.reshape(spreads, (-1, 1))) ** 2 / 2)
        weights = special.softmax(prior + np.log(_WIDTHS) - surprise / self._horizon**_OVERLAP, 1)
        return np.exp(weights @ _CANDIDATES), counts


class Calibrator:
    """One holding's record. Give it the days in order, in pieces of any size."""

    def __init__(self, market: Market) -> None:
        self._market, self._common = market, _Learner(1, DAILY_VAR_LEVEL, _COMMON_HALF_LIFE)
        self._own: dict[tuple[int, float], _Learner] = {}

    def calibrated(self, risk: pd.DataFrame, outcomes: Outcomes) -> pd.DataFrame:
        """`risk`, which is in order of day, horizon and level, with its factors."""
        rows = self._market.days.get_indexer(risk["as_of"])
        days, first, day_of = np.unique(rows, return_index=True, return_inverse=True)
        found = {h: outcomes(days, h) for h in {1, *risk["horizon"].tolist()}}
        daily = CALIBRATION_PRIOR * risk["model_daily_var"].to_numpy(float)[first]
        ratios = _ratios(found[1].losses[:, None], daily[:, None] * [1, np.nan])
        learnt, counts = self._common.factors(days, found[1].ends, ratios, _COMMON_SPREAD)
        common = np.clip(CALIBRATION_PRIOR * learnt, *_COMMON_RANGE)
        # A model that stays far off in size is off in shape too, so the next prior widens.
        spreads = _OWN_SPREAD + np.abs(np.log(learnt)) * counts / (counts + _DAYS_TO_DISTRUST)

        factors, tails = common[day_of], risk[["model_var", "model_es"]].to_numpy(float)
        for (horizon, level), own in risk.groupby(["horizon", "level"]).indices.items():
            learner = self._own.setdefault(
                (horizon, level), _Learner(horizon, level, _OWN_HALF_LIFE)
            )
            at, (losses, ends) = day_of[own], found[horizon]
            ratios = _ratios(losses[at, None], factors[own, None] * tails[own])
            ratios[counts[at] < _SETTLING_DAYS] = np.nan
            wider = spreads[at] + _THIN_SPREAD * _thinness(tails[own], level)
            factors[own] *= learner.factors(days[at], ends[at], ratios, wider)[0].clip(*_OWN_RANGE)
        _keep_order(factors, risk, rows)
        return risk.assign(calibration=factors, calibration_days=counts[day_of])


def _ratios(losses: Array, var: Array) -> Array:
    """No factor can mend a VaR that is zero or less, so it teaches nothing."""
    return losses / np.where(var > 0, var, np.nan)


def _thinness(tails: Array, level: float) -> Array:
    """From VaR and ES (rows, 2): 1 for a normal tail, which markets lack, and 0 for a fat one."""
    z = special.ndtri(level)
    normal = z * (1 - level) / np.exp(-z * z / 2) * np.sqrt(2 * np.pi)
    return np.nan_to_num(1 - (normal - _ratios(*tails.T)) / _THIN_MARGIN).clip(0, 1)


def _keep_order(factors: Array, risk: pd.DataFrame, days: Indices) -> None:
    """Raise a factor where a figure would otherwise be below that of a lower level."""
    horizons, levels, *figures = (
        risk[["horizon", "level", "model_var", "model_es"]].to_numpy(float).T
    )
    follows = np.append(False, (np.diff(days) == 0) & (np.diff(horizons) == 0))
    for level in np.unique(levels):
        rows = np.flatnonzero(follows & (levels == level))
        shares = np.fmax(*(_ratios(each[rows - 1], each[rows]) for each in figures))
        lifted = np.fmax(factors[rows], factors[rows - 1] * shares)
        factors[rows] = np.where(figures[0][rows] >= 0, lifted, factors[rows - 1])


def calibrate_risk(
    market: Market, risk: pd.DataFrame, holdings: pd.DataFrame | Mapping[Any, Book]
) -> pd.DataFrame:
    """`risk`, in order, with each row's `calibration` factor and the `calibration_days` behind it.

    `risk` is an `Assessment.record` for each `as_of`, which may be any of the market's days.
    `holdings` are by date what was assessed: weights (dates, assets), or books. A day's factors
    rest only on the horizons that had ended by its close.
    """
    if missing := [name for name in RECORD_COLUMNS if name not in risk]:
        raise InputError(f"The risk has no `{missing[0]}`. Give each day's `Assessment.record`.")
    if risk.empty or risk.duplicated(RECORD_COLUMNS[:3]).any():
        raise InputError("The risk needs one row for each `as_of`, `horizon` and `level`.")
    risk = risk.sort_values(RECORD_COLUMNS[:3], ignore_index=True)
    dates = pd.DatetimeIndex(risk["as_of"].unique())
    held = holdings.index if isinstance(holdings, pd.DataFrame) else list(holdings)
    for known, what in ((market.days, "prices"), (held, "holdings")):
        if len(absent := dates.difference(pd.DatetimeIndex(known))):
            raise InputError(f"There are no {what} for the risk of {absent[0]:%Y-%m-%d}.")
    if isinstance(holdings, pd.DataFrame):
        if len(unknown := holdings.columns.difference(market.assets)):
            raise InputError(f"{unknown[0]} is held, and is not among the market's assets.")
        weights = holdings.reindex(dates, columns=market.assets).fillna(0.0).to_numpy()
        outcomes = partial(untraded_losses, market, weights)
    else:
        by_date = {pd.Timestamp(date): book for date, book in holdings.items()}
        outcomes = partial(book_losses, market, [by_date[date] for date in dates])
    return Calibrator(market).calibrated(risk.assign(as_of=pd.to_datetime(risk["as_of"])), outcomes)
