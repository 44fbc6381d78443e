"""How a portfolio has done after costs, beside other ledgers and the benchmark."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict

import pandas as pd

from riskmodels.backtests._market import Market
from riskmodels.backtests._statistics.performance import (
    performance,
    relative_performance,
    sharpe_test,
)
from riskmodels.numerics import InputError

_FEWEST_RETURNS = 3


def compare_ledgers(
    market: Market, days: range, portfolio: pd.DataFrame, others: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    """A row per `series`: "portfolio", each of `others`, and any "benchmark" of the market.

    Each table is as `Ledger.performance`, on the market's `days` from the opening. A row has the
    series' `Performance`, and the portfolio's `RelativePerformance` and `sharpe_p` against it.
    That of a benchmark covers only the `days` from its first return to its last.
    """
    ledgers = {"portfolio": portfolio, **others}
    ledgers = {name: by_period(each.reset_index(drop=True)) for name, each in ledgers.items()}
    own = ledgers["portfolio"]["net_return"]
    if market.benchmark_returns is not None:
        covered = _covered(pd.Series(market.benchmark_returns[: days.stop]))
        covered = covered.set_axis(covered.index - days.start).loc[1:]
        if len(covered) >= _FEWEST_RETURNS:
            ledgers["benchmark"] = pd.DataFrame({"net_return": covered})
    rows = []
    for series, ledger in ledgers.items():
        span = days[ledger.index[0] - 1 : ledger.index[-1] + 1]
        cash = 0.0 if market.risk_free is None else market.risk_free[span[1:]]
        per_year = 365.25 * (len(span) - 1) / (market.date(span[-1]) - market.date(span[0])).days
        net, gross, turnover = map(ledger.get, ("net_return", "gross_return", "turnover"))
        alone = performance(
            net, risk_free=cash, periods_per_year=per_year, gross_returns=gross, turnover=turnover
        )
        rows.append({"series": series, "days": len(span)} | asdict(alone))
        if series != "portfolio":
            ours = own.loc[ledger.index]
            with suppress(InputError):  # a series that never moved
                against = relative_performance(ours, net, risk_free=cash, periods_per_year=per_year)
                rows[-1] |= asdict(against)
                rows[-1]["sharpe_p"] = sharpe_test(ours, net, risk_free=cash).p_value
    return pd.DataFrame(rows)


def _covered(returns: pd.Series) -> pd.Series:
    """Within its span, a day without a return is a holiday, whose move comes with the next."""
    is_inside = returns.ffill().notna() & returns.bfill().notna()
    return returns[is_inside].fillna(0.0)


def by_period(performance: pd.DataFrame) -> pd.DataFrame:
    """No time has passed by the first close, so its costs and trades count with the next day's."""
    opening, periods = performance.iloc[0], performance.iloc[1:].copy()
    second = periods.index[:1]
    periods.loc[second, "net_return"] += opening["net_return"] * (1 + periods["net_return"])
    if "turnover" in periods:
        periods.loc[second, "turnover"] += opening["turnover"]
    return periods
