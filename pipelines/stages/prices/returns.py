"""Each asset's returns, and the series that they are compared with or explained by."""

import datetime as dt

from pipelines.engine import Outcome, Run, Table, WholeStage, invalidate
from pipelines.stages.prices._doubts import doubt_memory, replace_doubts
from pipelines.stages.prices._gaps import find_gaps, replace_gaps
from pipelines.stages.prices._reference import reference_returns
from pipelines.stages.prices._regressors import replace_regressors
from pipelines.stages.prices.prices import PRICES
from pipelines.stages.prices.raw_prices import as_loaded, side_files
from pipelines.store import Node
from riskmodels.diagnostics import judge_jumps

_MOVES = """
    SELECT id, n, date, growth, currency_growth,
        coalesce(is_confirmed, false) OR driver = 'volatility' AS is_confirmed
    FROM moves JOIN listing USING (id) LEFT JOIN due USING (id, date)"""
_LAST_VERSION = """
    SELECT max(code_version) FROM store.computations WHERE stage = 'returns' AND name = $name"""
# The columns of the stored returns that every result depends on, and those that only trading does.
_FELT = ("asset, growth, is_used, spike_from, spike_growth, is_final", "asset, in_doubt, is_frozen")


def _derive(run: Run, node: Node) -> Outcome:
    store, name, settings = run.store, node.name, run.config.universes[node.name]
    is_upgrade = store.value(_LAST_VERSION, name=name) == "1"
    with store.scratch():
        store.transform("steps", universe=name)
        find_gaps(run, name)
        with store.given(jumps=judge_jumps(store.frame(_MOVES), screen=settings.screen_jumps)):
            store.transform("returns", exit_return=settings.exit_return)
        store.transform("return_issues", universe=name)
        replace_gaps(run, name)
        replace_doubts(run, name, standing_only=is_upgrade)
        changed = first = store.first_change("returns", "prices", name)
        if first and store.fingerprint("returns", name):
            changed, trading = (
                store.first_change("returns", "prices", name, columns, "NOT is_benchmark")
                for columns in _FELT
            )
            invalidate(run, "returns", name, changed)
            invalidate(run, "returns", name, trading, trading_only=True)
        store.replace_from("returns", name, first)
    if is_upgrade:
        _redo_irregular_days(run, name)
    with as_loaded(run, name, side_files(run, name)):
        with store.scratch(), store.given(incoming=reference_returns(run, name)):
            [(references,)] = store.transform("reference_returns", universe=name)
        invalidate(run, "reference_returns", name, references)
        replace_regressors(run, name)
    return Outcome({"changed from": str(changed or "nothing")})


def _redo_irregular_days(run: Run, universe: str) -> None:
    """Version 1 modelled gaps and halts wrongly, and all else as now."""
    run.forget_markets()
    market = run.market(universe)
    start = market.count_before(run.config.universes[universe].start or dt.date.min)
    if (day := market.first_irregular_day(start)) is not None:
        invalidate(run, "returns", universe, market.date(day))


RETURNS = WholeStage(
    reads=("prices", "benchmark_prices", "assets", "actions", "price_files"),
    writes=(
        Table(
            "returns",
            "Decimal simple and log returns, each from the asset's previous price, with"
            " declared actions. What looks wrong goes to `data_issues`.",
            figures={"mean return": "avg(simple_return)", "worst return": "min(simple_return)"},
            order="abs(simple_return) DESC",
        ),
        Table(
            "reference_returns",
            "Simple returns since the universe's previous day, to compare with.",
        ),
        Table("price_gaps", "When an asset's price became overdue, or it left the market."),
        Table(
            "price_doubts",
            "Jumps, gaps and stopped prices: when each doubt began and ended, and what settles it.",
            order="known_on DESC, asset",
        ),
        Table("regressors", "Outside series for the models' margins, as known at each close."),
        Table("data_issues", "Whatever looked wrong in reading, cleaning or comparing the prices."),
    ),
    also_touches=("closed_days",),
    code_version="2",
    correction="each asset is now modelled on its own days, a halt keeps its risk, and a doubt"
    " about a price marks the risk until it is settled",
    inputs=lambda run, name: (run.store.fingerprint(PRICES.name, name), doubt_memory(run, name)),
    compute=_derive,
    marked="SELECT count(*) FROM data_issues WHERE universe = $universe",
)
