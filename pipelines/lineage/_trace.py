"""The days, runs and settings behind one day of one portfolio."""

import datetime as dt
import json
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from pipelines.config import Config, PortfolioConfig, parse_stored, stored_kinds
from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import Store
from pipelines.text import level_name
from pipelines.user_code import code_of
from riskmodels.numerics import Spec, suggestion

MOST_ROWS = 25
_COMPUTATION = """
    SELECT run_id, started_at, tailrace_version, code_version, data_version, settings, config
    FROM computations JOIN runs USING (run_id)
    WHERE stage = $stage AND name = $name AND $day BETWEEN first_date AND last_date
    ORDER BY started_at DESC LIMIT 1"""


class Computation(NamedTuple):
    day: dt.date
    run_id: str
    started_at: dt.datetime
    release: str
    code_version: str
    data_version: str
    settings: str
    config: str


class Trace:
    """By the settings that were stored with the results, not today's.

    The weights in force on `day` were `decided` on a rebalance day, and its forecast rests on the
    fit of `refit`. `shown` are the largest holdings, or `only` the one asked for.
    """

    kind, risk, history = "portfolio", "portfolio_risk", "portfolio_risk_history"
    changes, held = "risk_changes", "holdings"
    owner: Spec

    def __init__(
        self, paths: Paths, store: Store, name: str, day: dt.date, asset: str | None
    ) -> None:
        self.paths, self.store, self.name, self.day = paths, store, name, day
        self.steps: dict[str, Computation] = {}
        config, self.model = self._begin()
        self.run = Run(GRAPH, paths, config, store)
        self.universe = config.models[self.model].universe
        self.refit = self._last_day("dependence_fits", "model", self.model)
        for stage in (each for each in reversed(GRAPH.daily) if each.scope in ("model", self.kind)):
            owner = name if stage.scope == self.kind else self.model
            with suppress(UserError):  # a run may have stopped short of it
                self._computation(stage.name, owner, day)
                on = self._last_day(stage.name, stage.scope, owner)
                self.steps[stage.name] = self._computation(stage.name, owner, on)
        self.shown = self._assets(asset)
        self.only = asset

    def _begin(self) -> tuple[Config, str]:
        """The settings of that time, and the model's name."""
        self.decided = self._last_day("weights", "portfolio", self.name)
        step = self.steps["weights"] = self._computation("weights", self.name, self.decided)
        with stored_kinds(self.paths.root, step.settings):
            self.strategy = PortfolioConfig.model_validate(json.loads(step.settings)["weights"])
        self.owner = self.strategy
        config = parse_stored(step.config, stored_kinds(self.paths.root, step.settings))
        own = {"portfolios": {self.name: self.strategy}}
        return config.model_copy(update=own), self.strategy.model

    @property
    def last_step(self) -> Computation:
        """That of its risk, unless a run stopped short of it."""
        return self.steps.get(self.risk) or self.steps["weights"]

    def rows(self, sql: str, **more: Any) -> list[tuple[Any, ...]]:
        """Of a query in which {portfolio} and {model} choose the rows of the day."""
        own = f"{self.kind} = $name AND as_of = $day"
        sql = sql.format(portfolio=own, book=own, model="model = $model AND as_of = $day")
        known = {"name": self.name, "model": self.model, "universe": self.universe}
        return self.store.rows(sql, **known | {"day": self.day} | more)

    def _last_day(self, view: str, owner: str, name: str) -> dt.date:
        sql = f"SELECT max(as_of) FROM store.{view} WHERE {owner} = $name AND as_of <= $day"
        sql += " AND superseded_by IS NULL"
        return self.store.value(sql, name=name, day=self.day) or self.day

    def _computation(self, stage: str, name: str, day: dt.date) -> Computation:
        for row in self.store.rows(_COMPUTATION, stage=stage, name=name, day=day):
            return Computation(day, *row)
        raise UserError(f"{name} has no {stage} on {day}. Use `tailrace run`.")

    @cached_property
    def holdings(self) -> dict[str, float]:
        sql = f"SELECT asset, weight FROM {self.held} WHERE {self.kind} = $name AND date = $day"
        return dict(self.rows(f"{sql} ORDER BY abs(weight) DESC, asset"))

    def _assets(self, only: str | None) -> list[str]:
        if only is not None and only not in self.holdings:
            hint = suggestion(only, self.holdings)
            raise UserError(f"There is no asset '{only}' on {self.day}. {hint}")
        return [only] if only is not None else list(self.holdings)[:MOST_ROWS]

    @cached_property
    def doubts(self) -> list[str]:
        """Which of the results are marked stale, or were computed by code that has changed."""
        then = json.loads(next(iter(self.steps.values())).settings).get("code", {})
        now = code_of([self.owner, self.run.config.models[self.model]])
        edited = [f"what {name} computed is stale" for name in then if then[name] != now.get(name)]
        sql = "SELECT 1 FROM {0.name} WHERE {{{0.scope}}} AND stale LIMIT 1"
        return edited + [
            f"{stage.name} is stale"
            for stage in GRAPH.daily
            if stage.name in self.steps
            and stage.name != self.held  # its risk tells of that
            and self.rows(sql.format(stage), day=self.steps[stage.name].day)
        ]

    @cached_property
    def headline(self) -> list[tuple[Any, ...]]:
        """The highest level and the shortest horizon, if the day has risk figures."""
        return self.rows(
            f"SELECT level, horizon FROM {self.risk} WHERE {{portfolio}}"
            " ORDER BY horizon, level DESC LIMIT 1"
        )

    @property
    def label(self) -> str:
        return "".join(f"{days}-day {level_name(level)}" for level, days in self.headline)

    def by_asset(self, columns: str, source: str, **more: Any) -> dict[str, tuple[Any, ...]]:
        level, horizon = self.headline[0] if self.headline else (None, None)
        sql = f"SELECT asset, {columns} FROM {source}"
        return {row[0]: row[1:] for row in self.rows(sql, level=level, horizon=horizon, **more)}

    @cached_property
    def targets(self) -> dict[str, tuple[Any, ...]]:
        source = "weights WHERE {portfolio} ORDER BY asset"
        return self.by_asset("weight, status, detail", source, day=self.decided)


class BookTrace(Trace):
    """Of a book with transactions, whose risk has a stage of its own."""

    kind, risk, history = "book", "book_daily_risk", "book_risk_history"
    changes, held = "book_risk_changes", "book_holdings"

    def _begin(self) -> tuple[Config, str]:
        self.decided = self.day
        step = self.steps[self.risk] = self._computation(self.risk, self.name, self.day)
        config = parse_stored(step.config, stored_kinds(self.paths.root, step.settings))
        self.owner = config.books[self.name]
        return config, config.model_of(self.name)
