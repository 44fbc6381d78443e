"""The days and assets that one fit sees."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.marginals.internal import MAX_ZERO_SHARE
from riskmodels.numerics import Estimate
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.gaps import fill_gaps
from riskmodels.numerics.results import join_details, worst_status

# An asset with no return for this many days has left the market.
EXIT_AFTER_DAYS = 20
FEWEST_RETURNS = 20
_STALE_RUN = 10


@dataclass(frozen=True, eq=False)
class Window(Displayed):
    """Log returns up to a refit, oldest first, with NaN where an asset has none."""

    history: pd.DataFrame
    """Every day so far, of the assets that can be modelled."""
    _first_day: int
    """The row of `history` at which the window begins."""
    excluded: dict[Hashable, str]
    """Assets that may not be bought, and why. Some cannot be modelled at all."""
    _halted: tuple[Hashable, ...] = ()
    """Those whose price has stopped. Their last, flat days are gaps, lest they look safe."""
    regressors: Mapping[str, Array] = field(default_factory=dict)
    """Each in the shape of `history`."""
    _shared: dict[int, Array] = field(default_factory=dict, repr=False)
    """Work on `history` that copies with another `_first_day` can reuse."""

    def _simple_returns(self, filled_from: int) -> Array:
        """All of `history` as simple returns, with the gaps filled from that row on."""
        if filled_from not in self._shared:
            values = np.ascontiguousarray(self.history.to_numpy())
            whole = np.vstack([values[:filled_from], fill_gaps(values[filled_from:])])
            self._shared[filled_from] = np.asfortranarray(np.expm1(whole))
        return self._shared[filled_from]

    @property
    def returns(self) -> pd.DataFrame:
        """The days of `history` that the model's `window` covers."""
        return self.history.iloc[self._first_day :]

    @property
    def assets(self) -> tuple[Hashable, ...]:
        return tuple(self.history.columns.tolist())

    def _contents(self) -> dict[str, Any]:
        days = {"days": len(self.returns), "days of history": len(self.history)}
        return days | {"assets": self.assets, "excluded": self.excluded}

    @cached_property
    def _own_returns(self) -> dict[Hashable, pd.Series]:
        """Each asset's returns without its gaps, numbered from zero."""
        columns = zip(self.assets, self.returns.to_numpy().T, strict=True)
        return {asset: pd.Series(x[~np.isnan(x)], name=asset) for asset, x in columns}

    def _own_regressors(self, asset: Hashable, names: Sequence[str]) -> pd.DataFrame | None:
        """A row for each of the asset's `_own_returns`; None without `names`."""
        if not names:
            return None
        column = self.history.columns.get_loc(asset)
        days = self._first_day + np.flatnonzero(self.returns[asset].notna())
        return pd.DataFrame({name: self.regressors[name][days, column] for name in names})

    def _regressor_gap(self, asset: Hashable, names: Sequence[str]) -> str:
        """The first day on which the asset has a return and a regressor has no value, in words."""
        for name in names:
            values = self.regressors[name][self._first_day :, self.history.columns.get_loc(asset)]
            lacking = self.returns.index[self.returns[asset].notna() & ~np.isfinite(values)]
            if len(lacking):
                day = lacking[0].date() if isinstance(lacking, pd.DatetimeIndex) else lacking[0]
                return f"the regressor {name} has no value on {day}"
        return ""


def cut_window(history: pd.DataFrame, length: int | None, min_history: int) -> Window:
    """The last `length` days, or all. Assets with no return in them are not mentioned."""
    first_day = max(len(history) - length, 0) if length else 0
    values = history.to_numpy()[first_day:]
    needed = min(min_history, int(0.8 * len(values)))
    modelled, excluded, last_moves = [], {}, {}
    for position, (asset, column) in enumerate(
        zip(history.columns.tolist(), values.T, strict=True)
    ):
        seen = column[~np.isnan(column)]
        if not seen.size:
            continue
        halted = not seen[-_STALE_RUN:].any() and seen.any()
        traded = np.trim_zeros(seen, "b") if halted else seen
        if np.isnan(column[-EXIT_AFTER_DAYS:]).all():
            excluded[asset] = f"no price for {EXIT_AFTER_DAYS} days"
        elif traded.size < FEWEST_RETURNS:
            when = " before its price stopped" if halted else ""
            excluded[asset] = f"only {traded.size} returns{when}, too few to model"
        elif np.ptp(traded) <= 1e-10 * abs(traded.max()):
            excluded[asset] = "its returns never change"
        else:
            modelled.append(position)
            if doubt := _doubt(seen, needed):
                excluded[asset] = doubt
            if halted:
                last_moves[asset] = first_day + np.flatnonzero(np.abs(column) > 0)[-1]
    if last_moves or len(modelled) < history.shape[1]:
        history = history.iloc[:, modelled].copy()
    for asset, day in last_moves.items():
        history.iloc[day + 1 :, history.columns.get_loc(asset)] = np.nan
    return Window(history, first_day, excluded, tuple(last_moves))


def _doubt(returns: Array, needed: int) -> str:
    zero_share = 1 - np.count_nonzero(returns) / returns.size
    if returns.size < needed:
        return f"only {returns.size} of the {needed} returns needed"
    if zero_share > MAX_ZERO_SHARE:
        return f"stale price: {zero_share:.0%} of returns are zero"
    if not returns[-_STALE_RUN:].any():
        return f"stale price: unchanged for {_STALE_RUN} days or more"
    return ""


def without_flat_days(window: Window, values: Array, fit: Callable[[Array], Estimate]) -> Estimate:
    """Fit to the rows of `values` on which some asset moved, if chance cannot explain the others.

    They are holidays filled with the last price, and would pass for dependence in the tails.
    """
    returns = window.returns.to_numpy()
    zero = returns == 0
    flat = (zero | np.isnan(returns)).all(axis=1) & (zero.sum(axis=1) > 1)
    by_chance = (zero | np.isnan(returns)).mean(axis=0).prod() * len(flat)
    if flat.sum() <= 3 * by_chance + 2 or (~flat).sum() < FEWEST_RETURNS:
        return fit(values)
    estimate = fit(values[~flat])
    detail = join_details(estimate.detail, f"left out {flat.sum()} days on which nothing moved")
    return replace(estimate, status=worst_status([estimate.status, "inexact"]), detail=detail)
