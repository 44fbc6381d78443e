"""What a materialisation shows: counts, headline figures and a preview.

Dagster plots numbers over time, and shows text and table cells as they are. It renders Markdown
in descriptions, so a user's text goes only here.
"""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any

import dagster as dg

from pipelines.defs._specs import columns_of
from pipelines.engine import Run, Table
from pipelines.text import level_name

Metadata = dict[str, Any]

# Each figure lengthens an event that Dagster stores twice, so a long backfill describes its end.
_MONTHS_DESCRIBED = 120
_PREVIEW_ROWS = 10
_STATUSES = ("ok", "inexact", "fallback", "excluded")
_HIDDEN = ("universe", "run_id", "stale")


class _Rows:
    """The rows of a view that belong to one asset."""

    def __init__(self, run: Run, table: Table, owner: str, names: list[str]) -> None:
        self._run, self._order = run, table.order
        self.columns = [column.name for column in columns_of(table)]
        self.day = next((name for name in ("as_of", "date") if name in self.columns), "NULL")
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
            f" FROM {table.name} WHERE {owned})"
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
            f" ORDER BY {self._order} LIMIT {_PREVIEW_ROWS}",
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
    run: Run, table: Table, scope: str, name: str, months: dg.PartitionKeyRange
) -> dict[str, Metadata]:
    """By partition: each recent month's counts and closing figures, and on the last a preview."""
    if table.is_derived:
        return {months.end: {}}
    rows = _Rows(run, table, scope, [name])
    date, before = rows.day, f"{rows.day} < $last::DATE + INTERVAL 1 MONTH"
    [(total, newest)] = rows.select(f"count(*), max({date}) FILTER ({before})", last=months.end)
    latest: Metadata = {"dagster/row_count": total}
    if newest is None:
        return {months.end: latest}
    latest |= {"newest row": str(newest)} | rows.preview(
        newest, (*_HIDDEN, "model", "portfolio", "book")
    )
    counts = {"dagster/partition_row_count": "count(*)"} | rows.status_counts()
    by_day = rows.figures(
        {**table.figures, **counts},
        date,
        f"WHERE {before} AND {date} >= greatest($first::DATE, date_trunc('month', $newest::DATE)"
        f" - INTERVAL {_MONTHS_DESCRIBED - 1} MONTH) GROUP BY 1 ORDER BY 1",
        first=months.start, last=months.end, newest=newest,
    )  # fmt: skip
    by_month: dict[str, Metadata] = {}
    for day, figures in by_day.items():
        earlier = by_month.get(month := f"{day:%Y-%m}-01", {})
        by_month[month] = figures | {key: figures[key] + earlier.get(key, 0) for key in counts}
    return by_month | {months.end: by_month.get(months.end, {}) | latest}


def whole_metadata(run: Run, table: Table, universe: str) -> Metadata:
    """The counts of a universe's rows, and the figures and a preview of their newest day."""
    if table.is_derived:
        return {}
    config, columns = run.config, [column.name for column in columns_of(table)]
    owners = {
        "book": config.books_of(universe),
        "portfolio": config.portfolios_in(universe),
        "model": config.models_of(universe),
        "universe": [universe],
    }
    owner = next(each for each in owners if each in columns)
    rows = _Rows(run, table, owner, owners[owner])
    [(total, newest)] = rows.select(f"count(*), max({rows.day})")
    metadata: Metadata = {"dagster/row_count": total}
    if newest is None:
        return metadata | rows.preview(None)
    today = f"WHERE {rows.day} = $day"
    if figures := rows.status_counts() | dict(table.figures):
        metadata |= rows.figures(figures, "0", today, day=newest)[0]
    if table.figures_of_each:
        each = rows.figures(
            table.figures_of_each, owner, f"{today} GROUP BY 1 ORDER BY 1", day=newest
        )
        for name, own in each.items():
            metadata |= {f"{label} of {name}": value for label, value in own.items()}
    return metadata | {"newest row": str(newest)} | rows.preview(newest)
