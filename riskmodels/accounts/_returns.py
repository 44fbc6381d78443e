"""Time- and money-weighted returns, for the period up to each day."""

from itertools import pairwise

import numpy as np
import pandas as pd

from riskmodels.numerics.arrays import Array

_PERIODS = {"month": "M", "quarter": "Q", "year": "Y"}
_YEAR = 365.0
_MOST_STEPS = 60
_BLOCK = 250  # days solved together
_COLUMNS = ["date", "period", "first_date", "pnl", "time_weighted", "money_weighted"]


def period_returns(performance: pd.DataFrame, since: pd.Timestamp | None = None) -> pd.DataFrame:
    """For each `date` from `since`, the month, quarter and year to it, and "all" since the start.

    `performance` has each day's `date`, `value`, `flow` and `net_return`. The `money_weighted`
    return is the one rate at which the opening value and the flows, each from the close before its
    day, grow to the value; NaN if there is none. Both are for the whole period. Only one of over a
    year also has them a year, as `annual_time_weighted` and `annual_money_weighted`. A column
    `flow_at_close` may give the part of a flow that counts from its own close instead.
    """
    dates, parts = pd.DatetimeIndex(performance["date"]), []
    values, flows, returns = performance[["value", "flow", "net_return"]].to_numpy(float).T
    ends = dates.to_numpy("M8[D]").astype(float)
    late = np.zeros(len(dates)) + np.asarray(performance.get("flow_at_close", 0.0))
    starts, before = np.append(ends[:1] - 1, ends[:-1]), np.append(0.0, values[:-1])
    wanted = 0 if since is None else int(dates.searchsorted(since))
    for period in (*_PERIODS, "all"):
        codes = dates.to_period(_PERIODS[period]).asi8 if period in _PERIODS else 0 * ends
        for first, stop in pairwise([*np.unique(codes, return_index=True)[1], len(dates)]):
            if stop <= wanted:
                continue
            own, skipped = slice(first, stop), max(wanted - first, 0)
            paid = flows[own] + before[first] * (np.arange(stop - first) == 0)
            shown = slice(first + skipped, stop)
            timed = np.column_stack([
                (paid - late[own], starts[own], ends[own]), (late[own], ends[own], ends[own])
            ])  # fmt: skip
            part = {
                "date": dates[shown],
                "period": period,
                "first_date": dates[first],
                "pnl": (values[own] - paid.cumsum())[skipped:],
                "time_weighted": np.cumprod(1 + returns[own])[skipped:] - 1,
                "money_weighted": _money_weighted(timed, ends[shown], values[shown]),
                "years": (ends[shown] - starts[first]) / _YEAR,
            }
            parts.append(pd.DataFrame(part))
    rows = (
        pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[*_COLUMNS, "years"])
    )
    years = rows.pop("years").astype(float)
    years = years.where((years > 1) & (rows["period"] == "all"))
    for name in ("time_weighted", "money_weighted"):
        rows[f"annual_{name}"] = ((1 + rows[name].astype(float)) ** (1 / years) - 1)[years.notna()]
    return rows


def _money_weighted(flows: Array, ends: Array, values: Array) -> Array:
    """Newton's method on the log growth. No day's result depends on the others.

    The rows of `flows` are their amounts, the days from which they grow, and their own days.
    """
    found, first = np.full(len(ends), np.nan), flows[1, 0]
    paid, starts, due = flows[:, flows[0] != 0]
    for at in range(0, len(ends), _BLOCK):
        end, value = ends[at : at + _BLOCK, None], values[at : at + _BLOCK]
        shares = ((end - starts) / (end - first)).clip(0)
        amounts, growth = paid * (due <= end), np.zeros(len(value))
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                grown = amounts * np.exp(shares * growth[:, None])
                step = ((value - grown.sum(axis=1)) / (grown * shares).sum(axis=1)).clip(-1, 1)
                growth += step
                if not (np.abs(step) > 1e-12).any():
                    break
        found[at : at + _BLOCK] = np.where(np.abs(step) < 1e-9, np.expm1(growth), np.nan)
    return found
