"""Each asset's returns, and the series that they are compared with or explained by."""

from pipelines.engine import Outcome, Run, Table, WholeStage, invalidate
from pipelines.stages.prices._reference import reference_returns
from pipelines.stages.prices._regressors import replace_regressors
from pipelines.stages.prices.prices import PRICES
from pipelines.stages.prices.raw_prices import as_loaded, side_files
from pipelines.store import Node
from riskmodels.backtests import Market
from riskmodels.diagnostics import judge_jumps

_JUMP = 0.4  # the least size of a log return that is looked at
# The columns of the stored returns that every result depends on, and those that only trading does.
_FELT = ("asset, growth, is_used, spike_from, spike_growth, is_final", "asset, in_doubt, is_frozen")


def _derive(run: Run, node: Node) -> Outcome:
    store, name, settings = run.store, node.name, run.config.universes[node.name]
    exits = {"exit_after": Market.EXIT_AFTER_DAYS, "exit_return": settings.exit_return}
    with store.scratch():
        found = store.transform("steps", universe=name, jump=_JUMP)
        with store.given(jumps=judge_jumps(found, screen=settings.screen_jumps)):
            store.transform("returns", **exits)
        store.transform("return_issues", universe=name, **exits)
        changed = first = store.first_change("returns", "prices", name)
        if first and store.fingerprint("returns", name):
            changed, trading = (
                store.first_change("returns", "prices", name, columns, "NOT is_benchmark")
                for columns in _FELT
            )
            invalidate(run, "returns", name, changed)
            invalidate(run, "returns", name, trading, trading_only=True)
        store.replace_from("returns", name, first)
    with as_loaded(run, name, side_files(run, name)):
        with store.scratch(), store.given(incoming=reference_returns(run, name)):
            [(references,)] = store.transform("reference_returns", universe=name)
        invalidate(run, "reference_returns", name, references)
        replace_regressors(run, name)
    return Outcome({"changed from": str(changed or "nothing")})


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
        Table("regressors", "Outside series for the models' margins, as known at each close."),
        Table("data_issues", "Whatever looked wrong in reading, cleaning or comparing the prices."),
    ),
    also_touches=("closed_days",),
    inputs=lambda run, universe: run.store.fingerprint(PRICES.name, universe),
    compute=_derive,
    marked="SELECT count(*) FROM data_issues WHERE universe = $universe",
)
