"""Ceilings on risk that are so far above a portfolio's own figures that they look annual.

They cannot be refused, since a loose ceiling may be meant.
"""

import math
from collections.abc import Iterator

from pipelines.config import PortfolioConfig
from pipelines.report._holders import Holder, records
from pipelines.store import Store
from pipelines.text import limit_name

_FAR = 4.0  # times the highest in a year; an annual figure is 16 times a usual day's
_FEWEST_DAYS = 20

_LAST_YEAR = "portfolio = $name AND NOT stale AND {} BETWEEN $as_of - 365 AND $as_of"
_HIGHEST = f"""
    SELECT horizon, level, max(volatility) AS volatility, max(var) AS var, max(es) AS es
    FROM portfolio_risk WHERE {_LAST_YEAR.format("as_of")}
    GROUP BY ALL ORDER BY horizon, level DESC"""
_TRACKING_ERROR = f"""
    SELECT if(count(benchmark) >= {_FEWEST_DAYS}, stddev(gross_return - benchmark), NULL)
    FROM performance JOIN (FROM reference_returns WHERE universe = $universe) USING (date)
    WHERE {_LAST_YEAR.format("date")}"""


def far_ceilings(
    store: Store, universe: str, strategy: PortfolioConfig, holder: Holder
) -> Iterator[str]:
    """A sentence for each, judged by the last year of the portfolio `holder`."""
    given = {"name": holder.name, "as_of": holder.as_of}
    most_tracking = strategy.constraints.max_tracking_error
    limits = [each for each in strategy.limits if each.table == "risk" and each.unit == "fraction"]
    highest = records(store, _HIGHEST, **given)
    doubted = []
    for limit in limits:
        level, horizon = limit.level or highest[0].level, limit.horizon or highest[0].horizon
        for row in highest:
            is_own = (row.level, row.horizon) == (level, horizon)
            if is_own and limit.max and 0 < _FAR * getattr(row, limit.measure) < limit.max:
                name = limit_name(limit.measure, None, level, horizon)
                doubted.append((f"the limit on {name}", limit.max))
    daily = highest[0].volatility / math.sqrt(highest[0].horizon)
    doubted += strategy.loose_caps(_FAR * daily).items()
    if most_tracking and strategy.constraints.benchmark is None:
        realised = store.value(_TRACKING_ERROR, universe=universe, **given)
        if realised and _FAR * realised < most_tracking:
            doubted.append(("max_tracking_error", most_tracking))
    for name, most in doubted:
        yield (
            f"{holder.name}: {name} of {most:g} is far above its risk in the last year. If that is"
            " an annual figure, it will never bind: a volatility of 10% a year is 0.0063 a day."
        )
