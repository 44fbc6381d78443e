"""A universe's models, ranked on the same portfolios and days."""

from typing import Any

from pipelines.engine import MARKET, Outcome, Run, Table, WholeStage
from pipelines.stages._progress import progress
from pipelines.store import Node
from riskmodels.backtests import rank_models

# A forecast is scored on the next close, so only once every model has come that far.
_SCORED = """
    SELECT as_of, level, test_portfolio, volatility, var, es FROM test_forecasts
    WHERE model = $model AND NOT stale AND as_of < $last"""
_REACHED = """
    SELECT min(valid_through) FROM store.nodes WHERE stage = 'risk_forecasts' AND name IN $models"""


def _inputs(run: Run, universe: str) -> Any:
    models = run.config.models_of(universe)
    return progress(run, "risk_forecasts", models), run.store.fingerprint("returns", universe)


def _compute(run: Run, node: Node) -> Outcome:
    store, models, market = run.store, run.config.models_of(node.name), run.market(node.name)
    store.execute("DELETE FROM store.leaderboard WHERE universe = $name", name=node.name)
    if not (models and (n_days := market.count_through(store.value(_REACHED, models=models)))):
        return Outcome()
    last = market.date(n_days - 1)
    table = rank_models(market, {m: store.frame(_SCORED, model=m, last=last) for m in models})
    store.insert("leaderboard", table, universe=node.name, run_id=run.id)
    best = table[table["rank"] == 1].drop_duplicates("level") if len(table) else table
    return Outcome({f"best at {row.level}": row.model for row in best.itertuples()})


LEADERBOARD = WholeStage(
    reads=(*MARKET, "test_forecasts"),
    writes=(
        Table(
            "leaderboard",
            "The models ranked by the FZ0 score of their one-day VaR and ES, on the same test"
            " portfolios and days, with tests of whether the gaps are real.",
            figures_of_each={"FZ0 score": "max(fz0_loss) FILTER (headline)"},
        ),
    ),
    inputs=_inputs,
    replays=True,
    compute=_compute,
)
