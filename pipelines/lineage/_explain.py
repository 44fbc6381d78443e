"""One day of one portfolio or book in words, from its risk back to its files."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress

import pandas as pd
from pydantic_core import to_jsonable_python

from pipelines.config import flattened, own_settings, read_config_text, without_defaults
from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.ingest import load_config
from pipelines.lineage import _account
from pipelines.lineage._status import survey
from pipelines.lineage._text import table
from pipelines.lineage._trace import MOST_ROWS, BookTrace, Trace
from pipelines.paths import Paths
from pipelines.stages import GRAPH, files_on_disk, rolling_fit
from pipelines.store import open_snapshot
from pipelines.text import counted, learnt_from, level_name, listed, printable
from riskmodels.backtests import CALIBRATION_PRIOR, constraint_slack
from riskmodels.numerics import Spec, suggestion

# The raw prices as a run saw them, whatever has been revised since.
_SEEN = """
    SELECT asset, date, price, file, line FROM raw_prices_history p
    JOIN runs written USING (run_id) LEFT JOIN runs replaced ON replaced.run_id = p.superseded_by
    WHERE universe = $universe AND date BETWEEN $day::DATE - 40 AND $day
        AND written.started_at <= $time AND coalesce(replaced.started_at > $time, true)
    QUALIFY date = max(date) OVER (PARTITION BY asset)"""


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
        trace = Trace(paths, store, portfolio, day, asset)
        lines = list(_lines(trace))
    if as_of not in (None, day):
        yield f"{as_of} is not a trading day, so this is the one before.\n"
    yield from map(printable, lines)


def explain_book(
    paths: Paths, book: str, as_of: dt.date | None = None, asset: str | None = None
) -> Iterator[str]:
    """As `explain_day`, for a book with transactions."""
    with open_snapshot(paths) as store:
        spans = "SELECT book, min(as_of), max(as_of), max(as_of) FILTER (as_of <= $day)"
        spans += " FROM book_daily_risk GROUP BY 1 ORDER BY 1"
        rows = store.rows(spans, day=as_of or dt.date.max) if store.format_version() > 1 else []
        if book not in (known := {name: rest for name, *rest in rows}):
            hint = suggestion(book, known) if known else "Give it some, and use `tailrace run`."
            raise UserError(f"No book '{book}' has been computed from transactions. {hint}")
        first, last, day = known[book]
        if day is None or (as_of or last) > last:
            raise UserError(f"{book} is measured from {first} to {last}, and not on {as_of}.")
        lines = list(_lines(BookTrace(paths, store, book, day, asset)))
    if as_of not in (None, day):
        yield f"{as_of} was not measured, so this is the last day before it.\n"
    yield from map(printable, lines)


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:.2%}"


def _marked(status: str, detail: str) -> str:
    return f"{status}: {detail}" if detail else status


def _warnings(trace: Trace) -> Iterator[str]:
    if trace.doubts:
        yield f"Warning: {listed(trace.doubts)}. Its inputs have changed: use `tailrace run`."
        return
    try:
        config = load_config(trace.paths.root, read_config_text(trace.paths))
    except UserError:
        yield "Warning: tailrace.toml cannot be read, so these may not be today's settings."
        return
    if trace.name not in (owners := config.books if trace.kind == "book" else config.portfolios):
        yield f"Warning: {trace.name} is no longer in tailrace.toml."
        return
    model = config.model_of(trace.name) if trace.kind == "book" else owners[trace.name].model
    universe = config.models[model or ""].universe
    for node in survey(Run(GRAPH, trace.paths, config, trace.store), universe):
        ours = node.stage == GRAPH.loading[0].name or node[:2] == (trace.risk, trace.name)
        if ours and node.state != "current" and node.through is None:
            yield f"Warning: {node.stage} is {node.state} ({node.detail}). Use `tailrace run`."
            return


def _lines(trace: Trace) -> Iterator[str]:
    yield f"{trace.name} as of {trace.day}, on model {trace.model} of universe {trace.universe}"
    yield from _warnings(trace)
    own = [_weights, _constraints]
    if trace.kind == "book":
        own = [_account.reasons, _account.holdings, _account.transactions]
    for section in (_risk, *own, _forecast, _fits, _files, _settings, _runs):
        yield ""
        yield from section(trace)


def _risk(trace: Trace) -> Iterator[str]:
    rows = trace.rows(
        "SELECT horizon, level, target_date, var, es, var_before_trades, status, detail"
        f" FROM {trace.risk} WHERE {{portfolio}} ORDER BY ALL"
    )
    yield f"Risk of the holdings{'' if rows else ': not computed'}"
    yield from table(
        ["Horizon", ">Level", ">VaR", ">ES", ">VaR before trades", "Status"],
        [
            [f"{counted(days, 'day')}, to {end}", level_name(level),
             *map(_percent, figures), _marked(status, detail)]
            for days, level, end, *figures, status, detail in rows
        ],
    )  # fmt: skip
    for level, horizon in trace.headline:
        for run_id, var in trace.rows(
            f"SELECT run_id, var FROM {trace.history} JOIN runs USING (run_id)"
            " WHERE {portfolio} AND superseded_by IS NOT NULL AND level = $level"
            " AND horizon = $horizon ORDER BY started_at DESC LIMIT 5",
            level=level, horizon=horizon,
        ):  # fmt: skip
            yield f"  An earlier run, {run_id}, gave a {trace.label} VaR of {_percent(var)}."
    yield from _calibration(trace)


def _calibration(trace: Trace) -> Iterator[str]:
    rows = trace.rows(
        "SELECT horizon, level, model_var, model_es, r.calibration, c.calibration, calibration_days"
        f" FROM {trace.risk} r LEFT JOIN {trace.changes} c"
        f" USING ({trace.kind}, as_of, horizon, level)"
        " WHERE {portfolio} ORDER BY ALL"
    )
    if all(row[4] == 1 for row in rows):
        return
    yield ""
    yield "Calibration: those figures are the model's times a factor"
    yield from table(
        ["Horizon", ">Level", ">Model's VaR", ">Model's ES", ">Factor", ">Moved the VaR by"],
        [
            [counted(days, "day"), level_name(level), _percent(var), _percent(es), f"{factor:.3f}",
             "" if effect is None else f"{1e4 * effect:+z.1f} bp"]
            for days, level, var, es, factor, effect, _ in rows
        ],
    )  # fmt: skip
    yield f"  {learnt_from(rows[0][-1], CALIBRATION_PRIOR)}"


def _weights(trace: Trace) -> Iterator[str]:
    drifted = "" if trace.decided == trace.day else ", and held since"
    yield f'Weights, chosen by "{trace.strategy.objective.kind}" on {trace.decided}{drifted}'
    source = "risk_contributions WHERE {portfolio} AND level = $level AND horizon = $horizon"
    parts, rows = trace.by_asset("var, es", source), []
    for asset in trace.shown:
        target, status, _ = trace.targets.get(asset, (None, "", ""))
        figures = target, trace.holdings[asset], *parts.get(asset, (None, None))
        rows.append([asset, *map(_percent, figures), status])
    parts_of = [f">Part of {trace.label} VaR", ">Part of ES"]
    yield from table(["Asset", ">Target", ">Held", *parts_of, "Status"], rows)
    targets = (row for asset, row in trace.targets.items() if trace.only in (None, asset))
    for mark in sorted({_marked(*row[1:]) for row in targets if row[2]}):
        yield f"  {mark}"
    if trace.only is None and (more := len(trace.holdings) - len(rows)):
        yield f"  And {counted(more, 'smaller holding')}: name one with --asset."


def _constraints(trace: Trace) -> Iterator[str]:
    statuses = {asset: status for asset, (_, status, _) in trace.targets.items()}
    if "fallback" in statuses.values():
        yield f"Constraints: no solution was found on {trace.decided}, so none was applied."
        return
    yield f"Constraints on {trace.decided}"
    strategy, market = trace.strategy, trace.run.trading_market(trace.universe)
    weights = pd.Series({asset: row[0] for asset, row in trace.targets.items()}, dtype=float)
    # With a lag, the close's trades are the day before's, and come before the decision.
    column = "weight" if strategy.trade_lag else "weight_before_trades"
    today = "WHERE portfolio = $name AND date = $day"
    held = trace.rows(f"SELECT asset, {column} FROM holdings {today}", day=trace.decided)
    before, c = pd.Series(dict(held), dtype=float), strategy.constraints
    barred = [asset for asset, status in statuses.items() if status == "excluded"]
    needs_forecast = c.risk_caps or (c.max_tracking_error, c.min_return) != (None, None)
    fit = rolling_fit(trace.run, trace.model) if needs_forecast and not trace.doubts else None
    [(wealth,)] = trace.rows(f"SELECT wealth FROM performance {today}", day=trace.decided)
    day = market.count_before(trace.decided)
    slack = constraint_slack(
        strategy, market, day, weights, before, barred=barred, wealth=wealth, fit=fit
    )
    yield from table(
        ["Constraint", ">Limit", ">Reached", "State", "Assets"],
        [
            [each.constraint, f"{each.limit:g}",
             "" if pd.isna(each.reached) else f"{each.reached:.6g}",
             "binding" if each.binds else "slack", listed(each.assets, 20)]
            for each in sorted(slack.itertuples(), key=lambda each: not each.binds)
        ],
    )  # fmt: skip
    if barred:
        yield f"  These could not be bought: {listed(barred)}."
    if needs_forecast and trace.doubts:
        yield "  Limits on risk, tracking and return cannot be measured on stale results."
    if hasattr(strategy.objective, "of"):
        yield "  The objective scales or averages another, which more of them may have bound."


def _forecast(trace: Trace) -> Iterator[str]:
    source = "risk_forecasts WHERE {model} AND level = $level AND horizon = $horizon"
    forecasts = trace.by_asset("volatility, var, es", source)
    fits = trace.by_asset("loglik, status, detail", "marginal_fits WHERE {model}", day=trace.refit)
    yield f"Forecast of {trace.day} ({trace.label}), and each asset's fit of {trace.refit}"
    rows = []
    for asset in (each for each in trace.shown if trace.kind != "book" or each in fits):
        loglik, status, detail = fits.get(asset, (None, "none", ""))
        figures = map(_percent, forecasts.get(asset, (None,) * 3))
        rows.append([asset, *figures, loglik and f"{loglik:,.2f}", _marked(status, detail)])
    yield from table(["Asset", ">Volatility", ">VaR", ">ES", ">Log-likelihood", "Fit"], rows)
    if trace.only is not None:
        yield from _parameters(trace, "marginal_parameters", "AND asset = $asset")


def _parameters(trace: Trace, view: str, among: str = "") -> Iterator[str]:
    sql = f"SELECT parameter, value FROM {view} WHERE {{model}} {among}"
    rows = trace.rows(f"{sql} ORDER BY length(parameter), 1", day=trace.refit, asset=trace.only)
    if rows:
        yield f"  Parameters: {listed([f'{name} = {value:.6g}' for name, value in rows])}"


def _fits(trace: Trace) -> Iterator[str]:
    yield f"Dependence and window of the fit of {trace.refit}"
    sql = "SELECT status, detail, loglik FROM dependence_fits WHERE {model}"
    for status, detail, loglik in trace.rows(sql, day=trace.refit):
        joint = "" if loglik is None else f", with a joint log-likelihood of {loglik:,.2f}"
        yield f"  Status: {_marked(status, detail)}{joint}"
    yield from _parameters(trace, "dependence_parameters")
    market, spec = trace.run.market(trace.universe), trace.run.config.models[trace.model].spec
    stop = market.count_through(trace.refit)
    start = 0 if spec.expanding else max(stop - (spec.window or stop), 0)
    first = market.date(min(start, len(market.days) - 1))
    yield f"  Window: {counted(stop - start, 'daily return')}, {first} to {trace.refit}"
    if spec.kind in ("recommended", "ensemble") and start:
        yield f"  Members that expand use every return since {market.date(0)}."
    if later := market.count_through(trace.day) - stop:
        yield f"  The forecast has since taken in {counted(later, 'more return')}."
    if trace.decided < trace.refit:
        yield f"  The weights come from an earlier fit: see --as-of {trace.decided}."
    issues = trace.rows(
        "SELECT kind, count(*) FROM data_issues WHERE universe = $universe"
        " AND date >= $first AND known_on <= $day"
        " AND coalesce(asset = $asset, true) GROUP BY 1 ORDER BY 1",
        first=first, asset=trace.only,
    )  # fmt: skip
    yield f"  Data issues in it: {listed([f'{n} {kind}' for kind, n in issues]) or 'none'}"


def _files(trace: Trace) -> Iterator[str]:
    step = trace.last_step
    yield f"Price files of data version {step.data_version}"
    seen = {row[0]: row[1:] for row in trace.rows(_SEEN, time=step.started_at)}
    files = trace.rows(
        "SELECT DISTINCT file, sha256 FROM price_files"
        " WHERE universe = $universe AND data_version = $version ORDER BY 1",
        version=step.data_version,
    )
    sources = [seen[asset][2] for asset in trace.shown if asset in seen]
    files.sort(key=lambda row: not any(each.startswith(row[0]) for each in sources))
    now: dict[str, str] = {}
    with suppress(UserError):
        now = files_on_disk(trace.run, trace.universe)
    rows = [
        [file, sha256, {None: "gone", sha256: "same"}.get(now.get(file), "changed")]
        for file, sha256 in files[:MOST_ROWS]
    ]
    yield from table(["File", "SHA-256", "On disk"], rows)
    if len(files) > len(rows):
        yield f"  And {len(files) - len(rows):,} more, in the view price_files."
    if trace.only in seen:
        date, price, file, line = seen[trace.only]
        yield f"  {trace.only} on {date}: {price!r}, first read from {file}, line {line}."


def _settings(trace: Trace) -> Iterator[str]:
    yield "Settings, less those at their defaults"
    model = trace.run.config.models[trace.model]
    parts = {key: without_defaults(part) for key, part in model.spec if isinstance(part, Spec)}
    stored = own_settings(trace.last_step.settings)
    tables = {
        f"universes.{trace.universe}": stored["universe"],
        f"models.{trace.model}": flattened(
            to_jsonable_python(without_defaults(model.spec) | parts | {"refit": model.refit})
        ),
        f"{trace.kind}s.{trace.name}": flattened(to_jsonable_python(without_defaults(trace.owner))),
        "risk": stored.get("risk", {}),
    } | {key: stored[key] for key in stored.keys() & {"code"}}
    for name, settings in tables.items():
        yield f"  [{name}]"
        for key, value in settings.items():
            yield f"    {key} = {value if len(value) <= 200 else value[:197] + '...'}"


def _runs(trace: Trace) -> Iterator[str]:
    yield "Runs"
    yield from table(
        ["Stage", "Day", "Run", "Started (UTC)", "Release", "Code", "Data version"],
        [
            [stage, s.day, s.run_id, f"{s.started_at:%Y-%m-%d %H:%M}", s.release,
             s.code_version, s.data_version]
            for stage, s in trace.steps.items()
        ],
    )  # fmt: skip
