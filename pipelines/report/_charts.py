"""The charts of a universe's books and portfolios, from a few queries that they all share."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipelines.report._holders import Holder
from pipelines.report._holdings import scenarios
from pipelines.store import Store
from pipelines.text import level_name
from riskmodels import plots

_RECENT_DAYS = 756
_WEIGHT_DATES = 150
_TOP_WEIGHTS = 7
_DRAWS = 20_000

_OWN = "portfolio IN $names AND NOT stale"
_TODAY = "as_of = $as_of AND level = $level AND NOT stale"
_WEIGHTS = f"""
    WITH sampled AS MATERIALIZED (
        SELECT portfolio, date, asset, weight FROM holdings
        WHERE {_OWN} AND date >= $since AND date IN (SELECT unnest($dates)) AND weight != 0
    ), ranked AS (
        SELECT portfolio, asset, count(*) OVER (PARTITION BY portfolio) - {_TOP_WEIGHTS} AS others,
            row_number() OVER (PARTITION BY portfolio ORDER BY sum(abs(weight)) DESC, asset) AS rank
        FROM sampled GROUP BY portfolio, asset
    )
    SELECT portfolio, date,
        if(rank <= {_TOP_WEIGHTS} OR others = 1, asset, 'Other (' || others || ')') AS asset,
        weight < 0 AS is_short, sum(weight) AS weight
    FROM sampled JOIN ranked USING (portfolio, asset) GROUP BY ALL"""


def frames_by_owner(store: Store, sql: str, **parameters: Any) -> dict[str, pd.DataFrame]:
    """The rows by their first column, each frame indexed by the second."""
    rows = store.frame(sql, **parameters)
    rows = rows.set_index(rows.columns[1])
    return dict(iter(rows.groupby(rows.columns[0], sort=False)))


def charts_of(store: Store, universe: str, holders: list[Holder]) -> dict[Any, dict[str, Any]]:
    """By (kind, name), each figure that there are rows for."""
    charts = {}
    for kind, as_of in {(holder.kind, holder.as_of) for holder in holders}:
        group = [each for each in holders if (each.kind, each.as_of) == (kind, as_of)]
        rows = (_book_rows if kind == "book" else _portfolio_rows)(store, universe, group, as_of)
        for holder in group:
            own = {key: each[holder.name] for key, each in rows.items() if holder.name in each}
            charts[kind, holder.name] = _figures(holder, own)
    return charts


def _book_rows(
    store: Store, universe: str, books: list[Holder], as_of: dt.date
) -> dict[str, dict[str, pd.DataFrame]]:
    queries = {"parts": f"SELECT book, asset, es FROM book_contributions WHERE {_TODAY} ORDER BY 2"}
    if any(book.has_past for book in books):
        queries |= {
            "sectors": "SELECT book, if(label = '', 'No sector', label), es"
            f" FROM book_group_contributions WHERE {_TODAY} AND grouped_by = 'sector' ORDER BY 2",
            "outcomes": "SELECT book, date, var, hypothetical_loss AS loss FROM book_var_outcomes"
            " WHERE level = $level AND date <= $as_of AND NOT stale QUALIFY row_number()"
            f" OVER (PARTITION BY book ORDER BY date DESC) <= {_RECENT_DAYS} ORDER BY date",
            "ledger": "SELECT book, date, net_return, benchmark FROM book_performance LEFT JOIN"
            " (FROM reference_returns WHERE universe = $universe) USING (date)"
            " WHERE date <= $as_of AND NOT stale ORDER BY date",
        }
    given = {"universe": universe, "as_of": as_of, "level": books[0].headline.level}
    return {key: frames_by_owner(store, sql, **given) for key, sql in queries.items()}


def _portfolio_rows(
    store: Store, universe: str, portfolios: list[Holder], as_of: dt.date
) -> dict[str, dict[str, pd.DataFrame]]:
    given = {
        "universe": universe,
        "names": [each.name for each in portfolios],
        "as_of": as_of,
        "level": portfolios[0].headline.level,
    }
    ledgers = frames_by_owner(
        store,
        "SELECT portfolio, date, net_return, benchmark FROM performance LEFT JOIN"
        " (FROM reference_returns WHERE universe = $universe) USING (date)"
        f" WHERE {_OWN} AND date <= $as_of ORDER BY date",
        **given,
    )
    days = max((ledger.index for ledger in ledgers.values()), key=len)[-_RECENT_DAYS - 1 :]
    sampled = days[:: -max(len(days) // _WEIGHT_DATES, 1)]
    given |= {"since": days[0].date(), "dates": list(sampled.date)}
    queries = {
        "parts": f"SELECT portfolio, asset, es FROM risk_contributions WHERE {_TODAY} ORDER BY 2",
        "sectors": "SELECT portfolio, if(label = '', 'No sector', label), es"
        f" FROM group_contributions WHERE {_TODAY} AND grouped_by = 'sector' ORDER BY 2",
        "quantiles": "SELECT portfolio, probability, loss FROM loss_quantiles"
        f" WHERE {_OWN} AND as_of = $as_of ORDER BY probability",
        "outcomes": f"SELECT portfolio, date, var, loss FROM var_outcomes WHERE {_OWN}"
        " AND level = $level AND as_of >= $since AND date <= $as_of ORDER BY date",
    }
    rows = {key: frames_by_owner(store, sql, **given) for key, sql in queries.items()}
    weights = {
        name: _wide(own, sampled[::-1].intersection(ledgers[name].index))
        for name, own in frames_by_owner(store, _WEIGHTS, **given).items()
    }
    return rows | {"ledger": ledgers, "weights": weights}


def _wide(rows: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
    """Dates by assets. The other longs and the other shorts stay apart, so as not to cancel."""
    names = rows["asset"].to_numpy(object)
    is_apart = rows["is_short"].to_numpy() & rows["asset"].str.startswith("Other (").to_numpy()
    assets, columns = np.unique(np.where(is_apart, "Other (short)", names), return_inverse=True)
    values = np.zeros((len(dates), len(assets)))
    np.add.at(values, (dates.get_indexer(rows.index), columns), rows["weight"].to_numpy())
    return pd.DataFrame(values, dates, assets)


def _figures(holder: Holder, rows: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    risk, figures = holder.headline, {}
    for key in {"parts", "sectors"} & rows.keys():
        measure = f"{level_name(risk.level)} ES"
        figures[key] = plots.contributions(rows[key]["es"], measure=measure, top=12)
    if stressed := scenarios(holder):
        losses = pd.Series([row.loss for row in stressed], [row.scenario for row in stressed])
        figures["stress"] = plots.stress(losses)
    if "quantiles" in rows and risk.volatility > 0:
        quantiles, ranks = rows["quantiles"]["loss"], (np.arange(_DRAWS) + 0.5) / _DRAWS
        figures["distribution"] = plots.loss_distribution(
            np.interp(ranks, quantiles.index, quantiles), level=risk.level, var=risk.var, es=risk.es
        )
    if "outcomes" in rows:
        figures["backtest"] = plots.var_backtest(rows["outcomes"]["loss"], rows["outcomes"]["var"])
    if "weights" in rows:
        figures["weights"] = plots.weights(rows["weights"], top=_TOP_WEIGHTS + 1)
    if "ledger" in rows and len(ledger := rows["ledger"]) > 1:
        benchmark = None
        if ledger["benchmark"].notna().any():
            benchmark = ledger["benchmark"].rename("Benchmark")
            benchmark.iloc[0] = 0.0  # the capital arrives at the first close
        returns = ledger["net_return"].rename(holder.name)
        figures["wealth"] = plots.wealth(returns, benchmark=benchmark)
    return figures
