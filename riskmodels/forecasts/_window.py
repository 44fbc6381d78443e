"""The days and assets that one fit sees."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskmodels.forecasts._days.halts import STALE_RUN
from riskmodels.marginals.internal import MAX_ZERO_SHARE
from riskmodels.numerics import Estimate
from riskmodels.numerics.arrays import Array, Flags
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.gaps import fill_gaps
from riskmodels.numerics.results import join_details, worst_status

if TYPE_CHECKING:
    from riskmodels.forecasts._days.timetable import Timetable

# An asset with no return for this many days has left the market.
EXIT_AFTER_DAYS = 20
FEWEST_RETURNS = 20


@dataclass(frozen=True, eq=False)
class Window(Displayed):
    """Log returns up to a refit, oldest first, with NaN where an asset has none."""

    history: pd.DataFrame
    """Every day so far, of the assets that can be modelled."""
    _first_day: int
    """The row of `history` at which the window begins."""
    excluded: dict[Hashable, str]
    """Assets that may not be bought, and why. Some cannot be modelled at all."""
    regressors: Mapping[str, Array] = field(default_factory=dict)
    """Each in the shape of `history`."""
    _shared: dict[int, Array] = field(default_factory=dict, repr=False)
    """Work on `history` that copies with another `_first_day` can reuse."""
    _timetable: "Timetable | None" = field(default=None, repr=False)
    """Where it came from, if it is the main calendar's."""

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


def screen_assets(
    values: Array, assets: Sequence[Hashable], min_history: int
) -> tuple[Flags, dict[Hashable, str]]:
    """Which columns of a window can be modelled, and why any may not be bought."""
    needed = min(min_history, int(0.8 * len(values)))
    modelled, excluded = np.zeros(len(assets), bool), {}
    for position, (asset, column) in enumerate(zip(assets, values.T, strict=True)):
        seen = column[~np.isnan(column)]
        if not seen.size:
            continue
        halted = not seen[-STALE_RUN:].any() and seen.any()
        traded = np.trim_zeros(seen, "b") if halted else seen
        if np.isnan(column[-EXIT_AFTER_DAYS:]).all():
            excluded[asset] = f"no price for {EXIT_AFTER_DAYS} days"
        elif traded.size < FEWEST_RETURNS:
            when = " before its price stopped" if halted else ""
            excluded[asset] = f"only {traded.size} returns{when}, too few to model"
        elif np.ptp(traded) <= 1e-10 * abs(traded.max()):
            excluded[asset] = "its returns never change"
        else:
            modelled[position] = True
            if doubt := _doubt(seen, needed):
                excluded[asset] = doubt
    return modelled, excluded


def _doubt(returns: Array, needed: int) -> str:
    zero_share = 1 - np.count_nonzero(returns) / returns.size
    if returns.size < needed:
        return f"only {returns.size} of the {needed} returns needed"
    if zero_share > MAX_ZERO_SHARE:
        return f"stale price: {zero_share:.0%} of returns are zero"
    if not returns[-STALE_RUN:].any():
        return f"stale price: unchanged for {STALE_RUN} days or more"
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
