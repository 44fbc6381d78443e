"""Each day's risk: of every asset alone, and of what each portfolio held."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.backtests._calibrated_tables import CalibratedTables, as_modelled
from riskmodels.backtests._outcomes import untraded_losses
from riskmodels.backtests._rolling import Chunk, RollingFit
from riskmodels.backtests._statistics import shared_portfolios as shared
from riskmodels.backtests._workers import Workers, overlap, pieces
from riskmodels.forecasts import ModelFit, TwoStage
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Flags
from riskmodels.risk import Assessment
from riskmodels.risk.internal import (
    CONTRIBUTION_COLUMNS,
    RISK_COLUMNS,
    Basis,
    Weights,
    merged,
    reported,
    split_change,
)

_OF_ASSETS = {
    "risk_forecasts": ["asset", *RISK_COLUMNS, "status", "detail"],
    "test_forecasts": ["test_portfolio", "level", "volatility", "var", "es"],
}
_OF_A_PORTFOLIO = {
    "portfolio_risk": [
        *RISK_COLUMNS, "var_before_trades", "es_before_trades", "status", "detail",
        "model_daily_var",
    ],
    "risk_contributions": CONTRIBUTION_COLUMNS,
    "risk_changes": [
        "horizon", "level", "previous_var",
        "drift", "volatility", "dependence", "refit", "trades", "var",
    ],
    "probability_transforms": ["loss", "probability"],
}  # fmt: skip
Rows = Iterator[tuple[str, tuple[Any, ...]]]  # each with the name of its table


class HeldWeights(NamedTuple):
    """What a portfolio held on consecutive days, as fractions of its value."""

    after_trades: Array
    """Shape (days, assets)."""
    before_trades: Array
    """Shape (days, assets)."""
    gross_returns: Array
    """Per day, since the close before."""


def daily_risk(
    fit: RollingFit,
    portfolios: Mapping[str, range],
    held: Callable[[str, range], HeldWeights],
    *,
    asset_days: range = range(0),
    levels: Iterable[float] = (0.975, 0.99),
    horizons: Iterable[int] = (1,),
    test_portfolios: int = 0,
    workers: Workers | None = None,
    calibrate: bool = False,
    stored: Callable[[str, range], pd.DataFrame] | None = None,
) -> Iterator[tuple[str | None, range, dict[str, pd.DataFrame]]]:
    """Assess each named portfolio on its days, and each asset on `asset_days`, in one pass.

    `held` gives a portfolio's weights on any of its days, or on the one before them. It yields a
    name, a span of days, and tables named as the warehouse's views are: `portfolio_risk`,
    `risk_contributions`, `risk_changes` and `probability_transforms`. With None for the name they
    are `risk_forecasts`, and the `test_forecasts` that `rank_models` scores.

    With `calibrate`, each portfolio's VaR and ES learn from its record since the fit's first day.
    If its days begin later, `stored` must give back the `portfolio_risk` of the days before, and
    `held` their weights.
    """
    market, workers = fit.market, workers or Workers()
    levels, horizons = reported(levels, horizons)
    eligible, sizes = shared.eligible(market), shared.sizes(market, test_portfolios)

    def task(piece: range) -> _Task:
        spans = {name: own for name, days in portfolios.items() if (own := overlap(days, piece))}
        paths = {name: _Path.of(name, days, fit.first_day, held) for name, days in spans.items()}
        own = overlap(asset_days, piece)
        days = sorted({*own, *(day for path in paths.values() for day in path.known)})
        chunk = fit._chunk(piece, days[:1])
        return _Task(chunk, days, levels, horizons, own, eligible[own], sizes, paths)

    def resumed(name: str, days: range) -> CalibratedTables:
        learner = CalibratedTables(market)
        if past := range(fit.first_day, days.start):
            if stored is None:
                raise InputError(f"To calibrate {name} from a later day, give its `stored` risk.")
            outcomes = partial(untraded_losses, market, held(name, past).after_trades)
            learner.recall(stored(name, past), past, outcomes)
        return learner

    learners = {n: resumed(n, days) for n, days in portfolios.items() if calibrate and days}
    spans = [asset_days, *portfolios.values()]
    cuts = [piece for piece in pieces(workers, spans) if any(overlap(piece, s) for s in spans)]
    for done, tables in workers.map(_measure, map(task, cuts), sum(map(len, cuts))):
        for name, own in tables.items():
            if name is None:
                yield name, done.asset_days, own
                continue
            days, own = done.paths[name].days, as_modelled(own)
            weights = done.paths[name].weights.after_trades[-len(days) :]
            outcomes = partial(untraded_losses, market, weights)
            yield name, days, learners[name].scaled(own, outcomes) if calibrate else own


class _Path(NamedTuple):
    """A portfolio's `days`, and its weights on those and on any day before them."""

    days: range
    known: range
    weights: HeldWeights

    @staticmethod
    def of(
        name: str, days: range, first_day: int, held: Callable[[str, range], HeldWeights]
    ) -> "_Path":
        known = range(max(days.start - 1, first_day), days.stop)
        return _Path(days, known, held(name, known))


@dataclass(frozen=True, eq=False)
class _Task:
    chunk: Chunk
    days: list[int]
    """Those whose states it needs."""
    levels: list[float]
    horizons: list[int]
    asset_days: range
    eligible: Flags
    """On each of those, the assets of the test portfolios."""
    sizes: Array
    paths: Mapping[str, _Path]

    def basis(self, fit: ModelFit) -> Basis:
        return Basis(fit, self.levels, self.horizons)


def _measure(task: _Task) -> dict[str | None, dict[str, pd.DataFrame]]:
    columns: dict[str | None, dict[str, list[str]]] = {None: _OF_ASSETS} if task.asset_days else {}
    columns |= dict.fromkeys(task.paths, _OF_A_PORTFOLIO)
    found: dict[Any, dict[str, list[Any]]] = {n: {t: [] for t in columns[n]} for n in columns}
    chunk = task.chunk
    yesterday: tuple[int, Basis] | None = None
    for day, fit in chunk.fits(task.days):
        today = task.basis(fit)
        rows: dict[str | None, Rows] = {}
        if day in task.asset_days:
            rows[None] = _asset_rows(task, day, today)
        if names := [name for name, path in task.paths.items() if day in path.days]:
            steps = [today]
            if yesterday and yesterday[0] == day - 1:
                steps = [yesterday[1], before_refit(chunk, day, yesterday[1], today), today]
            rows |= {
                name: _portfolio_rows(task.paths[name], day, chunk.returns, steps) for name in names
            }
        for name, own in rows.items():
            for table, row in own:
                found[name][table].append((day, *row))
        yesterday = day, today
    return {
        name: {t: dated(rows, columns[name][t], chunk.returns.index) for t, rows in own.items()}
        for name, own in found.items()
    }


def dated(rows: list[tuple[Any, ...]], columns: list[str], dates: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["as_of", *columns])
    return table.assign(as_of=dates[table["as_of"].to_numpy(int)])


def before_refit(chunk: Chunk, day: int, yesterday: Basis, today: Basis) -> Basis:
    """Yesterday's parameters after this day's returns."""

    def estimates(fit: ModelFit) -> Any:
        return list(fit.assets), dict(fit.marginal_estimates), fit.dependence_estimate

    if day not in chunk.refits or estimates(yesterday.fit) == estimates(today.fit):
        return today
    fit = chunk.updated(yesterday.fit, day, day)
    return Basis(fit, today.levels, today.horizons, today.periods_per_year)


def _asset_rows(task: _Task, day: int, today: Basis) -> Rows:
    fit = today.fit
    for horizon in task.horizons:
        for asset in fit.assets.tolist():
            sources = [fit.marginal_estimates[asset]]
            if not isinstance(fit.model, TwoStage):  # its own risk rests on the second stage too
                sources.append(fit.dependence_estimate)
            mark = merged(*((each.status, each.detail) for each in sources if each.status != "ok"))
            loss = today.at(horizon).asset(asset)
            for level in task.levels:
                tail = loss.value_at_risk(level), loss.expected_shortfall(level)
                yield "risk_forecasts", (asset, horizon, level, loss.volatility, *tail, *mark)

    held, forecast = task.eligible[day - task.asset_days.start], today.at(1).forecast
    columns = forecast.assets.get_indexer(task.chunk.returns.columns[held])
    if len(columns) and columns.min() >= 0:  # none on a day when the model lacks one of the assets
        for number, size in enumerate(task.sizes[:, held]):
            weights = np.zeros(len(forecast.assets))
            weights[columns] = size / size.sum()
            loss = forecast.portfolio(weights)
            for level in task.levels:
                tail = loss.value_at_risk(level), loss.expected_shortfall(level)
                yield "test_forecasts", (number, level, loss.volatility, *tail)


def _portfolio_rows(path: _Path, day: int, returns: pd.DataFrame, steps: list[Basis]) -> Rows:
    """`steps` end with today's basis. Yesterday's, and that before any refit, may come first."""
    assets, traded_today = returns.columns.tolist(), ~np.isnan(returns.to_numpy()[day])

    def by_name(weights: Array) -> Weights:
        return {assets[i]: float(weights[i]) for i in np.flatnonzero(weights)}

    row, (after, before, gross_returns), today = day - path.known.start, path.weights, steps[-1]
    drifted, traded = by_name(before[row]), by_name(after[row])
    found = Assessment(traded, today, drifted)
    for figures in found._risk_rows():
        yield "portfolio_risk", (*figures, found.status, found.detail, found._model_daily_var)
    for parts in found._contribution_rows():
        yield "risk_contributions", parts
    if row == 0:
        return
    held, horizon = by_name(after[row - 1]), today.horizons[0]
    forecasts = [each.at(horizon) for each in steps]
    for level in today.levels:
        change = split_change(forecasts, (held, drifted, traded), "var", level)
        yield "risk_changes", (horizon, level, *vars(change).values())
    if horizon == 1 and after[row - 1][traded_today].any():
        # Kept inside (0, 1), as a rank among n scenarios, so that it has a normal score.
        loss, count = -float(gross_returns[row]), len(forecasts[0].forecast.probabilities)
        rank = count * forecasts[0].loss(held).cdf(loss)
        yield "probability_transforms", (loss, (rank + 0.5) / (count + 1))
