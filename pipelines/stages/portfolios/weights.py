"""Each portfolio's targets, and the ledger that trades them."""

from collections.abc import Iterator

from pipelines.engine import TRADING_TERMS, Batch, DailyStage, Run, Spans, Table
from pipelines.stages._estimates import FITS, rolling_fit
from pipelines.stages._ledger_rows import read_position
from pipelines.stages.portfolios._order_files import (
    OrderFiles,
    current_through,
    owing_order_files,
    tidy_order_files,
)
from riskmodels.backtests import simulate


def _compute(run: Run, model: str, spans: Spans) -> Iterator[Batch]:
    market, days = run.trading_market(run.config.models[model].universe), spans[WEIGHTS.name]
    files = {name: OrderFiles(run, name) for name in days}
    for name in days:
        files[name].withdraw(after=current_through(run, name))
    ruined: list[Batch] = []

    def stop(name: str, day: int, error: Exception) -> None:
        fault = f"{error} Change its settings or remove it, or correct the prices."
        ruined.append(Batch(WEIGHTS.name, name, range(day, day + 1), {}, fault))

    for ledger in simulate(
        rolling_fit(run, model, market),
        {name: run.config.portfolios[name] for name in days},
        days=days,
        opening={name: read_position(run, name, span[0] - 1) for name, span in days.items()},
        workers=run.workers,
        on_stop=stop,
    ):
        name, first, last = ledger.name, ledger.days[0], market.date(ledger.days[-1])
        tables = {table.name: getattr(ledger, table.name) for table in WEIGHTS.writes}
        with owing_order_files(run, name, market.date(first), last):
            files[name].withdraw(market.date(first - 1) if first else None, last)
            yield Batch(WEIGHTS.name, name, ledger.days, tables)
            files[name].withdraw(after=(current := current_through(run, name)))
            if current and current >= last:  # and so stored without a fault
                files[name].write(tables)
    yield from ruined


WEIGHTS = DailyStage(
    scope="portfolio",
    reads=(*FITS, *TRADING_TERMS),
    writes=(
        Table(
            "weights",
            "Target weights on rebalance days.",
            fault="NOT coalesce(isfinite(weight), false)",
            figures={
                "assets held": "count(*) FILTER (weight != 0)",
                "largest weight": "max(abs(weight))",
                "gross exposure": "sum(abs(weight))",
            },
            order="abs(weight) DESC, asset",
        ),
        Table(
            "orders",
            "The trades, in whole lots, that lead to each target. The order files hold them.",
            order="abs(value) DESC, asset",
        ),
        Table(
            "holdings",
            "The paper ledger's weights after each close.",
            order="abs(weight) DESC, asset",
        ),
        Table(
            "performance",
            "The paper ledger's return and value on each day.",
            fault="NOT coalesce(isfinite(net_return + turnover) AND wealth > 0, false)",
            figures={"wealth": "max(wealth)"},
            is_announced=True,
        ),
    ),
    settings=lambda config, name: {"weights": config.portfolios[name].without_limits},
    retired_versions=("1",),
    tidy=tidy_order_files,
    compute=_compute,
)
