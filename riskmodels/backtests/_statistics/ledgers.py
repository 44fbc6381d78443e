"""How a portfolio has done after costs, beside other ledgers and the benchmark."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict

import numpy as np
import pandas as pd

from riskmodels.backtests._market import Market
from riskmodels.backtests._statistics.performance import (
    performance,
    relative_performance,
    sharpe_test,
)
from riskmodels.numerics import InputError


def compare_ledgers(
    market: Market, days: range, portfolio: pd.DataFrame, others: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """A row per `series`: "portfolio", each of `others`, and any "benchmark" of the market.

    Each table is as `Ledger.performance`, on the market's `days` from the opening. A row has the
    series' `Performance`, and the portfolio's `RelativePerformance` and `sharpe_p` against it.
    """
    ledgers = {"portfolio": portfolio, **others}
    if market.benchmark_returns is not None:
        returns = np.nan_to_num(market.benchmark_returns[days])
        returns[0] = 0.0  # the capital arrives at the first close
        ledgers["benchmark"] = pd.DataFrame({"net_return": returns})
    ledgers = {name: by_period(each.reset_index(drop=True)) for name, each in ledgers.items()}
    cash = 0.0 if market.risk_free is None else market.risk_free[days[1:]]
    per_year = 365.25 * (len(days) - 1) / (market.date(days[-1]) - market.date(days[0])).days
    own, rows = ledgers["portfolio"]["net_return"], []
    for series, ledger in ledgers.items():
        net, gross, turnover = map(ledger.get, ("net_return", "gross_return", "turnover"))
        alone = performance(
            net, risk_free=cash, periods_per_year=per_year, gross_returns=gross, turnover=turnover
        )
        rows.append({"series": series, "days": len(days)} | asdict(alone))
        if series != "portfolio":
            with suppress(InputError):  # a series that never moved
                against = relative_performance(own, net, risk_free=cash, periods_per_year=per_year)
                rows[-1] |= asdict(against)
                rows[-1]["sharpe_p"] = sharpe_test(own, net, risk_free=cash).p_value
    return pd.DataFrame(rows)


def by_period(performance: pd.DataFrame) -> pd.DataFrame:
    """No time has passed by the first close, so its costs and trades count with the next day's."""
    opening, periods = performance.iloc[0], performance.iloc[1:].copy()
    second = periods.index[:1]
    periods.loc[second, "net_return"] += opening["net_return"] * (1 + periods["net_return"])
    if "turnover" in periods:
        periods.loc[second, "turnover"] += opening["turnover"]
    return periods
