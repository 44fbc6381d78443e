"""One day of one portfolio, traced back to its files."""

import datetime as dt
import json
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from pipelines.assets import Run
from pipelines.config import parse_config, read_config_text
from pipelines.config._risk import PortfolioConfig
from pipelines.errors import UserError
from pipelines.ingest import load_config
from pipelines.lineage._binding import forecast_slacks, weight_slacks
from pipelines.lineage._status import files_on_disk, survey
from pipelines.lineage._text import counted, listed, own_settings, printable, table
from pipelines.paths import Paths
from pipelines.store import Store, open_snapshot
from riskmodels.numerics._spec import suggestion

_MOST_ROWS = 25
_COMPUTATION = """
    SELECT run_id, started_at, tailrace_version, code_version, data_version, settings, config
    FROM computations JOIN runs USING (run_id)
    WHERE stage = $stage AND name = $name AND $day BETWEEN first_day AND last_day
    ORDER BY started_at DESC LIMIT 1"""
# The raw prices as a run saw them, whatever has been revised since.
_SEEN = """
    SELECT asset, date, price, file, line FROM raw_prices_history p
    JOIN runs written USING (run_id) LEFT JOIN runs replaced ON replaced.run_id = p.superseded_by
    WHERE universe = $universe AND date BETWEEN $day::DATE - 40 AND $day
        AND written.started_at <= $time AND coalesce(replaced.started_at > $time, true)
    QUALIFY date = max(date) OVER (PARTITION BY asset)"""


class _Computation(NamedTuple):
    day: dt.date
    run_id: str
    started_at: dt.datetime
    release: str
    code_version: str
    data_version: str
    settings: str
    config: str


def explain_day(
    paths: Paths, portfolio: str, as_of: dt.date | None = None, asset: str | None = None
) -> Iterator[str]:
    """The lines of `tailrace explain`: of the last computed day up to `as_of`."""
    with open_snapshot(paths) as store:
        known = [name for (name,) in store.rows("SELECT DISTINCT portfolio FROM holdings")]
        if portfolio not in known:
            hint = suggestion(portfolio, sorted(known)) if known else "Start with `tailrace run`."
            raise UserError(f"No portfolio '{portfolio}' has been computed. {hint}")
        [(first, last, day)] = store.rows(
            "SELECT min(date), max(date), max(date) FILTER (date <= $day) FROM performance"
            " WHERE portfolio = $name",
            name=portfolio, day=as_of or dt.date.max,
        )  # fmt: skip
        if day is None or (as_of or last) > last:
            raise UserError(f"{portfolio} is computed from {first} to {last}, and not on {as_of}.")
        trace = _Trace(paths, store, portfolio, day, asset)
        lines = list(trace.lines())
    if as_of not in (None, day):
        yield f"{as_of} is not a trading day, so this is the one before.\n"
    yield from map(printable, lines)


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:.2%}"


def _marked(status: str, detail: str) -> str:
    return f"{status}: {detail}" if detail else status


class _Trace:
    """It reads the settings that were stored with the results, not today's."""

    def __init__(
        self, paths: Paths, store: Store, name: str, day: dt.date, asset: str | None
    ) -> None:
        self._paths, self._store, self._name, self._day = paths, store, name, day
        self._decided = self._last_day("weights", "portfolio", name)
        self._steps = {"weights": self._computation("weights", name, self._decided)}
        settings = json.loads(self._steps["weights"].settings)["weights"]
        self._strategy = PortfolioConfig.model_validate(settings)
        config = parse_config(self._steps["weights"].config)
        config = config.model_copy(update={"portfolios": {name: self._strategy}})
        self._run, self._model = Run(paths, config, store), self._strategy.model
        self._universe = config.models[self._model].universe
        self._refit = self._last_day("dependence_fits", "model", self._model)
        for stage, owner, on in (
            ("portfolio_risk", name, day),
            ("risk_forecasts", self._model, day),
            ("dependence_fits", self._model, self._refit),
            ("marginal_fits", self._model, self._refit),
        ):
            with suppress(UserError):  # a run may have stopped short of it
                self._steps[stage] = self._computation(stage, owner, on)
        self._shown = self._assets(asset)
        self._only = asset

    def _rows(self, sql: str, **more: Any) -> list[tuple[Any, ...]]:
        """Of a query in which {portfolio} and {model} choose the rows of the day."""
        sql = sql.format(
            portfolio="portfolio = $name AND as_of = $day", model="model = $model AND as_of = $day"
        )
        known = {"name": self._name, "model": self._model, "universe": self._universe}
        return self._store.rows(sql, **known | {"day": self._day} | more)

    def _last_day(self, view: str, owner: str, name: str) -> dt.date:
        sql = f"SELECT max(as_of) FROM {view} WHERE {owner} = $name AND as_of <= $day"
        return self._store.value(sql, name=name, day=self._day) or self._day

    def _computation(self, stage: str, name: str, day: dt.date) -> _Computation:
        for row in self._store.rows(_COMPUTATION, stage=stage, name=name, day=day):
            return _Computation(day, *row)
        raise UserError(f"{name} has no {stage} on {day}. Use `tailrace run`.")

    @cached_property
    def _holdings(self) -> dict[str, float]:
        sql = "SELECT asset, weight FROM holdings WHERE portfolio = $name AND date = $day"
        return dict(self._rows(f"{sql} ORDER BY abs(weight) DESC, asset"))

    def _assets(self, only: str | None) -> list[str]:
        if only is not None and only not in self._holdings:
            hint = suggestion(only, self._holdings)
            raise UserError(f"There is no asset '{only}' on {self._day}. {hint}")
        return [only] if only is not None else list(self._holdings)[:_MOST_ROWS]

    @cached_property
    def _doubts(self) -> list[str]:
        """Why a run today might give other figures."""
        return [
            f"{view} is stale"
            for view, owner, day in (
                ("dependence_fits", "model", self._refit),
                ("weights", "portfolio", self._decided),
                ("portfolio_risk", "portfolio", self._day),
            )
            if self._rows(f"SELECT 1 FROM {view} WHERE {{{owner}}} AND stale LIMIT 1", day=day)
        ]

    def _warnings(self) -> Iterator[str]:
        if self._doubts:
            yield f"Warning: {listed(self._doubts)}. Its inputs have changed: use `tailrace run`."
            return
        try:
            config = load_config(self._paths.root, read_config_text(self._paths))
        except UserError:
            yield "Warning: tailrace.toml cannot be read, so these may not be today's settings."
            return
        if self._name not in config.portfolios:
            yield f"Warning: {self._name} is no longer in tailrace.toml."
            return
        universe = config.models[config.portfolios[self._name].model].universe
        for node in survey(Run(self._paths, config, self._store), universe):
            ours = node.stage == "raw_prices" or node[:2] == ("portfolio_risk", self._name)
            if ours and node.state != "current" and node.through is None:
                yield f"Warning: {node.stage} is {node.state} ({node.detail}). Use `tailrace run`."
                return

    def lines(self) -> Iterator[str]:
        yield f"{self._name} as of {self._day}, on model {self._model} of universe {self._universe}"
        yield from self._warnings()
        sections = self._risk, self._weights, self._constraints, self._forecast, self._fits
        for section in (*sections, self._files, self._settings, self._runs):
            yield ""
            yield from section()

    def _risk(self) -> Iterator[str]:
        rows = self._rows(
            "SELECT horizon, level, target_date, var, es, var_before_trades, status, detail"
            " FROM portfolio_risk WHERE {portfolio} ORDER BY ALL"
        )
        yield f"Risk of the holdings{'' if rows else ': not computed'}"
        yield from table(
            ["Horizon", ">Level", ">VaR", ">ES", ">VaR before trades", "Status"],
            [
                [f"{counted(days, 'day')}, to {end}", f"{100 * level:g}%",
                 *map(_percent, figures), _marked(status, detail)]
                for days, level, end, *figures, status, detail in rows
            ],
        )  # fmt: skip
        for level, horizon in self._headline:
            for run_id, var in self._rows(
                "SELECT run_id, var FROM portfolio_risk_history JOIN runs USING (run_id)"
                " WHERE {portfolio} AND superseded_by IS NOT NULL AND level = $level"
                " AND horizon = $horizon ORDER BY started_at DESC LIMIT 5",
                level=level, horizon=horizon,
            ):  # fmt: skip
                yield f"  An earlier run, {run_id}, gave a {self._label} VaR of {_percent(var)}."

    @cached_property
    def _headline(self) -> list[tuple[Any, ...]]:
        """The highest level and the shortest horizon, if the day has risk figures."""
        return self._rows(
            "SELECT level, horizon FROM portfolio_risk WHERE {portfolio}"
            " ORDER BY horizon, level DESC LIMIT 1"
        )

    @property
    def _label(self) -> str:
        return "".join(f"{days}-day {100 * level:g}%" for level, days in self._headline)

    def _by_asset(self, columns: str, source: str, **more: Any) -> dict[str, tuple[Any, ...]]:
        level, horizon = self._headline[0] if self._headline else (None, None)
        sql = f"SELECT asset, {columns} FROM {source}"
        return {row[0]: row[1:] for row in self._rows(sql, level=level, horizon=horizon, **more)}

    @cached_property
    def _targets(self) -> dict[str, tuple[Any, ...]]:
        source = "weights WHERE {portfolio} ORDER BY asset"
        return self._by_asset("weight, status, detail", source, day=self._decided)

    def _weights(self) -> Iterator[str]:
        drifted = "" if self._decided == self._day else ", and held since"
        yield f'Weights, chosen by "{self._strategy.objective.kind}" on {self._decided}{drifted}'
        source = "risk_contributions WHERE {portfolio} AND level = $level AND horizon = $horizon"
        parts, rows = self._by_asset("var, es", source), []
        for asset in self._shown:
            target, status, detail = self._targets.get(asset, (None, "", ""))
            figures = target, self._holdings[asset], *parts.get(asset, (None, None))
            rows.append([asset, *map(_percent, figures), _marked(status, detail)])
        parts_of = [f">Part of {self._label} VaR", ">Part of ES"]
        yield from table(["Asset", ">Target", ">Held", *parts_of, "Status"], rows)
        if self._only is None and (more := len(self._holdings) - len(rows)):
            yield f"  And {counted(more, 'smaller holding')}: name one with --asset."

    def _constraints(self) -> Iterator[str]:
        statuses = {asset: status for asset, (_, status, _) in self._targets.items()}
        if "fallback" in statuses.values():
            yield f"Constraints: no solution was found on {self._decided}, so none was applied."
            return
        yield f"Constraints on {self._decided}"
        strategy, market = self._strategy, self._run.market(self._universe)
        weights = pd.Series({asset: row[0] for asset, row in self._targets.items()}, dtype=float)
        # With a lag, the close's trades are the day before's, and come before the decision.
        column = "weight" if strategy.trade_lag else "weight_before_trades"
        today = "WHERE portfolio = $name AND date = $day"
        held = self._rows(f"SELECT asset, {column} FROM holdings {today}", day=self._decided)
        before, c = pd.Series(dict(held), dtype=float), strategy.constraints
        barred = [asset for asset, status in statuses.items() if status == "excluded"]
        slacks = list(weight_slacks(c, weights, before, barred, market._assets_by_group))
        if c._uses_forecast and not self._doubts:
            [(wealth,)] = self._rows(f"SELECT wealth FROM performance {today}", day=self._decided)
            day = market.count_before(self._decided)
            slacks += forecast_slacks(self._run, self._name, day, weights, before, wealth)
        yield from table(
            ["Constraint", ">Limit", ">Reached", "State", "Assets"],
            [
                [each.name, f"{each.limit:g}", "" if each.value is None else f"{each.value:.6g}",
                 "binding" if each.binds else "slack", each.assets]
                for each in sorted(slacks, key=lambda each: not each.binds)
            ],
        )  # fmt: skip
        if barred:
            yield f"  These could not be bought: {listed(barred)}."
        if c._uses_forecast and self._doubts:
            yield "  Limits on risk, tracking and return cannot be measured on stale results."
        if hasattr(strategy.objective, "of"):
            yield "  The objective scales or averages another, which more of them may have bound."

    def _forecast(self) -> Iterator[str]:
        source = "risk_forecasts WHERE {model} AND level = $level AND horizon = $horizon"
        forecasts = self._by_asset("volatility, var, es", source)
        fits = self._by_asset(
            "loglik, status, detail", "marginal_fits WHERE {model}", day=self._refit
        )
        yield f"Forecast of {self._day} ({self._label}), and each asset's fit of {self._refit}"
        rows = []
        for asset in self._shown:
            loglik, status, detail = fits.get(asset, (None, "none", ""))
            figures = map(_percent, forecasts.get(asset, (None,) * 3))
            rows.append([asset, *figures, loglik and f"{loglik:,.2f}", _marked(status, detail)])
        yield from table(["Asset", ">Volatility", ">VaR", ">ES", ">Log-likelihood", "Fit"], rows)
        if self._only is not None:
            yield from self._parameters("marginal_parameters", "AND asset = $asset")

    def _parameters(self, view: str, among: str = "") -> Iterator[str]:
        sql = f"SELECT parameter, value FROM {view} WHERE {{model}} {among}"
        rows = self._rows(f"{sql} ORDER BY length(parameter), 1", day=self._refit, asset=self._only)
        if rows:
            yield f"  Parameters: {listed([f'{name} = {value:.6g}' for name, value in rows])}"

    def _fits(self) -> Iterator[str]:
        yield f"Dependence and window of the fit of {self._refit}"
        sql = "SELECT status, detail, loglik FROM dependence_fits WHERE {model}"
        for status, detail, loglik in self._rows(sql, day=self._refit):
            joint = "" if loglik is None else f", with a joint log-likelihood of {loglik:,.2f}"
            yield f"  Status: {_marked(status, detail)}{joint}"
        yield from self._parameters("dependence_parameters")
        market, spec = self._run.market(self._universe), self._run.config.models[self._model].spec
        stop = market.count_through(self._refit)
        start = max(stop - (spec.window or 0), 0) if spec._rolling else 0
        first = market.date(min(start, len(market.days) - 1))
        yield f"  Window: {counted(stop - start, 'daily return')}, {first} to {self._refit}"
        if spec.kind in ("recommended", "ensemble") and start:
            yield f"  Members that expand use every return since {market.date(0)}."
        if later := market.count_through(self._day) - stop:
            yield f"  The forecast has since taken in {counted(later, 'more return')}."
        if self._decided < self._refit:
            yield f"  The weights come from an earlier fit: see --as-of {self._decided}."
        issues = self._rows(
            "SELECT kind, count(*) FROM data_issues WHERE universe = $universe"
            " AND date >= $first AND known_on <= $day"
            " AND coalesce(asset = $asset, true) GROUP BY 1 ORDER BY 1",
            first=first, asset=self._only,
        )  # fmt: skip
        yield f"  Data issues in it: {listed([f'{n} {kind}' for kind, n in issues]) or 'none'}"

    def _files(self) -> Iterator[str]:
        step = self._steps.get("portfolio_risk", self._steps["weights"])
        yield f"Price files of data version {step.data_version}"
        seen = {row[0]: row[1:] for row in self._rows(_SEEN, time=step.started_at)}
        files = self._rows(
            "SELECT DISTINCT file, sha256 FROM price_files"
            " WHERE universe = $universe AND data_version = $version ORDER BY 1",
            version=step.data_version,
        )
        sources = [seen[asset][2] for asset in self._shown if asset in seen]
        files.sort(key=lambda row: not any(each.startswith(row[0]) for each in sources))
        now: dict[str, str] = {}
        with suppress(UserError):
            now = files_on_disk(self._run, self._universe)
        rows = [
            [file, sha256, {None: "gone", sha256: "same"}.get(now.get(file), "changed")]
            for file, sha256 in files[:_MOST_ROWS]
        ]
        yield from table(["File", "SHA-256", "On disk"], rows)
        if len(files) > len(rows):
            yield f"  And {len(files) - len(rows):,} more, in the view price_files."
        if self._only in seen:
            date, price, file, line = seen[self._only]
            yield f"  {self._only} on {date}: {price!r}, first read from {file}, line {line}."

    def _settings(self) -> Iterator[str]:
        yield "Settings, with their defaults"
        step = self._steps.get("portfolio_risk", self._steps["weights"])
        rows = []
        for owner, settings in own_settings(step.settings).items():
            pairs = [f"{key} = {value[:200]}" for key, value in settings.items()]
            rows += [
                [owner * (i == 0), ", ".join(pairs[i : i + 3])] for i in range(0, len(pairs), 3)
            ]
        yield from list(table(["", ""], rows))[1:]

    def _runs(self) -> Iterator[str]:
        yield "Runs"
        yield from table(
            ["Stage", "Day", "Run", "Started (UTC)", "Release", "Code", "Data version"],
            [
                [stage, s.day, s.run_id, f"{s.started_at:%Y-%m-%d %H:%M}", s.release,
                 s.code_version, s.data_version]
                for stage, s in self._steps.items()
            ],
        )  # fmt: skip
