"""Which constraints a day's weights lie on."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from riskmodels.backtests._market import Market
from riskmodels.backtests._quotes import Past, Position
from riskmodels.backtests._rolling import RollingFit
from riskmodels.backtests._strategy import Strategy
from riskmodels.portfolios import Constraints
from riskmodels.portfolios.internal import Problem

# Solvers stop this near to a bound: in weight, and as a share of a typical return.
_NEAR, _NEAR_IN_RETURNS = 1e-6, 1e-4


class _Slack(NamedTuple):
    constraint: str
    limit: float
    reached: float | None
    binds: bool
    assets: Collection[Hashable] = ()


def constraint_slack(
    strategy: Strategy,
    market: Market,
    day: int,
    weights: pd.Series,
    before: pd.Series,
    *,
    barred: Collection[Any] = (),
    wealth: float | None = None,
    fit: RollingFit | None = None,
) -> pd.DataFrame:
    """A row per `constraint`: its `limit`, the value `reached`, whether it `binds`, and the
    `assets` that lie on it.

    `weights` were chosen on `day` in place of the holdings `before`, worth `wealth`, while the
    `barred` assets could not be bought. Caps on risk, tracking and return are measured on that
    day's scenarios, drawn again from `fit`. Without it they are left out.
    """
    c = strategy.constraints
    rows = list(_of_weights(c, weights, before, barred, market.groups))
    if fit and c._uses_forecast:
        held = before.reindex(market.assets, fill_value=0.0).to_numpy()
        position = Position(wealth or strategy.capital, held)
        rows += _of_forecast(strategy, market, day, weights, position, fit)
    return pd.DataFrame(rows, columns=_Slack._fields)


def _on(name: str, limit: float, value: float) -> _Slack:
    return _Slack(name, limit, value, abs(value - limit) <= _NEAR)


def _of_each(name: str, limit: float, sizes: pd.Series) -> Iterator[_Slack]:
    if len(sizes):
        gaps = (sizes - limit).abs()
        on = sizes.index[gaps <= _NEAR].tolist()
        yield _Slack(name, limit, float(sizes[gaps.idxmin()]), bool(on), on)


def _of_weights(
    constraints: Constraints,
    weights: pd.Series,
    before: pd.Series,
    barred: Collection[Hashable],
    groups: Mapping[str, Collection[Hashable]],
) -> Iterator[_Slack]:
    c, free = constraints, weights[~weights.index.isin(barred)]
    usual, held = free[~free.index.isin(list(c.bounds))], weights[weights.abs() > _NEAR]
    trades = weights.sub(before, fill_value=0.0).abs()
    if c.max_weight is not None:
        yield from _of_each("max_weight", c._most_weight(len(free)), usual)
    yield from _of_each("min_weight", c.min_weight, usual)
    for asset, ends in c.bounds.items():
        for end, limit in zip(("least", "most"), ends, strict=True):
            yield from _of_each(f"bounds.{asset}, {end}", limit, free[free.index == asset])
    least, most = c._budget
    budgets = {"budget": most} if least == most else {"budget, least": least, "budget, most": most}
    for name, limit in budgets.items():
        yield _on(name, limit, weights.sum())
    for name, group in c.groups.items():
        members = groups.get(name) if group.assets is None else group.assets
        for key in ("min_weight", "max_weight"):
            if (limit := getattr(group, key)) is not None and members is not None:
                total = weights[weights.index.isin(list(members))].sum()
                yield _on(f"groups.{name}.{key}", limit, total)
    used = {
        "max_gross": weights.abs().sum(),
        "max_short": weights.clip(upper=0).abs().sum(),
        "max_holdings": len(held),
    }
    if before.any():  # a purchase from all cash is exempt
        used["max_turnover"] = trades.sum()
    for name, value in used.items():
        if (limit := getattr(c, name)) is not None:
            yield _on(name, limit, value)
    if c.min_position:
        yield from _of_each("min_position", c.min_position, held.abs())
    if c.no_trade_band and before.any():
        kept = [asset for asset in held.index if trades[asset] <= _NEAR and asset not in barred]
        yield _Slack("no_trade_band", c.no_trade_band, None, bool(kept), kept)


def _of_forecast(
    strategy: Strategy,
    market: Market,
    day: int,
    weights: pd.Series,
    position: Position,
    fit: RollingFit,
) -> Iterator[_Slack]:
    c, quotes, forecast = strategy.constraints, market._quotes(day), fit.on(day).forecast()
    past = Past(market.history(day), fit.model, market.benchmark_returns)
    if strategy.views is not None:
        forecast, _ = strategy.views._apply(forecast, past.history, quotes.period.risk_free)
    context = strategy._context(forecast, quotes, past, position)
    problem = strategy.objective._priced(strategy.objective._pose(Problem.of(forecast, c, context)))
    chosen = weights.reindex(forecast.assets, fill_value=0.0).to_numpy()
    gaps = [gap for _, gap in problem._overruns(chosen)]
    near = _NEAR_IN_RETURNS * problem.sample.unit
    for cap in c.risk_caps:
        value = cap._value(problem.sample, chosen)
        yield _Slack(f"risk_caps, {cap.risk}", cap.max, value, gaps.pop(0) >= -near)
    for key, sign in (("max_tracking_error", 1), ("min_return", -1)):
        if (limit := getattr(c, key)) is not None:
            gap = gaps.pop(0)
            yield _Slack(key, limit, limit + sign * gap, gap >= -near)
