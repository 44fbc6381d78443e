"""The sections of a universe's models and of its data."""

import datetime as dt
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pipelines.config import Config
from pipelines.report._attention import last_price_day
from pipelines.report._holders import records
from pipelines.report._tables import Panel, Section, Table, p_value, percent, shown
from pipelines.store import Store
from pipelines.text import counted, level_name
from riskmodels import plots
from riskmodels.backtests import rows_per_year

_IN_THE_SET = 0.1
_MOST_ROWS = 12
_MOST_ASSETS = _MOST_ISSUES = 8
_MOST_LINES = 4

_FORECASTS = "FROM risk_forecasts WHERE model = $model AND horizon = $horizon AND level = $level"
_VOLATILITIES = f"""
    WITH recent AS MATERIALIZED (
        SELECT as_of, asset, volatility {_FORECASTS} AND as_of BETWEEN $as_of - 365 AND $as_of)
    SELECT as_of, asset, volatility FROM recent WHERE asset IN $assets
    UNION ALL SELECT as_of, $median, median(volatility) FROM recent GROUP BY as_of"""


def leaderboard_section(store: Store, config: Config, universe: str) -> Section:
    level = config.risk.levels[-1]
    ranked = records(
        store,
        "FROM leaderboard WHERE universe = $universe AND level = $level AND NOT stale"
        " ORDER BY rank, model",
        universe=universe, level=level,
    )  # fmt: skip
    heading = f"Leaderboard: {universe}"
    if not ranked:
        return Section(heading, [], "The models have not been scored by this day.")
    rows = [
        [f"{row.rank}. {row.model}", shown(row.fz0_loss, ".3f"), shown(row.violation_ratio, ".2f"),
         p_value(row.confidence_set_p)]
        for row in ranked
    ]  # fmt: skip
    note = (
        "A lower score (FZ0) is better. The breach ratio is breaches over those expected. A model"
        f" whose p is above {_IN_THE_SET} cannot be told from the best."
    )
    panels = [Panel("Ranking", Table(["Model", "Score", "Breach ratio", "p"], rows), note)]
    if len(ranked) > 1:
        scores = pd.Series({row.model: row.fz0_loss for row in ranked})
        best = [row.model for row in ranked if (row.confidence_set_p or 0) > _IN_THE_SET]
        panels.append(
            Panel("Scores", figure=plots.leaderboard(scores, label="FZ0", highlight=best))
        )
    first = ranked[0]
    caption = (
        f"One-day {level_name(level)} VaR and ES of"
        f" {counted(first.test_portfolios, 'test portfolio')},"
        f" forecast on {counted(first.days, 'day')} from {first.first_date}"
    )
    return Section(heading, panels, caption)


def model_section(store: Store, config: Config, model: str, through: dt.date) -> Section:
    settings, heading = config.models[model], f"Model: {model}"
    as_of = store.value(
        "SELECT max(date) FROM prices WHERE universe = $universe AND date <= $through AND date <="
        " (SELECT valid_through FROM store.nodes WHERE stage = 'risk_forecasts' AND name = $model)",
        universe=settings.universe, model=model, through=through,
    )  # fmt: skip
    level, horizon = config.risk.levels[-1], config.risk.horizons[0]
    given = {"model": model, "as_of": as_of, "level": level, "horizon": horizon}
    assets = records(
        store, f"{_FORECASTS} AND as_of = $as_of ORDER BY volatility DESC, asset", **given
    )
    if not assets:
        return Section(heading, [], "It has no current results.")
    per_year = _closes_a_year(store, settings.universe, as_of) / horizon
    median = f"Median of all {len(assets)}"
    names = [row.asset for row in assets[:_MOST_LINES]]
    history = store.frame(_VOLATILITIES, assets=names, median=median, **given)
    lines = history.pivot(index="as_of", columns="asset", values="volatility")[[*names, median]]
    chart = plots.volatility(lines, periods_per_year=per_year)
    chart.data[-1].line.update(color="#222222", width=2)
    rows = [
        [row.asset, shown(row.volatility * per_year**0.5, ".1%"), percent(row.var), percent(row.es)]
        for row in assets[:_MOST_ASSETS]
    ]
    name = level_name(level)
    panels = [
        Panel(
            "Volatility over the last year",
            figure=chart,
            note="The assets that are most volatile now.",
        ),
        _fit_status(store, given),
        Panel(
            "The most volatile assets",
            Table(["Asset", "Volatility a year", f"{name} VaR", f"{name} ES"], rows),
            f"VaR and ES are over {counted(horizon, 'day')}, of each asset held alone.",
        ),
        _correlations(store, len(assets), given),
    ]
    every = settings.refit
    refit = f"every {counted(every, 'day')}" if isinstance(every, int) else every
    return Section(heading, panels, f"{_described(settings.spec)}; refitted {refit}; as of {as_of}")


def _closes_a_year(store: Store, universe: str, as_of: dt.date) -> float:
    days = store.frame(
        "SELECT DISTINCT date FROM prices WHERE universe = $universe"
        " AND date BETWEEN $as_of - 365 AND $as_of",
        universe=universe, as_of=as_of,
    )  # fmt: skip
    return rows_per_year(days.set_index("date"))


def _described(spec: Any) -> str:
    """Its kind and window, and the named choices of its two stages."""
    words = [
        f"Kind: {spec.kind}",
        f"window of {spec.window:,} days" if spec.window else "expanding window",
    ]
    for stage in ("marginal", "dependence"):
        part: Any = getattr(spec, stage, None)
        if hasattr(part, "kind"):
            chosen = (value for key, value in part if key in part.model_fields_set)
            names = [part.kind, *(each for each in chosen if isinstance(each, str))]
            words.append(f"{stage}: {', '.join(dict.fromkeys(names))}")
    return "; ".join(words)


def _correlations(store: Store, n_assets: int, given: dict[str, Any]) -> Panel:
    pairs = store.frame(
        "SELECT asset, other, correlation FROM correlations"
        " WHERE model = $model AND as_of = $as_of AND NOT stale",
        **given,
    )
    if pairs["correlation"].isna().all():
        return Panel("Correlations")
    assets = pd.Index(sorted({*pairs["asset"], *pairs["other"]}))
    values = np.eye(len(assets))
    i, j = assets.get_indexer(pairs["asset"]), assets.get_indexer(pairs["other"])
    values[i, j] = values[j, i] = pairs["correlation"]
    order = _alike_together(values)
    matrix = pd.DataFrame(values, assets, assets).iloc[order, order]
    of = f" for the {len(assets)} largest holdings" if len(assets) < n_assets else ""
    note = f"Of the forecast returns{of}. The mean is {pairs['correlation'].mean():z.2f}."
    return Panel("Correlations", figure=plots.correlation(matrix), note=note)


def _alike_together(correlations: np.ndarray) -> np.ndarray:
    from scipy.cluster import hierarchy

    distances = 1 - np.nan_to_num(correlations[np.triu_indices(len(correlations), 1)])
    return hierarchy.leaves_list(hierarchy.linkage(distances, "average", optimal_ordering=True))


def _fit_status(store: Store, given: dict[str, Any]) -> Panel:
    [joint] = records(
        store,
        "FROM dependence_fits WHERE model = $model AND as_of <= $as_of ORDER BY as_of DESC LIMIT 1",
        **given,
    )
    fits = records(
        store,
        "FROM marginal_fits WHERE model = $model AND as_of = $day ORDER BY status DESC, asset",
        day=joint.as_of, **given,
    )  # fmt: skip
    counts = Counter(fit.status for fit in fits)
    marked = [fit for fit in fits if fit.status != "ok"]
    lines = [
        ("Last refit", str(joint.as_of), ""),
        ("Assets", ", ".join(f"{count:,} {status}" for status, count in counts.items()), ""),
        ("Dependence", joint.status, "" if joint.status == "ok" else joint.detail),
        *((fit.asset, fit.status, fit.detail) for fit in marked[:_MOST_ROWS]),
    ]
    table = Table([], [[*line[:2]] for line in lines], 1, [line[2] for line in lines])
    more = len(marked) - _MOST_ROWS
    return Panel("Fit status", table, f"{more:,} more are in marginal_fits." if more > 0 else "")


def data_section(store: Store, universe: str, through: dt.date) -> Section:
    given = {"universe": universe, "last": last_price_day(store, universe, through)}
    known = "FROM data_issues WHERE universe = $universe AND known_on <= $through"
    kinds = store.rows(
        f"SELECT kind, count(*), max(known_on) {known} GROUP BY kind ORDER BY 3 DESC, 1",
        through=through, **given,
    )  # fmt: skip
    newest = store.rows(
        f"SELECT asset, date, kind, detail {known} AND kind != 'market_closed'"
        f" ORDER BY known_on DESC, date DESC, asset, kind LIMIT {_MOST_ISSUES}",
        through=through, **given,
    )  # fmt: skip
    rows = [
        [f"{asset or 'All'}: {kind.replace('_', ' ')}", str(date)]
        for asset, date, kind, _ in newest
    ]
    counts = [[kind.replace("_", " "), str(last), f"{count:,}"] for kind, count, last in kinds]
    panels = [
        Panel("The newest data issues", Table(["", "Date"], rows, 1, [row[3] for row in newest])),
        Panel("All data issues", Table(["Kind", "Last known", "Count"], counts, 2)),
    ]
    if not kinds:
        panels = [Panel("Data issues", note="None has been found in the prices.")]
    caption = f"Prices through {given['last']}" if given["last"] else "There are no prices."
    return Section(f"Data: {universe}", panels, caption)
