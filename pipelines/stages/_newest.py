"""A model's forecasts on a portfolio's newest day, for the stages that describe only that."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd

from pipelines.engine import Run
from pipelines.stages._estimates import FITS, rolling_fit
from pipelines.stages._ledger_rows import read_by_asset
from pipelines.stages._progress import last_valid
from riskmodels.risk import Assessment, assess

NEWEST_HOLDINGS = (*FITS, "holdings", "portfolio_risk")


def in_cash(run: Run, model: str, day: int) -> Assessment:
    """Nothing held. Its `with_holding` measures anything on the same scenarios."""
    fit, risk = rolling_fit(run, model).on(day), run.config.risk
    per_year = run.market_of(model).periods_per_year(day)
    return assess({}, fit, levels=risk.levels, horizons=risk.horizons, periods_per_year=per_year)


def newest_holdings(run: Run, universe: str) -> Iterator[tuple[int, dict[str, Assessment]]]:
    """For each model, a day with the portfolios whose risk is current through it and no later."""
    for model in run.config.models_of(universe):
        dates = {name: last_valid(run, name)[0] for name in run.config.portfolios_of(model)}
        for as_of in sorted(set(filter(None, dates.values()))):
            market = run.market(universe)
            day, found = market.count_before(as_of), {}
            nothing = in_cash(run, model, day)
            for name in (name for name in dates if dates[name] == as_of):
                [weights] = read_by_asset(run, name, "holdings", "weight", range(day, day + 1))
                found[name] = nothing.with_holding(pd.Series(weights, market.assets))
                if run.config.risk.calibrate:
                    sql = "FROM portfolio_risk WHERE portfolio = $name AND as_of = $as_of"
                    factors = run.store.frame(sql, name=name, as_of=as_of)
                    found[name] = found[name].with_calibration(factors)
            yield day, found


def replace_newest(
    run: Run, owner: tuple[str, str], as_of: dt.date, **tables: pd.DataFrame
) -> None:
    """The rows of that day replace those of it and of any later one."""
    dated = {name: rows.assign(as_of=as_of) for name, rows in tables.items()}
    run.store.replace_days(run.id, owner, (as_of, dt.date.max), dated, None)
