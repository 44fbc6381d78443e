"""What a materialisation shows: counts, headline figures and a preview.

Dagster plots numbers over time, and shows text and table cells as they are. It renders Markdown
in descriptions, so a user's text goes only here.
"""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any

import dagster as dg

from pipelines.assets import DailyStage, Run
from pipelines.graph._columns import column_names
from pipelines.text import level_name

Metadata = dict[str, Any]

# Each figure lengthens an event that Dagster stores twice, so a long backfill describes its end.
_MONTHS_DESCRIBED = 120
_PREVIEW_ROWS = 10
_STATUSES = ("ok", "inexact", "fallback", "excluded")
_HIDDEN = ("universe", "run_id", "stale")

# Aggregates over one day's rows. `headline` marks the highest level at the shortest horizon.
_DAILY_FIGURES = {
    "marginal_fits": {"mean log-likelihood": "avg(loglik)"},
    "dependence_fits": {"log-likelihood": "max(loglik)"},
    "risk_forecasts": {
        "median volatility": "median(volatility) FILTER (headline)",
        "median {risk} VaR": "median(var) FILTER (headline)",
        "median {risk} ES": "median(es) FILTER (headline)",
    },
    "weights": {
        "assets held": "count(*) FILTER (weight != 0)",
        "largest weight": "max(abs(weight))",
        "gross exposure": "sum(abs(weight))",
    },
    "portfolio_risk": {
        "volatility": "max(volatility) FILTER (headline)",
        "{risk} VaR": "max(var) FILTER (headline)",
        "{risk} ES": "max(es) FILTER (headline)",
    },
}
_PRICE_FIGURES = {"assets": "count(DISTINCT asset)"}
_WHOLE_FIGURES = {
    "raw_prices": _PRICE_FIGURES,
    "prices": _PRICE_FIGURES,
    "returns": {"mean return": "avg(simple_return)", "worst return": "min(simple_return)"},
    "validation": {
        f"{zone} lights": f"count(*) FILTER (traffic_light = '{zone}')"
        for zone in ("green", "yellow", "red")
    },
}
# Figures of each model, portfolio or book, over its newest day.
_FIGURES_OF_EACH = {
    "validation": {"violation ratio": "max(violation_ratio) FILTER (headline)"},
    "leaderboard": {"FZ0 score": "max(fz0_loss) FILTER (headline)"},
    "book_risk": {"{risk} VaR": "max(var) FILTER (headline)", "value": "max(value)"},
    "stress_results": {"worst loss": "max(loss)"},
    "performance_summary": {
        name: f"max({column}) FILTER (series = 'portfolio')"
        for name, column in (("annual return", "annual_return"), ("Sharpe ratio", "sharpe"))
    },
}
_ORDER = {
    "marginal_fits": "status = 'ok', asset",
    "risk_forecasts": "horizon, level DESC, var DESC",
    "weights": "abs(weight) DESC, asset",
    "returns": "abs(simple_return) DESC",
    "portfolio_risk": "horizon, level DESC",
    "correlations": "asset = other, abs(correlation) DESC, model, asset",
    "loss_quantiles": "probability DESC, portfolio",
    "stress_results": "loss DESC NULLS LAST",
}


class _Rows:
    """The rows of a view that belong to one asset."""

    def __init__(self, run: Run, view: str, owner: str, names: list[str]) -> None:
        self._run, self._view, self._owner = run, view, owner
        self.columns = column_names(view)
        self.day = next((c for c in ("as_of", "date", "last_date") if c in self.columns), "NULL")
        risk = run.config.risk
        self._parameters = {"names": names, "level": risk.levels[-1], "horizon": risk.horizons[0]}
        self._risk = f"{risk.horizons[0]}-day {level_name(risk.levels[-1])}"
        headline = [f"{key} = ${key}" for key in ("level", "horizon") if key in self.columns]
        columns = ", ".join(f'"{name}"' for name in self.columns if name != "stale")
        # An equality lets DuckDB skip the other owners' rows.
        self._parameters["name"] = names[0] if names else ""
        owned = f"{owner} = $name" if len(names) == 1 else f"{owner} IN $names"
        self._source = (
            f"(SELECT {columns}, {' AND '.join(headline) or 'true'} AS headline"
            f" FROM {view} WHERE {owned})"
        )

    def select(self, columns: str, rest: str = "", **given: Any) -> list[tuple[Any, ...]]:
        sql = f"SELECT {columns} FROM {self._source} {rest}"
        return self._run.store.rows(sql, **self._parameters, **given)

    def figures(
        self, figures: Mapping[str, str], by: str, rest: str = "", **given: Any
    ) -> dict[Any, Metadata]:
        """For each value of `by`, the figures that are finite numbers, to six digits."""
        columns = ", ".join([by, *figures.values()])
        return {
            group: {
                label.format(risk=self._risk): value
                if isinstance(value, int)
                else float(_cell(value))
                for label, value in zip(figures, values, strict=True)
                if value is not None and math.isfinite(value)
            }
            for group, *values in self.select(columns, rest, **given)
        }

    def status_counts(self) -> dict[str, str]:
        statuses = _STATUSES if "status" in self.columns else ()
        return {f"{each} rows": f"count(*) FILTER (status = '{each}')" for each in statuses}

    def preview(self, day: dt.date | None, hidden: tuple[str, ...] = _HIDDEN) -> Metadata:
        """A few rows of that day, or of any. The UI's box is narrow, so idle columns go."""
        names = [name for name in self.columns if name not in (*hidden, day and self.day)]
        rows = self.select(
            ", ".join(f'"{name}"' for name in names),
            f"{f'WHERE {self.day} = $day' if day else ''}"
            f" ORDER BY {_ORDER.get(self._view, 'ALL')} LIMIT {_PREVIEW_ROWS}",
            day=day,
        )
        shown = {name: i for i, name in enumerate(names) if any(_cell(row[i]) for row in rows)}
        records = [
            dg.TableRecord({name: _cell(row[i]) for name, i in shown.items()}) for row in rows
        ]
        schema = dg.TableSchema([dg.TableColumn(name) for name in shown])
        return {"preview": dg.MetadataValue.table(records, schema)} if records else {}


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def daily_metadata(
    run: Run, stage: DailyStage, name: str, months: dg.PartitionKeyRange
) -> dict[str, Metadata]:
    """By partition: each recent month's counts and closing figures, and on the last a preview."""
    rows = _Rows(run, stage.name, stage.scope, [name])
    before = "as_of < $last::DATE + INTERVAL 1 MONTH"
    [(total, newest)] = rows.select(f"count(*), max(as_of) FILTER ({before})", last=months.end)
    latest: Metadata = {"dagster/row_count": total}
    if newest is None:
        return {months.end: latest}
    latest |= {"newest row": str(newest)} | rows.preview(newest, (*_HIDDEN, "model", "portfolio"))
    counts = {"dagster/partition_row_count": "count(*)"} | rows.status_counts()
    by_day = rows.figures(
        _DAILY_FIGURES.get(stage.name, {}) | counts,
        "as_of",
        f"WHERE {before} AND as_of >= $first::DATE AND as_of >= date_trunc('month', $newest::DATE)"
        f" - INTERVAL {_MONTHS_DESCRIBED - 1} MONTH GROUP BY as_of ORDER BY as_of",
        first=months.start, last=months.end, newest=newest,
    )  # fmt: skip
    by_month: dict[str, Metadata] = {}
    for day, figures in by_day.items():
        earlier = by_month.get(month := f"{day:%Y-%m}-01", {})
        by_month[month] = figures | {key: figures[key] + earlier.get(key, 0) for key in counts}
    return by_month | {months.end: by_month.get(months.end, {}) | latest}


def whole_metadata(run: Run, view: str, universe: str) -> Metadata:
    """The counts of a universe's rows, and the figures and a preview of their newest day."""
    config, columns = run.config, column_names(view)
    owners = {
        "book": config.books_of(universe),
        "portfolio": config.portfolios_in(universe),
        "model": config.models_of(universe),
        "universe": [universe],
    }
    owner = next(each for each in owners if each in columns)
    rows = _Rows(run, view, owner, owners[owner])
    [(total, newest)] = rows.select(f"count(*), max({rows.day})")
    metadata: Metadata = {"dagster/row_count": total}
    if newest is None:
        return metadata | rows.preview(None)
    today = f"WHERE {rows.day} = $day"
    if figures := rows.status_counts() | _WHOLE_FIGURES.get(view, {}):
        metadata |= rows.figures(figures, "0", today, day=newest)[0]
    if figures := _FIGURES_OF_EACH.get(view, {}):
        each = rows.figures(figures, owner, f"{today} GROUP BY 1 ORDER BY 1", day=newest)
        for name, own in each.items():
            metadata |= {f"{label} of {name}": value for label, value in own.items()}
    preview = rows.preview(None if view == "downloads" else newest)
    return metadata | {"newest row": str(newest)} | preview
