"""The limits of a book with transactions, on every day."""

from functools import cache

import pandas as pd

from pipelines.engine import Run
from pipelines.stages.reviews.limits import breaches

LIMITED = ("book_daily_risk", "book_daily_contributions", "book_exposures", "book_performance")

_FIGURES = {
    "risk": "SELECT as_of, horizon, level, volatility, var, es FROM book_daily_risk",
    "contributions": "SELECT as_of, horizon, level, coalesce(underlying, asset) AS asset, es"
    " FROM book_daily_contributions",
    "holdings": "SELECT as_of, asset, weight FROM book_exposures",
    "performance": "SELECT date AS as_of, net_return FROM book_performance",
    "values": "SELECT date AS as_of, value, cash FROM book_performance",
    "stress": "SELECT as_of, kind, scenario, loss FROM book_stress_results",
}


def store_breaches(run: Run, universe: str, name: str) -> None:
    @cache
    def figures(kind: str) -> pd.DataFrame:
        sql = f"{_FIGURES[kind]} WHERE book = $name AND NOT stale ORDER BY as_of"
        return run.store.frame(sql, name=name)

    found = breaches(run, universe, run.config.books[name].limits, figures)
    run.store.replace_changed(run.id, ("book", name), "book_limit_breaches", found)
