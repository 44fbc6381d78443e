"""Which constraints a day's weights lie on."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from pipelines.assets import Run, fit_on
from pipelines.text import listed
from riskmodels.backtests._quotes import Past, Position
from riskmodels.portfolios import Constraints
from riskmodels.portfolios._problem import Problem

# Solvers stop this near to a bound: in weight, and as a share of a typical return.
_NEAR, _NEAR_IN_RETURNS = 1e-6, 1e-4


class Slack(NamedTuple):
    """One constraint on one day."""

    name: str
    limit: float
    value: float | None
    binds: bool
    assets: str = ""
    """Those that lie on it."""


def _on(name: str, limit: float, value: float) -> Slack:
    return Slack(name, limit, value, abs(value - limit) <= _NEAR)


def _of_each(name: str, limit: float, sizes: pd.Series) -> Iterator[Slack]:
    if len(sizes):
        gaps = (sizes - limit).abs()
        on = sizes.index[gaps <= _NEAR].tolist()
        yield Slack(name, limit, float(sizes[gaps.idxmin()]), bool(on), listed(on, 20))


def weight_slacks(
    constraints: Constraints,
    weights: pd.Series,
    before: pd.Series,
    barred: Collection[str],
    groups: Mapping[str, Collection[str]],
) -> Iterator[Slack]:
    """Those that need no forecast. `before` are the holdings that the `weights` replaced."""
    c, free = constraints, weights[~weights.index.isin(barred)]
    usual, held = free[~free.index.isin(list(c.bounds))], weights[weights.abs() > _NEAR]
    trades = weights.sub(before, fill_value=0.0).abs()
    if c.max_weight is not None:
        yield from _of_each("max_weight", c.max_weight, usual)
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
        yield Slack("no_trade_band", c.no_trade_band, None, bool(kept), listed(kept, 20))


def forecast_slacks(
    run: Run, name: str, day: int, weights: pd.Series, before: pd.Series, wealth: float
) -> Iterator[Slack]:
    """Caps on risk, tracking and return, measured on that day's scenarios, drawn again."""
    strategy = run.config.portfolios[name]
    c, market = strategy.constraints, run.market_of(strategy.model)
    model = run.config.models[strategy.model].spec
    forecast = fit_on(run, strategy.model, day).forecast()
    history = market.without_spikes(day)
    past = Past(history, model, market.benchmark_returns)
    if strategy.views is not None:
        forecast, _ = strategy.views._apply(
            forecast, past.history, market.quotes(day).period.risk_free
        )
    position = Position(wealth, before.reindex(market.assets, fill_value=0.0).to_numpy())
    context = strategy._context(forecast, market.quotes(day), past, position)
    problem = strategy.objective._pose(Problem.of(forecast, c, context))
    chosen = weights.reindex(forecast.assets, fill_value=0.0).to_numpy()
    gaps = [gap for _, gap in problem._overruns(chosen)]
    near = _NEAR_IN_RETURNS * problem.sample.unit
    for cap in c.risk_caps:
        value = cap._value(problem.sample, chosen)
        yield Slack(f"risk_caps, {cap.risk}", cap.max, value, gaps.pop(0) >= -near)
    for key, sign in (("max_tracking_error", 1), ("min_return", -1)):
        if (limit := getattr(c, key)) is not None:
            gap = gaps.pop(0)
            yield Slack(key, limit, limit + sign * gap, gap >= -near)
